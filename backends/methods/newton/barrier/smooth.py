"""Functions that are smooth everywhere, and so need no slack."""

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.functions import LogSumExp
from .....operators.systems.prices import CALL
from .....operators.vectors import as_slice, dot
from .bounds import Curve
from .element import Element, Reach, Scales
from .groups import Groups

_SHORT_OF_SINGULAR = 1 - 1e-9
"""A softmax has no curvature along a common shift. This share of its tie leaves a little, clear of rounding."""


class Curves(Element):
    """A curve of single entries."""

    is_linear = is_exact = False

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


class Exponentials(Element):
    """The exponential of single entries. Its slope is read from a tangent, whose `touch` follows the point."""

    is_linear = is_exact = False

    def __init__(self, at: Indices, curve: Curve) -> None:
        self.key, self.curve, self.work = as_slice(at), curve, 20 * CALL + 150.0 * at.size

    anchor = Curves.anchor

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        """The tangents start where they have the mean slope, wherever the point is."""
        slopes = np.abs(s[self.key] / self.curve.outer)
        self.touch, self.follows = np.full(slopes.size, np.log(slopes.mean() or 1.0)), False

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        curve = self.curve
        inner = curve.scale * y[self.key] + curve.shift
        self.touch += _followed(inner - self.touch) if self.follows else 0.0
        self.follows = True
        lag, slope = inner - self.touch, curve.outer * np.exp(self.touch)
        s[self.key] += slope * (1 + lag)
        w[self.key] += slope * curve.scale
        return dot(slope / curve.scale, np.abs(lag))

    def follow(self, dy: Array) -> Reach:
        return Reach()


def _followed(rise: Array) -> Array:
    """How far a tangent moves: all the way down, but up only so far that its slope stays near the one it foretold."""
    return np.minimum(rise, 1 + np.log(np.maximum(rise, 1.0)))


class Softmax(Element):
    """Log-sum-exp, whose Hessian is diag(p) - p pᵀ for the shares p. They are read from a tangent too."""

    is_linear = is_exact = False

    def __init__(self, f: LogSumExp, groups: Groups) -> None:
        self.groups, self.weight, self.stretch = groups, f.numbers, f.stretch
        self.pattern, self.work = groups.pattern(-1.0), 50 * CALL + 250.0 * f.size

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        groups = self.groups
        groups.mark(target, pull)
        groups.add(force, self.weight * self.stretch / groups.width)

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        self.touch = np.zeros((self.groups.width, self.groups.count)) + self.stretch * self.groups.shift
        self.p = self._shares(self.touch)

    @staticmethod
    def _shares(V: Array) -> Array:
        p = np.exp(V - V.max(axis=0))
        return p / p.sum(axis=0)

    def _centred(self, V: Array) -> Array:
        return V - (self.p * V).sum(axis=0)

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        groups = self.groups
        V = self.stretch * groups.take(y, True)
        self.touch += _followed(self._centred(V - self.touch))
        self.p = self._shares(self.touch)
        lag = self._centred(V - self.touch)
        groups.give(s, 1.0, self.weight * self.stretch * self.p * (1 + lag))
        groups.add(w, self.weight * self.stretch**2 * self.p)
        return float(self.weight @ (self.p * np.abs(lag)).sum(axis=0))

    def ties(self) -> Array:
        return self.groups.ties(np.sqrt(_SHORT_OF_SINGULAR * self.weight) * self.stretch * self.p)

    def follow(self, dy: Array) -> Reach:
        return Reach()
