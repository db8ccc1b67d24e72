"""Convolution with a fixed kernel, in one or more dimensions."""

import math

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ...runtime.jit import kernel
from ..arrays import Array, Matrix
from .base import LinearMap

MODES = ("full", "same", "valid")
_ROUNDING = 1e-14
"""A kernel that was computed as an exponential of a sum differs from a product by less than this share."""


class Convolution(LinearMap):
    """The convolution of a vector or an image with a kernel, cropped as in `scipy.signal.convolve`.

    A short kernel is applied directly, a long one by FFT, and an outer product, such as a Gaussian, one axis at a time.
    """

    def __init__(self, taps: Array, shape: tuple[int, ...], mode: str = "full") -> None:
        self.taps, self.mode = np.array(taps, dtype=float, ndmin=2), mode
        self.source = (1, *shape)[-2:]
        sides = list(zip(self.source, self.taps.shape, strict=True))
        self.corner = tuple({"full": 0, "same": (k - 1) // 2, "valid": k - 1}[mode] for _, k in sides)
        self.target = tuple({"full": n + k - 1, "same": n, "valid": n - k + 1}[mode] for n, k in sides)
        self.shape = math.prod(self.target), math.prod(self.source)
        self.entries = min(self.shape) * int(np.count_nonzero(taps))
        padded = math.prod(n + k - 1 for n, k in sides)
        by_fft = 5 * padded * math.log2(padded + 1) + 1e5
        self.uses_fft = by_fft < self.entries
        self.cost = min(by_fft, self.entries) + sum(self.shape)
        self._passes: tuple[Convolution, Convolution] | None = None
        if min(self.taps.shape) > 1 and (factors := _outer_factors(self.taps)) is not None:
            across = Convolution(factors[1][None], self.source, mode)
            down = Convolution(factors[0][:, None], across.target, mode)
            if across.cost + down.cost < self.cost:
                self._passes, self.cost = (across, down), across.cost + down.cost

    @cached_property
    def _padded(self) -> tuple[int, ...]:
        from scipy.fft import next_fast_len

        return tuple(next_fast_len(n + k - 1, True) for n, k in zip(self.source, self.taps.shape, strict=True))

    @cached_property
    def _spectrum(self) -> Array:
        from scipy.fft import rfft2

        return rfft2(self.taps, self._padded)

    @cached_property
    def _squared(self) -> "Convolution":
        return Convolution(self.taps**2, self.source, self.mode)

    @property
    def _crop(self) -> tuple[slice, ...]:
        return tuple(slice(first, first + n) for first, n in zip(self.corner, self.target, strict=True))

    def apply(self, x: Array, out: Array) -> Array:
        if self._passes:
            return self._passes[1].apply(self._passes[0] @ x, out)
        image, result = x.reshape(self.source), out.reshape(self.target)
        if self.uses_fft:
            from scipy.fft import irfft2, rfft2

            result[:] = irfft2(rfft2(image, self._padded) * self._spectrum, self._padded)[self._crop]
        else:
            _shift_and_add(self.taps, -1, self.corner[0], self.corner[1], image, result)
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        if self._passes:
            return self._passes[0].adjoint(self._passes[1].T @ y, out)
        image, result = y.reshape(self.target), out.reshape(self.source)
        if self.uses_fft:
            from scipy.fft import irfft2, rfft2

            full = np.zeros(self._padded)
            full[self._crop] = image
            spread = irfft2(rfft2(full) * self._spectrum.conj(), self._padded)
            result[:] = spread[: self.source[0], : self.source[1]]
        else:
            _shift_and_add(self.taps, 1, -self.corner[0], -self.corner[1], image, result)
        return out

    def squares(self, w: Array) -> Array:
        return np.abs(self._squared @ w)

    def squares_adjoint(self, w: Array) -> Array:
        return np.abs(self._squared.T @ w)

    def matrix(self) -> Matrix:
        down, across = (index[::-1] for index in np.nonzero(self.taps))
        i, j = np.divmod(np.arange(self.shape[0])[:, None], self.target[1])
        i, j = i + self.corner[0] - down, j + self.corner[1] - across
        inside = (i >= 0) & (i < self.source[0]) & (j >= 0) & (j < self.source[1])
        data = np.broadcast_to(self.taps[down, across], inside.shape)[inside]
        starts = np.r_[0, np.cumsum(inside.sum(axis=1))]
        return sp.csr_array((data, (i * self.source[1] + j)[inside], starts), self.shape)


def _outer_factors(taps: Array) -> tuple[Array, Array] | None:
    """The column and the row whose product the kernel is, entry by entry to rounding."""
    i, j = np.unravel_index(np.abs(taps).argmax(), taps.shape)
    column, row = taps[:, j], taps[i] / (taps[i, j] or 1.0)
    return (column, row) if np.allclose(np.outer(column, row), taps, rtol=_ROUNDING, atol=0) else None


@kernel
def _shift_and_add(taps: Array, direction: int, down: int, across: int, image: Array, out: Array) -> None:
    """out[i, j] = Σ taps[a, b] image[i + down + direction a, j + across + direction b]."""
    for i in range(out.shape[0]):
        for left in range(0, out.shape[1], 1024):  # pieces that stay in the first-level cache
            right = min(left + 1024, out.shape[1])
            for j in range(left, right):
                out[i, j] = 0.0
            for a in range(taps.shape[0]):
                row = i + down + direction * a
                if 0 <= row < image.shape[0]:
                    for b in range(taps.shape[1]):
                        shift, tap = across + direction * b, taps[a, b]
                        first, last = max(left, -shift), min(right, image.shape[1] - shift)
                        if first < last and tap != 0.0:
                            target, source = out[i, first:last], image[row, first + shift : last + shift]
                            for j in range(target.size):
                                target[j] += tap * source[j]
