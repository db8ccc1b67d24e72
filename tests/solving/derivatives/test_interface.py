"""What users call, and what they are told when they cannot."""

import pickle

import numpy as np
import pytest

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("error::resolvent.DerivativeWarning")
ASKS = "derivative", "backward", "value_gradient"


def doubling():
    """x = 2 p within its bounds, and y = q."""
    x, y = rv.Variable(2, name="x"), rv.Variable(name="y")
    p, q = rv.Parameter(2, name="p", value=np.array([3.0, -1.0])), rv.Parameter(name="q", value=5.0)
    return rv.Problem(rv.Minimize(rv.sum_squares(x - 2 * p) + rv.square(y - q)), [x >= 0, x <= 2 * q]), x, y, p, q


def test_a_missing_delta_is_zero_and_a_missing_gradient_is_ones():
    problem, x, y, p, q = doubling()
    problem.solve(requires_grad=True)
    p.delta, y.gradient = 1e-3, 4.0
    assert problem.derivative() is None and problem.backward() is None
    assert (*x.delta, y.delta) == pytest.approx((2e-3, 0, 0))
    assert (*p.gradient, q.gradient) == pytest.approx((2, 0, 4))
    assert np.shape(y.delta) == np.shape(q.gradient) == ()
    assert problem.value_gradient()[p] == pytest.approx([0, -8], abs=1e-6)


def test_the_gradient_of_the_value_takes_no_factorization(monkeypatch):
    x, a, r = rv.Variable(2), rv.Parameter(2, value=np.array([3.0, 4.0])), rv.Parameter(value=2.0)
    problem = rv.Problem(rv.Maximize(a @ x), [rv.norm(x) <= r])
    problem.solve(requires_grad=True)
    monkeypatch.delattr("resolvent.operators.systems.singular.Pseudoinverse.solve")
    found = problem.value_gradient()
    assert (*found[a], found[r]) == pytest.approx((1.2, 1.6, 5), rel=1e-3)


@pytest.mark.parametrize("ask", ASKS)
def test_asking_needs_a_solve_with_requires_grad(ask):
    problem = doubling()[0]
    for prepare in (lambda: None, lambda: (problem.solve(requires_grad=True), problem.solve())):
        prepare()
        with pytest.raises(ValueError, match=rf"{ask}\(\) can only be called after a solve with requires_grad=True"):
            getattr(problem, ask)()
    problem.solve(requires_grad=True)
    with pytest.raises(ValueError, match="after a solve"):
        getattr(pickle.loads(pickle.dumps(problem)), ask)()


@pytest.mark.parametrize("ask", ASKS)
@pytest.mark.parametrize("change", ["set", "edit", "clear"])
def test_asking_after_a_parameter_has_changed_is_an_error(ask, change):
    problem, _, _, p, q = doubling()
    problem.solve(requires_grad=True)
    q.value = 5.0
    getattr(problem, ask)()
    if change == "edit":
        p.value[0] = 1.0
    else:
        p.value = None if change == "clear" else np.ones(2)
    with pytest.raises(rv.error.ParameterError, match="p has changed since the solve"):
        getattr(problem, ask)()


@pytest.mark.filterwarnings("ignore::resolvent.ConvergenceWarning")
@pytest.mark.parametrize("ask", ASKS)
def test_asking_after_another_status_is_an_error(ask):
    problem, *_, q = doubling()
    for q.value, options, status in [
        (5.0, {"method": "pdhg", "max_iters": 1}, "iteration_limit"),
        (-1.0, {}, "infeasible"),
    ]:
        problem.solve(requires_grad=True, **options)
        with pytest.raises(rv.SolverError, match=f'ended with "{status}"'):
            getattr(problem, ask)()


@pytest.mark.parametrize("value, fault", [(np.ones(3), "shape"), (np.inf, "finite"), (np.nan, "NaN"), (1j, "complex")])
def test_a_bad_delta_or_gradient_is_named(value, fault):
    problem, x, _, p, _ = doubling()
    problem.solve(requires_grad=True)
    p.delta = x.gradient = value
    with pytest.raises(ValueError, match=f"The delta of p .*{fault}"):
        problem.derivative()
    with pytest.raises(ValueError, match=f"The gradient of x .*{fault}"):
        problem.backward()


