"""The linearized graph of a subdifferential."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices, Mask, Numbers
from ...linear import Diagonal, LinearMap, Selection, compose
from ...systems.singular import Compressed

ROUNDING = 1e-12
"""Numbers that a prox has made equal differ by less than this share of its argument."""


class Face(NamedTuple):
    """ds = P dp + Tᵀλ, where T dp + U α = e λ and Uᵀλ = 0 for some α.

    A row with e = 0 is an equality, and any other is a curvature of 1 / e. The free α keep the rows of a long group
    short. `entries` names, for each row, one entry of the group that it belongs to.
    """

    T: LinearMap
    e: Array
    entries: Indices
    U: Compressed | None = None
    P: LinearMap | None = None

    @classmethod
    def of_entries(cls, e: Array, direction: Array | None = None, width: int = 1) -> "Face":
        """A row for each entry whose e is finite. Each group moves freely along its part of `direction`."""
        kept = np.flatnonzero(e < np.inf)
        face = cls(Diagonal(e.size) if kept.size == e.size else Selection(kept, e.size), e[kept], kept)
        if direction is None or not (moves := direction[kept] != 0).any():
            return face
        groups, own = np.unique(kept[moves] // width, return_inverse=True)
        return face._replace(U=Compressed(direction[kept][moves], own, 1 * moves, groups.size))

    @classmethod
    def of_hessian(cls, P: LinearMap) -> "Face":
        return cls.of_entries(np.full(P.shape[0], np.inf))._replace(P=P)

    @classmethod
    def of_rows(cls, size: int, columns: Indices, values: Array, e: Numbers) -> "Face":
        """Rows of one length, given as two tables. Those whose e is not finite are left out."""
        e = np.broadcast_to(e, len(columns))
        columns, values = columns[kept := e < np.inf], values[kept]
        T = Compressed(values.ravel(), columns.ravel(), np.full(len(columns), columns.shape[1]), size)
        return cls(T, e[kept], columns[:, 0])

    @classmethod
    def joined(cls, *faces: "Face") -> "Face":
        """The rows of all. Only the last may have a U."""
        T, U = Compressed.stacked([Compressed.of(face.T) for face in faces]), faces[-1].U
        if U is not None:
            U = Compressed.stacked([Compressed.zeros(T.shape[0] - U.shape[0], U.shape[1]), U])
        return cls(T, np.concatenate([f.e for f in faces]), np.concatenate([f.entries for f in faces]), U)

    def only(self, entries: Mask) -> "Face":
        """The rows that belong to these entries."""
        rows = np.flatnonzero(entries[self.entries])
        if (U := self.U) is not None:
            groups, own = np.unique((U := U.taken(rows)).columns, return_inverse=True)
            U = U.moved(own, groups.size)
        return Face(compose(Selection(rows, self.e.size), self.T), self.e[rows], self.entries[rows], U, self.P)


def held(where: Mask) -> Array:
    """The e of entries that stand there, and are free elsewhere."""
    return np.where(where, 0.0, np.inf).ravel()
