"""Primal-dual extrapolation, for an F that is only locally Lipschitz."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import ClassVar

import numpy as np

from ..operators.arrays import Array
from ..operators.form import Form
from ..operators.inclusion import Inclusion
from ..operators.vectors import norm
from .base import Backend, Offer, Start
from .monotone import LOCALLY_LIPSCHITZ, Joint
from .registry import register


@register
@dataclass(frozen=True, kw_only=True)
class PDExtrapolation(Backend):
    """Lu and Mei's Algorithm 1 where strong monotonicity is known, and their Algorithm 2 otherwise.

    The options are the paper's. With `plain=True` they default to the values of its experiments;
    otherwise γ₀, ρ₀ and τ₀ follow the scale of the problem.

    Args:
        gamma0: The largest step.
        delta: The factor by which the line search shrinks the step, in (0, 1).
        nu: The line search's constant, in (0, 1/2].
        eta: The weight of the extrapolation of points, in [0, ν / (1 + ν)).
        mu: The modulus of strong monotonicity; by default the one that the model shows.
        rho0: The first proximal parameter of Algorithm 2, at least 1.
        tau0: Its first inner tolerance, in (0, 1].
        zeta: The growth of the proximal parameter, above 1.
        sigma: The decay of the inner tolerance, in (0, 1 / ζ).
    """

    name: ClassVar[str] = "pd_extrapolation"
    form: ClassVar[Form] = LOCALLY_LIPSCHITZ
    source: ClassVar[str] = "Lu and Mei, Algorithms 1 and 2"

    gamma0: float | None = None
    delta: float = 0.9
    nu: float = 0.5
    eta: float = 0.33
    mu: float | None = None
    rho0: float | None = None
    tau0: float | None = None
    zeta: float = 9.0
    sigma: float = 0.1

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "gamma0", "delta", "nu", "rho0", "tau0", "zeta", "sigma")
        self.require(self.delta < 1, "0 < δ < 1", δ=self.delta)
        self.require(self.nu <= 0.5, "0 < ν ≤ 1/2", ν=self.nu)
        self.require(0 <= self.eta < self.nu / (1 + self.nu), "0 ≤ η < ν / (1 + ν)", η=self.eta, ν=self.nu)
        self.require(self.zeta > 1 and self.sigma < 1 / self.zeta, "ζ > 1 and 0 < σ < 1/ζ", ζ=self.zeta, σ=self.sigma)
        self.require((self.rho0 or 1) >= 1 >= (self.tau0 or 1), "ρ₀ ≥ 1 ≥ τ₀", ρ0=self.rho0 or 1, τ0=self.tau0 or 1)
        self.require((self.mu or 0) >= 0, "μ ≥ 0", μ=self.mu or 0)

    def has_own_steps(self) -> bool:
        return any(option is not None for option in (self.gamma0, self.mu, self.rho0, self.tau0))

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        as_printed = self.plain or self.has_own_steps()
        joint = Joint(problem, start, balanced=not as_printed)
        z, Fz = joint.first()
        step = (self.gamma0 or 0.1) if as_printed else joint.first_step(z, Fz)
        largest = step if as_printed else 1e6 * step
        if mu := joint.strong if self.mu is None else self.mu:
            yield from (offer for offer, *_ in self._algorithm_1(joint, z, Fz, 0.0, mu, step, largest))
            return
        rho = self.rho0 or (10.0 if as_printed else 100 * step)
        tau = self.tau0 or (0.09 if as_printed else 0.09 * norm(z - joint.resolvent(z - step * Fz, step)) / step)
        for _ in count():  # Algorithm 2
            for offer, z, Fz, residual, gamma in self._algorithm_1(joint, z, Fz, 1 / rho, 1 / rho, step, largest):  # noqa: B007, B020
                yield offer
                if residual <= tau:
                    break
            else:
                return
            rho, tau, step = min(rho * self.zeta, 1e200), tau * self.sigma, step if as_printed else gamma

    def _algorithm_1(
        self, joint: Joint, centre: Array, F_centre: Array, pull: float, mu: float, gamma: float, largest: float
    ) -> Iterator[tuple[Offer, Array, Array, float, float]]:
        """For F + pull · (z - centre). Yields the candidate, the point, F there, the norm of (7) and the step."""
        x = previous = centre
        Fx = F_previous = F_centre
        eta, gamma_before = self.eta, gamma
        while True:
            gamma = min(largest, gamma_before / self.delta)
            momentum = (eta * (x - previous) - gamma_before * (Fx - F_previous)) / (
                1 + 2 * mu * gamma_before / (1 - eta)
            )
            while True:
                w = x + momentum - gamma * Fx  # (4) with (5): γβ and α do not depend on the trial step
                new = joint.resolvent(w, gamma)
                F_own = joint.F(new)
                F_new, move = F_own + pull * (new - centre), new - x
                error, bound = norm(gamma * (F_new - Fx) - eta * move), self.nu * (1 - eta) * norm(move)
                if error <= bound or error <= 1e-15 * norm(x):  # (6)
                    break
                gamma *= self.delta if np.isfinite(error) else min(self.delta, 0.5)
                if gamma < 1e-300:
                    return
            yield partial(joint.candidate, new, w, gamma), new, F_own, norm((w - new) / gamma + F_new), gamma
            previous, F_previous, x, Fx, gamma_before = x, Fx, new, F_new, gamma
