"""Lazy linear maps."""

from .algebra import Batched, Product, Stack, Sum, cheapest, compose, scaled, stack
from .base import Adjoint, LinearMap
from .convolution import Convolution
from .differences import CumulativeSum, Difference, Gradient2D
from .fourier import Fourier
from .matrices import Dense, Operator, Sparse, as_map, dense, is_mostly_full, unchanging_map
from .network import Link, Network
from .simple import Diagonal, Selection
from .stacks import MatrixStack, complex_operator
from .volumes import GridConvolution, GridGradient

__all__ = [
    "Adjoint", "Batched", "Convolution", "CumulativeSum", "Dense", "Diagonal", "Difference", "Fourier", "Gradient2D",
    "GridConvolution", "GridGradient", "LinearMap", "Link", "MatrixStack", "Network", "Operator", "Product",
    "Selection", "Sparse", "Stack", "Sum", "as_map", "cheapest", "complex_operator", "compose", "dense",
    "is_mostly_full", "scaled", "stack", "unchanging_map",
]  # fmt: skip
