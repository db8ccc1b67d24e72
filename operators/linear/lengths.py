"""Carrying the sizes of some rows of a map to its columns."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .base import LinearMap

_HOPS = 4
"""How many rows without a scale of their own a length is carried through, as in t ≤ cap ≤ budget."""
_LEAST = 1e-140
"""The inverse square of a smaller scale would overflow."""
_SHORTER = 100.0
"""A length gives way only to a much shorter one, since sums over many rows shorten all of them a little."""


@np.errstate(all="ignore")
def carried_lengths(M: LinearMap, scales: Array, implied: Callable[[Array], Array] | None = None) -> Array:
    """For each column, about the least change that moves a row by its scale; infinite where no row has one.

    A scale of zero stands for none. Where nothing else reaches, rows get the scales that are `implied` by the
    others'. The lengths follow any change of units, and no huge scale can raise them.
    """
    lengths, given = np.full(M.shape[1], np.inf), scales
    for _ in range(_HOPS):
        for _ in range(_HOPS):
            found = M.squares_adjoint(np.where(scales > _LEAST, scales, np.inf) ** -2.0) ** -0.5
            if not (shorter := found < lengths / _SHORTER).any():
                break
            lengths[shorter] = found[shorter]
            scales = np.sqrt(M.squares(np.where(lengths < np.inf, lengths, 0.0) ** 2))
        if implied is None or np.isfinite(lengths).all():
            break
        known = np.maximum(scales, given)
        scales = np.where(known > 0, 0.0, np.nan_to_num(implied(known), posinf=0.0))
        if not scales.any():
            break
    return lengths


def carried_sizes(M: LinearMap, scales: Array) -> Array:
    """The size of each row's summands when the columns have their carried lengths; zero where none has one."""
    lengths = carried_lengths(M, scales)
    return np.sqrt(M.squares(np.where(lengths < np.inf, lengths, 0.0) ** 2))
