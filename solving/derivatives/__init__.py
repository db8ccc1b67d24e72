"""The derivatives of a solution in the parameters, by the implicit function theorem."""

from .function import SolutionFunction
from .solution import Derivatives

__all__ = ["Derivatives", "SolutionFunction"]
