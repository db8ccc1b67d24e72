"""The perspective of a convex or concave expression."""

import copy
from typing import Any

import numpy as np

from ...operators.arrays import Array
from .. import differences
from ..arithmetic import Add, Product, multiply
from ..arrangement import Concatenation
from ..constraints import Constraint
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..leaves import Named, Variable
from ..nodes import Atom, Linear
from ..shapes import reshape
from ..tree import Evaluator, walk
from .base import Lifted

_FAR = 1e10, 1e13
"""At s = 0 the value is the limit of f(t x) / t, which is looked for where t x has these sizes."""
_SETTLED = 1e-6


class _Perspective(Atom):
    name = "perspective"

    def __init__(self, f: Expression, s: Expression, recession: Expression | None) -> None:
        self.f, self.s, self.recession = f, s, recession
        self.leaves = [node for node in walk([f] if recession is None else [f, recession]) if isinstance(node, Named)]
        super().__init__((), s, *self.leaves)
        self.sense = 1 if f.convex else -1
        self.declare(*[0] * len(self.args), nonneg=f.nonneg, nonpos=f.nonpos)
        if not self.constant:
            self.convex, self.concave = self.convex and f.convex, self.concave and f.concave

    def call(self) -> Call:
        return Call(self.name, (self.f, self.s))

    def fault(self) -> str:
        return "the perspective needs a convex or concave function, and an affine scale"

    def _at(self, f: Expression, values: tuple[Array, ...], s: float) -> float:
        given = ((leaf, v if leaf.constant else v / s) for leaf, v in zip(self.leaves, values, strict=True))
        return s * float(np.ravel(Evaluator(given)(f))[0])

    def numeric(self, *values: Array) -> Any:
        s, values = float(values[0].item()), values[1:]
        if s > 0:
            return self._at(self.f, values, s)
        if self.recession is not None:
            return self._at(self.recession, values, 1.0)
        sizes = [np.abs(v).max(initial=0) for leaf, v in zip(self.leaves, values, strict=True) if not leaf.constant]
        if not any(sizes):
            return 0.0
        near, far = (self._at(self.f, values, max(sizes) / size) for size in _FAR)
        return far if abs(far - near) <= _SETTLED * (abs(near) + max(sizes)) else self.sense * np.inf

    def epigraph(self, value_of: Values) -> Lifted:
        return in_cones(self.f, [], reshape(self.s, ()), value_of)


def in_cones(f: Expression, constraints: list[Constraint], s: Expression, value_of: Values) -> Lifted:
    """An affine bound on a scalar f, and constraints of affine expressions, with each constant term multiplied by s."""
    scaler = _Homogenizer(s, value_of)
    scaler.pending += constraints
    bound = reshape(scaler.expression(f), ())
    return bound, [scaler.constraint(constraint) for constraint in scaler.pending]  # the list grows meanwhile


class _Homogenizer:
    """Writes an expression in cones, with each constant term multiplied by s."""

    def __init__(self, s: Expression, value_of: Values) -> None:
        self.s, self.value_of = s, value_of
        self.pending: list[Constraint] = []
        self._bounds: dict[int, Expression] = {}
        self._made: dict[int, tuple[Expression, Expression]] = {}

    def _needs(self, node: Expression) -> tuple[Expression, ...]:
        if node.constant or id(node) in self._made:
            return ()
        if not node.is_affine() and id(node) not in self._bounds and (lifted := node.epigraph(self.value_of)):
            self._bounds[id(node)] = lifted[0]
            self.pending += lifted[1]
        if id(node) in self._bounds:
            return (self._bounds[id(node)],)
        return (node.operand,) if isinstance(node, Linear) else node.args

    def _scaled(self, node: Expression) -> Expression:
        if node.constant:
            return multiply(node, self.s)
        parts = [self._made[id(need)][1] for need in self._needs(node)]
        if isinstance(node, Variable) or id(node) in self._bounds:
            return parts[0] if parts else node
        if isinstance(node, Add):
            return Add(parts[0], parts[1], node.signs[1])
        if isinstance(node, Concatenation):
            return Concatenation(parts)
        if isinstance(node, Product):  # derivatives must see its coefficient
            product = copy.copy(node)
            product.args = tuple(parts[0] if arg is node.operand else arg for arg in node.args)
            product.take_sides()
            return product
        assert isinstance(node, Linear)
        return _Mapped(node, parts[0])

    def expression(self, root: Expression) -> Expression:
        for node in walk([root], self._needs):
            if id(node) not in self._made:
                self._made[id(node)] = node, self._scaled(node)
        return self._made[id(root)][1]

    def constraint(self, constraint: Any) -> Constraint:
        scaled = copy.copy(constraint)
        scaled.expr, scaled.args = self.expression(constraint.expr), tuple(map(self.expression, constraint.args))
        return scaled


class _Mapped(Linear):
    """The map of another node, of a new operand."""

    def __init__(self, model: Linear, operand: Expression) -> None:
        super().__init__(model.shape, operand)
        self.model = model
        self.follow(operand, model.slope)

    def call(self) -> Call:
        return Call("scaled", (self.model,))

    def factor(self, value_of: Evaluator) -> Any:
        return self.model.factor(value_of)

    def linear_map(self, value_of: Evaluator) -> Any:
        return self.model.linear_map(value_of)


def _moves_with_scale(bound: Any) -> bool:
    return bound is not None and (isinstance(bound, Expression) or bool(np.any(np.isfinite(bound) & (bound != 0))))


def perspective(f: Any, s: Any, f_recession: Any = None) -> Expression:
    """s f(x / s), where x is every variable of the scalar expression f, for a scalar s that is known to be ≥ 0.

    At s = 0 its value is the limit, or `f_recession` if that is given.
    """
    f, s = as_expression(f), as_expression(s)
    if f.size != 1 or s.size != 1 or not s.nonneg:
        raise ValueError(f"perspective needs a scalar function and a scalar with nonneg=True, not {f} and {s}.")
    if any(node.is_implicit for node in walk([f])):
        raise ValueError(f"perspective does not take the optimal value of an inner problem, as in {f}.")
    if not f.conic:
        raise ValueError(f"perspective needs a function that has a form in cones, which {f} has not.")
    if any(_moves_with_scale(end) for variable in f.variables() for end in variable.bounds or ()):
        differences.differs(differences.SCALED_BOUNDS)
    return _Perspective(f, s, None if f_recession is None else as_expression(f_recession))
