"""The largest or the least value of a payoff over one player, as an atom of the other's variables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..canonicalize.flatten import flatten
from ..canonicalize.games.elimination import Elimination
from ..canonicalize.games.replies import best_reply
from ..modeling.atoms.base import Lifted
from ..modeling.atoms.saddles import Extremum
from ..modeling.constraints import Constraint
from ..modeling.expression import Call, Expression, Values
from ..modeling.leaves import Parameter, Variable
from ..modeling.objectives import MinMax, listed_variables
from ..modeling.shapes import reshape
from ..modeling.substitution import unknowns
from ..operators.errors import DCPError
from .problem import Problem
from .stages.statement import Statement


class _Extremum(Extremum):
    """Its arguments are the dual of the inner problem, as for `Optimum`, and then the leaves that it depends on."""

    def __init__(self, sense: int, payoff: Any, over: Any, constraints: Iterable[Constraint] | None) -> None:
        self.sense, self.name = sense, "saddle_max" if sense > 0 else "saddle_min"
        self.over, self.limits = listed_variables(over, "over"), Problem(None, constraints).constraints
        self.payoff, own = MinMax(payoff, [], []).expr, set(map(id, self.over))
        for constraint in self.limits:
            if stray := [variable for variable in constraint.variables() if id(variable) not in own]:
                raise DCPError(f"The constraint {constraint} of {self.name} holds {stray[0]}, which is not in over=.")
        (game := self._game()).require_convex()
        self.leaves = [
            *(v for v in game.variables if not v.is_auxiliary and id(v if v.owner is None else v.owner) not in own)
        ]
        self.leaves += game.parameters
        super().__init__((), *self.leaves)
        self.convex, self.concave, self.smooth, self.conic = sense > 0, sense < 0, False, self.payoff.conic
        self._made_for: list[int] | None = None
        if all(parameter.data is not None for parameter in game.parameters):
            self.renew()

    def _game(self) -> Statement:
        own = set(map(id, self.over))
        others = [variable for variable in self.payoff.variables() if id(variable) not in own]
        return Statement(MinMax(self.payoff, *(others, self.over)[:: self.sense]), self.limits)

    def call(self) -> Call:
        return Call(self.name, (self.payoff,), {"over": self.over})

    def renew(self) -> None:
        versions = [leaf.version for leaf in self.leaves if isinstance(leaf, Parameter)]
        if versions == self._made_for:
            return
        (game := self._game()).require_solvable()
        dual = Elimination(flatten(game.objective, game.constraints, game.variables), int(self.sense > 0))
        known = set(map(id, self.leaves))
        for variable in unknowns(dual.cost, dual.constraints):
            variable.is_auxiliary |= id(variable) not in known
        self.constraints, self._made_for = dual.constraints, versions
        self.args = reshape(dual.cost if self.sense > 0 else -dual.cost, ()), *(c.expr for c in self.constraints)
        self.args += tuple(self.leaves)

    def epigraph(self, value_of: Values) -> Lifted:
        for leaf in self.leaves:
            if isinstance(leaf, Parameter):
                value_of(leaf)  # so that a plan knows that it rests on this value
        self.renew()
        return self.args[0], self.constraints

    @property
    def value(self) -> Any:
        if any(leaf.value is None for leaf in self.leaves):
            return None
        self.renew()
        for variable in self.over:
            variable.store(None)
        reply = Problem(best_reply(self.payoff, self.over, int(self.sense > 0)), self.limits)
        return np.float64(reply.solve(warm_start=False))


def saddle_max(
    payoff: Any, over: Variable | Iterable[Variable], constraints: Iterable[Constraint] | None = None
) -> Expression:
    """The largest value of a payoff over some of its variables. It is convex in the others.

    The payoff keeps the rules of `MinMax`. The constraints hold only variables in `over`, and those that are not
    polyhedral must have an interior. After a solve, or this expression's `.value`, those variables hold a worst case.
    """
    return _Extremum(1, payoff, over, constraints)


def saddle_min(
    payoff: Any, over: Variable | Iterable[Variable], constraints: Iterable[Constraint] | None = None
) -> Expression:
    """The least value of a payoff over some of its variables, as for `saddle_max`. It is concave in the others."""
    return _Extremum(-1, payoff, over, constraints)
