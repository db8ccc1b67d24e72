"""Euclidean norms, balls and second-order cones. Each is a cone whose head is free, fixed, or one of its rows."""

import numpy as np

from .....operators.arrays import Array
from .....operators.functions import Ball2, Grouped, Norm2, RotatedCone
from .....operators.systems.prices import CALL
from .....operators.systems.saddle import Ties
from ..lorentz import Scaling, inner, radius
from .element import FAR, Element, Reach, Scales
from .groups import Groups

_ROOT_HALF = np.sqrt(0.5)
_ROWS_PER_SHARE = 8
"""A long cone that had only one bound's share of the gap would reach its boundary first, and then jam the steps."""


class SecondOrder(Element):
    """A slack t and a multiplier z in the cone. A norm's z has its weight for a head, and a ball's t its radius."""

    scaled_dt: Array
    scaled_dz: Array

    def __init__(self, f: Grouped, groups: Groups) -> None:
        self.f, self.groups, self.share = f, groups, max(groups.width // _ROWS_PER_SHARE, 1)
        self.degree = groups.count * self.share
        self.is_norm, self.is_ball = isinstance(f, Norm2), isinstance(f, Ball2)
        self.has_stiff_ties = not self.is_norm
        self.own = slice(self.is_norm or self.is_ball, None)
        signs = [-1.0] if self.is_norm else [1.0] if self.is_ball else [1.0, -1.0]
        self.pattern = Ties.stacked([groups.pattern(sign) for sign in signs])
        self.work = 250 * CALL + 130.0 * (f.size + 3 * groups.count)

    def _turned(self, V: Array) -> Array:
        """A rotated cone's rows as those of a second-order cone, or the reverse."""
        if not isinstance(self.f, RotatedCone):
            return V
        return np.vstack([_ROOT_HALF * (V[0] + V[1]), _ROOT_HALF * (V[0] - V[1]), V[2:]])

    def _read(self, y: Array, shift: bool, head: Array | float) -> Array:
        out = np.empty((self.groups.width + self.own.start, self.groups.count))
        out[0] = head
        self.groups.take(y, shift, out[self.own])
        return self._turned(out)

    def _add(self, y: Array, V: Array, factor: float = 1.0) -> None:
        self.groups.give(y, factor, self._turned(V[self.own]))

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        groups = self.groups
        groups.mark(target, pull)
        if self.is_norm:
            groups.add(force, self.f.numbers / np.sqrt(groups.width))

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        groups = self.groups
        primal, dual = (np.sqrt(inner(V, V, 0)) for V in map(groups.read, scales))
        self.t, self.z = self._read(y, True, self.f.numbers if self.is_ball else 0.0), -self._read(s, False, 0.0)
        self.t[0] = np.maximum(self.t[0], radius(self.t) + primal)
        if self.is_norm:
            self.z[0], self.z[1:] = self.f.numbers, 0.0
        else:
            self.z[0] = np.maximum(self.z[0], radius(self.z) + dual)
            self.z *= np.minimum(FAR * primal * self.z[0] / inner(self.t, self.z, 0), 1.0)

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        self.W = W = Scaling(self.t, self.z)
        self.gap = self._read(y, True, self.f.numbers if self.is_ball else self.t[0]) - self.t
        self._add(s, self.z, -1.0)
        self.groups.add(w, W.inverse**2)
        return float(W.products.sum())

    def ties(self) -> Array:
        W = self.W
        if self.is_norm or self.is_ball:
            return self.groups.ties(W.w[1:] * (np.sqrt(1 / (W.w[0] ** 2 - 0.5) if self.is_norm else 2.0) / W.eta))
        axis, long, short = W.spectrum()
        one = np.ones(self.groups.count)
        ends = np.vstack([one, -axis]) * (long / W.eta), np.vstack([one, axis]) * (short / W.eta)
        return np.concatenate([self.groups.ties(self._turned(end)) for end in ends])

    def _settled(self, d: Array) -> Array:
        """The scaled change of the slack. A norm's head moves so that its multiplier's head stands."""
        if self.is_norm:
            self.W.settle(self.offset, d)
        return self.W.divided(d)

    def aim(self, g: Array, mu: float, corrects: bool) -> None:
        self.offset = self.W.offset(self.share * mu, self.scaled_dt, self.scaled_dz) if corrects else self.W.lam
        self._add(g, self.W.divided(self._settled(self.gap.copy()) + self.offset))

    def follow(self, dy: Array) -> Reach:
        W, self.dt = self.W, self._read(dy, False, 0.0) + self.gap
        dt = self.scaled_dt = self._settled(self.dt)
        dz = self.scaled_dz = -(dt + self.offset)
        return Reach(W.rate(dt), W.rate(dz), *(float(np.vdot(*pair)) for pair in ((dt, W.lam), (W.lam, dz), (dt, dz))))

    def move(self, primal: float, dual: float) -> None:
        self.t += primal * self.dt
        self.z += dual * self.W.divided(self.scaled_dz)
