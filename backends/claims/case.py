"""One candidate under audit: its violations, its gap, its rounding and what a challenge would gain."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...operators.arrays import Array, Mask
from ...operators.functions import Function, Inverse, Separable
from ...operators.inclusion import Candidate
from ...operators.linear import Stack
from ...operators.vectors import EPS, dot, largest, norm
from ...runtime.caching import cached_property
from ...runtime.jit import kernel
from . import bound
from .budgets import budget_rows
from .challenge import NOISE, Challenge, Gain
from .curvatures import curvatures
from .multipliers import distances_to_poles, dwarfed_slopes
from .rays import across_rays
from .terms import Terms
from .units import units
from .zero import natural_value

_CANCELLATION = 100.0
"""Huge unknowns that cancel in a row excuse missing its constant by no more than this many times `tol`."""
_NEAREST = 1e-3
"""An obstacle counts as no nearer than this share of its row's size, which keeps the challenge well conditioned."""
_UNOPPOSED = 0.1
"""A remainder of this share of the slopes on its unknown is no small error of theirs."""
_SUSPECT = 300.0
"""Nearly parallel columns hide a flat direction, so the challenge may then take this many times its work."""
_BORROWED = 0.1
"""Violations are to blame for a distance from a pole if they are priced at this share of what it is worth."""
ZERO_SHARE = 1e-3
"""A value below this times `tol` times the model's natural value may be zero."""


