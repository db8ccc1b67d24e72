"""Newton steps on games in which one player weighs the other's smooth losses. CVXPY solves each dualized by hand."""

import cvxpy as cp
import numpy as np
import pytest
from twin_models import reference

import resolvent as rv
from resolvent.backends.methods.newton.central_path import CentralPath
from resolvent.backends.methods.newton.game_system import GameSystem

pytestmark = pytest.mark.filterwarnings("error::resolvent.ConvergenceWarning")
N, D, rng = 40, 4, np.random.default_rng(0)
A, b = rng.normal(size=(N, D)), rng.normal(size=N)
LOSSES = {
    "squares": lambda m, w: m.square(A @ w - b),
    "logistic": lambda m, w: m.logistic(A @ w - b),
    "huber": lambda m, w: m.huber(A @ w - b, 0.5),
    "nested": lambda m, w: m.exp(m.logistic(A @ w - b) + w[0]) - A @ w,
    "groups": lambda m, w: m.hstack([m.sum_squares(A[k::8] @ w - b[k::8]) for k in range(8)]),
}
SETS = {"free": lambda m, w: [], "budget": lambda m, w: [w >= 0, m.sum(w) == 1, w[0] + 2 * w[1] <= 0.3]}


def game(loss, limits="free", sense=1):
    w = rv.Variable(D)
    losses = LOSSES[loss](rv, w)
    p = rv.Variable(losses.size, nonneg=True)
    payoff = rv.MinMax(sense * (p @ losses + 0.1 * rv.sum_squares(w)), *[[w], [p]][::sense])
    return rv.Problem(payoff, [rv.sum(p) == 1, p <= 0.2, *SETS[limits](rv, w)]), w, p


@pytest.mark.parametrize(("limits", "sense"), [("free", 1), ("budget", 1), ("budget", -1)])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_value_and_both_strategies(loss, limits, sense):
    (problem, w, p), v = game(loss, limits, sense), cp.Variable(D)
    value = sense * problem.solve(tol=1e-8)
    assert problem.status == "optimal" and problem.result.stages == [("interior_point", CentralPath.reason)]
    losses, ridge = LOSSES[loss](cp, v), 0.1 * cp.sum_squares(v)
    reply = cp.Problem(cp.Minimize(p.value @ losses + ridge), SETS[limits](cp, v))
    plain = cp.Problem(cp.Minimize(cp.sum_largest(losses, 5) / 5 + ridge), SETS[limits](cp, v))
    assert [reference(reply), reference(plain)] == pytest.approx([value, value], rel=1e-5)
    np.testing.assert_allclose(w.value, v.value, atol=1e-3)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_system_is_that_of_the_jacobian(loss):
    problem, rng = game(loss, "budget")[0].canonicalize(CentralPath()), np.random.default_rng(1)
    system, (x, d, f), (e, g) = GameSystem(problem), rng.random((3, problem.size)), rng.random((2, problem.C.size))
    system.linearize(x, x, x)
    dx, ds = system.factored(d, e)(f, g)
    change = (problem.F(x + 1e-6 * dx) - problem.F(x - 1e-6 * dx)) / 2e-6
    np.testing.assert_allclose(system.times(dx), change, atol=1e-5)
    np.testing.assert_allclose(change + d * dx + problem.A.T @ ds, f, atol=1e-5)
    np.testing.assert_allclose(problem.A @ dx - e * ds, g, atol=1e-9)


@pytest.mark.parametrize("unit", [1.0, 1e4])
def test_an_l1_penalty_leaves_exact_zeros(unit):
    w, p, v = rv.Variable(D), rv.Variable(N, bounds=[0, 1 / 30]), cp.Variable(D)
    payoff = p @ rv.square(A @ w - unit * b) + 0.3 * unit * rv.norm1(w)
    problem = rv.Problem(rv.MinMax(payoff, [w], [p]), [rv.sum(p) == 1])
    plain = cp.Problem(cp.Minimize(cp.sum_largest(LOSSES["squares"](cp, v), 30) / 30 + 0.3 * cp.norm1(v)))
    assert problem.solve() / unit**2 == pytest.approx(reference(plain), rel=1e-5) and len(problem.result.stages) == 1
    assert problem.result.stages[0][1] == CentralPath.reason and 0 < np.count_nonzero(w.value) < D
    np.testing.assert_array_equal(w.value == 0, np.abs(v.value) < 1e-6)


def test_elimination_has_the_last_word(monkeypatch):
    best = game("squares")[0].solve()
    monkeypatch.setattr(CentralPath, "iterate", lambda *_: iter(()))
    problem = game("squares")[0]
    assert problem.solve() == pytest.approx(best, rel=1e-5) and "eliminated" in problem.result.stages[1][1]


def test_weights_that_cannot_add_up_are_infeasible():
    w, p = rv.Variable(D), rv.Variable(N, nonneg=True)
    problem = rv.Problem(rv.MinMax(p @ LOSSES["squares"](rv, w), [w], [p]), [rv.sum(p) == 1, p <= 0.5 / N])
    problem.solve()
    assert problem.status == "infeasible"
