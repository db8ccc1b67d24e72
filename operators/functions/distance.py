"""The distance to a point, within a box."""

import math

import numpy as np

from ..arrays import Array, Mask, Numbers
from ..vectors import norm
from .base import Function, Sizes
from .separable import Separable

_MOST_STEPS, _EXACT = 100, 1e-15


class BoxedDistance(Function):
    """weight ‖v - centre‖ within a box that does not hold the centre, so that the norm is smooth there."""

    def __init__(self, weight: float, centre: Array, box: Separable) -> None:
        self.weight, self.centre, self.box, self.size = weight, centre, box, box.size
        self._ends = box.lower - centre, box.upper - centre
        is_bounded = np.isfinite(self._ends[0]) | np.isfinite(self._ends[1])
        self._bounded = slice(None) if is_bounded.all() else np.flatnonzero(is_bounded)

    @property
    def cost(self) -> float:
        return 60.0 * self.size

    def value(self, v: Array) -> float:
        return self.weight * norm(np.clip(v - self.centre, *self._ends))

    def slope(self, v: Array) -> Array:
        """The norm's gradient."""
        away = np.clip(v - self.centre, *self._ends)
        return away * (self.weight / norm(away))

    def prox(self, v: Array, step: float, out: Array) -> None:
        """At a distance r it is the box's point nearest to v drawn in by r / (r + t). Secant steps find that r."""
        away, t, at = np.subtract(v, self.centre, out=out), step * self.weight, self._bounded
        held, (lower, upper) = away[at].copy(), (end[at] for end in self._ends)
        away[at] = 0.0
        free = norm(away)

        def distance(share: float) -> float:
            return math.hypot(share * free, norm(np.minimum(np.maximum(share * held, lower), upper)))

        def excess(r: float) -> float:
            return distance(r / (r + t)) - r

        low, high = distance(0.0), distance(1.0)
        before, r, then, now = low, high, excess(low), excess(high)
        for _ in range(_MOST_STEPS):
            if abs(now) <= _EXACT * r or high - low <= _EXACT * high:
                break
            guess = r - now * (r - before) / (now - then) if now != then else low
            before, then, r = r, now, guess if low < guess < high else (low + high) / 2
            low, high = (r, high) if (now := excess(r)) > 0 else (low, r)
        away[at] = held
        away *= r / (r + t)
        away += self.centre
        out[at] = np.clip(out[at], *(np.broadcast_to(end, self.size)[at] for end in (self.box.lower, self.box.upper)))

    def rescaled(self, d: Array) -> Function:
        return BoxedDistance(self.weight * d[0], self.centre / d[0], self.box.composed(float(d[0])))

    def domain(self) -> Function:
        return self.box

    def fixed(self) -> Mask | bool:
        return self.box.fixed()

    def parts(self, v: Array) -> Array:
        return np.abs(self.slope(v))

    def data_sizes(self) -> Sizes:
        return [*self.box.data_sizes()[0], self.centre], [np.array([self.weight / np.sqrt(self.size)])]

    def levels(self) -> Numbers:
        return np.abs(self.centre)

    def support(self, y: Array) -> tuple[Array, float]:
        return self.box.support(y)

    def recession(self, d: Array) -> tuple[Array, float]:
        near = self.box.recession(d)[0]
        return near, self.weight * norm(near)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        mended, slack = self.box.verified(v, s - (slope := self.slope(v)))
        return mended + slope, slack

    def stiffness(self, v: Array, s: Array, near: Array, allowance: float) -> tuple[Array, Array]:
        down, up = self.box.stiffness(v, s - self.slope(v), near, allowance)
        bend = self.weight**2 / self.value(v)
        return down + bend, up + bend

    def pivot(self, v: Array) -> Array:
        return np.where(self.box.fixed(), 0.0, v - self.centre)
