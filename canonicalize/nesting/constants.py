"""How an atom moves with the constants that its function holds, such as Huber's threshold."""

import numpy as np

from ...modeling.arithmetic import multiply
from ...modeling.expression import Expression
from ...modeling.leaves import Constant
from ...modeling.nodes import Atom
from ...modeling.shapes import hstack, reshape
from ...modeling.tree import Evaluator
from ...operators.arrays import Array


def correction(atom: Atom, argument: Expression, z: Array, values: Evaluator) -> Expression:
    """An expression that is zero at the constants' values. It has the atom's slope in them, and its mixed derivative.

    `argument` is that of the atom's piece, and z is its value.
    """
    flat, own = reshape(argument, -1), atom.args[1]
    if atom.name == "quad_form":
        change = own - Constant(values.stored(own))
        return flat @ (change @ z) + (z @ change) @ (flat - z)
    if atom.name == "huber":
        M = values(own).item()
        return multiply(reshape(own - M, ()), multiply(2.0 * (np.abs(z) > M), multiply(np.sign(z), flat) - M))
    assert atom.name == "dotsort", atom
    ladder = hstack([reshape(own, -1), np.zeros(z.size - own.size)])
    rungs, signs = values(ladder), np.ones(z.size) if argument is atom.args[0] else np.sign(z)
    return (ladder - rungs)[np.argsort(rungs, kind="stable")] @ multiply(signs, flat)[np.argsort(signs * z)]
