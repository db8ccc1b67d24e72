"""The Jacobian of a saddle function's field, where only one player's unknowns enter its curves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices


class Jacobian(NamedTuple):
    """[[H, Gᵀ], [-G, 0]], with the curved player's unknowns first."""

    H: Array
    G: Array


@dataclass(frozen=True)
class Bends:
    """What a Newton step needs of such a field. Both blocks are dense, so `own` should be few."""

    own: Indices
    other: Indices
    at: Callable[[Array], Jacobian]
    heights: Sequence[int]
    """The number of rows of each curve's argument."""

    def rescaled(self, d: Array) -> "Bends":
        def at(x: Array) -> Jacobian:
            (H, G), own = self.at(d * x), d[self.own]
            return Jacobian(H * np.outer(own, own), G * own * d[self.other, None])

        return Bends(self.own, self.other, at, self.heights)
