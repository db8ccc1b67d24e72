"""Terms that tie entries of x together and still have an exact prox with the separable terms there."""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..operators.arrays import Array, Indices, Mask, Numbers
from ..operators.functions import Ball2, Budget, Chained, Function, Norm2, Separable, Tilted, TotalVariation
from ..operators.functions.calculus import unmoved
from ..operators.functions.distance import BoxedDistance
from ..operators.functions.order import Ordered
from ..operators.functions.separable import nonzero
from ..operators.vectors import as_slice, counting, is_uniform, largest
from .classify import both, distinct, part
from .columns import NODES, Layout
from .model import Sources, Term

_MOST_BUDGETS = 16
_LEAST_LINKS = 3
"""Shorter chains of order constraints, such as the bounds t ≥ x of a lifted atom, are no harder as rows."""


class Joint(ABC):
    """A term of the entries `cols` that asks for their place in B."""

    takes_any_square = False

    def __init__(self, term: Term, cols: Indices) -> None:
        self.term, self.cols, self.where = term, cols, as_slice(cols)

    @abstractmethod
    def joined(self, local: Separable) -> Function | None:
        """The sum with the separable function of the same entries, if its prox is exact."""

    @abstractmethod
    def peel(self, local: Separable, x: Array, u: Array, duals: Array, ray: bool) -> Array:
        """Write the term's own dual, given the subgradient u of the sum, and return its share of u."""


def _apart(local: Separable) -> tuple[Separable, Separable]:
    """The linear and quadratic part, and the rest."""
    tilt = Separable(local.size, q=local.q, centre=local.centre, c=local.c)
    return tilt, replace(local, q=0.0, centre=0.0, c=0.0)


def _tilted(f: Function, tilt: Separable) -> Function:
    return f if tilt.is_indicator else Tilted(f, tilt)


def _balanced_step(x: Array, u: Array) -> float:
    return reach / pull if (reach := largest(x)) and (pull := largest(u)) else 1.0


def _first_share(first: Function, x: Array, u: Array) -> Array:
    """In a chained pair, the part of u that is the first function's."""
    t = _balanced_step(x, u)
    return first.inverse_resolvent(x / t + u, 1 / t)


class Direct(Joint):
    """Any function of entries of x. A Euclidean norm or ball joins ℓ1 terms and sign constraints, a distance a box."""

    def __init__(self, term: Term) -> None:
        super().__init__(term, term.affine.cols)

    def joined(self, local: Separable) -> Function | None:
        (tilt, rest), f = _apart(local), self.term.function
        if rest.smooth:
            return _tilted(f, tilt)
        if (distance := self._distance(rest)) is not None:
            return _tilted(distance, tilt)
        conic = all(np.all((end == 0) | np.isinf(end)) for end in (rest.corner, rest.lower, rest.upper))
        return _tilted(Chained(rest, f), tilt) if conic and isinstance(f, Norm2 | Ball2) else None

    def _distance(self, rest: Separable) -> BoxedDistance | None:
        f, signs, shift = unmoved(self.term.function)
        if not (isinstance(f, Norm2) and f.width == f.size and rest.is_indicator):
            return None
        centre = rest.each(-signs * shift)
        is_outside = np.any((centre < rest.lower) | (centre > rest.upper))
        return BoxedDistance(float(f.numbers[0]), centre, rest) if is_outside else None

    def peel(self, local: Separable, x: Array, u: Array, duals: Array, ray: bool) -> Array:
        tilt, rest = _apart(local)
        if ray:
            own = self.term.function.support(u - rest.support(u)[0])[0]
        elif (distance := self._distance(rest)) is not None:
            own = distance.slope(x)
        else:
            own = u - tilt.gradient(x)
            own = own if rest.smooth else own - _first_share(rest, x, own)
        duals[self.term.slots] = own / self.term.unit
        return own


