"""Numbers that depend on parameters, and the sums of products that compute them."""

from typing import NamedTuple

import numpy as np

from ...modeling.differentials import ByNode, Differential
from ...modeling.expression import Expression
from ...modeling.tree import Evaluator
from ...operators.arrays import Array, Indices, Mask
from ...runtime.jit import exact_kernel


class Tagged(NamedTuple):
    """`factors` times the tape's numbers at `tags`. The number at tag zero is one."""

    tags: Indices
    factors: Array

    @classmethod
    def fixed(cls, values: Array) -> "Tagged":
        return cls(np.zeros(values.size, dtype=np.int64), values)

    @classmethod
    def joined(cls, parts: "list[Tagged]") -> "Tagged":
        return cls(*map(np.concatenate, zip(cls.fixed(np.empty(0)), *parts, strict=True)))

    def taken(self, entries: Indices | Mask) -> "Tagged":
        return Tagged(self.tags[entries], self.factors[entries])


class Tape:
    """Each number is read from an expression without variables, or is a sum of products of earlier ones."""

    def __init__(self) -> None:
        self.size = 1
        self._inputs: list[tuple[Expression, slice]] = []
        self._terms: list[tuple[Indices, Indices, Indices, Array]] = []
        self._settled: list[tuple[Indices, Array]] = []

    def _new(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)

    def read(self, node: Expression) -> Tagged:
        self._inputs.append((node, slice(self.size, self.size + node.size)))
        return Tagged(self._new(node.size), np.ones(node.size))

    def product(self, one: Tagged, other: Tagged) -> Tagged:
        tags, both = one.tags + other.tags, np.flatnonzero((one.tags != 0) & (other.tags != 0))
        tags[both] = self._new(both.size)
        self._terms.append((tags[both], one.tags[both], other.tags[both], np.ones(both.size)))
        return Tagged(tags, one.factors * other.factors)

    def sums(self, size: int, places: Indices, parts: Tagged) -> Tagged:
        """For each place, the sum of its parts."""
        is_open = parts.tags != 0
        fixed = np.bincount(places[~is_open], parts.factors[~is_open], size).astype(float)
        counts = np.bincount(places[is_open], minlength=size)
        found, is_mixed = Tagged.fixed(fixed.copy()), counts + (fixed != 0) * (counts > 0) > 1
        found.tags[places[is_open]], found.factors[places[is_open]] = parts.taken(is_open)
        found.tags[is_mixed], found.factors[is_mixed] = self._new(int(is_mixed.sum())), 1.0
        own = is_mixed[places]
        self._terms.append((found.tags[places[own]], parts.tags[own], 0 * parts.tags[own], parts.factors[own]))
        return found

    def lay_out(self, numbers: Tagged) -> slice:
        """Where they stand side by side after a run. Those that are not finite are written again by every run."""
        own, is_open = self._new(numbers.tags.size), (numbers.tags != 0) | ~np.isfinite(numbers.factors)
        tags, factors = numbers.taken(is_open)
        self._terms.append((own[is_open], tags, 0 * tags, factors))
        self._settled.append((own, numbers.factors))
        return slice(self.size - own.size, self.size)

    def close(self) -> Array:
        """The numbers, which each run writes in place."""
        self.numbers = np.ones(self.size)
        for tags, values in self._settled:
            self.numbers[tags] = values
        *columns, self._factors = map(np.concatenate, zip(*self._terms, strict=True))
        self._tags, self._terms, self._settled = np.array(columns, dtype=np.uint32), [], []
        return self.numbers

    def run(self) -> None:
        values = Evaluator()
        for node, place in self._inputs:
            self.numbers[place] = values(node).ravel()
        _run(self._tags, self._factors, self.numbers)

    def _tree(self) -> Differential:
        return Differential((node for node, _ in self._inputs), Evaluator())

    def push(self, deltas: ByNode) -> Array:
        """How each number of the latest run changes with the parameters, to first order."""
        moved, changes = self._tree().push(deltas), np.zeros(self.size)
        for node, place in self._inputs:
            changes[place] = np.ravel(moved.get(id(node), 0.0))
        _push(self._tags, self._factors, self.numbers, changes)
        return changes

    def pull(self, slopes: Array) -> ByNode:
        """The adjoint of `push`. It overwrites the slopes."""
        _pull(self._tags, self._factors, self.numbers, slopes)
        return self._tree().pull({id(node): slopes[place].reshape(node.shape) for node, place in self._inputs})


@exact_kernel
def _run(tags: Indices, factors: Array, numbers: Array) -> None:
    for k in range(factors.size):
        numbers[tags[0, k]] = 0.0
    for k in range(factors.size):
        numbers[tags[0, k]] += factors[k] * numbers[tags[1, k]] * numbers[tags[2, k]]


@exact_kernel
def _push(tags: Indices, factors: Array, numbers: Array, changes: Array) -> None:
    for k in range(factors.size):
        one, other = tags[1, k], tags[2, k]
        if changes[one]:  # a bound that is infinite must not be multiplied by zero
            changes[tags[0, k]] += factors[k] * changes[one] * numbers[other]
        if changes[other]:
            changes[tags[0, k]] += factors[k] * numbers[one] * changes[other]


@exact_kernel
def _pull(tags: Indices, factors: Array, numbers: Array, slopes: Array) -> None:
    for k in range(factors.size - 1, -1, -1):
        slope = slopes[tags[0, k]]
        if slope:
            slopes[tags[1, k]] += factors[k] * slope * numbers[tags[2, k]]
            slopes[tags[2, k]] += factors[k] * slope * numbers[tags[1, k]]
