"""Finance."""

import numpy as np
import scipy.sparse as sp

from .data import correlated


def trading_with_impact(cp):
    rng = np.random.default_rng(13)
    n, factors = 2000, 30
    exposure, specific = 0.01 * rng.standard_normal((n, factors)), rng.uniform(0.005, 0.03, n)
    held, w = rng.dirichlet(np.ones(n)), cp.Variable(n)
    risk = cp.sum_squares(exposure.T @ w) + cp.sum_squares(cp.multiply(specific, w))
    costs = 5e-4 * cp.norm1(w - held) + 0.02 * cp.sum(cp.power(cp.abs(w - held), 1.5))
    gain = 1e-3 * rng.standard_normal(n) @ w - 5 * risk - costs
    return cp.Problem(cp.Maximize(100 * gain), [cp.sum(w) == 1, cp.norm1(w) <= 1.6, cp.abs(w) <= 0.02])


def tail_risk(cp):
    rng = np.random.default_rng(14)
    scenarios, n = 4000, 80
    returns = (
        rng.standard_t(4, (scenarios, n)) * rng.uniform(1, 3, n)
        + rng.standard_t(4, (scenarios, 1))
        + rng.uniform(0, 0.3, n)
    )
    w, level = cp.Variable(n, nonneg=True), cp.Variable()
    shortfall = level + cp.sum(cp.pos(-returns @ w - level)) / (0.05 * scenarios)
    return cp.Problem(cp.Minimize(shortfall), [cp.sum(w) == 1, returns.mean(axis=0) @ w >= 0.18])


def risk_parity(cp):
    rng = np.random.default_rng(15)
    returns = correlated(rng, 1500, 600, 0.8) * rng.uniform(0.1, 0.5, 600)
    w = cp.Variable(600)
    return cp.Problem(cp.Minimize(0.5 * cp.quad_form(w, np.cov(returns.T), assume_PSD=True) - cp.sum(cp.log(w)) / 600))


def nearest_correlation(cp):
    rng = np.random.default_rng(16)
    n = 150
    noise = 0.15 * rng.standard_normal((n, n))
    estimate = np.corrcoef(correlated(rng, 100, n, 0.9).T) + noise + noise.T
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.norm(X - estimate, "fro")), [cp.diag(X) == 1])


def risk_capped(cp):
    rng = np.random.default_rng(131)
    n = 400
    covariance = np.cov((correlated(rng, 900, n, 0.7) * rng.uniform(0.1, 0.4, n)).T)
    w = cp.Variable(n)
    limits = [cp.quad_form(w, covariance) <= 0.002, cp.sum(w) == 1, cp.norm1(w) <= 1.5]
    return cp.Problem(cp.Maximize(rng.uniform(0, 0.15, n) @ w), limits)


def kelly_bets(cp):
    rng = np.random.default_rng(132)
    returns = np.exp(0.3 * rng.standard_normal((2000, 50)) + 0.2 * rng.standard_normal((2000, 1)) - 0.04)
    returns[:, 0] = 1
    bets = cp.Variable(50, nonneg=True)
    growth = cp.log(returns @ bets)
    drawdown = cp.log_sum_exp(-np.log(2000) - 5 * growth) <= 0
    return cp.Problem(cp.Maximize(cp.sum(growth) / 20), [cp.sum(bets) == 1, drawdown])


def multi_period_trading(cp):
    rng = np.random.default_rng(133)
    n, periods = 150, 20
    exposure, forecast = 0.1 * rng.standard_normal((10, n)), 0.02 * correlated(rng, n, periods, 0.8)
    w, before, gain, limits = cp.Variable((periods, n)), np.full(n, 1 / n), 0, []
    for t in range(periods):
        risk = cp.sum_squares(exposure @ w[t]) + 0.02 * cp.sum_squares(w[t])
        gain += forecast[:, t] @ w[t] - 5 * risk - 0.005 * cp.norm1(w[t] - before) - 0.002 * cp.sum(cp.neg(w[t]))
        limits += [cp.sum(w[t]) == 1, cp.norm1(w[t]) <= 2]
        before = w[t]
    return cp.Problem(cp.Maximize(gain), limits)


def drawdown_portfolio(cp):
    rng = np.random.default_rng(134)
    days, n = 1500, 40
    wealth = np.cumsum(0.01 * rng.standard_normal((days, n)) + 0.005 * rng.standard_normal((days, 1)) + 4e-4, axis=0)
    w, peak = cp.Variable(n, nonneg=True), cp.Variable(days)
    limits = [peak >= wealth @ w, peak[1:] >= peak[:-1], cp.sum(w) == 1]
    return cp.Problem(cp.Minimize(cp.sum_largest(peak - wealth @ w, 75) - 5 * wealth[-1] @ w), limits)


def robust_portfolio(cp):
    rng = np.random.default_rng(135)
    n = 1500
    exposure, specific = 0.05 * rng.standard_normal((25, n)), rng.uniform(0.05, 0.3, n)
    w = cp.Variable(n, nonneg=True)
    risk = cp.norm(cp.hstack([exposure @ w, cp.multiply(specific, w)]))
    worst = rng.uniform(0, 0.1, n) @ w - cp.norm(cp.multiply(rng.uniform(0.01, 0.1, n), w))
    sectors = sp.csr_array((np.ones(n), (rng.integers(12, size=n), np.arange(n))))
    return cp.Problem(cp.Maximize(worst), [risk <= 0.015, cp.sum(w) == 1, sectors @ w <= 0.1])


def implied_density(cp):
    rng = np.random.default_rng(136)
    prices, strikes = np.linspace(20, 250, 1500), np.linspace(50, 180, 60)
    truth = np.exp(-(np.log(prices / 100) ** 2) / 0.08) / prices
    payoffs = np.maximum(prices - strikes[:, None], 0)
    quotes = payoffs @ truth / truth.sum() + 0.01 * rng.uniform(-1, 1, 60)
    p = cp.Variable(1500)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, cp.abs(payoffs @ p - quotes) <= 0.02])


def covariance_portfolio(cp):
    rng = np.random.default_rng(0)
    assets = 1000
    history = rng.standard_normal((2 * assets, 5)) @ rng.random((5, assets)) + rng.standard_normal((2 * assets, assets))
    held, w = np.full(assets, 1 / assets), cp.Variable(assets)
    cost = cp.quad_form(w, np.cov(history.T), assume_PSD=True) + 0.02 * cp.norm1(w - held)
    return cp.Problem(cp.Maximize(0.1 * rng.standard_normal(assets) @ w - cost), [cp.sum(w) == 1, cp.abs(w) <= 0.02])


FIRST = [trading_with_impact, tail_risk, risk_parity, nearest_correlation]
FURTHER = [
    risk_capped,
    kelly_bets,
    multi_period_trading,
    drawdown_portfolio,
    robust_portfolio,
    implied_density,
    covariance_portfolio,
]