class _Chain(NamedTuple):
    """Rows that are `slopes` times the differences across some `edges` between neighbours in `cols`."""

    term: Term
    cols: Indices
    edges: Indices
    slopes: Array

    @classmethod
    def among(cls, term: Term, layout: Layout, eligible: Mask | bool) -> tuple["_Chain", Term | None] | None:
        """The differences among a term's eligible rows, if all have one stride, and the other rows."""
        if term.affine.plain or not nonzero(eligible):
            return None
        starts, tidy = term.affine.by_rows()
        if not nonzero(pairs := np.asarray(both(starts[1:] - starts[:-1] == 2, eligible))):
            return None
        first, second = _ends(starts, pairs)
        is_difference = (tidy.vals[first] == -tidy.vals[second]) & (tidy.cols[second] < NODES)
        if not is_difference.all():
            pairs[pairs] = is_difference
            first, second = _ends(starts, pairs)
        tails, heads = layout.place(tidy.cols[first]), layout.place(tidy.cols[second])
        if not tails.size or np.any(heads - tails != (stride := int(heads[0] - tails[0]))):
            return None
        own, rest = part(term, pairs), part(term, ~pairs)
        assert own is not None
        if stride == 1 and isinstance(as_slice(tails), slice):  # one unbroken chain
            return cls(own, np.arange(tails[0], heads[-1] + 1), counting(tails.size), tidy.vals[second]), rest
        cols = np.flatnonzero(np.bincount(np.concatenate([tails, heads])))
        cols = cols[np.argsort(cols % stride, kind="stable")] if stride > 1 else cols
        rank = np.zeros(layout.size, dtype=int)
        rank[cols] = np.arange(cols.size)
        return cls(own, cols, rank[tails], tidy.vals[second]), rest


def _ends(starts: Indices, pairs: Mask) -> tuple[slice | Indices, slice | Indices]:
    """Where the first and the second entries of these rows are."""
    if pairs.all():
        return slice(0, None, 2), slice(1, None, 2)
    return (first := starts[:-1][pairs]), first + 1


def _after(f: Function, local: Separable) -> Function | None:
    """The sum of a function of differences and one that treats all entries alike."""
    tilt, rest = _apart(local)
    parameters: tuple[Numbers, ...] = rest.left, rest.right, rest.corner, rest.lower, rest.upper
    if any(isinstance(p, np.ndarray) for p in parameters):
        return None
    return _tilted(f if rest.smooth else Chained(f, rest), tilt)


class Variation(Joint):
    """Magnitudes of differences that run along chains, however they were written."""

    def __init__(self, chain: _Chain) -> None:
        super().__init__(chain.term, chain.cols)
        f = chain.term.function
        assert isinstance(f, Separable)
        self.edges, self.slopes, self.heights = chain.edges, chain.slopes, f.each(f.right)
        weights = np.bincount(self.edges, self.heights * np.abs(self.slopes), self.cols.size - 1)
        self.variation = TotalVariation(np.asarray(weights, dtype=float))

    @classmethod
    def find(cls, term: Term, layout: Layout) -> tuple["Variation", Term | None] | None:
        f = term.function
        if not (isinstance(f, Separable) and f.has_kink):
            return None
        found = _Chain.among(term, layout, (f.corner == 0) & (f.left == -f.right))
        return found and (cls(found[0]), found[1])

    def joined(self, local: Separable) -> Function | None:
        return _after(self.variation, local)

    def peel(self, local: Separable, x: Array, u: Array, duals: Array, ray: bool) -> Array:
        if ray:
            return np.zeros(u.size)
        own = _first_share(self.variation, x, u - _apart(local)[0].gradient(x))
        fullness = -np.cumsum(own)[self.edges] / self.variation.weights[self.edges]
        duals[self.term.slots] = fullness * self.heights * np.sign(self.slopes)
        return own


