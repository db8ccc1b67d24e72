"""One solve: its stages, and the best point among them."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...backends.claims.audit import ZERO
from ...backends.claims.stopping import Residuals
from ...backends.control.backend import Backend, Start
from ...backends.control.driver import Counsel, Driver, Outcome, Record
from ...backends.dispatch.choice import Chooser, Past, Stage, named_stages
from ...backends.dispatch.prices import is_heavy
from ...backends.methods.registry import registered
from ...operators.errors import ConvergenceWarning, MethodError
from ...operators.form import Form
from ...operators.functions import Eigenvalues
from ...operators.functions.calculus import unmoved
from ...operators.inclusion import Candidate
from ...runtime.blas import single_threaded, threaded
from ...runtime.clock import Clock, OutOfTime
from ...runtime.memory import reuse_pages
from ..reports.progress import Printer, Progress
from ..reports.quiet import is_quiet
from ..reports.result import CLAIMS, Result, advice, solved
from .causes import fading, runaway, shortfall
from .settings import Settings
from .source import Source

_FEW_UNKNOWNS = 500
"""With more, a search for better coordinates costs as much as the lifted form does, and can fill its matrix."""
_RUNAWAYS = 3
"""A far solution is reached in new coordinates; when the point has run away so often, there is none."""
_LONG_ENOUGH = 1000
"""In a shorter run, a point that grows may only be on its way."""
_LEAST_PROBE = 1000
"""The constraints alone get as many iterations as the solve has taken, but no fewer than this."""


def stages(
    source: Source,
    backend: Backend | None,
    seconds_left: Callable[[], float] = lambda: np.inf,
    past: Past = Past(),  # noqa: B008
) -> Iterator[Stage]:
    """The methods to run. One that cannot take the model is refused, with the names of those that can."""
    planned = (
        Chooser(source.inclusion, seconds_left, past).stages()
        if backend is None
        else named_stages(source.inclusion, backend)
    )
    for stage in planned:
        method = stage.method
        if reason := method.obstacle(source.inclusion(method.wants())):
            able = [name for name, kind in registered().items() if _takes(kind, source)]
            others = f"These methods can: {', '.join(able)}." if able else "No method can."
            raise MethodError(f"{method.name} cannot take this model: {reason}. {others}")
        yield stage


def _takes(kind: type[Backend], source: Source) -> bool:
    try:
        method = kind()
    except TypeError:  # a user's backend whose options have no defaults
        return False
    first = next(named_stages(source.inclusion, method)).method
    return first.obstacle(source.inclusion(first.wants())) is None


class Attempt(NamedTuple):
    """One method's run on one source."""

    method: Backend
    source: Source
    outcome: Outcome

    @property
    def form(self) -> Form:
        return self.method.wants()


def _reserve_goes_first(stage: Stage, attempt: Attempt) -> bool:
    """A matrix's entries are many unknowns, but its change of coordinates is cheap."""
    problem = attempt.source.inclusion(attempt.form)
    has_matrix = any(isinstance(unmoved(block.operator)[0], Eigenvalues) for block in problem.C)
    return stage.has_reserve and problem.size > _FEW_UNKNOWNS and not has_matrix


