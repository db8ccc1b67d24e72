"""Atoms of losses and of weights on them, which may belong to different players."""

from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..arithmetic import multiply
from ..cones import RotatedSOC
from ..constraints import Constraint
from ..conversion import as_expression
from ..expression import Call, Expression
from ..leaves import Constant, Variable
from ..nodes import Alias, slope_of
from ..shapes import reshape
from . import affine
from .elementwise import exp, log, sqrt
from .norms import pnorm
from .reductions import log_sum_exp
from .saddles import Expansion, Saddle


class _WeightedLogSumExp(Saddle):
    """log a = min of t - 1 + a exp(-t)."""

    name, slope = "weighted_log_sum_exp", 1

    def numeric(self, *values: Array) -> Any:
        x, y = values
        top = x.max(initial=-np.inf, where=y > 0)
        return top + np.log(np.sum(y * np.exp(np.minimum(x - top, 0.0)), where=y > 0))

    def expanded(self) -> Expansion:
        (x, y), t = self.args, Variable()
        return t - 1 + affine.sum(multiply(y, exp(x - t))), [], [t]

    def of(self, x: Expression, y: Expression) -> Expression:
        if x.constant:
            level = log_sum_exp(x)
            return level + log(affine.sum(multiply(exp(x - level), y)))
        used = y.value > 0 if isinstance(y, Constant) else np.ones(y.shape, dtype=bool)
        return log_sum_exp(x[used] + log(y[used]))


class _WeightedNorm(Saddle):
    """√a = min of (t + a / t) / 2."""

    name = "weighted_norm2"

    def numeric(self, *values: Array) -> Any:
        return np.sqrt(np.sum(np.maximum(values[1], 0.0) * values[0] ** 2))

    def expanded(self) -> Expansion:
        (x, y), t, halves = self.args, Variable(), Variable(self.args[0].size)
        size = x if x.is_affine() else Variable(x.shape)
        cones: list[Constraint] = [RotatedSOC(halves, t, reshape(size, (1, -1)))]
        made = [t, halves, *([size] if isinstance(size, Variable) and size is not x else [])]
        return t / 2 + reshape(y, -1) @ halves, cones + ([] if size is x else [self.slope * x <= size]), made

    def of(self, x: Expression, y: Expression) -> Expression:
        return sqrt(affine.sum(multiply(x**2, y))) if x.constant else pnorm(multiply(sqrt(_weights(y)), x), 2)


def _weights(y: Expression) -> Expression:
    """Rounding may have left one below zero."""
    return Constant(np.maximum(y.value, 0.0)) if isinstance(y, Constant) else y


def _weighted(kind: type[Saddle], x: Any, y: Any) -> Expression:
    x, y = as_expression(x), as_expression(y)
    if x.shape != y.shape or not x.size:
        raise ValueError(f"{kind.name} needs a weight for each entry, but the shapes are {x.shape} and {y.shape}.")
    if y.constant and not y.nonneg:
        raise ValueError(f"The weights {y} of {kind.name} must be nonnegative.")
    atom = kind(x, y)
    atom.slope = kind.slope or slope_of(x)
    return Alias(Call(kind.name, (x, y)), atom.of(x, y)) if x.constant or y.constant else atom


def weighted_log_sum_exp(x: Any, y: Any) -> Expression:
    """log Σ y eˣ, for y ≥ 0. It is convex in x and concave in y, which may belong to different players."""
    return _weighted(_WeightedLogSumExp, x, y)


def weighted_norm2(x: Any, y: Any) -> Expression:
    """√(Σ y x²), for y ≥ 0. It is convex in x and concave in y, which may belong to different players."""
    return _weighted(_WeightedNorm, x, y)
