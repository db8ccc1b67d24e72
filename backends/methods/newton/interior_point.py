"""The interior-point method, on the inclusion itself wherever its functions give their curvature."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ....operators.form import Form
from ....operators.functions import Separable
from ....operators.functions.scalar import Huber
from ....operators.inclusion import Inclusion, fits_written
from ....operators.linear.written import Written
from ....operators.systems.routes import cheapest_plan
from ....operators.systems.saddle import Plan
from ....runtime.caching import cached_property
from ....runtime.memory import memory_budget
from ...claims.units import stiffness
from ...control.backend import Backend, Interim, Offer, Start
from ..registry import register
from .barrier import USE, Program, iterates
from .barrier.symmetry import Mirrors

_BYTES_PER_TIE_ENTRY = 80
"""A matrix's coefficients, their scaled images, and the copies that a product makes."""
_NEAR = 1e-3
"""The objective is first evaluated when the gap and the residuals have fallen by this factor."""
_CLOSE = 2.0
"""Once the gap is a small part of it, it is evaluated again only within this many times the tolerance."""
_PATIENCE, _PROGRESS = 8, 0.8
"""The iteration ends when so many steps have not cut the gap or the residuals by this factor."""
CLEAR_OF_CORNERS = 1e-2
"""With a kink it takes one more step, or a gap this much smaller, to tell the entries that it holds."""
_SPENT = 1e-18
"""Nothing is left to gain when both have fallen by this factor."""


class Preparation:
    """The program of an inclusion, and the way to factor its matrix."""

    def __init__(self, problem: Inclusion) -> None:
        self.problem, self._searched = problem, 0.0
        self._found: Plan | None = None
        self.is_impossible = False
        """Whether it has been seen to have no program, or none that fits in memory."""

    @cached_property
    def program(self) -> Program | None:
        """None if a symmetric matrix has no unknowns of its own, or if it would not fit in memory."""
        if not fits_written(self.problem):
            return None
        A = Written.of(self.problem.A)
        if (mirrors := Mirrors.of(self.problem, A)) is None:
            return None
        program = Program(self.problem, A, mirrors)
        return program if _BYTES_PER_TIE_ENTRY * program.tie_entries <= memory_budget() else None

    @property
    def best(self) -> Plan | None:
        """The plan that has been found, if no longer search could find a cheaper one."""
        return self._found if self._searched == np.inf else None

    def plan(self, most_work: float = np.inf) -> Plan | None:
        """The cheapest one, if a usual solve takes at most about this much work."""
        if self._searched < most_work and self.program and USE.factorizations * self.program.work <= most_work:
            self._found = cheapest_plan(self.program.system, USE._replace(most_work=most_work))
            self._searched = np.inf if self._found and USE.price(self._found) <= most_work else most_work
        self.is_impossible = self.program is None
        return self._found


def _has_corners(problem: Inclusion) -> bool:
    """Near the knees of Huber's function, the slopes are as slow to settle as the entries are near a kink."""
    own, rows = ([f for block in h if isinstance(f := block.operator, Separable)] for h in (problem.B, problem.C))
    return any(f.has_kink for f in own) or any(isinstance(f.phi, Huber) for f in (*own, *rows))


def prepared(problem: Inclusion) -> Preparation:
    """It is made once, since choosing a method already needs the cost of a step."""
    return problem.noted("barrier", Preparation)


@register
@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Backend):
    """A primal-dual interior-point method, which takes tens of Newton steps whatever the conditioning.

    Its matrix holds only the model's own unknowns and rows. It cannot use a starting point. A model on which these
    steps fail is lifted to a cone program and solved on the homogeneous embedding.
    """

    name: ClassVar[str] = "interior_point"
    form: ClassVar[Form] = Form(smooth="affine", prox="entries", curved=True)
    source: ClassVar[str] = "Mehrotra's predictor-corrector"
    every_step: ClassVar[bool] = True

    def obstacle(self, problem: Inclusion) -> str | None:
        if reason := super().obstacle(problem):
            return reason
        if block := next((block for block in problem.B if not isinstance(block.operator, Separable)), None):
            return f"{block} is not a sum over single entries"
        if problem.F and not problem.F.is_gradient:
            return f"{problem.F.labels()[-1]} is not a gradient"
        return None

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        program, plan = prepared(problem).program, prepared(problem).plan()
        if program is None or plan is None:
            raise MemoryError("The matrix of interior_point's Newton step would not fit in memory.")
        points = iterates(program, plan.build(), rho := stiffness(problem), start.tol)
        first, worth = next(points, None), np.inf
        best, idle, is_within, is_known = [1.0, 1.0], 0, False, False
        share = start.tol * (CLEAR_OF_CORNERS if _has_corners(problem) else 1.0)
        for point in points:
            assert first is not None
            start.counts["factorizations"] += 1
            errors = point.gap / first.gap if first.gap else point.residual / first.residual, point.left
            idle += 1
            for k, error in enumerate(errors):
                if error < _PROGRESS * best[k] and best[k] > _SPENT:
                    best[k], idle = error, 0
            if max(errors) <= _NEAR and point.gap <= worth * (_CLOSE * start.tol if is_known else start.tol**0.5):
                worth = abs(program.problem.objective(program.unknowns(point.y)))
                is_known = point.gap <= worth * start.tol**0.5
            is_within, was_within = point.gap <= start.tol * worth < np.inf, is_within
            is_near = was_within or point.gap <= share * worth < np.inf
            is_near |= max(errors) <= start.tol**2 or idle == _PATIENCE
            offer = partial(program.candidate, point.y, point.slopes, point.gap, rho, start.tol)
            yield offer if is_near else Interim(offer)
            if idle == _PATIENCE:
                return