@pytest.mark.parametrize("warm_start", [True, False])
def test_the_derivative_is_of_the_solve_whatever_has_happened_to_the_variables(warm_start):
    problem, x, _, p, _ = doubling()
    problem.solve(requires_grad=True, warm_start=warm_start)
    rv.Problem(rv.Minimize(rv.sum_squares(x + 1)), problem.constraints).solve()
    problem.backward()
    assert p.gradient == pytest.approx([2, 0])


def test_models_without_parameters_variables_or_entries():
    x, empty, p = rv.Variable(2), rv.Variable(0), rv.Parameter(value=2.0)
    problem = rv.Problem(rv.Minimize(rv.norm(x - 1) + rv.norm1(empty)), [empty >= 0])
    problem.solve(requires_grad=True)
    problem.derivative()
    assert x.delta.tolist() == [0, 0] and empty.delta.shape == (0,) and problem.value_gradient() == {}
    problem = rv.Problem(rv.Minimize(rv.square(p)), [p >= 0])
    problem.solve(requires_grad=True)
    problem.backward()
    assert (p.gradient, problem.value_gradient()[p]) == (0, 4)


def test_what_has_no_known_derivative_is_refused():
    x, s, P = rv.Variable(2), rv.Variable(nonneg=True), rv.Parameter((2, 2), PSD=True, name="P", value=np.eye(2))
    problem = rv.Problem(rv.Minimize(rv.perspective(rv.quad_form(x, P), s) + s), [x == 1])
    problem.solve(requires_grad=True)
    with pytest.raises(rv.SolverError, match="derivative in P is not known, as it stands inside perspective"):
        problem.backward()
    problem = rv.Problem(rv.VariationalInequality(lambda v: v - 1, x, jacobian=lambda v: np.ones(2)))
    problem.solve(requires_grad=True)
    with pytest.raises(ValueError, match="has no optimal value"):
        problem.value_gradient()
    with pytest.raises(ValueError, match=r"jacobian must return .* shape \(2, 2\), not shape \(2,\)"):
        problem.backward()
    with pytest.raises(ValueError, match="needs its gradient too"):
        rv.CustomFunction(np.sum, prox=lambda v, t: v - t, hessian=np.diag)


def test_as_function_takes_its_products_at_any_values_in_any_order():
    problem, x, _, p, q = doubling()
    f = problem.as_function([q, p], [x], tol=1e-8)
    first, second = (5.0, np.array([3.0, -1.0])), (1.0, np.array([3.0, 0.5]))
    (one,), (other,) = f(*first), f(*second)
    assert (*one, *other) == pytest.approx((6, 0, 2, 1))
    latest = problem.result
    assert np.hstack(f.vjp(second, [np.array([1.0, 10.0])])) == pytest.approx([2, 0, 20])
    assert problem.result is latest
    assert np.hstack(f.vjp(first, [np.array([1.0, 10.0])])) == pytest.approx([0, 2, 0])


def test_as_function_names_what_is_wrong():
    problem, x, _, p, q = doubling()
    f = problem.as_function([q], [x])
    for action, error, message in [
        (lambda: problem.as_function([x], [x]), TypeError, "list of parameters"),
        (lambda: problem.as_function([p], [x + 1]), TypeError, "list of variables"),
        (lambda: problem.as_function([rv.Parameter(name="r")], [x]), ValueError, "parameter r is not in the problem"),
        (lambda: problem.as_function([p, p], [x]), ValueError, "each parameter once"),
        (lambda: f(1.0, 2.0), TypeError, "takes 1 values"),
        (lambda: f.vjp([1.0], []), TypeError, "takes 1 gradients"),
        (lambda: f(-1.0), rv.SolverError, '"infeasible"'),
    ]:
        with pytest.raises(error, match=message):
            action()
