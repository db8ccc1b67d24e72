"""The ways in which a semidefinite cone enters the linear system."""

import numpy as np
import scipy.sparse as sp

from .....operators.arrays import Array, Indices, Matrix
from .....operators.functions import Eigenvalues
from .....operators.linear.written import Written
from .....operators.systems.congruence import Congruence, Formed, OfUnknowns, complement_of
from .....operators.systems.prices import BLOCKED
from .....operators.systems.saddle import Ties
from .....runtime.caching import cached_property
from .semidefinite import Semidefinite

_CACHED_ENTRIES = 60_000
_SHARED = 0.25
"""The matrix of the step is dense anyway if one cone has this share of the unknowns. Otherwise it must be cheap."""

Cone = tuple[Eigenvalues, Matrix, Array]
"""A function with the rows, in CSR form, and the shift of its argument."""


class WholeMatrix(Semidefinite):
    """It hands the system G alone."""

    def __init__(self, f: Eigenvalues, congruence: Congruence, shift: Array) -> None:
        super().__init__(f, congruence.map, shift)
        self.congruence = congruence

    def _congruent(self, G: Array) -> Array:
        return G.ravel()


class TiedMatrix(Semidefinite):
    """Its ties are the entries of the G Aⱼ Gᵀ."""

    def __init__(self, f: Eigenvalues, rows: Matrix, shift: Array) -> None:
        super().__init__(f, Written.split(rows), shift)
        self.rows, count, order = sp.coo_array(rows), f.count, f.order
        i, j = np.tril_indices(order)
        self.doubling = np.where(i == j, 1.0, np.sqrt(2))

        touched = np.zeros((count, self.n), dtype=bool)
        touched[self.rows.row // f.width, self.rows.col] = True
        width = int(touched.sum(axis=1).max())
        touched |= 2 * width > self.n
        self.width = width = self.n if 2 * width > self.n else width
        self.columns: Indices = np.argsort(~touched, axis=1, kind="stable")[:, :width]
        self._place = np.cumsum(touched, axis=1) - 1
        self.entries = count * i.size * width
        self.tie_work = count * width * (2 * BLOCKED * order**3 + 16 * order**2)
        self.work += self.tie_work

    @cached_property
    def pattern(self) -> Ties:  # type: ignore[override]
        rows = len(self.shift) * self.doubling.size
        columns = np.repeat(self.columns.astype(np.int32), self.doubling.size, axis=0).ravel()
        return Ties(np.arange(rows + 1) * self.width, columns, np.ones(rows), np.arange(0))

    @cached_property
    def A(self) -> Array:
        """Indexed by the cone, the row, the column, and the unknown."""
        rows, (count, order, _) = self.rows, self.shift.shape
        A = np.zeros((count * order * order, self.width))
        A[rows.row, self._place[rows.row // order**2, rows.col]] = rows.data / 2
        A = A.reshape(count, order, order, self.width)
        return A + A.transpose(0, 2, 1, 3)

    def _congruent(self, G: Array) -> Array:
        """The lower triangles of the G Aⱼ Gᵀ. A few cones are taken at a time, so that they stay in the cache."""
        (count, order, _), A = self.shift.shape, self.A
        out, few = np.empty((count, self.doubling.size, self.width)), max(_CACHED_ENTRIES // A[0].size, 1)
        for first in range(0, count, few):
            g, own = G[first : first + few], slice(first, first + few)
            half = (g @ A[own].reshape(len(g), order, -1)).reshape(len(g), order, order, -1)
            for i in range(order):
                rows = slice(i * (i + 1) // 2, (i + 1) * (i + 2) // 2)
                np.matmul(g[:, : i + 1] * self.doubling[rows, None], half[:, i], out=out[own, rows])
        return out.ravel()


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
    tied, n = TiedMatrix(f, rows, shift), rows.shape[1]
    if tied.width < _SHARED * n and BLOCKED * n**3 / 4 > tied.tie_work:
        return tied
    mirror = np.arange(f.size).reshape(tied.shift.shape).mT.ravel()
    order = min(tied.entries / max(tied.width, 1), n)  # few ties are factored through their own side
    most_work = tied.tie_work + BLOCKED * (tied.entries * order / 2 + (order**3 - n**3) / 4)
    found = complement_of((rows + rows[mirror]) / 2, f.order, most_work) if most_work > 0 else None
    return tied if found is None else WholeMatrix(f, Formed(tied.map, tied.shift.shape, found), shift)
