"""The audit of a small piecewise program, inside a kernel. It passes only a solution that is exact to rounding.

The optimality conditions must hold entry by entry, each beside its own terms and with no floor. The pair then solves a
program whose data differ from the given ones by that share, whatever their units. Whatever this refuses goes to the
general audit by way of an ordinary solve.

With cones and curves, each multiplier is a subgradient at a point by construction, and the conditions say that the
rows are at those points. They can then hold to any share far along a ray, so that is tested apart.
"""

import numpy as np

from ...operators.arrays import Array
from ...operators.systems.curved import Groups, Touch
from ...operators.systems.curves import ENTROPY, EXP, LOGISTIC, ROTATED, is_closed
from ...operators.systems.piecewise import Pair, Piecewise
from ...operators.systems.tied import Tied
from ...operators.vectors import EPS
from ...runtime.jit import inner_kernel

CONDITIONS = "optimality conditions"
EXACT = 1e-12
"""A sum of thousands of terms is computed more exactly than this share of them."""
_LOPSIDED = 1e-5
"""A rotated cone is held as y + z and y - z, so the smaller of y and z must be this share of the larger's terms."""
_STIFF, _LOST = 1e-2, 0.1
"""A push is resisted if x moves by the first share of the usual, or all but the second of its work is stored."""


@inner_kernel
def judge(program: Piecewise, at: Pair) -> tuple[float, float, float, float]:
    """The value; the worst relative error of a row and of a column; and their price relative to the value.

    Each s must be within its bounds, and the pair must have been measured.
    """
    value = price = primal = dual = 0.0
    for i in range(at.s.size):
        s, v, size = at.s[i], at.v[i], at.v_sizes[i]
        room = program.upper[i] - s if v > 0 else s - program.lower[i]
        error = abs(v) if room > 0 else 0.0
        primal = error / size if error > primal * size else primal
        price += abs(s) * (error + EPS * size) + (room * error if room < np.inf else 0.0)
        value += s * (v + program.b[i]) / 2
    for j in range(at.x.size):
        error, size = abs(at.r[j]), at.r_sizes[j]
        dual = error / size if error > dual * size else dual
        price += abs(at.x[j]) * (error + EPS * size)
        value += at.x[j] * (at.r[j] + program.c[j]) / 2
    value += program.constant[0]
    return value, primal, dual, 0.0 if price == 0 else price / abs(value)


@inner_kernel
def is_inside(groups: Groups, at: Pair, touch: Touch) -> bool:
    """Whether each row itself is in its curve's domain, and no rotated cone has lost a side in rounding."""
    for g in range(groups.heads.size + 1):
        multiplier = at.s[groups.heads[g]] if g < groups.heads.size else 1.0
        for member in range(groups.firsts[g], groups.firsts[g + 1]):
            i = groups.rows[member]
            kind, p, u = groups.kinds[i], touch.points[i], at.v[i] + touch.points[i]
            may_touch = is_closed(kind, groups.powers[i]) and not (multiplier and groups.weights[i])
            if kind >= ENTROPY and not ((u > 0 and p > 0) or (may_touch and u >= 0 and p >= 0)):
                return False
            if kind == ROTATED and touch.points[i - 1] - at.v[i - 1] - abs(u) < _LOPSIDED * at.v_sizes[i]:
                return False
    return True


@inner_kernel
def push_out(program: Piecewise, groups: Groups, at: Pair, touch: Touch, lengths: Array, force: Array) -> None:
    """Write the r of a push on the curves and cones that count, toward their asymptotes.

    Where the optimum is not attained, a ray moves some of them that way and none back.
    """
    for j in range(force.size):
        force[j] = 0.0
    for g in range(groups.heads.size + 1):
        if g < groups.heads.size and not at.s[groups.heads[g]]:
            continue
        for member in range(groups.firsts[g], groups.firsts[g + 1]):
            i = groups.rows[member]
            kind, push = groups.kinds[i], touch.slopes[i]
            if g >= groups.cones:
                push = np.sign(touch.points[i]) if kind == LOGISTIC else -1.0 if kind == EXP else 1.0 * (kind > ENTROPY)
            for k in range(program.starts[i], program.starts[i + 1]):
                force[program.columns[k]] -= push * program.A[k] / lengths[i] if groups.weights[i] else 0.0


@inner_kernel
def is_resisted(tied: Tied, dx: Array, ds: Array, rho: float) -> bool:
    """Whether the step that the push in `tied.r` gave is held by the program, and not by a proximal term or rounding.

    The factors must be those of the pair, with no row held whose multiplier is at a bound. ρ is a usual stiffness.
    """
    local, force, moved, work, stored = tied.program, 0.0, 0.0, 0.0, 0.0
    for j in range(dx.size):
        force, moved, work = force + tied.r[j] ** 2, moved + (rho * dx[j]) ** 2, work - tied.r[j] * dx[j]
    for i in range(ds.size):
        stored += tied.system.e[i] * ds[i] * ds[i]
    for k in range(local.P.size):
        i, j = local.p_rows[k], local.p_columns[k]
        stored += local.P[k] * dx[i] * dx[j] * (1.0 if i == j else 2.0)
    return moved <= _STIFF**2 * force or abs(work - stored) <= _LOST * work
