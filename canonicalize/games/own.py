"""One player's own problem, as functions of its columns and the slopes that the other player gives them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...modeling.arithmetic import MatMul
from ...modeling.arrangement import Gather, positions
from ...modeling.constraints import Constraint
from ...modeling.expression import Call, Expression
from ...modeling.leaves import Constant, Variable
from ...modeling.nodes import Linear
from ...modeling.shapes import reshape
from ...modeling.tree import Evaluator, walk
from ...operators.arrays import Array, Indices, Mask
from ...operators.functions import Cone, Separable, SymmetricMatrices
from ...operators.linear import LinearMap
from ...operators.vectors import counting
from ...runtime.clock import checkpoint
from ..affine import Affine
from ..batch import batch
from ..classify import classify, compact, distinct
from ..columns import LINKS, Layout
from ..flatten import Coupling, Flat, Summand
from ..lift import lift
from ..model import Term
from ..pool import Pool
from .conjugates import has_conjugate, times

Pull = tuple[Affine, Expression]
"""The inner product of an affine function of the player's columns with an expression that does not hold them."""

_FLOOR = 1e-2
"""A row whose own terms vanish is held to this share of the size that it would have at a typical point."""


class NoConjugate(ValueError):
    """A term has neither a known conjugate nor a form in cones."""


class Own:
    """Maximise Σ pulls - Σ terms - ⟨linear, y⟩ - constant, where the terms are the bounds in `pool`, and `rest`.

    The player of `flat` stands alone on side 0. In each of its couplings, `other` is its own factor. The two halves of
    a symmetric variable share their places in y.
    """

    def __init__(self, flat: Flat) -> None:
        self.flat = flat
        couplings = [summand for summand in flat.summands if isinstance(summand, Coupling)]
        alone = [s if isinstance(s, Summand) else s._replace(affine=Constant(0.0)) for s in flat.summands]
        roots = [s.node if isinstance(s, Summand) else s.other for s in alone]
        nodes = walk([*roots, *(requirement.constraint.expr for requirement in flat.requirements)])
        draft = lift(replace(flat, summands=alone), nodes, "dual", checkpoint)
        self.model = model = batch(draft)
        terms = [term for term in model.terms if not isinstance(term.function, SymmetricMatrices)]
        if model.columns.nodes or not all(has_conjugate(term.function) for term in terms):
            name = next(node for node in nodes if not node.conic)
            raise NoConjugate(f"{name} has no known conjugate, and no form in cones.")
        self.where = [(variable, own) for (variable, _), own in zip(flat.variables, draft.variables, strict=True)]
        self.layout = layout = Layout(model.columns, twins=self._twins())
        self.size, self.places = layout.size, layout.place(counting(model.columns.size))
        self.linear = np.bincount(self.places, model.linear, self.size).astype(float)
        self.pulls = [(p[1].coalesced(), reshape(c.affine, -1)) for p, c in zip(model.products, couplings, strict=True)]
        terms = self._without_unweighted(terms, couplings)
        _, entrywise, constant = classify([term for term in terms if isinstance(term.function, Separable)], layout)
        self.constant, self.pool = model.constant + constant, Pool(self.size, None)
        left = (self.pool.add_box(t) if t.direct and t.function.is_indicator else t for t in entrywise)
        self.rest = [term for term in left if term is not None]
        self.rest += [term for term in terms if not isinstance(term.function, Separable)]
        self._limits = [term for term in self.rest if term.function.is_indicator]

    def _without_unweighted(self, terms: list[Term], couplings: list[Coupling]) -> list[Term]:
        """Leave out the cones of a smooth factor's entries that never have weight. Their duals have no interior."""
        unweighted, used = [counting(0)], list[Indices]([np.flatnonzero(self.model.linear)])
        for (affine, force), (_, factor, _, _) in zip(self.pulls, couplings, strict=True):
            is_smooth = factor.smooth and not factor.is_affine() and force.is_affine()
            is_zero = _always_zero(force)[affine.rows] if is_smooth else np.zeros(affine.cols.size, dtype=bool)
            unweighted, used = [*unweighted, affine.cols[is_zero]], [*used, affine.cols[~is_zero]]
        if not (idle := np.concatenate(unweighted)).size:
            return terms
        used += [counting(self.places.size)[own] for _, own in self.where]
        used += [*(term.affine.cols for term in terms), *(inner.cols for _, inner in self.model.columns.links)]
        cols, counts = np.unique(np.concatenate(used), return_counts=True)
        idle = np.intersect1d(idle, cols[counts == 1])
        return [kept for term in terms if (kept := _without_cones_of(term, idle)) is not None]

    def _twins(self) -> Indices | None:
        if not (matrices := [(variable, own) for variable, own in self.where if variable.symmetric]):
            return None
        twins = np.arange(self.model.columns.size)
        for variable, own in matrices:
            twins[own] = own.start + np.minimum(places := positions(variable.shape), places.mT).ravel()
        return twins

    def placed(self, term: Term) -> Affine:
        """The term's argument, with its unknowns counted as in the model."""
        affine = term.affine
        if not term.direct or self.size == self.places.size:
            return affine
        return Affine(affine.size, None, counting(self.places.size)[self.layout.kept][affine.cols], affine.vals)

    def slope(self, pulls: Sequence[Pull], cols: Indices) -> Expression:
        """The gradient of the pulls, less the linear term, in some distinct entries of y."""
        position = np.full(self.size, -1)
        position[cols] = counting(cols.size)
        parts = [part for affine, force in pulls for part in self._pulled(affine, force, cols, position)]
        if (cost := self.linear[cols]).any() or not parts:
            parts.append(Constant(-cost))
        return sum(parts[1:], parts[0])

    def _pulled(self, affine: Affine, force: Expression, cols: Indices, position: Indices) -> Iterator[Expression]:
        if (is_lazy := affine.cols >= LINKS).any():
            yield taken(_Image(self.layout.map(affine.where(np.flatnonzero(is_lazy))).T, force), cols)
            affine = affine.where(np.flatnonzero(~is_lazy))
        at = position[self.places[affine.cols]]
        at, rows, vals = at[kept := at >= 0], affine.rows[kept], affine.vals[kept]
        if at.size == cols.size and distinct(at):
            order = np.argsort(at, kind="stable")
            yield times(compact(vals[order]), taken(force, rows[order]))
        elif at.size:
            yield MatMul(Constant(sp.csr_array((vals, (at, rows)), (cols.size, affine.size))), force)

    def by_variable(self, y: Array) -> dict[Variable, Array]:
        return {variable: y[self.places[own]].reshape(variable.shape) + 0.0 for variable, own in self.where}

    def read(self, duals: Array) -> list[tuple[Constraint, Any]]:
        """The dual value of each constraint."""
        return [reader.read(duals) for reader in self.model.readers]

    def holds(self, y: Array, tol: float) -> bool:
        """Whether y, which is within its bounds, keeps each other constraint to that share of its own terms."""
        typical = np.full(self.size, (_FLOOR * np.abs(y).mean()) ** 2)
        for term in self._limits:
            f, M, offset = term.function, self.layout.map(self.placed(term)), term.affine.offsets()
            sizes = f.spread(np.sqrt(M.squares(y * y + typical)) + np.abs(offset) + f.levels())
            if not np.all(np.abs((v := M @ y + offset) - f.resolvent(v, 1.0)) <= tol * sizes):
                return False
        return True


