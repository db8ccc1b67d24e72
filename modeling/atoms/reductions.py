"""Atoms that reduce the entries of a vector, or those along an axis, to one number."""

from numbers import Real
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import LogSumExp, SumLargest
from .. import differences
from ..arrangement import axis_options
from ..cones import PowCone3D
from ..constraints import Constraint
from ..conversion import as_expression
from ..data import as_array
from ..expression import Call, Expression, Values
from ..labels import labels_of
from ..leaves import Variable
from ..nodes import Alias, Family, Piece
from ..shapes import hstack, reshape
from . import affine
from .base import Lifted, Reduction
from .elementwise import exp
from .norms import norm_inf
from .piecewise import pos, unwrap_kink


class _SumLargest(Reduction):
    name = "sum_largest"

    def of_rows(self, rows: Array) -> Array:
        return SumLargest(np.ones(len(rows)), self.width, self.k).values(rows)

    @property
    def k(self) -> float:
        return float(np.minimum(self.numbers[0], self.width))

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(SumLargest, self.width, (self.k,)), self.grouped())

    def epigraph(self, value_of: Values) -> Lifted:
        t, column = self.bound()
        if self.k == 1:
            return t, [self.rows() <= column]
        return self.k * t + reshape(affine.sum(pos(self.rows() - column), axis=1), self.shape), []


def sum_largest(x: Any, k: float, axis: Any = None, keepdims: bool = False) -> Expression:
    """The sum of the k largest entries; k may be fractional."""
    if not (isinstance(k, Real) and float(k) > 0):
        raise ValueError(f"sum_largest needs a number k > 0, but k is {k}.")
    if not (x := as_expression(x)).size:
        return affine.sum(x, axis, keepdims)
    atom = _SumLargest(x, axis, keepdims, k)
    atom.declare(1, nonneg=atom.x.nonneg, nonpos=atom.x.nonpos)
    return atom


def sum_smallest(x: Any, k: float, axis: Any = None, keepdims: bool = False) -> Expression:
    """The sum of the k smallest entries."""
    x = as_expression(x)
    if not (isinstance(k, Real) and float(k) > 0):
        raise ValueError(f"sum_smallest needs a number k > 0, but k is {k}.")
    return Alias(Call("sum_smallest", (x, k), axis_options(axis, keepdims)), -sum_largest(-x, k, axis, keepdims))


def max(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The largest entry."""
    x, written = as_expression(x), axis_options(axis, keepdims)
    kink = unwrap_kink(x)
    if kink is not None and kink.name == "abs":
        return Alias(Call("max", (x,), written), norm_inf(kink.args[0], axis, keepdims))
    if not x.size:
        return affine.no_entries("max", x, axis, keepdims)
    return Alias(Call("max", (x,), written), sum_largest(x, 1, axis, keepdims))


def min(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The smallest entry."""
    x = as_expression(x)
    if not x.size:
        return affine.no_entries("min", x, axis, keepdims)
    return Alias(Call("min", (x,), axis_options(axis, keepdims)), -max(-x, axis, keepdims))


class _LogSumExp(Reduction):
    name = "log_sum_exp"

    def of_rows(self, rows: Array) -> Array:
        return LogSumExp(np.ones(len(rows)), self.width).values(rows)

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(LogSumExp, self.width), self.grouped())

    def epigraph(self, value_of: Values) -> Lifted:
        t, column = self.bound()
        terms, constraints = exp(self.rows() - column).epigraph(value_of)  # type: ignore[misc]
        return t, [*constraints, affine.sum(terms, axis=1) <= 1]


def log_sum_exp(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """log Σ eˣ."""
    if not (x := as_expression(x)).size:
        return affine.no_entries("log_sum_exp", x, axis, keepdims)
    atom = _LogSumExp(x, axis, keepdims)
    atom.declare(1, nonneg=atom.x.nonneg, smooth=True)
    return atom


class _GeoMean(Reduction):
    name, sense = "geo_mean", -1

    @property
    def shares(self) -> Array:
        weights = self.numbers[0] if self.numbers else np.ones(self.width)
        return weights / weights.sum()

    def of_rows(self, rows: Array) -> Array:
        return np.prod(rows**self.shares, axis=1)

    def epigraph(self, value_of: Values) -> Lifted:
        """A balanced tree of power cones, each of which averages two halves."""
        used = np.flatnonzero(self.shares)
        level, shares = self.rows()[:, used], self.shares[used]
        constraints: list[Constraint] = [level >= 0] if used.size == 1 else []
        while shares.size > 1:
            half = shares.size // 2
            means, joint = Variable((self.size, half)), shares[:half] + shares[half : 2 * half]
            alpha = np.tile(shares[:half] / joint, self.size)
            constraints.append(PowCone3D(level[:, :half], level[:, half : 2 * half], means, alpha))
            level, shares = hstack([means, level[:, 2 * half :]]), np.r_[joint, shares[2 * half :]]
        return reshape(level, self.shape), constraints


def geo_mean(
    x: Any,
    p: Any = None,
    max_denom: int | None = None,
    approx: bool = True,
    *,
    axis: Any = None,
    keepdims: bool = False,
) -> Expression:
    """The geometric mean of x ≥ 0, with nonnegative weights p if they are given. They are never rounded."""
    if not (x := as_expression(x)).size:
        return affine.no_entries("geo_mean", x, axis, keepdims)
    weights = () if p is None else (as_array(p, "p").ravel(),)
    atom = _GeoMean(x, axis, keepdims, *weights)
    if weights and (weights[0].size != atom.width or weights[0].min() < 0 or not weights[0].any()):
        raise ValueError(f"geo_mean needs {atom.width} nonnegative weights that are not all zero.")
    if weights and np.ptp(weights[0]) and axis is None and differences.order_matters(x.shape, (x.size,)):
        differences.differs(differences.PAIRING)
    if weights and (atom.x.ndim == 1 or isinstance(axis, int)):
        atom.indexes = tuple(
            i._replace(axis=(axis or 0) % atom.x.ndim) for i in labels_of(p, weights[0]) if p.ndim == 1
        )
    atom.declare(1, nonneg=True)
    return atom
