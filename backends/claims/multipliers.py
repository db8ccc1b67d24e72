"""Two ways in which the multipliers of a candidate can make it look better than it is."""

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Blocks, Separable
from ...operators.functions.scalar import LowPower, NegLog
from ...operators.vectors import largest

_DWARFED = 1e6
"""Multipliers that are less than this many times the objective's slopes cannot drown them in rounding."""


def dwarfed_slopes(h: Blocks, v: Array, s: Array) -> Array | None:
    """The sizes of the slopes that are not multipliers of constraints, if those are far larger."""
    own = np.where(h.constrained(), h.parts(v), s)
    return own if largest(s) > _DWARFED * largest(own) else None


def distances_to_poles(h: Blocks, v: Array) -> Array | None:
    """For each row, how far it is from where its function is infinite. None if no function has such a place."""
    found = None
    for block in h:
        f = block.operator
        if isinstance(f, Separable) and (
            isinstance(f.phi, NegLog) or (isinstance(f.phi, LowPower) and np.all(f.phi.p < 0))
        ):
            found = np.full(v.size, np.inf) if found is None else found
            found[block.where] = np.abs(v[block.where] + f.shift / f.scale)
    return found