def _always_zero(x: Expression) -> Mask:
    """The entries of an affine expression that vanish whatever the variables are."""
    rng = np.random.default_rng(0)
    return np.ravel(Evaluator((v, rng.random(v.shape)) for v in walk([x]) if isinstance(v, Variable))(x)) == 0


def _without_cones_of(term: Term, cols: Indices) -> Term | None:
    if not isinstance(f := term.function, Cone):
        return term
    groups = np.setdiff1d(counting(f.numbers.size), term.affine.rows[np.isin(term.affine.cols, cols)] // f.width)
    rows = (groups[:, None] * f.width + counting(f.width)).ravel()
    kept = type(f)(f.numbers[groups], f.width), term.affine.taken(rows), term.slots[rows]
    return Term(*kept) if groups.size else None


def taken(x: Expression, rows: Indices) -> Expression:
    """Some entries of a vector."""
    is_whole = rows.size == x.size and np.array_equal(rows, counting(x.size))
    return x if is_whole else Gather(x, rows, Call("index", (x, rows)))


class _Image(Linear):
    """A map that is not written out, of a vector."""

    def __init__(self, map: LinearMap, operand: Expression) -> None:
        super().__init__(map.shape[:1], operand)
        self.map = map
        self.follow(operand, 0)

    def call(self) -> Call:
        return Call("mapped", self.args)

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return self.map
