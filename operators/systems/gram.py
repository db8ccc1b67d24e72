"""A Hessian on a growing set of columns, and a Cholesky factor from which unknowns can leave."""

from abc import ABC, abstractmethod

import numpy as np
from numpy import uint64 as u
from scipy.linalg import lapack

from ...runtime.clock import checkpoint
from ...runtime.jit import bare_kernel
from ..arrays import Array, Indices, Matrix
from ..linear import LinearMap, dense
from ..linear.restriction import columns_of
from ..linear.symmetric import Symmetric
from ..vectors import EPS
from .prices import BLOCKED, PIECE

_ROOM = 2
"""A Gram matrix that must grow takes room for this many times its columns. Fresh pages cost more than a copy."""
_THINNEST = 64
"""BLAS needs so many columns for its full speed."""
_RIDGE = 1e-11
"""This share of the diagonal keeps the factor real. Along dependent columns a step is then long, and meets a corner."""


class Hessian(ABC):
    """The leading corner of `matrix` is that of the `columns`."""

    columns: Indices
    matrix: Array

    @abstractmethod
    def image(self, d: Array) -> Array:
        """What a move of its own columns adds to the smooth function's argument."""

    def factor(self, places: Indices, diagonal: Array, tie: Array) -> Array | None:
        """The upper triangle U, with UᵀU = the matrix at these places + the diagonal + tie tieᵀ. None if singular."""
        U = np.empty((places.size, places.size))
        _copy_upper(self.matrix, places, diagonal, tie, U)
        _, failed = lapack.dpotrf(U.T, lower=True, overwrite_a=True, clean=False)
        return None if failed else U


class Principal(Hessian):
    """weight · P on some columns."""

    def __init__(self, P: Symmetric, weight: float, columns: Indices) -> None:
        self.size, self.columns, self.matrix = P.shape[0], columns, P.principal(columns)
        self.matrix *= weight

    def image(self, d: Array) -> Array:
        move = np.zeros(self.size)
        move[self.columns] = d
        return move


class SparseGram(Hessian):
    """Kᵀ diag(weights) K on some columns, from Kᵀ in CSR form."""

    def __init__(self, transposed: Matrix, weights: Array, columns: Indices) -> None:
        self.columns, self._read = columns, transposed[columns]
        weighted = self._read.copy()
        weighted.data *= weights[weighted.indices]
        self.matrix = (weighted @ self._read.T).toarray()

    def image(self, d: Array) -> Array:
        return self._read.T @ d


class Gram(Hessian):
    """Kᵀ diag(weights) K on some columns, for positive weights. It keeps the columns that it has read."""

    def __init__(self, weights: Array) -> None:
        self.weights, self._roots, self.columns = weights, np.sqrt(weights), np.arange(0)
        self._read, self.matrix = np.empty((0, weights.size)), np.empty((0, 0))
        """The first holds each column as a row. Both have room for more."""

    def reweigh(self, weights: Array) -> bool:
        """Take these weights if they are a multiple of its own, and say so."""
        if np.array_equal(weights, self.weights):
            return True
        if not np.allclose(weights, (ratio := weights[0] / self.weights[0]) * self.weights, rtol=4 * EPS, atol=0):
            return False
        self.weights, self._roots, k = weights, np.sqrt(weights), self.columns.size
        self._read[:k] *= np.sqrt(ratio)
        self.matrix[:k, :k] *= ratio
        return True

    def extend(self, K: LinearMap, more: Indices) -> None:
        """Add columns, whose numbers rise. Many go in pieces, so that it can be stopped."""
        piece = max(int(PIECE / (BLOCKED * K.shape[0] * (self.columns.size + more.size + 1))), _THINNEST)
        for first in range(0, more.size, piece):
            checkpoint()
            self._append(K, more[first : first + piece])

    def _append(self, K: LinearMap, more: Indices) -> None:
        old, new = slice(0, self.columns.size), slice(self.columns.size, self.columns.size + more.size)
        if new.stop > len(self.matrix):
            room, kept = min(int(_ROOM * new.stop), K.shape[1]), (self._read[old], self.matrix[old, old])
            self._read, self.matrix = np.empty((room, K.shape[0])), np.empty((room, room))
            self._read[old], self.matrix[old, old] = kept
        chosen = K if more.size == K.shape[1] else columns_of(K, more)
        added = np.multiply(dense(chosen.matrix()).T, self._roots, out=self._read[new])
        self.matrix[new, new] = added @ added.T
        self.matrix[new, old] = across = added @ self._read[old].T
        self.matrix[old, new] = across.T
        self.columns = np.concatenate([self.columns, more])

    def image(self, d: Array) -> Array:
        return d @ self._read[: d.size] / self._roots


@bare_kernel
def _copy_upper(matrix: Array, places: Indices, diagonal: Array, tie: Array, out: Array) -> None:
    for i in range(u(places.size)):
        row, own = matrix[places[i]], tie[i]
        for j in range(i, u(places.size)):
            out[i, j] = row[u(places[j])] + own * tie[j]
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
