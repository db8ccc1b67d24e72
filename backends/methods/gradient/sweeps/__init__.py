"""Over-relaxed coordinate ascent on the multipliers of kinks and norms of sparse rows."""

from .....operators.arrays import Array
from .....operators.functions import Blocks, Norm2
from .....operators.linear import Gradient2D, LinearMap
from .....operators.linear.written import Written
from .....operators.systems.prices import CALL
from .pixels import PixelSweep
from .rows import RowSweep
from .sweep import Sweep, can_sweep

__all__ = ["can_sweep", "sweep_work", "sweeps_of"]

_PIXEL, _ENTRY = 9.0, 11.0
"""The work of a sweep on a pixel of an image, and on an entry of any other map."""


def _is_of_pixels(A: LinearMap, C: Blocks) -> bool:
    f = C.blocks[0].operator if len(C.blocks) == 1 and isinstance(C.blocks[0].where, slice) else None
    return isinstance(A, Gradient2D) and type(f) is Norm2 and f.width == 2 and C.covers


def sweep_work(A: LinearMap, C: Blocks) -> float:
    return CALL + (_PIXEL * A.shape[1] if _is_of_pixels(A, C) else _ENTRY * A.entries)


def sweeps_of(A: LinearMap, C: Blocks, s: Array) -> list[Sweep]:
    """One for each function of C, which starts from its part of s."""
    if _is_of_pixels(A, C):
        assert isinstance(A, Gradient2D)
        return [PixelSweep(C.blocks[0].operator, A.image, s)]
    rows = Written.of(A).sparse
    return [RowSweep(block.operator, rows[block.where], s[block.where]) for block in C]
