"""Models that are solved many times. Each comes with `advance(k)`, which sets its parameters for solve number k."""

import numpy as np

from .data import correlated, stable_system


def control_loop(cp):
    rng = np.random.default_rng(51)
    A, B = stable_system(rng, 12, 4)
    start, x, u = cp.Parameter(12), cp.Variable((12, 21)), cp.Variable((4, 20))
    constraints = [x[:, 0] == start, x[:, 1:] == A @ x[:, :-1] + B @ u, cp.abs(u) <= 0.4]
    starts = 3 * correlated(rng, 12, 100, 0.95)

    def advance(k):
        start.value = starts[:, k]

    return cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.1 * cp.sum_squares(u)), constraints), advance


def safety_filter(cp):
    """Four unknowns, with the constraint matrix itself a parameter."""
    rng = np.random.default_rng(52)
    wish, normals, margins, u = cp.Parameter(4), cp.Parameter((6, 4)), cp.Parameter(6), cp.Variable(4)
    path = correlated(rng, 34, 100, 0.9)

    def advance(k):
        wish.value, normals.value, margins.value = 2 + path[:4, k], path[4:28, k].reshape(6, 4), 0.1 + path[28:, k] ** 2

    return cp.Problem(cp.Minimize(cp.sum_squares(u - wish)), [normals @ u <= margins, cp.abs(u) <= 2]), advance


def backtest(cp):
    rng = np.random.default_rng(53)
    n = 200
    forecast, exposure, held, w = cp.Parameter(n), cp.Parameter((10, n)), cp.Parameter(n), cp.Variable(n)
    forecasts, exposures = correlated(rng, n, 100, 0.9), correlated(rng, 10 * n, 100, 0.99)

    def advance(k):
        forecast.value, exposure.value = forecasts[:, k], exposures[:, k].reshape(10, n)
        held.value = 0.02 * np.tanh(forecasts[:, k - 1]) + 1 / n

    risk = cp.sum_squares(exposure @ w) + 10 * cp.sum_squares(w)
    gain = forecast @ w - risk - 0.3 * cp.norm1(w - held)
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, cp.norm1(w) <= 2]), advance


def efficient_frontier(cp):
    rng = np.random.default_rng(54)
    covariance, mean = np.cov(correlated(rng, 400, 100, 0.7).T), rng.uniform(1, 3, 100)
    target, w = cp.Parameter(), cp.Variable(100, nonneg=True)

    def advance(k):
        target.value = 2 + 0.009 * k

    return cp.Problem(cp.Minimize(100 * cp.quad_form(w, covariance)), [cp.sum(w) == 1, mean @ w >= target]), advance


def storage_days(cp):
    rng = np.random.default_rng(55)
    price = cp.Parameter(96)
    charge, discharge, level = cp.Variable(96, nonneg=True), cp.Variable(96, nonneg=True), cp.Variable(97, nonneg=True)
    prices = 50 + 20 * np.sin(np.arange(96) / 8) + 10 * correlated(rng, 100, 96, 0.8)

    def advance(k):
        price.value = prices[k]

    constraints = [cp.diff(level) == 0.23 * charge - 0.27 * discharge, level[0] == 2, level[96] == 2]
    constraints += [level <= 4, charge <= 1, discharge <= 1]
    return cp.Problem(cp.Maximize(price @ (discharge - charge)), constraints), advance


def lasso_path(cp):
    rng = np.random.default_rng(56)
    A = correlated(rng, 100, 300, 0.5)
    b = A[:, ::30].sum(axis=1) + rng.standard_normal(100)
    weight, x = cp.Parameter(nonneg=True), cp.Variable(300)

    def advance(k):
        weight.value = np.abs(A.T @ b).max() * 0.96**k

    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(A @ x - b) + weight * cp.norm1(x))), advance


def reference_tracking(cp):
    """It is built in a loop, and its dynamics change."""
    rng = np.random.default_rng(57)
    A, B = stable_system(rng, 6, 2)
    drift, start, goal = cp.Parameter((6, 6)), cp.Parameter(6), cp.Parameter((6, 15))
    x, u, path = cp.Variable((6, 16)), cp.Variable((2, 15)), correlated(rng, 48, 120, 0.95)
    cost = sum(cp.sum_squares(x[:, t + 1] - goal[:, t]) + 0.1 * cp.sum_squares(u[:, t]) for t in range(15))
    dynamics = [x[:, t + 1] == drift @ x[:, t] + B @ u[:, t] for t in range(15)]

    def advance(k):
        drift.value, start.value = A + 0.01 * path[:36, k].reshape(6, 6), path[36:42, k]
        goal.value = path[42:, k : k + 15]

    return cp.Problem(cp.Minimize(cost), [x[:, 0] == start, *dynamics, cp.abs(u) <= 0.5]), advance


