"""The step sizes of the primal-dual methods whose τ and σ are tied by one inequality."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array
from ...operators.errors import MethodError
from ...operators.inclusion import Inclusion
from ..claims.units import stiffness
from .backend import Backend, Start
from .steps import Balance, Steps

_INSIDE = 0.99
"""The share of the largest σ that is taken, as the conditions are strict."""
_LARGEST_FORWARD = 2 - 1e-9
"""From τL = 2 no σ is safe. A τ that long, which the check refuses, still gets a positive one."""
_SHRINK, _TRIALS = 0.8, 100
"""The search for a τ that fits a given σ ends within a fifth of the longest, and covers nine decades."""


@dataclass(frozen=True, kw_only=True)
class StepPair(Backend):
    """A method whose options are the two steps."""

    tau: float | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "tau", "sigma")
        if np.ndim(self.tau) or np.ndim(self.sigma):  # type: ignore[arg-type]
            raise MethodError(f"The steps of {self.name} must be numbers. pd3o and pdhg take one for each entry.")

    def has_own_steps(self) -> bool:
        return self.tau is not None or self.sigma is not None

    def condition(self, product: float, forward: float, dual_forward: float) -> tuple[bool, str]:
        """Whether the paper's condition holds for these τσ‖A‖², τL and σL*, and how it reads."""
        raise NotImplementedError

    def room(self, forward: float) -> float:
        """The value of τσ‖A‖² to choose, given that of τL."""
        raise NotImplementedError


class Constants(NamedTuple):
    """What limits the steps: the Lipschitz constant of F, ‖A‖, and the Lipschitz constant of ∇l* in h □ l."""

    L: float
    norm: float
    L_dual: float = 0.0

    @classmethod
    def of(cls, problem: Inclusion, L_dual: float = 0.0) -> "Constants":
        """Upper bounds, from which steps are chosen."""
        return cls(problem.F.lipschitz if problem.F else 0.0, problem.A.norm, L_dual)

    @classmethod
    def sharp(cls, problem: Inclusion, L_dual: float) -> "Constants":
        """Without a safety margin, since a user's steps may lie on the edge of a condition."""
        return cls(problem.F.sharp_lipschitz if problem.F else 0.0, problem.A.sharp_norm, L_dual)


class PairRule:
    """Chooses, checks and adapts the steps of a `StepPair`."""

    def __init__(self, method: StepPair, problem: Inclusion, start: Start, constants: Constants) -> None:
        self.method, self.problem, self.memory, self.constants = method, problem, start.memory, constants
        self.L, self.norm, self.dual_lipschitz = constants.L, constants.norm or 1.0, constants.L_dual
        self.balance: Balance | None = None

    def first(self) -> Steps:
        """The user's steps, once checked, or else safe ones."""
        tau, sigma = self.method.tau, self.method.sigma
        if tau is not None:
            return self._checked(Steps(tau, sigma or self._sigma_for(tau)))
        if sigma is not None:
            return self._checked(Steps(self._tau_for(sigma), sigma))
        ratio = self.memory.get("ratio") or stiffness(self.problem)
        self.balance = None if self.method.plain else Balance(ratio)
        return self._for_ratio(ratio)

    def rebalanced(self, steps: Steps, primal: Array, dual: Array) -> Steps:
        """The steps that suit the primal point and the dual one, which is in the units of F(x)."""
        if self.balance is None:
            return steps
        self.memory["ratio"] = ratio = self.balance.update(primal, dual)
        return self._for_ratio(ratio)

    def _for_ratio(self, ratio: float) -> Steps:
        tau = 1 / max(self.L, ratio)
        return Steps(tau, self._sigma_for(tau))

    def _sigma_for(self, tau: float) -> float:
        room = _INSIDE * self.method.room(min(tau * self.L, _LARGEST_FORWARD))
        return 1 / (self.dual_lipschitz + tau * self.norm**2 / room)

    def _tau_for(self, sigma: float) -> float:
        longest = _INSIDE / max(self.L, sigma * self.norm**2)
        for tau in (longest * _SHRINK**k for k in range(_TRIALS)):
            if self.method.condition(tau * sigma * self.norm**2, tau * self.L, sigma * self.dual_lipschitz)[0]:
                return tau
        return longest

    def _checked(self, steps: Steps) -> Steps:
        (tau, sigma), (L, norm, _) = steps, Constants.sharp(self.problem, self.dual_lipschitz)
        self.method.require(tau * L < 2, "τL < 2", **{"τL": tau * L, "τ": tau, "L": L})
        product, dual_forward = tau * sigma * norm**2, sigma * self.dual_lipschitz
        numbers = {"τσ‖A‖²": product, "τL": tau * L, **({"σL*": dual_forward} if dual_forward else {})}
        numbers |= {"τ": tau, "σ": sigma, "‖A‖": norm, "L": L}
        holds, inequality = self.method.condition(product, tau * L, dual_forward)
        self.method.require(holds, inequality, **numbers)
        return steps
