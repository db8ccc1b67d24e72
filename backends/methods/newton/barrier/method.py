"""The predictor-corrector iteration of Mehrotra, "On the implementation of a primal-dual interior point method"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .....operators.arrays import Array
from .....operators.systems.routes import Use
from .....operators.systems.saddle import Route
from .....operators.vectors import dot, mix
from .element import Reach
from .equations import Equations, Linearization
from .program import Program
from .start import started

USE = Use(factorizations=16, solves=34)
"""A usual solve."""
TO_BOUNDARY, _WARY = 0.99, 0.1
"""A matrix is slow to leave the boundary, so a short step stays further away, by up to the second of these."""
_JAMMED, _SHORT = 6, 0.1
"""After so many steps in a row that are this short, the point is stuck at a boundary."""
_BACKTRACK, _MOST_BACKTRACKS = 0.6, 30
"""A step that a curve does not bear out is cut by this factor, at most so often."""


class Iterate(NamedTuple):
    """The point, the slopes of its entries, Σ t z, the dual residual, and the share of the first one that is due."""

    y: Array
    slopes: Array
    gap: float
    residual: float
    left: float


def _direction(equations: Equations, at: Linearization, mu: float | None) -> tuple[Array, Array, Reach]:
    """dy and the equalities' change, toward products of μ; or with None, straight toward a solution."""
    elements, g = equations.program.elements, np.zeros(at.w.size)
    for element in elements:
        element.aim(g, mu or 0.0, mu is not None)
    dy, change = equations.solve(at.remainder, g, at.missing, is_final=mu is not None or not equations.program.degree)
    return dy, change, Reach.of_all([element.follow(dy) for element in elements])


def _step(equations: Equations, at: Linearization, y: Array, multipliers: Array) -> tuple[float, float]:
    """Move the point, the equalities' multipliers and the elements. Return the primal and the dual length."""
    program, n = equations.program, equations.program.n
    equations.factor(at.w, [element.ties() for element in program.elements])
    dy, change, reach = _direction(equations, at, None)
    if program.degree and at.gap:
        share = min(max(1 + reach.change(*reach.lengths(1.0, program.is_curved)) / at.gap, 0.0), 1.0)
        dy, change, reach = _direction(equations, at, share**3 * at.gap / program.degree)
    primal, dual = reach.lengths(TO_BOUNDARY, program.is_curved)
    if program.matrices:
        primal, dual = reach.lengths(TO_BOUNDARY - _WARY * (1 - min(primal, dual)), program.is_curved)
    descent = abs(dot(at.remainder, dy[:n]))
    for _ in range(_MOST_BACKTRACKS):
        if sum(element.excess(primal) for element in program.elements) <= at.gap + primal * descent / 2:
            break
        primal = dual = _BACKTRACK * primal
    for element in program.elements:
        element.move(primal, dual)
    multipliers += dual * change
    program.R.apply(mix(x := y[:n], 1.0, x, primal, dy[:n]), y[n:])
    return primal, dual


def iterates(program: Program, route: Route, rho: float, tol: float) -> Iterator[Iterate]:
    """Yield the start, and the point after each step. It lasts until the next one is asked for.

    `rho` is a guess at the size of the slopes over that of x.
    """
    equations, left, short = Equations(program, route, rho, tol), 1.0, 0
    try:
        y, multipliers = started(equations)
        at = equations.linearized(y, multipliers)
        while np.isfinite(at.gap + at.errors.sum()) and short < _JAMMED:
            yield Iterate(y, at.slopes, at.gap, at.errors[0], left)
            primal, dual = _step(equations, at, y, multipliers)
            at = equations.linearized(y, multipliers, at.errors * [1 - dual, 1 - primal])
            left, short = left * (1 - min(primal, dual)), short + 1 if max(primal, dual) < _SHORT else 0
    except np.linalg.LinAlgError:  # rounding has put the point on the boundary of a cone
        return
