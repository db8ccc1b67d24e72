"""A problem with Dask data: which way it is solved, and for how long its blocks stay on the workers."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...backends.control.backend import Backend
from ...backends.dispatch.choice import Stage
from ...backends.methods.newton.interior_point import InteriorPoint
from ...modeling.constraints import Constraint
from ...modeling.objectives import Objective
from ...operators.form import Form
from ...operators.inclusion import Inclusion
from ...runtime.clock import Clock, OutOfTime
from ..stages.run import Run
from . import prices
from .division import Split
from .newton import solver
from .newton.solver import Side
from .quasi_newton import Unsettled
from .remote import RemoteRows
from .stand_in import StandIn, stood_in

DEFAULT_ROUNDS = 10_000
_SMALL_MATRIX = "the blocks' shares of the Newton matrix are small, and its steps need the fewest rounds"


class Distributed:
    """Keeps the blocks on the workers between solves, for as long as their parameters and the client stand.

    They are held in one form at a time: as the shares of Newton steps, or as what a stand-in asks.
    """

    def __init__(self, objective: Objective, constraints: Sequence[Constraint]) -> None:
        self.split, self.counts = Split(objective, constraints), Counter[str]()
        self._versions: list[int] | None = None
        self._side: Side | None = None
        self._stand_in: StandIn | None = None
        self._unsettled = ""
        """Why quadratic models have not served for a smooth loss, if that was seen."""
        self._is_refused = False
        """Whether the blocks have been seen to be no case for Newton steps."""
        self._trial: int | None = None
        """The iterations that a light method gets before matrices are sent; None until they have been priced."""

    def _unload(self) -> None:
        if self._side is not None:
            self._side.close()
        if self._stand_in is not None:
            self._stand_in.cluster.close()
        self._side = self._stand_in = None

    @contextmanager
    def _blocks(self) -> Iterator[None]:
        """They are given up after an error, which Dask would otherwise repeat."""
        if (versions := [parameter.version for parameter in self.split.parameters]) != self._versions:
            self._unload()
            self._versions = versions
        try:
            yield
        except Exception:
            self._unload()
            raise

    def _newton(self, backend: Backend | None, clock: Clock) -> Stage | None:
        """The stage of Newton steps, if they are to run."""
        is_named = type(backend) is InteriorPoint
        if not is_named and (backend or self._is_refused or (self.split.smooth and not self._unsettled)):
            return None
        if self._side is None:
            self._unload()
            self._side = Side(self.split, self.counts)
        rounds = solver.rounds_of(self._side, clock)
        self._is_refused = not (math.isfinite(rounds) if is_named else prices.pays(rounds))
        reason = Backend.reason if is_named else self._unsettled or _SMALL_MATRIX
        return None if self._is_refused else Stage(solver.METHOD, reason)

    def _standing_in(self, backend: Backend | None, clock: Clock) -> StandIn:
        smooth = self.split.smooth and (backend is None or backend.wants().smooth in ("lipschitz", "local"))
        if self._stand_in is None or self._stand_in.smooth != smooth or not self._stand_in.cluster.stands:
            self._unload()
            self._stand_in = StandIn(self.split, smooth, self.counts, clock)
        self._stand_in.cluster.clock = clock
        return self._stand_in

    def _trial_of(self, backend: Backend | None, clock: Clock) -> int:
        if backend is None and self._trial is None:
            if self.split.smooth:
                self._trial = prices.trial(self._standing_in(None, clock).newton_rounds())
            elif self._newton(None, clock) is not None:
                assert self._side is not None
                self._trial = prices.trial(solver.rounds_of(self._side, clock))
        return 0 if backend else self._trial or 0

    def first_stage(self, backend: Backend | None) -> tuple[Inclusion, Stage]:
        with self._blocks():
            is_light = bool(self._trial_of(backend, Clock()))
            if is_light or (stage := self._newton(backend, Clock())) is None:
                problem, backend = self._standing_in(backend, Clock()).arranged(backend, is_light)
                return problem.first_stage(backend)
            assert self._side is not None
            x = self._side.shared
            problem = stood_in(self.split, RemoteRows(x.size, len(self.split.chunks)), x)
            return problem.source().inclusion(Form(prox="entries", scale=False)), stage

    def solve(self, run: Run, warm_start: bool) -> None:
        """Fill in the run's result, and the values and duals of the user's problem."""
        self.counts.clear()
        self._forget()
        with self._blocks():
            try:
                self._solve(run, warm_start)
            except OutOfTime:  # before a method's first step
                run.report("time_limit", None)
        self.split.lifted.translate(run.result)
        run.result.evaluations.update(self.counts)
        if run.result.status in ("infeasible", "unbounded", "numerical_error"):
            self._unload()

    def _forget(self) -> None:
        for variable in self.split.own:
            variable.store(None)
        for constraint in [*self.split.constraints, *self.split.lifted.sources]:
            constraint.dual_value = None

    def _ends_in_trial(self, run: Run, warm_start: bool, iterations: int) -> bool:
        driver, most = run.driver, run.driver.max_iters
        driver.max_iters = min(most, iterations)
        try:
            self._standing_in(None, run.clock).solve(run, warm_start, is_light=True, has_reserve=False)
        finally:
            driver.max_iters = most
        if run.result.status not in ("iteration_limit", "numerical_error") or driver.iterations >= most:
            return True
        self._trial = 0
        self._forget()
        return False

    def _solve(self, run: Run, warm_start: bool) -> None:
        backend = run.settings.backend
        if (iterations := self._trial_of(backend, run.clock)) and self._ends_in_trial(run, warm_start, iterations):
            return
        if (stage := self._newton(backend, run.clock)) is not None:
            assert self._side is not None
            return solver.solve(self._side, run, stage.reason)
        try:
            self._standing_in(backend, run.clock).solve(
                run, warm_start, is_light=False, has_reserve=not self._is_refused
            )
        except Unsettled as error:
            self._unsettled = str(error)
            self._solve(run, warm_start)
