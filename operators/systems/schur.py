"""The entries tr(Aᵢ V Aⱼ V) that semidefinite cones add to the Newton matrix.

As in Fujisawa, Kojima and Nakata, "Exploiting sparsity in primal-dual interior-point methods for
semidefinite programming", a thin Aᵢ is used entry by entry and a thick one through dense products.
"""

import numpy as np
from scipy.sparse import csr_array

from ...runtime.caching import cached_property
from ...runtime.clock import checkpoint
from ...runtime.jit import kernel
from ..arrays import Array, Indices, Mask, Matrix
from ..linear import is_mostly_full
from .prices import BLOCKED, CALL, INDEXED
from .triangles import Coefficients

_BATCH_ENTRIES = 2**21
"""Thick matrices are expanded in batches of about this many entries."""


@kernel
def _thin_entries(
    V: Array, first: int, last: int, starts: Indices, rows: Indices, columns: Indices, data: Array, out: Array
) -> None:
    """Fill a packed triangle for the matrices `first` to `last`, given by their halved upper triangles."""
    position = 0
    for i in range(first, last):
        for j in range(first, i + 1):
            total = 0.0
            for p in range(starts[i], starts[i + 1]):
                a, b = rows[p], columns[p]
                for r in range(starts[j], starts[j + 1]):
                    c, d = rows[r], columns[r]
                    total += data[p] * data[r] * (V[a, c] * V[b, d] + V[a, d] * V[b, c])
            out[position] = 2 * total
            position += 1


def _thick(cone: Indices, filled: Indices, count: int, order: int) -> tuple[Mask, float]:
    """Which matrices go through dense products, from the cone and the number of entries of each; and the work."""
    area, widths, in_cone = order * order, np.bincount(cone, minlength=count), np.bincount(cone, filled, count)[cone]
    thin_cost = 2 * INDEXED * filled * in_cone / 4
    is_full = is_mostly_full(filled.sum(), (filled.size, area))
    each = BLOCKED * widths[cone] * area if is_full else 2 * INDEXED * in_cone
    thick_cost = 8 * BLOCKED * order**3 + each + 2 * INDEXED * area + 16 * CALL / widths[cone]
    cost = np.minimum(thin_cost, thick_cost).sum() + 2 * INDEXED * (widths * (widths + 1)).sum() + 10 * CALL * count
    return thin_cost > thick_cost, float(cost)


def schur_work(A: Coefficients) -> float:
    """About the cost of their `SchurComplement`, without making it."""
    return _thick(A.cones, np.minimum(2 * (A.stops - A.starts) - 1, A.order**2), A.count, A.order)[1]


class SchurComplement:
    """For each cone, a packed lower triangle over the variables that appear in it, the thin ones first."""

    def __init__(self, A: csr_array, order: int) -> None:
        self.order, area = order, order * order
        count, n = A.shape[0] // area, max(A.shape[1], 1)
        self.size, entries = n, A.tocoo()
        entry_cone, place = np.divmod(entries.row.astype(np.int64), area)
        keys, matrix, filled = np.unique(entry_cone * n + entries.col, return_inverse=True, return_counts=True)
        cone, variable = np.divmod(keys, n)

        widths, is_full = np.bincount(cone, minlength=count), is_mostly_full(A.nnz, (keys.size, area))
        thick, self.cost = _thick(cone, filled, count, order)
        self.entry_count = int((widths * (widths + 1) // 2).sum())

        ranking = np.lexsort((thick, cone))
        self.variables = variable[ranking]
        self.matrices = csr_array((entries.data, (matrix, place)), shape=(keys.size, area))[ranking]
        self._full = self.matrices.toarray() if is_full else None
        self.first = np.r_[0, np.cumsum(widths)]
        self.first_thick = self.first[:-1] + np.bincount(cone[~thick], minlength=count)

        stored = self.matrices.tocoo()
        row, column = np.divmod(stored.col.astype(np.int64), order)
        upper = row <= column
        starts = np.searchsorted(stored.row[upper], np.arange(keys.size + 1))
        halved = np.where(row == column, 0.5, 1.0) * stored.data
        self.triangles = (starts, row[upper], column[upper], halved[upper])

    def pattern(self) -> tuple[Indices, Indices]:
        """The pair of variables that each entry belongs to."""
        first = np.repeat(self.first[:-1], np.diff(self.first))
        lengths = np.arange(first.size) - first + 1
        partners = np.arange(self.entry_count) - np.repeat(np.cumsum(lengths) - lengths - first, lengths)
        return np.repeat(self.variables, lengths), self.variables[partners]

    @cached_property
    def _places(self) -> Indices:
        return np.ravel_multi_index(np.sort(self.pattern(), axis=0), (self.size, self.size))

    def add_to(self, upper: Array, roots: Array) -> None:
        """Add the entries to the upper triangle of a dense matrix."""
        upper += np.bincount(self._places, self.entries(roots), upper.size).reshape(upper.shape)

    def _taken(self, start: int, stop: int, as_array: bool) -> Matrix:
        """Some of the matrices, each as a row."""
        if self._full is not None:
            return self._full[start:stop]
        return self.matrices[start:stop].toarray() if as_array else self.matrices[start:stop]

    def entries(self, root: Array) -> Array:
        """The entries for V = rootᵀ root, where `root` holds one matrix for each cone."""
        out, V, position = np.empty(self.entry_count), root.mT @ root, 0
        batch = max(_BATCH_ENTRIES // self.order**2, 1)
        for k, (first, thick, last) in enumerate(zip(self.first[:-1], self.first_thick, self.first[1:], strict=True)):
            _thin_entries(V[k], first, thick, *self.triangles, out[position:])
            position += (thick - first) * (thick - first + 1) // 2
            for start in range(thick, last, batch):
                checkpoint()
                stop = min(start + batch, last)
                dense = self._taken(start, stop, True).reshape(-1, self.order, self.order)
                images = root[k].T @ (root[k] @ dense @ root[k].T) @ root[k]
                products = (self._taken(first, stop, False) @ images.reshape(stop - start, -1).T).T
                packed = products[np.tri(stop - start, stop - first, start - first, dtype=bool)]
                out[position : position + packed.size] = packed
                position += packed.size
        return out
