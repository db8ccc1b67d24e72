"""A proximal Newton method for gradients that cost a round. BFGS updates serve between its Hessians."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ...backends.control.backend import Backend, Offer, Start
from ...operators.arrays import Array
from ...operators.fields import Field, Gradient
from ...operators.form import Form
from ...operators.functions import Block, Blocks, Quadratic, Separable, moved
from ...operators.inclusion import Candidate, Inclusion
from ...operators.linear import Dense
from ...operators.vectors import EPS, dot
from ...runtime.clock import Clock
from ..stages.run import Run
from ..stages.settings import Settings
from ..stages.source import FixedSource
from .curvature import Curvature, Inverse
from .hessians import hessian

_MARGIN, _FINEST, _INNER_ITERATIONS = 1e-2, 1e-12, 20_000
"""A model is solved to the first of these times the tolerance, but no further than the second."""
_RIDGE = 1e-6
"""This share of the typical curvature is added where a Hessian has none."""
_ROUNDING = 4 * EPS
"""A gradient that is this share of the terms of H x is what rounding leaves where the data are fitted exactly."""
_OVERDUE = 40
"""After so many steps without an answer, interior-point steps would have been as quick."""


class Unsettled(Exception):
    """The loss is too flat, or its curvature too uneven, for a quadratic model. The argument says which."""


class _AnyGradient(Form):
    """No Lipschitz constant is needed, and finding one would take many passes over the data."""

    def _field_obstacle(self, field: Field) -> str | None:
        return None if field.is_gradient else "is not a gradient"


def _diagonal(F: Field) -> Array:
    diagonal = F.curvature()
    return np.diag(np.where(diagonal > 0, diagonal, _RIDGE * diagonal.mean() or 1.0))


def _is_free(p: Inclusion, x: Array) -> bool:
    """Whether only F has a slope there."""
    return not p.C and np.array_equal(p.B.resolvent(x, 1.0), x)


def _updated(H: Array, move: Array, change: Array) -> Array:
    """The BFGS update, damped as Powell's is, but only where the function is nearly flat."""
    image = H @ move
    expected, found = dot(move, image), dot(move, change)
    if not expected > 0:
        return H
    if found < 1e-4 * expected:
        change = change + (0.1 * expected - found) / (expected - found) * (image - change)
    return H + np.outer(change, change) / dot(move, change) - np.outer(image, image) / expected


@dataclass(frozen=True, kw_only=True)
class QuasiNewton(Backend):
    """Each step solves the inclusion with F replaced by a quadratic model, and then takes one gradient.

    There is no line search. A step that gives too little descent is not taken, but the model learns from it.

    Args:
        clock: That of the solve.
        renewal: The gradients that cost as much as a Hessian. It is renewed after so many.
        has_reserve: Whether to raise `Unsettled` rather than struggle.
    """

    name: ClassVar[str] = "quasi_newton"
    form: ClassVar[Form] = _AnyGradient()
    source: ClassVar[str] = "Lee, Sun and Saunders"
    reason: ClassVar[str] = "each gradient costs a round on the workers, and this needs the fewest"
    every_step: ClassVar[bool] = True

    clock: Clock = field(default_factory=Clock, compare=False)
    renewal: float = np.inf
    has_reserve: bool = False

    def _hessian(self, F: Field, B: Blocks, x: Array) -> Array | None:
        if (H := hessian(F, x)) is None or not np.isfinite(H.packed).all():
            return None
        if not Inverse(H + Curvature.of([], x.size, False, np.diag(B.curvature()))).is_flat:
            return H.matrix()
        if self.has_reserve:
            raise Unsettled("the Hessian is nearly singular")
        return H.matrix() + _RIDGE * _diagonal(F)

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        F, x, s = problem.F or Gradient.zero(problem.size), start.x, start.s
        H = start.memory.get("hessian")
        if H is None or len(H) != x.size:
            H = _diagonal(F) if (exact := self._hessian(F, problem.B, x)) is None else exact
        slope, value, refusals, feasible, steps, renewed = F(x), F.value(x), 0, False, 0, 0
        c: Candidate | None = None
        while np.isfinite(slope).all():
            is_fitted = bool(np.all(np.abs(slope) <= _ROUNDING * (np.abs(H) @ np.abs(x))))
            if not (is_fitted and c is not None and c.x is x):  # there a step would follow the rounding
                c = self._minimiser(problem, H, slope * (not is_fitted), x, s, start)
            if c is None:
                return
            if c.ray:
                yield c
                return
            if (steps := steps + 1) > _OVERDUE and self.has_reserve:
                raise Unsettled("the quadratic models fit the loss badly")
            move, new_slope, new_value = c.x - x, F(c.x), F.value(c.x)
            if not (np.isfinite(new_value) and np.isfinite(new_slope).all()):
                H = 10 * H
                continue
            yield c
            bend, excess = dot(move, new_slope - slope), new_value - value - dot(slope, move)
            if bend <= 1e-10 * abs(value):  # the difference of values is lost in rounding
                excess = bend / 2
            descends = excess <= 0.99 * dot(move, H @ move)
            start.memory["hessian"] = H = _updated(H, move, new_slope - slope)
            if descends or not feasible:
                x, s, slope, value, refusals, feasible = c.x, c.s, new_slope, new_value, 0, True
                if steps - renewed >= self.renewal and (exact := self._hessian(F, problem.B, x)) is not None:
                    H, renewed = exact, steps
            elif (refusals := refusals + 1) > 3:
                H = 2 * H

    def _minimiser(self, p: Inclusion, H: Array, slope: Array, x: Array, s: Array, start: Start) -> Candidate | None:
        """That of the model at x, by the ordinary methods unless nothing holds it back; or a proof of a conflict."""
        n = x.size
        if _is_free(p, x):
            inverse = Inverse(Curvature.of([], n, False, H))
            if not inverse.is_flat and _is_free(p, newton := x - inverse(slope)):
                return Candidate(newton, np.zeros(n), np.empty(0), np.empty(0))
        parts = [Block(slice(0, n), f) for f in (moved(Quadratic(H), 1.0, -x), Separable(n, c=slope))]
        source = FixedSource(Inclusion(Gradient(Dense(np.empty((0, n))), Blocks(0), parts), p.B, p.A, p.C), x)
        source.s, tol = s, max(_MARGIN * start.tol, _FINEST)
        settings = Settings.of("auto", tol, _INNER_ITERATIONS, max(self.clock.left(), 0.0), False, None, {})
        run = Run(settings, start.memory.setdefault("models", {}))
        status, best = run.solve(source, None), run.best
        self.clock.checkpoint()
        start.counts["models solved"] += 1
        if status in ("iteration_limit", "numerical_error") and self.has_reserve:
            raise Unsettled("a quadratic model was not solved")
        return None if best is None else best.outcome.ray if status == "infeasible" else best.outcome.point
