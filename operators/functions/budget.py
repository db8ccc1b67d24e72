"""A separable function under linear constraints that share no entry, such as a simplex."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...runtime.caching import cached_property
from ...runtime.jit import bare_kernel, exact_kernel
from ..arrays import Array, Indices, Mask
from ..vectors import EPS
from .base import Function, Sizes
from .separable import Separable

_ROUNDING = 1e-15
"""That of a total, relative to its terms and the root of their number."""


@dataclass(frozen=True, eq=False, repr=False)
class Budget(Function):
    """`inner`, which has no φ, with lower[g] ≤ Σ a v ≤ upper[g] over entries starts[g]:starts[g + 1]."""

    inner: Separable
    a: Array
    starts: Indices
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        self.__dict__.update(size=self.inner.size, strong=self.inner.strong, is_indicator=self.inner.is_indicator)

    def __repr__(self) -> str:
        return f"Budget({self.inner!r})"

    @property
    def width(self) -> int:
        return 1

    @property
    def cost(self) -> float:
        return 40.0 * self.size

    @cached_property
    def _tables(self) -> Array:
        f = self.inner
        parameters = f.q, f.q * f.centre - f.c, f.left, f.right, f.corner, f.lower, f.upper
        return np.array([*map(f.each, parameters), self.a])

    @cached_property
    def multipliers(self) -> Array:
        """Those of the latest proximal map, from which the next one starts."""
        return np.zeros(self.lower.size)

    def prox(self, v: Array, step: float, out: Array) -> None:
        _budget_prox(v, step, self._tables, self.starts, self.lower, self.upper, self.multipliers, out)

    def totals(self, v: Array) -> Array:
        """The sum over each group."""
        return np.add.reduceat(v, self.starts[:-1])

    def repeated(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """Each group's number at each of its entries."""
        return np.repeat(numbers, np.diff(self.starts))

    def is_feasible(self) -> bool:
        low, high = self.a * self.inner.lower, self.a * self.inner.upper
        least, most = self.totals(np.minimum(low, high)), self.totals(np.maximum(low, high))
        return bool(np.all((least <= self.upper) & (most >= self.lower)))

    def value(self, v: Array) -> float:
        return self.inner.value(v)

    def rescaled(self, d: Array) -> Function:
        return replace(self, inner=self.inner.composed(d), a=self.a * d)

    def domain(self) -> Function:
        return replace(self, inner=self.inner.domain() or Separable(self.size))

    def curvature(self) -> Array | float:
        return self.inner.curvature()

    def parts(self, v: Array) -> Array | float:
        return self.inner.parts(v)

    def data_sizes(self) -> Sizes:
        places, slopes = self.inner.data_sizes()
        scale = self.totals(np.abs(self.a))
        return [*places, self.lower / scale, self.upper / scale], slopes

    @cached_property
    def _ends(self) -> Separable:
        """The constraints, as a function of the totals."""
        return Separable(self.lower.size, lower=self.lower, upper=self.upper)

    def levels(self) -> Array:
        return self.repeated(self._ends.levels() / np.diff(self.starts)) / np.abs(self.a)

    def _multipliers_in(self, v: Array, s: Array, near: Array) -> Array:
        """The rows' multipliers in a slope s at v. They show in the entries that are far from a bound or a corner."""
        f = self.inner
        room, spare = np.minimum(np.minimum(v - f.lower, f.upper - v), np.abs(v) + near), s - f.gradient(v)
        if f.has_kink:
            room, spare = np.minimum(room, np.abs(v - f.corner)), spare - np.where(v > f.corner, f.right, f.left)
        weighted = self.a * np.maximum(room, EPS * near) ** 2
        return self.totals(weighted * spare) / np.maximum(self.totals(weighted * self.a), 1e-300)

    def _missed(self, v: Array) -> Array:
        """By how much each total misses its limits, beyond its rounding."""
        totals, sizes = self.totals(self.a * v), self.totals(np.abs(self.a * v))
        rounding = 2 * _ROUNDING * np.sqrt(np.diff(self.starts)) * sizes
        return np.maximum(np.abs(totals - np.clip(totals, self.lower, self.upper)) - rounding, 0.0)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        """After a very long step, the last bit of a multiplier can move its total far."""
        if not (missed := self._missed(v)).any():
            return s, 0.0
        return s, float(missed @ np.abs(self._multipliers_in(v, s, np.abs(v) + 1e-100)))

    def outside(self, v: Array, slack: Array) -> Mask:
        return self.inner.outside(v, slack) | self.repeated(self._missed(v) > self.totals(np.abs(self.a) * slack))

    def stiffness(self, v: Array, s: Array, near: Array, allowance: float) -> tuple[Array, Array]:
        """That of the entries. The totals have their own."""
        return self.inner.stiffness(v, s - self.a * self.repeated(self._multipliers_in(v, s, near)), near, allowance)

    def stiffness_of_totals(self, v: Array, s: Array, near: Array, allowance: float) -> tuple[Array, Array]:
        nearest = np.sqrt(self.totals((self.a * near) ** 2)) + 1e-150
        return self._ends.stiffness(self.totals(self.a * v), self._multipliers_in(v, s, near), nearest, allowance)

    def support_multipliers(self, y: Array) -> Array:
        """The rows' multipliers at the point of the domain that is farthest along y."""
        box = replace(self, inner=self.inner.domain() or Separable(self.size))
        sizes = np.abs(np.concatenate([np.zeros(1), *box.data_sizes()[0]]))
        reach = 1e9 * (sizes[np.isfinite(sizes)].max() or 1.0) / (np.abs(y).max() or 1.0)
        box.prox(reach * y, reach, np.empty(self.size))
        return box.multipliers

    def support(self, y: Array) -> tuple[Array, float]:
        # Any multipliers give an upper bound, and that is all a certificate needs.
        nu, rows = self._ends.support(self._covering(y, self.support_multipliers(y)))
        along = self.a * self.repeated(nu)
        rest, box = self.inner.support(y - along)
        return np.where(rest == y - along, y, along + rest), rows + box

    def _covering(self, y: Array, nu: Array) -> Array:
        """The nearest multipliers that leave nothing of y in a direction without a bound, where there are any."""
        ratios, f = y / np.where(self.a != 0, self.a, 1.0), self.inner
        rises = np.where(self.a > 0, f.upper == np.inf, f.lower == -np.inf) & (self.a != 0)
        falls = np.where(self.a > 0, f.lower == -np.inf, f.upper == np.inf) & (self.a != 0)
        least = np.maximum.reduceat(np.where(rises, ratios, -np.inf), self.starts[:-1])
        most = np.minimum.reduceat(np.where(falls, ratios, np.inf), self.starts[:-1])
        return np.where(least <= most, np.clip(nu, least, most), nu)

    def recession(self, d: Array) -> tuple[Array, float]:
        up, down = (self.inner.recession(np.full(self.size, sign))[0] != 0 for sign in (1.0, -1.0))
        cone = Separable(self.size, lower=np.where(down, -np.inf, 0.0), upper=np.where(up, np.inf, 0.0))
        lower, upper = (np.where(np.isfinite(end), 0.0, end) for end in (self.lower, self.upper))
        ray = replace(self, inner=cone, lower=lower, upper=upper).resolvent(d, 1.0)
        if np.abs(ray).max() <= 1e-9 * np.abs(d).max():
            ray[:] = 0.0
        return self.inner.recession(ray)


