"""The rules of a minimax model: whose each term is, and whether the payoff is convex-concave."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..modeling.arithmetic import MatMul, Multiply, Product, multiply
from ..modeling.arrangement import Gather, spread
from ..modeling.atoms.saddles import QuadraticForm, Saddle
from ..modeling.cones import PSD
from ..modeling.constraints import Constraint, Inequality
from ..modeling.expression import Expression
from ..modeling.gradients import jacobians
from ..modeling.kinds import definiteness
from ..modeling.leaves import Constant, Variable
from ..modeling.nodes import Alias, Atom, slope_of
from ..modeling.objectives import MinMax
from ..modeling.rules import require
from ..modeling.shapes import reshape
from ..modeling.tree import Evaluator, as_dense, walk, written_args
from ..operators.arrays import Array, Numbers
from ..operators.errors import DCPError

_ROLES = "minimizing", "maximizing"
_NEEDS = "convex", "concave"
_REFUSAL = "The payoff is not convex-concave by the rules:"


class QuadraticTerm(NamedTuple):
    """A multiple of xᵀ Y x in the payoff, with the side of Y, and the variables that stand in for x xᵀ."""

    node: QuadraticForm
    weight: float
    side: int
    has_one_sign: bool
    lifted: list[Variable]


class Players:
    """Side 0 minimises the payoff, and side 1 maximises it."""

    def __init__(self, objective: MinMax, constraints: Sequence[Constraint]) -> None:
        self.sides = {id(v): side for side, own in enumerate((objective.minimize, objective.maximize)) for v in own}
        self.inequalities = [c.args for c in constraints if isinstance(c, Inequality)]
        self.nonneg = {id(high) for low, high in self.inequalities if low.nonneg}
        self.semidefinite = {id(semidefinite_in(c)) for c in constraints}
        self.bodies: dict[int, Expression] = {}
        """The expansion of each saddle atom, by its `id`."""
        self.forms: list[QuadraticTerm] = []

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
            first, second = (next(v for v in item.variables() if self.sides[id(v)] == side) for side in (0, 1))
            raise DCPError(
                f"{_REFUSAL} {item} holds variables of both players, {first} and {second}. They may meet only in a "
                "product, quad_form, weighted_log_sum_exp or weighted_norm2, with one in each argument."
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
            require(node, _NEEDS[side], f"A term of {_player(node, side)},")
        if isinstance(node, Atom) and np.any(node.sense * weights < 0):
            raise DCPError(
                f"The payoff is not convex-concave: {source} is {_NEEDS[1 - side]} in the variables "
                f"of {_player(node, side)}, but must be {_NEEDS[side]}."
            )

    def _apart(self, node: Expression, verb: str) -> int:
        """The side of the first of two arguments, which must not be that of the second."""
        if (side := self.side_of(node.args[0])) == self.side_of(node.args[1]):
            raise DCPError(
                f"The payoff is not convex-concave: {node} {verb} two expressions of one player, {_player(node, side)}."
            )
        return side

    def coupling(self, node: Product, weights: Numbers) -> tuple[Expression, Expression, int]:
        """⟨weights, node⟩ as `factors` gives it, and the side of the second factor."""
        first_side, sign = self._apart(node, "multiplies"), slope_of(Constant(weights))
        for k, factor in enumerate(node.args):
            if not factor.is_affine():
                self._check_curved(node, node.args[1 - k], factor, sign, first_side ^ k)
        first, second = factors(node, weights)
        return first, second, first_side ^ (second is not node.args[0])

    def expansion(self, node: Saddle, weight: Numbers) -> tuple[Expression, list[Constraint], list[Variable], int]:
        """The atom as products, with the side of its new variables and constraints."""
        (x, y), side = node.args, self._apart(node, "takes")
        if np.any((-weight if side else weight) < 0):
            raise DCPError(
                f"The payoff is not convex-concave: with its sign, {node} is {_NEEDS[1 - side]} in the variables "
                f"of {_player(x, side)}, but must be {_NEEDS[side]}."
            )
        is_matrix = isinstance(node, QuadraticForm)
        require(x, ("affine", "convex", "concave")[node.slope], f"The first argument of {node}")
        require(y, "affine" if is_matrix else "concave", f"The second argument of {node}")
        if not is_matrix:
            self._require_sign(node, y, self._sign(y) > 0)
        elif definiteness(y) <= 0 and id(y) not in self.semidefinite:
            raise DCPError(
                f"{_REFUSAL} {node} is convex for {_player(x, side)}, only if {y} is positive semidefinite. "
                "Declare it with PSD=True, or constrain it with >> 0."
            )
        body, constraints, variables = node.expanded()
        self.sides |= dict.fromkeys(map(id, variables), side)
        self.bodies[id(node)] = body
        if isinstance(node, QuadraticForm):
            self.forms.append(QuadraticTerm(node, abs(float(np.sum(weight))), 1 - side, self._sign(x) != 0, variables))
        return body, constraints, variables, side

    def _sign(self, expr: Expression) -> int:
        """The sign rules, and bounds such as y >= 0 among the constraints."""
        inner = expr
        while id(inner) not in self.nonneg and isinstance(inner, Gather | Alias):
            inner = inner.operand
        return 1 if id(inner) in self.nonneg else slope_of(expr) or self._sign_within_bounds(expr)

    def _sign_within_bounds(self, expr: Expression) -> int:
        """That of an affine expression such as 1 - p, from the least and the largest value of each entry."""
        values = Evaluator((node, np.zeros(node.shape)) for node in walk([expr]) if isinstance(node, Variable))
        if not expr.is_affine() or (at_zero := values(expr)) is None:
            return 0
        least = most = np.ravel(at_zero)
        for variable, J in jacobians(expr, values).items():
            if J is None:
                return 0
            (low, high), rising, falling = self._bounds(variable), J.maximum(0), J.minimum(0)
            least, most = least + rising @ low + falling @ high, most + rising @ high + falling @ low
        return 1 if np.all(least >= 0) else -1 if np.all(most <= 0) else 0

    def _bounds(self, variable: Variable) -> tuple[Array, Array]:
        """Its own, and those of the constraints that compare it with constants."""
        low, high = variable.lower, variable.upper
        for left, right in self.inequalities:
            if right is variable and isinstance(left, Constant) and left.shape in ((), variable.shape):
                low = np.maximum(low, as_dense(left.value))
            elif left is variable and isinstance(right, Constant) and right.shape in ((), variable.shape):
                high = np.minimum(high, as_dense(right.value))
        return np.broadcast_to(low, variable.shape).ravel(), np.broadcast_to(high, variable.shape).ravel()

    def _require_sign(self, node: Expression, weights: Expression, is_known: bool) -> None:
        if not is_known:
            raise DCPError(
                f"{_REFUSAL} in {node} the weights {weights} have no known sign. "
                "Declare their variable with nonneg=True, or constrain them with >= 0."
            )

    def _check_curved(self, node: Product, weights: Expression, curved: Expression, sign: int, side: int) -> None:
        self._require_sign(node, weights, self._sign(weights) != 0)
        if sign == 0:
            raise DCPError(f"{_REFUSAL} the entries of {node} enter with both signs, but {curved} is not affine.")
        wanted = _NEEDS[side if sign * self._sign(weights) > 0 else 1 - side]
        require(curved, wanted, f"In the payoff's {node}, the factor of {_player(curved, side)},")


def _player(item: Expression, side: int) -> str:
    """The player by its role, and by its variables in the item as it was written."""
    names = [str(node) for node in walk([item], written_args) if isinstance(node, Variable)]
    return f"the {_ROLES[side]} player, {', '.join(names[:3])}"


def semidefinite_in(constraint: Constraint) -> Expression | None:
    """The X of X >> 0."""
    if not isinstance(constraint, PSD):
        return None
    X = constraint.args[0]
    is_shifted = X.args and X.call().name == "-" and X.args[1].is_zero()
    return X.args[0] if is_shifted else X


def factors(node: Product, weights: Numbers) -> tuple[Expression, Expression]:
    """⟨weights, node⟩ as an inner product. The second factor is the node's own; the first is affine if one is."""
    left, right = node.args
    first, second = (left, right) if left.is_affine() else (right, left)
    W = np.broadcast_to(weights, node.size).reshape(node.shape)
    if isinstance(node, Multiply) or node.size == 1:
        return multiply(W.item(), first) if W.size == 1 else multiply(W, spread(first, node.shape)), second
    assert isinstance(node, MatMul)
    rows, inner, columns = math.prod(left.shape[:-1]), left.shape[-1], math.prod(right.shape[1:])
    W = W.reshape(rows, columns)
    return (reshape(left, (rows, inner)).T @ W if first is left else W @ reshape(right, (inner, columns)).T), second
