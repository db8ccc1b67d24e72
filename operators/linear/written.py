"""A map written out for a factorization: its mostly full rows in a dense array, and the others in CSR form."""

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ..arrays import Array, Indices, Matrix
from .algebra import Stack
from .base import LinearMap
from .matrices import SPARSE_COST, Dense, Sparse, is_mostly_full

_SMALL = 4096
"""A matrix with no more entries than this stays dense: SciPy takes longer to make a sparse one than it could save."""


def written_bytes(A: LinearMap) -> float:
    """About the most memory that writing it out takes."""
    return 0.0 if isinstance(A, Dense) else (16.0 if is_mostly_full(A.entries, A.shape) else 40.0) * A.entries


def csr(data: Array, columns: Indices, lengths: Indices, width: int) -> Matrix:
    """The matrix whose rows have these lengths."""
    starts = np.zeros(lengths.size + 1, dtype=columns.dtype if columns.size < 2**31 else np.int64)
    np.cumsum(lengths, out=starts[1:])
    return sp.csr_array((data, columns, starts), (lengths.size, width))


class Written(LinearMap):
    """`full` holds the rows `at`, which are empty in `thin`."""

    def __init__(self, full: Array, at: Indices, thin: Matrix) -> None:
        self.full, self.at, self.thin, self.shape = full, at, thin, thin.shape
        self._thin = Sparse(thin) if thin.nnz else None
        self.entries = full.size + thin.nnz
        self.cost = full.size + (self._thin.cost if self._thin else 0.0)

    @classmethod
    def of(cls, A: LinearMap) -> "Written":
        if isinstance(A, Written):
            return A
        parts = A.parts if isinstance(A, Stack) else [A]
        return cls.stacked(
            [p if isinstance(p, Written) else cls.split(p.matrix()) for p in parts if p.shape[0]], A.shape[1]
        )

    @classmethod
    def split(cls, matrix: Matrix) -> "Written":
        m, n = matrix.shape
        if isinstance(matrix, np.ndarray):
            is_full = SPARSE_COST * np.count_nonzero(matrix, axis=1) >= n
            if matrix.size <= _SMALL or is_full.all():
                return cls(matrix, np.arange(m), sp.csr_array((m, n)))
            rest, lengths = sp.csr_array(matrix[~is_full]), np.zeros(m, dtype=int)
            lengths[~is_full] = np.diff(rest.indptr)
            return cls(matrix[is_full], np.flatnonzero(is_full), csr(rest.data, rest.indices, lengths, n))
        thin = sp.csr_array(matrix)
        if not (thin.has_canonical_format and thin.data.all()):
            thin = thin.copy()
            thin.sum_duplicates()
            thin.eliminate_zeros()
        lengths = np.diff(thin.indptr)
        if not (is_full := (SPARSE_COST * lengths >= n) & (lengths > 1)).any():
            return cls(np.empty((0, n)), np.arange(0), thin)
        kept, at = np.repeat(~is_full, lengths), np.flatnonzero(is_full)
        return cls(thin[at].toarray(), at, csr(thin.data[kept], thin.indices[kept], lengths * ~is_full, n))

    @classmethod
    def stacked(cls, parts: list["Written"], n: int) -> "Written":
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return cls(np.empty((0, n)), np.arange(0), sp.csr_array((0, n)))
        firsts = np.cumsum([0, *(part.shape[0] for part in parts)])
        fulls = [part.full for part in parts if part.at.size] or [parts[0].full]
        data, columns = (np.concatenate([getattr(part.thin, name) for part in parts]) for name in ("data", "indices"))
        return cls(
            fulls[0] if len(fulls) == 1 else np.vstack(fulls),
            np.concatenate([part.at + first for part, first in zip(parts, firsts, strict=False)]),
            csr(data, columns, np.concatenate([np.diff(part.thin.indptr) for part in parts]), n),
        )

    @cached_property
    def sparse(self) -> Matrix:
        """All of it in CSR form."""
        if not self.at.size:
            return self.thin
        present, lengths = self.full != 0, np.diff(self.thin.indptr)
        lengths[self.at] = present.sum(axis=1)
        is_full = np.zeros(lengths.size, dtype=bool)
        is_full[self.at] = True
        own = np.repeat(is_full, lengths)
        data, columns = np.empty(own.size), np.empty(own.size, dtype=np.int32)
        data[own], columns[own] = self.full[present], np.broadcast_to(np.arange(self.shape[1]), present.shape)[present]
        data[~own], columns[~own] = self.thin.data, self.thin.indices
        return csr(data, columns, lengths, self.shape[1])

    def taken(self, rows: Indices) -> "Written":
        """Some rows, in this order."""
        place = np.full(self.shape[0], -1)
        place[self.at] = np.arange(self.at.size)
        at = np.flatnonzero(place[rows] >= 0)
        return Written(self.full[place[rows][at]], at, self.thin[rows])

    def apply(self, x: Array, out: Array) -> Array:
        if self.at.size == out.size:
            return np.dot(self.full, x, out=out)
        if self._thin is None:
            out.fill(0.0)
        else:
            self._thin.apply(x, out)
        if self.at.size:
            out[self.at] = self.full @ x
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        if self._thin is None:
            return np.dot(y if self.at.size == y.size else y[self.at], self.full, out=out)
        self._thin.adjoint(y, out)
        if self.at.size:
            out += y[self.at] @ self.full
        return out

    def squares(self, w: Array) -> Array:
        out = np.zeros(self.shape[0]) if self._thin is None else self._thin.squares(w)
        out[self.at] = Dense(self.full).squares(w)
        return out

    def squares_adjoint(self, w: Array) -> Array:
        out = np.zeros(self.shape[1]) if self._thin is None else self._thin.squares_adjoint(w)
        return out + Dense(self.full).squares_adjoint(w[self.at]) if self.at.size else out

    def matrix(self) -> Matrix:
        return self.full if self.at.size == self.shape[0] else self.sparse
