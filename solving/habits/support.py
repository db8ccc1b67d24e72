"""The support function of a set that constraints describe, as the optimal value of the dual problem."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...modeling import atoms
from ...modeling.atoms.perspectives import in_cones
from ...modeling.cones import PSD, SOC, ExpCone, PowCone3D, RotatedSOC
from ...modeling.constraints import Constraint, Equality, Inequality
from ...modeling.conversion import as_expression
from ...modeling.domains import as_written
from ...modeling.expression import Call, Expression
from ...modeling.gradients import jacobians
from ...modeling.leaves import Constant, Variable
from ...modeling.rules import require
from ...modeling.substitution import substituted, twin, unknowns
from ...modeling.tree import Evaluator
from ..problem import Problem
from ..stages.statement import Statement
from .partial import Optimum


def _in_dual_cone(cone: Constraint, z: Variable, offset: Any) -> list[Constraint]:
    """z has the shape of the cone's expression."""
    if isinstance(cone, Equality):
        return []
    if isinstance(cone, Inequality):
        idle = np.isinf(offset)
        return [z <= 0, *([atoms.vec(z, "C")[idle] == 0] if idle.any() else [])]
    if isinstance(cone, PSD):
        return [PSD(z)]
    if isinstance(cone, SOC):
        return [SOC(z[:, 0], z[:, 1:], axis=1)]
    if isinstance(cone, RotatedSOC):
        return [RotatedSOC(z[:, 0], z[:, 1], z[:, 2:], axis=1)]
    u, v, w = atoms.reshape(z, (-1, 3), "C").T
    if isinstance(cone, ExpCone):
        return [ExpCone(u - v, -u, w)]
    assert isinstance(cone, PowCone3D)
    alpha = np.broadcast_to(cone.alpha.ravel(), u.shape)
    return [PowCone3D(u / alpha, v / (1 - alpha), w, alpha)]


class _Support:
    """The set is {x : A (x, t) + b ∈ K for some t}. At y its support is the least bᵀz, for z ∈ K* and Aᵀz = -(y, 0)."""

    def __init__(self, x: Variable, constraints: list[Constraint]) -> None:
        self.x, constraints = substituted(x, constraints, [(v, twin(v)) for v in unknowns(x, constraints)])
        _, cones = in_cones(Constant(0.0), constraints, Constant(1.0), Evaluator())
        self.variables = unknowns(self.x, cones)
        for variable in self.variables:
            variable.store(np.zeros(variable.shape))
            cones += as_written(variable)
            cones += [variable == atoms.swapaxes(variable, -1, -2)] if variable.symmetric else []
        self.rows = [(cone, jacobians(cone.expr), np.ravel(cone.expr.value)) for cone in cones if cone.expr.size]

    def __call__(self, y: Any) -> Expression:
        y = as_expression(y)
        if y.size != self.x.size or np.squeeze(np.empty(y.shape, bool)).shape != np.squeeze(self.x.value).shape:
            raise ValueError(f"This support function takes the shape {self.x.shape}, but {y} has shape {y.shape}.")
        require(y, "affine", "The argument of a support function")
        sums = {id(v): atoms.vec(y, "C") if v is self.x else Constant(np.zeros(v.size)) for v in self.variables}
        cost, constraints = as_expression(0.0), []
        for cone, slopes, offset in self.rows:
            z = Variable(cone.expr.shape, symmetric=isinstance(cone, PSD))
            z.is_auxiliary, flat = True, atoms.vec(z, "C")
            constraints += _in_dual_cone(cone, z, offset)
            cost += np.where(offset == -np.inf, 0.0, offset) @ flat
            for variable, A in slopes.items():
                if A is None:
                    raise ValueError(f"The constraint {cone} has infinite coefficients.")
                sums[id(variable)] += Constant(A.T) @ flat
        return Optimum(Call("suppfunc", (y,)), 1, cost, constraints + [total == 0 for total in sums.values()])


def suppfunc(x: Variable, constraints: Iterable[Constraint]) -> Callable[[Any], Expression]:
    """The function σ(y) = max ⟨y, x⟩, over the x for which the constraints can hold. It takes an affine y.

    `sigma(a) + a0 @ a <= b` says that (a0 + x) @ a <= b for every such x. It is written by conic duality, so the
    constraints that are not polyhedral must have an interior. They hold no parameters. Its `.value` takes a solve.
    """
    if not (isinstance(x, Variable) and x.is_plain):
        raise TypeError(f"suppfunc takes a real variable without diag or sparsity, not {x}.")
    problem = Problem(None, constraints)
    Statement(problem.objective, problem.constraints).require_convex()
    if parameters := Statement(problem.objective, [*problem.constraints, x == 0]).parameters:
        raise ValueError(f"The set of a support function cannot depend on the parameter {parameters[0]}.")
    if odd := [constraint for constraint in problem.constraints if not constraint.expr.conic]:
        raise ValueError(f"suppfunc needs constraints that have a form in cones, which {odd[0]} has not.")
    return _Support(x, problem.constraints)
