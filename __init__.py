"""Resolvent: convex, minimax and variational-inequality models, solved by operator splitting."""

from .backends.base import Backend, Start
from .backends.registry import methods, register
from .modeling import Expression, atoms
from .modeling.atoms import *  # noqa: F403
from .modeling.atoms.custom import CustomFunction
from .modeling.cones import PSD, SOC, ExpCone, PowCone3D, RotatedSOC
from .modeling.constraints import Constraint, NonNeg, Zero
from .modeling.leaves import Constant, Parameter, Variable
from .modeling.objectives import Maximize, Minimize, MinMax, VariationalInequality
from .operators.errors import ConvergenceWarning, DCPError, MethodError, MonotonicityWarning
from .operators.form import Form
from .operators.inclusion import Candidate, Inclusion
from .solving.problem import Problem
from .solving.progress import Progress
from .solving.raw import solve_inclusion
from .solving.result import Certificate, Result

__version__ = "0.1.0"

OPTIMAL, INFEASIBLE, UNBOUNDED = "optimal", "infeasible", "unbounded"

__all__ = [
    "INFEASIBLE", "OPTIMAL", "PSD", "SOC", "UNBOUNDED", "Backend", "Candidate", "Certificate", "Constant",
    "Constraint", "ConvergenceWarning", "CustomFunction", "DCPError", "ExpCone", "Expression", "Form",
    "Inclusion", "Maximize", "MethodError", "MinMax", "Minimize", "MonotonicityWarning", "NonNeg", "Parameter",
    "PowCone3D", "Problem", "Progress", "Result", "RotatedSOC", "Start", "Variable", "VariationalInequality",
    "Zero", "methods", "register", "solve_inclusion",
]  # fmt: skip
__all__ += atoms.__all__
