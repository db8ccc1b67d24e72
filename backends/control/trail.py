"""A few candidates from the course of a run, which show whether its point runs away."""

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


class Mark(NamedTuple):
    iteration: int
    candidate: Candidate
    value: float


class Trail:
    """Keeps the first candidate, the first that looked nearly optimal, and the last two marks."""

    def __init__(self) -> None:
        self._first: Mark | None = None
        self.marks: list[Mark] = []

    def see(self, k: int, candidate: Candidate, verdict: Verdict) -> None:
        mark, marks = Mark(k, candidate, verdict.objective), self.marks
        self._first = self._first or mark
        if max(verdict.residuals[:2]) <= _NEARLY and (not marks or k >= _SPACING * marks[-1].iteration):
            marks.append(mark)
            del marks[1:-2]

    @property
    def early(self) -> Candidate:
        """A candidate from before the point ran away, if it did. There must be a mark."""
        assert self._first is not None
        first, marked = self._first.candidate, self.marks[0].candidate
        return first if largest(marked.x) > _LEAP * largest(first.x) > 0 else marked

    @property
    def recent(self) -> Candidate:
        return self.marks[-2:][0].candidate
