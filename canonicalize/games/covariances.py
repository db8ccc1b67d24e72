"""The worst matrix of a quadratic form within a box or a Frobenius ball, where that needs no semidefinite cone.

The best reply in the set alone has a closed form. It is the player's too wherever it is semidefinite for every x.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...modeling import atoms
from ...modeling.constraints import Constraint, Equality
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Variable
from ...modeling.shapes import reshape
from ...modeling.tree import Evaluator
from ...modeling.weights import Tap
from ...operators.arrays import Array, Indices
from ...operators.functions import Ball2
from ...operators.systems.monotonicity import is_semidefinite, rounding_allowance
from ...operators.vectors import counting, is_uniform, norm
from ..affine import Affine
from ..columns import NODES
from ..flatten import Attributes, Coupling, Flat, Requirement
from ..players import QuadraticTerm
from .dual import Gain
from .own import Own


class _Entries(NamedTuple):
    """A square matrix whose entries are `factors` times y at `places`, plus `offsets`."""

    places: Indices
    factors: Array
    offsets: Array


def split_off(flat: Flat, form: QuadraticTerm) -> "tuple[Gain, Flat] | None":
    """The gain of the form's matrix, and the rest of the player, who stands alone in `flat`."""
    Y, (held, requirements) = form.node.args[1], _tied_to(form.node.args[1], flat.requirements)
    summands = [
        s for s in flat.summands if held.isdisjoint((s.other if isinstance(s, Coupling) else s.node).variables())
    ]
    if len(summands) != len(flat.summands) - 1 or not form.weight:
        return None
    definition = _definition(Y, requirements)
    matrix = Y if definition is None else next(side for side in definition.args if side is not Y)
    kept = [r for r in requirements if definition is None or Y not in set(r.constraint.variables())]
    variables = [(v, 0) for v, _ in flat.variables if v in held and (definition is None or v is not Y)]
    pull = Coupling(Constant(np.zeros(Y.shape)), matrix, form.node, 0)
    own = Own(replace(flat, variables=variables, summands=[pull], requirements=kept))
    if (entries := _entries(own, own.pulls[0][0], Y.shape)) is None:
        return None
    gain = (_in_ball if own.rest else _in_box)(own, form, entries, definition)
    others = [r for r in flat.requirements if held.isdisjoint(r.constraint.variables())]
    left = [(v, 0) for v, _ in flat.variables if v not in held]
    return None if gain is None else (gain, replace(flat, variables=left, summands=summands, requirements=others))


def _tied_to(Y: Expression, requirements: list[Requirement]) -> tuple[set[Variable], list[Requirement]]:
    """The variables that constraints join to those of Y, and those constraints."""
    held, each = set(Y.variables()), [r.constraint.variables() for r in requirements]
    while more := {v for variables in each if not held.isdisjoint(variables) for v in variables} - held:
        held |= more
    return held, [r for r, variables in zip(requirements, each, strict=True) if not held.isdisjoint(variables)]


def _definition(Y: Expression, requirements: list[Requirement]) -> Equality | None:
    """Y == S + Δ, if nothing else holds the variable Y."""
    limits = [r for r in requirements if any(variable is Y for variable in r.constraint.variables())]
    if (
        len(limits) != 1
        or isinstance(limits[0].source, Attributes)
        or type(found := limits[0].constraint) is not Equality
    ):
        return None
    others = [side for side in found.args if side is not Y]
    fits = len(others) == 1 and others[0].shape == Y.shape and not others[0].constant
    return found if fits and Y not in set(others[0].variables()) else None


def _entries(own: Own, affine: Affine, shape: tuple[int, ...]) -> _Entries | None:
    """If each has its own unknown, or shares it only with its mirror image."""
    is_bare = own.places.size == sum(variable.size for variable, _ in own.where) and np.all(affine.cols < NODES)
    if not (is_bare and affine.size == np.prod(shape) and np.array_equal(affine.rows, counting(affine.size))):
        return None
    places, factors = own.places[affine.cols].reshape(shape), np.broadcast_to(affine.vals, affine.size).reshape(shape)
    is_mirrored = np.array_equal(places, places.T) and np.array_equal(factors, factors.T)
    count = shape[0] * (shape[0] + 1) // 2 if is_mirrored else places.size
    fits = np.unique(places).size == count == own.size and factors.all()
    return _Entries(places, factors, affine.offsets().reshape(shape)) if fits else None


def _is_covariance(S: Array) -> bool:
    return bool(np.isfinite(S).all() and np.abs(S - S.T).max() <= rounding_allowance(S) and is_semidefinite(S))


def _form_of(x: Expression, S: Array) -> Expression:
    return atoms.quad_form(x, (S + S.T) / 2, assume_PSD=True)


