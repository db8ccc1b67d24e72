"""Minimax models, variational inequalities and raw inclusions."""

import cvxpy as cp
import numpy as np
import pytest
from twin_models import flat, reference

import resolvent as rv

rng = np.random.default_rng(0)
M, b, c = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=4)
A = rng.normal(size=(4, 4))
SKEW = M - M.T + 0.5 * np.eye(4)

# A player's convex cost and constraints.
PLAYERS = {
    "simplex": (lambda m, v: 0, lambda m, v: [v >= 0, m.sum(v) == 1]),
    "kink": (lambda m, v: m.norm1(v - 0.3) + m.sum_squares(v), lambda m, v: []),
    "other kink": (lambda m, v: 2 * m.sum(m.pos(v + 0.2)) + m.sum_squares(v - c), lambda m, v: [v >= -1]),
    "rows": (lambda m, v: m.norm1(A @ v - b) + m.sum_squares(v), lambda m, v: [A[:2] @ v <= -0.3]),
    "ball": (lambda m, v: c @ v, lambda m, v: [m.norm(v - 1) <= 1]),
    "smooth": (lambda m, v: m.sum_squares(v - 1), lambda m, v: [m.log_sum_exp(v) <= 1]),
    "nested": (lambda m, v: m.max(m.abs(v) + c) + m.sum_squares(v), lambda m, v: [m.norm(v) <= v[0] + 0.1]),
}
COUPLINGS = {
    "matrix": lambda m, x, y: x @ M @ y,
    "reversed with offsets": lambda m, x, y: (y - c) @ (M @ x + b),
    "entrywise": lambda m, x, y: b @ m.multiply(x + 1, y[::-1]) - x[0] * m.sum(y),
    "trace": lambda m, x, y: m.trace(m.reshape(x, (2, 2), order="C") @ m.reshape(y, (2, 2), order="C")),
}


def assert_saddle(coupling, first, second, method):
    """Each player's point and duals are those of the best reply to the other's point."""
    x, y = rv.Variable(4), rv.Variable(4)
    own = first[1](rv, x), second[1](rv, y)
    payoff = first[0](rv, x) + coupling(rv, x, y) - second[0](rv, y)
    problem = rv.Problem(rv.MinMax(payoff, minimize=[x], maximize=[y]), own[0] + own[1])
    problem.solve(method, tol=1e-7)
    assert problem.status == "optimal"
    v, x, y = cp.Variable(4), cp.Constant(np.array(x.value)), cp.Constant(np.array(y.value))
    replies = (
        cp.Problem(cp.Minimize(first[0](cp, v) + coupling(cp, v, y) - second[0](cp, y)), first[1](cp, v)),
        cp.Problem(cp.Maximize(first[0](cp, x) + coupling(cp, x, v) - second[0](cp, v)), second[1](cp, v)),
    )
    for reply, constraints in zip(replies, own, strict=True):
        assert problem.value == pytest.approx(reference(reply), abs=1e-4)
        for mine, other in zip(constraints, reply.constraints, strict=True):
            np.testing.assert_allclose(flat(mine.dual_value), flat(other.dual_value), atol=2e-3)


@pytest.mark.parametrize("method", ["auto", "pdhg", "golden_ratio"])
@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize("k", range(len(PLAYERS)), ids=list(PLAYERS))
def test_bilinear_games(k, shift, method):
    players, couplings = list(PLAYERS.values()), list(COUPLINGS.values())
    assert_saddle(couplings[(k + shift) % len(couplings)], players[k], players[(k + shift) % len(players)], method)


@pytest.mark.parametrize("method", ["auto", "golden_ratio"])
@pytest.mark.parametrize("loss", ["square", "logistic", "abs"])
def test_weights_of_one_player_on_losses_of_the_other(loss, method):
    weights = (lambda m, v: m.sum_squares(v), PLAYERS["simplex"][1])
    assert_saddle(
        lambda m, x, y: (m.pos(y) if y.is_constant() else y) @ getattr(m, loss)(A @ x - b),
        PLAYERS["kink"],
        weights,
        method,
    )


def test_weights_of_the_minimizing_player_on_a_concave_function():
    def coupling(m, x, y):
        return (m.pos(x) if x.is_constant() else x) @ -m.square(A @ y - b)

    assert_saddle(coupling, (lambda m, v: m.sum_squares(v), PLAYERS["simplex"][1]), PLAYERS["rows"], "auto")


x, y, z = (rv.Variable(4, name) for name in "xyz")


