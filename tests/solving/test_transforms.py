"""Atoms that hold a problem of their own, and objectives made of several."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("error::resolvent.ConvergenceWarning", "error::resolvent.CvxpyWarning")
rng = np.random.default_rng(0)
A, a = rng.standard_normal((3, 3)), np.array([1.0, -2.0, 0.5])


def two_stages():
    x, y = rv.Variable(3, "x"), rv.Variable(3, nonneg=True)
    cost = rv.partial_optimize(rv.Problem(rv.Minimize(rv.norm1(y) + rv.sum_squares(y)), [A @ y + 2 >= x + a]), [y])
    gain = rv.partial_optimize(rv.Problem(rv.Maximize(rv.sum(rv.sqrt(y))), [y <= 4 - rv.abs(x)]), dont_opt_vars=[x])
    return rv.Problem(rv.Minimize(2 * cost + rv.sum_squares(x - 3) + rv.sum_squares(y - 1)), [gain >= 5.5, cost <= 50])


def test_partial_optimization_is_one_problem_with_variables_of_its_own():
    x, y, z = cp.Variable(3, "x"), cp.Variable(3, nonneg=True), cp.Variable(3)
    goal = cp.Minimize(2 * (cp.norm1(y) + cp.sum_squares(y)) + cp.sum_squares(x - 3))
    ours, theirs = two_stages(), cp.Problem(goal, [cp.sum(cp.sqrt(z)) >= 5.5, z <= 4 - cp.abs(x), A @ y + 2 >= x + a])
    optimum = pytest.approx(theirs.solve(solver="CLARABEL"), rel=2e-5)
    assert pickle.loads(pickle.dumps(ours)).solve() == optimum == rv.to_cvxpy(ours).solve(solver="CLARABEL")
    assert ours.solve() == optimum == ours.objective.value and len(ours.variables()) == 2
    np.testing.assert_allclose(ours.var_dict["x"].value, theirs.var_dict["x"].value, atol=1e-3)
    assert ours.constraints[0].dual_value == pytest.approx(theirs.constraints[0].dual_value, rel=1e-3)


def test_the_value_of_a_partial_optimum_is_solved_for_where_it_is_read():
    x, z, radius = rv.Variable(2, complex=True), rv.Variable(2, complex=True), rv.Parameter(value=1.0)
    distance = rv.partial_optimize(rv.Problem(rv.Minimize(rv.norm(x - z)), [rv.norm(z) <= radius]), [z])
    assert distance.value is None and distance.is_convex() and distance.is_nonneg() and distance.variables() == [x]
    assert rv.Problem(rv.Minimize(distance), [x == [3, 4j]]).solve() == pytest.approx(4, rel=1e-5)
    x.value, radius.value = np.array([6j, 8]), 2.0
    assert (1 + distance).value == pytest.approx(9, rel=1e-5) and z.value is None
    radius.value = -1.0
    assert distance.value == np.inf


SETS = {
    "polytope": lambda m, u: [A @ u <= 1, m.sum(u) == 0.5, m.abs(u) <= 2],
    "ellipsoid": lambda m, u: [m.norm(A @ u - a) <= 2],
    "squares": lambda m, u: [m.sum_squares(u) + m.max(u) <= 2],
    "entropy": lambda m, u: [m.sum(u) == 1, m.sum(m.kl_div(u, 1 / 3)) <= 0.1],
    "powers": lambda m, u: [m.pnorm(u, 3) <= 1, m.geo_mean(u + 1) >= 0.9],
    "spectrahedron": lambda m, u: [m.diag(u) == (X := m.Variable((3, 3), PSD=True)) - A @ A.T, m.trace(X) <= 30],
    "eigenvalue": lambda m, u: [m.lambda_max(m.diag(u) + A + A.T) <= 3, u >= -9],
    "projection": lambda m, u: [u == A @ m.Variable(3, bounds=[np.array([-1, -np.inf, 0]), 1]), u[0] ** 2 <= 9],
}


@pytest.mark.parametrize("name", SETS)
def test_a_support_function_is_the_largest_inner_product(name):
    v, u, y = cp.Variable(3), rv.Variable(3), rv.Variable(3)
    largest = cp.Problem(cp.Maximize(a @ v), SETS[name](cp, v)).solve(solver="CLARABEL")
    sigma = rv.suppfunc(u, SETS[name](rv, u))
    assert sigma(a).value == pytest.approx(largest, rel=3e-5)
    assert rv.Problem(rv.Minimize(sigma(2 * y)), [y == a]).solve() == pytest.approx(2 * largest, rel=3e-5)
    assert u.value is None


def test_the_support_of_a_set_of_matrices():
    X = rv.Variable((3, 3), PSD=True)
    assert rv.suppfunc(X, [rv.trace(X) == 1])(A).value == pytest.approx(np.linalg.eigvalsh(A + A.T)[-1] / 2, rel=2e-5)


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("rv.partial_optimize(rv.Problem(rv.Minimize(x @ y)), [y])", rv.DCPError, "convex"),
        ("rv.partial_optimize(rv.Problem(rv.Minimize(a @ (x + y))), [y], [])", ValueError, "x must be in just one"),
        ("rv.partial_optimize(rv.Problem(rv.Minimize(a @ x)))", ValueError, "needs opt_vars"),
        ("rv.suppfunc(x, [rv.norm(x) >= 1])", rv.DCPError, "concave"),
        ("rv.suppfunc(x, [x <= 1])(rv.abs(y))", rv.DCPError, "affine"),
        ("rv.suppfunc(x, [x <= 1])(y[:2])", ValueError, "takes the shape"),
        ("rv.suppfunc(x, [x <= 1])(y).grad", ValueError, "read their duals"),
        ("rv.Problem(rv.Maximize(rv.suppfunc(x, [x <= 1])(y))).solve()", rv.DCPError, "concave"),
    ],
)
def test_refusals(text, error, words):
    with pytest.raises(error, match=words):
        eval(text, {"rv": rv, "a": a, "x": rv.Variable(3, "x"), "y": rv.Variable(3)})


@pytest.mark.parametrize(
    "text",
    [
        "weighted_sum([near, far, high], [1, 2, -0.5])",
        "max([near, far], [1, 2])",
        "log_sum_exp([near, far], [1, 2], gamma=0.3)",
        "targets_and_priorities([near, far], [1, 3], [0.5, 1], [2, 9], off_target=0.01)",
        "targets_and_priorities([high, near], [2, -1], [1, 0.1], [-3, 4], off_target=0.01)",
    ],
)
def test_several_objectives_as_one(text):
    def solved(m, **options):
        x = m.Variable(3)
        goals = {"near": m.Minimize(m.sum_squares(x)), "far": m.Minimize(m.norm1(x - a)), "high": m.Maximize(m.min(x))}
        objective = eval(f"m.transforms.scalarize.{text}", goals | {"m": m})
        return type(objective).__name__, m.Problem(objective).solve(**options)

    ours, theirs = solved(rv), solved(cp, solver="CLARABEL")
    assert ours[0] == theirs[0] and ours[1] == pytest.approx(theirs[1], rel=2e-5)
