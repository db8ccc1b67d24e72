"""Which arrays of a small program the parameters fill, and the way back from its solution."""

from collections.abc import Callable, Sequence

import numpy as np

from ...modeling.constraints import Constraint
from ...modeling.differentials import ByNode
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.objectives import Objective
from ...modeling.tree import collector_paused
from ...operators.arrays import Array
from ...operators.systems.curved import Groups
from ...operators.systems.curves import SQUARE
from ...operators.systems.piecewise import Pair, Piecewise, weigh_rows
from .reading import Form, Reading
from .rows import Laid
from .tape import Tagged
from .tracer import Unplannable


def _groups(rows: Laid, forms: list[Form], program: Piecewise, weights: Array) -> Groups | None:
    """The forms must be in the order of their heads, with the objective's last."""
    members, last = np.flatnonzero(rows.kinds), rows.kinds.size
    owners = rows.owners[members] % (last + 1)  # which puts the objective after all heads
    of_forms = rows.places[[form.head for form in forms]] % (last + 1)
    heads = np.setdiff1d(np.concatenate([owners, of_forms]), last)
    if not (members.size or heads.size):
        return None
    order, ends = np.argsort(owners, kind="stable"), np.concatenate([heads, [last, last + 1]])
    firsts, entries = np.searchsorted(owners[order], ends), np.cumsum([0, *(form.rows.size for form in forms)])
    cones = np.unique(owners[rows.kinds[members] < SQUARE]).size
    return Groups(
        cones, heads, firsts, members[order], entries[np.searchsorted(of_forms, ends)],
        rows.kinds, rows.powers, weights, program.P, program.constant,
    )  # fmt: skip


class Plan:
    """Making one raises `Unplannable` if the model is not a small program of the kinds that the kernel knows.

    `groups` is None if it is piecewise linear-quadratic.
    """

    def __init__(
        self,
        objective: Objective,
        constraints: Sequence[Constraint],
        variables: Sequence[Variable],
        nodes: Sequence[Expression],
    ) -> None:
        if not all(node.conic for node in nodes):  # a custom function's epigraph holds the function itself
            raise Unplannable
        with collector_paused(), np.errstate(all="ignore"):
            reading = Reading(objective, constraints, variables, nodes)
            self._tape = tape = reading.tracer.tape
            rows = reading.rows.laid(tape, reading.size, np.array([form.head for form in reading.forms], dtype=int))
        forms = sorted(reading.forms, key=lambda form: rows.places[form.head] % (rows.kinds.size + 1))
        P = Tagged.joined([form.numbers for form in forms])
        i, j = (np.concatenate([np.arange(0), *(form[k] for form in forms)]).astype(np.uint32) for k in (0, 1))
        self._places = places = [tape.lay_out(numbers) for numbers in (rows.A, rows.b, P, reading.cost, rows.weights)]
        numbers = tape.close()
        A, b, form, cost, self.weights = (numbers[place] for place in places)
        lower, upper, give = np.empty((3, b.size))
        self.program = Piecewise(
            rows.starts, rows.columns, A, rows.long, b, lower, upper, give, i, j, form, cost[:-1], cost[-1:]
        )
        self.groups = _groups(rows, forms, self.program, self.weights)
        self.has_open_matrix = bool(rows.A.tags.any() or P.tags.any())
        self.unit, self._slots, self._slot_count = rows.unit, rows.slots, reading.rows.slot_count
        self._built_in, self._readers, self._variables = reading.tracer.values.used, reading.readers, variables

    @property
    def stands(self) -> bool:
        """Whether the parameters that it could not leave open, such as Huber's threshold, have not been set again."""
        return all(parameter.version == version for parameter, version in self._built_in.items())

    @property
    def is_differentiable(self) -> bool:
        """Whether the program is piecewise, and every parameter reaches it through the tape alone."""
        return self.groups is None and not self._built_in

    def push(self, deltas: ByNode) -> list[Array]:
        """The changes of A, b, P, the cost with its constant, and the weights, from those of the parameters."""
        changes = self._tape.push(deltas)
        return [changes[place] for place in self._places]

    def pull(self, write: Callable[[list[Array]], None]) -> ByNode:
        """The adjoint of `push`, of the slopes that `write` fills in."""
        slopes = np.zeros(self._tape.size)
        write([slopes[place] for place in self._places])
        return self._tape.pull(slopes)

    def refill(self) -> bool:
        """Write the parameters' present values into the program. Return whether they make one."""
        self._tape.run()
        return weigh_rows(self.program, self.unit, self.weights)

    def store(self, solution: Pair) -> None:
        """Set the variables' values and the constraints' duals."""
        x, first = solution.x + 0.0, 0  # a copy, without minus zeros
        for variable in self._variables:
            variable.store(x[first : first + variable.size].reshape(variable.shape))
            first += variable.size
        normals = np.bincount(self._slots, solution.s, self._slot_count).astype(float, copy=False)
        for constraint, where, convert, _ in self._readers:
            constraint.dual_value = constraint.dual_from(convert(normals[where]) if convert else normals[where])
