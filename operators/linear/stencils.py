"""Products with a sparse matrix whose rows come in runs, each row the one before moved a column to the right.

Differences and filters are such. A run is then a few sums of slices, which vectorise and read no indices.
"""

import numpy as np
from numpy import uint64 as u

from ...runtime.jit import bare_kernel
from ..arrays import Array, Indices

_LEAST_ENTRIES = 20_000
"""A smaller matrix's products are mostly the cost of a call."""
_SHORTEST, _LONGEST = 16, 1024
"""Runs pay from the first length on average. They are cut at the second, to stay in the first-level cache."""


def runs_of(starts: Indices, columns: Indices, data: Array) -> Indices | None:
    """The first row of each run of a matrix in CSR form, and then its height. None if the runs are too short."""
    if data.size < _LEAST_ENTRIES:
        return None
    firsts = np.empty(starts.size // _SHORTEST + 1, dtype=np.uint64)
    count = _find_runs(starts, columns, data, firsts)
    return firsts[:count] if count else None


@bare_kernel
def _find_runs(starts: Indices, columns: Indices, data: Array, firsts: Indices) -> int:
    count = length = 0
    for i in range(starts.size - 1):
        entries = starts[i + 1] - starts[i]
        is_same = 0 < length < _LONGEST and starts[i] - starts[i - 1] == entries
        k = starts[i]
        while is_same and k < starts[i + 1]:
            is_same, k = columns[k] == columns[k - entries] + 1 and data[k] == data[k - entries], k + u(1)
        if not is_same:
            if count + 1 == firsts.size:
                return 0
            firsts[count], count, length = i, count + 1, 0
        length += 1
    firsts[count] = starts.size - 1
    return count + 1


@bare_kernel
def gather_runs(
    start: int, stop: int, firsts: Indices, starts: Indices, columns: Indices, data: Array, x: Array, out: Array
) -> None:
    """The product's rows in these runs."""
    for run in range(start, stop):
        row, length = firsts[run], firsts[run + 1] - firsts[run]
        target = out[row:]
        for i in range(length):
            target[i] = 0.0
        for k in range(starts[row], starts[row + u(1)]):
            source, weight = x[columns[k] :], data[k]
            for i in range(length):
                target[i] += weight * source[i]


@bare_kernel
def scatter_runs(
    start: int, stop: int, firsts: Indices, starts: Indices, columns: Indices, data: Array, y: Array, out: Array
) -> None:
    """The share of these runs in the adjoint's product."""
    for j in range(out.size):
        out[j] = 0.0
    for run in range(start, stop):
        row, length = firsts[run], firsts[run + 1] - firsts[run]
        source = y[row:]
        for k in range(starts[row], starts[row + u(1)]):
            target, weight = out[columns[k] :], data[k]
            for i in range(length):
                target[i] += weight * source[i]
