"""A field that a user supplies as a Python callable."""

import warnings
from collections.abc import Callable

import numpy as np

from ..arrays import Array, Indices, Matrix
from ..errors import MonotonicityWarning
from ..functions.custom import checked
from ..linear import LinearMap
from ..linear.differencing import differenced
from ..vectors import dot, norm
from .base import Field

_AROUND_A_CALL = 1e5
"""The work of checking, watching and differencing one value."""


class CallableField(Field):
    """A user's callable on some of the entries. It is called only within the bounds, and is watched."""

    def __init__(
        self,
        size: int,
        function: Callable[[Array], Array],
        shape: tuple[int, ...],
        where: slice | Indices = slice(None),
        bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf),
        lipschitz: float = np.inf,
        label: Callable[[], str] = str,
    ) -> None:
        self.size, self.function, self.shape, self.where, self.bounds = size, function, shape, where, bounds
        self.cost, self._lipschitz, self.label = 50.0 * size + 5e4, lipschitz, label
        self._before: tuple[Array, Array] | None = None
        self._warned = False
        self._jacobian: Callable[[Array], LinearMap] | None = None
        self.jacobian_cost = 2 * size * (self.cost + _AROUND_A_CALL)

    def differentiate_by(self, jacobian: Callable[[Array], LinearMap], cost: float) -> None:
        """In place of differences. It takes all entries, and differentiates in all."""
        self._jacobian, self.jacobian_cost = jacobian, cost

    def jacobian(self, x: Array) -> Matrix:
        if self._jacobian is not None:
            return self._jacobian(x).matrix()
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        lower[self.where], upper[self.where] = self.bounds
        return differenced(self, x, lower, upper).matrix()

    @property
    def lipschitz(self) -> float:
        return self._lipschitz

    def labels(self) -> list[str]:
        return [self.label() or f"the callable {getattr(self.function, '__name__', 'F')}"]

    def __call__(self, x: Array) -> Array:
        point, out = np.clip(x[self.where], *self.bounds), np.zeros(self.size)
        out[self.where] = value = checked(self.function(point.reshape(self.shape).copy()), point.size, "F")
        if np.isfinite(value).all():
            self._watch(point, value)
        return out

    def _watch(self, point: Array, value: Array) -> None:
        if self._before is not None and not self._warned:
            move, change = point - self._before[0], value - self._before[1]
            product, length = dot(move, change), norm(move)
            if length > 1e-6 * norm(point) and product < -length * (1e-4 * norm(change) + 1e-9 * norm(value)):
                self._warned = True
                message = (
                    f"F is not monotone: <F(x) - F(y), x - y> = {product:.3g} at two points of the solve. "
                    "The method may not converge, and a solution that it finds may be one of several."
                )
                warnings.warn(message, MonotonicityWarning, stacklevel=2)
        self._before = point, value
