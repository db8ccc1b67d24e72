"""Newton steps on variational inequalities over polyhedra. The optimality conditions or CVXPY judge them."""

import cvxpy as cp
import numpy as np
import pytest
from twin_models import reference

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("error::resolvent.ConvergenceWarning")
rng = np.random.default_rng(0)
N = 10
B, K, A, q = rng.normal(size=(N, 3)), rng.normal(size=(N, N)), rng.normal(size=(3, N)), 5 * rng.normal(size=N)
CURVES = {
    "none": lambda m, u: 0.1 * u,
    "exponentials": lambda m, u: m.exp(u),
    "roots": lambda m, u: m.sqrt(u),
    "coupled": lambda m, u: B @ m.exp(B.T @ u / N) + u,
}
SETS = {
    "orthant": lambda m, u: [],
    "simplex": lambda m, u: [m.sum(u) == 1, u[0] == 0.25],
    "rows": lambda m, u: [u <= 2, A[0] @ u == A[0].sum(), A[1:] @ u <= A[1:].sum(axis=1)],
}


@pytest.mark.parametrize(("length", "is_callable"), [(1e-3, False), (1e3, True)])
@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("curve", CURVES)
def test_a_solution_is_its_own_projected_step_in_any_units(curve, name, length, is_callable):
    def F(m, u):
        return (K - K.T) @ u + q + CURVES[curve](m, u)

    x, v = rv.Variable(N, nonneg=True), cp.Variable(N, nonneg=True)
    given = (lambda point: F(np, point / length)) if is_callable else F(rv, x / length)
    problem = rv.Problem(rv.VariationalInequality(given, x), SETS[name](rv, x / length))
    problem.solve("interior_point", tol=1e-8)
    assert problem.status == "optimal" and problem.result.iterations <= 40
    u = x.value / length
    reference(cp.Problem(cp.Minimize(cp.sum_squares(v - u + F(np, u))), SETS[name](cp, v)))
    np.testing.assert_allclose(u, v.value, atol=1e-3)


@pytest.mark.parametrize("name", SETS)
def test_a_penalty_may_have_kinks(name):
    def penalty(m, u):
        return 3 * m.norm1(u - 0.1) + m.sum(m.pos(A @ u - 1))

    x, v = rv.Variable(N, bounds=[-0.5, None]), cp.Variable(N)
    inequality = rv.VariationalInequality((K - K.T) @ x + q + rv.exp(x), x, penalty(rv, x))
    problem = rv.Problem(inequality, SETS[name](rv, x))
    problem.solve("interior_point", tol=1e-8)
    step = (u := x.value) - ((K - K.T) @ u + q + np.exp(u))
    reference(cp.Problem(cp.Minimize(cp.sum_squares(v - step) / 2 + penalty(cp, v)), [v >= -0.5, *SETS[name](cp, v)]))
    assert problem.status == "optimal" and problem.result.iterations <= 40
    np.testing.assert_allclose(u, v.value, atol=1e-3)


def test_auto_takes_them_where_the_units_differ_widely():
    x, targets = rv.Variable(3), np.array([2.0, 3.0, 4.0])
    rv.Problem(rv.VariationalInequality(rv.multiply([1e-4, 1, 1e4], rv.exp(x) - targets), x)).solve()
    np.testing.assert_allclose(x.value, np.log(targets), rtol=1e-3)


def test_they_take_over_from_a_light_method_that_is_slow():
    n = 1500
    x, slopes = rv.Variable(n), np.logspace(-6, 0, n)
    problem = rv.Problem(rv.VariationalInequality(lambda v: slopes * (np.sinh(v) - 1), x))
    problem.solve()
    assert problem.result.stages[0][0] == "pd_extrapolation" and problem.result.method == "interior_point"
    np.testing.assert_allclose(x.value, np.arcsinh(1), rtol=1e-2)


def test_a_dense_jacobian_that_would_not_fit_is_not_formed():
    x = rv.Variable(100_000, nonneg=True)
    problem = rv.Problem(rv.VariationalInequality(x - 2 + rv.square(rv.mean(x)), x))
    assert "Method: pd_extrapolation" in problem.explain()


@pytest.mark.parametrize("method", ["auto", "pd_extrapolation"])
def test_an_oligopoly_that_starts_beside_the_pole_of_its_price(method):
    """The five firms of Murphy, Sherali and Soyster."""
    costs, powers = np.array([10.0, 8, 6, 4, 2]), np.array([1.2, 1.1, 1, 0.9, 0.8])

    def F(made):
        price = (5000 / made.sum()) ** (1 / 1.1)
        return costs + (made / 5) ** (1 / powers) - price * (1 - made / made.sum() / 1.1)

    x = rv.Variable(5, bounds=[1e-3, None])
    rv.Problem(rv.VariationalInequality(F, x)).solve(method, max_iters=1000)
    np.testing.assert_allclose(F(x.value), 0, atol=1e-3)


def test_a_set_that_is_no_polyhedron_is_refused_by_name():
    x = rv.Variable(N, name="x")
    with pytest.raises(rv.MethodError, match=r"norm\(x, 2\) <= 1 is not made of bounds, kinks and squares"):
        rv.Problem(rv.VariationalInequality(rv.exp(x) + q, x), [rv.norm(x) <= 1]).solve("interior_point")
