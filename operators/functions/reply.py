"""The most that weights on a simplex can make of some losses, when a divergence holds them back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..vectors import dot
from .base import Function
from .budget import Budget
from .separable import Separable

_AT_ONCE = 1e20
"""With this step over its modulus, the prox of a strongly convex function is its minimiser."""
_SETTLED = 1e-14
"""The search for the multiplier ends when what it could gain is this share of the value's terms."""
_MOST_TRIALS, _GROWTH = 100, 100.0
"""Where the divergence has no slope to follow, the multiplier's inverse square grows by the second of these."""


class Answer(NamedTuple):
    """The best weights, their gain, the divergence's multiplier, and the normal vector to the simplex there."""

    y: Array
    value: float
    multiplier: float
    normal: Array


class Reply(Function):
    """z ↦ the largest ⟨z, y⟩ - ψ(y) over the simplex; or with a `level`, the largest ⟨z, y⟩ with ψ(y) ≤ level.

    The simplex is a box with one sum. ψ is a sum of squares, or a multiple of the entropy if the box only keeps
    y ≥ 0; it may have a linear term. The gradient is the best y.
    """

    smooth, has_prox = True, False

    def __init__(self, simplex: Budget, psi: Separable, level: float | None) -> None:
        self.size, self.box, self.psi, self.level = simplex.size, simplex.inner, psi, level
        self.total = float(simplex.upper[0] / simplex.a[0])
        self._held = replace(simplex, inner=replace(psi, lower=self.box.lower, upper=self.box.upper))
        self._latest: tuple[Array, Answer] | None = None
        self.centre = self._penalised(np.zeros(self.size))
        """The weights of least divergence, as `_penalised` gives them."""

    @property
    def cost(self) -> float:
        return 300.0 * self.size

    def prox(self, v: Array, step: float, out: Array) -> None:
        raise TypeError("A best reply is used only through its gradient.")

    def value(self, v: Array) -> float:
        return self.answer(v).value

    def gradient(self, v: Array) -> Array:
        return self.answer(v).y.copy()

    def answer(self, z: Array) -> Answer:
        """The value and the gradient are asked for at the same point, so the latest is kept."""
        if (latest := self._latest) is None or not np.array_equal(latest[0], z):
            latest = self._latest = z.copy(), self._solved(z)
        return latest[1]

    def _penalised(self, z: Array) -> tuple[Array, Array, Array]:
        """The y with the largest ⟨z, y⟩ - ψ(y), the normal vector there, and how fast each entry follows its z."""
        psi = self.psi
        if psi.phi is None:
            step = _AT_ONCE / psi.strong
            y = self._held.resolvent(step * z, step)
            return y, z - psi.gradient(y), ((y > self.box.lower) & (y < self.box.upper)) / psi.q
        powers = (z - psi.c) / psi.weight
        shares = np.exp(powers - (top := powers.max()))
        y = shares * (factor := self.total / shares.sum())
        return y, psi.each(psi.weight * (top - np.log(factor) - 1)), y / psi.weight

    def _solved(self, z: Array) -> Answer:
        if not np.isfinite(z).all():
            return Answer(np.full(self.size, np.nan), np.inf, np.nan, z)
        top = z.max()
        if self.level is None:
            y, normal, _ = self._penalised(z - top)
            return Answer(y, dot(z, y) - self.psi.value(y), 1.0, normal + top)
        # With the multiplier 1 / √b, the divergence rises in b at half the variance of z. So take Newton's steps.
        (y, normal, ease), b, low, high, below = self.centre, 0.0, 0.0, np.inf, z - top
        room, size = self.level - self.psi.value(y), dot(np.abs(z), np.abs(y)) + np.abs(z).mean() * abs(self.total)
        for _ in range(_MOST_TRIALS if below.any() else 0):
            low, high = (b, high) if room > 0 else (low, b)
            top += dot(ease, below) / (ease.sum() or 1.0)  # a large b must not round away the weights that still move
            slope = dot(ease, (below := z - top) ** 2) / 2
            guess = b + room / slope if slope > 0 else np.inf
            most = max(_GROWTH * low, 1 / _SETTLED * (room / size) ** 2) if high == np.inf else high
            b = guess if low < guess < most else most if high == np.inf else (low + high) / 2
            y, normal, ease = self._penalised(np.sqrt(b) * below)
            room = self.level - self.psi.value(y)
            if abs(room) <= _SETTLED * max(size * np.sqrt(b), abs(self.level)) or not low < b < high:
                break
        multiplier = b**-0.5 if b else 0.0
        return Answer(y, dot(z, y) + multiplier * room, multiplier, multiplier * normal + top)
