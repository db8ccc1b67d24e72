"""Convex functions and monotone operators, with their gradients and proximal maps."""

from .base import Function, Grouped, Monotone, Stretched
from .blocks import Block, Blocks
from .budget import Budget
from .calculus import Chained, Inverse, Moved, Tilted, moved
from .cones import Cone, ExponentialCone, PowerCone, RotatedCone, SecondOrderCone
from .custom import Custom, Resolvent
from .entropies import LogSumExp, RelativeEntropy
from .infimal import InfimalConvolution
from .lambert import XExp
from .norms import Ball1, Ball2, Norm2, NormInf, SumLargest
from .quadratic import Quadratic
from .separable import Separable
from .sorted import SortedSum
from .spectral import Eigenvalues, SingularValues, SymmetricMatrices
from .variation import TotalVariation

__all__ = [
    "Ball1", "Ball2", "Block", "Blocks", "Budget", "Chained", "Cone", "Custom", "Eigenvalues",
    "ExponentialCone", "Function", "Grouped", "InfimalConvolution", "Inverse",
    "LogSumExp", "Monotone", "Moved", "Norm2", "NormInf",
    "PowerCone", "Quadratic", "RelativeEntropy", "Resolvent", "RotatedCone",
    "SecondOrderCone", "Separable", "SingularValues", "SortedSum",
    "Stretched", "SumLargest", "SymmetricMatrices", "Tilted", "TotalVariation", "XExp", "moved",
]  # fmt: skip
