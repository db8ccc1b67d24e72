"""The one loop: it runs a method, tests its candidates, and keeps the best."""

import bisect
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array
from ...operators.errors import MethodError
from ...operators.functions.inexact import Allowance, allowing
from ...operators.inclusion import Candidate, Inclusion
from ...operators.vectors import largest
from ...runtime.clock import Clock
from ..claims.audit import Audit, Finding, Witness
from ..claims.certificates import descent_ray, infeasibility
from ..claims.patience import Patience
from ..claims.stopping import UNKNOWN, Residuals, StoppingTest, Verdict
from ..claims.terms import Terms
from .backend import Backend, Interim, Ripe, Start
from .counting import counted
from .drift import Drift
from .trail import Trail

_FIRST_CHECK, _LONGEST_STRIDE = 10, 250
_LONG_RUN, _HOPELESS, _RUNAWAY = 1000, 100, 1e3
"""A run this long is left if it would take the second times as long again, and its point has grown by the third."""
_FAR = 0.1
"""Relative residuals above this say little."""
_CLEAR = 1e2
"""A refusal by this many times the tolerance will not be cured by a few more iterations."""


class Record(NamedTuple):
    """One line of a solve's history."""

    iteration: int
    time: float
    method: str
    objective: float
    primal: float
    dual: float
    gap: float


@dataclass
class Outcome:
    """How a run ended. Beside the statuses there are "ray" (of descent), "stalled" and "reframed"."""

    status: str = "numerical_error"
    point: Candidate | None = None
    """The best candidate, of the flattened inclusion."""
    residuals: Residuals = UNKNOWN
    objective: float = np.nan
    ray: Candidate | None = None
    average: Array | None = None
    iterations: int = 0
    error: float = np.inf
    finding: Finding | None = None
    """That of the latest audit."""
    evidence: str = ""
    """What the audit of the best candidate rested on."""
    bound: float = -np.inf
    """The best lower bound that an audit has proven."""
    trail: Trail = field(default_factory=Trail)
    drift: tuple[Candidate, Candidate] | None = None
    """The ends of a stretch of Newton steps whose gains did not end."""
    latest: Candidate | None = None
    """The candidate that was tested last, which may be a ray."""
    work: float = 0.0


GiveUp = Callable[[int, float], bool]
"""Whether to leave a method, given its iterations so far and an estimate of those that remain."""


class Counsel(NamedTuple):
    """What the caller adds to a run."""

    give_up: GiveUp | None = None
    witness: Witness | None = None
    reframe: Callable[[], bool] = lambda: False
    """Called when the audit has doubts. It says whether the caller now has better coordinates to solve in."""


@dataclass
class Driver:
    """The limits and the running totals of one solve, which may run several methods."""

    tol: float
    max_iters: int
    clock: Clock
    watch: Callable[[Record, Candidate], bool] | None = None
    """Sees each tested candidate, and stops the solve by returning True."""
    every_step: bool = False
    iterations: int = 0
    history: list[Record] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def run(self, method: Backend, problem: Inclusion, start: Start, outcome: Outcome, counsel: Counsel) -> None:
        """Fill in `outcome`, so that the best point survives an interruption."""
        if not (method.errors is None or callable(method.errors)):
            raise MethodError(f"errors must be a function of the iteration's number, not {method.errors!r}.")
        allowance = Allowance(method.errors)
        with np.errstate(all="ignore"), allowing(allowance):  # what is not finite is found and handled where it matters
            run = _Run(self, method, problem, outcome, counsel)
            run.go(replace(start, counts=self.counts, tol=self.tol), allowance)

    def limit(self) -> str | None:
        if self.iterations >= self.max_iters:
            return "iteration_limit"
        return "time_limit" if self.clock.left() <= 0 else None


