"""Mehrotra's predictor and corrector, in three rounds a step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....backends.methods.newton.barrier.element import Element, Reach
from ....backends.methods.newton.barrier.method import TO_BOUNDARY
from ....operators.arrays import Array
from ....operators.vectors import dot, largest
from ..messages import Most, Request
from .share import Share, State
from .start import Survey
from .system import System, equalities
from .team import Team

_SHORT = 0.1
"""The correction for a predictor's curvature can jam a logarithm, so after a step this short it is left out once."""
_UNMET, _SLIGHT, _TIGHTEST = 1e-2, 1e-9, 1e20
"""A direction may leave the first of these shares of an equality's error, and the second of its terms. The weight is
raised no further than the third, which a root of the Newton matrix still resolves."""
_CUT, _TRIALS, _MOST_SEARCHES = 0.6, 8, 6
"""A step that a curve does not bear out is cut by this factor, so often in a round, for at most so many rounds."""


class Point(NamedTuple):
    """What the steps know of a point without an audit."""

    value: float
    gap: float
    descent: float
    """What the predictor gains from the slopes that are not balanced."""
    step: float
    """The share of the direction that led here."""
    left: tuple[float, float]
    """The shares of the first primal and dual residuals that the steps have not removed."""
    slopes: Array
    move: Array
    """The slopes that the predictor aims at, and its move of the driver's unknowns."""
    length: float
    """The largest entry of the whole move or of the point, in the shares' units."""


class _Course(NamedTuple):
    """All that a share needs to find a step's direction. It does so again in each round, and keeps no state."""

    predictor: Array
    corrects: bool
    mu: float
    move: Array


class _Work:
    """A share's elements during one task, which may change them."""

    def __init__(self, share: Share, state: State) -> None:
        self.share, self.state, self.elements = share, state, share.copied(state.elements)
        self.system = System(share, state)

    def aim(self, mu: float, corrects: bool) -> Array:
        """The remainder that a direction to products of μ must cancel."""
        return _aimed(self.system, self.elements, mu, corrects)

    def follow(self, move: Array, remainder: Array) -> Reach:
        self.dy = self.share.image(self.system.expanded(move, remainder))
        reach = Reach.of_all([element.follow(self.dy) for element in self.elements])
        return reach._replace(primal_rate=Most(reach.primal_rate), dual_rate=Most(reach.dual_rate))

    def take(self, course: _Course) -> Reach:
        self.follow(course.predictor, self.state.remainder)
        return self.follow(course.move, self.aim(course.mu, course.corrects))

    def excess(self, step: float) -> float:
        """By how much the curves' slopes exceed the model's after this step."""
        return sum(element.excess(step) for element in self.elements)


def _aimed(system: System, elements: list[Element], mu: float, corrects: bool) -> Array:
    slopes, (tight, excess) = system.state.slopes.copy(), equalities(system.share, system.state)
    slopes[system.program.fixed] += tight * excess
    for element in elements:
        element.aim(slopes, mu, corrects)
    return system.remainder(slopes)


def _tightened(share: Share, state: State, dy: Array) -> Array:
    """The weights of the equalities. Those that the direction does not meet are raised."""
    program, excess = share.program, equalities(share, state)[1]
    if not excess.size:
        return state.tight
    x = state.y[: program.n]
    sizes = np.sqrt(np.concatenate([x * x, program.R.squares(x * x)])[program.fixed]) + np.abs(program.values)
    is_loose = np.abs(excess + dy[program.fixed]) > _UNMET * np.abs(excess) + _SLIGHT * sizes
    return np.where(is_loose, np.minimum(state.tight / _UNMET, _TIGHTEST), state.tight)


