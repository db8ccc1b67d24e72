"""A re-solve from a plan gives what CVXPY gives on a model that is built from the same numbers."""

import pickle
import tracemalloc
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from twin_models import flat, reference

import resolvent as rv
from resolvent.modeling.constraints import Inequality

PLANNED = "optimality conditions"
SHAPES = {"a": (5,), "c": (5,), "M": (3, 5), "N": (5, 5), "b": (3,), "t": (), "w": (), "u": (5,), "S": (5, 5)}
POSITIVE = "w", "u"
FIXED = np.random.default_rng(0).normal(size=(4, 5))


def drawn(rng):
    values = {name: rng.normal(size=shape) for name, shape in SHAPES.items()}
    values |= {name: 0.2 + rng.random(SHAPES[name]) for name in POSITIVE}
    return values | {"S": values["N"] @ values["N"].T + np.eye(5)}


def near(m, x, p):
    return m.sum_squares(x - p["a"])


def steered(m, x, p):
    X, cost, rules = m.Variable((5, 4)), 0, []
    for k in range(3):
        cost += m.quad_form(X[:, k + 1] - p["a"], p["S"]) + p["w"] * m.norm1(x)
        rules.append(X[:, k + 1] == p["N"] @ X[:, k] / 3 + x)
    return cost + m.sum_squares(x), [X[:, 0] == p["c"], *rules]


