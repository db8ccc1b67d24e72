"""From a solved model to a nested inclusion. Only an atom that has no function of its own keeps its epigraph."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...modeling.arithmetic import multiply
from ...modeling.arrangement import positions
from ...modeling.atoms.elementwise import entr, log
from ...modeling.atoms.piecewise import unwrap_kink
from ...modeling.atoms.spectral import OF_EIGENVALUES, symmetry
from ...modeling.constraints import BOX, Constraint, Inequality
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.nodes import Atom, Linear, Piece
from ...modeling.objectives import VariationalInequality
from ...modeling.tree import Evaluator
from ...operators.arrays import Array, Indices
from ...operators.errors import SolverError
from ...operators.functions import Function, InfimalConvolution, Quadratic, Separable
from ...operators.linear import Diagonal, LinearMap, Selection, Sum, compose, scaled
from ...operators.nested import Layer, Nested
from ...operators.systems.singular import written_out
from ..affine import Affine, concatenation, joined
from ..batch import _SMALL_FORM
from ..columns import LINKS, Layout
from ..flatten import Coupling
from ..linearize import Linearizer, Step
from ..model import listing
from .operator import field_of
from .replay import Replay

_LONG_RECURRENCE = 500
"""A shorter running sum is factored quickly as it is, and then all the multipliers are known without a solve."""
_SHORT_MAP = 1e5
"""A map with no more entries is written out once, and not for each face that a Newton step tries."""
_OUTERMOST = np.inf


class Entry(NamedTuple):
    """An atom or a constraint. Its `height` exceeds that of every atom in its argument."""

    piece: Piece
    affine: Affine
    side: int
    hint: Array | None
    height: float = _OUTERMOST
    atom: Atom | None = None
    columns: Indices | None = None


class _Nester(Linearizer):
    """Gives each atom's value columns of its own."""

    def __init__(self, replay: Replay, nodes: Sequence[Expression]) -> None:
        self.pending = deque((constraint, side) for constraint, _, side in replay.flat.requirements)
        super().__init__(nodes, replay.flat.values, lambda constraint: self.pending.append((constraint, self.side)))
        self.replay, self.solution, self.side = replay, Evaluator(replay.found), 0
        self.entries, self.sides = list[Entry](), list[tuple[Indices, int]]()
        self.stand_ins: dict[int, Sequence[Expression]] = {}
        self.marked: list[tuple[Expression, Affine]] = []
        """The variables, and the nodes that have a stand-in or are cut off."""
        self.given: list[tuple[Indices, Array]] = []
        self._heights: dict[int, int] = {}

    def on_side(self, root: Expression, side: int) -> Affine:
        self.side = side
        return self(root, chain=True)

    def _unknowns(self, size: int) -> Affine:
        self.sides.append(((affine := self.columns.unknowns(size)).cols, self.side))
        return affine

    def _step(self, node: Expression, chain: bool) -> Step:
        if isinstance(node, Variable):
            return (), lambda _: self._variable(node)
        if node.constant:
            return super()._step(node, chain)
        if isinstance(node, Atom):
            needs, build = self._atom(node)
        elif isinstance(node, Linear) and node.has_recurrence and node.is_affine() and node.size > _LONG_RECURRENCE:
            (result := Variable(node.shape)).store(self.solution(node))
            self.require(node.recurrence(result) == node.operand)
            needs, build = self._standing_in(node, result)
        else:
            needs, build = super()._step(node, chain)

        def built(parts: list[Affine]) -> Affine:
            below = max((self._heights.get(id(need), 0) for need in needs), default=0)
            self._heights[id(node)] = below + isinstance(node, Atom)
            return build(parts)

        return needs, built if isinstance(node, Atom) or not node.is_affine() else build

    def _variable(self, variable: Variable) -> Affine:
        """Mirror images share a column."""
        value = self.solution(variable)
        if variable.symmetric:
            places = positions(variable.shape)
            distinct, own = np.unique(np.minimum(places, places.mT), return_inverse=True)
            affine, value = self._unknowns(distinct.size).taken(own.ravel()), (value + value.mT) / 2
        else:
            self.starts[id(variable)] = self.columns.size
            affine = self._unknowns(variable.size)
        self.marked.append((variable, affine))
        self.given.append((affine.cols, np.ravel(value)))
        return affine

    def _standing_in(self, node: Expression, other: Expression) -> Step:
        def build(parts: list[Affine]) -> Affine:
            self.stand_ins[id(node)] = (other,)
            self.marked.append((node, parts[0]))
            return parts[0]

        return (other,), build

    def _atom(self, atom: Any) -> Step:
        if (piece := atom.piece(self.values)) is None:
            bound, constraints, _, hidden = self.replay.uses[id(atom)][0]
            if hidden:
                fault = f"The derivative in {listing(hidden)} is not known, as it stands inside {atom}"
                raise SolverError(f"{fault}. Move it out of that atom, or make it a constant.")
            assert bound is not None
            for constraint in constraints:
                self.require(constraint)
            return self._standing_in(atom, bound)
        if atom.name == "inf_conv" and isinstance(f := piece.function(np.ones(1)), InfimalConvolution):
            z = np.ravel(self.solution(piece.argument))
            self.solution = Evaluator(
                [*self.replay.found, (atom.t, (z - f.dual_gradient(f.gradient(z))).reshape(atom.t.shape))]
            )
            return self._standing_in(atom, atom.lifted)
        if atom.name == "rel_entr" and any(arg.constant and np.all(self.values(arg) > 0) for arg in atom.args):
            # As one of a pair, an entry that is nearly zero could not be told from the corner where both vanish.
            return self._standing_in(atom, -entr(atom.args[0]) - multiply(atom.args[0], log(atom.args[1])))
        if piece.family.build in OF_EIGENVALUES and piece.family.options[0]:
            self.require(symmetry(piece.argument))
            piece = piece._replace(family=piece.family._replace(options=(False, *piece.family.options[1:])))

        def build(parts: list[Affine]) -> Affine:
            own, needs_hint = self._unknowns(atom.size), not atom.smooth
            hint = self.replay.subgradient(atom, piece.argument) if needs_hint else None
            if atom.size:
                self.entries.append(Entry(piece, parts[0], self.side, hint, self._heights[id(atom)], atom, own.cols))
            self.stand_ins[id(atom)] = ()
            self.marked.append((atom, own.scaled(float(atom.sense))))
            return self.marked[-1][1]

        return (piece.argument,), build

    def add_constraints(self) -> None:
        met = set[Constraint]()
        while self.pending:
            constraint, side = self.pending.popleft()
            if constraint.expr.size and constraint not in met:
                met.add(constraint)
                piece, hint = constraint.piece(), self.replay.normals.get(constraint)
                sides = [(piece.argument, hint)]
                if hint is not None and (bounded := _bounded_magnitude(constraint)) is not None:
                    (z, level), hint = bounded, np.ravel(hint)
                    is_above = np.ravel(self.solution(z)) > 0
                    sides = [(z - level, hint * is_above), (-z - level, hint * ~is_above)]
                for argument, own in sides:
                    self.entries.append(
                        Entry(piece._replace(argument=argument), self.on_side(argument, side), side, own)
                    )


