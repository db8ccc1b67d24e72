"""Functions that are smooth everywhere, and so need no slack."""

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.functions import LogSumExp
from .....operators.systems.prices import CALL
from .....operators.vectors import as_slice
from .bounds import Curve
from .element import Element, Reach, Scales
from .groups import Groups

_SHORT_OF_SINGULAR = 1 - 1e-9
"""A softmax has no curvature along a common shift. This share of its tie leaves a little, clear of rounding."""


class Curves(Element):
    """A curve of single entries."""

    is_linear = False

    def __init__(self, at: Indices, curve: Curve) -> None:
        self.key, self.curve, self.work = as_slice(at), curve, 30 * CALL + 250.0 * at.size

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        target[self.key], pull[self.key] = -self.curve.shift / self.curve.scale, 1.0
        force[self.key] += np.abs(self.curve.outer)

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        """It holds nothing."""

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        self.y = y[self.key].copy()
        slope, bend = self.curve.at(self.y)
        s[self.key] += slope
        w[self.key] += bend
        return 0.0

    def follow(self, dy: Array) -> Reach:
        self.dy = dy[self.key]
        return Reach()

    def excess(self, step: float) -> float:
        return self.curve.excess(self.y, step * self.dy)


class Softmax(Element):
    """Log-sum-exp, whose Hessian is diag(p) - p pᵀ for the shares p."""

    is_linear = False

    def __init__(self, f: LogSumExp, groups: Groups) -> None:
        self.groups, self.weight, self.stretch = groups, f.numbers, f.stretch
        self.pattern, self.work = groups.pattern(-1.0), 50 * CALL + 250.0 * f.size

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        groups = self.groups
        groups.mark(target, pull)
        groups.add(force, self.weight * self.stretch / groups.width)

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        """It holds nothing."""

    @staticmethod
    def _shares(V: Array) -> Array:
        p = np.exp(V - V.max(axis=0))
        return p / p.sum(axis=0)

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        groups = self.groups
        self.V = self.stretch * groups.take(y, True)
        self.p = self._shares(self.V)
        groups.give(s, 1.0, self.weight * self.stretch * self.p)
        groups.add(w, self.weight * self.stretch**2 * self.p)
        return 0.0

    def ties(self) -> Array:
        return self.groups.ties(np.sqrt(_SHORT_OF_SINGULAR * self.weight) * self.stretch * self.p)

    def follow(self, dy: Array) -> Reach:
        self.dV = self.stretch * self.groups.take(dy, False)
        return Reach()

    def excess(self, step: float) -> float:
        dV, p = step * self.dV, self.p
        modelled = p * (1 + dV - (p * dV).sum(axis=0))
        return float(self.weight @ ((self._shares(self.V + dV) - modelled) * dV).sum(axis=0))
