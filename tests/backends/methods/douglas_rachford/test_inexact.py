"""Resolvents with errors, against (25) of O'Connor and Vandenberghe and against exact solutions."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import resolvent as rv

RNG = np.random.default_rng(4)
K, b, y = RNG.standard_normal((20, 8)), RNG.standard_normal(20), 2 * RNG.standard_normal(8)


def soft(v, step):
    return np.sign(v) * np.maximum(np.abs(v) - step, 0)


def towards_y(v, step):
    return (v + step * y) / (1 + step)


def spoiled(resolvent, asked=None):
    """It uses up all of the error, always in the same direction."""

    def approximate(v, step, error):
        if asked is not None:
            asked.append(error)
        return resolvent(v, step) + error / np.sqrt(v.size)

    return approximate


def test_the_iterates_are_equation_25():
    seen, z, expected = [], np.zeros(8), []
    for k in range(1, 21):
        expected.append(x := soft(z, 0.7) + k**-2 / np.sqrt(8))
        z = z + (1.9 - 1 / k) * (towards_y(2 * x - z, 0.7) + k**-2 / np.sqrt(8) - x)
    with pytest.warns(rv.ConvergenceWarning):
        rv.solve_inclusion(
            rv.Inclusion(B=spoiled(soft), C=spoiled(towards_y), size=8), method="douglas_rachford", plain=True,
            step=0.7, relaxation=lambda k: 1.9 - 1 / k, errors=lambda k: k**-2,
            epsilon=1e-300, max_iters=20, callback=lambda progress: seen.append(progress.x),
        )  # fmt: skip
    assert_allclose(seen, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", ["douglas_rachford", "pdhg", "pd3o", "partial_inverse", "auto"])
@pytest.mark.parametrize("unit", [1.0, 1e-4])
def test_the_default_errors_start_large_and_end_at_the_optimum(method, unit):
    asked, x, z = [], rv.Variable(8), cp.Variable(8)
    l1 = rv.CustomFunction(lambda v: np.abs(v).sum(), prox=spoiled(soft, asked))
    problem = rv.Problem(rv.Minimize(rv.sum_squares(K @ x - unit * b) + unit * (l1(x) + l1(rv.diff(x) - unit))))
    best = cp.Problem(cp.Minimize(cp.sum_squares(K @ z - b) + cp.norm1(z) + cp.norm1(cp.diff(z) - 1)))
    assert problem.solve(method=method) == pytest.approx(unit**2 * best.solve(solver="CLARABEL"), rel=1e-5)
    assert problem.status == "optimal" and np.median(asked[:20]) > 1e-5 * unit


@pytest.mark.parametrize("options", [{}, {"epsilon": 1e-6}])
def test_a_point_that_only_the_errors_hold_in_place_is_not_optimal(options):
    inclusion = rv.Inclusion(B=spoiled(soft), C=towards_y, size=8)
    with pytest.warns(rv.ConvergenceWarning):
        result = rv.solve_inclusion(inclusion, None, "douglas_rachford", errors=lambda k: 0.1, max_iters=300, **options)
    assert result.status != "optimal"


def test_a_third_argument_with_a_default_is_left_alone():
    inclusion = rv.Inclusion(B=lambda v, step, weight=0.5: soft(v, weight * step), C=towards_y, size=8)
    assert_allclose(rv.solve_inclusion(inclusion).x, soft(y, 0.5), atol=1e-5)


@pytest.mark.parametrize(("errors", "message"), [(0.1, "function of the iteration"), (lambda k: -1, r"errors\(1\)")])
def test_bad_errors_are_named(errors, message):
    with pytest.raises(rv.MethodError, match=message):
        rv.solve_inclusion(rv.Inclusion(B=spoiled(soft), C=towards_y, size=8), method="pdhg", errors=errors)
