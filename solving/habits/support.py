"""The support function of a set that constraints describe."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...modeling import atoms
from ...modeling.constraints import Constraint
from ...modeling.conversion import as_expression
from ...modeling.expression import Call, Expression
from ...modeling.leaves import Variable
from ...modeling.nodes import Alias
from ...modeling.rules import require
from ...modeling.substitution import substituted, twin, unknowns
from ..extrema import saddle_max
from ..problem import Problem
from ..stages.statement import Statement


def suppfunc(x: Variable, constraints: Iterable[Constraint]) -> Callable[[Any], Expression]:
    """The function σ(y) = max ⟨y, x⟩, over the x for which the constraints can hold. It takes an affine y.

    `sigma(a) + a0 @ a <= b` says that (a0 + x) @ a <= b for every such x. It is a `saddle_max` over copies of the
    variables, so they keep their values.
    """
    if not (isinstance(x, Variable) and x.is_plain):
        raise TypeError(f"suppfunc takes a real variable without diag or sparsity, not {x}.")
    problem = Problem(None, constraints)
    Statement(problem.objective, problem.constraints).require_convex()
    pairs = [(variable, twin(variable)) for variable in unknowns(x, problem.constraints)]
    for old, new in pairs:
        new.is_auxiliary = old.is_auxiliary
    own, limits = substituted(x, problem.constraints, pairs)
    over = [new if new.owner is None else new.owner for _, new in pairs if not new.is_auxiliary]

    def support(y: Any) -> Expression:
        y = as_expression(y)
        if np.squeeze(np.empty(y.shape, bool)).shape != np.squeeze(np.empty(x.shape, bool)).shape:
            raise ValueError(f"This support function takes the shape {x.shape}, but {y} has shape {y.shape}.")
        require(y, "affine", "The argument of a support function")
        return Alias(Call("suppfunc", (y,)), saddle_max(atoms.vec(y, "C") @ atoms.vec(own, "C"), over, limits))

    return support
