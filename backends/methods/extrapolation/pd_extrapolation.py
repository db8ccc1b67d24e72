"""Primal-dual extrapolation, for an F that is only locally Lipschitz."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

from ....operators.arrays import Array
from ....operators.errors import MethodError
from ....operators.vectors import norm
from ...control.steps import TINY
from ..registry import register
from .forward import Forward
from .line_search import PAPER_STEP, is_accepted, shortened
from .monotone import Joint, Step

_PAPER_RHO, _PAPER_TAU = 10.0, 0.09
"""ρ₀ and τ₀ in Lu and Mei's experiments."""
_PAPER_DELTA, _PAPER_ETA = 0.9, 0.33
"""δ and η there. That η is so near its bound that, where F rotates, (6) allows a fifth of the step that 0.25 does."""
_DELTA, _SHARE_OF_ETA, _GROW_EVERY = 0.7, 0.75, 30
"""δ, η over its bound, and the wait: the best of a grid on seeds 0 to 2 of the benchmark `monotone_problems`."""
_GAMMA_IN_STEPS = 1e6
"""γ₀ over a measured step. F may be much flatter near a solution than at the start."""
_RHO_IN_STEPS = 1e3
"""ρ₀ over a measured step, so that the proximal term is weak beside F."""
_LARGEST_RHO = 1e200
"""ρ grows geometrically, and must not overflow."""


@dataclass(frozen=True)
class Extrapolation:
    """Lu and Mei's Algorithm 1, with its parameters."""

    gamma0: float
    delta: float
    nu: float
    eta: float
    grow_every: int = 1
    """A longer step that fails costs an evaluation of F, so the next is tried only this many iterations later."""

    def steps(
        self, joint: Joint, centre: Array, F_centre: Array, gamma: float, mu: float = 0.0, pull: float = 0.0
    ) -> Iterator[Step]:
        """The iterates for F + pull · (z - centre), which is μ-strongly monotone, after a step γ."""
        x = previous = centre
        Fx = F_previous = F_centre
        eta, nu = self.eta, self.nu
        wait = 0
        while True:
            # x + α (x - x₋) - γβ (F(x) - F(x₋)). By (5), neither α nor γβ depends on the step that is tried.
            ahead = x + (eta * (x - previous) - gamma * (Fx - F_previous)) / (1 + 2 * mu * gamma / (1 - eta))
            gamma, wait = min(self.gamma0, gamma if wait else gamma / self.delta), max(wait - 1, 0)
            while True:
                new = joint.step(ahead - gamma * Fx, gamma)  # (4)
                F_new, move = new.Fz + pull * (new.z - centre) if pull else new.Fz, new.z - x
                error = norm(gamma * (F_new - Fx) - eta * move)
                if is_accepted(error, nu * (1 - eta) * norm(move), x):  # (6)
                    break
                if (gamma := shortened(gamma, self.delta, error)) < TINY:
                    return
                wait = self.grow_every - 1
            yield new
            previous, F_previous, x, Fx = x, Fx, new.z, F_new


@register
@dataclass(frozen=True, kw_only=True)
class PDExtrapolation(Forward):
    """Lu and Mei's Algorithm 1 where strong monotonicity is known, and their Algorithm 2 otherwise.

    The options are the paper's. With `plain=True` they default to the values of its experiments;
    otherwise γ₀, ρ₀ and τ₀ follow the scale of the problem, and the line search is a thriftier one.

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
        grow_every: The iterations from a step that failed to the next try of a longer one. The paper has 1.
    """

    name: ClassVar[str] = "pd_extrapolation"
    source: ClassVar[str] = "Lu and Mei, Algorithms 1 and 2"

    gamma0: float | None = None
    delta: float | None = None
    nu: float = 0.5
    eta: float | None = None
    mu: float | None = None
    rho0: float | None = None
    tau0: float | None = None
    zeta: float = 9.0
    sigma: float = 0.1
    grow_every: int | None = None

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "gamma0", "delta", "nu", "rho0", "tau0", "zeta", "sigma")
        if self.delta is not None:
            self.require_shrinking("delta")
        if not (self.grow_every is None or (isinstance(self.grow_every, Integral) and self.grow_every >= 1)):
            raise MethodError(f"grow_every must be a whole number from 1 on, not {self.grow_every!r}.")
        self.require(self.nu <= 0.5, "0 < ν ≤ 1/2", ν=self.nu)
        self.require(0 <= self._eta < self.nu / (1 + self.nu), "0 ≤ η < ν / (1 + ν)", η=self._eta, ν=self.nu)
        self.require(self.zeta > 1 and self.sigma < 1 / self.zeta, "ζ > 1 and 0 < σ < 1/ζ", ζ=self.zeta, σ=self.sigma)
        self.require((self.rho0 or 1) >= 1 >= (self.tau0 or 1), "ρ₀ ≥ 1 ≥ τ₀", ρ0=self.rho0 or 1, τ0=self.tau0 or 1)
        self.require((self.mu or 0) >= 0, "μ ≥ 0", μ=self.mu or 0)

    def has_own_steps(self) -> bool:
        return any(option is not None for option in (self.gamma0, self.mu, self.rho0, self.tau0))

    @property
    def _eta(self) -> float:
        if self.eta is not None:
            return self.eta
        return _PAPER_ETA if self.plain or self.has_own_steps() else _SHARE_OF_ETA * self.nu / (1 + self.nu)

    def steps(self, joint: Joint, z: Array, Fz: Array, guess: float | None) -> Iterator[Step]:
        gamma = guess or self.gamma0 or PAPER_STEP
        largest, delta, every = (_GAMMA_IN_STEPS * guess, _DELTA, _GROW_EVERY) if guess else (gamma, _PAPER_DELTA, 1)
        inner = Extrapolation(largest, self.delta or delta, self.nu, self._eta, self.grow_every or every)
        if mu := joint.strong if self.mu is None else self.mu:
            return inner.steps(joint, z, Fz, gamma, mu)
        return self._algorithm_2(inner, joint, z, Fz, gamma, measured=bool(guess))

    def _algorithm_2(
        self, inner: Extrapolation, joint: Joint, z: Array, Fz: Array, gamma: float, measured: bool
    ) -> Iterator[Step]:
        """Algorithm 1 on F + (· - z) / ρ, which is (14), to the tolerance τ; then a larger ρ and a smaller τ."""
        rho, tau = self.rho0 or _PAPER_RHO, self.tau0 or _PAPER_TAU
        if measured:
            rho, tau = _RHO_IN_STEPS * gamma, tau * norm(z - joint.resolvent(z - gamma * Fz, gamma)) / gamma
        while True:
            for step in inner.steps(joint, z, Fz, gamma, mu=1 / rho, pull=1 / rho):
                yield step
                if norm(step.residual + (step.z - z) / rho) <= tau:  # (7)
                    break
            else:
                return
            z, Fz, gamma = step.z, step.Fz, step.size if measured else gamma
            rho, tau = min(rho * self.zeta, _LARGEST_RHO), tau * self.sigma
