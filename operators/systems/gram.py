"""The Gram matrix of a growing set of columns, and a Cholesky factor from which unknowns can leave."""

import numpy as np
from numpy import uint64 as u
from scipy.linalg import lapack

from ...runtime.clock import checkpoint
from ...runtime.jit import bare_kernel
from ..arrays import Array, Indices
from ..linear import LinearMap, dense
from ..linear.restriction import columns_of
from .prices import BLOCKED, PIECE

_ROOM = 1.4
"""A Gram matrix that must grow takes room for this many times its columns. Fresh pages cost more than a copy."""
_THINNEST = 64
"""BLAS needs so many columns for its full speed."""
_RIDGE = 1e-11
"""This share of the diagonal keeps the factor real. Along dependent columns a step is then long, and meets a corner."""


class Gram:
    """Kᵀ diag(weights) K on some columns, for positive weights. It keeps the columns that it has read."""

    def __init__(self, weights: Array) -> None:
        self.weights, self._roots, self.columns = weights, np.sqrt(weights), np.arange(0)
        self._read, self.matrix = np.empty((weights.size, 0)), np.empty((0, 0))
        """Both have room for further columns."""

    def extend(self, K: LinearMap, more: Indices) -> None:
        """Add columns, whose numbers rise. Many go in pieces, so that it can be stopped."""
        piece = max(int(PIECE / (BLOCKED * K.shape[0] * (self.columns.size + more.size + 1))), _THINNEST)
        for first in range(0, more.size, piece):
            checkpoint()
            self._append(K, more[first : first + piece])

    def _append(self, K: LinearMap, more: Indices) -> None:
        old, new = slice(0, self.columns.size), slice(self.columns.size, self.columns.size + more.size)
        if new.stop > len(self.matrix):
            room, kept = min(int(_ROOM * new.stop), K.shape[1]), (self._read[:, old], self.matrix[old, old])
            self._read, self.matrix = np.empty((K.shape[0], room)), np.empty((room, room))
            self._read[:, old], self.matrix[old, old] = kept
        chosen = K if more.size == K.shape[1] else columns_of(K, more)
        added = np.multiply(dense(chosen.matrix()), self._roots[:, None], out=self._read[:, new])
        self.matrix[new, new] = added.T @ added
        self.matrix[new, old] = across = added.T @ self._read[:, old]
        self.matrix[old, new] = across.T
        self.columns = np.concatenate([self.columns, more])

    def image(self, d: Array) -> Array:
        """K d, for a move of its own columns."""
        return self._read[:, : d.size] @ d / self._roots

    def factor(self, places: Indices, diagonal: Array) -> Array | None:
        """The upper triangle U, with UᵀU = the matrix at these places plus the diagonal. None if that is singular."""
        U = np.empty((places.size, places.size))
        _copy_upper(self.matrix, places, diagonal, U)
        _, failed = lapack.dpotrf(U.T, lower=True, overwrite_a=True, clean=False)
        return None if failed else U


@bare_kernel
def _copy_upper(matrix: Array, places: Indices, diagonal: Array, out: Array) -> None:
    for i in range(u(places.size)):
        row = matrix[places[i]]
        for j in range(i, u(places.size)):
            out[i, j] = row[u(places[j])]
        out[i, i] = (1 + _RIDGE) * out[i, i] + diagonal[i]


@bare_kernel
def solve(U: Array, v: Array) -> None:
    """Replace v by (UᵀU)⁻¹ v."""
    n = u(v.size)
    for i in range(n):
        v[i] = pivot = v[i] / U[i, i]
        for j in range(i + u(1), n):
            v[j] -= pivot * U[i, j]
    for i in range(v.size - 1, -1, -1):
        total = 0.0
        for j in range(u(i + 1), n):
            total += U[u(i), j] * v[j]
        v[i] = (v[i] - total) / U[i, i]


@bare_kernel
def leave_out(U: Array, k: int) -> None:
    """Make row and column k of UᵀU those of the identity, by rotating row k into the rows below it."""
    n, own = u(len(U)), U[k]
    for i in range(u(k + 1), n):
        if own[i] != 0:
            length = np.hypot(U[i, i], own[i])
            cosine, sine = U[i, i] / length, own[i] / length
            for j in range(i, n):
                U[i, j], own[j] = cosine * U[i, j] + sine * own[j], cosine * own[j] - sine * U[i, j]
            own[i] = 0.0
    for i in range(k):
        U[i, k] = 0.0
    own[k] = 1.0
