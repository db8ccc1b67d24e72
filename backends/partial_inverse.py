"""The primal-dual partial inverse method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..operators.form import Form
from ..operators.inclusion import Candidate, Inclusion
from .base import Backend, Offer, Start
from .registry import register
from .units import stiffness


@register
@dataclass(frozen=True, kw_only=True)
class PartialInverse(Backend):
    """The primal-dual partial inverse method. The model's equalities form a subspace that it projects on."""

    name: ClassVar[str] = "partial_inverse"
    form: ClassVar[Form] = Form(smooth="lipschitz", subspace=True)
    source: ClassVar[str] = "Briceño-Arias, Deride and López-Rivera, (3.6)"

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        F, B, A, C, V = problem.F, problem.B, problem.A, problem.C, problem.subspace
        project, tangent = (V.project, V.tangent) if V else (np.copy, np.copy)
        L = F.lipschitz if F else 0.0
        tau = 1 / max(L, stiffness(problem))
        gamma = 0.99 * (1 / tau - L / 2) / (A.norm or 1.0) ** 2
        x = ahead = project(start.x)
        y, s = np.zeros(x.size), start.s
        while True:
            pushed = s + gamma * (A @ ahead)
            s = C.inverse_resolvent(pushed, gamma)
            force = A.T @ s + (F(x) if F else 0.0)
            along = tangent(force)
            z = x + tau * (y - along)
            w = B.resolvent(z, tau)
            r = project(w)
            y, ahead, x = y + (r - w) / tau, 2 * r - x, r
            yield Candidate(w, (z - w) / tau, (pushed - s) / gamma, s, normal=along - force - y, step=tau)
