"""Flattening: an objective becomes a list of weighted summands, and attributes become constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..modeling.arithmetic import Product
from ..modeling.constraints import Constraint
from ..modeling.domains import implied
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.objectives import MinMax, Objective
from ..modeling.tree import Evaluator
from ..modeling.weights import weigh
from ..operators.arrays import Numbers
from .players import Players


class Summand(NamedTuple):
    """⟨weights, node⟩ for a variable or an atom, in what the player on `side` minimises."""

    node: Expression
    weights: Numbers
    source: Any
    side: int


class Coupling(NamedTuple):
    """The inner product of one player's affine expression and an expression of the player on `side`."""

    affine: Expression
    other: Expression
    source: Any
    side: int


class Requirement(NamedTuple):
    """A constraint, and what the user wrote that implies it."""

    constraint: Constraint
    source: Any
    side: int


@dataclass(frozen=True)
class Flat:
    """A problem as lists. Its atoms may still hold other atoms."""

    objective: Objective
    variables: list[tuple[Variable, int]]
    """Each variable with its side."""
    summands: list[Summand | Coupling]
    constant: float
    requirements: list[Requirement]
    values: Evaluator
    players: Players | None


def flatten(objective: Objective, constraints: Sequence[Constraint], variables: Sequence[Variable]) -> Flat:
    """Push the objective's weights down to its atoms, and list all that the variables must satisfy."""
    players = Players(objective, constraints) if isinstance(objective, MinMax) else None

    def side_of(item: Expression | Constraint) -> int:
        return 0 if players is None else players.side_of(item)

    distinct = dict.fromkeys(constraints)  # one that is listed twice still has its whole dual
    requirements = [Requirement(constraint, constraint, side_of(constraint)) for constraint in distinct]
    sided = [(variable, side_of(variable)) for variable in variables]
    requirements += [Requirement(c, _Attributes(v), side) for v, side in sided for c in implied(v)]
    values = Evaluator()
    ends, constant = weigh(objective.expr, float(objective.sense), values)
    summands = [_summand(node, weights, source, players) for node, weights, source in ends]
    return Flat(objective, sided, summands, constant, requirements, values, players)


def flatten_bound(bound: Expression, atom: Summand, flat: Flat) -> tuple[list[Summand], float]:
    """The summands and the constant of a bound that stands in for an atom."""
    ends, constant = weigh(bound, atom.weights, flat.values)
    if flat.players is not None:
        for node, weights, _ in ends:
            flat.players.check_term(node, weights, atom.side, atom.source)
    return [Summand(node, weights, atom.source, atom.side) for node, weights, _ in ends], constant


def _summand(node: Expression, weights: Numbers, source: Any, players: Players | None) -> Summand | Coupling:
    if players is None:
        return Summand(node, weights, source, 0)
    if isinstance(node, Product):
        affine, other, side = players.coupling(node, weights)
        return Coupling(affine, other, source, side)
    own, side = players.term(node, weights, source)
    return Summand(node, own, source, side)


class _Attributes:
    """The source of the constraints that a variable's attributes imply."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    def __str__(self) -> str:
        v = self.variable if self.variable.owner is None else self.variable.owner
        rule = "PSD" if v.PSD else "NSD" if v.NSD else "bounds" if v.bounds else "nonneg" if v.nonneg else "nonpos"
        return f"{v} ({rule})"
