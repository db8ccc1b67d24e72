"""Assigning a model's terms to F, B, C and V as a method needs them, and the way back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..operators.arrays import Array, Mask
from ..operators.fields import Field, Gradient, total
from ..operators.form import Form
from ..operators.functions import Block, Blocks, InfimalConvolution, Moved, Separable
from ..operators.inclusion import Candidate, Inclusion
from ..operators.linear import Diagonal, LinearMap
from ..operators.subspace import Subspace
from ..operators.vectors import as_slice
from .classify import distinct, part
from .couplings import coupling_fields
from .merge import Merger
from .model import Model, Point, Term, listing


class Assignment(ABC):
    """An inclusion, and the maps between its points and those of its model."""

    model: Model
    inclusion: Inclusion

    @abstractmethod
    def start(self, point: Point) -> tuple[Array, Array]:
        """The inclusion's x and s at a point of the model."""

    @abstractmethod
    def write(self, candidate: Candidate, point: Point) -> None:
        """Fill in a point of the model from a candidate of the flattened inclusion."""


def assign(merger: Merger) -> Assignment:
    """Put what B did not take into F, C or V, and the model's couplings into F."""
    return Plain(merger, coupling_fields(merger.model, merger.layout))


class Plain(Assignment):
    """The terms of the unknowns in the merger's layout, each where the form prefers it."""

    def __init__(self, merger: Merger, couplings: Sequence[Field] = ()) -> None:
        self.merger, self.model, self.layout, form = merger, merger.model, merger.layout, merger.form
        self.smooth = [term for term in self.merger.rest if _is_forward(term, form)]
        self.composed = [term for term in self.merger.rest if not _is_forward(term, form)]
        self.equalities = self._take_equalities() if form.subspace else []

        fields = list(couplings)
        if self.smooth or self.merger.linear is not None:
            fields.insert(0, self._gradient())
        A, C = self._rows(form)
        self.inclusion = Inclusion(total(fields), self.merger.blocks(), A, C, self._subspace())
        self.inclusion.offset = self.model.constant + merger.constant + merger.pool.constant

    def _map(self, terms: list[Term]) -> LinearMap:
        return self.layout.stacked([(term.affine, term.direct) for term in terms])

    def _stacked(self, terms: list[Term]) -> Blocks:
        return Blocks.stacked((term.function, self.model.sources.label([term.slots])) for term in terms)

    def _in_place(self, term: Term) -> Block:
        return Block(as_slice(term.affine.cols), term.function, self.model.sources.label([term.slots]))

    def _gradient(self) -> Gradient:
        in_place = [term.direct and distinct(term.affine.cols) for term in self.smooth]
        direct = [self._in_place(term) for term, there in zip(self.smooth, in_place, strict=True) if there]
        mapped = [term for term, there in zip(self.smooth, in_place, strict=True) if not there]
        if (c := self.merger.linear) is not None:
            label = partial(listing, self.model.linear_sources)
            direct.append(Block(slice(0, c.size), Separable(c.size, c=c), label))
        return Gradient(self._map(mapped), self._stacked(mapped), direct)

    def _rows(self, form: Form) -> tuple[LinearMap, Blocks]:
        """A and C. A is the identity if the terms are of distinct entries, and cover them all or it must be."""
        terms, n = self.composed, self.layout.size
        if terms and all(term.direct for term in terms):
            cols = np.concatenate([term.affine.cols for term in terms])
            if distinct(cols) and (cols.size == n or form.composed == "identity"):
                return Diagonal(n), Blocks(n, map(self._in_place, terms))
        return self._map(terms), self._stacked(terms)

    def _take_equalities(self) -> list[Term]:
        found, others = [], []
        for term in self.composed:
            f = term.function
            fixed = np.broadcast_to(isinstance(f, Separable) and f.is_indicator and f.fixed(), f.size)
            found.append(part(term, fixed))
            others.append(part(term, ~fixed))
        self.composed = [term for term in others if term is not None]
        return [term for term in found if term is not None]

    def _subspace(self) -> Subspace | None:
        if not self.equalities:
            return None
        sides = [f.each(f.lower) for term in self.equalities if isinstance(f := term.function, Separable)]
        label = self.model.sources.label([term.slots for term in self.equalities])
        sources, slots = self.model.sources, np.concatenate([term.slots for term in self.equalities])

        def rows_of(source: object) -> Mask:
            return np.array([item is source for item in sources.items])[sources.owners(slots)]

        return Subspace(self._map(self.equalities), np.concatenate(sides), label, rows_of)

    def start(self, point: Point) -> tuple[Array, Array]:
        s = np.zeros(self.inclusion.C.size)
        for term, block in zip(self.composed, self.inclusion.C, strict=True):
            s[block.where] = point.duals[term.slots] * term.unit
        return point.x[self.layout.kept].copy(), s

    def write(self, candidate: Candidate, point: Point) -> None:
        x = candidate.x if candidate.ray else self.merger.pool.snapped(candidate.x)
        point.x[self.layout.kept] = x
        self.merger.split(x, candidate.u, point.duals, candidate.ray)
        for term, block in zip(self.composed, self.inclusion.C, strict=True):
            point.duals[term.slots] = candidate.s[block.where] / term.unit
        first = self.inclusion.C.size
        for term in self.equalities:
            point.duals[term.slots] = candidate.s[first : first + term.slots.size] / term.unit
            first += term.slots.size
        for term in () if candidate.ray else self.smooth:
            point.duals[term.slots] = term.function.gradient(self._map([term]) @ x) / term.unit


def _is_forward(term: Term, form: Form) -> bool:
    f = term.function
    infimal = isinstance(f.inner if isinstance(f, Moved) else f, InfimalConvolution)
    return form.takes_gradient(f) and not (form.infimal and infimal)
