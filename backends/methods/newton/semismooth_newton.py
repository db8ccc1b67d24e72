"""The proximal method of multipliers, with semismooth Newton steps on its subproblems."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ....operators.arrays import Array, Matrix
from ....operators.fields.hessian import affine_parts
from ....operators.form import Form
from ....operators.functions import Separable
from ....operators.inclusion import Candidate, Inclusion, map_entries
from ....operators.linear import dense, is_mostly_full
from ....operators.systems.normal_matrix import cholesky_inverse, gram
from ....operators.vectors import dot
from ....runtime.memory import memory_budget
from ...claims.units import stiffness, units
from ...control.backend import Backend, Interim, Offer, Start
from ..registry import register
from .augmented_lagrangian import Envelope, Lagrangian, Point
from .false_position import nearly_flat

_BYTES_PER_ENTRY = 32
"""The Hessian and the maps are each held about four times, in doubles."""
_PROXIMAL = 1e-4
"""The first weight of ‖x - centre‖² over the first penalty. It only has to make the Hessian definite."""
_INNER_STEPS = 30
"""After this many Newton steps, new multipliers help more than further steps do."""
_FEW_STEPS, _FAST_GROWTH, _SLOW_GROWTH = 4, 5, 2
"""A larger penalty needs fewer outer steps but more Newton steps, so it grows fast while those are few."""
_LARGEST_GROWTH = 1e9
"""Beyond this factor on the first penalty, rounding in the proxes spoils the multipliers."""
_EXACT = 1e-9
"""A full step that leaves this share of the slope stayed on one quadratic piece, and ends at the minimiser."""
_INEXACT = 0.01
"""Otherwise the subproblem is solved once the Newton decrement is this share of the outer step, both squared."""


def newton_step(phi: Lagrangian, point: Point) -> tuple[Point, bool]:
    """A semismooth Newton step on φ (Li, Sun and Toh), and whether it solves the subproblem well enough."""
    quadratic = phi.quadratic_gradient(point.x)
    gradient = quadratic + point.u + point.s @ phi.A
    d = -cholesky_inverse(phi.hessian(point).T)(gradient)
    Ad, descent, level, bend = phi.A @ d, dot(gradient, d), dot(quadratic, d), phi.quadratic_curvature(d)

    def along_d(length: float) -> tuple[Point, float]:
        """The point, and the slope of φ there. It needs no product."""
        new = phi.at(point.x + length * d, point.Ax + length * Ad)
        return new, level + length * bend + dot(new.u, d) + dot(new.s, Ad)

    new, is_full, slope = nearly_flat(along_d, descent)
    return new, (is_full and abs(slope) <= -_EXACT * descent) or not -descent > _INEXACT * phi.squared_move(new)


def _growth(steps: int) -> float:
    """The factor on the penalty after a subproblem that took this many Newton steps."""
    return _FAST_GROWTH if steps <= _FEW_STEPS else _SLOW_GROWTH if steps < _INNER_STEPS else 1


def _written_out(problem: Inclusion) -> tuple[Array, Array, Matrix]:
    """H and g with F(x) = H x + g, and the matrix of A."""
    A, parts = problem.A.matrix(), affine_parts(problem.F, problem.size)
    H = dense(gram(parts.K.matrix(), parts.weights)) + (0.0 if parts.P is None else dense(parts.P))
    g = parts.g - parts.K.T @ (parts.weights * parts.target)
    return H, g, dense(A) if is_mostly_full(problem.A.entries, A.shape) else A


def _candidate(point: Point, rho: float) -> Candidate:
    return Candidate(point.p, point.u, point.v, point.s, step=1 / rho)


@register
@dataclass(frozen=True, kw_only=True)
class SemismoothNewton(Backend):
    """Newton steps on the augmented Lagrangian, for separable terms of many rows in few unknowns.

    Only the rows that sit on a kink or a bound enter a step's dense matrix, as in a support vector
    machine or a quantile regression.
    """

    name: ClassVar[str] = "semismooth_newton"
    form: ClassVar[Form] = Form(smooth="affine")
    source: ClassVar[str] = "Rockafellar's proximal method of multipliers; Li, Sun and Toh"
    every_step: ClassVar[bool] = True

    def obstacle(self, problem: Inclusion) -> str | None:
        for block in (*problem.B, *problem.C):
            if not isinstance(block.operator, Separable):
                return f"{block} is not a sum over single entries"
        if problem.F and not problem.F.is_gradient:
            return f"{problem.F.labels()[-1]} is not a gradient"
        if _BYTES_PER_ENTRY * (problem.size**2 + map_entries(problem)) > memory_budget():
            return "the matrix of the Newton step would not fit in memory"
        return super().obstacle(problem)

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        """Rockafellar's outer iteration: minimise φ, take the envelopes' gradients as multipliers, and raise ρ."""
        H, g, A = _written_out(problem)
        first, row_weight = stiffness(problem), units(problem).row_norm ** -2
        x, s, rho = start.x, start.s, first
        u = -(H @ x + g + s @ A) * ~problem.B.inert() if x.any() else np.zeros(problem.size)
        while True:
            own, rows = Envelope(problem.B, u, rho), Envelope(problem.C, s, rho * row_weight)
            phi = Lagrangian(H, g, A, own, rows, pull=_PROXIMAL * first * (first / rho), centre=x)
            point = phi.at(x, A @ x)
            for steps in range(1, _INNER_STEPS + 1):  # noqa: B007
                point, is_solved = newton_step(phi, point)
                start.counts["factorizations"] += 1
                if is_solved:
                    break
                yield Interim(partial(_candidate, point, rho))
            yield partial(_candidate, point, rho)
            x, u, s, rho = point.x, point.u, point.s, min(rho * _growth(steps), _LARGEST_GROWTH * first)
