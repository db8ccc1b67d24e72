"""Newton steps on the active set, with which FISTA ends."""

import numpy as np
import pytest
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
    whole = own.T @ (w[:, None] * own) + np.eye(5)
    U = gram.factor(places, np.ones(5))
    for k in (1, 4):
        leave_out(U, k)
        whole[k], whole[:, k] = np.eye(5)[k], np.eye(5)[k]
    solve(U, found := v.copy())
    np.testing.assert_allclose(whole @ found, v, atol=1e-8)
