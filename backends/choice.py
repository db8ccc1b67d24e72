"""method="auto": which method to start with, and when to change to a heavier one.

Work is counted, not timed, so that the same input gives the same answer. The unit is one entry of
a dense matrix in a matrix-vector product, about a fifth of a nanosecond.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..operators.fields import Gradient, summands
from ..operators.form import Form
from ..operators.functions import Separable
from ..operators.inclusion import Inclusion
from .base import Backend
from .douglas_rachford import DouglasRachford, is_pair
from .driver import GiveUp
from .fista import FISTA
from .golden_ratio import GoldenRatio
from .graph import graph_of
from .interior_point import InteriorPoint, translation_of
from .pd3o import PD3O
from .pdhg import PDHG

Arrange = Callable[[Form], Inclusion]
"""Gives the model's inclusion for a form."""

_OVERHEAD = 1.5e5
_WORK_PER_SECOND = 5e9
_WORK_PER_OPERATION = 8.0
_NEWTON_STEPS, _SPLITTING_STEPS = 20, 200
_LEAST_ITERATIONS = 40


@dataclass(frozen=True)
class Stage:
    """A method to run, why, and when to leave it for the next stage."""

    method: Backend
    reason: str
    give_up: GiveUp | None = None


def _forward_work(problem: Inclusion) -> float:
    """That of one iteration of a method without linear systems."""
    field = problem.F.cost if problem.F else 0.0
    return (
        _OVERHEAD + field + 2 * problem.A.cost + problem.B.cost + problem.C.cost + 10 * (problem.size + problem.C.size)
    )


