"""The rules of a minimax model: whose each term is, and whether the payoff is convex-concave."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..modeling.arithmetic import MatMul, Multiply, Product, multiply
from ..modeling.arrangement import Gather, spread
from ..modeling.constraints import Constraint, Inequality
from ..modeling.expression import Expression
from ..modeling.leaves import Constant, Variable
from ..modeling.nodes import Alias, Atom, slope_of
from ..modeling.objectives import MinMax
from ..modeling.rules import require
from ..modeling.shapes import reshape
from ..operators.arrays import Numbers
from ..operators.errors import DCPError

_ROLES = "minimizing", "maximizing"
_NEEDS = "convex", "concave"


class Players:
    """Side 0 minimises the payoff, and side 1 maximises it."""

    def __init__(self, objective: MinMax, constraints: Sequence[Constraint]) -> None:
        self.sides = {id(v): side for side, own in enumerate((objective.minimize, objective.maximize)) for v in own}
        self.nonneg = {
            id(c.args[1])
            for c in constraints
            if isinstance(c, Inequality) and isinstance(c.args[1], Variable) and c.args[0].nonneg
        }

    def _sides_in(self, item: Expression | Constraint) -> set[int]:
        for variable in (variables := item.variables()):
            if id(variable) not in self.sides:
                raise ValueError(f"The variable {variable} is on neither side: list it under minimize or maximize.")
        return {self.sides[id(variable)] for variable in variables}

    def side_of(self, item: Expression | Constraint) -> int:
        sides = self._sides_in(item)
        if len(sides) > 1 and isinstance(item, Constraint):
            raise DCPError(
                f"The constraint {item} ties the two players together; each constraint must be one player's."
            )
        if len(sides) > 1:
            raise DCPError(
                f"The payoff is not convex-concave by the rules: {item} holds variables of both players, "
                "which only a product of one player's expression and the other's may."
            )
        return max(sides, default=0)

    def term(self, node: Expression, weights: Numbers, source: Any) -> tuple[Numbers, int]:
        """A term of the payoff: its weights in the objective that its player minimises, and that player's side."""
        side = self.side_of(node)
        own = -weights if side else weights
        self.check_term(node, own, side, source)
        return own, side

    def check_term(self, node: Expression, weights: Numbers, side: int, source: Any) -> None:
        """`weights` are those in the objective that the player minimises."""
        if not node.is_dcp():
            require(node, _NEEDS[side], f"A term of the {_ROLES[side]} player")
        if isinstance(node, Atom) and np.any(node.sense * weights < 0):
            raise DCPError(
                f"The payoff is not convex-concave: {source} is {_NEEDS[1 - side]} in the variables "
                f"of the {_ROLES[side]} player."
            )

    def coupling(self, node: Product, weights: Numbers) -> tuple[Expression, Expression, int]:
        """⟨weights, node⟩ as the inner product of an affine expression and another, and the latter's side."""
        left, right = node.args
        if self.side_of(left) == self.side_of(right):
            raise DCPError(f"The payoff is not convex-concave: {node} multiplies two expressions of one player.")
        affine, other = (left, right) if left.is_affine() else (right, left)
        W, side = np.broadcast_to(weights, node.size).reshape(node.shape), self.side_of(other)
        if not other.is_affine():
            self._check_curved(node, affine, other, self._sign(affine) * slope_of(Constant(W)), side)
        if isinstance(node, Multiply):
            return multiply(W, spread(affine, node.shape)), other, side
        assert isinstance(node, MatMul)
        rows, inner, columns = math.prod(left.shape[:-1]), left.shape[-1], math.prod(right.shape[1:])
        W = W.reshape(rows, columns)
        if affine is left:
            return reshape(left, (rows, inner)).T @ W, other, side
        return W @ reshape(right, (inner, columns)).T, other, side

    def _sign(self, expr: Expression) -> int:
        """The sign rules, and bounds such as y >= 0 among the constraints."""
        inner = expr
        while isinstance(inner, Gather | Alias):
            inner = inner.operand
        return 1 if id(inner) in self.nonneg else slope_of(expr)

    def _check_curved(self, node: Product, affine: Expression, other: Expression, sign: int, side: int) -> None:
        if not affine.is_affine():
            raise DCPError(f"The payoff is not convex-concave by the rules: neither factor of {node} is affine.")
        if sign == 0:
            raise DCPError(
                f"The payoff is not convex-concave by the rules: in {node} the weights {affine} "
                "have no known sign. Declare their variable with nonneg=True."
            )
        require(other, _NEEDS[side if sign > 0 else 1 - side], f"In a convex-concave payoff, the factor of {affine}")
