"""The modules of CVXPY's that scripts reach into, as in `cp.constraints.second_order.SOC`."""

from types import SimpleNamespace

from ...modeling.atoms.indicators import indicator
from ...modeling.cones import PSD, SOC, ExpCone, PowCone3D, PowConeND
from ...modeling.constraints import Constraint, Equality, Inequality, NonNeg, NonPos, Zero
from ...modeling.expression import Expression
from ...modeling.gradients import linearize
from ...modeling.leaves import Constant, Parameter, Variable
from . import scalarize
from .partial import partial_optimize
from .support import suppfunc

_CONSTRAINTS: dict[str, dict[str, type[Constraint]]] = {
    "constraint": {"Constraint": Constraint},
    "exponential": {"ExpCone": ExpCone},
    "nonpos": {"Inequality": Inequality, "NonNeg": NonNeg, "NonPos": NonPos},
    "power": {"PowCone3D": PowCone3D, "PowConeND": PowConeND},
    "psd": {"PSD": PSD},
    "second_order": {"SOC": SOC},
    "zero": {"Equality": Equality, "Zero": Zero},
}
constraints = SimpleNamespace(
    **{module: SimpleNamespace(**kinds) for module, kinds in _CONSTRAINTS.items()},
    **{name: kind for kinds in _CONSTRAINTS.values() for name, kind in kinds.items()},
)
expressions = SimpleNamespace(
    constants=SimpleNamespace(
        Constant=Constant,
        Parameter=Parameter,
        constant=SimpleNamespace(Constant=Constant),
        parameter=SimpleNamespace(Parameter=Parameter),
    ),
    expression=SimpleNamespace(Expression=Expression),
    variable=SimpleNamespace(Variable=Variable),
)
transforms = SimpleNamespace(
    indicator=indicator,
    linearize=linearize,
    partial_optimize=partial_optimize,
    scalarize=scalarize,
    suppfunc=suppfunc,
    **{name: getattr(scalarize, name) for name in scalarize.__all__},
)
