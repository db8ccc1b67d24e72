"""The conic solver under CVXPY's own tests of solvers."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as suite

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
GROUPS = "LPs", "QPs", "SOCPs", "SDPs", "ECPs", "MixedCPs", "PCPs", "InfeasibleProblems"
# These need integers, a solver's own bounds on variables, or another package.
OUT_OF_SCOPE = "_mi_", "_attr", "lp_6", "lp_7"
STANDARD = [
    pytest.param(getattr(tests, name), id=name)
    for tests in (getattr(suite, f"StandardTest{group}") for group in GROUPS)
    for name in dir(tests)
    if name.startswith("test_") and not any(word in name for word in OUT_OF_SCOPE)
]


@pytest.mark.parametrize("test", STANDARD)
def test_standard(test):
    test(solver=rv.CvxpySolver())


def test_options_and_warm_starts():
    rng = np.random.default_rng(0)
    x, target = cp.Variable(5), cp.Parameter(9, value=rng.normal(size=9))
    problem = cp.Problem(cp.Minimize(cp.norm1(rng.normal(size=(9, 5)) @ x - target) + cp.sum_squares(x)))
    counts = []
    for _ in range(2):
        problem.solve(solver=rv.CvxpySolver(backend="pdhg"))
        counts.append(problem.solver_stats.num_iters)
    assert problem.solver_stats.extra_stats.method == "pdhg" and counts[1] < counts[0] / 3
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(solver=rv.CvxpySolver(max_iters=1000), max_iters=2, warm_start=False)
    assert (problem.status, problem.solver_stats.num_iters) == ("user_limit", 2)


def test_a_geometric_program():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    problem = cp.Problem(cp.Maximize(x * y), [x + 2 * y <= 4])
    assert problem.solve(solver=rv.CvxpySolver(), gp=True) == pytest.approx(2)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # Clarabel finds the small cones hard too
@pytest.mark.parametrize("squares", [cp.square, lambda X: cp.sum_squares(X, axis=1)], ids=["entries", "rows"])
def test_a_cap_on_many_small_squares_is_one_cone(squares):
    rng = np.random.default_rng(0)
    returns, cap = rng.standard_normal((120, 6)) / 300 + rng.uniform(0, 2e-4, 6), cp.Parameter(value=0.02)

    def portfolio():
        w, losses = cp.Variable(6), cp.Variable((60, 2), nonneg=True)
        rules = [252 * cp.sum(squares(losses)) <= cap + 1e-3 * w[0], cp.sum(w) == 1, cp.abs(w) <= 2]
        return cp.Problem(cp.Maximize(252 * returns.mean(axis=0) @ w), [*rules, returns @ w + losses.flatten("C") >= 0])

    ours, theirs = portfolio(), portfolio()
    for cap.value in (0.05, 0.1, -0.01):
        optimum = theirs.solve(solver="CLARABEL")
        assert ours.solve(solver=rv.CvxpySolver()) == pytest.approx(optimum, rel=1e-5)
        assert ours.status == ("optimal" if cap.value > 0 else "infeasible")
        if ours.status == "optimal":
            assert ours.constraints[0].dual_value == pytest.approx(theirs.constraints[0].dual_value, rel=1e-2)
    assert len(ours._solver_cache["RESOLVENT"].sums) == 1


def test_the_joined_cones_give_a_primal_and_dual_solution_of_cvxpys_program():
    x, target = cp.Variable(10), np.arange(10.0)
    problem = cp.Problem(cp.Minimize(cp.norm1(x - target)), [target @ cp.square(x - 1) <= 5 + x[0]])
    data = problem.get_problem_data(solver := rv.CvxpySolver())[0]
    _, point, z = solver.solve_via_data(data, False, False, {})
    slack, first = data["b"] - data["A"] @ point, data["dims"].zero + data["dims"].nonneg
    np.testing.assert_allclose(data["A"].T @ z + data["c"], 0, atol=1e-5)
    assert slack @ z == pytest.approx(0, abs=1e-5)
    for vector in (slack, z):
        cones = vector[first:].reshape(-1, 3)
        assert vector[:first].min() > -1e-6 and np.all(np.hypot(*cones[:, 1:].T) <= cones[:, 0] + 1e-6)
