"""Mehrotra's predictor-corrector with a barrier on the multipliers' bounds, to find the active set from afar."""

from typing import NamedTuple

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.systems.compiled import System, factor, solve
from .....operators.systems.piecewise import Pair, Piecewise, measure
from .....runtime.jit import inner_kernel, kernel
from .active_set import AT_REST, FACTORIZATIONS, FREE, HIGH, LOW, SOLVES, STEPS
from .sizes import Sizes

SLIGHT, _TO_BOUNDARY = 1e-10, 0.995


class Barrier(NamedTuple):
    """For each finite bound of a multiplier: its row, 1 if it is the lower one, the distance t, and its own dual z."""

    rows: Indices
    signs: Array
    t: Array
    z: Array
    dt: Array
    dz: Array


@kernel
def begin(program: Piecewise, sizes: Sizes, at: Pair) -> Barrier:
    """x stays, and s goes well inside its bounds."""
    rows, signs, t, count = np.empty(2 * at.s.size, np.uint32), np.empty(2 * at.s.size), np.empty(2 * at.s.size), 0
    for i in range(at.s.size):
        lower, upper = program.lower[i], program.upper[i]
        room = (upper - lower) / 2 if upper - lower < np.inf else sizes.dual / sizes.lengths[i]
        at.s[i] = lower + room if lower > -np.inf else upper - room if upper < np.inf else 0.0
        for sign, bound in ((1.0, lower), (-1.0, upper)):
            if lower < upper and abs(bound) < np.inf:
                rows[count], signs[count], t[count], count = i, sign, room, count + 1
    measure(program, at)
    z = np.empty(count)
    for k in range(count):
        z[k] = max(-signs[k] * at.v[rows[k]], 0.0) + sizes.primal * sizes.dual / t[k]
    return Barrier(rows[:count], signs[:count], t[:count], z, np.zeros(count), np.zeros(count))


@inner_kernel
def gap_of(barrier: Barrier, primal: float, dual: float) -> float:
    """Σ t z after steps of these lengths."""
    total = 0.0
    for k in range(barrier.t.size):
        total += (barrier.t[k] + dual * barrier.dt[k]) * (barrier.z[k] + primal * barrier.dz[k])
    return total


@kernel
def direction(
    program: Piecewise, system: System, barrier: Barrier, at: Pair, mu: float, corrects: float
) -> tuple[Array, Array, float, float]:
    """dx and ds toward products of μ, and how fast the first z and the first t would vanish."""
    (rows, signs, t, z, dt, dz), g = barrier, -at.v
    for k in range(t.size):
        dz[k] = (mu - corrects * dt[k] * dz[k]) / t[k]
        g[rows[k]] -= signs[k] * dz[k]
    dx, ds = solve(program, system, at.r, g)
    primal = dual = 0.0
    for k in range(t.size):
        dt[k] = signs[k] * ds[rows[k]]
        dz[k] -= z[k] * (1 + dt[k] / t[k])
        if -dz[k] > primal * z[k]:
            primal = -dz[k] / z[k]
        if -dt[k] > dual * t[k]:
            dual = -dt[k] / t[k]
    is_curved = program.P.size > 0 or program.give.any()
    return (dx, ds, max(primal, dual), max(primal, dual)) if is_curved else (dx, ds, primal, dual)


@kernel
def step(program: Piecewise, system: System, sizes: Sizes, barrier: Barrier, at: Pair, counts: Indices) -> float:
    """Take one step, and return the shorter of its lengths."""
    (rows, _, t, z, dt, dz), e = barrier, np.empty(at.s.size)
    for i in range(e.size):
        is_idle = program.lower[i] == program.upper[i]
        e[i] = AT_REST if is_idle else program.give[i] + SLIGHT / sizes.rho * sizes.lengths[i] ** 2
    for k in range(t.size):
        e[rows[k]] += z[k] / t[k]
    factor(program, system, e, SLIGHT * sizes.rho)
    dx, ds, primal, dual = direction(program, system, barrier, at, 0.0, 0.0)
    gap = gap_of(barrier, 0.0, 0.0)
    share = gap_of(barrier, 1 / max(primal, 1.0), 1 / max(dual, 1.0)) / gap
    dx, ds, primal, dual = direction(program, system, barrier, at, min(share, 1.0) ** 3 * gap / t.size, 1.0)
    primal, dual = _TO_BOUNDARY / max(primal, _TO_BOUNDARY), _TO_BOUNDARY / max(dual, _TO_BOUNDARY)
    for j in range(dx.size):
        at.x[j] += primal * dx[j]
    for i in range(ds.size):
        at.s[i] += dual * ds[i]
    for k in range(t.size):
        t[k], z[k] = t[k] + dual * dt[k], z[k] + primal * dz[k]
    measure(program, at)
    counts[STEPS], counts[FACTORIZATIONS], counts[SOLVES] = (
        counts[STEPS] + 1,
        counts[FACTORIZATIONS] + 1,
        counts[SOLVES] + 2,
    )
    return min(primal, dual)


@kernel
def guess_sides(barrier: Barrier, sides: Indices) -> None:
    """A multiplier rests where the last step took more of its distance than of that one's dual, after Tapia."""
    sides.fill(FREE)
    for k in range(barrier.t.size):
        if barrier.dt[k] * barrier.z[k] < barrier.dz[k] * barrier.t[k]:
            sides[barrier.rows[k]] = LOW if barrier.signs[k] > 0 else HIGH