MODELS = {
    "offsets and costs": lambda m, x, p: (near(m, x, p) + p["c"] @ x + p["t"], [FIXED @ x <= p["w"]]),
    "a matrix": lambda m, x, p: (near(m, x, p), [p["M"] @ x == p["b"]]),
    "a matrix on the right": lambda m, x, p: (near(m, x, p), [x @ p["M"].T <= p["b"]]),
    "matrices in turn": lambda m, x, p: (near(m, x, p) + m.sum_squares(p["M"] @ (p["N"] @ x - p["c"])), []),
    "a product of parameters": lambda m, x, p: (near(m, x, p), [(p["t"] * p["M"] @ p["N"] + 1) @ x >= p["b"]]),
    "weights": lambda m, x, p: (p["w"] * near(m, x, p) + p["w"] * (p["u"] @ m.abs(x - p["t"])), []),
    "a quotient": lambda m, x, p: (near(m, x / p["u"], p) / p["w"], [m.sum(x) == m.exp(p["t"])]),
    "entries": lambda m, x, p: (m.sum_squares(m.multiply(p["u"], x) - p["t"]), [x[1:] >= x[:-1] + p["c"][::-1][1:]]),
    "bounds": lambda m, x, p: (near(m, x, p), [m.abs(x - p["c"]) <= p["u"]]),
    "a fixed box": lambda m, x, p: (near(m, x, p), [m.norm(x, "inf") <= 0.5, m.abs(FIXED @ x) <= 0.6]),
    "a ball": lambda m, x, p: (near(m, x, p), [m.norm1(x) <= p["w"]]),
    "a form": lambda m, x, p: (m.quad_form(x, p["S"]) - p["c"] @ x, [x >= 0]),
    "a weighted form": lambda m, x, p: (p["w"] * m.quad_form(FIXED @ x - p["t"], np.eye(4) + 1) + near(m, x, p), []),
    "Huber and hinges": lambda m, x, p: (
        m.sum(m.huber(p["N"] @ x - 3 * p["c"], 0.7) + m.square(m.pos(x - p["u"])) + m.neg(x)) + near(m, x, p) / 9,
        [],
    ),
    "a maximum": lambda m, x, p: (m.max(p["M"] @ x + p["b"]) + m.sum_largest(x, 2) + near(m, x, p), []),
    "a linear program": lambda m, x, p: (p["c"] @ x, [x >= -p["u"], x <= 1, p["M"] @ x <= p["w"]]),
    "a loop": steered,
}
CURVED = {
    "a Euclidean ball": lambda m, x, p: (p["c"] @ x + near(m, x, p) / 9, [m.norm(x - p["t"]) <= p["w"]]),
    "cones": lambda m, x, p: (near(m, x, p), [p["w"] * m.norm(p["M"] @ x) <= p["c"] @ x + 1, m.SOC(x[0] + 1, x[1:])]),
    "a rotated cone": lambda m, x, p: (m.quad_over_lin(p["M"] @ x - 1, x[0] + 2) + near(m, x, p), [x >= -1]),
    "norms by groups": lambda m, x, p: (near(m, x, p) + 3 * p["w"] * m.norm(x[:2]) + 2 * m.norm(x[2:]), []),
    "norms along an axis": lambda m, x, p: (near(m, x, p), [m.norm(m.vstack([x, x[::-1] / 2]), axis=0) <= p["u"]]),
    "norms in one row": lambda m, x, p: (near(m, x, p), [m.norm(x[:3]) + p["w"] * m.norm(x[2:]) + m.abs(x[0]) <= 1]),
    "a root of squares": lambda m, x, p: (m.norm(p["N"] @ x - p["c"]) + p["w"] * m.norm1(x) + near(m, x, p) / 9, []),
    "an ellipsoid": lambda m, x, p: (near(m, x, p), [m.quad_form(x - p["t"], p["S"]) <= p["w"] + 0.1]),
    "forms everywhere": lambda m, x, p: (
        m.quad_form(x, p["S"]) - 9 * p["a"] @ x,
        [m.quad_form(x, np.eye(5) + 1) <= p["c"] @ x + 1, m.sum_squares(p["M"] @ x) + m.square(x[:2]) <= 1],
    ),
    "logistic": lambda m, x, p: (p["u"] @ m.logistic(3 * p["N"] @ x + p["c"]) + m.norm1(x) / 9 + near(m, x, p) / 9, []),
    "logarithms": lambda m, x, p: (-m.sum(m.log(0.5 + m.multiply(p["u"], x))) + near(m, x, p), [x >= 0, m.sum(x) <= 2]),
    "entropy": lambda m, x, p: (2 * p["c"] @ x - m.sum(m.entr(x)), [m.sum(x) == 1 + p["w"]]),
    "a divergence": lambda m, x, p: (near(m, x, p), [m.sum(m.kl_div(x, p["u"] + 0.1)) <= p["w"] + 0.1]),
    "exponentials": lambda m, x, p: (near(m, x, p), [np.abs(FIXED) @ m.exp(x - p["c"]) <= 1 + p["w"]]),
    "a soft maximum": lambda m, x, p: (m.log_sum_exp(p["N"] @ x) + near(m, x, p), [m.log_sum_exp(x) <= 1 + p["t"]]),
    "powers": lambda m, x, p: (near(m, x, p) + p["u"] @ m.abs(x - p["c"]) ** 1.5 + m.norm1(x - p["c"]), []),
    "roots and inverses": lambda m, x, p: (near(m, x, p) - m.sum(m.sqrt(x)), [m.sum(m.inv_pos(x)) <= 6 + p["w"]]),
    "a geometric mean": lambda m, x, p: (-m.geo_mean(x), [(p["u"] + 0.1) @ x <= 1 + p["w"]]),
    "a weighted fit in a ball": lambda m, x, p: (p["w"] * m.sum_squares(FIXED @ x - 3) + p["c"] @ x, [m.norm(x) <= 1]),
    "atoms in atoms": lambda m, x, p: (
        m.pos(m.norm(x) - p["w"]) + m.max(m.exp(x)) - m.log(m.sqrt(x[0])) + near(m, x, p),
        [],
    ),
    "an exponential cone": lambda m, x, p: (
        near(m, x, p),
        [m.ExpCone(x[0], p["w"] + 0.1, x[1] + 1), m.ExpCone(x[2], x[3] + 3, p["u"][0] + 0.5)],
    ),
}  # fmt: skip
MODELS |= CURVED


def built(m, name, values):
    cost, constraints = MODELS[name](m, m.Variable(5, name="x"), values)
    return m.Problem(m.Minimize(cost), constraints)


def parameters():
    return {name: rv.Parameter(shape, nonneg=name in POSITIVE, PSD=name == "S") for name, shape in SHAPES.items()}


