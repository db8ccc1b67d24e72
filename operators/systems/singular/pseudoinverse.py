"""P x + Rᵀλ = f, Uᵀλ = 0, R x + U α - e λ = g, rid of the unknowns that a row fixes, and scaled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....runtime.memory import memory_budget
from ...arrays import Array, Indices, Mask, Matrix
from ...linear import Dense, LinearMap, Product, Selection, Sparse, Stack, Sum, as_map, compose, scaled
from ...linear.written import Written, csr, written_bytes
from .inverses import Inverse, Krylov, LeastSquares, Pivoted, Regular

_SMALL, _FEW_PRODUCTS = 5e5, 4
"""A map is written out if its matrix has no more entries than the first, or than one product takes in work. For
equalities, which slow a Krylov method down, it may have as many as a few products take."""
_MOST_STRETCH = 1e4
"""Scaling makes no row or column longer by more than this, or it would blow up what is only rounding."""
_CANCELLED = 1e-13
"""What is left of a row that says the same as those that fix its unknowns."""
_LOOSE = 1e-5
"""An unknown is not determined if a random vector has this much of it in the null space."""


class Rows(NamedTuple):
    """Some rows of the system, with the size of each one's terms."""

    R: LinearMap
    e: Array
    sizes: Array
    U: Matrix | None = None


class Solved(NamedTuple):
    """If they are not exact, they are those of least squares."""

    x: Array
    multipliers: Array
    is_exact: bool


def _written(A: LinearMap, has_equalities: bool = False) -> LinearMap:
    is_short = A.entries <= max(_SMALL, (_FEW_PRODUCTS if has_equalities else 1) * A.cost)
    return as_map(A.matrix()) if is_short and written_bytes(A) <= memory_budget() else A


