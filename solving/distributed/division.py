"""Dividing a model with Dask data between the driver and the blocks of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...modeling.arithmetic import Add, Multiply, Negative
from ...modeling.constraints import Constraint, Equality, Inequality
from ...modeling.data import GatherError
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Parameter, Variable
from ...modeling.nodes import Alias
from ...modeling.objectives import Maximize, Minimize, Objective
from ...modeling.shapes import hstack
from ...modeling.tree import walk
from ..stages.statement import Statement
from .recipes import Cutter, Recipe, Slot
from .tasks import lazy_rows

Summand = tuple[Expression, Expression]
"""A constant factor and a scalar expression."""


@dataclass(frozen=True)
class Template:
    """What every block minimises, in terms of the slots of a recipe."""

    recipe: Recipe
    terms: list[tuple[float, Slot]]
    constraints: list[tuple[bool, Slot]]
    """Whether each is an equality, and its `expr`."""

    def loss_of(self, made: dict[Slot, Any]) -> Expression:
        """The objective, in the expressions that the recipe has built."""
        return sum((weight * made[slot] for weight, slot in self.terms), Constant(0.0))

    def constraints_of(self, made: dict[Slot, Any]) -> list[Constraint]:
        return [made[slot] == 0 if is_equality else made[slot] <= 0 for is_equality, slot in self.constraints]


def _summands(root: Expression, cutter: Cutter) -> list[Summand]:
    """The objective as a sum, taken apart only as far as Dask data reach."""
    found: list[Summand] = []
    pending: list[Summand] = [(Constant(1.0), root)]
    while pending:
        factor, node = pending.pop()
        if not cutter.is_spread(node):
            found.append((factor, node))
        elif isinstance(node, Add):
            pending += [(factor if node.signs[1] > 0 else -factor, node.args[1]), (factor, node.args[0])]
        elif isinstance(node, Alias | Negative):
            pending.append((factor if isinstance(node, Alias) else -factor, node.operand))
        elif isinstance(node, Multiply) and (plain := [a for a in node.args if a.constant and not cutter.is_spread(a)]):
            pending.append((factor * plain[0], node.args[node.args[0] is plain[0]]))
        else:
            found.append((factor, node))
    return found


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
        while True:
            self._all = [*constraints, *(bound for variable in self.own for bound in _bounds(variable))]
            cutter = self._cutter()
            summands = _summands(objective.expr, cutter)
            self.terms = [summand for summand in summands if cutter.is_spread(summand[1])]
            self.constraints = [c for c in self._all if cutter.is_spread(c.expr)]
            before, self.own = self.own, self.template(cutter)[3]
            if len(self.own) == len(before):
                break
        self.kept_terms = [summand for summand in summands if not cutter.is_spread(summand[1])]
        self.kept_constraints = [c for c in constraints if not cutter.is_spread(c.expr)]
        self.chunks, self.smooth = cutter.chunks, not (self.own or self.constraints)
        self.smooth &= all(node.smooth for _, node in self.terms)
        roots = [*(part for summand in self.terms for part in summand), *(c.expr for c in self.constraints)]
        self.parameters = [node for node in walk(roots) if isinstance(node, Parameter)]

    @property
    def sources(self) -> list[Any]:
        """The terms and constraints that go to the blocks."""
        return [*(node for _, node in self.terms), *self.constraints]

    def kept(self, stand_in: Expression | float = 0.0) -> Statement:
        """What stays on the driver, with a term in the place of what the blocks minimise."""
        total = sum((factor * node for factor, node in self.kept_terms), self.objective.sense * stand_in)
        return Statement(type(self.objective)(total), self.kept_constraints)

    def store_duals(self, parts: Sequence[Any]) -> None:
        """Give the constraints on rows lazy dual values. Each part is a block's delayed list of its rows of them."""
        for k, constraint in enumerate(self.constraints):
            constraint.dual_value = lazy_rows([part[k] for part in parts], self.chunks, constraint.shape[1:])

    def _cutter(self) -> Cutter:
        return Cutter([self.objective.expr, *(constraint.expr for constraint in self._all)], self.own)

    def template(self, cutter: Cutter | None = None) -> tuple[Template, list[Any], Expression, list[Variable]]:
        """At the parameters' present values: the template, the arrays to cut, and the shared and own unknowns."""
        cutter = cutter or self._cutter()
        sense = self.objective.sense
        terms = [(sense * float(np.sum(factor.value)), cutter.slot(node, "total")) for factor, node in self.terms]
        for constraint in self.constraints:
            if not isinstance(constraint, Equality | Inequality) or not cutter.has_rows(constraint.expr):
                raise GatherError(
                    f"The constraint {constraint} cannot be split into blocks of rows. With Dask data, a constraint "
                    f"must be written with ==, <= or >= and hold for all {cutter.count} rows, as A @ x <= b does."
                )
        rows = [(isinstance(c, Equality), cutter.slot(c.expr, "rows")) for c in self.constraints]
        recipe, arrays = cutter.recipe()
        if not recipe.shared:  # the blocks are independent, but the driver needs something to agree on
            cutter.slot(Variable(name="nothing"), "whole")
            recipe.shared = cutter.recipe()[0].shared
        own: list[Any] = [cutter.nodes[slot] for slot in recipe.own]
        shared = hstack([cutter.nodes[slot].flatten("C") for slot in recipe.shared])
        return Template(recipe, terms, rows), arrays, shared, own
