"""The regularised least-squares problem of the splitting methods, whose weights change by one factor ρ."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.caching import cached_property
from ...runtime.memory import memory_budget
from ..arrays import Array, Matrix
from ..linear import Dense, LinearMap
from ..linear.low_rank import LowRank
from ..linear.written import Written, written_bytes
from .conjugate_gradients import Iterative
from .corrected import Corrected
from .routes import Use, cheapest_plan
from .saddle import Plan, Route, Saddle

Solve = Callable[[Array, Array], tuple[Array, Array]]
"""From a centre and the rows' targets to the minimiser x and its image R x."""

USUAL = Use(factorizations=3, solves=200)
"""The penalty settles after a few changes, and a solve takes some hundreds of iterations."""


@dataclass(frozen=True)
class Rows:
    """A map R with weights. The first `fixed` weights stand as they are; the others are multiplied by ρ."""

    map: LinearMap
    weights: Array
    fixed: int = 0

    @classmethod
    def none(cls, size: int) -> "Rows":
        return cls(Dense(np.empty((0, size))), np.empty(0))

    def weights_at(self, rho: float) -> Array:
        return np.concatenate([self.weights[: self.fixed], rho * self.weights[self.fixed :]])


class LeastSquares:
    """Solves P x + ρ diag(d) (x - centre) + Rᵀ W (R x - target) = 0 for many centres and targets.

    P is monotone, and symmetric unless that is denied; then it may have a further part of low rank. Conjugate
    gradients serve where R is no matrix, or where its factors would not fit in memory or would take longer.
    """

    def __init__(
        self, rows: Rows, d: Array, P: Matrix | None = None, symmetric: bool = True, low_rank: LowRank | None = None
    ) -> None:
        self.rows, self.d, self.P, self.symmetric, self.low_rank = rows, d, P, symmetric, low_rank
        self.m, self.n = rows.map.shape
        self._found: Plan | None = None
        self._searched = 0.0
        self.latest_rho: float | None = None

    @cached_property
    def _saddle(self) -> Saddle:
        system = Saddle(Written.of(self.rows.map), self.P, steady=self.rows.fixed, symmetric=self.symmetric)
        is_diagonal = not self.symmetric and system.diagonal is not None and np.min(system.diagonal) >= 0
        return replace(system, symmetric=True) if is_diagonal else system

    def factoring(self, most_work: float) -> Plan | None:
        """The cheapest way to factor, if one takes at most about this much work in all."""
        if self._searched < most_work and written_bytes(self.rows.map) <= memory_budget():
            self._found = cheapest_plan(self._saddle, USUAL._replace(most_work=most_work))
            if self._found and self.low_rank:
                self._found = Corrected.plan(self._found, self.low_rank)
            self._searched = np.inf if self._found and USUAL.price(self._found) <= most_work else most_work
        return self._found

    @cached_property
    def plan(self) -> Plan:
        iterative = Iterative.plan(self.rows.map, self.P)
        limit = Iterative.MOST_STEPS / Iterative.USUAL_STEPS * USUAL.price(iterative) if self.symmetric else np.inf
        if (found := self.factoring(limit)) is not None and USUAL.price(found) <= limit:
            return found
        if not self.symmetric:
            raise MemoryError("The factors of this nonsymmetric system would not fit in memory.")
        return iterative

    @cached_property
    def _route(self) -> Route:
        return self.plan.build()

    def factor(self, rho: float) -> Solve:
        """The solve for this ρ. It lasts until another ρ is asked for."""
        if self.latest_rho != rho:
            self.latest_rho, self._pull = None, rho * self.d
            self._compliance = 1 / np.maximum(self.rows.weights_at(rho), 1e-300)
            self._route.factor(self._pull, self._compliance, np.empty(0))
            self.latest_rho = rho
        return self._solve

    def _solve(self, centre: Array, target: Array) -> tuple[Array, Array]:
        x, multipliers = self._route.solve(self._pull * centre, target)
        multipliers *= self._compliance
        multipliers += target
        return x, multipliers
