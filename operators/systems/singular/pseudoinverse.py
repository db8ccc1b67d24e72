"""P x + Rᵀλ = f, Uᵀλ = 0, R x + U α - e λ = g, rid of the unknowns that a row fixes, and scaled."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....runtime.memory import memory_budget
from ...arrays import Array, Indices, Mask, Matrix
from ...linear import Dense, LinearMap, Product, Selection, Stack, Sum, compose, scaled
from ...linear.written import Written, written_bytes
from ...vectors import norm
from .compressed import Compressed, written_out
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
    U: Compressed | None = None


class Solved(NamedTuple):
    """If they are not exact, they are those of least squares. `gain` is their length over the right side's, scaled."""

    x: Array
    multipliers: Array
    is_exact: bool
    gain: float = 1.0


def _written(A: LinearMap, has_equalities: bool = False) -> LinearMap:
    is_short = A.entries <= max(_SMALL, (_FEW_PRODUCTS if has_equalities else 1) * A.cost)
    return written_out(A) if is_short and written_bytes(A) <= memory_budget() else A


class Pseudoinverse:
    """Nothing is factored until a solve needs it.

    `units` are the sizes of the unknowns, and `energy` is the usual product of an unknown and its entry of f.
    """

    def __init__(
        self, P: LinearMap | None, blocks: Sequence[Rows], units: Array, energy: float, symmetric: bool
    ) -> None:
        self.P, self.symmetric, self.n = P and _written(P), symmetric, units.size
        nothing = Rows(Dense(np.empty((0, self.n))), np.empty(0), np.empty(0))
        self.blocks = [block._replace(R=_written(block.R, not block.e.all())) for block in blocks if block.e.size] or [
            nothing
        ]
        self.R, self.units = Stack([block.R for block in self.blocks]), units
        self.e, sizes = (np.concatenate([getattr(block, name) for block in self.blocks]) for name in ("e", "sizes"))
        self.U = _diagonally(self.blocks)
        self.fixing, self.fixed, self.pivots = self._singletons()
        self.rows, self.free = _others(self.fixing, sizes.size), _others(self.fixed, self.n)
        self.is_written = all(isinstance(A, Dense | Compressed | None) for A in (self.P, *self.R.parts))
        self._P, self._R = self._reduced()
        self._scale(sizes[self.rows], energy)
        self._inverses, self._is_singular = dict[bool, Inverse](), False
        self._even = np.zeros(self.c.size, dtype=bool)

    def _singletons(self) -> tuple[Indices, Indices, Array]:
        """The equalities of one entry, no two of the same unknown: their rows, their columns and those entries."""
        found: list[tuple[Indices, Indices, Array]] = [(np.arange(0), np.arange(0), np.empty(0))]
        for block, where in zip(self.blocks, self.R.rows, strict=True):
            if isinstance(R := block.R, Dense | Compressed) and (hard := block.e == 0).any():
                hard &= block.U is None or block.U.lengths == 0
                if isinstance(R, Dense):
                    rows = np.flatnonzero(hard & (np.count_nonzero(R.array, axis=1) == 1))
                    columns: Indices = np.nonzero(R.array[rows])[1]
                    entries = R.array[rows, columns]
                else:
                    rows = np.flatnonzero(hard & (R.lengths == 1))
                    columns, entries = R.columns[R.starts[rows]], R.data[R.starts[rows]]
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
            parts += [] if self.U is None else [Product([self.U, Selection(np.arange(k, width), width)])]
            return P and Product([wide.T, P, wide]), compose(Selection(self.rows, self.e.size), Sum(parts))
        places, cuts = np.full(self.n, -1), []
        places[free] = np.arange(k)
        for block, where in zip(self.blocks, self.R.rows, strict=True):
            if (kept := self.rows[slice(*self.rows.searchsorted([where.start, where.stop]))]).size:
                cuts.append(_cut(block.R, kept - where.start, places, width))
                if self.U is not None and block.U is not None:
                    U = self.U.taken(kept)
                    cuts[-1] = _beside(cuts[-1], U.moved(U.columns + k, width))
        return P and _heightened(_cut(P, free, places, width)), _stacked(cuts, width)

    def _scale(self, sizes: Array, energy: float) -> None:
        """From the given sizes, and then so that each row and column has about unit length.

        The unit of curvature is the energy, or the nearest there is. A typical curvature would not do: most entries of
        an entropy are as stiff, and most of a logistic loss as slack, as numbers can be, and the few others decide.
        """
        P, R, e, k = self._P, self._R, self.e[self.rows], self.free.size
        r, c = 1 / sizes, np.ones(R.shape[1])
        c[:k] = self.units[self.free]
        c[k:] = R.squares_adjoint(r * r)[k:] ** -0.5 if c.size > k else 1.0
        own = np.zeros(c.size) if P is None else c * np.sqrt(P.squares(c * c))
        bends = np.concatenate([own[own > 0], sizes[e > 0] ** 2 / e[e > 0]])
        root = np.sqrt(np.clip(energy, bends.min(), bends.max())) if bends.size else 1.0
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
            return Krylov(P and scaled(c, P, c), scaled(r, R, c), e, self.symmetric, self._even)
        R = Written(r[R.at, None] * R.full * c, R.at, _scaled(r, R.thin, c))
        M = None if P is None else _scaled(c, P.matrix(), c)
        return (None if self._is_singular else Regular.of(M, R, e, self.symmetric)) or Pivoted(M, R, e)

    def solve(self, f: Array, g: Array, transposed: bool = False) -> Solved:
        P, k, x, multipliers = self.P and (self.P.T if transposed else self.P), self.free.size, 0 * f, 0 * g
        top, rest, is_exact, gain = np.zeros(self.c.size), g, True, 1.0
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
            gain = norm(both) / norm(right)
        if self.fixed.size:
            left = f - self.R.T @ multipliers - (0.0 if P is None else P @ x)
            multipliers[self.fixing] = left[self.fixed] / self.pivots
        return Solved(x, multipliers, is_exact, gain)

    def loose(self, watched: Mask) -> Mask:
        """Those of these unknowns that the system does not determine. From now on their plain length is the least."""
        found, k = np.zeros(self.n, dtype=bool), self.free.size
        if k:
            inverse = self._inverse(False, least_squares=True)
            assert isinstance(inverse, LeastSquares)
            found[self.free] = (np.abs(inverse.null()[:k]) > _LOOSE) & watched[self.free]
        if found.any():
            self._even[:k] = found[self.free]
            self.c[self._even] = np.exp(np.log(self.c[self._even]).mean())
            self._inverses.clear()
        return found


