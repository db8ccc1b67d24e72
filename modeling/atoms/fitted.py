"""Special functions, by the convex fits that define them in CVXPY, so that a model has the same answer in both."""

from typing import Any

import numpy as np

from ..conversion import as_expression
from ..expression import Call, Expression
from ..nodes import Alias
from .elementwise import entr, log, square
from .piecewise import maximum, pos

_NORMAL_KNOTS = 3.0, 2.0, 1.0, 0.0, -1.0, -2.5, -3.5
_NORMAL_BENDS = 0.02301291, 0.08070214, 0.16411522, 0.09003495, 0.08200854, 0.01371543, 0.04641081
_GAMMA_SLOPES = -3.62887, -2.4902, -1.37035, -0.28904, -0.577216, 0.03649, 0.621514, 0.422784
_GAMMA_HEIGHTS = 2.18382, 1.79241, 1.21628, 0.261474, 0.577216, -0.175517, -1.27572, -0.845568


def log_normcdf(x: Any) -> Expression:
    """A piecewise quadratic fit to log Φ(x), for the standard normal distribution, on -4 ≤ x ≤ 4."""
    x = as_expression(x)
    hinges = [bend * square(pos(knot - x)) for knot, bend in zip(_NORMAL_KNOTS, _NORMAL_BENDS, strict=True)]
    return Alias(Call("log_normcdf", (x,)), -sum(hinges[1:], hinges[0]))


def loggamma(x: Any) -> Expression:
    """A fit to log Γ(x), for x > 0: the largest of some lines and of its two asymptotes."""
    x = as_expression(x)
    lines = [height + slope * x for slope, height in zip(_GAMMA_SLOPES, _GAMMA_HEIGHTS, strict=True)]
    near_zero, stirling = -np.euler_gamma * x - log(x), np.log(2 * np.pi) / 2 - x - entr(x) - log(x) / 2
    return Alias(Call("loggamma", (x,)), maximum(near_zero, stirling, *lines))
