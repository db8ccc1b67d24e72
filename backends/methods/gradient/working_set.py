"""Working sets: where the solution is sparse, most iterations need only a few columns."""

import numpy as np

from ....operators.arrays import Array, Indices, Mask
from ....operators.functions import Block, Blocks, Chained, Monotone, Norm2, Separable
from ....operators.vectors import as_slice

_FIRST_SIZE, _FIRST_SHARE = 50, 0.02
"""The first set has so many entries, or this share of all. Each doubling of it costs two passes over the matrix."""


def _sticks_at_zero(f: Monotone) -> Mask | bool:
    """The entries that a prox sets to exactly zero for a whole range of its arguments."""
    if isinstance(f, Separable):
        inside = (f.lower <= 0) & (f.upper >= 0) & (f.phi is None)
        return inside & (((f.left < f.right) & (f.corner == 0)) | (f.lower == 0) | (f.upper == 0))
    return isinstance(f.second if isinstance(f, Chained) else f, Norm2)


def is_sparse(B: Blocks) -> bool:
    """Whether most entries can rest at zero."""
    return 2 * sum(np.broadcast_to(_sticks_at_zero(b.operator), b.operator.size).sum() for b in B) >= B.size


def _taken(f: Monotone, entries: Indices) -> Monotone:
    if entries.size == f.size:
        return f
    if isinstance(f, Chained):
        first, second = _taken(f.first, entries), _taken(f.second, entries)
        return Chained(first, second)  # type: ignore[arg-type]
    if isinstance(f, Norm2):
        return Norm2(f.numbers[entries[:: f.width] // f.width], f.width)
    assert isinstance(f, Separable)
    return f.take(entries)


class WorkingSet:
    """Chooses entries of x to work on, while the others rest at zero."""

    def __init__(self, B: Blocks) -> None:
        self.B, self.optional = B, np.zeros(B.size, dtype=bool)
        for block in B:
            self.optional[block.where] = _sticks_at_zero(block.operator)
        self.width = max((block.operator.width for block in B if self.optional[block.where].any()), default=1)
        self.chosen = np.zeros(B.size, dtype=bool)

    def is_missing(self, moved: Array) -> bool:
        """Whether a full proximal gradient step has left the set."""
        return bool(moved[~self.chosen].any())

    def choose(self, x: Array, moved: Array, force: Array) -> Indices:
        """The support of x, and as many again of the entries that a full step to `moved` pulls hardest.

        Where too few entries move, those under the largest force fill the set, as they are the next to.
        """
        kept = ~self.optional | (self.B.pooled(x * x) > 0)
        urge = self.B.pooled(moved * moved)
        room = max(_FIRST_SIZE * min(self.width, 4), int(_FIRST_SHARE * x.size), int(kept.sum()))
        if (movers := int(np.count_nonzero(urge[~kept]))) < room:
            near = self.B.pooled(force * force)
            urge, room = np.where(urge > 0, np.inf, near), movers + max(movers, _FIRST_SIZE // 2 + room // 8)
        urge[kept] = 0.0
        level = np.partition(urge, -room)[-room] if room < urge.size else 0.0
        self.chosen = kept | ((urge >= level) & (urge > 0))
        return np.flatnonzero(self.chosen)

    def restricted(self) -> Blocks:
        """B on the chosen entries."""
        place, blocks = np.cumsum(self.chosen) - 1, []
        for block in self.B:
            if (entries := np.flatnonzero(self.chosen[block.where])).size:
                blocks.append(Block(as_slice(place[block.where][entries]), _taken(block.operator, entries)))
        return Blocks(int(place[-1]) + 1, blocks)
