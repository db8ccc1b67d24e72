"""A map computed through intermediate results, each of which is computed once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ..arrays import Array, Indices, Matrix
from .algebra import CALL_COST, compose, product_entries
from .base import LinearMap

_SHORT_CHAIN = 8
"""A product's matrix is found by recursion, which a long chain would exhaust."""


@dataclass(frozen=True)
class Link:
    """The next entries of a work vector are `map @ work[reads]`; `reads` has no repeats."""

    map: LinearMap
    reads: Indices


class Network(LinearMap):
    """A work vector starts as x, each link extends it, and the last link's result is the output."""

    def __init__(self, size: int, links: Sequence[Link]) -> None:
        self.links = tuple(links)
        ends = np.cumsum([size, *(link.map.shape[0] for link in links)])
        self.writes = [slice(int(ends[k]), int(ends[k + 1])) for k in range(len(links))]
        self.shape = links[-1].map.shape[0], size
        self.cost = sum(link.map.cost + 2 * link.reads.size + 2 * CALL_COST for link in links)
        per_row = np.ones(ends[-1])
        for link, writes in zip(links, self.writes, strict=True):
            rows = max(link.map.shape[0], 1)
            fan_in = per_row[link.reads].mean() if link.reads.size else 0.0
            direct = product_entries(link.map.shape[0], link.map, rows) / rows
            per_row[writes] = direct if np.isinf(direct * fan_in) else min(size, direct * fan_in)
        self.entries = float(per_row[size:].sum()) if all(np.isfinite(k.map.entries) for k in links) else np.inf

    def simplified(self) -> LinearMap:
        """A plain product, if there are few links and each reads just the result before it."""
        results = [slice(0, self.shape[1]), *self.writes]
        if len(self.links) <= _SHORT_CHAIN and all(
            np.array_equal(link.reads, np.arange(before.start, before.stop))
            for link, before in zip(self.links, results, strict=False)
        ):
            return compose(*(link.map for link in reversed(self.links)))
        return self

    @cached_property
    def _work(self) -> Array:
        return np.empty(self.writes[-1].stop)

    def _forward(self, x: Array, squared: bool) -> Array:
        work = self._work
        work[: x.size] = x
        for link, writes in zip(self.links, self.writes, strict=True):
            work[writes] = link.map.squares(work[link.reads]) if squared else link.map @ work[link.reads]
        return work[self.writes[-1]]

    def _backward(self, y: Array, squared: bool) -> Array:
        work = self._work
        work.fill(0.0)
        work[self.writes[-1]] = y
        for link, writes in zip(self.links[::-1], self.writes[::-1], strict=True):
            work[link.reads] += link.map.squares_adjoint(work[writes]) if squared else link.map.T @ work[writes]
        return work[: self.shape[1]]

    def apply(self, x: Array, out: Array) -> Array:
        out[:] = self._forward(x, squared=False)
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        out[:] = self._backward(y, squared=False)
        return out

    def squares(self, w: Array) -> Array:
        return self._forward(w, squared=True).copy()

    def squares_adjoint(self, w: Array) -> Array:
        return self._backward(w, squared=True).copy()

    def matrix(self) -> Matrix:
        pieces = [sp.eye_array(self.shape[1], format="csr")]
        starts = np.array([0, *(writes.start for writes in self.writes)])
        for link in self.links:
            owner = np.searchsorted(starts, link.reads, side="right") - 1
            order = np.argsort(owner, kind="stable")
            rows = [pieces[k][link.reads[owner == k] - starts[k]] for k in np.unique(owner)]
            inputs = sp.vstack(rows, "csr") if rows else sp.csr_array((0, self.shape[1]))
            pieces.append(sp.csr_array(link.map.matrix())[:, order] @ inputs)
        return pieces[-1]
