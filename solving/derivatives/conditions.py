"""The linearized optimality conditions with what the parameters do to them: from a plan, or from the expressions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...backends.derivatives.piecewise import PiecewiseTangent
from ...backends.derivatives.polish import neighbours, polished
from ...backends.derivatives.scales import first_duals
from ...backends.derivatives.tangent import Tangent
from ...canonicalize.flatten import flatten
from ...canonicalize.nesting import Perturbation, Reading, Replay
from ...canonicalize.plan import Plan
from ...modeling.differentials import ByNode
from ...modeling.tree import collector_paused
from ...operators.arrays import Array, Indices
from ...operators.systems.singular import Pseudoinverse
from ...runtime.caching import cached_property
from ..stages.in_memory import Found
from ..stages.statement import Statement

_HAS_DUALS = 1e-3
"""A point with a larger error lacks some multipliers, which only a Newton step can give."""


class Conditions(ABC):
    """A linear system in the changes of the unknowns and of the multipliers.

    Attributes:
        columns: Where the entries of the user's variables stand among the unknowns, one variable after another.
        units: The size of each unknown.
        forces: That of each entry of the first right side.
    """

    columns: Indices
    units: Array
    forces: Array

    @property
    def error(self) -> float:
        """By how much, relatively, the point at which they are taken misses the solution."""
        return 0.0

    @property
    @abstractmethod
    def system(self) -> Pseudoinverse | PiecewiseTangent: ...

    @abstractmethod
    def sides(self, deltas: ByNode) -> tuple[Array, Array]:
        """The right sides for these changes of the parameters."""

    @abstractmethod
    def pull(self, y: Array, multipliers: Array) -> ByNode:
        """The adjoint of `sides`."""

    @abstractmethod
    def value_slopes(self) -> ByNode:
        """Those of the value that is minimised, or of a game's."""

    @abstractmethod
    def neighbours(self, gain: float = 1.0) -> "Sequence[Conditions]":
        """The conditions on other faces that meet at the solution, which may be `gain` times the error away."""

    def unpolished(self) -> "Conditions | None":
        """Those at the solve's own point, where they are not the same."""
        return None


def conditions_of(statement: Statement, latest: Found) -> Conditions:
    if isinstance(latest[0], Plan):
        plan, loop = latest
        tangent = PiecewiseTangent(loop.program, loop.system, loop.at, plan.unit, plan.weights)
        return _Planned(plan, tangent, np.arange(sum(variable.size for variable in statement.variables)))
    with collector_paused():
        flat = flatten(statement.objective, statement.constraints, statement.variables)
        reading = Reading(Replay(flat, statement.nodes, *latest), statement.nodes)
    duals, scales = first_duals(reading.model, reading.x, reading.hints)
    columns = np.concatenate([np.arange(0), *reading.columns[: len(statement.variables)]])
    return _Nested(reading, Tangent(reading.model, scales, reading.x, duals), columns)


class _Planned(Conditions):
    def __init__(self, plan: Plan, tangent: PiecewiseTangent, columns: Indices) -> None:
        self.plan, self.tangent, self.columns = plan, tangent, columns
        self.units, self.forces = (
            np.full(tangent.at.x.size, size) for size in (tangent.sizes.primal, tangent.sizes.dual)
        )

    @property
    def system(self) -> PiecewiseTangent:
        return self.tangent

    def sides(self, deltas: ByNode) -> tuple[Array, Array]:
        return self.tangent.sides(self.plan.push(deltas))

    def pull(self, y: Array, multipliers: Array) -> ByNode:
        return self.plan.pull(partial(self.tangent.pull, y, multipliers))

    def value_slopes(self) -> ByNode:
        return self.plan.pull(self.tangent.pull_value)

    def neighbours(self, gain: float = 1.0) -> Sequence[Conditions]:
        return [_Planned(self.plan, other, self.columns) for other in self.tangent.neighbours()]


class _Nested(Conditions):
    def __init__(self, reading: Reading, start: Tangent, columns: Indices) -> None:
        self.reading, self.start, self.units, self.forces = reading, start, start.scales.units, start.scales.forces
        self.columns = columns

    @cached_property
    def tangent(self) -> Tangent:
        return polished(self.start)

    @cached_property
    def perturbation(self) -> Perturbation:
        return self._at(self.tangent)

    def _at(self, tangent: Tangent) -> Perturbation:
        return Perturbation(self.reading, tangent.x, [at.p for at in tangent.stands], [at.s for at in tangent.stands])

    @property
    def error(self) -> float:
        return self.tangent.error

    @property
    def system(self) -> Pseudoinverse:
        return self.tangent.system

    def sides(self, deltas: ByNode) -> tuple[Array, Array]:
        return self.tangent.sides(*self.perturbation.push(deltas))

    def pull(self, y: Array, multipliers: Array) -> ByNode:
        return self.perturbation.pull(*self.tangent.response(-y, -multipliers))

    def value_slopes(self) -> ByNode:
        return (self._at(self.start) if self.start.error <= _HAS_DUALS else self.perturbation).value_slopes()

    def _kept_at(self, tangent: Tangent) -> "_Nested":
        other = _Nested(self.reading, tangent, self.columns)
        other.tangent = tangent
        return other

    def neighbours(self, gain: float = 1.0) -> Sequence[Conditions]:
        found = [self._kept_at(other) for other in neighbours(self.tangent, gain)]
        for other in found:
            other.perturbation = self.perturbation
        return found

    def unpolished(self) -> Conditions:
        return self._kept_at(self.start)
