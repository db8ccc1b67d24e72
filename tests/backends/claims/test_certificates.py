"""Infeasible and unbounded models, and feasible ones that look like them."""

import warnings

import numpy as np
import pytest

import resolvent as rv

RNG = np.random.default_rng(22)
A = RNG.standard_normal((5, 3))

INFEASIBLE = {
    "bounds": lambda x, X: [x >= 1, x[1] <= 0],
    "rows": lambda x, X: [A @ x <= -1, A.sum(axis=0) @ x >= 0],
    "equalities": lambda x, X: [A @ x == 1],
    "simplex": lambda x, X: [x >= 0.5, rv.sum(x) == 1],
    "simplex and row": lambda x, X: [x >= 0, rv.sum(x) == 1, x[0] + 2 * x[1] >= 3],
    "balls": lambda x, X: [rv.norm(x - 3, 2) <= 1, rv.norm1(x) <= 1],
    "negative norm": lambda x, X: [rv.norm(A @ x, 2) <= -1],
    "cone": lambda x, X: [rv.SOC(x[0], x[1:] - 2), x[0] <= 1, x[1] <= 0],
    "exponential": lambda x, X: [rv.sum(rv.exp(x)) <= 2, rv.sum(x) >= 0],
    "domain": lambda x, X: [rv.log(x[0]) >= -5, x[0] + x[1] <= -1, x[1] >= 0],
    "semidefinite": lambda x, X: [X >> 0, X[0, 0] == 1, X[1, 1] == 1, X[0, 1] >= 2],
    "constants": lambda x, X: [0 * x[0] >= 1],
    "false": lambda x, X: [False],
}
UNBOUNDED = {
    "linear": lambda x, X: (rv.sum(x), []),
    "bounds": lambda x, X: (x[0] - x[1], [x >= 0]),
    "rows": lambda x, X: (x[2], [x[0] + x[2] <= 1, x[0] - x[1] == 4]),
    "weak norm": lambda x, X: (rv.norm1(x) - 2 * x[0], []),
    "composed norm": lambda x, X: (rv.norm(A @ x - 1, 2) + 2 * (A[0] @ x), []),
    "flat quadratic": lambda x, X: (rv.sum_squares(A[:2] @ x - 1) + rv.sum(x), []),
    "huber": lambda x, X: (rv.sum(rv.huber(x)) + 3 * x[1], []),
    "logistic": lambda x, X: (rv.sum(rv.logistic(x)) - 2 * rv.sum(x), []),
    "cone": lambda x, X: (x[0] - 2 * x[1], [rv.SOC(x[0], x[1:])]),
    "semidefinite": lambda x, X: (rv.trace(X) - 3 * X[0, 1], [X >> 0]),
}


def variables():
    return rv.Variable(3, name="x"), rv.Variable((2, 2), symmetric=True, name="X")


@pytest.mark.parametrize("method", ["auto", "pdhg", "douglas_rachford", "interior_point"])
@pytest.mark.parametrize("cost", [lambda x: 0, lambda x: rv.sum_squares(x) + rv.norm1(x)], ids=["none", "composite"])
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible(name, cost, method):
    x, X = variables()
    problem = rv.Problem(rv.Minimize(cost(x)), INFEASIBLE[name](x, X))
    assert problem.solve(method=method) == np.inf
    assert problem.status == "infeasible"
    assert all(variable.value is None for variable in problem.variables())


@pytest.mark.parametrize("method", ["auto", "pdhg", "douglas_rachford", "interior_point"])
@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded(name, method):
    x, X = variables()
    cost, constraints = UNBOUNDED[name](x, X)
    problem = rv.Problem(rv.Maximize(-cost), constraints)
    assert problem.solve(method=method) == np.inf
    assert problem.status == "unbounded"
    certificate, values = problem.result.certificate, []
    for length in (0, 1e3, 2e3):
        for variable in problem.variables():
            variable.value = certificate.point[variable] + length * certificate.direction[variable]
        assert all(np.max(constraint.violation()) <= 1e-4 for constraint in constraints)
        values.append(cost.value)
    assert values[2] < values[1] - 10 < values[0]


