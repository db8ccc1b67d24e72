"""Lifting: each summand and constraint becomes a function of an affine map.

A nested atom uses a known composition, a ball, or the chain rule. Only otherwise does it get a new variable and a
cone, whose constraints join the queue and are lifted in their turn.
"""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from ..modeling.constraints import BOX, Box, Constraint, Inequality
from ..modeling.expression import Expression
from ..modeling.leaves import Constant, Variable
from ..modeling.nodes import Atom, Family, Piece
from ..modeling.objectives import VariationalInequality
from ..modeling.weights import Tap
from ..operators.arrays import Numbers
from ..operators.form import Form
from ..operators.functions import Separable
from ..operators.functions.curvature import has_curvature
from .affine import Affine, concatenation
from .balls import as_ball
from .flatten import Coupling, Flat, Summand, flatten_bound
from .games.conjugates import has_conjugate
from .games.ellipsoids import as_ellipsoid
from .linearize import Linearizer
from .model import Draft, Model, Point, Reader, Record, Requirement, Roll, Slope
from .record import Recorder

Mode = Literal["prox", "smooth", "curved", "cones", "dual"]
"""How much is lifted to cones. With "prox", nested atoms are. With "smooth", the smooth ones among
them go through the chain rule instead, and smooth constraints get multipliers. With "curved", so are
the atoms that give a Newton step no curvature, and running sums become recurrences.
With "cones", every atom but a quadratic is lifted. With "dual", those are that have no known conjugate."""


def mode_for(form: Form, feasibility: bool) -> Mode:
    """The least lifting that leaves nothing that the form cannot take."""
    if form.conic or form.curved:
        return "cones" if form.conic else "curved"
    return "smooth" if form.smooth == "local" and not feasibility else "prox"


def lift(flat: Flat, nodes: Sequence[Expression], mode: Mode, checkpoint: Callable[[], None]) -> Draft:
    """The records of a problem whose nodes, in any order, are `nodes`.

    `checkpoint` is called now and then, and may raise.
    """
    lifter = _Lifter(flat, nodes, mode, checkpoint)
    for variable, side in flat.variables:
        lifter.recorder.declare(variable, side)
    lifter.add_objective()
    lifter.add_constraints()
    lifter.recorder.symmetrize()
    draft = lifter.draft()
    del lifter.recorder  # it calls back into the lifter, and the cycle would hold every affine part
    return draft


def _fixed(weights: Numbers, point: Point) -> Numbers:
    return weights


def _unknowns(columns: slice, point: Point) -> Numbers:
    return point.x[columns]


