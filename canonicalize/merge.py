"""Choosing what goes into B: as many terms as have one exact prox together."""

from collections.abc import Callable

import numpy as np

from ..operators.arrays import Array, Indices, Mask
from ..operators.form import Form
from ..operators.functions import Block, Blocks, InfimalConvolution, Separable
from ..operators.vectors import is_uniform
from .joint import Budgets, Direct, Joint, Order, Variation
from .model import Classified, Model, Term
from .pool import Pool


def merge(model: Model, classified: Classified, form: Form) -> "Merger":
    """Offer B the boxes, the kinks, the terms that tie entries together, the curved terms, and last the squares."""
    merger = Merger(model, classified, form)
    pool = merger.pool
    if form.prox != "none":
        merger.offer(lambda f: f.is_indicator, pool.add_box)
    if form.prox in ("entries", "any"):
        merger.offer(lambda f: f.has_kink, pool.add_kinks)
        if form.prox == "any":
            merger.claim()
        merger.offer(
            lambda f: f.phi is not None and (form.merge or not form.takes_gradient(f)),
            lambda term: pool.add_curved(term, merger.unclaimed),
        )
    if merger.absorbs:
        merger.offer(lambda f: f.is_quadratic, lambda term: pool.add_squares(term, merger.room_for(term)))
    return merger


class Merger:
    """Takes terms into B. `rest` holds the others, and `linear` the linear term if B did not take it."""

    def __init__(self, model: Model, classified: Classified, form: Form) -> None:
        layout, terms, self.constant = classified
        self.model, self.layout, self.form = model, layout, form
        self.rest = list(terms)
        self.joints: list[Joint] = []
        self.unclaimed = np.ones(layout.size, dtype=bool)
        # A factorization takes quadratic and linear terms at no cost, and is the better for them.
        factors = form.smooth == "affine" and any(not t.direct or _is_full_quadratic(t) for t in terms)
        by_prox = form.smooth == "none" or form.prefers_prox
        self.absorbs = absorbs = form.prox == "any" and (by_prox or (form.merge and not factors))
        linear = model.linear[layout.kept]
        self.linear = None if absorbs or not linear.any() else linear
        self.pool = Pool(layout.size, linear if absorbs and linear.any() else None)

    def offer(self, fits: Callable[[Separable], bool], add: Callable[[Term], Term | None]) -> None:
        left = (add(t) if t.direct and isinstance(t.function, Separable) and fits(t.function) else t for t in self.rest)
        self.rest = [term for term in left if term is not None]

    def claim(self) -> None:
        """Functions of entries come first, as they would otherwise need rows of A to themselves."""
        form, layout, terms, self.rest = self.form, self.layout, self.rest, []
        for term in sorted(terms, key=lambda term: (not term.direct, -term.function.cost)):
            f = term.function
            found: tuple[Joint, Term | None] | None = None
            if term.direct:
                in_C = isinstance(f, Separable) or f.strong < 0 or (form.infimal and isinstance(f, InfimalConvolution))
                found = None if in_C or form.takes_gradient(f) else (Direct(term), None)
            elif form.merge:
                found = Variation.find(term, layout) or Order.find(term, layout)
                if found is None and not form.subspace and form.smooth != "affine":
                    found = Budgets.find(term, layout, self.model.sources, self.unclaimed)
            if found and self.unclaimed[found[0].where].all() and self._fits(found[0]):
                self.joints.append(found[0])
                self.unclaimed[found[0].where] = False
                self.rest += [] if found[1] is None else [found[1]]
            else:
                self.rest.append(term)
        self.rest.sort(key=lambda term: term.slots[0])

    def _fits(self, joint: Joint) -> bool:
        local = self.pool.at(joint.where)
        return (self.form.merge or local.smooth) and joint.joined(local) is not None

    def room_for(self, squares: Term) -> Mask:
        """The entries whose function in B keeps an exact prox with these squares added."""
        f, room = squares.function, self.unclaimed.copy()
        assert isinstance(f, Separable)
        if self.joints:
            q = np.bincount(squares.affine.cols, f.each(f.q), self.layout.size)
            for joint in self.joints:
                room[joint.where] = joint.takes_any_square or is_uniform(q[joint.where])
        return room

    def blocks(self) -> Blocks:
        found = []
        for joint in self.joints:
            f = joint.joined(self.pool.at(joint.where))
            assert f is not None
            found.append(Block(joint.where, f, self._label(joint.where, joint.term.slots)))
        found += [Block(cols, f, self._label(cols)) for cols, f in self.pool.spans(self.unclaimed)]
        return Blocks(self.layout.size, found)

    def _label(self, cols: slice | Indices, *slots: Indices) -> Callable[[], str]:
        def label() -> str:
            extra = self.model.linear_sources if self.pool.at(cols).has_slope else []
            return self.model.sources.label([*slots, *self.pool.slots_at(cols)], extra)()

        return label

    def split(self, x: Array, u: Array, duals: Array, ray: bool) -> None:
        """Write the duals of the terms in B, given the subgradient u of their sum at x."""
        u = u.copy() if self.joints else u
        for joint in self.joints:
            at = joint.where
            u[at] -= joint.peel(self.pool.at(at), x[at], u[at].copy(), duals, ray)
        self.pool.split(x, u, duals, ray)


def _is_full_quadratic(term: Term) -> bool:
    return term.function.is_quadratic and not isinstance(term.function, Separable)
