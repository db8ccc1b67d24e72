"""Triangles and dyads, against products of whole matrices."""

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.operators.systems.congruence import OfUnknowns
from resolvent.operators.systems.dyads import Dyads
from resolvent.operators.systems.schur import SchurComplement
from resolvent.operators.systems.triangles import Coefficients, folded, mirrored

N = 7
RNG = np.random.default_rng(0)
UNIT, M, a = np.eye(N), RNG.normal(size=(N, N)), RNG.normal(size=N)
BASIS = [np.outer(UNIT[i], UNIT[j]) + np.outer(UNIT[j], UNIT[i]) for i in range(N) for j in range(i + 1)]


def lyapunov(A):
    return [RNG.uniform(0.5, 2) * (A.T @ P + P @ A) for P in BASIS]


KINDS = {
    "mixed": [np.outer(a, a), np.outer(UNIT[2], a), 0 * M, UNIT, M, -np.outer(a * (a > 0), a * (a > 0))],
    "entries": BASIS,
    "Lyapunov": lyapunov(M),
    "sparse Lyapunov": lyapunov(np.triu(np.tril(M, 2), -1)),
    "Lyapunov with other crossings": [X + P for X, P in zip(lyapunov(M), BASIS, strict=True)],
    "nearly Lyapunov": [X * (1 + 1e-7 * RNG.normal(size=(N, N))) for X in lyapunov(M)],
    "zero": [0 * M],
}


def coefficients(stack):
    """From matrices indexed by the cone and the unknown."""
    return Coefficients.of(sp.csr_array(stack.reshape(*stack.shape[:2], -1).mT.reshape(-1, stack.shape[1])), N)


@pytest.mark.parametrize("kind", KINDS)
def test_dyads_give_the_traces_and_the_ties(kind):
    both, roots = np.array([KINDS[kind], KINDS[kind][::-1]]), np.random.default_rng(1).normal(size=(2, N, N))
    dyads, n = Dyads.of(A := coefficients(both), np.inf), both.shape[1]
    images = roots[:, None] @ (both + both.mT) @ roots.mT[:, None] / 2
    traces = np.einsum("kiab,kjab->ij", images, images)
    for complement in (dyads, SchurComplement(A.whole(), N)):
        complement.add_to(upper := np.zeros((n, n)), roots)
        np.testing.assert_allclose(upper, np.triu(traces), atol=1e-12 * traces.max())
    i, j = np.tril_indices(N)
    ties = dyads.congruent(roots, [cone.owners for cone in dyads.cones], n)
    np.testing.assert_allclose(ties.mT, images[:, :, i, j] * np.where(i == j, 1, np.sqrt(2)), atol=1e-11)


def test_a_lyapunov_inequality_has_one_vector_for_each_row():
    cone = Dyads.of(coefficients(np.array([KINDS["Lyapunov"]])), np.inf).cones[0]
    assert (len(cone.vectors), cone.c.size) == (N, N * N)


def test_too_many_dyads_are_given_up():
    assert Dyads.of(coefficients(np.array([KINDS["Lyapunov"]])), N * N - 1) is None


def test_folding_is_the_adjoint_of_mirroring():
    X, triangles = RNG.normal(size=(3, 4, 4)), RNG.normal(size=30)
    assert np.vdot(mirrored(triangles, 4), X) == pytest.approx(folded(X) @ triangles)
    np.testing.assert_allclose(mirrored(folded(X, 0.5), 4), (X + X.mT) / 2)


@pytest.mark.parametrize("spread", [0, 1.75])
def test_the_weight_of_a_matrix_variable_is_undone(spread):
    rng, n = np.random.default_rng(2), N * (N + 1) // 2
    columns, factors = mirrored(rng.permutation(n) * 1.0, N).astype(int), mirrored(rng.uniform(1, 2, n), N)
    own = OfUnknowns.of(sp.csr_array((factors.ravel(), columns.ravel(), np.arange(N * N + 1))), 1, N)
    G, x = (np.logspace(-spread, spread, N)[:, None] * np.linalg.qr(M)[0])[None], rng.normal(size=n)
    back, slopes = np.zeros(n), own.weighted(G, x)
    back[own.unknowns] = own.division(G, np.linalg.inv(G))(slopes)
    np.testing.assert_allclose(own.weighted(G, back), slopes, atol=1e-9 * np.abs(slopes).max())
