"""LDLᵀ of a quasi-definite matrix by supernodes: short columns in compiled loops, and wide panels in BLAS.

Such a matrix can be factored in any order, with pivots of known signs (Vanderbei, "Symmetric quasidefinite matrices").
The factor is kept as L D, with the inverses of the pivots beside it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy import uint64 as u  # an unsigned index spares Numba its test for a negative one

from ....runtime.clock import checkpoint
from ....runtime.jit import blas_routine, exact_kernel, kernel, signed
from ...arrays import Array, Indices
from .analysis import WIDEST
from .structure import Structure

_ROUNDING, _RAISED = 1e-15, 1e-12
"""A pivot below the first share of the terms that cancelled in it is noise, and is raised by the second."""
_STRIP = 8
"""Inside a panel, this many columns are eliminated by loops before BLAS brings the next ones up to date."""
_dgemm = blas_routine("dgemm", 13)


class Room(NamedTuple):
    """The arrays of a factorization, in the groups that its kernels take."""

    layout: tuple[Indices, Indices, Indices, Indices]
    updates: tuple[Indices, Indices, Indices, Array]
    factors: tuple[Array, Array, Array, Array]
    """L D, the inverses of the pivots, a vector to work in, and scratch."""
    arguments: tuple[Indices, Indices]
    """Those that BLAS takes by their addresses."""
    places: Indices
    position: Indices

    @classmethod
    def of(cls, s: Structure) -> "Room":
        size, scratch = s.position.size, np.empty(WIDEST * (s.tallest + WIDEST) + 2)
        return cls(
            (s.firsts, s.starts, s.rows, s.columns),
            (s.owner, s.runs, s.relative, s.signs),
            (np.empty(s.columns[-1]), np.empty(size), np.empty(size), scratch),
            (np.empty(7, dtype=np.int32), np.frombuffer(bytearray(b"NT"), dtype=np.uint8)),
            s.places,
            s.position,
        )


class Factorization:
    """Holds the factors of the latest of some matrices with one structure."""

    def __init__(self, structure: Structure) -> None:
        self.room, self.pieces = Room.of(structure), structure.pieces

    def factor(self, entries: Sequence[Array]) -> None:
        """Factor the matrix whose entries, in the order of the structure's pattern, are these end to end."""
        room, (L, _, sizes, _), first = self.room, self.room.factors, 0
        L.fill(0.0)
        for values in entries:
            assemble(room.places[first : first + values.size], values, L)
            first += values.size
        sizes.fill(0.0)
        for start, stop in pairwise(self.pieces):
            if start:
                checkpoint()
            eliminate(start, stop, *room.layout, *room.updates, *room.factors, *room.arguments)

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


@exact_kernel
def _inverse_pivot(pivot: float, sign: float, cancelled: float) -> float:
    if not sign * pivot > _ROUNDING * cancelled:
        pivot = sign * (abs(pivot) + _RAISED * cancelled + 1e-300)
    return 1 / pivot


@kernel
def _update(
    L: Array, source: int, height: int, tall: int, wide: int, inverses: Array, sizes: Array, rows: Indices,
    target: Array, stride: int, keep: float, scratch: Array, integers: Indices, letters: Indices,
) -> None:  # fmt: skip
    """target = keep · target - X diag(inverses) X[:wide]ᵀ, where X has `tall` rows of a panel from `source` on."""
    scaled = scratch[2:]
    for c in range(inverses.size):
        for a in range(wide):
            entry = L[u(source + c * height + a)]
            scaled[u(c * wide + a)] = entry * inverses[c]
            sizes[rows[a]] += abs(entry * entry * inverses[c])
    integers[0], integers[1], integers[2], integers[3], integers[4] = tall, wide, inverses.size, height, stride
    scratch[0], scratch[1] = -1.0, keep
    at, factors = integers.ctypes.data, scratch.ctypes.data
    _dgemm(
        letters.ctypes.data, letters.ctypes.data + u(1), at, at + u(4), at + u(8), factors,
        L.ctypes.data + u(8 * source), at + u(12), scaled.ctypes.data, at + u(4), factors + u(8),
        target.ctypes.data, at + u(16),
    )  # fmt: skip


