"""Hand-tuned specialists, each at the loosest setting that comes within the same distance of the optimum."""

import time
import warnings

import numpy as np
import scipy.sparse as sp
from measuring import header, row

import resolvent as rv

TOLERANCES = [10.0**-k for k in range(1, 11)]
ITERATIONS = [round(25 * 1.3**k) for k in range(30)]


def time_to_reach(solve, settings, objective, goal):
    """`solve(setting)` prepares a call that gives the point; only that call is timed."""
    for setting in settings:
        if objective(solve(setting)()) <= goal:
            times = []
            for call in (solve(setting) for _ in range(3)):
                began = time.perf_counter()
                call()
                times.append(time.perf_counter() - began)
            return min(times)
    return np.inf


def ours(build):
    def prepare(tol):
        problem, unknown = build()
        return lambda: (problem.solve(tol=tol), unknown.value)[1]

    return prepare


def race(name, build, objective, accuracy, peers):
    goal = objective(ours(build)(accuracy / 100)()) * (1 + accuracy)
    own = time_to_reach(ours(build), TOLERANCES, objective, goal)
    for peer, (solve, settings) in peers.items():
        seconds = time_to_reach(solve, settings, objective, goal)
        row(name, f"{accuracy:.0e}", own, peer, seconds, own / seconds)


def lasso():
    from skglm import Lasso

    rng = np.random.default_rng(0)
    A = rng.standard_normal((500, 2500))
    b = A @ (rng.standard_normal(2500) * (rng.random(2500) < 0.05)) + 0.1 * rng.standard_normal(500)
    weight, columns = 0.05 * np.abs(A.T @ b).max(), np.asfortranarray(A)

    def build():
        x = rv.Variable(2500)
        return rv.Problem(rv.Minimize(0.5 * rv.sum_squares(A @ x - b) + weight * rv.norm1(x))), x

    def skglm(tol):
        return lambda: Lasso(weight / 500, tol=tol, fit_intercept=False).fit(columns, b).coef_

    def objective(x):
        return 0.5 * np.sum((A @ x - b) ** 2) + weight * np.abs(x).sum()

    race("lasso 500 × 2500", build, objective, 1e-6, {"skglm": (skglm, TOLERANCES)})


def logistic():
    from skglm import SparseLogisticRegression

    rng = np.random.default_rng(0)
    A = sp.random_array((5000, 1000), density=0.02, rng=rng, format="csr")
    labels = np.where(A @ rng.standard_normal(1000) + rng.standard_normal(5000) > 0, 1.0, -1.0)
    columns = sp.csc_matrix(A)

    def build():
        w, bias = rv.Variable(1000), rv.Variable()
        loss = rv.sum(rv.logistic(-rv.multiply(labels, A @ w + bias)))
        return rv.Problem(rv.Minimize(loss + 2 * rv.norm1(w))), rv.hstack([w, bias])

    def skglm(tol):
        def fit():
            model = SparseLogisticRegression(2 / 5000, tol=tol, max_iter=100).fit(columns, labels)
            return np.append(model.coef_, model.intercept_)

        return fit

    def objective(w):
        return np.logaddexp(0, -labels * (A @ w[:-1] + w[-1])).sum() + 2 * np.abs(w[:-1]).sum()

    race("logistic 5000 × 1000", build, objective, 1e-6, {"skglm": (skglm, TOLERANCES)})


def total_variation():
    """Both peers take a difference past the edge to be zero, so the last row and column count too."""
    import pylops
    import pyproximal
    from skimage import data, restoration

    noisy = data.camera()[::2, ::2] / 255 + 0.1 * np.random.default_rng(0).standard_normal((256, 256))

    def build():
        X = rv.Variable(noisy.shape)
        edges = rv.tv(X[-1]) + rv.tv(X[:, -1])
        return rv.Problem(rv.Minimize(0.5 * rv.sum_squares(X - noisy) + 0.1 * (rv.tv(X) + edges))), X

    def chambolle(iterations):
        return lambda: restoration.denoise_tv_chambolle(noisy, 0.1, eps=0, max_num_iter=iterations)

    def primal_dual(iterations):
        gradient = pylops.Gradient(noisy.shape, kind="forward")
        terms = pyproximal.L2(b=noisy.ravel()), pyproximal.L21(ndim=2, sigma=0.1)
        steps = {"tau": 0.03, "mu": 1 / (8 * 0.03)}
        solver = pyproximal.optimization.primaldual.PrimalDual
        return lambda: solver(*terms, gradient, noisy.ravel(), niter=iterations, **steps).reshape(noisy.shape)

    def objective(X):
        down, across = np.diff(X, axis=0, append=X[-1:]), np.diff(X, axis=1, append=X[:, -1:])
        return 0.5 * np.sum((X - noisy) ** 2) + 0.1 * np.hypot(down, across).sum()

    peers = {"scikit-image": (chambolle, ITERATIONS), "PyProximal": (primal_dual, ITERATIONS)}
    race("total variation 256 × 256", build, objective, 1e-4, peers)


def specialists():
    warnings.simplefilter("ignore")
    header("model", "relative error", "Resolvent, seconds", "peer", "seconds", "Resolvent over it")
    lasso()
    logistic()
    total_variation()
