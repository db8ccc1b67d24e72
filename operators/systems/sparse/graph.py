"""The graph of a symmetric matrix, and the nodes whose place in an ordering needs no search."""

from typing import NamedTuple

import numpy as np

from ....runtime.jit import kernel
from ...arrays import Indices

FIRST, FREE, LAST = -1, 0, 1
"""The stages of an elimination. Nodes that come first must not be neighbours."""
_HUB_ROOTS, _LEAST_HUB = 10, 100
"""A node with more neighbours than so many roots of their number would make minimum degree take quadratic time."""
_ALIKE = 0.8
"""Hubs are set aside in bands of degrees this close, since each band lowers the degrees of the rest."""
_LEAF = 3
"""Eliminating a node with this many neighbours adds no more edges than it removes."""


class Graph(NamedTuple):
    """The neighbours of node i are `neighbours[starts[i] : starts[i + 1]]`."""

    starts: Indices
    neighbours: Indices

    @classmethod
    def of(cls, size: int, rows: Indices, columns: Indices) -> "Graph":
        """From entries that may repeat, and lie in either triangle."""
        starts, neighbours = np.zeros(size + 2, dtype=np.int64), np.empty(2 * rows.size, dtype=np.int32)
        _gather_edges(rows, columns, starts, neighbours, np.full(size, -1, dtype=np.int32))
        return cls(starts[:-1], neighbours[: starts[size]])

    def staged(self, given: Indices) -> Indices:
        """The given stages, with hubs moved to later ones and an independent set of leaves to the first."""
        stage, degree = given.astype(np.int32), np.diff(self.starts)
        _set_aside(*self, np.flatnonzero(stage > FREE), degree)
        stage[stage > FREE] = later = stage.size + 1
        while (top := degree.max(initial=0, where=stage == FREE)) > max(_HUB_ROOTS * stage.size**0.5, _LEAST_HUB):
            hubs = np.flatnonzero((stage == FREE) & (degree >= _ALIKE * top))
            stage[hubs] = later = later - 1
            _set_aside(*self, hubs, degree)
        _pick_leaves(*self, degree, stage, np.zeros(stage.size, dtype=np.bool_))
        return stage

    def remainder(self, stage: Indices, most_entries: float) -> "Graph | None":
        """The graph of the free nodes, in their order, once the first ones are eliminated; None if it is too full."""
        free, degree = np.flatnonzero(stage == FREE), np.diff(self.starts)
        number = np.full(stage.size, -1, dtype=np.int32)
        number[free] = np.arange(free.size)
        room = int(degree[free].sum()) + _clique_entries(*self, stage)
        if room > most_entries:
            return None
        starts, neighbours = np.zeros(free.size + 1, dtype=np.int64), np.empty(room, dtype=np.int32)
        _join_through_first(*self, stage, number, starts, neighbours, np.full(free.size, -1, dtype=np.int32))
        return Graph(starts, neighbours[: starts[-1]])


@kernel
def _gather_edges(rows: Indices, columns: Indices, starts: Indices, neighbours: Indices, seen: Indices) -> None:
    for k in range(rows.size):
        if rows[k] != columns[k]:
            starts[rows[k] + 2] += 1
            starts[columns[k] + 2] += 1
    for i in range(seen.size):
        starts[i + 2] += starts[i + 1]
    for k in range(rows.size):
        i, j = rows[k], columns[k]
        if i != j:
            neighbours[starts[i + 1]], neighbours[starts[j + 1]] = j, i
            starts[i + 1] += 1
            starts[j + 1] += 1
    kept = begin = 0
    for i in range(seen.size):
        for p in range(begin, starts[i + 1]):
            j = neighbours[p]
            if seen[j] != i:
                seen[j], neighbours[kept] = i, j
                kept += 1
        begin, starts[i + 1] = starts[i + 1], kept


@kernel
def _set_aside(starts: Indices, neighbours: Indices, nodes: Indices, degree: Indices) -> None:
    for i in nodes:
        for p in range(starts[i], starts[i + 1]):
            degree[neighbours[p]] -= 1


@kernel
def _pick_leaves(starts: Indices, neighbours: Indices, degree: Indices, stage: Indices, barred: Indices) -> None:
    for most in range(-1, _LEAF + 1):  # the first round takes the nodes that were given
        for i in range(stage.size):
            if stage[i] == FIRST if most < 0 else (degree[i] == most and stage[i] == FREE and not barred[i]):
                stage[i] = FIRST
                for p in range(starts[i], starts[i + 1]):
                    barred[neighbours[p]] = True


@kernel
def _clique_entries(starts: Indices, neighbours: Indices, stage: Indices) -> int:
    total = 0
    for i in range(stage.size):
        if stage[i] == FIRST:
            count = 0
            for p in range(starts[i], starts[i + 1]):
                count += stage[neighbours[p]] == FREE
            total += count * count
    return total


@kernel
def _join_through_first(
    starts: Indices, neighbours: Indices, stage: Indices, number: Indices, new: Indices, joined: Indices, seen: Indices
) -> None:
    kept = 0
    for i in range(stage.size):
        own = number[i]
        if own < 0:
            continue
        seen[own] = own
        for p in range(starts[i], starts[i + 1]):
            j = neighbours[p]
            begin, end = (starts[j], starts[j + 1]) if stage[j] == FIRST else (p, p + 1)
            for q in range(begin, end):
                other = number[neighbours[q]]
                if other >= 0 and seen[other] != own:
                    seen[other], joined[kept] = own, other
                    kept += 1
        new[own + 1] = kept
