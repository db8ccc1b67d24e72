"""Square roots of semidefinite matrices, which turn quadratic forms into sums of squares."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from ..arrays import Array, Indices, Matrix
from ..linear import dense
from ..vectors import EPS, probe
from .monotonicity import in_units, is_definite, own_units, rounding_allowance

# Up to this order a sparse matrix's eigenvectors are affordable, and they show its rank.
_DENSE_ORDER = 2000
# Up to this order a dense root costs the methods nothing, however sparse the matrix is.
_SMALL_ORDER = 50
# With a unit diagonal, an eigenvalue this far below zero shows that the small entries are errors, not units.
_NEGATIVE = 1e-5
# QDLDL does not pivot, so the unit diagonal grows by this much to keep a singular matrix's pivots positive.
_NUDGE = 1e-14
# Pivots above this owe nothing to the nudge.
_SOUND = 1e-6
# A pivot that doubles when the nudge is taken this many times is made of the nudge alone.
_MORE = 4.0
# A pivot this large leaves its column out of all later ones.
_SKIPPED = 1e60
# With a unit diagonal, a root that is off by more than this has lost a row that it needs.
_ERROR = 1e-11
# A pivot of at least this share of its neighbours' diagonal entries does not magnify their rounding much.
_STABLE = 0.25
# A diagonal entry below this many times the estimate of its rounding error is zero.
_NOISE = 100.0
# A row whose sum is within this share of its diagonal entry sums to zero, but for rounding.
_BALANCED = 8 * EPS
# A graph with more neighbours than this for each node has far more edges than a factor has rows.
_MOST_NEIGHBOURS = 16
# A matrix, or what is left of it, goes to LAPACK once this share of its entries is filled.
_FULL = 0.1


def has_dense_root(P: Matrix) -> bool:
    """Whether `square_root` is dense, and drops any negative eigenvalues."""
    n = P.shape[0]
    is_affordable = isinstance(P, np.ndarray) or n <= _DENSE_ORDER
    return n <= _SMALL_ORDER or (is_affordable and bool((P != 0).sum() > _FULL * n**2))


def square_root(P: Matrix) -> Matrix:
    """An R with RᵀR = P, up to rounding. P's empty columns stay empty.

    It has a row for each unit of rank, or for each edge of a graph.
    """
    used = np.flatnonzero(abs(P).sum(axis=0))
    if not used.size:
        return np.zeros((0, P.shape[0]))
    S = P if used.size == P.shape[0] else P[used][:, used]
    if (R := _edge_root(S)) is not None:
        R = dense(R) if has_dense_root(P) else R
    else:
        R = _dense_root(dense(S)) if has_dense_root(P) else _sparse_root(sp.csr_array(S))
    return R if S is P else R @ sp.eye_array(P.shape[0], format="csr")[used]


def inverse_root(P: Array) -> Array:
    """An R with RᵀR = P⁻¹. It raises `LinAlgError` unless P is positive definite."""
    return np.linalg.inv(np.linalg.cholesky(P))


def _units(S: Matrix) -> Array:
    """With a unit diagonal, a variable in small units is not mistaken for rounding."""
    units = own_units(S)
    return np.where(units > 0, units, units.max() or 1.0)


def _edge_root(S: Matrix) -> Matrix | None:
    """A row for each edge, if S is the Laplacian of a sparse graph. Then constants are in its null space exactly."""
    n, diagonal = S.shape[0], S.diagonal()
    if not np.all(np.abs(S @ np.ones(n)) <= _BALANCED * diagonal) or (S != 0).sum() > _MOST_NEIGHBOURS * n:
        return None
    edges = sp.triu(sp.coo_array(S), 1)
    if edges.data.max(initial=0.0) > 0:
        return None
    kept = np.flatnonzero(edges.data)
    roots, ends = np.sqrt(-edges.data[kept]), np.concatenate([edges.row[kept], edges.col[kept]])
    return sp.csr_array((np.concatenate([roots, -roots]), (np.tile(np.arange(kept.size), 2), ends)), (kept.size, n))


def _dense_root(S: Array) -> Array:
    units = _units(S)
    values, vectors = np.linalg.eigh(dense(in_units(S, units)))
    if values[0] < -_NEGATIVE * values[-1]:
        units, (values, vectors) = np.ones(units.size), np.linalg.eigh(S)
    kept = values > max(2 * np.sqrt(units.size) * EPS * values[-1], 0.0)
    return (vectors[:, kept] * np.sqrt(values[kept])).T * units


def _sparse_root(P: Matrix) -> Matrix:
    """Cholesky's factor without the rows of the zero pivots."""
    units = _units(P)
    S, nudge = in_units(P, units), _NUDGE
    R, pivots = _cholesky(S, nudge)
    if pivots.min() <= 0:  # more than the usual rounding, or P is only assumed to be semidefinite
        nudge = rounding_allowance(S)
        while not is_definite(S, nudge):
            nudge *= _MORE
        R, pivots = _cholesky(S, nudge)
    if pivots.min() < _SOUND and not (kept := _cholesky(S, _MORE * nudge)[1] < 2 * pivots).all():
        # In an order that is chosen for sparsity alone, the columns that are kept may be nearly dependent.
        rows = _cholesky(S, np.where(kept, 0.0, _SKIPPED))[0][kept]
        if _is_root(rows, S, nudge) or _is_root(rows := _pivoted_root(S), S, nudge):
            R = rows
    R = sp.csr_array(R)
    R.data[np.abs(R.data) < _NUDGE] = 0.0  # entries of rounding would pass for data in tiny units
    R.eliminate_zeros()
    return sp.csr_array(R * units)


