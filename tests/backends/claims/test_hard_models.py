"""Small models of the kinds on which solvers go wrong. Each value is analytic, or that of a centred twin."""

import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv

RNG = np.random.default_rng(31)
A, NOISE, TRUTH = RNG.standard_normal((20, 5)), RNG.standard_normal(20), RNG.standard_normal(5)
LEAST = np.linalg.lstsq(A, NOISE)[1][0]
STEPS = np.arange(60.0)
READINGS = 0.05 * STEPS + RNG.standard_normal(60)


def minimum(cost, *constraints):
    return rv.Problem(rv.Minimize(cost), list(constraints))


def solved(problem, **options):
    problem.solve(**options)
    assert problem.status == "optimal"
    return problem.value


# Each gives a model in x and its optimum, for a size k.
SIZED = {
    "squares under reciprocals": lambda m, x, k: (m.sum(m.square(x)), m.sum(m.inv_pos(x)) <= 2 / k, 2 * k**2),
    "sum over logarithms": lambda m, x, k: (m.sum(x), m.sum(m.log(x)) >= 2 * np.log(k), 2 * k),
    "sum over roots": lambda m, x, k: (m.sum(x), m.sum(m.sqrt(x)) >= 2 * np.sqrt(k), 2 * k),
    "sum under cubes": lambda m, x, k: (-m.sum(x), m.sum(m.power(x, 3)) <= 2 * k**3, -2 * k),
    "sum under exponentials": lambda m, x, k: (m.sum(x), m.sum(m.exp(-x)) <= 2 / k, 2 * np.log(k)),
}


@pytest.mark.parametrize("size", [1e-7, 1e9])
@pytest.mark.parametrize("name", SIZED)
def test_nonlinear_atoms_of_large_and_tiny_numbers(name, size):
    cost, constraint, optimum = SIZED[name](rv, rv.Variable(2), size)
    assert solved(minimum(cost, constraint)) == pytest.approx(optimum, rel=1e-5, abs=0)


@pytest.mark.parametrize("size", [1e-7, 1e8])
def test_the_solver_class_undoes_the_rotation_of_cones(size):
    cost, constraint, optimum = SIZED["squares under reciprocals"](cp, cp.Variable(2), size)
    assert cp.Problem(cp.Minimize(cost), [constraint]).solve(solver=rv.CvxpySolver()) == pytest.approx(
        optimum, rel=1e-5, abs=0
    )
    assert constraint.dual_value == pytest.approx(2 * size**3, rel=1e-3, abs=0)


@pytest.mark.parametrize(("start", "level"), [(1.7e9, 0.0), (0.0, 1e9), (1.7e9, 1e8)])
@pytest.mark.parametrize("loss", ["sum_squares", "norm1", "norm2", "norm_inf"])
def test_a_line_through_timestamps_or_at_a_large_level(loss, start, level):
    twin, line = cp.Variable(2), rv.Variable(2)
    optimum = cp.Problem(cp.Minimize(getattr(cp, loss)(twin[0] * STEPS + twin[1] - READINGS))).solve("CLARABEL")
    misfit = line[0] * (start + STEPS) + line[1] - (level + READINGS)
    assert solved(minimum(getattr(rv, loss)(misfit))) == pytest.approx(optimum, rel=1e-5)


def test_a_timestamp_among_hundreds_of_features():
    features, times = RNG.standard_normal((1500, 300)), np.arange(1500.0)
    y = features[:, 0] + 1e-3 * times + RNG.standard_normal(1500)
    optimum = np.linalg.lstsq(np.c_[features, times, np.ones(1500)], y)[1][0]
    X = np.c_[features, 1.7e9 + times, np.ones(1500)]
    assert solved(minimum(rv.sum_squares(X @ rv.Variable(302) - y))) == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("big", [1e9, 1e14, 1e18])
def test_a_shortest_path_whose_missing_arcs_are_dear(big):
    cost, flow, supply = np.full((12, 12), big), rv.Variable((12, 12), nonneg=True), np.eye(12)[0] - np.eye(12)[-1]
    cost[np.arange(11), np.arange(1, 12)], cost[0, 5] = 2, 7
    balance = rv.sum(flow, axis=1) - rv.sum(flow, axis=0) == supply
    assert solved(minimum(rv.sum(cost * flow), balance)) == pytest.approx(19, rel=1e-5)


