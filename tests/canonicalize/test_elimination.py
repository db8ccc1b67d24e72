"""Games of which one player is eliminated, and worst cases inside other models. CVXPY's best replies judge them."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import logsumexp
from twin_models import flat, reference

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("error::resolvent.ConvergenceWarning")
rng = np.random.default_rng(0)
N = 12
A, b, G = rng.normal(size=(N, 3)), rng.normal(size=N), rng.normal(size=(N, N))
q, S = rng.dirichlet(np.full(N, 8.0)), G @ G.T / N + np.eye(N)


def simplex(m, p, *others):
    return [p >= 0, m.sum(p) == 1, *others]


# The adversary's concave gain and its constraints.
WEIGHTS = {
    "simplex": lambda m, p: (0, simplex(m, p)),
    "capped": lambda m, p: (b @ p, [p >= 0.02, p <= 0.15, 2 * m.sum(p) == 2]),
    "uneven caps": lambda m, p: (0, simplex(m, p, p <= 2 * q)),
    "two simplices": lambda m, p: (0, [p >= 0, m.sum(p[::2]) == 0.5, m.sum(p[1::2]) == 0.5]),
    "entropy": lambda m, p: (-0.5 * m.sum(m.rel_entr(p, q)), simplex(m, p)),
    "capped entropy": lambda m, p: (0.1 * m.sum(m.entr(p)), simplex(m, p, p <= 0.15)),
    "squares": lambda m, p: (-m.sum(m.square(p - q) / q), simplex(m, p)),
    "ball": lambda m, p: (0, simplex(m, p, 3 * m.norm(p - q) <= 0.6, p <= 0.18)),
    "idle ball": lambda m, p: (0, simplex(m, p, m.sum_squares(p - q) <= 4)),
    "chi-square": lambda m, p: (b @ p / 9, simplex(m, p, m.sum(m.square(p - q) / q) <= 0.5)),
    "Kullback-Leibler": lambda m, p: (0, simplex(m, p, m.sum(m.kl_div(p, q)) <= 0.1)),
    "likelihood": lambda m, p: (0, simplex(m, p, q @ m.log(p) >= q @ np.log(q) - 0.1)),
    "variation": lambda m, p: (0, simplex(m, p, m.norm1(p - q) <= 0.3)),
    "moments": lambda m, p: (-m.sum(m.huber(p, 0.1)), simplex(m, p, m.abs(A.T @ (p - q)) <= 0.1)),
}
# These suit only an affine factor, as they leave the sign open.
DISTURBANCES = {
    "box": lambda m, p: (b @ p, [m.abs(p) <= 1, p[0] == 0.5]),
    "ellipsoid": lambda m, p: (0, [m.quad_form(p, S) <= 1]),
    "shifted ball": lambda m, p: (0, [m.norm(2 * p - b) <= 1]),
    "budget": lambda m, p: (0, [m.norm_inf(p) <= 1, m.norm1(p) <= 2.5]),
    "shifted budget": lambda m, p: (0, [p >= -1, p <= 0.5 + q, p[:3] >= 0, m.norm1(p - 0.1) <= 2.5]),
    "idle cones": lambda m, p: (-m.sum_squares(p), [m.norm(p) <= 50 + p[0], m.log_sum_exp(p) <= 50]),
    "form": lambda m, p: (-m.quad_form(p - b, S), []),
    "kinks": lambda m, p: (-3 * m.norm1(p[:6] - 1) - 9 * m.norm(p[6:9]) - 9 * m.norm_inf(p[9:]), []),
    "logarithms": lambda m, p: (m.sum(m.log(1 - 2 * p)) + m.sum(m.entr(p + 3)), []),
    "powers": lambda m, p: (m.geo_mean(p[:3] + 2), [m.pnorm(p, 3) <= 1]),
    "spectral": lambda m, p: (0, [m.sigma_max(m.reshape(p, (3, 4), order="C")) <= 1]),
}
LOSSES = {
    "logistic": lambda m, x: m.logistic(A @ x - b),
    "hinge": lambda m, x: m.pos(A @ x - b),
    "affine": lambda m, x: A @ x - b,
}


def pieces(m, x, p, loss, adversary):
    gain, limits = adversary(m, p)
    return p @ loss(m, x) + m.sum_squares(x - 1) / 4 + gain, [m.sum(x) <= 1], limits


def assert_best_replies(problem, model, x, p, duals):
    """`model` gives the payoff and each player's constraints."""
    fixed = cp.Constant(np.where(np.abs(p.value) < 1e-12, 0.0, p.value))
    payoff, own, _ = model(cp, cp.Variable(x.shape), fixed)
    lower = cp.Problem(cp.Minimize(payoff), own)
    payoff, _, own = model(cp, cp.Constant(x.value), cp.Variable(p.shape))
    upper = cp.Problem(cp.Maximize(payoff), own)
    assert problem.status == "optimal"
    assert [reference(lower), reference(upper)] == pytest.approx([problem.value] * 2, rel=2e-5, abs=1e-6)
    assert all(constraint.value(1e-5) for constraint in problem.constraints)
    for mine, other in zip(problem.constraints, lower.constraints + upper.constraints, strict=True) if duals else ():
        np.testing.assert_allclose(flat(mine.dual_value), flat(other.dual_value), atol=5e-3, rtol=1e-3)


