"""Rows that a function takes in groups, and the ties that combine each group's rows."""

import numpy as np

from .....operators.arrays import Array, Indices, Numbers
from .....operators.linear import dense
from .....operators.linear.written import Written
from .....operators.systems.saddle import Ties
from .....runtime.jit import kernel


class Groups:
    """signs · (R x)[rows] + shift, with one column for each group, so that NumPy's loops run across the groups."""

    def __init__(self, R: Written, rows: Indices, width: int, signs: Numbers, shift: Numbers) -> None:
        self.rows, self.width, self.count, n = rows, width, rows.size // width, R.shape[1]
        self.places: Indices = np.ascontiguousarray((n + rows).reshape(-1, width).T, dtype=np.uint32)
        self.signs, self.shift = (self._across(np.zeros(rows.size) + numbers) for numbers in (signs, shift))
        self._flat = self.places.ravel(), self.signs.ravel()
        own = R.taken(rows)
        if own.at.size:
            self._dense: Array | None = dense(own.matrix()).reshape(self.count, width, n)
            self._starts, self._columns = np.arange(self.count + 1) * n, np.tile(np.arange(n), self.count)
            return
        self._dense, self._thin = None, own.thin
        self._starts, (columns, self._slots) = np.zeros(self.count + 1, dtype=int), np.empty((2, own.thin.nnz), int)
        _join(
            own.thin.indptr[::width].astype(int), own.thin.indices, np.full(n, -1), self._starts, columns, self._slots
        )
        self._columns = columns[: self._starts[-1]]

    def _across(self, v: Array) -> Array:
        return np.ascontiguousarray(v.reshape(self.count, self.width).T)

    def read(self, y: Array) -> Array:
        """The entries of a vector like y, as they are."""
        return y[self.places]

    def add(self, y: Array, V: Array) -> None:
        """Add to them as they are. V may have one number for each group."""
        _add(self.places, np.ascontiguousarray(V).reshape(-1, self.count), y)

    def mark(self, target: Array, pull: Array, point: Array | float = 0.0) -> None:
        """Draw the start toward this point."""
        self.give(target, 1.0, point - self.shift)
        pull[self.places] = 1.0

    def take(self, y: Array, shifted: bool, out: Array | None = None) -> Array:
        """signs · y, with the shift or without."""
        out = np.empty(self.places.shape) if out is None else out
        _take(*self._flat, self.shift.ravel(), float(shifted), y, out.reshape(-1))
        return out

    def give(self, y: Array, factor: float, V: Array) -> None:
        """Add factor · signs · V to y."""
        _give(*self._flat, factor, V.ravel(), y)

    def pattern(self, sign: float) -> Ties:
        """That of one tie for each group."""
        return Ties(self._starts, self._columns, np.full(self.count, sign), self.rows if sign < 0 else self.rows[:0])

    def ties(self, U: Array) -> Array:
        """Their entries, where each is its group's rows times a column of U."""
        U = np.ascontiguousarray((self.signs * U).T)
        if self._dense is not None:
            return (U[:, None, :] @ self._dense).ravel()
        out = np.zeros(self._columns.size)
        _combine(self._thin.indptr, self._thin.data, self._slots, U.ravel(), out)
        return out


@kernel
def _take(places: Indices, signs: Array, shift: Array, share: float, y: Array, out: Array) -> None:
    for k in range(places.size):
        out[k] = signs[k] * y[places[k]] + share * shift[k]


@kernel
def _add(places: Indices, V: Array, y: Array) -> None:
    for i in range(places.shape[0]):
        own = V[i if len(V) > 1 else 0]
        for g in range(places.shape[1]):
            y[places[i, g]] += own[g]


@kernel
def _give(places: Indices, signs: Array, factor: float, V: Array, y: Array) -> None:
    for k in range(places.size):
        y[places[k]] += factor * signs[k] * V[k]


@kernel
def _join(
    firsts: Indices, columns: Indices, slot_of: Indices, starts: Indices, joined: Indices, slots: Indices
) -> None:
    used = 0
    for g in range(firsts.size - 1):
        for p in range(firsts[g], firsts[g + 1]):
            j = columns[p]
            if slot_of[j] < starts[g]:
                slot_of[j], joined[used] = used, j
                used += 1
            slots[p] = slot_of[j]
        starts[g + 1] = used


@kernel
def _combine(starts: Indices, data: Array, slots: Indices, u: Array, out: Array) -> None:
    for i in range(u.size):
        for p in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            out[np.uint64(slots[p])] += u[i] * data[p]
