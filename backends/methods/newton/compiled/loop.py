"""The whole of a re-solve: the last active set first, and interior-point steps if that leads nowhere."""

from typing import NamedTuple

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.systems.compiled import System
from .....operators.systems.piecewise import Pair, Piecewise
from .....runtime.jit import kernel
from ....claims.conditions import judge
from ....claims.stopping import Residuals
from .active_set import FACTORIZATIONS, SOLVES, STEPS, settle
from .interior import begin, gap_of, guess_sides, step
from .sizes import sizes_of

MOST_WORK = 3e7
"""That of a factorization. Beyond it the interpreter's overhead matters less than the choice of method."""
_GUESSES, _LAST_GUESSES, INTERIOR_STEPS = 8, 3, 50
MOST_STEPS = _GUESSES + INTERIOR_STEPS * (1 + _LAST_GUESSES)
_NEAR, _NEARER, _NEAREST = 1e-7, 1e-2, 1e-17
"""The active set is tried when the gap has fallen to the first share, and after each further fall by the second."""
_LONGEST_PAUSE = 32
"""Where the last active set has failed it is not tried for some solves, twice as many after each failure."""
FAILED, ACTIVE_SET, INTERIOR = range(3)


class Report(NamedTuple):
    """How a solution was found, and what the audit measured."""

    method: str
    value: float
    residuals: Residuals
    steps: int
    factorizations: int
    solves: int


class Loop:
    """Keeps the solution, its active set and its factors from one solve to the next."""

    def __init__(self, program: Piecewise, system: System) -> None:
        self.program, self.system, self.at = program, system, Pair.zero(program)
        self._sides, self._counts = np.zeros(program.b.size, dtype=np.int64), np.zeros(4, dtype=np.int64)
        self._waiting, self._pause = 1, 0

    def start_at(self, x: Array) -> None:
        """Take the first unknowns from a solution that was found otherwise."""
        self.at.x[: x.size] = x

    def _search(self, guesses: int, tol: float) -> tuple[int, float, float, float, float]:
        """How a pair has passed the audit, and what that measured."""
        return _solve(self.program, self.system, self._sides, self.at, guesses, tol, self._counts)

    def solve(self, tol: float, has_new_matrix: bool) -> Report | None:
        """None if no pair has passed the audit."""
        if has_new_matrix:
            self.system.e[-1] = np.nan
        guesses, counts = 0 if self._waiting else _GUESSES, self._counts
        how, value, *errors = self._search(guesses, tol)
        if guesses:
            self._waiting = 0 if how == ACTIVE_SET else self._pause
            self._pause = self._pause // 2 if how == ACTIVE_SET else min(2 * self._pause + 1, _LONGEST_PAUSE)
        else:
            self._waiting -= 1
        if how == FAILED:
            self._waiting = max(self._waiting, 1)
            return None
        method, made = "semismooth_newton" if how == ACTIVE_SET else "interior_point", counts.tolist()
        return Report(method, value, Residuals(*errors), made[STEPS], made[FACTORIZATIONS], made[SOLVES])


@kernel
def _search(
    program: Piecewise, system: System, sides: Indices, at: Pair, guesses: int, tol: float, counts: Indices
) -> int:
    sizes, x = sizes_of(program), at.x.copy()
    if settle(program, system, sizes, sides, at, guesses, tol, counts):
        return ACTIVE_SET
    _copy(x, at.x)
    barrier = begin(program, sizes, at)
    first, left, due = gap_of(barrier, 0.0, 0.0), 1.0, _NEAR
    for _ in range(INTERIOR_STEPS):
        left *= 1 - step(program, system, sizes, barrier, at, counts) if first else 0.0
        share = max(gap_of(barrier, 0.0, 0.0) / first, left) if first else 0.0
        if share <= due:
            x, s, v, r = at.x.copy(), at.s.copy(), at.v.copy(), at.r.copy()
            guess_sides(barrier, sides)
            if settle(program, system, sizes, sides, at, _LAST_GUESSES, tol, counts):
                return INTERIOR
            for kept, own in ((x, at.x), (s, at.s), (v, at.v), (r, at.r)):
                _copy(kept, own)
            due = _NEARER * share
        if not _NEAREST < share < np.inf:
            break
    at.x.fill(0.0)
    return FAILED


@kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def _solve(
    program: Piecewise, system: System, sides: Indices, at: Pair, guesses: int, tol: float, counts: Indices
) -> tuple[int, float, float, float, float]:
    counts.fill(0)
    how = _search(program, system, sides, at, guesses, tol, counts)
    value, primal, dual, price = judge(program, at)
    return how, value, primal, dual, price