@pytest.mark.parametrize(
    ("payoff", "constraints", "message"),
    [
        (x @ y - rv.norm1(x), [], r"norm1\(x\).* is concave in the variables of the minimizing"),
        (x @ y + rv.norm1(y), [], "is convex in the variables of the maximizing"),
        (rv.norm(x - y), [], "both players"),
        (x[0] * x[1], [], "two expressions of one player"),
        (y @ rv.square(x), [], "no known sign"),
        (y @ rv.sqrt(x), [y >= 0], "must be convex"),
        (rv.log(y) @ rv.square(x), [], r"weights log\(y\) have no known sign"),
        (x @ y, [x <= y], "ties the two players"),
        (x @ y + rv.sum(z), [], "z is on neither side"),
        (x @ (y - np.inf), [], "infinite"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_payoff_that_breaks_the_rules(payoff, constraints, message):
    with pytest.raises(ValueError, match=message):
        rv.Problem(rv.MinMax(payoff, minimize=[x], maximize=[y]), constraints).solve()


@pytest.mark.parametrize("affine", [True, False])
@pytest.mark.parametrize("name", PLAYERS)
def test_variational_inequality(name, affine):
    """A solution minimises ⟨F(x), ·⟩ + penalty over the constraints, with the same duals."""
    (penalty, constraints), x, v = PLAYERS[name], rv.Variable(4), cp.Variable(4)

    def F(x):
        return SKEW @ x + b + (0 if affine else np.tanh(x))

    problem = rv.Problem(rv.VariationalInequality(F(x) if affine else F, x, penalty(rv, x)), constraints(rv, x))
    problem.solve(tol=1e-7)
    assert problem.status == "optimal"
    reply = cp.Problem(cp.Minimize(F(x.value) @ v + penalty(cp, v)), constraints(cp, v))
    assert F(x.value) @ x.value + problem.value == pytest.approx(reference(reply), abs=1e-4)
    for mine, other in zip(problem.constraints, reply.constraints, strict=True):
        np.testing.assert_allclose(flat(mine.dual_value), flat(other.dual_value), atol=2e-3)


@pytest.mark.parametrize("spelling", ["affine", "nonlinear", "callable"])
def test_an_inequality_in_several_variables(spelling):
    """They are listed in another order than they were made in, and one that is not listed lies between them."""
    second, spare, first = rv.Variable(nonneg=True), rv.Variable(), rv.Variable(3)
    bend, v = 0.0 if spelling == "affine" else 0.5, cp.Variable(4)

    def F(m, first, second):
        whole = SKEW @ m.hstack([first, second]) + b
        return [whole[:3] + bend * m.exp(first) if bend else whole[:3], whole[3]]

    given = (lambda *parts: F(np, *parts)) if spelling == "callable" else F(rv, first, second)
    problem = rv.Problem(
        rv.VariationalInequality(given, [first, second]), [rv.sum(first) + second == spare, spare >= 1]
    )
    problem.solve(tol=1e-8)
    assert problem.status == "optimal"
    point, force = np.r_[first.value, second.value], np.hstack(F(np, first.value, second.value))
    projection = cp.Problem(cp.Minimize(cp.sum_squares(v - point + force)), [cp.sum(v) >= 1, v[3] >= 0])
    reference(projection)
    np.testing.assert_allclose(point, v.value, atol=1e-5)


@pytest.mark.parametrize(
    ("F", "variables", "message"),
    [(x, [x, y], "an expression for each of x, y"), ([x, x], [x, x], "listed once"), (np.add, [x, y], "return a list")],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_several_variables_that_break_the_rules(F, variables, message):
    with pytest.raises(ValueError, match=message):
        rv.Problem(rv.VariationalInequality(F, variables)).solve()


def test_a_callable_sees_only_points_within_the_bounds():
    x, seen = rv.Variable((2, 2), bounds=[0.5, 3]), []

    def F(X):
        seen.append(X)
        return np.log(X) - np.array([[-5, 0], [1, 5]])

    rv.Problem(rv.VariationalInequality(F, x)).solve()
    np.testing.assert_allclose(x.value, [[0.5, 1], [np.e, 3]], atol=1e-4)
    assert np.min(seen) >= 0.5 and np.max(seen) <= 3


@pytest.mark.parametrize(
    ("F", "message"),
    [(-x, "not monotone"), (x + y, "also holds y"), (x[:2], "shape"), (np.sum, "4 entries")],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_an_operator_that_breaks_the_rules(F, message):
    with pytest.raises(ValueError, match=message):
        rv.Problem(rv.VariationalInequality(F, x)).solve()


@pytest.mark.parametrize("F", [(SKEW, b), lambda x: SKEW @ x + b], ids=["matrix", "callable"])
@pytest.mark.parametrize("subspace", [(np.ones((1, 4)), [1.0]), lambda x: x - x.mean() + 0.25], ids=["rows", "map"])
def test_raw_inclusion(F, subspace):
    def shrink(v, step):
        return v - np.clip(v, -step, step)

    result = rv.solve_inclusion(rv.Inclusion(F, lambda v, step: np.maximum(v, 0), A, shrink, subspace), tol=1e-7)
    assert result.status == "optimal"
    x, v = result.x, cp.Variable(4)
    best = reference(cp.Problem(cp.Minimize((SKEW @ x + b) @ v + cp.norm1(A @ v)), [v >= 0, cp.sum(v) == 1]))
    assert (SKEW @ x + b) @ x + np.abs(A @ x).sum() == pytest.approx(best, abs=1e-5)
    assert result.s @ A @ x == pytest.approx(np.abs(A @ x).sum(), abs=1e-5)
    assert x.sum() == pytest.approx(1, abs=1e-5)
