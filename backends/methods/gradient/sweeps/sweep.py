"""What a sweep is.

Each term is the largest of s·(a x - corner) over a set of multipliers s: an interval for a kink, and a ball for a norm.
So a step on one term's multipliers is a projection, and x follows it at once.
"""

from abc import ABC, abstractmethod

import numpy as np

from .....operators.arrays import Array
from .....operators.functions import Monotone, Norm2, Separable
from .....operators.functions.calculus import unmoved
from .....runtime.jit import kernel

_ON_RIM = 1 - 1e-14
"""A multiplier that was projected on its ball has this share of the squared radius, whatever the rounding."""


def can_sweep(f: Monotone) -> bool:
    inner = unmoved(f)[0]
    if isinstance(inner, Separable):
        return inner.phi is None and not (inner.has_square or inner.has_box)
    return isinstance(inner, Norm2)


class Sweep(ABC):
    """The terms of one function, with their multipliers s. `low` and `high` are an interval's ends, or ∓ a radius."""

    def __init__(self, f: Monotone) -> None:
        (inner, signs, shift), self.width = unmoved(f), f.width
        if isinstance(inner, Separable):
            numbers = inner.corner, inner.left + inner.c, inner.right + inner.c
            self.corner, self.low, self.high = map(inner.each, numbers)
        else:
            assert isinstance(inner, Norm2)
            self.corner, self.low, self.high = np.zeros(f.size) - signs * shift, -inner.numbers, inner.numbers

    @abstractmethod
    def __call__(self, times: int, t: float, relaxation: float, x: Array) -> None:
        """Visit each term so often, and keep x = z - t Aᵀs for the z of which that held before."""

    @abstractmethod
    def multipliers(self) -> Array:
        """In the function's own order."""

    def nearest(self, image: Array, s: Array) -> Array:
        """The point nearest to A x at which s is a slope."""
        away = image - self.corner
        if self.width == 1:
            return np.where(np.where(away > 0, s == self.high, s == self.low), image, self.corner)
        return self.corner + _along_rims(away.reshape(-1, self.width), s.reshape(-1, self.width), self.high).ravel()


@kernel
def _along_rims(away: Array, s: Array, radii: Array) -> Array:
    out = np.empty_like(s)
    for g in range(len(s)):
        square = along = 0.0
        for i in range(s.shape[1]):
            square, along = square + s[g, i] * s[g, i], along + s[g, i] * away[g, i]
        factor = max(along, 0.0) / square if square > _ON_RIM * radii[g] * radii[g] else 0.0
        for i in range(s.shape[1]):
            out[g, i] = factor * s[g, i] if radii[g] else away[g, i]
    return out