class Order(Joint):
    """Constraints that entries rise, or that they fall, along chains."""

    def __init__(self, chain: _Chain, rises: bool) -> None:
        super().__init__(chain.term, chain.cols if rises else chain.cols[::-1])
        self.edges = chain.edges if rises else self.cols.size - 2 - chain.edges
        self.slopes = chain.slopes if rises else -chain.slopes
        self.order = Ordered(np.bincount(self.edges, minlength=self.cols.size - 1) > 0)

    @classmethod
    def find(cls, term: Term, layout: Layout) -> tuple["Order", Term | None] | None:
        f = term.function
        if not (isinstance(f, Separable) and f.is_indicator):
            return None
        one_sided = both(f.lower == 0, f.upper == np.inf) | both(f.lower == -np.inf, f.upper == 0)
        if (found := _Chain.among(term, layout, one_sided)) is None:
            return None
        chain, rest = found
        assert isinstance(chain.term.function, Separable)
        rises = (chain.slopes > 0) == (chain.term.function.lower == 0)
        is_long = chain.edges.size >= _LEAST_LINKS * (chain.cols.size - chain.edges.size)
        return (cls(chain, bool(rises[0])), rest) if is_long and is_uniform(rises) and distinct(chain.edges) else None

    def joined(self, local: Separable) -> Function | None:
        return _after(self.order, local)

    def peel(self, local: Separable, x: Array, u: Array, duals: Array, ray: bool) -> Array:
        own = self.order.support(u)[0] if ray else _first_share(self.order, x, u - _apart(local)[0].gradient(x))
        duals[self.term.slots] = -np.maximum(np.cumsum(own)[self.edges], 0.0) / self.slopes
        return own


class Budgets(Joint):
    """Linear constraints that share no entry, such as the sums of a simplex."""

    takes_any_square = True

    def __init__(self, term: Term, layout: Layout) -> None:
        self.starts, tidy = term.affine.by_rows()
        super().__init__(term, layout.place(tidy.cols))
        self.a = tidy.vals

    @classmethod
    def find(cls, term: Term, layout: Layout, sources: Sources, free: Mask) -> tuple["Budgets", Term | None] | None:
        """All of a term's rows if they share no entry, or else the equalities of as many constraints as do."""
        f, affine = term.function, term.affine
        if not (isinstance(f, Separable) and f.is_indicator and affine.cols.size) or affine.cols.max() >= NODES:
            return None
        starts, affine = affine.by_rows()
        cols, counts = layout.place(affine.cols), starts[1:] - starts[:-1]
        if not counts.all():
            return None
        if cols.size <= free.size and free[cols].all() and distinct(cols):
            return cls(term, layout), None
        if not (eligible := np.flatnonzero(both(f.fixed(), counts > 2))).size:
            return None
        owners, free, chosen = sources.owners(term.slots[eligible]), free.copy(), np.zeros(affine.size, dtype=bool)
        cuts = np.flatnonzero(owners[1:] != owners[:-1])[:_MOST_BUDGETS] + 1
        for begin, end in pairwise([0, *cuts.tolist(), eligible.size][: _MOST_BUDGETS + 1]):
            rows = eligible[begin:end]
            if rows[-1] - rows[0] < rows.size:
                own = cols[starts[rows[0]] : starts[rows[-1] + 1]]
            else:
                own = layout.place(affine.taken(rows).cols)
            if own.size <= free.size and free[own].all() and distinct(own):
                free[own], chosen[rows] = False, True
        taken = part(term, chosen)
        return None if taken is None else (cls(taken, layout), part(term, ~chosen))

    def _budget(self, local: Separable) -> Budget:
        f = self.term.function
        assert isinstance(f, Separable)
        return Budget(local, self.a, self.starts, f.each(f.lower), f.each(f.upper))

    def joined(self, local: Separable) -> Function | None:
        budget = self._budget(local)
        return budget if budget.is_feasible() else None

    def peel(self, local: Separable, x: Array, u: Array, duals: Array, ray: bool) -> Array:
        budget, t = self._budget(local), _balanced_step(x, u)
        if not ray:
            budget.resolvent(x + t * u, t)
        duals[self.term.slots] = multipliers = budget.support_multipliers(u) if ray else budget.multipliers
        return self.a * budget.repeated(multipliers)
