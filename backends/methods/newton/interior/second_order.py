"""Second-order cones, one after another in each vector."""

import numpy as np

from .....operators.arrays import Array
from ..lorentz import Scaling
from .block import ExplicitBlock, Pattern


class SecondOrder(ExplicitBlock):
    """H = W², for the Nesterov-Todd scaling W.

    H / η² differs from the identity in two eigenvalues. Each gets an auxiliary unknown, so that a
    long cone leaves the Newton matrix sparse.
    """

    def __init__(self, count: int, width: int) -> None:
        self.shape = (count, width)
        self.size, self.degree = count * width, count

    def unit(self) -> Array:
        e = np.zeros(self.shape)
        e[:, 0] = 1
        return e.ravel()

    def _across(self, v: Array) -> Array:
        return np.ascontiguousarray(v.reshape(self.shape).T)

    def scale(self, s: Array, z: Array) -> None:
        self.W = Scaling(self._across(s), self._across(z))

    def _scaled(self, ds: Array, dz: Array) -> tuple[Array, Array]:
        return self.W.divided(self._across(ds)), self.W.times(self._across(dz))

    def offset(self, mu: float, ds: Array, dz: Array) -> Array:
        return self.W.times(self.W.offset(mu, *self._scaled(ds, dz))).T.ravel()

    def max_step(self, ds: Array, dz: Array) -> float:
        rate = max(map(self.W.rate, self._scaled(ds, dz)))
        return 1 / rate if rate else np.inf

    def auxiliary_signs(self) -> Array:
        return np.repeat([1.0, -1.0], self.degree)

    def pattern(self) -> Pattern:
        count, width = self.shape
        rows, auxiliary = np.arange(self.size), self.size + np.arange(2 * count)
        return np.r_[rows, rows, rows, auxiliary], np.r_[rows, np.repeat(auxiliary, width), auxiliary]

    def entries(self) -> Array:
        (axis, long, short), eta, one = self.W.spectrum(), self.W.eta, np.ones(self.degree)
        ends = np.vstack([one, axis]) * eta * long, np.vstack([one, -axis]) * eta * short
        diagonal = np.repeat(-(eta**2), self.shape[1])
        return np.concatenate([diagonal, *(end.T.ravel() for end in ends), self.auxiliary_signs()])

    def apply(self, dz: Array) -> Array:
        return self.W.times(self.W.times(self._across(dz))).T.ravel()