CASES = [(name, loss) for name in WEIGHTS for loss in LOSSES] + [(name, "affine") for name in DISTURBANCES]


@pytest.mark.parametrize(("name", "loss"), CASES)
def test_both_strategies_and_all_duals_come_back(name, loss, monkeypatch):
    monkeypatch.setattr("resolvent.solving.stages.games.spares_cones", lambda game: False)
    def model(m, x, p):
        return pieces(m, x, p, LOSSES[loss], (WEIGHTS | DISTURBANCES)[name])

    x, p = rv.Variable(3), rv.Variable(N, name="p")
    payoff, first, second = model(rv, x, p)
    problem = rv.Problem(rv.MinMax(payoff, minimize=[x], maximize=[p]), first + second)
    problem.solve(tol=1e-7)
    assert "best p eliminated" in problem.explain() and problem.result.evidence != "best replies"
    assert_best_replies(problem, model, x, p, duals=True)


@pytest.mark.parametrize("name", ["capped", "entropy", "ball", "Kullback-Leibler", "variation"])
def test_a_worst_case_is_the_value_of_the_game_from_either_side(name):
    x, p = rv.Variable(3), rv.Variable(N, nonneg=True)
    payoff, first, second = pieces(rv, x, p, LOSSES["logistic"], WEIGHTS[name])
    problem = rv.Problem(rv.Minimize(rv.saddle_max(payoff, [p], second)), first)
    value = pytest.approx(problem.solve(), rel=2e-5)
    assert payoff.value == value and all(constraint.value(1e-5) for constraint in second)
    payoff, _, own = pieces(cp, cp.Constant(x.value), cp.Variable(N), LOSSES["logistic"], WEIGHTS[name])
    assert reference(cp.Problem(cp.Maximize(payoff), own)) == value
    assert problem.solve("interior_point") == value == reference(rv.to_cvxpy(problem))
    payoff, first, second = pieces(rv, x, p, LOSSES["logistic"], WEIGHTS[name])
    assert rv.Problem(rv.Maximize(rv.saddle_min(payoff, [x], first)), second).solve() == value
    assert -rv.Problem(rv.MinMax(-payoff, minimize=[p], maximize=[x]), first + second).solve() == value


def log_sum_exp(m, x, p):
    if m is rv:
        return rv.weighted_log_sum_exp(x, p)
    return cp.log(np.exp(x.value) @ p) if x.is_constant() else cp.log_sum_exp(x + np.log(np.maximum(p.value, 1e-300)))


def norm(m, x, p):
    if m is rv:
        return rv.weighted_norm2(x, p)
    return cp.sqrt(x.value**2 @ p) if x.is_constant() else cp.norm(cp.multiply(np.sqrt(np.abs(p.value)), x))