def _bounded_magnitude(constraint: Constraint) -> tuple[Expression, Expression] | None:
    """The z and the level of |z| ≤ level, which is two plain bounds."""
    if not isinstance(constraint, Inequality) or (kink := unwrap_kink(constraint.args[0])) is None:
        return None
    is_plain = kink.name == "abs" and kink.args[0].is_affine() and kink.shape == constraint.shape
    return (kink.args[0], constraint.args[1]) if is_plain else None


class Reading:
    """The nested inclusion, the solve's point in its terms, and what ties it to the expressions.

    Attributes:
        groups: The entries of each layer.
        signs: -1 at the columns of a maximising player, and otherwise 1.
        hints: The solve's subgradients for each layer, or NaN.
    """

    def __init__(self, replay: Replay, nodes: Sequence[Expression]) -> None:
        flat, nester = replay.flat, _Nester(replay, nodes)
        self.objective, self.stand_ins, self.marked = flat.objective, nester.stand_ins, nester.marked
        if flat.players is not None:
            self.stand_ins |= {atom: (body,) for atom, body in flat.players.bodies.items()}
        own = [nester.on_side(variable, side) for variable, side in flat.variables]
        costs, products = [], []
        for summand in flat.summands:
            if isinstance(summand, Coupling):
                products.append(
                    [nester.on_side(summand.affine, 1 - summand.side), nester.on_side(summand.other, summand.side)]
                )
            else:
                costs.append(nester.on_side(summand.node, summand.side).scaled(summand.weights))
        inequality = flat.objective if isinstance(flat.objective, VariationalInequality) else None
        parts = [nester(part) for part in inequality.parts] if inequality and inequality.is_affine else []
        nester.add_constraints()
        is_read = self._lay_out(nester, [side for pair in products for side in pair])
        self.groups = _grouped(nester.entries, is_read)
        self.hints = [
            joined([np.nan if e.hint is None else e.hint for e in group], _sizes(group)) for group in self.groups
        ]
        self.columns = [self.layout.place(affine.cols) for affine in own]
        """Those of each of the user's variables."""
        n, total = self.size, self.layout.size
        cost = self.layout.map(whole := _stacked(costs)).T @ np.ones(whole.size)
        linear, field = list[LinearMap](), None
        if products:
            left, right = (_stacked([pair[k] for pair in products]) for k in (0, 1))
            L, R = self.layout.map(left, n), self.layout.map(right, n)
            linear.append(scaled(self.signs[:n], Sum([compose(L.T, R), compose(R.T, L)]), 1.0))
            cost[:n] += self.signs[:n] * (L.T @ right.offsets() + R.T @ left.offsets())
        if inequality is not None:
            self.unknowns = Selection(
                np.concatenate([self.layout.place(nester(v).cols) for v in inequality.unknowns]), n
            )
            if parts:
                linear.append(compose(self.unknowns.T, self.layout.map(whole := _stacked(parts), n)))
                cost[:n] += self.unknowns.T @ whole.offsets()
            else:
                field = field_of(inequality, self.unknowns)
        self.model = Nested(
            n, [self._layer(group) for group in self.groups], cost, linear[0] if linear else None, field
        )
        x = np.zeros(total)
        for columns, value in nester.given:
            x[self.layout.place(columns)] = value
        self.x = self.model.with_values(x[:n])

    def _lay_out(self, nester: _Nester, factors: list[Affine]) -> Any:
        """Put the values that nothing reads last, and return which columns are not among them."""
        columns = nester.columns
        readers = [*(entry.affine for entry in nester.entries), *factors, *(inner for _, inner in columns.links)]
        read, is_read = np.concatenate([np.arange(0), *(a.cols for a in readers)]), np.zeros(columns.size, dtype=bool)
        is_read[read[read < LINKS]] = True
        is_unknown = np.ones(columns.size, dtype=bool)
        for entry in nester.entries:
            if entry.columns is not None:
                is_unknown[entry.columns] = is_read[entry.columns].any()
        self.size, self.layout = int(is_unknown.sum()), Layout(columns, np.argsort(~is_unknown, kind="stable"))
        self.signs = np.ones(columns.size)
        for own, side in nester.sides:
            if side:
                self.signs[self.layout.place(own)] = -1.0
        return is_unknown

    def _layer(self, group: list[Entry]) -> Layer:
        affine, first = _stacked([entry.affine for entry in group]), group[0]
        f, b = _function(group), affine.offsets()
        if isinstance(f, Separable) and first.piece.family is BOX and (is_free := np.isinf(b)).any():
            f = replace(f, lower=np.where(is_free, -np.inf, f.lower), upper=np.where(is_free, np.inf, f.upper))
            b = np.where(is_free, 0.0, b)
        columns = None if first.columns is None else self.layout.place(np.concatenate([e.columns for e in group]))
        Z = self.layout.map(affine, self.size)
        Z = written_out(Z) if Z.entries <= _SHORT_MAP and not isinstance(Z, Diagonal | Selection) else Z
        return Layer(f, first.piece.family.width, Z, b, columns)


