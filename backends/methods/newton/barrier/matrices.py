"""The ways in which a semidefinite cone enters the linear system."""

import numpy as np

from .....operators.arrays import Array, Indices, Matrix
from .....operators.functions import Eigenvalues
from .....operators.linear import LinearMap
from .....operators.systems.congruence import Congruence, Formed, OfUnknowns, complement_of, dyads_within
from .....operators.systems.dyads import TIE, Dyads
from .....operators.systems.prices import BLOCKED, CALL
from .....operators.systems.saddle import Ties
from .....operators.systems.triangles import Coefficients, lower, mirrored
from .....runtime.caching import cached_property
from .semidefinite import Semidefinite

_CACHED_ENTRIES = 60_000
_SHARED = 0.25
"""The matrix of the step is dense anyway if one cone has this share of the unknowns. Otherwise it must be cheap."""
_DYAD_CALLS = 5 * CALL
"""Dyads are taken one cone at a time."""

Cone = tuple[Eigenvalues, Matrix, Array]
"""A function with the rows, in CSR form, and the shift of its argument."""


class WholeMatrix(Semidefinite):
    """It hands the system G alone."""

    def __init__(self, f: Eigenvalues, congruence: Congruence, shift: Array) -> None:
        super().__init__(f, shift)
        self.congruence = congruence

    @property
    def map(self) -> LinearMap:
        return self.congruence.map

    def _congruent(self, G: Array) -> Array:
        return G.ravel()


class TiedMatrix(Semidefinite):
    """Its ties are the entries of the G Aⱼ Gᵀ, with `width` columns in each cone. They take `tie_work`."""

    def __init__(self, f: Eigenvalues, A: Coefficients, shift: Array, width: int, tie_work: float) -> None:
        super().__init__(f, shift)
        self.A, self.width, self.entries = A, width, A.count * A.area * width
        self.work += tie_work
        self.slots = A.unknowns if width == A.n else np.arange(A.cones.size) - A.firsts[A.cones]
        """The column of each of A's matrices."""

    @property
    def map(self) -> LinearMap:
        return self.A.map

    @cached_property
    def pattern(self) -> Ties:  # type: ignore[override]
        """A cone with fewer unknowns than columns takes the first of the others as well."""
        A, rows = self.A, self.A.count * self.A.area
        columns = np.tile(np.arange(self.width, dtype=np.int32), (A.count, 1))
        if self.width < A.n:
            is_own, is_first = np.zeros(columns.shape, dtype=bool), A.unknowns < self.width
            is_own[A.cones[is_first], A.unknowns[is_first]] = True
            others = np.argsort(is_own, axis=1, kind="stable")
            columns[:] = np.take_along_axis(others, columns - np.diff(A.firsts)[:, None], axis=1)
            columns[A.cones, self.slots] = A.unknowns
        return Ties(
            np.arange(rows + 1) * self.width, np.repeat(columns, A.area, axis=0).ravel(), np.ones(rows), np.arange(0)
        )

    @cached_property
    def _dense(self) -> Array:
        """The Aⱼ, indexed by the cone, the row, the column, and the slot."""
        A, sizes = self.A, self.A.stops - self.A.starts
        at = np.arange(sizes.sum()) + np.repeat(A.starts - np.cumsum(sizes) + sizes, sizes)
        triangles = np.zeros((A.count, A.area, self.width))
        firsts = np.repeat(A.cones * A.area * self.width + self.slots, sizes)
        triangles.ravel()[firsts + A.entries[0][at] * self.width] = A.entries[1][at]
        return triangles.take(mirrored(np.arange(A.area, dtype=float), A.order)[0].astype(int), axis=1)

    def _congruent(self, G: Array) -> Array:
        """The lower triangles of the G Aⱼ Gᵀ. A few cones are taken at a time, so that they stay in the cache."""
        (count, order, _), A = self.shape, self._dense
        doubling = np.where(np.equal(*lower(order)), 1.0, np.sqrt(2))
        out, few = np.empty((count, doubling.size, self.width)), max(_CACHED_ENTRIES // max(A[0].size, 1), 1)
        for first in range(0, count, few):
            g, own = G[first : first + few], slice(first, first + few)
            half = (g @ A[own].reshape(len(g), order, -1)).reshape(len(g), order, order, -1)
            for i in range(order):
                rows = slice(i * (i + 1) // 2, (i + 1) * (i + 2) // 2)
                np.matmul(g[:, : i + 1] * doubling[rows, None], half[:, i], out=out[own, rows])
        return out.ravel()


class TiedDyads(TiedMatrix):
    """Its ties are sums of outer products."""

    def __init__(
        self, f: Eigenvalues, A: Coefficients, shift: Array, width: int, tie_work: float, dyads: Dyads
    ) -> None:
        super().__init__(f, A, shift, width, tie_work)
        self.dyads = dyads
        self._columns = [
            self.slots[first + np.searchsorted(A.unknowns[first:last], cone.owners)].astype(np.uint32)
            for first, last, cone in zip(A.firsts[:-1], A.firsts[1:], dyads.cones, strict=True)
        ]

    def _congruent(self, G: Array) -> Array:
        return self.dyads.congruent(G, self._columns, self.width).ravel()


def as_variables(cones: list[Cone], busy: Indices, size: int) -> list[Semidefinite] | None:
    """If each cone is of unknowns of its own, none of them `busy`, and they are most of y's `size` entries."""
    found = [OfUnknowns.of(rows, f.count, f.order) for f, rows, _ in cones]
    each = [congruence for congruence in found if congruence is not None]
    if len(each) < len(cones):
        return None
    own = np.concatenate([congruence.unknowns for congruence in each])
    if 2 * own.size <= size or np.bincount(np.concatenate([own, busy]))[own].max() > 1:
        return None
    return [WholeMatrix(f, congruence, shift) for (f, _, shift), congruence in zip(cones, each, strict=True)]


def as_inequality(f: Eigenvalues, rows: Matrix, shift: Array) -> Semidefinite:
    """Without ties where that is less work."""
    A = Coefficients.of(rows, f.order)
    n, order, ties = A.n, A.order, A.count * A.area
    width = n if 2 * (widest := int(np.diff(A.firsts).max())) > n else widest
    tie_work = A.count * width * (2 * BLOCKED * order**3 + 16 * order**2) + 2 * CALL * order
    side = ties if 2 * ties <= n else n  # few ties are factored through their own side, even with another cone's
    factor_work = BLOCKED * (ties * width * side / 2 + (side**3 - n**3) / 4)
    most = max(dyads_within(A, tie_work + factor_work), (tie_work / A.count - _DYAD_CALLS) / (TIE * A.area))
    dyads = Dyads.of(A, most)
    by_dyads = sum(_DYAD_CALLS + TIE * A.area * cone.c.size for cone in dyads.cones) if dyads else np.inf
    may_form = width >= _SHARED * n or BLOCKED * n**3 / 4 <= tie_work
    if may_form and (found := complement_of(A, dyads, min(tie_work, by_dyads) + factor_work)):
        return WholeMatrix(f, Formed(A.map, (A.count, order, order), found), shift)
    if dyads and by_dyads < tie_work:
        return TiedDyads(f, A, shift, width, by_dyads, dyads)
    return TiedMatrix(f, A, shift, width, tie_work)
