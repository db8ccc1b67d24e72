"""Solving a model whose data are in memory, with what its earlier solves left."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...backends.control.backend import Backend
from ...backends.dispatch.choice import Stage
from ...backends.methods.newton.compiled import Loop
from ...canonicalize.canonical import Canonical
from ...canonicalize.lift import Mode, mode_for
from ...canonicalize.model import Point, listing
from ...canonicalize.plan import Plan
from ...operators.inclusion import Inclusion
from ..reports.result import Certificate
from .again import Again
from .run import Attempt, Run, stages
from .settings import Settings
from .source import ModelSource
from .statement import Statement

Found = tuple[Plan, Loop] | tuple[Mode, Point]
"""The plan that has found a solution; or else how the model was lifted, and its point."""
_LARGE_TREE = 100
"""Evaluating more nodes one by one would show in the time of a solve, so the inclusion's value is reported."""


class InMemory:
    """Keeps the canonical forms while the parameters stand, and the last point and the methods' memory beyond that."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self._again = statement, Again(statement)
        self._canonical: tuple[list[int], Canonical] | None = None
        self._point: Point | None = None
        self._memory: dict[str, dict[str, Any]] = {}
        self._rolls = True
        self.latest: Found | None = None

    def canonical(self) -> Canonical:
        statement = self.statement
        statement.require_solvable()
        versions = [parameter.version for parameter in statement.parameters]
        if self._canonical is None or self._canonical[0] != versions:
            tree = statement.tree if self._rolls else None
            self._canonical = versions, Canonical(statement.objective, statement.constraints, statement.nodes, tree)
        return self._canonical[1]

    def source(self, warm_start: bool = True) -> ModelSource:
        canonical = self.canonical()
        given = [v.value if warm_start and v.value is not None else np.zeros(v.size) for v in canonical.variables]
        x = np.concatenate([np.empty(0), *map(np.ravel, given)])
        if warm_start and self._point is not None:
            return ModelSource(canonical, replace(self._point, x=np.concatenate([x, self._point.x[x.size :]])))
        return ModelSource(canonical, Point(x, np.empty(0)))

    def first_stage(self, backend: Backend | None) -> tuple[Inclusion, Stage]:
        """The inclusion that a solve would start on, before scaling, and the stage that it is for."""
        source = self.source()
        stage = next(stages(source, backend))
        return source.inclusion(replace(stage.method.wants(), scale=False)), stage

    def solve(self, run: Run, warm_start: bool, requires_grad: bool = False) -> None:
        """Fill in the run's result, and the values and duals of the model."""
        if requires_grad and self._rolls:  # derivatives read the point term by term
            self._rolls, self._canonical, self._point = False, None, None
        if warm_start and self._again.solve(run, requires_grad):
            self.latest = self._again.ready
            return
        source = self.source(warm_start)
        self._memory = run.memory = self._memory if warm_start else {}
        before = [variable.value for variable in source.canonical.variables]
        source.canonical.checkpoint = run.clock.checkpoint
        try:
            self._conclude(run, run.solve(source, run.settings.backend))
            self._again.note(run.result.status)
        except KeyboardInterrupt:
            self._keep_best(run, "stopped")
            raise
        except Exception:
            for variable, value in zip(source.canonical.variables, before, strict=True):
                variable.store(value)
            raise
        finally:
            source.canonical.checkpoint = lambda: None

    def sharpened(self, settings: Settings) -> Found | None:
        """As `latest`, for a further solve from there that users do not see. None if it ends without an optimum."""
        assert self.latest is not None and isinstance(self.latest[1], Point)
        run, source = Run(settings, {}), ModelSource(self.canonical(), self.latest[1])
        shown = [variable.data for variable in source.canonical.variables]
        try:
            status, best = run.solve(source, None), run.best
        finally:
            for variable, value in zip(source.canonical.variables, shown, strict=True):
                variable.store(value)
        if status != "optimal" or best is None or best.outcome.point is None:
            return None
        assert isinstance(best.source, ModelSource)
        return mode_for(best.form, False), best.source.point_at(best.form, best.outcome.point)

    def _conclude(self, run: Run, status: str) -> None:
        best, sense = run.best, self.statement.objective.sense
        if status == "ray":  # it proves nothing until there is a feasible point
            assert best is not None and best.outcome.ray is not None and isinstance(best.source, ModelSource)
            source, alone = best.source, best.source.constraints_alone()
            assert alone is not None
            direction = source.by_variable(source.point_at(best.form, best.outcome.ray).x)
            status = run.solve(alone, None)
            if status == "optimal" and (found := run.best) is not None and found.outcome.point is not None:
                assert isinstance(found.source, ModelSource)
                point = source.by_variable(found.source.point_at(found.form, found.outcome.point).x)
                moving = [variable for variable, part in direction.items() if part.any()]
                message = f"The objective improves without end along a feasible ray in {listing(moving)}."
                certificate = Certificate(direction=direction, point=point)
                return self._refute(run, "unbounded", best, certificate, message, -sense)
        if status != "infeasible":
            return self._keep_best(run, status)
        best = run.best
        assert best is not None and best.outcome.ray is not None and isinstance(best.source, ModelSource)
        return self._refute(run, status, best, *best.source.conflict(best.form, best.outcome.ray), sense)

    def _refute(self, run: Run, status: str, best: Attempt, certificate: Certificate, message: str, sign: int) -> None:
        result = run.report(status, best)
        result.value, result.certificate, result.message, self._point = sign * np.inf, certificate, message, None
        for variable in self.statement.variables:
            variable.store(None)
        for constraint in self.statement.constraints:
            constraint.dual_value = certificate.multipliers.get(constraint)

    def _keep_best(self, run: Run, status: str) -> None:
        best, result = run.best, run.result
        if best is not None and (candidate := best.outcome.point) is not None:
            assert isinstance(best.source, ModelSource)
            form, source = best.form, best.source
            if best.outcome.average is not None:
                result.ergodic = source.by_variable(source.point_at(form, replace(candidate, x=best.outcome.average)).x)
            source.accept(form, candidate)
            for constraint, dual in source.canonical.duals(source.model(form), source.point):
                constraint.dual_value = None if source.feasibility else dual
            result.value = self._value(source, best)
            self._point = None if source.feasibility else source.point
            self.latest = mode_for(form, source.feasibility), source.point
        run.report(status, best)

    def _value(self, source: ModelSource, best: Attempt) -> float:
        known = best.outcome.objective
        is_same = source.has_objective and source.witness(best.form) is None and np.isfinite(known)
        return source.shown(known) if is_same and len(self.statement.nodes) > _LARGE_TREE else source.value(known)
