"""What a player's best reply gains, as the least value of its Fenchel dual.

    max over y of ⟨z, y⟩ - g(y) - Σ f(A y + b)  =  min over s of g*(z - Σ Aᵀ s) + Σ f*(s) - ⟨s, b⟩

g is the one function of each entry of y that needs no s. The best y is the slope of g*, which the duals give.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...modeling.arrangement import Concatenation
from ...modeling.constraints import Constraint
from ...modeling.conversion import as_expression
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.tree import Evaluator
from ...modeling.weights import Tap
from ...operators.arrays import Array, Indices, Numbers
from ...operators.functions import Eigenvalues, Separable
from ...operators.vectors import counting
from ..affine import Affine
from ..classify import compact
from ..columns import NODES
from ..model import Term
from .conjugates import Part, inner, of_entries, of_groups, times, unknown_slopes
from .own import Own, Pull, taken


class Gain(ABC):
    """The least `cost` under the `constraints`, over their new variables. The slope in each tap is a part of y."""

    def __init__(self, own: Own) -> None:
        self.own, self.taps = own, list[tuple[Tap, Indices]]()
        self.cost, self.constraints = as_expression(0.0), list[Constraint]()

    def _write(self, parts: Iterable[Part], pulls: Sequence[Pull] = ()) -> None:
        """What does not depend on y is added to the parts."""
        own = self.own
        listed = [*parts, -float(own.constant + own.pool.constant)]
        listed += [inner(compact(affine.offsets()), force) for affine, force in pulls or own.pulls]
        self.constraints = [part for part in listed if isinstance(part, Constraint)]
        terms = [part for part in listed if isinstance(part, Expression)]
        constant = sum(part for part in listed if isinstance(part, float))
        terms += [as_expression(constant)] if constant or not terms else []
        self.cost = sum(terms[1:], terms[0])

    def _tap(self, pulls: list[Pull], cols: Indices) -> Tap:
        self.taps.append((tap := Tap(self.own.slope(pulls, cols)), cols))
        return tap

    def strategy(self, slopes: dict[int, Array], values: Evaluator) -> Array:
        """y, given the slope in each tap by its id, and the values at the solution."""
        y = np.zeros(self.own.size)
        for tap, cols in self.taps:
            y[cols] = slopes[id(tap)]
        return y

    def by_variable(self, y: Array) -> dict[Variable, Array]:
        return self.own.by_variable(y)

    def holds(self, y: Array, tol: float) -> bool:
        return self.own.holds(y, tol)

    @abstractmethod
    def duals(self, y: Array, values: Evaluator) -> list[tuple[Constraint, Any]]:
        """Those of the player's constraints, at the variables' present values."""


class _Rows(NamedTuple):
    """A term's slopes: `factors` times those of the entries `cols`, then the variables of `pull`, put in `order`.

    The former pull on the other entries in their rows through `beside`.
    """

    term: Term
    cols: Indices
    factors: Numbers
    pull: Pull
    order: Indices
    beside: Affine


def _beside(affine: Affine, entries: Indices) -> Affine:
    """The rows of these entries, without them."""
    return affine.where(np.delete(counting(affine.cols.size), entries)).taken(affine.rows[entries])


class Dual(Gain):
    """It serves any player, with a variable for each row that g does not take."""

    def __init__(self, own: Own) -> None:
        super().__init__(own)
        self._free = np.ones(own.size, dtype=bool)
        entrywise = [left for term in own.rest if (left := self._pooled(term)) is not None]
        self._has_definitions = False
        """Only one term may give them, or two could rest on each other."""
        self._rows = [self._shared_out(term) for term in entrywise[::-1]][::-1]  # cones and norms choose first
        self._write(self._parts(own.pulls))
        if not (self.cost.convex and all(constraint.is_dcp() for constraint in self.constraints)):
            # g* does not show that it rises with a curved factor, which it does since its weights have a sign.
            self.taps, pulls, bounds = [], list[Pull](), list[Part]()
            for affine, force in own.pulls:
                pulls.append((affine, bound := force if force.is_affine() else Variable(force.size)))
                bounds += [] if bound is force else [force <= bound if force.convex else force >= bound]
            self._write([*self._parts(pulls), *bounds], pulls)

    def _pooled(self, term: Term) -> Term | None:
        """Join to the bounds what has a conjugate together with them, and return the rest."""
        f, pool = term.function, self.own.pool
        if not (term.direct and isinstance(f, Separable)) or f.is_indicator:
            return term
        now, cols = pool.sum, term.affine.cols
        room = (pool.curve < 0) & (now.left == now.right) & (now.upper == np.inf)
        if f.has_square:
            return pool.add_squares(term, room)
        room &= now.q == 0
        if not np.all(room[cols] & (now.each(now.lower)[cols] <= f.limits[0]) & (f.limits[1] == np.inf)):
            return term
        return pool.add_kinks(term) if f.has_kink else pool.add_curved(term, room)

    def _shared_out(self, term: Term) -> _Rows:
        """A row that determines an entry with no other function takes that entry's slope, and no variable."""
        own, affine, pool, f = self.own, self.own.placed(term), self.own.pool, term.function
        entries: Indices = np.flatnonzero(affine.cols < NODES)
        entries = entries[(self._free & (pool.curve < 0) & pool.sum.inert())[own.places[affine.cols[entries]]]]
        if isinstance(f, Separable) and not self._has_definitions:
            entries = self._defined(affine, entries[(f.each(f.lower) == f.upper)[affine.rows[entries]]])
        elif isinstance(f, Separable | Eigenvalues):
            entries = entries[:0]
        else:
            entries = self._one_for_each(affine, entries[np.bincount(affine.rows)[affine.rows[entries]] == 1])
        self._free[cols := own.places[affine.cols[entries]]] = False
        others = np.setdiff1d(counting(affine.size), affine.rows[entries], assume_unique=True)
        pull = affine.taken(others).scaled(-1.0), unknown_slopes(f, others.size)
        order = np.argsort(np.concatenate([affine.rows[entries], others]))
        return _Rows(term, cols, compact(1 / affine.vals[entries]), pull, order, _beside(affine, entries))

    def _one_for_each(self, affine: Affine, entries: Indices) -> Indices:
        """The first of these entries in each place of y."""
        return np.sort(entries[np.unique(self.own.places[affine.cols[entries]], return_index=True)[1]])

    def _defined(self, affine: Affine, entries: Indices) -> Indices:
        """For each equality, as in Σ == S + Δ, the one that the fewest others hold. No row keeps a second of them."""
        if not entries.size:
            return entries
        places = self.own.places[affine.cols[entries]]
        entries = entries[np.argsort(np.bincount(places)[places], kind="stable")]
        entries = self._one_for_each(affine, entries[np.unique(affine.rows[entries], return_index=True)[1]])
        marks = np.bincount(self.own.places[affine.cols[entries]], minlength=self.own.size).astype(float)
        entries = entries[self.own.layout.map(_beside(affine, entries).coalesced()).squares(marks) == 0]
        self._has_definitions = bool(entries.size)
        return entries

    def _parts(self, given: list[Pull]) -> Iterator[Part]:
        pool = self.own.pool
        pulls, self._slopes = given + [rows.pull for rows in self._rows], list[Expression]()
        for term, cols, factors, (_, s), order, beside in self._rows:
            if cols.size:
                shared = times(factors, self._tap(pulls, cols))
                pulls += [(beside.scaled(-1.0), shared)] if beside.cols.size else []
                s = taken(Concatenation([shared, s]) if s.size else shared, order)
            self._slopes.append(s)
            f = term.function
            yield inner(-compact(term.affine.offsets()), s)
            yield from of_entries(f, partial(taken, s)) if isinstance(f, Separable) else of_groups(f, s)
        pieces = [(cols, f) for cols, f in pool.pieces(self._free) if f.phi is not None]
        if (plain := np.flatnonzero(self._free & (pool.curve < 0))).size:
            pieces.append((plain, pool.at(plain)))
        for cols, f in pieces:
            yield from of_entries(f, lambda rows, cols=cols: self._tap(pulls, cols[rows]))  # type: ignore[misc]

    def duals(self, y: Array, values: Evaluator) -> list[tuple[Constraint, Any]]:
        duals, u = np.zeros(self.own.model.sources.size), np.zeros(y.size)
        for rows, s in zip(self._rows, self._slopes, strict=True):
            duals[rows.term.slots] = values(s) / rows.term.unit
        for tap, cols in self.taps:
            u[cols] = values(tap)
        self.own.pool.split(y, u * self._free, duals, False)
        return self.own.read(duals)
