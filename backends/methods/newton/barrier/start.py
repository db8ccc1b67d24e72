"""The starting point, which need not be feasible, and the sizes that its slacks and multipliers get."""

import numpy as np

from .....operators.arrays import Array
from .....operators.vectors import largest, norm
from .element import Scales
from .equations import Equations

_LOOSE = 1e-6
"""The proximal term of the start, which has no use for precision."""
LEAST_DUAL = 0.1
"""Least squares may fit by chance, so the data's own ratio sets a floor for each size. The multipliers' is lower."""


def _mean_size(v: Array) -> float:
    return norm(v) / (int(np.count_nonzero(v)) or 1) ** 0.5


def started(equations: Equations) -> tuple[Array, Array]:
    """Start the elements, and return y and the equalities' multipliers.

    Least squares put the point near its corners and bounds, and then find slopes that balance the objective. Slacks and
    multipliers start as far inside as those two miss.
    """
    program, n, rho, units = equations.program, equations.program.n, equations.rho, equations.units
    y, target, pull, force = np.zeros((4, program.size))
    for element in program.elements:
        element.anchor(target, pull, force)
    pulled, pull = pull > 0, pull * rho / units**2
    equations.factor(pull + program.q, [element.first_ties(rho) for element in program.elements], _LOOSE)

    def move(dx: Array) -> None:
        y[:n] += dx[:n]
        program.R.apply(y[:n], y[n:])

    y[equations.pinned] = equations.pins
    move(np.zeros(n))
    g, missing = (
        pull * (y - target) + program.q * y + program.c * (program.q > 0),
        equations.sides - y[n:][equations.equal],
    )
    move(equations.solve(np.zeros(n) if program.P is None else program.P @ y[:n], g, missing)[0])
    slopes = program.q * y + program.c
    dy, multipliers = equations.solve(equations.remainder(y, slopes), np.zeros(program.size), 0.0)
    if program.is_curved:
        move(dy)

    slopes = pull * dy
    primal = largest(((y - target) / units)[pulled]) or _mean_size(y[:n])
    dual = max(largest(slopes * units), _mean_size(((np.abs(slopes) + force) * units)[pulled])) or rho * _mean_size(
        dy[:n]
    )
    primal = max(primal, dual / rho) or 1.0
    dual = max(dual, LEAST_DUAL * rho * primal)
    for element in program.elements:
        element.begin(y, slopes, Scales(primal * units, dual / units))
    equations.rho = dual / primal
    return y, multipliers.copy()
