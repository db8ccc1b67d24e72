"""Statistics."""

import numpy as np
import scipy.sparse as sp

from .data import correlated, grid_edges, incidence, mixed_units


def correlated_lasso(cp):
    rng = np.random.default_rng(1)
    A = correlated(rng, 300, 1500, 0.98) * np.exp(rng.standard_normal(1500))
    b = A @ (rng.standard_normal(1500) * (rng.random(1500) < 0.03)) + rng.standard_normal(300)
    x, level = cp.Variable(1500), cp.Variable()
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x + level - b) + 30 * cp.norm1(x)))


def monotone_fit(cp):
    rng = np.random.default_rng(2)
    y = np.log1p(np.arange(30000) / 300) + rng.standard_normal(30000)
    x = cp.Variable(y.size)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y)), [x[1:] >= x[:-1]])


def text_classifier(cp):
    rng = np.random.default_rng(3)
    rows, words = 3000, 6000
    columns = (rng.zipf(1.3, 30 * rows) - 1) % words
    A = sp.csr_array((np.ones(columns.size), (np.repeat(np.arange(rows), 30), columns)), (rows, words)).log1p()
    score = A @ rng.standard_normal(words)
    labels = np.sign(score - np.median(score) + rng.standard_normal(rows))
    w, bias = cp.Variable(words), cp.Variable()
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - cp.multiply(labels, A @ w + bias))) + cp.sum_squares(w)))


def fused_logistic(cp):
    """Smooth + prox + prox of a linear map, with no joint prox: the shape that PD3O is for."""
    rng = np.random.default_rng(4)
    side = 30
    A = sp.random_array((2500, side * side), density=0.02, rng=rng, format="csr")
    truth = np.zeros((side, side))
    truth[5:15, 8:20], truth[20:26, 3:12] = 2, -3
    labels = np.sign(A @ truth.ravel() + rng.standard_normal(2500))
    D = incidence(*grid_edges(side), side * side).T
    w = cp.Variable(side * side)
    loss = cp.sum(cp.logistic(-cp.multiply(labels, A @ w)))
    return cp.Problem(cp.Minimize(loss + 0.2 * cp.norm1(w) + 0.5 * cp.norm1(D @ w)))


def convex_regression(cp):
    """A convex function through noisy points: each point's plane lies below all others."""
    rng = np.random.default_rng(101)
    n = 120
    X = rng.uniform(-1, 1, (n, 2))
    y = (X**2).sum(axis=1) + 0.1 * rng.standard_normal(n)
    fit, slopes = cp.Variable(n), cp.Variable((n, 2))
    planes = [fit >= fit[i] + (X - X[i]) @ slopes[i] for i in range(n)]
    return cp.Problem(cp.Minimize(cp.sum_squares(fit - y)), planes)


def kernel_svm(cp):
    rng = np.random.default_rng(102)
    X = rng.standard_normal((700, 5))
    labels = np.sign((X[:, :2] ** 2).sum(axis=1) - 1.4 + 0.4 * rng.standard_normal(700))
    K = np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / 4) * np.outer(labels, labels) + 1e-8 * np.eye(700)
    alpha = cp.Variable(700)
    margin = cp.sum(alpha) - 0.5 * cp.quad_form(alpha, K, assume_PSD=True)
    return cp.Problem(cp.Maximize(margin), [alpha >= 0, alpha <= 10, labels @ alpha == 0])


def poisson_regression(cp):
    rng = np.random.default_rng(103)
    X = correlated(rng, 3000, 60, 0.9)
    counts = rng.poisson(np.exp(0.5 + X @ (0.2 * rng.standard_normal(60) * (rng.random(60) < 0.3))))
    w, level = cp.Variable(60), cp.Variable()
    score = X @ w + level
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(score)) - counts @ score + 10 * cp.norm1(w)))


def monotone_surface(cp):
    rng = np.random.default_rng(104)
    u = np.linspace(0, 1, 70)
    Y = np.sqrt(u[:, None] + u) + 0.3 * rng.standard_normal((70, 70))
    X = cp.Variable(Y.shape)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - Y)), [cp.diff(X, axis=0) >= 0, cp.diff(X, axis=1) >= 0])


