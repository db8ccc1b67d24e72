"""Whether a point of the shares is optimal.

Each share is audited as a model in memory is: its constraints row by row, and its part of the gap. What remains is the
slopes' remainder on the unknowns. A Newton step on the multipliers removes it. If they stay within their cones, they
are dual feasible, and the step's size bounds what the remainder can hide.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from ....backends.claims.audit import CHALLENGE, DIGITS, FEASIBLE, FINEST, KNOWN, MARGIN, ROUNDING, ZERO
from ....backends.claims.case import ZERO_SHARE, Case
from ....backends.claims.challenge import NOISE
from ....backends.claims.stopping import Residuals
from ....backends.claims.terms import Terms
from ....backends.methods.newton.barrier.element import Reach
from ....operators.arrays import Array
from ....operators.inclusion import Candidate
from ....operators.vectors import dot, largest
from ..messages import Most, Request, added
from .share import NOTHING, Share, State
from .system import System
from .team import Team

_FAR = 1e4
"""A remainder that the step does not remove is priced over this many times the lengths of the unknowns."""
_MAGNIFIED = 1e3
"""Elements follow a direction together with their predictor. One this many times as long leaves that no say."""
_MOST_SOLVES = 3
"""With nearly dependent columns, the first solve leaves a large error of a kind that the next one removes."""
_PENALTY = 1e6
"""If the driver's terms and the blocks' differ by this much, the larger say nothing of the size of the optimum."""


class Spot(NamedTuple):
    """The driver's unknowns as they will be reported, the tolerance, and a length that is typical of the data."""

    x: Array
    tol: float
    place: float


class Finding(NamedTuple):
    """What the audit saw. The point passes if it has `evidence`."""

    residuals: Residuals
    value: float
    evidence: str = ""
    zero: float | None = None
    """If it passes only as an optimum of zero: its share of what may be zero."""


def terms_of(share: Share) -> Terms:
    """They are those of a copy of the inclusion, which takes the notes."""
    problem = copy.copy(share.program.problem)
    problem.notes = {}
    return Terms(problem)


def candidate(share: Share, state: State, spot: Spot) -> Candidate:
    """The state as a candidate of the share's inclusion. The driver's moves a little, and the blocks follow."""
    program, y = copy.copy(share.program), state.y
    cones: list[Any] = state.elements[len(state.elements) - len(program.matrices) :]
    program.matrices = [(where, signs, cone) for (where, signs, _), cone in zip(program.matrices, cones, strict=True)]
    if not share.is_driver:
        y = np.concatenate([state.link.matrix @ spot.x + state.link.offset, y[share.own]])
    rho = state.rho / float(np.exp(2 * np.log(state.units).mean()))
    return program.candidate(y, state.slopes, state.gap or 0.0, rho, spot.tol)


def spot_of(team: Team, tol: float, place: float) -> Spot:
    x, S = candidate(team.share, team.state, Spot(NOTHING, tol, place)).x, team.share.program.basis
    return Spot(x if S is None else S.T @ x / (S * S).sum(axis=0), tol, place)


def folded(share: Share, slopes: Array) -> Array:
    """Those of the inclusion's unknowns as those of the steps, which leave out the mirror images in a matrix."""
    return slopes if share.program.basis is None else share.program.basis.T @ slopes


def _case(share: Share, state: State, spot: Spot) -> Case:
    reach = spot.place * float(np.median(state.units[: share.program.n]))
    return Case(terms_of(share), candidate(share, state, spot), spot.tol, reach, 0.0)


class _Account(NamedTuple):
    """A share's part of the audit, up to the remainder."""

    value: float
    constant: float
    below: float
    violations: float
    rounding: float
    aims: int
    """How many shares have an objective."""
    broken: int
    """How many have a constraint that does not hold, or a term at its pole."""
    missed: Most
    reduced: Array


def _account(share: Share, state: State, spot: Spot) -> _Account:
    case = _case(share, state, spot)
    problem, terms = case.problem, case.terms
    is_broken = (case.broken_constraint(spot.tol) or case.borrowed_room()) is not None
    missed = 0.0
    if (is_hard := problem.C.constrained()).any():
        missed = largest((case.mismatch / (np.maximum(case.sizes, case.floors)[terms.composed] + 1e-300))[is_hard])
    value = terms.h.value(case.image) + problem.offset
    sizes = value, problem.offset, *case.rows_gap, case.rounding, int(not case.is_aimless), int(is_broken)
    return _Account(*sizes, Most(missed), System(share, state).reduced(folded(share, case.r)))