@bare_kernel
def _sums(a: Array, x: Array, rates: Array) -> tuple[float, float, float, float]:
    """The total, the size of its terms, and how fast it falls: now, and if the entries with negative rates moved too.

    Apart from the loop that gives their terms, both vectorise.
    """
    total = size = moving = every = 0.0
    for i in range(x.size):
        total, size = total + a[i] * x[i], size + abs(a[i] * x[i])
        moving, every = moving + max(rates[i], 0.0), every + abs(rates[i])
    return total, size, moving, every


@exact_kernel
def _budget_prox(
    v: Array, t: float, tables: Array, starts: Indices, least: Array, most: Array, multipliers: Array, out: Array
) -> None:
    """Each group's total falls piecewise linearly in its multiplier ν: safeguarded Newton steps find it."""
    scratch = np.empty(v.size)
    for g in range(multipliers.size):
        first, last = starts[g], starts[g + 1]
        y, x, a, rates = v[first:last], out[first:last], tables[7, first:last], scratch[: last - first]
        q, pull, left = tables[0, first:last], tables[1, first:last], tables[2, first:last]
        right, corner = tables[3, first:last], tables[4, first:last]
        lower, upper = tables[5, first:last], tables[6, first:last]
        nu, low, high, stride = multipliers[g], -np.inf, np.inf, 0.0
        target = most[g]
        if least[g] < most[g] or not np.isfinite(nu):
            nu = 0.0
        for attempt in range(300):
            for i in range(y.size):
                z, shrink = y[i] + t * (pull[i] - nu * a[i]), 1 / (1 + t * q[i])
                free = min((z - t * left[i]) * shrink, max((z - t * right[i]) * shrink, corner[i]))
                held, rate = min(max(free, lower[i]), upper[i]), t * a[i] * a[i] * shrink
                is_free = (held == free) & ((free != corner[i]) | (left[i] == right[i]))
                x[i], rates[i] = held, rate if is_free else -rate
            total, size, slope, steepest = _sums(a, x, rates)
            if attempt == 0:
                target = min(max(total, least[g]), most[g])
            excess = total - target
            if not abs(excess) > _ROUNDING * size * np.sqrt(y.size):
                break
            if excess > 0:
                low = nu
            else:
                high = nu
            stride = max(8 * stride, abs(excess) / steepest, 1e-15 * abs(nu))
            guess = nu + excess / slope if slope > 0 else nu + np.sign(excess) * stride
            if not low < guess < high:
                guess = (low + high) / 2
            if not low < guess < high:
                break
            nu = guess
        multipliers[g] = nu
        if slope > 0 and abs(excess) > _ROUNDING * size * np.sqrt(y.size):  # the rest of the step is below ν's last bit
            for i in range(y.size):
                if lower[i] < x[i] < upper[i] and (x[i] != corner[i] or left[i] == right[i]):
                    x[i] = min(max(x[i] - excess / slope * t * a[i] / (1 + t * q[i]), lower[i]), upper[i])
