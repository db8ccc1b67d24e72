"""Functions and operators that users supply as Python callables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...runtime.caching import cached_property
from ..arrays import Array
from ..vectors import dot, norm
from .base import Function, Monotone
from .inexact import with_error

_GRADIENT_CHECKS = 4


def checked(result: Any, size: int, what: str) -> Array:
    """What a user's callable returned, as a new flat vector of the right length."""
    if result is None or np.iscomplexobj(result):
        raise ValueError(f"{what} must return real numbers, but returned {type(result).__name__}.")
    values = np.array(result, dtype=float).ravel()
    if values.size != size:
        raise ValueError(f"{what} returned an array of shape {np.shape(result)}; expected {size} entries.")
    return values


class Custom(Function):
    """weight · f, where f is known by its value and by its gradient, its proximal map or both."""

    def __init__(
        self,
        shape: tuple[int, ...],
        weight: float,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array] | None,
        prox: Callable[[Array, float], Array] | None,
        lipschitz: float | None,
        hessian: Callable[[Array], Any] | None = None,
    ) -> None:
        self.shape, self.weight, self.size = shape, weight, int(np.prod(shape))
        self._value, self._gradient, self._prox = value, gradient, prox
        self.hessian = hessian
        """That of f itself, without the weight."""
        self.smooth, self.has_prox = gradient is not None, prox is not None
        self.lipschitz = np.inf if lipschitz is None else weight * lipschitz
        self._before: tuple[Array, Array] | None = None
        self._checks, self._largest = 0, 0.0

    def _shaped(self, v: Array) -> Array:
        return v.reshape(self.shape).copy()

    def value(self, v: Array) -> float:
        value = self.weight * checked(self._value(self._shaped(v)), 1, "The function's value")[0]
        if value == np.inf and self.has_prox:  # just outside the domain, as an iterate may be
            nearest = self.resolvent(v, 1e-12 / self.weight)
            value = self.weight * checked(self._value(self._shaped(nearest)), 1, "The function's value")[0]
        return float(value)

    def gradient(self, v: Array) -> Array:
        slope = self._slope(v)
        if self._checks < _GRADIENT_CHECKS and np.isfinite(slope).all():
            if self._before is not None and norm(v - self._before[0]) > 1e-2 * norm(v):
                self._check_gradient(*self._before, (v - self._before[0]) / 16)
            self._before = v.copy(), slope.copy()
        return slope

    def _check_gradient(self, x: Array, slope: Array, move: Array) -> None:
        """Along a segment a convex function changes by no less than its first slope says, and no more than its last."""
        self._checks += 1
        first, last = self.value(x), self.value(x + move)
        least, most = dot(slope, move), dot(self._slope(x + move), move)
        if not np.isfinite(first + last + most):
            return
        self._largest = max(self._largest, abs(first), abs(last))
        rounding = 1e-5 * self._largest + 1e-3 * norm(slope) * norm(move) + 1e-12 * self.weight
        if not least - rounding <= last - first <= most + rounding:
            raise ValueError(
                "The gradient of a custom function does not fit its value, or the function is not convex: along a "
                f"short step the value changes by {(last - first) / self.weight:.6g}, but the gradients at the "
                f"step's ends give {least / self.weight:.6g} and {most / self.weight:.6g}."
            )

    def _slope(self, v: Array) -> Array:
        assert self._gradient is not None
        return self.weight * checked(self._gradient(self._shaped(v)), self.size, "The gradient")

    @cached_property
    def _resolvent(self) -> Callable[[Array, float], Array]:
        assert self._prox is not None
        return with_error(self._prox)

    def prox(self, v: Array, step: float, out: Array) -> None:
        out[:] = checked(self._resolvent(self._shaped(v), step * self.weight), self.size, "The prox")

    def constrained(self) -> bool:
        return not self.smooth

    def domain(self) -> Function | None:
        """The domain is not known, so a function that is not smooth stands for its own."""
        return None if self.smooth else self


class Resolvent(Monotone):
    """An operator known by a callable `resolvent(v, step)`, or `resolvent(v, step, error)` if it is inexact."""

    def __init__(self, size: int, resolvent: Callable[..., Array]) -> None:
        self.size, self._resolvent = size, with_error(resolvent)

    def prox(self, v: Array, step: float, out: Array) -> None:
        out[:] = checked(self._resolvent(v.copy(), step), self.size, "The resolvent")
