"""The gain of a player who spreads weights over a simplex or a budget, as one atom with no variables of its own."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...modeling import atoms
from ...modeling.atoms.base import Lifted
from ...modeling.constraints import Constraint, Inequality
from ...modeling.expression import Expression, Values
from ...modeling.nodes import Atom, Piece, alone
from ...modeling.tree import Evaluator
from ...modeling.weights import weigh
from ...operators.arrays import Array
from ...operators.functions import Ball1, Ball2, Budget, Separable
from ...operators.functions.reply import Reply
from ...operators.functions.scalar import Entropy
from ...operators.vectors import counting, is_uniform
from ..affine import Affine
from ..balls import as_ball
from ..flatten import Coupling, Flat, Requirement, Summand
from ..joint import Budgets
from ..model import Term
from ..pool import Pool
from .conjugates import inner
from .dual import Dual, Gain
from .own import Own


def gain_of(flat: Flat) -> Gain:
    """The closed form if there is one that keeps the curvature rules, and otherwise the dual."""
    gain = _shortest(flat)
    return gain if isinstance(gain, Dual) or gain.cost.convex else Dual(Own(flat))


def _shortest(flat: Flat) -> Gain:
    curved = [
        r for r in flat.requirements if isinstance(r.constraint, Inequality) and not r.constraint.expr.is_affine()
    ]
    forces = [summand.affine for summand in flat.summands if isinstance(summand, Coupling)]
    is_smooth = all(force.smooth for force in forces) and not all(force.is_affine() for force in forces)
    ball = curved[0] if is_smooth and len(curved) == 1 and curved[0].constraint.size == 1 else None
    own = Own(replace(flat, requirements=[r for r in flat.requirements if r is not ball]))
    if ball is None and (budget := _budget(own)) is not None:
        return _Budgeted(own, *budget)
    sums = [term for term in own.rest if not term.direct]
    found = Budgets.find(sums[0], own.layout, own.model.sources, np.ones(own.size, bool)) if len(sums) == 1 else None
    if found is not None and found[1] is None and (simplex := _simplices(own, found[0])) is not None:
        penalties = [term for term in own.rest if term.direct]
        if not (penalties or ball) and _is_even(simplex):
            return _Largest(own, found[0], simplex)
        if is_smooth and simplex.upper.size == 1 and bool(penalties) != bool(ball):
            limit = _divergence(flat, ball) if ball else _Divergence(_merged(penalties, own.size))
            if limit is not None and (reply := _reply(simplex, limit)) is not None:
                return _Divergent(own, found[0], flat, reply, limit)
    return Dual(Own(flat) if ball else own)


def _budget(own: Own) -> tuple[float, float] | None:
    """The largest magnitude of an entry and of their sum, if those are all that hold the player (Bertsimas and Sim)."""
    if len(own.rest) != 1 or not isinstance(ball := own.rest[0].function, Ball1) or ball.width != own.size:
        return None
    affine, box, total = own.rest[0].affine, own.pool.sum, float(ball.numbers[0])
    is_bare = affine.plain and np.array_equal(affine.cols, counting(own.size)) and bool(np.all(affine.vals == 1))
    is_even = np.all(box.lower == -box.upper) and is_uniform(caps := box.each(np.minimum(box.upper, total)))
    is_bare = is_bare and all(force.is_affine() for _, force in own.pulls)
    return (float(caps[0]), total) if is_bare and not np.any(affine.offset) and is_even and caps[0] > 0 else None


def _simplices(own: Own, sums: Budgets) -> Budget | None:
    """Feasible sums that between them hold each entry of the player's variables once, and no others."""
    is_bare = own.size == own.model.columns.size == sum(variable.size for variable, _ in own.where)
    if not (is_bare and sums.cols.size == own.size and is_uniform(sums.a) and np.all(sums.term.function.fixed())):
        return None
    budget = sums.joined(own.pool.at(sums.cols))
    return budget if isinstance(budget, Budget) and (budget.upper.size > 1 or (np.diff(sums.cols) == 1).all()) else None


def _is_even(simplex: Budget) -> bool:
    """Whether all sums are alike, and all their entries have the same room above their lower bounds."""
    box = simplex.inner
    if not (np.isfinite(box.lower).all() and is_uniform(np.diff(simplex.starts))):
        return False
    spare = _spare(simplex)
    return bool(
        is_uniform(spare) and spare[0] > 0 and is_uniform(box.each(np.minimum(box.upper - box.lower, spare[0])))
    )


def _spare(simplex: Budget) -> Array:
    return simplex.upper / simplex.a[0] - simplex.totals(simplex.inner.each(simplex.inner.lower))


class _Budgeted(Gain):
    """The budget goes to the entries whose slopes are largest in magnitude."""

    def __init__(self, own: Own, cap: float, total: float) -> None:
        super().__init__(own)
        self.z, self.count = self._tap(own.pulls, counting(own.size)), total / cap
        self._write([inner(cap, atoms.sum_largest(self.z if self.z.nonneg else abs(self.z), self.count))])

    def duals(self, y: Array, values: Evaluator) -> list[tuple[Constraint, Any]]:
        z, duals = values(self.z), np.zeros(self.own.model.sources.size)
        price = np.sort(np.abs(z))[-int(np.ceil(self.count))] if self.count <= z.size else 0.0
        duals[self.own.rest[0].slots] = own = np.clip(z, -price, price)
        self.own.pool.split(y, z - own, duals, False)
        return self.own.read(duals)


