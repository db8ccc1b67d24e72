"""Norms, maxima and bounds on sums over all rows of Dask data."""

import cvxpy as cp
import dask
import numpy as np
import pytest
from dask_models import COLUMNS, LABELS, ROWS, A, B, chunked
from twin_models import reference

import resolvent as rv

MEASURES = {
    "norm": lambda m, r: m.norm(r),
    "3-norm": lambda m, r: m.pnorm(r, 3),
    "largest error": lambda m, r: m.norm(r, "inf"),
    "largest excess": lambda m, r: m.norm(m.pos(r + 9), "inf"),
    "range": lambda m, r: m.max(r) - m.min(r),
    "tail": lambda m, r: m.sum_largest(m.abs(r), 12),
    "soft maximum": lambda m, r: m.log_sum_exp(r),
    "squares": lambda m, r: m.sum_squares(r),
    "absolute": lambda m, r: m.norm1(r),
    "logistic": lambda m, r: m.sum(m.logistic(-m.multiply(LABELS, r + B))),
}


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("measure", MEASURES)
def test_as_the_objective_and_as_a_bound(measure):
    def fit(m, data, most=None):
        x = m.Variable(COLUMNS)
        loss = MEASURES[measure](m, data @ x - B)
        if most is None:
            return m.Problem(m.Minimize(loss + 0.01 * m.norm1(x)))
        return m.Problem(m.Minimize(m.norm1(x)), [loss <= most])

    problem, least = fit(rv, chunked(A, 3)), reference(fit(cp, A))
    assert problem.solve() == pytest.approx(least, rel=1e-5) and problem.status == "optimal"
    assert problem.objective.value == pytest.approx(least, rel=1e-5)
    problem, twin = fit(rv, chunked(A, 3), 1.1 * least), fit(cp, A, 1.1 * least)
    assert problem.solve() == pytest.approx(reference(twin), rel=1e-5) and problem.status == "optimal"
    assert problem.constraints[0].dual_value == pytest.approx(float(np.sum(twin.constraints[0].dual_value)), rel=1e-2)


@pytest.mark.parametrize("method", ["auto", "douglas_rachford"])
def test_a_budget_that_all_rows_share(method):
    """Water is poured over uneven ground, and stands at one level."""
    ground, water = 1 + np.abs(B), rv.Variable(ROWS, nonneg=True)
    depths = np.maximum(3 - ground, 0)
    problem = rv.Problem(rv.Maximize(rv.sum(rv.log(chunked(ground) + water))), [rv.sum(water) == depths.sum()])
    problem.solve(method)
    assert problem.status == "optimal" and problem.constraints[0].dual_value == pytest.approx(1 / 3, rel=1e-3)
    np.testing.assert_allclose(water.value, depths, atol=2e-2)


def test_a_bound_follows_its_parameter():
    x, most = rv.Variable(COLUMNS), rv.Parameter(nonneg=True)
    here, there = (rv.Problem(rv.Minimize(rv.norm1(x)), [rv.cvar(D @ x - B, 0.9) <= most]) for D in (A, chunked(A)))
    for most.value in (2.5, 3.0):
        assert there.solve() == pytest.approx(here.solve(), rel=1e-5)


@pytest.mark.parametrize("measure", ["norm", "largest error", "absolute"])
def test_a_conflict_is_named_as_it_was_written(measure):
    x = rv.Variable(COLUMNS)
    bound = MEASURES[measure](rv, chunked(A) @ x - B) <= 1
    problem = rv.Problem(rv.Minimize(rv.norm1(x)), [bound])
    assert (problem.solve(), problem.status) == (np.inf, "infeasible")
    found = problem.result.certificate
    assert found.conflicts == list(found.multipliers) == [bound] and found.multipliers[bound] > 0
    assert str(bound) in problem.result.message


def test_a_ray_has_only_the_variables_that_were_written():
    x = rv.Variable(COLUMNS)
    problem = rv.Problem(rv.Minimize(rv.max(chunked(np.abs(A)) @ x)))
    assert (problem.solve(), problem.status) == (-np.inf, "unbounded")
    (d,) = problem.result.certificate.direction.values()
    assert (np.abs(A) @ d).max() < 0
