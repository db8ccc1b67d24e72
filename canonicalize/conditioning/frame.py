"""A model in other coordinates, and the way back."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from ...operators.arrays import Array, Matrix
from ...operators.inclusion import HAS_UNITS, Candidate
from ...operators.vectors import counting
from ..affine import Affine
from ..assign import Assignment
from ..model import Model, Point
from .congruence import lost_value
from .rows import Rows
from .whitening import Basis


@dataclass(frozen=True)
class Frame:
    """x = origin + T (units · z), where T is the identity but for a `basis`; and maps of cones onto themselves."""

    origin: Array
    basis: Basis | None = None
    cones: dict[int, Matrix] = field(default_factory=dict)
    """For a term, by its first slot, the map that its argument goes through."""
    units: Array | None = None

    def applied(self, rows: Rows) -> Model:
        model, terms = rows.model, []
        constant = model.constant + float(model.linear @ self.origin)
        T = sp.eye_array(rows.size, format="csr") if self.basis is None else self.basis.whole(rows.size)
        T = T if self.units is None else T @ sp.diags_array(self.units)
        changed = (abs(T - sp.eye_array(rows.size)).sum(axis=1) > 0) * 1.0
        for term, M in zip(model.terms, rows.maps, strict=True):
            affine = term.affine.shifted(term.affine.offsets() + M @ self.origin) if self.origin.any() else term.affine
            R = self.cones.get(int(term.slots[0]))
            if R is not None or M.squares(changed).any():
                matrix, offset = sp.csr_array(M.matrix()) @ T, affine.offsets()
                matrix, offset = (matrix, offset) if R is None else (R @ matrix, R @ offset)
                affine = Affine.of_matrix(sp.csr_array(matrix), counting(rows.size), offset).coalesced()
            terms.append(replace(term, affine=affine))
            constant += 0.0 if R is None else lost_value(term.function, R)
        return replace(model, terms=terms, linear=T.T @ model.linear, constant=constant)

    def inward(self, x: Array) -> Array:
        z = x - self.origin
        if self.basis is not None:
            z[self.basis.columns] = np.linalg.solve(self.basis.matrix, z[self.basis.columns])
        return z if self.units is None else z / self.units

    def outward(self, z: Array) -> Array:
        """The move in x for a move in z."""
        x = z.copy() if self.units is None else z * self.units
        if self.basis is not None:
            x[self.basis.columns] = self.basis.matrix @ x[self.basis.columns]
        return x


class Framed(Assignment):
    """An assignment of a model in a frame, seen from the model itself."""

    def __init__(self, inner: Assignment, rows: Rows, frame: Frame) -> None:
        self.inner, self.rows, self.frame, self.model, self.inclusion = inner, rows, frame, rows.model, inner.inclusion
        self.inclusion.notes[HAS_UNITS] = frame.units is not None
        self._turned = [(t.slots, frame.cones[int(t.slots[0])]) for t in self.model.terms if t.slots[0] in frame.cones]

    def start(self, point: Point) -> tuple[Array, Array]:
        duals = point.duals.copy()
        for slots, R in self._turned:
            duals[slots] = spsolve(sp.csc_array(R.T), duals[slots])
        return self.inner.start(Point(self.frame.inward(point.x) if point.x.any() else point.x, duals))

    def write(self, candidate: Candidate, point: Point) -> None:
        self.inner.write(candidate, point)
        point.x[:] = self.frame.outward(point.x)
        for slots, R in self._turned:
            point.duals[slots] = R.T @ point.duals[slots]
        if not candidate.ray:
            point.x[:] = np.clip(point.x + self.frame.origin, *self.rows.bounds)
