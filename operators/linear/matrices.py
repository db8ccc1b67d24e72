"""Maps given by a matrix, or by a user's operator."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy import uint64 as u

from ...runtime.caching import cached_property
from ...runtime.jit import exact_kernel, kernel
from ...runtime.threads import over_range, run_all, threads_for
from ..arrays import Array, Indices, Matrix
from ..vectors import dot, is_uniform, norm, probe
from .base import LinearMap
from .stencils import gather_runs, runs_of, scatter_runs

SPARSE_COST = 4
"""A stored entry of a sparse matrix costs about this many entries of a dense one."""
_SMALL = 20_000
_STRIP = 8
"""So many doubles fill a line of the cache."""
_WORTH_KEEPING = 50
"""Keeping a product takes a few passes over its two vectors, so it must have this many times their entries."""


class Dense(LinearMap):
    """A dense matrix, which is not copied."""

    def __init__(self, array: Array) -> None:
        contiguous = array.flags.c_contiguous or array.flags.f_contiguous
        self.array = array if contiguous else np.ascontiguousarray(array)
        self.shape = array.shape[0], array.shape[1]
        self.cost = self.entries = array.size

    def apply(self, x: Array, out: Array) -> Array:
        return np.dot(self.array, x, out=out)

    def adjoint(self, y: Array, out: Array) -> Array:
        return np.dot(y, self.array, out=out)

    def squares(self, w: Array) -> Array:
        return _dense_squares(self.array, w)

    def squares_adjoint(self, w: Array) -> Array:
        return w[0] * self._column_squares if w.size and is_uniform(w) else _dense_squares(self.array.T, w)

    @cached_property
    def _column_squares(self) -> Array:
        """Scaling needs these in every solve, and a constant keeps its map from one to the next."""
        return _dense_squares(self.array.T, np.ones(self.shape[0]))

    def matrix(self) -> Matrix:
        return self.array


class Remembering(Dense):
    """A matrix that never changes, which keeps its last product each way.

    A method, the stopping test, the audit, the report and the next solve all ask for them at the same point.
    """

    _applied: tuple[bytes, Array] | None = None
    _pulled: tuple[bytes, Array] | None = None

    def apply(self, x: Array, out: Array) -> Array:
        if (last := self._applied) is None or last[0] != x.tobytes():
            last = self._applied = x.tobytes(), self.array @ x
        out[:] = last[1]
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        if (last := self._pulled) is None or last[0] != y.tobytes():
            last = self._pulled = y.tobytes(), y @ self.array
        out[:] = last[1]
        return out


def _dense_squares(array: Array, w: Array) -> Array:
    if array.size <= _SMALL:
        return (array * array) @ w
    out = np.zeros(array.shape[0])
    if array.flags.c_contiguous:
        _row_squares(array, w, out)
    else:
        _column_squares(array.T, w, out)
    return out


@kernel
def _row_squares(array: Array, w: Array, out: Array) -> None:
    for i in range(array.shape[0]):
        total = 0.0
        for j in range(array.shape[1]):
            total += array[i, j] * array[i, j] * w[j]
        out[i] = total


@kernel
def _column_squares(array: Array, w: Array, out: Array) -> None:
    for i in range(array.shape[0]):
        weight = w[i]
        for j in range(array.shape[1]):
            out[j] += array[i, j] * array[i, j] * weight


class Sparse(LinearMap):
    """A sparse matrix in CSR form. The adjoint scatters, so that no transposed copy is stored."""

    def __init__(self, matrix: Matrix) -> None:
        self.csr = matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)
        self.shape = self.csr.shape
        self.entries = self.csr.nnz
        self.cost = SPARSE_COST * (self.csr.nnz + self.shape[0]) + self.shape[1]

    @cached_property
    def arrays(self) -> tuple[Indices, Indices, Array]:
        # Unsigned indices spare Numba its test for negative ones.
        columns = self.csr.indices.astype(np.int32, copy=False).view(np.uint32)
        return self.csr.indptr.astype(np.uint64), columns, self.csr.data

    @cached_property
    def runs(self) -> Indices | None:
        return runs_of(*self.arrays)

    @cached_property
    def _passes(self) -> tuple[Callable[..., None], Callable[..., None], int, tuple[Any, ...]]:
        """The kernels of the two products, the number of rows or runs that they go through, and their arrays."""
        if (runs := self.runs) is None:
            return _gather, _scatter, self.shape[0], self.arrays
        return gather_runs, scatter_runs, runs.size - 1, (runs, *self.arrays)

    def apply(self, x: Array, out: Array) -> Array:
        gather, _, count, arrays = self._passes
        over_range(gather, count, self.entries, *arrays, x, out)
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        threads, (_, scatter, count, arrays) = threads_for(self.entries), self._passes
        if threads == 1:
            scatter(0, count, *arrays, y, out)
            return out
        cuts = np.linspace(0, count, threads + 1).astype(int).tolist()
        sums = [out, *np.empty((threads - 1, out.size))]
        run_all(scatter, [(cuts[k], cuts[k + 1], *arrays, y, sums[k]) for k in range(threads)])
        for partial in sums[1:]:
            out += partial
        return out

    def apply_to_each(self, X: Array, by_columns: bool, out: Array) -> None:
        """Write the image of each column of X, or else of each row, into the same line of `out`."""
        if by_columns:
            _gather_rows(*self.arrays, X, out)
        else:
            _gather_columns(*self.arrays, X, out)

    def squares(self, w: Array) -> Array:
        out = np.zeros(self.shape[0])
        _sparse_squares(*self.arrays, w, out, False)
        return out

    def squares_adjoint(self, w: Array) -> Array:
        out = np.zeros(self.shape[1])
        _sparse_squares(*self.arrays, w, out, True)
        return out

    def matrix(self) -> Matrix:
        return self.csr


@exact_kernel
def _gather(start: int, stop: int, starts: Indices, columns: Indices, data: Array, x: Array, out: Array) -> None:
    """Two entries at a time. Vectorising would gain nothing on a long row, and double the time of a short one."""
    for i in range(u(start), u(stop)):
        k, end, even, odd = starts[i], starts[i + u(1)], 0.0, 0.0
        while k + u(1) < end:
            even, odd, k = even + data[k] * x[columns[k]], odd + data[k + u(1)] * x[columns[k + u(1)]], k + u(2)
        out[i] = even + (odd + data[k] * x[columns[k]] if k < end else odd)


@kernel
def _gather_rows(starts: Indices, columns: Indices, data: Array, X: Array, out: Array) -> None:
    for i in range(len(out)):
        row = out[i]
        for j in range(row.size):
            row[j] = 0.0
        for k in range(starts[i], starts[i + 1]):
            source, weight = X[columns[k]], data[k]
            for j in range(row.size):
                row[j] += weight * source[j]


@kernel
def _gather_columns(starts: Indices, columns: Indices, data: Array, X: Array, out: Array) -> None:
    """A strip of rows is transposed in the cache, so that each entry of the matrix serves a whole vector."""
    strip, total = np.zeros((X.shape[1], _STRIP)), np.empty(_STRIP)
    for first in range(0, len(X), _STRIP):
        height = min(_STRIP, len(X) - first)
        for r in range(height):
            for j in range(X.shape[1]):
                strip[j, r] = X[first + r, j]
        for i in range(out.shape[1]):
            for r in range(_STRIP):
                total[r] = 0.0
            for k in range(starts[i], starts[i + 1]):
                for r in range(_STRIP):
                    total[r] += data[k] * strip[columns[k], r]
            for r in range(height):
                out[first + r, i] = total[r]


@kernel
def _scatter(start: int, stop: int, starts: Indices, columns: Indices, data: Array, y: Array, out: Array) -> None:
    for j in range(out.size):
        out[j] = 0.0
    for i in range(u(start), u(stop)):
        value, k, end = y[i], starts[i], starts[i + u(1)]
        if value != 0.0:
            while k + u(1) < end:
                out[columns[k]] += data[k] * value
                out[columns[k + u(1)]] += data[k + u(1)] * value
                k += u(2)
            if k < end:
                out[columns[k]] += data[k] * value


@kernel
def _sparse_squares(starts: Indices, columns: Indices, data: Array, w: Array, out: Array, adjoint: bool) -> None:
    for i in range(starts.size - 1):
        for k in range(starts[i], starts[i + 1]):
            if adjoint:
                out[columns[k]] += data[k] * data[k] * w[i]
            else:
                out[i] += data[k] * data[k] * w[columns[k]]


class Operator(LinearMap):
    """Anything with `shape`, `matvec` and `rmatvec`, such as a SciPy or PyLops operator."""

    def __init__(self, operator: Any) -> None:
        self.operator = operator
        self.shape = int(operator.shape[0]), int(operator.shape[1])
        self.cost = 50.0 * sum(self.shape) + 2e4
        size = self.shape[0] * self.shape[1]
        self.entries = size if size <= 250_000 else np.inf
        self._check_adjoint()

    def apply(self, x: Array, out: Array) -> Array:
        out[:] = _real(self.operator.matvec(x.copy()))
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        out[:] = _real(self.operator.rmatvec(y.copy()))
        return out

    def _check_adjoint(self) -> None:
        x, y = probe(self.shape[1], 1), probe(self.shape[0], 2)
        try:
            image, pulled = self @ x, self.T @ y
        except NotImplementedError as error:
            raise ValueError("The linear operator has no adjoint: give it an rmatvec.") from error
        forward, backward = dot(image, y), dot(x, pulled)
        if not np.isfinite(forward + backward):
            raise ValueError("The linear operator returns NaN or infinite values.")
        single = np.dtype(getattr(self.operator, "dtype", float)) == np.float32
        if abs(forward - backward) > (1e-3 if single else 1e-6) * (norm(image) + norm(pulled)):
            raise ValueError(
                "The linear operator fails the dot test, so its rmatvec is not the adjoint of its matvec: "
                f"<Ax, y> = {forward:.8g} but <x, A'y> = {backward:.8g}."
            )


def _real(values: Any) -> Array:
    if np.iscomplexobj(values):
        raise ValueError("The linear operator returns complex values, so give it dtype=complex.")
    return np.ravel(values)


def as_map(matrix: Any) -> LinearMap:
    """The map of a dense or sparse matrix, or of an operator with `matvec` and `rmatvec`."""
    if isinstance(matrix, LinearMap):
        return matrix
    if sp.issparse(matrix):
        return Sparse(matrix if matrix.dtype == float else matrix.astype(float))
    if hasattr(matrix, "matvec"):
        return Operator(matrix)
    return Dense(np.atleast_2d(np.asarray(matrix, dtype=float)))


def unchanging_map(matrix: Any) -> LinearMap:
    """`as_map`, for a matrix that nobody will write to."""
    M = as_map(matrix)
    is_costly = isinstance(M, Dense) and M.entries > _SMALL + _WORTH_KEEPING * sum(M.shape)
    return Remembering(M.matrix()) if is_costly else M


def dense(matrix: Matrix) -> Array:
    """A dense or sparse matrix as a dense one."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def is_mostly_full(nonzeros: float, shape: tuple[int, int]) -> bool:
    """Whether products are faster with the matrix stored dense."""
    return shape[0] * shape[1] <= max(SPARSE_COST * nonzeros, 4096)