def solve_at(problem, given, values):
    for name, value in values.items():
        given[name].value = value
    problem.solve()


def assert_as_cvxpy(problem, name, values):
    theirs = built(cp, name, {key: cp.Constant(value) for key, value in values.items()})
    expected = reference(theirs)
    assert problem.status == theirs.status.removesuffix("_inaccurate")
    assert problem.value == pytest.approx(expected, rel=1e-5, abs=1e-7)
    return theirs


@pytest.mark.parametrize("name", MODELS)
def test_a_parameter_may_stand_anywhere(name):
    rng, given = np.random.default_rng(1), parameters()
    problem = built(rv, name, given)
    for k in range(6):
        solve_at(problem, given, values := drawn(rng))
        theirs = assert_as_cvxpy(problem, name, values)
        assert (problem.result.evidence == PLANNED) == (k > 0)
        assert problem.objective.value == pytest.approx(problem.value, rel=1e-5)
        np.testing.assert_allclose(problem.var_dict["x"].value, theirs.var_dict["x"].value, atol=2e-3)
        for mine, other in zip(problem.constraints, theirs.constraints, strict=True):
            np.testing.assert_allclose(flat(mine.dual_value), flat(other.dual_value), rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "a quotient"])
def test_zeros_and_signs_may_change(name):
    rng, given = np.random.default_rng(2), parameters()
    problem = built(rv, name, given)
    for k in range(8):
        values = drawn(rng)
        for key in set(values) - {"S"} if k else ():
            values[key] = values[key] * (np.random.default_rng([k, ord(key)]).random(SHAPES[key]) < 0.6)
        solve_at(problem, given, values)
        assert_as_cvxpy(problem, name, values)


@pytest.mark.parametrize("seed", range(4))
def test_scales_may_change_by_a_billion(seed):
    """The projection of a point on a half-space is known."""
    rng, x, point, normal = np.random.default_rng(seed), rv.Variable(4), rv.Parameter(4), rv.Parameter(4)
    weight, limit = rv.Parameter(nonneg=True), normal @ x <= 0
    problem = rv.Problem(rv.Minimize(weight * rv.sum_squares(x - point)), [limit])
    for _ in range(12):
        a, n, w = (rng.uniform(1, 2, size) * 1e9 ** rng.integers(-1, 2) for size in (4, 4, None))
        point.value, normal.value, weight.value = a, n, w
        assert problem.solve() == pytest.approx(w * (a @ n) ** 2 / (n @ n), rel=1e-5, abs=0)
        assert limit.dual_value == pytest.approx(2 * w * (a @ n) / (n @ n), rel=1e-3, abs=0)


def outcome(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.ConvergenceWarning)
        problem.solve()
    return problem.status, problem.value, [flat(constraint.dual_value) for constraint in problem.constraints]


@pytest.mark.parametrize("name", CURVED)
def test_cones_and_curves_give_what_a_new_problem_does_in_any_units(name):
    """The objective and each constraint are weighted, by up to a billion either way."""
    rng, given, scales = np.random.default_rng(6), parameters(), rv.Parameter(2, nonneg=True)

    def weighted(values, scales):
        cost, rules = CURVED[name](rv, rv.Variable(5), values)
        rules = [scales[1] * rule.expr <= 0 if isinstance(rule, Inequality) else rule for rule in rules]
        return rv.Problem(rv.Minimize(scales[0] * cost), rules)

    problem = weighted(given, scales)
    for scales.value in [(1, 1), (1e9, 1), (1e-9, 1e9), (1, 1e-9), (1e-9, 1e-9)]:
        for key, value in (values := drawn(rng)).items():
            given[key].value = value
        status, value, duals = outcome(problem)
        expected = outcome(weighted({key: rv.Constant(value) for key, value in values.items()}, np.ones(2)))
        assert (status, value / scales.value[0]) == (expected[0], pytest.approx(expected[1], rel=2e-5))
        for rule, mine, other in zip(problem.constraints, duals, expected[2], strict=True):
            unit = scales.value[0] / (scales.value[1] if isinstance(rule, Inequality) else 1)
            np.testing.assert_allclose(mine / unit, other, rtol=1e-2, atol=1e-2)


