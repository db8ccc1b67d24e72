"""Part of a spectrum, against LAPACK's whole one."""

import numpy as np
import pytest

from resolvent.operators.systems.eigenpairs import Spectrum

N = 48
RNG = np.random.default_rng(0)
Q = np.linalg.qr(RNG.normal(size=(N, N)))[0]
PLAIN = Q * RNG.normal(size=N) @ Q.T
MATRICES = {
    "plain": PLAIN,
    "small order": PLAIN[:5, :5],
    "tiny": 1e-150 * PLAIN,
    "huge": 1e200 * PLAIN,
    "far from zero": PLAIN + 1e6 * np.eye(N),
    "zero": np.zeros((N, N)),
    "diagonal": np.diag(np.arange(N) % 3 - 1.0),
    "rank one": np.ones((N, N)),
    "two equal blocks": np.kron(np.eye(2), PLAIN[:24, :24]),
    "graded": Q * np.logspace(-16, 0, N) @ Q.T,
    "clusters": Q * (np.arange(N) % 4 + 1e-12 * RNG.normal(size=N)) @ Q.T,
    "Wilkinson's": np.diag(np.abs(np.arange(N) - 23.5)) + np.eye(N, k=1) + np.eye(N, k=-1),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("shares", [(0, 0), (0, 0.4), (0.9, 1), (0, 1)])
def test_pairs(name, shares):
    S = (MATRICES[name] + MATRICES[name].T) / 2
    first, last = (int(share * len(S)) for share in shares)
    values, vectors = Spectrum(S).pairs(first, last)
    error = 1e-13 * np.abs(whole := np.linalg.eigvalsh(S)).max() + 1e-300
    np.testing.assert_allclose(values, whole[first:last], rtol=0, atol=error)
    np.testing.assert_allclose(vectors @ S, values[:, None] * vectors, rtol=0, atol=error)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(last - first), atol=1e-13)


@pytest.mark.parametrize("name", ["plain", "small order", "diagonal", "two equal blocks", "zero"])
@pytest.mark.parametrize("level", [-9.0, -0.3, 0.5, 1e250])
def test_counts(name, level):
    assert Spectrum(MATRICES[name]).count_below(level) == np.sum(np.linalg.eigvalsh(MATRICES[name]) < level)


def test_a_usual_matrix_is_not_decomposed_whole(monkeypatch):
    monkeypatch.delattr(np.linalg, "eigh")
    assert Spectrum(PLAIN).pairs(30, N)[1].shape == (18, N)
