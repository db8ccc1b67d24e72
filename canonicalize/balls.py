"""Recognising an inequality whose set has a direct projection."""

from collections.abc import Callable

import numpy as np

from ..modeling.arithmetic import Add
from ..modeling.constraints import Constraint
from ..modeling.expression import Expression
from ..modeling.nodes import Linear
from ..modeling.tree import Evaluator
from ..operators.arrays import Array
from ..operators.functions.separable import nonzero
from .affine import flat


def as_ball(node: Expression, values: Evaluator) -> tuple[Constraint, Callable[[Array], Array]] | None:
    """node ≤ 0 as a ball, if it is a multiple of a norm plus a constant."""
    factor: Array | float = 1.0
    level = np.zeros(node.size)
    while nonzero(factor <= 0) or level.min(initial=0.0) < 0 or not (found := node.sublevel(level, values)):
        if isinstance(node, Add) and node.args[0].constant != node.args[1].constant:
            k = int(node.args[0].constant)
            level = level - node.signs[1 - k] * flat(values(node.args[1 - k]), node.shape)
            inner, node = float(node.signs[k]), node.args[k]
        elif isinstance(node, Linear) and (step := node.factor(values)) is not None and not nonzero(step == 0):
            inner, node = step, node.operand  # type: ignore[assignment]
        else:
            return None
        factor, level = factor * inner, level / inner
        if not np.isfinite(level).all():
            return None
    convert = found[1]
    return found[0], lambda normal: convert(normal) / factor
