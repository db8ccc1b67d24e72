"""The step of a semidefinite cone, against its plain form."""

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.backends.methods.newton.barrier import boundary
from resolvent.backends.methods.newton.barrier.element import Scales
from resolvent.backends.methods.newton.barrier.matrices import TiedDyads, TiedMatrix, as_inequality
from resolvent.operators.functions import Eigenvalues, Separable


def symmetric(X):
    return (X + X.mT) / 2


def least_rates(changes):
    return np.maximum(-np.linalg.eigvalsh(changes).min(axis=(1, 2)), boundary.SLOW)


def assert_just_above(found, least):
    assert np.all((least * (1 - 1e-12) <= found) & (found <= least * boundary.MARGIN * (1 + 1e-12)))


@pytest.mark.parametrize("order", [1, 2, 5, 30, 90])
@pytest.mark.parametrize("size", [0.0, 1.0, 1e8])
def test_a_rate_is_safe_and_sharp(order, size):
    changes = size * symmetric(np.random.default_rng(order).normal(size=(2, 3, order, order)))
    assert_just_above(boundary.rates(changes.copy()), least_rates(changes))


def test_an_eigenvalue_that_the_lanczos_steps_miss_is_found():
    start, v = boundary._start(40), np.random.default_rng(1).normal(size=40)
    v -= (v @ start) * start
    changes = (-np.eye(40) - np.outer(v, v))[None, None]
    assert boundary.rates(changes) == pytest.approx([1 + v @ v])


def inequality(stack, shift):
    count, n, order, _ = stack.shape
    rows = sp.csr_array(stack.reshape(count, n, -1).mT.reshape(-1, n))
    return as_inequality(Eigenvalues(Separable(count * order, lower=0.0), order, False), rows, shift.ravel())


def test_a_step_solves_the_linearized_conditions():
    rng, (count, n, order) = np.random.default_rng(0), (2, 6, 5)
    stack, shift = (
        symmetric(rng.normal(size=(count, n, order, order))),
        symmetric(rng.normal(size=(count, order, order))),
    )
    cone, y = inequality(stack, shift), rng.normal(size=n)
    cone.begin(y, np.zeros(n), Scales(np.full(n, 0.01), np.ones(n)))
    for is_feasible in (False, True):
        cone.linearize(y, slopes := np.zeros(n), np.zeros(n))
        G, inverse, Lam = cone.G, np.linalg.inv(cone.G), cone.lam[:, None] * np.eye(order)
        S, product = inverse @ Lam @ inverse.mT, 0.0
        assert (cone.scaled_gap is None) == is_feasible
        np.testing.assert_allclose(G.mT @ Lam @ G, cone.Z, atol=1e-9)
        np.testing.assert_allclose(slopes, -np.einsum("cjab,cab->j", stack, cone.Z), atol=1e-9)
        for mu in (0.0, 0.3):
            cone.aim(g := np.zeros(n), mu, mu > 0)
            reach = cone.follow(dy := 1e-4 * rng.normal(size=n))
            (dS, dZ), roots = cone.scaled, np.sqrt(cone.lam[:, None] * cone.lam[:, :, None])
            np.testing.assert_allclose(dS, G @ (np.einsum("cjab,j->cab", stack, y + dy) + shift - S) @ G.mT, atol=1e-9)
            np.testing.assert_allclose(symmetric(Lam @ (Lam + dS + dZ)) + product, [mu * np.eye(order)] * 2, atol=1e-9)
            change = G.mT @ (dZ + G @ np.einsum("cjab,j->cab", stack, dy) @ G.mT) @ G
            np.testing.assert_allclose(g, -np.einsum("cjab,cab->j", stack, change), atol=1e-8)
            assert reach[2:] == pytest.approx([np.vdot(dS, Lam), np.vdot(dZ, Lam), np.vdot(dS, dZ)])
            assert_just_above(reach[:2], least_rates(cone.scaled / roots))
            product = symmetric(dS @ dZ)
        shift += 20 * np.eye(order)
        cone, Z = inequality(stack, shift), cone.Z
        cone.S, cone.Z = cone.map @ y + cone.shift, Z


@pytest.mark.parametrize(("kind", "count", "n", "order"), [(TiedMatrix, 9, 12, 3), (TiedDyads, 3, 900, 12)])
def test_the_ties_give_the_weight(kind, count, n, order):
    rng = np.random.default_rng(0)
    v = rng.normal(size=(count, n, order, 1)) * (rng.random((count, n, 1, 1)) < 0.2)
    v[0] = 0.0
    cone, G = inequality(stack := v @ v.mT, np.zeros((count, order, order))), rng.normal(size=(count, order, order))
    assert type(cone) is kind
    assert cone.width < n
    T, images = cone.pattern.matrix(cone._congruent(G), n).toarray(), G[:, None] @ stack @ G.mT[:, None]
    assert np.count_nonzero(np.diff(np.sort(cone.pattern.columns.reshape(-1, cone.width))) == 0) == 0
    rows = images.transpose(1, 0, 2, 3).reshape(n, -1)
    np.testing.assert_allclose(T.T @ T, rows @ rows.T, atol=1e-7)
