"""Moving the points at which a program's curves and cones are expanded, after a step in x."""

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.systems.curved import Groups, Touch, length
from .....operators.systems.curves import (
    ABS_POWER,
    ENTROPY,
    EXP,
    LOGISTIC,
    POS_POWER,
    expand,
    height,
    is_closed,
    moved,
    scale_at,
)
from .....operators.systems.piecewise import Pair, Piecewise
from .....runtime.jit import inner_kernel, kernel
from ....claims.conditions import EXACT
from .active_set import FREE, PROXIMAL
from .sizes import Sizes, sizes_of

_ROUNDING = 1e-13
"""A row and its point agree to this share of the row's terms, unless an unknown has been set to a bound or to zero."""
_LANDED = 1e-6
"""A step that leaves this share of a power's point has been aimed at zero."""
_FAINT = 12.0
"""A curve this far below the highest of its group is too small to upset a step."""
_TAME, _INSIDE = 3.0, 0.1
"""From afar, exponents start within the first number, and powers the second share of a usual row away from zero."""


@inner_kernel
def change_of(program: Piecewise, dx: Array, i: int) -> float:
    """That of a row's u."""
    total = 0.0
    for k in range(program.starts[i], program.starts[i + 1]):
        total += program.A[k] * dx[program.columns[k]]
    return total


@inner_kernel
def _row(program: Piecewise, x: Array, dx: Array, i: int) -> tuple[float, float, float]:
    """A row's u, the size of its terms, and its change."""
    u, size, change = program.b[i], abs(program.b[i]), 0.0
    for k in range(program.starts[i], program.starts[i + 1]):
        a, j = program.A[k], program.columns[k]
        u, size, change = u + a * x[j], size + abs(a * x[j]), change + a * dx[j]
    return u, size, change


@kernel
def sizes_with(program: Piecewise, groups: Groups, touch: Touch) -> Sizes:
    """As `sizes_of`, where a curve of the objective counts as a kink of its slope."""
    own = groups.rows[groups.firsts[-2] :]
    for i in own:
        kind, p = groups.kinds[i], touch.points[i]
        slope = 1.0 if kind in (LOGISTIC, ENTROPY) or not p else expand(kind, groups.powers[i], p)[1]
        program.lower[i], program.upper[i] = 0.0, groups.weights[i] * abs(slope)
    sizes = sizes_of(program)
    for i in own:
        program.lower[i], program.upper[i] = (-np.inf, np.inf) if groups.weights[i] else (0.0, 0.0)
    return sizes


@inner_kernel
def follow_curves(program: Piecewise, groups: Groups, at: Pair, touch: Touch, dx: Array, step: float) -> float:
    """Move each point as x has moved, by a step along dx. Return the most that a curvature has changed.

    A point moves by its own increment, so it keeps the digits that its row loses by cancellation. After a whole step,
    a lone unknown on a half-line is put at its point, however tiny that is.
    """
    drift, count = 0.0, groups.heads.size
    for g in range(groups.cones, count + 1):
        multiplier, highest = at.s[groups.heads[g]] if g < count else 1.0, -np.inf
        own = groups.rows[groups.firsts[g] : groups.firsts[g + 1]]
        for i in own:
            highest = max(highest, height(groups.kinds[i], touch.points[i]))
        for i in own:
            kind, power, p = groups.kinds[i], groups.powers[i], touch.points[i]
            u, size, change = _row(program, at.x, dx, i)
            if not multiplier * groups.weights[i]:
                touch.points[i] = u if u > 0 or kind < ENTROPY or (u == 0 and is_closed(kind, power)) else p
                continue
            aim = p + step * (at.v[i] + change)
            aim = u if step == 1 and kind < ENTROPY and abs(aim - u) > _ROUNDING * size else aim
            is_at_cusp = kind in (ABS_POWER, POS_POWER) and abs(aim) <= max(EXACT * size, _LANDED * abs(p))
            touch.points[i] = new = 0.0 if is_at_cusp else moved(kind, power, p, aim, highest - _FAINT)
            drift = max(drift, abs(new - p) / scale_at(kind, p) if new != p else 0.0)
            first = program.starts[i]
            if kind >= ENTROPY and step == 1 and program.starts[i + 1] == first + 1 and program.A[first]:
                at.x[program.columns[first]] = (new - program.b[i]) / program.A[first]
    return drift


@inner_kernel
def follow_cones(
    program: Piecewise, groups: Groups, sizes: Sizes, sides: Indices, at: Pair, touch: Touch, dx: Array, wished: Array
) -> float:
    """Move each cone's point to its rows, or to or from its apex. Return the most that one changed, relative to itself.

    That is infinite if one has changed its face. `wished` has the step's multipliers before they were clipped.
    """
    points, slopes, s, drift = touch.points, touch.slopes, at.s, 0.0
    for g in range(groups.cones):
        head = groups.heads[g]
        first, end = head + 1, head + 1 + groups.firsts[g + 1] - groups.firsts[g]
        radius, pull, along, change = length(points, first, end), length(s, first, end), 0.0, 0.0
        if radius or not pull or pull <= -wished[head]:
            for i in range(first, end):
                u, size, du = _row(program, at.x, dx, i)
                aim = points[i] + (at.v[i] + du)
                u = aim if abs(aim - u) <= _ROUNDING * size and s[head] else u
                along, change, points[i] = along + slopes[i] * u, change + (u - points[i]) ** 2, u
            if sides[head] == FREE:
                drift = max(drift, np.sqrt(change) / radius if along > 0 else np.inf if radius else 0.0)
                for i in range(first, end if along <= 0 else first):
                    points[i], s[i] = 0.0, s[head] * slopes[i]
        elif pull > (1 + EXACT) * wished[head]:
            sides[head], s[head], drift = FREE, (wished[head] + pull) / 2, np.inf
            for i in range(first, end):
                points[i] = PROXIMAL * sizes.primal * sizes.lengths[first] * s[i] / pull
    return drift


@inner_kernel
def place_curves(program: Piecewise, groups: Groups, sizes: Sizes, at: Pair, touch: Touch) -> None:
    """Put each point near its row, but where the curvature is neither huge nor tiny."""
    for k in range(groups.firsts[groups.cones], groups.rows.size):
        i = groups.rows[k]
        kind, u, near = groups.kinds[i], _row(program, at.x, at.x, i)[0], _INSIDE * sizes.primal * sizes.lengths[i]
        if kind in (LOGISTIC, EXP):
            u = min(max(u, -_TAME), _TAME)
        touch.points[i] = near if (u < near and kind >= ENTROPY) or (abs(u) < near and kind >= ABS_POWER) else u
