"""The adaptive golden ratio method."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ..operators.form import Form
from ..operators.inclusion import Inclusion
from ..operators.vectors import dot
from .base import Backend, Offer, Start
from .monotone import LOCALLY_LIPSCHITZ, Joint
from .registry import register


@register
@dataclass(frozen=True, kw_only=True)
class GoldenRatio(Backend):
    """The adaptive golden ratio method: one evaluation of F an iteration, and no line search.

    Args:
        step: The first step, λ₀. By default it is measured.
        largest_step: λ̄.
        phi: φ, above 1 and at most the golden ratio.
    """

    name: ClassVar[str] = "golden_ratio"
    form: ClassVar[Form] = LOCALLY_LIPSCHITZ
    source: ClassVar[str] = "Malitsky, Golden ratio algorithms for variational inequalities"

    step: float | None = None
    largest_step: float | None = None
    phi: float = 1.5

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "step", "largest_step", "phi")
        self.require(1 < self.phi <= (1 + np.sqrt(5)) / 2, "1 < φ ≤ (1 + √5) / 2", φ=self.phi)

    def has_own_steps(self) -> bool:
        return self.step is not None or self.largest_step is not None

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        joint, phi = Joint(problem, start, balanced=not (self.plain or self.has_own_steps())), self.phi
        x, Fx = joint.first()
        step = self.step or joint.first_step(x, Fx)
        largest, average, theta = self.largest_step or 1e9 * step, x, 1.0
        while True:
            new = joint.resolvent(w := average - step * Fx, step)
            F_new = joint.F(new)
            if not np.isfinite(change := dot(F_new - Fx, F_new - Fx)):
                step, average = step / 2, (average + x) / 2
                if step < 1e-300:
                    return
                continue
            yield partial(joint.candidate, new, w, step)
            local = phi * theta * dot(new - x, new - x) / (4 * step * change) if change else np.inf
            before, step = step, min((1 / phi + 1 / phi**2) * step, local, largest)
            x, Fx, theta = new, F_new, phi * step / before
            average = ((phi - 1) * x + average) / phi
