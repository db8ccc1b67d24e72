"""Penalties that become convex when a multiple of ‖v‖² is added."""

import numpy as np

from ..arrays import Array
from ..errors import MethodError
from .base import Function, Sizes


class MinimaxConcave(Function):
    """The sum of slope |v| - ½ bend v² for |v| ≤ slope / bend, where each summand levels off."""

    def __init__(self, slope: Array, bend: Array) -> None:
        self.slope, self.bend, self.size = slope, bend, slope.size
        self.strong = -float(bend.max(initial=0))

    @property
    def width(self) -> int:
        return 1

    def values(self, v: Array) -> Array:
        reach = np.minimum(np.abs(v), self.slope / self.bend)
        return reach * (self.slope - self.bend * reach / 2)

    def value(self, v: Array) -> float:
        return float(self.values(v).sum())

    def prox(self, v: Array, step: float, out: Array) -> None:
        """Firm thresholding, which turns into hard thresholding where step · bend ≥ 1."""
        size, room = np.abs(v), 1 - step * self.bend
        firm = np.minimum(np.maximum(size - step * self.slope, 0.0) / np.maximum(room, 1e-100), size)
        if room.min() <= 0:
            firm = np.where(room > 0, firm, size * (size > self.slope * np.sqrt(step / self.bend)))
        np.copysign(firm, v, out=out)

    def conjugate_prox(self, v: Array, step: float, out: Array) -> None:
        raise MethodError("Moreau's identity does not hold for a penalty that is not convex.")

    def rescaled(self, d: Array) -> Function:
        return MinimaxConcave(self.slope * d, self.bend * d * d)

    def data_sizes(self) -> Sizes:
        return [], [self.slope]

    def recession(self, d: Array) -> tuple[Array, float]:
        return d, 0.0
