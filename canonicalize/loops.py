"""Finding the like summands, constraints and stacked parts that a loop has written, and rolling each kind into one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..modeling.arithmetic import Add, Multiply, Negative
from ..modeling.arrangement import Concatenation, Gather
from ..modeling.atoms.piecewise import _MaximumByKink
from ..modeling.cones import SOC, ExpCone, RotatedSOC
from ..modeling.constraints import Box, Constraint, Equality, Inequality, Membership
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.nodes import Alias
from ..modeling.objectives import Maximize, Minimize, Objective
from ..modeling.tree import Evaluator, Tree
from ..modeling.weights import Tap, Weighted
from .eliminate import MOST_EQUALITIES
from .model import Requirement, Roll
from .rolled import Roller, Unlike, Unrollable

LEAST_MEMBERS = 8
"""A roll costs about as much as reading half as many members one by one."""
_SCALINGS = Alias, Multiply, Negative


def may_roll(objective: Objective, tree: Tree) -> bool:
    """The terms of a game have players, and a tap is found again by its node."""
    readings = len(tree.of_kind(Variable)) + len(tree.repeats)
    return readings >= LEAST_MEMBERS and isinstance(objective, Minimize | Maximize) and not tree.of_kind(Tap)


class Loops:
    """Rolls the terms of one model."""

    def __init__(self, tree: Tree, constraints: Sequence[Constraint], values: Evaluator) -> None:
        self.values, self.has_rolled = values, False
        self._stacks = {node for node in tree.of_kind(Concatenation) if len(node.args) >= LEAST_MEMBERS}
        """The user's long ones that have not been looked at. Rolling makes others, which must stay as they are."""
        self._parts: dict[Expression, Sequence[Expression]] = {}
        repeats = Counter(tree.repeats)
        for node in tree.of_kind(_MaximumByKink):
            repeats.subtract(node.args[1:])  # they only serve to evaluate it
        self.shared = {node for node, count in repeats.items() if count > 0}
        equalities = [c for c in constraints if isinstance(c, Equality)]
        sides = (side for c in equalities for side in c.args) if len(equalities) <= MOST_EQUALITIES else ()
        definable = {side for side in sides if isinstance(side, Variable) and repeats[side] == 1}
        self.roller = Roller(values, self.shared, definable)  # `eliminate` needs their records as they are

    def summands(self, objective: Expression, sense: float) -> list[Weighted]:
        """Terms whose weighted sum is `sense` times the objective."""
        terms, weights = self._terms(objective, sense)
        found: dict[int, Weighted] = {}
        left: list[int] = []
        for places, members, whole in self._rolls(terms, range(len(terms)), True, left):
            found[places[0]] = whole, np.array([weights[k] for k in places]), Roll(members)
        if not found:
            return [(objective, sense, None)]
        found |= {k: (terms[k], weights[k], None) for k in left}
        return [found[k] for k in sorted(found)]

    def _terms(self, objective: Expression, sense: float) -> tuple[list[Expression], list[float]]:
        """What its scalar sums add up, in the order in which it was written."""
        terms: list[Expression] = []
        weights: list[float] = []
        pending, shared = [(objective, sense)], self.shared
        while pending:
            node, weight = pending.pop()
            while type(node) is Add and not node.constant and node not in shared:
                pending.append((node.args[1], weight * node.signs[1]))
                node = node.args[0]
            if type(node) in _SCALINGS and (inner := self._scaled_sum(node)) is not None:
                pending.append((inner[0], weight * inner[1]))
            else:
                terms.append(node)
                weights.append(weight)
        return terms, weights

    def _scaled_sum(self, node: Any) -> tuple[Expression, float] | None:
        """The sum of which a scalar is a multiple, and the factor."""
        above = []
        while type(node) in _SCALINGS and not node.constant and node not in self.shared:
            above.append(node)
            node = node.operand
        if type(node) is not Add or node.constant or node in self.shared:
            return None
        return node, float(np.prod([step.factor(self.values) for step in above]))

    def requirements(self, requirements: list[Requirement]) -> list[Requirement]:
        """The same constraints, with each roll in the place of its first member."""
        kinds, left = defaultdict[Any, list[int]](list), list[int]()
        for k, (c, source, _) in enumerate(requirements):
            if isinstance(c, Box) and isinstance(c.lower, float) and isinstance(c.upper, float):
                kinds[type(c), source is c, c.lower, c.upper].append(k)
            elif type(c) in (SOC, RotatedSOC, ExpCone):
                kinds[type(c), source is c].append(k)
            else:
                left.append(k)
        found, roots = dict[int, Requirement](), [requirement.constraint.expr for requirement in requirements]
        for alike in kinds.values():
            for places, _, expr in self._rolls(roots, alike, False, left):
                first, source, side = requirements[places[0]]
                whole = _like(first, expr)
                roll = Roll([requirements[k].source for k in places], whole if source is first else None)
                found[places[0]] = Requirement(whole, roll, side)
        found |= {k: requirements[k] for k in left}
        return [found[k] for k in sorted(found)]

    def parts(self, node: Concatenation) -> Sequence[Expression]:
        """Expressions with the same entries as its arguments have, one after another."""
        if node in self._stacks:
            self._stacks.remove(node)
            args, left = node.args, list[int]()
            if rolls := list(self._rolls(args, range(len(args)), False, left)):
                order = np.array([*(k for places, _, _ in rolls for k in places), *left])
                ends = np.empty_like(sizes := np.array([arg.size for arg in args]))
                ends[order] = np.cumsum(sizes[order])
                picked = np.arange(node.size) + np.repeat(ends - np.cumsum(sizes), sizes)
                whole = Concatenation([*(expr for _, _, expr in rolls), *(args[k] for k in left)])
                self._parts[node] = [Gather(whole, picked, node.call())]
        return self._parts.get(node, node.args)

    def _rolls(
        self, roots: Sequence[Expression], places: Sequence[int], is_summand: bool, left: list[int]
    ) -> Iterator[tuple[Sequence[int], list[Expression], Expression]]:
        """The places of each roll among these, its members and its expression. The other places are added to `left`."""
        pending = [places]
        while pending:
            members = [roots[k] for k in places] if len(places := pending.pop()) >= LEAST_MEMBERS else []
            if all(member.constant for member in members):
                left += places
                continue
            try:
                whole = self.roller(members, is_summand)
            except Unlike as unlike:
                groups = defaultdict[Any, list[int]](list)
                for place, key in zip(places, unlike.keys, strict=True):
                    groups[key].append(place)
                pending += groups.values()
            except Unrollable:
                left += places
            else:
                self.has_rolled = True
                yield places, members, whole


def _like(constraint: Constraint, expr: Expression) -> Constraint:
    """The same kind of constraint on another expression."""
    if isinstance(constraint, Inequality):
        return Inequality(expr, 0.0)
    return Membership(constraint.piece()._replace(argument=expr))
