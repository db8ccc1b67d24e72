"""The system as one dense matrix, through its columns or through its rows, whichever are fewer."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from ...runtime.jit import kernel
from ..arrays import Array, Indices, Matrix
from ..linear import Sparse, dense
from .congruence import Formed
from .normal_matrix import add_gram, cholesky_inverse, general_inverse
from .prices import BLOCKED, CALL, INDEXED
from .saddle import Plan, Route, Saddle

_PROPORTIONAL = 1e-14
"""Weights that are a multiple of the last ones to within rounding give a multiple of the last Gram matrix."""


class _Gram:
    """The lower triangle of Mᵀ diag(w) M, which is formed again only if w has changed by more than a factor."""

    def __init__(self, M: Matrix) -> None:
        self.M, self.weights, self.matrix = M, np.empty(0), np.empty((0, 0))

    def add_to(self, total: Array, w: Array) -> None:
        if not w.size:
            return
        ratios = w / self.weights if self.weights.size else None
        if ratios is not None and np.ptp(ratios) <= _PROPORTIONAL * ratios[0]:
            if not self.matrix.size:
                self.matrix = self._added(np.zeros_like(total), self.weights)
            total += ratios[0] * self.matrix
        elif ratios is None:  # one that is factored only once or twice must not pay twice
            self.weights, self.matrix = w, self._added(np.zeros_like(total), w)
            total += self.matrix
        else:
            self.weights, self.matrix = w, np.empty((0, 0))
            self._added(total, w)

    def _added(self, total: Array, w: Array) -> Array:
        if isinstance(self.M, np.ndarray):
            add_gram(total, self.M, w)
        else:
            _add_sparse_gram(self.M.indptr.astype(np.uint64), self.M.indices.astype(np.uint32), self.M.data, w, total.T)
        return total


@kernel
def _add_sparse_gram(starts: Indices, columns: Indices, data: Array, w: Array, upper: Array) -> None:
    """Each row's columns are sorted."""
    for i in range(w.size):
        for p in range(starts[i], starts[i + 1]):
            factor, j = w[i] * data[p], columns[p]
            for q in range(p, starts[i + 1]):
                upper[j, columns[q]] += factor * data[q]


def dense_work(order: float) -> tuple[float, float]:
    """That of a factorization with the passes that fill its matrix, and of a solve."""
    return 10 * CALL + BLOCKED * order**3 / 4 + 8 * order**2, 8 * CALL + 1.5 * order**2


class Columns(Route):
    """Factors P + diag d + Rᵀ diag(1 / e) R + Tᵀ diag(signs) T."""

    def __init__(self, system: Saddle) -> None:
        self.system, R = system, system.R
        self.P = None if system.P is None else np.asfortranarray(dense(system.P))
        cut = int(np.searchsorted(R.at, system.steady))
        self.grams: list[tuple[Indices | slice, _Gram]] = [
            (R.at[part], _Gram(R.full[part])) for part in (slice(cut), slice(cut, None))
        ]
        if R.thin.nnz:
            parts = [slice(system.steady), slice(system.steady, None)] if system.steady else [slice(None)]
            self.grams += [(part, _Gram(R.thin[part] if system.steady else R.thin)) for part in parts]

    @classmethod
    def plan(cls, system: Saddle) -> Plan:
        R, ties, n = system.R, system.ties, system.R.shape[1]
        steady, lengths = int(np.searchsorted(R.at, system.steady)), np.diff(R.thin.indptr).astype(float)
        each, (factor, solve) = BLOCKED * n * n / 2 + 3 * n, dense_work(n)
        factor += each * (R.at.size - steady + ties.signs.size) + INDEXED * float(lengths @ lengths) / 2
        factor += sum(c.complement.cost for c in system.congruences if isinstance(c, Formed))
        size = 32.0 * n * n + 8.0 * n * ties.signs.size
        return Plan("columns", each * steady, factor, solve + 2 * R.cost, size, partial(cls, system))

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        system, n, self.w = self.system, d.size, 1 / e
        matrix = np.zeros((n, n), order="F")
        for rows, gram in self.grams:
            gram.add_to(matrix, self.w[rows])
        ties, roots = system.split(ties)
        for congruence, G in zip(system.congruences, roots, strict=True):
            assert isinstance(congruence, Formed)
            congruence.complement.add_to(matrix.T, G)
        if system.ties.signs.size:
            add_gram(matrix, dense(system.ties.matrix(ties, n)), system.ties.signs)
        if not system.symmetric:
            matrix += np.tril(matrix, -1).T
        if self.P is not None:
            matrix += self.P
        matrix.flat[:: n + 1] += d
        self.invert = cholesky_inverse(matrix) if system.symmetric else general_inverse(matrix)

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        R = self.system.R
        x = self.invert(f + R.adjoint(self.w * g, np.empty(f.size)))
        return x, self.w * (R @ x - g)


class Rows(Route):
    """For a diagonal P. Rows of one entry join the diagonal D, and the others, G, give diag e + G D⁻¹ Gᵀ."""

    def __init__(self, system: Saddle) -> None:
        self.system, R = system, system.R
        lengths = np.diff(R.thin.indptr)
        longer = np.flatnonzero(lengths > 1)
        self.at = np.concatenate([R.at, longer])
        self.G = np.vstack([R.full, R.thin[longer].toarray()]) if longer.size else R.full
        self.singles = Sparse(sp.diags_array((lengths == 1) * 1.0) @ R.thin if longer.size else R.thin)
        self.gram = _Gram(self.G.T)

    @classmethod
    def plan(cls, system: Saddle) -> Plan | None:
        if system.diagonal is None:
            return None
        (m, n), k = system.R.shape, system.ties.signs.size
        order = system.R.at.size + int(np.count_nonzero(np.diff(system.R.thin.indptr) > 1)) + k
        factor, solve = dense_work(order)
        factor += (BLOCKED * order / 2 + 4) * order * n + 10 * (m + n)
        solve += 2 * order * n + 20 * (m + n)
        return Plan("rows", 0.0, factor, solve, 32.0 * order**2 + 16.0 * order * n, partial(cls, system))

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        system, signs, self.w = self.system, self.system.ties.signs, 1 / e
        assert system.diagonal is not None
        self.D = d + system.diagonal + (self.singles.squares_adjoint(self.w) if self.singles.entries else 0.0)
        self.T = dense(system.ties.matrix(ties, d.size)) if signs.size else np.empty((0, d.size))
        k, order = self.at.size, self.at.size + signs.size
        matrix = np.zeros((order, order), order="F")
        if signs.size:
            add_gram(matrix, np.vstack([self.G, self.T]).T, 1 / self.D)
        elif k:
            self.gram.add_to(matrix, 1 / self.D)
        matrix.flat[:: order + 1] += np.concatenate([e[self.at], signs])
        self.invert: Callable[[Array], Array] = (
            general_inverse(matrix + np.tril(matrix, -1).T) if (signs < 0).any() else cholesky_inverse(matrix)
        )

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        G, T, k, singles = self.G, self.T, self.at.size, self.singles
        x = (f + singles.adjoint(self.w * g, np.empty(f.size)) if singles.entries else f) / self.D
        pulls = self.invert(np.concatenate([G @ x - g[self.at], T @ x]))
        if pulls.size:
            x -= (pulls[:k] @ G + pulls[k:] @ T if T.size else pulls @ G) / self.D
        multipliers = self.w * (singles @ x - g) if k < g.size else np.empty(k)
        multipliers[self.at] = pulls[:k]
        return x, multipliers
