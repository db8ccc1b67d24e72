"""Replacing nearly dependent columns, such as a timestamp beside an intercept, by what sets them apart."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array, Indices, Matrix
from ...operators.functions import Separable
from ...operators.linear import Sparse
from ...operators.linear.dependence import nearly_parallel
from ...operators.systems.whitening import whitening
from .rows import Rows, alone

_LARGEST = 2e7
"""Entries of the matrix that is written out, and of its dense part."""
_MOST_COLUMNS = 1500
_GEOMETRIC_PASSES, _EVENING_PASSES = 30, 4
_NEARLY, _CLEARLY = 1e-3, 1e-4
"""Columns are nearly dependent below this sine. The second holds for a solve that has only been slow."""
_EAGER = 20
"""After a failure the search may take this many times its work."""
_TALL = 3
"""With fewer rows for each column than this, a small sine may be chance."""
_WORK_PER_ENTRY = 1000
"""That of writing the columns out and evening them."""
_HELD = 2


class Basis(NamedTuple):
    """x[columns] = matrix @ z[columns]."""

    columns: Indices
    matrix: Array
    sine: float | None
    """That of the least angle between a column and the ones before it; None if the basis is for a stiff penalty."""

    def whole(self, size: int) -> Matrix:
        own, others = sp.coo_array(self.matrix), np.setdiff1d(np.arange(size), self.columns)
        places = np.r_[others, self.columns[own.row]], np.r_[others, self.columns[own.col]]
        return sp.csr_array((np.r_[np.ones(others.size), own.data], places), (size, size))


def whitened(rows: Rows, own: int, work: float, eager: bool) -> Basis | None:
    """A better basis for the fullest of the first `own` columns, as many as `work` pays for; None if none is needed."""
    if not 0 < rows.map.entries <= _LARGEST or (not eager and rows.map.entries > work / _WORK_PER_ENTRY):
        return None
    whole = sp.csr_array(rows.map.matrix(), copy=True)
    whole.eliminate_zeros()
    M = sp.csc_array(whole[np.diff(whole.indptr) > 1])[:, :own]
    counts, m = np.diff(M.indptr), M.shape[0]
    counts = counts + m * np.isin(np.arange(own), nearly_parallel(Sparse(M))) * (counts > 1)
    most = int(min(np.sqrt(work * (_EAGER if eager else 1) / max(m, 1)), _LARGEST / max(m, 1), _MOST_COLUMNS))
    columns = np.argsort(-counts, kind="stable")[: min(max(most, 8), int((counts > (1 if eager else m / 4)).sum()))]
    if columns.size < 2 or (not eager and m < _TALL * columns.size):
        return None
    # A later column keeps its own unknown, so those with a bound or a penalty of their own come last.
    restricted = _restricted(rows)[columns]
    if not eager and restricted.min() == _HELD:  # their bounds would become dense rows, and they set the columns apart
        return None
    columns = columns[np.argsort(restricted, kind="stable")]
    A = M[:, columns].toarray()
    A = A[np.count_nonzero(A, axis=1) > 1]
    if not A.size:
        return None
    found = _basis(columns, *_evened(A), _NEARLY if eager else _CLEARLY)
    if found is None and eager and whole.shape[0] * columns.size <= _LARGEST:
        A = _in_units_of_constants(rows, whole[:, columns].toarray())
        found = _basis(columns, A, np.ones(columns.size), _CLEARLY)
    return found


def _evened(A: Array) -> tuple[Array, Array]:
    """The matrix without any units, which would pass for dependence; and the factors of its columns."""
    logs, there = np.log(np.abs(A), where=A != 0, out=np.zeros(A.shape)), (A != 0) * 1.0
    across, down, shifts = there.sum(axis=1), np.maximum(there.sum(axis=0), 1), np.zeros(A.shape[1])
    row_logs, column_logs = logs.sum(axis=1), logs.sum(axis=0)
    for _ in range(_GEOMETRIC_PASSES):
        row_shifts = -(row_logs + there @ shifts) / across
        shifts = -(column_logs + row_shifts @ there) / down
    A, scale = A * np.exp(row_shifts)[:, None] * np.exp(shifts), np.exp(shifts)
    for _ in range(_EVENING_PASSES):
        norms = np.linalg.norm(A, axis=0)
        norms[norms == 0] = 1.0
        A, scale = A / norms, scale / norms
        A /= np.linalg.norm(A, axis=1)[:, None]
    return A, scale


def _in_units_of_constants(rows: Rows, A: Array) -> Array:
    """Each row over its constant. The entries cannot tell that 1e-7 x ≤ 1 barely sets x apart, but the constant can."""
    sizes = np.where(rows.levels > 0, rows.levels, rows.sizes(np.where(rows.lengths < np.inf, rows.lengths, 0.0)))
    telling = (sizes > 0) & (np.count_nonzero(A, axis=1) > (rows.levels == 0))
    return A[telling] / sizes[telling, None]


def _basis(columns: Indices, A: Array, scale: Array, nearly: float) -> Basis | None:
    """That for columns which were multiplied by `scale` to give A, if their least sine is below `nearly`."""
    T, sine = whitening(A) if A.any() else (np.eye(columns.size), 1.0)
    if sine > nearly:
        return None
    mixed = np.flatnonzero((np.count_nonzero(T, axis=0) > 1) | (np.count_nonzero(T, axis=1) > 1))
    return Basis(columns[mixed], (scale[:, None] * T / scale)[np.ix_(mixed, mixed)], sine)


def _restricted(rows: Rows) -> Array:
    """For each unknown, `_HELD` if a kink or a bound acts on it alone, 1 if another function does, and else 0."""
    found = np.zeros(rows.size)
    for term in rows.model.terms:
        affine, f = term.affine, term.function
        np.maximum.at(found, affine.cols[alone(affine)], 1 if isinstance(f, Separable) and f.smooth else _HELD)
    return found
