"""A triangular change of basis that sets nearly dependent columns apart."""

import numpy as np
import scipy.linalg

from ...runtime.clock import checkpoint
from ..arrays import Array

_DEPENDENT = 1e-13
"""Below this sine a column is a combination of the others but for rounding, and nothing sets it apart."""
_APART = 0.05
"""From this sine on, a column is left as it is."""


def _triangle(A: Array) -> Array:
    return scipy.linalg.qr(A, mode="r", check_finite=False)[0][: A.shape[1]]


def whitening(A: Array) -> tuple[Array, float]:
    """An upper triangular T for which the columns of A T are far from dependent, and A's least sine.

    A column loses only those earlier ones that hide it, so T is the identity wherever it can be.
    """
    norms = np.linalg.norm(A, axis=0)
    kept = np.flatnonzero(norms)
    R = _triangle(A[:, kept] / norms[kept])
    independent = np.flatnonzero(np.abs(R.diagonal()) > _DEPENDENT)
    if independent.size < kept.size:
        R, kept = _triangle(R[:, independent]), kept[independent]
    T, least, j = np.eye(kept.size), 1.0, 0
    while j < kept.size:
        if (sine := abs(R[j, j])) < _APART:
            checkpoint()
            shares = scipy.linalg.solve_triangular(R[:j, :j], R[:j, j], check_finite=False)
            shares[np.abs(shares) < sine] = 0.0
            column = T[:, j] - T[:, :j] @ shares
            if sine < _DEPENDENT * np.abs(column).max():  # its combination has large terms, and as large a rounding
                R = scipy.linalg.qr_delete(np.eye(kept.size), R, j, which="col", check_finite=False)[1][:-1]
                kept, T = np.delete(kept, j), T[:-1, :-1]  # T is still the identity from j on
                continue
            R[:j, j] -= R[:j, :j] @ shares
            length = np.linalg.norm(R[:, j])
            R[:, j], T[:, j] = R[:, j] / length, column / length
        least, j = min(least, float(sine)), j + 1
    whole = np.eye(norms.size)
    whole[np.ix_(kept, kept)] = T / norms[kept, None] * norms[kept]
    return whole, least
