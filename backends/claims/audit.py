"""The audit, which decides whether a candidate with small residuals is optimal. It knows no method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ...operators.inclusion import Candidate, Inclusion
from . import bound
from .case import ZERO_SHARE, Case
from .stopping import Residuals
from .terms import Terms

MARGIN = 5.0
"""The value's error may be this many times `tol`. That is half of what is promised, as most errors are estimates."""
FINEST = 1e-12
"""No constraint is held to a smaller share of its terms than this, which leaves room for rounding."""
ROUNDING = 4.0
"""A last bit in every row gives the effect of rounding to within this factor."""
_FIRST_ORDER = 1e-3
"""Multipliers price the data's rounding only to first order. If it moves the value by this share, there may be none."""
_ROOM = 1e3
"""Inequalities that are typically nearer their bounds than one part in this many share a large level."""
KNOWN = 10.0
"""A value that is this many times its error is not zero."""
DIGITS = 1e6
"""A value that is less than this many times its rounding need not fall any further."""
_LEAST_WORK, _SHARE_OF_WORK = 5e6, 0.05
"""The challenge may take a millisecond, and this share of what the iterations took."""

FEASIBLE, BOUND, CHALLENGE, ZERO = "feasible point", "duality bound", "Newton challenge", "zero optimum"
REPLIES, RESIDUAL = "best replies", "residual"

Fault = Literal["constraint", "gap", "gain", "pole", "rounding", "value", "residual"]


class Witness(NamedTuple):
    """The objective as the user wrote it, where the inclusion's is not the same function."""

    value: Callable[[Candidate], float]
    is_payoff: bool = False
    """Whether it is a game's, which has no minimum even if the inclusion's function has."""
    rounding: Callable[[Candidate], tuple[float, float]] | None = None
    """If the inclusion is reframed, its rounding as the user wrote it: that of the unknowns, and of the constants."""
    broken: Callable[[Candidate, float], object] = lambda c, tol: None
    """A constraint that the inclusion holds only through a multiplier, and that misses this tolerance."""


@dataclass(frozen=True)
class Finding:
    """What the audit saw. The candidate passes if it has no `fault`."""

    error: float
    """That of the value, relatively: an estimate, unless a bound proves it."""
    fault: Fault | None = None
    term: Callable[[], str] = str
    """The constraint that does not hold, or the term that is at its pole."""
    bound: float | None = None
    """A proven lower bound on the optimum."""
    evidence: str = ""
    """What a claim rests on."""
    is_suspect: bool = False
    """Whether it passes in coordinates in which the challenge may be blind."""
    zero: float | None = None
    """If it passes only as an optimum of zero, to which no error can be relative: its share of what may be zero."""

    def shown_in(self, residuals: Residuals) -> Residuals:
        """The residuals with this error in the place that it belongs to."""
        place = {"constraint": "primal", "residual": "dual"}.get(self.fault or "", "gap")
        return residuals._replace(**{place: min(self.error, 1.0)})


