"""Congruences that the data call for: a matrix whose rows are in mixed units, or nearly dependent, becomes ordinary."""

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array, Matrix
from ...operators.functions import Eigenvalues, Function, Separable
from ...operators.linear import LinearMap
from ...operators.linear.lengths import carried_lengths
from .rows import Rows
from .units import noticed

_UNEVEN = 1e3
"""The data give only a guess at the rows' units, which is worth a new solve if they differ by this factor."""
_NEARLY, _SINGULAR = 1e-4, 1e-13
"""With a unit diagonal, rows are nearly dependent if the least eigenvalue lies between these. Below, it is rounding."""
_LARGEST = 2e6
"""Entries of a full congruence, and of the rows that it fills."""


def congruences(rows: Rows) -> tuple[dict[int, Matrix], Array] | None:
    """For each matrix term that needs one, by its first slot, a triangular map X ↦ T X Tᵀ; and a typical point."""
    terms = [
        (term, f, M, rows.offset[span])
        for term, M, span in zip(rows.model.terms, rows.maps, rows.spans, strict=True)
        if isinstance(f := term.function, Eigenvalues) and f.balancing(np.ones(f.size)) is not None
    ]
    if not terms:
        return None
    weights = [float(_weights(f).min()) for _, f, _, _ in terms if not f.is_psd_cone]
    lengths, found = _lengths(rows, min(weights, default=np.inf)), {}
    for term, f, M, offset in terms:
        if (R := _full(f, M, offset, lengths)) is None and weights:
            R = _diagonal(f, M, offset, lengths)
        if R is not None:
            found[int(term.slots[0])] = sp.csr_array(R)
    if not found:
        return None
    for _, f, M, offset in terms:
        lengths = _shortened(f, M, offset, lengths)
    return found, lengths


def lost_value(f: Function, R: Matrix) -> float:
    """f(X) - f(R X) for a triangular map R of f's cones onto themselves. Only a log-determinant loses any."""
    if not isinstance(f, Eigenvalues) or f.is_psd_cone:
        return 0.0
    return float(_weights(f) @ np.log(np.diagonal(f.matrices(R.diagonal()), axis1=1, axis2=2)).ravel())


def _weights(f: Eigenvalues) -> Array:
    """Those of the logarithms in a log-determinant."""
    assert isinstance(f.inner, Separable)
    return f.inner.each(f.inner.weight)


def _lengths(rows: Rows, value: float) -> Array:
    """The least change of each unknown that a constant notices, or that costs `value`; zero if there is none.

    A logarithm is worth its weight in any units, so that weight says what a cost is to be held against.
    """
    priced = carried_lengths(rows.map, np.nan_to_num(noticed(rows, value), posinf=0.0))
    lengths = np.minimum(np.minimum(rows.lengths, priced), value / np.abs(rows.model.linear))
    return np.where(lengths < np.inf, lengths, 0.0)


def _sizes(M: LinearMap, offset: Array, lengths: Array) -> Array:
    return np.maximum(np.sqrt(M.squares(lengths**2)), np.abs(offset))


def _shortened(f: Eigenvalues, M: LinearMap, offset: Array, lengths: Array) -> Array:
    """The lengths, given that no entry exceeds the mean of its two diagonal entries, or its mirror image."""
    sizes = f.matrices(_sizes(M, offset, lengths))
    roots = np.sqrt(np.diagonal(sizes, axis1=1, axis2=2))
    most = roots[:, :, None] * roots[:, None, :]
    most = np.where(sizes > 0, np.minimum(sizes, most), most)
    allowed = carried_lengths(M, np.minimum(most, most.mT).ravel())
    return np.where((allowed < lengths) | ((lengths == 0) & (allowed < np.inf)), allowed, lengths)


def _diagonal(f: Eigenvalues, M: LinearMap, offset: Array, lengths: Array) -> Matrix | None:
    """That which gives typical matrices a unit diagonal."""
    roots = np.sqrt(np.diagonal(f.matrices(_sizes(M, offset, lengths)), axis1=1, axis2=2))
    if not (roots.all() and np.isfinite(roots).all() and np.any(roots.max(axis=1) > _UNEVEN * roots.min(axis=1))):
        return None
    return sp.diags_array(1 / (roots[:, :, None] * roots[:, None, :]).ravel())


def _full(f: Eigenvalues, M: LinearMap, offset: Array, lengths: Array) -> Matrix | None:
    """That which makes a typical matrix the identity: the one to whose diagonal every unknown adds.

    Its rounding would break a symmetry that the term demands.
    """
    if f.symmetric or f.count > 1 or f.size * max(f.size, M.shape[1]) > _LARGEST:
        return None
    steps = np.sign(M.T @ np.eye(f.order).ravel()) * lengths
    typical = f.matrices(M @ steps)[0]
    if not (typical.diagonal() > 0).all():  # a constant block stands in for unknowns
        bare = ~(typical.diagonal() > 0)
        typical = typical + f.matrices(offset)[0] * np.outer(bare, bare)
    if not ((typical.diagonal() > 0).all() and np.isfinite(typical).all()):
        return None
    units = np.sqrt(typical.diagonal())
    even = (typical + typical.T) / 2 / np.outer(units, units)
    if not _SINGULAR < np.linalg.eigvalsh(even)[0] < _NEARLY:
        return None
    T = np.tril(np.linalg.inv(np.linalg.cholesky(even))) / units
    return np.kron(T, T)
