"""Infimal convolution with a strongly convex function that is not quadratic."""

import math
from collections.abc import Sequence

import numpy as np

from ...runtime.caching import cached_property
from ..arrays import Array
from ..linear import dense
from ..vectors import dot
from .base import Function, Sizes
from .infimal import InfimalConvolution
from .quadratic import Quadratic
from .separable import Separable

_GROWTH = 4.0
"""A step grows or shrinks by this factor, so that a stretch on which l* is straight is crossed in few steps."""
_SETTLED = 1e-14
"""A move of this share of the dual is rounding."""
_USUAL_STEPS, _MOST_STEPS = 50, 500
"""Single entries settle within about a hundred steps. Where a group does not, `verified` reports what is left."""
_OVERHEAD = 3e5
"""The work of the calls in one such step, whatever the size."""


class GeneralConvolution(InfimalConvolution):
    """h □ l, where l(r) = k(r) + ½ Σ Hᵢ rᵢ², and H is equal within each group that k ties together.

    Every strongly convex l has this form, and ∇l* is one prox of k. Unlike with a quadratic l, h □ l may have kinks.
    """

    smooth = False

    def __init__(self, h: Function, H: Array, k: Function) -> None:
        super().__init__(h, H)
        self.k, self.lipschitz = k, np.inf

    def __repr__(self) -> str:
        return f"{self.h!r} □ ({self.k!r} + quadratic)"

    @property
    def width(self) -> int:
        return math.lcm(self.h.width, self.k.width)

    @property
    def cost(self) -> float:
        return _USUAL_STEPS * (self.h.cost + self.k.cost + _OVERHEAD)

    @cached_property
    def _unit(self) -> tuple[Array, Function]:
        """Factors d under which the squares have weight one, and k(d ·)."""
        return (d := self.H**-0.5), self.k.rescaled(d)

    def dual_gradient(self, s: Array) -> Array:
        d, k = self._unit
        return d * k.resolvent(d * s, 1.0)

    def _l(self, r: Array) -> float:
        return self.k.value(r) + dot(self.H * r, r) / 2

    def _sums(self, a: Array, b: Array) -> Array:
        return (a * b).reshape(-1, self.width).sum(axis=1)

    def _safe_steps(self, extra: float) -> Array:
        """For each group, one over the greatest curvature of l* + ½ extra ‖·‖²."""
        return 1 / (extra + self._inverse.reshape(-1, self.width).max(axis=1))

    def _ascended(self, s: Array, slope: Array, steps: Array) -> Array:
        """The prox of h* at s + step · slope, with a step for each group."""
        d = np.repeat(steps**-0.5, self.width)
        return self.h.rescaled(d).inverse_resolvent(d * s + slope / d, 1.0) / d

    def _dual(self, v: Array, extra: float) -> Array:
        """By proximal gradient steps, whose length each group takes from the curvature that it last met."""
        steps = safe = self._safe_steps(extra)
        s = np.zeros(self.size)
        slope = v - self.dual_gradient(s)
        for _ in range(_MOST_STEPS):
            new = self._ascended(s, slope, steps)
            move, new_slope = new - s, v - self.dual_gradient(new) - extra * new
            length, bend = self._sums(move, move), self._sums(move, slope - new_slope)
            if not (moving := length > _SETTLED**2 * self._sums(new, new)).any():
                return new
            fits = (steps * bend <= length * (1 + _SETTLED**0.5)) | (steps <= safe)
            secant = np.divide(length, bend, out=np.full(length.size, np.inf), where=bend > 0)
            changed = np.where(fits, np.minimum(_GROWTH * steps, secant), steps / _GROWTH)
            steps, taken = np.where(moving, np.maximum(changed, safe), steps), np.repeat(fits, self.width)
            s, slope = np.where(taken, new, s), np.where(taken, new_slope, slope)
        return s

    def value(self, v: Array) -> float:
        r = self.dual_gradient(self.gradient(v))
        return self.h.value(v - r) + self._l(r)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        """One more step gives a slope of h at some w, which is then a slope of h □ l at w + ∇l*."""
        steps, slope = self._safe_steps(0.0), v - self.dual_gradient(s)
        new = self._ascended(s, slope, steps)
        w, r = slope - (new - s) / np.repeat(steps, self.width), self.dual_gradient(new)
        return new, max(self.value(v) - self.h.value(w) - self._l(r) - dot(new, v - w - r), 0.0)

    def conjugate(self, y: Array) -> float:
        r = self.dual_gradient(y)
        return self.h.conjugate(y) + dot(y, r) - self._l(r)

    def rescaled(self, d: Array) -> Function:
        return GeneralConvolution(self.h.rescaled(d), self.H * d * d, self.k.rescaled(d))

    def data_sizes(self) -> Sizes:
        (places, slopes), (more_places, more_slopes) = self.h.data_sizes(), self.k.data_sizes()
        return places + more_places, slopes + more_slopes


def _hessian(squares: Sequence[Function], size: int) -> Array:
    """That of their sum: its diagonal, if that is all there is."""
    diagonal = sum((f.each(f.q) for f in squares if isinstance(f, Separable)), np.zeros(size))
    matrices = [f.weight * dense(f.P) for f in squares if isinstance(f, Quadratic)]
    return sum(matrices, np.diag(diagonal)) if matrices else diagonal


def convolution(h: Function, terms: Sequence[Function]) -> InfimalConvolution:
    """h □ l for the sum l of these terms. A ValueError says what l must be."""
    H, others = _hessian([f for f in terms if f.is_quadratic], h.size), [f for f in terms if not f.is_quadratic]
    if len(others) > 1 or not (plain := InfimalConvolution(h, H)).modulus > 0:
        raise ValueError("l must be a strongly convex quadratic, such as rv.sum_squares, plus at most one other atom")
    if not others:
        return plain
    k = others[0]
    if H.ndim > 1 or np.ptp(H.reshape(-1, k.width), axis=1).any():
        raise ValueError("The quadratic in l must be a sum of squares, with equal weights where its atom ties entries")
    if h.domain() is not None and k.domain() is not None:
        raise ValueError("l must be known to be finite everywhere if h is not")
    return GeneralConvolution(h, H, k)
