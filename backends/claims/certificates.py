"""Checking that a direction proves a problem infeasible or unbounded.

A direction with an error ε excludes only the points within about 1 / ε, and a solution may be further out. So its
error must be tiny in each entry, relative to that entry's own parts, and a small relative change of the direction
must remove the error altogether. Its value is held against all that it combines, so that a huge part which adds up to
nothing, such as a redundant equality, lends no credit to a tiny part. No test depends on units.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...operators.arrays import Array, Mask
from ...operators.fields import Gradient
from ...operators.functions import Blocks
from ...operators.inclusion import Candidate, Inclusion
from ...operators.linear import Diagonal, Stack
from ...operators.linear.lengths import carried_sizes
from ...operators.vectors import dot, largest
from ...runtime.caching import cached_property
from .challenge import NOISE, Challenge, Gain
from .terms import Terms
from .units import units

_ERROR = 1e-8
"""The error allowed in an entry."""
_MARGIN, _LEAST_MARGIN = 1e3, 1e-11
"""The direction's value must be this many times its error, and clear of rounding, relative to its parts."""
_CHANGE = 0.1
"""The change that makes a direction exact may be this share of its margin."""
_WORK = 2e7
"""What the search for that change may take."""
_PROMISING = 1e-5
"""A direction whose error is this small as a whole may be a certificate with noise in its small entries."""
_NOISE_LEVELS = 0.0, 1e-13, 1e-10, 1e-8, 1e-6, 1e-4


@dataclass
class _Trial:
    """A direction y, made admissible, whose `error` = mapᵀ y should vanish."""

    ray: Candidate
    direction: Array
    """The last entries of y, from which the others follow."""
    map: Stack
    sizes: Array
    """What a change in each entry of y is relative to."""
    error: Array
    overall: float
    """The error relative to the whole direction."""
    margin: float
    """Its value, relative to that value's parts."""

    @property
    def limit(self) -> float:
        return (_CHANGE * min(self.margin, 1.0)) ** 2 / 2

    def correction(self) -> Gain:
        """The least relative change of y that removes the error. Its `amount` is half its squared length."""
        weights = self.sizes * self.sizes
        ridge = self.error.size * NOISE**2 * self.map.squares_adjoint(weights) / self.limit
        return Challenge(self.map, weights, weights, ridge).run(self.error, self.limit, _WORK)

    @cached_property
    def worst(self) -> float:
        """The largest error relative to its own parts. No shorter change removes it."""
        return largest(self.error / (np.sqrt(self.map.squares_adjoint(self.sizes * self.sizes)) + 1e-300))

    @cached_property
    def holds(self) -> bool:
        if not (self.worst <= _ERROR and self.margin >= max(_LEAST_MARGIN, _MARGIN * self.worst)):
            return False
        return not self.worst or self.correction().amount <= self.limit

    @property
    def may_be_mended(self) -> bool:
        return self.margin >= _LEAST_MARGIN and self.worst**2 / 2 <= self.limit


def _search(direction: Array, groups: Blocks, attempt: Callable[[Array], _Trial | None]) -> Candidate | None:
    """Try the direction, and then the same without the entries that may be noise; each also with its correction."""
    top = largest(direction)
    if not 0 < top < np.inf:
        return None
    direction = direction / top
    sizes, kept = groups.spread(np.abs(direction)), direction.size + 1
    for level in _NOISE_LEVELS:
        if (count := int((sizes > level).sum())) == kept:
            continue
        kept, trial = count, attempt(direction * (sizes > level))
        if trial is not None and trial.holds:
            return trial.ray
        if trial is None or not trial.overall <= _PROMISING:
            if level == 0:
                return None
        elif trial.may_be_mended and (gain := trial.correction()).amount <= trial.limit:
            trial = attempt(trial.direction + gain.change[-direction.size :])
            if trial is not None and trial.holds:
                return trial.ray
    return None


