"""FISTA, the accelerated proximal gradient method. Its step is in `momentum`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ....operators.arrays import Array
from ....operators.fields import Gradient, summands
from ....operators.form import Form
from ....operators.functions import Block, Blocks
from ....operators.inclusion import Candidate, Inclusion
from ....operators.linear import Diagonal, LinearMap
from ....operators.systems.prices import CALL
from ...claims.units import stiffness
from ...control.backend import Backend, Offer, Ripe, Start
from ...control.steps import SLACK
from ..registry import register
from .backtracking import Backtracking
from .finish import Finish
from .momentum import Momentum, Slope, State
from .orthogonal import Orthogonal, gain_of
from .radius import by_squares, has_radius
from .restricted import is_worth_restricting, on_working_sets

_SHIFTS = 0.0, 1.0, -1.0, 1e3, -1e3, 1e-3, -1e-3
"""Where to look for a point at which the gradient is finite. The scale of its domain is not known."""
_PROJECTING = 1e-12
"""With this share of the step, a resolvent only projects on its domain."""
_AT_ONCE = 1e16
"""With this step over its modulus, the prox of a strongly convex function is its minimiser."""


def factored(problem: Inclusion) -> tuple[LinearMap, Slope, Blocks | None]:
    """K and g with F(x) = Kᵀ g(K x), so that a method can carry K x along; and the function whose gradient g is."""
    fields = summands(problem.F) or (Gradient.zero(problem.size),)
    if len(fields) == 1 and isinstance(F := fields[0], Gradient):
        if len(F.direct) == 1 and not F.h:
            return Diagonal(F.size), (h := Blocks(F.size, F.direct)).gradient, h
        K, h = F.terms() if F.direct else (F.K, F.h)
        return K, h.gradient, h
    return Diagonal(problem.size), lambda x: sum((field(x) for field in fields[1:]), fields[0](x)), None


def inside_domain(K: LinearMap, g: Slope, B: Blocks, x: Array, t: float) -> Array | None:
    """x, or else a point near it at which the gradient is finite. None if none is found."""
    if np.isfinite(g(K @ x)).all():
        return x
    trials = (B.resolvent(x + shift, _PROJECTING * t) for shift in _SHIFTS)
    return next((trial for trial in trials if np.isfinite(g(K @ trial)).all()), None)


@register
@dataclass(frozen=True, kw_only=True)
class FISTA(Backend):
    """The accelerated proximal gradient method, for f + g, with backtracking, restarts and working sets.

    It ends with Newton steps on the active set where g acts entry by entry, apart from a limit on one total, and f is
    a dense regression, a sparse least-squares fit or a dense quadratic form.
    g may also be a function of an orthogonal transform of x. Where g makes x sparse, f may be one Euclidean norm or
    ball of a large dense map, which becomes a square whose weight is sought.

    Args:
        step: A fixed step. By default a line search finds it, and lets it grow again.
    """

    name: ClassVar[str] = "fista"
    form: ClassVar[Form] = Form(smooth="local", composed="none")
    source: ClassVar[str] = "Beck and Teboulle; restarts by O'Donoghue and Candès"

    step: float | None = None

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "step")

    def has_own_steps(self) -> bool:
        return self.step is not None

    def obstacle(self, problem: Inclusion) -> str | None:
        if problem.F and not problem.F.is_gradient:
            return f"{problem.F.labels()[-1]} is not a gradient"
        takes_rows = gain_of(problem) or (has_radius(problem) and not (self.plain or self.step or self.ergodic))
        return (replace(self.form, composed="any") if takes_rows else self.form).obstacle(problem)

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        if has_radius(problem) and not gain_of(problem):
            return by_squares(problem, start, self.iterate)
        if self.step is not None and problem.F:
            L = problem.F.sharp_lipschitz
            self.require(self.step * L <= SLACK, "step · L ≤ 1", step=self.step, L=L)
        t = self.step or start.memory.get("step") or 1 / stiffness(problem)
        (K, g, h), B = factored(problem), problem.B
        if not (self.step or self.plain or problem.F) and B.strong > 0:
            return map(Ripe, self._steps(problem, K, g, _AT_ONCE / B.strong, start))
        offers: Iterator[Offer] = self._steps(problem, K, g, t, start)
        if h is not None and not (problem.C or self.plain or self.step or self.ergodic) and Finish.takes(K, h, B):
            offers = Finish(K, h, B, start).after(offers, start.x, 15 * CALL + (problem.F.cost if problem.F else 0.0))
        return offers

    def _steps(
        self, problem: Inclusion, K: LinearMap, g: Slope, t: float, start: Start
    ) -> Iterator[Callable[[], Candidate]]:
        B, fixed, composed = problem.B, self.plain or self.step is not None, Orthogonal(problem) if problem.C else None
        if composed:
            B = Blocks(B.size, [Block(slice(0, B.size), composed)])
        if (x := inside_domain(K, g, B, start.x, t)) is None:
            return
        if not (fixed or self.ergodic) and is_worth_restricting(K):
            x = yield from on_working_sets(K, g, B, x, t, start)
        search = Backtracking(
            start.memory.get("step", t) if problem.F else t, searches=self.step is None, grows=not fixed
        )
        is_affine = problem.F is not None and problem.F.is_affine
        fista, state = Momentum(K, g, B, search, not self.plain, is_affine), State.at_rest(x, K @ x)
        while taken := fista.step(state):
            state, move = taken
            start.counts["F"] += 1
            if not fixed:
                start.memory["step"] = move.t
            yield partial(composed.candidate, move.x, move.t) if composed else move.candidate
