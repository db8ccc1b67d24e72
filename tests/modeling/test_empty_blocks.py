"""Empty arguments have the value that mathematics gives them, or an error that names the atom."""

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv

METHODS = ["auto", "interior_point"]
NO_MATRIX = np.zeros((0, 0))
ZEROS = {
    **{
        (name, shape): getattr(rv, name)
        for name in ("sum", "sum_squares", "norm", "norm1", "norm_inf", "tv", "mcp", "exp", "log", "huber", "diff")
        for shape in [(0,), (0, 3)]
    },
    **{(name, (0, 0)): getattr(rv, name) for name in ("trace", "log_det", "normNuc", "sigma_max", "diag", "upper_tri")},
    **{(name, (0, 3)): lambda e, f=name: getattr(rv, f)(e, axis=1) for name in ("max", "geo_mean", "log_sum_exp")},
    ("mean of none", (0, 0)): lambda e: rv.mean(e, axis=0),
    ("matrix norm", (3, 0)): lambda e: rv.norm(e, 1),
    ("norm of columns", (0, 3)): lambda e: rv.norm(e, axis=0),
    ("concave pnorm", (0,)): lambda e: -rv.pnorm(e, 0.5),
    ("sum_largest", (0,)): lambda e: rv.sum_largest(e, 2),
    ("sum_smallest", (0, 3)): lambda e: rv.sum_smallest(e, 2, axis=0),
    ("quad_form", (0,)): lambda e: rv.quad_form(e, NO_MATRIX),
    ("x P x", (0,)): lambda e: e @ sp.csr_array((0, 0)) @ e,
    ("matrix_frac", (0,)): lambda e: rv.matrix_frac(e, NO_MATRIX),
    ("matrix_frac", (3, 0)): lambda e: rv.matrix_frac(e, np.eye(3)),
    ("inf_conv", (0,)): lambda e: rv.inf_conv(rv.norm1, rv.sum_squares, e),
    ("inner product", (0,)): lambda e: np.zeros(0) @ e,
    ("product", (0, 3)): lambda e: np.ones((2, 0)) @ e,
    ("product", (3, 0)): lambda e: sp.csr_array(np.ones((2, 3))) @ e,
    ("no parts", (0,)): lambda e: rv.hstack([]) + e,
    ("one period", (0,)): lambda e: rv.diff(rv.hstack([e, 1.0])),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", ZEROS, ids=str)
def test_an_empty_term_is_zero(case, method):
    t, block = rv.Variable(), rv.Variable(case[1])
    data = rv.Parameter(case[1], value=np.zeros(case[1]))
    total = rv.sum(ZEROS[case](block)) + rv.sum(ZEROS[case](data))
    total = total if total.is_convex() else -total
    floor = total + 3 <= t
    assert rv.Problem(rv.Minimize(t**2 + total), [floor]).solve(method) == pytest.approx(9, rel=1e-4)
    assert floor.dual_value == pytest.approx(6, rel=1e-3)
    assert block.value.shape == case[1] and total.value == 0


@pytest.mark.parametrize("method", METHODS)
def test_empty_cones_hold_and_have_empty_duals(method):
    t, e, E = rv.Variable(), rv.Variable(0, nonneg=True), rv.Variable((0, 0), PSD=True)
    cones = [E >> 0, rv.PSD(rv.Variable((0, 2, 2))), rv.ExpCone(e, 1, t), rv.PowCone3D(e, e, e, 0.3)]
    cones += [rv.SOC(e, rv.Variable((3, 0))), rv.SOC(t - 3, e)]
    assert rv.Problem(rv.Minimize(t**2), cones).solve(method) == pytest.approx(9, rel=1e-4)
    assert [cone.dual_value.shape for cone in cones[:2]] == [(0, 0), (0, 2, 2)]
    assert all(part.size == 0 for cone in cones[2:5] for part in cone.dual_value)
    assert cones[5].dual_value[0] == pytest.approx(6, rel=1e-3)
    assert all(cone.value(1e-4) for cone in cones)


@pytest.mark.parametrize("method", METHODS)
def test_a_model_whose_only_variable_is_empty(method):
    e = rv.Variable(0)
    assert rv.Problem(rv.Minimize(rv.norm(e) + 2), [e >= 1]).solve(method) == 2
    assert rv.Problem(rv.Minimize(0), [rv.sum(e) == 1]).solve(method) == np.inf


def test_a_game_with_an_empty_coupling():
    x, y, e = rv.Variable(2), rv.Variable(), rv.Variable(0)
    payoff = rv.sum_squares(x - 1) + x @ (np.zeros((2, 0)) @ e) + e @ (np.zeros((0, 2)) @ x) - (y - 1) ** 2 + 2
    assert rv.Problem(rv.MinMax(payoff, x, [y, e])).solve() == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("name", ["max", "min", "mean", "geo_mean", "log_sum_exp", "lambda_max", "lambda_min", "pnorm"])
def test_an_atom_without_a_value_is_named(name):
    with pytest.raises(ValueError, match=rf"^{name} .*at least one entry, but E has"):
        getattr(rv, name)(rv.Variable((0, 0), name="E"), *([-1] if name == "pnorm" else []))


@pytest.mark.parametrize("name", ["ptp", "var", "std", "harmonic_mean", "cvar"])
def test_a_statistic_without_a_value_is_named(name):
    with pytest.raises(ValueError, match=rf"^{name} needs at least one entry, but e has"):
        getattr(rv, name)(rv.Variable(0, name="e"), *([0.9] if name == "cvar" else []))


def test_the_product_of_nothing_is_one():
    t = rv.Variable()
    assert rv.Problem(rv.Minimize(t), [rv.inv_prod(rv.Variable(0)) <= t]).solve() == pytest.approx(1)
