"""The rows of a small program, gathered from atoms and constraints, and then laid out on a tape."""

from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array, Indices, Numbers
from ...operators.functions import Function, Separable, scalar
from ...operators.functions.scalar import AbsPower, Huber, PosPower
from ...operators.systems import curves
from ..affine import Affine, concatenation
from .tape import Tagged, Tape
from .tracer import MOST_ENTRIES, ONE, Unplannable, entries

Kind = tuple[Numbers, Numbers, Numbers]
"""The bounds of a row's multiplier and its give, at a weight of one."""
Curve = tuple[Numbers, Numbers]
"""The number of a row's curve, and its power."""
OBJECTIVE = -1
"""In the place of a head, for the curves and forms that have none."""
_CURVES = {
    scalar.Logistic: curves.LOGISTIC,
    scalar.Exp: curves.EXP,
    AbsPower: curves.ABS_POWER,
    PosPower: curves.POS_POWER,
    scalar.Entropy: curves.ENTROPY,
    scalar.NegLog: curves.NEG_LOG,
    scalar.LowPower: curves.LOW_POWER,
}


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


def curve_of(f: Function) -> Curve | None:
    """That of an atom's function; None unless it is smooth and the kernel knows it."""
    if not isinstance(f, Separable) or f.has_slope or not f.smooth:
        return None
    if f.phi is None:
        return (curves.SQUARE, 2.0) if f.has_square else None
    return (_CURVES[type(f.phi)], f.phi.p) if type(f.phi) in _CURVES else None


class Laid(NamedTuple):
    """The cones come first, each after its head. Then come the other `long` rows: heads, and those of several entries.

    `slots` says which dual each row's multiplier is a part of, and `owners` where its head is. `places` says where the
    rows went, in the order in which they were added.
    """

    starts: Indices
    columns: Indices
    A: Tagged
    long: int
    b: Tagged
    weights: Tagged
    unit: Array
    slots: Indices
    kinds: Indices
    powers: Array
    owners: Indices
    places: Indices


class Rows:
    """Slot zero takes the multipliers that nobody asks for. A head is known by the `count` of rows before it."""

    def __init__(self) -> None:
        self._parts: list[tuple[Affine, Array, Tagged]] = []
        self.slot_count, self.count = 1, 0

    def add(
        self,
        affine: Affine,
        kind: Kind = (-np.inf, np.inf, 0.0),
        weights: Tagged | None = None,
        slots: Indices | int = 0,
        curve: Curve = (curves.STRAIGHT, 0.0),
        owners: Indices | int = OBJECTIVE,
    ) -> None:
        table = np.empty((7, affine.size))
        for line, numbers in zip(table, (*kind, slots, *curve, owners), strict=True):
            line[:] = numbers
        self._parts.append((affine, table, Tagged.fixed(np.ones(affine.size)) if weights is None else weights))
        self.count += affine.size

    def new_slots(self, count: int) -> Indices:
        self.slot_count += count
        return np.arange(self.slot_count - count, self.slot_count)

    def add_heads(self, affine: Affine, slots: Indices | int = 0) -> Indices:
        """Rows that are at most zero. Return what they are known by."""
        self.add(affine, (0.0, np.inf, 0.0), None, slots)
        return np.arange(self.count - affine.size, self.count)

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

    def laid(self, tape: Tape, n: int, form_heads: Indices) -> Laid:
        nothing = Affine.constant(np.empty(0)), np.empty((7, 0)), Tagged.fixed(np.empty(0))
        affines, tables, weights = zip(nothing, *self._parts, strict=True)
        rows, columns, numbers = entries(whole := concatenation(affines))
        if rows.size > MOST_ENTRIES:
            raise Unplannable
        m, is_offset, table = whole.size, columns == ONE, np.hstack(tables)
        keys, where = np.unique((rows * n + columns)[~is_offset], return_inverse=True)
        lengths, (slots, kinds, owners) = np.bincount(keys // n, minlength=m), table[[3, 4, 6]].astype(np.int64)
        ranks, in_cone = 2 * m + (lengths < 2), (kinds == curves.NORM) | (kinds == curves.ROTATED)
        heads = np.concatenate([owners, form_heads])
        ranks[heads[heads != OBJECTIVE]] = 2 * m
        ranks[in_cone], ranks[owners[in_cone]] = 2 * owners[in_cone] + 1, 2 * owners[in_cone]
        order, places = np.argsort(ranks, kind="stable"), np.full(m + 1, OBJECTIVE)
        places[order] = np.arange(m)
        by_row = np.argsort(places[keys // n], kind="stable")
        return Laid(
            np.concatenate([[0], np.cumsum(lengths[order])]).astype(np.uint32),
            (keys % n)[by_row].astype(np.uint32),
            tape.sums(keys.size, where, numbers.taken(~is_offset)).taken(by_row),
            int(np.count_nonzero(ranks <= 2 * m)),
            tape.sums(m, rows[is_offset], numbers.taken(is_offset)).taken(order),
            Tagged.joined(list(weights)).taken(order),
            np.ascontiguousarray(table[:3, order]),
            slots[order],
            kinds[order],
            table[5, order],
            places[owners[order]],
            places,
        )
