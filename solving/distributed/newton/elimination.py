"""Solving for a block's own unknowns, which fall into small sets, but for a few rows that sum over all of them."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ....operators.arrays import Array, Indices, Mask, Matrix
from ....operators.systems.normal_matrix import gram

_SHIFTS = 1e-15, 1e-13, 1e-10, 1e-6
"""With a unit diagonal, the first is about the rounding of a small factorization."""
_SHORT = 32
"""A row with no more entries costs little in the factors."""


def long_rows(M: Matrix, rows: int) -> Mask:
    """Which rows of M reach more unknowns than two of the block's `rows` of data have."""
    return np.diff(M.indptr) > max(_SHORT, 2 * M.shape[1] / rows)


def components(pattern: Matrix) -> Iterator[Indices]:
    """The sets of unknowns that a symmetric matrix ties together, such as a scenario's, in a table for each size."""
    labels = connected_components(pattern, directed=False)[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    for size in np.unique(sizes):
        yield order[sizes[labels[order]] == size].reshape(-1, size)


def _inverse_root(H: Matrix) -> Matrix:
    """An L with LᵀL = H⁻¹, for a positive definite H of many small components."""
    scale, parts = H.diagonal() ** -0.5, []
    for table in components(H):
        size, own = table.shape[1], sp.coo_array(H[table.ravel()][:, table.ravel()])
        stack = np.zeros((*table.shape, size))
        stack[own.row // size, own.row % size, own.col % size] = own.data
        stack *= scale[table][:, :, None] * scale[table][:, None, :]
        roots = np.linalg.inv(_cholesky(stack)) * scale[table][:, None, :] if size > 1 else scale[table][:, :, None]
        i, j = np.tril_indices(size)
        parts.append((roots[:, i, j].ravel(), table[:, i].ravel(), table[:, j].ravel()))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sp.csr_array((entries, (rows, columns)), H.shape)


def _cholesky(stack: Array) -> Array:
    for shift in _SHIFTS:
        try:
            return np.asarray(np.linalg.cholesky(stack + shift * np.eye(stack.shape[1])), dtype=float)
        except np.linalg.LinAlgError:
            continue
    return np.full(stack.shape, np.nan)


class OwnInverse:
    """Solves with diag d + Mᵀ diag(w) M. The long rows of M come in as an update of low rank.

    Woodbury's formula would find the move along them as a small difference, so that is kept apart by a basis.
    """

    def __init__(self, d: Array, M: Matrix, w: Array, is_long: Mask) -> None:
        self.root = _inverse_root(sp.csr_array(gram(M[~is_long], w[~is_long]) + sp.diags_array(d)))
        self.basis: Array | None = None
        if is_long.any():
            order = np.flatnonzero(is_long)[np.argsort(-np.abs(w[is_long]))]
            self.basis, R = np.linalg.qr(self.root @ M[order].toarray().T)
            self.core = np.linalg.inv(np.eye(len(R)) + (R * w[order]) @ R.T)

    def __call__(self, r: Matrix) -> Matrix:
        half, Q = self.root @ r, self.basis
        if Q is not None:
            half -= Q @ (along := Q.T @ half)
            half -= Q @ (Q.T @ half)
            half += Q @ (self.core @ along)
        return self.root.T @ half
