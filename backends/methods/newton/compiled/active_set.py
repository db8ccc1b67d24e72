"""Newton steps on a guess at which multipliers rest at a bound.

See Hintermüller, Ito and Kunisch, "The primal-dual active set strategy as a semismooth Newton method". Slight proximal
terms keep the matrix regular, and a degenerate solution near the point that was given.
"""

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.systems.compiled import System, factor, solve
from .....operators.systems.piecewise import Pair, Piecewise, measure
from .....runtime.jit import exact_kernel, inner_kernel, kernel
from ....claims.conditions import EXACT, judge
from .sizes import Sizes

LOW, FREE, HIGH = -1, 0, 1
"""The side of a multiplier."""
AT_REST = 1e100
"""The compliance of a row whose multiplier stands."""
STEPS, FACTORIZATIONS, SOLVES = range(3)
"""The places of the counts."""
PROXIMAL = 1e-8
"""The root of the rounding, so that neither spoils a solve more than the other."""
_REFINEMENTS = 5
_NOISE = 1e-14
"""An entry below this share of the largest is tried as an exact zero."""


@inner_kernel
def rest(program: Piecewise, sizes: Sizes, sides: Indices, s: Array, e: Array) -> None:
    """Put the multipliers at their sides, and write the compliances."""
    for i in range(s.size):
        bound = program.upper[i] if sides[i] == HIGH else program.lower[i]
        if program.lower[i] == program.upper[i]:
            sides[i] = LOW
        elif not np.isfinite(bound):
            sides[i] = FREE
        s[i] = bound if sides[i] else min(max(s[i], program.lower[i]), program.upper[i])
        e[i] = AT_REST if sides[i] else program.give[i] + PROXIMAL / sizes.rho * sizes.lengths[i] ** 2


@exact_kernel
def advance(program: Piecewise, sizes: Sizes, sides: Indices, at: Pair, dx: Array, ds: Array) -> bool:
    """Take the step, and make exact what should be. Return whether a multiplier has come to rest."""
    x, s, top, changed = at.x, at.s, 0.0, False
    for j in range(x.size):
        x[j] += dx[j]
        top = max(top, abs(x[j]))
    for j in range(x.size):
        x[j] = 0.0 if abs(x[j]) < _NOISE * max(top, sizes.primal) else x[j]
    for i in range(s.size):
        if sides[i] == FREE:
            s[i] += ds[i]
            s[i] = 0.0 if abs(s[i]) * sizes.lengths[i] < _NOISE * sizes.dual else s[i]
            sides[i] = LOW if s[i] < program.lower[i] else HIGH if s[i] > program.upper[i] else FREE
            s[i], changed = min(max(s[i], program.lower[i]), program.upper[i]), changed or sides[i] != FREE
        k, b = program.starts[i], program.b[i]
        if i >= program.long and k < program.starts[i + 1] and program.A[k] and not program.give[i]:
            a, j = program.A[k], program.columns[k]  # a bound or a corner holds its unknown exactly
            is_held = sides[i] == FREE and not b and abs(x[j]) <= abs(dx[j])
            x[j] = -b / a if is_held or abs(a * x[j] + b) <= EXACT * abs(b) else x[j]
    return changed


@inner_kernel
def release(program: Piecewise, sides: Indices, at: Pair) -> bool:
    """Free the multipliers whose rows pull them off their bounds. Return whether there were any."""
    changed = False
    for i in range(sides.size):
        if -sides[i] * at.v[i] > EXACT * at.v_sizes[i] and program.lower[i] < program.upper[i]:
            sides[i], changed = FREE, True
    return changed


@kernel
def settle(
    program: Piecewise,
    system: System,
    sizes: Sizes,
    sides: Indices,
    at: Pair,
    guesses: int,
    tol: float,
    counts: Indices,
) -> bool:
    """Correct the sides at most so many times. Return whether the pair has passed the audit."""
    e, g = np.empty(sides.size), np.empty(sides.size)
    for _ in range(guesses):
        rest(program, sizes, sides, at.s, e)
        measure(program, at)
        counts[STEPS] += 1
        counts[FACTORIZATIONS] += factor(program, system, e, PROXIMAL * sizes.rho)
        for _ in range(_REFINEMENTS):
            for i in range(g.size):
                g[i] = 0.0 if sides[i] else -at.v[i]
            dx, ds = solve(program, system, at.r, g)
            counts[SOLVES] += 1
            changed = advance(program, sizes, sides, at, dx, ds)
            measure(program, at)
            _, primal, dual, price = judge(program, at)
            if primal <= EXACT and dual <= EXACT and price <= tol:
                return True
            if release(program, sides, at) or changed:
                break
        else:
            return False
    return False