def overlapping_groups(cp):
    rng = np.random.default_rng(105)
    A = correlated(rng, 300, 505, 0.7)
    b = A[:, 100:140] @ rng.standard_normal(40) + rng.standard_normal(300)
    x = cp.Variable(505)
    penalty = sum(cp.norm(x[first : first + 10]) for first in range(0, 500, 5))
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 40 * penalty))


def dantzig_selector(cp):
    rng = np.random.default_rng(106)
    A = rng.standard_normal((150, 400)) / np.sqrt(150)
    b = A @ (rng.standard_normal(400) * (rng.random(400) < 0.04)) + 0.02 * rng.standard_normal(150)
    x = cp.Variable(400)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(A.T @ (A @ x - b), "inf") <= 0.07])


def square_root_lasso(cp):
    rng = np.random.default_rng(107)
    A = correlated(rng, 300, 800, 0.8)
    b = A[:, ::50].sum(axis=1) + rng.standard_normal(300)
    x = cp.Variable(800)
    return cp.Problem(cp.Minimize(cp.norm(A @ x - b) + 2 * cp.norm1(x)))


def convex_clustering(cp):
    rng = np.random.default_rng(108)
    n = 600
    points = rng.standard_normal((n, 3)) + 4 * rng.standard_normal((6, 3))[rng.integers(6, size=n)]
    near = np.argsort(((points[:, None] - points) ** 2).sum(axis=2), axis=1)[:, 1:6]
    D = incidence(np.repeat(np.arange(n), 5), near.ravel(), n).T
    centres = cp.Variable((n, 3))
    return cp.Problem(cp.Minimize(cp.sum_squares(centres - points) + cp.sum(cp.norm(D @ centres, 2, axis=1))))


def mixture_weights(cp):
    """The maximum-likelihood mixture of Gaussians on a fixed grid of means."""
    rng = np.random.default_rng(109)
    samples = rng.standard_normal(2000) + rng.choice([-2.0, 0.0, 3.0], 2000)
    likelihood = np.exp(-((samples[:, None] - np.linspace(-5, 6, 100)) ** 2) / 2)
    w = cp.Variable(100, nonneg=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(likelihood @ w))), [cp.sum(w) == 1])


def elastic_net(cp):
    rng = np.random.default_rng(0)
    X, units, truth = mixed_units(rng, 400, 1500, 0.9)
    y = X @ truth + 0.5 * rng.standard_normal(len(X))
    w = cp.Variable(units.size)
    standardised, weight = cp.multiply(units, w), 0.02 * np.abs(y @ X / units).max()
    penalty = weight * (cp.norm1(standardised) + 0.05 * cp.sum_squares(standardised))
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(X @ w - y) + penalty))


def quantile_regression(cp):
    rng = np.random.default_rng(0)
    X, units, _ = mixed_units(rng, 4000, 80, 0.5)
    y = X @ (rng.standard_normal(units.size) / units) + rng.standard_t(3, len(X))
    w, intercept = cp.Variable(units.size), cp.Variable()
    residual = y - X @ w - intercept
    return cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.9 * residual, -0.1 * residual))))


def softmax_regression(cp):
    rng = np.random.default_rng(0)
    X, classes = rng.standard_normal((1000, 60)), 6
    labels = np.argmax(X @ rng.standard_normal((X.shape[1], classes)) + 6 * rng.gumbel(size=(len(X), classes)), axis=1)
    W = cp.Variable((X.shape[1], classes))
    scores = X @ W
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(np.eye(classes)[labels], scores))
    return cp.Problem(cp.Minimize(loss + 3 * cp.sum(cp.norm(W, 2, axis=1))))


def matrix_completion(cp):
    rng = np.random.default_rng(0)
    n = 100
    M = rng.standard_normal((n, 4)) @ rng.standard_normal((4, n)) + 0.1 * rng.standard_normal((n, n))
    seen, X = (rng.random((n, n)) < 0.4) * 1.0, cp.Variable((n, n))
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(cp.multiply(seen, X - M)) + 2 * cp.normNuc(X)))


FIRST = [correlated_lasso, monotone_fit, text_classifier, fused_logistic]
FURTHER = [
    convex_regression,
    kernel_svm,
    poisson_regression,
    monotone_surface,
    overlapping_groups,
    dantzig_selector,
    square_root_lasso,
    convex_clustering,
    mixture_weights,
    elastic_net,
    quantile_regression,
    softmax_regression,
    matrix_completion,
]
