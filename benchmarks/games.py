"""Games and worst cases as they are stated, beside the same models dualized by hand and solved by Clarabel.

Usage: python benchmarks/games.py [MODEL ...]

Each model gives the game to Resolvent, and to CVXPY the minimization that has the same value. The times include
building the model, since `saddle_max` does its work there.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
from measuring import geometric_mean, header, row

import resolvent as rv

SAMPLES, FEATURES = 2000, 50
EVEN = np.full(SAMPLES, 1 / SAMPLES)


def losses(m, kind):
    """The loss of each sample, a penalty, and the model's variable."""
    rng, w = np.random.default_rng(1), m.Variable(FEATURES)
    A = rng.standard_normal((SAMPLES, FEATURES))
    b = A @ rng.standard_normal(FEATURES) + 2 * rng.standard_normal(SAMPLES)
    if kind == "squares":
        return m.square(A @ w - b), 0.01 * m.norm1(w), w
    margins = np.sign(b)[:, None] * A @ w
    return (m.logistic(-margins) if kind == "logistic" else m.pos(1 - margins)), 0.01 * m.norm1(w), w


def reweighted(adversary, by_hand, kind, m):
    """`adversary` gives its own gain and constraints; `by_hand` the bound on the losses, and constraints."""
    each, penalty, w = losses(m, kind)
    if m is not rv:
        bound, constraints = by_hand(m, each)
        return m.Problem(m.Minimize(bound + penalty), constraints)
    gain, constraints = adversary(p := rv.Variable(SAMPLES, nonneg=True))
    return rv.Problem(rv.MinMax(p @ each + gain + penalty, minimize=[w], maximize=[p]), [rv.sum(p) == 1, *constraints])


def chi_square_by_hand(cp, each):
    bound, level = cp.Variable(SAMPLES), cp.Variable()
    return cp.mean(bound) + np.sqrt(0.1 / SAMPLES) * cp.norm(bound - level), [each <= bound]


def divergence_by_hand(cp, each):
    level, price, bound, mass = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(SAMPLES), cp.Variable(SAMPLES)
    cones = cp.ExpCone(bound - level, price * np.ones(SAMPLES), mass)
    return level + 0.05 * price, [each <= bound, cones, cp.mean(mass) <= price]


def variation_by_hand(cp, each):
    return 0.02 * cp.max(each) + cp.sum_largest(each, 0.98 * SAMPLES) / SAMPLES, []


ADVERSARIES = {
    "tail": (lambda p: (0, [p <= EVEN / 0.7]), lambda cp, each: (cp.cvar(each, 0.3), [])),
    "entropy": (
        lambda p: (-2 * rv.sum(rv.rel_entr(p, EVEN)), []),
        lambda cp, each: (2 * cp.log_sum_exp(each / 2) - 2 * np.log(SAMPLES), []),
    ),
    "chi_square": (lambda p: (0, [rv.sum(rv.square(p - EVEN) / EVEN) <= 0.1]), chi_square_by_hand),
    "divergence": (lambda p: (0, [rv.sum(rv.kl_div(p, EVEN)) <= 0.05]), divergence_by_hand),
    "variation": (lambda p: (0, [rv.norm1(p - EVEN) <= 0.04]), variation_by_hand),
}


def worst_group(m):
    each, penalty, w = losses(m, "logistic")
    means = m.sum(m.reshape(each, (10, -1), order="C"), axis=1) / (SAMPLES / 10)
    if m is not rv:
        return m.Problem(m.Minimize(m.max(means) + penalty))
    p = rv.Variable(10, nonneg=True)
    return rv.Problem(rv.MinMax(p @ means + penalty, minimize=[w], maximize=[p]), [rv.sum(p) == 1])


def transport_budget(m, n=120, assets=20):
    """The worst expected shortfall over the distributions within a Wasserstein distance of the sample."""
    R = np.random.default_rng(2).normal(0.03, 0.1, (n, assets))
    distance, w = np.linalg.norm(R[:, None] - R, axis=2), m.Variable(assets, nonneg=True)
    each = m.pos(0.1 - R @ w)
    if m is not rv:
        price, levels, bound = m.Variable(nonneg=True), m.Variable((n, 1)), m.Variable((1, n))
        constraints = [m.sum(w) == 1, each <= bound[0], bound - price * distance <= levels]
        return m.Problem(m.Minimize(0.1 * price + m.sum(levels) / n), constraints)
    plan = rv.Variable((n, n), nonneg=True)
    constraints = [rv.sum(w) == 1, rv.sum(plan, axis=1) == 1 / n, rv.sum(rv.multiply(distance, plan)) <= 0.1]
    return rv.Problem(rv.MinMax(rv.sum(plan, axis=0) @ each, minimize=[w], maximize=[plan]), constraints)


