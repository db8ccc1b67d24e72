"""y eʸ, whose conjugate and proximal map need Lambert's function and its like."""

import numpy as np

from ...runtime.jit import exact_kernel
from ..arrays import Array, Numbers
from .scalar import Scalar, wright_omega


class XExp(Scalar):
    """y exp y for y ≥ 0. Below zero it goes on as its parabola y + y², so that it has a gradient at zero too."""

    def value(self, y: Array) -> Array:
        return np.where(y < 0, y + y * y, y * np.exp(y))

    def derivative(self, y: Array) -> Array:
        return np.where(y < 0, 1 + 2 * y, (1 + y) * np.exp(y))

    def second(self, y: Array) -> Array:
        return np.where(y < 0, 2.0, (2 + y) * np.exp(y))

    def prox(self, y: Array, t: Array) -> Array:
        return _xexp_prox(y, t)

    def conjugate(self, z: Array) -> Array:
        at = wright_omega(1 + np.log(np.maximum(np.ravel(z), 1.0))).reshape(np.shape(z)) - 1
        return np.where(z > 1, z * at * at / (1 + at), (z - 1) ** 2 / 4)

    @property
    def far_slopes(self) -> tuple[Numbers, Numbers]:
        return -np.inf, np.inf


@exact_kernel
def _xexp_prox(y: Array, t: Array) -> Array:
    """The root of x + t (1 + x) eˣ = y. That side is convex, so Newton's method from above is monotone."""
    out = (y - t) / (1 + 2 * t)
    for i in range(y.size):
        if y[i] > t[i]:
            x = min(y[i] - t[i], np.log(y[i] / t[i]))
            for _ in range(100):
                grown = t[i] * np.exp(x)
                change = (x + (1 + x) * grown - y[i]) / (1 + (2 + x) * grown)
                x -= change
                if not change > 1e-9 * x:  # the next change would be below rounding
                    break
            out[i] = max(x, 0.0)
    return out