class Run:
    """Holds the best outcome at every moment, so that an interrupted solve still has it."""

    def __init__(self, settings: Settings, memory: dict[str, dict[str, Any]]) -> None:
        self.settings, self.memory, self.clock = settings, memory, Clock(settings.time_limit)
        self.driver = Driver(settings.tol, settings.max_iters, self.clock)
        self.driver.every_step = settings.callback is not None
        self.printer = Printer(settings.tol) if settings.verbose else None
        self.result = Result(history=self.driver.history)
        self.attempts: list[Attempt] = []
        self._better: tuple[Source, str] | None = None
        self._is_named = self._probed = False
        self._runaways: list[str] = []

    @property
    def best(self) -> Attempt | None:
        """The attempt with a claim, or else the one with the least error."""
        if self.attempts and self.attempts[-1].outcome.status in (*CLAIMS, "ray"):
            return self.attempts[-1]
        return self._best_of(None)

    def _best_of(self, source: Source | None) -> Attempt | None:
        found = [a for a in reversed(self.attempts) if a.outcome.point is not None and source in (None, a.source)]
        return min(found, key=lambda attempt: attempt.outcome.error, default=None)

    def solve(self, source: Source, backend: Backend | None) -> str:
        """Run stages until one settles the matter, and return the status, which may be "ray"."""
        self.attempts, past = [], Past(bool(self.memory), self.memory.pop("auto", {}).get("method"))
        self._better, self._runaways, self._probed, change = None, [], False, ""
        self._is_named = backend is not None
        reuse_pages()
        try:
            with self.clock.running(), single_threaded():
                while (status := self._stages(source, backend, past, change)) == "reframed" and self._better:
                    (source, change), self._better = self._better, None
                    if sign := fading([(a.source, a.form, a.outcome) for a in self.attempts], self.settings.tol):
                        self._runaways.append(sign)
                    past = Past(proven=last if (last := self.attempts[-1].method).form.conic else None)
                    self.memory.clear()
        except OutOfTime:
            return "time_limit"
        finally:
            self.driver.watch = None  # it holds this run, and so the whole model
            if self.printer:
                self.printer.drop_bar()
        if backend is None and status == "optimal" and not change and (past.proven or len(self.attempts) > 1):
            self.memory["auto"] = {"method": self.attempts[-1].method}
        return "numerical_error" if status in ("stalled", "reframed") else status

    def _stages(self, source: Source, backend: Backend | None, past: Past, change: str) -> str:
        """Run the stages of one source, until one ends the solve or finds better coordinates."""
        status = "numerical_error"
        for stage in stages(source, backend, self.clock.left, past):
            if (best := self._best_of(source)) is not None and best.outcome.point is not None:
                source.accept(best.form, best.outcome.point)
            stage.reason, change = change or stage.reason, ""
            status = self._stage(source, stage)
            status = stage.status = "stalled" if stage.has_reserve and status == "numerical_error" else status
            if status not in ("stalled", "numerical_error"):
                break
            attempt, is_dire = self.attempts[-1], status == "numerical_error" or stage.method.form.conic
            if stage.method.every_step and (found := attempt.outcome.finding) is not None and found.fault == "pole":
                self._runaways.append(f"The constraints seem to leave no room where {found.term()} is finite.")
                return "numerical_error"  # other coordinates would only hide that
            if is_dire and (sign := runaway(source, attempt.form, attempt.outcome, self.settings.tol)):
                self._runaways += [sign] * (2 if attempt.outcome.drift else 1)  # a steady drift is the surer sign
            if stage.has_reserve:  # the point of steps that have failed may be anywhere, so only the data can advise
                attempt = attempt._replace(outcome=replace(attempt.outcome, latest=None))
            has_hope = len(self._runaways) < _RUNAWAYS or not source.is_fitted
            if has_hope and not _reserve_goes_first(stage, attempt) and self._reframe(attempt, is_dire):
                return "reframed"
            if is_dire and not (self._is_named or self._probed) and (alone := source.constraints_alone()) is not None:
                if self._finds_conflict(alone):
                    return "infeasible"
                self._probed = True
            is_game = not source.inclusion(attempt.form).is_optimization
            if is_dire and self._runaways and (is_game or any(a.method.form.conic for a in self.attempts)):
                return "numerical_error"  # a lighter method would only follow it
        return status

    def _reframe(self, attempt: Attempt, is_dire: bool = True) -> bool:
        """Whether the attempt should end: there are better coordinates, or its claim needs some that it cannot have."""
        method, finding = attempt.method, attempt.outcome.finding
        self._better = attempt.source.reframed(attempt.form, attempt.outcome, is_dire)
        if self._better is not None and self._is_named and method.obstacle(self._better[0].inclusion(attempt.form)):
            self._better = None  # a bound or a penalty has become a row, which the named method cannot take
            return finding is not None and finding.is_suspect
        return self._better is not None

    def _finds_conflict(self, alone: Source) -> bool:
        """Whether the constraints cannot all hold.

        An objective can draw the iterates so far out that a conflict between constraints is lost in rounding.
        """
        driver, kept = self.driver, (self.attempts, self.memory, self.driver.max_iters, self._runaways)
        driver.max_iters = min(driver.max_iters, driver.iterations + max(driver.iterations, _LEAST_PROBE))
        self.memory = {}
        try:
            if found := self.solve(alone, None) == "infeasible":
                kept[0].append(self.attempts[-1])
        finally:
            self.attempts, self.memory, driver.max_iters, self._runaways = kept
        return found

    def _stage(self, source: Source, stage: Stage) -> str:
        method, outcome, form = stage.method, Outcome(), stage.method.wants()
        problem, result = source.inclusion(form), self.result
        result.setup_time = result.setup_time or self.clock.elapsed()
        result.stages.append((method.name, stage.reason))
        if self.printer:
            self.printer.stage(method.name, stage.reason, problem.size, problem.C.size)

        def watch(record: Record, candidate: Candidate) -> bool:
            self.driver.history[-1] = record = record._replace(objective=source.shown(record.objective))
            if self.printer:
                self.printer.line(record)
            if self.settings.callback is None:
                return False
            x, residuals = source.accept(form, candidate), Residuals(*record[-3:])
            answer = self.settings.callback(
                Progress(record.iteration, x, residuals, record.objective, record.time, method.name)
            )
            return isinstance(answer, bool | np.bool_) and bool(answer)

        self.driver.watch = watch
        self.attempts.append(attempt := Attempt(method, source, outcome))

        def reframe() -> bool:
            is_refused = outcome.finding is not None and outcome.finding.fault is not None
            return not (is_refused and _reserve_goes_first(stage, attempt)) and self._reframe(attempt)

        counsel = Counsel(stage.give_up, source.witness(form), reframe)
        memory = {} if method.plain else self.memory.setdefault(method.name, {})
        with threaded() if is_heavy(problem) else nullcontext():
            self.driver.run(method, problem, Start(*source.start(form), memory), outcome, counsel)
        if outcome.status == "optimal" and outcome.evidence == ZERO and self._runaways:
            outcome.status = "numerical_error"  # beside a point that has run away, any value looks like zero
        if outcome.status == "infeasible" and outcome.ray is not None and not source.is_conflict(form, outcome.ray):
            outcome.status = "numerical_error"
        if outcome.status != "optimal":  # steps that drifted on a hopeless problem would mislead the next solve
            memory.clear()
        if outcome.status == "optimal" and problem.C.strong < 0:
            outcome.status = "stationary"
        return outcome.status

    def report(self, status: str, best: Attempt | None) -> Result:
        result, driver = self.result, self.driver
        result.status, result.iterations = status, driver.iterations
        result.evaluations = {name: count for name, count in driver.counts.items() if count}
        result.method = best.method.name if best else result.stages[-1][0] if result.stages else ""
        if best:
            result.residuals = best.outcome.residuals
            if best.outcome.bound > -np.inf and status not in ("infeasible", "unbounded") and best.source.has_objective:
                result.bound = best.source.shown(best.outcome.bound)
        if status in CLAIMS:
            result.evidence = best.outcome.evidence if best and status in ("optimal", "stationary") else "certificate"
        elapsed = self.clock.elapsed()
        result.setup_time = result.setup_time or elapsed
        result.solve_time = elapsed - result.setup_time
        if status == "optimal":
            result.message = solved(result)
        elif status == "stationary":
            result.message = (
                f"{result.method} found a stationary point in {result.iterations} iterations, to {result.residuals}. "
                "The model is not convex, so it need not be a minimum."
            )
        elif status not in CLAIMS:
            result.message = advice(result, self.settings.tol, *self._causes(best))
        return result

    def _causes(self, best: Attempt | None) -> tuple[str | None, list[str]]:
        """The sign that there is no solution, if one was seen; and what else is known."""
        if best is None:
            return None, []
        with np.errstate(all="ignore"):
            growth = self._runaways[0] if self._runaways else None
            if growth is None and best.outcome.iterations >= _LONG_ENOUGH:
                growth = runaway(best.source, best.form, best.outcome, self.settings.tol)
            lack = shortfall(best.source, best.form, best.outcome, self.settings.tol)
        return growth, [*([lack] if lack else []), *self.attempts[-1].source.remarks()]

    def announce(self, stacklevel: int) -> None:
        if self.printer:
            self.printer.close(self.result)
        if self.result.status not in CLAIMS and not is_quiet.get():
            warnings.warn(self.result.message, ConvergenceWarning, stacklevel=stacklevel + 1)
