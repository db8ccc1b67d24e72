"""Exponential and power cones, one cone to a row of each array."""

import numpy as np

from .....operators.arrays import Array
from ..triples import Scaling, unit_points
from .block import ExplicitBlock, Pattern

_UPPER = np.triu_indices(3)


class Nonsymmetric(ExplicitBlock):
    """An α of zero stands for the exponential cone."""

    def __init__(self, alpha: Array) -> None:
        self.alpha, self.size, self.degree = alpha, 3 * alpha.size, 3 * alpha.size

    def unit(self) -> Array:
        return unit_points(self.alpha).ravel()

    def scale(self, s: Array, z: Array) -> None:
        self.scaling = Scaling(self.alpha, s.reshape(-1, 3), z.reshape(-1, 3))
        self.H = np.einsum("ikj,ikl->ijl", self.scaling.root, self.scaling.root)

    def offset(self, mu: float, ds: Array, dz: Array) -> Array:
        return (self.scaling.s - self.scaling.pull(mu, ds.reshape(-1, 3), dz.reshape(-1, 3))).ravel()

    def max_step(self, ds: Array, dz: Array) -> float:
        return self.scaling.longest(ds.reshape(-1, 3), dz.reshape(-1, 3), 1.0)

    def pattern(self) -> Pattern:
        first = np.arange(0, self.size, 3)[:, None]
        return (first + _UPPER[0]).ravel(), (first + _UPPER[1]).ravel()

    def entries(self) -> Array:
        return -self.H[:, _UPPER[0], _UPPER[1]].ravel()

    def apply(self, dz: Array) -> Array:
        return np.einsum("ijk,ik->ij", self.H, dz.reshape(-1, 3)).ravel()
