"""An affine F taken apart for a factorization."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...runtime.memory import memory_budget
from ..arrays import Array, Matrix
from ..functions import Function, Moved, Quadratic, Separable
from ..linear import Diagonal, LinearMap, Selection, as_map, compose, dense, is_mostly_full, stack
from ..linear.low_rank import LowRank, joined
from ..linear.written import Written, written_bytes
from ..systems.normal_matrix import gram
from ..systems.roots import square_root
from .affine import AffineField
from .base import Field
from .gradient import Gradient
from .sums import summands

_LONGEST_ROWS, _FULLER = 100, 4
"""Longer rows would take long to multiply out. A P that has more times their entries is better left as rows."""
_STIFF = 1e8
"""Squares whose weights differ by this much are not summed into one matrix, which would lose the light ones."""


@dataclass(frozen=True)
class AffineParts:
    """F(x) = P x + Kᵀ diag(weights) (K x - target) + g. A least-squares term is not multiplied out."""

    P: Matrix | None
    K: LinearMap
    weights: Array
    target: Array
    g: Array
    symmetric: bool
    low_rank: LowRank | None = None
    """A further part of P, which only an F that is no gradient has."""

    def multiplied_out(self) -> "AffineParts":
        """The same with a sparse least-squares term in P, if its rows overlap so much that P is not much fuller."""
        m, n = self.K.shape
        if not m or is_mostly_full(self.K.entries, self.K.shape) or self.K.entries > _LONGEST_ROWS * m:
            return self
        K = Written.of(self.K)
        bends = self.weights * K.squares(np.ones(n))
        if K.at.size or bends.max() > _STIFF * bends.min() or np.diff(K.thin.indptr).max() > _LONGEST_ROWS:
            return replace(self, K=K)
        if (P := gram(K.thin, self.weights)).nnz > max(_FULLER * K.entries, 0.1 * n * n * (m > n)):
            return replace(self, K=K)
        g = self.g - K.T @ (self.weights * self.target)
        return replace(self, P=_added(self.P, P), K=stack([], n), weights=np.empty(0), target=np.empty(0), g=g)


def _hessian(f: Function) -> Matrix:
    if isinstance(f, Separable):
        return Diagonal(f.size, f.q).matrix()
    if isinstance(f, Moved):
        signs = sp.diags_array(np.broadcast_to(f.signs, f.size))
        return _hessian(f.function) if np.ptp(f.signs) == 0 else signs @ _hessian(f.function) @ signs
    assert isinstance(f, Quadratic)
    return f.weight * f.P


def _added(total: Matrix | None, more: Matrix) -> Matrix:
    if total is None:
        return more
    return total + more if sp.issparse(total) and sp.issparse(more) else dense(total) + dense(more)


def affine_parts(F: Field | None, size: int) -> AffineParts:
    P, maps, weights, targets = None, [], [np.empty(0)], [np.empty(0)]
    everything, narrow = np.arange(size), []
    for field in summands(F):
        if isinstance(field, AffineField):
            for M in field.separated[0]:
                if written_bytes(M) > memory_budget():
                    raise MemoryError(f"The matrix of {field.labels()[0]} would not fit in memory.")
                P = _added(P, M.matrix())
            narrow += field.separated[1]
            continue
        assert isinstance(field, Gradient)
        for block in field.direct:
            f = block.function
            if not isinstance(f, Separable) or f.has_square:
                H, cols = _hessian(f), everything[block.where]
                if not np.array_equal(cols, everything):
                    own = sp.coo_array(H)
                    H = sp.csr_array((own.data, (cols[own.row], cols[own.col])), (size, size))
                P = _added(P, H)
        for block in field.h:
            f, rows = block.function, np.arange(field.h.size)[block.where]
            K = field.K if rows.size == field.h.size else compose(Selection(rows, field.h.size), field.K)
            if isinstance(f, Separable):
                maps.append(K)
                weights.append(f.each(f.q))
                targets.append(f.each(f.centre))
            elif 2 * rows.size <= size and is_mostly_full(K.entries, K.shape):  # as in a factor model
                maps.append(compose(as_map(square_root(_hessian(f))), K))
                weights.append(np.ones(maps[-1].shape[0]))
                targets.append(np.zeros(maps[-1].shape[0]))
            else:
                M = K.matrix()
                P = _added(P, M.T @ (_hessian(f) @ M))
    K, w, target = stack(maps, size), np.concatenate(weights), np.concatenate(targets)
    g = np.zeros(size) if F is None else F(np.zeros(size)) + K.T @ (w * target)
    return AffineParts(P, K, w, target, g, F is None or F.is_gradient, joined(narrow))
