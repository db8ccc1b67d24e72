"""The first pass: an objective and its constraints become a flat list of terms."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from ..modeling.arithmetic import Product
from ..modeling.atoms.spectral import OF_EIGENVALUES
from ..modeling.cones import PSD, semidefinite
from ..modeling.constraints import BOX, Box, Constraint, Inequality
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.nodes import Atom, Family, Piece
from ..modeling.objectives import MinMax, Objective, VariationalInequality
from ..modeling.tree import collector_paused
from ..modeling.weights import Weights, weigh
from ..operators.arrays import Array
from ..operators.functions import Function, SymmetricMatrices
from ..operators.vectors import is_uniform
from .affine import Affine
from .balls import as_ball
from .eliminate import eliminate
from .finite import check_finite
from .linearize import Linearizer
from .model import Model, Reader, Record, Sources, vectorised
from .players import Players

Mode = Literal["prox", "smooth", "cones"]
"""How much is lifted to cones. With "prox", nested atoms are. With "smooth", the smooth ones among
them go through the chain rule instead, and smooth constraints get multipliers. With "cones", every
atom but a quadratic is lifted."""


def flatten(
    objective: Objective,
    constraints: Sequence[Constraint],
    nodes: Sequence[Expression],
    mode: Mode,
    merge: bool,
    checkpoint: Callable[[], None],
) -> Model:
    """The model of a problem whose nodes, in any order, are `nodes`.

    `checkpoint` is called now and then, and may raise.
    """
    with collector_paused(), np.errstate(invalid="ignore"):  # infinity times zero is caught by name at the end
        return _Flattener(objective, constraints, nodes, mode, checkpoint).model(merge)


def _domain(weights: Array, width: int, *rest: Any) -> Function:
    *parameters, family = rest
    return family.build(weights, width, *parameters, *family.options).domain()


def _symmetric(weights: Array, width: int) -> Function:
    return SymmetricMatrices(weights.size, round(width**0.5))


class _Flattener:
    def __init__(
        self,
        objective: Objective,
        constraints: Sequence[Constraint],
        nodes: Sequence[Expression],
        mode: Mode,
        checkpoint: Callable[[], None],
    ) -> None:
        self.objective, self.mode, self.checkpoint = objective, mode, checkpoint
        self.linearize = Linearizer(nodes, lambda c: self.pending.append((c, self.source, self.side)))
        self.values, self.columns = self.linearize.values, self.linearize.columns
        self.variables = sorted((node for node in nodes if isinstance(node, Variable)), key=lambda v: v.id)
        self.players = Players(objective, constraints) if isinstance(objective, MinMax) else None
        distinct = dict.fromkeys(constraints)  # one that is listed twice still has its whole dual
        self.pending: deque[tuple[Constraint, Any, int]] = deque((c, c, self._side_of(c)) for c in distinct)
        self.source: Any = None
        self.side, self.constant, self.has_choice = 0, 0.0, False
        self.sources, self.records = Sources(), list[Record]()
        self.readers: list[Reader] = []
        self.costs: list[tuple[Variable, Weights, Any]] = []
        self.products: list[tuple[Affine, Affine, Any]] = []
        self.maximised: list[slice] = []
        self.unsymmetrized: dict[int, Variable] = {}

    def _side_of(self, item: Expression | Constraint) -> int:
        return 0 if self.players is None else self.players.side_of(item)

    def _affine(self, expr: Expression, chain: bool = False) -> Affine:
        """New unknowns belong to the player whose term is being read."""
        first = self.columns.size
        affine = self.linearize(expr, chain)
        if self.side:
            self.maximised.append(slice(first, self.columns.size))
        return affine

    def model(self, merge: bool) -> Model:
        for variable in self.variables:
            self._declare(variable)
        self._add_objective()
        while self.pending:
            constraint, self.source, self.side = self.pending.popleft()
            self._add_constraint(constraint)
        for variable in list(self.unsymmetrized.values()):
            self.source, self.side = f"{variable} symmetric", self._side_of(variable)
            self._emit(Piece(Family(_symmetric, variable.shape[-1] ** 2), variable), 1.0)

        linear, sides = np.zeros(self.columns.size), np.zeros(self.columns.size, dtype=np.int8)
        for variable, weights, _ in self.costs:
            linear[self._columns_of(variable)] += weights
        for columns in self.maximised:
            sides[columns] = 1
        if not (np.isfinite(linear).all() and np.isfinite(self.constant)):
            raise ValueError(f"The objective {self.objective.expr} has NaN or infinite coefficients.")
        model = Model(self.columns, [], linear, self.constant, sides, self.sources, products=self.products)
        model.linear_sources = [source for _, _, source in self.costs]
        model.readers, model.has_choice = self.readers, self.has_choice
        if isinstance(self.objective, VariationalInequality):
            F = self.objective.F
            affine = self.linearize(F).coalesced() if isinstance(F, Expression) else None
            model.inequality = self.objective, self._columns_of(self.objective.x), affine
        elif merge and not self.products and not sides.any():
            model.definitions = eliminate(self.records, self.columns, linear, map(self._columns_of, self.variables))
        model.terms = vectorised(self.records)
        check_finite(model)
        return model

    def _columns_of(self, variable: Variable) -> slice:
        start = self.linearize.starts[id(variable)]
        return slice(start, start + variable.size)

    def _declare(self, variable: Variable) -> None:
        self.side = self._side_of(variable)
        self._affine(variable)
        implied: list[Constraint] = []
        if np.any(variable.lower > -np.inf) or np.any(variable.upper < np.inf):
            ends = (np.ravel(end) if np.ndim(end) else float(end) for end in (variable.lower, variable.upper))
            implied.append(Box(variable, *ends))
        lower, upper = variable.bounds or (None, None)
        implied += [variable >= lower] if isinstance(lower, Expression) else []
        implied += [variable <= upper] if isinstance(upper, Expression) else []
        implied += [PSD(variable if variable.PSD else -variable)] if variable.PSD or variable.NSD else []
        if variable.symmetric and variable.size > 1:
            self.unsymmetrized[self.linearize.starts[id(variable)]] = variable
        self.pending.extend((constraint, _Attributes(variable), self.side) for constraint in implied)

    def _add_objective(self) -> None:
        parts: list[tuple[Expression, Weights, Any]] = [(self.objective.expr, float(self.objective.sense), None)]
        while parts:
            root, root_weights, origin = parts.pop()
            ends, constant = weigh(root, root_weights, self.values)
            self.constant += constant
            for node, weights, summand in ends:
                self.source = summand if origin is None else origin[0]
                if isinstance(node, Product):
                    self._add_coupling(node, weights)
                    continue
                self.side = self._side_of(node) if origin is None else origin[1]
                if self.side and origin is None:
                    weights = -weights
                if isinstance(node, Variable):
                    self._affine(node)
                    self.costs.append((node, weights, self.source))
                    continue
                if self.players is not None:
                    self.players.check_term(node, weights, self.side, self.source)
                assert isinstance(node, Atom)
                if (bound := self._add_atom(node, weights)) is not None:
                    parts.append((bound, weights, (self.source, self.side)))

    def _add_atom(self, atom: Atom, weights: Weights) -> Expression | None:
        """Add the atom as a term, or return the bound that stands in for it."""
        piece = atom.piece(self.values)
        if piece is None or (self.mode == "cones" and atom.conic and not atom.is_quadratic):
            lifted = atom.epigraph(self.values)
            assert lifted is not None
            self.pending.extend((constraint, self.source, self.side) for constraint in lifted[1])
            return lifted[0]
        if not piece.argument.is_affine() and self._differentiates(atom, piece.argument.conic):
            signed = np.broadcast_to(-weights if self.side else weights, atom.size).astype(float)
            self.products.append((Affine.constant(signed), self._affine(atom, chain=True), self.source))
            return None
        self.pending.extend((expr >= 0, self.source, self.side) for expr in atom.domain())
        self._emit(piece, atom.sense * weights)
        return None

    def _differentiates(self, expr: Expression, conic: bool) -> bool:
        self.has_choice |= expr.smooth and conic
        return expr.smooth and (self.mode == "smooth" or not conic)

    def _add_coupling(self, node: Product, weights: Weights) -> None:
        assert self.players is not None
        affine, other, self.side = self.players.coupling(node, weights)
        chain = not other.is_affine() and self._differentiates(other, other.conic)
        self.products.append((self._affine(affine), self._affine(other, chain), self.source))

    def _add_constraint(self, constraint: Constraint) -> None:
        expr, convert, own = constraint.expr, None, constraint
        if isinstance(constraint, Inequality) and expr.size and not expr.is_affine():
            found = as_ball(expr, self.values)
            if found is not None and (self.mode != "cones" or isinstance(found[0], Box)):
                own, convert = found
            elif self._differentiates(expr, expr.conic):
                self._add_multiplier(constraint)
                return
        slot = self._emit(own.piece(), 1.0)
        if self.source is constraint:
            self.readers.append(Reader(constraint, slice(slot, self.sources.size), convert))

    def _add_multiplier(self, constraint: Constraint) -> None:
        """λ ≥ 0 for g ≤ 0 belongs to the other player, as in Lu and Mei's (28) and (36)."""
        g = self._affine(constraint.expr, chain=True)
        if (free := g.offsets() == -np.inf).any():  # a row with an infinite bound becomes -1 ≤ 0
            g = g.shifted(0.0).scaled(1.0 - free).shifted(np.where(free, -1.0, g.offset))
        g = g.scaled(-1.0 if self.side else 1.0)
        multiplier, self.side = Variable(constraint.size), 1 - self.side
        self._emit(Piece(BOX, multiplier, (0.0, np.inf)), 1.0)
        self.products.append((self._affine(multiplier), g, self.source))
        if self.source is constraint:
            self.readers.append(Reader(constraint, self._columns_of(multiplier), is_multiplier=True))

    def _emit(self, piece: Piece, weights: Weights) -> int:
        """Record a weighted piece, and return its first slot."""
        if len(self.records) % 512 == 0:
            self.checkpoint()
        family, parameters, affine = piece.family, piece.parameters, self._affine(piece.argument)
        first = self.sources.size
        if family.build in (semidefinite, *OF_EIGENVALUES) and self._is_symmetric_variable(affine):
            family = family._replace(options=(True,))
        if not (weights.all() if isinstance(weights, np.ndarray) else weights):
            # A term with weight zero still restricts its argument to its domain, as in CVXPY.
            each = np.broadcast_to(weights, affine.size // family.width)
            implied = family.width == 1 and piece.argument.nonneg and piece.argument.is_affine()
            if not implied and piece.function(np.ones(each.size)).domain() is not None:
                self._record(Family(_domain, family.width, (family,)), affine, 1.0, parameters, each == 0)
            self._record(family, affine, weights, parameters, each != 0)
        else:
            self._record(family, affine, weights, parameters)
        return first

    def _record(
        self, family: Family, affine: Affine, weights: Weights, parameters: tuple[Weights, ...], kept: Any = None
    ) -> None:
        if kept is not None:
            affine = affine.taken(np.flatnonzero(np.repeat(kept, family.width)))
            weights, *rest = (p[kept] if isinstance(p, np.ndarray) else p for p in (weights, *parameters))
            parameters = tuple(rest)
        if affine.size:
            slot = self.sources.add(self.source, affine.size)
            self.records.append(Record(family, affine, weights, parameters, slot, self.side))

    def _is_symmetric_variable(self, affine: Affine) -> bool:
        """Whether it is a multiple of a symmetric variable plus a symmetric constant.

        If so, the function takes over the variable's symmetry, and one projection serves both.
        """
        variable = self.unsymmetrized.get(int(affine.cols[0])) if affine.plain and affine.size else None
        if variable is None or not np.array_equal(affine.cols, self._affine(variable).cols):
            return False
        offset = affine.offsets().reshape(variable.shape)
        if not (is_uniform(affine.vals) and affine.vals[0] and np.array_equal(offset, offset.mT)):
            return False
        del self.unsymmetrized[int(affine.cols[0])]
        return True


class _Attributes:
    """The source of the constraints that a variable's attributes imply."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    def __str__(self) -> str:
        v = self.variable
        rule = "PSD" if v.PSD else "NSD" if v.NSD else "bounds" if v.bounds else "nonneg" if v.nonneg else "nonpos"
        return f"{v} ({rule})"
