"""Weighted sums of sorted entries."""

import numpy as np

from ...runtime.jit import exact_kernel
from ..arrays import Array
from .norms import Polyhedral


class SortedSum(Polyhedral):
    """Σ ladderₖ · (the k-th largest entry) of each group, for a ladder that never rises.

    Of `magnitudes`, with a ladder that ends at zero or above, it is the sorted ℓ1 norm.
    """

    def __init__(self, weights: Array, ladder: Array, magnitudes: bool) -> None:
        super().__init__(weights, ladder.size)
        self.ladder, self.magnitudes = ladder, magnitudes

    @property
    def cost(self) -> float:
        return self.size * (40.0 + 10.0 * np.log2(self.width))

    def values(self, v: Array) -> Array:
        return self.numbers * (np.sort(self.groups(np.abs(v) if self.magnitudes else v), axis=1) @ self.ladder[::-1])

    def _moved(self, V: Array, factor: float) -> Array:
        """The proximal map: in the entries' own order, the monotone fit to them less the ladder."""
        sizes = np.abs(V) if self.magnitudes else V
        order = np.argsort(-sizes, axis=1)
        fit = np.take_along_axis(sizes, order, 1) - factor * self.numbers[:, None] * self.ladder
        _pool_falling(fit)
        moved = np.empty_like(fit)
        np.put_along_axis(moved, order, fit, 1)
        return np.copysign(np.maximum(moved, 0.0), V) if self.magnitudes else moved

    def prox(self, v: Array, step: float, out: Array) -> None:
        self.groups(out)[:] = self._moved(self.groups(v), step)

    def project(self, V: Array, factor: float, out: Array) -> None:
        np.subtract(V, self._moved(V, factor), out=out)


@exact_kernel
def _pool_falling(V: Array) -> None:
    """Replace each row by the nearest that never rises, by pooling adjacent violators."""
    means, counts = np.empty(V.shape[1]), np.empty(V.shape[1], dtype=np.int64)
    for row in V:
        top = -1
        for entry in row:
            top += 1
            means[top], counts[top] = entry, 1
            while top > 0 and means[top] > means[top - 1]:
                counts[top - 1] += counts[top]
                means[top - 1] += (means[top] - means[top - 1]) * counts[top] / counts[top - 1]
                top -= 1
        start = 0
        for k in range(top + 1):
            row[start : start + counts[k]] = means[k]
            start += counts[k]
