"""Affine functions as lists of entries, light enough to make a million of."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from ..operators.arrays import Array, Indices, Matrix, Numbers
from ..operators.functions.separable import nonzero
from ..operators.linear.compressed import compressed
from ..operators.vectors import counting
from ..runtime.jit import usual
from .entries import rows_at, tidied

_LONG_RUN = 500
"""NumPy repeats numbers slowly, so longer runs are filled one by one."""


@lru_cache(maxsize=64)
def ones(size: int) -> Array:
    """A read-only vector of ones that takes no memory."""
    return np.broadcast_to(1.0, size)


class Affine:
    """y[rows[k]] += vals[k] · x[cols[k]], starting from y = offset. Entries may repeat.

    It is `plain` if row k has entry k and no other. No array of it is ever changed.
    """

    __slots__ = ("_starts", "_tidy", "cols", "offset", "plain", "rows", "size", "vals")

    def __init__(self, size: int, rows: Indices | None, cols: Indices, vals: Array, offset: Numbers = 0.0) -> None:
        self.size, self.cols, self.vals, self.offset = size, cols, vals, offset
        self.plain = rows is None
        self.rows = counting(size) if rows is None else rows
        self._starts: Indices | None = None
        """Those of its rows, if it is known to be coalesced."""
        self._tidy: Affine | None = None

    @classmethod
    def of_columns(cls, first: int, size: int) -> "Affine":
        return cls(size, None, np.arange(first, first + size) if first else counting(size), ones(size))

    @classmethod
    def constant(cls, values: Array) -> "Affine":
        return cls(values.size, counting(0), counting(0), ones(0), values)

    @classmethod
    def of_matrix(cls, matrix: Matrix, columns: Indices, offset: Numbers = 0.0) -> "Affine":
        """matrix @ x[columns] + offset, for a CSR matrix."""
        counts = np.diff(matrix.indptr)
        rows = None if np.all(counts == 1) else np.repeat(counting(counts.size), counts)
        return cls(counts.size, rows, columns[matrix.indices], matrix.data, offset)

    @property
    def has_ones(self) -> bool:
        """Whether its values are those of `ones`, which need not be read."""
        return self.vals.strides == (0,) and self.vals.size > 0 and self.vals[0] == 1

    def _with(self, cols: Indices, vals: Array, offset: Numbers) -> "Affine":
        return Affine(self.size, None if self.plain else self.rows, cols, vals, offset)

    def shifted(self, offset: Numbers) -> "Affine":
        """The same entries with another offset."""
        other = self._with(self.cols, self.vals, offset)
        other._starts = self._starts
        return other

    def offsets(self) -> Array:
        return self.offset if isinstance(self.offset, np.ndarray) else np.full(self.size, self.offset)

    def scaled(self, factor: Numbers) -> "Affine":
        if isinstance(factor, np.ndarray):
            return self._with(
                self.cols, self.vals * (factor if self.plain else factor[self.rows]), factor * self.offset
            )
        return self if factor == 1 else self._with(self.cols, self.vals * factor, self.offset * factor)

    def matrix(self, cols: Indices, width: int) -> Matrix:
        """The CSR matrix with its entries in these columns."""
        starts, vals = self._starts, self.vals
        if starts is None or cols is not self.cols:
            starts, _, cols, vals = tidied(self.size, self.rows, cols, vals)
        return compressed(vals, cols, starts, width, is_tidy=True)

    def compressed(self) -> tuple[Matrix, Indices]:
        """A CSR matrix without repeats or zeros, and the columns that it reads."""
        columns, local = _distinct(self.cols)
        return self.matrix(local, columns.size), columns

    def coalesced(self) -> "Affine":
        """The same function with its entries sorted, and without repeats or zeros."""
        return self if self.plain and (self.has_ones or self.vals.all()) else self.by_rows()[1]

    def by_rows(self) -> tuple[Indices, "Affine"]:
        """Where each row starts in the coalesced function, and that function."""
        if self._starts is not None:
            return self._starts, self
        if self._tidy is None:
            starts, rows, cols, vals = tidied(self.size, self.rows, self.cols, self.vals)
            plain = rows.size == self.size and (rows[1:] > rows[:-1]).all()
            self._tidy = Affine(self.size, None if plain else rows, cols, vals, self.offset)
            self._tidy._starts = starts
        return self._tidy.by_rows()

    def entries_in(self, picked: Indices) -> int:
        """How many entries `taken` would have."""
        if self.plain:
            return picked.size
        starts = self.by_rows()[0]
        return int((starts[picked + 1] - starts[picked]).sum())

    def taken(self, picked: Indices) -> "Affine":
        """The rows at these positions."""
        offset = self.offset[picked] if isinstance(self.offset, np.ndarray) else self.offset
        if self.plain:
            vals = ones(picked.size) if self.has_ones else self.vals[picked]
            return Affine(picked.size, None, self.cols[picked], vals, offset)
        starts, tidy = self.by_rows()
        starts, rows, cols, vals, plain = rows_at(starts, tidy.cols, tidy.vals, usual(picked, np.int64))
        other = Affine(picked.size, None if plain else rows, cols, vals, offset)
        other._starts = starts
        return other

    def gathered(self, owners: Indices, size: int) -> "Affine":
        """Row k added into row owners[k]."""
        offset = np.bincount(owners, self.offsets(), size).astype(float) if nonzero(self.offset) else 0.0
        return Affine(size, owners if self.plain else owners[self.rows], self.cols, self.vals, offset)

    def mapped(self, size: int, rows: Indices, columns: Indices, factors: Array) -> "Affine":
        """The entries of a small matrix, given by its own, times this function. It spares SciPy's overhead."""
        each = self.taken(columns)
        offset = np.bincount(rows, factors * each.offset, size).astype(float) if nonzero(each.offset) else 0.0
        if not each.plain:
            rows, factors = rows[each.rows], factors[each.rows]
        return Affine(size, rows, each.cols, factors if each.has_ones else each.vals * factors, offset).coalesced()

    def where(self, kept: Indices | slice, first: int = 0) -> "Affine":
        """Only some of the entries, without the offset, and with columns counted from `first`."""
        rows = self.rows[kept]
        plain = rows.size == self.size and (rows[1:] > rows[:-1]).all()
        return Affine(self.size, None if plain else rows, self.cols[kept] - first, self.vals[kept])


