"""Further models, from statistics, imaging, control and finance, in the form of those in models.py."""

import numpy as np
import scipy.sparse as sp


def _correlated(rng, rows, cols, correlation):
    """Features whose neighbours are correlated, in units that differ by up to a thousand."""
    X = rng.standard_normal((rows, cols))
    for j in range(1, cols):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    units = 10 ** rng.uniform(-1.5, 1.5, cols)
    truth = rng.standard_normal(cols) * (rng.random(cols) < 0.05) / units
    return X * units, units, truth


def _phantom(side):
    u, v = np.mgrid[0:side, 0:side] / side
    return 0.7 * ((u - 0.5) ** 2 + 2 * (v - 0.4) ** 2 < 0.1) + 0.3 * (np.abs(u - v) < 0.1)


def elastic_net(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X, units, truth = _correlated(rng, int(400 * scale), int(1500 * scale), 0.9)
    y = X @ truth + 0.5 * rng.standard_normal(len(X))
    w = cp.Variable(units.size)
    standardised, weight = cp.multiply(units, w), 0.02 * np.abs(y @ X / units).max()
    penalty = weight * (cp.norm1(standardised) + 0.05 * cp.sum_squares(standardised))
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(X @ w - y) + penalty))


def quantile_regression(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X, units, _ = _correlated(rng, int(4000 * scale), int(80 * scale), 0.5)
    y = X @ (rng.standard_normal(units.size) / units) + rng.standard_t(3, len(X))
    w, intercept = cp.Variable(units.size), cp.Variable()
    residual = y - X @ w - intercept
    return cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.9 * residual, -0.1 * residual))))


def softmax_regression(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X, classes = rng.standard_normal((int(1000 * scale), int(60 * scale))), 6
    labels = np.argmax(X @ rng.standard_normal((X.shape[1], classes)) + 6 * rng.gumbel(size=(len(X), classes)), axis=1)
    W = cp.Variable((X.shape[1], classes))
    scores = X @ W
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(np.eye(classes)[labels], scores))
    return cp.Problem(cp.Minimize(loss + 3 * cp.sum(cp.norm(W, 2, axis=1))))


def trend_filter(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    n = int(10000 * scale)
    y = np.cumsum(np.repeat(rng.standard_normal(n // 200 + 1), 200)[:n]) / 50 + rng.standard_normal(n)
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(x - y) + 200 * cp.norm1(cp.diff(x, 2))))


def matrix_completion(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    n = int(100 * scale)
    M = rng.standard_normal((n, 4)) @ rng.standard_normal((4, n)) + 0.1 * rng.standard_normal((n, n))
    seen, X = (rng.random((n, n)) < 0.4) * 1.0, cp.Variable((n, n))
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(cp.multiply(seen, X - M)) + 2 * cp.normNuc(X)))


def basis_pursuit(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((int(300 * scale), int(1200 * scale)))
    truth = rng.standard_normal(A.shape[1]) * (rng.random(A.shape[1]) < 0.04)
    x = cp.Variable(A.shape[1])
    return cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == A @ truth])


def inpainting(cp, scale=1.0, seed=0):
    side = int(128 * scale)
    known = (np.random.default_rng(seed).random((side, side)) < 0.3) * 1.0
    X = cp.Variable((side, side))
    return cp.Problem(cp.Minimize(cp.tv(X)), [cp.multiply(known, X) == known * _phantom(side)])


def deblurring(cp, scale=1.0, seed=0):
    side = int(96 * scale)
    taps = sp.diags_array([1, 4, 6, 4, 1], offsets=range(-2, 3), shape=(side, side), dtype=float) / 16
    blur = sp.kron(taps, taps, "csr")
    seen = blur @ _phantom(side).ravel() + 0.02 * np.random.default_rng(seed).standard_normal(side * side)
    X = cp.Variable((side, side), nonneg=True)
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(blur @ cp.vec(X, order="C") - seen) + 0.005 * cp.tv(X)))


def predictive_control(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    states, inputs, horizon = 30, 10, int(100 * scale)
    A = np.eye(states) + 0.05 * rng.standard_normal((states, states))
    A, B = A / np.abs(np.linalg.eigvals(A)).max(), 0.3 * rng.standard_normal((states, inputs))
    x, u = cp.Variable((states, horizon + 1)), cp.Variable((inputs, horizon))
    cost, constraints = 0, [x[:, 0] == 3 * rng.standard_normal(states)]
    for t in range(horizon):
        cost = cost + cp.sum_squares(x[:, t + 1]) + 0.1 * cp.sum_squares(u[:, t])
        constraints += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 0.3]
    return cp.Problem(cp.Minimize(cost), constraints)


def cvar_portfolio(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    scenarios, assets = int(4000 * scale), int(100 * scale)
    market = 0.01 * rng.standard_t(4, (scenarios, 1)) * rng.uniform(0.5, 1.5, assets)
    returns = rng.uniform(0, 0.002, assets) + market + 0.015 * rng.standard_normal((scenarios, assets))
    w, level = cp.Variable(assets), cp.Variable()
    shortfall = level + cp.sum(cp.pos(-returns @ w - level)) / (0.05 * scenarios)
    constraints = [cp.sum(w) == 1, w >= 0, w <= 0.1, returns.mean(axis=0) @ w >= 0.0012]
    return cp.Problem(cp.Minimize(100 * shortfall), constraints)


def covariance_portfolio(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    assets = int(1000 * scale)
    history = rng.standard_normal((2 * assets, 5)) @ rng.random((5, assets)) + rng.standard_normal((2 * assets, assets))
    held, w = np.full(assets, 1 / assets), cp.Variable(assets)
    cost = cp.quad_form(w, np.cov(history.T), assume_PSD=True) + 0.02 * cp.norm1(w - held)
    return cp.Problem(cp.Maximize(0.1 * rng.standard_normal(assets) @ w - cost), [cp.sum(w) == 1, cp.abs(w) <= 0.02])


def optimal_transport(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    n = int(200 * scale)
    cost = ((rng.random((n, 1, 2)) - rng.random((1, n, 2))) ** 2).sum(axis=2)
    supply, demand = rng.uniform(0.5, 1.5, (2, n))
    plan = cp.Variable((n, n), nonneg=True)
    constraints = [cp.sum(plan, axis=1) == supply, cp.sum(plan, axis=0) == demand * supply.sum() / demand.sum()]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), constraints)


FIELD_MODELS = {
    build.__name__: build
    for build in (
        elastic_net, quantile_regression, softmax_regression, trend_filter, matrix_completion, basis_pursuit,
        inpainting, deblurring, predictive_control, cvar_portfolio, covariance_portfolio, optimal_transport,
    )
}  # fmt: skip
