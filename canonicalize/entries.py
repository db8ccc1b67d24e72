"""Sorting and picking the entries of a sparse matrix that are listed by row, column and value."""

import numpy as np
from numpy import uint64 as u  # an unsigned index spares Numba its test for a negative one

from ..operators.arrays import Array, Indices
from ..runtime.jit import exact_kernel, usual

_MOVES = 16
"""Rows are sorted by insertion, unless that takes more than this many moves for each entry."""


def tidied(size: int, rows: Indices, cols: Indices, vals: Array) -> tuple[Indices, Indices, Indices, Array]:
    """Where each row starts, and the entries in order, without repeats or zeros."""
    rows, cols, vals = usual(rows, np.int64), usual(cols, np.int64), usual(vals, float)
    if _is_tidy(rows, cols, vals, starts := np.empty(size + 1, dtype=np.int64)):
        return starts, rows, cols, vals
    starts, found = np.zeros(size + 2, dtype=np.int64), (np.empty_like(rows), np.empty_like(cols), np.empty_like(vals))
    if not _tidy(rows, cols, vals, starts, *found):
        order = np.argsort(cols, kind="stable")
        return tidied(size, rows[order], cols[order], vals[order])
    count = starts[size]
    return starts[:-1], found[0][:count], found[1][:count], found[2][:count]


@exact_kernel
def _is_tidy(rows: Indices, cols: Indices, vals: Array, starts: Indices) -> bool:
    """If it is, `starts` has been filled in."""
    row, col = -1, 0
    for k in range(rows.size):
        if rows[k] < row or (rows[k] == row and cols[k] <= col) or vals[k] == 0:
            return False
        while row < rows[k]:
            row += 1
            starts[u(row)] = k
        col = cols[k]
    for i in range(row + 1, starts.size):
        starts[u(i)] = rows.size
    return True


@exact_kernel
def _tidy(
    rows: Indices, cols: Indices, vals: Array, starts: Indices, new_rows: Indices, new_cols: Indices, new_vals: Array
) -> bool:
    for k in range(rows.size):
        starts[u(rows[k] + 2)] += 1
    for i in range(2, starts.size):
        starts[i] += starts[i - 1]
    for k in range(rows.size):
        place = starts[u(rows[k] + 1)]
        new_cols[u(place)], new_vals[u(place)], starts[u(rows[k] + 1)] = cols[k], vals[k], place + 1
    begin, kept, moves = 0, 0, _MOVES * rows.size
    for i in range(starts.size - 2):
        end = starts[i + 1]
        for k in range(begin + 1, end):
            col, value, place = new_cols[u(k)], new_vals[u(k)], k
            while place > begin and new_cols[u(place - 1)] > col:
                new_cols[u(place)], new_vals[u(place)] = new_cols[u(place - 1)], new_vals[u(place - 1)]
                place -= 1
            new_cols[u(place)], new_vals[u(place)], moves = col, value, moves - (k - place)
            if moves < 0:
                return False
        total = 0.0
        for k in range(begin, end):
            total += new_vals[u(k)]
            if k + 1 == end or new_cols[u(k + 1)] != new_cols[u(k)]:
                new_rows[u(kept)], new_cols[u(kept)], new_vals[u(kept)] = i, new_cols[u(k)], total
                kept, total = kept + (total != 0), 0.0
        begin, starts[i + 1] = end, kept
    return True


@exact_kernel
def rows_at(
    starts: Indices, cols: Indices, vals: Array, picked: Indices
) -> tuple[Indices, Indices, Indices, Array, bool]:
    """The starts and the entries of these rows, and whether each has just one."""
    new_starts, is_plain = np.zeros(picked.size + 1, dtype=np.int64), True
    for i in range(picked.size):
        length = starts[u(picked[i] + 1)] - starts[u(picked[i])]
        new_starts[i + 1], is_plain = new_starts[i] + length, is_plain and length == 1
    count = new_starts[-1]
    new_rows, new_cols, new_vals = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64), np.empty(count)
    for i in range(picked.size):
        source = u(starts[u(picked[i])])
        for k in range(u(new_starts[i]), u(new_starts[i + 1])):
            new_rows[k], new_cols[k], new_vals[k], source = i, cols[source], vals[source], source + u(1)
    return new_starts, new_rows, new_cols, new_vals, is_plain
