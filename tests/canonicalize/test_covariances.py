"""The worst matrix of a quadratic form. CVXPY gives each player's best reply, with the semidefinite cone in place."""

import cvxpy as cp
import numpy as np
import pytest
from twin_models import reference

import resolvent as rv

N, rng = 4, np.random.default_rng(0)
G, gains = rng.normal(size=(N, N)), np.array([3.0, -2.0, 0.05, 1.0])
S = G @ G.T + np.eye(N)
W = 0.3 * np.outer(risks := np.sqrt(np.diag(S)), risks)
SETS = {
    "box": lambda m, Y, D: [m.abs(Y - S) <= W],
    "bounds": lambda m, Y, D: [Y <= S + W, Y >= S - W / 2],
    "defined": lambda m, Y, D: [Y == S + D, m.abs(D) <= W],
    "defined backwards": lambda m, Y, D: [S - 2 * D == Y, m.abs(D) <= W],
    "ball": lambda m, Y, D: [m.norm(Y - S, "fro") <= 0.5],
    "squares": lambda m, Y, D: [m.sum_squares(2 * (S - Y)) <= 0.5],
    "defined ball": lambda m, Y, D: [Y == S + 3 * D, m.norm(D, "fro") <= 0.2],
    "cone: known variances": lambda m, Y, D: [m.abs(Y - S) <= 3 * (W - np.diag(np.diag(W)))],
    "cone: indefinite centre": lambda m, Y, D: [m.norm(Y - S + 3 * np.eye(N), "fro") <= 4],
    "cone: weighted ball": lambda m, Y, D: [m.norm(m.multiply(W, Y - S), "fro") <= 0.5],
    "cone: trace": lambda m, Y, D: [m.abs(Y - S) <= W, m.trace(Y) <= np.trace(S)],
}


@pytest.mark.parametrize(("is_long", "sense"), [(False, 1), (True, 1), (False, -1)])
@pytest.mark.parametrize("name", SETS)
def test_each_strategy_is_a_best_reply(name, is_long, sense):
    x, Y, D = rv.Variable(N, nonneg=is_long), rv.Variable((N, N), PSD=True), rv.Variable((N, N))
    limits, sides = SETS[name](rv, Y, D), [[x], [Y, D] if "defined" in name else [Y]]
    game = rv.Problem(rv.MinMax(sense * (2 * rv.quad_form(x, Y) - gains @ x), *sides[::sense]), limits)
    value = sense * game.solve(tol=1e-8)
    assert game.status == "optimal" and "eliminated" in game.result.stages[0][1]
    assert (game.canonicalize().size > 2 * N) == name.startswith("cone")
    assert max(np.max(limit.violation()) for limit in limits) < 1e-6 and np.linalg.eigvalsh(Y.value)[0] > -1e-6
    u, V = cp.Variable(N, nonneg=is_long), cp.Variable((N, N), PSD=True)
    own = cp.Problem(cp.Minimize(2 * cp.quad_form(u, cp.psd_wrap(Y.value)) - gains @ u))
    theirs = SETS[name](cp, V, cp.Variable((N, N)))
    other = cp.Problem(cp.Maximize(2 * x.value @ V @ x.value - gains @ x.value), theirs)
    assert [reference(own), reference(other)] == pytest.approx([value, value], rel=1e-4)
    for limit, twin in () if name.startswith("cone") else zip(limits, theirs, strict=True):
        error = np.atleast_1d(limit.dual_value - twin.dual_value)  # mirrored entries may share theirs in any way
        np.testing.assert_allclose(error + error.T, 0, atol=2e-4)


def test_the_rest_of_the_player_keeps_its_own_reply():
    x, Y, error = rv.Variable(N), rv.Variable((N, N), PSD=True), rv.Variable(N)
    payoff = rv.quad_form(x, Y) - (gains + error) @ x
    game = rv.Problem(rv.MinMax(payoff, [x], [Y, error]), [rv.norm(Y - S, "fro") <= 0.5, rv.norm(error) <= 1])
    u = cp.Variable(N)
    plain = cp.Problem(cp.Minimize(cp.quad_form(u, S + 0.5 * np.eye(N)) - gains @ u + cp.norm(u)))
    assert game.solve() == pytest.approx(reference(plain), rel=1e-5)
    np.testing.assert_allclose(error.value, -u.value / np.linalg.norm(u.value), atol=1e-3)


def test_a_ray_of_the_form_s_vector_is_found():
    x, Y, t = rv.Variable(N), rv.Variable((N, N), PSD=True), rv.Variable()
    game = rv.Problem(rv.MinMax(rv.quad_form(x, Y) + t, [x, t], [Y]), [rv.abs(Y - S) <= W])
    assert game.solve() == -np.inf and game.status == "unbounded"


@pytest.mark.parametrize("name", ["box", "ball"])
def test_a_conflict_of_the_other_player_is_found(name):
    x, Y = rv.Variable(N, nonneg=True), rv.Variable((N, N), PSD=True)
    game = rv.Problem(rv.MinMax(rv.quad_form(x, Y), [x], [Y]), [*SETS[name](rv, Y, None), rv.sum(x) == -1])
    game.solve()
    assert game.status == "infeasible"