class Audit:
    """Judges the candidates of one run on an inclusion without a subspace."""

    def __init__(self, problem: Inclusion, tol: float, witness: Witness | None = None) -> None:
        self.problem, self.tol, self.witness = problem, tol, witness
        self._known = 0.0

    @property
    def is_not_zero(self) -> bool:
        """Whether a candidate has shown that the optimum is not zero, and no later one has belied that."""
        return self._known > 0

    def __call__(self, c: Candidate, objective: float, reach: float, spent: float) -> Finding:
        """`reach` is a length for a solution that vanishes, and `spent` the work of the iterations so far."""
        if not self.problem.size:
            return Finding(0.0, bound=objective, evidence=FEASIBLE)
        case = Case(Terms.of(self.problem), c, self.tol, reach, _LEAST_WORK + _SHARE_OF_WORK * spent)
        # With no objective nothing prices a violation, so one that is large beside the room that is left must count.
        share = min(_ROOM * case.room(), 1.0) if case.is_aimless else 1.0
        if (term := case.broken_constraint(max(share * self.tol, min(self.tol, FINEST)))) is not None:
            return Finding(10 * self.tol, "constraint", term)
        if not self.problem.is_optimization:
            if (share := case.residual_over_data()) > 2 * MARGIN * self.tol:
                return Finding(share, "residual")
            if self.witness is None:
                return Finding(0.0, evidence=RESIDUAL)
            if (constraint := self.witness.broken(c, 2 * MARGIN * self.tol)) is not None:
                return Finding(10 * self.tol, "constraint", constraint.__str__)
            return self._judge(case, self.witness.value(c), 0.0)
        if self.witness is not None and self.witness.is_payoff:  # the players do not interact
            return replace(self._judge(case, self.witness.value(c), 0.0), bound=None, evidence=REPLIES)
        if case.is_aimless:
            return Finding(0.0, bound=objective, evidence=FEASIBLE)
        if (term := case.borrowed_room()) is not None:
            return Finding(10 * self.tol, "pole", term)
        finding = self._judge(case, objective, self.problem.offset)
        if finding.fault or self.witness is None:
            return finding
        apart = abs(self.witness.value(c) - objective)
        rounding, of_data = self.witness.rounding(c) if self.witness.rounding else (0.0, 0.0)
        if finding.zero is not None and self.witness.rounding and case.data_rounding > DIGITS * max(rounding, of_data):
            return Finding(1.0, "rounding")  # it is the new origin that makes the value look like nothing
        if finding.zero is None and of_data > _FIRST_ORDER * abs(objective):
            return Finding(_ratio(of_data, abs(objective)), "rounding")
        allowance = MARGIN * self.tol * abs(objective) + ROUNDING * of_data  # no value is more exact than its data
        if finding.zero is None and rounding > ROUNDING * allowance:
            return Finding(_ratio(rounding, abs(objective)), "rounding")
        if apart <= allowance or (finding.zero is not None and apart + abs(objective) <= 2 * case.zero_level):
            return finding
        return Finding(_ratio(apart, abs(objective)), "value")

    def _judge(self, case: Case, value: float, constant: float) -> Finding:
        """Hold the value's error against the value, both with its constant and without."""
        if not np.isfinite(value):
            return Finding(np.inf, "value")
        size = min(abs(value), abs(value - constant))
        finding = _within(case, MARGIN * self.tol * size, size, value)
        if finding.fault is None or size > (level := case.zero_level + ZERO_SHARE * self.tol * abs(constant)):
            return finding
        if abs(value) > level:  # it is all constant
            lenient = _within(case, MARGIN * self.tol * abs(value), abs(value), value)
            return lenient if lenient.fault else replace(lenient, zero=size / level if size else 0.0)
        if not self.problem.is_optimization:  # a payoff's error is of second order in the gap
            level /= ZERO_SHARE
        lenient = _within(case, level, level / self.tol, value, exhaustive=True)
        if lenient.fault:
            return lenient
        # At an optimum of zero the duals vanish, and put no price on a violation.
        if self.problem.is_optimization and (term := case.broken_constraint(max(self.tol**2, FINEST))) is not None:
            return Finding(2 * self.tol, "constraint", term)
        # A value that is known to be far from zero must be found relatively, or as well as rounding allows.
        error = lenient.error * level / self.tol
        self._known = size if error < size / KNOWN else self._known if size > self._known / 2 else 0.0
        if self.is_not_zero:
            return replace(lenient, zero=0.0) if error <= ROUNDING * case.data_rounding else finding
        return replace(lenient, zero=0.0 if size <= DIGITS * case.data_rounding else size / level, evidence=ZERO)


def _within(case: Case, allowance: float, size: float, value: float, exhaustive: bool = False) -> Finding:
    """Whether the value's error is within the allowance. The finding gives it relative to `size`."""
    below, violations = case.rows_gap
    known = max(below, violations) + case.rounding
    if not (known <= allowance and np.isfinite(below)):
        return Finding(_ratio(known, size), "rounding" if case.rounding > allowance / 2 else "gap")
    if not case.problem.is_optimization:
        gap = max(below, 0.0) + violations + case.players_gap()
        if not gap <= allowance:
            return Finding(_ratio(gap, size), "gap")
        known, least = gap, None
    elif case.problem.C.strong < 0:  # only stationarity is claimed
        return Finding(_ratio(known, size), evidence=RESIDUAL)
    else:
        gap = (
            max(below, 0.0) + bound.price(case.terms, case.c.x, case.c.u, case.r, case.image, case.tol) + case.rounding
        )
        least = value - gap if gap < np.inf else None
        if gap <= 2 * allowance and not exhaustive:
            return Finding(_ratio(max(gap, known), size), bound=least, evidence=BOUND)
    total = known + case.challenge(allowance)
    if least is not None:
        total = min(total, max(value - least, known))
    evidence = CHALLENGE if case.problem.is_optimization else REPLIES
    if not total <= allowance:
        return Finding(_ratio(total, size), "gain", bound=least)
    return Finding(_ratio(total, size), bound=least, evidence=evidence, is_suspect=case.is_suspect)


def _ratio(error: float, size: float) -> float:
    return 0.0 if error == 0 else error / size if size > 0 and error < np.inf else np.inf
