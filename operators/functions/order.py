"""Order constraints along chains of entries, with their exact projection."""

import numpy as np

from ...runtime.jit import exact_kernel
from ..arrays import Array, Indices, Mask
from .base import Function


class Ordered(Function):
    """The indicator of v[i] ≤ v[i + 1] wherever `linked[i]`."""

    is_indicator = True

    def __init__(self, linked: Mask) -> None:
        self.linked, self.size = linked, linked.size + 1

    @property
    def cost(self) -> float:
        return 50.0 * self.size

    def value(self, v: Array) -> float:
        return 0.0

    def prox(self, v: Array, step: float, out: Array) -> None:
        _pool_adjacent_violators(v, self.linked, np.empty(self.size + 1, dtype=np.int64), out)

    def rescaled(self, d: Array) -> Function:
        return self

    def support(self, y: Array) -> tuple[Array, float]:
        return y - self.resolvent(y, 1.0), 0.0

    def recession(self, d: Array) -> tuple[Array, float]:
        return self.resolvent(d, 1.0), 0.0

    def conjugate(self, y: Array) -> float:
        return np.inf if y.any() else 0.0

    def outside(self, v: Array, slack: Array) -> Mask:
        return np.append(self.linked & (v[:-1] - v[1:] > slack[:-1] + slack[1:]), False)


@exact_kernel
def _pool_adjacent_violators(v: Array, linked: Mask, starts: Indices, out: Array) -> None:
    """Pool k holds the entries from `starts[k]` on. Its mean waits in `out[k]`, until the pools are written back."""
    count = 0
    for i in range(v.size):
        mean, first = v[i], i
        while count and linked[first - 1] and out[count - 1] > mean:
            count -= 1
            mean += (out[count] - mean) * (first - starts[count]) / (i + 1 - starts[count])
            first = starts[count]
        out[count], starts[count] = mean, first
        count += 1
    starts[count] = v.size
    for k in range(count - 1, -1, -1):
        mean = out[k]
        for i in range(starts[k], starts[k + 1]):
            out[i] = mean