@pytest.mark.parametrize("is_squared", [False, True])
def test_a_ball_may_be_empty_infinite_tiny_or_huge(is_squared):
    x, cost, radius, low = rv.Variable(2), rv.Parameter(2, value=[3.0, 4.0]), rv.Parameter(), rv.Parameter()
    ball = rv.sum_squares(x) <= radius * rv.abs(radius) if is_squared else rv.norm(x) <= radius
    problem = rv.Problem(rv.Minimize(cost @ x), [ball, x[0] >= low])
    for radius.value, low.value, status, value in [
        (1, -9, "optimal", -5),
        (2, -np.inf, "optimal", -10),
        (1, 1.001, "infeasible", np.inf),
        (1e9, -np.inf, "optimal", -5e9),
        (-1, 0, "infeasible", np.inf),
        (1e-9, 0, "optimal", -4e-9),
        *([] if is_squared else [(np.inf, 0, "unbounded", -np.inf)]),
        (5, 3, "optimal", -7),
    ]:
        assert (problem.solve(), problem.status) == (pytest.approx(value, rel=1e-5, abs=0), status)
    assert problem.result.evidence == PLANNED


def test_entropy_keeps_tiny_shares_off_their_bounds():
    rng, x, cost = np.random.default_rng(7), rv.Variable(6, nonneg=True), rv.Parameter(6, value=np.zeros(6))
    problem = rv.Problem(rv.Minimize(cost @ x - rv.sum(rv.entr(x))), [rv.sum(x) == 1])
    problem.solve()
    for cost.value in 20 * rng.normal(size=(6, 6)):
        problem.solve()
        np.testing.assert_allclose(x.value, np.exp(-cost.value) / np.exp(-cost.value).sum(), rtol=1e-6)


def test_an_idle_constraint_may_rest_on_the_edge_of_its_domain():
    x, wish = rv.Variable(3, nonneg=True), rv.Parameter(3)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x - wish)), [rv.sum(rv.entr(x)) >= 0.1, rv.sum(x) == 1])
    for wish.value in ([0.5, 0.5, 2], [0.5, 0.5, -1], [0.6, 0.4, -2]):
        problem.solve()
    assert (problem.result.evidence, x.value) == (PLANNED, pytest.approx([0.6, 0.4, 0], abs=1e-12))


UNATTAINED = {
    "an exponential": lambda x, t: (1 + rv.exp(x[0]) + t * rv.square(x[0] + 900) + rv.square(x[1]), []),
    "a slanted exponential": lambda x, t: (
        rv.exp(x[0] + x[1]) + rv.abs(x[0] - 1 - x[1]) + rv.logistic(x[0] - x[1]) + t * rv.square(x[0] + 40),
        [],
    ),
    "separable classes": lambda x, t: (1 + rv.logistic(x[0]) - x[0] + t * rv.square(x[0] - 50) + rv.square(x[1]), []),
    "a hyperbola": lambda x, t: (1e3 + x[1] - x[0] + t * rv.abs(x[0] - 1e7), [rv.norm(rv.hstack([x[0], 1])) <= x[1]]),
    "a bound that holds nothing": lambda x, t: (1 + rv.exp(x[0]) - t * x[0] + rv.square(x[1]), [x[0] <= -800]),
}


@pytest.mark.parametrize("name", UNATTAINED)
def test_the_plan_does_not_pass_far_along_a_ray(name):
    """A term holds the solution far out, where the conditions are met to rounding without it. Then it is taken away."""
    x, t = rv.Variable(2), rv.Parameter(nonneg=True, value=1.0)
    cost, constraints = UNATTAINED[name](x, t)
    problem = rv.Problem(rv.Minimize(cost), constraints)
    assert [outcome(problem)[0] for _ in range(3)] == ["optimal"] * 3
    t.value = 0.0
    outcome(problem)
    assert problem.result.evidence != PLANNED


