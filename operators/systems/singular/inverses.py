"""Three ways to solve P x + Rᵀλ = f, R x - e λ = g, for well scaled data, a monotone P, and e ≥ 0.

With the sign of its second row changed the matrix N is monotone, so N and Nᵀ have one null space, and δ (N + δ)⁻¹
tends to the orthogonal projection onto it. That gives the shortest least-squares solution from one factorization.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from ....runtime.blas import threaded
from ...arrays import Array, Mask, Matrix
from ...linear import LinearMap, as_map, dense, is_mostly_full
from ...linear.written import Written
from ...vectors import norm, probe
from ..krylov import refine
from ..routes import Use, cheapest_plan
from ..saddle import Route, Saddle

_NULL = 1e-12
"""An eigenvalue below this is taken for zero. It leaves pivoted factors about three digits along the null space."""
_PROXIMAL = 1e-8
"""The root of the rounding: the least shift that factors without pivoting can bear."""
_EXACT, _SOLVED = 1e-13, 1e-8
"""The residual that is aimed at, and the one that shows a system to be solved."""
_IN_RANGE = 1e-6
"""A right side with a smaller share in the null space has only the errors of its data there."""
_REFINEMENTS, _PROJECTIONS, _PASSES = 8, 3, 12
"""A projection gains three digits. The passes tell an eigenvalue of a few times the null one from zero."""
_SETTLED = 1e-3
"""A refinement whose last step is a larger share of the solution has met an eigenvalue that is all but zero."""
_KEPT = 0.99
"""A vector that keeps this share of its length in a pass lies in the null space already."""
_SMALL = 200
"""Up to this order, a dense factorization takes less than the analysis of a sparse one."""
_SOFT = 1e-2
"""A row with this much give is a safe pivot."""
_FOLDED = 0.3, _SOFT
"""Folding a row with less give spreads the eigenvalues. So does keeping more rows than there are unknowns."""
_HEAVY = 1e8
"""A factorization with more work gains from the threads of BLAS."""
_KRYLOV_STEPS, _KRYLOV_AIM = 5000, 1e-11
"""The aim is relative to the solution's length, so it leaves room for a condition number of thousands."""


class Inverse(ABC):
    """It takes and gives x and λ end to end."""

    def __init__(self, P: LinearMap | None, R: LinearMap, e: Array) -> None:
        self.P, self.R, self.e, self.n = P, R, e, R.shape[1]

    def product(self, both: Array) -> Array:
        x, multipliers = both[: self.n], both[self.n :]
        top = self.R.T @ multipliers
        return np.concatenate([top if self.P is None else top + self.P @ x, self.R @ x - self.e * multipliers])

    @abstractmethod
    def solve(self, right: Array) -> tuple[Array, bool]:
        """A solution, and whether it is exact."""


class Regular(Inverse):
    """By the cheapest route. It has no pivots, so an answer that is not exact is of no use."""

    def __init__(self, P: Matrix | None, R: Written, e: Array, route: Route) -> None:
        super().__init__(None if P is None else as_map(P), R, e)
        self.route = route
        route.factor(np.full(self.n, _PROXIMAL), np.maximum(e, _PROXIMAL), np.empty(0))

    @classmethod
    def of(cls, P: Matrix | None, R: Written, e: Array, symmetric: bool) -> "Regular | None":
        if sum(R.shape) > _SMALL and (plan := cheapest_plan(Saddle(R, P, symmetric=symmetric), Use(1, 15))):
            with suppress(np.linalg.LinAlgError), threaded() if plan.factor > _HEAVY else nullcontext():
                return cls(P, R, e, plan.build())
        return None

    def solve(self, right: Array) -> tuple[Array, bool]:
        def correct(residual: Array) -> Array:
            return np.concatenate(self.route.solve(residual[: self.n], residual[self.n :]))

        unit = _EXACT * norm(right)
        found = unit * refine(0 * right, right / unit, correct, self.product)[0]
        return found, norm(self.product(found) - right) <= _SOLVED * norm(right)


class LeastSquares(Inverse):
    """Where there is no exact solution, or there are several, it gives the shortest of the best."""

    @abstractmethod
    def null(self) -> Array:
        """The x of the part of a random vector that lies in the null space."""


def _shifted_inverse(P: Matrix | None, R: Written, e: Array) -> Callable[[Array], Array]:
    """(N + δ)⁻¹, for an e that holds δ already. Many full rows with enough give, as of a regression, join P."""
    (m, n), is_soft = R.shape, e[R.at] >= _SOFT
    if np.count_nonzero(is_soft) > max(n, _SMALL):
        soft, S = R.at[is_soft], R.full[is_soft]
        rest, weighted = np.delete(np.arange(m), soft), S / e[soft, None]
        inner = _shifted_inverse(S.T @ weighted + (0.0 if P is None else dense(P)), R.taken(rest), e[rest])

        def invert(v: Array) -> Array:
            found, both = np.empty(v.size), inner(np.concatenate([v[:n] - v[n + soft] @ weighted, v[n + rest]]))
            found[:n], found[n + rest], found[n + soft] = (
                both[:n],
                both[n:],
                v[n + soft] / e[soft] + weighted @ both[:n],
            )
            return found

        return invert
    shift = np.concatenate([np.full(n, _NULL), e])
    if m + n > _SMALL and not is_mostly_full(2 * R.entries + (0 if P is None else P.size), (m + n, m + n)):
        from scipy.sparse.linalg import splu

        N = sp.block_array([[sp.csr_array((n, n) if P is None else P), R.sparse.T], [-R.sparse, None]])
        return splu(sp.csc_array(N + sp.diags_array(shift))).solve
    N = np.diag(shift)
    N[n:, :n] = -dense(R.matrix())
    N[:n, n:] = -N[n:, :n].T
    N[:n, :n] += 0.0 if P is None else dense(P)
    factors = lapack.dgetrf(N, overwrite_a=True)[:2]
    return lambda v: lapack.dgetrs(*factors, v)[0]


