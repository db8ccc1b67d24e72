"""The derivative through every atom and cone, and after every method, against differences."""

import inspect

import cvxpy
import numpy as np
import pytest
from derivative_models import OURS_ALONE, RULES, TERMS, assert_agrees, differenced, directions, model

import resolvent as rv
from resolvent.modeling import atoms

pytestmark = pytest.mark.filterwarnings("error::resolvent.DerivativeWarning", "error::RuntimeWarning:resolvent")


def check(name, level, *solves):
    problem = model(rv, name, level)
    changes = directions(problem)
    expected = differenced(model(rv if name in OURS_ALONE else cvxpy, name, level), changes)
    for options in solves:
        problem.solve(requires_grad=True, **options)
        assert_agrees(problem, changes, expected)
    return problem


@pytest.mark.parametrize("name", TERMS)
def test_an_atom_in_the_objective_and_in_a_constraint(name):
    solved = check(name, None, {"warm_start": False}, {})
    term = solved.objective.expr.args[1].args[1]
    check(name, round(float(term.value), 2) + 0.013, {"warm_start": False})


@pytest.mark.parametrize("name", RULES)
def test_a_cone(name):
    check(name, None, {"method": "interior_point"}, {"method": "douglas_rachford", "warm_start": False}, {})


@pytest.mark.parametrize("name", ["norm1", "max", "sum_largest", "lambda_max", "normNuc", "power", "matrix_frac"])
def test_a_constraint_that_is_far_from_active(name):
    check(name, 1000.0, {"warm_start": False}, {})


def test_the_table_has_every_atom_that_is_not_linear():
    x, X = rv.Variable(3), rv.Variable((4, 4))
    written = inspect.getsource(inspect.getmodule(model))

    def is_curved(atom):
        for arguments in ([x], [X], [x, 2], [x, x + 1], [x, np.eye(3)], [X, 2], [X, X]):
            try:
                return not atom(*arguments).is_affine() and atom(*arguments).is_dcp()
            except (TypeError, ValueError, AttributeError):
                continue
        return False

    curved = {name for name in atoms.__all__ if is_curved(getattr(rv, name))}
    assert len(curved) > 40
    assert not {name for name in curved if f"cp.{name}(" not in written}


def test_every_method_that_takes_a_lasso_leads_to_its_derivative():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((12, 6)), rng.standard_normal(12)
    taken = []
    for method in rv.methods():
        x, weight = rv.Variable(6), rv.Parameter(nonneg=True, value=1.5)
        problem = rv.Problem(rv.Minimize(rv.sum_squares(A @ x - b) / 2 + weight * rv.norm1(x)))
        try:
            problem.solve(method, requires_grad=True)
        except rv.MethodError:
            continue
        weight.delta = 1.0
        problem.derivative()
        on, expected = np.abs(x.value) > 1e-3, np.zeros(6)
        expected[on] = -np.linalg.solve(A[:, on].T @ A[:, on], np.sign(x.value[on]))
        assert 0 < on.sum() < 6
        assert x.delta == pytest.approx(expected, abs=1e-7), method
        taken.append(method)
    assert len(taken) > 15
