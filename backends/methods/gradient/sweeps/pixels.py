"""Sweeps over the total variation of an image, which look up no places."""

import numpy as np
from numpy import uint64 as u  # an unsigned index spares Numba its test for a negative one

from .....operators.arrays import Array
from .....operators.functions import Monotone
from .....runtime.jit import after, bare_kernel
from .sweep import Sweep

_GRADIENT_BEND = 3.0
"""The squared norm of a pixel's two differences."""


class PixelSweep(Sweep):
    """For the norms of an image's gradient. The pixels lie in four planes, by the parities of their row and column.

    Those of one plane share no neighbour. A pixel without differences has a radius of zero.
    """

    def __init__(self, f: Monotone, shape: tuple[int, int], s: Array) -> None:
        super().__init__(f)
        self.shape, (height, width) = shape, (shape[0] - 1, shape[1] - 1)
        self._half = half = height // 2 + 2, width // 2 + 1
        whole = np.zeros((3, 2 * half[0], 2 * half[1]))
        whole[:, :height, :width] = *s.reshape(height, width, 2).transpose(2, 0, 1), self.high.reshape(height, width)
        planes = np.ascontiguousarray(whole.reshape(3, half[0], 2, half[1], 2).transpose(0, 2, 4, 1, 3))
        self.s, self._radii, self._x = planes[:2].reshape(2, 4, -1), planes[2].reshape(4, -1), np.zeros((4, *half))

    def __call__(self, times: int, t: float, relaxation: float, x: Array) -> None:
        step, image = relaxation / (_GRADIENT_BEND * t), x.reshape(self.shape)
        _sweep_pixels(times, step, t, self.s, self._radii, self._x, image)

    def multipliers(self) -> Array:
        whole = self.s.reshape(2, 2, 2, *self._half).transpose(3, 1, 4, 2, 0).reshape(2 * self._half[0], -1, 2)
        return whole[: self.shape[0] - 1, : self.shape[1] - 1].ravel()


@bare_kernel
def _visit_plane(
    count: int, step: float, t: float, across: Array, down: Array, radii: Array, here: Array, right: Array, under: Array
) -> None:
    for k in range(u(count)):
        a, b = across[k] + step * (right[k] - here[k]), down[k] + step * (under[k] - here[k])
        shrink = min(radii[k] / np.sqrt(a * a + b * b + 1e-300), 1.0)
        sideways, upward = t * (shrink * a - across[k]), t * (shrink * b - down[k])
        across[k], down[k] = shrink * a, shrink * b
        here[k], right[k], under[k] = here[k] + sideways + upward, right[k] - sideways, under[k] - upward


@bare_kernel
def _sweep_pixels(times: int, step: float, t: float, s: Array, radii: Array, planes: Array, image: Array) -> None:
    for i in range(len(image)):
        for odd in range(2):
            row, own = after(image[i], odd), planes[2 * (i % 2) + odd, i // 2]
            for k in range(u((image.shape[1] + 1 - odd) // 2)):
                own[k] = row[k + k]
    stride = planes.shape[2]
    for turn in range(4 * times):
        p = turn % 4
        neighbours = after(planes[p ^ 1, 0], p % 2), after(planes[p ^ 2, 0], p // 2 * stride)
        _visit_plane(radii.shape[1] - stride, step, t, s[0, p], s[1, p], radii[p], planes[p, 0], *neighbours)
    for i in range(len(image)):
        for odd in range(2):
            row, own = after(image[i], odd), planes[2 * (i % 2) + odd, i // 2]
            for k in range(u((image.shape[1] + 1 - odd) // 2)):
                row[k + k] = own[k]
