"""A user's model as something to solve, and its answers written back to the user's objects."""

import numpy as np

from ..canonicalize.canonical import Canonical
from ..canonicalize.model import Model, Point, listing
from ..modeling.leaves import Variable
from ..operators.arrays import Array
from ..operators.form import Form
from ..operators.inclusion import Candidate, Inclusion
from .result import Certificate
from .run import Source


class ModelSource(Source):
    """The model, or with `feasibility` only its constraints and domains."""

    def __init__(self, canonical: Canonical, point: Point, feasibility: bool = False) -> None:
        self.canonical, self.point, self.feasibility = canonical, point, feasibility

    def inclusion(self, form: Form) -> Inclusion:
        return self.canonical.assignment(form, self.feasibility).inclusion

    def model(self, form: Form) -> Model:
        return self.canonical.assignment(form, self.feasibility).model

    def start(self, form: Form) -> tuple[Array, Array]:
        return self.canonical.start(self.canonical.assignment(form, self.feasibility), self.point)

    def point_at(self, form: Form, candidate: Candidate) -> Point:
        with np.errstate(all="ignore"):
            return self.canonical.point(self.canonical.assignment(form, self.feasibility), candidate)

    def accept(self, form: Form, candidate: Candidate) -> Array:
        self.point = self.point_at(form, candidate)
        for variable, value in self.by_variable(self.point.x).items():
            variable.store(value)
        return self.point.x[: self.canonical.size].copy()

    def shown(self, objective: float) -> float:
        return self.canonical.objective.sense * objective

    def by_variable(self, x: Array) -> dict[Variable, Array]:
        return dict(zip(self.canonical.variables, self.canonical.values(x), strict=True))

    def conflict(self, form: Form, ray: Candidate) -> tuple[Certificate, str]:
        """A Farkas certificate in the user's terms, and the sentence that names what conflicts."""
        model, point = self.model(form), self.point_at(form, ray)
        involved = model.sources.of(np.flatnonzero(point.duals))
        certificate = Certificate(involved, dict(self.canonical.duals(model, point)))
        return certificate, f"These constraints cannot all hold: {listing(involved, most=10)}."
