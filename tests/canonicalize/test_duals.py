"""The duals of every kind of constraint, and through every merge, are CVXPY's."""

import cvxpy as cp
import numpy as np
import pytest
from twin_models import assert_agree, dual_bound, flat, reference, twins

import resolvent as rv

rng = np.random.default_rng(0)
A, b, a = rng.normal(size=(9, 6)), 3 * rng.normal(size=9), 2 * rng.normal(size=6)
w, C = rng.uniform(0.5, 2, 6), 2 * rng.normal(size=(3, 3))
P = A.T @ A / 9


def rows(m, x):
    return m.reshape(x, (2, 3), order="C")


def none(m, x):
    return 0


# A penalty and constraints on a vector, which go with a least-squares fit.
ON_A_VECTOR = {
    "box": (none, lambda m, x: [x >= -0.2, 2 * x <= w, x[:3] <= 0.1]),
    "repeated entries": (none, lambda m, x: [m.multiply(w, x[[0, 0, 1, 1, 2, 5]]) <= -0.3]),
    "fixed entries": (lambda m, x: m.norm1(x), lambda m, x: [x[:2] == 0.5, -2 * x[2] == 3]),
    "rows": (none, lambda m, x: [A[:2] @ x == 1, A[2:] @ x >= -0.1]),
    "named": (none, lambda m, x: [m.NonNeg(x[1:] - 0.1), m.Zero(x[0] + x[1] - 1)]),
    "box with kinks": (lambda m, x: m.norm1(x - 0.05) + m.sum(m.pos(x - 0.1)), lambda m, x: [x >= 0, x <= 0.3]),
    "box with a curve": (lambda m, x: -m.sum(m.log(2 - x)) + m.sum(m.exp(x)), lambda m, x: [x >= -0.1]),
    "simplex": (none, lambda m, x: [x >= 0, m.sum(x) == 1]),
    "simplices": (none, lambda m, x: [x >= 0, m.sum(rows(m, x), axis=1) == np.array([1, 2])]),
    "transport": (none, lambda m, x: [x >= 0, m.sum(rows(m, x), axis=1) == 1, m.sum(rows(m, x), axis=0) <= 0.8]),
    "budget": (lambda m, x: 0.3 * m.norm1(x), lambda m, x: [x <= 0.9, a @ x >= 4]),
    "slack budget": (none, lambda m, x: [x >= 0, w @ x <= 100]),
    "ball2": (none, lambda m, x: [3 * m.norm(x - 0.1) + 1 <= 2]),
    "balls": (none, lambda m, x: [m.norm(rows(m, x), 2, axis=0) <= w[:3] / 4]),
    "ball in the orthant": (none, lambda m, x: [m.norm(x) <= 0.3, x >= 0]),
    "ball with a kink": (lambda m, x: m.norm1(x), lambda m, x: [m.norm(x) <= 0.3]),
    "ball1": (none, lambda m, x: [0.5 - m.norm1(x) >= 0]),
    "ball1 as a sum": (none, lambda m, x: [m.sum(m.abs(rows(m, x)), axis=1) <= 0.3]),
    "ball of rows": (none, lambda m, x: [m.norm1(A @ x - 1) <= 7.5]),
    "ball_inf": (none, lambda m, x: [m.norm_inf(m.multiply(w, x)) <= 0.2]),
    "magnitudes": (none, lambda m, x: [m.multiply(w, m.abs(x - 0.1)) <= 0.2]),
    "squared ball": (none, lambda m, x: [m.sum_squares(x) / 2 <= 0.1]),
    "squared ball as a sum": (none, lambda m, x: [m.sum(m.square(x)) <= 0.2 + x[0] / 5]),
    "ellipsoid": (none, lambda m, x: [m.quad_form(x, P) <= 0.1]),
    "group norm with signs": (lambda m, x: m.sum(m.norm(rows(m, x), 2, axis=1)), lambda m, x: [x >= 0]),
    "variation in a box": (lambda m, x: 0.01 * m.tv(x), lambda m, x: [x <= 0.2, x >= -9]),
    "variation with a sum": (lambda m, x: m.tv(x) + m.norm1(x), lambda m, x: [m.sum(x) == 1]),
    "monotone": (lambda m, x: m.tv(x), lambda m, x: [m.diff(x) >= 0.01]),
    "smooth": (none, lambda m, x: [m.log_sum_exp(x) <= 1.5, m.exp(x[:2]) <= 0.9]),
    "concave": (none, lambda m, x: [m.sum(m.log(x)) >= -3]),
    "floors": (lambda m, x: m.sum(m.maximum(x, a / 9)), lambda m, x: [m.sum(m.maximum(x, a / 20)) <= 0.7]),
    "matrix_frac": (lambda m, x: m.matrix_frac(x, P), lambda m, x: [m.sum(x) == 1]),
    "SOC": (none, lambda m, x: [m.SOC(x[0], x[1:])]),
    "SOC by columns": (none, lambda m, x: [m.SOC(x[:2], m.reshape(x[2:], (2, 2), order="C"))]),
    "SOC by rows": (none, lambda m, x: [m.SOC(x[:2], m.reshape(x[2:], (2, 2), order="C"), axis=1)]),
    "ExpCone": (none, lambda m, x: [m.ExpCone(x[:2], x[2:4] + 1, x[4:])]),
    "PowCone3D": (none, lambda m, x: [m.PowCone3D(x[:2], x[2:4], x[4:] + 1, np.array([0.3, 0.6]))]),
}
ON_A_MATRIX = {
    "PSD": ({}, lambda m, X: [X >> 0]),
    "NSD": ({}, lambda m, X: [2 * X << np.eye(3)]),
    "symmetric": ({"symmetric": True}, lambda m, X: [m.diag(X) == 1]),
    "symmetric and PSD": ({"symmetric": True}, lambda m, X: [X >> 0.1 * np.eye(3), m.trace(X) == 1]),
    "between two matrices": ({"symmetric": True}, lambda m, X: [X >> 0, X << 0.1 * np.eye(3)]),
    "PSD variable": ({"PSD": True}, lambda m, X: [m.diag(X) == 1, X[0, 1] >= 0.5]),
    "NSD variable": ({"NSD": True}, lambda m, X: [m.trace(X) == -1]),
    "bounds": ({"bounds": [-0.5, 0.5]}, lambda m, X: [m.sum(X, axis=0) == 0.2]),
    "nuclear ball": ({}, lambda m, X: [m.normNuc(X) <= 1]),
    "spectral ball": ({}, lambda m, X: [2 * m.sigma_max(X) <= 1]),
    "lambda_min": ({"symmetric": True}, lambda m, X: [m.lambda_min(X) >= 0.2]),
    "log_det": ({"symmetric": True}, lambda m, X: [m.log_det(X) >= 0]),
}
methods = pytest.mark.parametrize("method", ["auto", "pdhg", "pd3o", "douglas_rachford", "interior_point"])


