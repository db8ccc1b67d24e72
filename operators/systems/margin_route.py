"""The system of a table under its margins: many unknowns, and rows of which many share no unknown with each other."""

from functools import partial

import numpy as np
from numpy import uint64 as u

from ...runtime.jit import kernel
from ..arrays import Array, Indices, Mask
from ..linear import Sparse
from .dense_gram import add_gram
from .dense_routes import ThroughRows, dense_work
from .normal_matrix import cholesky_inverse
from .prices import BLOCKED, CALL, INDEXED
from .saddle import Plan, Saddle

_ROUNDING = 1e-15
"""What the first rows leave of a later one's diagonal is uncertain by this share of it, and is raised by as much."""


class Margins(ThroughRows):
    """The `first` rows share no unknown, so their block of the matrix is diagonal. Only the rest is factored."""

    def __init__(self, system: Saddle, first: Indices, rest: Indices) -> None:
        super().__init__(system, np.concatenate([first, rest]))
        self.G, self.first = Sparse(rows := system.R.sparse[self.at]), first.size
        columns = rows.tocsc()
        self._columns = columns.indptr.astype(np.uint64), columns.indices.astype(np.uint32), columns.data

    @classmethod
    def plan(cls, system: Saddle, most_factor: float) -> Plan | None:
        (m, n), thin = system.R.shape, system.R.thin
        lengths = np.diff(thin.indptr)
        longer = np.flatnonzero(lengths > 1)
        least = longer.size - n // lengths[longer].min(initial=n + 1)
        if system.ties.signs.size or not longer.size or dense_work(max(least, 0))[0] > most_factor:
            return None
        if system.diagonal is None:
            return None
        longer = longer[np.argsort(lengths[longer], kind="stable")]
        is_first = _apart(longer, thin.indptr.astype(np.int64), thin.indices, np.zeros(n, dtype=np.bool_))
        first, rest = longer[is_first], np.concatenate([longer[~is_first], system.R.at])
        depths = np.bincount(thin.indices, minlength=n) + float(system.R.at.size)
        (factor, solve), across = dense_work(rest.size), first.size * rest.size
        factor += 20 * CALL + (BLOCKED * rest.size / 2 + 6) * across + INDEXED * float(depths @ depths) + 10 * (m + n)
        solve += 15 * CALL + 2 * across + 2 * INDEXED * system.R.entries + 10 * (m + n)
        size = 32.0 * rest.size**2 + 16.0 * across + 40.0 * system.R.entries
        return Plan("margins", 60.0 * system.R.entries, factor, solve, size, partial(cls, system, first, rest))

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        k, diagonal = self.first, e[self.at]
        later = np.zeros((diagonal.size, diagonal.size - k))
        _add_columns(*self._columns, self._gives(d, e), diagonal, later)
        across, matrix, gives = later[:k], later[k:].T, 1 / diagonal[:k]
        np.fill_diagonal(matrix, (1 + _ROUNDING) * diagonal[k:])
        add_gram(matrix, across, -gives)
        invert = cholesky_inverse(matrix, diagonal[k:])

        def in_two_steps(r: Array) -> Array:
            rest = invert(r[k:] - (gives * r[:k]) @ across)
            return np.concatenate([gives * (r[:k] - across @ rest), rest])

        self.invert = in_two_steps


@kernel
def _apart(rows: Indices, starts: Indices, columns: Indices, taken: Mask) -> Mask:
    """Each row that shares no column with an earlier one that was chosen."""
    chosen = np.ones(rows.size, dtype=np.bool_)
    for k in range(rows.size):
        for p in range(starts[rows[k]], starts[rows[k] + 1]):
            chosen[k] &= not taken[columns[p]]
        for p in range(starts[rows[k]], starts[rows[k] + chosen[k]]):
            taken[columns[p]] = True
    return chosen


@kernel
def _add_columns(starts: Indices, rows: Indices, data: Array, gives: Array, diagonal: Array, later: Array) -> None:
    """Add G diag(gives) Gᵀ to its diagonal, and to what lies above that in the last columns. G's rows are sorted."""
    first = u(later.shape[0] - later.shape[1])
    for j in range(gives.size):
        for p in range(starts[j], starts[j + 1]):
            i, factor = rows[p], gives[j] * data[p]
            diagonal[i] += factor * data[p]
            for q in range(p + u(1), starts[j + 1]):
                later[i, rows[q] - first] += factor * data[q]
