"""Newton steps on blocks of rows: their answers, their certificates and their number of rounds."""

import cvxpy as cp
import dask
import numpy as np
import pytest
from dask_models import chunked
from twin_models import reference

import resolvent as rv

LOSSES = {
    "squares": lambda m, z, b: m.sum_squares(z - b),
    "absolute": lambda m, z, b: m.norm1(z - b),
    "hinge": lambda m, z, b: m.sum(m.pos(1 - m.multiply(np.sign(b), z))),
    "Huber": lambda m, z, b: m.sum(m.huber(z - b, 0.2)),
    "logistic": lambda m, z, b: m.sum(m.logistic(-m.multiply(np.sign(b), z))),
    "counts": lambda m, z, b: m.sum(m.exp(z) - m.multiply(np.round(np.abs(b)), z)),
}
SIDES = {
    "ridge": lambda m, x, z: (m.sum_squares(x), []),
    "lasso": lambda m, x, z: (2 * m.norm1(x), []),
    "simplex": lambda m, x, z: (0, [x >= 0, m.sum(x) == 1]),
    "ball": lambda m, x, z: (m.norm(x[:3]), [m.norm(x) <= 0.5]),
    "limits on rows": lambda m, x, z: (m.norm1(x), [z <= 1, z >= -2]),
}


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def fit(m, loss, side, seed, blocks=None, spread=0.0, factor=1.0):
    """Correlated columns, in units that are so many decades apart."""
    rng, n = np.random.default_rng(seed), 6
    A = 0.97 * rng.normal(size=(256, 1)) + 0.25 * rng.normal(size=(256, n))
    b, units = A @ rng.normal(size=n) + rng.normal(size=256), 10 ** (spread * (rng.random(n) - 0.5))
    x = m.Variable(n)
    z = (chunked(A * units, blocks) if blocks else A * units) @ x
    own, constraints = SIDES[side](m, m.multiply(units, x), z)
    return m.Problem(m.Minimize(factor * (LOSSES[loss](m, z, b) + own)), constraints)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("loss", LOSSES)
def test_the_optimum_is_found_in_any_units(loss, side):
    seed = len(loss + side)
    factor = 1e6 ** (seed % 3 - 1)
    problem = fit(rv, loss, side, seed, blocks=3, spread=8 * (seed % 2), factor=factor)
    assert problem.solve() == pytest.approx(factor * reference(fit(cp, loss, side, seed)), rel=1e-5)
    assert problem.status == "optimal" and problem.result.evaluations["rounds"] < 150


@pytest.mark.parametrize("loss", ["squares", "hinge"])
def test_rounds_do_not_grow_with_the_blocks(loss):
    few, many = (fit(rv, loss, "lasso", 0, blocks) for blocks in (2, 32))
    assert many.solve() == pytest.approx(few.solve(), rel=1e-5)
    assert many.result.evaluations["rounds"] <= few.result.evaluations["rounds"] + 6


@pytest.mark.parametrize("unit", [1.0, 1e7])
def test_blocks_that_contradict_each_other_give_a_certificate(unit):
    A, x = np.random.default_rng(0).random((40, 4)) * [1, unit, 1, 1 / unit], rv.Variable(4)
    rows = np.vstack([A, -A])
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x)), [chunked(rows, 4) @ x <= -1])
    assert (problem.solve(), problem.status) == (np.inf, "infeasible")
    y = problem.constraints[0].dual_value.compute()
    assert y.min() >= 0 < y.sum() and np.all(np.abs(y @ rows) <= 1e-9 * (y @ np.abs(rows)))


def test_a_ray_that_all_blocks_allow_is_unbounded():
    A, x = np.random.default_rng(0).random((60, 3)), rv.Variable(3)
    problem = rv.Problem(rv.Minimize(rv.sum(x)), [chunked(A, 3) @ x <= 1])
    assert (problem.solve(), problem.status) == (-np.inf, "unbounded")
    d = problem.result.certificate.direction[x]
    assert d.sum() < 0 and (A @ d).max() <= 1e-9 * np.abs(d).max()


def test_a_line_through_timestamps():
    rng, x = np.random.default_rng(0), rv.Variable(2)
    t = np.arange(200.0)
    y, A = 0.01 * t + rng.normal(size=200), np.column_stack([np.ones(200), 1.7e9 + t])
    line = cp.Variable(2)
    for loss in ("squares", "absolute"):
        expected = reference(cp.Problem(cp.Minimize(LOSSES[loss](cp, line[0] + line[1] * t, y))))
        problem = rv.Problem(rv.Minimize(LOSSES[loss](rv, chunked(A, 4) @ x, y)))
        assert problem.solve() == pytest.approx(expected, rel=1e-5) and problem.status == "optimal"


def test_least_squares_that_the_start_solves_exactly():
    A, x = np.cumsum(np.random.default_rng(0).normal(size=(4000, 10)), axis=1), rv.Variable(10)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(chunked(A, 2) @ x - A.sum(axis=1))))
    problem.solve("interior_point")
    assert problem.status == "optimal"
    np.testing.assert_allclose(x.value, 1.0, rtol=1e-9)


def test_classes_that_a_plane_separates_have_no_optimum():
    A, x = np.random.default_rng(0).normal(size=(100, 3)), rv.Variable(3)
    problem = rv.Problem(rv.Minimize(rv.sum(rv.logistic(-chunked(A * np.sign(A[:, :1]), 2) @ x))))
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(max_iters=200)
    assert problem.status != "optimal"
