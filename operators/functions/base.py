"""What every monotone operator and every convex function offers."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array, Mask, Numbers

Sizes = tuple[list[Array], list[Array]]
"""Magnitudes in an operator's data: those in the units of its argument, and those of its values."""


class Monotone(ABC):
    """A maximal monotone operator T on flat vectors, used through its resolvent."""

    size: int
    strong: float = 0.0
    """Its modulus of strong monotonicity; negative for the subdifferential of a semiconvex function."""

    @abstractmethod
    def prox(self, v: Array, step: float, out: Array) -> None:
        """Write (I + step T)⁻¹ v into `out`, which is not `v`."""

    def conjugate_prox(self, v: Array, step: float, out: Array) -> None:
        """Write (I + step T⁻¹)⁻¹ v into `out`, by Moreau's identity unless a class knows better."""
        scaled = v / step
        self.prox(scaled, 1 / step, out)
        np.subtract(scaled, out, out=out)  # exactly zero where the resolvent moves nothing
        out *= step

    def resolvent(self, v: Array, step: float, out: Array | None = None) -> Array:
        """(I + step T)⁻¹ v: for a function, its proximal map."""
        out = np.empty(self.size) if out is None else out
        self.prox(v, float(step), out)
        return out

    def inverse_resolvent(self, v: Array, step: float, out: Array | None = None) -> Array:
        """(I + step T⁻¹)⁻¹ v: for a function, the proximal map of its conjugate."""
        out = np.empty(self.size) if out is None else out
        self.conjugate_prox(v, float(step), out)
        return out

    @property
    def width(self) -> int:
        """How many consecutive entries must share one scale factor."""
        return max(self.size, 1)

    @property
    def cost(self) -> float:
        """The work of one resolvent, in the units of `LinearMap.cost`."""
        return 20.0 * self.size

    def rescaled(self, d: Array) -> "Monotone":
        """v ↦ d T(d v), for positive factors that are equal within each run of `width` entries."""
        return Stretched(self, float(d[0]))

    def __repr__(self) -> str:
        return type(self).__name__

    # The rest has defaults that claim nothing, so that an operator may offer its resolvent alone.

    def value(self, v: Array) -> float:
        """The function's value, taken at the nearest point of its domain; NaN if it is not known."""
        return np.nan

    def constrained(self) -> Mask | bool:
        """The entries that the domain restricts."""
        return True

    def fixed(self) -> Mask | bool:
        """The entries that the domain leaves just one value."""
        return False

    def inert(self) -> Mask | bool:
        """The entries on which the operator is zero."""
        return False

    def parts(self, v: Array) -> Array | float:
        """The size of the summands of T(v), which may cancel."""
        return 0.0

    def data_sizes(self) -> Sizes:
        return [], []

    def support(self, y: Array) -> tuple[Array, float]:
        """A vector near y at which the support function of the domain is finite, and that value."""
        return np.zeros(self.size), 0.0

    def recession(self, d: Array) -> tuple[Array, float]:
        """A direction near d in which the function grows at most linearly, and its slope there."""
        return np.zeros(self.size), 0.0

    def levels(self) -> Numbers:
        """For each entry, the size of the constant that it is held against; zero where there is none."""
        return 0.0

    def spread(self, sizes: Array) -> Array:
        """What an error in each entry is relative to, given the entries' own sizes."""
        width = self.width
        return sizes if width == 1 else np.repeat(np.sqrt((sizes * sizes).reshape(-1, width).mean(axis=1)), width)

    def implied(self, sizes: Array) -> Array:
        """The size that each entry takes if the others of its group have these; zero or infinite if that is unknown."""
        return np.zeros(self.size)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        """A method's element s of T(v), mended where rounding is seen to have spoiled it; and the slack left in it."""
        return s, 0.0

    def outside(self, v: Array, slack: Array) -> Mask | bool:
        """The entries that miss the domain by more than their slack."""
        return False

    def stiffness(self, v: Array, s: Array, near: Array, allowance: float) -> tuple[Array, Array]:
        """Curvatures that model how the function leaves its tangent s at v, as each entry falls and as it rises.

        An obstacle counts as the curvature that costs half the `allowance` on reaching it, and none counts as
        nearer than `near`. Without more knowledge, a group bends as a norm or a cone does: by |s| / |v|.
        """
        energy = np.abs(s * v).reshape(-1, self.width).sum(axis=1)
        length = np.maximum(self.spread(np.maximum(np.abs(v), near)), near)
        bend = np.repeat(np.maximum(energy, allowance), self.width) / (self.width * length**2)
        return bend, bend

    def conjugate(self, y: Array) -> float:
        """An upper bound on the function's conjugate at y; infinite if none is known."""
        return np.inf

    def pivot(self, v: Array) -> Array:
        """The move along which `stiffness` may overstate the curvature most, because it only scales the argument."""
        return v


