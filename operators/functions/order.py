"""Order constraints along chains of entries, with their exact projection."""

import numpy as np
from numpy import uint64 as u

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
    """Pool k holds the entries from `starts[k]` on. Its sum waits in `out[k]`, until the pools are written back."""
    count = 0
    for i in range(v.size):
        total, first = v[i], i
        while count and linked[u(first - 1)]:
            before, begin = out[u(count - 1)], starts[u(count - 1)]
            if not before * (i + 1 - first) > total * (first - begin):
                break
            total, first, count = total + before, begin, count - 1
        out[u(count)], starts[u(count)] = total, first
        count += 1
    starts[count] = v.size
    for k in range(count - 1, -1, -1):
        end = starts[k + 1]
        mean = out[k] / (end - starts[k])
        if end < v.size and linked[end - 1] and mean > out[end]:  # by rounding
            mean = out[end]
        for i in range(u(starts[k]), u(end)):
            out[i] = mean
