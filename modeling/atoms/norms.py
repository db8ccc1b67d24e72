"""Vector norms and total variation."""

from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Ball2, Norm2, NormInf
from ..arrangement import axis_options
from ..cones import SOC, PowCone3D
from ..constraints import Box
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..leaves import Variable
from ..nodes import Alias, Family, Piece, slope_of
from ..shapes import concatenate, reshape, transpose
from . import affine
from .balls import ball, norm1_sublevel
from .base import Lifted, Reduction, Sublevel
from .piecewise import abs
from .quadratic import sum_squares


class _Norm(Reduction):
    def __init__(self, x: Any, axis: Any, keepdims: bool, *parameters: Any) -> None:
        super().__init__(x, axis, keepdims, *parameters)
        self.declare(slope_of(self.x), nonneg=True)


class _Norm1(Alias):
    def __init__(self, x: Expression, axis: Any, keepdims: bool) -> None:
        body = affine.sum(x if x.nonneg and not x.is_affine() else abs(x), axis, keepdims)
        super().__init__(Call("norm1", (x,), axis_options(axis, keepdims)), body)
        self.x, self.axis = x, axis

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        return norm1_sublevel(self.x, self.axis, level)


def norm1(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The sum of magnitudes."""
    return _Norm1(as_expression(x), axis, keepdims)


class _Norm2(_Norm):
    name = "pnorm"

    def call(self) -> Call:
        plain = self.x.ndim < 2 or self.axis is not None
        return Call("norm" if plain else "pnorm", (self.x, 2), axis_options(self.axis, self.keepdims))

    def of_rows(self, rows: Array) -> Array:
        return np.linalg.norm(rows, axis=1)

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(Norm2, self.width), self.grouped())

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [SOC(reshape(t, -1), self.rows(), axis=1)]

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        return ball(Ball2, self.grouped(), level)

    def squared(self) -> Expression:
        return sum_squares(self.x, self.axis, self.keepdims)


class _NormInf(_Norm):
    name = "norm_inf"

    def of_rows(self, rows: Array) -> Array:
        return np.abs(rows).max(axis=1)

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(NormInf, self.width), self.grouped())

    def epigraph(self, value_of: Values) -> Lifted:
        (t, column), rows, x = self.bound(), self.rows(), self.x
        sides = [rows, -rows] if x.is_affine() else [rows if x.nonneg else -rows]
        return t, [side <= column for side in sides]

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        if not self.x.is_affine():
            return None
        radii, width = np.repeat(level, self.width), self.width
        return Box(self.grouped(), -radii, radii), lambda normal: np.abs(normal).reshape(-1, width).sum(axis=1)


def norm_inf(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The largest magnitude."""
    x = as_expression(x)
    return _NormInf(x, axis, keepdims) if x.size else norm1(x, axis, keepdims)


class _PNorm(Reduction):
    name = "pnorm"

    def of_rows(self, rows: Array) -> Array:
        p = self.numbers[0]
        rows = np.abs(rows) if p > 1 else np.where(rows < 0, np.nan, rows)
        unit = rows.max(axis=1) if p > 0 else rows.min(axis=1)  # in which no power overflows
        unit = np.where((unit > 0) & (unit < np.inf), unit, 1.0)
        return unit * np.sum((rows / unit[:, None]) ** p, axis=1) ** (1 / p)

    def epigraph(self, value_of: Values) -> Lifted:
        (t, column), x, p = self.bound(), self.rows(), self.numbers[0]
        shares = Variable(x.shape)
        if p > 1:
            cones = PowCone3D(shares, column, x, 1 / p)
        else:
            cones = PowCone3D(x, column, shares, p) if p > 0 else PowCone3D(shares, x, column, 1 / (1 - p))
        return t, [cones, affine.sum(shares, axis=1, keepdims=True) == column]


def pnorm(
    x: Any, p: Any = 2, axis: Any = None, keepdims: bool = False, max_denom: int | None = None, approx: bool = True
) -> Expression:
    """(Σ |x|ᵖ)^(1/p) over the entries; for p < 1 it is concave, on x ≥ 0. p is never rounded to a fraction."""
    x = as_expression(x)
    if p in ("inf", "Inf", "INF", np.inf):
        return norm_inf(x, axis, keepdims)
    if isinstance(p, str) or not np.isfinite(float(p)) or p == 0:
        raise ValueError(f"A norm's p must be a number other than 0, 'inf', 'fro' or 'nuc', not {p!r}.")
    if not x.size and p < 1:
        return affine.sum(x, axis, keepdims) if p > 0 else affine.no_entries("pnorm with p < 0", x, axis, keepdims)
    if p == 1 or not x.size:
        return norm1(x, axis, keepdims)
    if p == 2:
        return _Norm2(x, axis, keepdims)
    atom = _PNorm(x, axis, keepdims, float(p))
    atom.sense = 1 if p > 1 else -1
    atom.declare(slope_of(x) if p > 1 else 1, nonneg=True)
    return atom


def tv(x: Any, *channels: Any, channel_axis: int | None = None) -> Expression:
    """Total variation: of a vector, Σ |xᵢ₊₁ - xᵢ|; of an image or a volume, the isotropic one.

    It is joint over the channels, which are further arguments or lie along `channel_axis`.
    """
    images = [as_expression(item) for item in (x, *channels)]
    x = images[0]
    require_images(images, channel_axis)
    if channel_axis is not None or x.ndim > 2:
        grids = [with_channels_last(image, channel_axis) for image in images]
        return grid_variation(concatenate(grids, axis=-1) if channels else grids[0])
    if min(x.shape) < 2:
        return 0 * affine.sum(x)
    if x.ndim == 1:
        return Alias(Call("tv", (x,)), norm1(affine.diff(x)))
    gradients = [affine.ImageGradient(image) for image in images]
    stacked = concatenate(gradients, axis=2) if channels else gradients[0]
    return Alias(Call("tv", tuple(images)), affine.sum(_Norm2(stacked, 2, False)))


def require_images(images: list[Expression], channel_axis: int | None) -> None:
    x = images[0]
    if x.ndim <= (channel_axis is not None) or any(image.shape != x.shape or x.ndim == 1 for image in images[1:]):
        raise ValueError(f"tv takes a vector, or arrays of one shape, not {[image.shape for image in images]}.")


def with_channels_last(x: Expression, channel_axis: int | None) -> Expression:
    if channel_axis is None:
        return reshape(x, (*x.shape, 1))
    if not -x.ndim <= channel_axis < x.ndim:
        raise ValueError(f"{x}, of shape {x.shape}, has no axis {channel_axis} for its channels.")
    last = channel_axis % x.ndim
    return x if last == x.ndim - 1 else transpose(x, [*(k for k in range(x.ndim) if k != last), last])


def grid_variation(x: Expression) -> Expression:
    """The total variation of an array with channels along its last axis."""
    if min(x.shape[:-1]) < 2 or not x.size:
        return 0 * affine.sum(x)
    return Alias(Call("tv", (x,), {"channel_axis": -1}), affine.sum(_Norm2(affine.GridDifferences(x), 1, False)))
