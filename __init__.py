"""Resolvent: convex, minimax and variational-inequality models, solved by operator splitting."""

import importlib
from typing import TYPE_CHECKING, Any

from .backends.control.backend import Backend, Start
from .backends.methods.registry import methods, register
from .modeling import Expression, atoms
from .modeling.atoms import *  # noqa: F403
from .modeling.atoms.custom import CustomFunction
from .modeling.cones import PSD, SOC, ExpCone, PowCone3D, PowConeND, RotatedSOC
from .modeling.constraints import Constraint, NonNeg, NonPos, Zero
from .modeling.gradients import linearize
from .modeling.leaves import CallbackParam, Constant, Parameter, Variable
from .modeling.objectives import Maximize, Minimize, MinMax, VariationalInequality
from .operators import errors as error
from .operators.errors import (
    ConvergenceWarning,
    CvxpyWarning,
    DCPError,
    DerivativeWarning,
    MethodError,
    MonotonicityWarning,
    SolverError,
)
from .operators.form import Form
from .operators.inclusion import Candidate, Inclusion
from .solving.extrema import saddle_max, saddle_min
from .solving.habits import settings
from .solving.habits.keywords import installed_solvers
from .solving.habits.names import NOT_OFFERED as _NOT_OFFERED
from .solving.habits.namespaces import constraints, expressions, transforms
from .solving.habits.partial import partial_optimize
from .solving.habits.settings import *  # noqa: F403
from .solving.habits.support import suppfunc
from .solving.problem import Problem
from .solving.raw import solve_inclusion
from .solving.reports.progress import Progress
from .solving.reports.result import Certificate, Result

if TYPE_CHECKING:
    from .interop.comparison.compare import Comparison, compare
    from .interop.cvxpy.conic import CvxpySolver
    from .interop.cvxpy.export import to_cvxpy
    from .interop.cvxpy.plugin import register_with_cvxpy
    from .interop.cvxpy.translate import from_cvxpy
    from .interop.formats import read, write
    from .modeling import graphs

# These load at first use, so that a plain solve imports neither CVXPY nor NetworkX.
_LAZY = {
    "Comparison": ".interop.comparison.compare",
    "CvxpySolver": ".interop.cvxpy.conic",
    "compare": ".interop.comparison.compare",
    "from_cvxpy": ".interop.cvxpy.translate",
    "read": ".interop.formats",
    "register_with_cvxpy": ".interop.cvxpy.plugin",
    "to_cvxpy": ".interop.cvxpy.export",
    "write": ".interop.formats",
}


def __getattr__(name: str) -> Any:
    if name == "graphs":
        return importlib.import_module(".modeling.graphs", __name__)
    if name not in _LAZY:
        reason = f". CVXPY's {name} is not offered: {_NOT_OFFERED[name]}." if name in _NOT_OFFERED else ""
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}{reason}")
    return getattr(importlib.import_module(_LAZY[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)


__version__ = "0.1.0"

__all__ = [
    "PSD",
    "SOC",
    "Backend",
    "CallbackParam",
    "Candidate",
    "Certificate",
    "Comparison",
    "Constant",
    "Constraint",
    "ConvergenceWarning",
    "CustomFunction",
    "CvxpySolver",
    "CvxpyWarning",
    "DCPError",
    "DerivativeWarning",
    "ExpCone",
    "Expression",
    "Form",
    "Inclusion",
    "Maximize",
    "MethodError",
    "MinMax",
    "Minimize",
    "MonotonicityWarning",
    "NonNeg",
    "NonPos",
    "Parameter",
    "PowCone3D",
    "PowConeND",
    "Problem",
    "Progress",
    "Result",
    "RotatedSOC",
    "SolverError",
    "Start",
    "Variable",
    "VariationalInequality",
    "Zero",
    "compare",
    "constraints",
    "error",
    "expressions",
    "from_cvxpy",
    "graphs",
    "installed_solvers",
    "linearize",
    "methods",
    "partial_optimize",
    "read",
    "register",
    "register_with_cvxpy",
    "saddle_max",
    "saddle_min",
    "settings",
    "solve_inclusion",
    "suppfunc",
    "to_cvxpy",
    "transforms",
    "write",
]  # fmt: skip
__all__ += atoms.__all__
__all__ += settings.__all__
