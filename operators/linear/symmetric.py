"""A dense symmetric matrix, of which a product reads only one triangle."""

import numpy as np
from scipy.linalg import blas

from ...runtime.caching import cached_property
from ..arrays import Array, Indices, Matrix
from .base import LinearMap
from .matrices import Dense

_LEAST_ORDER = 200
"""Below this the general product is as fast."""


class Symmetric(LinearMap):
    """diag(units) P diag(units), for a P that never changes and is not copied.

    It keeps its last product, since a gradient, a value and the sizes of their parts are asked for at one point.
    """

    _last: tuple[bytes, Array] | None = None

    def __init__(self, P: Array, units: Array | None = None) -> None:
        self._dense, self.units = Dense(np.asarray(P, dtype=float)), units
        self.P = array if (array := self._dense.array).flags.f_contiguous else array.T
        self.shape, self.cost, self.entries = self._dense.shape, P.size, P.size

    def rescaled(self, d: Array) -> "Symmetric":
        return Symmetric(self.P, d if self.units is None else d * self.units)

    def _in_units(self, x: Array, power: int = 1) -> Array:
        return x if self.units is None else x * (self.units if power == 1 else self.units**power)

    def apply(self, x: Array, out: Array) -> Array:
        key = x.tobytes()
        if (last := self._last) is None or last[0] != key:
            x = self._in_units(x)
            image = self.P @ x if x.size < _LEAST_ORDER else blas.dsymv(1.0, self.P, x, lower=1)
            last = self._last = key, self._in_units(image)
        out[:] = last[1]
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        return self.apply(y, out)

    def squares(self, w: Array) -> Array:
        return self._in_units(self._dense.squares(self._in_units(w, 2)), 2)

    squares_adjoint = squares

    @cached_property
    def diagonal(self) -> Array:
        return self._in_units(self.P.diagonal().copy(), 2)

    def principal(self, kept: Indices) -> Array:
        """Its rows and columns at these places, in a new array."""
        part = self.P.T.take(kept, axis=0).take(kept, axis=1)
        if self.units is not None:
            part *= self.units[kept]
            part *= self.units[kept, None]
        return part

    def matrix(self) -> Matrix:
        if self.units is None:
            return self.P.T
        scaled = self.P.T * self.units
        scaled *= self.units[:, None]
        return scaled