def _distinct(cols: Indices) -> tuple[Indices, Indices]:
    """Sorted columns that include all of these, and the place of each among them."""
    if cols.size and (span := int(cols.max()) - (first := int(cols.min())) + 1) <= 2 * cols.size:
        return np.arange(first, first + span), cols - first
    return np.unique(cols, return_inverse=True)


def flat(value: Array, shape: tuple[int, ...]) -> Numbers:
    """The value spread to a shape, row by row; or the one number that it is."""
    if value.size == 1:
        return value.item()
    return (value if value.shape == shape else np.broadcast_to(value, shape)).ravel()


def combination(size: int, factors: Sequence[float], parts: Sequence[Affine], offset: Numbers) -> Affine:
    """Σ factor · part + offset."""
    parts = [part.scaled(factor) for factor, part in zip(factors, parts, strict=True)]
    for part in parts:
        offset = offset + part.offset
    if len(parts) == 1:
        return parts[0].shifted(offset)
    rows, cols = np.concatenate([p.rows for p in parts]), np.concatenate([p.cols for p in parts])
    return Affine(size, rows, cols, np.concatenate([p.vals for p in parts]), offset)


def concatenation(parts: Sequence[Affine]) -> Affine:
    """The rows of each part after those of the one before."""
    if len(parts) == 1:
        return parts[0]
    sizes, rows = [part.size for part in parts], None
    if not all(part.plain for part in parts):
        rows = np.concatenate([part.rows for part in parts])
        add_runs(rows, list(accumulate(sizes[:-1], initial=0)), [part.rows.size for part in parts])
    cols = np.concatenate([part.cols for part in parts])
    vals = ones(cols.size) if all(p.has_ones for p in parts) else np.concatenate([p.vals for p in parts])
    return Affine(sum(sizes), rows, cols, vals, merged([part.offset for part in parts], sizes))


def add_runs(total: Array | Indices, numbers: Sequence[float], sizes: Sequence[int]) -> None:
    """Add each number to a run of entries of that size."""
    if total.size < _LONG_RUN * len(sizes):
        total += np.repeat(numbers, sizes)
        return
    for number, size, end in zip(numbers, sizes, accumulate(sizes), strict=True):
        if number:
            total[end - size : end] += number


def merged(numbers: Sequence[Numbers], sizes: Sequence[int]) -> Numbers:
    """Arrays of these sizes end to end, where a single number fills its array; or the one number that all are."""
    if not any(isinstance(n, np.ndarray) for n in numbers):
        if len(set(numbers)) == 1:
            return float(numbers[0])
        add_runs(total := np.zeros(sum(sizes)), numbers, sizes)  # type: ignore[arg-type]
        return total
    pairs = zip(numbers, sizes, strict=True)
    return np.concatenate([n if isinstance(n, np.ndarray) else np.full(size, n) for n, size in pairs])


def joined(numbers: Sequence[Numbers], sizes: Sequence[int] | Indices) -> Array:
    """The same, always as an array."""
    found = merged(numbers, sizes := list(map(int, sizes)))
    return found if isinstance(found, np.ndarray) else np.full(sum(sizes), found)
