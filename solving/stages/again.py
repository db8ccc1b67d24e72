"""Solving a small model again from its plan, with none of the passes and its steps inside kernels."""

import numpy as np

from ...backends.claims.conditions import CONDITIONS
from ...backends.control.driver import Record
from ...backends.methods.newton.compiled import MOST_CONES, MOST_STEPS, MOST_WORK, CurvedLoop, Loop, Report
from ...canonicalize.plan import Plan, Unplannable
from ...modeling.objectives import Maximize, Minimize
from ...operators.systems.compiled import System
from ...operators.systems.tied import Tied
from ..reports.result import Result, solved
from .run import Run
from .statement import Statement

_REASON = "the model is small and is solved again, so its plan was refilled"
_MOST_NODES = 100_000
"""A larger tree would take long to plan, and its program would be too large."""
_MOST_FAILURES = 3
"""After so many in a row on a model that then had a solution, its scaling needs the ordinary passes."""


class Again:
    """Makes its plan for the second solve, if the first has found a solution."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.ready: tuple[Plan, Loop] | None = None
        self._is_due = self._is_hopeless = self._has_failed = False
        self._failures, self._is_cold = 0, True

    def note(self, status: str) -> None:
        """Take note of an ordinary solve."""
        self._is_cold |= self._has_failed
        self._failures += self._has_failed and status == "optimal"
        self._is_due, self._has_failed = self._is_due or status == "optimal", False
        if self._failures >= _MOST_FAILURES:
            self.ready, self._is_hopeless = None, True

    def _planned(self) -> tuple[Plan, Loop] | None:
        statement = self.statement
        if not (statement.parameters and isinstance(statement.objective, Minimize | Maximize)):
            return None
        if len(statement.nodes) > _MOST_NODES or not statement.objective.is_dcp():
            return None
        try:
            plan = Plan(statement.objective, statement.constraints, statement.variables, statement.nodes)
        except Unplannable:
            return None
        if plan.groups is not None:
            tied = Tied.of(plan.program, plan.groups, MOST_WORK) if plan.groups.cones <= MOST_CONES else None
            return None if tied is None else (plan, CurvedLoop(plan.program, plan.groups, tied))
        system = System.of(plan.program, MOST_WORK)
        return None if system is None else (plan, Loop(plan.program, system))

    def solve(self, run: Run, requires_grad: bool = False) -> bool:
        """Whether it has found the solution, and filled in the run's result. Otherwise it has changed nothing."""
        settings = run.settings
        is_watched = settings.backend is not None or settings.verbose or settings.callback is not None
        if self._is_hopeless or not (self._is_due or requires_grad) or is_watched or settings.max_iters < MOST_STEPS:
            return False
        self.statement.require_solvable()
        if self.ready is None or not self.ready[0].stands:
            self.ready, self._is_cold = self._planned(), True
            self._is_hopeless = self.ready is None
        if self.ready is None or (requires_grad and not self.ready[0].is_differentiable):
            return False
        if run.clock.left() <= 0 or not self.ready[0].refill():
            return False
        (plan, loop), setup_time = self.ready, run.clock.elapsed()
        if self._is_cold and plan.groups is not None:
            values = [np.zeros(v.size) if v.data is None else np.ravel(v.data) for v in self.statement.variables]
            loop.start_at(np.concatenate(values))
        self._is_cold = False
        if (found := loop.solve(settings.tol, plan.has_open_matrix)) is None:
            self._has_failed = True
            return False
        plan.store(loop.at)
        self._failures, self._has_failed = 0, False
        run.result.setup_time, run.result.solve_time = setup_time, run.clock.elapsed() - setup_time
        _report(run.result, found, self.statement.objective.sense * found.value)
        return True


def _report(result: Result, found: Report, value: float) -> None:
    result.status, result.value, result.evidence = "optimal", value, CONDITIONS
    result.method, result.iterations, result.residuals = found.method, found.steps, found.residuals
    result.evaluations = {"factorizations": found.factorizations, "linear solves": found.solves}
    result.stages.append((found.method, _REASON))
    result.history.append(
        Record(found.steps, result.setup_time + result.solve_time, found.method, value, *found.residuals)
    )
    result.message = solved(result)