@methods
@pytest.mark.parametrize("name", ON_A_VECTOR)
def test_on_a_vector(name, method):
    penalty, constraints = ON_A_VECTOR[name]

    def build(m, rng):
        x = m.Variable(6)
        cost = m.sum_squares(A @ x - b) / 2 + m.sum_squares(x - a) / 4 + w @ x + penalty(m, x)
        return m.Maximize(-cost) if method == "pd3o" else m.Minimize(cost), constraints(m, x)

    ours, theirs = twins(build)
    if name in ("group norm with signs", "variation in a box"):  # a kink meets a bound, so duals are not unique
        assert ours.solve(method, tol=1e-8) == pytest.approx(reference(theirs))
        assert dual_bound(ours, theirs) == pytest.approx(ours.value)
    else:
        assert_agree(ours, theirs, method)


@methods
@pytest.mark.parametrize("name", ON_A_MATRIX)
def test_on_a_matrix(name, method):
    attributes, constraints = ON_A_MATRIX[name]

    def build(m, rng):
        X = m.Variable((3, 3), **attributes)
        return m.Minimize(m.sum_squares(X - C)), constraints(m, X)

    assert_agree(*twins(build), method)


@methods
@pytest.mark.parametrize("loss", ["sum_squares", "norm1", "norm2", "log_sum_exp"])
def test_an_equality_that_defines_a_variable(loss, method):
    def build(m, rng):
        x, r = m.Variable(6), m.Variable(9)
        cost = getattr(m, loss)(1 - 3 * r) + m.sum_squares(x)
        return m.Minimize(cost), [A @ x - b == m.multiply(b, r[::-1]), x >= 0]

    assert_agree(*twins(build), method)


