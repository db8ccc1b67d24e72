"""Choosing how to factor a system. Each route gives its work and its memory before anything is factored."""

from typing import NamedTuple

import numpy as np

from ...runtime.memory import memory_budget
from .band_route import Band
from .congruence import OfUnknowns
from .dense_routes import Columns, Rows
from .margin_route import Margins
from .matrix_route import Matrices
from .prices import CALL
from .saddle import Plan, Saddle
from .sparse_route import Supernodal, analysis_of, least_works

BYTES_PER_ENTRY = 100
"""What an entry of a sparse map takes while it is written out and its matrix is analysed."""
_SEARCH_SHARE = 0.1
"""The search for an ordering may take this share of the work that is otherwise ahead."""
_TINY = 50 * CALL
"""A dense route this quick is mostly overhead, and spares a small model the sparse one's kernels."""
_WORTH_ANALYSING = 2.0
"""The sparse route is priced only if it could save this many times the work of its analysis."""


class Use(NamedTuple):
    """How often a method will factor and solve, and the most work that it would accept for that."""

    factorizations: float
    solves: float
    most_work: float = np.inf

    def price(self, plan: Plan) -> float:
        return plan.total(self.factorizations, self.solves)


def cheapest_plan(system: Saddle, use: Use) -> Plan | None:
    """The cheapest route that fits in memory; None if none does, or none is found within the work."""
    budget, analysis, (factor, solve) = memory_budget(), analysis_of(system), least_works(system)
    if system.congruences:
        only = (Matrices if isinstance(system.congruences[0], OfUnknowns) else Columns).plan(system)
        return only if only.bytes <= budget else None
    plans = [plan for route in (Columns, Rows) if (plan := route.plan(system)) and plan.bytes <= budget]
    if any(plan.factor + plan.solve <= _TINY for plan in plans):
        return min(plans, key=use.price)
    plans += [plan] if (plan := Band.plan(system)) and plan.bytes <= budget else []
    limit = min([use.most_work, *map(use.price, plans)])
    if (plan := Margins.plan(system, limit / use.factorizations)) and plan.bytes <= budget:
        plans, limit = [*plans, plan], min(limit, use.price(plan))
    is_hopeful = limit > _WORTH_ANALYSING * analysis + use.factorizations * factor + use.solves * solve
    if is_hopeful and BYTES_PER_ENTRY * system.R.entries <= budget:
        found = Supernodal.plan(system, analysis + _SEARCH_SHARE * limit, limit / use.factorizations)
        plans += [found] if found and found.bytes <= budget else []
    return min(plans, key=use.price, default=None)
