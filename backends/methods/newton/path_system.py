"""The linear systems of Newton's method on a monotone F over a polyhedron."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ....operators.arrays import Array, Matrix
from ....operators.fields import summands
from ....operators.fields.hessian import affine_parts
from ....operators.fields.sums import total
from ....operators.inclusion import Inclusion
from ....operators.linear import dense, is_mostly_full
from ....operators.linear.written import Written
from ....operators.systems.corrected import Corrected
from ....operators.systems.prices import CALL
from ....operators.systems.routes import Use, cheapest_plan
from ....operators.systems.saddle import Plan, Route, Saddle
from ....operators.vectors import largest, probe
from .game_system import GameSystem, bends_of

Solve = Callable[[Array, Array], tuple[Array, Array]]
USE = Use(factorizations=14, solves=28)
"""A usual solve."""
_WRITTEN_PER_RANK = 2000
"""A part of low rank is written out if it has fewer entries than this for each solve that its correction would take."""
_STEP, _ENTRY, _PLANNING = 200 * CALL, 300, 200 * CALL
"""The work of a step beside its system, that for each unknown and row, and that of a new pattern of the Jacobian."""
_NUDGE, _LEAST_SHARE = 1e-6, 1e-2
"""A difference moves each entry by the first share of itself, or of the second share of the largest."""
_UNCHANGED, _ROUNDING = 1e-4, 1e-13
"""Two differences agree within the first share of their terms, and the second of F. The steps stay fast with that."""


class PathSystem:
    """(J + diag d) dx + Aᵀ ds = f and A dx - e ds = g, for F's Jacobian J.

    J's diagonal joins d, so a Jacobian that changes only there, as that of entrywise curves does, keeps its route.
    """

    def __init__(self, problem: Inclusion) -> None:
        fields, n = summands(problem.F), problem.size
        self.curved = [field for field in fields if not field.is_affine]
        parts = affine_parts(total([field for field in fields if field.is_affine]), n)
        self.steady: Matrix = sp.csr_array((n, n)) if parts.P is None else parts.P
        self.low_rank, self.R = parts.low_rank, Written.of(problem.A)
        if (part := self.low_rank) is not None:
            rank = part.right.shape[0]
            if part.left.entries * part.right.entries / rank <= _WRITTEN_PER_RANK * rank:
                written = sp.csr_array(part.left.matrix()) @ sp.csr_array(part.right.matrix())
                self.steady, self.low_rank = self.steady + written, None
        self.diagonal = np.zeros(n)
        self._rest: Matrix | None = None
        self._plan: Plan | None = None
        self._route: Route | None = None

    @staticmethod
    def least_work(problem: Inclusion) -> float:
        """That of a usual solve without its factorizations."""
        costs = (field.jacobian_cost for field in summands(problem.F) if not field.is_affine)
        slopes = GameSystem.step_work(problem) if bends_of(problem.F) else sum(costs)
        return USE.factorizations * (_STEP + _ENTRY * (problem.size + problem.C.size) + slopes)

    def linearize(self, x: Array, lower: Array, upper: Array) -> None:
        """F is evaluated only within these bounds."""
        if self._rest is not None and (not self.curved or self._renew_diagonal(x, lower, upper)):
            return
        J = sum((field.jacobian(x) for field in self.curved), self.steady)
        J = dense(J) if not sp.issparse(J) or is_mostly_full(J.nnz, J.shape) else sp.csr_array(J)
        self.diagonal = J.diagonal()
        rest = J - (np.diag(self.diagonal) if isinstance(J, np.ndarray) else sp.diags_array(self.diagonal))
        if self._rest is None or not _is_same(rest, self._rest):
            self._rest, self._plan, self._route = rest, None, None

    def _renew_diagonal(self, x: Array, lower: Array, upper: Array) -> bool:
        """Find it by one difference, and say whether a second one shows that nothing else has changed."""
        assert self._rest is not None
        h = _NUDGE * np.maximum(np.abs(x), _LEAST_SHARE * largest(x) or 1.0)
        h = np.minimum(h, (upper - lower) / 2) * np.where(upper - x < x - lower, -1.0, 1.0)
        moves, centre = (h, h * (0.5 + 0.4 * np.tanh(probe(x.size)))), self._curves(x)
        first, second = (self._curves(x + move) - centre + self.steady @ move - self._rest @ move for move in moves)
        diagonal = np.divide(first, h, out=np.zeros(x.size), where=h != 0)
        allowed = _UNCHANGED * (np.abs(first) + abs(self._rest) @ np.abs(h)) + _ROUNDING * np.abs(centre)
        if holds := bool(np.all((np.abs(second - diagonal * moves[1]) <= allowed) | (h == 0))):
            self.diagonal = diagonal
        return holds

    def _curves(self, x: Array) -> Array:
        return np.sum([field(x) for field in self.curved], axis=0)

    def times(self, dx: Array) -> Array:
        assert self._rest is not None
        image = self._rest @ dx + self.diagonal * dx
        return image + self.low_rank.left @ (self.low_rank.right @ dx) if self.low_rank else image

    def plan(self, most_work: float = np.inf) -> Plan | None:
        if self._plan is None:
            assert self._rest is not None
            system = Saddle(self.R, self._rest, symmetric=_is_same(self._rest, self._rest.T))
            found = cheapest_plan(system, USE._replace(most_work=most_work))
            self._plan = Corrected.plan(found, self.low_rank) if found and self.low_rank else found
        return self._plan

    def work(self, most_work: float) -> float:
        """That of a usual solve's factorizations; infinite if it is well above `most_work`."""
        plan = self.plan(most_work)
        return np.inf if plan is None else USE.price(plan) + USE.factorizations * _PLANNING * bool(self.curved)

    def factored(self, d: Array, e: Array) -> Solve:
        if self._route is None:
            if (plan := self.plan()) is None:
                raise np.linalg.LinAlgError("The factors would not fit in memory.")
            self._route = plan.build()
        self._route.factor(d + np.maximum(self.diagonal, 0.0), e, np.empty(0))
        return self._route.solve


def _is_same(first: Matrix, second: Matrix) -> bool:
    if sp.issparse(first) and sp.issparse(second):
        return not (first != second).nnz
    return bool(np.array_equal(dense(first), dense(second)))
