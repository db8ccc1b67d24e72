"""Newton steps until the audit passes a point, a certificate holds, or nothing more is gained."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....backends.claims.patience import Patience
from ....backends.claims.stopping import UNKNOWN, Residuals
from ....backends.methods.newton.interior_point import CLEAR_OF_CORNERS
from ....operators.functions import Separable
from ....operators.inclusion import Candidate
from ....operators.vectors import largest
from ..messages import added
from .audit import Finding, Spot, audit, candidate, spot_of
from .certificates import Ray, conflict, descent_ray
from .start import Survey, start, survey
from .steps import Point, points
from .team import Team

_PATIENCE, _PROGRESS = 15, 0.8
"""The steps end when so many have not cut the gap or the residuals by this factor. Many rows make for short steps."""
_SPENT = 1e-20
"""Nothing is left to gain when they have fallen by this factor."""
_RUNAWAY = 1e4
"""A point this many times as far out as the data suggest may be on its way along a ray."""
_JAMMED, _SWOLLEN = 1e-3, 1e2
"""Two steps this short in a row, or a gap that grows by this factor, suggest that the constraints leave no room."""

Goal = Literal["optimum", "optimum if there is room", "feasibility"]


class _Trend:
    """How the steps are getting on."""

    def __init__(self, first: Point, goal: Goal) -> None:
        self.first, self.goal, self._best, self.idle = first, goal, np.ones(3), 0
        self.fall, self._least_gap, self._short = 1.0, first.gap, 0

    def see(self, at: Point) -> None:
        """A certificate shows as the multipliers or the point grow, so that counts as progress too."""
        first = self.first
        self.fall = (at.gap + at.descent) / (first.gap + first.descent or 1.0)
        growth = self.fall if self.goal == "feasibility" else at.length / (first.length or 1.0)
        errors = np.array([self.fall, max(at.left), 1 / max(growth, 1.0)])
        fallen = (errors < _PROGRESS * self._best) & (self._best > _SPENT)
        self._best, self.idle = np.where(fallen, errors, self._best), 0 if fallen.any() else self.idle + 1
        self._least_gap, self._short = min(self._least_gap, at.gap), (self._short + 1) * (at.step < _JAMMED)

    def suggests_conflict(self, at: Point) -> bool:
        is_stuck = self._short > 1 and at.left[0] > _JAMMED
        is_swollen = at.gap > _SWOLLEN * self._least_gap and at.length < _SWOLLEN * self.first.length
        return self.goal == "optimum if there is room" and (is_stuck or is_swollen)


@dataclass
class Search:
    """One run of steps. It holds the latest point at every moment, so that an interrupted solve still has it."""

    team: Team
    theirs: Survey
    tol: float
    goal: Goal

    finding: Finding = Finding(UNKNOWN, np.nan)  # noqa: RUF009
    spot: Spot | None = None
    point: Candidate | None = None
    """The driver's part of the latest point."""
    floor: float | None = None
    ray: Ray | None = None
    """What gives the certificate of a conflict, or that of a ray."""

    def run(self, watch: Callable[[], str | None]) -> str:
        """Return the status, or "ray", or "stalled" if a conflict is likely. `watch` is called at each point.

        It may end the run by returning a status.
        """
        team, tol, trend, patience = self.team, self.tol, None, Patience(True)
        whole = added(self.theirs._replace(squares=0.0, counts=0.0), survey(team.share))
        try:
            place = start(team, self.theirs, bool(whole.curved))
        except np.linalg.LinAlgError:
            return "numerical_error"
        for k, at in enumerate(points(team, whole)):
            (trend := trend or _Trend(at, self.goal)).see(at)
            self.spot = spot = spot_of(team, tol, place)
            self.point, self.finding = candidate(team.share, team.state, spot), self._judged(at, trend, spot)
            is_optimal, is_over = bool(self.finding.evidence), trend.idle == _PATIENCE
            if self.finding.zero is not None:
                patience.see(spot.x, self.finding.zero, k, place * float(team.state.units[: spot.x.size].min()))
                is_optimal = patience.is_confirmed
            status = "optimal" if is_optimal else self._certified(at, spot, k, is_over)
            limit = watch()
            if status or limit or is_over or trend.suggests_conflict(at):
                return status or limit or ("numerical_error" if is_over else "stalled")
        return "numerical_error"

    def _judged(self, at: Point, trend: _Trend, spot: Spot) -> Finding:
        """By the audit, if the steps' own measures say that the point may pass."""
        tol, error, B = self.tol, at.gap + at.descent, self.team.share.program.problem.B
        has_kinks = any(isinstance(block.operator, Separable) and block.operator.has_kink for block in B)
        is_small = error <= tol * abs(at.value) * (CLEAR_OF_CORNERS if has_kinks and not trend.idle else 1.0)
        is_spent = trend.fall <= tol**2 or (trend.idle and not at.gap)  # least squares may be solved by the start
        if (is_small or is_spent or self.goal == "feasibility") and at.left[0] <= np.sqrt(tol):
            return audit(self.team, spot, at.gap)
        return Finding(Residuals(*at.left, error / max(abs(at.value), error) if error else 0.0), at.value)

    def _certified(self, at: Point, spot: Spot, k: int, is_over: bool) -> str | None:
        team = self.team
        if self.goal == "feasibility":
            self.floor = conflict(team, spot) if k else None
            return None if self.floor is None else "infeasible"
        if (is_over or not k) and (flat := -team.inverse.unopposed(at.slopes)).any():
            self.ray = descent_ray(team, [Ray(flat, "following")], largest(flat / team.state.units[: flat.size]))
        if self.ray is None and (is_over or at.length > _RUNAWAY * spot.place):
            self.ray = descent_ray(team, [Ray(spot.x, "point"), Ray(at.move, "predictor")], at.length)
        return None if self.ray is None else "ray"
