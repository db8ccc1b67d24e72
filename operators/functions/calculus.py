"""Functions made from other functions, in the ways that keep a proximal map exact."""

import numpy as np

from ..arrays import Array, Mask, Numbers
from ..vectors import dot
from .base import Function, Monotone, Sizes, Wrapper
from .separable import Separable


class Moved(Wrapper):
    """v ↦ inner(signs · v + shift), where each sign is ±1."""

    def __init__(self, inner: Monotone, signs: Numbers, shift: Numbers) -> None:
        super().__init__(inner)
        self.signs, self.shift = signs, shift

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self.function.lipschitz

    def _moved(self, v: Array) -> Array:
        return self.signs * v + self.shift

    def value(self, v: Array) -> float:
        return self.inner.value(self._moved(v))

    def values(self, v: Array) -> Array:
        return self.function.values(self._moved(v))

    def gradient(self, v: Array) -> Array:
        return self.signs * self.function.gradient(self._moved(v))

    def curvature(self) -> Array | float:
        return self.function.curvature()

    def prox(self, v: Array, step: float, out: Array) -> None:
        self.inner.prox(self._moved(v), step, out)
        out -= self.shift
        out *= self.signs

    def conjugate_prox(self, v: Array, step: float, out: Array) -> None:
        self.inner.conjugate_prox(self.signs * v + step * self.shift, step, out)
        out *= self.signs

    def rescaled(self, d: Array) -> Function:
        return Moved(self.inner.rescaled(d), self.signs, self.shift / d)

    def domain(self) -> Function | None:
        inner = self.function.domain()
        return None if inner is None else moved(inner, self.signs, self.shift)

    def parts(self, v: Array) -> Array | float:
        return self.inner.parts(self._moved(v))

    def data_sizes(self) -> Sizes:
        places, slopes = self.inner.data_sizes()
        return [*places, np.broadcast_to(self.shift, self.size)], slopes

    def support(self, y: Array) -> tuple[Array, float]:
        near, value = self.inner.support(self.signs * y)
        return self.signs * near, value - float(np.sum(near * self.shift))

    def recession(self, d: Array) -> tuple[Array, float]:
        near, slope = self.inner.recession(self.signs * d)
        return self.signs * near, slope

    def levels(self) -> Numbers:
        own = self.inner.levels()
        return np.where(own > 0, own, np.abs(self.shift))

    def spread(self, sizes: Array) -> Array:
        return self.inner.spread(sizes)

    def implied(self, sizes: Array) -> Array:
        return self.inner.implied(sizes)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        mended, slack = self.inner.verified(self._moved(v), self.signs * s)
        return self.signs * mended, slack

    def outside(self, v: Array, slack: Array) -> Mask | bool:
        return self.inner.outside(self._moved(v), slack)

    def stiffness(self, v: Array, s: Array, near: Array, allowance: float) -> tuple[Array, Array]:
        down, up = self.inner.stiffness(self._moved(v), self.signs * s, near, allowance)
        return np.where(self.signs > 0, down, up), np.where(self.signs > 0, up, down)

    def conjugate(self, y: Array) -> float:
        return self.inner.conjugate(self.signs * y) - float(np.sum(self.signs * y * self.shift))

    def pivot(self, v: Array) -> Array:
        return self.signs * self.inner.pivot(self._moved(v))


def moved(f: Function, signs: Numbers, shift: Numbers) -> Function:
    """v ↦ f(signs · v + shift)."""
    if np.all(signs == 1) and not np.any(shift):
        return f
    return f.composed(signs, shift) if isinstance(f, Separable) else Moved(f, signs, shift)


def unmoved(f: Monotone) -> tuple[Monotone, Numbers, Numbers]:
    """The function inside a `Moved`, with the signs and the shift."""
    return (f.inner, f.signs, f.shift) if isinstance(f, Moved) else (f, 1.0, 0.0)


