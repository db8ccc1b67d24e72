"""Sums of squares that CVXPY has split into a small cone for each square, put together again.

For Σ aᵢ ‖xᵢ‖² ≤ b it writes a row Σ aᵢ tᵢ ≤ b, and cones (1 + tᵢ, 1 - tᵢ, 2 xᵢ). Each tᵢ is tiny beside the 1, and many
are zero at a solution, where their cones are degenerate. One cone for the whole sum has neither fault.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...modeling import atoms
from ...modeling.cones import RotatedSOC
from ...modeling.expression import Expression
from ...operators.arrays import Array, Indices

_FEWEST = 8
"""Fewer squares than this gain nothing that pays for a constraint of their own."""


@dataclass
class SquareSum:
    """Cones with the slacks (p + q, ±(q - p), x), for a constant p and q = gain · t, and the one `row` that holds t.

    Attributes:
        cones: The rows of one cone on each line.
        columns: The t of each cone.
        signs: That of q in each cone's second slack.
        shares: What each q counts for in the row.
        ends: The first two entries of b for each cone, which are built in.
    """

    row: int
    cones: Indices
    columns: Indices
    gains: Array
    signs: Array
    shares: Array
    ends: Array

    @property
    def weights(self) -> Array:
        """The cones say 4 p q ≥ ‖x‖², so the row is charged ‖weight · x‖²."""
        return np.sqrt(self.shares / (4 * self.ends[:, 0]))[:, None]

    def joined(self, room: Expression, x: Expression, level: float) -> RotatedSOC:
        """The one cone. `room` is the row's slack without any t, and `level` its size, by which it is balanced."""
        self._unit = np.sqrt(level) if 0 < level < np.inf else 1.0
        return RotatedSOC(room / self._unit, self._unit / 2, atoms.vec(atoms.multiply(self.weights, x), "C"))

    def write_point(self, point: Array, slacks: Array) -> None:
        point[self.columns] = np.sum(slacks[self.cones[:, 2:]] ** 2, axis=1) / (4 * self.ends[:, 0] * self.gains)

    def write_duals(self, z: Array, dual: Any) -> None:
        z[self.row] = multiplier = dual[0].item() / self._unit
        z[self.cones[:, 2:]] = of_x = self.weights * dual[2].reshape(len(self.cones), -1)
        of_q = multiplier * self.shares
        of_p = np.divide(np.sum(of_x**2, axis=1), of_q, out=np.zeros(of_q.size), where=of_q > 0)
        z[self.cones[:, 0]], z[self.cones[:, 1]] = (of_q + of_p) / 2, self.signs * (of_q - of_p) / 2


def square_sums(A: Any, b: Array, cones: Indices, inequalities: Indices, in_objective: Array) -> list[SquareSum]:
    """Those among cones of one size, where the slacks are b - A x."""
    if cones.shape[1] < 3 or len(cones) < _FEWEST or not inequalities.size:
        return []
    counts = np.diff(A.indptr)
    cones = cones[(counts[cones[:, :2]] == 1).all(axis=1)]
    first, second = A.indptr[cones[:, :2]].T
    columns, gains, signs, ends = A.indices[first], -A.data[first], A.data[second] / A.data[first], b[cones[:, :2]]
    uses = sp.csc_array(A[inequalities][:, columns])
    fits = (A.indices[second] == columns) & (gains > 0) & (np.abs(signs) == 1) & ~in_objective[columns]
    fits &= (ends[:, 0] > 0) & (ends[:, 1] == -signs * ends[:, 0])
    fits &= (np.bincount(A.indices, minlength=A.shape[1])[columns] == 3) & (np.diff(uses.indptr) == 1)
    kept = np.flatnonzero(fits)
    kept = kept[uses.data[uses.indptr[kept]] > 0]
    rows, shares = inequalities[uses.indices[uses.indptr[kept]]], uses.data[uses.indptr[kept]] / gains[kept]
    groups = ((int(row), rows == row) for row in np.flatnonzero(np.bincount(rows) >= _FEWEST))
    return [
        SquareSum(row, cones[k], columns[k], gains[k], signs[k], shares[own], ends[k])
        for row, own in groups
        for k in [kept[own]]
    ]
