"""The columns that affine functions read, and the lazy linear maps that those functions become.

There are three kinds of column. The first are unknowns. From NODES on they are values of smooth
atoms, for the chain rule. From LINKS on they are results of linear maps that are not written out,
so that a function of a dense matrix or a convolution is still a short list of entries.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..operators.arrays import Array, Indices
from ..operators.functions import Function
from ..operators.linear import (
    Dense,
    Diagonal,
    Difference,
    LinearMap,
    Link,
    Network,
    Selection,
    Sparse,
    Sum,
    cheapest,
    compose,
    is_mostly_full,
    stack,
)  # fmt: skip
from ..operators.vectors import as_slice, is_uniform
from .affine import Affine

NODES, LINKS = 1 << 40, 1 << 41
_FEW_LINKS = 8


@dataclass
class Columns:
    """Hands out columns of each kind."""

    size: int = 0
    nodes: list[tuple[Function, Affine, int]] = field(default_factory=list)
    links: list[tuple[LinearMap, Affine]] = field(default_factory=list)
    link_starts: list[int] = field(default_factory=lambda: [LINKS])
    node_count: int = 0

    def unknowns(self, size: int) -> Affine:
        self.size += size
        return Affine.of_columns(self.size - size, size)

    def node(self, function: Function, argument: Affine, count: int) -> Affine:
        self.nodes.append((function, argument, count))
        self.node_count += count
        return Affine.of_columns(NODES + self.node_count - count, count)

    def link(self, map: LinearMap, inner: Affine) -> Affine:
        """map(inner), where `inner` has no offset."""
        self.links.append((map, inner))
        self.link_starts.append(self.link_starts[-1] + map.shape[0])
        return Affine.of_columns(self.link_starts[-2], map.shape[0])


class Layout:
    """Places some of the unknowns, by default all, in the vector x of an inclusion.

    Or each unknown shares the place of its entry in `twins`.
    """

    def __init__(self, columns: Columns, kept: Indices | None = None, twins: Indices | None = None) -> None:
        kept = kept if twins is None else np.unique(twins)
        self.columns = columns
        self.size = columns.size if kept is None else kept.size
        self.kept = slice(0, self.size) if kept is None else as_slice(kept)
        self._position = None
        if kept is not None:
            self._position = np.full(columns.size, -1)
            self._position[kept] = np.arange(kept.size)
            self._position = self._position if twins is None else self._position[twins]
        self._link_starts = np.array(columns.link_starts)
        self._maps: dict[tuple[int, int], tuple[Affine, LinearMap]] = {}
        self._stacks: dict[tuple[int, ...], tuple[Sequence[tuple[Affine, bool]], LinearMap]] = {}

    def place(self, cols: Indices) -> Indices:
        """Where unknowns stand in x; values of nodes come after x."""
        if self.columns.nodes and (cols >= NODES).any():
            return np.where(cols >= NODES, cols - NODES + self.size, self.place(cols * (cols < NODES)))
        return cols if self._position is None else self._position[cols]

    def _owners(self, cols: Indices) -> Indices:
        return np.searchsorted(self._link_starts, cols, side="right") - 1

    def _links_of(self, affine: Affine) -> list[int]:
        cols, starts = affine.cols, self.columns.link_starts
        if len(starts) == 1 or not cols.size or (last := cols.max()) < LINKS:
            return []
        if cols.min() >= starts[k := bisect_right(starts, last) - 1] or k == 0:
            return [k]
        if k < _FEW_LINKS:
            above = [np.count_nonzero(cols >= start) for start in starts[: k + 1]]
            return [j for j in range(k) if above[j] > above[j + 1]] + [k]
        return np.unique(self._owners(cols[cols >= LINKS])).tolist()

    def map(self, affine: Affine, width: int | None = None) -> LinearMap:
        """The linear part of an affine function, as a map of the first `width` entries of x and the nodes."""
        width = self.size if width is None else width
        if (key := (id(affine), width)) not in self._maps:  # each form of a model asks for the same ones
            self._maps[key] = affine, self._built(affine, width)
        return self._maps[key][1]

    def stacked(self, parts: Sequence[tuple[Affine, bool]]) -> LinearMap:
        """The maps of affine functions one above the other. Each comes with whether its columns are placed already."""
        if (key := tuple(id(affine) for affine, _ in parts)) not in self._stacks:
            maps = [_explicit(a, a.cols, self.size) if is_placed else self.map(a) for a, is_placed in parts]
            self._stacks[key] = parts, stack(maps, self.size)
        return self._stacks[key][1]

    def _built(self, affine: Affine, width: int) -> LinearMap:
        links, used = self.columns.links, self._links_of(affine)
        if not used:
            return _explicit(affine, self.place(affine.cols), width)
        if len(used) > _FEW_LINKS or any(self._links_of(links[k][1]) for k in used):
            return cheapest(self._network(affine, used, width).simplified())
        parts = []
        for k in used:
            first, last = self._link_starts[k : k + 2]
            inside = (affine.cols >= first) & (affine.cols < last)
            outer = affine.where(slice(None) if inside.all() else np.flatnonzero(inside), first)
            parts.append(compose(_explicit(outer, outer.cols, last - first), links[k][0], self.map(links[k][1], width)))
        if (rest := np.flatnonzero(affine.cols < LINKS)).size:
            parts.append(self.map(affine.where(rest), width))
        return cheapest(parts[0] if len(parts) == 1 else Sum(parts))

    def _network(self, affine: Affine, used: list[int], width: int) -> Network:
        links, needed, pending = self.columns.links, set(used), list(used)
        while pending:
            fresh = set(self._links_of(links[pending.pop()][1])) - needed
            needed |= fresh
            pending += fresh
        order = sorted(needed)
        shift, sizes = np.zeros(len(links), dtype=int), np.diff(self._link_starts)[order]
        shift[order] = width + np.cumsum(sizes) - sizes - self._link_starts[order]

        def link(outer: LinearMap, inner: Affine) -> Link:
            lazy = inner.cols >= LINKS
            places = np.where(lazy, inner.cols + shift[self._owners(inner.cols)], self.place(inner.cols * ~lazy))
            reads, local = np.unique(places, return_inverse=True)
            return Link(compose(outer, _explicit(inner, local, reads.size)), reads)

        return Network(width, [*(link(*links[k]) for k in order), link(Diagonal(affine.size), affine)])


def _explicit(affine: Affine, cols: Indices, width: int) -> LinearMap:
    """The map with the function's entries in these columns, of the kind that is fastest to apply."""
    m, width, rows, vals = affine.size, int(width), affine.rows, affine.vals
    if affine.plain:
        factors = Diagonal(m, float(vals[0]) if affine.has_ones or (m and is_uniform(vals)) else np.array(vals))
        selection = Selection(cols, width)
        whole = m == width and isinstance(selection.key, slice)
        return factors if whole else compose(factors, selection)
    if is_mostly_full(vals.size, (m, width)):
        return Dense(np.bincount(rows * width + cols, vals, m * width).astype(float, copy=False).reshape(m, width))
    if vals.size == 2 * m == 2 * (width - 1) and _is_difference(rows, cols, vals):
        return compose(Diagonal(m, float(vals[1]) if is_uniform(vals[1::2]) else vals[1::2].copy()), Difference(width))
    return Sparse(affine.matrix(cols, width))


def _is_difference(rows: Indices, cols: Indices, vals: Array) -> bool:
    steps = np.arange(rows.size // 2)
    pairs = (
        (rows[::2], steps),
        (rows[1::2], steps),
        (cols[::2], steps),
        (cols[1::2], steps + 1),
        (vals[::2], -vals[1::2]),
    )
    return all(np.array_equal(*pair) for pair in pairs)
