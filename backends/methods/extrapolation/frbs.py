"""Forward-reflected-backward splitting: Lu and Mei's Algorithm 1 without the extrapolation of points."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from ....operators.arrays import Array
from ..registry import register
from .forward import Forward
from .line_search import PAPER_STEP, STEP_RANGE
from .monotone import Joint, Step
from .pd_extrapolation import Extrapolation

_GROW_EVERY = 10
"""Unless the method runs as printed, a longer step is tried this seldom, as one that fails costs an evaluation."""


@register
@dataclass(frozen=True, kw_only=True)
class FRBS(Forward):
    """Forward-reflected-backward splitting with a line search.

    Args:
        step: λ₀. With `plain=True` it is 0.1 by default, and otherwise it is measured.
        delta: The line search accepts λ‖F(x⁺) - F(x)‖ ≤ (δ/2)‖x⁺ - x‖, for δ in (0, 1).
        sigma: The factor by which it shrinks the step, in (0, 1).
    """

    name: ClassVar[str] = "frbs"
    source: ClassVar[str] = "Malitsky and Tam"

    step: float | None = None
    delta: float = 0.5
    sigma: float = 0.9

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "step", "delta", "sigma")
        self.require(self.delta < 1, "0 < δ < 1", δ=self.delta)
        self.require_shrinking("sigma")

    def has_own_steps(self) -> bool:
        return self.step is not None

    def steps(self, joint: Joint, z: Array, Fz: Array, guess: float | None) -> Iterator[Step]:
        """x⁺ = J(x - λ F(x) - λ₋ (F(x) - F(x₋))), which is Lu and Mei's (4) for η = μ = 0."""
        size = guess or self.step or PAPER_STEP
        search = Extrapolation(STEP_RANGE * size, self.sigma, self.delta / 2, 0.0, _GROW_EVERY if guess else 1)
        return search.steps(joint, z, Fz, size)
