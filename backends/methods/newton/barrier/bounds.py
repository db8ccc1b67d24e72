"""Bounds on single entries, and the curves whose domain is a half-line."""

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.functions.scalar import NegLog, Scalar
from .....operators.systems.prices import CALL
from .....operators.vectors import dot, mix
from .....runtime.jit import kernel
from .element import FAR, Element, Reach, Scales

NONE = np.empty(0)


class Curve:
    """ψ(t) = weight · φ(scale · t + shift), with its slope and its bend at the latest t."""

    def __init__(self, phi: Scalar, weight: Array, scale: Array, shift: Array | float = 0.0) -> None:
        self.phi, self.outer, self.scale, self.shift = phi, weight * scale, scale, shift

    def at(self, t: Array) -> tuple[Array, Array]:
        inner = self.scale * t + self.shift
        self.slope, self.bend = (
            self.outer * self.phi.derivative(inner),
            self.outer * self.scale * self.phi.second(inner),
        )
        return self.slope, self.bend

    def excess(self, t: Array, dt: Array) -> float:
        slope = self.outer * self.phi.derivative(self.scale * (t + dt) + self.shift)
        return dot(slope - self.slope - self.bend * dt, dt)


class Bounds(Element):
    """t = side · (y - bound) ≥ 0, with a multiplier z, and perhaps a cost ψ(t).

    A logarithm is a barrier already, so it only raises the product t z that is aimed at, by its `floor`. Another
    cost's `slope` is an unknown of its own, which the steps draw toward ψ′(t): that keeps the slopes in balance even
    where ψ′ changes fast.
    """

    def __init__(self, at: Indices, side: Array, bound: Array, curve: Curve | None = None) -> None:
        self.at, self.side, self.bound, self.degree = at.astype(np.uint32), side, bound, at.size
        self.unit = None if curve is None else 1 / curve.scale
        is_log = curve is not None and isinstance(curve.phi, NegLog)
        self.floor = curve.outer / curve.scale if curve is not None and is_log else NONE
        self.curve, self.is_linear = None if is_log else curve, curve is None
        self.work = 12 * CALL + (70.0 if self.curve is None else 250.0) * at.size

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        at, side = self.at, self.side
        inside = self.bound if self.unit is None else self.bound + side * self.unit
        missed = side * (target[at] - inside) < 0
        target[at[missed]], pull[at] = inside[missed], 1.0
        if self.unit is not None:
            force[at] += self.floor / self.unit if self.curve is None else self.curve.outer

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        self.t, self.z, self.dt, self.dz, self.gap, self.aimed = np.zeros((6, self.at.size))
        _begin(self.at, self.side, self.bound, y, s, *scales, self.t, self.z)
        if self.floor.size:
            self.z += self.floor / self.t
        self.slope = self.lag = self.bend = NONE if self.curve is None else self.curve.at(self.t)[0]

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        if self.curve is not None:
            slope, self.bend = self.curve.at(self.t)
            self.lag = slope - self.slope
        return _linearize(
            self.at, self.side, self.bound, self.t, self.z, self.floor, self.slope, self.bend, y, self.gap, s, w
        )

    def aim(self, g: Array, mu: float, corrects: bool) -> None:
        state = self.t, self.z, self.dt, self.dz, self.gap, self.aimed
        _aim(self.at, self.side, *state, self.floor, self.lag, self.bend, mu, float(corrects), g)

    def follow(self, dy: Array) -> Reach:
        return Reach(*_follow(self.at, self.side, self.t, self.z, self.dt, self.dz, self.gap, self.aimed, dy))

    def excess(self, step: float) -> float:
        return 0.0 if self.curve is None else self.curve.excess(self.t, step * self.dt)

    def move(self, primal: float, dual: float) -> None:
        mix(self.t, 1.0, self.t, primal, self.dt)
        mix(self.z, 1.0, self.z, dual, self.dz)
        if self.curve is not None:
            self.slope = self.slope + dual * (self.lag + self.bend * self.dt)


@kernel
def _begin(
    at: Indices, side: Array, bound: Array, y: Array, s: Array, primal: Array, dual: Array, t: Array, z: Array
) -> None:
    """A far bound gets a small multiplier, so that the products are alike."""
    for i in range(at.size):
        j = at[i]
        t[i] = max(side[i] * (y[j] - bound[i]), 0.0) + primal[j]
        z[i] = (max(-side[i] * s[j], 0.0) + dual[j]) * min(FAR * primal[j] / t[i], 1.0)


@kernel
def _linearize(
    at: Indices, side: Array, bound: Array, t: Array, z: Array, floor: Array, slope: Array, bend: Array,
    y: Array, gap: Array, s: Array, w: Array,
) -> float:  # fmt: skip
    total = 0.0
    for i in range(at.size):
        j = at[i]
        gap[i] = side[i] * (y[j] - bound[i]) - t[i]
        s[j] += side[i] * (slope[i] - z[i] if slope.size else -z[i])
        w[j] += z[i] / t[i] + (bend[i] if bend.size else 0.0)
        total += abs(t[i] * z[i] - floor[i]) if floor.size else t[i] * z[i]
    return total


@kernel
def _aim(
    at: Indices, side: Array, t: Array, z: Array, dt: Array, dz: Array, gap: Array, aimed: Array,
    floor: Array, lag: Array, bend: Array, mu: float, corrects: float, g: Array,
) -> None:  # fmt: skip
    """`aimed` is the dz that would go with dt = -gap, that is with dy = 0."""
    for i in range(at.size):
        product = (mu + floor[i] if floor.size else mu) - corrects * dt[i] * dz[i]
        aimed[i] = (product - z[i] * gap[i]) / t[i] - z[i]
        g[at[i]] += side[i] * (lag[i] + bend[i] * gap[i] - aimed[i] if bend.size else -aimed[i])


@kernel
def _follow(
    at: Indices, side: Array, t: Array, z: Array, dt: Array, dz: Array, gap: Array, aimed: Array, dy: Array
) -> tuple[float, float, float, float, float]:
    primal = dual = dt_z = t_dz = dt_dz = 0.0
    for i in range(at.size):
        slack, multiplier, moved = t[i], z[i], side[i] * dy[at[i]]
        dt[i], dz[i] = rise, pull = moved + gap[i], aimed[i] - multiplier / slack * moved
        dt_z, t_dz, dt_dz = dt_z + rise * multiplier, t_dz + slack * pull, dt_dz + rise * pull
        if -rise > primal * slack:  # a division is needed only where a record falls
            primal = -rise / slack
        if -pull > dual * multiplier:
            dual = -pull / multiplier
    return primal, dual, dt_z, t_dz, dt_dz
