"""Units in which no unknown is far more sensitive than the others.

An unknown that a huge cost forbids, or that a huge coefficient multiplies, matters at 1e-15 of its natural size. In
that unit its cost is ordinary and its other entries are negligible. Balancing a matrix's entries would never find this.
"""

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array
from ...operators.functions import Separable
from ...operators.functions.norms import Homogeneous
from .rows import Rows

_LARGEST = 2e7
"""Entries of the matrix that is written out."""
_HOPS = 3
"""How many rows a length is carried through, as from a penalty to the unknown under its absolute value."""
_SENSITIVE, _CHANGED = 1e6, 1e3
"""Units are worth a new solve if an unknown is this much shorter than the constants say, or than its last unit."""


@np.errstate(divide="ignore", invalid="ignore")
def units(rows: Rows, x: Array, value: float) -> Array | None:
    """For each unknown, the least change that the objective or a row notices at x, but no less than its size.

    They are powers of two, which round nothing. `value` is the size of the objective.
    """
    if not rows.map.entries <= _LARGEST:
        return None
    M = sp.coo_array(rows.map.matrix(), copy=True)
    M.eliminate_zeros()
    row, column, entry, linear = M.row, M.col, np.abs(M.data), np.abs(rows.model.linear)
    value = max(value, float(linear @ np.abs(x))) or np.inf
    actual = np.maximum(rows.sizes(x), rows.levels)
    scales = np.minimum(np.where(rows.levels > 0, actual, np.inf), np.maximum(noticed(rows, value), actual))
    lengths = np.maximum(value / linear, np.abs(x))
    for _ in range(_HOPS + 1):
        found = np.full(rows.size, np.inf)
        np.minimum.at(found, column, scales[row] / entry)
        lengths = np.minimum(lengths, np.maximum(found, np.abs(x)))
        least = np.full(scales.size, np.inf)
        np.minimum.at(least, row, entry * lengths[column])
        scales = np.minimum(scales, np.maximum(least, actual))
    lengths = np.where(lengths < np.inf, lengths, np.abs(x))
    return np.ldexp(1.0, np.frexp(np.where(lengths > 0, lengths, 1.0))[1])


def has_sensitive(rows: Rows, units: Array) -> bool:
    """Whether some unknown matters at a far smaller size than the constants suggest."""
    return bool(np.any((units < rows.lengths / _SENSITIVE) & (rows.lengths < np.inf)))


def differ(new: Array, old: Array | None) -> bool:
    ratios = new if old is None else new / old
    return bool(ratios.max() > _CHANGED * ratios.min())


def noticed(rows: Rows, value: float) -> Array:
    """For each row, the change at which its own function changes by the value."""
    found = np.full(rows.offset.size, np.inf)
    for term, span in zip(rows.model.terms, rows.spans, strict=True):
        if isinstance(f := term.function, Separable):
            found[span] = np.minimum(value / f.each(np.abs(f.c) + f.right - f.left), np.sqrt(value / f.each(f.q)))
        elif isinstance(f, Homogeneous):
            found[span] = np.repeat(value / f.numbers, f.width)
    return found
