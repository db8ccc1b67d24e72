"""CVXPY's problems as ours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.cone2cone import approx
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

from ...modeling import atoms
from ...modeling.complex.linear import reshaped
from ...modeling.cones import PSD, SOC, ExpCone, PowCone3D, PowConeND
from ...modeling.constraints import Constraint, Equality, Inequality, NonNeg, NonPos, Zero
from ...modeling.conversion import as_operand
from ...modeling.expression import Call, Expression
from ...modeling.leaves import Constant, Variable
from ...modeling.nodes import Alias
from ...modeling.objectives import Maximize, Minimize
from ...modeling.tree import collector_paused, walk
from ...operators.errors import DCPError
from ...solving.problem import Problem
from .reading import READINGS, WRAPS, Reading, kind
from .twins import Computed, TwinParameter, TwinVariable, constant

_CONSTRAINTS: dict[str, Callable[..., Constraint]] = {
    "Equality": Equality,
    "ExpCone": ExpCone,
    "Inequality": Inequality,
    "NonNeg": NonNeg,
    "NonPos": NonPos,
    "PSD": PSD,
    "Zero": Zero,
}


@dataclass
class Translation:
    """A problem of ours, and what ties it to the one that it came from.

    Attributes:
        problem: Its first constraints are CVXPY's, in order.
        frozen: Whether a parameter's present value is built into the problem.
    """

    problem: Problem = field(default_factory=Problem)
    variables: list[TwinVariable] = field(default_factory=list)
    parameters: list[TwinParameter] = field(default_factory=list)
    frozen: bool = False

    def pull(self) -> bool:
        """Take CVXPY's present values, and tell whether the translation still holds."""
        for variable in self.variables:
            variable.pull()
        changed = [parameter.pull() for parameter in self.parameters]
        return not (self.frozen and any(changed))

    def duals(self, theirs: Any, ours: Constraint) -> list[Any]:
        """A value, or None, for each of the dual variables of CVXPY's constraint."""
        dual = ours.dual_value
        if dual is None or kind(theirs).endswith("RelEntrConeQuad"):  # CVXPY defines no dual for these
            return [None] * len(theirs.dual_variables)
        return dual if isinstance(dual, list) else [dual]


def _signed(x: Expression, node: Any) -> Expression:
    """x with the sign that CVXPY knows for the node."""
    nonneg, nonpos = x.nonneg or node.is_nonneg(), x.nonpos or node.is_nonpos()
    if (nonneg, nonpos) == (x.nonneg, x.nonpos):
        return x
    return Alias(Call("nonneg_wrap" if nonneg else "nonpos_wrap", (x,)), x, nonneg=nonneg, nonpos=nonpos)


