"""Images of 256 × 256 pixels, at the default tolerance and at a looser one."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from measuring import header, row, timed

import resolvent as rv

SIDE, SECONDS = 256, 30
BLUR = sp.diags_array([1.0, 4, 6, 4, 1], offsets=range(-2, 3), shape=(SIDE, SIDE)) / 16


def phantom():
    r, c = np.mgrid[:SIDE, :SIDE] / SIDE
    return 0.7 * (np.hypot(r - 0.4, c - 0.5) < 0.25) + 0.2 * (np.hypot(r - 0.35, c - 0.45) < 0.07) + 0.4 * (r > 0.7) * c


def noisy(clean, deviation):
    return clean + deviation * np.random.default_rng(0).standard_normal(clean.shape)


def blurred_fit(X):
    return rv.sum_squares(BLUR @ X @ BLUR.T - noisy(BLUR @ phantom() @ BLUR.T, 0.02))


def deblurring(X):
    return rv.Problem(rv.Minimize(blurred_fit(X) + 0.01 * rv.tv(X)), [X >= 0, X <= 1])


def wavelets(X):
    """Four levels of Haar's."""
    W = sp.eye_array(SIDE)
    for level in range(4):
        pairs = sp.eye_array(SIDE >> level + 1)
        step = sp.vstack([sp.kron(pairs, [[1, 1]]), sp.kron(pairs, [[1, -1]])]) / 2**0.5
        W = sp.csr_array(sp.block_diag([step, sp.eye_array(SIDE - step.shape[0])]) @ W)
    return rv.Problem(rv.Minimize(blurred_fit(X) + 0.01 * rv.sum(rv.abs(W @ X @ W.T))))


def second_order(X):
    bends = sum(rv.sum(rv.abs(rv.diff(X, 2, axis=axis))) for axis in (0, 1))
    return rv.Problem(rv.Minimize(0.5 * rv.sum_squares(X - noisy(phantom(), 0.1)) + 0.1 * bends))


def tomography(X):
    """Thirty parallel projections. Each pixel is shared between the two nearest detectors."""
    (r, c), detectors, views = np.mgrid[:SIDE, :SIDE] - (SIDE - 1) / 2, 3 * SIDE // 2, []
    for angle in np.linspace(0, np.pi, 30, endpoint=False):
        below, share = np.divmod((r * np.cos(angle) + c * np.sin(angle)).ravel() + detectors / 2, 1)
        places = np.r_[below, below + 1].astype(int), np.tile(np.arange(X.size), 2)
        views.append(sp.csr_array((np.r_[1 - share, share], places), (detectors, X.size)))
    A = sp.vstack(views, format="csr")
    fit = 0.5 * rv.sum_squares(A @ rv.vec(X, order="C") - noisy(A @ phantom().ravel(), 0.5))
    return rv.Problem(rv.Minimize(fit + 5 * rv.tv(X)), [X >= 0])


def imaging():
    header("model", "tol", "status", "method", "iterations", "seconds")
    for build in (deblurring, wavelets, second_order, tomography):
        for tol in (1e-6, 1e-3):
            seconds, problem = timed(partial(build, rv.Variable((SIDE, SIDE))), 1, tol=tol, time_limit=SECONDS)
            row(build.__name__, tol, problem.status, problem.result.method, problem.result.iterations, seconds)