class Pseudoinverse:
    """`units` are the sizes of the unknowns. Nothing is factored until a solve needs it."""

    def __init__(self, P: LinearMap | None, blocks: Sequence[Rows], units: Array, symmetric: bool) -> None:
        self.P, self.symmetric, self.n = P and _written(P), symmetric, units.size
        nothing = Rows(Dense(np.empty((0, self.n))), np.empty(0), np.empty(0))
        self.blocks = [block._replace(R=_written(block.R, not block.e.all())) for block in blocks if block.e.size] or [
            nothing
        ]
        self.R, self.units = Stack([block.R for block in self.blocks]), units
        self.e, sizes = (np.concatenate([getattr(block, name) for block in self.blocks]) for name in ("e", "sizes"))
        self.U = None
        if any(block.U is not None for block in self.blocks):
            parts = [sp.csr_array((b.e.size, 0)) if b.U is None else b.U for b in self.blocks]
            self.U = sp.csr_array(sp.block_diag(parts))
        self.fixing, self.fixed, self.pivots = self._singletons()
        self.rows, self.free = (
            np.delete(np.arange(n), at) for n, at in ((sizes.size, self.fixing), (self.n, self.fixed))
        )
        self.is_written = all(isinstance(A, Dense | Sparse | None) for A in (self.P, *self.R.parts))
        self._P, self._R = self._reduced()
        self._scale(sizes[self.rows])
        self._inverses, self._is_singular = dict[bool, Inverse](), False

    def _singletons(self) -> tuple[Indices, Indices, Array]:
        """The equalities of one entry, no two of the same unknown: their rows, their columns and those entries."""
        found = [(np.arange(0), np.arange(0), np.empty(0))]
        for block, where in zip(self.blocks, self.R.rows, strict=True):
            if isinstance(block.R, Dense | Sparse) and (hard := block.e == 0).any():
                hard &= block.U is None or np.diff(block.U.indptr) == 0
                M = block.R.matrix()
                if isinstance(M, np.ndarray):
                    rows = np.flatnonzero(hard & (np.count_nonzero(M, axis=1) == 1))
                    entries = M[rows, columns := np.nonzero(M[rows])[1]]
                else:
                    rows = np.flatnonzero(hard & (np.diff(M.indptr) == 1))
                    columns, entries = M.indices[M.indptr[rows]], M.data[M.indptr[rows]]
                real = np.abs(entries) * self.units[columns] * _MOST_STRETCH > block.sizes[rows]
                found.append((where.start + rows[real], columns[real], entries[real]))
        rows, columns, entries = map(np.concatenate, zip(*found, strict=True))
        columns, first = np.unique(columns, return_index=True)
        return rows[first], columns, entries[first]

    def _reduced(self) -> tuple[LinearMap | None, LinearMap]:
        """P and R in the free unknowns and α."""
        k, free, P = self.free.size, self.free, self.P
        width = k + (0 if self.U is None else self.U.shape[1])
        if not self.is_written:
            wide = compose(Selection(free, self.n).T, Selection(np.arange(k), width))
            parts: list[LinearMap] = [Product([self.R, wide])]
            parts += [] if self.U is None else [Product([Sparse(self.U), Selection(np.arange(k, width), width)])]
            return P and Product([wide.T, P, wide]), compose(Selection(self.rows, self.e.size), Sum(parts))
        is_kept, matrices = np.zeros(self.e.size, dtype=bool), []
        is_kept[self.rows] = True
        for block, where in zip(self.blocks, self.R.rows, strict=True):
            if (kept := is_kept[where]).any():
                M = block.R.matrix() if k == self.n else block.R.matrix()[:, free]
                M = _widened(M if kept.all() else M[kept], width)
                matrices.append(Written.split(M if block.U is None else M + self._moved(where, kept, k)))
        inner = None if P is None else P.matrix()[free][:, free]
        return P and as_map(_widened(_widened(inner, width).T, width).T), Written.stacked(matrices, width)

    def _moved(self, where: slice, kept: Mask, by: int) -> Matrix:
        assert self.U is not None
        U = self.U[where][kept]
        return csr(U.data, U.indices + by, np.diff(U.indptr), U.shape[1] + by)

    def _scale(self, sizes: Array) -> None:
        """From the given sizes, and then so that each row and column has about unit length."""
        P, R, e, k = self._P, self._R, self.e[self.rows], self.free.size
        r, c = 1 / sizes, np.ones(R.shape[1])
        c[:k] = self.units[self.free]
        c[k:] = R.squares_adjoint(r * r)[k:] ** -0.5 if c.size > k else 1.0
        own = np.zeros(c.size) if P is None else c * np.sqrt(P.squares(c * c))
        bends = np.concatenate([own[own > 0], sizes[e > 0] ** 2 / e[e > 0]])
        root = np.sqrt(np.quantile(bends, 0.75)) if bends.size else 1.0
        c, r, own = c / root, root / np.hypot(sizes, root * np.sqrt(e)), own / root**2
        c /= np.maximum(np.sqrt(own + c * c * R.squares_adjoint(r * r)), 1 / _MOST_STRETCH)
        r /= np.maximum(r * np.sqrt(e + R.squares(c * c)), 1 / _MOST_STRETCH)
        self.c, self.r = c, r

    def _inverse(self, transposed: bool, least_squares: bool = False) -> Inverse:
        self._is_singular |= least_squares
        kept = self._inverses.get(transposed := transposed and not self.symmetric)
        if kept is None or (self._is_singular and not isinstance(kept, LeastSquares)):
            kept = self._inverses[transposed] = self._inverse_of(self._P and (self._P.T if transposed else self._P))
        return kept

    def _inverse_of(self, P: LinearMap | None) -> Inverse:
        c, r, R, e = self.c, self.r, self._R, self.e[self.rows] * self.r**2
        if not isinstance(R, Written):
            return Krylov(P and scaled(c, P, c), scaled(r, R, c), e, self.symmetric)
        R = Written(r[R.at, None] * R.full * c, R.at, _scaled(r, R.thin, c))
        M = None if P is None else _scaled(c, P.matrix(), c)
        return (None if self._is_singular else Regular.of(M, R, e, self.symmetric)) or Pivoted(M, R, e)

    def solve(self, f: Array, g: Array, transposed: bool = False) -> Solved:
        P, k, x, multipliers = self.P and (self.P.T if transposed else self.P), self.free.size, 0 * f, 0 * g
        top, rest, is_exact = np.zeros(self.c.size), g, True
        x[self.fixed] = g[self.fixing] / self.pivots
        top[:k] = f[self.free]
        if x.any():
            top[:k] -= 0.0 if P is None else (P @ x)[self.free]
            rest = g - (taken := self.R @ x)
            rest[np.abs(rest) <= _CANCELLED * np.abs(taken)] = 0.0
        if (right := np.concatenate([self.c * top, self.r * rest[self.rows]])).any():
            both, is_exact = (inverse := self._inverse(transposed)).solve(right)
            if not (is_exact or isinstance(inverse, LeastSquares)):
                both, is_exact = self._inverse(transposed, least_squares=True).solve(right)
            x[self.free], multipliers[self.rows] = self.c[:k] * both[:k], self.r * both[self.c.size :]
        if self.fixed.size:
            left = f - self.R.T @ multipliers - (0.0 if P is None else P @ x)
            multipliers[self.fixing] = left[self.fixed] / self.pivots
        return Solved(x, multipliers, is_exact)

    def loose(self, watched: Mask) -> Mask:
        """Those of these unknowns that the system does not determine. From now on their plain length is the least."""
        found, k = np.zeros(self.n, dtype=bool), self.free.size
        if k:
            inverse = self._inverse(False, least_squares=True)
            assert isinstance(inverse, LeastSquares)
            found[self.free] = (np.abs(inverse.null()[:k]) > _LOOSE) & watched[self.free]
        if found.any():
            self.c[:k][found[self.free]] = np.exp(np.log(self.c[:k][found[self.free]]).mean())
            self._inverses.clear()
        return found


def _widened(M: Matrix, width: int) -> Matrix:
    if M.shape[1] == width:
        return M
    if isinstance(M, np.ndarray) and width <= 2 * M.shape[1]:
        return np.pad(M, ((0, 0), (0, width - M.shape[1])))
    M = sp.csr_array(M)
    return sp.csr_array((M.data, M.indices, M.indptr), (M.shape[0], width))


def _scaled(rows: Array, M: Matrix, columns: Array) -> Matrix:
    if isinstance(M, np.ndarray):
        return rows[:, None] * M * columns
    return sp.csr_array(
        (M.data * np.repeat(rows, np.diff(M.indptr)) * columns[M.indices], M.indices, M.indptr), M.shape
    )