class Case:
    """One candidate, with what is worked out about it."""

    def __init__(self, terms: Terms, c: Candidate, tol: float, reach: float, work: float) -> None:
        self.terms, self.problem, self.tol, self.work = terms, terms.problem, tol, work
        self.longest = max(largest(c.x), largest(c.v) / units(self.problem).row_norm, reach) or 1.0
        self.image = terms.map @ c.x
        self.v, self.s, slack = terms.pairs(c, self.image)
        self.c = replace(c, u=self.s[terms.own], s=self.s[terms.composed], slack=slack)
        self.mismatch = self.image[terms.composed] - c.v
        self.is_aimless = not self.problem.F and terms.h.is_indicator

    @cached_property
    def r(self) -> Array:
        """The remainder F(x) + u + Aᵀs."""
        return sum((field(self.c.x) for field in self.terms.others), self.terms.map.T @ self.s)

    @cached_property
    def sizes(self) -> Array:
        sizes = self.terms.sizes(self.c.x)
        return np.maximum(sizes, np.abs(self.image), out=sizes)

    @cached_property
    def lengths(self) -> Array:
        return self.terms.natural_lengths(self.sizes, self.longest)

    @cached_property
    def floors(self) -> Array:
        """The size of each row if its unknowns have their natural lengths."""
        return self.terms.sizes(self.lengths)

    @cached_property
    def zero_level(self) -> float:
        return ZERO_SHARE * self.tol * natural_value(self.terms, self.c.x, self.v, self.lengths, self.floors)

    @cached_property
    def rounding(self) -> float:
        """The change in the value when each row is off by its last bit, and so each slope that a prox gave."""
        own, total = self.terms.own, norm(self.s * self.sizes)
        for block in self.terms.h:  # the products inside a quadratic form cancel unseen
            if isinstance(f := block.operator, Function) and f.is_quadratic and not isinstance(f, Separable):
                inner = np.abs(self.pivot[block.where])
                total += norm(f.curvature() * inner * np.maximum(inner, self.sizes[block.where]))
        return EPS * (total + norm(self.pivot[own] * self.v[own]) / self.c.step) + self._drowned()

    def _drowned(self) -> float:
        """The rounding of multipliers that cancel, as those of dependent rows may, if it hides the slopes."""
        terms = self.terms
        if terms.others or self.is_aimless or (own := dwarfed_slopes(terms.h, self.v, self.s)) is None:
            return 0.0
        lengths = np.maximum(np.abs(self.c.x), self.lengths)
        noise = EPS * norm(np.sqrt(self._forces) * lengths)
        return noise if noise > self.tol * norm(np.sqrt(terms.map.squares_adjoint(own * own)) * lengths) else 0.0

    def borrowed_room(self) -> Callable[[], str] | None:
        """A term that may be off its pole only by what the constraints are missed by, so that no value is finite."""
        h, violations = self.terms.h, self.rows_gap[1]
        if not violations or (away := distances_to_poles(h, self.v)) is None:
            return None
        if (is_faint := _BORROWED * np.abs(h.parts(self.v)) * away < violations).any():
            is_faint &= away < _CANCELLATION * self.tol * self.floors
        return next((block.__str__ for block in h if is_faint[block.where].any()), None)

    @property
    def data_rounding(self) -> float:
        """The part of that which the constants cause, and which a point that has run away cannot raise."""
        return min(self.rounding, EPS * norm(self.s * self.terms.levels) + NOISE * abs(self.problem.offset))

    @cached_property
    def pivot(self) -> Array:
        return self.terms.h.pivot(self.v)

    def broken_constraint(self, tol: float) -> Callable[[], str] | None:
        """A term whose domain x misses by more than `tol`, relative to the row's own summands."""
        terms, h = self.terms, self.terms.h
        is_exact = all(isinstance(block.operator, Separable) for block in self.problem.B)
        if is_exact and not self.problem.C.constrained().any():
            return None
        rows = tol, self.image, self.sizes, terms.levels, terms.tiny, terms.noise
        missed = h.outside(self.image, _slack(*rows, self.sizes))
        if missed.any():  # a row without a constant may have lost all its summands
            missed &= h.outside(self.image, _slack(*rows, self.floors))
        return next((block.__str__ for block in h if missed[block.where].any()), None)

    def room(self) -> float:
        """How far inside their bounds the inequalities are, typically, as a share of their summands."""
        shares = [np.empty(0)]
        for block in self.terms.h:
            if isinstance(f := block.operator, Separable) and f.has_box:
                v, sizes = self.image[block.where], self.sizes[block.where]
                inside = np.abs(np.minimum(v - f.lower, f.upper - v))
                shares.append((inside / sizes)[(sizes > 0) & (f.lower < f.upper) & (inside < np.inf)])
        found = np.concatenate(shares)
        return float(np.quantile(found, 0.75)) if found.size else 1.0

    @property
    def is_suspect(self) -> bool:
        """Whether nearly parallel columns may hide a flat direction of a norm, which the challenge takes for curved."""
        functions = (block.operator for block in self.terms.h)
        coarse = any(not (isinstance(f, Separable) or (isinstance(f, Function) and f.smooth)) for f in functions)
        return coarse and self.terms.has_nearly_parallel_columns

    def residual_over_data(self) -> float:
        """The remainder over F's constant part, if x has gone far beyond the lengths in the data."""
        problem, x, places = self.problem, self.c.x, units(self.problem).places
        if problem.F is None or (places.size and largest(x) <= _CANCELLATION * places[0]):
            return 0.0
        there = problem.F(x)
        constant = norm(
            2 * problem.F(problem.B.resolvent(x / 2, EPS * self.c.step if self.c.step < np.inf else EPS)) - there
        )
        forced = norm(there) if places.size and largest(x) <= _CANCELLATION * places[-1] else 0.0
        data = max(constant, forced, largest(units(problem).slopes))
        return norm(self.r) / data if data > NOISE * norm(there) else 0.0

    @cached_property
    def rows_gap(self) -> tuple[float, float]:
        """By how much the rows' part of the Lagrangian lies below the objective, and the price of their violations."""
        C, c, Ax = self.problem.C, self.c, self.image[self.terms.composed]
        below, violations = c.slack - dot(c.s, self.mismatch), 0.0
        for block in C:
            f, at = block.operator, block.where
            change = f.value(Ax[at]) - f.value(c.v[at])
            below += change if np.isfinite(change) or self.problem.is_optimization else 0.0
            if np.any(f.constrained()):
                priced = (c.s[at] * self.mismatch[at] * f.constrained()).reshape(-1, f.width).sum(axis=1)
                if isinstance(f, Separable) and (missed := np.abs(Ax[at] - np.clip(Ax[at], *f.limits))).any():
                    priced = np.maximum(priced, missed * self._least_multipliers[at])
                violations += float(np.maximum(priced, 0.0).sum())
        return below, violations

    @cached_property
    def _forces(self) -> Array:
        """For each unknown, the squared size of the slopes that act on it."""
        x, terms = self.c.x, self.terms
        forces = terms.map.squares_adjoint(self.s**2) + sum(field.parts(x) ** 2 for field in terms.others)
        return np.maximum(forces, self.problem.B.parts(x) ** 2)

    @cached_property
    def _least_multipliers(self) -> Array:
        """For each row of A, the cost of moving it by its cheapest unknown. A method may not have noticed the row."""
        ease = np.where(self.problem.B.fixed(), 0.0, 1 / np.maximum(self._forces, 1e-200))
        ease = self.problem.A.squares(ease)
        return np.where(ease > 0, ease, np.inf) ** -0.5

    def players_gap(self) -> float:
        """What the two best replies would gain together, to first order, in a game."""
        c, problem = self.c, self.problem
        lengths, total = np.maximum(np.abs(c.x), self.lengths), 0.0
        estimates = np.abs(self.r) * lengths
        for block in problem.B:
            at = block.where
            estimate = float(estimates[at].sum())
            total += min(estimate, bound.regret(block.operator, c.x[at], c.u[at], self.r[at])) - estimate
        for block in problem.C:
            if isinstance(f := block.operator, Inverse):  # its dual is the maximising player
                y, e = c.s[block.where], self.mismatch[block.where]
                total += min(largest(y) * float(np.abs(e).sum()), bound.regret(f.inner, y, c.v[block.where], -e))
        return total + float(estimates.sum())

    def challenge(self, allowance: float) -> float:
        """What is to be gained from the remainder, priced by curvature."""
        terms, x, r = self.terms, self.c.x, self.r
        if not r.any():
            return 0.0
        if not allowance:
            return np.inf
        near = np.maximum(self.sizes, self._floors_at(allowance))
        near *= _NEAREST
        near += 1e-150
        lengths = np.maximum(np.abs(x), self.lengths)
        down, up = terms.h.stiffness(self.v, self.s, near, allowance)
        smooth = curvatures(terms, x, lengths, down, up)
        noise = NOISE**2 * self._forces + sum((EPS * H.diagonal * x) ** 2 for H in smooth)
        ridge = x.size * noise / allowance
        parts = [
            (M, down[rows], up[rows], self.pivot[rows])
            for (rows, _, _), M in zip(terms.parts, across_rays(terms, self.pivot), strict=True)
            if rows.start == 0 or down[rows].any() or up[rows].any()  # a linear term resists no move
        ]
        parts += [(*rows, np.zeros(rows[1].size)) for rows in budget_rows(terms, self.v, self.s, near, allowance)]
        maps, *sides = zip(*parts, strict=True)
        down, up, pivot = map(np.concatenate, sides)
        gain = self._gain(Challenge(Stack(maps), down, up, ridge, smooth), allowance)
        # Doubling: scaling a cone or a norm meets no curvature, whatever the model says.
        doubling = abs(dot(gain.change, pivot))
        doubling += abs(dot(gain.remainder - ridge * gain.direction, x))
        if unopposed := self._unopposed(r):  # unlike an obstacle, a square pushes back at any distance
            unopposed = min(unopposed, self._unopposed(r + self._pull_of_squares(gain.direction)))
        return gain.amount + min(abs(dot(r, x)), doubling) + unopposed

    def _gain(self, challenge: Challenge, allowance: float) -> Gain:
        """Nearly parallel columns are sought only where the work that they allow could change the outcome."""
        r, work, more = self.r, self.work, _SUSPECT * self.work
        if challenge.can_factor(work):
            return challenge.run(r, allowance, work)
        if challenge.can_factor(more):
            return challenge.run(r, allowance, more if self.terms.has_nearly_parallel_columns else work)
        gain = challenge.run(r, allowance, work)
        is_suspect = gain.is_cut_short and self.terms.has_nearly_parallel_columns
        return challenge.run(r, allowance, more) if is_suspect else gain

    def _floors_at(self, allowance: float) -> Array:
        """The floors, where no unknown of a cone is shorter than the move that its slopes price at the allowance.

        Near a cone's edge, as for t ≥ |x|³ at zero, so slight a move of one entry makes much room for another.
        """
        if not self.terms.grouped.any():
            return self.floors
        cheap = np.where(self._forces > 0, np.minimum(allowance / np.sqrt(self._forces), self.longest), 0.0)
        return np.maximum(self.floors, self.terms.sizes(cheap) * self.terms.grouped)

    def _pull_of_squares(self, d: Array) -> Array:
        """The change in the slopes of the squared rows when x moves by d."""
        terms, q = self.terms, np.zeros(self.v.size)
        for block in terms.h:
            if isinstance(f := block.operator, Separable):
                q[block.where] = f.q
        return terms.map.T @ (q * (terms.map @ d))

    def _unopposed(self, r: Array) -> float:
        """The price of slopes that nothing balances. The model's obstacles may hold them only because x is tiny."""
        loose = r**2 > _UNOPPOSED**2 * self._forces
        return largest(r[loose] * self._binding_lengths[loose]) if loose.any() else 0.0

    @cached_property
    def _binding_lengths(self) -> Array:
        lengths = self.terms.binding_lengths(self.sizes >= _NEAREST * self.terms.levels)
        return np.where(lengths < np.inf, lengths, self.lengths)


@kernel
def _slack(tol: float, image: Array, sizes: Array, levels: Array, tiny: Mask, noise: Array, floors: Array) -> Array:
    """By how much each row may miss its domain. The floors hold for the rows without a constant."""
    out = np.empty(image.size)
    for i in range(image.size):
        held = max(sizes[i] if tiny[i] else min(sizes[i], _CANCELLATION * levels[i]), abs(image[i]))
        out[i] = 2 * noise[i] + tol * (held if levels[i] > 0 else max(sizes[i], floors[i]))
    return out
