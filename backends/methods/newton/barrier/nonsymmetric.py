"""Exponential and power cones, whose weight is three ties each."""

import numpy as np

from .....operators.arrays import Array
from .....operators.functions import ExponentialCone, PowerCone
from .....operators.systems.prices import CALL
from .....operators.systems.saddle import Ties
from ..triples import Scaling, unit_points
from .element import FAR, Element, Reach, Scales
from .groups import Groups

_BEYOND = 1.02
"""A full step is taken if one this long stays inside."""


class Nonsymmetric(Element):
    """A slack t in the cone and a multiplier z in its dual, with one row for each cone."""

    is_linear, has_stiff_ties = False, True
    dt: Array
    dz: Array

    def __init__(self, f: ExponentialCone | PowerCone, groups: Groups) -> None:
        self.groups, self.degree = groups, f.size
        self.alpha = f.numbers if isinstance(f, PowerCone) else np.zeros(groups.count)
        self.pattern = Ties.stacked([groups.pattern(1.0)] * 3)
        self.work = 100 * CALL + 8000.0 * groups.count

    def _read(self, y: Array, shifted: bool) -> Array:
        return np.ascontiguousarray(self.groups.take(y, shifted).T)

    def _weighted(self, V: Array) -> Array:
        root = self.W.inverse_root
        return np.einsum("ikj,ik->ij", root, np.einsum("ikj,ij->ik", root, V))

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        self.groups.mark(target, pull, unit_points(self.alpha).T)

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        primal, dual = (self.groups.read(scale).max(axis=0)[:, None] for scale in scales)
        size = np.maximum(primal, np.abs(self._read(y, True)).max(axis=1)[:, None])
        unit = unit_points(self.alpha)
        self.t, self.z = size * unit, dual * np.minimum(FAR * primal / size, 1.0) * unit

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        self.W, self.gap = Scaling(self.alpha, self.t, self.z), self._read(y, True) - self.t
        self.groups.give(s, -1.0, self.z.T)
        return float(np.vdot(self.t, self.z))

    def ties(self) -> Array:
        return np.concatenate([self.groups.ties(self.W.inverse_root[:, k].T) for k in range(3)])

    def aim(self, g: Array, mu: float, corrects: bool) -> None:
        self.aimed = self.z + self._weighted(self.gap - self.W.pull(mu, self.dt, self.dz) if corrects else self.gap)
        self.groups.give(g, 1.0, self.aimed.T)

    def follow(self, dy: Array) -> Reach:
        moved = self._read(dy, False)
        dt, dz = self.dt, self.dz = moved + self.gap, -(self.aimed + self._weighted(moved))
        rate = 1 / max(self.W.longest(dt, dz, _BEYOND), 1e-100)
        return Reach(rate, rate, *(float(np.vdot(*pair)) for pair in ((dt, self.z), (self.t, dz), (dt, dz))))

    def move(self, primal: float, dual: float) -> None:
        self.t, self.z = self.t + primal * self.dt, self.z + dual * self.dz
