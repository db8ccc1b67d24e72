"""Flattening: an objective becomes a list of weighted summands, and attributes become constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..modeling.arithmetic import Product
from ..modeling.atoms.saddles import QuadraticForm, Saddle
from ..modeling.constraints import Constraint
from ..modeling.domains import implied
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.objectives import MinMax, Objective
from ..modeling.tree import Evaluator, Tree, walk
from ..modeling.weights import AS_WRITTEN, Parts, weigh, weigh_all
from ..operators.arrays import Numbers
from .loops import Loops, may_roll
from .model import Requirement as Requirement
from .players import Players, semidefinite_in


class Summand(NamedTuple):
    """⟨weights, node⟩ for a variable or an atom, in what the player on `side` minimises."""

    node: Expression
    weights: Numbers
    source: Any
    side: int


class Coupling(NamedTuple):
    """The inner product of an expression of each player, of which `other` is on `side`.

    `affine` is curved only if both are.
    """

    affine: Expression
    other: Expression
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
    parts: Parts = AS_WRITTEN
    has_rolls: bool = False
    balls: dict[Constraint, Any] = field(default_factory=dict)
    """What `as_ball` has found for each inequality, which may have taken the root of a matrix."""

    def nodes(self) -> list[Expression]:
        """Those of its summands and requirements, if it has no couplings."""
        return walk([*(summand[0] for summand in self.summands), *(r.constraint.expr for r in self.requirements)])


def flatten(
    objective: Objective,
    constraints: Sequence[Constraint],
    variables: Sequence[Variable],
    tree: Tree | None = None,
) -> Flat:
    """Push the objective's weights down to its atoms, and list all that the variables must satisfy.

    If the model's `tree` is given, the like terms of its loops are rolled.
    """
    players = Players(objective, constraints) if isinstance(objective, MinMax) else None

    def side_of(item: Expression | Constraint) -> int:
        return 0 if players is None else players.side_of(item)

    distinct = dict.fromkeys(constraints)  # one that is listed twice still has its whole dual
    requirements = [Requirement(constraint, constraint, side_of(constraint)) for constraint in distinct]
    sided = [(variable, side_of(variable)) for variable in variables]
    values = Evaluator()
    loops = Loops(tree, constraints, values) if tree and may_roll(objective, tree) else None
    sense = float(objective.sense)
    terms = [(objective.expr, sense, None)] if loops is None else loops.summands(objective.expr, sense)
    parts = AS_WRITTEN if loops is None else loops.parts
    ends, constant = weigh_all(terms, values, parts=parts)
    summands: list[Summand | Coupling] = []
    held: set[int] = set()
    for node, weights, source in ends:  # the list grows meanwhile
        if players is None or not isinstance(node, Saddle):
            summands.append(_summand(node, weights, source, players))
            continue
        body, needs, made, side = players.expansion(node, weights)
        more, offset = weigh(body, weights, values)
        ends += [(part, share, source) for part, share, _ in more]
        sided += [(variable, side) for variable in made]
        requirements += [Requirement(need, source, side) for need in needs]
        constant += offset
        held |= {id(node.args[1])} if isinstance(node, QuadraticForm) and np.all(weights) else set()
    if players is not None and any(variable.is_auxiliary for variable in variables):
        sided = _with_their_owners(sided, summands, requirements)
    limited = ((v, side) for v, side in sided if v.nonneg or v.nonpos or v.bounds or v.symmetric or v.owner is not None)
    requirements += [Requirement(c, Attributes(v), side) for v, side in limited for c in implied(v)]
    if held:  # a form would fall without end if its matrix left the cone, and a second cone only blurs the duals
        requirements = [r for r in requirements if id(semidefinite_in(r.constraint)) not in held]
    requirements = requirements if loops is None else loops.requirements(requirements)
    has_rolls = loops is not None and loops.has_rolled
    return Flat(objective, sided, summands, constant, requirements, values, players, parts, has_rolls)


def _with_their_owners(
    sided: list[tuple[Variable, int]], summands: list[Summand | Coupling], requirements: list[Requirement]
) -> list[tuple[Variable, int]]:
    """A variable that an atom or a constraint made for its own use is on the side of that."""
    roots = [r.constraint.expr for r in requirements if r.side]
    roots += [s[s.side] if isinstance(s, Coupling) else s.node for s in summands if s.side or isinstance(s, Coupling)]  # type: ignore[misc]
    second = set(map(id, walk(roots)))
    return [(variable, int(id(variable) in second) if variable.is_auxiliary else side) for variable, side in sided]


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


class Attributes:
    """The source of the constraints that a variable's attributes imply."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    def __str__(self) -> str:
        v = self.variable if self.variable.owner is None else self.variable.owner
        rule = "PSD" if v.PSD else "NSD" if v.NSD else "bounds" if v.bounds else "nonneg" if v.nonneg else "nonpos"
        return f"{v} ({rule})"