def infeasibility(problem: Inclusion, y: Array) -> Candidate | None:
    """Duals (u, s) near the direction y with u + Aᵀs = 0 whose support values sum to less than zero."""
    A, B, C, data = problem.A, problem.B, problem.C, units(problem)

    def attempt(y: Array) -> _Trial | None:
        s, on_rows = C.support(y)
        pulled = -(A.T @ s)
        u, on_columns = B.support(pulled)
        trial = tried(s, on_rows, pulled, u, on_columns)
        is_doubtful = on_columns > 0 if trial is None else trial.overall <= _ERROR and not trial.holds
        if not is_doubtful:
            return trial
        # An error may have met a huge bound, or may pass for a tiny multiplier, which no small change removes.
        cancelled = np.abs(pulled) <= _ERROR * np.sqrt(A.squares_adjoint(C.spread(np.abs(s)) ** 2))
        return tried(s, on_rows, pulled, *B.support(pulled * ~cancelled)) if u[cancelled].any() else trial

    def tried(s: Array, on_rows: float, pulled: Array, u: Array, on_columns: float) -> _Trial | None:
        if not (value := on_rows + on_columns) < 0:
            return None
        # Data that should be zero and are not, such as 1e-17 beside 1, prove nothing.
        terms, duals = Terms.of(problem), np.abs(np.concatenate([u, s]))
        parts = abs(on_rows) + abs(on_columns) + dot(duals, terms.scales[: duals.size])
        margin = -(value + 2 * dot(duals, terms.noise[: duals.size])) / parts
        whole, sizes = Stack([Diagonal(B.size), A]), np.concatenate([B.spread(np.abs(u)), C.spread(np.abs(s))])
        overall = largest(pulled - u) / (data.row_norm * largest(s) + 1e-300)
        return _Trial(
            Candidate(np.zeros(B.size), u, np.zeros(C.size), s, ray=True), s, whole, sizes, u - pulled, overall, margin
        )

    return _search(y, C, attempt)


class _Rays:
    """All but B as one function h of one map M, with what every trial of a ray needs."""

    def __init__(self, problem: Inclusion) -> None:
        self.M, self.h, n = problem.A, problem.C, problem.size
        if isinstance(problem.F, Gradient):
            K, smooth = problem.F.terms()
            self.M, self.h = Stack([self.M, K]), self.h.joined(smooth)
        norms = np.sqrt(self.M.squares(np.ones(n)))
        self.row_norms = np.where(norms > 0, norms, np.inf)
        self._own, self._squares = problem.B.parts(np.zeros(n)), self.h.parts(np.zeros(self.h.size)) ** 2

    def costs(self, moving: Mask | bool) -> Array:
        """The size of each unknown's slope, through its own function and the rows that move."""
        return self._own + np.sqrt(self.M.squares_adjoint(self._squares * moving))

    @cached_property
    def prices(self) -> Array:
        """What the rows pass on to each unknown from the costs of the others."""
        return carried_sizes(self.M.T, self.costs(True))


def descent_ray(problem: Inclusion, d: Array) -> Candidate | None:
    """A direction near d that keeps every constraint, and along which the objective falls linearly."""
    F, B, n = problem.F, problem.B, problem.size
    if not problem.is_optimization or not (F is None or isinstance(F, Gradient)):
        return None
    rays = problem.noted("rays", _Rays)
    M, h = rays.M, rays.h

    def attempt(d: Array) -> _Trial | None:
        d, slope = B.recession(d)
        if not d.any():
            return None
        near, more = h.recession(image := M @ d)
        if not (total := slope + more) < 0:
            return None
        costs = rays.costs(near != 0)
        margin = -total / (abs(slope) + abs(more) + dot(np.abs(d), np.where(costs > 0, costs, rays.prices)))
        sizes = np.concatenate([h.spread(np.abs(near)), B.spread(np.abs(d))])
        overall = largest((image - near) / rays.row_norms) / largest(d)
        zeros = np.zeros(problem.C.size)
        ray = Candidate(d, np.zeros(n), zeros, zeros, ray=True)
        return _Trial(ray, d, Stack([Diagonal(h.size), M.T]), sizes, image - near, overall, margin)

    return _search(d, B, attempt)