class Chooser:
    """Plans the stages of one solve. An estimate is made only once the work so far would pay for it."""

    def __init__(self, arrange: Arrange, seconds_left: Callable[[], float]) -> None:
        self.arrange, self.seconds_left = arrange, seconds_left
        self._factorizing_work, self._newton_work = cache(self._factorizing), cache(self._newton)

    def _fitting(self, method: Backend) -> Inclusion | None:
        problem = self.arrange(method.form)
        return None if method.obstacle(problem) else problem

    def _factorizing(self) -> tuple[float, float]:
        """The work of one factorization and of one iteration of Douglas-Rachford."""
        problem = self._fitting(DouglasRachford())
        if problem is None:
            return np.inf, np.inf
        each = 2 * _OVERHEAD + problem.B.cost + problem.C.cost + 60 * (problem.size + problem.C.size)
        if is_pair(problem):
            return 0.0, each
        if np.isinf(sum(getattr(f, "M", problem.A).entries for f in summands(problem.F))):
            return np.inf, np.inf
        plan = graph_of(problem).system.plan
        return (np.inf, np.inf) if plan.name == "conjugate gradients" else (plan.factor, each + plan.solve)

    def _splitting_work(self) -> float:
        factor, each = self._factorizing_work()
        return 3 * factor + _SPLITTING_STEPS * each

    def _newton(self) -> float:
        problem = self._fitting(InteriorPoint())
        return np.inf if problem is None else _NEWTON_STEPS * _WORK_PER_OPERATION * translation_of(problem).operations

    def _in_time(self, work: float) -> float:
        return work if work <= 2 * _WORK_PER_SECOND * self.seconds_left() else np.inf

    def _leave(self, problem: Inclusion, each: float, others: Callable[[], float]) -> GiveUp:
        """Leave when the rest looks dearer than the alternative, or has cost several times as much already."""
        entries = problem.A.entries + sum(f.K.entries for f in summands(problem.F) if isinstance(f, Gradient))
        estimating = 4e7 + 600 * min(entries, 1e12) + 2000 * (problem.size + problem.C.size)

        def give_up(iterations: int, remaining: float) -> bool:
            spent, ahead = iterations * each, remaining * each
            if iterations < _LEAST_ITERATIONS or spent + min(ahead, 2 * spent) < estimating:
                return False
            other = self._in_time(others())
            return spent >= 3 * other or (spent >= 0.15 * other and ahead > 1.5 * other)

        return give_up

    def stages(self) -> Iterator[Stage]:
        smooth = self.arrange(Form(smooth="local", composed="none", scale=False))
        if not smooth.is_optimization and (stage := self._for_games(smooth)):
            yield stage
            return
        last: Stage | None = None
        if not FISTA().obstacle(smooth):
            last = Stage(FISTA(), "the model is a smooth function plus one proximal term")
            give_up = self._leave(
                smooth, _forward_work(smooth), lambda: min(2 * self._splitting_work(), self._newton_work())
            )
            yield Stage(last.method, last.reason, give_up)
            if self._newton_work() > 2 * self._splitting_work() or np.isinf(self._newton_work()):
                last = yield from self._splitting("the accelerated gradient method was slow, and ", last)
        else:
            last = yield from self._splitting("", None)
        if np.isfinite(self._newton_work()):
            yield Stage(InteriorPoint(), "splitting was slow, and Newton steps on the cone form are affordable")
            if last is not None:
                yield Stage(last.method, "the Newton steps ended short of the tolerance")

    def _splitting(self, prefix: str, fallback: Stage | None) -> Generator[Stage, None, Stage | None]:
        """Yield the primal-dual stages, and return the last of them."""
        method = self._primal_dual()
        if method is None:
            stage = fallback or Stage(GoldenRatio(), "a term has a gradient but no prox and no Lipschitz constant")
            yield stage
            return stage
        problem = self.arrange(method.form)
        forward = _forward_work(problem)
        if fallback is not None or self._worth_factoring(problem, forward):
            if np.isfinite(self._splitting_work()):
                return (yield from self._factorizing_stage(prefix))
        stage = Stage(method, f"{prefix}products with A cost much less than factoring it")
        yield Stage(
            method,
            stage.reason,
            self._leave(problem, forward, lambda: min(4 * self._splitting_work(), self._newton_work())),
        )
        if 4 * self._splitting_work() < self._newton_work():
            return (yield from self._factorizing_stage(f"{method.name} was slow, and "))
        return stage

    def _worth_factoring(self, problem: Inclusion, forward: float) -> bool:
        if problem.size + problem.C.size > 50_000 and not problem.has_identity:
            return False  # even the estimate would cost as much as many iterations
        factor, each = self._factorizing_work()
        return factor <= 300 * forward and each <= 5 * forward

    def _factorizing_stage(self, prefix: str) -> Generator[Stage, None, Stage]:
        method = DouglasRachford()
        problem = self.arrange(method.form)
        reason = "the model is the sum of two proximal terms" if is_pair(problem) else "a factorization is cheap"
        stage = Stage(method, prefix + reason)
        yield Stage(method, stage.reason, self._leave(problem, self._factorizing_work()[1], self._newton_work))
        return stage

    def _primal_dual(self) -> Backend | None:
        """PDHG, unless a smooth term's gradient is much cheaper than its prox."""
        problem = self._fitting(PDHG())
        costly = problem is None or any(
            b.function.smooth and not (isinstance(b.operator, Separable) and b.operator.phi is None)
            and (b.function.is_quadratic or np.isfinite(b.function.lipschitz))
            for b in (*problem.B, *problem.C) if hasattr(b.operator, "smooth")
        )  # fmt: skip
        if costly and self._fitting(PD3O()):
            return PD3O()
        return None if problem is None else PDHG()

    def _for_games(self, smooth: Inclusion) -> Stage | None:
        if smooth.F is None or smooth.F.is_affine or smooth.F.is_cocoercive:
            if (method := self._primal_dual()) is not None:
                return Stage(method, "every coupling is linear, so one side can serve as the dual variable")
            if np.isfinite(self._splitting_work()) and self._factorizing_work()[0] <= 1e3 * _forward_work(smooth):
                return Stage(DouglasRachford(), "F is affine, and a factorization is cheap")
        if self.arrange(Form(smooth="affine", monotone=True, scale=False)).is_optimization:
            return None  # only the multipliers of smooth constraints made it look like a game
        return Stage(GoldenRatio(), "F is not a gradient, and only locally Lipschitz as far as is known")
