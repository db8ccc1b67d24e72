"""Constraints as a term of an objective."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..constraints import Constraint
from ..expression import Call, Expression, Values
from ..leaves import Constant
from ..nodes import Atom
from .base import Lifted


class _Indicator(Atom):
    name = "indicator"

    def __init__(self, constraints: list[Constraint], tolerance: float) -> None:
        super().__init__((), *(constraint.expr for constraint in constraints))
        self.constraints, self.tolerance = constraints, tolerance
        self.nonneg, self.smooth, self.concave = True, False, False
        self.convex, self.conic = all(c.is_dcp() for c in constraints), all(arg.conic for arg in self.args)

    def call(self) -> Call:
        return Call(self.name, (self.constraints,))

    def fault(self) -> str:
        return f"the constraint {next(c for c in self.constraints if not c.is_dcp())} is not convex by the rules"

    def numeric(self, *values: Array) -> Any:
        for constraint, value in zip(self.constraints, map(np.ravel, values), strict=True):
            piece = constraint.piece()
            nearest = piece.function(np.ones(value.size // piece.family.width)).resolvent(value.astype(float), 1.0)
            if not np.abs(value - nearest).max(initial=0) <= self.tolerance:
                return np.inf
        return 0.0

    def epigraph(self, value_of: Values) -> Lifted:
        return Constant(0.0), self.constraints


def indicator(constraints: Iterable[Constraint], err_tol: float = 1e-3) -> Expression:
    """Zero where the constraints hold, and infinite elsewhere. Its `.value` forgives a violation of `err_tol`."""
    listed = list(constraints)
    if strays := [item for item in listed if not isinstance(item, Constraint)]:
        raise TypeError(f"indicator takes a list of constraints, but {strays[0]!r} is not one.")
    listed = [constraint for constraint in listed if constraint.size]
    return _Indicator(listed, err_tol) if listed else Constant(0.0)
