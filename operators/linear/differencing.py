"""The Jacobian of a user's callable: as the user gives it, or by differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Numbers
from .base import LinearMap
from .matrices import Dense, Sparse, as_map, is_mostly_full

_STEP = 6e-6
"""The cube root of the rounding, which balances it against the error of a second-order formula."""
_LEAST_SHARE = 1e-2
"""An entry that is smaller than this share of the largest is moved as if it were that large."""


def supplied(matrix: Any, size: int, name: str) -> LinearMap:
    """What the user's callable of this name returned."""
    if getattr(matrix, "shape", None) != (size, size) or np.iscomplexobj(matrix):
        found = f"shape {matrix.shape}" if hasattr(matrix, "shape") else type(matrix).__name__
        raise ValueError(f"{name} must return a real matrix or linear operator of shape {(size, size)}, not {found}.")
    return as_map(matrix)


def differenced(
    function: Callable[[Array], Array], x: Array, lower: Numbers = -np.inf, upper: Numbers = np.inf
) -> LinearMap:
    """Two calls for each column, at points within the bounds. Beside a bound, or a pole, both lie on one side."""
    lower, upper = np.broadcast_to(lower, x.size), np.broadcast_to(upper, x.size)
    x = np.clip(x, lower, upper)
    steps = np.minimum(_STEP * np.maximum(np.abs(x), _LEAST_SHARE * np.abs(x).max() or 1.0), (upper - lower) / 4)
    centre, rows, values = function(x.copy()), [], []

    def change(j: int, step: float) -> Array:
        moved = x.copy()
        moved[j] += step
        return function(moved) - centre if lower[j] <= moved[j] <= upper[j] else np.full(x.size, np.nan)

    for j, step in enumerate(steps):
        ahead, behind = change(j, step), change(j, -step)
        if not np.isfinite(behind).all():
            column = 4 * ahead - change(j, 2 * step)
        else:
            column = ahead - behind if np.isfinite(ahead).all() else change(j, -2 * step) - 4 * behind
        rows.append(own := np.flatnonzero(column))
        values.append(column[own] / (2 * step))
    starts = np.cumsum([0, *map(len, rows)])
    J = sp.csc_array((np.concatenate(values), np.concatenate(rows), starts), (x.size, x.size))
    return Dense(J.toarray()) if is_mostly_full(J.nnz, J.shape) else Sparse(J.tocsr())
