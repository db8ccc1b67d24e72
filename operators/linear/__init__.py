"""Lazy linear maps."""

from .algebra import Batched, Product, Stack, Sum, cheapest, compose, scaled, stack
from .base import Adjoint, LinearMap
from .convolution import Convolution
from .differences import CumulativeSum, Difference, Gradient2D
from .matrices import Dense, Operator, Sparse, as_map, dense, is_mostly_full
from .network import Link, Network
from .simple import Diagonal, Selection

__all__ = [
    "Adjoint", "Batched", "Convolution", "CumulativeSum", "Dense", "Diagonal", "Difference", "Gradient2D",
    "LinearMap", "Link", "Network", "Operator", "Product", "Selection", "Sparse", "Stack", "Sum", "as_map",
    "cheapest", "compose", "dense", "is_mostly_full", "scaled", "stack",
]  # fmt: skip