SADDLES = {
    "log_sum_exp": lambda m, x, p: 2 * log_sum_exp(m, A @ x - b, p),
    "log_sum_exp of curves": lambda m, x, p: log_sum_exp(m, m.abs(A @ x - b), m.sqrt(p)),
    "norm": lambda m, x, p: norm(m, A @ x - b, p),
    "norm of a curve": lambda m, x, p: norm(m, m.pos(A @ x - b), p),
    "both factors curved": lambda m, x, p: m.sqrt(p) @ m.square(A @ x - b),
}


@pytest.mark.parametrize("method", ["auto", "golden_ratio"])
@pytest.mark.parametrize("name", SADDLES)
def test_atoms_across_the_players(name, method):
    def model(m, x, p):
        return SADDLES[name](m, x, p) + m.sum_squares(x - 1), [m.sum(x) <= 1], simplex(m, p, p <= 0.2)

    x, p = rv.Variable(3), rv.Variable(N)
    payoff, first, second = model(rv, x, p)
    problem = rv.Problem(rv.MinMax(payoff, minimize=[x], maximize=[p]), first + second)
    value = pytest.approx(problem.solve(method), rel=2e-5)
    assert_best_replies(problem, model, x, p, duals=False)
    if method == "auto":
        assert rv.Problem(rv.Minimize(rv.saddle_max(payoff, p, second)), first).solve() == value
        assert payoff.value == value
        assert -rv.Problem(rv.MinMax(-payoff, minimize=[p], maximize=[x]), first + second).solve() == value


def test_weighted_atoms_with_one_constant_argument():
    x, p, zeroed = rv.Variable(N, value=b + 900), rv.Variable(N, value=q), np.r_[0.0, q[1:]]
    assert rv.weighted_log_sum_exp(x, zeroed).value == pytest.approx(logsumexp(b + 900, b=zeroed))
    assert rv.weighted_log_sum_exp(b + 900, p).value == pytest.approx(logsumexp(b + 900, b=q))
    assert rv.weighted_norm2(x, q).value == pytest.approx(rv.weighted_norm2(b + 900, p).value)
    for atom in (rv.weighted_log_sum_exp, rv.weighted_norm2):
        assert atom(x, q).is_convex() and atom(b, p).is_concave() and not atom(x, p).is_dcp()


@pytest.mark.parametrize("method", ["auto", "pdhg"])
@pytest.mark.parametrize("spelling", ["attribute", "constraint"])
def test_an_uncertain_covariance(spelling, method):
    """Over an operator-norm ball the worst covariance for every portfolio is the largest."""
    w, Sigma, v, S4 = rv.Variable(4), rv.Variable((4, 4), PSD=spelling == "attribute"), cp.Variable(4), S[:4, :4]
    limits = [Sigma << S4 + 0.3 * np.eye(4), *([] if Sigma.PSD else [Sigma >> 0, Sigma == Sigma.T])]
    payoff = (rv.quad_form(w, Sigma) if Sigma.PSD else w @ Sigma @ w) - b[:4] @ w
    game = rv.Problem(rv.MinMax(payoff, minimize=[w], maximize=[Sigma]), [rv.sum(w) == 1, *limits])
    plain = cp.Problem(cp.Minimize(cp.quad_form(v, S4 + 0.3 * np.eye(4)) - b[:4] @ v), [cp.sum(v) == 1])
    value = pytest.approx(reference(plain), rel=2e-5)
    assert game.solve(method) == value
    np.testing.assert_allclose(w.value, v.value, atol=2e-3)
    assert rv.compare(game, [method]).rows[0].error <= 1e-4
    assert rv.Problem(rv.Minimize(rv.saddle_max(payoff, Sigma, limits)), [rv.sum(w) == 1]).solve() == value
    assert payoff.value == value


def robust_program(radius):
    x, us = rv.Variable(3, name="x"), [rv.Variable(3, name=f"u{k}") for k in range(N)]
    rows = [rv.saddle_max((a + u) @ x, [u], [rv.norm(u) <= radius]) <= 1 for a, u in zip(A, us, strict=True)]
    return rv.Problem(rv.Maximize(rv.sum(x)), rows), x, us


