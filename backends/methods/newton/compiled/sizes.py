"""The sizes that a piecewise program's data suggest."""

from typing import NamedTuple

import numpy as np

from .....operators.arrays import Array
from .....operators.systems.piecewise import Piecewise
from .....runtime.jit import kernel

_SAMPLE = 40
_GRID = 4.0
"""ρ is a power of two to this, so that new data seldom change the matrix by it."""


class Sizes(NamedTuple):
    """The length of each row, the size of x, that of its slopes, and about their ratio."""

    lengths: Array
    primal: float
    dual: float
    rho: float


@kernel
def _typical(numbers: Array) -> float:
    """The geometric mean of some of those that are positive and finite; zero if there are none."""
    usable = numbers[(numbers > 0) & (numbers < np.inf)]
    return float(np.exp(np.log(usable[:: 1 + usable.size // _SAMPLE]).mean())) if usable.size else 0.0


@kernel
def sizes_of(program: Piecewise) -> Sizes:
    m, n = program.b.size, program.c.size
    lengths, places, slopes, bend = np.empty(m), np.empty(m), np.empty(m + n), 0.0
    for i in range(m):
        square = 0.0
        for k in range(program.starts[i], program.starts[i + 1]):
            square += program.A[k] ** 2
        lengths[i] = np.sqrt(square) if square else 1.0
        places[i], slopes[i] = abs(program.b[i]) / lengths[i], (program.upper[i] - program.lower[i]) * lengths[i]
        bend += square / program.give[i] if program.give[i] else 0.0
    for j in range(n):
        slopes[m + j] = abs(program.c[j])
    for k in range(program.P.size):
        bend += program.P[k] if program.p_rows[k] == program.p_columns[k] else 0.0
    primal, dual, bend = _typical(places), _typical(slopes), bend / n
    primal = primal or (dual / bend if dual and bend else 1.0)
    dual = max(dual, bend * primal) or 1.0
    return Sizes(lengths, primal, dual, 2 ** (_GRID * np.floor(np.log2(dual / primal) / _GRID + 0.5)))
