"""Some of a map's columns, taken out so that products with them cost less."""

import numpy as np
import scipy.sparse as sp
from numpy import uint64 as u

from ...runtime.jit import bare_kernel
from ..arrays import Array, Indices
from .algebra import Product, Stack, Sum, cheapest, compose
from .base import LinearMap
from .matrices import Dense, Sparse
from .simple import Diagonal, Selection

_LARGE = 200_000
"""From so many entries, one pass of our own saves more than loading its kernel costs."""


def columns_of(A: LinearMap, kept: Indices) -> LinearMap:
    """The map of the entries at `kept`, which rise, with the others at zero."""
    if isinstance(A, Dense):
        return Dense(A.array.take(kept, axis=1) if A.array.flags.c_contiguous else A.array.T[kept].T)
    if isinstance(A, Sparse):
        return Sparse(A.csr[:, kept]) if A.entries < _LARGE else _of_large(A, kept)
    if isinstance(A, Sum | Stack):
        return cheapest(type(A)([columns_of(part, kept) for part in A.parts]))
    if isinstance(A, Product):
        head, last = compose(*A.factors[:-1]), A.factors[-1]
        if isinstance(last, Diagonal):
            factors = last.factors[kept] if isinstance(last.factors, np.ndarray) else last.factors
            return compose(columns_of(head, kept), Diagonal(kept.size, factors))
        if isinstance(last, Selection) and isinstance(last.key, slice):
            inside = np.flatnonzero((kept >= last.key.start) & (kept < last.key.stop))
            return compose(columns_of(head, kept[inside] - last.key.start), Selection(inside, kept.size))
        return compose(head, columns_of(last, kept))
    return compose(A, Selection(kept, A.shape[1]).T)


def _of_large(A: Sparse, kept: Indices) -> Sparse:
    place, whole = np.full(A.shape[1], -1, dtype=np.int32), A.csr
    place[kept] = np.arange(kept.size)
    starts, columns, data = np.zeros_like(whole.indptr), np.empty(whole.nnz + 1, np.int32), np.empty(whole.nnz + 1)
    _keep(*A.arrays, place, starts, columns, data)
    return Sparse(sp.csr_array((data[: starts[-1]], columns[: starts[-1]], starts), (A.shape[0], kept.size)))


@bare_kernel
def _keep(
    starts: Indices, columns: Indices, data: Array, place: Indices,
    new_starts: Indices, new_columns: Indices, new_data: Array,
) -> None:  # fmt: skip
    """Every entry is written, and overwritten unless it has a place: a branch would be mispredicted."""
    count = u(0)
    for i in range(starts.size - 1):
        for k in range(starts[i], starts[i + 1]):
            new = place[columns[k]]
            new_columns[count], new_data[count] = new, data[k]
            count += u(new >= 0)
        new_starts[i + 1] = count