def _gradient(piece: Piece, weights: Numbers, point: Point) -> Numbers:
    """The chain rule keeps no dual."""
    each = np.broadcast_to(weights, piece.argument.size // piece.family.width)
    return np.repeat(each, piece.family.width) * piece.function(np.ones(each.size)).gradient(
        np.ravel(piece.argument.value)
    )


def _dual(record: Record, weights: Numbers, size: int, point: Point) -> Numbers:
    """Rows without weight were not recorded. One without unknowns is never solved for, and takes its own slope."""
    affine, width = record.affine, record.family.width
    duals = point.duals[record.slot : record.slot + affine.size]
    if width == 1 and (is_empty := np.bincount(affine.coalesced().rows, minlength=affine.size) == 0).any():
        f = Piece(record.family, Constant(0.0), record.parameters).function(np.zeros(affine.size) + record.weights)
        if isinstance(f, Separable) and not f.is_indicator:
            duals = np.where(is_empty, np.clip(0.0, *f.slopes(affine.offsets())), duals)
    whole = np.zeros(size)
    whole[np.repeat(np.broadcast_to(weights, size // width) != 0, width)] = duals
    return whole


class _Lifter:
    def __init__(self, flat: Flat, nodes: Sequence[Expression], mode: Mode, checkpoint: Callable[[], None]) -> None:
        self.flat, self.mode = flat, mode
        linearize = Linearizer(nodes, flat.values, self._require, mode in ("curved", "cones"), flat.parts)
        self.recorder = Recorder(linearize, checkpoint)
        self.pending = deque(flat.requirements)
        self.constant, self.has_choice = 0.0, False
        self.curved: dict[Family, bool] = {}
        self.readers: list[Reader] = []
        self.rolls: dict[Constraint, Sequence[Constraint]] = {}
        self.costs: list[tuple[Variable, Numbers, Any]] = []
        self.products: list[tuple[Affine, Affine, Any]] = []
        self.slopes: list[Slope] | None = [] if Tap in set(map(type, nodes)) else None

    def _note(self, expr: Expression, slope: Callable[..., Numbers], *known: Any) -> None:
        if self.slopes is not None:
            self.slopes.append((expr, partial(slope, *known)))

    def _emit(self, piece: Piece, weights: Numbers) -> slice:
        slots = slice(self.recorder.emit(piece, weights), self.recorder.sources.size)
        if self.slopes is not None and slots.start < slots.stop and np.any(weights):
            self._note(piece.argument, _dual, self.recorder.records[-1], weights, piece.argument.size)
        return slots

    def _require(self, constraint: Constraint) -> None:
        self.pending.append(Requirement(constraint, self.recorder.source, self.recorder.side))

    def add_objective(self) -> None:
        bounds = self._add_summands(self.flat.summands, self.flat.constant)
        self._note(self.flat.objective.expr, _fixed, float(self.flat.objective.sense))
        while bounds:
            bound, atom = bounds.pop()
            self._note(bound, _fixed, atom.weights)
            bounds += self._add_summands(*flatten_bound(bound, atom, self.flat))

    def _add_summands(
        self, summands: Sequence[Summand | Coupling], constant: float
    ) -> list[tuple[Expression, Summand]]:
        """Add them, and return the bounds that stand in for some of their atoms."""
        recorder, bounds = self.recorder, []
        self.constant += constant
        for summand in summands:
            recorder.source, recorder.side = summand.source, summand.side
            if isinstance(summand, Coupling):
                self._add_coupling(summand)
            elif isinstance(summand.node, Variable):
                recorder.affine(summand.node)
                self.costs.append((summand.node, summand.weights, summand.source))
            else:
                assert isinstance(summand.node, Atom)
                if (bound := self._add_atom(summand.node, summand.weights)) is not None:
                    bounds.append((bound, summand))
        return bounds

    def _add_atom(self, atom: Atom, weights: Numbers) -> Expression | None:
        """Add the atom as a term, or return the bound that stands in for it."""
        recorder, piece = self.recorder, atom.piece(self.flat.values)
        is_unfit = atom.is_only_smooth and not self._differentiates(atom, True)
        if piece is None or is_unfit or (atom.conic and not atom.is_square and self._lifts(piece)):
            lifted = atom.epigraph(self.flat.values)
            assert lifted is not None
            for constraint in lifted[1]:
                self._require(constraint)
            return lifted[0]
        if not piece.argument.is_affine() and self._differentiates(atom, piece.argument.conic):
            signed = np.broadcast_to(-weights if recorder.side else weights, atom.size).astype(float)
            self.products.append((Affine.constant(signed), recorder.affine(atom, chain=True), recorder.source))
            self._note(piece.argument, _gradient, piece, atom.sense * weights)
            return None
        for expr in atom.nonnegatives():
            self._require(expr >= 0)
        self._emit(piece, atom.sense * weights)
        return None

    def _lifts(self, piece: Piece) -> bool:
        """Whether the mode has no use for a piece that could be lifted instead."""
        if piece.family not in self.curved:
            groups = piece.argument.size // piece.family.width
            is_fit = has_conjugate if self.mode == "dual" else has_curvature
            self.curved[piece.family] = is_fit(piece.function(np.ones(groups)))
        return self.mode == "cones" or (self.mode in ("curved", "dual") and not self.curved[piece.family])

    def _differentiates(self, expr: Expression, conic: bool) -> bool:
        self.has_choice |= expr.smooth and conic
        return expr.smooth and (self.mode == "smooth" or not conic)

    def _add_coupling(self, coupling: Coupling) -> None:
        affine, other, source, side = coupling
        chain = affine.is_affine() and not other.is_affine() and self._differentiates(other, other.conic)
        self.recorder.side = 1 - side
        weights, self.recorder.side = self.recorder.affine(affine), side
        self.products.append((weights, self.recorder.affine(other, chain), source))

    def add_constraints(self) -> None:
        while self.pending:
            constraint, self.recorder.source, self.recorder.side = self.pending.popleft()
            self._add_constraint(constraint)

    def _add_constraint(self, constraint: Constraint) -> None:
        recorder = self.recorder
        expr, convert, own = constraint.expr, None, constraint
        if isinstance(constraint, Inequality) and expr.size and not expr.is_affine():
            if constraint not in self.flat.balls:
                self.flat.balls[constraint] = as_ball(expr, self.flat.values)
            found = self.flat.balls[constraint]
            found = as_ellipsoid(expr, self.flat.values) if found is None and self.mode == "dual" else found
            if found is not None and (isinstance(found[0], Box) or not self._lifts(found[0].piece())):
                own, convert = found
            elif self._differentiates(expr, expr.conic):
                self._add_multiplier(constraint)
                return
        slots = self._emit(own.piece(), 1.0)
        if members := self._members(constraint):
            self.rolls[constraint] = members
        if members or recorder.source is constraint:
            self.readers.append(Reader(constraint, slots, convert))

    def _members(self, constraint: Constraint) -> Sequence[Constraint]:
        """The user's constraints that it stands for, if it was rolled."""
        source = self.recorder.source
        return source.members if isinstance(source, Roll) and source.whole is constraint else ()

    def _add_multiplier(self, constraint: Constraint) -> None:
        """λ ≥ 0 for g ≤ 0 belongs to the other player, as in Lu and Mei's (28) and (36)."""
        recorder = self.recorder
        g = recorder.affine(constraint.expr, chain=True)
        if (free := g.offsets() == -np.inf).any():  # a row with an infinite bound becomes -1 ≤ 0
            g = g.shifted(0.0).scaled(1.0 - free).shifted(np.where(free, -1.0, g.offset))
        g = g.scaled(-1.0 if recorder.side else 1.0)
        multiplier, recorder.side = Variable(constraint.size), 1 - recorder.side
        recorder.emit(Piece(BOX, multiplier, (0.0, np.inf)), 1.0)
        self.products.append((recorder.affine(multiplier), g, recorder.source))
        self._note(constraint.expr, _unknowns, recorder.columns_of(multiplier))
        first = recorder.columns_of(multiplier).start
        for own in [constraint] if recorder.source is constraint else self._members(constraint):
            self.readers.append(Reader(own, slice(first, first := first + own.size), is_multiplier=True))

    def draft(self) -> Draft:
        recorder, objective = self.recorder, self.flat.objective
        linear = np.zeros(recorder.columns.size)
        for variable, weights, _ in self.costs:
            linear[recorder.columns_of(variable)] += weights
        if not (np.isfinite(linear).all() and np.isfinite(self.constant)):
            raise ValueError(f"The objective {objective.expr} has NaN or infinite coefficients.")
        model = Model(recorder.columns, [], linear, self.constant, recorder.sides(), recorder.sources)
        model.linear_sources = [source for _, _, source in self.costs]
        model.products, model.readers, model.has_choice = self.products, self.readers, self.has_choice
        model.slopes, model.rolls = self.slopes or [], self.rolls
        model.is_curved = all(self.curved.values()) and not recorder.linearize.has_recurrence
        if isinstance(objective, VariationalInequality):
            parts = [recorder.linearize(part) for part in objective.parts] if objective.is_affine else None
            where = np.concatenate([recorder.affine(variable).cols for variable in objective.unknowns])
            model.inequality = objective, where, concatenation(parts).coalesced() if parts else None
        return Draft(model, recorder.records, [recorder.columns_of(variable) for variable, _ in self.flat.variables])
