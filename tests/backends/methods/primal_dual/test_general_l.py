"""h □ l for an l that is not quadratic, against CVXPY on the model with the further variable."""

import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv

RNG = np.random.default_rng(6)
K, b, w = RNG.standard_normal((12, 6)), 3 * RNG.standard_normal(12), RNG.uniform(0.5, 3, 12)
PAIRS = {
    "elastic net": (lambda m, t: 2 * m.norm1(t), lambda m, r: m.norm1(r) + m.sum_squares(m.multiply(w, r))),
    "huber": (lambda m, t: 3 * m.norm(t, 2), lambda m, r: m.sum(m.huber(r, 0.2)) + 0.1 * m.sum_squares(r)),
    "groups": (lambda m, t: m.norm1(t), lambda m, r: 1.5 * m.norm(r, 2) + 0.3 * m.sum_squares(r)),
    "one-sided": (lambda m, t: 4 * m.sum(m.pos(t)), lambda m, r: m.sum(m.exp(r)) + m.sum_squares(r)),
}


def convolved(name, x):
    h, l = PAIRS[name]
    return rv.inf_conv(lambda t: h(rv, t), lambda r: l(rv, r), x)


def lifted(name, x):
    (h, l), t = PAIRS[name], cp.Variable(12)
    return h(cp, t) + l(cp, x - t)


@pytest.mark.parametrize("name", PAIRS)
def test_the_value(name):
    best = cp.Problem(cp.Minimize(lifted(name, b))).solve(solver="CLARABEL")
    assert convolved(name, b).value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("size", [1e-9, 1e-3])
def test_near_a_kink_of_l_the_value_is_ls(size):
    r = size * b
    assert convolved("elastic net", r).value == pytest.approx(np.abs(r).sum() + np.sum((w * r) ** 2), rel=1e-5)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("method", ["pd3o", "partial_inverse", "douglas_rachford", "auto"])
def test_the_optimum(name, method):
    x, z = rv.Variable(6), cp.Variable(6)
    problem = rv.Problem(rv.Minimize(convolved(name, K @ x - b) + 0.3 * rv.norm1(x)), [rv.sum(x) == 1])
    best = cp.Problem(cp.Minimize(lifted(name, K @ z - b) + 0.3 * cp.norm1(z)), [cp.sum(z) == 1])
    assert problem.solve(method=method) == pytest.approx(best.solve(solver="CLARABEL"), rel=1e-5)
    assert problem.status == "optimal"


def test_it_may_stand_in_a_constraint():
    x, z = rv.Variable(12), cp.Variable(12)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x - b)), [convolved("elastic net", x) <= 5])
    best = cp.Problem(cp.Minimize(cp.sum_squares(z - b)), [lifted("elastic net", z) <= 5])
    assert problem.solve() == pytest.approx(best.solve(solver="CLARABEL"), rel=1e-5)


def test_l_may_hold_a_custom_function():
    box = rv.CustomFunction(lambda r: 0.0, prox=lambda v, step: np.clip(v, -0.2, 0.2))
    x, z, t = rv.Variable(6), cp.Variable(6), cp.Variable(12)
    problem = rv.Problem(rv.Minimize(rv.inf_conv(rv.norm1, lambda r: box(r) + rv.sum_squares(r), K @ x - b)))
    best = cp.Problem(cp.Minimize(cp.norm1(t) + cp.sum_squares(r := K @ z - b - t)), [cp.abs(r) <= 0.2])
    assert problem.solve(method="pd3o") == pytest.approx(best.solve(solver="CLARABEL"), rel=1e-5)


@pytest.mark.parametrize(
    ("l", "message"),
    [
        (lambda r: rv.norm1(r) + rv.norm(r, 2) + rv.sum_squares(r), "at most one other atom"),
        (lambda r: rv.norm(r, 2) + rv.sum_squares(rv.multiply(w, r)), "equal weights"),
        (lambda r: rv.norm1(r - 1) + rv.sum_squares(r), "Each term of l"),
    ],
)
def test_an_l_without_a_known_gradient_of_its_conjugate_is_refused(l, message):
    with pytest.raises(ValueError, match=message):
        rv.inf_conv(rv.norm1, l, rv.Variable(12))


def test_the_default_steps_leave_room_for_a_relaxation():
    x, z = rv.Variable(6), cp.Variable(6)
    problem = rv.Problem(rv.Minimize(convolved("groups", K @ x - b) + 0.3 * rv.norm1(x)))
    best = cp.Problem(cp.Minimize(lifted("groups", K @ z - b) + 0.3 * cp.norm1(z)))
    assert problem.solve(method="pd3o", relaxation=1.8) == pytest.approx(best.solve(solver="CLARABEL"), rel=1e-5)
