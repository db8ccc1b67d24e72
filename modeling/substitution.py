"""Copies of expressions and constraints in other variables."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

from .constraints import Constraint
from .expression import Expression
from .leaves import Variable, next_id
from .tree import walk, written_args


def unknowns(expr: Expression, constraints: Iterable[Constraint]) -> list[Variable]:
    """The real variables that stand in their trees."""
    return [node for node in walk([expr, *(c.expr for c in constraints)]) if isinstance(node, Variable)]


def twin(variable: Variable) -> Variable:
    """An auxiliary variable with the same attributes, and no value."""
    shared = {id(end): end for end in variable.bounds or ()}
    made = copy.deepcopy(variable, shared)
    made.id, made.is_auxiliary = next_id(), True
    made.store(None)
    if made.owner is not None:
        made.owner.id = made.id
    return made


def substituted(
    expr: Expression, constraints: Sequence[Constraint], pairs: Iterable[tuple[Variable, Variable]]
) -> tuple[Expression, list[Constraint]]:
    """With the second of each pair in the place of the first. What depends on none of them is shared."""

    def parts(node: Expression) -> list[Expression]:
        return [*node.args, *written_args(node)]

    made: dict[int, Any] = {}
    for old, new in pairs:
        made[id(old)] = new
        if old.owner is not None and new.owner is not None:
            made[id(old.owner)] = new.owner
    for node in walk([expr, *(c.expr for c in constraints)], parts):  # in this order no copy recurses deeply
        if any(made[id(part)] is not part for part in parts(node)):
            copy.deepcopy(node, made)
        else:
            made.setdefault(id(node), node)
    return made[id(expr)], [copy.deepcopy(constraint, made) for constraint in constraints]
