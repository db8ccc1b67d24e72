"""What a small program has beyond its piecewise rows: second-order cones, and sums of smooth curves.

Such rows come in groups. With u = A x + b, a group's function f is the Euclidean norm of its rows, or a weighted sum of
their curves and a quadratic form of x. One group is a part of the objective. Each other one has a head, an inequality
row that says u + f ≤ 0.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import inner_kernel
from ..arrays import Array, Indices
from .curves import expand
from .piecewise import Pair, Piecewise, measure

_TINY = 1e-140
"""The squares of a shorter vector could lose digits to underflow, so it is taken as zero."""


class Groups(NamedTuple):
    """The first `cones` are cones, whose rows follow their heads. The last is the objective's, and has no head.

    Group g has the `rows` from `firsts[g]` on, and the entries of P from `forms[g]` on. `kinds`, `powers` and `weights`
    go by row. P and the constant are the model's own, while those of the program are the Lagrangian's.
    """

    cones: int
    heads: Indices
    firsts: Indices
    rows: Indices
    forms: Indices
    kinds: Indices
    powers: Array
    weights: Array
    P: Array
    constant: Array


class Touch(NamedTuple):
    """For each row of a group, the point at which f is expanded, and its derivatives there.

    The point is the row's u at a solution. A cone whose points are all zero is at its apex. A head's own point
    is the value of f, and `sizes` has the size of that one's terms.
    """

    points: Array
    slopes: Array
    bends: Array
    sizes: Array

    @classmethod
    def zero(cls, program: Piecewise) -> "Touch":
        return cls(*(np.zeros(program.b.size) for _ in cls._fields))


@inner_kernel
def length(numbers: Array, first: int, end: int) -> float:
    total = 0.0
    for i in range(first, end):
        total += numbers[i] ** 2
    return float(np.sqrt(total))


@inner_kernel
def measure_groups(program: Piecewise, groups: Groups, at: Pair, touch: Touch, first_group: int) -> None:
    """As `measure`, after making each group's s its multiplier times a subgradient of f at the points.

    A row of a group then has v = u - point, and a head v = u + f. Cones before `first_group` are left as plain rows.
    """
    (points, slopes, bends, sizes), x, s, count = touch, at.x, at.s, groups.heads.size
    constant = groups.constant[0]
    for g in range(first_group, count + 1):
        multiplier, level, size = s[groups.heads[g]] if g < count else 1.0, 0.0, 0.0
        if g < groups.cones:
            first = groups.heads[g] + 1
            end = first + groups.firsts[g + 1] - groups.firsts[g]
            level, pull = length(points, first, end), length(s, first, end)
            level = size = 0.0 if level < _TINY else level
            for i in range(first, end):
                points[i], slopes[i] = (points[i], points[i] / level) if level else (0.0, 0.0)
                s[i] = multiplier * slopes[i] if level else s[i] * (multiplier / pull if pull > multiplier else 1.0)
                s[i] = s[i] if multiplier > _TINY else 0.0
                constant -= s[i] * points[i] / 2
        else:
            for k in range(groups.firsts[g], groups.firsts[g + 1]):
                i = groups.rows[k]
                w = groups.weights[i]
                value, slope, bend = expand(groups.kinds[i], groups.powers[i], points[i]) if w else (0.0, 0.0, 0.0)
                slopes[i], bends[i], s[i] = w * slope, w * bend, multiplier * w * slope
                level, size, constant = level + w * value, size + abs(w * value), constant - s[i] * points[i] / 2
        constant += multiplier * level
        for k in range(groups.forms[g], groups.forms[g + 1]):
            i, j, program.P[k] = program.p_rows[k], program.p_columns[k], multiplier * groups.P[k]
            term = groups.P[k] * x[i] * x[j] * (0.5 if i == j else 1.0)
            level, size = level + term, size + abs(term)
        if g < count:
            points[groups.heads[g]], sizes[groups.heads[g]], constant = level, size, constant - multiplier * level / 2
    program.constant[0] = constant
    measure(program, at)
    for g in range(first_group, count):
        at.v[groups.heads[g]] += points[groups.heads[g]]
        at.v_sizes[groups.heads[g]] += sizes[groups.heads[g]]
    for k in range(groups.firsts[first_group], groups.rows.size):
        at.v[groups.rows[k]] -= points[groups.rows[k]]
