"""Smooth solutions at which the curvatures span hundreds of orders of magnitude, against closed forms."""

import numpy as np
import pytest
from scipy.special import expit, softmax

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("error::resolvent.DerivativeWarning")


def assert_moves(goal, rules, parameter, variable, delta, expected):
    """Both ways, to a share of the whole change."""
    problem = rv.Problem(rv.Minimize(goal), rules)
    problem.solve(requires_grad=True, warm_start=False)
    expected = expected(variable.value)
    parameter.delta, variable.gradient = delta, expected
    problem.derivative()
    problem.backward()
    assert np.linalg.norm(variable.delta - expected) <= 1e-3 * np.linalg.norm(expected)
    assert np.vdot(parameter.gradient, delta) == pytest.approx(np.vdot(expected, variable.delta), rel=1e-6)


def test_transport_with_little_entropy():
    rng, n, heat = np.random.default_rng(0), 40, 0.02
    C, X, delta = rv.Parameter((n, n), value=rng.random((n, n))), rv.Variable((n, n)), rng.standard_normal((n, n))

    def plan(costs):
        K, v = np.exp(-costs / heat), np.ones(n)
        for _ in range(2000):
            v = 1 / (K.T @ (u := 1 / (K @ v)))
        return u[:, None] * K * v / n

    expected = (plan(C.value + 1e-6 * delta) - plan(C.value - 1e-6 * delta)) / 2e-6
    rules = [rv.sum(X, axis=axis) == 1 / n for axis in (0, 1)]
    assert_moves(rv.vdot(C, X) - heat * rv.sum(rv.entr(X)), rules, C, X, delta, lambda _: expected)


def test_a_classifier_of_separable_points():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 10))
    A *= np.sign(A @ rng.standard_normal(10))[:, None]
    w, shift, delta = rv.Variable(10), rv.Parameter(300, value=np.zeros(300)), rng.standard_normal(300)

    def expected(w):
        weighted = A.T * expit(A @ w) * expit(-A @ w)
        return np.linalg.solve(weighted @ A + 2e-6 * np.eye(10), weighted @ delta)

    assert_moves(rv.sum(rv.logistic(shift - A @ w)) + 1e-6 * rv.sum_squares(w), [], shift, w, delta, expected)


def test_a_sharp_soft_maximum():
    rng = np.random.default_rng(0)
    A, delta = rng.standard_normal((2000, 3)), rng.standard_normal(2000)
    x, c = rv.Variable(3), rv.Parameter(2000, value=rng.standard_normal(2000))

    def expected(x):
        p = softmax(300 * (A @ x + c.value))
        weighted = (A - p @ A).T * p
        return -np.linalg.solve(weighted @ A, weighted @ delta)

    assert_moves(rv.log_sum_exp(300 * (A @ x + c)) / 300, [], c, x, delta, expected)


@pytest.mark.parametrize("order", [1, -1])
def test_a_divergence_from_a_prior_with_tiny_entries(order):
    rng = np.random.default_rng(0)
    p, q = rv.Variable(60), rv.Parameter(60, value=10 ** (-9 * rng.random(60)))
    delta, total = q.value * rng.standard_normal(60), q.value.sum()
    expected = delta / total - q.value * delta.sum() / total**2
    assert_moves(rv.sum(rv.kl_div(*(p, q)[::order])), [rv.sum(p) == 1], q, p, delta, lambda _: expected)


def test_a_stiff_penalty_beside_a_soft_one():
    rng = np.random.default_rng(0)
    A, x, c = rng.standard_normal((20, 22)), rv.Variable(22), rv.Parameter(3, value=rng.standard_normal(3))
    expected = np.linalg.lstsq(np.vstack([1e9**0.5 * A, np.eye(3, 22)]), np.r_[np.zeros(20), 1, 2, 3])[0]
    goal = 1e9 * rv.sum_squares(A @ x - 1) + rv.sum_squares(x[:3] - c)
    assert_moves(goal, [], c, x, np.array([1.0, 2.0, 3.0]), lambda _: expected)
