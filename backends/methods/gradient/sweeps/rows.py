"""Sweeps over the rows of any sparse matrix."""

import numpy as np
from numpy import uint64 as u  # an unsigned index spares Numba its test for a negative one

from .....operators.arrays import Array, Indices, Matrix
from .....operators.functions import Monotone
from .....runtime.jit import after, bare_kernel, kernel
from .sweep import Sweep

_NEARBY = 1024
"""Terms are put out of order only among this many, so that a sweep reads x from the cache."""


class RowSweep(Sweep):
    """Takes the terms in batches that share no unknown.

    Within a batch, each array runs across the terms first, so that its loops take vector instructions. Its rows are
    filled with zeros to the length of the longest.
    """

    def __init__(self, f: Monotone, rows: Matrix, s: Array) -> None:
        super().__init__(f)
        matrix, n = (rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data), rows.shape[1]
        terms, firsts, lengths = _batched(f.width, *matrix[:2], np.full(n, -1))
        size, self.order = f.width * int(np.diff(firsts) @ lengths), np.empty(f.size, dtype=np.int64)
        self._layout = f.width, firsts, lengths, np.zeros(size, dtype=np.uint32), np.zeros(size)
        _lay_out(*self._layout, *matrix, terms, self.order, bends := np.zeros(terms.size), np.zeros(n))
        steps = 1 / np.where(bends > 0, bends, bends.max() or 1.0)
        self._terms = steps, self.low[terms], self.high[terms], self.corner[self.order]
        self.s, self._scratch = s[self.order], np.empty((f.width + 1) * min(terms.size, _NEARBY))

    def __call__(self, times: int, t: float, relaxation: float, x: Array) -> None:
        for _ in range(times):
            _sweep(*self._layout, *self._terms, relaxation / t, t, self.s, self._scratch, x)

    def multipliers(self) -> Array:
        s = np.empty(self.s.size)
        s[self.order] = self.s
        return s


@kernel
def _batched(width: int, starts: Indices, columns: Indices, taken: Indices) -> tuple[Indices, Indices, Indices]:
    """The terms in their new order, where each batch starts among them, and its longest row."""
    count = (starts.size - 1) // width
    waiting, terms, batch, placed = np.arange(count), np.empty(count, np.int64), 0, 0
    firsts, lengths = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    for first in range(0, count, _NEARBY):
        end = min(first + _NEARBY, count)
        while end > first:
            kept = first
            for k in range(first, end):
                g, is_free = waiting[k], True
                for p in range(starts[g * width], starts[(g + 1) * width]):
                    is_free &= taken[columns[p]] != batch
                if not is_free:
                    waiting[kept], kept = g, kept + 1
                    continue
                for i in range(g * width, (g + 1) * width):
                    lengths[batch] = max(lengths[batch], starts[i + 1] - starts[i])
                    for p in range(starts[i], starts[i + 1]):
                        taken[columns[p]] = batch
                terms[placed], placed = g, placed + 1
            end, batch = kept, batch + 1
            firsts[batch] = placed
    return terms, firsts[: batch + 1], lengths[:batch]


@kernel
def _lay_out(
    width: int, firsts: Indices, lengths: Indices, new_columns: Indices, new_data: Array,
    starts: Indices, columns: Indices, data: Array, terms: Indices, order: Indices, bends: Array, sums: Array,
) -> None:  # fmt: skip
    """Also give each term Gershgorin's bound on the squared norm of its rows."""
    at = 0
    for batch in range(lengths.size):
        first, count, length = firsts[batch], firsts[batch + 1] - firsts[batch], lengths[batch]
        for k in range(count):
            row = terms[first + k] * width
            for p in range(starts[row], starts[row + width]):
                sums[columns[p]] += abs(data[p])
            for i in range(width):
                order[first * width + i * count + k], total = row + i, 0.0
                for p in range(starts[row + i], starts[row + i + 1]):
                    place = at + (i * length + p - starts[row + i]) * count + k
                    new_columns[place], new_data[place] = columns[p], data[p]
                    total += abs(data[p]) * sums[columns[p]]
                bends[first + k] = max(bends[first + k], total)
            for p in range(starts[row], starts[row + width]):
                sums[columns[p]] = 0.0
        at += width * length * count


@bare_kernel
def _sweep(
    width: int, firsts: Indices, lengths: Indices, columns: Indices, data: Array,
    steps: Array, lows: Array, highs: Array, corners: Array, share: float, t: float,
    multipliers: Array, scratch: Array, x: Array,
) -> None:  # fmt: skip
    """A trial is s + step · (a x - corner), and the new s its projection."""
    at = 0
    for batch in range(lengths.size):
        first, count, length = firsts[batch], firsts[batch + 1] - firsts[batch], lengths[batch]
        step, low, high = after(steps, first), after(lows, first), after(highs, first)
        shrink = after(scratch, width * count)
        for i in range(width):
            row = first * width + i * count
            s, trial, corner = after(multipliers, row), after(scratch, i * count), after(corners, row)
            for k in range(u(count)):
                trial[k] = -corner[k]
            for p in range(i * length, (i + 1) * length):
                own, entries = after(columns, at + p * count), after(data, at + p * count)
                for k in range(u(count)):
                    trial[k] += entries[k] * x[own[k]]
            for k in range(u(count)):
                trial[k] = s[k] + share * step[k] * trial[k]
                shrink[k] = trial[k] * trial[k] + (shrink[k] if i else 1e-300)
        for k in range(u(count if width > 1 else 0)):
            shrink[k] = min(high[k] / np.sqrt(shrink[k]), 1.0)
        for i in range(width):
            s, trial = after(multipliers, first * width + i * count), after(scratch, i * count)
            for k in range(u(count)):
                slope = shrink[k] * trial[k] if width > 1 else min(max(trial[k], low[k]), high[k])
                trial[k], s[k] = t * (slope - s[k]), slope
            for _ in range(length):
                own, entries, at = after(columns, at), after(data, at), at + count
                for k in range(u(count)):
                    x[own[k]] -= trial[k] * entries[k]
