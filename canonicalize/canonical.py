"""A problem's canonical forms, made as methods ask for them and kept while the parameters stand."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..modeling.constraints import Constraint
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.objectives import Objective
from ..operators.arrays import Array
from ..operators.form import Form
from ..operators.inclusion import Candidate
from .assign import Assignment, Plain
from .columns import Layout
from .couplings import is_bilinear
from .dualize import Dualized
from .flatten import Mode, flatten
from .model import Model, Point
from .scale import Scaled


class Canonical:
    """The user's variables are the first unknowns of every model, in the order of their ids."""

    def __init__(self, objective: Objective, constraints: Sequence[Constraint], nodes: Sequence[Expression]) -> None:
        self.objective, self.constraints, self.nodes = objective, constraints, nodes
        self.variables = sorted((node for node in nodes if isinstance(node, Variable)), key=lambda v: v.id)
        self.size = sum(variable.size for variable in self.variables)
        self.checkpoint: Callable[[], None] = lambda: None
        self._models: dict[tuple[Mode, bool], Model] = {}
        self._assignments: dict[tuple[Form, bool], Assignment] = {}

    def model(self, mode: Mode, merge: bool = True) -> Model:
        twin = self._models.get(("prox" if mode == "smooth" else "smooth", merge))
        if mode != "cones" and twin is not None and not twin.has_choice:
            return twin
        if (mode, merge) not in self._models:
            made = flatten(self.objective, self.constraints, self.nodes, mode, merge, self.checkpoint)
            self._models[mode, merge] = made
        return self._models[mode, merge]

    def assignment(self, form: Form, feasibility: bool = False) -> Assignment:
        """The inclusion that comes nearest to the form; `Form.obstacle` says whether it fits."""
        if (form, feasibility) not in self._assignments:
            self.checkpoint()
            if form.scale:
                made = self.assignment(replace(form, scale=False), feasibility)
                made = made if form.obstacle(made.inclusion) else Scaled(made)
            else:
                smooth = form.smooth == "local" and not feasibility
                model = self.model("cones" if form.conic else "smooth" if smooth else "prox", form.merge)
                made = _assign(model.feasibility() if feasibility else model, form)
            self._assignments[form, feasibility] = made
        return self._assignments[form, feasibility]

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
        for constraint, where, convert, is_multiplier in model.readers:
            normal = (point.x if is_multiplier else point.duals)[where].copy()
            found.append((constraint, constraint.dual_from(normal if convert is None else convert(normal))))
        return found


def _assign(model: Model, form: Form) -> Assignment:
    if is_bilinear(model) and model.inequality is None and not form.monotone:
        dualized = Dualized(model, form)
        if dualized.is_complete:
            return dualized
    return Plain(model, model.layout, model.terms, form)
