"""Forming a normal matrix, and factoring it as a dense one."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from ...runtime.clock import checkpoint
from ..arrays import Array, Matrix
from .prices import BLOCKED, PIECE

_SHIFTS = 1e-13, 1e-10, 1e-6, 1e-2
"""The first is just above the rounding of a factorization. The others serve matrices that were estimated."""
_SAFE_PIVOT = 1e5
"""A pivot can be this much larger than the least eigenvalue."""
_PANEL = 256
"""BLAS needs about this many columns for its full speed."""


def gram(R: Matrix, w: Array) -> Matrix:
    """Rᵀ diag(w) R."""
    if isinstance(R, np.ndarray):
        root = R * np.sqrt(w)[:, None]
        return root.T @ root
    return sp.csr_array(R.T @ (sp.diags_array(w) @ R))


def _cholesky(lower: Array) -> Array | None:
    """The factor of a matrix given by its lower triangle. A large one goes by panels, so that it can be stopped."""
    n = len(lower)
    if BLOCKED * n**3 / 6 <= PIECE:
        factor, failed = lapack.dpotrf(lower, lower=1, clean=0)
        return None if failed else factor
    factor = np.array(lower, order="F")
    for first in range(0, n, _PANEL):
        checkpoint()
        last = min(first + _PANEL, n)
        panel = factor[first:, first:last] - factor[first:, :first] @ factor[first:last, :first].T
        corner, failed = lapack.dpotrf(panel[: last - first], lower=1)
        if failed:
            return None
        factor[first:last, first:last] = corner
        factor[last:, first:last] = blas.dtrsm(1.0, corner, panel[last - first :].T, lower=1).T
    return factor


def cholesky_inverse(lower: Array, sizes: Array | None = None) -> Callable[[Array], Array]:
    """The solve with a positive definite matrix, given by its lower triangle. Rounding may force a shift, or LU.

    `sizes` are those of the terms that have cancelled in its diagonal, if any have.
    """
    if lower.size == 0:
        return lambda r: r
    diagonal = lower.diagonal().copy()
    for shift in (*_SHIFTS, 0.0):
        if (factor := _cholesky(lower)) is not None:
            break
        np.fill_diagonal(lower, diagonal + shift * (diagonal if sizes is None else sizes))
    else:
        return general_inverse(np.tril(lower) + np.tril(lower, -1).T)
    return lambda r: blas.dtrsv(factor, blas.dtrsv(factor, r, lower=1), lower=1, trans=1)


def general_inverse(matrix: Array) -> Callable[[Array], Array]:
    """The solve by LU. A unit diagonal keeps the choice of pivots independent of the unknowns' sizes."""
    if matrix.size == 0:
        return lambda r: r
    scale = np.maximum(np.abs(matrix.diagonal()), 1e-300) ** -0.5
    lu, pivots, _ = lapack.dgetrf(matrix * scale * scale[:, None], overwrite_a=1)
    return lambda r: scale * lapack.dgetrs(lu, pivots, scale * r)[0]


def regularised_inverse(matrix: Array) -> tuple[Callable[[Array], Array], float]:
    """The solve with a semidefinite matrix whose unit diagonal is raised until it has Cholesky's factors.

    With it comes the factor by which that may overstate a curvature: one, unless the matrix is nearly singular.
    """
    diagonal = matrix.diagonal()
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    even = np.nan_to_num(matrix * scale * scale[:, None], copy=False, posinf=0.0, neginf=0.0)
    for shift in (*_SHIFTS, len(matrix)):
        np.fill_diagonal(even, 1 + shift)
        factor, failed = lapack.dpotrf(even.T, lower=1)
        if not failed:
            break
    flatness = 1.0 if factor.diagonal().min() ** 2 > _SAFE_PIVOT * shift else shift
    return lambda r: scale * lapack.dpotrs(factor, scale * r, lower=1)[0], min(flatness, 1.0)


def orthogonal_inverse(rows: Array, rest: Array) -> Callable[[Array], Array]:
    """The solve with rowsᵀ rows + rest, by QR, which resolves twice the digits that Cholesky's factors do."""
    diagonal = np.sum(rows * rows, axis=0) + rest.diagonal()
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    rest = rest * scale * scale[:, None]
    if np.count_nonzero(rest) == np.count_nonzero(rest.diagonal()):
        root = np.sqrt(np.abs(rest))
    else:
        values, vectors = np.linalg.eigh(rest)
        root = (vectors * np.sqrt(np.maximum(values, 0.0))).T
    stacked = np.vstack([rows * scale, root, _SHIFTS[0] * np.eye(scale.size)])
    R = scipy.linalg.qr(stacked, mode="r", check_finite=False)[0][: scale.size]
    return lambda r: scale * lapack.dpotrs(R, scale * r)[0]
