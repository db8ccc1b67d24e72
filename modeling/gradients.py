"""The gradient of an expression at the variables' values, and its tangent."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..operators.arrays import Matrix
from ..operators.linear import dense
from .arithmetic import Add, MatMul, Multiply, Product, Reciprocal
from .arrangement import Concatenation, positions
from .atoms.slopes import slopes
from .conversion import as_expression
from .expression import Expression
from .leaves import Constant, Variable
from .nodes import Atom, Linear
from .shapes import reshape
from .tree import Evaluator, walk


def _local(node: Expression, value_of: Evaluator) -> list[tuple[Expression, Matrix]]:
    """The node's Jacobian in each argument that holds variables."""
    if isinstance(node, Product) and node.couples:
        kind, (left, right) = MatMul if isinstance(node, MatMul) else Multiply, node.args
        sides = kind(left, Constant(value_of(right))), kind(Constant(value_of(left)), right)
        return [(side.operand, side.linear_map(value_of).matrix()) for side in sides]
    if isinstance(node, Linear):
        return [(node.operand, node.linear_map(value_of).matrix())]
    if isinstance(node, Atom):
        found = slopes(node, [np.asarray(value_of(arg)) for arg in node.args], value_of(node))
    elif isinstance(node, Reciprocal):
        found = [sp.diags_array(-(np.ravel(value_of(node)) ** 2))]
    elif isinstance(node, Add):
        found = [sign * sp.eye_array(node.size) for sign in node.signs]
    else:
        assert isinstance(node, Concatenation)
        starts = np.cumsum([0, *(arg.size for arg in node.args)])
        found = [sp.eye_array(node.size, arg.size, k=-start) for arg, start in zip(node.args, starts, strict=False)]
    return [(arg, J) for arg, J in zip(node.args, found, strict=False) if not arg.constant]


def jacobians(root: Expression, value_of: Evaluator | None = None) -> dict[Variable, Matrix | None]:
    """Between row-major entries, for each real variable. One is None where a value or a derivative is missing."""
    value_of, nodes = value_of or Evaluator(), walk([root], lambda node: () if node.constant else node.args)
    variables = [node for node in nodes if isinstance(node, Variable)]
    if inner := [node for node in nodes if node.is_implicit]:
        raise ValueError(f"The gradient of {inner[0]} is not known. Add constraints x == x0, and read their duals.")
    if value_of(root) is None:
        return dict.fromkeys(variables)
    pulled = {id(root): sp.eye_array(root.size, format="csr")}
    with np.errstate(all="ignore"):
        for node in reversed(nodes):
            if node.args and id(node) in pulled and not node.constant:
                above = pulled.pop(id(node))
                for arg, J in _local(node, value_of):
                    share = sp.csr_array(above @ J)
                    pulled[id(arg)] = pulled[id(arg)] + share if id(arg) in pulled else share
    return {v: J if np.isfinite((J := pulled[id(v)]).data).all() else None for v in variables}


def gradient(expr: Expression) -> dict[Variable, Any]:
    """In CVXPY's layout: a row for each entry of the variable and a column for each of the expression, by columns."""
    root, found = as_expression(expr), dict[Variable, Any]()
    for variable, J in jacobians(root).items():
        if variable.owner is not None:
            raise ValueError(f"The gradient needs real variables without diag or sparsity, unlike {variable}.")
        if J is not None:
            rows, columns = (positions(x.shape).ravel(order="F") for x in (root, variable))
            J = dense(J).item() if J.shape == (1, 1) else sp.csc_array(J[rows][:, columns].T)
        found[variable] = J
    return found


def linearize(expr: Any) -> Expression | None:
    """The affine expression that touches a real one at the variables' values; None outside its domain."""
    root = as_expression(expr)
    if root.is_affine():
        return root
    if root.value is None:
        raise ValueError(f"{root} cannot be linearized until its variables and parameters have values.")
    found = jacobians(root)
    if any(J is None for J in found.values()):
        return None
    steps = (MatMul(Constant(J), reshape(variable - variable.value, -1)) for variable, J in found.items())
    return reshape(sum(steps, as_expression(np.ravel(root.value))), root.shape)
