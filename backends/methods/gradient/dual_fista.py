"""FISTA on the dual, which is smooth when the primal is strongly convex."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import ClassVar

import numpy as np

from ....operators.arrays import Array
from ....operators.form import Form
from ....operators.inclusion import Candidate, Inclusion
from ...control.backend import Backend, Interim, Offer, Start
from ..registry import register
from .dual_point import DualPoint
from .image_sweep import ImageSweep
from .momentum import next_momentum

_RESTART_EVERY = 8
"""The test for a restart costs a pass, and one that comes a few steps late loses little."""
_SWEEPS_PER_TEST = 40
"""A test takes nearly as long as so many steps on an image."""
_EVALUATIONS = "A", "AT", "B", "C"


@dataclass(slots=True)
class State:
    """The dual iterate s = J_σC⁻¹(w), the array of the one before it, and the extrapolated point y."""

    s: Array
    w: Array
    spare: Array
    y: DualPoint
    theta: float


def step(problem: Inclusion, sigma: float, state: State, may_restart: bool) -> State:
    """A proximal gradient step on the dual from y, whose gradient is A x (Beck and Teboulle). It reuses the arrays."""
    y = state.y
    x = y.minimiser()  # of g(x) + ⟨y, A x⟩
    w = y.ascent(sigma, x, out=state.w)  # y + σ A x
    s = problem.C.inverse_resolvent(w, sigma, out=state.spare)
    theta, beta = next_momentum(1.0 if may_restart and y.has_overshot(s, state.s) else state.theta)
    y.extrapolate(s, beta, state.s)  # s⁺ + β (s⁺ - s)
    return State(s, w, state.s, y, theta)


def _candidate(problem: Inclusion, sigma: float, state: State) -> Candidate:
    u = -(problem.A.T @ state.s)
    return Candidate(state.y.inverse_of_B(u), u, (state.w - state.s) / sigma, state.s)


def _swept(problem: Inclusion, sigma: float, start: Start) -> Iterator[Offer]:
    """The same steps on an image."""
    sweep, theta, beta = ImageSweep(problem, start.s), 1.0, 0.0

    def candidate(beta: float) -> Candidate:
        y, s = sweep.last_step(beta)
        point = DualPoint(problem.B, problem.A, y)
        w = point.ascent(sigma, point.minimiser(), out=y)
        return _candidate(problem, sigma, State(s, w, s, point, theta))

    for k in count(1):
        has_overshot = sweep.step(sigma, beta)
        start.counts.update(_EVALUATIONS)
        offer = partial(candidate, beta)
        yield offer if k == 1 or k % _SWEEPS_PER_TEST == 0 else Interim(offer)
        theta, beta = next_momentum(1.0 if has_overshot else theta)


@register
@dataclass(frozen=True, kw_only=True)
class DualFISTA(Backend):
    """The accelerated proximal gradient method on the dual of g + h∘A, for a strongly convex g, as in denoising.

    Each x is the exact minimiser for its dual point, so only the gap has to close.
    """

    name: ClassVar[str] = "dual_fista"
    form: ClassVar[Form] = Form(smooth="none")
    source: ClassVar[str] = "Beck and Teboulle, A fast dual proximal gradient algorithm"

    def obstacle(self, problem: Inclusion) -> str | None:
        if reason := super().obstacle(problem):
            return reason
        if not problem.is_optimization:
            return "the model does not minimise a function"
        return None if problem.B.strong > 0 else "no proximal term is strongly convex in every unknown"

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        sigma, rows = problem.B.strong / (problem.A.norm or 1.0) ** 2, problem.C.size
        if not self.plain and ImageSweep.takes(problem):
            yield from _swept(problem, sigma, start)
        state = State(start.s.copy(), np.empty(rows), np.empty(rows), DualPoint(problem.B, problem.A, start.s), 1.0)
        for k in count(1):
            state = step(problem, sigma, state, may_restart=not self.plain and k % _RESTART_EVERY == 0)
            yield partial(_candidate, problem, sigma, state)
