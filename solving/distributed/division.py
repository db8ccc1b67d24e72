"""Dividing a model with Dask data between the driver and the blocks of rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...modeling.constraints import Constraint, Equality, Inequality
from ...modeling.data import GatherError
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Parameter, Variable
from ...modeling.objectives import Maximize, Minimize, Objective
from ...modeling.shapes import hstack
from ...modeling.tree import walk
from ...operators.arrays import Indices
from ..stages.statement import Statement
from .cluster import current_client
from .lifting import Lifted, Summand
from .recipes import Cutter, Recipe, Slot
from .tasks import lazy_rows

Terms = list[tuple[float, Slot]]
_SMALL_BLOCK = 2**23
"""Below these bytes, Dask takes longer over a block's tasks than the block takes over its rows."""


def _total(terms: Terms, made: dict[Slot, Any]) -> Expression:
    return sum((weight * made[slot] for weight, slot in terms), Constant(0.0))


@dataclass(frozen=True)
class Template:
    """What every block minimises, in terms of the slots of a recipe."""

    recipe: Recipe
    terms: Terms
    constraints: list[tuple[bool, Slot]]
    """Whether each is an equality, and its `expr`."""
    portions: list[tuple[bool, Terms, Slot]]
    """Whether each is an equality, its terms, and their limits in all blocks."""
    starts: Indices
    """The first row of each block."""

    def loss_of(self, made: dict[Slot, Any]) -> Expression:
        """The objective, in the expressions that the recipe has built."""
        return _total(self.terms, made)

    def constraints_of(self, made: dict[Slot, Any], rows: range) -> list[Constraint]:
        """Those on rows come first."""
        sides = [(is_equality, made[slot]) for is_equality, slot in self.constraints]
        k = int(np.searchsorted(self.starts, rows.start))
        sides += [(is_equality, _total(terms, made) - made[limits][k]) for is_equality, terms, limits in self.portions]
        return [side == 0 if is_equality else side <= 0 for is_equality, side in sides]


def _joined(cutter: Cutter) -> tuple[int, ...]:
    """The rows of each block. On a cluster, small chunks are joined, into about as many blocks for each worker."""
    import dask
    from dask.utils import parse_bytes

    if (client := current_client()) is None:
        return cutter.chunks
    limit, workers = min(_SMALL_BLOCK, parse_bytes(dask.config.get("array.chunk-size"))), len(client.nthreads()) or 1
    each = math.ceil(8 * cutter.width * cutter.count / (limit * workers))
    most, blocks = cutter.count / (each * workers), [cutter.chunks[0]]
    for size in cutter.chunks[1:]:
        blocks[-1:] = [blocks[-1] + size] if blocks[-1] + size / 2 <= most else [blocks[-1], size]
    return tuple(blocks)


def _bounds(variable: Variable) -> list[Constraint]:
    """Those that differ from row to row, or that may change."""
    if variable.symmetric:
        raise GatherError(f"{variable} is symmetric, so it cannot be split into blocks of rows as the Dask data are.")
    lower, upper = variable.bounds or (None, None)
    found = [variable >= lower] if getattr(lower, "ndim", 0) or isinstance(lower, Expression) else []
    return found + ([variable <= upper] if getattr(upper, "ndim", 0) or isinstance(upper, Expression) else [])