class _Repair(NamedTuple):
    """The Newton step on the multipliers."""

    decrement: float
    rate: Most
    """The inverse of the share of the step at which a multiplier leaves its cone."""
    remainders: Array
    """Those of the driver's unknowns, before the step and after it."""
    noise: Array
    prices: Array
    """What both remainders of the own unknowns come to over their lengths."""
    reduced: Array


def _priced(remainders: Array, noise: Array, x: Array, lengths: Array) -> Array:
    return np.maximum(np.abs(remainders) - noise, 0.0) @ np.maximum(np.abs(x), lengths)


def _repair(share: Share, state: State, spot: Spot, moves: list[Array]) -> _Repair:
    """Each of the moves removes what those before it have left."""
    case, system, own = _case(share, state, spot), System(share, state), share.own
    r = left = folded(share, case.r)
    dx = np.zeros(r.size)
    for move in moves:
        more = system.expanded(move, left)
        dx, left = dx + more, left + system.times(more)
    dy = _MAGNIFIED * share.image(dx)
    rate = Reach.of_all([element.follow(dy) for element in share.copied(state.elements)]).dual_rate / _MAGNIFIED
    M, slopes = case.terms.map, np.maximum(np.abs(case.s), case.terms.h.parts(case.v))
    # Sorted rows make the partial sums of a column as large as the sum of its magnitudes.
    noise = folded(share, np.sqrt(M.squares_adjoint(slopes**2))) * NOISE * np.sqrt(1 + M.entries / max(M.shape[1], 1))
    prices = _priced(np.array([r[own], left[own]]), noise[own], state.y[own], spot.place * state.units[own])
    shared = np.array([state.sent(r), state.sent(left)]), state.sent_sizes(noise)
    return _Repair(dot(dx, left - r), Most(rate), *shared, prices, system.reduced(left))


def _price(team: Team, spot: Spot, reduced: Array, gap: float) -> float:
    """What the remainder adds to the gap. The step is refined while its own error is most of that."""
    moves, lengths = [], spot.place * team.state.units[: spot.x.size]
    for _ in range(_MOST_SOLVES):
        moves.append(-team.inverse(reduced))
        step: _Repair = team.ask(_repair, spot, moves)
        before, after = _FAR * (step.prices + _priced(step.remainders, step.noise, spot.x, lengths))
        share, decrement, reduced = 1 / max(step.rate, 1.0), abs(step.decrement), step.reduced
        price = decrement + np.sqrt(decrement * gap) + (1 - share) * before
        if not after > price + gap:
            break
    return float(np.fmin(before, price + share * after))


def _vanishing(share: Share, state: State, spot: Spot) -> tuple[float, float, int]:
    """What may be zero, and the data's rounding. At an optimum of zero no multiplier prices a violation."""
    case = _case(share, state, spot)
    is_broken = case.broken_constraint(max(spot.tol**2, FINEST)) is not None
    return case.zero_level, case.data_rounding, int(is_broken)


def audit(team: Team, spot: Spot, gap: float) -> Finding:
    """`gap` is Σ t z. It takes two rounds, and a third if the point does not pass at once."""
    total: _Account = team.ask(_account, spot)
    value, tol = total.value, spot.tol
    if total.broken or not np.isfinite(value):
        return Finding(Residuals(max(total.missed, 2 * tol), 0.0, 0.0), value)
    if not total.aims:
        return Finding(Residuals(total.missed, 0.0, 0.0), value, FEASIBLE)
    known, price = max(total.below, total.violations) + total.rounding, _price(team, spot, total.reduced, gap)

    def judged(size: float, evidence: str = CHALLENGE) -> Finding:
        residuals = Residuals(total.missed, *(part / size if part else 0.0 for part in np.array([price, known])))
        return Finding(residuals, value, evidence if known + price <= MARGIN * tol * size else "")

    if (finding := judged(size := min(abs(value), abs(value - total.constant)))).evidence:
        return finding
    theirs, ours = team.both(Request(_vanishing, spot))
    small, large = sorted((theirs[0], ours[0]))
    level = small + large * (not small or large <= _PENALTY * small) + ZERO_SHARE * tol * abs(total.constant)
    rounding, broken = added(theirs, ours)[1:]
    if size > level:
        return finding
    if abs(value) > level:  # it is all constant
        return judged(abs(value))
    zero = judged(level / (MARGIN * tol), ZERO)
    if broken or not zero.evidence:
        return finding
    if size > KNOWN * (known + price):  # it must be found relatively, or as well as rounding allows
        return zero._replace(evidence=CHALLENGE) if known + price <= ROUNDING * rounding else finding
    return zero._replace(zero=0.0 if size <= DIGITS * rounding else size / level)
