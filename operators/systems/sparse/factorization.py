"""LDLᵀ of a quasi-definite matrix by supernodes: stretches of short columns, and dense panels.

Such a matrix can be factored in any order, with pivots of known signs (Vanderbei, "Symmetric quasidefinite matrices").
The factor is kept as L D, with the inverses of the pivots beside it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....runtime.clock import checkpoint
from ....runtime.jit import after, bare_kernel, kernel
from ....runtime.tile import TALL
from ...arrays import Array, Indices
from .analysis import WIDEST, is_short
from .columns import backward_columns, eliminate_columns, forward_columns
from .panels import backward_panel, eliminate_panel, forward_panel
from .structure import Structure

_NONE = np.empty(0)
_COPIED = 4
"""The constants are copied into the factor's start, up to this many times the matrix's size. Later ones are placed."""


class Room(NamedTuple):
    """The arrays of a factorization, in the groups that its kernels take."""

    layout: tuple[Indices, Indices, Indices, Indices, Indices]
    updates: tuple[Indices, Indices, Indices, Array, Indices]
    factors: tuple[Array, Array, Array, Array]
    """L D, the inverses of the pivots, a vector to work in, and scratch."""
    places: Indices
    position: Indices

    @classmethod
    def of(cls, s: Structure) -> "Room":
        size, scratch = s.position.size, np.empty(WIDEST * (s.tallest + TALL + WIDEST) + 2)
        return cls(
            (s.stretches, s.firsts, s.starts, s.rows, s.columns),
            (s.owner, s.runs, s.relative, s.signs, np.empty(WIDEST + 1, dtype=np.int64)),
            (np.zeros(s.columns[-1] + TALL), np.empty(size), np.empty(size), scratch),
            s.places,
            s.position,
        )


class Factorization:
    """Holds the factors of the latest of some matrices with one structure, whose first entries are the `constants`."""

    def __init__(self, structure: Structure, constants: Array = _NONE) -> None:
        self.room, self.pieces = Room.of(structure), structure.pieces
        places, L = structure.places[: constants.size], self.room.factors[0]
        is_early = places < (cut := min(L.size, _COPIED * structure.places.size))
        assemble(places[is_early], constants[is_early], L)
        self._standing, self._late = L[:cut].copy(), (places[~is_early], constants[~is_early])
        self._changing = structure.places[constants.size :]

    def factor(self, entries: Sequence[Array]) -> None:
        """Factor the matrix whose other entries, in the order of the structure's pattern, are these end to end."""
        room, (L, _, sizes, _), first, cut = self.room, self.room.factors, 0, self._standing.size
        L[:cut], L[cut:] = self._standing, 0.0
        assemble(*self._late, L)
        for values in entries:
            assemble(self._changing[first : first + values.size], values, L)
            first += values.size
        sizes.fill(0.0)
        for start, stop in pairwise(self.pieces):
            if start:
                checkpoint()
            eliminate(start, stop, *room.layout, *room.updates, *room.factors)

    def solve(self, *parts: Array) -> Array:
        """The solution for the right side that has these parts end to end, and then zeros."""
        room, x, first = self.room, self.room.factors[2], 0
        if sum(part.size for part in parts) < x.size:
            x.fill(0.0)
        for part in parts:
            _place(room.position[first:], part, x)
            first += part.size
        out = np.empty(x.size)
        substitute(*room.layout, room.position, *room.factors, out)
        return out


@kernel
def assemble(places: Indices, values: Array, L: Array) -> None:
    for k in range(places.size):
        L[places[k]] += values[k]


@kernel
def _place(position: Indices, values: Array, x: Array) -> None:
    for k in range(values.size):
        x[position[k]] = values[k]


@bare_kernel
def eliminate(
    start: int, stop: int, stretches: Indices, firsts: Indices, starts: Indices, rows: Indices, columns: Indices,
    owner: Indices, runs: Indices, relative: Indices, signs: Array, offsets: Indices,
    L: Array, inverses: Array, sizes: Array, scratch: Array,
) -> None:  # fmt: skip
    """Factor these stretches, and subtract each one's update from the later ones."""
    for stretch in range(start, stop):
        g, end = stretches[stretch], stretches[stretch + 1]
        first, width, k, places = (
            firsts[g],
            firsts[g + 1] - firsts[g],
            starts[g + 1] - starts[g],
            after(relative, runs[g]),
        )
        if is_short(width, k):
            eliminate_columns(first, starts[g : end + 1], rows, places, columns, signs, L, inverses, sizes)
        else:
            own = after(rows, starts[g])
            eliminate_panel(first, width, k, own, places, owner, columns, signs, L, inverses, sizes, scratch, offsets)


@bare_kernel
def substitute(
    stretches: Indices, firsts: Indices, starts: Indices, rows: Indices, columns: Indices, position: Indices,
    L: Array, inverses: Array, x: Array, near: Array, out: Array,
) -> None:  # fmt: skip
    """Solve for the right side x, which is in the factor's order and is used up."""
    count = stretches.size - 1
    for turn in range(2 * count):
        stretch = min(turn, 2 * count - 1 - turn)
        g, end = stretches[stretch], stretches[stretch + 1]
        first, width, k = firsts[g], firsts[g + 1] - firsts[g], starts[g + 1] - starts[g]
        if is_short(width, k):
            if turn < count:
                forward_columns(first, columns[first], starts[g : end + 1], rows, L, inverses, x)
            else:
                backward_columns(first, columns[firsts[end]], starts[g : end + 1], rows, L, inverses, x)
            continue
        parts = after(rows, starts[g]), after(L, columns[first]), after(inverses, first), after(x, first)
        if turn < count:
            forward_panel(width, k, *parts, x, near)
        else:
            backward_panel(width, k, *parts, x, near)
    for i in range(x.size):
        out[i] = x[position[i]]