class Tilted(Wrapper):
    """inner + tilt, where the tilt is linear or quadratic with one curvature for all entries."""

    def __init__(self, inner: Function, tilt: Separable) -> None:
        super().__init__(inner)
        self.tilt, self.q = tilt, float(np.max(tilt.q))
        self.strong, self.is_indicator, self.smooth, self.is_quadratic = inner.strong + self.q, False, False, False
        self._pull = tilt.q * tilt.centre - tilt.c

    def __repr__(self) -> str:
        return f"{self.inner!r} + {self.tilt!r}"

    @property
    def width(self) -> int:
        return self.size if self.q else self.inner.width

    def value(self, v: Array) -> float:
        return self.inner.value(v) + self.tilt.value(v)

    def prox(self, v: Array, step: float, out: Array) -> None:
        damping = 1 + step * self.q
        self.inner.prox((v + step * self._pull) / damping, step / damping, out)

    def rescaled(self, d: Array) -> Function:
        return Tilted(self.function.rescaled(d), self.tilt.composed(d))

    def curvature(self) -> Array | float:
        return self.q

    def domain(self) -> Function | None:
        return self.function.domain()

    def parts(self, v: Array) -> Array | float:
        return self.inner.parts(v) + self.tilt.parts(v)

    def data_sizes(self) -> Sizes:
        return _both_sizes(self.inner, self.tilt)

    def support(self, y: Array) -> tuple[Array, float]:
        return self.inner.support(y)

    def recession(self, d: Array) -> tuple[Array, float]:
        near, slope = self.inner.recession(d * (self.q == 0))
        return near, slope + dot(near, self.tilt.each(self.tilt.c))

    def levels(self) -> Numbers:
        return self.inner.levels()

    def spread(self, sizes: Array) -> Array:
        return self.inner.spread(sizes)

    def implied(self, sizes: Array) -> Array:
        return self.inner.implied(sizes)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        slope = self.tilt.gradient(v)
        mended, slack = self.inner.verified(v, s - slope)
        return mended + slope, slack

    def outside(self, v: Array, slack: Array) -> Mask | bool:
        return self.inner.outside(v, slack)

    def stiffness(self, v: Array, s: Array, near: Array, allowance: float) -> tuple[Array, Array]:
        down, up = self.inner.stiffness(v, s - self.tilt.gradient(v), near, allowance)
        return down + self.q, up + self.q

    def conjugate(self, y: Array) -> float:
        return self.inner.conjugate(y - self.tilt.c) - self.tilt.constant

    def pivot(self, v: Array) -> Array:
        return self.inner.pivot(v)


class Chained(Function):
    """first + second, for a pair whose joint proximal map is second's after first's.

    That holds when second's map keeps first's subdifferential (Yu, "On decomposing the proximal
    map"): total variation before a function that treats all entries alike, or a positively
    homogeneous separable function before a function of the Euclidean norm.
    """

    def __init__(self, first: Function, second: Function) -> None:
        self.first, self.second, self.size = first, second, first.size
        self.is_indicator = first.is_indicator and second.is_indicator

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"

    @property
    def width(self) -> int:
        return max(self.first.width, self.second.width)

    @property
    def cost(self) -> float:
        return self.first.cost + self.second.cost

    def value(self, v: Array) -> float:
        return self.first.value(v) + self.second.value(v)

    def prox(self, v: Array, step: float, out: Array) -> None:
        self.second.prox(self.first.resolvent(v, step), step, out)

    def rescaled(self, d: Array) -> Function:
        return Chained(self.first.rescaled(d), self.second.rescaled(d))

    def domain(self) -> Function | None:
        first, second = self.first.domain(), self.second.domain()
        return Chained(first, second) if first and second else first or second

    def parts(self, v: Array) -> Array | float:
        return self.first.parts(v) + self.second.parts(v)

    def data_sizes(self) -> Sizes:
        return _both_sizes(self.first, self.second)

    def support(self, y: Array) -> tuple[Array, float]:
        near, value = self.first.support(y)
        rest, more = self.second.support(y - near)
        return near + rest, value + more

    def recession(self, d: Array) -> tuple[Array, float]:
        near, slope = self.second.recession(self.first.recession(d)[0])
        return near, slope + self.first.recession(near)[1]

    def outside(self, v: Array, slack: Array) -> Mask | bool:
        return self.first.outside(v, slack) | self.second.outside(v, slack)


def _both_sizes(first: Monotone, second: Monotone) -> Sizes:
    (places, slopes), (more_places, more_slopes) = first.data_sizes(), second.data_sizes()
    return places + more_places, slopes + more_slopes


class Inverse(Monotone):
    """The inverse of a monotone operator: for a function, the subdifferential of its conjugate."""

    def __init__(self, inner: Monotone) -> None:
        self.inner, self.size = inner, inner.size

    def __repr__(self) -> str:
        return f"({self.inner!r})⁻¹"

    @property
    def width(self) -> int:
        return self.inner.width

    @property
    def cost(self) -> float:
        return self.inner.cost

    def prox(self, v: Array, step: float, out: Array) -> None:
        self.inner.conjugate_prox(v, step, out)

    def conjugate_prox(self, v: Array, step: float, out: Array) -> None:
        self.inner.prox(v, step, out)

    def rescaled(self, d: Array) -> Monotone:
        return Inverse(self.inner.rescaled(1 / d))

    def data_sizes(self) -> Sizes:
        places, slopes = self.inner.data_sizes()
        return slopes, places
