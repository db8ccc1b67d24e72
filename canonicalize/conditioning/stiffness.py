"""Giving each row of a stiff penalty, such as 1e16 ‖C x - b‖², an unknown of its own.

Added to such a curvature, any other is lost in rounding, and so is any slope beside the last bit of b. On an unknown
that stands for C x - b itself, the weight is only a matter of units.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...operators.arrays import Array, Mask
from ...operators.functions import Separable
from .rows import Rows
from .whitening import Basis

_STIFF = 1e-5
"""A row is stiff if a change by this share of its summands costs as much as the whole objective."""
_FITTING = 0.999
"""Rows that make up this share of the objective are a close fit, and no penalty."""
_ALIKE = 1e-2
"""A row whose summands happen to vanish is stiff too, if it has this share of the curvature of the stiffest."""
_LARGEST, _MOST_WORK = 2e7, 1e9
"""Limits on the entries that are written out, and on the elimination, which does not stop for the clock."""
_DEPENDENT = 1e-12
"""Below this sine a stiff row only repeats the others."""


def isolated(rows: Rows, own: int, x: Array, value: float) -> tuple[Basis, Array] | None:
    """A basis for some of the first `own` unknowns, and an origin at which the stiff rows are as they are at x."""
    stiff = _stiff_rows(rows, x, value)
    if not stiff.any() or rows.map.entries > _LARGEST:
        return None
    M = sp.csr_array(rows.map.matrix(), copy=True)[stiff]
    M.eliminate_zeros()
    M = M[np.diff(M.indptr) > 1]
    columns = np.unique(M.indices)
    filled = max(stiff.size, columns.size) * columns.size
    if not 0 < M.shape[0] * columns.size**2 <= _MOST_WORK or columns[-1] >= own or filled > _LARGEST:
        return None
    # Large unknowns are solved for, since they are the least likely to be at a bound or a kink.
    C, sizes = M[:, columns].toarray(), np.abs(x[columns])
    units = np.maximum(sizes, _STIFF * sizes.max()) ** 0.5
    C *= units
    R, order = scipy.linalg.qr(C / np.linalg.norm(C, axis=1)[:, None], mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(R.diagonal()) > _DEPENDENT * abs(R[0, 0])))
    if rank == columns.size:  # no direction is soft
        return None
    columns, units = columns[order], units[order]
    T = np.eye(columns.size)
    T[:rank, rank:] = -scipy.linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])
    T *= units[:, None] / units
    origin = np.zeros(x.size)
    origin[columns[:rank]] = x[columns[:rank]] - T[:rank, rank:] @ x[columns[rank:]]
    return Basis(columns, T, None), origin


def _stiff_rows(rows: Rows, x: Array, value: float) -> Mask:
    image, steps = rows.map @ x + rows.offset, _STIFF * rows.sizes(x)
    bends, slopes, curvatures = np.zeros((3, image.size))
    for term, span in zip(rows.model.terms, rows.spans, strict=True):
        if isinstance(f := term.function, Separable) and f.smooth:
            v, step = image[span], steps[span]
            bends[span] = (f.gradient(v + step) - f.gradient(v - step)) * step
            slopes[span], curvatures[span] = f.gradient(v) * step, f.second(v)
    found = (bends > value) & (bends < np.inf)
    if not (found.any() and np.sum(slopes[found] ** 2 / bends[found]) < _FITTING * value):
        return np.zeros_like(found)
    firmness = curvatures * rows.map.squares(np.ones(x.size))
    return found | (firmness > (_ALIKE * firmness[found].max() or np.inf))
