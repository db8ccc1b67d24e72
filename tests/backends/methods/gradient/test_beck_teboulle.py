"""FISTA and its dual form against their plain formulas."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

import resolvent as rv
from resolvent.backends.methods.gradient.dual_fista import DualFISTA
from resolvent.backends.methods.gradient.image_sweep import ImageSweep


def fista(forward_backward, x, count, restart_every=None):
    y, theta = x, 1.0
    for k in range(1, count + 1):
        before, x = x, forward_backward(y)
        yield x
        if restart_every and k % restart_every == 0 and (y - x) @ (x - before) > 0:
            theta = 1.0
        following = (1 + np.sqrt(1 + 4 * theta**2)) / 2
        y, theta = x + (theta - 1) / following * (x - before), following


def test_fista_is_the_papers_iteration(data, iterates):
    t = 0.9 / data.L
    expected = fista(lambda y: data.soft(y - t * data.gradient(y), 0.3 * t), np.zeros(8), 25)
    assert_allclose(iterates(data.f + data.g, "fista", step=t), list(expected), rtol=0, atol=1e-11)


@pytest.mark.parametrize("plain", [True, False])
def test_dual_fista_is_fista_on_the_dual(data, plain):
    """The minimiser of ½‖x - y‖² + ⟨s, A x⟩ is y - Aᵀs."""
    d, objective = data, 0.5 * rv.sum_squares(data.x - data.y / 4) + data.h
    inclusion = rv.Problem(rv.Minimize(objective)).canonicalize(DualFISTA(plain=True))
    offers = DualFISTA(plain=plain).iterate(inclusion, rv.Start(np.zeros(8), np.zeros(5)))
    found = [offer().s.copy() for offer in islice(offers, 40)]

    def ascent(s):
        return d.clip(s + d.A @ (d.y / 4 - d.A.T @ s) / inclusion.A.norm**2)

    never, restarted = (np.array(list(fista(ascent, np.zeros(5), 40, every))) for every in (None, 8))
    assert np.abs(never - restarted).max() > 1e-6
    assert_allclose(found, never if plain else restarted, rtol=0, atol=1e-11)


@pytest.mark.parametrize("shape", [(90, 140), (3, 5000)])
def test_the_sweep_over_an_image_is_fista_on_the_dual(shape):
    rng, X = np.random.default_rng(0), rv.Variable(shape)
    noisy = rng.random(shape)
    problem = rv.Problem(rv.Minimize(0.5 * rv.sum_squares(X - noisy) + 0.2 * rv.tv(X)), [X >= 0.3, X <= 0.8])
    inclusion = problem.canonicalize(DualFISTA())
    assert ImageSweep.takes(inclusion)
    A, rows = inclusion.A, inclusion.C.size

    def ascent(s):
        pairs = (s + A @ np.clip(noisy.ravel() - A.T @ s, 0.3, 0.8) / A.norm**2).reshape(-1, 2)
        return (pairs / np.maximum(np.linalg.norm(pairs, axis=1, keepdims=True) / 0.2, 1)).ravel()

    offers = DualFISTA().iterate(inclusion, rv.Start(np.zeros(noisy.size), np.zeros(rows)))
    found = [offer().s.copy() for offer in islice(offers, 15)]
    assert_allclose(found, list(fista(ascent, np.zeros(rows), 15, 1)), rtol=0, atol=1e-11)
