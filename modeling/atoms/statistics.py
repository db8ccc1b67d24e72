"""Statistics of the entries: their order, their spread and their means."""

from numbers import Real
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import SortedSum
from ..arithmetic import multiply
from ..arrangement import axis_options
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..leaves import Variable
from ..nodes import Alias, Atom, Piece, alone, slope_of
from ..shapes import reshape
from . import affine, reductions
from .base import Lifted
from .elementwise import power
from .norms import pnorm
from .piecewise import pos, unwrap_kink
from .quadratic import sum_squares


class _DotSort(Atom):
    name = "dotsort"

    def __init__(self, X: Expression, W: Expression) -> None:
        super().__init__((), X, W)
        sign = slope_of(X) * slope_of(W)
        self.declare(slope_of(W), 0, nonneg=sign > 0, nonpos=sign < 0)

    def ladder(self, W: Array) -> Array:
        """The weights with the zeros that they lack, from the largest down."""
        if not np.isfinite(W).all():
            raise ValueError(f"The weights of {self} must be finite.")
        return np.sort(np.r_[np.ravel(W), np.zeros(self.args[0].size - W.size)])[::-1].copy()

    def numeric(self, *values: Array) -> Any:
        return np.sort(values[0], axis=None)[::-1] @ self.ladder(values[1])

    def piece(self, value_of: Values) -> Piece:
        (X, W), ladder = self.args, self.ladder(value_of(self.args[1]))
        kink = unwrap_kink(X) if W.nonneg else None
        argument = kink.args[0] if kink is not None and kink.name == "abs" and kink.args[0].is_affine() else X
        return alone(lambda weight: SortedSum(np.array([weight]), ladder, argument is not X), argument)

    def epigraph(self, value_of: Values) -> Lifted:
        """Each drop of the ladder weighs a sum of the largest entries."""
        x, ladder = reshape(self.args[0], (1, -1)), self.ladder(value_of(self.args[1]))
        if not x.convex:
            x, ladder = -x, -ladder[::-1]
        counts = np.flatnonzero(np.diff(ladder)) + 1
        levels, drops = Variable((counts.size, 1)), (ladder[counts - 1] - ladder[counts])[:, None]
        steps = affine.sum(multiply(drops * counts[:, None], levels)) + affine.sum(multiply(drops, pos(x - levels)))
        return ladder[-1] * affine.sum(x) + steps, []


def dotsort(X: Any, W: Any) -> Expression:
    """The inner product of the sorted entries of X and of the constant W, which is filled up with zeros."""
    X, W = as_expression(X), as_expression(W)
    if not W.constant or W.size > X.size:
        raise ValueError(f"dotsort needs constant weights, and no more of them than the {X.size} entries of {X}.")
    return _DotSort(X, W) if X.size else affine.sum(X)


class _CumulativeMaximum(Atom):
    name = "cummax"

    def __init__(self, x: Expression, axis: int) -> None:
        super().__init__(x.shape, x)
        self.axis = affine.checked_axis(x, axis, "cummax")
        self.declare(1, nonneg=x.nonneg, nonpos=x.nonpos)

    def call(self) -> Call:
        return Call(self.name, self.args, {"axis": self.axis})

    def numeric(self, *values: Array) -> Any:
        return np.maximum.accumulate(values[0], axis=self.axis)

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [self.args[0] <= t, affine.diff(t, axis=self.axis) >= 0]


def cummax(x: Any, axis: int | None = 0) -> Expression:
    """The largest entry so far, along an axis."""
    x = as_expression(x)
    return _CumulativeMaximum(reshape(x, -1), 0) if axis is None else _CumulativeMaximum(x, axis)


def cvar(x: Any, beta: float) -> Expression:
    """The conditional value at risk: the mean of the largest share 1 - beta of a vector's entries."""
    x = as_expression(x)
    if x.ndim != 1 or not (isinstance(beta, Real) and 0 <= float(beta) < 1):
        raise ValueError(f"cvar needs a vector and 0 <= beta < 1, not the shape {x.shape} and beta = {beta}.")
    if not x.size:
        return affine.no_entries("cvar", x, None, False)
    count = (1 - beta) * x.size
    return Alias(Call("cvar", (x, beta)), reductions.sum_largest(x, count) / count)


def ptp(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The largest entry less the smallest."""
    x = as_expression(x)
    if not x.size:
        return affine.no_entries("ptp", x, axis, keepdims)
    body = reductions.max(x, axis, keepdims) - reductions.min(x, axis, keepdims)
    return Alias(Call("ptp", (x,), axis_options(axis, keepdims)), body, nonneg=True)


def degrees_of_freedom(x: Expression, total: Expression, ddof: float) -> float:
    count = x.size / max(total.size, 1)
    if count <= ddof:
        raise ValueError(f"A variance needs more than ddof = {ddof} entries, but {x} has shape {x.shape}.")
    return count - ddof


def var(x: Any, axis: Any = None, keepdims: bool = False, ddof: float = 0) -> Expression:
    """The variance of the entries, as in NumPy."""
    x = as_expression(x)
    if not x.size:
        return affine.no_entries("var", x, axis, keepdims)
    total = sum_squares(x - affine.mean(x, axis, True), axis, keepdims)
    return Alias(Call("var", (x,), axis_options(axis, keepdims)), total / degrees_of_freedom(x, total, ddof))


def std(x: Any, axis: Any = None, keepdims: bool = False, ddof: float = 0) -> Expression:
    """The standard deviation of the entries, as in NumPy."""
    x = as_expression(x)
    if not x.size:
        return affine.no_entries("std", x, axis, keepdims)
    total = pnorm(x - affine.mean(x, axis, True), 2, axis, keepdims)
    return Alias(Call("std", (x,), axis_options(axis, keepdims)), total / degrees_of_freedom(x, total, ddof) ** 0.5)


def harmonic_mean(x: Any) -> Expression:
    """n / Σ (1 / x), for x > 0."""
    x = as_expression(x)
    if not x.size:
        return affine.no_entries("harmonic_mean", x, None, False)
    return Alias(Call("harmonic_mean", (x,)), x.size * pnorm(x, -1))


def inv_prod(x: Any, approx: bool = True) -> Expression:
    """One over the product of the entries, for x > 0."""
    x = as_expression(x)
    return Alias(Call("inv_prod", (x,)), power(reductions.geo_mean(x), -x.size) if x.size else affine.sum(x) + 1)
