"""Piecewise linear-quadratic functions of single entries as a table, and a dense quadratic plus such functions."""

from collections import Counter

import numpy as np
from numpy import uint64 as u

from ....operators.arrays import Array, Indices, Mask
from ....operators.functions import Blocks, Separable
from ....operators.systems.gram import Gram, leave_out, solve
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


def minimise(gram: Gram, table: Array, x: Array, gradient: Array, counts: Counter[str]) -> bool:
    """Move x to the minimum of the functions plus the quadratic that has this gradient at x. Say whether it got there.

    Coordinate passes guess the face, and Newton steps walk to its lowest point.
    """
    for _ in range(_MOST_FACES):
        checkpoint()
        _sweep(gram.matrix, table, x, gradient)
        slopes, room = balance(table, x, gradient)
        if (free := np.flatnonzero(room == -np.inf)).size:
            counts["factorizations"] += 1
            if (U := gram.factor(free, table[free, Q])) is None:
                return False
            if not _walk(U, gram.matrix, table, free, slopes, x, gradient):
                continue
            room = balance(table, x, gradient)[1]
        if not is_pulled(room).any():
            return True
    return False


@bare_kernel
def _move(G: Array, j: int, to: float, x: Array, gradient: Array) -> None:
    if to != x[j]:
        change, x[j], row = to - x[j], to, G[j]
        for i in range(u(x.size)):
            gradient[i] += change * row[i]


@bare_kernel
def _sweep(G: Array, table: Array, x: Array, gradient: Array) -> None:
    for _ in range(_SWEEPS):
        for j in range(x.size):
            row, bend = table[j], G[j, j] + table[j, Q]
            if bend > 0:
                z = G[j, j] * x[j] - gradient[j] + row[PULL]
                to = min((z - row[LEFT]) / bend, max((z - row[RIGHT]) / bend, row[CORNER]))
                _move(G, j, min(max(to, row[LOWER]), row[UPPER]), x, gradient)


@kernel
def _walk(U: Array, G: Array, table: Array, free: Indices, slopes: Array, x: Array, gradient: Array) -> bool:
    """Take Newton steps. Each that meets a corner or a bound stops there, and that entry rests. Say if one was full."""
    n = free.size
    y, remainder, step, is_full = np.empty(n), np.empty(n), np.empty(n), False
    for k in range(n):
        y[k], remainder[k] = x[free[k]], gradient[free[k]] + slopes[free[k]]
    for _ in range(_LEAST_STOPS + int(_STOPS * n)):
        for k in range(n):
            step[k] = -remainder[k]
        solve(U, step)
        length, first, place = 1.0, -1, 0.0
        for k in range(n):
            row = table[free[k]]
            end = row[UPPER] if step[k] > 0 else row[LOWER]
            if row[LEFT] < row[RIGHT] and (row[CORNER] > x[free[k]]) == (step[k] > 0):
                end = min(end, row[CORNER]) if step[k] > 0 else max(end, row[CORNER])
            if abs(end - y[k]) < length * abs(step[k]):
                length, first, place = abs((end - y[k]) / step[k]), k, end
        for k in range(n):
            row = table[free[k]]
            y[k], remainder[k] = min(max(y[k] + length * step[k], row[LOWER]), row[UPPER]), (1 - length) * remainder[k]
        if first < 0:
            is_full = True
            break
        y[first], remainder[first] = place, 0.0
        leave_out(U, first)
    for k in range(n):
        _move(G, free[k], y[k], x, gradient)
    return is_full
