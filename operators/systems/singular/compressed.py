"""Sparse rows that are picked, joined and multiplied as plain arrays.

A linearization makes dozens of small matrices, and SciPy takes longer to check each than these take to compute.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ....runtime.caching import cached_property
from ...arrays import Array, Indices, Matrix
from ...linear import Adjoint, Dense, Diagonal, LinearMap, Product, Selection, Sparse, Sum, as_map, is_mostly_full
from ...linear.matrices import SPARSE_COST
from ...linear.written import Written, csr

_FEW = 20_000
"""With more entries than this, SciPy's loops make up for its checks."""


class Compressed(Sparse):
    """Each row has `lengths` of the `data`. The SciPy matrix is made only if it is asked for."""

    def __init__(self, data: Array, columns: Indices, lengths: Indices, width: int) -> None:
        self.data, self.columns, self.lengths = data, columns, lengths
        self.shape, self.entries = (lengths.size, width), data.size
        self.cost = SPARSE_COST * (data.size + lengths.size) + width

    @classmethod
    def of(cls, A: LinearMap) -> "Compressed":
        if isinstance(A, Compressed):
            return A
        m, n = A.shape
        if isinstance(A, Diagonal):
            return cls(np.full(m, A.factors, dtype=float), np.arange(m), np.ones(m, dtype=int), n)
        if isinstance(A, Selection):
            return cls(np.ones(m), A.indices, np.ones(m, dtype=int), n)
        if isinstance(A, Adjoint) and isinstance(A.inner, Selection | Sparse):
            inner = cls.of(A.inner)
            return cls.listed(inner.data, inner.columns, inner.rows, A.shape)
        if isinstance(M := A.matrix(), np.ndarray):
            rows, columns = np.nonzero(M)
            return cls(M[rows, columns], columns, np.bincount(rows, minlength=m), n)
        M = Sparse(M).csr
        return cls(M.data, M.indices, np.diff(M.indptr), n)

    @classmethod
    def listed(cls, data: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> "Compressed":
        """From entries in any order. Each row comes out sorted, with no column twice and no zero."""
        places = rows.astype(np.int64) * shape[1] + columns
        if shape[0] * shape[1] < data.size:
            totals = np.bincount(places, data, shape[0] * shape[1]).astype(float, copy=False)
            return cls.of(Dense(totals.reshape(shape)))
        if (places[1:] <= places[:-1]).any():
            order = np.argsort(places, kind="stable")
            firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
            data, rows, columns = np.add.reduceat(data[order], firsts), rows[order[firsts]], columns[order[firsts]]
        if not data.all():
            data, rows, columns = data[kept := data != 0], rows[kept], columns[kept]
        made = cls(data, columns, np.bincount(rows, minlength=shape[0]), shape[1])
        made.rows = rows
        return made

    @classmethod
    def stacked(cls, parts: Sequence["Compressed"]) -> "Compressed":
        """One above the other."""
        data, columns, lengths = map(np.concatenate, zip(*((p.data, p.columns, p.lengths) for p in parts), strict=True))
        return cls(data, columns, lengths, parts[0].shape[1])

    @classmethod
    def summed(cls, parts: Sequence["Compressed"]) -> "Compressed":
        data, rows, columns = map(np.concatenate, zip(*((p.data, p.rows, p.columns) for p in parts), strict=True))
        return cls.listed(data, rows, columns, parts[0].shape)

    @classmethod
    def zeros(cls, m: int, n: int) -> "Compressed":
        return cls(np.empty(0), np.arange(0), np.zeros(m, dtype=int), n)

    @cached_property
    def starts(self) -> Indices:
        return np.concatenate([[0], self.lengths.cumsum()])

    @cached_property
    def rows(self) -> Indices:
        """That of each entry."""
        return np.arange(self.shape[0]).repeat(self.lengths)

    @cached_property
    def csr(self) -> Matrix:
        return csr(self.data.copy(), self.columns.astype(np.int32), self.lengths, self.shape[1])  # SciPy sorts in place

    @cached_property
    def _arrays(self) -> tuple[Indices, Indices, Array]:
        return self.starts.astype(np.uint64), self.columns.astype(np.uint32), np.ascontiguousarray(self.data)

    def taken(self, rows: Indices, factors: Array | None = None) -> "Compressed":
        """Some rows, each times its factor."""
        lengths = self.lengths[rows]
        at = (self.starts[rows] + lengths - lengths.cumsum()).repeat(lengths) + np.arange(lengths.sum())
        data = self.data[at] if factors is None else self.data[at] * factors.repeat(lengths)
        return Compressed(data, self.columns[at], lengths, self.shape[1])

    def moved(self, columns: Indices, width: int) -> "Compressed":
        """With a new column for each entry. A negative one drops it."""
        if (kept := columns >= 0).all():
            return Compressed(self.data, columns, self.lengths, width)
        return Compressed(self.data[kept], columns[kept], np.bincount(self.rows[kept], minlength=self.shape[0]), width)

    def times(self, right: "Compressed") -> "Compressed":
        """Its rows need not come out sorted."""
        if (self.lengths == 1).all():
            return right.taken(self.columns, self.data)
        if right.lengths[self.columns].sum() > _FEW:
            return Compressed.of(Sparse(self.csr @ right.csr))
        terms = right.taken(self.columns, self.data)
        return self.listed(terms.data, self.rows[terms.rows], terms.columns, (self.shape[0], right.shape[1]))

    def split(self) -> Written:
        """As `Written.split`, for sorted rows."""
        is_full = (SPARSE_COST * self.lengths >= self.shape[1]) & (self.lengths > 1)
        at, is_long = is_full.nonzero()[0], is_full[self.rows]
        full = np.zeros((at.size, self.shape[1]))
        full[np.arange(at.size).repeat(self.lengths[at]), self.columns[is_long]] = self.data[is_long]
        columns = self.columns[~is_long].astype(np.int32)
        return Written(full, at, csr(self.data[~is_long], columns, self.lengths * ~is_full, self.shape[1]))


def written_out(A: LinearMap) -> Dense | Compressed:
    """Its matrix. If that is sparse, the rows are sorted and have no zeros."""
    if isinstance(A, Product) and [type(factor) for factor in A.factors] == [Selection, Dense]:
        return Dense(A.factors[1].matrix()[A.factors[0].indices])  # type: ignore[attr-defined]
    if isinstance(A, Selection):
        return Compressed.of(A)
    if not _is_thin(A) and isinstance(A := as_map(A.matrix()), Dense):
        return A
    M = _thinly(A)
    return M if isinstance(A, Sum) else Compressed.listed(M.data, M.rows, M.columns, M.shape)


def _is_thin(A: LinearMap) -> bool:
    """Whether it is made of small matrices, and is sparse unless they all are."""
    parts = _matrices(A)
    if not all(isinstance(part, Diagonal | Selection | Sparse | Dense) and part.entries <= _FEW for part in parts):
        return False
    full = sum(isinstance(part, Dense) for part in parts)
    return not full or (full == 1 and not is_mostly_full(A.entries, A.shape))


def _matrices(A: LinearMap) -> list[LinearMap]:
    if isinstance(A, Product | Sum):
        return [M for part in (A.parts if isinstance(A, Sum) else A.factors) for M in _matrices(part)]
    return [A.inner if isinstance(A, Adjoint) and not isinstance(A.inner, Product | Sum) else A]


def _thinly(A: LinearMap) -> Compressed:
    if isinstance(A, Product):
        return reduce(Compressed.times, map(_thinly, A.factors))
    return Compressed.summed([_thinly(part) for part in A.parts]) if isinstance(A, Sum) else Compressed.of(A)
