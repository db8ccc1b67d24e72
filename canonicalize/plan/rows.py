"""The rows of a piecewise program, gathered from atoms and constraints, and then laid out on a tape."""

from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array, Indices, Numbers
from ...operators.functions import Function, Separable
from ...operators.functions.scalar import AbsPower, Huber, PosPower
from ..affine import Affine, concatenation
from .tape import Tagged, Tape
from .tracer import MOST_ENTRIES, ONE, Unplannable, entries

Kind = tuple[Numbers, Numbers, Numbers]
"""The bounds of a row's multiplier and its give, at a weight of one."""


def kind_of(f: Function) -> Kind | None:
    """That of an atom's function; None unless it is piecewise linear-quadratic."""
    if not isinstance(f, Separable) or f.has_box or f.has_slope:
        return None
    if f.phi is None:
        return (-np.inf, np.inf, 1 / f.q) if f.has_square else (f.left, f.right, 0.0)
    if isinstance(f.phi, Huber):
        return -2 * f.phi.p, 2 * f.phi.p, 0.5
    is_square = isinstance(f.phi, AbsPower) and np.all(f.phi.p == 2)
    return (0.0 if isinstance(f.phi, PosPower) else -np.inf, np.inf, 0.5) if is_square else None


class Laid(NamedTuple):
    """The rows with several entries come first. `slots` says which dual each row's multiplier is a part of."""

    starts: Indices
    columns: Indices
    A: Tagged
    b: Tagged
    weights: Tagged
    unit: Array
    slots: Indices


class Rows:
    """Slot zero takes the multipliers that nobody asks for."""

    def __init__(self) -> None:
        self._parts: list[tuple[Affine, Array, Tagged, Indices]] = []
        self.slot_count = 1

    def add(self, affine: Affine, kind: Kind, weights: Tagged | None = None, slots: Indices | int = 0) -> None:
        unit = np.array([np.broadcast_to(numbers, affine.size) for numbers in kind], dtype=float)
        weights = Tagged.fixed(np.ones(affine.size)) if weights is None else weights
        self._parts.append((affine, unit, weights, np.broadcast_to(slots, affine.size)))

    def add_box(self, affine: Affine, lower: Numbers, upper: Numbers) -> slice:
        """Return the slots of its normal vector."""
        first, ends = self.slot_count, [np.broadcast_to(end, affine.size) for end in (lower, upper)]
        self.slot_count += affine.size
        is_equal = ends[0] == ends[1]
        for kept, end, kind in (
            (is_equal, ends[0], (-np.inf, np.inf, 0.0)),
            (~is_equal & (ends[0] > -np.inf), ends[0], (-np.inf, 0.0, 0.0)),
            (~is_equal & (ends[1] < np.inf), ends[1], (0.0, np.inf, 0.0)),
        ):
            if (rows := np.flatnonzero(kept)).size:
                own = affine if rows.size == affine.size else affine.taken(rows)
                self.add(own.shifted(own.offset - end[rows]), kind, None, first + rows)
        return slice(first, self.slot_count)

    def laid(self, tape: Tape, n: int) -> Laid:
        nothing = Affine.constant(np.empty(0)), np.empty((3, 0)), Tagged.fixed(np.empty(0)), np.arange(0)
        affines, units, weights, slots = zip(nothing, *self._parts, strict=True)
        rows, columns, numbers = entries(whole := concatenation(affines))
        if rows.size > MOST_ENTRIES:
            raise Unplannable
        m, is_offset = whole.size, columns == ONE
        keys, places = np.unique((rows * n + columns)[~is_offset], return_inverse=True)
        lengths = np.bincount(keys // n, minlength=m)
        order, by_row = np.argsort(lengths < 2, kind="stable"), np.argsort(lengths[keys // n] < 2, kind="stable")
        return Laid(
            np.concatenate([[0], np.cumsum(lengths[order])]).astype(np.uint32),
            (keys % n)[by_row].astype(np.uint32),
            tape.sums(keys.size, places, numbers.taken(~is_offset)).taken(by_row),
            tape.sums(m, rows[is_offset], numbers.taken(is_offset)).taken(order),
            Tagged.joined(list(weights)).taken(order),
            np.ascontiguousarray(np.hstack(units)[:, order]),
            np.concatenate(slots)[order],
        )