def _stacked(parts: list[Affine]) -> Affine:
    return concatenation(parts).coalesced() if parts else Affine.constant(np.empty(0))


def _sizes(group: list[Entry]) -> Indices:
    return np.array([entry.affine.size for entry in group])


def _is_form(entry: Entry) -> bool:
    return entry.atom is not None and entry.atom.is_square and entry.atom.name == "quad_form"


def _is_restricted(entry: Entry) -> bool:
    return entry.atom is not None and bool(entry.atom.nonnegatives())


def _grouped(entries: list[Entry], is_read: Any) -> list[list[Entry]]:
    """Like entries, such as those of a loop, make one layer."""
    groups: dict[tuple[Any, ...], list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: -entry.height):
        family = entry.piece.family
        kind = family.width if _is_form(entry) and family.width <= _SMALL_FORM else family
        key = kind, entry.height, _is_restricted(entry), entry.columns is not None and is_read[entry.columns[0]]
        groups.setdefault(key, []).append(entry)
    return list(groups.values())


def _function(group: list[Entry]) -> Function:
    family = group[0].piece.family
    if _is_form(group[0]) and group[1:]:
        forms: list[Any] = [entry.piece.function(np.ones(1)) for entry in group]
        return Quadratic.of_blocks(forms)
    counts = _sizes(group) // family.width
    parameters = (joined(column, counts) for column in zip(*(entry.piece.parameters for entry in group), strict=True))
    f = family.build(np.ones(counts.sum()), family.width, *parameters, *family.options)
    return replace(f, lower=0.0) if isinstance(f, Separable) and _is_restricted(group[0]) else f
