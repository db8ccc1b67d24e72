"""Newton steps on the active set, with which FISTA ends."""

import numpy as np
import pytest
from scipy.optimize import nnls
from twin_models import reference, twins

import resolvent as rv
from resolvent.operators.linear import Dense
from resolvent.operators.systems.gram import Gram, leave_out, solve


def correlated(rng, m, n):
    A = np.cumsum(rng.normal(size=(m, n)), axis=1) / np.sqrt(np.arange(1, n + 1))
    return A, A @ (rng.normal(size=n) * (rng.random(n) < 0.2)) + 0.3 * rng.normal(size=m)


LOSSES = {
    "squares": lambda m, z, b: m.sum_squares(z - b),
    "Huber": lambda m, z, b: m.sum(m.huber(z - b, 0.3)),
    "logistic": lambda m, z, b: m.sum(m.logistic(-m.multiply(np.sign(b), z))),
}
PENALTIES = {
    "lasso": lambda m, x: (m.norm1(x), []),
    "elastic net with a tilt": lambda m, x: (m.norm1(x - 0.1) + 0.01 * m.sum_squares(x) + 0.3 * m.sum(x), []),
    "box": lambda m, x: (0, [x >= -0.1, x <= 0.2]),
    "hinge within bounds": lambda m, x: (m.sum(m.pos(x[1:])), [x >= -0.3, x[2] == 0.05]),
}


@pytest.mark.parametrize("shape", [(60, 25), (20, 50)], ids=str)
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_an_ill_conditioned_fit_ends_in_few_steps(loss, penalty, shape):
    def model(m, rng):
        (A, b), x = correlated(rng, *shape), m.Variable(shape[1])
        own, constraints = PENALTIES[penalty](m, x)
        return m.Minimize(LOSSES[loss](m, A @ x, b) + own), constraints

    ours, theirs = twins(model)
    reference(theirs)
    assert ours.solve(method="fista") == pytest.approx(theirs.value, rel=1e-6)
    assert ours.status == "optimal" and ours.result.evaluations["factorizations"] and ours.result.iterations < 100


TOTALS = {
    "none": lambda m, x: [x >= 0, x <= 0.2],
    "simplex": lambda m, x: [x >= 0, m.sum(x) == 1],
    "signed weights": lambda m, x: [x >= 0, x <= 0.3, np.cos(np.arange(x.size)) @ x == 0],
    "an upper limit that holds": lambda m, x: [x >= 0, m.sum(x) <= 0.7],
    "a lower limit that holds": lambda m, x: [x >= 0, x <= 1, m.sum(x) >= 4],
    "an idle limit": lambda m, x: [x >= 0, x <= 0.2, m.sum(x) <= 1e3],
}


@pytest.mark.parametrize("total", TOTALS)
@pytest.mark.parametrize("loss", ["form", "shifted form", "squares", "logistic"])
def test_a_quadratic_form_and_a_limit_on_a_total_are_finished_too(loss, total):
    def model(m, rng):
        A, x = correlated(rng, 80, 50)[0] * np.exp(0.5 * rng.normal(size=50)), m.Variable(50)
        b = A @ rng.uniform(-0.03, 0.08, 50) + 0.3 * rng.normal(size=80)
        if loss in LOSSES:
            return m.Minimize(LOSSES[loss](m, A @ x, b)), TOTALS[total](m, x)
        risk = m.quad_form(x if loss == "form" else 0.02 - x, A.T @ A)
        return m.Minimize(risk - 2 * b @ A @ x + 0.1 * m.norm1(x - 0.01)), TOTALS[total](m, x)

    ours, theirs = twins(model)
    reference(theirs)
    assert ours.solve(method="fista") == pytest.approx(theirs.value, rel=1e-6)
    assert ours.status == "optimal" and ours.result.evaluations["factorizations"] and ours.result.iterations < 100


def test_a_support_is_grown_among_nearly_equal_columns():
    rng = np.random.default_rng(0)
    A = np.exp(-(((np.linspace(0, 1, 450)[:, None] - np.linspace(0, 1, 500)) / 0.05) ** 2))
    b, x = A @ (rng.random(500) < 0.03) + 0.05 * rng.normal(size=450), rv.Variable(500, nonneg=True)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(A @ x - b)))
    assert problem.solve() == pytest.approx(nnls(A, b, maxiter=10_000)[1] ** 2, rel=1e-6)
    assert problem.result.method == "fista" and problem.result.iterations < 40


def test_a_deconvolution_is_finished_on_sparse_columns():
    def model(m, rng):
        kernel, x = np.exp(-(np.linspace(-3, 3, 21) ** 2)), m.Variable(400)
        seen = np.convolve(kernel, rng.normal(size=400) * (rng.random(400) < 0.03)) + 0.05 * rng.normal(size=420)
        return m.Minimize(m.sum_squares(m.convolve(kernel, x) - seen) + 0.3 * m.norm1(x)), []

    ours, theirs = twins(model)
    reference(theirs)
    assert ours.solve(method="fista") == pytest.approx(theirs.value, rel=1e-6)
    assert ours.status == "optimal" and ours.result.evaluations["factorizations"] and ours.result.iterations < 100


def test_a_path_takes_a_step_or_two_at_each_point_and_equals_fresh_solves():
    (A, b), weight = correlated(np.random.default_rng(0), 150, 400), rv.Parameter(nonneg=True)

    def lasso(weight, scale):
        x = rv.Variable(400)
        return rv.Problem(rv.Minimize(scale * rv.sum_squares(A @ x - b) + weight * rv.norm1(x)))

    path, steps = lasso(weight, scale := rv.Parameter(nonneg=True)), []
    for weight.value, scale.value in zip(np.geomspace(30, 1, 12), [1] * 8 + [3, 0.5, 0.5, 1], strict=True):
        fresh = lasso(weight.value, scale.value).solve(method="interior_point", tol=1e-9)
        assert path.solve(method="fista") == pytest.approx(fresh, rel=1e-7)
        steps.append(path.result.iterations)
    assert np.median(steps) <= 3


def test_a_gram_matrix_grows_and_its_factor_shrinks():
    rng = np.random.default_rng(0)
    A, w, v = rng.normal(size=(30, 12)), rng.random(30), rng.normal(size=5)
    gram = Gram(w)
    for more in ([3, 7], [0], [1, 2, 9, 11]):
        gram.extend(Dense(A), np.array(more))
    places = np.array([0, 2, 3, 5, 6])
    own = A[:, gram.columns[places]]
    whole = own.T @ (w[:, None] * own) + np.eye(5) + np.outer(v, v)
    U = gram.factor(places, np.ones(5), v)
    for k in (1, 4):
        leave_out(U, k)
        whole[k], whole[:, k] = np.eye(5)[k], np.eye(5)[k]
    solve(U, found := v.copy())
    np.testing.assert_allclose(whole @ found, v, atol=1e-8)
