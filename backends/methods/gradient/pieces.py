"""Piecewise linear-quadratic functions of single entries as a table, and a dense quadratic plus such functions."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy import uint64 as u

from ....operators.arrays import Array, Indices, Mask
from ....operators.functions import Blocks, Separable
from ....operators.systems.gram import Hessian, leave_out, solve
from ....operators.vectors import dot
from ....runtime.clock import checkpoint
from ....runtime.jit import bare_kernel, kernel

Q, PULL, LEFT, RIGHT, CORNER, LOWER, UPPER = range(7)
"""The columns of a table. A row stands for ½ q v² - pull v + a kink, within bounds."""
_SWEEPS = 6
"""Coordinate passes before each factorization. They are cheap, and settle most of the entries that will rest."""
_MOST_FACES = 30
"""A face is left only for a lower one, so more are a sign of rounding."""
_LEAST_STOPS, _STOPS = 20, 0.1
"""A walk ends after the first number of stops and this share of its entries. By then it has cost a few factors."""
_SETTLED = 1e-9
"""A resting entry stays if its pull exceeds what holds it by no more than this share."""


def has_table(h: Blocks) -> bool:
    return all(isinstance(block.operator, Separable) and block.operator.phi is None for block in h)


def table_of(h: Blocks) -> Array:
    table = np.zeros((h.size, 7))
    table[:, LOWER:] = -np.inf, np.inf
    for block in h:
        f = block.operator
        assert isinstance(f, Separable)
        for k, numbers in enumerate((f.q, f.q * f.centre - f.c, f.left, f.right, f.corner, f.lower, f.upper)):
            table[block.where, k] = numbers
    return table


@kernel
def balance(table: Array, x: Array, gradient: Array) -> tuple[Array, Array]:
    """The subgradient nearest to minus the gradient; and the room that a resting entry has left, or else -inf."""
    slopes, room = np.empty(x.size), np.empty(x.size)
    for j in range(x.size):
        row = table[j]
        base = row[Q] * x[j] - row[PULL]
        low = -np.inf if x[j] <= row[LOWER] else base + (row[RIGHT] if x[j] > row[CORNER] else row[LEFT])
        high = np.inf if x[j] >= row[UPPER] else base + (row[LEFT] if x[j] < row[CORNER] else row[RIGHT])
        slopes[j] = min(max(-gradient[j], low), high)
        room[j] = min(-gradient[j] - low, high + gradient[j]) + _SETTLED * abs(gradient[j]) if low < high else -np.inf
    return slopes, room


def is_pulled(room: Array) -> Mask:
    """The resting entries that should move."""
    return (room < 0) & (room > -np.inf)


class Tie(NamedTuple):
    """The constraint row · x = level. A row of zeros stands for none."""

    row: Array
    level: float


def minimise(H: Hessian, table: Array, tie: Tie, x: Array, gradient: Array, counts: Counter[str]) -> bool:
    """Move x to the minimum of the functions plus the quadratic that has this gradient at x. Say whether it got there.

    Coordinate passes guess the face, and Newton steps walk to its lowest point. The passes see the tie as a square
    about the multiplier that the gradient includes. The steps meet it exactly, and correct that multiplier.
    """
    gradient += tie.row * (dot(tie.row, x) - tie.level)
    row, is_full = tie.row if tie.row.any() else np.empty(0), True
    for _ in range(_MOST_FACES):
        checkpoint()
        if is_full:  # else they would free again what the walk has brought to rest
            _sweep(H.matrix, row, table, x, gradient)
        slopes, room = balance(table, x, gradient)
        if (free := np.flatnonzero(room == -np.inf)).size:
            counts["factorizations"] += 1
            if (U := H.factor(free, table[free, Q], own := tie.row[free])) is None:
                return False
            y, remainder = x[free], gradient[free] + slopes[free]
            is_full, multiplier = _walk(U, table[free], own, tie.level - dot(tie.row, x), y, remainder)
            _move_all(H.matrix, row, free, y, x, gradient)
            gradient += multiplier * tie.row
            if not is_full:
                continue
            room = balance(table, x, gradient)[1]
        is_full = True
        if not is_pulled(room).any():
            return True
    return False


@bare_kernel
def _move(G: Array, tie: Array, j: int, to: float, x: Array, gradient: Array) -> None:
    if to != x[j]:
        change, x[j], row = to - x[j], to, G[j]
        for i in range(u(x.size)):
            gradient[i] += change * row[i]
        change *= tie[j] if tie.size else 0.0
        for i in range(u(tie.size)):
            gradient[i] += change * tie[i]


@bare_kernel
def _move_all(G: Array, tie: Array, places: Indices, to: Array, x: Array, gradient: Array) -> None:
    for k in range(places.size):
        _move(G, tie, places[k], to[k], x, gradient)


@bare_kernel
def _sweep(G: Array, tie: Array, table: Array, x: Array, gradient: Array) -> None:
    for _ in range(_SWEEPS):
        for j in range(x.size):
            row, own = table[j], G[j, j]
            if tie.size:
                own += tie[j] * tie[j]
            bend = own + row[Q]
            if bend > 0:
                z = own * x[j] - gradient[j] + row[PULL]
                to = min((z - row[LEFT]) / bend, max((z - row[RIGHT]) / bend, row[CORNER]))
                _move(G, tie, j, min(max(to, row[LOWER]), row[UPPER]), x, gradient)


@kernel
def _walk(U: Array, table: Array, tie: Array, missing: float, y: Array, remainder: Array) -> tuple[bool, float]:
    """Take Newton steps that add what is `missing` to tie · y. Each that meets a corner or a bound stops there.

    That entry then rests. Return whether a step was full, and the change of the tie's multiplier.
    """
    n, multiplier = y.size, 0.0
    step, along, is_below, is_tied = np.empty(n), np.empty(n), np.empty(n, dtype=np.bool_), False
    for k in range(n):
        is_below[k], is_tied = y[k] < table[k, CORNER], is_tied or tie[k] != 0
    for _ in range(_LEAST_STOPS + int(_STOPS * n)):
        for k in range(n):
            step[k], along[k] = -remainder[k], tie[k]
        solve(U, step)
        if is_tied:
            solve(U, along)
            added = give = 0.0
            for k in range(n):
                added, give = added + tie[k] * step[k], give + tie[k] * along[k]
            change = (added - missing) / give if give > 0 else 0.0
            multiplier += change
            for k in range(n):
                step[k], remainder[k] = step[k] - change * along[k], remainder[k] + change * tie[k]
        length, first, place = 1.0, -1, 0.0
        for k in range(n):
            row = table[k]
            end = row[UPPER] if step[k] > 0 else row[LOWER]
            if row[LEFT] < row[RIGHT] and is_below[k] == (step[k] > 0):
                end = min(end, row[CORNER]) if step[k] > 0 else max(end, row[CORNER])
            if abs(end - y[k]) < length * abs(step[k]):
                length, first, place = abs((end - y[k]) / step[k]), k, end
        for k in range(n):
            row = table[k]
            y[k], remainder[k] = min(max(y[k] + length * step[k], row[LOWER]), row[UPPER]), (1 - length) * remainder[k]
        if first < 0:
            return True, multiplier
        y[first], remainder[first], tie[first], missing = place, 0.0, 0.0, (1 - length) * missing
        leave_out(U, first)
    return False, multiplier
