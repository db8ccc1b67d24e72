"""The audit of a small piecewise program, inside a kernel. It passes only a solution that is exact to rounding.

The optimality conditions must hold entry by entry, each beside its own terms and with no floor. The pair then solves a
program whose data differ from the given ones by that share, whatever their units. Whatever this refuses goes to the
general audit by way of an ordinary solve.
"""

import numpy as np

from ...operators.systems.piecewise import Pair, Piecewise
from ...operators.vectors import EPS
from ...runtime.jit import kernel

CONDITIONS = "optimality conditions"
EXACT = 1e-12
"""A sum of thousands of terms is computed more exactly than this share of them."""


@kernel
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
