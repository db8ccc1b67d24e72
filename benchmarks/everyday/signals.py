"""Signals."""

import numpy as np
import scipy.sparse as sp

from .data import phantom


def piecewise_linear_trend(cp):
    rng = np.random.default_rng(17)
    y = np.cumsum(np.repeat(0.02 * rng.standard_normal(40), 500)) + rng.standard_normal(20000)
    x = cp.Variable(y.size)
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(y - x) + 500 * cp.norm1(cp.diff(x, 2))))


def filter_design(cp):
    taps, angles = 120, np.linspace(0, np.pi, 2400)
    cosines = np.cos(np.outer(angles, np.arange(taps)))
    passing, stopped = cosines[angles <= 0.3 * np.pi], cosines[angles >= 0.315 * np.pi]
    h = cp.Variable(taps)
    return cp.Problem(cp.Minimize(100 * cp.max(cp.abs(stopped @ h))), [cp.abs(passing @ h - 1) <= 0.02])


def sparse_recovery(cp):
    rng = np.random.default_rng(19)
    A = rng.standard_normal((300, 1200))
    b = A @ (rng.standard_normal(1200) * (rng.random(1200) < 0.04)) + 0.05 * rng.standard_normal(300)
    x = cp.Variable(1200)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(A @ x - b) <= 0.9])


def deblurring(cp):
    rng = np.random.default_rng(20)
    side = 56
    rows, cols = np.mgrid[:side, :side] / side
    image = 1.0 * ((rows - 0.4) ** 2 + (cols - 0.5) ** 2 < 0.06) + 0.4 * (rows > 0.7) * cols
    line = sp.diags_array([1.0, 4, 6, 4, 1], offsets=range(-2, 3), shape=(side, side)) / 16
    seen = line @ image @ line.T + 0.02 * rng.standard_normal(image.shape)
    X = cp.Variable((side, side))
    return cp.Problem(cp.Minimize(cp.sum_squares(line @ X @ line.T - seen) + 0.01 * cp.tv(X)), [X >= 0, X <= 1])


def array_weights(cp):
    rng = np.random.default_rng(141)
    places, angles = 4 * rng.random((60, 2)), np.radians(np.arange(0, 360, 0.5))
    steering = np.exp(2j * np.pi * np.c_[np.cos(angles), np.sin(angles)] @ places.T)
    real, imaginary = np.c_[steering.real, -steering.imag], np.c_[steering.imag, steering.real]
    side, w = np.abs(np.degrees(angles) - 60) > 12, cp.Variable(120)
    lobes = cp.norm(cp.vstack([real[side] @ w, imaginary[side] @ w]), 2, axis=0)
    return cp.Problem(cp.Minimize(cp.max(lobes)), [real[120] @ w == 1, imaginary[120] @ w == 0, cp.norm(w) <= 1])


def spike_deconvolution(cp):
    rng = np.random.default_rng(142)
    n, kernel = 3000, np.exp(-(np.linspace(-3, 3, 41) ** 2))
    seen = np.convolve(kernel, rng.exponential(1, n) * (rng.random(n) < 0.02)) + 0.05 * rng.standard_normal(n + 40)
    x = cp.Variable(n, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.convolve(kernel, x) - seen) + 0.3 * cp.sum(x)))


def seasonal_decomposition(cp):
    rng = np.random.default_rng(143)
    t = np.arange(4000)
    y = np.abs(t / 1000 - 2) + np.sin(2 * np.pi * t / 24) + 0.2 * rng.standard_t(2, t.size)
    trend, season = cp.Variable(t.size), cp.Variable(t.size)
    cost = cp.sum(cp.huber(y - trend - season, 0.5)) + 200 * cp.norm1(cp.diff(trend, 2))
    return cp.Problem(cp.Minimize(cost + 50 * cp.sum_squares(season[24:] - season[:-24])), [cp.sum(season[:24]) == 0])


def tomography(cp):
    rng = np.random.default_rng(144)
    side, rays = 48, []
    rows, cols = np.mgrid[:side, :side].reshape(2, -1) - side / 2
    for angle in np.linspace(0, np.pi, 20, endpoint=False):
        bins = np.round(rows * np.cos(angle) + cols * np.sin(angle)).astype(int)
        rays.append(sp.csr_array((np.ones(bins.size), (bins - bins.min(), np.arange(bins.size)))))
    A = sp.vstack(rays, "csr")
    seen = A @ (1.0 * (rows**2 + 2 * cols**2 < 400) - 0.5 * (np.abs(rows) + np.abs(cols) < 8))
    X = cp.Variable((side, side), nonneg=True)
    fit = cp.sum_squares(A @ cp.vec(X, order="C") - seen - 0.3 * rng.standard_normal(seen.size))
    return cp.Problem(cp.Minimize(fit + 2 * cp.tv(X)))


def impulse_noise(cp):
    rng = np.random.default_rng(145)
    image = np.kron(rng.random((8, 8)), np.ones((12, 12)))
    seen = np.where(rng.random(image.shape) < 0.2, rng.random(image.shape), image)
    X = cp.Variable(image.shape)
    return cp.Problem(cp.Minimize(cp.sum(cp.abs(X - seen)) + 0.7 * cp.tv(X)))


def phase_retrieval(cp):
    rng = np.random.default_rng(146)
    n = 40
    A = rng.standard_normal((200, n))
    X = cp.Variable((n, n), PSD=True)
    seen = (A @ rng.standard_normal(n)) ** 2 + 0.1 * rng.standard_normal(200)
    return cp.Problem(cp.Minimize(cp.norm1(cp.sum(cp.multiply(A @ X, A), axis=1) - seen) + cp.trace(X)))


def basis_pursuit(cp):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 1200))
    truth = rng.standard_normal(A.shape[1]) * (rng.random(A.shape[1]) < 0.04)
    x = cp.Variable(A.shape[1])
    return cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == A @ truth])


def inpainting(cp):
    side = 128
    known = (np.random.default_rng(0).random((side, side)) < 0.3) * 1.0
    X = cp.Variable((side, side))
    return cp.Problem(cp.Minimize(cp.tv(X)), [cp.multiply(known, X) == known * phantom(side)])


FIRST = [piecewise_linear_trend, filter_design, sparse_recovery, deblurring]
FURTHER = [
    array_weights,
    spike_deconvolution,
    seasonal_decomposition,
    tomography,
    impulse_noise,
    phase_retrieval,
    basis_pursuit,
    inpainting,
]
