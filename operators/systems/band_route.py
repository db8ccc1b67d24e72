"""The system as one band matrix, where each row reads unknowns that lie close together, as along a signal."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy import uint64 as u

from ...runtime.jit import after, bare_kernel, inlined, kernel, signed
from ..arrays import Array, Indices
from .band import band_inverse, band_work, empty_band
from .prices import CALL, INDEXED, PIECE
from .saddle import Plan, Route, Saddle

_TOGETHER = 4
"""So many rows that are long and lie side by side are added in one pass."""
_LONG = 12
"""A shorter row gains nothing from vector instructions."""


class Band(Route):
    """Factors P + diag d + Rᵀ diag(1 / e) R + Tᵀ diag(signs) T, in the unknowns' own order."""

    def __init__(self, system: Saddle, width: int) -> None:
        self.system, R, ties = system, system.R.thin, system.ties
        self._rows = R.indptr.astype(np.uint64), R.indices.astype(np.uint32), R.data
        self._ties = ties.starts.astype(np.uint64), ties.columns.astype(np.uint32)
        self._standing, self._steady_weights = empty_band(R.shape[1], width), np.full(1, np.nan)
        self._band, self.width = np.empty_like(self._standing), width

    @classmethod
    def plan(cls, system: Saddle) -> Plan | None:
        R, ties, (m, n) = system.R.thin, system.ties, system.R.shape
        if system.R.at.size or not system.symmetric or isinstance(system.P, np.ndarray):
            return None
        width = max(_widest(R.indptr, R.indices), _widest(ties.starts, ties.columns))
        if system.P is not None:
            width = max(width, int(np.abs(np.subtract(*sp.coo_array(system.P).coords)).max(initial=0)))
        factor, solve = band_work(n, width)
        if factor > PIECE:  # it could not be stopped
            return None
        steady, changing = (_gram_work(starts) for starts in (R.indptr[: system.steady + 1], R.indptr[system.steady :]))
        factor += 5 * CALL + changing + _gram_work(ties.starts) + 3 * n * (width + 1) + 10 * m
        solve += 5 * CALL + 2 * system.R.cost + 10 * m
        return Plan("band", steady, factor, solve, 16.0 * n * (width + 1), partial(cls, system, width))

    def _stand(self, weights: Array) -> None:
        """Form the part of the matrix that does not change."""
        self._standing.fill(0.0)
        self._steady_weights = weights
        _add_gram(*self._rows, weights, self._standing)
        if self.system.P is not None:
            lower = sp.tril(self.system.P, format="coo")
            np.add.at(self._standing, (lower.col, lower.row - lower.col), lower.data)

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        (starts, columns, data), steady, self.w = self._rows, self.system.steady, 1 / e
        if not np.array_equal(self.w[:steady], self._steady_weights):
            self._stand(self.w[:steady])
        np.copyto(band := self._band, self._standing)
        band[:, 0] += d
        _add_gram(starts[steady:], columns, data, self.w[steady:], band)
        _add_gram(*self._ties, ties, self.system.ties.signs, band)
        self.invert = band_inverse(band, self.width)

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        R = self.system.R
        x = R.adjoint(self.w * g, np.empty(f.size))
        x += f
        multipliers = R @ (x := self.invert(x))
        multipliers -= g
        multipliers *= self.w
        return x, multipliers


def _gram_work(starts: Indices) -> float:
    lengths = np.diff(starts).astype(float)
    return float(lengths @ (2 * INDEXED + lengths * np.where(lengths < _LONG, INDEXED, 1.0) / 2))


@kernel
def _widest(starts: Indices, columns: Indices) -> int:
    """The largest distance between two columns of one row."""
    widest = 0
    for i in range(starts.size - 1):
        if starts[i] < starts[i + 1]:
            least = most = columns[u(starts[i])]
            for p in range(u(starts[i]), u(starts[i + 1])):
                least, most = min(least, columns[p]), max(most, columns[p])
            widest = max(widest, most - least)
    return widest


def _add_gram(starts: Indices, columns: Indices, data: Array, w: Array, band: Array) -> None:
    """Add Mᵀ diag(w) M for the first rows of M. A row's columns differ, and may come in any order."""
    _add_rows(starts, columns, data, w, np.empty((_TOGETHER, 2 * band.shape[1])), band, band.reshape(-1))


@bare_kernel
def _add_rows(starts: Indices, columns: Indices, data: Array, w: Array, rows: Array, band: Array, flat: Array) -> None:
    stride, i = u(band.shape[1]), 0
    while i < w.size:
        is_long = starts[i + 1] - starts[i] >= _LONG and i + _TOGETHER <= w.size
        if is_long and _add_together(starts[i:], columns, data, w[i:], rows, band):
            i += _TOGETHER
            continue
        length, own = starts[i + 1] - starts[i], (after(columns, starts[i]), after(data, starts[i]), w[i], stride, flat)
        if length == 2:
            _add_row(2, *own)
        elif length == 3:
            _add_row(3, *own)
        else:
            _add_row(signed(length), *own)
        i += 1


@inlined
def _add_row(length: int, columns: Indices, data: Array, weight: float, stride: u, flat: Array) -> None:
    for p in range(length):
        factor, j = weight * data[p], u(columns[p])
        for q in range(p, length):
            low, high = min(j, u(columns[q])), max(j, u(columns[q]))
            flat[low * stride + high - low] += factor * data[q]


@bare_kernel
def _add_together(starts: Indices, columns: Indices, data: Array, w: Array, rows: Array, band: Array) -> bool:
    """Add the next four rows as dense ones, if they are mostly full between their first column and their last."""
    first = last = signed(columns[starts[0]])
    for p in range(starts[0], starts[_TOGETHER]):
        column = signed(columns[p])
        first, last = column if column < first else first, column if column > last else last
    span = last - first + 1
    if span > rows.shape[1] or span > signed(starts[_TOGETHER] - starts[0]):
        return False
    for i in range(_TOGETHER):
        for j in range(span):
            rows[i, j] = 0.0
        for p in range(starts[i], starts[i + 1]):
            rows[i, u(signed(columns[p]) - first)] = data[p]
    for j in range(span):
        a, b, c, d, target = rows[0, j:], rows[1, j:], rows[2, j:], rows[3, j:], band[first + j]
        wa, wb, wc, wd = w[0] * a[0], w[1] * b[0], w[2] * c[0], w[3] * d[0]
        for k in range(min(span - j, target.size)):
            target[k] += wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k]
    return True
