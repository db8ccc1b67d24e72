"""Kinks, Huber's function and powers of a magnitude, each split into what lies above its corner and below."""

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.systems.prices import CALL
from .....operators.vectors import mix
from .....runtime.jit import kernel
from .bounds import NONE, Curve
from .element import Element, Reach, Scales

# The rows of the table of constants, and those of the state and of its direction.
_CORNER, _LEFT, _RIGHT, _GIVE = range(4)
_ABOVE, _BELOW, _Z_ABOVE, _Z_BELOW, _SLOPE = range(5)


class Kinks(Element):
    """y - corner = above - below + give · s, at a cost of right · above - left · below + ½ give · s².

    Either part may also cost a curve.
    """

    def __init__(self, at: Indices, table: Array, curves: tuple[Curve | None, Curve | None] = (None, None)) -> None:
        self.at, self.table, self.curves, self.degree = at.astype(np.uint32), table, curves, 2 * at.size
        self.is_linear = curves == (None, None) and not table[_GIVE].any()
        self.work = 12 * CALL + (150.0 if curves == (None, None) else 600.0) * at.size

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        corner, left, right, _ = self.table
        target[self.at], pull[self.at] = corner, 1.0
        force[self.at] += (right - left) / 2 + sum(curve.outer for curve in self.curves if curve) / 2

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        (corner, left, right, _), primal, n = self.table, scales.primal[self.at], self.at.size
        self.state, self.direction, self.local = np.zeros((5, n)), np.zeros((5, n)), np.empty((7, n))
        past, room = y[self.at] - corner, np.maximum((right - left) / 2, scales.dual[self.at])
        self.state[:] = np.maximum(past, 0) + primal, np.maximum(-past, 0) + primal, room, room, (left + right) / 2
        self.costs = NONE.reshape(0, 0) if self.curves == (None, None) else np.zeros((4, n))

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        for side, curve in enumerate(self.curves):
            if curve is not None:
                self.costs[side], self.costs[2 + side] = curve.at(self.state[side])
        return _linearize(self.at, self.table, self.state, self.costs, y, self.local, s, w)

    def aim(self, g: Array, mu: float, corrects: bool) -> None:
        _aim(self.at, self.state, self.direction, self.local, mu, float(corrects), g)

    def follow(self, dy: Array) -> Reach:
        return Reach(*_follow(self.at, self.state, self.direction, self.local, dy))

    def excess(self, step: float) -> float:
        return sum(c.excess(self.state[k], step * self.direction[k]) for k, c in enumerate(self.curves) if c)

    def move(self, primal: float, dual: float) -> None:
        for rows, step in ((slice(_Z_ABOVE), primal), (slice(_Z_ABOVE, None), dual)):
            part = self.state[rows].ravel()
            mix(part, 1.0, part, step, self.direction[rows].ravel())


@kernel
def _linearize(
    at: Indices, table: Array, state: Array, costs: Array, y: Array, local: Array, s: Array, w: Array
) -> float:
    """`local` gets each part's error in its slope and its compliance, the weight, and the error in the split."""
    total, slope, give, weight, split = 0.0, state[_SLOPE], table[_GIVE], local[4], local[5]
    for side in range(2):
        t, z, end, sign = state[side], state[_Z_ABOVE + side], table[_RIGHT - side], 1.0 - 2 * side
        error, compliance = local[side], local[2 + side]
        for i in range(at.size):
            error[i], compliance[i] = sign * (end[i] - slope[i]) - z[i], t[i] / z[i]
            total += t[i] * z[i]
        for i in range(at.size if costs.size else 0):
            error[i], compliance[i] = error[i] + costs[side, i], t[i] / (z[i] + t[i] * costs[2 + side, i])
    for i in range(at.size):
        weight[i] = 1 / (local[2, i] + local[3, i] + give[i])
    for i in range(at.size):
        split[i] = state[_BELOW, i] - state[_ABOVE, i] - table[_CORNER, i] - give[i] * slope[i]
    for i in range(at.size):
        j = at[i]
        split[i], s[j], w[j] = split[i] + y[j], s[j] + slope[i], w[j] + weight[i]
    return total


@kernel
def _aim(at: Indices, state: Array, direction: Array, local: Array, mu: float, corrects: float, g: Array) -> None:
    """The multipliers' rows of `direction` get the dz that would go with parts that stand still."""
    for side in range(2):
        t, z, dt, dz = state[side], state[_Z_ABOVE + side], direction[side], direction[_Z_ABOVE + side]
        for i in range(at.size):
            dz[i] = (mu - corrects * dt[i] * dz[i]) / t[i] - z[i]
    for i in range(at.size):
        above = (direction[_Z_ABOVE, i] - local[0, i]) * local[2, i]
        below = (direction[_Z_BELOW, i] - local[1, i]) * local[3, i]
        local[6, i] = local[4, i] * (local[5, i] - above + below)
        g[at[i]] += local[6, i]


@kernel
def _follow(
    at: Indices, state: Array, direction: Array, local: Array, dy: Array
) -> tuple[float, float, float, float, float]:
    ds = direction[_SLOPE]
    for i in range(at.size):
        ds[i] = local[4, i] * dy[at[i]] + local[6, i]
    primal = dual = dt_z = t_dz = dt_dz = 0.0
    for side in range(2):
        t, z, dt, dz = state[side], state[_Z_ABOVE + side], direction[side], direction[_Z_ABOVE + side]
        error, compliance, sign = local[side], local[2 + side], 1.0 - 2 * side
        for i in range(at.size):
            dt[i] = (sign * ds[i] - error[i] + dz[i]) * compliance[i]
            dz[i] -= z[i] / t[i] * dt[i]
            dt_z, t_dz, dt_dz = dt_z + dt[i] * z[i], t_dz + t[i] * dz[i], dt_dz + dt[i] * dz[i]
        for i in range(at.size):
            if -dt[i] > primal * t[i]:
                primal = -dt[i] / t[i]
            if -dz[i] > dual * z[i]:
                dual = -dz[i] / z[i]
    return primal, dual, dt_z, t_dz, dt_dz