def test_a_huge_cost_that_cannot_be_avoided():
    X = rv.Variable((2, 2), nonneg=True)
    problem = minimum(rv.sum(np.array([[1e15, 2e15], [1, 3]]) * X), rv.sum(X, axis=0) == 1, rv.sum(X, axis=1) == 1)
    assert solved(problem) == pytest.approx(1e15, rel=1e-5)


def test_an_equality_as_a_stiff_penalty():
    twin, x = cp.Variable(20), rv.Variable(20)
    optimum = cp.Problem(cp.Minimize(cp.norm1(twin)), [A.T @ twin == TRUTH]).solve("CLARABEL")
    assert solved(minimum(1e10 * rv.sum_squares(A.T @ x - TRUTH) + rv.norm1(x))) == pytest.approx(optimum, rel=1e-5)


def test_a_stiff_penalty_that_leaves_a_parabola():
    twin, x = cp.Variable(3), rv.Variable(60)
    optimum = cp.Problem(cp.Minimize(cp.norm1(np.vander(STEPS / 60, 3) @ twin - READINGS))).solve("CLARABEL")
    problem = minimum(rv.norm1(x - READINGS) + 1e14 * rv.sum_squares(rv.diff(x, 3)))
    assert solved(problem) == pytest.approx(optimum, rel=1e-5)


SOFT = {
    "squares": lambda m, x: m.sum_squares(x - NOISE),
    "a kink": lambda m, x: m.norm1(x),
    "exponentials": lambda m, x: m.sum(m.exp(x) + m.exp(-x)),
    "reciprocals": lambda m, x: m.sum(m.inv_pos(x + 2) + m.inv_pos(2 - x)),
}


@pytest.mark.parametrize("weight", [1e13, 1e18])
@pytest.mark.parametrize("name", SOFT)
def test_a_penalty_beside_which_the_rest_is_lost_in_rounding(name, weight):
    twin, x, C = cp.Variable(20), rv.Variable(20), np.vstack([A.T, A.T.sum(axis=0)])
    optimum = cp.Problem(cp.Minimize(SOFT[name](cp, twin)), [A.T @ twin == TRUTH]).solve("CLARABEL")
    penalty = rv.sum_squares(C @ x - np.append(TRUTH, TRUTH.sum()))
    assert solved(minimum(SOFT[name](rv, x) + weight * penalty)) == pytest.approx(optimum, rel=1e-5)


def test_a_stiff_penalty_on_one_side():
    x, target = rv.Variable(20), np.abs(NOISE)
    problem = minimum(rv.sum_squares(x - target) + 1e16 * rv.square(rv.pos(rv.sum(x) - 3)))
    assert solved(problem) == pytest.approx((target.sum() - 3) ** 2 / 20, rel=1e-5)


def test_stiff_dynamics_whose_state_dies_away():
    x, u = rv.Variable(31), rv.Variable(30)
    cost = rv.sum_squares(x) + rv.sum_squares(u) + 1e16 * rv.sum_squares(rv.diff(x) - u)
    assert solved(minimum(cost, x[0] == 200)) == pytest.approx(200**2 * (1 + 5**0.5) / 2, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_stiff_penalty_does_not_make_exponentials_look_like_zero(seed):
    rng, x = np.random.default_rng(seed), rv.Variable(7, name="x")
    C = np.diff(np.eye(7), axis=0)[:3] + np.diff(np.eye(7), axis=0)[3:] * rng.integers(1, 9, (3, 1))
    problem = minimum(rv.sum(rv.exp(-x)) + 1e17 * rv.sum_squares(C @ x - C @ rng.uniform(1, 9, 7)))
    with pytest.warns(rv.ConvergenceWarning, match="penalty on x is so stiff"):
        problem.solve(max_iters=1000)
    assert problem.status != "optimal"


CORRELATION, DEVIATIONS = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]]), np.array([2e9, 1e-3, 40])


