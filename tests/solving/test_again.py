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
    assert problem.status == theirs.status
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


def test_memory_stays_flat():
    rng, given = np.random.default_rng(4), parameters()
    problem, values = built(rv, "a matrix", given), [drawn(rng) for _ in range(20)]
    sizes = []
    tracemalloc.start()
    for _ in range(5):
        for own in values * 10:
            solve_at(problem, given, {name: own[name] for name in "aMb"})
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 20_000


@pytest.mark.parametrize("options", [{"method": "resolvent"}, {"solver": rv.CvxpySolver()}], ids=["bridge", "class"])
def test_cvxpy_problems_are_planned_too(options):
    rv.register_with_cvxpy()
    rng, given = np.random.default_rng(5), {name: cp.Parameter(SHAPES[name]) for name in "aMb"}
    problem = built(cp, "a matrix on the right", given)
    for _ in range(5):
        values = drawn(rng)
        for name, parameter in given.items():
            parameter.value = values[name]
        problem.solve(**options)
        assert_as_cvxpy(problem, "a matrix on the right", values)
    assert problem.solver_stats.extra_stats.evidence == PLANNED


def test_a_constraint_on_a_custom_function_holds_at_the_second_solve_too():
    softplus = rv.CustomFunction(lambda v: np.logaddexp(0, v).sum(), lambda v: 1 / (1 + np.exp(-v)))
    x, target = rv.Variable(), rv.Parameter(value=2.0)
    problem = rv.Problem(rv.Minimize(rv.square(x - target)), [softplus(x) <= np.log(2)])
    assert [problem.solve(), problem.solve()] == pytest.approx([4, 4], rel=1e-4)
