"""The operator of a variational inequality that is not affine, with its Jacobian."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...modeling.gradients import jacobians
from ...modeling.objectives import VariationalInequality
from ...modeling.tree import Evaluator
from ...operators.arrays import Array
from ...operators.functions.custom import checked
from ...operators.linear import LinearMap, Sparse, compose
from ...operators.linear.differencing import differenced, supplied


def field_of(inequality: VariationalInequality, picked: LinearMap) -> Callable[[Array], tuple[Array, LinearMap]]:
    """`picked` takes the inequality's variables from the unknowns. F is evaluated only within their bounds."""
    limits, variables = inequality.limits(), inequality.unknowns

    def F(point: Array) -> Array:
        return checked(inequality.at(point), point.size, "F")

    def field(x: Array) -> tuple[Array, LinearMap]:
        point = np.clip(picked @ x, *limits)
        parts = np.split(point.copy(), np.cumsum([v.size for v in variables])[:-1])
        values = [part.reshape(v.shape) for part, v in zip(parts, variables, strict=True)]
        if inequality.jacobian is not None:
            J = supplied(inequality.jacobian(*values), point.size, "jacobian")
        else:
            J = _of_expressions(inequality, Evaluator(zip(variables, values, strict=True))) or differenced(
                F, point, *limits
            )
        return picked.T @ F(point.copy()), compose(picked.T, J, picked)

    return field


def _of_expressions(inequality: VariationalInequality, values: Evaluator) -> LinearMap | None:
    """None if F is a callable, or if a slope is infinite."""
    rows = []
    for part in inequality.parts:
        found = {id(variable): J for variable, J in jacobians(part, values).items()}
        rows.append([found.get(id(v), sp.csr_array((part.size, v.size))) for v in inequality.unknowns])
    return Sparse(sp.block_array(rows)) if rows and all(J is not None for row in rows for J in row) else None
