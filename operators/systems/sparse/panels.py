"""Eliminating and substituting one supernode, as a dense panel. See `Structure` for the arrays."""

import numpy as np
from numpy import uint64 as u  # an unsigned index spares Numba its test for a negative one

from ....runtime.jit import after, bare_kernel, blas_routine, inlined, signed
from ....runtime.tile import TALL, WIDE, tile
from ...arrays import Array, Indices
from .analysis import WIDEST
from .columns import inverse_pivot

_CACHED = 48_000
"""A panel with more entries leaves the cache, so its update goes to BLAS, which packs it."""
_dgemm = blas_routine("dgemm", 13)


@inlined
def _by_tiles(
    X: Array,
    height: int,
    tall: int,
    wide: int,
    inverses: Array,
    depth: int,
    scaled: Array,
    offsets: Indices,
    out: Array,
) -> bool:
    """out = X diag(inverses) X[:wide]ᵀ, for `tall` rows of a panel. It is not written if it is zero.

    Columns that are zero in those first rows are skipped, which makes up for much of the merging of supernodes. The
    last tile reads and writes past the end, into room that is there for it.
    """
    kept = 0
    for c in range(depth):
        column, own, size = after(X, c * height), after(scaled, kept * WIDE), 0.0
        for a in range(WIDE):
            own[a] = column[a] * inverses[c] if a < wide else 0.0
            size += abs(own[a])
        offsets[u(kept)], kept = c * height, kept + (size != 0)
    for first in range(0, tall if kept else 0, TALL):
        tile(X, first, offsets, scaled, kept, out, first, tall + TALL)
    return kept > 0


@bare_kernel
def _by_blas(
    X: Array, height: int, tall: int, wide: int, inverses: Array, depth: int,
    scratch: Array, offsets: Indices, out: Array,
) -> None:  # fmt: skip
    """The same product. Its arguments, which BLAS takes by their addresses, stand at the start of the two scratches."""
    scaled, numbers = after(scratch, 2), offsets.view(np.int32)
    for c in range(depth):
        for a in range(wide):
            scaled[u(c * wide + a)] = X[u(c * height + a)] * inverses[c]
    numbers[0], numbers[1], numbers[2], numbers[3], numbers[4] = tall, wide, depth, height, tall + TALL
    letters = after(numbers, 5).view(np.uint8)
    letters[0], letters[1], scratch[0], scratch[1] = ord("N"), ord("T"), 1.0, 0.0
    at, factors = numbers.ctypes.data, scratch.ctypes.data
    _dgemm(
        at + u(20), at + u(21), at, at + u(4), at + u(8), factors, X.ctypes.data, at + u(12),
        scaled.ctypes.data, at + u(4), factors + u(8), out.ctypes.data, at + u(16),
    )  # fmt: skip


@bare_kernel
def eliminate_panel(
    first: int, width: int, k: int, rows: Indices, relative: Indices, owner: Indices, columns: Indices,
    signs: Array, L: Array, inverses: Array, sizes: Array, scratch: Array, offsets: Indices,
) -> None:  # fmt: skip
    """Factor it, and subtract its update from the later ones. `rows` and `relative` begin with its own."""
    panel, height, block = after(L, columns[first]), width + k, after(scratch, WIDEST * WIDEST + 2)
    own, cancelled, sign = after(inverses, first), after(sizes, first), after(signs, first)
    for strip in range(0, width, WIDE):
        wide, tall, corner = min(WIDE, width - strip), height - strip, after(panel, strip * height + strip)
        if strip and _by_tiles(after(panel, strip), height, tall, wide, own, strip, scratch, offsets, block):
            for a in range(wide):
                column, update = after(corner, a * height), after(block, a * (tall + TALL))
                cancelled[u(strip + a)] += abs(update[a])
                for b in range(u(a), u(tall)):
                    column[b] -= update[b]
        for c in range(wide):
            j, column = u(strip + c), after(corner, c * height)
            own[j] = inverse = inverse_pivot(column[c], sign[j], cancelled[j])
            for a in range(c + 1, wide):
                factor = column[u(a)] * inverse
                if factor != 0:
                    later = after(corner, a * height)
                    cancelled[u(strip + a)] += abs(factor * column[u(a)])
                    for b in range(u(a), u(tall)):
                        later[b] -= factor * column[b]

    step, target, shift, run = WIDEST if width * k > _CACHED else WIDE, -1, 0, 0
    for strip in range(0, k, step):
        wide, tall, X, is_full = min(step, k - strip), k - strip, after(panel, width + strip), True
        if step == WIDE:
            is_full = _by_tiles(X, height, tall, wide, own, width, scratch, offsets, block)
        else:
            _by_blas(X, height, tall, wide, own, width, scratch, offsets, block)
        for a in range(wide):
            row, update = rows[u(strip + a)], after(block, a * (tall + TALL))
            if owner[row] != target:
                target, shift, run = signed(owner[row]), run - strip - a, run + tall - a
            if is_full:
                column, places = after(L, columns[row]), after(relative, shift + strip)
                sizes[row] += abs(update[a])
                for b in range(u(a), u(tall)):
                    column[places[b]] -= update[b]


