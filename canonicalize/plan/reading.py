"""Reading an objective and its constraints as the parts of a small program."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...modeling.arithmetic import multiply
from ...modeling.arrangement import spread
from ...modeling.atoms.elementwise import entr, log
from ...modeling.atoms.piecewise import unwrap_kink
from ...modeling.cones import SOC, ExpCone, RotatedSOC
from ...modeling.constraints import Box, Constraint, Inequality
from ...modeling.domains import implied
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.nodes import Atom, Piece
from ...modeling.objectives import Objective
from ...modeling.shapes import hstack
from ...operators.arrays import Array, Indices
from ...operators.functions import Norm2
from ...operators.systems import curves
from ..affine import Affine, combination
from ..balls import as_ball
from ..columns import NODES
from ..model import Reader
from .rows import OBJECTIVE, Rows, curve_of, kind_of
from .tape import Tagged
from .tracer import MOST_ENTRIES, Tracer, Unplannable, Watcher, entries, is_atom, listed

_ROOT_HALF = 0.5**0.5


class Form(NamedTuple):
    """A part of one triangle of P, and the head whose constraint it stands in."""

    rows: Indices
    columns: Indices
    numbers: Tagged
    head: int


def _normal(width: int, is_rotated: bool, s: Array) -> Array:
    """That of some cones, from the multipliers of their rows."""
    table = -s.reshape(-1, width)
    if is_rotated:
        table[:, 0], table[:, 1] = _ROOT_HALF * (table[:, 0] + table[:, 1]), _ROOT_HALF * (table[:, 0] - table[:, 1])
    return table.ravel()


def _exponential_normal(y: Expression, z: Expression, s: Array) -> Array:
    """That of some exponential cones, from their multipliers and the variables' values."""
    ratios = np.ravel(y.value) / np.ravel(z.value)
    return np.column_stack([s, s * (np.log(ratios) + 1), -s * ratios]).ravel()


