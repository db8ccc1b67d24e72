"""A monotone affine map, which need not be a gradient."""

from collections.abc import Callable

import numpy as np

from ...runtime.caching import cached_property
from ..arrays import Array
from ..functions.base import Sizes
from ..linear import LinearMap, scaled
from ..linear.low_rank import LowRank, without_low_rank
from .base import Field


class AffineField(Field):
    """M x + q, where M + Mᵀ is positive semidefinite."""

    is_affine = True

    def __init__(self, M: LinearMap, q: Array, strong: float = 0.0, label: Callable[[], str] = str) -> None:
        self.M, self.q, self.strong, self.label = M, q, strong, label
        self.size, self.cost = q.size, M.cost

    def __call__(self, x: Array) -> Array:
        return self.M @ x + self.q

    @cached_property
    def separated(self) -> tuple[list[LinearMap], list[LowRank]]:
        """The summands of M that a factorization writes out, and those of low rank."""
        return without_low_rank(self.M)

    def labels(self) -> list[str]:
        return [self.label() or "an affine operator"]

    @property
    def lipschitz(self) -> float:
        return self.M.norm

    def parts(self, x: Array) -> Array:
        return np.sqrt(self.M.squares(x * x)) + np.abs(self.q)

    def curvature(self) -> Array:
        return np.sqrt(self.M.squares(np.ones(self.size)))

    def data_sizes(self) -> Sizes:
        return [], [self.q]

    def rescaled(self, d: Array) -> Field:
        return AffineField(scaled(d, self.M, d), d * self.q, self.strong * float(d.min()) ** 2, self.label)
