"""A few candidates from the course of a run, which show whether its point runs away."""

from itertools import pairwise
from typing import NamedTuple

from ...operators.inclusion import Candidate
from ...operators.vectors import largest
from ..claims.stopping import Verdict

_NEARLY = 1e-2
"""From these residuals on, a point that still grows is running away."""
_SPACING = 1.5
"""Each mark is this many times as late as the one before, so the last but one is neither old nor new."""
_LEAP = 1e8
"""A point that grew by this much before it looked nearly optimal had already run away."""
_LAP, _LAPS, _KEPT = 4, 4, 0.6
"""Newton steps that converge gain less and less. The value drifts if, for so many laps of so many steps, each lap has
gained at least this share of the one before."""
_LONGEST_DRIFT = 8
"""So many laps take a point some ten digits further, which is as far as one set of coordinates reaches."""
_REST = 3
"""A drift that has arrived at a solution ends within this many laps. Otherwise it has only met rounding."""


class Mark(NamedTuple):
    iteration: int
    candidate: Candidate
    value: float


class Trail:
    """Keeps the first candidate, the first that looked nearly optimal, and the last two marks."""

    def __init__(self) -> None:
        self._first: Mark | None = None
        self.marks: list[Mark] = []
        self._laps: list[Mark] = []
        self._steady = self._rested = 0
        self.drift: tuple[Candidate, Candidate] | None = None
        """The ends of a stretch of Newton steps over which the value moved on and on."""

    def see(self, k: int, candidate: Candidate, verdict: Verdict) -> None:
        mark, marks = Mark(k, candidate, verdict.objective), self.marks
        self._first = self._first or mark
        if max(verdict.residuals[:2]) <= _NEARLY and (not marks or k >= _SPACING * marks[-1].iteration):
            marks.append(mark)
            del marks[1:-2]

    def see_newton_step(self, k: int, candidate: Candidate, verdict: Verdict, tol: float) -> None:
        if k % _LAP:
            return
        self._rested += 1
        if not max(verdict.residuals[:2]) <= _NEARLY:
            return self._laps.clear()
        self._laps = laps = [*self._laps[-_LAPS:], Mark(k, candidate, verdict.objective)]
        gains = [later.value - earlier.value for earlier, later in pairwise(laps)]
        is_steady = all(gain != 0 and following / gain >= _KEPT for gain, following in pairwise(gains))
        if len(gains) == _LAPS and is_steady and abs(gains[-1]) > tol * abs(verdict.objective):
            self.drift = self.drift[0] if self.drift else laps[0].candidate, candidate
            self._steady, self._rested = self._steady + 1, 0

    @property
    def leads_nowhere(self) -> bool:
        """Whether a drift has gone as far as these coordinates can follow it."""
        return self.drift is not None and (self._steady + _LAPS > _LONGEST_DRIFT or self._rested >= _REST)

    @property
    def early(self) -> Candidate:
        """A candidate from before the point ran away, if it did. There must be a mark."""
        assert self._first is not None
        first, marked = self._first.candidate, self.marks[0].candidate
        return first if largest(marked.x) > _LEAP * largest(first.x) > 0 else marked

    @property
    def recent(self) -> Candidate:
        return self.marks[-2:][0].candidate
