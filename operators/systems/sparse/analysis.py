"""The order of a symmetric matrix's columns, their grouping into supernodes, and what factoring would cost."""

from dataclasses import dataclass

import numpy as np

from ....runtime.caching import cached_property
from ....runtime.clock import checkpoint
from ....runtime.jit import inlined, kernel
from ....runtime.memory import memory_budget
from ...arrays import Array, Indices
from ..prices import BLOCKED, CALL, INDEXED, NODE
from .graph import FIRST, FREE, Graph
from .minimum_degree import minimum_degree

WIDEST = 128
"""A wider supernode is cut into panels, which stay in the cache."""
SHORT = 7
"""Columns with no more entries below the diagonal are faster one by one than as a panel."""
_SOLVES = 6
"""About how many solves follow a factorization. Each of them pays for the zeros that a merger stores."""
_SHORTEST_BATCHED, _BATCH = 24, 24
"""Long siblings that do not merge with their parent are eliminated in batches."""
_USUAL_REREADS = 30
"""Longer lists are seldom read more often, as their nodes merge or are set aside."""


@inlined
def is_short(width: int, below: int) -> bool:
    """Whether a supernode is a column that is eliminated entry by entry."""
    return (width == 1) & (below <= SHORT)


def analysis_work(size: float, entries: float) -> float:
    """What the analysis and the layout usually take. A node's list is read again as each of its neighbours goes."""
    return 300 * CALL + 700 * size + entries * (200 + 20 * min(entries / max(size, 1), _USUAL_REREADS))


@dataclass(frozen=True)
class Analysis:
    """Supernode g holds the nodes `order[firsts[g] : firsts[g + 1]]`, and has `below[g]` rows beneath them."""

    graph: Graph
    order: Indices
    firsts: Indices
    below: Indices

    @cached_property
    def widths(self) -> Indices:
        return np.diff(self.firsts)

    @cached_property
    def stored(self) -> float:
        return float(self.widths @ (self.widths + self.below))

    @cached_property
    def works(self) -> Array:
        """That of factoring each supernode."""
        w, k = self.widths.astype(float), self.below.astype(float)
        return NODE * w + INDEXED * k * (k + 4) / 2 + (w > 1) * w * (w + k) * (BLOCKED * (k + w / 2) + 3 * INDEXED) / 2

    @property
    def factor_work(self) -> float:
        return float(self.works.sum()) + INDEXED * (self.graph.neighbours.size + self.stored / 2) + 10 * CALL

    @property
    def solve_work(self) -> float:
        return 3 * CALL + NODE * self.order.size + 2 * (INDEXED * float(self.below.sum()) + self.stored)

    @property
    def bytes(self) -> float:
        return 12 * self.stored + 16.0 * self.graph.neighbours.size + 100.0 * self.order.size


def analyse(
    size: int,
    rows: Indices,
    columns: Indices,
    stages: Indices | None = None,
    most_work: float = np.inf,
    most_factor: float = np.inf,
) -> Analysis | None:
    """Analyse the matrix with these entries, which may repeat and lie in either triangle.

    It is given up as soon as it is seen to take more than `most_work`, or a factorization more than `most_factor`.
    """
    graph = Graph.of(size, rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False))
    checkpoint()
    stage = graph.staged(np.zeros(size, dtype=np.int32) if stages is None else stages)
    early, free, late = np.flatnonzero(stage == FIRST), np.flatnonzero(stage == FREE), np.flatnonzero(stage > FREE)
    if BLOCKED * late.size**3 / 6 > most_factor:
        return None
    rest = graph.remainder(stage, min(most_work / INDEXED, memory_budget() / 16))
    if rest is None or (turn := minimum_degree(rest, most_work, most_factor)) is None:
        return None
    group, count = np.empty(size, dtype=np.int32), early.size + int(turn.max(initial=-1)) + 1
    group[early], group[free] = np.arange(early.size), early.size + turn
    group[late[np.argsort(stage[late], kind="stable")]] = count + np.arange(late.size)

    order, firsts = _sorted(np.arange(size, dtype=np.int32), group)
    parent, below = walk(graph, order, firsts)
    checkpoint()
    merged, widths = np.arange(below.size, dtype=np.int32), np.diff(firsts)
    if is_merged := _amalgamate(parent, below, widths.copy(), merged):
        order, firsts = _sorted(order, np.repeat(merged, widths))
        below = below[merged == np.arange(merged.size)]
    cuts = _cut(firsts, below)
    return Analysis(graph, order, cuts, walk(graph, order, cuts)[1] if is_merged or cuts.size > firsts.size else below)