def _is_root(R: Matrix, S: Matrix, nudge: float) -> bool:
    v = probe(S.shape[0])
    return bool(np.abs(R.T @ (R @ v) - S @ v).max() <= max(_ERROR, _MORE * nudge) * np.abs(v).max())


def _cholesky(S: Matrix, shifts: Array | float) -> tuple[Matrix, Array]:
    """The root's rows and the pivots of S + diag(shifts), each in its column's place. The order ignores the values."""
    import qdldl

    n = S.shape[0]
    try:
        L, pivots, order = qdldl.Solver(sp.csc_matrix(S + sp.diags_array(np.broadcast_to(shifts, n)))).factors()
    except RuntimeError:  # a pivot is exactly zero
        return sp.csr_array((n, n)), np.zeros(n)
    places = np.argsort(order)
    rows = sp.csr_array(sp.diags_array(np.sqrt(np.abs(pivots))) @ (sp.eye_array(n) + L).T)
    return rows[places][:, places], pivots[places]


def _pivoted_root(S: Matrix) -> Matrix:
    """Cholesky's method with pivots chosen by size too, many at a time, on a matrix with a unit diagonal."""
    left, errors, blocks = sp.eye_array(S.shape[0], format="csr"), np.full(S.shape[0], EPS), []
    while (alive := np.flatnonzero(S.diagonal() > _NOISE * errors)).size:
        S, left, errors = S[alive][:, alive], left[alive], errors[alive]
        if (S != 0).sum() > _FULL * alive.size**2:
            scale = np.sqrt(errors)
            U, order, rank, _ = lapack.dpstrf(dense(in_units(S, scale)), tol=_NOISE * np.sqrt(alive.size))
            blocks.append(sp.csr_array(np.triu(U[:rank])[:, np.argsort(order)] * scale) @ left)
            break
        chosen = _separate_pivots(sp.csr_array(S))
        pivots = S.diagonal()[chosen]
        rows = sp.csr_array(S[chosen] * (pivots**-0.5)[:, None])
        blocks.append(rows @ left)
        S, errors = sp.csr_array(S - rows.T @ rows), errors + (rows * rows).T @ (errors[chosen] / pivots)
    return sp.vstack(blocks, format="csr")


def _separate_pivots(S: sp.csr_array) -> Indices:
    """Stable pivots of which no two are neighbours, each with fewer entries than its stable neighbours."""
    diagonal, starts, n = S.diagonal(), S.indptr[:-1], S.shape[0]
    stable = diagonal >= _STABLE * np.maximum.reduceat(diagonal[S.indices], starts)
    ranks = np.argsort(np.lexsort((probe(n), np.diff(S.indptr), ~stable)))
    return np.flatnonzero(stable & (ranks == np.minimum.reduceat(ranks[S.indices], starts)))
