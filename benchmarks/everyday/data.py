"""Data that several models share."""

import numpy as np
import scipy.sparse as sp


def correlated(rng, rows, cols, rho):
    """Columns follow an autoregression, as measurements along a spectrum do."""
    A = rng.standard_normal((rows, cols))
    for j in range(1, cols):
        A[:, j] = rho * A[:, j - 1] + np.sqrt(1 - rho**2) * A[:, j]
    return A


def incidence(tails, heads, nodes):
    arcs = np.arange(len(tails))
    signs = np.r_[np.ones(arcs.size), -np.ones(arcs.size)]
    return sp.csr_array((signs, (np.r_[tails, heads], np.r_[arcs, arcs])), (nodes, arcs.size))


def grid_edges(side):
    index = np.arange(side * side).reshape(side, side)
    return np.r_[index[:, :-1].ravel(), index[:-1].ravel()], np.r_[index[:, 1:].ravel(), index[1:].ravel()]


def stable_system(rng, states, inputs):
    A = np.eye(states) + 0.1 * rng.standard_normal((states, states))
    return A / np.abs(np.linalg.eigvals(A)).max(), rng.standard_normal((states, inputs))


def mixed_units(rng, rows, cols, rho):
    """Correlated features in units that differ by up to a thousand, those units, and sparse coefficients."""
    X, units = correlated(rng, rows, cols, rho), 10 ** rng.uniform(-1.5, 1.5, cols)
    return X * units, units, rng.standard_normal(cols) * (rng.random(cols) < 0.05) / units


def phantom(side):
    u, v = np.mgrid[0:side, 0:side] / side
    return 0.7 * ((u - 0.5) ** 2 + 2 * (v - 0.4) ** 2 < 0.1) + 0.3 * (np.abs(u - v) < 0.1)
