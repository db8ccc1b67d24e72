"""Equalities and inequalities, and what every constraint offers."""

import math
from typing import Any

import numpy as np

from ..operators.arrays import Array
from ..operators.functions import Function, Separable
from .arithmetic import add
from .arrangement import broadcast_shape
from .complex.parts import pairs
from .conversion import as_operand, as_real_valued
from .expression import Call, Expression, Labelled
from .leaves import Constant, Parameter, Variable, next_id
from .nodes import Family, Piece


class _Dual:
    """One part of a constraint's dual, read when it is asked for."""

    def __init__(self, constraint: "Constraint", part: int) -> None:
        self._constraint, self._part = constraint, part

    @property
    def value(self) -> Any:
        dual = self._constraint.dual_value
        return dual[self._part] if isinstance(dual, list) else dual


class Constraint(Labelled):
    """Says that `expr` lies in a closed convex set. After a solve it holds its `dual_value`."""

    is_lowered = False
    """Whether it was written with complex expressions, for which `expr` is a real stand-in."""

    def __init__(self, expr: Expression) -> None:
        self.expr, self.id = expr, next_id()
        self.dual_value: Any = None

    def piece(self) -> Piece:
        """The indicator of the set."""
        raise NotImplementedError

    def call(self) -> Call:
        raise NotImplementedError

    def dual_from(self, normal: Array) -> Any:
        """The dual value in CVXPY's form, given the normal vector to the set in row-major order."""
        return normal.reshape(self.shape)[()]

    @property
    def dual_variables(self) -> list[_Dual]:
        """Each has one part of `dual_value` as its `.value`."""
        layout = self.dual_from(np.zeros(self.expr.size))
        return [_Dual(self, part) for part in range(len(layout) if isinstance(layout, list) else 1)]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.expr.shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def is_dcp(self, dpp: bool = False) -> bool:
        return self.expr.is_affine()

    def is_dpp(self, context: str = "dcp") -> bool:
        return context.lower() == "dcp" and self.is_dcp()

    def variables(self) -> list[Variable]:
        return self.expr.variables()

    def parameters(self) -> list[Parameter]:
        return self.expr.parameters()

    @property
    def residual(self) -> Any:
        """The distance from the set, for each entry or each cone; None while a variable has no value."""
        value = self.expr.value
        if value is None:
            return None
        if not self.size:
            return np.zeros(0)
        piece, v = self.piece(), np.ravel(value)
        away = v - piece.function(np.ones(v.size // piece.family.width)).resolvent(v, 1.0)
        return np.linalg.norm(away.reshape(-1, piece.family.width), axis=1).squeeze()[()]

    def violation(self) -> Any:
        """`residual`, but an error while a variable has no value."""
        residual = self.residual
        if residual is None:
            raise ValueError(f"The violation of {self} is not known: a variable or parameter has no value.")
        return residual

    def value(self, tolerance: float = 1e-8) -> bool:
        """Whether the constraint holds to within the tolerance."""
        return bool(np.all(self.violation() <= tolerance))

    def __str__(self) -> str:
        return f"{self.label}: {self._written()}" if self.label else self._written()

    def _written(self) -> str:
        name, args, _ = self.call()
        return f"{name}({', '.join(map(str, args))})" if name.isidentifier() else f"{args[0]} {name} {args[1]}"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self})"

    def __bool__(self) -> bool:
        raise TypeError(
            f"The constraint {self} has no truth value. Write a chain such as 0 <= x <= 1 as two. If NumPy or pandas "
            "holds the expressions, join them with rv.hstack before comparing them, and write A @ x for A.dot(x)."
        )


def _box(weights: Array, width: int, lower: Array, upper: Array) -> Function:
    return Separable(weights.size, lower=lower, upper=upper)


BOX = Family(_box)


class Box(Constraint):
    """lower ≤ expr ≤ upper."""

    def __init__(self, expr: Expression, lower: Array | float, upper: Array | float) -> None:
        super().__init__(expr)
        self.lower, self.upper = lower, upper

    def piece(self) -> Piece:
        return Piece(BOX, self.expr, (self.lower, self.upper))

    @property
    def residual(self) -> Any:
        value = self.expr.value
        if value is None:
            return None
        with np.errstate(invalid="ignore"):
            away = np.where(value > self.upper, value - self.upper, self.lower - value)
        # Outside an atom's domain the value is NaN, and the constraint does not hold.
        return np.where((self.lower <= value) & (value <= self.upper), 0.0, np.where(np.isnan(away), np.inf, away))[()]


class Equality(Box):
    """left == right."""

    def __init__(self, left: Any, right: Any) -> None:
        self.args = left, right = as_operand(left), as_operand(right)
        if not (left.is_plain and right.is_plain):
            broadcast_shape(left, right)
            left, right, self.is_lowered = pairs(left), pairs(right), True
        super().__init__(add(left, right, -1), 0.0, 0.0)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.expr.shape[:-1] if self.is_lowered else self.expr.shape

    @property
    def residual(self) -> Any:
        each = super().residual
        return np.linalg.norm(each, axis=-1) if self.is_lowered and each is not None else each

    def dual_from(self, normal: Array) -> Any:
        return super().dual_from(normal[::2] + 1j * normal[1::2] if self.is_lowered else normal)

    def call(self) -> Call:
        return Call("==", self.args)


class Inequality(Box):
    """left <= right."""

    def __init__(self, left: Any, right: Any) -> None:
        self.args = as_real_valued(left), as_real_valued(right)
        super().__init__(add(*self.args, -1), -np.inf, 0.0)

    def call(self) -> Call:
        return Call("<=", self.args)

    def is_dcp(self, dpp: bool = False) -> bool:
        return self.expr.convex


class NonNeg(Inequality):
    """expr >= 0."""

    def __init__(self, expr: Any) -> None:
        super().__init__(Constant(0.0), expr)


class NonPos(Inequality):
    """expr <= 0."""

    def __init__(self, expr: Any) -> None:
        super().__init__(expr, Constant(0.0))


class Zero(Equality):
    """expr == 0."""

    def __init__(self, expr: Any) -> None:
        super().__init__(expr, Constant(0.0))


class Membership(Constraint):
    """The argument of a piece lies in the set that the piece indicates."""

    def __init__(self, piece: Piece) -> None:
        super().__init__(piece.argument)
        self._piece = piece

    def piece(self) -> Piece:
        return self._piece
