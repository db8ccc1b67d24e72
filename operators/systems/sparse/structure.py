"""Where each entry of a matrix, and each update between its supernodes, goes in the factor."""

import numpy as np

from ....runtime.jit import kernel, signed
from ...arrays import Array, Indices
from ..prices import PIECE
from .analysis import Analysis, is_short, walk


class Structure:
    """The layout of the factors for one pattern.

    A supernode is a dense panel, stored column by column: its own rows, and then those `rows` beneath them. These come
    in runs that are columns of one later supernode. For each run, `relative` has the place in that supernode of every
    row from the run's start on. In a short column, each row is a run. A stretch is one panel, or short columns on end.
    """

    def __init__(self, analysis: Analysis, rows: Indices, columns: Indices, signs: Array) -> None:
        self.firsts, self.signs = analysis.firsts, signs[analysis.order]
        widths, below, size = analysis.widths, analysis.below, signs.size
        self.starts = np.concatenate([[0], np.cumsum(below)])
        self.rows = np.empty(self.starts[-1], dtype=np.uint32)
        walk(analysis.graph, analysis.order, self.firsts, (self.rows, self.starts[:-1]))
        self.owner = np.repeat(np.arange(widths.size, dtype=np.uint32), widths)
        self.columns = np.concatenate([[0], np.cumsum(np.repeat(widths + below, widths))])
        """Where each column starts in the factor."""
        self.tallest = int((widths + below).max(initial=0))

        layout, self.runs = (self.firsts, self.starts, self.rows, self.owner), np.zeros(widths.size + 1, dtype=np.int64)
        _relate(*layout, self.runs, np.empty(0, dtype=np.uint32))
        self.relative = np.empty(self.runs[-1], dtype=np.uint32)
        _relate(*layout, self.runs, self.relative)

        self.position = position = np.empty(size, dtype=np.uint32)
        position[analysis.order] = np.arange(size)
        self.places: Indices = np.empty(rows.size, dtype=np.uint32 if self.columns[-1] < 2**32 else np.uint64)
        _locate(*layout, self.columns, position[rows], position[columns], self.places)

        is_panel = ~is_short.py_func(widths, below)  # type: ignore[attr-defined]
        self.stretches = np.flatnonzero(np.concatenate([[True], is_panel]) | np.concatenate([is_panel, [True]]))
        spent = np.cumsum(analysis.works)[self.stretches[1:] - 1]
        cuts = np.searchsorted(spent, np.arange(PIECE, spent[-1] if size else 0.0, PIECE))
        self.pieces = [0, *cuts.tolist(), spent.size]
        """The stretches at which a factorization looks at the clock."""


@kernel
def _find(rows: Indices, low: int, high: int, row: int) -> int:
    """Its place in the sorted `rows[low:high]`. It is most often at the start."""
    while rows[np.uint64(low)] != row:
        middle = (low + high + 1) // 2
        if middle < high and rows[np.uint64(middle)] <= row:
            low = middle
        else:
            low, high = low + 1, middle
    return low


@kernel
def _relate(firsts: Indices, starts: Indices, rows: Indices, owner: Indices, runs: Indices, relative: Indices) -> None:
    """Count the places into `runs`, and write them too if `relative` has room."""
    used = 0
    for g in range(firsts.size - 1):
        target, end = -1, starts[g + 1]
        for a in range(starts[g], end):
            if owner[rows[a]] == target and not is_short(firsts[g + 1] - firsts[g], end - starts[g]):
                continue
            target = signed(owner[rows[a]])
            first, last, at = firsts[target], firsts[target + 1], starts[target]
            for b in range(a, end if relative.size else a):
                row = signed(rows[b])
                if row >= last:
                    at = _find(rows, at, starts[target + 1], row) + 1
                    row = last + at - 1 - starts[target]
                relative[used + b - a] = row - first
            used += end - a
        runs[g + 1] = used


@kernel
def _locate(
    firsts: Indices, starts: Indices, rows: Indices, owner: Indices, columns: Indices,
    one: Indices, other: Indices, places: Indices,
) -> None:  # fmt: skip
    for k in range(places.size):
        column, row = min(one[k], other[k]), signed(max(one[k], other[k]))
        g = owner[column]
        if row >= firsts[g + 1]:
            row = firsts[g + 1] + _find(rows, starts[g], starts[g + 1], row) - starts[g]
        places[k] = columns[column] + row - firsts[g]
