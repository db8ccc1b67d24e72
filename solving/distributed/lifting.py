"""Writing what ties all rows together, such as their largest or a bound on their sum, in terms that blocks can hold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...canonicalize.model import listing
from ...modeling import atoms
from ...modeling.arithmetic import Add, Multiply, Negative
from ...modeling.constraints import Constraint, Equality, Inequality
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Variable
from ...modeling.nodes import Alias
from ...modeling.objectives import Maximize, Minimize
from ..reports.result import Result
from .recipes import Cutter

Summand = tuple[Expression, Expression]
"""A constant factor and a scalar expression."""


class Portions(NamedTuple):
    """Says that the terms come to at most `limits[k]` on the rows of block k, or to exactly that."""

    terms: list[Summand]
    limits: Variable
    is_equality: bool
    role: str
    """That of the terms in a recipe."""


def _squared(node: Expression, cutter: Cutter) -> Expression | None:
    """The rows of which the node is the sum of squares."""
    if node.constant or not (isinstance(node, Alias) and node.size == 1 and node.call().name == "sum_squares"):
        return None
    return z if cutter.has_rows(z := node.call().args[0]) else None


def _summands(root: Expression, cutter: Cutter, keeps_squares: bool) -> list[Summand]:
    """A scalar as a sum, taken apart only as far as Dask data reach."""
    found: list[Summand] = []
    pending: list[Summand] = [(Constant(1.0), root)]
    while pending:
        factor, node = pending.pop()
        if not cutter.is_spread(node) or (keeps_squares and _squared(node, cutter) is not None):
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


class Lifted:
    """The same model, whose terms on rows are all sums and whose constraints on rows all hold row by row.

    The largest entries get a level, which all blocks share. A norm, or a sum in a constraint, gets an unknown for each
    block's portion. By the curvature rules, none of these gains by exceeding what it stands for.
    """

    def __init__(
        self, objective: Minimize | Maximize, constraints: Sequence[Constraint], cutter: Cutter, blocks: int
    ) -> None:
        self._cutter, self._blocks = cutter, blocks
        self.constraints: list[Constraint] = []
        self.portions: list[Portions] = []
        self.variables: list[Variable] = []
        """The new ones."""
        self.sources: dict[Any, Constraint | None] = {}
        """For each new constraint, the one that it serves, or None for the objective."""
        self.restated: list[tuple[Constraint, Constraint]] = []
        """A constraint that was written, and the new one that has its dual."""
        self.terms = self._terms(objective.expr, None)
        for constraint in constraints:
            expr, is_plain = constraint.expr, isinstance(constraint, Equality | Inequality)
            is_total = is_plain and expr.size == 1 and cutter.is_spread(expr) and not cutter.has_rows(expr)
            self.constraints.append(self._restated(constraint) if is_total else constraint)

    def _variable(self, name: str, shape: tuple[int, ...] = ()) -> Variable:
        self.variables.append(variable := Variable(shape, name=name))
        return variable

    def _limits(self, terms: list[Summand], role: str, source: Constraint | None) -> Variable:
        limits = self._variable("portions", (self._blocks,))
        self.portions.append(Portions(terms, limits, isinstance(source, Equality), role))
        return limits

    def _terms(self, root: Expression, source: Constraint | None) -> list[Summand]:
        found = _summands(root, self._cutter, source is not None)
        return [(factor, part) for factor, node in found for part in self._in_place_of(node, source)]

    def _in_place_of(self, node: Expression, source: Constraint | None) -> list[Expression]:
        if self._cutter.is_spread(node) and (z := _squared(node, self._cutter)) is not None:  # norms suit any units
            return [atoms.sum_squares(self._limits([(Constant(1.0), atoms.pnorm(z, 2))], "part", source))]
        if node.constant or not node.convex or (call := self._cutter.reduction(node)) is None:
            return [node]
        name, (z, *numbers), _ = call
        if name == "sum_largest" and numbers[0] >= z.size:
            return [atoms.sum(z)]
        if name not in ("sum_largest", "norm_inf"):
            return [getattr(atoms, name)(self._limits([(Constant(1.0), node)], "part", source), *numbers)]
        level, count = self._variable("level"), float(numbers[0]) if numbers else 1.0
        if count > 1:
            return [count * level, atoms.sum(atoms.pos(z - level))]
        for side in (z, -z) if name == "norm_inf" else (z,):
            if side.convex:  # the other side of an entry with a known sign never binds
                self.constraints.append(side <= level)
                self.sources[self.constraints[-1]] = source
        return [count * level]

    def _restated(self, constraint: Constraint) -> Constraint:
        terms = self._terms(constraint.expr, constraint)
        is_spread = [self._cutter.reaches(node) for _, node in terms]
        kept = [factor * node for (factor, node), is_far in zip(terms, is_spread, strict=True) if not is_far]
        if sums := [term for term, is_far in zip(terms, is_spread, strict=True) if is_far]:
            kept.append(atoms.sum(self._limits(sums, "total", constraint)))
        total = atoms.sum(sum(kept[1:], kept[0]))
        restated = total == 0 if isinstance(constraint, Equality) else total <= 0
        self.sources[restated] = constraint
        self.restated.append((constraint, restated))
        return restated

    def translate(self, result: Result) -> None:
        """Give the duals and the certificate in terms of the model as it was written."""
        for written, restated in self.restated:
            dual = restated.dual_value
            written.dual_value = None if dual is None else np.reshape(dual, written.shape)[()]
        if (found := result.certificate) is None or not self.variables:
            return
        for constraint in self.sources:
            found.multipliers.pop(constraint, None)
        found.multipliers.update({c: c.dual_value for c, _ in self.restated if c.dual_value is not None})
        for variable in self.variables:
            found.direction.pop(variable, None)
            found.point.pop(variable, None)
        if conflicts := {id(c): c for item in found.conflicts if (c := self.sources.get(item, item)) is not None}:
            found.conflicts[:] = conflicts.values()
            result.message = f"These constraints cannot all hold: {listing(found.conflicts, most=10)}."