def test_robust_constraints_follow_a_parameter_and_keep_their_worst_cases():
    problem, x, us = robust_program(radius := rv.Parameter(nonneg=True))
    assert problem.variables() == [x] and problem.parameters() == [radius] and us[0].value is None
    for radius.value in (0.1, 0.5, 0.2):
        v = cp.Variable(3)
        plain = cp.Problem(cp.Maximize(cp.sum(v)), [A @ v + radius.value * cp.norm(v) <= 1])
        assert problem.solve() == pytest.approx(reference(plain), rel=2e-5)
    np.testing.assert_allclose([c.dual_value for c in problem.constraints], plain.constraints[0].dual_value, atol=1e-3)
    copied = pickle.loads(pickle.dumps(problem))
    radius.value, x.value = 9.0, np.ones(3)  # the worst cases are those of the solve, even in rows that do not bind
    np.testing.assert_allclose(
        [u.value for u in us], np.tile(0.2 * v.value / np.linalg.norm(v.value), (N, 1)), atol=1e-3
    )
    assert problem.constraints[0].args[0].value == pytest.approx(A[0].sum() + 9 * np.sqrt(3), rel=2e-5)
    assert copied.solve() == pytest.approx(plain.value, rel=2e-5)


def test_a_polyhedral_worst_case_is_planned_again_when_its_parameter_changes():
    x, u, width = rv.Variable(nonneg=True), rv.Variable(), rv.Parameter(value=1.0)
    problem = rv.Problem(rv.Maximize(x), [rv.saddle_max(u * x, u, [u <= width, u >= 0, 2 * u <= 9]) <= 1])
    for width.value in (1.0, 2.0, 4.0, 8.0):
        assert problem.solve() == pytest.approx(1 / min(width.value, 4.5), rel=1e-5)
        assert u.value == pytest.approx(min(width.value, 4.5), rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "pdhg"])
@pytest.mark.parametrize("side", [0, 1])
def test_a_worst_case_inside_a_game(side, method):
    x, y, u, sign = rv.Variable(3), rv.Variable(3), rv.Variable(3), 1 - 2 * side
    largest = rv.saddle_max(u @ x, u, [u >= 0, rv.sum(u) == 1, u <= np.array([0.9, 0.8, 0.7])])
    payoff = largest + rv.sum_squares(x - 1) + x @ y - rv.sum_squares(y)
    v = cp.Variable(3)
    expected = reference(cp.Problem(cp.Minimize(cp.max(v) + cp.sum_squares(v - 1) + cp.sum_squares(v) / 4)))
    assert rv.Problem(rv.MinMax(sign * payoff, *[[x], [y]][::sign])).solve(method) == pytest.approx(
        sign * expected, 2e-5
    )


def test_a_fair_game_has_the_value_zero():
    M, x, y = G[:5, :5] - G[:5, :5].T, rv.Variable(5), rv.Variable(5)
    game = rv.Problem(rv.MinMax(x @ M @ y, minimize=[x], maximize=[y]), simplex(rv, x) + simplex(rv, y))
    assert game.solve() == pytest.approx(0, abs=1e-6)
    assert (M.T @ x.value).max() <= 1e-5 and (M @ y.value).min() >= -1e-5


def test_entries_that_the_other_player_does_not_touch():
    x, y = rv.Variable(), rv.Variable(3, bounds=[-1, 2])
    game = rv.Problem(rv.MinMax(x * y[0] + rv.square(x - 3) + y[1] - y[2], minimize=[x], maximize=[y]))
    assert game.solve() == pytest.approx(8, rel=1e-5)
    np.testing.assert_allclose(y.value, [2, 2, -1], atol=1e-5)


def test_a_player_without_a_strategy_makes_the_game_infeasible():
    x, p = rv.Variable(3), rv.Variable(N)
    limits = simplex(rv, p, p <= 0.01)
    game = rv.Problem(rv.MinMax(p @ rv.square(A @ x - b), minimize=[x], maximize=[p]), limits)
    game.solve()
    assert game.status == "infeasible" and limits[2] in game.result.certificate.conflicts and p.value is None