class _Run:
    def __init__(self, driver: Driver, method: Backend, problem: Inclusion, outcome: Outcome, counsel: Counsel):
        self.driver, self.method, self.problem, self.outcome, self.counsel = driver, method, problem, outcome, counsel
        self.test = StoppingTest(problem.flattened, driver.tol)
        self.audit = Audit(problem.flattened, driver.tol, counsel.witness)
        self.each = 1e5 + 2 * problem.A.cost + problem.B.cost + problem.C.cost + (problem.F.cost if problem.F else 0.0)
        self.errors: list[tuple[int, float]] = []
        self.patience, self.next_doubt = Patience(method.every_step), 0
        self.drift = Drift(driver.tol)
        self.previous: Candidate | None = None
        self.is_inexact = False
        self.watched = driver.every_step or method.epsilon is not None

    def go(self, start: Start, allowance: Allowance) -> None:
        driver, outcome, is_prox = self.driver, self.outcome, not (self.problem.F or self.problem.C)
        due = 2 if is_prox else 1 if start.x.any() else _FIRST_CHECK
        self.test.see(start.x)
        status = driver.limit() or self._check_subspace(start.x)
        allowance.iteration = 1
        for offer in () if status else self.method.iterate(counted(self.problem, driver.counts), start):
            allowance.iteration, self.is_inexact = 0, allowance.was_used
            driver.iterations += 1
            outcome.iterations = k = outcome.iterations + 1
            status = driver.limit()
            if self.method.ergodic:
                offer = offer() if callable(offer) else offer
                average = offer.x if outcome.average is None else outcome.average
                outcome.average = average + (offer.x - average) / k
            is_due = k >= due or self.method.every_step or isinstance(offer, Ripe)
            if status or self.watched or (is_due and not isinstance(offer, Interim)):
                status = self._check(self.problem.flatten(offer() if callable(offer) else offer), k) or status
                due = k + self._stride(k)
            if status:
                break
            allowance.iteration = k + 1
        allowance.iteration = 0
        outcome.status, outcome.drift = status or "numerical_error", self.drift.ends
        if outcome.status == "numerical_error" and self.patience.is_confirmed:
            outcome.status = self._accept_zero()

    def _check_subspace(self, x: Array) -> str | None:
        """Equalities that contradict each other leave a residual after the projection, which no iterate shows."""
        if (V := self.problem.subspace) is None:
            return None
        y = (V.R @ V.project(x) - V.rhs) / np.maximum(V.R.squares(np.ones(x.size)), 1e-300)
        return self._certify([np.concatenate([np.zeros(self.problem.C.size), y])], np.zeros(x.size))

    def _check(self, candidate: Candidate, k: int) -> str | None:
        self.outcome.work = k * self.each
        if candidate.ray:
            self.outcome.latest = candidate
            return self._certify([candidate.s], candidate.x)
        candidate = replace(candidate, **{name: getattr(candidate, name).copy() for name in "xuvs"})
        driver, verdict = self.driver, self.test(simple := self.test.simplified(candidate), k)
        if self.is_inexact and self._may_pass(verdict):
            verdict = self.test(simple := self.test.simplified(self._made_exact(candidate)), k)
        if not np.isfinite(verdict.absolute):
            return "numerical_error"
        self.outcome.latest = simple
        self.outcome.trail.see(k, simple, verdict)
        verdict, status = self._judge(simple, verdict, k)
        if self.method.every_step:
            self.drift.see(k, simple, verdict)
        record = Record(
            driver.iterations,
            driver.clock.elapsed(),
            self.method.name,
            verdict.objective,
            *verdict.residuals,
        )
        driver.history.append(record)
        stop = driver.watch is not None and driver.watch(record, candidate)
        if status == "optimal" or not stop:
            return status or self._diagnose(candidate, k)
        return "stopped"

    def _may_pass(self, verdict: Verdict) -> bool:
        epsilon = self.method.epsilon
        error = self.test.error(verdict.residuals, self.outcome.iterations)
        return error <= self.driver.tol if epsilon is None else verdict.absolute <= epsilon

    def _made_exact(self, c: Candidate) -> Candidate:
        """An inexact resolvent gives a pair that is only near its operator's graph. Exact ones move it there."""
        p, step = self.problem.flattened, c.step if np.isfinite(c.step) else 1.0
        row_step = step * self.test.row_norm**2
        y, w = c.x + step * c.u, c.v + row_step * c.s
        x, v = p.B.resolvent(y, step), p.C.resolvent(w, row_step)
        return replace(c, x=x, u=(y - x) / step, v=v, s=(w - v) / row_step, step=step)

    def _judge(self, candidate: Candidate, verdict: Verdict, k: int) -> tuple[Verdict, str | None]:
        """The verdict as the audit leaves it, and the status if the run ends here."""
        outcome, patience = self.outcome, self.patience
        if self.method.epsilon is not None:
            converged = verdict.absolute <= self.method.epsilon
            self._keep(candidate, verdict, converged, "epsilon")
            return verdict, "optimal" if converged else None
        status, passes, evidence = None, False, ""
        if self.test.error(verdict.residuals, k) <= self.driver.tol:
            finding = outcome.finding = self.audit(candidate, verdict.objective, self.test.reach, outcome.work)
            outcome.bound, evidence = (
                max(outcome.bound, -np.inf if finding.bound is None else finding.bound),
                finding.evidence,
            )
            if finding.fault or not self.problem.is_optimization:
                verdict = replace(verdict, residuals=finding.shown_in(verdict.residuals))
            if finding.fault:
                status = self._refuse(finding, k)
            elif finding.zero is None:
                status = "reframed" if finding.is_suspect and self.counsel.reframe() else "optimal"
                passes = status == "optimal"
            else:
                patience.see(candidate.x, finding.zero, k, self.test.reach)
                passes = patience.is_confirmed
        self._keep(candidate, verdict, passes, evidence)
        return verdict, status or (self._accept_zero() if patience.is_over(k) else None)

    def _refuse(self, finding: Finding, k: int) -> str | None:
        """Seek better coordinates: at once if the refusal is clear, and else each time the run has doubled."""
        # The last steps of an interior-point method are often worse than the ones before.
        if self.patience.is_waiting and (
            self.audit.is_not_zero or not (self.method.form.conic or self.method.form.curved)
        ):
            self.patience.forget()
            self.outcome.error = np.inf
        is_due = k >= self.next_doubt and (finding.error > _CLEAR * self.driver.tol or self.next_doubt > 0)
        if is_due or not self.next_doubt:
            self.next_doubt = 2 * k
        return "reframed" if is_due and finding.fault != "pole" and self.counsel.reframe() else None

    def _accept_zero(self) -> str:
        """Nearly parallel columns can make an optimum look like zero, so they are set apart first."""
        is_refused = self.outcome.finding is not None and self.outcome.finding.fault is not None
        is_doubtful = is_refused or Terms.of(self.problem.flattened).has_nearly_parallel_columns
        return "reframed" if is_doubtful and self.counsel.reframe() else "optimal"

    def _keep(self, candidate: Candidate, verdict: Verdict, converged: bool, evidence: str) -> None:
        outcome, worst = self.outcome, self.test.error(verdict.residuals, self.outcome.iterations)
        # Far from a solution the relative residuals are all near one, and say less than being later does.
        is_later = outcome.error > _FAR and max(verdict.residuals[:2]) <= max(outcome.residuals[:2]) / _FAR
        if converged or (not self.patience.is_confirmed and (worst <= outcome.error or is_later)):
            outcome.point, outcome.residuals = candidate, verdict.residuals
            outcome.objective, outcome.error, outcome.evidence = verdict.objective, worst, evidence
        self.errors.append((outcome.iterations, min(worst, self.errors[-1][1] if self.errors else np.inf)))

    def _remaining(self) -> float:
        """The iterations to go, if the error keeps falling as it did over the latter half of the run."""
        k, error = self.errors[-1] if self.errors else (0, np.inf)
        place = bisect.bisect_right(self.errors, (k // 2, np.inf)) - 1
        if place < 0 or not 0 < error < self.errors[place][1] < np.inf:
            return np.inf
        rate = math.log(self.errors[place][1] / error) / (k - self.errors[place][0])
        return max(math.log(error / self.driver.tol), 0.0) / rate

    def _stride(self, k: int) -> int:
        return (
            int(min(max(min(0.7 * self._remaining(), k / 2), 4 + k / 25), _LONGEST_STRIDE)) if k >= _FIRST_CHECK else 5
        )

    def _diagnose(self, candidate: Candidate, k: int) -> str | None:
        """While progress is slow, look for a certificate in the iterates' drift, and think of changing method."""
        remaining, before = self._remaining(), self.previous
        if before is None or not self.watched or k % _FIRST_CHECK == 0 or self.method.every_step:
            self.previous = candidate
            if (
                before is not None
                and k >= 2 * _FIRST_CHECK
                and remaining > 10 * k
                and self.outcome.error > self.driver.tol
            ):
                violation = self.problem.flattened.A @ candidate.x - candidate.v
                if found := self._certify([candidate.s - before.s, violation], candidate.x - before.x):
                    return found
        if self._runs_away(candidate.x, k, remaining):
            return "numerical_error"
        give_up = self.counsel.give_up
        return "stalled" if give_up is not None and not self.patience.is_confirmed and give_up(k, remaining) else None

    def _runs_away(self, x: Array, k: int, remaining: float) -> bool:
        """Whether the point has grown far since it looked nearly optimal, and comes no nearer a solution."""
        marks = self.outcome.trail.marks
        if self.drift.leads_nowhere and not self.patience.is_waiting:
            return True
        if k < _LONG_RUN or not marks or remaining < _HOPELESS * k or self.method.epsilon is not None:
            return False
        if self.outcome.finding is not None and self.outcome.finding.fault == "residual":
            return self.outcome.finding.error > _CLEAR * self.driver.tol
        return (
            largest(x) > _RUNAWAY * max(largest(marks[0].candidate.x), self.test.reach) and k >= 4 * marks[0].iteration
        )

    def _certify(self, duals: list[Array], direction: Array) -> str | None:
        problem = self.problem.flattened
        for y in duals:
            if (ray := infeasibility(problem, y)) is not None:
                self.outcome.ray = ray
                return "infeasible"
        self.outcome.ray = descent_ray(problem, direction)
        return None if self.outcome.ray is None else "ray"
