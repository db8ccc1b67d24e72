"""Penalties that are not convex, but become so when a multiple of ‖x‖² is added."""

from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.errors import DCPError
from ...operators.functions.semiconvex import MinimaxConcave
from ..arithmetic import Add, Product
from ..constraints import Constraint
from ..conversion import as_expression
from ..expression import Expression, Values
from ..nodes import Atom, Linear, Piece, alone
from .norms import norm1


class _MCP(Atom):
    name = "mcp"

    def __init__(self, x: Expression, lam: Expression, gamma: Expression) -> None:
        super().__init__((), x, lam, gamma)
        self.nonneg, self.smooth = True, False
        self.derive(False, False, (0, 0, 0))
        self.conic = self.constant

    def _function(self, weight: float, lam: Any, gamma: Any) -> MinimaxConcave:
        lam, gamma = (np.broadcast_to(p, self.args[0].shape).ravel() for p in (lam, gamma))
        if not (np.all(np.isfinite(lam) & (lam >= 0)) and np.all(np.isfinite(gamma) & (gamma > 0))):
            raise ValueError(f"{self} needs a finite lam ≥ 0 and a finite gamma > 0.")
        return MinimaxConcave(weight * lam, weight / gamma)

    def numeric(self, *values: Array) -> Any:
        return self._function(1.0, *values[1:]).value(np.ravel(values[0]))

    def piece(self, value_of: Values) -> Piece:
        x, lam, gamma = self.args
        return alone(lambda weight: self._function(weight, value_of(lam), value_of(gamma)), x)

    def epigraph(self, value_of: Values) -> tuple[Expression, list[Constraint]]:
        raise DCPError(f"{self} has no convex epigraph: {self.fault()}.")

    def fault(self) -> str:
        return "mcp is only semiconvex, so it can only be added to what is minimised, and needs an affine argument"


def mcp(x: Any, lam: Any = 1.0, gamma: Any = 3.0) -> Expression:
    """The minimax concave penalty: the sum of lam |x| - x² / (2 gamma) for |x| ≤ gamma lam, and level beyond.

    It is not convex. Only `primal_pdhg` takes it, and the best status is then "stationary".
    """
    x, lam, gamma = map(as_expression, (x, lam, gamma))
    for name, option in (("lam", lam), ("gamma", gamma)):
        if not (option.constant and option.nonneg and option.shape in ((), x.shape)):
            raise ValueError(f"The {name} of mcp must be a nonnegative constant, scalar or of shape {x.shape}.")
    return _MCP(x, lam, gamma) if x.size else norm1(x)


def is_semiconvex(expr: Expression, sense: int = 1) -> bool:
    """Whether `sense` times the expression is a sum of convex terms and of semiconvex penalties of affine ones."""
    pending, seen = [(expr, sense)], set()
    while pending:
        node, sign = pending.pop()
        if (node.convex if sign > 0 else node.concave) or (id(node), sign) in seen:
            continue
        seen.add((id(node), sign))
        if isinstance(node, Add):
            pending += [(arg, sign * own) for arg, own in zip(node.args, node.signs, strict=True)]
        elif isinstance(node, Linear) and node.slope and not (isinstance(node, Product) and node.couples):
            pending.append((node.operand, sign * node.slope))
        elif not (isinstance(node, _MCP) and sign > 0 and node.args[0].is_affine()):
            return False
    return True