def test_error_bars_that_hold_no_covariance_make_the_game_infeasible():
    w, Sigma = rv.Variable(2), rv.Variable((2, 2), PSD=True)
    bars = rv.abs(Sigma - np.array([[1.0, 2.0], [2.0, 1.0]])) <= 0.1
    game = rv.Problem(rv.MinMax(rv.quad_form(w, Sigma), minimize=[w], maximize=[Sigma]), [rv.sum(w) == 1, bars])
    game.solve()
    assert game.status == "infeasible" and bars in game.result.certificate.conflicts


ENDLESS = {
    "the maximizer against a simplex": (lambda x, y: (x @ y, simplex(rv, x)), 1),
    "the minimizer against a simplex": (lambda x, y: (x @ y, simplex(rv, y)), -1),
    "weights on losses that stay positive": (lambda x, y: (y @ (rv.square(x) + 1), [y >= 0]), 1),
    "weights on gains that stay negative": (lambda x, y: (-x @ (rv.square(y) + 1), [x >= 0]), -1),
}


@pytest.mark.parametrize(
    ("name", "method"), [*((name, "auto") for name in ENDLESS), ("the maximizer against a simplex", "pdhg")]
)
def test_a_player_who_gains_without_end_makes_the_game_unbounded(name, method):
    x, y, (model, sign) = rv.Variable(3, name="x"), rv.Variable(3, name="y"), ENDLESS[name]
    payoff, limits = model(x, y)
    game = rv.Problem(rv.MinMax(payoff, minimize=[x], maximize=[y]), limits)
    assert game.solve(method) == sign * np.inf and game.status == "unbounded"
    assert ("maximizing" if sign > 0 else "minimizing") in game.result.message
    certificate, winner = game.result.certificate, y if sign > 0 else x
    x.value, y.value = certificate.point[x], certificate.point[y]
    before, direction = payoff.value, certificate.direction[winner]
    winner.value = winner.value + 10 * direction / np.abs(direction).max()
    assert sign * (payoff.value - before) > 1 and all(constraint.value(1e-5) for constraint in limits)


def test_weights_take_their_sign_from_the_bounds():
    x, p, v = rv.Variable(3), rv.Variable(N), cp.Variable(3)
    shares = rv.MinMax(p @ rv.square(A @ x - b) + (1 - p) @ rv.abs(A @ x), minimize=[x], maximize=[p])
    expected = reference(cp.Problem(cp.Minimize(cp.sum(cp.maximum(cp.square(A @ v - b), cp.abs(A @ v))))))
    assert rv.Problem(shares, [p >= 0, p <= 1]).solve() == pytest.approx(expected, rel=2e-5)
    with pytest.raises(rv.DCPError, match="no known sign"):
        rv.Problem(shares, [p >= 0, p <= 1.5]).solve()
    trimmed = rv.MinMax((1 - p) @ rv.square(A @ x - b), minimize=[x], maximize=[p])
    expected = reference(cp.Problem(cp.Minimize(cp.sum_largest(cp.square(A @ v - b), N - 1))))
    assert rv.Problem(trimmed, simplex(rv, p, p <= 1)).solve() == pytest.approx(expected, rel=2e-5)


def test_variables_that_equalities_define_come_back_with_their_duals():
    def model(m, x, y):
        mean, u, r = y[:3], y[3:5], y[5:]
        limits = [mean == b[:3] + A[:3, :2] @ u, m.norm(u) <= 1, 2 * r[0] == mean[0] - r[1], m.abs(r[1]) <= 0.5]
        return x @ mean + x[1] * r[0] + m.sum_squares(x - 1), [m.sum(x) <= 1], limits

    x, y = rv.Variable(3), rv.Variable(7)
    payoff, first, second = model(rv, x, y)
    problem = rv.Problem(rv.MinMax(payoff, minimize=[x], maximize=[y]), first + second)
    problem.solve(tol=1e-7)
    assert problem.result.evidence != "best replies"
    assert_best_replies(problem, model, x, y, duals=True)


