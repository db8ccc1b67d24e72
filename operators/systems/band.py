"""LDLᵀ of a positive definite band matrix.

Row j of a band's array holds the entries (j, j), (j + 1, j), and so on. The factor takes their place, with the inverses
of the pivots on the diagonal. A pivot that is lost in rounding is raised.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import uint64 as u  # an unsigned index spares Numba its test for a negative one

from ...runtime.jit import after, bare_kernel, exact_kernel
from ...runtime.tile import TALL, WIDE, tile
from ..arrays import Array, Indices
from .prices import BLOCKED, CALL
from .sparse.columns import inverse_pivot

_NARROW = 8
"""Up to this width, plain loops are faster than tiles."""


def band_work(order: float, width: float) -> tuple[float, float]:
    """That of a factorization and of a solve, where `width` diagonals lie below the main one."""
    if width <= _NARROW:
        return 3 * CALL + order * (30 + 3 * width**2), 2 * CALL + order * (25 + 6 * width)
    return 5 * CALL + order * (100 + 15 * width + BLOCKED * width**2 / 2), 2 * CALL + order * (80 + 2 * width)


def empty_band(order: int, width: int) -> Array:
    """A wide one has room for a tile to read zeros past the end of each column."""
    return np.zeros((order, width + 1 + (TALL + WIDE) * (width > _NARROW)))


def band_inverse(band: Array, width: int) -> Callable[[Array], Array]:
    """The solve, which overwrites its argument."""
    L, stride = band.reshape(-1), band.shape[1]
    if width <= _NARROW:
        _eliminate(L, stride, band[:, 0].copy())
        return partial(_substitute, L, stride)
    _eliminate_wide(L, stride, width, (stride - 1) * np.arange(width), *np.empty((2, WIDE * (stride + TALL))))
    return partial(_substitute_wide, L, stride, width)


@bare_kernel
def _eliminate_wide(L: Array, stride: int, width: int, offsets: Indices, scaled: Array, block: Array) -> None:
    """A few columns at a time take their updates from the earlier ones. The factor is kept as L D."""
    n, height = L.size // stride, stride + TALL
    for first in range(0, n, WIDE):
        depth, wide, tall = min(width, first), min(WIDE, n - first), min(width + WIDE, n - first)
        earliest = (first - depth) * stride
        for c in range(depth):
            column = after(L, earliest + c * stride)
            for a in range(WIDE):
                scaled[u(c * WIDE + a)] = column[u(depth - c + a)] * column[0]
        for row in range(0, tall, TALL):
            ended = min(max(row + depth - width, 0), depth)  # these columns do not reach so far down
            own = after(offsets, ended), after(scaled, ended * WIDE)
            tile(L, earliest + depth + row, own[0], own[1], depth - ended, block, row, height)
        for a in range(wide):
            column, update, length = after(L, (first + a) * stride), after(block, a * height + a), u(tall - a)
            diagonal = column[0]
            for b in range(length):
                column[b] -= update[b]
            for c in range(a):
                earlier = after(L, (first + c) * stride + a - c)
                factor = earlier[0] * L[u((first + c) * stride)]
                for b in range(length):
                    column[b] -= factor * earlier[b]
            column[0] = inverse_pivot(column[0], 1.0, diagonal)


@bare_kernel
def _substitute_wide(L: Array, stride: int, width: int, x: Array) -> Array:
    n = x.size
    for j in range(n):
        column, later = after(L, j * stride), after(x, j)
        value = later[0] * column[0]
        for b in range(u(1), u(min(width + 1, n - j))):
            later[b] -= value * column[b]
    for j in range(n - 1, -1, -1):
        column, later = after(L, j * stride), after(x, j)
        value = later[0]
        for b in range(u(1), u(min(width + 1, n - j))):
            value -= later[b] * column[b]
        later[0] = value * column[0]
    return x


@exact_kernel
def _eliminate(L: Array, stride: int, diagonal: Array) -> None:
    n = diagonal.size
    for j in range(n):
        own, height = j * stride, min(stride, n - j)
        inverse = L[u(own)] = inverse_pivot(L[u(own)], 1.0, diagonal[j])
        for a in range(1, height):
            factor, later = L[u(own + a)] * inverse, own + a * stride - a
            for b in range(a, height):
                L[u(later + b)] -= factor * L[u(own + b)]
            L[u(own + a)] = factor


@exact_kernel
def _substitute(L: Array, stride: int, x: Array) -> Array:
    """The nearest neighbour is carried in a register, since each entry has to wait for it."""
    n, last = x.size, 0.0
    for j in range(n):
        value = x[j]
        for a in range(2, min(stride, j + 1)):
            value -= L[u((j - a) * stride + a)] * x[u(j - a)]
        x[j] = last = value - L[u((j - 1) * stride + 1)] * last if j and stride > 1 else value
    last = 0.0
    for j in range(n - 1, -1, -1):
        value = x[u(j)] * L[u(j * stride)]
        for a in range(2, min(stride, n - j)):
            value -= L[u(j * stride + a)] * x[u(j + a)]
        x[u(j)] = last = value - L[u(j * stride + 1)] * last if stride > 1 else value
    return x