def test_a_precision_matrix_in_mixed_units():
    T, S = rv.Variable((3, 3), PSD=True), CORRELATION * np.outer(DEVIATIONS, DEVIATIONS)
    problem = minimum(2 * rv.trace(S @ T) - 2 * rv.log_det(T))
    assert solved(problem) == pytest.approx(2 * (3 + np.linalg.slogdet(S)[1]), rel=1e-5)
    np.testing.assert_allclose(T.value * np.outer(DEVIATIONS, DEVIATIONS), np.linalg.inv(CORRELATION), atol=1e-2)


def test_the_completion_of_a_covariance_in_mixed_units():
    X, s = rv.Variable((3, 3), PSD=True), np.array([1e-5, 2e-4, 1e5])
    variances = rv.diag(X) == s**2
    problem = minimum(-rv.log_det(X), variances, X[0, 1] == 0.6 * s[0] * s[1])
    assert solved(problem) == pytest.approx(-2 * np.log(0.8 * s.prod()), rel=1e-5)
    np.testing.assert_allclose(variances.dual_value * s**2, [1 / 0.64, 1 / 0.64, 1], rtol=1e-2)


@pytest.mark.parametrize("s", [(2.0**7, 2.0**-5, 2.0**13), (2.0**13, 2.0**-5, 2.0**-6)])
def test_a_correlation_of_one_in_mixed_units_leaves_no_determinant(s):
    X = rv.Variable((3, 3), PSD=True)
    problem = minimum(-rv.log_det(X), rv.diag(X) == np.square(s), X[0, 1] == s[0] * s[1])
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(max_iters=150)
    assert problem.status != "optimal"


@pytest.mark.parametrize("centre", [300, 2000])
def test_designs_for_a_parabola_far_from_the_origin(centre):
    """The first puts a third at each end and in the middle. The second is Chebyshev's, for a point outside."""
    Z, w = np.vander(centre + np.linspace(-10, 10, 11), 3), rv.Variable(11, nonneg=True)
    information, outside = Z.T @ rv.diag(w) @ Z, np.vander([centre + 20.0], 3)[0]
    assert solved(minimum(-rv.log_det(information), rv.sum(w) == 1)) == pytest.approx(np.log(27 / 2000**2), rel=1e-5)
    assert solved(minimum(rv.matrix_frac(outside, information), rv.sum(w) == 1)) == pytest.approx(49, rel=1e-4)


@pytest.mark.parametrize(("correlation", "status"), [(0.9, "optimal"), (1.1, "infeasible")])
def test_a_covariance_in_mixed_units(correlation, status):
    S = rv.Variable((2, 2), PSD=True)
    problem = minimum(0, S[0, 0] == 1e10, S[1, 1] == 1e-6, S[0, 1] == correlation * 1e2)
    problem.solve()
    assert problem.status == status


@pytest.mark.parametrize("bound", [1e9, 1e12, 1e20])
def test_a_contradiction_is_found_although_the_objective_leads_far_away(bound):
    x = rv.Variable(5, bounds=[-bound, bound])
    assert minimum(TRUTH @ x, A[:3] @ x <= 1, A[:3].sum(axis=0) @ x >= 3.003).solve() == np.inf


def test_a_contradiction_at_a_large_level():
    x = rv.Variable(30)
    assert minimum(0, rv.abs(x - (1e9 + np.tile([0, 1.0], 15))) <= 0.2, rv.diff(x) >= 0).solve() == np.inf


@pytest.mark.parametrize("size", [0.0, 1e-9])
@pytest.mark.parametrize("as_bound", [False, True])
def test_a_tiny_optimum_is_told_from_zero(size, as_bound):
    x, t = rv.Variable(5), rv.Variable()
    cost = rv.sum_squares(size * (A @ x - NOISE) if size else A @ (x - TRUTH))
    problem = minimum(t, cost <= t) if as_bound else minimum(cost)
    assert solved(problem) == pytest.approx(size**2 * LEAST, rel=1e-5, abs=0 if size else 1e-9)
    assert (problem.result.evidence == "zero optimum") == (size == 0)


@pytest.mark.parametrize("weight", [1e-5, 1e-8])
def test_an_optimum_near_a_pole_is_found(weight):
    w, weights = rv.Variable(3), np.array([1, 1, weight])
    value = solved(minimum(-weights @ rv.log(w), rv.sum(w) <= 10, w[0] + w[1] >= 9))
    assert value == pytest.approx(-weights @ np.log(10 * weights / weights.sum()), rel=1e-5)