class Reading:
    """The user's variables are the first unknowns."""

    def __init__(
        self,
        objective: Objective,
        constraints: Sequence[Constraint],
        variables: Sequence[Variable],
        nodes: Sequence[Expression],
    ) -> None:
        self._pending: deque[Constraint] = deque()
        self.tracer = tracer = Tracer(nodes, self._pending.append, self._is_kept)
        self.rows, self.readers, self.forms = Rows(), list[Reader](), list[Form]()
        for variable in variables:
            if variable.symmetric:
                raise Unplannable
            tracer(variable)
            self._pending += implied(variable)
        _, columns, numbers = entries(tracer(objective.expr, chain=True).scaled(float(objective.sense)))
        in_atom = is_atom(columns)
        weights = tracer.tape.sums(tracer.firsts[-1], columns[in_atom] - NODES, numbers.taken(in_atom))
        for atom, first in list(zip(tracer.atoms, tracer.firsts, strict=False)):
            self._add_atom(atom, weights.taken(first + np.arange(atom.size)))
        for constraint in dict.fromkeys(constraints):
            self.readers.append(self._add_constraint(constraint))
        while self._pending:
            self._add_constraint(self._pending.popleft())
        self.size = n = tracer.columns.size
        if not n or tracer.columns.nodes:
            raise Unplannable
        self.cost = tracer.tape.sums(n + 1, np.minimum(columns[~in_atom], n), numbers.taken(~in_atom))
        """That of each unknown, and then the constant."""

    def _is_kept(self, atom: Atom, in_objective: bool) -> bool:
        if atom.name == "quad_form":
            return True
        if (piece := atom.piece(Watcher())) is None:  # a mere look must build no parameter into the plan
            return False
        if atom.name == "pnorm":
            return piece.family.build is Norm2 and not in_objective
        if piece.family.width > 1:
            return False
        f = piece.function(np.ones(atom.size))
        return curve_of(f) is not None or (in_objective and kind_of(f) is not None)

    def _bounded(self, expr: Expression) -> Expression:
        """The expression, or if it holds atoms that are kept, a new variable that bounds it."""
        if expr.is_affine() or not is_atom(entries(self.tracer(expr))[1]).any():
            return expr
        own = Variable(expr.shape)
        self._pending.append(expr <= own if expr.convex else expr >= own)
        return own

    def _piece(self, atom: Atom) -> tuple[Piece, Affine]:
        """Its piece, and the rows that are that one's argument."""
        piece = atom.piece(self.tracer.values)
        assert piece is not None
        self._pending += [expr >= 0 for expr in atom.nonnegatives()]
        return piece, self.tracer(self._bounded(piece.argument))

    def _add_atom(self, atom: Atom, weights: Tagged) -> None:
        """One of the objective."""
        if atom.name == "quad_form":
            return self._add_form(atom, weights, OBJECTIVE)
        piece, argument = self._piece(atom)
        if (kind := kind_of(f := piece.function(np.ones(atom.size)))) is not None:
            return self.rows.add(argument, kind, weights)
        curve = curve_of(f)
        assert curve is not None
        return self.rows.add(argument, weights=weights, curve=curve)

    def _add_form(self, atom: Atom, weight: Tagged, head: int) -> None:
        """Its argument gets unknowns of its own, unless it is distinct ones already."""
        tracer, (argument, matrix) = self.tracer, atom.args
        affine = tracer(argument)
        is_bare = (
            argument.is_affine()
            and affine.plain
            and np.all((affine.cols < NODES) & (affine.vals == 1))
            and not np.any(affine.offset)
        )
        if not (is_bare and np.unique(affine.cols).size == affine.size):
            if not argument.is_affine():
                raise Unplannable
            affine = tracer(own := Variable(argument.shape))
            self._pending.append(own == argument)
        i, j, numbers = self._triangle(matrix)
        tags, factors = tracer.tape.product(numbers, weight.taken(0 * i))
        self.forms.append(Form(affine.cols[i], affine.cols[j], Tagged(tags, 2 * atom.sense * factors), head))

    def _triangle(self, matrix: Expression) -> tuple[Indices, Indices, Tagged]:
        """The rows, the columns and the numbers of a symmetric matrix's lower entries."""
        if not self.tracer.values.varies(matrix):
            if (data := self.tracer.values.stored(matrix)).size > MOST_ENTRIES:
                raise Unplannable
            lower = sp.tril(data, format="coo")
            return lower.row, lower.col, Tagged.fixed(lower.data)
        if matrix.size > MOST_ENTRIES:
            raise Unplannable
        i, j = np.tril_indices(matrix.shape[0])
        numbers = self.tracer.numbers(matrix).taken(i * matrix.shape[0] + j)
        return i[kept := numbers.factors != 0], j[kept], numbers.taken(kept)

    def _add_constraint(self, constraint: Constraint) -> Reader:
        own, convert = constraint, None
        if isinstance(constraint, SOC | RotatedSOC):
            return self._add_cones(constraint)
        if isinstance(constraint, ExpCone):
            return self._add_exponential(constraint)
        if isinstance(constraint, Inequality) and constraint.size and not constraint.expr.is_affine():
            kink, level = unwrap_kink(constraint.args[0]), constraint.args[1]
            if kink is not None and kink.name == "abs" and kink.args[0].is_affine() and level.is_affine():
                inner = spread(kink.args[0], constraint.shape)
                return Reader(constraint, self._add_both(self.tracer(inner - level), self.tracer(-inner - level)))
            found = as_ball(constraint.expr, watcher := Watcher())
            if found is not None and isinstance(found[0], Box) and not watcher.used:
                own, convert = found
        if not isinstance(own, Box):
            raise Unplannable
        affine = self.tracer(own.expr)
        if own.expr.is_affine() or not is_atom(entries(affine)[1]).any():
            return Reader(constraint, self.rows.add_box(affine, own.lower, own.upper), convert)
        if not isinstance(own, Inequality):
            raise Unplannable
        return Reader(constraint, self._add_curved(affine))

    def _add_both(self, one: Affine, other: Affine) -> slice:
        """Both are at most zero, and their multipliers add up to one dual."""
        slots = self.rows.add_box(one, -np.inf, 0.0)
        self.rows.add_heads(other, np.arange(slots.start, slots.stop))
        return slots

    def _add_cones(self, cones: SOC | RotatedSOC) -> Reader:
        is_rotated, first, table = isinstance(cones, RotatedSOC), self.rows.slot_count, cones.expr
        if not table.is_affine():
            table = type(cones)(*map(self._bounded, cones.args), axis=cones.axis).expr  # type: ignore[misc, arg-type]
        if not table.size or table.shape[1] < 2:
            raise Unplannable
        kinds = np.full((table.shape[0], table.shape[1] - 1), curves.NORM)
        if is_rotated:
            y, z, kinds[:, 0] = table[:, :1], table[:, 1:2], curves.ROTATED
            table = hstack([_ROOT_HALF * (y + z), _ROOT_HALF * (y - z), table[:, 2:]])
        slots, affine = self.rows.new_slots(table.size).reshape(table.shape), self.tracer(table).scaled(-1.0)
        owners = self.rows.add_heads(affine.taken(slots[:, 0] - first), slots[:, 0]).repeat(kinds.shape[1])
        rest = slots[:, 1:].ravel()
        self.rows.add(affine.taken(rest - first), slots=rest, curve=(kinds.ravel(), 0.0), owners=owners)
        return Reader(cones, slice(first, self.rows.slot_count), partial(_normal, table.shape[1], is_rotated))

    def _add_exponential(self, cones: ExpCone) -> Reader:
        """As x + y log y - y log z ≤ 0, which has curves of single rows if y or z is known."""
        x, y, z = (spread(arg, cones.cones) for arg in cones.args)
        if y.constant == z.constant or not cones.size or not cones.expr.is_affine():
            raise Unplannable
        excess = x + (multiply(y, log(y)) - multiply(y, log(z)) if y.constant else -entr(y) - multiply(log(z), y))
        return Reader(cones, self._add_curved(self.tracer(excess)), partial(_exponential_normal, y, z))

    def _add_curved(self, affine: Affine) -> slice:
        """Rows with atoms in them that are at most zero. An unknown bounds each norm that is not alone in its row."""
        tracer, (rows, columns, numbers) = self.tracer, entries(affine)
        in_atom, count = is_atom(columns), tracer.firsts[-1]
        keys, where = np.unique(rows[in_atom] * count + columns[in_atom] - NODES, return_inverse=True)
        weights, (lines, places) = tracer.tape.sums(keys.size, where, numbers.taken(in_atom)), np.divmod(keys, count)
        which = np.searchsorted(tracer.firsts, places, side="right") - 1
        is_norm = np.isin(which, [k for k in np.unique(which) if tracer.atoms[k].name == "pnorm"])
        linear, apart = listed(affine.size, rows[~in_atom], columns[~in_atom], numbers.taken(~in_atom)), None
        if (shared := np.flatnonzero(is_norm & (np.bincount(lines)[lines] > 1))).size:
            bounds = tracer(Variable(shared.size))
            extra = listed(affine.size, lines[shared], bounds.cols, weights.taken(shared))
            linear, apart = combination(affine.size, [1.0, 1.0], [linear, extra], 0.0), bounds.scaled(-1.0)
            weights.tags[shared], weights.factors[shared] = 0, 1.0
        first = self.rows.slot_count
        heads = self.rows.add_heads(linear, self.rows.new_slots(affine.size))[lines]
        if apart is not None:
            heads[shared] = self.rows.add_heads(apart)
        order = np.argsort(which, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
            k = which[own[0]]
            self._add_members(tracer.atoms[k], places[own] - tracer.firsts[k], weights.taken(own), heads[own])
        return slice(first, first + affine.size)

    def _add_members(self, atom: Atom, picked: Indices, weights: Tagged, heads: Indices) -> None:
        """These entries of an atom, each under its head."""
        if atom.name == "quad_form":
            for k, head in enumerate(heads):
                self._add_form(atom, weights.taken(np.array([k])), head)
            return
        piece, argument = self._piece(atom)
        if atom.name == "pnorm":
            width = piece.family.width
            tails = self.tracer.take(argument, (picked[:, None] * width + np.arange(width)).ravel())
            rows, columns, numbers = entries(tails)
            tails = listed(tails.size, rows, columns, self.tracer.tape.product(numbers, weights.taken(rows // width)))
            self.rows.add(tails, curve=(curves.NORM, 0.0), owners=heads.repeat(width))
            return
        curve = curve_of(piece.function(np.ones(atom.size)))
        assert curve is not None
        powers = np.broadcast_to(curve[1], atom.size)[picked]
        self.rows.add(self.tracer.take(argument, picked), weights=weights, curve=(curve[0], powers), owners=heads)
