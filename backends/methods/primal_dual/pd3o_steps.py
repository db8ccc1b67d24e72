"""The step sizes of PD3O: how they are chosen, checked against Yan's conditions, and adapted."""

import numpy as np

from ....operators.arrays import Array
from ....operators.inclusion import Candidate, Inclusion
from ...claims.units import stiffness
from ...control.backend import Backend, Start
from ...control.steps import Balance, Steps, imbalance, require_product

_LARGEST_DUAL_FORWARD = 0.99
"""A given σ with σL* ≥ 1 leaves no room for τ. It still gets a positive one, and the check decides."""
_INSIDE = 0.99
"""The share of the longest τ that is taken where a relaxation limits it, as that condition is strict."""


class StepRule:
    """L and L* are the Lipschitz constants of F and of ∇l* in h □ l."""

    def __init__(self, method: Backend, problem: Inclusion, start: Start, dual_lipschitz: float, rho: float) -> None:
        self.method, self.problem, self.memory = method, problem, start.memory
        self.L, self.dual_lipschitz = problem.F.lipschitz if problem.F else 0.0, dual_lipschitz
        share = min(1.0, _INSIDE * (4 - 2 * rho) if rho < 2 else 1.0)
        self.longest, self.dual_room = share / self.L if self.L else np.inf, dual_lipschitz / share
        """The longest τ, and the part of 1 / σ that is left to ∇l*. They keep to Yan's Remark 3 for ρ."""
        self.is_forward_backward = bool(self.L) and not problem.C
        """Then there is no dual to balance, and τ = 1 / L."""
        self.balance: Balance | None = None

    def first(self, tau: float | None, sigma: float | None) -> Steps:
        """The given steps, with safe ones for those that are left out."""
        norm = self.problem.A.norm or 1.0
        if tau is not None:
            return Steps(tau, sigma or self._largest_sigma(tau))
        if sigma is not None:
            room = (1 - min(sigma * self.dual_room, _LARGEST_DUAL_FORWARD)) / (sigma * norm**2)
            return Steps(min(room, self.longest), sigma)
        ratio = self.memory.get("ratio") or stiffness(self.problem) / norm
        self.balance = None if self.method.plain or self.is_forward_backward else Balance(ratio)
        return self._for_ratio(ratio)

    def rebalanced(self, c: Candidate, Fx: Array) -> Steps:
        """The steps that suit the progress up to this candidate. There must be a `balance`."""
        assert self.balance is not None
        if self.problem.C:
            ratio = self.balance.update(c.x, c.s, imbalance(self.problem.A, Fx, c))
        else:
            ratio = self.balance.update(c.x, c.u)
        self.memory["ratio"] = ratio
        return self._for_ratio(ratio)

    def check(self, steps: Steps, relaxation: float) -> None:
        """Yan's Table 1, Theorem 1 and Remark 3."""
        (tau, sigma), B, C, require = steps, self.problem.B, self.problem.C, self.method.require
        L, norm = self._sharp_constants()
        product, share = require_product(self.method, self.problem.A, tau, sigma), self._forward_share(steps, L, norm)
        require(tau * L < 2, "τL < 2", **{"τL": tau * L, "τ": tau, "L": L})
        require(
            share < 2,
            "σL* < 2(1 - τσ‖A‖²) for the constant L* of ∇l*",
            **{"σL*": sigma * self.dual_lipschitz, "τσ‖A‖²": product},
        )
        contracts = share == 0 and B.strong > 0 and C.smooth and np.isfinite(C.lipschitz)
        holds = relaxation < 2 - share / 2 or (relaxation == 2 and contracts and product < 1)
        require(holds, "relaxation < 2 - τL/2", **{"relaxation": relaxation, "2 - τL/2": 2 - share / 2})

    def most_relaxation(self, steps: Steps) -> float:
        """Yan's Remark 3. A user's steps may lie on the edge of the conditions, so they get the sharp constants."""
        if self.method.has_own_steps():
            return max(2 - self._forward_share(steps, *self._sharp_constants()) / 2, 1.0)
        return 2 - self._forward_share(steps, self.L, self.problem.A.norm) / 2

    def _for_ratio(self, ratio: float) -> Steps:
        """The steps for a ratio of the duals' size to the primals'."""
        balanced = 1 / (ratio * (self.problem.A.norm or 1.0))
        tau = self.longest if self.is_forward_backward else min(balanced, self.longest)
        return Steps(tau, self._largest_sigma(tau))

    def _largest_sigma(self, tau: float) -> float:
        room = tau * self.problem.A.norm**2 + self.dual_room
        return 1 / room if room else 1 / tau

    def _sharp_constants(self) -> tuple[float, float]:
        """L and ‖A‖ without a safety margin."""
        return self.problem.F.sharp_lipschitz if self.problem.F else 0.0, self.problem.A.sharp_norm

    def _forward_share(self, steps: Steps, L: float, norm: float) -> float:
        """γ / β in Yan's Theorem 1, where β must serve for both ∇f and ∇l*."""
        spare = 1 - steps.tau * steps.sigma * norm**2
        dual = steps.sigma * self.dual_lipschitz / spare if spare > 0 else np.inf
        return max(steps.tau * L, dual if self.dual_lipschitz else 0.0)
