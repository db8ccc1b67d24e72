"""What is solved: an inclusion that was given, or a user's model, whose objects receive the answers."""

from abc import ABC, abstractmethod
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from ...backends.claims.audit import Witness
from ...backends.control.driver import Outcome
from ...canonicalize.assign import Assignment
from ...canonicalize.canonical import Canonical
from ...canonicalize.conditioning import Framing
from ...canonicalize.model import Model, Point, listing
from ...modeling.constraints import Constraint, Inequality
from ...modeling.leaves import Variable
from ...modeling.nearest import nearest_value
from ...modeling.objectives import MinMax, VariationalInequality
from ...operators.arrays import Array
from ...operators.form import Form
from ...operators.inclusion import Candidate, Inclusion
from ..reports.result import Certificate


class Source(ABC):
    """What is solved: it gives an inclusion for each form, and carries a point from one to another."""

    has_objective = True
    """False where the objective has been left out."""
    is_fitted = False
    """Whether its units or cones have been fitted to an earlier point, so that a far solution is within reach."""

    @abstractmethod
    def inclusion(self, form: Form) -> Inclusion: ...

    @abstractmethod
    def start(self, form: Form) -> tuple[Array, Array]:
        """The present point as x and s of that form's inclusion."""

    @abstractmethod
    def accept(self, form: Form, candidate: Candidate) -> Array:
        """Make the candidate the present point, and return the user's unknowns there."""

    def unknowns(self, form: Form, candidate: Candidate) -> dict[str, Array]:
        """The user's unknowns at a candidate, by name."""
        return {"x": candidate.x}

    def remarks(self) -> list[str]:
        """What has been seen in the data that makes it hard."""
        return []

    def shown(self, objective: float) -> float:
        """The user's objective, given the inclusion's."""
        return objective

    def constraints_alone(self) -> "Source | None":
        """The same without an objective, if there is one to leave out."""
        return None

    def witness(self, form: Form) -> Witness | None:
        """The user's own objective, if the inclusion's is not the same function."""
        return None

    def is_conflict(self, form: Form, ray: Candidate) -> bool:
        """Whether a certificate for the inclusion is one for what the user wrote."""
        return True

    def reframed(self, form: Form, trouble: Outcome, is_dire: bool) -> "tuple[Source, str] | None":
        """The same in coordinates that suit it better, and what was changed; None if none are found.

        The trouble `is_dire` if the run has failed or been refused, and was not just slow.
        """
        return None


class FixedSource(Source):
    """The operators stay where the user put them. Only V may move into the rows of A."""

    def __init__(self, problem: Inclusion, x: Array) -> None:
        self.problem, self.x, self.s = problem, x, np.zeros(problem.flattened.C.size)

    def inclusion(self, form: Form) -> Inclusion:
        return self.problem if form.subspace else self.problem.flattened

    def start(self, form: Form) -> tuple[Array, Array]:
        return self.x.copy(), self.s[: self.inclusion(form).C.size].copy()

    def accept(self, form: Form, candidate: Candidate) -> Array:
        self.x, self.s = candidate.x, candidate.s
        return self.x.copy()


