"""Telling Newton steps that converge, and gain less and less, from those whose gains never end."""

from itertools import pairwise

from ...operators.inclusion import Candidate
from ..claims.stopping import Verdict

_LAP, _LAPS, _KEPT = 4, 4, 0.6
"""The value drifts if, for so many laps of so many steps, each has gained at least this share of the one before."""
_NEARLY = 1e-2
"""A value means little until the primal or the dual residual is this small."""
_LONGEST = 8
"""So many laps take a point some ten digits further, which is as far as one set of coordinates reaches."""
_REST = 3
"""A drift that has arrived at a solution ends within this many laps. Otherwise it has only met rounding."""
NEAR = 30.0
"""A run that came within this many times the tolerance was not running away."""


class Drift:
    """Follows the candidates of a method that takes Newton steps."""

    def __init__(self, tol: float) -> None:
        self.tol = tol
        self.ends: tuple[Candidate, Candidate] | None = None
        """Those of a stretch over which the value moved on and on."""
        self._laps: list[tuple[Candidate, float]] = []
        self._steady = self._rested = 0

    @property
    def leads_nowhere(self) -> bool:
        """Whether it has gone as far as these coordinates can follow it."""
        return self.ends is not None and (self._steady + _LAPS > _LONGEST or self._rested >= _REST)

    def see(self, k: int, candidate: Candidate, verdict: Verdict) -> None:
        """The verdict is as the audit has left it."""
        if verdict.residuals.worst <= NEAR * self.tol:
            self.ends, self._steady, self._laps = None, 0, []
        if k % _LAP:
            return
        self._rested += 1
        is_telling = min(verdict.residuals[:2]) <= _NEARLY
        self._laps = laps = [*self._laps[-_LAPS:], (candidate, verdict.objective)] if is_telling else []
        gains = [later - earlier for (_, earlier), (_, later) in pairwise(laps)]
        is_steady = all(gain != 0 and following / gain >= _KEPT for gain, following in pairwise(gains))
        if len(gains) == _LAPS and is_steady and abs(gains[-1]) > self.tol * abs(verdict.objective):
            self.ends = self.ends[0] if self.ends else laps[0][0], candidate
            self._steady, self._rested = self._steady + 1, 0
