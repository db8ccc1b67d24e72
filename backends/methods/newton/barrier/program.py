"""An inclusion as elements on y = (x, R x), and their state as a candidate."""

import numpy as np
import scipy.sparse as sp

from .....operators.arrays import Array, Indices, Matrix
from .....operators.fields.hessian import affine_parts
from .....operators.functions import (
    Eigenvalues,
    ExponentialCone,
    Grouped,
    LogSumExp,
    Monotone,
    PowerCone,
    Separable,
    SymmetricMatrices,
)
from .....operators.functions.calculus import unmoved
from .....operators.functions.scalar import AbsPower, Entropy, LowPower
from .....operators.inclusion import Candidate, Inclusion
from .....operators.linear import Selection
from .....operators.linear.written import Written
from .....operators.systems.prices import CALL
from .....operators.systems.saddle import Saddle, Ties
from .....runtime.caching import cached_property
from .element import Element
from .entries import Entries
from .groups import Groups
from .matrices import Cone, WholeMatrix, as_inequality, as_variables
from .nonsymmetric import Nonsymmetric
from .second_order import SecondOrder
from .semidefinite import Semidefinite
from .smooth import Softmax
from .symmetry import Mirrors, folded

_PASSES = 45.0
"""The work on each entry of y in one iteration, beside that of the elements."""


def _is_matrix(f: Monotone) -> bool:
    return isinstance(unmoved(f)[0], Eigenvalues | SymmetricMatrices)


def _grouped(f: Grouped, groups: Groups) -> Element:
    if isinstance(f, ExponentialCone | PowerCone):
        return Nonsymmetric(f, groups)
    return Softmax(f, groups) if isinstance(f, LogSumExp) else SecondOrder(f, groups)


def _on_graph(f: Monotone, v: Array, s: Array, rho: float) -> tuple[Array, Array]:
    """Where a curve is steep, a barrier leaves its slope far from the true one. A tiny move of the point mends that."""
    if not (isinstance(f, Separable) and isinstance(f.phi, AbsPower | Entropy | LowPower)):
        return v, s
    near = f.resolvent(v + s / rho, 1 / rho)
    return near, s + rho * (v - near)


def _on_corners(f: Monotone, x: Array, u: Array, rho: float, tol: float) -> Array:
    """The entries that a kink holds are put exactly on its corner, so that a sparse solution has its zeros."""
    if not (isinstance(f, Separable) and f.has_kink):
        return x
    away = np.abs(x - f.corner)
    is_held = (f.resolvent(x + u / rho, 1 / rho) == f.corner) & (away <= tol * away.mean())
    return np.where(is_held, f.corner, x)