class ModelSource(Source):
    """The model, or with `feasibility` only its constraints and domains."""

    def __init__(
        self, canonical: Canonical, point: Point, feasibility: bool = False, framing: Framing | None = None
    ) -> None:
        self.canonical, self.point, self.feasibility, self.framing = canonical, point, feasibility, framing
        self.has_objective = not feasibility
        self.is_fitted = framing is not None and (bool(framing.cones) or framing.iterate is not None)
        self._basis = framing.basis if framing else None
        self._search = framing or Framing(canonical.size)
        self._latest: tuple[Form, Candidate, Point] | None = None
        """The audit and the report ask for the point of the same candidate."""

    def _assignment(self, form: Form) -> Assignment:
        # A frame that follows a runaway point can overflow, and the method then fails as it should.
        with np.errstate(all="ignore") if self.framing else nullcontext():
            return self.canonical.assignment(form, self.feasibility, self.framing)

    def inclusion(self, form: Form) -> Inclusion:
        return self._assignment(form).inclusion

    def model(self, form: Form) -> Model:
        return self._assignment(form).model

    def start(self, form: Form) -> tuple[Array, Array]:
        return self.canonical.start(self._assignment(form), self.point)

    def point_at(self, form: Form, candidate: Candidate) -> Point:
        if self._latest is None or self._latest[1] is not candidate or self._latest[0] != form:
            with np.errstate(all="ignore"):
                self._latest = form, candidate, self.canonical.point(self._assignment(form), candidate)
        return self._latest[2]

    def accept(self, form: Form, candidate: Candidate) -> Array:
        self.point = self.point_at(form, candidate)
        for variable, value in self.by_variable(self.point.x).items():
            variable.store(value)
        return self.point.x[: self.canonical.size].copy()

    def shown(self, objective: float) -> float:
        return self.canonical.objective.sense * objective

    def constraints_alone(self) -> "ModelSource | None":
        origin = Point(np.zeros(self.canonical.size), np.empty(0))
        return None if self.feasibility else ModelSource(self.canonical, origin, True, self.framing)

    def unknowns(self, form: Form, candidate: Candidate) -> dict[str, Array]:
        return {str(variable): x for variable, x in self.by_variable(self.point_at(form, candidate).x).items()}

    def remarks(self) -> list[str]:
        if (basis := self._basis) is None:
            return []
        marks = np.zeros(self.canonical.size)
        marks[basis.columns] = 1.0
        names = listing([variable for variable, part in self.by_variable(marks).items() if part.any()])
        if basis.sine is None:
            return [f"A penalty on {names} is so stiff that it acts as a constraint: write it as one."]
        return [f"The columns of {names} are nearly dependent, at an angle of {basis.sine:.0e}: centre and scale them."]

    def value(self, known: float = np.nan) -> float:
        """The objective at the present point.

        Just outside an atom's domain, it is the inclusion's if that is `known`, or that at the nearest point inside.
        """
        objective = self.canonical.objective
        with np.errstate(all="ignore"):
            value = objective.attained()
        if value is not None and np.isfinite(value):
            return value
        return self.shown(known) if np.isfinite(known) else nearest_value(objective.expr)

    def witness(self, form: Form) -> Witness | None:
        canonical, model = self.canonical, self.model(form)
        same = self.framing is None and model.columns.size == canonical.size and model.is_optimization
        if same or self.feasibility or isinstance(canonical.objective, VariationalInequality):
            return None

        def value(candidate: Candidate) -> float:
            self.accept(form, candidate)
            return self.shown(self.value())

        def broken(candidate: Candidate, tol: float) -> Constraint | None:
            if smooth := [reader.constraint for reader in model.readers if reader.is_multiplier]:
                self.accept(form, candidate)
            return next((constraint for constraint in smooth if _misses(constraint, tol)), None)

        def rounding(candidate: Candidate) -> tuple[float, float]:
            return self._search.rounding(model, self.point_at(form, candidate))

        witness = Witness(value, isinstance(canonical.objective, MinMax), broken=broken)
        return witness._replace(rounding=rounding) if self.framing else witness

    def is_conflict(self, form: Form, ray: Candidate) -> bool:
        if self.framing is None or not Framing.takes(model := self.model(form)):
            return True
        problem = self.inclusion(form).flattened
        value = problem.B.support(ray.u)[1] + problem.C.support(ray.s)[1]
        return -value > self.framing.blur(model, self.point_at(form, ray))

    def reframed(self, form: Form, trouble: Outcome, is_dire: bool) -> "tuple[Source, str] | None":
        model, search, candidate = self.model(form), self._search, trouble.latest
        if not (form.scale and Framing.takes(model)):
            return None
        value = np.nan_to_num(abs(trouble.objective), posinf=0.0)
        with np.errstate(all="ignore"):
            found = search.from_data(model, trouble.work, is_dire)
            if found is None and candidate is not None and (trouble.finding is None or trouble.finding.fault):
                x = self.point_at(form, replace(candidate, ray=False)).x
                found = search.from_point(model, x, value, is_dire)
            elif found is None and candidate is None and trouble.point is not None:
                found = search.from_stiffness(model, self.point_at(form, trouble.point).x, value)
        self._basis = found.basis if found else self._basis
        origin = Point(np.zeros(self.canonical.size), np.empty(0))
        return (ModelSource(self.canonical, origin, self.feasibility, found), found.reason) if found else None

    def by_variable(self, x: Array) -> dict[Variable, Array]:
        return dict(zip(self.canonical.variables, self.canonical.values(x), strict=True))

    def conflict(self, form: Form, ray: Candidate) -> tuple[Certificate, str]:
        """A Farkas certificate in the user's terms, and the sentence that names what conflicts."""
        model, point = self.model(form), self.point_at(form, ray)
        involved = model.sources.of(np.flatnonzero(point.duals))
        certificate = Certificate(involved, dict(self.canonical.duals(model, point)))
        return certificate, f"These constraints cannot all hold: {listing(involved, most=10)}."


def _misses(constraint: Constraint, tol: float) -> bool:
    """Whether an inequality exceeds a constant side by more than this share of it."""
    assert isinstance(constraint, Inequality)
    sides = [np.abs(side.value) for side in constraint.args if side.constant]
    return bool(sides and np.any((constraint.expr.value > tol * sides[0]) & (sides[0] > 0)))
