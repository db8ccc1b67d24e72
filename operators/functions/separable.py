"""Sums of functions of single entries, whose joint proximal map is still exact."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...runtime.caching import cached_property
from ...runtime.jit import usual
from ...runtime.threads import CHUNK, over_range
from ..arrays import Array, Indices, Mask, Numbers
from . import entrywise
from .base import Function, Sizes
from .scalar import Scalar

_NONE = np.empty(0)
_INSIDE = 1e-14
"""A point that is nearer a bound than this share of itself may have been moved off it by scaling."""


def nonzero(numbers: Numbers | Mask) -> bool:
    """Whether a number, or any entry of an array, is not zero."""
    return bool(numbers.any() if isinstance(numbers, np.ndarray) else numbers)


@dataclass(frozen=True, eq=False, repr=False)
class Separable(Function):
    """Σᵢ of ½ q (v - centre)² + c v + a kink + weight φ(scale v + shift), within [lower, upper].

    The kink has slope `left` ≤ 0 below `corner` and `right` ≥ 0 above it. Every parameter is one
    number or one for each entry. A function has a kink or a φ, not both.
    """

    size: int
    q: Numbers = 0.0
    centre: Numbers = 0.0
    c: Numbers = 0.0
    left: Numbers = 0.0
    right: Numbers = 0.0
    corner: Numbers = 0.0
    lower: Numbers = -np.inf
    upper: Numbers = np.inf
    phi: Scalar | None = None
    weight: Numbers = 1.0
    scale: Numbers = 1.0
    shift: Numbers = 0.0
    constant: float = 0.0

    @cached_property
    def has_kink(self) -> bool:
        return nonzero(self.left) or nonzero(self.right)

    @cached_property
    def has_box(self) -> bool:
        return nonzero(self.lower > -np.inf) or nonzero(self.upper < np.inf)

    @cached_property
    def has_square(self) -> bool:
        return nonzero(self.q)

    @cached_property
    def has_slope(self) -> bool:
        return nonzero(self.c)

    @cached_property
    def smooth(self) -> bool:  # type: ignore[override]
        return not (self.has_kink or self.has_box)

    @cached_property
    def is_quadratic(self) -> bool:  # type: ignore[override]
        return self.phi is None and self.smooth

    @cached_property
    def is_indicator(self) -> bool:  # type: ignore[override]
        return not (self.phi or self.has_kink or self.has_square or self.has_slope)

    @cached_property
    def strong(self) -> float:  # type: ignore[override]
        return float(np.min(self.q)) if self.has_square else 0.0

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        bounded = self.phi is None or np.isfinite(self.phi.lipschitz)
        return float(np.max(self.curvature())) if self.smooth and bounded and self.size else np.inf

    def __repr__(self) -> str:
        present = {
            "quadratic": self.has_square,
            "linear": self.has_slope,
            "kink": self.has_kink,
            type(self.phi).__name__: self.phi is not None,
            "box": self.has_box,
        }
        return f"Separable({' + '.join(name for name, there in present.items() if there) or 'zero'})"

    @property
    def width(self) -> int:
        return 1

    @property
    def cost(self) -> float:
        return (8.0 if self.phi is None else 500.0) * self.size

    def each(self, numbers: Numbers) -> Array:
        """A parameter with one number for each entry."""
        return numbers if isinstance(numbers, np.ndarray) else np.full(self.size, numbers, dtype=float)

    def take(self, entries: Indices | slice) -> "Separable":
        """The function of some of the entries, without the constant."""
        picked: dict[str, Any] = {
            field.name: value[entries]
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray)
        }
        if self.phi is not None and isinstance(self.phi.p, np.ndarray):
            picked["phi"] = replace(self.phi, p=self.phi.p[entries])
        size = len(range(self.size)[entries]) if isinstance(entries, slice) else entries.size
        return replace(self, size=size, constant=0.0, **picked)

    def composed(self, d: Numbers, b: Numbers = 0.0) -> "Separable":
        """v ↦ f(d v + b), for d without zeros."""
        changes: dict[str, Any] = {}
        if self.has_square:
            changes.update(q=self.q * d * d, centre=(self.centre - b) / d)
        if self.has_slope:
            changes.update(c=self.c * d, constant=self.constant + float(np.sum(self.each(self.c * b))))
        if self.has_kink:
            left, right = _ordered(self.left * d, self.right * d, d)
            changes.update(left=left, right=right, corner=(self.corner - b) / d)
        if self.has_box:
            # An infinite b frees a row that is open on its side.
            lower = self.lower - (np.where(self.lower == -np.inf, 0.0, b) if _has_inf(b) else b)
            upper = self.upper - (np.where(self.upper == np.inf, 0.0, b) if _has_inf(b) else b)
            changes["lower"], changes["upper"] = _ordered(lower / d, upper / d, d)
        if self.phi is not None:
            changes.update(scale=self.scale * d, shift=self.scale * b + self.shift)
        return replace(self, **changes)

    def rescaled(self, d: Array) -> "Separable":
        return self.composed(d)

    def values(self, v: Array) -> Array:
        if self.has_box:
            v = np.clip(v, self.lower, self.upper)
        total = self.c * v if self.has_slope else np.zeros(self.size)
        if self.has_square:
            total += 0.5 * self.q * (v - self.centre) ** 2
        if self.has_kink:
            past = v - self.corner
            total += np.maximum(self.left * past, self.right * past)
        if self.phi is not None:
            y = self.scale * v + self.shift
            total += self.weight * self.phi.value(np.maximum(y, 0.0) if self.phi.half_line else y)
        return total

    def value(self, v: Array) -> float:
        return self.constant + (0.0 if self.is_indicator else float(self.values(v).sum()))

    @cached_property
    def _outer(self) -> Numbers:
        return self.weight * self.scale

    def _phi_slope(self, v: Array) -> Array:
        assert self.phi is not None
        return self._outer * self.phi.derivative(self.scale * v + self.shift)

    def gradient(self, v: Array) -> Array:
        """The gradient of all but the kink and the box."""
        if self.phi is None:
            total = self.q * (v - self.centre)
        else:
            total = self._phi_slope(v)
            if self.has_square:
                total += self.q * (v - self.centre)
        if self.has_slope:
            total += self.c
        return total

    def second(self, v: Array) -> Array:
        """The diagonal of the Hessian of all but the kink and the box."""
        if self.phi is None:
            return self.each(self.q)
        return self.q + self._outer * self.scale * self.phi.second(self.scale * v + self.shift)

    def slopes(self, v: Array) -> tuple[Array, Array]:
        """The ends of the subdifferential, for points that are exactly on a corner or a bound or off it."""
        base = self.gradient(v)
        low = base + np.where(v > self.corner, self.right, self.left)
        high = base + np.where(v < self.corner, self.left, self.right)
        return np.where(v <= self.lower, -np.inf, low), np.where(v >= self.upper, np.inf, high)

    def curvature(self) -> Numbers:
        if self.phi is None:
            return self.q
        bound = self.phi.lipschitz
        return self.q + self._outer * self.scale * (bound if np.isfinite(bound) else 1.0)

    @cached_property
    def _tables(self) -> tuple[Array, ...]:
        """The parameters for `entrywise.prox`, where a single number fills one chunk."""
        parameters = self.q, self.q * self.centre - self.c, self.left, self.right, self.corner
        return tuple(
            np.array(p, dtype=float) if isinstance(p, np.ndarray) else np.full(min(CHUNK, self.size), float(p))
            for p in (*parameters, self.lower, self.upper)
        )

    @cached_property
    def _broadcast(self) -> entrywise.Parameters:
        parameters = self.q, self.centre, self.c, self.left, self.right, self.corner, *self.limits
        return tuple(usual(p, float) if isinstance(p, np.ndarray) else np.array([p], dtype=float) for p in parameters)

    def prox(self, v: Array, step: float, out: Array) -> None:
        if self.phi is None:
            over_range(entrywise.prox, self.size, 3 * self.size, v, step, False, *self._tables, out)
            return
        damping = 1 + step * self.q
        pulled = (v + step * (self.q * self.centre - self.c)) / damping
        y = self.phi.prox(self.scale * pulled + self.shift, self.each(step * self._outer * self.scale / damping))
        np.clip((y - self.shift) / self.scale, self.lower, self.upper, out=out)

    def conjugate_prox(self, v: Array, step: float, out: Array) -> None:
        if self.phi is None:
            over_range(entrywise.prox, self.size, 3 * self.size, v, 1 / step, True, *self._tables, out)
        else:
            super().conjugate_prox(v, step, out)

    @cached_property
    def limits(self) -> tuple[Numbers, Numbers]:
        """The ends of the domain."""
        if self.phi is None or not self.phi.half_line:
            return self.lower, self.upper
        edge = self.each(-self.shift / self.scale)
        rising = self.each(self.scale) > 0
        return (
            np.maximum(self.lower, np.where(rising, edge, -np.inf)),
            np.minimum(self.upper, np.where(rising, np.inf, edge)),
        )

    def domain(self) -> "Separable | None":
        box = Separable(self.size, lower=self.limits[0], upper=self.limits[1])
        return box if box.has_box else None

    def constrained(self) -> Mask | bool:
        return (self.limits[0] > -np.inf) | (self.limits[1] < np.inf)

    def fixed(self) -> Mask | bool:
        return self.lower == self.upper

    def inert(self) -> Mask | bool:
        flat = (self.q == 0) & (self.c == 0) & (self.left == self.right)
        return flat & (self.lower == -np.inf) & (self.upper == np.inf) & (self.phi is None)

    def parts(self, v: Array) -> Array | float:
        total: Numbers = np.abs(self.c)
        if self.has_square:
            total = total + np.abs(self.q * (v - self.centre))
        if self.has_kink:
            total = total + self.right * (v > self.corner) - self.left * (v < self.corner)
        if self.phi is not None:
            total = total + np.nan_to_num(np.abs(self._phi_slope(v)), posinf=0.0)
        return total

    def data_sizes(self) -> Sizes:
        places: list[Numbers] = [self.lower, self.upper] if self.has_box else []
        slopes: list[Numbers] = [self.c] if self.has_slope else []
        if self.has_square:
            places.append(np.where(self.each(self.q) > 0, self.centre, 0.0))
            slopes.append(self.q * self.centre)
        if self.has_kink:
            places.append(self.corner)
            slopes.append(self.right - self.left)
        if self.phi is not None:
            places.append(self.shift / self.scale)
            slopes.append(self._outer)
        return [self.each(p) for p in places if nonzero(p)], [self.each(s) for s in slopes if nonzero(s)]

    def support(self, y: Array) -> tuple[Array, float]:
        end = np.where(y > 0, self.limits[1], self.limits[0])
        finite = np.isfinite(end)
        return y * finite, float(y[finite] @ end[finite])

    def recession(self, d: Array) -> tuple[Array, float]:
        slope = self.c + np.where(d > 0, self.right, self.left)
        if self.phi is not None:
            down, up = self.phi.far_slopes
            slope = slope + self._outer * np.where(d * self.scale > 0, up, down)
        free = np.isinf(np.where(d > 0, self.upper, self.lower)) & (self.q == 0) & np.isfinite(slope)
        return d * free, float(d[free] @ slope[free])

    def levels(self) -> Numbers:
        marks: list[Numbers] = [self.lower, self.upper] if self.has_box else []
        marks += [self.centre] * self.has_square + [self.corner] * self.has_kink
        marks += [self.shift / self.scale] * (self.phi is not None)
        least: Numbers = np.inf
        for mark in marks:
            least = np.minimum(least, np.where(mark == 0, np.inf, np.abs(mark)))
        return np.where(least < np.inf, least, 0.0)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        if self.is_quadratic:
            return self.gradient(v), 0.0
        if self.phi is None:
            return entrywise.verified(self._broadcast, usual(v, float), usual(s, float))
        base, room = self.gradient(v), _INSIDE * np.abs(v)
        return np.where(np.isfinite(base) & (v - room > self.lower) & (v + room < self.upper), base, s), 0.0

    def outside(self, v: Array, slack: Array) -> Mask:
        return (v < self.limits[0] - slack) | (v > self.limits[1] + slack)

    def stiffness(self, v: Array, s: Array, near: Array, allowance: float) -> tuple[Array, Array]:
        bend = self.each(self.q)
        if self.is_quadratic:
            return bend, bend
        middle = _NONE
        if self.phi is not None:
            bend, middle = np.fmin(self.second(v), np.inf), self.each(-self.shift / self.scale)
        v, spare, bend, middle, near = (usual(row, float) for row in (v, s - self.gradient(v), bend, middle, near))
        return entrywise.stiffness(self._broadcast, v, spare, bend, middle, near, allowance)

    def conjugate(self, y: Array) -> float:
        if self.phi is None:
            return entrywise.conjugate(self._broadcast, usual(y, float)) - self.constant
        y = y - self.c  # leaving out the square and the box only raises the conjugate
        values = self.weight * self.phi.conjugate(y / self._outer) - y * self.shift / self.scale
        return float(values.sum()) - self.constant

    def pivot(self, v: Array) -> Array:
        return np.zeros(self.size)


def _has_inf(b: Numbers) -> bool:
    return bool(np.isinf(b).any())


def _ordered(first: Numbers, second: Numbers, d: Numbers) -> tuple[Numbers, Numbers]:
    """The pair, swapped where d is negative."""
    if not nonzero(d < 0):
        return first, second
    if not isinstance(d, np.ndarray):
        return second, first
    return np.where(d > 0, first, second), np.where(d > 0, second, first)
