"""Recognising a bound on a weighted sum of squares, whose conjugate is one norm and not a cone for each square."""

from collections.abc import Callable

import numpy as np

from ...modeling.arithmetic import multiply
from ...modeling.atoms.balls import squared_ball
from ...modeling.constraints import Constraint
from ...modeling.expression import Expression
from ...modeling.nodes import Atom
from ...modeling.shapes import hstack, reshape
from ...modeling.tree import Evaluator
from ...modeling.weights import weigh
from ...operators.arrays import Array


def as_ellipsoid(node: Expression, values: Evaluator) -> tuple[Constraint, Callable[[Array], Array]] | None:
    """node ≤ 0 as a ball, and the map from its dual to that of the inequality."""
    if node.size != 1:
        return None
    ends, constant = weigh(node, 1.0, values)
    if not all(isinstance(atom, Atom) and atom.name == "square" and atom.args[0].is_affine() for atom, _, _ in ends):
        return None
    rows = hstack(multiply(np.sqrt(weights), reshape(atom.args[0], -1)) for atom, weights, _ in ends)
    return squared_ball(rows, np.array([-constant]))