@kernel
def eliminate(
    start: int, stop: int, firsts: Indices, starts: Indices, rows: Indices, columns: Indices,
    owner: Indices, runs: Indices, relative: Indices, signs: Array,
    L: Array, inverses: Array, sizes: Array, scratch: Array, integers: Indices, letters: Indices,
) -> None:  # fmt: skip
    """Factor these supernodes, and subtract each one's update from the later ones."""
    counting, block = np.arange(_STRIP).astype(np.uint32), scratch[WIDEST * WIDEST + 2 :]
    for g in range(u(start), u(stop)):
        first, begin, run = firsts[g], starts[g], runs[g]
        width, k, panel = firsts[g + u(1)] - first, starts[g + u(1)] - begin, columns[u(first)]
        target, shift = -1, 0
        if width == 1:
            inverse = inverses[u(first)] = _inverse_pivot(L[u(panel)], signs[u(first)], sizes[u(first)])
            for a in range(k):
                row, entry = rows[u(begin + a)], L[u(panel + 1 + a)]
                if owner[row] != target:
                    target, shift, run = signed(owner[row]), run - a, run + k - a
                column, factor = u(columns[row]), entry * inverse
                sizes[row] += abs(factor * entry)
                for b in range(a, k):
                    L[column + relative[u(shift + b)]] -= factor * L[u(panel + 1 + b)]
            continue

        height = width + k
        for strip in range(0, width, _STRIP):
            end, corner = min(strip + _STRIP, width), panel + strip * height + strip
            if strip:
                _update(
                    L, panel + strip, height, height - strip, end - strip, inverses[first : first + strip],
                    sizes[first + strip :], counting, L[corner:], height, 1.0, scratch, integers, letters,
                )  # fmt: skip
            for c in range(strip, end):
                own = panel + c * height
                inverse = inverses[first + c] = _inverse_pivot(L[own + c], signs[first + c], sizes[first + c])
                for a in range(c + 1, end):
                    factor, later = L[own + a] * inverse, panel + a * height
                    sizes[first + a] += abs(factor * L[own + a])
                    for b in range(a, height):
                        L[u(later + b)] -= factor * L[u(own + b)]
        for strip in range(0, k, WIDEST):
            end, tall = min(strip + WIDEST, k), k - strip
            _update(
                L, panel + width + strip, height, tall, end - strip, inverses[first : first + width],
                sizes, rows[begin + strip :], block, tall, 0.0, scratch, integers, letters,
            )  # fmt: skip
            for a in range(strip, end):
                row, offset = rows[u(begin + a)], (a - strip) * tall - strip
                if owner[row] != target:
                    target, shift, run = signed(owner[row]), run - a, run + k - a
                column = u(columns[row])
                for b in range(a, k):
                    L[column + relative[u(shift + b)]] += block[u(offset + b)]


@kernel
def substitute(
    firsts: Indices, starts: Indices, rows: Indices, columns: Indices, position: Indices,
    L: Array, inverses: Array, x: Array, near: Array, out: Array,
) -> None:  # fmt: skip
    """Solve for the right side x, which is in the factor's order and is used up.

    A wide panel works on a copy, in `near`, of the entries that it touches.
    """
    for g in range(firsts.size - 1):
        first, begin = firsts[g], starts[g]
        width, k, panel = firsts[g + 1] - first, starts[g + 1] - begin, columns[u(first)]
        if width == 1:
            value = x[u(first)] * inverses[u(first)]
            for a in range(k):
                x[rows[u(begin + a)]] -= value * L[u(panel + 1 + a)]
            continue
        height = width + k
        for a in range(height):
            near[a] = 0.0
        for c in range(width):
            x[u(first + c)] -= near[c]
            value, own = x[u(first + c)] * inverses[u(first + c)], panel + c * height
            for a in range(c + 1, height):
                near[u(a)] += value * L[u(own + a)]
        for a in range(k):
            x[rows[u(begin + a)]] -= near[u(width + a)]
    for g in range(firsts.size - 2, -1, -1):
        first, begin = firsts[u(g)], starts[u(g)]
        width, k, panel = firsts[u(g + 1)] - first, starts[u(g + 1)] - begin, columns[u(first)]
        if width == 1:
            value = x[u(first)]
            for a in range(k):
                value = _less(value, x[rows[u(begin + a)]], L[u(panel + 1 + a)])
            x[u(first)] = value * inverses[u(first)]
            continue
        height = width + k
        for a in range(k):
            near[u(width + a)] = x[rows[u(begin + a)]]
        for c in range(width - 1, -1, -1):
            value, own = x[u(first + c)], panel + c * height
            for a in range(c + 1, height):
                value -= near[u(a)] * L[u(own + a)]
            near[u(c)] = x[u(first + c)] = value * inverses[u(first + c)]
    for i in range(x.size):
        out[i] = x[position[i]]


@exact_kernel
def _less(total: float, a: float, b: float) -> float:
    """A sum of a few terms is slower if it is vectorised, which exact arithmetic rules out."""
    return total - a * b