def moving_window(cp):
    rng = np.random.default_rng(58)
    series = np.cumsum(rng.standard_normal(300)) + rng.standard_t(2, 300)
    window, x = cp.Parameter(200), cp.Variable(200)

    def advance(k):
        window.value = series[k : k + 200]

    return cp.Problem(cp.Minimize(cp.sum(cp.huber(x - window)) + 5 * cp.norm1(cp.diff(x, 2)))), advance


def risk_budget(cp):
    rng = np.random.default_rng(59)
    root, forecasts = np.linalg.cholesky(np.cov(correlated(rng, 200, 40, 0.7).T)), correlated(rng, 40, 100, 0.9)
    forecast, w = cp.Parameter(40), cp.Variable(40, nonneg=True)

    def advance(k):
        forecast.value = forecasts[:, k]

    return cp.Problem(cp.Maximize(forecast @ w), [cp.sum(w) == 1, cp.norm(root.T @ w) <= 0.5]), advance


def soft_landing(cp):
    """The thrust is bounded and paid for by its norm, and the descent stays in a cone."""
    rng, steps, h = np.random.default_rng(60), 20, 0.5
    place, speed, cap = cp.Parameter(3), cp.Parameter(3), cp.Parameter(nonneg=True)
    p, v, f = cp.Variable((3, steps + 1)), cp.Variable((3, steps + 1)), cp.Variable((3, steps))
    path, gravity = correlated(rng, 7, 100, 0.95), np.array([[0.0], [0.0], [1.0]])

    def advance(k):
        place.value, speed.value = np.array([8, 5, 15]) + path[:3, k], np.array([-1, 1, -2]) + 0.3 * path[3:6, k]
        cap.value = 2.5 + 0.1 * path[6, k]

    constraints = [v[:, 1:] == v[:, :-1] + h * (f - gravity), p[:, 1:] == p[:, :-1] + h / 2 * (v[:, 1:] + v[:, :-1])]
    constraints += [p[:, 0] == place, v[:, 0] == speed, p[:, steps] == 0, v[:, steps] == 0]
    constraints += [cp.norm(f, 2, axis=0) <= cap, p[2] >= 0.3 * cp.norm(p[:2], 2, axis=0)]
    return cp.Problem(cp.Minimize(cp.sum(cp.norm(f, 2, axis=0))), constraints), advance


def market_impact(cp):
    """Trades cost their power 3/2, and the variance is capped."""
    rng, n = np.random.default_rng(61), 60
    covariance, forecasts = np.cov(correlated(rng, 200, n, 0.6).T), 0.1 * correlated(rng, n, 101, 0.9)
    forecast, held, w = cp.Parameter(n), cp.Parameter(n), cp.Variable(n, nonneg=True)

    def advance(k):
        forecast.value, held.value = forecasts[:, k + 1], 1 / n + 0.05 * forecasts[:, k]

    gain = forecast @ w - 0.02 * cp.norm1(w - held) - cp.sum(cp.abs(w - held) ** 1.5)
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, cp.quad_form(w, covariance) <= 0.07]), advance


def kelly_bets(cp):
    returns = np.exp(0.005 + 0.1 * np.random.default_rng(62).standard_normal((180, 15)))
    window, stakes = cp.Parameter((80, 15), nonneg=True), cp.Variable(15, nonneg=True)

    def advance(k):
        window.value = returns[k : k + 80]

    return cp.Problem(cp.Maximize(cp.sum(cp.log(window @ stakes))), [cp.sum(stakes) == 1]), advance


def logistic_path(cp):
    rng = np.random.default_rng(63)
    A = correlated(rng, 150, 30, 0.5)
    labels = np.sign(A[:, ::7].sum(axis=1) + rng.standard_normal(150))
    weight, x, offset = cp.Parameter(nonneg=True), cp.Variable(30), cp.Variable()

    def advance(k):
        weight.value = 30 * 0.95**k

    loss = cp.sum(cp.logistic(-cp.multiply(labels, A @ x + offset)))
    return cp.Problem(cp.Minimize(loss + weight * cp.norm1(x))), advance


LOOPS = [
    control_loop, safety_filter, backtest, efficient_frontier, storage_days, lasso_path,
    reference_tracking, moving_window, risk_budget, soft_landing, market_impact, kelly_bets, logistic_path,
]  # fmt: skip
