"""Functions and operators that users supply as Python callables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from .base import Function, Monotone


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
    ) -> None:
        self.shape, self.weight, self.size = shape, weight, int(np.prod(shape))
        self._value, self._gradient, self._prox = value, gradient, prox
        self.smooth, self.has_prox = gradient is not None, prox is not None
        self.lipschitz = np.inf if lipschitz is None else weight * lipschitz

    def _shaped(self, v: Array) -> Array:
        return v.reshape(self.shape).copy()

    def value(self, v: Array) -> float:
        value = self.weight * checked(self._value(self._shaped(v)), 1, "The function's value")[0]
        if value == np.inf and self.has_prox:  # just outside the domain, as an iterate may be
            nearest = self.resolvent(v, 1e-12 / self.weight)
            value = self.weight * checked(self._value(self._shaped(nearest)), 1, "The function's value")[0]
        return float(value)

    def gradient(self, v: Array) -> Array:
        assert self._gradient is not None
        return self.weight * checked(self._gradient(self._shaped(v)), self.size, "The gradient")

    def prox(self, v: Array, step: float, out: Array) -> None:
        assert self._prox is not None
        out[:] = checked(self._prox(self._shaped(v), step * self.weight), self.size, "The prox")

    def constrained(self) -> bool:
        return not self.smooth

    def domain(self) -> Function | None:
        """The domain is not known, so a function that is not smooth stands for its own."""
        return None if self.smooth else self


class Resolvent(Monotone):
    """An operator known by a callable `resolvent(v, step)`."""

    def __init__(self, size: int, resolvent: Callable[[Array, float], Array]) -> None:
        self.size, self._resolvent = size, resolvent

    def prox(self, v: Array, step: float, out: Array) -> None:
        out[:] = checked(self._resolvent(v.copy(), step), self.size, "The resolvent")
