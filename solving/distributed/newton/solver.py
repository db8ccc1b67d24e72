"""A solve by Newton steps: the shares that it needs, and its report."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ....backends.claims.stopping import Residuals
from ....backends.control.driver import Record
from ....backends.methods.newton.interior_point import InteriorPoint
from ....canonicalize.canonical import Canonical
from ....canonicalize.model import Point, listing
from ....modeling.expression import Expression
from ....modeling.gradients import jacobians
from ....modeling.leaves import Variable
from ....operators.arrays import Array
from ....runtime.clock import Clock, OutOfTime
from ...reports.progress import Progress
from ...reports.result import Certificate
from ...stages.run import Run
from ...stages.source import ModelSource
from ...stages.statement import Statement
from .. import prices
from ..cluster import Cluster, later
from ..division import Split
from ..messages import Request
from ..tasks import block_tasks
from .audit import Spot, candidate
from .certificates import Ray, conflict_of, ray_of
from .search import Goal, Search
from .share import Link, Share, State, program_of, share_of_rows
from .start import Survey, survey
from .team import Team, changed

METHOD = InteriorPoint()
_FORM = replace(METHOD.form, merge=False, scale=False)
"""No unknown is eliminated or scaled, since the blocks read them too."""
_ALONE = "the steps found no solution, so the constraints are tried alone"
_AGAIN = "no conflict was found, so the steps start again, with more patience"


def _own_values(share: Share, state: State) -> list[Array]:
    return share.own_values(state.y)


def _own_ray(share: Share, state: State, ray: Ray) -> list[Array]:
    return share.own_values(ray_of(share, state, ray))


def _duals(share: Share, state: State, spot: Spot) -> list[Array]:
    return share.duals(candidate(share, state, spot).s)


def _involved(share: Share, state: State, spot: Spot, floor: float) -> Array:
    """Which constraints a conflict holds, and last, whether it holds any row."""
    s = conflict_of(share, state, spot, floor).s
    return np.array([*(dual.any() for dual in share.duals(s)), s.any()])


def _multipliers(share: Share, log: list[Request], spot: Spot, floor: float) -> list[Array]:
    """Those of a conflict, by taking the steps again."""
    return share.duals(conflict_of(share, changed(share, log), spot, floor).s)


class Side:
    """The shares of a model, or with `feasibility` of its constraints alone. The blocks are read at the first need."""

    def __init__(self, split: Split, counts: Counter[str], feasibility: bool = False) -> None:
        self.split, self.counts, self.feasibility = split, counts, feasibility
        self.template, self.arrays, self.shared, self.own = split.template()
        self._loaded: tuple[Cluster, Survey] | None = None

    def tasks(self) -> list[Any]:
        return block_tasks(partial(share_of_rows, self.template, self.feasibility), self.split.chunks, self.arrays)

    def blocks(self, clock: Clock) -> tuple[Cluster, Survey]:
        if self._loaded is None or not self._loaded[0].stands:
            self.close()
            self._loaded = Cluster(self.tasks(), self.counts, clock), Survey()
        cluster, theirs = self._loaded
        cluster.clock, cluster.states = clock, []
        self._loaded = cluster, cluster.total(Request(survey)) if theirs.refusals else theirs
        return self._loaded

    def close(self) -> None:
        if self._loaded is not None:
            self._loaded[0].close()
        self._loaded = None

    def driver(self) -> tuple[ModelSource, Share, Link] | None:
        """The terms without Dask data, at the parameters' present values; None if the steps cannot take them."""
        statement, read = self.split.kept(), self.shared
        bounds = Statement(statement.objective, [*statement.constraints, read == 0]).nodes
        canonical = Canonical(statement.objective, statement.constraints, bounds)
        source = ModelSource(canonical, Point(np.zeros(canonical.size), np.empty(0)), self.feasibility)
        if (program := program_of(problem := source.inclusion(_FORM))) is None:
            return None
        matrix, offset = _affine(read, canonical.variables)
        matrix = matrix @ sp.eye_array(canonical.size, problem.size, format="csr")
        link = Link(sp.csr_array(matrix if program.basis is None else matrix @ program.basis), offset)
        return source, Share(program, program.n, is_driver=True), link