def test_a_rotated_cone_keeps_its_smaller_side():
    x, y, size, cap = rv.Variable(), rv.Variable(), rv.Parameter(value=1.0), rv.Parameter(value=5.0)
    problem = rv.Problem(rv.Minimize(x), [rv.RotatedSOC(y, cap / 2, x), y == size, x >= 2])
    assert [problem.solve(), problem.solve(), problem.result.evidence] == [pytest.approx(2), pytest.approx(2), PLANNED]
    size.value, cap.value = 1e9, 1e-9
    assert outcome(problem)[0] != "optimal"


def test_a_bad_value_leaves_a_curved_problem_usable():
    x, prior, shift = rv.Variable(2), rv.Parameter(2, value=[1.0, 3.0]), rv.Parameter(value=0.0)
    problem = rv.Problem(rv.Minimize(rv.sum(rv.rel_entr(x, prior)) + rv.norm(x - x + shift)), [rv.sum(x) == 1])
    assert [problem.solve(), problem.solve()] == pytest.approx([-np.log(4)] * 2, rel=1e-5)
    shift.value = np.inf
    with pytest.raises(ValueError, match="infinite"):
        problem.solve()
    shift.value, prior.value = 0.0, [0.0, 2.0]
    assert problem.solve() == pytest.approx(-np.log(2), rel=1e-4)
    prior.value = [1e-30, 1.0]
    assert (problem.solve(), problem.status) == (pytest.approx(0, abs=1e-6), "optimal")


def test_a_curved_plan_leaves_derivatives_to_the_general_way():
    x, cost = rv.Variable(2), rv.Parameter(2, value=[3.0, 4.0])
    problem = rv.Problem(rv.Minimize(cost @ x), [rv.norm(x) <= 1])
    assert [problem.solve(), problem.solve(), problem.result.evidence][2] == PLANNED
    problem.solve(requires_grad=True)
    x.gradient = np.array([1.0, 0.0])
    problem.backward()
    np.testing.assert_allclose(cost.gradient, [-16 / 125, 12 / 125], rtol=1e-4)


def test_passing_through_no_solution_and_infinite_bounds():
    x, low, high, cost = rv.Variable(2), rv.Parameter(2), rv.Parameter(2), rv.Parameter(2, value=[1.0, -1.0])
    problem = rv.Problem(rv.Minimize(cost @ x), [x >= low, x <= high])
    for low.value, high.value, status, value in [
        ([0, 0], [1, 2], "optimal", -2),
        ([1, -np.inf], [np.inf, 4], "optimal", -3),
        ([2, 0], [1, 1], "infeasible", np.inf),
        ([0, 0], [1, 3], "optimal", -3),
        ([0, 0], [1, np.inf], "unbounded", -np.inf),
        ([0.3, 0], [1, 0.7], "optimal", -0.4),
    ]:
        assert (problem.solve(), problem.status) == (pytest.approx(value), status)
    assert (problem.result.evidence, list(x.value)) == (PLANNED, [0.3, 0.7])


def test_a_bad_value_leaves_the_problem_usable():
    x, divisor, slope = rv.Variable(), rv.Parameter(value=1.0), rv.Parameter(value=1.0, name="slope")
    problem = rv.Problem(rv.Minimize(rv.square(x / divisor - 1)), [slope * x <= 0.5])
    for parameter, value, error in [(divisor, 0.0, ZeroDivisionError), (slope, np.inf, ValueError)] * 2:
        assert problem.solve() == pytest.approx(0.25, rel=1e-5)
        parameter.value, before = value, x.value
        with pytest.raises(error, match=r"zero entry|infinite"):
            problem.solve()
        assert x.value == before
        parameter.value = 1.0


def test_a_value_that_was_built_in_is_not_kept():
    x, threshold = rv.Variable(), rv.Parameter(nonneg=True)
    problem = rv.Problem(rv.Minimize(rv.huber(x, threshold)), [x >= 10])
    for threshold.value in (1.0, 2.0, 3.0, 4.0):
        assert problem.solve() == pytest.approx(20 * threshold.value - threshold.value**2, rel=1e-5)