@bare_kernel
def forward_panel(
    width: int, k: int, rows: Indices, panel: Array, inverses: Array, own: Array, x: Array, near: Array
) -> None:
    """`own` is its part of x. What the panel takes from each row is summed in `near`, four columns at a time."""
    height = width + k
    for a in range(height):
        near[a] = 0.0
    for strip in range(0, width - 3, 4):
        p, q = after(panel, strip * height + strip), after(panel, (strip + 1) * height + strip)
        r, s = after(q, height), after(q, 2 * height)
        y, d, taken = after(own, strip), after(inverses, strip), after(near, strip)
        y[0] -= taken[0]
        first = y[0] * d[0]
        y[1] -= taken[1] + first * p[1]
        second = y[1] * d[1]
        y[2] -= taken[2] + first * p[2] + second * q[2]
        third = y[2] * d[2]
        y[3] -= taken[3] + first * p[3] + second * q[3] + third * r[3]
        fourth = y[3] * d[3]
        for b in range(u(4), u(height - strip)):
            taken[b] += first * p[b] + second * q[b] + third * r[b] + fourth * s[b]
    for c in range(u(width - width % 4), u(width)):
        own[c] -= near[c]
        value, column = own[c] * inverses[c], after(panel, c * u(height))
        for b in range(c + u(1), u(height)):
            near[b] += value * column[b]
    for a in range(k):
        x[rows[a]] -= near[u(width + a)]


@bare_kernel
def backward_panel(
    width: int, k: int, rows: Indices, panel: Array, inverses: Array, own: Array, x: Array, near: Array
) -> None:
    """`near` holds the solution at the panel's rows."""
    height, whole = width + k, width - width % 4
    for a in range(k):
        near[u(width + a)] = x[rows[a]]
    for c in range(width - 1, whole - 1, -1):
        value, column = own[u(c)], after(panel, c * height)
        for b in range(u(c + 1), u(height)):
            value -= near[b] * column[b]
        near[u(c)] = own[u(c)] = value * inverses[u(c)]
    for strip in range(whole - 4, -1, -4):
        p, q = after(panel, strip * height + strip), after(panel, (strip + 1) * height + strip)
        r, s = after(q, height), after(q, 2 * height)
        y, d, known = after(own, strip), after(inverses, strip), after(near, strip)
        first = second = third = fourth = 0.0
        for b in range(u(4), u(height - strip)):
            first, second = first + known[b] * p[b], second + known[b] * q[b]
            third, fourth = third + known[b] * r[b], fourth + known[b] * s[b]
        known[3] = y[3] = (y[3] - fourth) * d[3]
        known[2] = y[2] = (y[2] - third - y[3] * r[3]) * d[2]
        known[1] = y[1] = (y[1] - second - y[3] * q[3] - y[2] * q[2]) * d[1]
        known[0] = y[0] = (y[0] - first - y[3] * p[3] - y[2] * p[2] - y[1] * p[1]) * d[0]
