"""Every field against a formula."""

import numpy as np
import pytest

import resolvent as rv
from resolvent.operators import fields
from resolvent.operators.fields.hessian import affine_parts
from resolvent.operators.fields.lagrangian import Argument, Lagrangian, Node
from resolvent.operators.functions import Block, Blocks, LogSumExp, Quadratic, Separable, scalar
from resolvent.operators.linear import Dense, Selection, dense
from resolvent.operators.systems.monotonicity import strong_monotonicity

rng = np.random.default_rng(0)
K, R, G = rng.normal(size=(6, 4)), rng.normal(size=(2, 2)), rng.normal(size=(4, 4))
b, q, d = rng.normal(size=6), rng.normal(size=4), rng.uniform(0.3, 3, 4)
M = G - G.T + 0.5 * np.eye(4)


def gradient(h):
    direct = [Block(np.array([3, 1]), Quadratic(R @ R.T)), Block(slice(0, 4), Separable(4, q=0.3, c=q))]
    return fields.Gradient(Dense(K), Blocks.stacked([(h, str)]), direct)


def direct_gradient(x):
    return np.bincount([3, 1], R @ R.T @ x[[3, 1]]) + 0.3 * x + q


def saddle():
    """x[3] · log Σ exp(K[:, :3] x[:3] + b), in which x[3] maximises."""
    node = Node(LogSumExp(np.ones(1), 6), Argument(Dense(K * [1, 1, 1, 0]), b), 1)
    left, right = (Argument(Selection(np.array([k]), 5), np.zeros(1)) for k in (3, 4))

    def formula(x):
        terms = np.exp(K[:, :3] @ x[:3] + b)
        return np.r_[x[3] * terms @ K[:, :3] / terms.sum(), -np.log(terms.sum())]

    return Lagrangian(np.array([1.0, 1, 1, -1]), [node], [(left, right)], list), formula


squares, affine = gradient(Separable(6, q=2.0, centre=b)), fields.AffineField(Dense(M), q, 0.5)
CASES = {
    "least squares": (squares, lambda x: 2 * (K @ x - b) @ K + direct_gradient(x)),
    "logistic": (
        gradient(Separable(6, phi=scalar.Logistic(), weight=np.abs(b))),
        lambda x: np.abs(b) / (1 + np.exp(-K @ x)) @ K + direct_gradient(x),
    ),
    "affine": (affine, lambda x: M @ x + q),
    "callable": (fields.CallableField(4, np.tanh, (2, 2), lipschitz=1.0), np.tanh),
    "sum": (fields.FieldSum([squares, affine]), lambda x: 2 * (K @ x - b) @ K + direct_gradient(x) + M @ x + q),
    "saddle": saddle(),
}
CASES |= {
    f"rescaled {name}": (field.rescaled(d), lambda x, formula=formula: d * formula(d * x))
    for name, (field, formula) in CASES.items()
}


def test_every_kind_has_a_case(uncovered):
    assert uncovered(fields.Field, [field for field, _ in CASES.values()]) == []


@pytest.mark.parametrize("name", CASES)
def test_a_field_keeps_what_it_declares(name):
    F, formula = CASES[name]
    for x, y in np.random.default_rng(1).uniform(0, 1, (20, 2, 4)):
        np.testing.assert_allclose(F(x), formula(x), atol=1e-12)
        change, move = F(x) - F(y), x - y
        assert change @ move >= F.strong * (move @ move) - 1e-12
        assert np.linalg.norm(change) <= F.sharp_lipschitz * np.linalg.norm(move) * (1 + 1e-9)
        assert F.sharp_lipschitz <= F.lipschitz * (1 + 1e-9)
        assert np.all(F.parts(x) >= 0) and np.all(F.curvature() >= 0)
        if F.is_cocoercive:
            assert change @ move >= change @ change / F.lipschitz
        if F.is_gradient:
            np.testing.assert_allclose(F(x), [(F.value(x + h) - F.value(x - h)) / 2e-6 for h in 1e-6 * np.eye(4)], 1e-5)
        if F.is_affine:
            p = affine_parts(F, 4)
            total = dense(p.P) @ x + p.K.T @ (p.weights * (p.K @ x - p.target)) + p.g
            np.testing.assert_allclose(total, formula(x), atol=1e-10)


def test_a_callable_is_called_within_its_bounds_and_watched():
    seen = []
    F = fields.CallableField(3, lambda x: seen.append(x) or -x, (2,), slice(1, 3), (0.0, 1.0))
    np.testing.assert_array_equal(F(np.array([9.0, -5.0, 5.0])), [0, 0, -1])
    with pytest.warns(rv.MonotonicityWarning):
        F(np.full(3, 0.5))
    np.testing.assert_array_equal(seen, [[0, 1], [0.5, 0.5]])


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
def test_strong_monotonicity(scale):
    assert strong_monotonicity(Dense(scale * M)) == pytest.approx(0.5 * scale, rel=1e-6, abs=0)
    assert strong_monotonicity(Dense(scale * (G - G.T))) == 0
    with pytest.raises(rv.DCPError, match="not monotone"):
        strong_monotonicity(Dense(scale * (M - 0.501 * np.eye(4))))


def test_the_modulus_of_a_large_map_is_proven():
    n = 600
    turn = np.eye(n, k=1) - np.eye(n, k=-1)
    assert 0.2 <= strong_monotonicity(Dense(turn + np.diag(np.linspace(0.5, 3, n)))) <= 0.5
    assert 0 <= strong_monotonicity(Dense(turn + np.diag(np.logspace(-8, 0, n)))) <= 1e-8
    with pytest.raises(rv.DCPError, match="not monotone"):
        strong_monotonicity(Dense(turn + np.diag(np.logspace(-8, 0, n) - 1e-7)))