class _Translator:
    def __init__(self, problem: Any) -> None:
        self.source, self.translation = problem, Translation()
        self.extra: list[Constraint] = []
        self.made: dict[int, Expression] = {}
        self.readings: dict[int, tuple[Any, Reading | None]] = {}
        """Keeping each node keeps its id unique."""
        self.leaves: dict[int, Expression] = {}

    def run(self) -> Translation:
        source, translation = self.source, self.translation
        for leaf in sorted([*source.variables(), *source.parameters()], key=lambda leaf: leaf.id):
            self.expression(leaf)
        objective = (Maximize if isinstance(source.objective, cp.Maximize) else Minimize)(
            self.expression(source.objective.expr)
        )
        constraints = [self.constraint(constraint) for constraint in source.constraints]
        translation.problem = Problem(objective, constraints + self.extra)
        translation.pull()
        return translation

    def parts(self, node: Any) -> Sequence[Any]:
        if id(node) not in self.readings:
            read = READINGS.get(kind(node))
            self.readings[id(node)] = node, None if read is None else read(node)
        reading = self.readings[id(node)][1]
        if id(node) in self.made or not isinstance(node, cp.atoms.atom.Atom):
            return ()
        return node.args if reading is None else reading.parts

    def expression(self, root: Any) -> Expression:
        for node in walk([root], self.parts):
            if id(node) not in self.made:
                x = self.translated(node)
                if x.shape != node.shape:
                    x = reshaped(x, node.shape) if x.size == np.prod(node.shape) else atoms.broadcast_to(x, node.shape)
                self.made[id(node)] = atoms.real(x) if not x.is_plain and node.is_real() else x
        return self.made[id(root)]

    def translated(self, node: Any) -> Expression:
        if isinstance(node, cp.Constant):
            return constant(node.value)
        if isinstance(node, cp.Variable | cp.Parameter):
            if node.id not in self.leaves:
                self.leaves[node.id] = as_operand(self.leaf(node))
            return self.leaves[node.id]
        parts, reading = self.parts(node), self.readings[id(node)][1]
        args = [self.made[id(part)] for part in parts]
        if kind(node) in WRAPS:
            return _signed(args[0], node) if kind(node).startswith("non") else args[0]
        if args and all(arg.constant for arg in args) and not node.variables():
            if all(isinstance(arg, Constant) for arg in args) and not node.parameters():
                return constant(node.value)
            if reading is None:
                return Computed(node, *args)
        if reading is None:
            return self.cone_form(node, args)
        if kind(node) == "MatrixFrac" and not (P := args[1]).constant and not P.is_hermitian():
            self.extra.append(P == P.H)  # CVXPY's cone form implies it
            args[1] = (P + P.H) / 2
        x = reading.build(*args)
        if not x.is_dcp() and all(arg.is_dcp() for arg in args):  # CVXPY may know a sign that we do not
            x = reading.build(*map(_signed, args, parts))
        return x

    def leaf(self, node: Any) -> Expression:
        if isinstance(node, cp.Parameter):
            self.translation.parameters.append(parameter := TwinParameter.of(node))
            return parameter.ours
        twin = TwinVariable.of(node, node.bounds and [self.bound(end) for end in node.bounds])
        self.translation.variables.append(twin)
        x = twin.expression()
        if twin.places is not None:
            if any(node.attributes[name] for name in ("symmetric", "PSD", "NSD")):
                self.extra.append(x == x.T)
            self.extra += [sign * x >> 0 for name, sign in (("PSD", 1), ("NSD", -1)) if node.attributes[name]]
        return x

    def bound(self, end: Any) -> Any:
        if isinstance(end, cp.Expression):
            return self.expression(end)
        return end.toarray() if sp.issparse(end) else end

    def cone_form(self, node: Any, args: list[Expression]) -> Expression:
        """A bound on an atom that we lack, with the constraints by which CVXPY holds it there."""
        name = type(node).__name__
        if name != "PartialProblem" and (type(node) not in CANON_METHODS or not node.is_dcp()):
            raise DCPError(f"{node} is not convex or concave by CVXPY's rules, so it cannot be translated.")
        if not self.source.is_dcp():  # the bound would not be tight
            raise DCPError(f"The problem with {node} does not follow CVXPY's curvature rules.")
        if name == "PartialProblem":
            bound, constraints = node.args[0].objective.expr, node.args[0].constraints
        elif name == "indicator":
            bound, constraints = cp.Constant(0.0), node.args
        else:
            bound, constraints = CANON_METHODS[type(node)](node, list(map(self.affine, node.args, args)))
            if name == "perspective":
                self.freeze(node.f)
        self.extra += [self.constraint(constraint) for constraint in constraints]
        return _signed(self.expression(bound), node)

    def freeze(self, node: Any) -> None:
        """Note that the present values of the node's parameters are built in."""
        for parameter in node.parameters():
            self.expression(parameter)
            self.translation.frozen = True

    def affine(self, arg: Any, x: Expression) -> Any:
        """An argument as a cone form needs it: if it is curved, a new variable that bounds its translation x."""
        if arg.is_affine():
            return arg
        stand_in = cp.Variable(arg.shape)
        t = self.leaves[stand_in.id] = Variable(x.shape)
        self.extra.append(x <= t if arg.is_convex() else x >= t)
        return stand_in

    def constraint(self, constraint: Any) -> Constraint:
        name = kind(constraint)
        if name.endswith("RelEntrConeQuad"):
            first, others = getattr(approx, f"{name}_canon")(constraint, constraint.args)
            self.extra += [self.constraint(other) for other in others]
            return self.constraint(first)
        args = [self.expression(arg) for arg in constraint.args]
        if name in _CONSTRAINTS:
            return _CONSTRAINTS[name](*args)
        if name == "SOC":
            return SOC(args[0], args[1], constraint.axis)
        if name not in ("PowCone3D", "PowConeND"):
            raise ValueError(f"The constraint {name} is not supported: only continuous convex models are.")
        self.freeze(constraint.alpha)
        alpha = np.asarray(constraint.alpha.value, dtype=float)
        if name == "PowCone3D":
            return PowCone3D(args[0], args[1], args[2], alpha)
        return PowConeND(args[0], args[1], alpha.reshape(args[0].shape), constraint.axis)


def translate(problem: Any) -> Translation:
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"from_cvxpy takes a cvxpy.Problem, not {type(problem).__module__}.{type(problem).__name__}.")
    with collector_paused():
        return _Translator(problem).run()


def from_cvxpy(problem: Any) -> Problem:
    """A continuous `cvxpy.Problem` as one of ours, with its structure kept. CVXPY's is left as it is.

    Variables and parameters keep their names, their order and their present values. The constraints
    keep their order. An atom that Resolvent lacks takes CVXPY's cone form, whose variables and
    constraints come after the others. A real diagonal or sparse variable becomes the vector of its entries.
    """
    return translate(problem).problem
