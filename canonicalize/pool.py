"""Merging the separable terms of each entry of x into one, and splitting its subgradient again."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..operators.arrays import Array, Indices, Mask, Numbers
from ..operators.functions import Separable
from ..operators.functions.separable import nonzero
from ..operators.vectors import EPS, as_slice, counting, largest
from ..runtime.jit import exact_kernel, usual
from .classify import both, busy, compacted, part
from .model import Term

_NEUTRAL: dict[np.ufunc, float] = {np.add: 0.0, np.maximum: -np.inf, np.minimum: np.inf}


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

    def _merged(self, name: str, cols: Indices, values: Numbers, operation: np.ufunc) -> Numbers:
        current = getattr(self.sum, name)
        if not isinstance(values, np.ndarray) and values == _NEUTRAL[operation]:
            return current
        key = as_slice(cols)
        if isinstance(key, slice) and cols.size == self.size:
            return operation(current, values)
        result = current.copy() if isinstance(current, np.ndarray) else np.full(self.size, current)
        if isinstance(key, slice):
            operation(result[key], values, out=result[key])
        else:
            operation.at(result, cols, values)
        return result

    def _at(self, numbers: Numbers, cols: Indices) -> Numbers:
        return numbers[cols] if isinstance(numbers, np.ndarray) else numbers

    def _admit(self, term: Term, taken: Any) -> tuple[Term | None, Term | None]:
        member = part(term, taken)
        if member is not None:
            self.members.append(member)
        return member, None if member is term else part(term, np.logical_not(taken))

    def add_box(self, term: Term) -> Term | None:
        """Bounds that contradict each other are left out, so that a certificate can name them."""
        cols, f = term.affine.cols, _own(term)
        lower = self._merged("lower", cols, f.lower, np.maximum)
        fits = both(f.upper >= self._at(lower, cols), f.lower <= self._at(self.sum.upper, cols))
        member, rest = self._admit(term, fits)
        if member is not None:
            cols, f = member.affine.cols, _own(member)
            lower = lower if rest is None else self._merged("lower", cols, f.lower, np.maximum)
            self.sum = replace(self.sum, lower=lower, upper=self._merged("upper", cols, f.upper, np.minimum))
        return rest

    def add_kinks(self, term: Term) -> Term | None:
        """Kinks merge where they have the same corner."""
        cols, f = term.affine.cols, _own(term)
        corner = self.sum.corner
        if nonzero(f.corner != self._at(corner, cols)):
            vacant = np.broadcast_to(self.sum.left == self.sum.right, self.size)
            first, corner = _first_of_each(cols, vacant[cols]), np.array(self.sum.each(corner))
            corner[cols[first]] = f.each(f.corner)[first]
        member, rest = self._admit(term, f.corner == self._at(corner, cols))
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
        meets = both(f.limits[0] < self._at(own.upper, cols), f.limits[1] > self._at(own.lower, cols))
        fits = both(meets, self._at(own.left, cols) == self._at(own.right, cols))
        room = both(allowed[cols] & (self.curve[cols] < 0), fits)
        member, rest = self._admit(term, isinstance(room, np.ndarray) and _first_of_each(cols, room))
        if member is not None:
            self.curve[member.affine.cols] = len(self.curved)
            self.curved.append(_own(member).take(np.argsort(member.affine.cols, kind="stable")))
        return rest

    def at(self, cols: slice | Indices) -> Separable:
        """The merged function of these entries, but for its φ."""
        return compacted(self.sum.take(cols))

    def pieces(self, available: Mask) -> list[tuple[Indices, Separable]]:
        """The functions of the available entries: one for each φ, and one for the rest."""
        return [(counting(self.size)[where], f) for where, f in self.spans(available)]

    def spans(self, available: Mask) -> list[tuple[slice | Indices, Separable]]:
        """The same, with consecutive entries as a slice."""
        found: list[tuple[slice | Indices, Separable]] = []
        for k, f in enumerate(self.curved):
            cols = as_slice(np.flatnonzero(self.curve == k))
            found.append((cols, replace(self.at(cols), phi=f.phi, weight=f.weight, scale=f.scale, shift=f.shift)))
        available = available & (self.curve < 0) if self.curved else available
        if isinstance(used := both(available, busy(self.sum)), np.ndarray) and used.any():
            span = slice(int(used.argmax()), self.size - int(used[::-1].argmax()))
            cols = span if available[span].all() else np.flatnonzero(used)  # a slice is faster than a list of entries
            found.append((cols, self.at(cols)))
        return found

    def slots_at(self, cols: slice | Indices) -> list[Indices]:
        chosen = np.zeros(self.size, dtype=bool)
        chosen[cols] = True
        return [member.slots[chosen[member.affine.cols]] for member in self.members]

    def snapped(self, x: Array) -> Array:
        """x within its bounds, and on the corners and bounds that scaling has moved it from by rounding."""
        own = self.sum
        if own.smooth:
            return x
        marks = own.corner if own.has_kink else np.nan, own.lower, own.upper
        _snap(x := np.array(x, dtype=float), *map(_each, marks))
        return x

    def split(self, x: Array, u: Array, duals: Array, ray: bool) -> None:
        """Share u, a subgradient of the sum at x, among the members. For a ray only the domains count."""
        rest = u.copy() if ray else u - self.sum.c
        if self.sum.has_kink and not ray and (reach := largest(x)) and (pull := largest(u)):
            step = reach / pull  # an interior point is only near its corners
            x = np.where(self.sum.resolvent(x + step * u, step) == self.sum.corner, self.sum.corner, x)
        flexible = []
        for member in self.members:
            cols, f = member.affine.cols, _own(member)
            if f.is_indicator or ray:
                lower, upper = (self._at(end, cols) for end in (self.sum.lower, self.sum.upper))
                low = np.where((f.limits[0] >= lower) & (f.limits[0] > -np.inf), -np.inf, 0.0)
                high = np.where((f.limits[1] <= upper) & (f.limits[1] < np.inf), np.inf, 0.0)
                share = np.zeros(f.size)
            else:
                ends = (f.gradient(x[cols]),) if f.smooth else f.slopes(x[cols])
                finite = [end if np.isfinite(end).all() else np.where(np.isfinite(end), end, 0.0) for end in ends]
                low, high = finite[0], finite[-1]
                share = low if f.smooth else np.minimum(np.maximum(low, 0.0), high)
                np.subtract.at(rest, cols, share)
            flexible.append((f.is_indicator, member, share, low, high))
        for _, member, share, low, high in sorted(flexible, key=lambda item: item[0]):
            if low is not high:
                _absorb(usual(member.affine.cols, np.int64), _each(low), _each(high), share, rest)
            duals[member.slots] = share / member.unit


def _each(numbers: Numbers) -> Array:
    """As the kernels take them: one for each entry, or just one."""
    return usual(np.asarray(numbers).reshape(-1), float)


@exact_kernel
def _snap(x: Array, corners: Array, lower: Array, upper: Array) -> None:
    for i in range(x.size):
        value, least, most = x[i], lower[i * (lower.size > 1)], upper[i * (upper.size > 1)]
        for mark in (corners[i * (corners.size > 1)], least, most):
            value = mark if abs(value - mark) <= 4 * EPS * abs(value) else value
        x[i] = least if value < least else most if value > most else value


@exact_kernel
def _absorb(cols: Indices, low: Array, high: Array, shares: Array, rest: Array) -> None:
    """Each share takes as much of the rest in its column as keeps it between `low` and `high`."""
    for k in range(cols.size):
        least, most = low[k * (low.size > 1)] - shares[k], high[k * (high.size > 1)] - shares[k]
        if least < most:
            wanted = rest[cols[k]]
            room = least if wanted < least else most if wanted > most else wanted
            shares[k], rest[cols[k]] = shares[k] + room, wanted - room