NO_OPTIMUM = {
    "a logarithm": (lambda w: minimum(rv.square(w[0] - 1) - rv.sum(rv.log(w[1:]))), "w kept growing"),
    "a singular form": (lambda w: minimum(rv.quad_form(w, 3 * np.eye(3) - 1) - rv.sum(rv.log(w))), "w kept growing"),
    "an exponential": (lambda w: minimum(rv.sum(rv.exp(w))), "w kept growing"),
    "a pole": (
        lambda w: minimum(-rv.sum(rv.log(w)), rv.sum(w) == 1, w[0] + w[1] >= 1),
        r"multipliers of .*sum\(w\) == 1",
    ),
    "a faint pole": (
        lambda w: minimum(-np.array([1, 1, 1e-6]) @ rv.log(w), rv.sum(w) == 10, w[0] + w[1] >= 10),
        r"no room where .*log\(w\).* is finite",
    ),
    "a faint reciprocal": (
        lambda w: minimum(w[0] + 1e-14 * rv.inv_pos(w[1]), w >= 0, rv.sum(w) <= 10, w[0] >= 10),
        r"no room where .*inv_pos.* is finite",
    ),
    "an inequality": (
        lambda w: rv.Problem(rv.VariationalInequality((3 * np.eye(3) - 1) @ w - 0.1, w)),
        "w kept growing",
    ),
}


@pytest.mark.parametrize("name", NO_OPTIMUM)
def test_a_model_without_a_solution_ends_early_and_says_why(name):
    build, words = NO_OPTIMUM[name]
    problem = build(rv.Variable(3, name="w"))
    with pytest.warns(rv.ConvergenceWarning, match=words):
        problem.solve()
    assert problem.status == "numerical_error" and problem.result.iterations < 20_000
    assert problem.result.evidence == ""


def fused_offsets(m, start):
    slope, offsets = m.Variable(name="slope"), m.Variable(3, name="offsets")
    misfit = slope * (start + STEPS) + np.tile(np.eye(3), (20, 1)) @ offsets - READINGS
    return m.Problem(m.Minimize(m.sum_squares(misfit) + 10 * m.tv(offsets)))


def test_a_penalty_that_is_flat_along_the_hidden_direction():
    assert solved(fused_offsets(rv, 1.7e9)) == pytest.approx(fused_offsets(cp, 0).solve("CLARABEL"), rel=1e-5)


def test_a_named_method_that_cannot_take_better_coordinates_claims_nothing_and_says_why():
    with pytest.warns(rv.ConvergenceWarning, match="columns of slope, offsets are nearly dependent"):
        fused_offsets(rv, 1.7e9).solve("fista")


def test_a_symmetric_variable_is_symmetric_entry_by_entry():
    """With correlations of 0.8 and 0.8, the third is at least 0.28."""
    S = rv.Variable((3, 3), PSD=True)
    known = rv.diag(S) == np.array([1e12, 1, 1e-10]), S[0, 1] == 0.8e6, S[1, 2] == 0.8e-5
    assert minimum(0, *known, S[0, 2] <= 2.7).solve() == np.inf


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6])
def test_a_game_reports_a_gap_that_covers_both_best_replies(tol):
    M, x, y = np.abs(A[:8]), rv.Variable(8, nonneg=True), rv.Variable(5, nonneg=True)
    problem = rv.Problem(rv.MinMax(x @ M @ y, minimize=[x], maximize=[y]), [rv.sum(x) == 1, rv.sum(y) == 1])
    value = solved(problem, tol=tol)
    replies = (x.value @ M).max() / x.value.sum() - (M @ y.value).min() / y.value.sum()
    assert replies <= 2 * problem.result.residuals.gap * value + 1e-12
    assert problem.result.residuals.gap <= 5 * tol


def test_a_game_whose_players_do_not_interact():
    x, y = rv.Variable(2, bounds=[0, 1]), rv.Variable(2, bounds=[0, 1])
    problem = rv.Problem(rv.MinMax(rv.sum_squares(x - 2) - rv.sum_squares(y - 3), minimize=[x], maximize=[y]))
    assert solved(problem) == pytest.approx(-6, rel=1e-5)
    assert problem.result.bound is None