class _OnSimplex(Gain):
    def __init__(self, own: Own, sums: Budgets) -> None:
        super().__init__(own)
        self.sums, self.z = sums, self._tap(own.pulls, sums.cols)

    def _split(self, y: Array, normal: Array) -> list[tuple[Constraint, Any]]:
        """The duals of the sums and the bounds, from the normal vector in the order of the sums' entries."""
        own, cols, duals, u = self.own, self.sums.cols, np.zeros(self.own.model.sources.size), np.empty(y.size)
        u[cols] = normal - self.sums.peel(own.pool.at(cols), y[cols], normal, duals, False)
        own.pool.split(y, u, duals, False)
        return own.read(duals)


class _Largest(_OnSimplex):
    """All the spare weight goes to the largest entries."""

    def __init__(self, own: Own, sums: Budgets, simplex: Budget) -> None:
        super().__init__(own, sums)
        box, spare = simplex.inner, _spare(simplex)[0]
        cap = min(np.min(box.upper - box.lower), spare)
        largest = atoms.sum_largest(atoms.reshape(self.z, (simplex.upper.size, -1), "C"), spare / cap, axis=1)
        self._write([inner(box.lower, self.z), inner(cap, largest)])

    def duals(self, y: Array, values: Evaluator) -> list[tuple[Constraint, Any]]:
        return self._split(y, values(self.z))


class _Divergence(NamedTuple):
    """ψ, and if it is not a penalty, its level and the constraint. That of a norm has `unit` times ψ's multiplier."""

    psi: Separable | None
    level: float | None = None
    constraint: Constraint | None = None
    unit: float = 1.0


def _merged(terms: list[Term], size: int, linear: Array | None = None) -> Separable | None:
    """The terms as one function of all entries, if they are only squares or only one φ."""
    pool, everywhere = Pool(size, linear), np.ones(size, dtype=bool)
    for term in terms:
        if not (term.direct and isinstance(f := term.function, Separable) and (f.has_square or f.phi)):
            return None
        if (pool.add_squares if f.has_square else pool.add_curved)(term, everywhere) is not None:
            return None
    pieces = pool.pieces(everywhere)
    return replace(pieces[0][1], constant=pool.constant) if pieces and pieces[0][0].size == size else None


def _divergence(flat: Flat, ball: Requirement) -> _Divergence | None:
    """The constraint as a bound on a sum over the entries. A norm is squared."""
    expr, unit = ball.constraint.expr, 1.0
    if (found := as_ball(expr, flat.values)) is not None:
        piece = found[0].piece()
        if not isinstance(f := piece.function(np.ones(piece.argument.size // piece.family.width)), Ball2):
            return None
        radius = float(f.numbers[0])
        expr, unit = atoms.sum_squares(piece.argument) - radius**2, found[1](np.eye(1, f.size)[0] * 2 * radius).item()
    ends, constant = weigh(expr, 1.0, flat.values)
    own = Own(replace(flat, summands=[Summand(*end, 0) for end in ends], constant=constant, requirements=[]))
    if own.size != sum(variable.size for variable, _ in own.where):
        return None
    return _Divergence(_merged(own.rest, own.size, own.linear), -own.constant, ball.constraint, unit)


def _reply(simplex: Budget, limit: _Divergence) -> Reply | None:
    if (psi := limit.psi) is None:
        return None
    if psi.phi is None:
        fits = psi.strong > 0
    else:
        box, total = simplex.inner, simplex.upper[0] / simplex.a[0]
        is_plain = isinstance(psi.phi, Entropy) and not psi.has_square and np.ptp(psi.weight) == 0 and total > 0
        fits = is_plain and bool(np.all((psi.scale == 1) & (psi.shift == 0) & (box.lower <= 0) & (box.upper >= total)))
    reply = Reply(simplex, psi, limit.level) if fits else None
    return reply if reply and (limit.level is None or psi.value(reply.centre[0]) < limit.level) else None


class _Divergent(_OnSimplex):
    """A divergence makes the best weights unique, so the gain of smooth losses is smooth."""

    def __init__(self, own: Own, sums: Budgets, flat: Flat, reply: Reply, limit: _Divergence) -> None:
        super().__init__(own, sums)
        self.reply, self.limit = reply, limit
        self._write([_BestReply(self.z, reply, own, flat)])

    def holds(self, y: Array, tol: float) -> bool:
        psi, level, centre = self.reply.psi, self.reply.level, self.reply.centre[0]
        return super().holds(y, tol) and (level is None or psi.value(y) - level <= tol * (level - psi.value(centre)))

    def duals(self, y: Array, values: Evaluator) -> list[tuple[Constraint, Any]]:
        answer, ball = self.reply.answer(values(self.z)), self.limit.constraint
        found = self._split(answer.y, answer.normal)
        return (
            found if ball is None else [*found, (ball, ball.dual_from(np.array(self.limit.unit * answer.multiplier)))]
        )


class _BestReply(Atom):
    """A method that cannot follow its gradient gets the dual instead."""

    name, is_only_smooth = "best_reply", True

    def __init__(self, z: Expression, reply: Reply, own: Own, flat: Flat) -> None:
        super().__init__((), z)
        self.reply, self.offset, self.flat = reply, own.constant, replace(flat, values=Evaluator())
        self.declare(int(np.all(np.maximum(reply.box.lower, reply.psi.limits[0]) >= 0)), smooth=True)

    def numeric(self, *values: Array) -> Any:
        return self.reply.value(values[0])

    def piece(self, value_of: Values) -> Piece:
        return alone(lambda weight: self.reply, self.args[0])

    def epigraph(self, value_of: Values) -> Lifted:
        whole = Own(replace(self.flat, values=Evaluator()))
        whole.linear[: self.reply.size], whole.constant = 0.0, whole.constant - self.offset
        whole.pulls = [(Affine.of_columns(0, self.reply.size), self.args[0])]
        dual = Dual(whole)
        return dual.cost, dual.constraints
