"""Differences and convolutions of arrays with any number of axes."""

import math

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ...runtime.jit import kernel
from ..arrays import Array, Indices, Matrix
from .base import LinearMap


class GridGradient(LinearMap):
    """For each point of a grid that is last along no axis, the differences along each axis, of each channel.

    The channels of a point follow one another.
    """

    def __init__(self, grid: tuple[int, ...], channels: int) -> None:
        self.grid, self.channels = grid, channels
        self.shape = math.prod(n - 1 for n in grid) * len(grid) * channels, math.prod(grid) * channels
        self.cost = self.entries = 2 * self.shape[0]
        self._strides = channels * np.array([math.prod(grid[k + 1 :]) for k in range(len(grid))])
        lines = np.arange(math.prod(grid[:-1])).reshape(grid[:-1])[(slice(-1),) * (len(grid) - 1)]
        self._lines = np.ravel(lines) * grid[-1] * channels

    def _forward(self, centre: float, x: Array, out: Array) -> Array:
        _differences(self._lines, self._strides, self.grid[-1] - 1, self.channels, centre, x, out)
        return out

    def _backward(self, centre: float, y: Array, out: Array) -> Array:
        out.fill(0.0)
        _divergence(self._lines, self._strides, self.grid[-1] - 1, self.channels, centre, y, out)
        return out

    def apply(self, x: Array, out: Array) -> Array:
        return self._forward(-1.0, x, out)

    def adjoint(self, y: Array, out: Array) -> Array:
        return self._backward(-1.0, y, out)

    def squares(self, w: Array) -> Array:
        return self._forward(1.0, w, np.empty(self.shape[0]))

    def squares_adjoint(self, w: Array) -> Array:
        return self._backward(1.0, w, np.empty(self.shape[1]))

    def matrix(self) -> Matrix:
        points = np.add.outer(self._lines, self.channels * np.arange(self.grid[-1] - 1)).reshape(-1, 1, 1)
        here, ahead = np.broadcast_arrays(first := points + np.arange(self.channels), first + self._strides[:, None])
        columns = np.stack([here, ahead], axis=-1).ravel()
        data = np.tile([-1.0, 1.0], self.shape[0])
        return sp.csr_array((data, columns, np.arange(0, columns.size + 1, 2)), self.shape)

    @cached_property
    def norm(self) -> float:
        return math.hypot(*(2 * math.cos(math.pi / (2 * side)) for side in self.grid))


@kernel
def _differences(
    lines: Indices, strides: Indices, length: int, channels: int, centre: float, x: Array, out: Array
) -> None:
    width = strides.size * channels
    for i in range(lines.size):
        for k in range(strides.size):
            for c in range(channels):
                here, ahead = x[lines[i] + c :: channels], x[lines[i] + c + strides[k] :: channels]
                line = out[i * length * width + k * channels + c :: width]
                for j in range(length):
                    line[j] = ahead[j] + centre * here[j]


@kernel
def _divergence(
    lines: Indices, strides: Indices, length: int, channels: int, centre: float, y: Array, out: Array
) -> None:
    width = strides.size * channels
    for i in range(lines.size):
        for k in range(strides.size):
            for c in range(channels):
                here, ahead = out[lines[i] + c :: channels], out[lines[i] + c + strides[k] :: channels]
                line = y[i * length * width + k * channels + c :: width]
                for j in range(length):
                    here[j] += centre * line[j]
                for j in range(length):
                    ahead[j] += line[j]


class GridConvolution(LinearMap):
    """The convolution of an array with a kernel of as many axes, cropped as in `scipy.signal.convolve`.

    A small kernel is applied directly, to the padded array as one long vector, and a large one by FFT.
    """

    def __init__(self, taps: Array, shape: tuple[int, ...], mode: str = "full") -> None:
        from scipy.fft import next_fast_len

        self.taps, self.source, self.mode = np.array(taps, dtype=float), shape, mode
        sides = list(zip(shape, self.taps.shape, strict=True))
        self.corner = tuple({"full": 0, "same": (k - 1) // 2, "valid": k - 1}[mode] for _, k in sides)
        self.target = tuple({"full": n + k - 1, "same": n, "valid": n - k + 1}[mode] for n, k in sides)
        self._crop = tuple(slice(first, first + n) for first, n in zip(self.corner, self.target, strict=True))
        self.shape = math.prod(self.target), math.prod(shape)
        self.entries = min(self.shape) * int(np.count_nonzero(taps))
        full = tuple(n + k - 1 for n, k in sides)
        self._axes = [axis for axis, (_, k) in enumerate(sides) if k > 1] or [0]
        size = math.prod(full)
        directly, by_fft = size * int(np.count_nonzero(taps)), 10 * size * math.log2(size + 1)
        self.uses_fft, self.cost = by_fft < directly, min(by_fft, directly) + 2 * sum(self.shape)
        self._padded = tuple(
            next_fast_len(n, True) if self.uses_fft and k in self._axes else n for k, n in enumerate(full)
        )
        self._shifts = np.ravel_multi_index(np.nonzero(self.taps), self._padded)

    @cached_property
    def _spectrum(self) -> Array:
        from scipy.fft import rfftn

        return rfftn(self.taps, [self._padded[axis] for axis in self._axes], self._axes)

    @cached_property
    def _squared(self) -> "GridConvolution":
        return GridConvolution(self.taps**2, self.source, self.mode)

    def _filtered(self, array: Array, place: tuple[slice, ...], backward: bool) -> Array:
        """The whole convolution, or its adjoint, of the array at that place among zeros."""
        from scipy.fft import irfftn, rfftn

        padded = np.zeros(self._padded)
        padded[place] = array
        if self.uses_fft:
            spectrum = rfftn(padded, axes=self._axes) * (self._spectrum.conj() if backward else self._spectrum)
            return irfftn(spectrum, [self._padded[axis] for axis in self._axes], self._axes)
        result = np.zeros(self._padded)
        _add_shifted(
            self._shifts if backward else -self._shifts, self.taps[self.taps != 0], padded.ravel(), result.ravel()
        )
        return result

    def apply(self, x: Array, out: Array) -> Array:
        out[:] = self._filtered(x.reshape(self.source), tuple(map(slice, self.source)), False)[self._crop].ravel()
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        out[:] = self._filtered(y.reshape(self.target), self._crop, True)[tuple(map(slice, self.source))].ravel()
        return out

    def squares(self, w: Array) -> Array:
        return np.abs(self._squared @ w)

    def squares_adjoint(self, w: Array) -> Array:
        return np.abs(self._squared.T @ w)

    def matrix(self) -> Matrix:
        taps, targets = np.argwhere(self.taps), np.indices(self.target).reshape(len(self.target), -1).T
        sources = targets[:, None] + self.corner - taps
        rows, which = np.nonzero(((sources >= 0) & (sources < self.source)).all(axis=2))
        columns = np.ravel_multi_index(tuple(sources[rows, which].T), self.source)
        return sp.csr_array((self.taps[tuple(taps[which].T)], (rows, columns)), self.shape)


@kernel
def _add_shifted(shifts: Indices, taps: Array, x: Array, out: Array) -> None:
    """out[i] += Σ taps[k] x[i + shifts[k]], where that lies in x."""
    for left in range(0, out.size, 1024):  # pieces that stay in the first-level cache
        for k in range(taps.size):
            first, last, tap = max(left, -shifts[k]), min(left + 1024, out.size, x.size - shifts[k]), taps[k]
            if first < last:
                target, source = out[first:last], x[first + shifts[k] : last + shifts[k]]
                for i in range(target.size):
                    target[i] += tap * source[i]
