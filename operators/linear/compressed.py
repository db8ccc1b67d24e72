"""Making and changing CSR matrices, without the conversions and the sorting that SciPy's general routines need."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
import scipy.sparse as sp
from numpy import uint64 as u

from ...runtime.jit import exact_kernel, usual
from ..arrays import Array, Indices, Matrix, Numbers

_MOST_TERMS = 2_000_000
"""A product is given room for all its terms, so a larger one is left to SciPy, which counts its entries first."""
_MOVES = 8
"""Merging the rows of a product may take this many moves for each term."""


def compressed(data: Array, columns: Indices, starts: Indices, width: int, is_tidy: bool = False) -> Matrix:
    """The matrix of these arrays. It `is_tidy` if each row's columns are known to rise."""
    kind = np.int32 if max(width, data.size, starts.size) < 2**31 else np.int64
    arrays = data, columns.astype(kind, copy=False), starts.astype(kind, copy=False)
    matrix = sp.csr_array(arrays, (starts.size - 1, width))
    if is_tidy:
        matrix.has_canonical_format = True
    return matrix


def as_compressed(matrix: Matrix) -> Matrix:
    """A dense or sparse matrix in CSR form."""
    if not isinstance(matrix, np.ndarray):
        return matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)
    (m, n), places = matrix.shape, np.flatnonzero(matrix)
    starts = np.searchsorted(places, np.arange(m + 1) * n)
    return compressed(matrix.ravel()[places], places % max(n, 1), starts, n, is_tidy=True)


def _tidied(matrix: Matrix) -> Matrix:
    """Only a tidy matrix can share arrays with another, since SciPy sorts the others in place."""
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _arrays(matrix: Matrix) -> tuple[Indices, Indices, Array]:
    """As the kernels take them."""
    return usual(matrix.indptr, np.int64), usual(matrix.indices, np.int32), usual(matrix.data, float)


def rescaled(rows: Numbers, matrix: Matrix, columns: Numbers) -> Matrix:
    """diag(rows) matrix diag(columns)."""
    matrix = _tidied(matrix)
    if isinstance(rows, np.ndarray) or isinstance(columns, np.ndarray):
        pairs = zip((rows, columns), matrix.shape, strict=True)
        left, right = (usual(f, float) if isinstance(f, np.ndarray) else np.full(size, float(f)) for f, size in pairs)
        _rescale(*_arrays(matrix), left, right, data := np.empty(matrix.nnz))
    else:
        data = matrix.data * (rows * columns)
    return compressed(data, matrix.indices, matrix.indptr, matrix.shape[1], is_tidy=True)


@exact_kernel
def _rescale(starts: Indices, columns: Indices, data: Array, left: Array, right: Array, out: Array) -> None:
    for i in range(left.size):
        for k in range(u(starts[i]), u(starts[i + 1])):
            out[k] = data[k] * left[i] * right[u(columns[k])]


def relabelled(matrix: Matrix, places: slice | Indices, width: int) -> Matrix:
    """Column j moves to column `places[j]` of a wider matrix, where several may meet."""
    if isinstance(places, slice):
        matrix = _tidied(matrix)
        columns = matrix.indices + np.int64(places.start) if places.start else matrix.indices
        return compressed(matrix.data, columns, matrix.indptr, width, is_tidy=True)
    moved = compressed(matrix.data.copy(), places[matrix.indices], matrix.indptr.copy(), width)
    moved.sum_duplicates()
    return moved


def piled(matrices: Sequence[Matrix]) -> Matrix:
    """One above the other."""
    firsts = accumulate((matrix.nnz for matrix in matrices), initial=0)
    ends = (matrix.indptr[1:] + np.int64(first) for matrix, first in zip(matrices, firsts, strict=False))
    data, columns = (np.concatenate([getattr(matrix, name) for matrix in matrices]) for name in ("data", "indices"))
    is_tidy = all(matrix.has_canonical_format for matrix in matrices)
    return compressed(data, columns, np.concatenate([[0], *ends]), matrices[0].shape[1], is_tidy)


