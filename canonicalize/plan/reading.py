"""Reading an objective and its constraints as the parts of a piecewise program."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...modeling.arrangement import spread
from ...modeling.atoms.piecewise import unwrap_kink
from ...modeling.constraints import Box, Constraint, Inequality
from ...modeling.domains import implied
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.nodes import Atom
from ...modeling.objectives import Objective
from ...operators.arrays import Indices
from ..affine import Affine
from ..balls import as_ball
from ..columns import NODES
from ..model import Reader
from .rows import Rows, kind_of
from .tape import Tagged
from .tracer import MOST_ENTRIES, ONE, Tracer, Unplannable, Watcher, entries


class Reading:
    """The user's variables are the first unknowns. Each of `forms` is a part of one triangle of P."""

    def __init__(
        self,
        objective: Objective,
        constraints: Sequence[Constraint],
        variables: Sequence[Variable],
        nodes: Sequence[Expression],
    ) -> None:
        self._pending: deque[Constraint] = deque()
        self.tracer = tracer = Tracer(nodes, self._pending.append, self._is_kept)
        self.rows, self.readers = Rows(), list[Reader]()
        self.forms: list[tuple[Indices, Indices, Tagged]] = []
        for variable in variables:
            if variable.symmetric:
                raise Unplannable
            tracer(variable)
            self._pending += implied(variable)
        _, columns, numbers = entries(tracer(objective.expr, chain=True).scaled(float(objective.sense)))
        is_atom = (columns >= NODES) & (columns < ONE)
        weights = tracer.tape.sums(tracer.atom_entries, columns[is_atom] - NODES, numbers.taken(is_atom))
        for atom, places in tracer.atoms:
            self._add_atom(atom, weights.taken(places))
        for constraint in dict.fromkeys(constraints):
            self.readers.append(self._add_constraint(constraint))
        while self._pending:
            self._add_constraint(self._pending.popleft())
        self.size = n = tracer.columns.size
        if not n or tracer.columns.nodes:
            raise Unplannable
        self.cost = tracer.tape.sums(n + 1, np.minimum(columns[~is_atom], n), numbers.taken(~is_atom))
        """That of each unknown, and then the constant."""

    def _is_kept(self, atom: Atom) -> bool:
        if atom.name == "quad_form":
            return True
        piece = atom.piece(self.tracer.values)
        return piece is not None and piece.family.width == 1 and kind_of(piece.function(np.ones(atom.size))) is not None

    def _add_atom(self, atom: Atom, weights: Tagged) -> None:
        if atom.name == "quad_form":
            return self._add_form(atom, weights)
        piece = atom.piece(self.tracer.values)
        assert piece is not None
        kind = kind_of(piece.function(np.ones(atom.size)))
        assert kind is not None
        self._pending += [expr >= 0 for expr in atom.nonnegatives()]
        return self.rows.add(self.tracer(piece.argument), kind, weights)

    def _add_form(self, atom: Atom, weight: Tagged) -> None:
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
        self.forms.append((affine.cols[i], affine.cols[j], Tagged(tags, 2 * atom.sense * factors)))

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
        return Reader(constraint, self.rows.add_box(self.tracer(own.expr), own.lower, own.upper), convert)

    def _add_both(self, one: Affine, other: Affine) -> slice:
        """Both are at most zero, and their multipliers add up to one dual."""
        slots = self.rows.add_box(one, -np.inf, 0.0)
        self.rows.add(other, (0.0, np.inf, 0.0), None, np.arange(slots.start, slots.stop))
        return slots
