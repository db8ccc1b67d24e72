"""Merging the separable terms of each entry of x into one, and splitting its subgradient again."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..operators.arrays import Array, Indices, Mask, Numbers
from ..operators.functions import Separable
from ..operators.vectors import EPS, as_slice, largest
from .classify import compacted, part
from .model import Term


def _own(term: Term) -> Separable:
    assert isinstance(term.function, Separable)
    return term.function


def _first_of_each(cols: Indices, eligible: Mask) -> Mask:
    """The first eligible row for each column."""
    if (cols[1:] > cols[:-1]).all():
        return eligible
    rows, first = np.flatnonzero(eligible), np.zeros(cols.size, dtype=bool)
    first[rows[np.unique(cols[rows], return_index=True)[1]]] = True
    return first


class Pool:
    """For each entry: a box, a linear and a quadratic term, and one kink or one other function.

    Each `add_` method takes what it can of a direct term, and returns the rest.
    """

    def __init__(self, size: int, linear: Array | None) -> None:
        self.size, self.constant = size, 0.0
        self.sum = Separable(size, c=0.0 if linear is None else linear)
        self.members: list[Term] = []
        self.curved: list[Separable] = []
        self.curve = np.full(size, -1, dtype=np.int8)
        """For each entry, its function in `curved`, or -1."""

    def _merged(
        self, name: str, cols: Indices, values: Numbers, operation: np.ufunc, start: Numbers | None = None
    ) -> Numbers:
        current = getattr(self.sum, name) if start is None else start
        key = as_slice(cols)
        if isinstance(key, slice) and cols.size == self.size:
            return operation(current, values)
        result = np.array(np.broadcast_to(current, self.size))
        operation.at(result, cols, values)
        return result

    def _at(self, numbers: Numbers, cols: Indices) -> Numbers:
        return numbers[cols] if isinstance(numbers, np.ndarray) else numbers

    def _admit(self, term: Term, taken: Any) -> tuple[Term | None, Term | None]:
        taken = np.broadcast_to(taken, term.slots.size)
        member = part(term, taken)
        if member is not None:
            self.members.append(member)
        return member, part(term, ~taken)

    def add_box(self, term: Term) -> Term | None:
        """Bounds that contradict each other are left out, so that a certificate can name them."""
        cols, f = term.affine.cols, _own(term)
        lower = self._merged("lower", cols, f.lower, np.maximum)
        member, rest = self._admit(
            term, (f.upper >= self._at(lower, cols)) & (f.lower <= self._at(self.sum.upper, cols))
        )
        if member is not None:
            cols, f = member.affine.cols, _own(member)
            lower = lower if rest is None else self._merged("lower", cols, f.lower, np.maximum)
            self.sum = replace(self.sum, lower=lower, upper=self._merged("upper", cols, f.upper, np.minimum))
        return rest

    def add_kinks(self, term: Term) -> Term | None:
        """Kinks merge where they have the same corner."""
        cols, f = term.affine.cols, _own(term)
        vacant = np.broadcast_to(self.sum.left == self.sum.right, self.size)
        first, corner = _first_of_each(cols, vacant[cols]), np.array(self.sum.each(self.sum.corner))
        corner[cols[first]] = f.each(f.corner)[first]
        member, rest = self._admit(term, f.corner == corner[cols])
        if member is None:
            return rest
        cols, f = member.affine.cols, _own(member)
        left, right = self._merged("left", cols, f.left, np.add), self._merged("right", cols, f.right, np.add)
        self.sum = replace(self.sum, left=left, right=right, corner=corner)
        return rest

    def add_squares(self, term: Term, allowed: Mask) -> Term | None:
        member, rest = self._admit(term, allowed[term.affine.cols])
        if member is not None:
            cols, f = member.affine.cols, _own(member)
            q = self._merged("q", cols, f.q, np.add)
            centre = self._merged("centre", cols, f.centre * (f.q / self._at(q, cols)), np.add)
            self.sum = replace(self.sum, q=q, centre=centre)
            self.constant += f.value(f.each(self._at(centre, cols)))
        return rest

    def add_curved(self, term: Term, allowed: Mask) -> Term | None:
        cols, f, own = term.affine.cols, _own(term), self.sum
        room = allowed[cols] & (self.curve[cols] < 0) & (self._at(own.left, cols) == self._at(own.right, cols))
        room &= (f.limits[0] < self._at(own.upper, cols)) & (f.limits[1] > self._at(own.lower, cols))
        member, rest = self._admit(term, _first_of_each(cols, room))
        if member is not None:
            self.curve[member.affine.cols] = len(self.curved)
            self.curved.append(_own(member).take(np.argsort(member.affine.cols)))
        return rest

    def at(self, cols: Indices) -> Separable:
        """The merged function of these entries, but for its φ."""
        return compacted(self.sum.take(as_slice(cols)))

    def pieces(self, available: Mask) -> list[tuple[Indices, Separable]]:
        """The functions of the available entries: one for each φ, and one for the rest."""
        found: list[tuple[Indices, Separable]] = []
        for k, f in enumerate(self.curved):
            cols = np.flatnonzero(self.curve == k)
            found.append((cols, replace(self.at(cols), phi=f.phi, weight=f.weight, scale=f.scale, shift=f.shift)))
        available = available & (self.curve < 0)
        cols = np.flatnonzero(available & ~np.asarray(self.sum.inert()))
        if cols.size:
            if available[cols[0] : cols[-1]].all():  # a slice is faster than a list of entries
                cols = np.arange(cols[0], cols[-1] + 1)
            found.append((cols, self.at(cols)))
        return found

    def slots_at(self, cols: Indices) -> list[Indices]:
        chosen = np.zeros(self.size, dtype=bool)
        chosen[cols] = True
        return [member.slots[chosen[member.affine.cols]] for member in self.members]

    def snapped(self, x: Array) -> Array:
        """x within its bounds, and on the corners and bounds that scaling has moved it from by rounding."""
        own = self.sum
        for mark in (own.corner,) * own.has_kink + (own.lower, own.upper) * own.has_box:
            x = np.where(np.abs(x - mark) <= 4 * EPS * np.abs(x), mark, x)
        return np.clip(x, own.lower, own.upper) if own.has_box else x

    def split(self, x: Array, u: Array, duals: Array, ray: bool) -> None:
        """Share u, a subgradient of the sum at x, among the members. For a ray only the domains count."""
        rest = u.copy() if ray else u - self.sum.c
        if self.sum.has_kink and not ray and x.any() and u.any():  # an interior point is only near its corners
            step = largest(x) / largest(u)
            x = np.where(self.sum.resolvent(x + step * u, step) == self.sum.corner, self.sum.corner, x)
        flexible = []
        for member in self.members:
            cols, f = member.affine.cols, _own(member)
            if f.is_indicator or ray:
                lower, upper = (self._at(end, cols) for end in (self.sum.lower, self.sum.upper))
                tight_below = (f.limits[0] >= lower) & (f.limits[0] > -np.inf)
                tight_above = (f.limits[1] <= upper) & (f.limits[1] < np.inf)
                low = np.where(np.broadcast_to(tight_below, f.size), -np.inf, 0.0)
                high = np.where(tight_above, np.inf, 0.0)
            else:
                low, high = np.nan_to_num(f.slopes(x[cols]), posinf=0.0, neginf=0.0)
            share = np.clip(0.0, low, high)
            rest -= np.bincount(cols, share, self.size)
            flexible.append((f.is_indicator, member, share, low, high))
        for _, member, share, low, high in sorted(flexible, key=lambda item: item[0]):
            cols, untried = member.affine.cols, low < high
            while untried.any():
                room = np.clip(rest[cols], low - share, high - share)
                turn = _first_of_each(cols, untried & (room != 0))
                untried = untried & (room != 0) & ~turn
                share[turn] += room[turn]
                rest[cols[turn]] -= room[turn]
            duals[member.slots] = share / member.unit