def matrix_game(m, n=300):
    M, x = np.random.default_rng(4).random((n, n)), m.Variable(n, nonneg=True)
    if m is not rv:
        return m.Problem(m.Minimize(m.max(M.T @ x)), [m.sum(x) == 1])
    y = rv.Variable(n, nonneg=True)
    return rv.Problem(rv.MinMax(x @ M @ y, minimize=[x], maximize=[y]), [rv.sum(x) == 1, rv.sum(y) == 1])


def robust_rows(m, rows=100, n=60):
    """A linear program in which up to five coefficients of each row may be wrong."""
    rng, x = np.random.default_rng(5), m.Variable(n, nonneg=True)
    constraints = []
    for a in rng.random((rows, n)):
        if m is rv:
            u = rv.Variable(n, bounds=[-1, 1])
            constraints.append(rv.saddle_max((a + rv.multiply(0.2 * a, u)) @ x, [u], [rv.norm1(u) <= 5]) <= 1)
        else:
            constraints.append(a @ x + m.sum_largest(m.multiply(0.2 * a, x), 5) <= 1)
    return m.Problem(m.Maximize(rng.random(n) @ x), constraints)


def robust_ellipsoids(m, rows=100, n=60):
    rng, x = np.random.default_rng(6), m.Variable(n)
    constraints = []
    for a, P in zip(rng.standard_normal((rows, n)), 0.05 * rng.standard_normal((rows, n, 20)), strict=True):
        if m is rv:
            u = rv.Variable(20)
            constraints.append(rv.saddle_max((a + P @ u) @ x, [u], [rv.norm(u) <= 1]) <= 1)
        else:
            constraints.append(a @ x + m.norm(P.T @ x) <= 1)
    return m.Problem(m.Maximize(rng.random(n) @ x), constraints)


def worst_covariance(m, n=30):
    """A portfolio whose covariances are known only within a tenth of the products of the volatilities."""
    rng, w = np.random.default_rng(7), m.Variable(n)
    G, mean = rng.standard_normal((n, 2 * n)), rng.random(n)
    S = G @ G.T / (2 * n)
    spread = 0.1 * np.sqrt(np.outer(S.diagonal(), S.diagonal()))
    if m is not rv:
        X, column = m.Variable((n, n), symmetric=True), m.reshape(w, (n, 1), order="C")
        risk = m.sum(m.multiply(S, X) + m.multiply(spread, m.abs(X)))
        cone = m.bmat([[X, column], [column.T, np.ones((1, 1))]]) >> 0
        return m.Problem(m.Minimize(risk - mean @ w), [m.sum(w) == 1, cone])
    Sigma = rv.Variable((n, n), PSD=True)
    game = rv.MinMax(rv.quad_form(w, Sigma) - mean @ w, minimize=[w], maximize=[Sigma])
    return rv.Problem(game, [rv.sum(w) == 1, rv.abs(Sigma - S) <= spread])


def complementarity(m, n=400):
    """By hand it is the quadratic program of Cottle, Pang and Stone. The value is the sum of the solution."""
    rng, x = np.random.default_rng(8), m.Variable(n, nonneg=True)
    G, K, q = rng.standard_normal((n, n // 4)), rng.standard_normal((n, n)), rng.standard_normal(n)
    M = G @ G.T + K - K.T + 1e-3 * np.eye(n)
    if m is rv:
        return rv.Problem(rv.VariationalInequality(M @ x + q, x))
    return m.Problem(m.Minimize(m.sum_squares(G.T @ x) + 1e-3 * m.sum_squares(x) + q @ x), [M @ x + q >= 0])


MODELS = {
    f"{name}_{kind}": partial(reweighted, *pair, kind)
    for name, pair in ADVERSARIES.items()
    for kind in ("logistic", "hinge", "squares")
}
OTHERS = worst_group, transport_budget, matrix_game, robust_rows, robust_ellipsoids, worst_covariance, complementarity
MODELS |= {build.__name__: build for build in OTHERS}


def timed(build, module, repeats, **options):
    least = np.inf
    for _ in range(repeats):
        began, problem = time.perf_counter(), build(module)
        problem.solve(**options)
        least = min(least, time.perf_counter() - began)
    return least, problem


def games(names=()):
    import cvxpy

    warnings.simplefilter("ignore")
    header("model", "method", "iterations", "seconds", "by hand", "ratio", "difference")
    ratios = []
    for name in names or MODELS:
        seconds, ours = timed(MODELS[name], rv, 2, time_limit=10)
        method = ours.result.method if ours.status == "optimal" else ours.status
        try:
            theirs, by_hand = timed(MODELS[name], cvxpy, 2, solver="CLARABEL")
        except cvxpy.SolverError:
            row(name, method, ours.result.iterations, seconds, "fails", "", "")
            continue
        ratios.append(theirs / seconds)
        apart = f"{(ours.value - by_hand.value) / abs(ours.value or 1):.0e}"
        row(name, method, ours.result.iterations, seconds, theirs, ratios[-1], apart)
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}, over {len(ratios)} models.")


if __name__ == "__main__":
    games(sys.argv[1:])