def test_sparse_values_edits_in_place_and_a_maximum():
    x, M, b = rv.Variable(3, nonneg=True), rv.Parameter((3, 3)), rv.Parameter(3, value=np.ones(3))
    problem = rv.Problem(rv.Maximize(rv.sum(x)), [M @ x <= b])
    for k in (1.0, 2.0, 4.0):
        M.value = sp.eye_array(3) * k
        b.value[0] = k
        assert problem.solve() == pytest.approx(1 + 2 / k, rel=1e-5)
    assert problem.result.evidence == PLANNED
    assert pickle.loads(pickle.dumps(problem)).solve() == pytest.approx(1.5, rel=1e-5)


def test_a_zero_optimum():
    x, wish = rv.Variable(3), rv.Parameter(3)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x - wish)), [rv.abs(x) <= 1])
    for wish.value, value in [(np.full(3, 2.0), 3), (np.full(3, 0.3), 0), (np.full(3, 1 + 1e-6), 3e-12)]:
        assert problem.solve() == pytest.approx(value, rel=1e-5, abs=1e-20)


@pytest.mark.parametrize("level", [1e3, 1e6, 1e9])
def test_nearly_dependent_columns_get_no_false_claim(level):
    rng, t, x = np.random.default_rng(3), np.arange(40.0), rv.Variable(2)
    times, readings = rv.Parameter(40), rv.Parameter(40)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(times * x[0] + x[1] - readings)))
    for times.value in (t, t, t + level, t + level):
        readings.value = 0.1 * t + rng.normal(size=40)
        with warnings.catch_warnings():
            warnings.simplefilter("error", rv.ConvergenceWarning)
            assert problem.solve() == pytest.approx(np.polyfit(t, readings.value, 1, full=True)[1][0], rel=1e-5)


def test_options_that_watch_a_method_take_the_ordinary_way():
    x, wish, seen = rv.Variable(3), rv.Parameter(3, value=np.ones(3)), []
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x - wish)), [rv.sum(x) <= 1])
    for options in ({}, {"method": "pdhg"}, {"warm_start": False}, {"callback": seen.append}):
        problem.solve(**options)
        assert problem.result.evidence != PLANNED
    assert seen


@pytest.mark.parametrize("name", ["a matrix", "cones"])
def test_memory_stays_flat(name):
    rng, given = np.random.default_rng(4), parameters()
    problem, values = built(rv, name, given), [drawn(rng) for _ in range(20)]
    sizes = []
    for own in values[:2]:
        solve_at(problem, given, own)
    tracemalloc.start()
    for _ in range(5):
        for own in values * 10:
            solve_at(problem, given, {key: own[key] for key in "aMb"})
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 20_000


@pytest.mark.parametrize("options", [{"method": "resolvent"}, {"solver": rv.CvxpySolver()}], ids=["bridge", "class"])
@pytest.mark.parametrize(
    "name", ["a matrix on the right", "a root of squares", "logarithms", "entropy", "a weighted fit in a ball"]
)
def test_cvxpy_problems_are_planned_too(name, options):
    rv.register_with_cvxpy()
    rng, given = (
        np.random.default_rng(5),
        {key: cp.Parameter(SHAPES[key], nonneg=key in POSITIVE) for key in "acMNbuwt"},
    )
    problem = built(cp, name, given)
    for _ in range(5):
        values = drawn(rng)
        for key, parameter in given.items():
            parameter.value = values[key]
        problem.solve(**options)
        theirs = assert_as_cvxpy(problem, name, values)
        for mine, other in zip(problem.constraints, theirs.constraints, strict=True):
            np.testing.assert_allclose(flat(mine.dual_value), flat(other.dual_value), rtol=1e-3, atol=2e-3)
    assert problem.solver_stats.extra_stats.evidence == PLANNED


def test_a_constraint_on_a_custom_function_holds_at_the_second_solve_too():
    softplus = rv.CustomFunction(lambda v: np.logaddexp(0, v).sum(), lambda v: 1 / (1 + np.exp(-v)))
    x, target = rv.Variable(), rv.Parameter(value=2.0)
    problem = rv.Problem(rv.Minimize(rv.square(x - target)), [softplus(x) <= np.log(2)])
    assert [problem.solve(), problem.solve()] == pytest.approx([4, 4], rel=1e-4)