class Pivoted(LeastSquares):
    def __init__(self, P: Matrix | None, R: Written, e: Array) -> None:
        super().__init__(None if P is None else as_map(P), R, e)
        self.signs, order = np.repeat([1.0, -1.0], [self.n, e.size]), sum(R.shape)
        self.invert = _shifted_inverse(P, R, e + _NULL)
        self._null = self._in_null(probe(order), _PASSES, _SOLVED)
        self._is_singular = norm(self._null) > _SOLVED

    def _in_null(self, v: Array, passes: int, negligible: float = 0.0) -> Array:
        """Each pass leaves the share δ / (δ + λ) of the part with the eigenvalue λ."""
        for done in range(passes):
            last, v = norm(v), _NULL * self.invert(v)
            if norm(v) <= negligible or (done and not norm(v) < _KEPT * last):
                break
        return v

    def _in_range(self, v: Array, passes: int = 1) -> Array:
        for _ in range(_PROJECTIONS if self._is_singular else 0):
            v = v - (null := self._in_null(v, passes))
            if norm(null) <= _NULL * norm(v):
                break
        return v

    def solve(self, right: Array) -> tuple[Array, bool]:
        reached = self._in_range(self.signs * right, _PASSES)  # no refinement gives back what this loses
        found, residual, last = np.zeros(right.size), reached, np.inf
        for _ in range(_REFINEMENTS):
            if not norm(step := self._in_range(self.invert(residual))) < last / 2:
                break
            found, last = found + step, norm(step)
            if last <= _SOLVED * norm(found):
                break
            residual = self._in_range(reached - self.signs * self.product(found))
        is_settled = last <= _SETTLED * norm(found)
        return found, is_settled and norm(reached - self.signs * right) <= _IN_RANGE * norm(right)

    def null(self) -> Array:
        return self._null[: self.n]


class Krylov(LeastSquares):
    """By products alone. Rows with enough give are folded into P, and both methods keep to the matrix's range.

    The unknowns that are to be `even` get one scale, since the length that is least depends on it.
    """

    def __init__(self, P: LinearMap | None, R: LinearMap, e: Array, symmetric: bool, even: Mask) -> None:
        super().__init__(P, R, e)
        least = next((give for give in _FOLDED if np.count_nonzero(e < give) <= self.n), _PROXIMAL)
        self.symmetric, self.hard = symmetric, np.flatnonzero(e < least)
        self.w = np.where(e < least, 0.0, 1 / np.maximum(e, least))
        self.d = 1 / np.sqrt(np.maximum(R.squares_adjoint(self.w), 1.0))
        self.d[even] = self.d[even].min(initial=1.0)
        self.rows = 1 / np.sqrt(np.maximum((R.squares(self.d**2) + e)[self.hard], _PROXIMAL))

    def _folded(self, both: Array, P: LinearMap | None) -> Array:
        x, held = self.d * both[: self.n], self.rows * both[self.n :]
        image = self.R @ x
        multipliers = self.w * image
        multipliers[self.hard] = held
        top = self.R.T @ multipliers + (0.0 if P is None else P @ x)
        return np.concatenate([self.d * top, self.rows * (image[self.hard] - self.e[self.hard] * held)])

    def _least_squares(self, right: Array) -> tuple[Array, bool]:
        from scipy.sparse.linalg import LinearOperator, lsmr, minres

        products = (partial(self._folded, P=P) for P in (self.P, self.P and self.P.T))
        M = LinearOperator((right.size, right.size), *products, dtype=float)
        if self.symmetric:
            found = minres(M, right, rtol=_KRYLOV_AIM, maxiter=_KRYLOV_STEPS)[0]
            if norm(M @ found - right) <= _IN_RANGE * norm(right):
                return found, True
        found = lsmr(M, right, atol=_KRYLOV_AIM, btol=_KRYLOV_AIM, conlim=1 / _NULL, maxiter=_KRYLOV_STEPS)[0]
        return found, norm(M @ found - right) <= _IN_RANGE * norm(right)

    def solve(self, right: Array) -> tuple[Array, bool]:
        f, g = right[: self.n], right[self.n :]
        folded = np.concatenate([self.d * (f + self.R.T @ (self.w * g)), self.rows * g[self.hard]])
        both, is_exact = self._least_squares(folded)
        x = self.d * both[: self.n]
        multipliers = self.w * (self.R @ x - g)
        multipliers[self.hard] = self.rows * both[self.n :]
        return np.concatenate([x, multipliers]), is_exact

    def null(self) -> Array:
        some = np.concatenate([probe(self.n), np.zeros(self.hard.size)])
        return (some - self._least_squares(self._folded(some, self.P))[0])[: self.n]
