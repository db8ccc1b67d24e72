"""What every single-valued monotone operator offers."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array, Matrix
from ..functions.base import Sizes
from ..linear import as_map, scaled
from .bends import Bends


class Field(ABC):
    """A monotone map F that is at least locally Lipschitz, and what else is known of it."""

    size: int
    is_gradient: bool = False
    is_affine: bool = False
    is_cocoercive: bool = False
    """Whether F is cocoercive with constant 1 / `lipschitz`."""
    strong: float = 0.0
    cost: float
    jacobian_cost: float = np.inf
    """The work of `jacobian`; infinite if it has none."""

    @abstractmethod
    def __call__(self, x: Array) -> Array:
        """F(x), in a new array. Outside the domain it is not finite."""

    @abstractmethod
    def labels(self) -> list[str]:
        """The terms that it came from."""

    @property
    def lipschitz(self) -> float:
        """A Lipschitz constant on the whole space; infinite if none is known."""
        return np.inf

    @property
    def sharp_lipschitz(self) -> float:
        """The same without a safety margin, against which a user's steps are checked."""
        return self.lipschitz

    @property
    def bends(self) -> Bends | None:
        """Its Jacobian in blocks, if it is that of a game in which one player only weighs the other's curves."""
        return None

    def value(self, x: Array) -> float:
        """The function of which F is the gradient."""
        return np.nan

    def jacobian(self, x: Array) -> Matrix:
        raise NotImplementedError

    def parts(self, x: Array) -> Array:
        """The size of the summands of F(x), which may cancel."""
        return np.zeros(self.size)

    def curvature(self) -> Array:
        """A typical size for the diagonal of the Jacobian; zero where it is not known."""
        return np.zeros(self.size)

    def data_sizes(self) -> Sizes:
        return [], []

    def rescaled(self, d: Array) -> "Field":
        """x ↦ d F(d x)."""
        return _Rescaled(self, d)


class _Rescaled(Field):
    def __init__(self, inner: Field, d: Array) -> None:
        self.inner, self.d, self.size, self.cost = inner, d, inner.size, inner.cost
        self.is_gradient, self.is_cocoercive = inner.is_gradient, inner.is_cocoercive
        self.strong, self.jacobian_cost = inner.strong * float(d.min()) ** 2, inner.jacobian_cost

    def __call__(self, x: Array) -> Array:
        return self.d * self.inner(self.d * x)

    def labels(self) -> list[str]:
        return self.inner.labels()

    @property
    def lipschitz(self) -> float:
        return self.inner.lipschitz * float(self.d.max()) ** 2

    @property
    def bends(self) -> Bends | None:
        return self.inner.bends and self.inner.bends.rescaled(self.d)

    def value(self, x: Array) -> float:
        return self.inner.value(self.d * x)

    def jacobian(self, x: Array) -> Matrix:
        return scaled(self.d, as_map(self.inner.jacobian(self.d * x)), self.d).matrix()

    def parts(self, x: Array) -> Array:
        return self.d * self.inner.parts(self.d * x)

    def curvature(self) -> Array:
        return self.d**2 * self.inner.curvature()
