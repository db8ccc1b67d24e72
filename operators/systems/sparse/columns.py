"""Eliminating and substituting a stretch of short columns, where the work is less than the loops' own.

Each length up to four gets its own copy of a column's code, without loops. See `Structure` for the arrays.
"""

from numpy import uint64 as u  # an unsigned index spares Numba its test for a negative one

from ....runtime.jit import after, bare_kernel, exact_kernel, inlined
from ...arrays import Array, Indices

_ROUNDING, _RAISED = 1e-15, 1e-12
"""A pivot below the first share of the terms that cancelled in it is noise, and is raised by the second."""


@inlined
def inverse_pivot(pivot: float, sign: float, cancelled: float) -> float:
    if not sign * pivot > _ROUNDING * cancelled:
        pivot = sign * (abs(pivot) + _RAISED * cancelled + 1e-300)
    return 1 / pivot


@inlined
def _update(
    k: int, inverse: float, entries: Array, rows: Indices, relative: Indices, columns: Indices, L: Array, sizes: Array
) -> None:
    used = 0
    for a in range(k):
        column, factor = u(columns[rows[a]]), entries[a] * inverse
        sizes[rows[a]] += abs(factor * entries[a])
        for b in range(a, k):
            L[column + relative[u(used)]] -= factor * entries[u(b)]
            used += 1


@bare_kernel
def eliminate_columns(
    first: int, starts: Indices, rows: Indices, relative: Indices, columns: Indices,
    signs: Array, L: Array, inverses: Array, sizes: Array,
) -> None:  # fmt: skip
    """`starts` and `relative` begin with those of column `first`."""
    panel, run = u(columns[first]), u(0)
    for i in range(starts.size - 1):
        j, k = u(first + i), starts[i + 1] - starts[i]
        inverses[j] = inverse = inverse_pivot(L[panel], signs[j], sizes[j])
        entries, own, places = after(L, panel + u(1)), after(rows, starts[i]), after(relative, run)
        if k == 2:
            _update(2, inverse, entries, own, places, columns, L, sizes)
        elif k == 1:
            _update(1, inverse, entries, own, places, columns, L, sizes)
        elif k == 3:
            _update(3, inverse, entries, own, places, columns, L, sizes)
        elif k == 4:
            _update(4, inverse, entries, own, places, columns, L, sizes)
        else:
            _update(k, inverse, entries, own, places, columns, L, sizes)
        panel, run = panel + u(k + 1), run + u(k * (k + 1) >> 1)


@bare_kernel
def forward_columns(
    first: int, panel: int, starts: Indices, rows: Indices, L: Array, inverses: Array, x: Array
) -> None:
    for i in range(starts.size - 1):
        j, k, own = u(first + i), starts[i + 1] - starts[i], after(rows, starts[i])
        value, entries = x[j] * inverses[j], after(L, panel + 1)
        if k > 0:
            x[own[0]] -= value * entries[0]
        if k > 1:
            x[own[1]] -= value * entries[1]
        if k > 2:
            x[own[2]] -= value * entries[2]
            for a in range(3, k):
                x[own[u(a)]] -= value * entries[u(a)]
        panel += k + 1


@bare_kernel
def backward_columns(first: int, end: int, starts: Indices, rows: Indices, L: Array, inverses: Array, x: Array) -> None:
    """`end` is where the last of the columns ends in L. The nearest row comes last, as it was the last to be found."""
    for i in range(starts.size - 2, -1, -1):
        j, k, own = u(first + i), starts[u(i + 1)] - starts[u(i)], after(rows, starts[u(i)])
        value, entries = x[j], after(L, end - k)
        if k > 2:
            for a in range(3, k):
                value = _less(value, x[own[u(a)]], entries[u(a)])
            value -= x[own[2]] * entries[2]
        if k > 1:
            value -= x[own[1]] * entries[1]
        if k > 0:
            value -= x[own[0]] * entries[0]
        x[j], end = value * inverses[j], end - k - 1


@exact_kernel
def _less(total: float, a: float, b: float) -> float:
    """A sum of a few terms is slower if it is vectorised, which exact arithmetic rules out."""
    return total - a * b
