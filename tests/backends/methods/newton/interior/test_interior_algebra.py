"""The Schur complement and the barriers under the interior-point method, against dense formulas."""

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.backends.methods.newton.interior.barriers import ExponentialBarrier, PowerBarrier
from resolvent.backends.methods.newton.interior.schur import SchurComplement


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


@pytest.mark.parametrize("barrier", [ExponentialBarrier(50), PowerBarrier(np.linspace(0.01, 0.99, 50))])
def test_barrier_identities(barrier):
    e = barrier.unit()
    assert -barrier.gradient(e) == pytest.approx(e)
    z = e + np.random.default_rng(0).uniform(-0.3, 0.3, e.shape)
    s = -barrier.gradient(z)
    assert barrier.contains(s, z) and not barrier.contains(-s, z)
    assert -barrier.conjugate_gradient(s) == pytest.approx(z, abs=1e-11)
    # These two follow from logarithmic homogeneity.
    assert barrier.solve(z, s) == pytest.approx(z)
    assert barrier.hessian_derivative(z, z) == pytest.approx(-2 * barrier.hessian(z))
