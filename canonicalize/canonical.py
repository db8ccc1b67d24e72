"""A problem's canonical forms, and the way back from their points to variables and duals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..modeling.constraints import Constraint
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.objectives import Objective
from ..modeling.tree import Tree
from ..operators.arrays import Array
from ..operators.form import Form
from ..operators.inclusion import Candidate
from .assign import Assignment
from .columns import Layout
from .conditioning import Framing
from .lift import Mode
from .model import Model, Point
from .passes import Asked, Passes


class Canonical:
    """The user's variables are the first unknowns of every model, in the order of their ids.

    Given the `tree` of the nodes, it rolls loops. Otherwise its columns and slots follow the terms as written.
    """

    def __init__(
        self,
        objective: Objective,
        constraints: Sequence[Constraint],
        nodes: Sequence[Expression],
        tree: Tree | None = None,
    ) -> None:
        self.objective = objective
        variables = tree.of_kind(Variable) if tree else [node for node in nodes if isinstance(node, Variable)]
        self.variables = sorted(variables, key=lambda v: v.id)
        self.size = sum(variable.size for variable in self.variables)
        self.checkpoint: Callable[[], None] = lambda: None
        self._passes = Passes(objective, constraints, self.variables, nodes, tree)

    def model(self, mode: Mode) -> Model:
        """The model alone. Making it checks the rules of a game."""
        return self._passes.model(mode, Asked(self.checkpoint))

    def assignment(self, form: Form, feasibility: bool = False, framing: Framing | None = None) -> Assignment:
        """The inclusion that comes nearest to the form; `Form.obstacle` says whether it fits."""
        return self._passes.assignment(form, Asked(self.checkpoint, feasibility, framing))

    def point(self, assignment: Assignment, candidate: Candidate) -> Point:
        """The model's point at a candidate, with the variables that equalities define."""
        model = assignment.model
        point = Point(np.zeros(model.columns.size), np.zeros(model.sources.size))
        assignment.write(candidate, point)
        for d in model.definitions:
            value = Layout(model.columns).map(d.value.coalesced()) @ point.x
            point.x[d.columns] = value if candidate.ray else value + d.value.offset
            own = d.user.affine
            pull = own.vals * point.duals[d.user.slot : d.user.slot + own.size]
            point.duals[d.rows] = -np.bincount(own.cols - d.columns.start, pull, d.rows.size) / d.coefficients
        return point

    def start(self, assignment: Assignment, point: Point) -> tuple[Array, Array]:
        """The inclusion's x and s at a point, which may be one of another model of the same problem."""
        model = assignment.model
        if (point.x.size, point.duals.size) != (model.columns.size, model.sources.size):
            x = np.concatenate([point.x[: self.size], np.zeros(model.columns.size - self.size)])
            point = Point(x, np.zeros(model.sources.size))
        return assignment.start(point)

    def values(self, x: Array) -> list[Array]:
        """The value of each variable."""
        values, first = [], 0
        for variable in self.variables:
            value = x[first : first + variable.size].reshape(variable.shape)
            values.append(np.asarray(((value + value.mT) / 2 if variable.symmetric else value) + 0.0))  # no minus zero
            first += variable.size
        return values

    def duals(self, model: Model, point: Point) -> list[tuple[Constraint, Any]]:
        """The dual value of each constraint."""
        found = []
        for reader in model.readers:
            constraint, dual = reader.read(point.x if reader.is_multiplier else point.duals)
            if members := model.rolls.get(constraint):
                found += [(c, c.dual_from(row)) for c, row in zip(members, dual.reshape(len(members), -1), strict=True)]
            else:
                found.append((constraint, dual))
        return found