def _affine(expression: Expression, variables: Sequence[Variable]) -> Link:
    """An affine expression as a matrix on the entries of these variables, and a constant."""
    before = [variable.value for variable in variables]
    try:
        for variable in variables:
            variable.store(np.zeros(variable.shape))
        found, offset = jacobians(expression), np.ravel(expression.value)
    finally:
        for variable, value in zip(variables, before, strict=True):
            variable.store(value)
    parts = [found[v] if v in found else sp.csr_array((expression.size, v.size)) for v in variables]
    return Link(sp.hstack(parts, format="csr"), offset)


class Attempt:
    """The steps on one side of a model, as a stage of a run."""

    def __init__(self, side: Side, run: Run, goal: Goal, reason: str) -> None:
        driver = side.driver()
        assert driver is not None
        self.side, self.run, (self.source, share, link) = side, run, driver
        self.cluster, theirs = side.blocks(run.clock)
        self.search = Search(Team(self.cluster, share, link), theirs, run.settings.tol, goal)
        run.result.setup_time = run.result.setup_time or run.clock.elapsed()
        run.result.stages.append((METHOD.name, reason))
        if run.printer:
            run.printer.stage(METHOD.name, reason, share.shared, theirs.rows + share.program.R.shape[0])
        self._latest = run.clock.elapsed()

    def go(self) -> str:
        try:
            return self.run.driver.limit() or self.search.run(self._watch)
        except OutOfTime:
            self.cluster.states = []  # they are in the middle of a step
            return "time_limit"
        finally:
            self.cluster.clock = Clock()  # what was found is fetched in any case
            if self.run.printer:
                self.run.printer.drop_bar()

    def _watch(self) -> str | None:
        run, search = self.run, self.search
        residuals, value = search.finding[:2]
        driver, now, value = run.driver, run.clock.elapsed(), self.source.shown(value)
        driver.iterations += 1
        driver.counts["factorizations"] += 1
        driver.history.append(record := Record(driver.iterations, now, METHOD.name, value, *residuals))
        if run.printer:
            run.printer.line(record)
        if run.settings.callback is not None and search.point is not None:
            x = self.source.accept(_FORM, search.point)
            answer = run.settings.callback(Progress(driver.iterations, x, residuals, value, now, METHOD.name))
            if isinstance(answer, bool | np.bool_) and answer:
                return "stopped"
        spent, self._latest = now - self._latest, now
        # Variables that are cut can be fetched only between steps, so no step is begun that would not end.
        return driver.limit() or ("time_limit" if self.side.own and run.clock.left() < spent else None)

    def _cut(self, function: Callable[..., list[Array]], *arguments: Any) -> dict[Variable, Array]:
        """Values for the variables that are cut with the rows."""
        answers = self.cluster.ask(function, *arguments) if self.side.own else []
        return dict(zip(self.side.own, map(np.concatenate, zip(*answers, strict=True)), strict=True))

    def conclude(self) -> tuple[str, dict[Variable, Array] | None]:
        """Run, and report the latest point. Return how it ended, and the ray if there is one."""
        try:
            status = self.go()
        except KeyboardInterrupt:
            self.cluster.states = []
            self._keep("stopped")
            raise
        team, direction = self.search.team, None
        if (ray := self.search.ray) is not None:
            direction = self.source.by_variable(ray_of(team.share, team.state, ray)) | self._cut(_own_ray, ray)
        self._keep("numerical_error" if status in ("ray", "stalled") else status)
        return status, direction

    def _keep(self, status: str) -> None:
        search, source, result, cluster = self.search, self.source, self.run.result, self.cluster
        if search.point is not None:
            source.accept(_FORM, search.point)
            result.residuals = Residuals(*map(float, search.finding.residuals))
            result.value = source.shown(float(search.finding.value))
            for constraint, dual in source.canonical.duals(source.model(_FORM), source.point):
                constraint.dual_value = dual
        if search.point is not None and cluster.states:
            for variable, value in self._cut(_own_values).items():
                variable.store(np.clip(value, variable.lower, variable.upper))
            if status != "numerical_error":  # lazy duals would keep the blocks
                request = Request(_duals, search.spot)
                self.side.split.store_duals([later(request, *cluster.held(k)) for k in range(len(cluster))])
        cluster.states = []
        self.run.report(status, None)
        result.evidence = search.finding.evidence if status == "optimal" else ""

    def refute(self, status: str, certificate: Certificate, message: str) -> None:
        """Report that the problem is infeasible or unbounded."""
        split, result = self.side.split, self.run.report(status, None)
        result.value = split.objective.sense * (np.inf if status == "infeasible" else -np.inf)
        result.certificate, result.message = certificate, message
        for variable in [*self.source.canonical.variables, *self.side.own]:
            variable.store(None)
        for constraint in [*split.kept_constraints, *split.constraints]:
            constraint.dual_value = certificate.multipliers.get(constraint)

    def feasible_point(self) -> dict[Variable, Array]:
        assert self.search.point is not None
        return self.source.by_variable(self.search.point.x) | self._cut(_own_values)

    def conflict(self) -> tuple[Certificate, str]:
        """The multipliers of rows are lazy, and hold no block: computing them reads the data again."""
        search, team, split = self.search, self.search.team, self.side.split
        assert search.spot is not None and search.floor is not None
        ours = self.source.conflict(_FORM, conflict_of(team.share, team.state, search.spot, search.floor))[0]
        *involved, has_rows = self.cluster.total(Request(_involved, search.spot, search.floor))
        theirs: list[Any] = [
            constraint for constraint, holds in zip(split.constraints, involved, strict=False) if holds
        ]
        theirs = theirs or ([*self.side.own, *split.sources] if has_rows and not any(involved) else [])
        request = Request(_multipliers, team.log, search.spot, search.floor)
        split.store_duals([later(request, task) for task in self.side.tasks()])
        multipliers = ours.multipliers | {constraint: constraint.dual_value for constraint in split.constraints}
        conflicts = [*theirs, *ours.conflicts]
        return Certificate(conflicts, multipliers), f"These constraints cannot all hold: {listing(conflicts, most=10)}."


