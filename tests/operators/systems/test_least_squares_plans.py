"""Each way to solve the regularised least-squares system, and subspaces, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from resolvent.operators.linear import as_map, dense
from resolvent.operators.subspace import ProjectedSubspace, Subspace
from resolvent.operators.systems.least_squares import LeastSquares, Rows

rng = np.random.default_rng(0)
BAND = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(598, 600), format="csr")
SCATTERED = sp.random_array((900, 1000), density=0.001, rng=rng, format="csr")
ROOT, SKEW = rng.normal(size=(2, 8, 8))
SPARSE_SKEW = sp.diags_array([1.0, -1.0], offsets=[3, -3], shape=(1000, 1000), format="csr")
MATRIX_FREE = sp.random_array((600, 500), density=0.01, rng=rng, format="csr")
PLANS = [
    ("rows", rng.normal(size=(5, 40)), None, True),
    ("columns", rng.normal(size=(40, 8)), None, True),
    ("columns", rng.normal(size=(3, 8)), ROOT @ ROOT.T, True),
    ("columns", rng.normal(size=(3, 8)), SKEW - SKEW.T, False),
    ("band", BAND, None, True),
    ("band", BAND, sp.csr_array(BAND.T @ BAND), True),
    ("sparse", SCATTERED, None, True),
    ("sparse", SCATTERED, sp.csr_array(SPARSE_SKEW.T @ SPARSE_SKEW), True),
    ("sparse", SCATTERED, SPARSE_SKEW, False),
    ("conjugate gradients", MATRIX_FREE, None, True),
]


@pytest.mark.parametrize(("plan", "R", "P", "symmetric"), PLANS, ids=[case[0] for case in PLANS])
def test_plan(plan, R, P, symmetric):
    rng, (m, n) = np.random.default_rng(1), R.shape
    w, d, centre, target = rng.uniform(0.5, 2, m), rng.uniform(0.5, 2, n), rng.normal(size=n), rng.normal(size=m)
    iterative = plan == "conjugate gradients"
    system = LeastSquares(Rows(as_map(aslinearoperator(R) if iterative else R), w, fixed=2), d, P, symmetric)
    assert system.plan.name == plan
    for rho in (0.1, 7.0):
        solve = system.factor(rho)
        for _ in range(12 if iterative else 1):
            x, image = solve(centre, target)
        weights = np.r_[w[:2], rho * w[2:]]
        residual = rho * d * (x - centre) + R.T @ (weights * (R @ x - target)) + (0 if P is None else P @ x)
        np.testing.assert_allclose(residual, 0, atol=1e-9)
        np.testing.assert_allclose(image, R @ x, atol=1e-9)


WIDE = rng.normal(size=(3, 7))
SUBSPACES = {
    "dense": WIDE,
    "dependent and empty rows": np.vstack([WIDE, WIDE[0] + WIDE[1], np.zeros(7)]),
    "rows of very different sizes": WIDE * np.array([[1e-8], [1.0], [1e8]]),
    "sparse": sp.csr_array(sp.vstack([SCATTERED[:300], SCATTERED[:5]])),
}


@pytest.mark.parametrize("name", SUBSPACES)
def test_subspace(name):
    R = SUBSPACES[name]
    point, v = np.random.default_rng(2).normal(size=(2, R.shape[1]))
    unit = dense(R) / (np.linalg.norm(dense(R), axis=1, keepdims=True) + 1e-300)
    normal = np.linalg.pinv(unit, rcond=1e-10) @ unit
    V = Subspace(as_map(R), R @ point)
    np.testing.assert_allclose(V.project(v), v - normal @ (v - point), atol=1e-7)
    np.testing.assert_allclose(V.tangent(v), v - normal @ v, atol=1e-7)
    np.testing.assert_allclose(R.T @ V.multipliers(normal @ v), normal @ v, atol=1e-6)
    np.testing.assert_allclose(V.rescaled(np.full(v.size, 2.0)).project(v / 2), V.project(v) / 2, atol=1e-7)


def test_subspace_of_a_projection():
    V, v = ProjectedSubspace(4, lambda x: x - x.mean() + 1), np.array([1.0, 2.0, 4.0, 5.0])
    np.testing.assert_allclose(V.project(v), v - 2)
    np.testing.assert_allclose(V.tangent(v), v - 3)
    np.testing.assert_allclose(V.R.T @ V.multipliers(np.ones(4)), 1)
