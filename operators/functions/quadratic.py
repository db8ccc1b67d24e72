"""Quadratic forms."""

from collections.abc import Sequence

import numpy as np

from ...runtime.caching import cached_property
from ..arrays import Array, Matrix
from ..linear import as_map, dense
from ..linear.compressed import rescaled
from ..linear.symmetric import Symmetric
from ..linear.written import csr
from ..systems.least_squares import LeastSquares, Rows
from ..vectors import dot
from .base import Function

_FLAT, _ROUNDING = 1e-10, 1e-15
"""Along a null direction, P d vanishes to the first of these, and d·P d, a second-order error, to the second."""


class Quadratic(Function):
    """½ weight · vᵀ P v, for a symmetric positive semidefinite P."""

    smooth = is_quadratic = True

    def __init__(self, P: Matrix | Symmetric, weight: float = 1.0) -> None:
        self.weight, self.size = weight, P.shape[0]
        self.map = Symmetric(P) if isinstance(P, np.ndarray) else as_map(P)
        self._step = np.nan

    @cached_property
    def P(self) -> Matrix:
        """A rescaled dense one is written out only for a method that factors it."""
        return self.map.matrix()

    @classmethod
    def of_blocks(cls, forms: Sequence["Quadratic"]) -> "Quadratic":
        """The sum of small forms of consecutive entries."""
        sizes = np.array([f.size for f in forms])
        lengths, firsts = np.repeat(sizes, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
        columns = np.arange(lengths.sum()) + np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)
        P = csr(np.concatenate([f.weight * dense(f.P).ravel() for f in forms]), columns, lengths, lengths.size)
        P.eliminate_zeros()
        return cls(P)

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self.weight * self.map.norm

    @property
    def width(self) -> int:
        return 1

    @property
    def cost(self) -> float:
        return 4 * self.map.cost

    def value(self, v: Array) -> float:
        return dot(v, self.gradient(v)) / 2

    def gradient(self, v: Array) -> Array:
        return self.weight * (self.map @ v)

    def curvature(self) -> Array | float:
        diagonal = self.map.diagonal if isinstance(self.map, Symmetric) else self.P.diagonal()
        return self.weight * np.maximum(diagonal, 0.0)

    def parts(self, v: Array) -> Array | float:
        return np.abs(self.gradient(v))

    @cached_property
    def _system(self) -> LeastSquares:
        return LeastSquares(Rows.none(self.size), np.ones(self.size), self.weight * self.P)

    def prox(self, v: Array, step: float, out: Array) -> None:
        if step != self._step:
            self._solve, self._step = self._system.factor(1 / step), step
        out[:] = self._solve(v, np.empty(0))[0]

    def rescaled(self, d: Array) -> Function:
        if isinstance(self.map, Symmetric):
            return Quadratic(self.map.rescaled(d), self.weight)
        return Quadratic(rescaled(d, self.P, d), self.weight)

    def conjugate(self, y: Array) -> float:
        return np.inf if y.any() else 0.0

    def recession(self, d: Array) -> tuple[Array, float]:
        diagonal, image = self.P.diagonal(), self.map @ d
        flat = np.all(np.abs(image) <= _FLAT * np.sqrt(self.map.squares(d * d)))
        return d if flat and dot(d, image) <= _ROUNDING * dot(d, diagonal * d) else d * (diagonal == 0), 0.0