class Function(Monotone):
    """A closed convex function. As an operator it is its subdifferential."""

    smooth: bool = False
    """Whether `gradient` may be used. Outside the domain it is not finite."""
    has_prox: bool = True
    lipschitz: float = np.inf
    """A Lipschitz constant of the gradient on the whole space."""
    is_quadratic: bool = False
    is_indicator: bool = False

    def values(self, v: Array) -> Array:
        """The value of each summand, for a function that is a sum over equal runs of entries."""
        return np.array([self.value(v)])

    def gradient(self, v: Array) -> Array:
        raise TypeError(f"{self!r} is not differentiable.")

    def curvature(self) -> Array | float:
        """A typical size for the diagonal of the Hessian, from which columns are scaled."""
        return self.lipschitz if np.isfinite(self.lipschitz) else float(self.smooth)

    def domain(self) -> "Function | None":
        """The indicator of the closure of the domain; None for the whole space."""
        return self if self.is_indicator else None

    def constrained(self) -> Mask | bool:
        return self.domain() is not None

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        return np.where(np.isfinite(slope := self.gradient(v)), slope, s) if self.smooth else s, 0.0

    def outside(self, v: Array, slack: Array) -> Mask | bool:
        domain = self.domain()
        return domain is not None and domain.is_indicator and not self.is_indicator and domain.outside(v, slack)

    def rescaled(self, d: Array) -> "Function":
        return Stretched(self, float(d[0]))


class Grouped(Function):
    """A sum over groups of `width` consecutive entries, with one number, such as a weight, for each."""

    def __init__(self, numbers: Array, width: int) -> None:
        self.numbers, self._width = np.ascontiguousarray(numbers, dtype=float), width
        self.size = numbers.size * width

    @property
    def width(self) -> int:
        return self._width

    def groups(self, v: Array) -> Array:
        """A view with one row for each group."""
        return v.reshape(-1, self._width)

    def value(self, v: Array) -> float:
        return 0.0 if self.is_indicator else float(self.values(v).sum())


class Wrapper(Function):
    """A function that inherits what is known of `inner`, which may be any monotone operator."""

    def __init__(self, inner: Monotone) -> None:
        self.inner, self.size, self.strong = inner, inner.size, inner.strong
        if isinstance(inner, Function):
            self.smooth, self.has_prox = inner.smooth, inner.has_prox
            self.is_quadratic, self.is_indicator = inner.is_quadratic, inner.is_indicator

    def __repr__(self) -> str:
        return repr(self.inner)

    @property
    def function(self) -> Function:
        assert isinstance(self.inner, Function)
        return self.inner

    @property
    def width(self) -> int:
        return self.inner.width

    @property
    def cost(self) -> float:
        return self.inner.cost + 6 * self.size

    def constrained(self) -> Mask | bool:
        return self.inner.constrained()


class Stretched(Wrapper):
    """v ↦ inner(d v), for one number d > 0: how an operator is rescaled unless it knows better."""

    def __init__(self, inner: Monotone, d: float) -> None:
        super().__init__(inner)
        self.d, self.strong = d, inner.strong * d * d

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self.function.lipschitz * self.d**2

    def value(self, v: Array) -> float:
        return self.inner.value(self.d * v)

    def gradient(self, v: Array) -> Array:
        return self.d * self.function.gradient(self.d * v)

    def prox(self, v: Array, step: float, out: Array) -> None:
        self.inner.prox(self.d * v, step * self.d**2, out)
        out /= self.d

    def domain(self) -> Function | None:
        inner = self.function.domain()
        return None if inner is None else Stretched(inner, self.d)

    def data_sizes(self) -> Sizes:
        places, slopes = self.inner.data_sizes()
        return [p / self.d for p in places], [s * self.d for s in slopes]