def rounds_of(side: Side, clock: Clock) -> float:
    """The rounds of consensus that cost as much as the steps; infinite if they cannot take the model."""
    order = side.shared.size
    if order > prices.MOST_UNKNOWNS or (driver := side.driver()) is None or driver[1].shared > prices.MOST_UNKNOWNS:
        return np.inf
    cluster, theirs = side.blocks(clock)
    if theirs.refusals or theirs.factors > prices.MOST_OWN_ENTRIES:
        return np.inf
    return prices.steps_in_rounds(len(cluster), theirs.work, theirs.product, order)


def solve(side: Side, run: Run, reason: str) -> None:
    """Fill in the run's result, and the values and duals of the user's problem."""
    status, direction = Attempt(side, run, "optimum if there is room", reason).conclude()
    if status not in ("ray", "stalled", "numerical_error"):
        return
    # A ray proves nothing until there is a feasible point, and steps may fail because there is none.
    side.close()
    with closing(Side(side.split, side.counts, feasibility=True)) as constraints:
        alone = Attempt(constraints, run, "feasibility", _ALONE)
        if (found := alone.go()) == "infeasible":
            return alone.refute(found, *alone.conflict())
        point = alone.feasible_point() if found == "optimal" else None
    if found not in ("optimal", "numerical_error"):
        status = found
    elif status == "stalled":
        status, direction = Attempt(side, run, "optimum", _AGAIN).conclude()
        if status not in ("ray", "numerical_error"):
            return
    if direction is None or point is None:
        run.report("numerical_error" if status == "ray" else status, None)
        return
    added = set(map(id, side.split.lifted.variables))
    moving = listing([variable for variable, part in direction.items() if part.any() and id(variable) not in added])
    message = f"The objective improves without end along a feasible ray in {moving}."
    alone.refute("unbounded", Certificate(direction=direction, point=point), message)
