"""A piecewise linear-quadratic program as plain arrays, so that one kernel can solve it.

    min over x, max over lower ≤ s ≤ upper, of ½ xᵀP x + c·x + constant + s·(A x + b) - ½ Σ give s².

Every row is an equality, an inequality, a kink, a square or Huber's function, according to its bounds and its give.
The form is that of Rockafellar and Wets, "Variational analysis".
"""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import inner_kernel, kernel
from ..arrays import Array, Indices


class Piecewise(NamedTuple):
    """A is in CSR form, and its first `long` rows are those with several entries. P lists one triangle."""

    starts: Indices
    columns: Indices
    A: Array
    long: int
    b: Array
    lower: Array
    upper: Array
    give: Array
    p_rows: Indices
    p_columns: Indices
    P: Array
    c: Array
    constant: Array


class Pair(NamedTuple):
    """x and s, with v = A x + b - give s and r = P x + c + Aᵀs, and the sizes of the terms in each entry of those."""

    x: Array
    s: Array
    v: Array
    r: Array
    v_sizes: Array
    r_sizes: Array

    @classmethod
    def zero(cls, program: Piecewise) -> "Pair":
        n, m = program.c.size, program.b.size
        return cls(*(np.zeros(size) for size in (n, m, m, n, m, n)))


@inner_kernel
def measure(program: Piecewise, at: Pair) -> None:
    """Bring all that follows from x and s up to date."""
    starts, columns, A, x, r, r_sizes = program.starts, program.columns, program.A, at.x, at.r, at.r_sizes
    for j in range(x.size):
        r[j], r_sizes[j] = program.c[j], abs(program.c[j])
    for k in range(program.P.size):
        i, j = program.p_rows[k], program.p_columns[k]
        one, other = program.P[k] * x[j], program.P[k] * x[i] if i != j else 0.0
        r[i], r_sizes[i] = r[i] + one, r_sizes[i] + abs(one)
        r[j], r_sizes[j] = r[j] + other, r_sizes[j] + abs(other)
    for i in range(at.s.size):
        s = at.s[i]
        total, size = program.b[i] - program.give[i] * s, abs(program.b[i]) + abs(program.give[i] * s)
        for k in range(starts[i], starts[i + 1]):
            a, j = A[k], columns[k]
            total, size = total + a * x[j], size + abs(a * x[j])
            r[j], r_sizes[j] = r[j] + a * s, r_sizes[j] + abs(a * s)
        at.v[i], at.v_sizes[i] = total, size


@kernel
def weigh_rows(program: Piecewise, unit: Array, weights: Array) -> bool:
    """Set the rows' bounds and give from those at a weight of one. Return whether all the data are usable.

    An inequality whose constant is infinite, and which so always holds, is switched off.
    """
    total = program.A.sum() + program.P.sum() + program.c.sum() + program.constant[0]
    for i in range(weights.size):
        w, b = weights[i], program.b[i]
        is_idle = np.isinf(b) and unit[2, i] == 0 and unit[int(b > 0), i] == 0 and unit[int(b < 0), i] == -b
        if is_idle or w == 0:
            program.b[i], program.lower[i], program.upper[i], program.give[i] = 0.0 if is_idle else b, 0.0, 0.0, 0.0
        else:
            program.lower[i], program.upper[i], program.give[i] = w * unit[0, i], w * unit[1, i], unit[2, i] / w
        total += program.b[i] + np.sqrt(w)
    return bool(np.isfinite(total))
