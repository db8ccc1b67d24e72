"""Some of a map's columns, taken out so that products with them cost less."""

import numpy as np

from ..arrays import Indices
from .algebra import Product, Stack, Sum, cheapest, compose
from .base import LinearMap
from .matrices import Dense, Sparse
from .simple import Diagonal, Selection


def columns_of(A: LinearMap, kept: Indices) -> LinearMap:
    """The map of the entries at `kept`, which rise, with the others at zero."""
    if isinstance(A, Dense):
        return Dense(A.array.take(kept, axis=1) if A.array.flags.c_contiguous else A.array.T[kept].T)
    if isinstance(A, Sparse):
        return Sparse(A.csr[:, kept])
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
