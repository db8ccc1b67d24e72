"""A re-solve with cones and curves. Its kernels are apart, so that a piecewise program never compiles them."""

import numpy as np

from .....operators.systems.curved import Groups, Touch
from .....operators.systems.piecewise import Pair, Piecewise
from .....operators.systems.tied import Tied
from .conic import approach, guess_faces, set_out
from .loop import ACTIVE_SET, FAILED, INTERIOR, INTERIOR_STEPS, Loop
from .newton import converge

MOST_CONES = 1000
"""Among more, some are always between two faces, and a method that needs no exact active set is faster."""
_DUES, _LAST_GUESSES = (1e-6, 1e-8, 1e-10, 1e-12), 4
"""The active set is tried when the interior-point steps have left each of these shares of their first errors."""


class CurvedLoop(Loop):
    """Also keeps the points at which the groups were expanded."""

    def __init__(self, program: Piecewise, groups: Groups, tied: Tied) -> None:
        super().__init__(program._replace(P=tied.program.P[: program.P.size], constant=np.zeros(1)), tied.system)
        self._parts, self._touch = (self.program, groups, tied), Touch.zero(program)
        self._inner = Pair.zero(program), Touch.zero(program)

    def _search(self, guesses: int, tol: float) -> tuple[int, float, float, float, float]:
        parts, counts, (at, touch) = self._parts, self._counts, self._inner
        own = self._sides, self.at, self._touch
        counts[:], at.x[:], touch.points[:] = (0, 0, 0, INTERIOR_STEPS), self.at.x, self._touch.points
        if guesses and (found := converge(*parts, *own, guesses, tol, counts))[0]:
            return ACTIVE_SET, *found[1:]
        path, share = set_out(*parts, at, touch), 1.0
        for due in _DUES:
            if share <= due:
                continue
            if not (share := approach(*parts, path, at, touch, due, counts)) <= due:
                break
            self.at.x[:], self.at.s[:], self._touch.points[:] = at.x, at.s, touch.points
            guess_faces(path, self._sides, self._touch)
            if (found := converge(*parts, *own, _LAST_GUESSES, tol, counts))[0]:
                return INTERIOR, *found[1:]
        self.at.x[:], self._touch.points[:] = 0.0, 0.0
        return FAILED, 0.0, 0.0, 0.0, 0.0
