"""The optimal value of a problem as an atom of some of its variables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...modeling.atoms.base import Lifted
from ...modeling.constraints import Constraint
from ...modeling.expression import Call, Expression, Values
from ...modeling.leaves import Variable
from ...modeling.nodes import Atom
from ...modeling.objectives import Maximize, Minimize
from ...modeling.shapes import reshape
from ...modeling.substitution import substituted, twin, unknowns
from ...operators.arrays import Array
from ..problem import Problem
from ..stages.statement import Statement


class Optimum(Atom):
    """The least or the largest `goal` under the constraints, over their auxiliary variables.

    A solve finds them together with the others, and takes the goal's value there. Only a user's `.value` needs a solve
    of its own.
    """

    is_implicit = True

    def __init__(self, written: Call, sense: int, goal: Expression, constraints: list[Constraint]) -> None:
        super().__init__((), reshape(goal, ()), *(constraint.expr for constraint in constraints))
        self.written, self.name, self.sense, self.constraints = written, written.name, sense, constraints
        self.convex, self.concave = sense > 0, sense < 0
        self.nonneg, self.nonpos = goal.nonneg and sense > 0, goal.nonpos and sense < 0
        self.smooth, self.conic = False, all(arg.conic for arg in self.args)

    def call(self) -> Call:
        return self.written

    def numeric(self, *values: Array) -> Any:
        return values[0]

    def epigraph(self, value_of: Values) -> Lifted:
        return self.args[0], self.constraints

    @property
    def value(self) -> Any:
        variables = unknowns(self.args[0], self.constraints)
        outer = [v for v in variables if not v.is_auxiliary]
        if any(leaf.value is None for leaf in (*outer, *self.parameters())):
            return None
        held = {id(v): Variable(v.shape) for v in outer}
        pairs = [(v, held[id(v)] if id(v) in held else twin(v)) for v in variables]
        goal, constraints = substituted(self.args[0], self.constraints, pairs)
        fixed = [held[id(v)] == v.value for v in outer]
        return np.float64(Problem((Minimize if self.sense > 0 else Maximize)(goal), constraints + fixed).solve())


def _chosen(variables: Iterable[Variable]) -> set[int]:
    listed = list(variables)
    if strays := [item for item in listed if not isinstance(item, Variable)]:
        raise TypeError(f"partial_optimize takes lists of variables, but {strays[0]} is not one.")
    return {variable.id for variable in listed}


def partial_optimize(
    prob: Problem,
    opt_vars: Iterable[Variable] | None = None,
    dont_opt_vars: Iterable[Variable] | None = None,
    solver: str | None = None,
) -> Expression:
    """The optimal value of a convex problem over `opt_vars`, as a function of its other variables.

    Give either list, or both. The result is convex for `Minimize` and concave for `Maximize`. It optimizes over copies,
    so `opt_vars` keep their values. Its `.value` takes a solve. `solver` is CVXPY's argument, and has no effect.
    """
    if not (isinstance(prob, Problem) and isinstance(prob.objective, Minimize | Maximize)):
        raise TypeError(f"partial_optimize takes a Problem with Minimize or Maximize, not {prob!r}.")
    if opt_vars is None and dont_opt_vars is None:
        raise ValueError("partial_optimize needs opt_vars or dont_opt_vars.")
    Statement(prob.objective, prob.constraints).require_convex()
    kept = _chosen(() if dont_opt_vars is None else dont_opt_vars)
    free = {v.id for v in prob.variables()} - kept if opt_vars is None else _chosen(opt_vars)
    if dont_opt_vars is not None and (odd := [v for v in prob.variables() if (v.id in free) == (v.id in kept)]):
        raise ValueError(f"The variable {odd[0]} must be in just one of opt_vars and dont_opt_vars.")
    variables = unknowns(prob.objective.expr, prob.constraints)
    pairs = [(v, twin(v)) for v in variables if v.id in free or v.is_auxiliary]
    goal, constraints = substituted(prob.objective.expr, prob.constraints, pairs)
    return Optimum(Call("partial_optimize", (goal,)), prob.objective.sense, goal, constraints)
