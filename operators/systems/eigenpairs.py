"""Some eigenpairs of a symmetric matrix, by bisection and inverse iteration on its tridiagonal form.

LAPACK finds one pair after another, and waits for each division. Here all advance together, in vector registers.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ...runtime.jit import bare_kernel
from ..arrays import Array
from ..vectors import EPS

_HALVINGS, _SOLVES = 38, 3
"""They find a value to 4e-12 of the spectrum's width, and free its vector of those that are 1e-9 away."""
_RESIDUAL = 50 * EPS
"""A pair that misses by more than this share of the matrix is not used."""
_TINY = 1e-100
"""It stands in for a zero that would be divided, or divided by."""
_WELL_APART = 0.5
"""If each vector is further than this from the span of the others, one pass makes them orthogonal."""
_BLOCK = 12
"""LAPACK takes reflectors in blocks of this many. Its own, larger choice is slower at these orders."""
_TRIANGLE = 65 * 64
"""It needs this much more room to apply them."""
LEAST_ORDER = 32
"""A smaller matrix is decomposed whole, in less time than these calls take."""


class Spectrum:
    """That of one symmetric matrix."""

    def __init__(self, S: Array) -> None:
        self.S, self._whole = S, np.linalg.eigh(S) if len(S) < LEAST_ORDER or not np.isfinite(np.vdot(S, S)) else None
        if self._whole is None:
            self._reflectors, d, e, self._tau, _ = lapack.dsytrd(S.T, lower=1, lwork=_BLOCK * len(S))
            self._centre = float(d.mean())
            self._radius = float(np.abs(d - self._centre).max() + 2 * np.abs(e).max()) or _TINY
            self._d, self._e = (d - self._centre) / self._radius, np.concatenate([[0.0], e / self._radius, [0.0]])

    def count_below(self, level: float) -> int:
        """A value within rounding of the level may count or not."""
        if self._whole is not None:
            return int(np.searchsorted(self._whole[0], level, side="right"))
        _count_below(
            self._d, self._e, np.array([(level - self._centre) / self._radius]), *(scratch := np.empty((2, 1)))
        )
        return int(scratch[1, 0])

    def pairs(self, first: int, last: int) -> tuple[Array, Array]:
        """The values with these ranks, from the least on, and their vectors as rows."""
        if first == last:
            return np.empty(0), np.empty((0, len(self.S)))
        if self._whole is None and (found := self._some(first, last)):
            return found
        values, vectors = self._whole or np.linalg.eigh(self.S)
        return values[first:last], vectors.T[first:last]

    def _some(self, first: int, last: int) -> tuple[Array, Array] | None:
        """None if a cluster has kept the vectors from coming apart."""
        d, e, width = self._d, self._e, last - first
        (values, squares, counts), (inverses, Z) = np.zeros((3, width)), np.zeros((2, d.size + 2, width))
        _bisect(d, e, first, values, squares, counts)
        _iterate_inversely(d, e, values, inverses, Z, squares)
        if not _orthonormalize(vectors := Z[1:-1].T):
            return None
        _fit(d, e, Z, values, inverses, squares)
        if not squares.max() <= _RESIDUAL**2:
            return None
        room = _BLOCK * width + _TRIANGLE
        vectors[:, 1:] = lapack.dormqr(
            "R", "T", self._reflectors[1:, :-1], self._tau, vectors[:, 1:], room, overwrite_c=1
        )[0]
        return self._centre + self._radius * values, vectors


def _orthonormalize(rows: Array) -> bool:
    """In place, for a matrix in Fortran's order. False if they are too nearly dependent."""
    for _ in range(2):
        factor, failed = lapack.dpotrf(blas.dsyrk(1.0, rows, lower=1), lower=1, clean=0, overwrite_a=1)
        if failed:
            break
        blas.dtrsm(1.0, factor, rows, lower=1, overwrite_b=1)
        if factor.diagonal().min() > _WELL_APART:
            return True
    return False


@bare_kernel
def _count_below(d: Array, e: Array, levels: Array, pivots: Array, counts: Array) -> None:
    """Sturm's count of the values below each level. `e[i]` joins the rows i - 1 and i, and is zero at both ends."""
    for k in range(levels.size):
        pivots[k], counts[k] = 1.0, 0.0
    for i in range(d.size):
        own, square = d[i], e[i] * e[i] + _TINY
        for k in range(levels.size):
            pivot = own - levels[k] - square / pivots[k]
            pivots[k] = pivot if pivot else _TINY
            counts[k] += 1.0 if pivot < 0 else 0.0


@bare_kernel
def _bisect(d: Array, e: Array, first: int, values: Array, pivots: Array, counts: Array) -> None:
    """Move the values from zero to those of rank `first` and on, which lie between -1 and 1."""
    reach = 1.0
    for _ in range(_HALVINGS):
        _count_below(d, e, values, pivots, counts)
        reach /= 2
        for k in range(values.size):
            values[k] += -reach if counts[k] > first + k else reach


@bare_kernel
def _iterate_inversely(d: Array, e: Array, values: Array, inverses: Array, Z: Array, squares: Array) -> None:
    """Give Z a unit column for each value, between two rows of zeros. Equal values get different ones, by chance."""
    n, width, seed = d.size, values.size, 1
    for i in range(n):
        for k in range(width):
            seed = (1664525 * seed + 1013904223) & 0xFFFFFFFF
            Z[i + 1, k] = seed - 2.0**31
        before, inverse, own, square = inverses[i], inverses[i + 1], d[i], e[i] * e[i]
        for k in range(width):
            pivot = own - values[k] - square * before[k]
            inverse[k], squares[k] = 1 / (pivot if abs(pivot) > EPS**2 else EPS**2), 0.0
    for _ in range(_SOLVES):
        for i in range(n):
            row, before, inverse, link = Z[i + 1], Z[i], inverses[i], e[i]
            for k in range(width):
                row[k] -= link * inverse[k] * before[k]
        for i in range(n, 0, -1):
            row, after, inverse, link = Z[i], Z[i + 1], inverses[i], e[i]
            for k in range(width):
                row[k] = (row[k] - link * after[k]) * inverse[k]
    for row in Z:
        for k in range(width):
            squares[k] += row[k] * row[k]
    for k in range(width):
        squares[k] = 1 / np.sqrt(squares[k])
    for row in Z:
        for k in range(width):
            row[k] *= squares[k]


@bare_kernel
def _fit(d: Array, e: Array, Z: Array, values: Array, images: Array, squares: Array) -> None:
    """Write the Rayleigh quotients of Z's columns, and the squares of their residuals."""
    for k in range(values.size):
        values[k] = squares[k] = 0.0
    for i in range(d.size):
        before, row, after, image, left, own, right = Z[i], Z[i + 1], Z[i + 2], images[i], e[i], d[i], e[i + 1]
        for k in range(values.size):
            image[k] = left * before[k] + own * row[k] + right * after[k]
            values[k] += image[k] * row[k]
    for i in range(d.size):
        for k in range(values.size):
            squares[k] += (images[i, k] - values[k] * Z[i + 1, k]) ** 2
