"""Entrywise atoms that are piecewise linear."""

from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Function, Separable
from ..arithmetic import multiply
from ..arrangement import broadcast_shape, spread
from ..constraints import Box
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..leaves import Variable
from ..nodes import Alias, Atom, Family, Piece, slope_of, unaliased
from ..tree import as_dense
from .balls import norm1_sublevel
from .base import Lifted, Sublevel, Summable


def _kinks(weights: Array, width: int, left: Array, right: Array) -> Function:
    return Separable(weights.size, left=weights * left, right=weights * right)


KINK = Family(_kinks)


class Kink(Summable):
    """max(left x, right x), with left ≤ 0 ≤ right."""

    def __init__(self, name: str, x: Expression, left: float, right: float) -> None:
        super().__init__(x.shape, x)
        self.name, self.left, self.right = name, left, right
        self.declare(1 if left == 0 else -1 if right == 0 else slope_of(x), nonneg=True)

    def numeric(self, *values: Array) -> Any:
        slopes = np.where(values[0] > 0, self.right, self.left)
        return np.where(slopes == 0, 0.0, slopes * values[0]) + np.where(np.isnan(values[0]), np.nan, 0.0)

    def piece(self, value_of: Values) -> Piece:
        return Piece(KINK, self.args[0], (self.left, self.right))

    def epigraph(self, value_of: Values) -> Lifted:
        t, x = Variable(self.shape), self.args[0]
        return t, [t >= slope * x if slope else t >= 0 for slope in self._active_slopes()]

    def _active_slopes(self) -> list[float]:
        """Both slopes, or just the one that a curved argument's sign leaves."""
        x = self.args[0]
        if x.is_affine() or 0 in (self.left, self.right):
            return [self.left, self.right]
        return [self.right if x.nonneg else self.left]

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        if self.name != "abs" or not self.args[0].is_affine():
            return None
        return Box(self.args[0], -level, level), np.abs

    def sublevel_of_sum(self, axis: Any, level: Array) -> Sublevel:
        return norm1_sublevel(self.args[0], axis, level) if self.name == "abs" else None


def abs(x: Any) -> Expression:
    """|x|."""
    return Kink("abs", as_expression(x), -1.0, 1.0)


def pos(x: Any) -> Expression:
    """max(x, 0)."""
    return Kink("pos", as_expression(x), 0.0, 1.0)


def neg(x: Any) -> Expression:
    """max(-x, 0)."""
    return Kink("neg", as_expression(x), -1.0, 0.0)


def scalene(x: Any, alpha: Any, beta: Any) -> Expression:
    """alpha pos(x) + beta neg(x), for constants alpha, beta ≥ 0."""
    x, right, left = map(as_expression, (x, alpha, beta))
    if not all(slope.constant and slope.nonneg and slope.size == 1 for slope in (left, right)):
        raise ValueError(f"scalene needs two scalar constants alpha, beta >= 0, but they are {right} and {left}.")
    if not (isinstance(alpha, Real) and isinstance(beta, Real)):
        return multiply(right, pos(x)) + multiply(left, neg(x))
    return Alias(Call("scalene", (x, alpha, beta)), Kink("scalene", x, -float(beta), float(alpha)))


class _Maximum(Atom):
    name = "maximum"

    def __init__(self, items: list[Expression]) -> None:
        shape = broadcast_shape(*items)
        super().__init__(shape, *(spread(item, shape) for item in items))
        signs = {"nonneg": any(i.nonneg for i in items), "nonpos": all(i.nonpos for i in items)}
        self.declare(*[1] * len(items), **signs)

    def numeric(self, *values: Array) -> Any:
        return reduce(np.maximum, values)

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [t >= arg for arg in self.args]


class _MaximumByKink(Alias):
    """A maximum of two that is solved as `body`. Its value is still taken directly, without cancellation."""

    def __init__(self, plain: _Maximum, body: Expression) -> None:
        super().__init__(plain.call(), body)
        self.args, self.nonneg, self.nonpos = (body, *plain.args), plain.nonneg, plain.nonpos

    def evaluate(self, values: list[Any]) -> Any:
        return np.maximum(as_dense(values[1]), as_dense(values[2]))


def maximum(first: Any, second: Any, *others: Any) -> Expression:
    """The entrywise maximum of two or more expressions."""
    items = [as_expression(item) for item in (first, second, *others)]
    plain = _Maximum(items)
    base, other = items[:2] if items[0].constant or not items[1].is_affine() else items[1::-1]
    if others or plain.constant or not base.is_affine() or not other.convex:
        return plain
    floor = base.value if base.constant else None
    floor = np.zeros(()) if floor is None else as_dense(floor)
    low = floor < 0
    if not np.isfinite(floor).all() or (low.any() and not other.is_affine()):
        return plain
    # A constant below zero is not taken off and added again: if it is far below, that would leave no digits.
    if base.nonneg and base.nonpos and other.shape == plain.shape:
        body = pos(other)
    elif not low.any():
        body = pos(other - base) + base
    elif low.all():
        body = pos(base - other) + other
    else:
        body = pos(multiply(1.0 - 2.0 * low, other - base)) + multiply(low, other) + multiply(~low, base)
    return _MaximumByKink(plain, body)


def minimum(first: Any, second: Any, *others: Any) -> Expression:
    """The entrywise minimum of two or more expressions."""
    items = tuple(as_expression(item) for item in (first, second, *others))
    body = -maximum(*(-item for item in items))
    return Alias(Call("minimum", tuple(spread(item, body.shape) for item in items)), body)


def unwrap_kink(x: Expression) -> Kink | None:
    """The kink that x is under any other names, if it has unit slopes."""
    x = unaliased(x)
    return x if isinstance(x, Kink) and x.name in ("abs", "pos", "neg") else None
