"""The optimality conditions at a point, and the linear system of a Newton step on them.

A slight proximal term on x and on the multipliers makes every matrix quasi-definite, and does not move the solution
(Pougkakiotis and Gondzio, "An interior point-proximal method of multipliers for convex quadratic programming").
"""

from typing import NamedTuple

import numpy as np

from .....operators.arrays import Array, Numbers
from .....operators.systems.krylov import refine
from .....operators.systems.saddle import Route
from .....operators.vectors import as_slice, mix, norm
from .....runtime.jit import kernel
from .program import Program

_PROXIMAL = 1e-10
"""A smaller term makes pivots noisy, and a larger one holds the steps back."""
_PINNED, _LEAST_WEIGHT = 1e30, 1e-100
"""The weight of an unknown that is fixed, and that of a row on which nothing bears."""
_NOISE = 1e-4
"""A residual below this many times `tol` of the terms that cancel in it needs no more care."""
_SPOILED, _FORCING = 100.0, 1e-2
"""Once a step leaves an error of so many times that, solves are refined to this share of the residuals."""


class Linearization(NamedTuple):
    """The slopes and weights of y's entries, Σ t z, the two residuals, and their norms."""

    slopes: Array
    w: Array
    gap: float
    remainder: Array
    missing: Array
    errors: Array


class Equations:
    """`rho` is the size of the slopes over that of x, and `units` that of each entry of y over that of x."""

    def __init__(self, program: Program, route: Route, rho: float, tol: float) -> None:
        self.program, self.route, self.rho, self.tol, n = program, route, rho, tol, program.n
        lengths = np.sqrt(program.R.squares(np.ones(n)))
        self.units = np.concatenate([np.ones(n), np.where(lengths > 0, lengths, 1.0)])
        is_row = program.fixed >= n
        self.pinned, self.pins = program.fixed[~is_row], program.values[~is_row]
        self.equal, self.sides = as_slice(program.fixed[is_row] - n), program.values[is_row]
        self._give = self.units[n:] ** 2  # a tie that takes weight away needs all of its rows' weight
        self._give[: program.steady] = self._give[program.system.ties.support] = 0.0
        self._tolerance: Array | None = None
        self._most_gap = 0.0

    def remainder(self, y: Array, slopes: Array) -> Array:
        P, n = self.program.system.map, self.program.n
        r = self.program.R.adjoint(slopes[n:], np.empty(n))
        r += slopes[:n]
        if P is not None:
            r += P @ y[:n]
        return r

    def linearized(self, y: Array, multipliers: Array, expected: Numbers = np.inf) -> Linearization:
        """If the residuals' norms are well above those `expected` of an exact step, later solves are refined."""
        program, n, units = self.program, self.program.n, self.units[self.program.n :]
        s, w = _of_squares(program.q, program.c, y)
        s[n:][self.equal] += multipliers
        gap = sum(element.linearize(y, s, w) for element in program.elements)
        r, missing = self.remainder(y, s), self.sides - y[n:][self.equal]
        s[self.pinned] -= r[self.pinned]
        r[self.pinned] = 0.0
        errors = np.array([norm(r), norm(missing / units[self.equal])])
        self._most_gap = max(self._most_gap, gap)
        if not program.is_exact and gap > np.sqrt(self.tol) * self._most_gap:
            expected = np.inf  # the curves still cause more error than the solves
        is_due = self._tolerance is not None or (self.route.is_rough and gap < self.tol * self._most_gap)
        if is_due or (errors > 2 * expected).any():
            noise = _NOISE * self.tol * np.array([np.hypot(norm(s[:n]), norm(s[n:] * units)), norm(y[:n])]) + 1e-300
            noise *= max(gap / (self._most_gap or 1.0) / self.tol, 1.0)  # no residual need be far ahead of the gap
            if is_due or np.any(errors > 2 * expected + _SPOILED * noise):
                dual, primal = _FORCING * errors + noise
                self._tolerance = np.concatenate([np.full(n, dual), primal * units])
        return Linearization(s, w, gap, r, missing, errors)

    def factor(self, w: Array, ties: list[Array], proximal: float = _PROXIMAL) -> None:
        n, ties = self.program.n, [entries for entries in ties if entries.size]
        self._d, self._e = w[:n], _inverses(w[n:])
        self._d[self.pinned], self._e[self.equal] = _PINNED * self.rho, 0.0
        self._ties = ties[0] if len(ties) == 1 else np.concatenate([np.empty(0), *ties])
        e = mix(np.empty(self._e.size), 1.0, self._e, proximal / self.rho, self._give)
        self.route.factor(self._d + proximal * self.rho, e, self._ties)

    def solve(self, remainder: Array, g: Array, missing: Numbers, is_final: bool = True) -> tuple[Array, Array]:
        """dy, and the change of the equalities' multipliers. It is written over g.

        A row's dy is the one that its slope has followed: that of its own weight, or where ties outweigh it, R dx.
        Only a solution that `is_final` is refined.
        """
        n, R, tied = self.program.n, self.program.R, self.program.tied
        if tied.size:
            pulls = np.zeros(R.shape[0])
            pulls[tied], g[n + tied] = g[n + tied], 0.0
            remainder = remainder + R.T @ pulls
        _right_sides(remainder, self._e, g)
        g[n:][self.equal] = missing
        dx, change = self.route.solve(g[:n], g[n:])
        if self._tolerance is not None and is_final:
            dx, change = np.split(self._refined(g, np.concatenate([dx, change]), self._tolerance), [n])
        _followed(dx, self._e, change, g)
        if tied.size:
            g[n + tied] = (R @ dx)[tied]
        return g, change[self.equal]

    def _refined(self, right: Array, solution: Array, tolerance: Array) -> Array:
        """The solution of the system without its proximal terms, with each equation within its tolerance."""
        n, left_sides = self.program.n, self.program.system.at(self._d, self._e, self._ties)

        def apply(both: Array) -> Array:
            return np.concatenate(left_sides(both[:n], both[n:])) / tolerance

        def correct(error: Array) -> Array:
            return np.concatenate(self.route.solve(*np.split(error * tolerance, [n])))

        return refine(solution, right / tolerance - apply(solution), correct, apply)[0]


@kernel
def _of_squares(q: Array, c: Array, y: Array) -> tuple[Array, Array]:
    """The slopes and weights of ½ q y² + c y."""
    s, w = np.empty(y.size), np.empty(y.size)
    for i in range(y.size):
        s[i], w[i] = q[i] * y[i] + c[i], q[i]
    return s, w


@kernel
def _inverses(w: Array) -> Array:
    e = np.empty(w.size)
    for i in range(w.size):
        e[i] = 1 / max(w[i], _LEAST_WEIGHT)
    return e


@kernel
def _right_sides(remainder: Array, e: Array, g: Array) -> None:
    rows = g[remainder.size :]
    for j in range(remainder.size):
        g[j] = -(remainder[j] + g[j])
    for i in range(e.size):
        rows[i] *= -e[i]


@kernel
def _followed(dx: Array, e: Array, change: Array, g: Array) -> None:
    rows = g[dx.size :]
    for j in range(dx.size):
        g[j] = dx[j]
    for i in range(e.size):
        rows[i] += e[i] * change[i]
