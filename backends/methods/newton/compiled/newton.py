"""Newton steps on a guess at the active set of a program with cones and curves.

A cone is idle if its head's multiplier rests. Otherwise it is on its surface, where it is smooth, or at its apex, where
its rows are equalities.
"""

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.systems.compiled import factor, solve
from .....operators.systems.curved import Groups, Touch, length, measure_groups
from .....operators.systems.curves import ENTROPY
from .....operators.systems.piecewise import Pair, Piecewise
from .....operators.systems.tied import Tied, gather, tie
from .....runtime.jit import inner_kernel, kernel, signed
from ....claims.conditions import EXACT, is_inside, is_resisted, judge, push_out
from .active_set import AT_REST, FACTORIZATIONS, FREE, HIGH, LOW, PROXIMAL, SOLVES, STEPS, advance, release, rest
from .following import follow_cones, follow_curves, sizes_with
from .sizes import Sizes

_NEWTON_STEPS = 8
"""Those that are allowed beyond one for each guess."""
_STALE = 1e-3
"""The factors serve until the curvature has changed by this share, so a step with them still gains three digits."""
_STALLS = 2
"""For so many steps that no longer change the value, tiny multipliers are tried as zeros."""


@inner_kernel
def _curvatures(groups: Groups, tied: Tied, sizes: Sizes, at: Pair, touch: Touch, e: Array, rays: Array) -> None:
    """Write the compliances of the groups' rows, their ties, and the cones' own columns."""
    count = groups.heads.size
    for g in range(count + 1):
        multiplier, radius, first = at.s[groups.heads[g]] if g < count else 1.0, 0.0, groups.firsts[g]
        if g < groups.cones:
            head = groups.heads[g]
            radius = length(touch.points, head + 1, head + 1 + groups.firsts[g + 1] - first)
            tied.program.P[groups.P.size + g] = 0.0
        for i in groups.rows[first : groups.firsts[g + 1]]:
            tied.ties[i] = touch.slopes[i]
            if g >= groups.cones:
                e[i] = min(1 / (multiplier * touch.bends[i]), AT_REST)
            elif e[groups.heads[g]] == AT_REST or (radius and not multiplier):
                e[i], rays[i] = AT_REST, 0.0
            else:
                e[i] += radius / multiplier if radius else 0.0
                rays[i] = touch.slopes[i] * sizes.lengths[groups.rows[first]]


@inner_kernel
def _loosen(program: Piecewise, groups: Groups, sides: Indices, s: Array) -> bool:
    """Let the multipliers rest that are at a bound. Return whether there were any."""
    changed = False
    for i in range(s.size):
        if sides[i] == FREE and not groups.kinds[i] and (s[i] == program.lower[i] or s[i] == program.upper[i]):
            sides[i], changed = LOW if s[i] == program.lower[i] else HIGH, True
    return changed


@inner_kernel
def _retire(program: Piecewise, groups: Groups, sides: Indices, s: Array, edges: Array, inward: Array) -> bool:
    """Rest the bounds that a curve's domain keeps its lone unknown off, however near. Return whether any was free."""
    starts, changed = program.starts, False
    for j in range(inward.size):
        inward[j] = 0.0
    for k in range(groups.firsts[groups.cones], groups.rows.size):
        i = groups.rows[k]
        if groups.kinds[i] >= ENTROPY and s[i] and starts[i + 1] == starts[i] + 1:
            a, j = program.A[starts[i]], program.columns[starts[i]]
            edges[j], inward[j] = -program.b[i] / a, a
    for i in range(program.long, s.size):
        if sides[i] == FREE and starts[i] < starts[i + 1] and not program.give[i]:
            a, j = program.A[starts[i]], program.columns[starts[i]]
            side, bound = (HIGH, program.upper[i]) if a * inward[j] > 0 else (LOW, program.lower[i])
            if a * inward[j] and side * (a * edges[j] + program.b[i]) >= 0 and abs(bound) < np.inf:
                sides[i], s[i], changed = side, bound, True
    return changed


@kernel
def converge(
    program: Piecewise,
    groups: Groups,
    tied: Tied,
    sides: Indices,
    at: Pair,
    touch: Touch,
    guesses: int,
    tol: float,
    counts: Indices,
) -> tuple[bool, float, float, float, float]:
    """Correct the sides at most so many times. Return whether the pair has passed the audit, and what that measured."""
    sizes, m, curves = sizes_with(program, groups, touch), sides.size, groups.rows[groups.firsts[groups.cones] :]
    e, g, rays, wished, stalls = np.empty(m), np.empty(m), np.empty(m), np.empty(m), 0
    drift, changed, has_passed, value, primal, dual, price = np.inf, False, False, 0.0, 0.0, 0.0, 0.0
    edges, inward = np.empty(at.x.size), np.empty(at.x.size)
    rest(program, sizes, sides, at.s, e)
    for turn in range(guesses + _NEWTON_STEPS):
        changed |= _retire(program, groups, sides, at.s, edges, inward)
        measure_groups(program, groups, at, touch, signed(0))
        value, primal, dual, price = judge(program, at)
        has_passed = primal <= EXACT and dual <= EXACT and price <= tol and abs(value) < np.inf
        if has_passed:
            changed |= _loosen(program, groups, sides, at.s)
        elif turn:
            changed |= release(program, sides, at)
            guesses -= changed
            if guesses < 0 or not abs(value) < np.inf:
                break
        if changed or not drift < _STALE:
            rest(program, sizes, sides, at.s, e)
            _curvatures(groups, tied, sizes, at, touch, e, rays)
            tie(program, groups, tied, at.x, rays, sizes.lengths)
            for i in groups.heads:
                e[i] = AT_REST if sides[i] else PROXIMAL / sizes.rho * sizes.lengths[i] ** 2
            factor(tied.program, tied.system, e, PROXIMAL * sizes.rho)
            drift, counts[STEPS], counts[FACTORIZATIONS] = 0.0, counts[STEPS] + 1, counts[FACTORIZATIONS] + 1
        for i in range(m):
            g[i] = 0.0 if sides[i] or has_passed else -at.v[i]
        gather(groups, tied, at, g)
        if has_passed:
            push_out(program, groups, at, touch, sizes.lengths, tied.r)
        dx, ds = solve(tied.program, tied.system, tied.r, g)
        counts[SOLVES] += 1
        if has_passed:
            has_passed = is_inside(groups, at, touch) and is_resisted(tied, dx, ds, sizes.rho)
            break
        stride = top = 0.0
        for j in range(at.x.size):
            stride, top = max(stride, abs(dx[j])), max(top, abs(at.x[j]))
        stride = stride / top if stride else 0.0
        for i in groups.heads:
            wished[i], stride = at.s[i] + ds[i], max(stride, 0.0 if sides[i] else abs(ds[i]) / (at.s[i] + 1e-300))
        for i in curves:
            sides[i] = HIGH  # so that none is taken for a bound
        stalls += price <= EXACT  # if zeros have not passed, a multiplier must offset a faint curve
        noise = Sizes(sizes.lengths, sizes.primal, sizes.dual if stalls <= _STALLS else 0.0, sizes.rho)
        changed = advance(program, noise, sides, at, dx, ds)
        for i in curves:
            sides[i] = FREE if groups.weights[i] else LOW
        turned = follow_cones(program, groups, sizes, sides, at, touch, dx, wished)
        drift += max(stride, turned, follow_curves(program, groups, at, touch, dx, 1.0))
        changed |= turned == np.inf
    return has_passed, value, primal, dual, price