def test_the_certificate_is_farkas_lemma_in_the_users_constraints():
    x, y = rv.Variable(3, name="x"), rv.Variable(name="y")
    rows, total, idle = 1e4 * A @ x <= -1e4, A.sum(axis=0) @ x == 2, y >= x[0]
    problem = rv.Problem(rv.Minimize(y), [rows, idle, total])
    problem.solve()
    certificate = problem.result.certificate
    on_rows, on_total = certificate.multipliers[rows], certificate.multipliers[total]
    assert on_rows.min() >= 0
    combined, constant = on_rows @ (1e4 * A) + on_total * A.sum(axis=0), 1e4 * on_rows.sum() - 2 * on_total
    assert constant > 0 and np.abs(combined).max() <= 1e-7 * constant
    assert certificate.conflicts == [rows, total]
    assert str(rows) in problem.result.message and str(total) in problem.result.message
    assert str(idle) not in problem.result.message


@pytest.mark.parametrize("method", ["auto", "pdhg", "douglas_rachford", "interior_point"])
def test_a_ray_does_not_make_an_infeasible_model_unbounded(method):
    x = rv.Variable(4)
    problem = rv.Problem(rv.Minimize(-1e6 * x[3]), [A @ x[:3] <= -1e-3, A.sum(axis=0) @ x[:3] >= 0])
    problem.solve(method=method)
    assert problem.status == "infeasible"


def test_a_far_solution_is_not_infeasible():
    x = rv.Variable(40)
    problem = rv.Problem(rv.Minimize(x[-1]), [x[0] >= 1, x[1:] >= 2 * x[:-1]])
    assert problem.solve() == pytest.approx(2.0**39, rel=1e-4)


def test_a_far_solution_is_not_unbounded():
    x = rv.Variable(2)
    problem = rv.Problem(rv.Maximize(x[0]), [x[0] <= x[1], (1 + 1e-5) * x[1] <= x[0] + 1])
    assert problem.solve() == pytest.approx(1e5, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "fista", "pdhg"])
def test_a_fall_slower_than_linear_is_never_called_optimal(method):
    problem = rv.Problem(rv.Maximize(rv.log(rv.Variable())))
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(method=method, max_iters=2000)
    assert problem.status in ("iteration_limit", "numerical_error")


@pytest.mark.filterwarnings("ignore::resolvent.ConvergenceWarning")
@pytest.mark.parametrize("method", ["auto", "douglas_rachford", "interior_point"])
@pytest.mark.parametrize("cost", [rv.inv_pos, lambda x: rv.exp(-x), lambda x: rv.norm(rv.hstack([x, 1]), 2) - x])
def test_an_infimum_at_infinity_is_not_unbounded(cost, method):
    t = rv.Variable()
    problem = rv.Problem(rv.Minimize(t), [cost(rv.Variable()) <= t])
    assert problem.solve(method=method, max_iters=10_000) == pytest.approx(0, abs=1e-2)


@pytest.mark.parametrize("rate", [1.0, 1.002, 1.007])
def test_a_cost_that_only_fades_ends_early_and_names_what_grows(rate):
    t, x = rv.Variable(), rv.Variable(name="dose")
    problem = rv.Problem(rv.Minimize(t), [rv.exp(-rate * x) <= t])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.ConvergenceWarning)
        problem.solve(max_iters=5000)
    assert problem.result.iterations < 5000
    assert problem.status == "optimal" or "dose kept growing" in problem.result.message


def test_equalities_that_leave_no_subspace_are_infeasible():
    x = rv.Variable(3)
    problem = rv.Problem(rv.Minimize(rv.norm1(x)), [A[:2] @ x == 1, (A[0] + A[1]) @ x == 5])
    assert problem.solve(method="partial_inverse") == np.inf


def test_rounding_noise_in_a_right_hand_side_is_no_obstacle():
    x = rv.Variable(3)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x - 50)), [A[:2] @ x == [2e-16, -1e-17], x <= 100])
    null = np.linalg.svd(A[:2])[2][-1]
    assert problem.solve() == pytest.approx(7500 - (50 * null.sum()) ** 2, rel=1e-5)
    assert problem.status == "optimal"


@pytest.mark.parametrize("noisy", [lambda x: [0 * x[0] == 1e-17], lambda x: [x[0] + x[1] == -2e-16, x >= 0]])
def test_rounding_noise_is_no_contradiction(noisy):
    x = rv.Variable(3)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x[:2]) - x[2]), [*noisy(x), x[2] - x[1] <= 4, x[1] <= 0])
    assert problem.solve() == pytest.approx(-4, rel=1e-5)
    assert problem.status == "optimal"