def _linearized(share: Share, state: State, course: _Course | None, primal: float, dual: float) -> State:
    """The state after a step of these lengths, aimed at its predictor."""
    program, work = share.program, _Work(share, state)
    if course is not None:
        work.take(course)
        for element in work.elements:
            element.move(primal, dual)
        tight, excess = equalities(share, state)
        state = state.but(
            y=share.image(state.y[: program.n] + primal * work.dy[: program.n]),
            multipliers=state.multipliers + dual * tight * (excess + work.dy[program.fixed]),
            tight=_tightened(share, state, work.dy),
        )
    slopes, weights = program.q * state.y + program.c, program.q.copy()
    slopes[program.fixed] += state.multipliers
    weights[program.fixed] += equalities(share, state)[0]
    gap = sum(element.linearize(state.y, slopes, weights) for element in work.elements)
    system = System(share, state.but(elements=work.elements, slopes=slopes, weights=weights, gap=gap))
    return system.factored().but(remainder=_aimed(system, work.elements, 0.0, False))


def _standing(share: Share, state: State) -> tuple[float, float | None]:
    """The value and Σ t z."""
    program = share.program
    problem, x = program.problem, program.unknowns(state.y)
    if share.is_driver:
        return problem.objective(x) + problem.offset, state.gap
    linear = problem.F.value(x) if problem.F else 0.0
    return problem.C.value(state.y[program.n :]) + linear + problem.offset, state.gap


def _predicted(share: Share, state: State, move: Array, mu: float, corrects: bool) -> tuple[Reach, float, Most, Array]:
    """What the predictor does, and the corrector's slopes for products of zero and of μ. Any other lies between."""
    work, n, P = _Work(share, state), share.program.n, share.program.P
    reach, dy = work.follow(move, state.remainder), work.dy
    descent = dot(state.slopes, dy) + (0.0 if P is None else dot(P @ state.y[:n], dy[:n]))
    ends = _aimed(work.system, share.copied(work.elements), 0.0, corrects), work.aim(mu, corrects)
    length = Most(largest(np.hypot(dy[:n], state.y[:n]) / state.units[:n]))
    return reach, descent, length, np.array([*map(work.system.reduced, ends)])


def _reach(share: Share, state: State, course: _Course) -> tuple[Reach, float]:
    """With it comes the excess after the longest step that this share allows, which no shorter one surpasses."""
    reach = (work := _Work(share, state)).take(course)
    return reach, float(np.maximum(work.excess(reach.lengths(TO_BOUNDARY, False)[0]), 0.0))


def _excesses(share: Share, state: State, course: _Course, steps: Array) -> Array:
    (work := _Work(share, state)).take(course)
    return np.array([*map(work.excess, steps)], dtype=float)


def _lengths(team: Team, at: Point, course: _Course, is_curved: bool) -> tuple[float, float]:
    reach, excess = team.ask(_reach, course)
    primal, dual = reach.lengths(TO_BOUNDARY, is_curved)
    if excess <= at.gap + primal * at.descent / 2:
        return primal, dual
    for search in range(_MOST_SEARCHES):
        steps = primal * _CUT ** np.arange(search * _TRIALS, (search + 1) * _TRIALS)
        if (borne := steps[team.ask(_excesses, course, steps) <= at.gap + steps * at.descent / 2]).size:
            return borne[0], borne[0]
    return steps[-1], steps[-1]


def points(team: Team, whole: Survey) -> Iterator[Point]:
    """Yield the start, and the point after each step. The shares stand at it until the next one is asked for."""
    course, primal, dual, left, is_curved = None, 1.0, 1.0, (1.0, 1.0), bool(whole.curved)
    while True:
        try:
            team.change(_linearized, course, primal, dual)
            slopes, (value, gap) = team.factor(Request(_standing))
        except np.linalg.LinAlgError:  # rounding has put the point on the boundary of a cone
            return
        predictor, mu = -team.inverse(slopes), gap / max(whole.degree, 1)
        corrects = not (whole.bent and primal < _SHORT)
        reach, descent, length, (low, high) = team.ask(_predicted, predictor, mu, corrects)
        if not np.isfinite(gap + descent + low.sum() + high.sum()):
            return
        yield (at := Point(value, gap, abs(descent), primal, left, slopes, predictor, length))
        share = np.clip(1 + reach.change(*reach.lengths(1.0, is_curved)) / gap, 0.0, 1.0) ** 3 if gap else 0.0
        course = _Course(predictor, corrects, share * mu, -team.inverse(low + share * (high - low)))
        primal, dual = _lengths(team, at, course, is_curved)
        left = left[0] * (1 - primal), left[1] * (1 - dual)
