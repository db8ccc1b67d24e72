"""Carrying the sizes of some rows of a map to its columns."""

from collections.abc import Callable

import numpy as np

from ...runtime.jit import kernel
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
    lengths, squares, given = np.full(M.shape[1], np.inf), np.zeros(M.shape[1]), scales
    for _ in range(_HOPS):
        for _ in range(_HOPS):
            if not _shorten(lengths, M.squares_adjoint(_inverse_squares(scales)), squares):
                break
            scales = np.sqrt(M.squares(squares))
        if implied is None or np.isfinite(lengths).all():
            break
        known = np.maximum(scales, given)
        scales = np.where(known > 0, 0.0, np.nan_to_num(implied(known), posinf=0.0))
        if not scales.any():
            break
    return lengths


@kernel
def _inverse_squares(scales: Array) -> Array:
    out = np.empty(scales.size)
    for i in range(scales.size):
        out[i] = 1 / (scales[i] * scales[i]) if scales[i] > _LEAST else 0.0
    return out


@kernel
def _shorten(lengths: Array, inverse_squares: Array, squares: Array) -> bool:
    """Take the new lengths that are much shorter, note their squares, and say whether there were any."""
    count = 0
    for j in range(lengths.size):
        found = 1 / np.sqrt(inverse_squares[j])
        if found * _SHORTER < lengths[j]:
            lengths[j], squares[j], count = found, found * found, count + 1
    return count > 0


def carried_sizes(M: LinearMap, scales: Array) -> Array:
    """The size of each row's summands when the columns have their carried lengths; zero where none has one."""
    lengths = carried_lengths(M, scales)
    return np.sqrt(M.squares(np.where(lengths < np.inf, lengths, 0.0) ** 2))
