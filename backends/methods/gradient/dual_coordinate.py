"""Coordinate ascent on the dual, on the rows that are still moving."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ....operators.arrays import Array, Indices, Mask
from ....operators.form import Form
from ....operators.functions import Separable
from ....operators.inclusion import Candidate, Inclusion
from ....operators.linear.written import Written, written_bytes
from ....runtime.jit import kernel
from ....runtime.memory import memory_budget
from ...control.backend import Backend, Offer, Start
from ..registry import register
from .pieces import CORNER, LEFT, LOWER, PULL, RIGHT, UPPER, Q, table_of

_MOST_FREE = 0.01
"""This share of the unknowns, or one of them, may lack curvature, as an intercept does."""
_PROXIMAL = 0.05
"""Those get a proximal term, under which they make up this share of a row's squared length."""
_MOST_PASSES = 20
"""An iteration is one pass over all rows, and as much work again on those that moved, in at most so many passes."""


@kernel
def _ascend(
    rows: Indices, starts: Indices, columns: Indices, data: Array, moves: Array,
    give: Array, table: Array, x: Array, s: Array, v: Array, moved: Mask,
) -> None:  # fmt: skip
    """Give each row its best multiplier: v = prox(a·x + t s) with t = Σ a² / q, and s gains (a·x - v) / t."""
    for i in rows:
        image, t, row = 0.0, give[i], table[i]
        for p in range(starts[i], starts[i + 1]):
            image += data[p] * x[columns[p]]
        y = image + t * s[i]
        z, shrink = y + t * row[PULL], 1 / (1 + t * row[Q])
        above, below = (z - t * row[RIGHT]) * shrink, (z - t * row[LEFT]) * shrink
        v[i] = min(max(min(below, max(above, row[CORNER])), row[LOWER]), row[UPPER])
        slope = (y - v[i]) / t
        if v[i] in (above, below):  # a slope of the kink must not be rounded, or the row would never rest
            slope = row[Q] * v[i] - row[PULL] + (row[RIGHT] if v[i] == above else row[LEFT])
        change, s[i] = slope - s[i], slope
        moved[i] = change != 0
        if change != 0:
            for p in range(starts[i], starts[i + 1]):
                x[columns[p]] -= change * moves[p]


@register
@dataclass(frozen=True, kw_only=True)
class DualCoordinate(Backend):
    """Coordinate ascent on the dual of a sum of squares of x and piecewise linear-quadratic terms of sparse rows.

    In a support vector machine most multipliers soon rest at a bound, and are then visited only now and then.
    """

    name: ClassVar[str] = "dual_coordinate"
    form: ClassVar[Form] = Form(smooth="none", scale=False)
    source: ClassVar[str] = "Hsieh et al., A dual coordinate descent method for large-scale linear SVM"

    def obstacle(self, problem: Inclusion) -> str | None:
        if reason := super().obstacle(problem):
            return reason
        for block in problem.C:
            if not (isinstance(block.operator, Separable) and block.operator.phi is None):
                return f"{block} is not a sum of piecewise linear-quadratic functions of single rows"
        for block in problem.B:
            if not (isinstance(block.operator, Separable) and block.operator.is_quadratic):
                return f"{block} is not a sum of squares of single unknowns"
        if np.count_nonzero(problem.B.curvature() == 0) > min(max(_MOST_FREE * problem.size, 1), problem.size - 1):
            return "too few unknowns have a square of their own"
        return "the rows would not fit in memory" if written_bytes(problem.A) > memory_budget() else None

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        A, q, m = Written.of(problem.A), problem.B.curvature(), problem.C.size
        free, curved = np.flatnonzero(q == 0), np.divide(1.0, q, out=np.zeros(q.size), where=q > 0)
        squares = A.squares_adjoint(np.ones(m))
        curved[free] = _PROXIMAL * (squares @ curved or 1.0) / np.maximum(squares[free], 1e-150) / max(free.size, 1)
        rows, give = A.sparse, A.squares(curved)
        arrays = (
            rows.indptr.astype(np.uint64),
            rows.indices.astype(np.uint32),
            rows.data,
            rows.data * curved[rows.indices],
        )
        give[give == 0] = give.max(initial=0) or 1.0
        table, slope, s, v = table_of(problem.C), problem.B.gradient(np.zeros(q.size)), start.s.copy(), np.zeros(m)
        centre, moved, order = start.x * (q == 0), np.zeros(m, dtype=np.bool_), np.random.default_rng(0)
        x = centre - curved * (slope + A.T @ s)

        def visit(chosen: Indices) -> None:
            _ascend(order.permutation(chosen), *arrays, give, table, x, s, v, moved)
            x[free], centre[free] = 2 * x[free] - centre[free], x[free]  # the proximal term moves to the new point

        while True:
            visit(np.arange(m))
            active = np.flatnonzero(moved)
            for _ in range(min(m // max(active.size, 1), _MOST_PASSES)):
                visit(active)
            start.counts["A"] += 2
            yield partial(_candidate, problem, x, s, v)


def _candidate(problem: Inclusion, x: Array, s: Array, v: Array) -> Candidate:
    return Candidate(x, problem.B.gradient(x), v, s)