class Program:
    """Minimise ½ xᵀP x + Σ ½ q y² + c y + the elements, with y[fixed] = values.

    R has the rows of F's least-squares terms, and then those of A that are not of a matrix. Where some unknowns mirror
    others and are left out, B's entries are no longer the unknowns, and have rows after those.
    """

    def __init__(self, problem: Inclusion, A: Written, mirrors: Mirrors) -> None:
        self.problem, self.mirrors, n, m = problem, mirrors, problem.size, problem.C.size
        parts = affine_parts(problem.F, n).multiplied_out()
        self.basis = S = mirrors.basis(n) if mirrors.rows.size else None
        self.n, self.steady = n if S is None else S.shape[1], parts.weights.size
        plain = np.ones(m, dtype=bool)
        for block in problem.C:
            plain[block.where] = not _is_matrix(block.operator)
        self.rows, self.own = np.flatnonzero(plain), np.arange(n) if S is None else np.flatnonzero(~problem.B.inert())
        pieces = [Written.of(parts.K), A if plain.all() else A.taken(self.rows)]
        if S is not None:
            pieces = [Written.split(folded(M.matrix(), S)) for M in (*pieces, Selection(self.own, n))]
        self.R = Written.stacked([piece for piece in pieces if piece.shape[0]], self.n)
        self.P = parts.P if S is None or parts.P is None else S.T @ parts.P @ S
        self.size = self.n + self.R.shape[0]

        self.row_places, self.own_places = np.full(m, -1), np.full(n, -1)
        self.row_places[self.rows] = self.n + self.steady + np.arange(self.rows.size)
        self.own_places[self.own] = np.arange(self.own.size) + (0 if S is None else self.size - self.own.size)
        entries, steady = Entries(self.size), slice(self.n, self.n + self.steady)
        entries.c[: self.n] = parts.g if S is None else S.T @ parts.g
        entries.q[steady], entries.c[steady] = parts.weights, -parts.weights * parts.target
        self._cost = entries.c[: self.n].copy()
        self.matrices: list[tuple[slice | Indices, Array | float, Semidefinite]] = []
        groups = self._add_rows(entries, A)
        for block in problem.B:
            f = block.operator
            assert isinstance(f, Separable)
            at = self.own_places[block.where]
            entries.add(f if S is None else f.take(np.flatnonzero(at >= 0)), at[at >= 0])
        self.q, self.c, (self.fixed, self.values) = entries.q, entries.c, entries.equalities()
        self.elements: list[Element] = [*entries.elements(), *groups]
        stiff = (e.groups.rows for e in groups if isinstance(e, SecondOrder | Nonsymmetric) and e.has_stiff_ties)
        self.tied = np.concatenate([np.arange(0), *stiff])
        """The rows of R whose ties may far outweigh their own weights."""
        self.degree = sum(element.degree for element in self.elements)
        self.is_exact = all(element.is_exact for element in self.elements)
        self.is_curved = self.P is not None or bool(self.q.any()) or not all(e.is_linear for e in self.elements)

    def _add_rows(self, entries: Entries, A: Written) -> list[Element]:
        groups: list[Element] = []
        cones: list[Cone] = []
        places: list[tuple[slice | Indices, Array | float]] = []
        for block in self.problem.C:
            (f, signs, shift), at = unmoved(block.operator), self.row_places[block.where]
            if isinstance(f, Separable):
                entries.add(f, at)
            elif isinstance(f, Eigenvalues):
                rows: Matrix = sp.diags_array(np.broadcast_to(signs, f.size)) @ A.sparse[block.where]
                cones.append(
                    (f, sp.csr_array(rows if self.basis is None else rows @ self.basis), np.zeros(f.size) + shift)
                )
                places.append((block.where, signs))
            elif not isinstance(f, SymmetricMatrices):
                assert isinstance(f, Grouped)
                own = Groups(self.R, at - self.n, f.width, signs, shift)
                groups.append(_grouped(f, own))
        matrices = self._matrices(cones, groups) if cones else []
        self.matrices = [(*place, cone) for place, cone in zip(places, matrices, strict=True)]
        return [*groups, *sorted(matrices, key=lambda cone: isinstance(cone, WholeMatrix))]  # the system's order

    def _matrices(self, cones: list[Cone], others: list[Element]) -> list[Semidefinite]:
        busy = [element.pattern.columns for element in others if element.pattern is not None]
        busy.append(np.arange(0) if self.P is None else np.flatnonzero(abs(self.P).sum(axis=1)))
        found = None if self.basis is None else as_variables(cones, np.concatenate(busy), self.size)
        return found or [as_inequality(*cone) for cone in cones]

    @property
    def tie_entries(self) -> float:
        return sum(cone.entries for _, _, cone in self.matrices)

    @cached_property
    def system(self) -> Saddle:
        ties = Ties.stacked([element.pattern for element in self.elements if element.pattern is not None])
        congruences = tuple(cone.congruence for _, _, cone in self.matrices if isinstance(cone, WholeMatrix))
        return Saddle(self.R, self.P, ties, self.steady, congruences=congruences)

    @property
    def work(self) -> float:
        """That of one iteration, without its linear system."""
        products = 2 * self.R.cost + (0 if self.P is None else 2 * self.P.size)
        return 50 * CALL + _PASSES * self.size + products + sum(element.work for element in self.elements)

    def unknowns(self, y: Array) -> Array:
        x = y[: self.n].copy() if self.basis is None else self.basis @ y[: self.n]
        for block in self.problem.B:
            f = block.operator
            assert isinstance(f, Separable)
            x[block.where] = np.clip(x[block.where], *f.limits) if f.has_box or f.phi else x[block.where]
        return x

    def candidate(self, y: Array, slopes: Array, gap: float, rho: float, tol: float) -> Candidate:
        """`slopes` are those of the functions in B and C, without F's."""
        problem, x = self.problem, self.unknowns(y)
        u, s = np.zeros(problem.size), np.zeros(problem.C.size)
        u[self.own], s[self.rows] = slopes[self.own_places[self.own]], slopes[self.row_places[self.rows]]
        for where, signs, cone in self.matrices:
            s[where] = -signs * cone.Z.ravel()
        if self.basis is None:
            u -= self._cost
            for _, _, cone in self.matrices:  # their pull on x is that of their rows
                cone.add(u, cone.Z)
            u[problem.B.free] = 0.0
        else:
            self.mirrors.balance((problem.F(x) if problem.F else 0.0) + u + problem.A.T @ s, s)
        for block in problem.B:
            x[block.where], u[block.where] = _on_graph(block.operator, x[block.where], u[block.where], rho)
            x[block.where] = _on_corners(block.operator, x[block.where], u[block.where], rho, tol)
        v = problem.A @ x
        for block in problem.C:
            if (domain := block.function.domain()) is not None:
                v[block.where] = domain.resolvent(v[block.where], 1.0)
            v[block.where], s[block.where] = _on_graph(block.operator, v[block.where], s[block.where], rho)
        return Candidate(x, u, v, s, slack=gap)