@pytest.mark.parametrize("method", ["golden_ratio", "pd_extrapolation"])
def test_smooth_constraints_with_multipliers(method):
    def build(m, rng):
        x = m.Variable(6)
        return m.Minimize(m.sum_squares(x - a) + m.norm1(x)), [m.log_sum_exp(x) <= 1.5, m.exp(x[:2]) <= 0.9, x >= -1]

    assert_agree(*twins(build), method, tol=1e-7)


def test_rotated_cone():
    x, y = rv.Variable(6), cp.Variable(6)
    cone = rv.RotatedSOC(x[0], x[1], x[2:])
    expected = reference(cp.Problem(cp.Minimize(cp.sum_squares(y - a)), [cp.quad_over_lin(y[2:], y[0]) <= 2 * y[1]]))
    assert rv.Problem(rv.Minimize(rv.sum_squares(x - a)), [cone]).solve(tol=1e-8) == pytest.approx(expected)
    np.testing.assert_allclose(flat(cone.dual_value), 2 * (y.value - a), atol=1e-3)


def test_a_constraint_that_is_listed_twice():
    x = rv.Variable()
    bound = x <= 0
    rv.Problem(rv.Minimize((x - 1) ** 2), [bound, bound]).solve()
    assert bound.dual_value == pytest.approx(2)


@pytest.mark.parametrize("method", ["auto", "golden_ratio"])
@pytest.mark.parametrize("atom", [rv.abs, rv.square, rv.exp])
def test_an_infinite_bound_is_no_bound(atom, method):
    x = rv.Variable(2)
    bound = atom(x) <= np.array([np.inf, atom(1.0).value])
    rv.Problem(rv.Minimize(rv.sum_squares(x - 2)), [bound]).solve(method)
    np.testing.assert_allclose(x.value, [2, 1], atol=1e-4)
    assert bound.dual_value[0] == 0


def test_a_distant_floor_costs_no_digits():
    x = rv.Variable(2)
    floor, cost = np.array([-1e15, 1.0]), rv.sum_squares(x - 3.3)
    assert rv.Problem(rv.Minimize(cost + rv.sum(rv.maximum(x, floor)))).solve() == pytest.approx(6.1)
    for constraint, expected in ((rv.maximum(x, floor) <= 1.23, 1.23), (rv.minimum(x, 1e15) >= 4.23, 4.23)):
        rv.Problem(rv.Minimize(cost), [constraint]).solve()
        np.testing.assert_allclose(x.value, expected, atol=1e-4)


def test_parameters_that_change():
    def build(m, rng):
        x, weight, floor = m.Variable(6), m.Parameter(nonneg=True), m.Parameter()
        weight.value, floor.value = 1.0, -0.1
        cost = m.sum_squares(x - a) + weight * m.quad_form(x, P) + m.sum(m.maximum(x, floor)) + floor**3 * x[0]
        return m.Minimize(cost), [m.norm(x) <= 1 + weight, x >= floor - 1]

    ours, theirs = twins(build)
    for values in ((1.0, -0.1), (0.0, 0.4), (0.5, 0.0)):
        for problem in (ours, theirs):
            for parameter, value in zip(sorted(problem.parameters(), key=lambda p: p.id), values, strict=True):
                parameter.value = value
        assert_agree(ours, theirs)
