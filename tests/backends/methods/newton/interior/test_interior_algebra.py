"""The Schur complement and the barriers under the interior-point method, against dense formulas."""

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.backends.methods.newton.triples import Scaling, barriers, unit_points
from resolvent.operators.systems.schur import SchurComplement


def test_schur_complement_of_thin_and_thick_matrices():
    rng = np.random.default_rng(0)
    F = rng.normal(size=(2, 6, 20, 20))
    F *= rng.random(F.shape) < np.array([1, 0.005, 0, 0.01, 1, 0.005])[:, None, None]
    F += F.mT
    root = rng.normal(size=(2, 20, 20))
    schur = SchurComplement(sp.csr_array(F.reshape(2, 6, -1).mT.reshape(-1, 6)), 20)
    assert (schur.first[:-1] < schur.first_thick).all() and (schur.first_thick < schur.first[1:]).all()
    half = sp.coo_array((schur.entries(root), schur.pattern()), shape=(6, 6)).toarray()
    FV = F @ (root.mT @ root)[:, None]
    assert half + half.T - np.diag(half.diagonal()) == pytest.approx(np.einsum("kiab,kjba->ij", FV, FV))


@pytest.mark.parametrize("alpha", [0.0, 0.01, 0.3, 0.5, 0.99])
def test_barrier_identities(alpha):
    rng, e = np.random.default_rng(0), unit_points(np.array([alpha]))[0]
    assert barriers.shadow_of_dual(alpha, tuple(e)) == pytest.approx(e)
    z, a, b = e + rng.uniform(-0.3, 0.3, 3), *rng.normal(size=(2, 3))
    s = barriers.shadow_of_dual(alpha, tuple(z))
    assert barriers.shadow_of_slack(alpha, s) == pytest.approx(z, abs=1e-11)
    assert np.isnan(barriers.shadow_of_slack(alpha, tuple(-np.array(s)))).all()
    assert np.isnan(barriers.shadow_of_dual(alpha, tuple(-z))).any()
    assert np.array(barriers.hessian(alpha, tuple(z))) @ z == pytest.approx(s)  # by logarithmic homogeneity
    ahead, behind = (np.array(barriers.hessian(alpha, tuple(z + h * a))) for h in (1e-6, -1e-6))
    found = barriers.third_derivative(alpha, tuple(z), tuple(a), tuple(b))
    assert found == pytest.approx((ahead - behind) @ b / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("spread", [0.0, 0.2])
def test_the_scaling_takes_a_multiplier_to_its_slack(spread):
    rng, alpha = np.random.default_rng(1), np.array([0.0, 0.0, 0.2, 0.7])
    s, z = (size * (unit_points(alpha) + rng.uniform(-spread, spread, (4, 3))) for size in (3.0, 0.1))
    scaling = Scaling(alpha, s, z)
    H, inverse = scaling.root.mT @ scaling.root, scaling.inverse_root.mT @ scaling.inverse_root
    np.testing.assert_allclose(np.einsum("ijk,ik->ij", H, z), s, atol=1e-6)
    np.testing.assert_allclose(H @ inverse, np.broadcast_to(np.eye(3), H.shape), atol=1e-9)
