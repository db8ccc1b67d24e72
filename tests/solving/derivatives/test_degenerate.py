"""Solutions that are not unique or not differentiable, and those that only look so."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[True, False], ids=["plan", "expressions"])
def solved(request):
    def solve(goal, constraints=(), **options):
        problem = rv.Problem(rv.Minimize(goal), constraints)
        problem.solve(requires_grad=True, warm_start=request.param, **options)
        return problem

    return solve


@pytest.mark.parametrize("rows", [8, 500])
def test_dependent_columns_give_the_pseudoinverse(solved, rows):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, 3)) @ rng.standard_normal((3, 5)) * [1, 2, 3, 4, 5]
    x, b = rv.Variable(5, name="x"), rv.Parameter(rows, value=rng.standard_normal(rows))
    problem = solved(rv.sum_squares(A @ x - b))
    b.delta, x.gradient = rng.standard_normal(rows), rng.standard_normal(5)
    for ask in (problem.derivative, problem.backward):
        with pytest.warns(rv.DerivativeWarning, match="not unique in x") as caught:
            ask()
    assert caught[0].filename == __file__
    assert x.delta == pytest.approx(np.linalg.pinv(A) @ b.delta, abs=1e-7)
    assert b.gradient == pytest.approx(x.gradient @ np.linalg.pinv(A), abs=1e-7)


def test_a_tie_in_a_linear_program_names_only_the_loose_variable(solved):
    x, y, total = rv.Variable(2, nonneg=True, name="x"), rv.Variable(name="y"), rv.Parameter(value=1.0)
    problem, total.delta = solved(rv.sum(x) + y, [rv.sum(x) >= total, y >= 2 * total]), 1.0
    with pytest.warns(rv.DerivativeWarning, match=r"not unique in x\."):
        problem.derivative()
    assert (x.delta.sum(), y.delta) == pytest.approx((1, 2))


@pytest.mark.parametrize("kind", ["bound", "kink", "ball"])
def test_a_solution_on_an_edge_gets_one_of_its_two_slopes(solved, kind):
    x, p = rv.Variable(2), rv.Parameter(value=1.0)
    distance = rv.sum_squares(x - p * np.array([1.0, 0.0])) / 2
    extra, rules = {"bound": (0, [x <= 1]), "kink": (rv.norm1(x), []), "ball": (0, [rv.norm(x) <= 1])}[kind]
    problem, p.delta = solved(distance + extra, rules), 1.0
    with pytest.warns(rv.DerivativeWarning, match="not differentiable"):
        problem.derivative()
    assert min(abs(x.delta[0]), abs(x.delta[0] - 1)) < 1e-6


def test_constraints_that_would_part_give_the_least_squares_change(solved):
    x, p = rv.Variable(2), rv.Parameter(2, value=np.ones(2))
    problem, p.delta = solved(rv.sum_squares(x), [rv.sum(x) == p]), np.array([1.0, 3.0])
    with pytest.warns(rv.DerivativeWarning, match="not differentiable"):
        problem.derivative()
    assert x.delta == pytest.approx([1, 1])


def test_a_redundant_constraint_that_moves_with_the_others_is_no_fault(solved):
    X, p = rv.Variable((2, 2)), rv.Parameter(value=1.0)
    problem, p.delta = solved(rv.sum_squares(X), [rv.sum(X, axis=0) == p, rv.sum(X, axis=1) == p]), 1.0
    problem.derivative()
    assert X.delta == pytest.approx(np.full((2, 2), 0.5))


def test_an_edge_that_no_parameter_reaches_is_no_fault(solved):
    x, y, p = rv.Variable(), rv.Variable(nonneg=True), rv.Parameter(value=1.0)
    problem = solved(rv.square(x - 2 * p) + rv.square(y), [rv.norm1(rv.hstack([x, y])) <= 9])
    problem.backward()
    assert p.gradient == pytest.approx(2)


def test_a_weight_of_zero_has_its_one_sided_derivative(solved):
    x, weight = rv.Variable(2), rv.Parameter(nonneg=True, value=0.0)
    problem, weight.delta = solved(rv.sum_squares(x - np.array([3.0, -1.0])) / 2 + weight * rv.norm1(x)), 1.0
    problem.derivative()
    assert x.delta == pytest.approx([-1, 1])
    assert problem.value_gradient()[weight] == pytest.approx(4, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_solve_of_a_linear_program_still_finds_the_vertex(seed):
    rng = np.random.default_rng(seed)
    A, x, b = rng.standard_normal((300, 20)), rv.Variable(20), rv.Parameter(300, value=rng.standard_normal(300))
    problem, b.delta = rv.Problem(rv.Minimize(rv.norm1(A @ x - b))), rng.standard_normal(300)
    problem.solve(tol=1e-9)
    met = np.argsort(np.abs(A @ x.value - b.value))[:20]
    problem.solve(requires_grad=True, warm_start=False, tol=1e-3)
    shown = x.value.copy()
    problem.derivative()
    assert x.delta == pytest.approx(np.linalg.solve(A[met], b.delta[met]))
    assert np.array_equal(x.value, shown)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_change_nothing(solved, unit):
    x, y, p = rv.Variable(3, nonneg=True), rv.Variable(), rv.Parameter(3, value=np.array([2.0, 1.5, -1.0]))
    problem = solved(rv.sum_squares(x / unit - p) + rv.square(y * unit), [rv.sum(x) / unit + y * unit == 1])
    p.delta = np.array([1.0, 0.0, 5.0])
    problem.derivative()
    assert np.r_[x.delta / unit, y.delta * unit] == pytest.approx(np.array([2, -1, 0, -1]) / 3, abs=1e-6)


@pytest.mark.parametrize("inequality", [False, True])
def test_an_operator_is_never_written_out(inequality):
    n, calls = 20_000, []

    def product(v, by):
        calls.append(by)
        return 2 * v + np.roll(v, by)

    K = LinearOperator((n, n), lambda v: product(v, 1), lambda v: product(v, -1))
    x, b = rv.Variable(n), rv.Parameter(n, value=np.cos(np.arange(n)))
    problem = rv.Problem(
        rv.VariationalInequality(K @ x - b, x) if inequality else rv.Minimize(rv.sum_squares(K @ x - b))
    )
    problem.solve(requires_grad=True)
    calls.clear()
    x.gradient = np.sin(np.arange(n) ** 2)
    problem.backward()
    assert len(calls) < n / 10
    assert K.T @ b.gradient == pytest.approx(x.gradient, abs=1e-6)


def test_a_wide_operator_gives_the_shortest_change():
    n, weights = 600, np.linspace(1, 3, 600)
    K = LinearOperator((n, 2 * n), lambda v: v[:n] + weights * v[n:], lambda y: np.r_[y, weights * y])
    x, b = rv.Variable(2 * n, name="x"), rv.Parameter(n, value=np.cos(np.arange(n)))
    problem, b.delta = rv.Problem(rv.Minimize(rv.sum_squares(K @ x - b))), np.ones(n)
    problem.solve(requires_grad=True)
    with pytest.warns(rv.DerivativeWarning, match="not unique in x"):
        problem.derivative()
    assert x.delta == pytest.approx(K.T @ (1 / (1 + weights**2)), abs=1e-6)


def test_a_flat_direction_along_a_curved_face_is_found_from_a_near_point():
    x, ends = rv.Variable(2, name="x"), rv.Parameter((2, 2), value=np.array([[0.3, -1.0], [2.0, 0.7]]))
    problem = rv.Problem(rv.Minimize(rv.norm(x - ends[0]) + rv.norm(x - ends[1])))
    for tol in (1e-6, 1e-8, 1e-10):
        problem.solve(requires_grad=True, warm_start=False, tol=tol)
        with pytest.warns(rv.DerivativeWarning, match="not unique in x"):
            problem.backward()
