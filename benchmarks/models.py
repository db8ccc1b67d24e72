"""Models for the benchmarks, each written once for any CVXPY-style module.

`lasso(cvxpy)` and `lasso(resolvent)` build the same problem from the same data, so CVXPY is a
reference that shares no code with Resolvent. `scale` multiplies every dimension.
"""

import numpy as np
import scipy.sparse as sp


def _regression(rng, rows, cols, density=0.05):
    A = rng.standard_normal((rows, cols))
    truth = rng.standard_normal(cols) * (rng.random(cols) < density)
    return A, A @ truth + 0.1 * rng.standard_normal(rows)


def lasso(cp, scale=1.0, seed=0):
    A, b = _regression(np.random.default_rng(seed), int(500 * scale), int(2500 * scale))
    x = cp.Variable(A.shape[1])
    weight = 0.05 * np.abs(A.T @ b).max()
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(A @ x - b) + weight * cp.norm1(x)))


def fused_lasso(cp, scale=1.0, seed=0):
    """At scale 2 the sizes and weights are those of Yan's experiment."""
    rng = np.random.default_rng(seed)
    rows, cols = int(250 * scale), int(5000 * scale)
    truth = np.zeros(cols)
    for start in rng.choice(cols, 6, replace=False):
        truth[start : start + cols // 50] = rng.choice([-2.0, -1.0, 1.0, 2.0, 3.0])
    A = rng.standard_normal((rows, cols))
    b = A @ truth + 0.1 * rng.standard_normal(rows)
    x = cp.Variable(cols)
    penalty = 10 * scale * cp.norm1(x) + 100 * scale * cp.norm1(cp.diff(x))
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(A @ x - b) + penalty))


def group_lasso(cp, scale=1.0, seed=0):
    groups = int(200 * scale)
    A, b = _regression(np.random.default_rng(seed), int(400 * scale), 10 * groups, 0.02)
    x = cp.Variable(10 * groups)
    penalty = sum(cp.norm(x[10 * k : 10 * k + 10], 2) for k in range(groups))
    weight = 0.1 * np.abs(A.T @ b).max()
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(A @ x - b) + weight * penalty))


def constrained_lasso(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    n, p, m = int(1000 * scale), int(500 * scale), int(100 * scale)
    A, R, b = rng.random((p, n)), rng.random((m, n)), rng.random(p)
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.norm1(x) + 0.5 * cp.sum_squares(A @ x - b)), [R @ x == 0])


def logistic(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    rows, cols = int(5000 * scale), int(1000 * scale)
    A = sp.random_array((rows, cols), density=min(1.0, 20 / cols), rng=rng, format="csr")
    labels = np.where(A @ rng.standard_normal(cols) + rng.standard_normal(rows) > 0, 1.0, -1.0)
    w, bias = cp.Variable(cols), cp.Variable()
    loss = cp.sum(cp.logistic(-cp.multiply(labels, A @ w + bias)))
    return cp.Problem(cp.Minimize(loss + 2 * cp.norm1(w)))


def svm(cp, scale=1.0, seed=0):
    A, score = _regression(np.random.default_rng(seed), int(3000 * scale), int(200 * scale), 0.3)
    labels = np.where(score + 2 * np.sin(np.arange(score.size)) > 0, 1.0, -1.0)
    w, bias = cp.Variable(A.shape[1]), cp.Variable()
    hinge = cp.sum(cp.pos(1 - cp.multiply(labels, A @ w + bias)))
    return cp.Problem(cp.Minimize(hinge + 5 * cp.sum_squares(w)))


def huber_nonneg(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    A, b = _regression(rng, int(2000 * scale), int(400 * scale), 0.5)
    b += 20 * rng.standard_normal(b.size) * (rng.random(b.size) < 0.05)
    x = cp.Variable(A.shape[1], nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b, 1.0))))


def tv_denoise(cp, scale=1.0, seed=0):
    side = int(256 * scale)
    u, v = np.mgrid[0:side, 0:side] / side
    clean = 0.6 * ((u - 0.4) ** 2 + (v - 0.5) ** 2 < 0.08) + 0.3 * (u + v > 1.1) + 0.1 * v
    noisy = clean + 0.1 * np.random.default_rng(seed).standard_normal(clean.shape)
    X = cp.Variable(clean.shape)
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(X - noisy) + 0.1 * cp.tv(X)), [X >= 0, X <= 1])


def poisson_deconvolution(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    n = int(4000 * scale)
    kernel = np.exp(-0.5 * (np.arange(-30, 31) / 6) ** 2)
    kernel /= kernel.sum()
    truth = np.repeat(rng.uniform(5, 100, n // 100 + 1), 100)[:n]
    counts = rng.poisson(np.convolve(kernel, truth) + 1).astype(float)
    x = cp.Variable(n, nonneg=True)
    fit = cp.sum(cp.kl_div(counts, cp.convolve(kernel, x) + 1))
    return cp.Problem(cp.Minimize(fit + 0.2 * cp.tv(x)))


def robust_pca(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    n = int(100 * scale)
    M = rng.standard_normal((n, 4)) @ rng.standard_normal((4, n))
    M += 10 * rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.05)
    L, S = cp.Variable((n, n)), cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(L) + cp.sum(cp.abs(S)) / np.sqrt(n)), [L + S == M])


def graphical_lasso(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    n = int(80 * scale)
    mixing = np.eye(n) + 0.3 * rng.standard_normal((n, n)) * (rng.random((n, n)) < 3 / n)
    covariance = np.cov(mixing @ rng.standard_normal((n, 5 * n)))
    X = cp.Variable((n, n), symmetric=True)
    fit = cp.trace(covariance @ X) - cp.log_det(X)
    return cp.Problem(cp.Minimize(fit + 0.05 * cp.sum(cp.abs(X))))


def portfolio(cp, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    assets, factors = int(10000 * scale), int(100 * scale)
    loadings = rng.standard_normal((factors, assets))
    specific = np.sqrt(rng.uniform(0.1, 1, assets) * np.sqrt(factors))
    w = cp.Variable(assets)
    risk = cp.sum_squares(loadings @ w) + cp.sum_squares(cp.multiply(specific, w))
    return cp.Problem(cp.Maximize(rng.standard_normal(assets) @ w - risk), [cp.sum(w) == 1, w >= 0])


WORKLOADS = {
    build.__name__: build
    for build in (
        lasso,
        fused_lasso,
        group_lasso,
        constrained_lasso,
        logistic,
        svm,
        huber_nonneg,
        tv_denoise,
        poisson_deconvolution,
        robust_pca,
        graphical_lasso,
        portfolio,
    )
}
