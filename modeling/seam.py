"""The one place where imports run upwards: all that the operators and methods of `Expression` call.

`x + y` builds a node that is itself an `Expression`, so the class needs the files that subclass it. It reaches them
only as `seam.name`, and only when a method runs. No other file may use this one.
"""

from . import atoms
from .arithmetic import Negative
from .arrangement import Index
from .complex.linear import index, negative
from .complex.products import add, divide, star
from .cones import PSD
from .constraints import Constraint, Equality, Inequality
from .conversion import as_operand
from .data import as_array
from .domains import domain
from .gradients import gradient
from .kinds import Degree, definiteness, degree
from .labels import AxisLabels
from .leaves import Constant, Parameter, Variable, declared
from .numpy_calls import entries, function_call, not_a_number, ufunc_call
from .printing import show
from .probing import is_mirrored
from .tree import value_of, walk

__all__ = [
    "PSD", "AxisLabels", "Constant", "Constraint", "Degree", "Equality", "Index", "Inequality", "Negative",
    "Parameter", "Variable", "add", "as_array", "as_operand", "atoms", "declared", "definiteness", "degree", "divide",
    "domain", "entries", "function_call", "gradient", "index", "is_mirrored", "negative", "not_a_number", "show",
    "star", "ufunc_call", "value_of", "walk",
]  # fmt: skip
