"""An inclusion as 0 ∈ F̃(z) + B̃(z) on z = (x, s), for the methods that need only local Lipschitz continuity."""

from typing import Any

import numpy as np

from ..operators.arrays import Array
from ..operators.form import Form
from ..operators.inclusion import Candidate, Inclusion
from ..operators.vectors import norm, probe
from .base import Start
from .units import stiffness

LOCALLY_LIPSCHITZ = Form(smooth="local", monotone=True)


class Joint:
    """F̃ = (F(x) + Aᵀs, -A x) and B̃ = (B, C⁻¹).

    With `balanced`, z holds s over a weight that gives both parts of F̃ about the same slope.
    """

    def __init__(self, problem: Inclusion, start: Start, balanced: bool) -> None:
        self.problem, self.n = problem, problem.size
        self.slope = stiffness(problem)
        self.weight = self.slope / (problem.A.norm or 1.0) if balanced and problem.C else 1.0
        self.strong = 0.0 if problem.C else problem.strong
        self._start = np.concatenate([start.x, start.s / self.weight])

    def F(self, z: Array) -> Array:
        p, x = self.problem, z[: self.n]
        Fx: Any = p.F(x) if p.F else np.zeros(self.n)
        return np.concatenate([Fx + self.weight * (p.A.T @ z[self.n :]), -self.weight * (p.A @ x)]) if p.C else Fx

    def resolvent(self, w: Array, step: float) -> Array:
        p, n, weight = self.problem, self.n, self.weight
        x = p.B.resolvent(w[:n], step)
        return np.concatenate([x, p.C.inverse_resolvent(weight * w[n:], step * weight**2) / weight]) if p.C else x

    def into_domain(self, w: Array) -> Array:
        """The nearest point of the closure of the domain of B̃, which is the resolvent's limit for a short step."""
        return self.resolvent(w, 1e-14 / self.slope)

    def first(self) -> tuple[Array, Array]:
        """A starting point in the domain at which F̃ is finite, and F̃ there."""
        for shift in (0.0, 1.0, -1.0, 1e3, 1e-3):
            z = self.into_domain(self._start + shift * (np.arange(self._start.size) < self.n))
            if np.isfinite(Fz := self.F(z)).all():
                return z, Fz
        raise ValueError("F is not finite at the starting point. Set the variable's .value to a point where it is.")

    def first_step(self, z: Array, Fz: Array) -> float:
        """One over the slope of F̃ near z."""
        reach = 1e-4 * (norm(z) or norm(Fz) / self.slope or 1.0)
        near = self.into_domain(z + reach * np.abs(probe(z.size)) * np.where(Fz > 0, -1, 1) / np.sqrt(z.size))
        step = norm(near - z) / (norm(self.F(near) - Fz) or np.inf)
        return step if 0 < step < np.inf else 1 / self.slope

    def candidate(self, z: Array, w: Array, step: float) -> Candidate:
        """That of z = resolvent(w, step)."""
        n, element = self.n, (w - z) / step
        return Candidate(z[:n], element[:n], element[n:] / self.weight, z[n:] * self.weight, step=step)
