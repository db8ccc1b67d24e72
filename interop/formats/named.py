"""A problem that remembers what its file calls the unknowns and the rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ...modeling.constraints import Constraint
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.objectives import Objective
from ...operators.arrays import Array, Indices, Matrix
from ...solving.problem import Problem


class Rows(NamedTuple):
    """A constraint, and the matrix that takes its dual value to the multipliers of the file's rows."""

    constraint: Constraint
    back: Matrix
    divisor: tuple[Indices, Expression] | None = None
    """Rows that the file states in another form, and by what their multipliers are divided at the solution."""

    def multipliers(self) -> Array:
        dual = self.constraint.dual_value
        found = self.back @ np.ravel(np.column_stack(dual) if isinstance(dual, list) else dual)
        if self.divisor is not None and (divisors := self.divisor[1].value) is not None:
            rows = self.divisor[0]
            with np.errstate(divide="ignore", invalid="ignore"):
                found[rows] = np.where(found[rows] == 0, 0.0, found[rows] / np.maximum(divisors, 0.0))
        return found


def selection(indices: Indices, size: int, scale: Array | float = 1.0) -> Matrix:
    """The matrix that picks these entries of a vector, and scales them."""
    return sp.csr_array((scale * np.ones(indices.size), indices, np.arange(indices.size + 1)), (indices.size, size))


@dataclass(frozen=True)
class Labels:
    """The names of a vector's entries: scalars first, then arrays of the given shapes."""

    scalars: Sequence[str | int] = ()
    prefix: str = ""
    arrays: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.scalars) + sum(map(math.prod, self.arrays.values()))

    def of(self, vector: Array) -> dict[str, Any]:
        start = len(self.scalars)
        named: dict[str, Any] = {
            f"{self.prefix}{name}": value for name, value in zip(self.scalars, vector[:start].tolist(), strict=True)
        }
        for name, shape in self.arrays.items():
            named[name] = vector[start : (start := start + math.prod(shape))].reshape(shape)
        return named


class FileProblem(Problem):
    """A `Problem` that was read from a file."""

    def __init__(
        self,
        objective: Objective,
        parts: list[Rows],
        unknowns: list[Variable],
        columns: Labels,
        rows: Labels,
        program: Any = None,
    ) -> None:
        super().__init__(objective, [part.constraint for part in parts])
        self._file = parts, unknowns, columns, rows
        self._program = program
        """The file's own rows and names, for writing them again."""

    def solution(self) -> dict[str, dict[str, Any]]:  # type: ignore[override]  # a file's names replace CVXPY's ids
        """`{"variables": ..., "duals": ...}`, each by the file's names, and empty while there is no point.

        The dual of a row is the rate at which the optimal value changes with the row's right-hand side.
        For an infeasible problem, the duals are the multipliers of the certificate.
        """
        parts, unknowns, columns, rows = self._file
        found: dict[str, dict[str, Any]] = {"variables": {}, "duals": {}}
        if all(variable.value is not None for variable in unknowns):
            found["variables"] = columns.of(np.concatenate([np.ravel(variable.value) for variable in unknowns]))
        if self.status not in (None, "unbounded") and all(p.constraint.dual_value is not None for p in parts):
            multipliers = sum((part.multipliers() for part in parts), np.zeros(rows.size))
            sign = 1 if self.status == "infeasible" else self.objective.sense
            found["duals"] = rows.of(sign * multipliers + 0.0)  # adding zero turns -0 into 0
        return found

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_file": self._file, "_program": self._program}