def _others(taken: Indices, size: int) -> Indices:
    return np.flatnonzero(np.bincount(taken, minlength=size) == 0)


def _diagonally(blocks: Sequence[Rows]) -> Compressed | None:
    """Their U, each with columns of its own."""
    if all(block.U is None for block in blocks):
        return None
    parts = [block.U or Compressed.zeros(block.e.size, 0) for block in blocks]
    ends = np.cumsum([U.shape[1] for U in parts]).tolist()
    placed = (U.moved(U.columns + end - U.shape[1], ends[-1]) for U, end in zip(parts, ends, strict=True))
    return Compressed.stacked(list(placed))


def _cut(A: LinearMap, rows: Indices, places: Indices, width: int) -> Dense | Compressed:
    """Some rows of a matrix. The columns that have a place come first, and zeros fill the width."""
    if isinstance(A, Dense):
        M = A.array if rows.size == A.shape[0] else A.array[rows]
        M = M if places.min(initial=0) == 0 else M[:, places >= 0]
        if width <= 2 * M.shape[1]:
            return Dense(M if width == M.shape[1] else np.hstack([M, np.zeros((len(M), width - M.shape[1]))]))
        thin = Compressed.of(Dense(M))
        return thin.moved(thin.columns, width)
    thin = Compressed.of(A) if rows.size == A.shape[0] else Compressed.of(A).taken(rows)
    return thin.moved(places[thin.columns], width)


def _beside(M: Dense | Compressed, U: Compressed) -> Dense | Compressed:
    """Their sum. U has its entries in the zeros with which `_cut` has filled M."""
    if isinstance(M, Compressed):
        return Compressed.summed([M, U])
    M.array[U.rows, U.columns] = U.data
    return M


def _stacked(parts: list[Dense | Compressed], width: int) -> Written:
    runs = list[Written]()
    for is_thin, run in groupby(parts, lambda M: isinstance(M, Compressed)):
        if is_thin:
            runs.append(Compressed.stacked([Compressed.of(M) for M in run]).split())
        else:
            runs += [Written.split(M.matrix()) for M in run]
    return Written.stacked(runs, width)


def _heightened(M: Dense | Compressed) -> LinearMap:
    """With rows of zeros, until it is square."""
    missing = M.shape[1] - M.shape[0], M.shape[1]
    if isinstance(M, Compressed):
        return Compressed.stacked([M, Compressed.zeros(*missing)])
    return Dense(np.vstack([M.array, np.zeros(missing)])) if missing[0] else M


def _scaled(rows: Array, M: Matrix, columns: Array) -> Matrix:
    if isinstance(M, np.ndarray):
        return rows[:, None] * M * columns
    return sp.csr_array(
        (M.data * np.repeat(rows, np.diff(M.indptr)) * columns[M.indices], M.indices, M.indptr), M.shape
    )
