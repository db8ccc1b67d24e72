"""Newton steps on the model itself: each kind of element, and each route of a matrix, against CVXPY."""

import numpy as np
import pytest
from twin_models import reference, twins

from resolvent.backends.methods.newton.interior_point import InteriorPoint, prepared
from resolvent.operators.systems.congruence import OfUnknowns


def fit(m, rng, penalty, *limits):
    A, b, x = rng.normal(size=(30, 12)), rng.normal(size=30), m.Variable(12)
    return m.Minimize(penalty(A @ x - b) + 0.1 * m.sum_squares(x)), [limit(x) for limit in limits]


def lyapunov(m, rng, n=12):
    A, P = rng.normal(size=(n, n)) / n - np.eye(n), m.Variable((n, n), symmetric=True)
    return m.Minimize(m.trace(P)), [A.T @ P + P @ A << -np.eye(n), P >> 0]


def design(m, rng):
    V, w = rng.normal(size=(8, 60)), m.Variable(60, nonneg=True)
    return m.Maximize(m.log_det(V @ m.diag(w) @ V.T)), [m.sum(w) == 1]


def cut(m, rng, n=14):
    W, X = rng.normal(size=(n, n)), m.Variable((n, n), PSD=True)
    return m.Maximize(m.trace((W + W.T) @ X)), [m.diag(X) == 1, X[0, 1] >= 0.5]


def cut_with_a_level(m, rng, n=14):
    W, X, level = rng.normal(size=(n, n)), m.Variable((n, n), PSD=True), m.Variable()
    return m.Maximize(m.trace((W + W.T) @ X) - 20 * m.square(level)), [m.diag(X) <= level]


def stock(m, rng):
    made = m.Variable((3, 40), nonneg=True)
    level = m.cumsum(made - rng.random((3, 40)), axis=1)
    return m.Minimize(m.sum(m.pos(level) + 3 * m.neg(level))), [m.sum(made, axis=0) <= 1.6]


def looped_forms(m, rng):
    x, roots = m.Variable((6, 3)), rng.normal(size=(6, 3, 3))
    own = sum(m.quad_form(x[t] - 1, R @ R.T) for t, R in enumerate(roots))
    return m.Minimize(own + sum(m.quad_form(x[t] + x[t - 1], np.eye(3) + 1) for t in range(6))), [x <= 0.1]


def two_kinds_of_matrices(m, rng, n=6):
    A, P = rng.normal(size=(n, n)) / n, m.Variable((n, n), symmetric=True)
    return m.Minimize(m.trace(P)), [P >> 0, A.T @ P @ A - P << -np.eye(n)]


def counts(m, rng):
    A, x = rng.normal(size=(60, 5)), m.Variable(5)
    seen = rng.poisson(np.exp(A @ rng.normal(size=5) / 2 + 4))
    return m.Minimize(m.sum(m.exp(A @ x + 1)) - seen @ (A @ x)), [x <= 1]


def posynomials(m, rng):
    x, powers = m.Variable(10), rng.normal(size=(6, 3, 10))
    return m.Minimize(m.log_sum_exp(m.hstack([x, -x]))), [m.log_sum_exp(P @ x) <= 0.8 for P in powers]


MODELS = {
    "a matrix and its image": two_kinds_of_matrices,
    "exponentials far from the start": counts,
    "posynomials": posynomials,
    "kinks and bounds": lambda m, rng: fit(m, rng, m.norm1, lambda x: m.abs(x) <= 0.2),
    "Huber": lambda m, rng: fit(m, rng, lambda r: m.sum(m.huber(r, 0.5)), lambda x: m.sum(x) == 1),
    "powers": lambda m, rng: fit(m, rng, lambda r: m.sum(m.power(m.abs(r), 1.5))),
    "logistic": lambda m, rng: fit(m, rng, lambda r: m.sum(m.logistic(r)), lambda x: x >= 0),
    "logarithms": lambda m, rng: fit(m, rng, lambda r: -m.sum(m.log(r + 4))),
    "entropy": lambda m, rng: fit(m, rng, lambda r: -m.sum(m.entr(r + 4))),
    "log-sum-exp": lambda m, rng: fit(m, rng, m.log_sum_exp),
    "a norm and a ball": lambda m, rng: fit(m, rng, m.norm, lambda x: m.norm(x) <= 0.2),
    "second-order cones": lambda m, rng: fit(m, rng, m.norm1, lambda x: m.norm(x[1:] - 1) <= x[0]),
    "rotated cones": lambda m, rng: fit(m, rng, m.norm1, lambda x: m.sum_squares(x[1:]) <= x[0]),
    "exponential cones": lambda m, rng: fit(m, rng, m.sum_squares, lambda x: m.log_sum_exp(x) <= 2),
    "power cones": lambda m, rng: fit(m, rng, m.sum_squares, lambda x: m.geo_mean(x[:4]) >= 1),
    "a Lyapunov inequality": lyapunov,
    "a log-determinant": design,
    "a matrix variable": cut,
    "a matrix variable and another": cut_with_a_level,
    "running sums": stock,
    "quadratic forms of a loop": looped_forms,
}


@pytest.mark.parametrize("name", MODELS)
def test_it_needs_no_lifting(name):
    ours, theirs = twins(MODELS[name])
    ours.solve(method="interior_point")
    assert (ours.status, len(ours.result.stages)) == ("optimal", 1)
    assert ours.result.iterations <= 40
    assert ours.value == pytest.approx(reference(theirs), rel=1e-5)


def prepared_system(build):
    return prepared(twins(build)[0].canonicalize(InteriorPoint())).program.system


@pytest.mark.parametrize("build", [cut, cut_with_a_level])
def test_a_matrix_variable_is_eliminated(build):
    assert [type(c) for c in prepared_system(build).congruences] == [OfUnknowns]


def test_a_running_sum_stays_sparse():
    assert prepared_system(stock).R.sparse.nnz <= 5 * 3 * 40
