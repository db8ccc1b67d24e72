"""The system as one dense matrix, through its columns or through its rows, whichever are fewer."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...runtime.jit import kernel
from ..arrays import Array, Indices, Matrix
from ..linear import Dense, LinearMap, dense
from .congruence import Formed
from .dense_gram import add_gram
from .normal_matrix import cholesky_inverse, general_inverse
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
        if self.weights.size and self._is_multiple(w):
            if not self.matrix.size:
                self.matrix = self._added(np.zeros_like(total), self.weights)
            total += w[0] / self.weights[0] * self.matrix
        elif not self.weights.size:  # one that is factored only once or twice must not pay twice
            self.weights, self.matrix = w, self._added(np.zeros_like(total), w)
            total += self.matrix
        else:
            self.weights, self.matrix = w, np.empty((0, 0))
            self._added(total, w)

    def _is_multiple(self, w: Array) -> bool:
        """The two ends mostly tell."""
        parts = (w[rows] / self.weights[rows] for rows in (slice(None, None, max(w.size - 1, 1)), slice(None)))
        return all(ratios.max() - ratios.min() <= _PROPORTIONAL * ratios[0] for ratios in parts)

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


class ThroughRows(Route):
    """For a diagonal P. Rows of one entry join the diagonal D, and the others, G, give diag e + G D⁻¹ Gᵀ.

    G holds the rows `at` of R, and then the ties.
    """

    G: LinearMap
    invert: Callable[[Array], Array]

    def __init__(self, system: Saddle, at: Indices) -> None:
        self.system, self.at, thin = system, at, system.R.thin
        is_single = np.diff(thin.indptr) == 1
        self.single = np.flatnonzero(is_single)
        self.columns, self.entries = (part[thin.indptr[self.single]] for part in (thin.indices, thin.data))

    def _gives(self, d: Array, e: Array) -> Array:
        """Note the weights, and return the inverse of D."""
        assert self.system.diagonal is not None
        self.w, D = 1 / e, d + self.system.diagonal
        if self.single.size:
            D += np.bincount(self.columns, self.w[self.single] * self.entries**2, d.size)
        self.gives = np.reciprocal(D, out=D)
        return self.gives

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        k, single, multipliers = self.at.size, self.single, -self.w * g
        if single.size:
            f = f - np.bincount(self.columns, multipliers[single] * self.entries, f.size)
        sides = self.G @ (x := f * self.gives)
        sides[:k] -= g[self.at]
        pulls = self.invert(sides)
        moves = self.G.adjoint(pulls, np.empty(x.size))
        x -= np.multiply(moves, self.gives, out=moves)
        multipliers[self.at] = pulls[:k]
        if single.size:
            multipliers[single] += self.w[single] * self.entries * x[self.columns]
        return x, multipliers


class Rows(ThroughRows):
    """With a dense G."""

    def __init__(self, system: Saddle) -> None:
        R, ties = system.R, system.ties.signs.size
        longer = np.flatnonzero(np.diff(R.thin.indptr) > 1)
        super().__init__(system, np.concatenate([R.at, longer]))
        parts = R.full, R.thin[longer].toarray() if longer.size else R.full[:0], np.empty((ties, R.shape[1]))
        self.rows = np.vstack(parts) if longer.size or ties else R.full
        self.G, self.gram = Dense(self.rows), _Gram(self.rows.T)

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
        signs, gives, order = self.system.ties.signs, self._gives(d, e), len(self.rows)
        matrix = np.zeros((order, order), order="F")
        if signs.size:
            self.rows[self.at.size :] = dense(self.system.ties.matrix(ties, d.size))
            add_gram(matrix, self.rows.T, gives)
        elif order:
            self.gram.add_to(matrix, gives)
        matrix.flat[:: order + 1] += np.concatenate([e[self.at], signs])
        is_definite = not (signs < 0).any()
        self.invert = cholesky_inverse(matrix) if is_definite else general_inverse(matrix + np.tril(matrix, -1).T)