class _Worst(Gain):
    """The gain of ⟨Y, x xᵀ⟩. A variable that a `definition` gave in terms of the others is none of `own`."""

    def __init__(self, own: Own, form: QuadraticTerm, entries: _Entries, definition: Equality | None) -> None:
        super().__init__(own)
        self.form, self.entries, self.definition, self.x = form, entries, definition, reshape(form.node.args[0], -1)

    def matrix(self, slopes: dict[int, Array], values: Evaluator) -> Array:
        raise NotImplementedError

    def strategy(self, slopes: dict[int, Array], values: Evaluator) -> Array:
        y, (places, factors, offsets) = np.empty(self.own.size), self.entries
        y[places] = (self.matrix(slopes, values) - offsets) / factors
        return y

    def by_variable(self, y: Array) -> dict[Variable, Array]:
        found, Y, (places, factors, offsets) = super().by_variable(y), self.form.node.args[1], self.entries
        return (
            {**found, Y: factors * y[places] + offsets}
            if self.definition is not None and isinstance(Y, Variable)
            else found
        )

    def _share(self, y: Array, pull: Array, duals: Array) -> None:
        """Among the bounds."""
        u = np.bincount(self.entries.places.ravel(), (self.entries.factors * pull).ravel()).astype(float)
        self.own.pool.split(y, u, duals, False)

    def duals(self, y: Array, values: Evaluator) -> list[tuple[Constraint, Any]]:
        pull, duals = self.form.weight * np.outer(x := values(self.x), x), np.zeros(self.own.model.sources.size)
        self._share(y, pull, duals)
        if (definition := self.definition) is None:
            return self.own.read(duals)
        sign = 1 if definition.args[0] is self.form.node.args[1] else -1
        return [*self.own.read(duals), (definition, definition.dual_from(sign * pull.ravel()))]


class _Corner(_Worst):
    """The entries of x have one sign, so each entry of the matrix is at its upper bound."""

    def write(self, upper: Array) -> Gain:
        self.upper, self.cost = upper, self.form.weight * _form_of(self.x, upper)
        return self

    def matrix(self, slopes: dict[int, Array], values: Evaluator) -> Array:
        return self.upper


class _Signed(_Worst):
    """xᵀ S x + |x|ᵀ W |x|, at S + W σ σᵀ entry by entry. σ is the slope of |x|, which the duals give."""

    def write(self, centre: Array, widths: Array) -> Gain:
        self.centre, self.widths, self.sizes, tap = centre, widths, Variable(self.x.size), Tap(self.x)
        self.cost = self.form.weight * (_form_of(self.x, centre) + _form_of(self.sizes, widths))
        self.taps, self.constraints = [(tap, counting(tap.size))], [tap <= self.sizes, tap >= -self.sizes]
        return self

    def matrix(self, slopes: dict[int, Array], values: Evaluator) -> Array:
        most = 2 * self.form.weight * self.widths @ values(self.sizes)
        signs = np.divide(slopes[id(self.taps[0][0])], most, out=np.zeros(most.size), where=most > 0).clip(-1, 1)
        return self.centre + self.widths * np.outer(signs, signs)


def _in_box(own: Own, form: QuadraticTerm, entries: _Entries, definition: Equality | None) -> Gain | None:
    box, (places, factors, offsets) = own.pool.sum, entries
    lower, upper = np.sort([factors * box.each(end)[places] + offsets for end in (box.lower, box.upper)], axis=0)
    if form.has_one_sign and _is_covariance(upper):
        return _Corner(own, form, entries, definition).write(upper)
    if not np.isfinite([lower, upper]).all():
        return None
    centre, widths = (upper + lower) / 2, (upper - lower) / 2
    fits = _is_covariance(centre) and _is_covariance(widths + rounding_allowance(centre) * np.eye(len(widths)))
    return _Signed(own, form, entries, definition).write(centre, widths) if fits else None


class _Round(_Worst):
    """xᵀ S x + r ‖x‖², at S + r x xᵀ / ‖x‖². The matrix is S plus `unit` times the ball's argument."""

    def write(self, centre: Array, radius: float, unit: float) -> Gain:
        self.centre, self.radius, self.unit = centre, radius, unit
        self.cost = self.form.weight * _form_of(self.x, centre + radius * np.eye(len(centre)))
        return self

    def matrix(self, slopes: dict[int, Array], values: Evaluator) -> Array:
        direction = (x := values(self.x)) / (norm(x) or 1.0)
        return self.centre + self.radius * np.outer(direction, direction)

    def _share(self, y: Array, pull: Array, duals: Array) -> None:
        duals[self.own.rest[0].slots] = self.unit * pull.ravel() / self.own.rest[0].unit


def _in_ball(own: Own, form: QuadraticTerm, entries: _Entries, definition: Equality | None) -> Gain | None:
    term = own.rest[0]
    if len(own.rest) > 1 or own.pool.members or not isinstance(f := term.function, Ball2) or f.numbers.size > 1:
        return None
    if (inside := _entries(own, own.placed(term).coalesced(), entries.places.shape)) is None:
        return None
    if not np.array_equal(inside.places, entries.places):  # it may list the entries column by column
        inside = _Entries(inside.places.T, inside.factors.T, inside.offsets.T)
    units = (entries.factors / inside.factors).ravel()
    centre, radius = entries.offsets - units[0] * inside.offsets, float(f.numbers[0])
    fits = np.array_equal(inside.places, entries.places) and is_uniform(units) and radius > 0 and _is_covariance(centre)
    return _Round(own, form, entries, definition).write(centre, radius * abs(units[0]), units[0]) if fits else None