def repeated(matrix: Matrix, count: int, is_interleaved: bool) -> Matrix:
    """The Kronecker product I ⊗ matrix with an identity of that order, or if it `is_interleaved`, matrix ⊗ I."""
    (m, n), total = matrix.shape, matrix.nnz * count
    starts, columns, data = np.zeros(m * count + 1, dtype=np.int64), np.empty(total, dtype=np.int64), np.empty(total)
    _repeat(*_arrays(matrix), n, count, is_interleaved, starts, columns, data)
    return compressed(data, columns, starts, n * count, matrix.has_canonical_format)


@exact_kernel
def _repeat(
    starts: Indices,
    columns: Indices,
    data: Array,
    width: int,
    count: int,
    is_interleaved: bool,
    new_starts: Indices,
    new_columns: Indices,
    new_data: Array,
) -> None:
    height, row, place = starts.size - 1, 0, u(0)
    for outer in range(height if is_interleaved else count):
        for inner in range(count if is_interleaved else height):
            i, stride, first = (outer, count, inner) if is_interleaved else (inner, 1, outer * width)
            for k in range(u(starts[i]), u(starts[i + 1])):
                new_columns[place], new_data[place], place = columns[k] * stride + first, data[k], place + u(1)
            row += 1
            new_starts[row] = place


def add_into(out: Array, matrix: Matrix, first: int) -> None:
    """Add it to a C-contiguous array, from that column on."""
    _add_into(*_arrays(matrix), first, out)


@exact_kernel
def _add_into(starts: Indices, columns: Indices, data: Array, first: int, out: Array) -> None:
    for i in range(len(out)):
        for k in range(u(starts[i]), u(starts[i + 1])):
            out[i, u(first + columns[k])] += data[k]


def product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right. Unlike SciPy's, its rows come out in order, unless that would take long."""
    terms = int(np.diff(right.indptr)[left.indices].sum())
    if terms <= _MOST_TERMS and right.has_canonical_format:
        starts, columns, data = np.zeros(left.shape[0] + 1, dtype=np.int64), np.empty(terms, np.int32), np.empty(terms)
        if _multiply(*_arrays(left), *_arrays(right), starts, columns, data):
            count = starts[-1]
            return compressed(data[:count], columns[:count], starts, right.shape[1], is_tidy=True)
    return left @ right


def summed(matrices: Sequence[Matrix]) -> Matrix:
    """Their sum, as [I … I] times their pile."""
    count, height = len(matrices), matrices[0].shape[0]
    columns = (np.arange(height)[:, None] + height * np.arange(count)).ravel()
    identities = compressed(np.ones(columns.size), columns, count * np.arange(height + 1), columns.size)
    return product(identities, piled(matrices))


@exact_kernel
def _multiply(
    starts: Indices,
    columns: Indices,
    data: Array,
    right_starts: Indices,
    right_columns: Indices,
    right_data: Array,
    new_starts: Indices,
    new_columns: Indices,
    new_data: Array,
) -> bool:
    """Each row on the right is merged into the end of the new row. It gives up after too many moves."""
    spare_columns, spare_data = np.empty_like(new_columns), np.empty_like(new_data)
    end, moves = 0, _MOVES * new_data.size
    for i in range(starts.size - 1):
        begin = end
        for k in range(u(starts[i]), u(starts[i + 1])):
            j, last, weight, held = right_starts[u(columns[k])], right_starts[u(columns[k] + 1)], data[k], 0
            while j < last and end > begin and new_columns[u(end - 1)] >= right_columns[u(j)]:
                end -= 1
                spare_columns[u(held)], spare_data[u(held)], held = new_columns[u(end)], new_data[u(end)], held + 1
            if (moves := moves - held) < 0:
                return False
            while held or j < last:
                column = spare_columns[u(held - 1)] if held else right_columns[u(j)]
                column, value = min(column, right_columns[u(j)]) if j < last else column, 0.0
                if held and spare_columns[u(held - 1)] == column:
                    value, held = spare_data[u(held - 1)], held - 1
                if j < last and right_columns[u(j)] == column:
                    value, j = value + weight * right_data[u(j)], j + 1
                new_columns[u(end)], new_data[u(end)] = column, value
                end += value != 0
        new_starts[i + 1] = end
    return True
