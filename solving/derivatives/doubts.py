"""Whether a solution is unique and differentiable, by trying a random change of the parameters and a random force."""

from typing import NamedTuple

import numpy as np

from ...modeling.differentials import ByNode
from ...operators.arrays import Array, Mask
from ...operators.vectors import norm, probe
from .conditions import Conditions

_AGREED = 1e-4
"""Two faces whose derivatives differ by a smaller share are one smooth piece, as far as users can tell."""
_NEAR, _ACCURATE = 1e-6, 1e-5
"""A point with a smaller error than the first is tried as it is. It serves if it is this near to the solution."""


class Doubts(NamedTuple):
    """Which entries of the variables are not unique, and whether the solution has a kink or a jump."""

    loose: Mask
    is_kinked: bool


def _force(conditions: Conditions) -> Array:
    columns, force = conditions.columns, np.zeros(conditions.forces.size)
    force[columns] = conditions.forces[columns] * probe(columns.size)
    return force


def is_beyond_doubt(conditions: Conditions, deltas: ByNode) -> bool:
    """Whether the system is so far from singular, and the point from an edge, that a Newton step would tell nothing."""
    if not conditions.error <= _NEAR:
        return False
    f, g = conditions.sides(deltas)
    found = conditions.system.solve(f + _force(conditions), g)
    gain = max(found.gain, 1.0)
    return found.is_exact and gain * conditions.error <= _ACCURATE and not conditions.neighbours(gain)


def doubts(conditions: Conditions, deltas: ByNode) -> Doubts:
    """A force on a variable that is not unique has no answer, nor has a change that the constraints cannot follow."""
    columns, force = conditions.columns, _force(conditions)
    loose, is_kinked, moves = np.zeros(columns.size, dtype=bool), False, []
    for face in (faces := [conditions, *conditions.neighbours()]):
        f, g = face.sides(deltas)
        if not face.system.solve(f + force, g).is_exact:
            own = face.system.loose(force != 0)[columns]
            loose, is_kinked = loose | own, is_kinked or not (own.any() and face.system.solve(f, g).is_exact)
        if faces[1:]:
            moves.append(face.system.solve(f, g).x[columns] / conditions.units[columns])
    differ = (norm(move - moves[0]) > _AGREED * max(norm(moves[0]), _AGREED) for move in moves[1:])
    return Doubts(loose, is_kinked or any(differ))
