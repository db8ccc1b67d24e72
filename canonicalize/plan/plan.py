"""Which arrays of a piecewise program the parameters fill, and the way back from its solution."""

from collections.abc import Callable, Sequence

import numpy as np

from ...modeling.constraints import Constraint
from ...modeling.differentials import ByNode
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.objectives import Objective
from ...modeling.tree import collector_paused
from ...operators.arrays import Array
from ...operators.systems.piecewise import Pair, Piecewise, weigh_rows
from .reading import Reading
from .tape import Tagged
from .tracer import Unplannable


class Plan:
    """Making one raises `Unplannable` if the model is not a small piecewise linear-quadratic program."""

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
            rows = reading.rows.laid(tape, reading.size)
        P = Tagged.joined([form[2] for form in reading.forms])
        i, j = (np.concatenate([np.arange(0), *(form[k] for form in reading.forms)]).astype(np.uint32) for k in (0, 1))
        self._places = places = [tape.lay_out(numbers) for numbers in (rows.A, rows.b, P, reading.cost, rows.weights)]
        numbers, long = tape.close(), int(np.count_nonzero(np.diff(rows.starts) > 1))
        A, b, form, cost, self.weights = (numbers[place] for place in places)
        lower, upper, give = np.empty((3, b.size))
        self.program = Piecewise(
            rows.starts, rows.columns, A, long, b, lower, upper, give, i, j, form, cost[:-1], cost[-1:]
        )
        self.has_open_matrix = bool(rows.A.tags.any() or P.tags.any())
        self.unit, self._slots, self._slot_count = rows.unit, rows.slots, reading.rows.slot_count
        self._built_in, self._readers, self._variables = reading.tracer.values.used, reading.readers, variables

    @property
    def stands(self) -> bool:
        """Whether the parameters that it could not leave open, such as Huber's threshold, have not been set again."""
        return all(parameter.version == version for parameter, version in self._built_in.items())

    @property
    def is_open(self) -> bool:
        """Whether every parameter reaches the program through the tape alone."""
        return not self._built_in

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
