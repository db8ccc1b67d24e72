"""Every function against its definition, written in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from function_cases import CASES, L1, OPERATORS, P, every_case, factors, points, soft_threshold, value_at, w6
from twin_models import reference

from resolvent.operators import functions as F
from resolvent.operators.functions import scalar
from resolvent.operators.functions.reply import Reply


def reply(level):
    simplex = F.Budget(F.Separable(6, lower=0.0, upper=0.4), np.ones(6), np.array([0, 6]), np.ones(1), np.ones(1))
    return Reply(simplex, F.Separable(6, q=2.0, centre=1 / 6), level)


def test_every_kind_has_a_case(uncovered):
    functions = [case.function for case in CASES.values()]
    assert uncovered(F.Monotone, [*functions, *OPERATORS.values(), reply(None)]) == []
    assert uncovered(scalar.Scalar, [getattr(f, "phi", None) for f in functions]) == []


@every_case
def test_prox_and_value(name):
    f, value, domain = case = CASES[name]
    x = cp.Variable(f.size)
    for v, step in zip(points(f, 2), (0.3, 2.0), strict=True):
        reference(cp.Problem(cp.Minimize(step * value(x) + cp.sum_squares(x - v) / 2), domain(x)))
        found = f.resolvent(v, step, np.full(f.size, np.nan))
        np.testing.assert_allclose(found, x.value, atol=3e-4)
        assert f.value(found) == pytest.approx(value_at(case, found), abs=1e-9)


@every_case
def test_moreau_identity(name):
    f = CASES[name].function
    for v, step in zip(points(f), (0.01, 1.0, 30.0), strict=True):
        kept = v.copy()
        np.testing.assert_allclose(f.resolvent(v, step) + step * f.inverse_resolvent(v / step, 1 / step), v, atol=1e-9)
        np.testing.assert_array_equal(v, kept)


@every_case
def test_rescaled(name):
    """If x is a prox of f(d ·), then d x has the subgradient (v - x) / (step d) in f."""
    f, step = CASES[name].function, 0.8
    d = factors(f)
    g = f.rescaled(d)
    for v in points(f):
        x = g.resolvent(v, step)
        np.testing.assert_allclose(f.resolvent(d * x + (v - x) / (step * d), 1.0), d * x, atol=1e-8)
        assert g.value(x) == pytest.approx(f.value(d * x), abs=1e-9)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.function.smooth])
def test_gradient_and_its_lipschitz_constant(name):
    f = CASES[name].function
    inside = [f.resolvent(v / 2, 1.0) for v in points(f)]
    for x, v in zip(inside, points(f) / 2, strict=True):
        differences = [(f.value(x + h) - f.value(x - h)) / 2e-6 for h in 1e-6 * np.eye(f.size)]
        np.testing.assert_allclose(f.gradient(x), differences, atol=1e-5, rtol=1e-5)
        np.testing.assert_allclose(f.gradient(x), v - x, atol=1e-8)
        assert f.values(x).sum() == pytest.approx(f.value(x))
        if isinstance(f, F.Separable):
            np.testing.assert_allclose(f.second(x), (f.gradient(x + 1e-7) - f.gradient(x - 1e-7)) / 2e-7, 1e-4, 1e-6)
    change, move = f.gradient(inside[0]) - f.gradient(inside[1]), inside[0] - inside[1]
    assert np.linalg.norm(change) <= f.lipschitz * np.linalg.norm(move) * (1 + 1e-9)
    assert change @ move >= f.strong * (move @ move) * (1 - 1e-9)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("custom prox", "blocks")])
def test_domain(name):
    f, _, domain = CASES[name]
    x, v = cp.Variable(f.size), points(f)[0]
    assert (f.domain() is None) == (not domain(x))
    if domain(x):
        reference(cp.Problem(cp.Minimize(cp.sum_squares(x - v)), domain(x)))
        np.testing.assert_allclose(f.domain().resolvent(v, 1.0), x.value, atol=3e-4)


@every_case
def test_support_bounds_the_domain(name):
    """A bound that is too low would certify that a feasible model is infeasible."""
    f, _, domain = CASES[name]
    x = cp.Variable(f.size)
    for y in points(f, 2):
        near, bound = f.support(y)
        farthest = reference(cp.Problem(cp.Maximize(near @ x), [*domain(x), cp.abs(x) <= 100]))
        assert farthest <= bound + 1e-5
        if near.any() and not isinstance(f, F.Chained | F.Tilted):
            assert farthest == pytest.approx(bound, abs=1e-4)


@every_case
def test_recession_bounds_the_growth(name):
    """A slope that is too low would certify that a bounded model is unbounded."""
    f, _, domain = case = CASES[name]
    start, x = f.resolvent(np.zeros(f.size), 1.0), cp.Variable(f.size)
    for d in points(f, 8):
        ray, slope = f.recession(d)
        x.value = start + 50 * ray
        assert all(np.max(constraint.violation()) <= 1e-4 for constraint in domain(x))
        assert value_at(case, x.value) <= value_at(case, start) + 50 * slope + 1e-7


def test_inverse_and_raw_resolvent():
    v = points(L1)[0]
    np.testing.assert_allclose(OPERATORS["inverse"].resolvent(v, 3.0), np.clip(v, -0.4, 0.4))
    np.testing.assert_allclose(OPERATORS["inverse"].rescaled(w6).resolvent(v, 3.0), np.clip(v, -0.4 / w6, 0.4 / w6))
    np.testing.assert_allclose(OPERATORS["resolvent"].inverse_resolvent(v, 3.0), np.clip(v, -1, 1))
    np.testing.assert_allclose(
        OPERATORS["resolvent"].rescaled(np.full(6, 2.0)).resolvent(v, 0.3), soft_threshold(v, 0.6)
    )


def test_infimal_convolution_with_a_full_matrix():
    H, v, t = P + np.eye(6), points(L1)[0], cp.Variable(6)
    least = reference(cp.Problem(cp.Minimize(0.4 * cp.norm1(t) + cp.quad_form(v - t, H) / 2)))
    f = F.InfimalConvolution(L1, H)
    assert f.value(v) == pytest.approx(least, abs=1e-7)
    np.testing.assert_allclose(f.gradient(v), H @ (v - t.value), atol=1e-6)


@pytest.mark.parametrize("rank", [2, 30, 58])
def test_spectral_proxes_from_part_of_the_spectrum(rank):
    rng, n = np.random.default_rng(rank), 60
    cone = F.Eigenvalues(F.Separable(n, lower=0.0), n, True)
    nuclear = F.SingularValues(F.Separable(n, left=-1.0, right=1.0), n, n)
    for kept in (rank, n - rank):
        U, V = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
        values = rng.uniform(0.1, 0.9, n) * np.where(np.arange(n) < kept, 1, -1)
        positive = np.maximum(values, 0)
        np.testing.assert_allclose(
            cone.resolvent((U * values @ U.T).ravel(), 1), (U * positive @ U.T).ravel(), atol=1e-10
        )
        np.testing.assert_allclose(
            nuclear.resolvent((U * (1 + values) @ V).ravel(), 1), (U * positive @ V).ravel(), atol=1e-10
        )


@pytest.mark.parametrize("level", [None, 0.02, 5.0])
def test_a_best_reply_has_the_best_weights_as_its_gradient(level):
    f, y = reply(level), cp.Variable(6)
    z, spread = points(f, 1)[0], cp.sum_squares(y - 1 / 6)
    limits = [y >= 0, y <= 0.4, cp.sum(y) == 1] + ([] if level is None else [spread <= level])
    reference(problem := cp.Problem(cp.Maximize(z @ y - (spread if level is None else 0)), limits))
    assert f.value(z) == pytest.approx(problem.value, abs=1e-6)
    np.testing.assert_allclose(f.gradient(z), y.value, atol=1e-4)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.function.smooth])
def test_a_smooth_function_takes_no_method_at_its_word(name):
    f = CASES[name].function
    v = f.resolvent(points(f, 1)[0], 1.0)
    np.testing.assert_allclose(f.verified(v, np.full(f.size, 7.0))[0], f.gradient(v), atol=1e-9)


def test_a_budget_prices_a_total_that_is_missed():
    costs = F.Separable(3, c=np.array([1.0, 2.0, 3.0]), lower=0.0)
    f, v = F.Budget(costs, np.ones(3), np.array([0, 3]), np.ones(1), np.ones(1)), np.array([1.01, 0.0, 0.0])
    assert f.verified(v, np.zeros(3))[1] == pytest.approx(0.01)
    assert f.outside(v, np.full(3, 1e-3)).all() and not f.outside(v, np.full(3, 1e-2)).any()
