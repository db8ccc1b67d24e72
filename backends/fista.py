"""FISTA, the accelerated proximal gradient method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..operators.arrays import Array
from ..operators.fields import Gradient, summands
from ..operators.form import Form
from ..operators.inclusion import Candidate, Inclusion
from ..operators.linear import Diagonal, LinearMap
from ..operators.vectors import dot, mix
from .base import Backend, Offer, Start
from .registry import register
from .steps import SLACK
from .units import stiffness

_GROWTH, _SHRINK, _TRIALS = 1.1, 0.5, 200


def factored(problem: Inclusion) -> tuple[LinearMap, Callable[[Array], Array]]:
    """K and g with F(x) = Kᵀ g(K x), so that a method can carry K x along."""
    fields = summands(problem.F) or (Gradient.zero(problem.size),)
    if len(fields) == 1 and isinstance(F := fields[0], Gradient):
        K, h = F.terms() if F.direct else (F.K, F.h)
        return K, h.gradient
    return Diagonal(problem.size), lambda x: sum((field(x) for field in fields[1:]), fields[0](x))


def interior_start(problem: Inclusion, x: Array, step: float) -> Array | None:
    """x, or else a simple point of the domain of B at which F is finite."""
    K, g = factored(problem)
    if np.isfinite(g(K @ x)).all():
        return x
    guesses = (x, *(np.full(x.size, sign * size) for size in (1.0, 1e3, 1e-3) for sign in (1, -1)))
    points = (problem.B.resolvent(guess, 1e-12 * step) for guess in guesses)
    return next((point for point in points if np.isfinite(g(K @ point)).all()), None)


@register
@dataclass(frozen=True, kw_only=True)
class FISTA(Backend):
    """The accelerated proximal gradient method, for f + g, with backtracking and adaptive restarts.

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
        return super().obstacle(problem)

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        if self.step is not None and problem.F:
            L = problem.F.sharp_lipschitz
            self.require(self.step * L <= SLACK, "step · L ≤ 1", step=self.step, L=L)
        t = self.step or start.memory.get("step") or 1 / stiffness(problem)
        x = interior_start(problem, start.x, t)
        return iter(()) if x is None else self._run(problem, x, t, start)

    def _run(self, problem: Inclusion, x: Array, t: float, start: Start) -> Iterator[Offer]:
        B, (K, g), n = problem.B, factored(problem), problem.size
        growth = 1.0 if self.plain or self.step else _GROWTH if "step" in start.memory else 2.0
        Kx, theta, largest_step = K @ x, 1.0, 1e15 * t
        y, Ky, z = x, Kx, np.empty(n)
        while True:
            slope = g(Ky)
            if not np.isfinite(dot(slope, slope)):  # the momentum left the domain
                y, Ky, slope, theta = x, Kx, g(Kx), 1.0
            Fy = K.adjoint(slope, np.empty(n))
            start.counts["F"] += 1
            for _ in range(_TRIALS):
                new = B.resolvent(mix(z, 1.0, y, -t, Fy), t)
                K_new, move = K @ new, new - y
                length = dot(move, move)
                bend = dot(g(K_new) - slope, K_new - Ky)
                if self.step or t * bend <= length or (length <= 1e-28 * dot(y, y) and np.isfinite(bend)):
                    break
                t *= max(min(0.9 * length / (t * bend), 0.9), 0.1) if np.isfinite(bend) else _SHRINK
                growth = min(growth, _GROWTH)
            else:
                return
            start.memory["step"] = t
            yield lambda new=new, t=t: Candidate(new, (z - new) / t, step=t)  # type: ignore[misc]

            if not self.plain and dot(move, new - x) < 0:
                theta = 1.0
            next_theta = (1 + np.sqrt(1 + 4 * theta**2)) / 2
            beta, theta = (theta - 1) / next_theta, next_theta
            y, Ky = mix(move, 1 + beta, new, -beta, x), mix(np.empty(Kx.size), 1 + beta, K_new, -beta, Kx)
            x, Kx = new, K_new
            if t * bend * growth <= 0.9 * length:
                t = min(t * growth, largest_step)