def test_a_perturbed_covariance_of_a_portfolio_that_leaves_assets_out():
    """Without short positions, the worst case raises every entry."""
    w, v, risk = rv.Variable(N, nonneg=True), cp.Variable(N, nonneg=True), np.sqrt(S.diagonal())
    Sigma, change = rv.Variable((N, N), PSD=True), rv.Variable((N, N))
    limits = [Sigma == S + change, rv.abs(change) <= 0.2 * np.outer(risk, risk)]
    worst = rv.saddle_min(b @ w - rv.quad_form(w, Sigma), [Sigma, change], limits)
    plain = cp.Problem(cp.Maximize(b @ v - cp.quad_form(v, S) - 0.2 * cp.square(risk @ v)), [cp.sum(v) == 1])
    assert rv.Problem(rv.Maximize(worst), [rv.sum(w) == 1]).solve() == pytest.approx(reference(plain), rel=2e-5)
    assert (w.value < 1e-4).any()


@pytest.mark.parametrize("least", [0.5, 0.9])
def test_bonds_that_pay_nothing_in_some_periods(least):
    flows, times = np.array([[1.0, 0, 0, 0, 0], [0.1, 0, 0.1, 1, 0]]), np.arange(1.0, 6)
    h, v, rates = rv.Variable(2, nonneg=True), cp.Variable(2, nonneg=True), rv.Variable(5)
    worth = rv.saddle_min((h @ flows) @ rv.exp(-rv.multiply(times, rates)), [rates], [rv.abs(rates - 0.05) <= 0.05])
    plain = cp.Problem(cp.Minimize(cp.norm1(v - 0.5) + cp.sum(v) / 9), [v @ flows @ np.exp(-0.1 * times) >= least])
    problem = rv.Problem(rv.Minimize(rv.norm1(h - 0.5) + rv.sum(h) / 9), [worth >= least])
    assert problem.solve() == pytest.approx(reference(plain), rel=2e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "rv.saddle_max(x @ y + rv.norm1(y), [y])",
            r"norm1\(y\) is convex in the variables of the maximizing player, y",
        ),
        ("rv.saddle_min(rv.weighted_norm2(x, p), [p])", "convex in the variables of the maximizing player, x"),
        ("rv.saddle_max(rv.weighted_log_sum_exp(x, y), [y])", "weights y have no known sign"),
        ("rv.saddle_max(rv.weighted_log_sum_exp(-rv.abs(x), p), [p])", "first argument .* must be convex"),
        ("rv.saddle_max(rv.quad_form(x, Y), [Y])", "only if Y is positive semidefinite"),
        ("rv.saddle_max(p @ rv.sqrt(x), [p])", "the factor of the minimizing player, x, must be convex"),
        ("rv.saddle_max(rv.exp(x @ y), [y])", "both players, x and y"),
        ("rv.saddle_max(x @ y, [y], [y <= x])", "holds x, which is not in over="),
        ("rv.saddle_max(x @ y, [y], [rv.norm(y) >= 1])", "must be concave"),
        ("rv.Problem(rv.Maximize(rv.saddle_max(x @ y, [y]))).solve()", r"saddle_max\(x @ y, over=\[y\]\) is convex"),
        ("rv.Problem(rv.Minimize(rv.saddle_max(x @ y, [y])), [y <= 1]).solve()", "y is local to saddle_max"),
        ("rv.Problem(rv.Minimize(rv.weighted_norm2(x, p))).solve()", "only the payoff of a game"),
        ("rv.weighted_log_sum_exp(x, p[:2])", "a weight for each entry"),
        ("rv.weighted_norm2(x, [1, -1, 1])", "must be nonnegative"),
    ],
)
def test_refusals(text, words):
    names = {"x": rv.Variable(3, "x"), "y": rv.Variable(3, "y"), "p": rv.Variable(3, "p", nonneg=True)}
    with pytest.raises(ValueError, match=words):
        eval(text, names | {"rv": rv, "Y": rv.Variable((3, 3), "Y")})