class Split:
    """The terms and constraints that go to the blocks, and those that stay.

    A variable that has a row for each row of the data is cut with it, as a scenario's own decisions
    are. Whatever else holds such a variable must then go to the blocks too.
    """

    def __init__(self, objective: Objective, constraints: Sequence[Constraint]) -> None:
        if not isinstance(objective, Minimize | Maximize):
            raise GatherError(
                f"A {type(objective).__name__} cannot have Dask arrays as data; Minimize and Maximize can."
            )
        self.objective, self.own = objective, list[Variable]()
        self.chunks = _joined(Cutter([objective.expr, *(c.expr for c in constraints)]))
        while True:
            written = [*constraints, *(bound for variable in self.own for bound in _bounds(variable))]
            cutter = Cutter([objective.expr, *(constraint.expr for constraint in written)], self.own)
            self.lifted = lifted = Lifted(objective, written, cutter, len(self.chunks))
            self._roots = [*cutter.order, *(part for term in lifted.terms for part in term)]
            self._roots += [constraint.expr for constraint in lifted.constraints]
            self._roots += [node for portions in lifted.portions for _, node in portions.terms]
            cutter = Cutter(self._roots, self.own)
            self.terms = [summand for summand in lifted.terms if cutter.is_spread(summand[1])]
            self.constraints = [c for c in lifted.constraints if cutter.is_spread(c.expr)]
            before, self.own = self.own, self.template(cutter)[3]
            if len(self.own) == len(before):
                break
        self.kept_terms = [summand for summand in lifted.terms if not cutter.is_spread(summand[1])]
        self.kept_constraints = [c for c in lifted.constraints if not cutter.is_spread(c.expr)]
        self.smooth = not (self.own or self.constraints or lifted.portions)
        self.smooth &= all(node.smooth for _, node in self.terms)
        roots = [*(part for summand in self._all_terms for part in summand), *(c.expr for c in self.constraints)]
        self.parameters = [node for node in walk(roots) if isinstance(node, Parameter)]

    @property
    def _all_terms(self) -> list[Summand]:
        return [*self.terms, *(term for portions in self.lifted.portions for term in portions.terms)]

    @property
    def sources(self) -> list[Any]:
        """The terms and constraints that go to the blocks."""
        return [*(node for _, node in self._all_terms), *self.constraints]

    def kept(self, stand_in: Expression | float = 0.0) -> Statement:
        """What stays on the driver, with a term in the place of what the blocks minimise."""
        total = sum((factor * node for factor, node in self.kept_terms), self.objective.sense * stand_in)
        return Statement(type(self.objective)(total), self.kept_constraints)

    def store_duals(self, parts: Sequence[Any]) -> None:
        """Give the constraints on rows lazy dual values. Each part is a block's delayed list of its rows of them."""
        for k, constraint in enumerate(self.constraints):
            constraint.dual_value = lazy_rows([part[k] for part in parts], self.chunks, constraint.shape[1:])

    def template(self, cutter: Cutter | None = None) -> tuple[Template, list[Any], Expression, list[Variable]]:
        """At the parameters' present values: the template, the arrays to cut, and the shared and own unknowns."""
        cutter = cutter or Cutter(self._roots, self.own)

        def weighted(summands: list[Summand], role: str, sense: float = 1.0) -> Terms:
            return [(sense * float(np.sum(factor.value)), cutter.slot(node, role)) for factor, node in summands]

        terms = weighted(self.terms, "total", self.objective.sense)
        portions = [
            (p.is_equality, weighted(p.terms, p.role), cutter.slot(p.limits, "whole")) for p in self.lifted.portions
        ]
        for constraint in self.constraints:
            if not isinstance(constraint, Equality | Inequality) or not cutter.has_rows(constraint.expr):
                raise GatherError(
                    f"The constraint {constraint} cannot be split into blocks of rows. With Dask data, a constraint "
                    f"must be written with ==, <= or >=, and either hold for all {cutter.count} rows, as A @ x <= b "
                    "does, or bound one number."
                )
        rows = [(isinstance(c, Equality), cutter.slot(c.expr, "rows")) for c in self.constraints]
        recipe, arrays = cutter.recipe()
        if not recipe.shared:  # the blocks are independent, but the driver needs something to agree on
            cutter.slot(Variable(name="nothing"), "whole")
            recipe.shared = cutter.recipe()[0].shared
        own: list[Any] = [cutter.nodes[slot] for slot in recipe.own]
        shared = hstack([cutter.nodes[slot].flatten("C") for slot in recipe.shared])
        starts = np.cumsum([0, *self.chunks[:-1]])
        return Template(recipe, terms, rows, portions, starts), arrays, shared, own
