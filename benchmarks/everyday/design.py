"""Geometry and design."""

import numpy as np
import scipy.sparse as sp

from .data import correlated, incidence


def max_cut_bound(cp):
    rng = np.random.default_rng(21)
    n = 100
    W = np.triu(rng.random((n, n)) < 0.1, 1) * 1.0
    laplacian = np.diag((W + W.T).sum(axis=1)) - W - W.T
    X = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), [X >> 0, cp.diag(X) == 1])


def experiment_design(cp):
    V = np.random.default_rng(22).standard_normal((15, 500))
    share = cp.Variable(500, nonneg=True)
    return cp.Problem(cp.Maximize(cp.log_det(V @ cp.diag(share) @ V.T)), [cp.sum(share) == 1])


def survey_weights(cp):
    rng = np.random.default_rng(23)
    people = 10000
    traits = sp.csr_array((rng.random((30, people)) < rng.uniform(0.05, 0.5, (30, 1))) * 1.0)
    totals = traits @ np.exp(0.5 * rng.standard_normal(people) + 0.4 * traits[[0]].toarray().ravel() - 0.2)
    w = cp.Variable(people)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(w))), [traits @ w == totals, cp.sum(w) == 1.05 * people, w <= 3])


def placement(cp):
    rng = np.random.default_rng(24)
    free, fixed = 3000, 300
    tails = np.repeat(np.arange(free), 3)
    heads = np.where(rng.random(tails.size) < 0.1, free + tails // 10, (tails + rng.integers(1, 20, tails.size)) % free)
    wires = incidence(tails, heads, free + fixed).T.tocsc()
    position = cp.Variable((free, 2))
    spans = wires[:, :free] @ position + wires[:, free:] @ rng.uniform(-10, 10, (fixed, 2))
    return cp.Problem(cp.Minimize(cp.sum(cp.norm(spans, 2, axis=1))))


def covering_ellipsoid(cp):
    points = correlated(np.random.default_rng(151), 400, 8, 0.6)
    A, b = cp.Variable((8, 8), PSD=True), cp.Variable((8, 1))
    return cp.Problem(cp.Maximize(cp.log_det(A)), [cp.norm(A @ points.T + b @ np.ones((1, 400)), 2, axis=0) <= 1])


def inscribed_ellipsoid(cp):
    rng = np.random.default_rng(152)
    normals, limits = rng.standard_normal((120, 10)), rng.uniform(1, 3, 120)
    B, centre = cp.Variable((10, 10), PSD=True), cp.Variable(10)
    inside = [cp.norm(B @ a) + a @ centre <= limit for a, limit in zip(normals, limits, strict=True)]
    return cp.Problem(cp.Maximize(cp.log_det(B)), inside)


def fastest_mixing(cp):
    rng = np.random.default_rng(153)
    n = 50
    tails, heads = np.nonzero(np.triu(rng.random((n, n)) < 0.15, 1))
    N = incidence(tails, heads, n).toarray()
    w = cp.Variable(tails.size, nonneg=True)
    spread = np.eye(n) - N @ cp.diag(w) @ N.T - 1 / n
    return cp.Problem(cp.Minimize(cp.sigma_max(spread)), [np.abs(N) @ w <= 1])


def lovasz_theta(cp):
    rng = np.random.default_rng(154)
    n = 70
    tails, heads = np.nonzero(np.triu(rng.random((n, n)) < 0.15, 1))
    X = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Maximize(cp.sum(X)), [X >> 0, cp.trace(X) == 1, X[tails, heads] == 0])


def truss_layout(cp):
    nodes = np.mgrid[:20, :10].reshape(2, -1).T * 1.0
    tails, heads = np.nonzero(np.triu(np.abs(nodes[:, None] - nodes).max(axis=2) <= 4, 1))
    spans = nodes[heads] - nodes[tails]
    lengths, N = np.linalg.norm(spans, axis=1), incidence(tails, heads, 200)[10:]
    balance = sp.vstack([N * (spans[:, k] / lengths) for k in range(2)], "csr")
    load, force = np.zeros(380), cp.Variable(tails.size)
    load[-5] = -1
    return cp.Problem(cp.Minimize(lengths @ cp.abs(force)), [balance @ force == load])


def minimal_surface(cp):
    side = 70
    u = np.linspace(0, 1, side)
    height = cp.Variable((side, side))
    slopes = [
        height[1:, :-1] - height[:-1, :-1],
        height[:-1, 1:] - height[:-1, :-1],
        np.full((side - 1,) * 2, 1 / side),
    ]
    area = cp.sum(cp.norm(cp.vstack([cp.vec(part, order="C") for part in slopes]), 2, axis=0)) / side
    obstacle = 0.4 - 4 * ((u[:, None] - 0.5) ** 2 + (u - 0.5) ** 2)
    rim = [height[0] == 0.2 * np.sin(np.pi * u), height[-1] == 0, height[1:-1, 0] == 0, height[1:-1, -1] == 0]
    return cp.Problem(cp.Minimize(area), [height >= obstacle, *rim])


def radiotherapy(cp):
    rng = np.random.default_rng(157)
    voxels, beams = 4000, 250
    dose = sp.random_array((voxels, beams), density=0.08, rng=rng, format="csr")
    intensity = cp.Variable(beams, nonneg=True)
    tumour, organ = dose[:600] @ intensity, dose[600:] @ intensity
    cost = 20 * cp.sum_squares(cp.pos(60 - tumour)) + cp.sum_squares(cp.pos(organ - 30))
    return cp.Problem(cp.Minimize(cost / voxels), [tumour <= 70, intensity <= 10])


def enclosing_ball(cp):
    points = np.random.default_rng(158).standard_normal((3000, 20))
    centre = cp.Variable((1, 20))
    return cp.Problem(cp.Minimize(cp.max(cp.norm(points - np.ones((3000, 1)) @ centre, 2, axis=1))))


def sensor_localization(cp):
    rng = np.random.default_rng(159)
    n = 40
    places = rng.random((n, 2))
    squares = ((places[:, None] - places) ** 2).sum(axis=2)
    i, j = np.nonzero(np.triu(squares < 0.12, 1))
    G = cp.Variable((n, n), PSD=True)
    misfit = cp.diag(G)[i] + cp.diag(G)[j] - 2 * G[i, j] - squares[i, j] * (1 + 0.05 * rng.standard_normal(i.size))
    return cp.Problem(cp.Minimize(cp.norm1(misfit) - 0.002 * cp.trace(G)), [cp.sum(G) == 0])


FIRST = [max_cut_bound, experiment_design, survey_weights, placement]
FURTHER = [
    covering_ellipsoid,
    inscribed_ellipsoid,
    fastest_mixing,
    lovasz_theta,
    truss_layout,
    minimal_surface,
    radiotherapy,
    enclosing_ball,
    sensor_localization,
]
