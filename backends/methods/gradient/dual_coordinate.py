"""Coordinate ascent on the dual, on the rows that are still moving."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy import uint64 as u

from ....operators.arrays import Array, Indices
from ....operators.form import Form
from ....operators.functions import Separable
from ....operators.inclusion import Candidate, Inclusion
from ....operators.linear.written import Written, written_bytes
from ....runtime.jit import bare_kernel
from ....runtime.memory import memory_budget
from ...control.backend import Backend, Interim, Offer, Start
from ..registry import register
from .pieces import CORNER, LEFT, LOWER, PULL, RIGHT, UPPER, Q, table_of

_MOST_FREE = 0.01
"""This share of the unknowns, or one of them, may lack curvature, as an intercept does."""
_PROXIMAL = 0.05
"""Those get a proximal term, under which they make up this share of a row's squared length."""
_OVER_RELAXATION = 1.5
"""Each step goes this far beyond the best multiplier. It saves a third of the passes, and any value below 2 ascends."""
_ON_MOVING, _MOST_PASSES = 3, 20
"""After a pass over all rows come so many iterations on those that move. Each is as much work, or so many passes."""


@bare_kernel
def _ascend(
    rows: Indices, starts: Indices, columns: Indices, data: Array,
    give: Array, table: Array, x: Array, s: Array, v: Array,
) -> int:  # fmt: skip
    """Step on each row's multiplier: v = prox(a·x + t s) with t = `give`, and s gains (a·x - v) / t.

    The rows that moved go to the front, and their number is returned.
    """
    moved = 0
    for i in rows:
        t, first, end, even, odd = give[i], starts[i], starts[i + u(1)], 0.0, 0.0
        inverse, shrink, p = 1 / t, 1 / (1 + t * table[i, Q]), first
        while p + u(1) < end:
            even, odd, p = even + data[p] * x[columns[p]], odd + data[p + u(1)] * x[columns[p + u(1)]], p + u(2)
        y = even + (odd + data[p] * x[columns[p]] if p < end else odd) + t * s[i]
        z = y + t * table[i, PULL]
        above, below = (z - t * table[i, RIGHT]) * shrink, (z - t * table[i, LEFT]) * shrink
        v[i] = to = min(max(min(below, max(above, table[i, CORNER])), table[i, LOWER]), table[i, UPPER])
        slope = (y - to) * inverse
        if to in (above, below):  # a slope of the kink must not be rounded, or the row would never rest
            slope = table[i, Q] * to - table[i, PULL] + (table[i, RIGHT] if to == above else table[i, LEFT])
        change, s[i] = slope - s[i], slope
        if change != 0:
            rows[moved], moved = i, moved + 1
            for p in range(first, end):
                x[columns[p]] -= change * data[p]
    return moved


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
        rows, root, give = A.sparse, np.sqrt(curved), A.squares(curved) / _OVER_RELAXATION
        arrays = rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data * root[rows.indices]
        give[give == 0] = give.max(initial=0) or 1.0
        table, slope, s, v = table_of(problem.C), problem.B.gradient(np.zeros(q.size)), start.s.copy(), np.zeros(m)
        x, centre = -root * (slope + A.T @ s), start.x[free] / root[free]  # in units in which every square is ½ x²
        x[free] += centre

        def visit(chosen: Indices) -> Indices:
            moved = _ascend(chosen, *arrays, give, table, x, s, v)
            if free.size:  # the proximal term moves to the new point
                x[free], centre[:] = 2 * (reached := x[free]) - centre, reached
            return chosen[:moved]

        def candidate() -> Candidate:
            return Candidate(root * x, problem.B.gradient(root * x), v, s)

        order = np.random.default_rng(0)
        while True:
            moving = visit(order.permutation(m).astype(np.uint32))
            start.counts["A"] += 1
            yield candidate
            for _ in range(_ON_MOVING if moving.size else 0):
                for _ in range(min(m // max(moving.size, 1), _MOST_PASSES)):
                    moving = visit(moving)
                start.counts["A"] += 1
                yield Interim(candidate)
