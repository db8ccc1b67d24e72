"""An inclusion whose functions may stand inside one another, with none of them lifted to a cone.

    0 = F(x) + Σ Zᵀs - w,        s ∈ w ∂f(Z x + b),        a = f(Z x + b).

The value a of each group of a function is an entry of x, and its weight w is the slope of all the rest in that entry.
The values that no map reads come last, and are not unknowns. An indicator has no value, and a weight of one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, Indices
from .functions import Function, Quadratic
from .functions.spectral import MatrixFunction
from .linear import LinearMap


class Layer(NamedTuple):
    """f(Z x + b), in groups of `width` entries whose values stand at `columns`. f has unit weights."""

    f: Function
    width: int
    Z: LinearMap
    b: Array
    columns: Indices | None

    @property
    def is_read(self) -> bool:
        """Whether its values are unknowns."""
        return self.columns is not None and bool(self.columns[0] < self.Z.shape[1])

    def totals(self, v: Array) -> Array:
        """The sum over each group."""
        return v.reshape(-1, self.width).sum(axis=1)

    def values(self, z: Array) -> Array:
        """That of each group."""
        f = self.f
        if isinstance(f, MatrixFunction):
            return f.inner.values(f.spectra(z)).reshape(f.count, -1).sum(axis=1)
        return self.totals(z * f.gradient(z)) / 2 if isinstance(f, Quadratic) else f.values(z)


class Nested(NamedTuple):
    """F(x) is `cost`, plus K x and the `field` in the `size` unknowns. Each layer comes after those that read it."""

    size: int
    layers: list[Layer]
    cost: Array
    K: LinearMap | None = None
    field: Callable[[Array], tuple[Array, LinearMap]] | None = None
    """It gives its value and its Jacobian."""

    def F(self, x: Array) -> tuple[Array, list[LinearMap]]:
        """Its value, and the summands of its Jacobian."""
        value, parts = self.cost.copy(), []
        if self.K is not None:
            value[: self.size] += self.K @ x
            parts.append(self.K)
        if self.field is not None:
            own, J = self.field(x)
            value[: self.size] += own
            parts.append(J)
        return value, parts

    def with_values(self, x: Array) -> Array:
        """The unknowns, with the values among them filled in."""
        x = x.copy()
        for layer in reversed(self.layers):
            if layer.is_read:
                x[layer.columns] = np.nan_to_num(layer.values(layer.Z @ x + layer.b), posinf=0.0, neginf=0.0)
        return x
