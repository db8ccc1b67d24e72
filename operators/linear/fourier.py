"""The discrete Fourier transform, of complex entries that come as pairs."""

import math

import numpy as np

from ...runtime.caching import cached_property
from ..arrays import Array, Matrix
from .base import LinearMap
from .stacks import as_complex, as_pairs, real_form

NORMS = "backward", "ortho", "forward"

_MOST_WRITTEN = 1 << 20
"""A transform with more entries than this, that of 512 points, is never written out."""


class Fourier(LinearMap):
    """`np.fft.fftn`, or `ifftn`, along some axes of an array."""

    def __init__(self, shape: tuple[int, ...], axes: tuple[int, ...], norm: str, inverse: bool) -> None:
        self.array, self.axes, self.inverse = shape, axes, inverse
        self._norm, self._other_norm = norm, NORMS[2 - NORMS.index(norm)]
        self.length, size = math.prod(shape[axis] for axis in axes), 2 * math.prod(shape)
        self.shape = size, size
        self.cost = 2.0 * size * math.log2(self.length + 1) + 5e4
        self.entries = 2 * size * self.length if 2 * size * self.length <= _MOST_WRITTEN else np.inf

    def _transform(self, z: Array, inverse: bool, norm: str) -> Array:
        from scipy import fft

        axes = [axis - len(self.array) for axis in self.axes]
        return (fft.ifftn if inverse else fft.fftn)(z, axes=axes, norm=norm)

    def apply(self, x: Array, out: Array) -> Array:
        out[:] = as_pairs(self._transform(as_complex(x).reshape(self.array), self.inverse, self._norm))
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        out[:] = as_pairs(self._transform(as_complex(y).reshape(self.array), not self.inverse, self._other_norm))
        return out

    def squares(self, w: Array) -> Array:
        """All entries have one magnitude."""
        means = w.reshape(*self.array, 2).mean(axis=(*self.axes, len(self.array)), keepdims=True)
        return np.broadcast_to(self.norm**2 * means, (*self.array, 2)).flatten()

    squares_adjoint = squares

    def matrix(self) -> Matrix:
        n = self.shape[0] // 2
        return real_form(self._transform(np.eye(n).reshape(n, *self.array), self.inverse, self._norm).reshape(n, n).T)

    @cached_property
    def norm(self) -> float:
        return float(self.length ** ((1 - NORMS.index(self._other_norm if self.inverse else self._norm)) / 2))
