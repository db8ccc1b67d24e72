"""A payoff with one player held at its present values: the objective of the other's best reply."""

from collections.abc import Iterable

import numpy as np

from ...modeling.arithmetic import Product
from ...modeling.atoms.saddles import Saddle
from ...modeling.conversion import as_expression
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Variable
from ...modeling.objectives import Maximize, Minimize
from ...modeling.tree import Evaluator
from ...modeling.weights import weigh
from ..players import factors
from .conjugates import weighted


def best_reply(payoff: Expression, free: Iterable[Variable], side: int) -> Maximize | Minimize:
    """The player on `side` has the `free` variables. The payoff is known to keep the rules."""
    own = set(map(id, free))

    def is_own(node: Expression) -> bool:
        return any(id(variable) in own for variable in node.variables())

    ends, constant = weigh(payoff, 1.0, Evaluator())
    total = as_expression(constant)
    for node, weights, _ in ends:
        if not is_own(node):
            total += float(np.sum(weights * np.ravel(node.value)))
        elif isinstance(node, Product):
            held, mine = sorted(factors(node, weights), key=is_own)
            values = np.ravel(held.value)
            if not mine.is_affine():  # rounding may have left a weight on the wrong side of zero
                values = np.maximum(values, 0.0) if mine.concave == bool(side) else np.minimum(values, 0.0)
            total += weighted(values, mine)
        elif isinstance(node, Saddle):
            total += weighted(weights, node.of(*(arg if is_own(arg) else Constant(arg.value) for arg in node.args)))
        else:
            total += weighted(weights, node)
    return Maximize(total) if side else Minimize(total)