@kernel
def _cut(firsts: Indices, below: Indices) -> Indices:
    """Cut wide supernodes into panels, and low ones into columns."""
    cuts, count = np.empty(firsts[-1] + 1, dtype=np.int64), 0
    for g in range(below.size):
        for first in range(
            firsts[g], firsts[g + 1], 1 if is_short(1, firsts[g + 1] - firsts[g] + below[g] - 1) else WIDEST
        ):
            cuts[count], count = first, count + 1
    cuts[count] = firsts[-1]
    return cuts[: count + 1]


def _sorted(nodes: Indices, group: Indices) -> tuple[Indices, Indices]:
    """The nodes by group, and where each group starts."""
    counts = np.bincount(group)
    firsts, order = np.concatenate([[0], np.cumsum(counts)]), np.empty_like(nodes)
    _deal(nodes, group, firsts[:-1].copy(), order)
    return order, firsts[np.concatenate([[True], counts > 0])]


@kernel
def _deal(nodes: Indices, group: Indices, ends: Indices, order: Indices) -> None:
    for i in range(nodes.size):
        order[ends[group[i]]] = nodes[i]
        ends[group[i]] += 1


def walk(
    graph: Graph, order: Indices, firsts: Indices, into: tuple[Indices, Indices] | None = None
) -> tuple[Indices, Indices]:
    """Each supernode's parent, and its number of rows. These are also listed `into` an array, from given starts."""
    count = firsts.size - 1
    owner = np.empty(order.size, dtype=np.int32)
    owner[order] = np.repeat(np.arange(count, dtype=np.int32), np.diff(firsts))
    rows, ends = (np.empty(0, np.uint32), np.zeros(count, np.int64)) if into is None else (into[0], into[1].copy())
    parent, seen = np.full((2, count), -1, dtype=np.int32)
    _walk(*graph, order, owner, parent, seen, ends, rows)
    return parent, ends


@kernel
def _walk(
    starts: Indices, neighbours: Indices, order: Indices, owner: Indices,
    parent: Indices, seen: Indices, ends: Indices, rows: Indices,
) -> None:  # fmt: skip
    """Row i of the factor is in every supernode on the way up the tree from one of its entries."""
    for i in range(order.size):
        node = np.uint32(order[i])
        own = owner[node]
        for p in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            g = np.uint32(owner[np.uint32(neighbours[p])])
            while g < own and seen[g] != i:
                seen[g] = i
                if rows.size:
                    rows[np.uint64(ends[g])] = i
                ends[g] += 1
                if parent[g] < 0:
                    parent[g] = own
                g = np.uint32(parent[g])


@kernel
def _amalgamate(parent: Indices, below: Indices, widths: Indices, merged: Indices) -> bool:
    """Merge a supernode into a later one where the zeros that this stores cost less than its scattered updates.

    A parent takes in only one batch of thin children. The others make batches of their own.
    """
    changed, batch, taken = False, np.full(parent.size, -1, dtype=np.int32), np.zeros(parent.size, dtype=np.int32)
    for g in range(parent.size):
        p, k = parent[g], below[g]
        if p < 0:
            continue
        height, is_thin = widths[p] + below[p], k >= _SHORTEST_BATCHED and 2 * widths[g] <= _BATCH
        is_cheap = widths[g] * (height - k) * (2 * _SOLVES + BLOCKED * height) <= INDEXED * k * k / 2
        if is_cheap and height + widths[g] > SHORT + 1 and not (is_thin and taken[p] >= _BATCH):
            merged[g], changed = p, True
            widths[p] += widths[g]
            taken[p] += is_thin * widths[g]
        elif is_thin:
            last = batch[p]
            if last >= 0 and widths[last] < _BATCH and 8 * abs(below[last] - k) <= k and 3 * k >= below[p]:
                merged[last], widths[g], changed = g, widths[last] + widths[g], True
            batch[p] = g
    for g in range(parent.size - 1, -1, -1):
        merged[g] = merged[merged[g]]
    return changed
