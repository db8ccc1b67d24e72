"""FISTA for f + g + h∘A, with the prox of g + h∘A found by sweeps on its dual."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ....operators.arrays import Array
from ....operators.form import Form
from ....operators.inclusion import Candidate, Inclusion
from ....operators.linear.written import written_bytes
from ....operators.systems.prices import CALL, PIECE
from ....operators.vectors import mix, norm
from ....runtime.clock import checkpoint
from ....runtime.memory import memory_budget
from ...claims.units import stiffness
from ...control.backend import Backend, Offer, Start
from ...control.counting import uncounted
from ..registry import register
from .backtracking import Backtracking
from .fista import factored, inside_domain
from .momentum import Momentum, Move, State
from .sweeps import can_sweep, sweep_work, sweeps_of

_LEAST_SWEEPS, _MOST_SWEEPS, _SHARE = 8, 100, 0.6
"""Within the first two, the sweeps get this share of a gradient's work. With fewer, momentum builds up their errors."""
_FADING = 3.0
"""Over-relaxation by 1 + ρ leaves ρᵏ of a disturbance after k sweeps. It is set so that this is e to minus this."""
_PATIENCE, _PROGRESS, _MOST_DOUBLINGS = 40, 0.5, 3
"""If so many steps do not cut the residual by this factor, the sweeps are doubled, at most so often."""
_LAGGING = 0.02
"""Or they are halved, if their second half moves x by less than this share of the step: then they are not to blame."""


def usual_sweeps(problem: Inclusion) -> tuple[int, float]:
    """How many a prox starts with, and the work of a whole step."""
    outer = 30 * CALL + (problem.F.cost if problem.F else 0.0) + 2 * problem.B.cost + 30 * problem.size
    each = sweep_work(uncounted(problem.A), problem.C)
    count = int(np.clip(_SHARE * outer / each, _LEAST_SWEEPS, _MOST_SWEEPS))
    return count, outer + count * each


class SweptProx:
    """The resolvent of B + Aᵀ C A, nearly. Each call goes on from the multipliers of the last, for `count` sweeps."""

    def __init__(self, problem: Inclusion, s: Array) -> None:
        self.problem, self.size, self.count, A = problem, problem.size, usual_sweeps(problem)[0], uncounted(problem.A)
        self.sweeps, self._each = sweeps_of(A, problem.C, s), sweep_work(A, problem.C)
        self.u, self.pull = np.zeros(self.size), problem.A.T @ s
        """The slope of B, and that plus Aᵀs."""
        self.before = np.empty(self.size)
        """x before the latest turn."""

    def resolvent(self, z: Array, t: float) -> Array:
        """x = z - t (u + Aᵀs) holds throughout. B has its turn half way, and at the end."""
        B, x, w = self.problem.B, mix(np.empty(z.size), 1.0, z, -t, self.pull), np.empty(z.size)
        turns, relaxation = max(2, math.ceil(self.count * self._each / PIECE)), 1 + math.exp(-_FADING / self.count)
        for _ in range(turns if self.sweeps else 1):
            checkpoint()
            self.before[:] = x
            for sweep in self.sweeps:
                sweep(math.ceil(self.count / turns), t, relaxation, x)
            if B:
                B.prox(mix(w, 1.0, x, t, self.u), t, x)
                mix(self.u, 1 / t, w, -1 / t, x)
        mix(self.pull, 1 / t, z, -1 / t, x)
        return x

    def candidate(self, move: Move) -> Candidate:
        A, C = self.problem.A, self.problem.C
        v, s = A @ move.x, np.zeros(C.size)
        for block, sweep in zip(C, self.sweeps, strict=True):
            s[block.where] = own = sweep.multipliers()
            v[block.where] = sweep.nearest(v[block.where], own)
        mix(self.pull, 1.0, self.u, 1.0, A.T @ s)  # which clears what rounding has added up
        return Candidate(move.x, self.u, v, s, step=move.t)


@register
@dataclass(frozen=True, kw_only=True)
class NestedFISTA(Backend):
    """FISTA for a smooth function, a prox, and kinks or norms of short rows, as in deblurring with total variation.

    The prox of the last two together is found by a few sweeps of over-relaxed coordinate ascent on its dual, so it
    takes about as many gradients as it would without the rows.
    """

    name: ClassVar[str] = "nested_fista"
    form: ClassVar[Form] = Form(smooth="local", scale=False)
    source: ClassVar[str] = "Beck and Teboulle, Fast gradient-based algorithms for constrained total variation"

    def wants(self) -> Form:
        """Every smooth term goes to F, as it does for a method without rows."""
        return replace(super().wants(), composed="none")

    def obstacle(self, problem: Inclusion) -> str | None:
        if problem.F and not problem.F.is_gradient:
            return f"{problem.F.labels()[-1]} is not a gradient"
        if reason := self.form.obstacle(problem):
            return reason
        if block := next((block for block in problem.C if not can_sweep(block.operator)), None):
            return f"{block} is neither smooth, nor a sum of kinks or of Euclidean norms"
        if not problem.F:
            return "the model has no smooth term outside its prox"
        return "the rows would not fit in memory" if written_bytes(problem.A) > memory_budget() else None

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        (K, g, _), t = factored(problem), start.memory.get("step") or 1 / stiffness(problem)
        if (x := inside_domain(K, g, problem.B, start.x, t)) is None:
            return
        prox, is_affine = SweptProx(problem, start.s), problem.F is not None and problem.F.is_affine
        fista = Momentum(K, g, prox, Backtracking(t), restarts=not self.plain, is_affine=is_affine)
        state, most, mark, idle = State.at_rest(x, K @ x), prox.count << _MOST_DOUBLINGS, np.inf, 0
        while taken := fista.step(state):
            state, move = taken
            start.counts.update(F=1, C=prox.count * bool(problem.C))
            start.memory["step"] = move.t
            yield partial(prox.candidate, move)
            mark, idle = (move.residual, 0) if move.residual < _PROGRESS * mark else (mark, idle + 1)
            if idle == _PATIENCE:
                lags = norm(move.x - prox.before) > _LAGGING * move.t * move.residual
                prox.count = min(2 * prox.count, most) if lags else max(prox.count // 2, _LEAST_SWEEPS)
                mark, idle = move.residual, 0
