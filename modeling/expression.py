"""The expression tree's base class: operators, curvature and sign."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ..operators.arrays import Array
from . import seam

Shape = tuple[int, ...]
Values = Callable[["Expression"], Any]
"""Gives the present value of a constant expression, as a dense array."""


class Call(NamedTuple):
    """How a node is written: the name of a function or an operator, as CVXPY has it, and its arguments."""

    name: str
    args: tuple[Any, ...]
    options: dict[str, Any] = {}  # noqa: RUF012


class Labelled:
    """Something that is printed by its `label`, if it has one."""

    label: str | None = None

    def set_label(self, label: Any) -> Self:
        """Set the label, and return the object itself."""
        self.label = None if label is None else str(label)
        return self

    def format_labeled(self) -> str:
        return str(self)


class Expression(Labelled):
    """A node of an expression tree. Curvature and sign are worked out when it is made."""

    __array_priority__ = 100
    __pandas_priority__ = 5000

    convex = concave = True
    constant = nonneg = nonpos = False
    smooth = True
    """Differentiable everywhere."""
    conic = True
    """Every atom in it has a cone form."""
    is_plain = True
    """Real, and able to stand in a tree as it is."""
    is_implicit = False
    """It is the optimal value of an inner problem, which its `value` solves."""
    meant_matmul = False
    """It was written with a `*` that CVXPY reads as `@`."""
    indexes: tuple[seam.AxisLabels, ...] = ()
    """The labels that pandas data put on the axes of a leaf, or of a node's first argument."""

    def __init__(self, shape: Shape, *args: Expression) -> None:
        self.shape, self.args, self.size = shape, args, math.prod(shape)

    def derive(self, convex: bool, concave: bool, slopes: tuple[int, ...]) -> None:
        """Apply the composition rule, given the node's own curvature and its monotonicity in each argument."""
        constant = True
        for arg, slope in zip(self.args, slopes, strict=True):
            constant &= arg.constant
            if not (arg.convex and arg.concave):
                convex &= (arg.convex and slope > 0) or (arg.concave and slope < 0)
                concave &= (arg.concave and slope > 0) or (arg.convex and slope < 0)
                self.smooth, self.conic = self.smooth and arg.smooth, self.conic and arg.conic
        self.constant, self.convex, self.concave = constant, convex or constant, concave or constant
        if constant:
            self.smooth = self.conic = True

    def evaluate(self, values: list[Any]) -> Any:
        """The node's value, from those of its arguments."""
        raise NotImplementedError

    def call(self) -> Call:
        raise NotImplementedError

    def epigraph(self, value_of: Values) -> tuple[Expression, list[seam.Constraint]] | None:
        """A bound in new variables, with constraints that hold it above a convex node, or below a concave one."""
        return None

    def sublevel(self, level: Array, value_of: Values) -> tuple[seam.Constraint, Callable[[Array], Array]] | None:
        """A set with a direct projection that equals {self ≤ level}, and the map from its dual to ours."""
        return None

    def fault(self) -> str:
        """Why the rules give this node no curvature, although they give its arguments one."""
        kinds = " and ".join(dict.fromkeys(a.curvature.lower() for a in self.args if not a.is_affine()))
        return f"it is not monotone in the way that its {kinds} argument needs"

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def value(self) -> Any:
        """The value at the variables' present values, or None if one of them has none."""
        return seam.value_of(self)

    @property
    def grad(self) -> dict[seam.Variable, Any]:
        """The gradient in each variable at the present values, laid out as in CVXPY; None outside the domain."""
        return seam.gradient(self)

    @property
    def domain(self) -> list[seam.Constraint]:
        """Constraints for the closure of the set on which it is finite."""
        return seam.domain(seam.as_operand(self))

    @property
    def curvature(self) -> str:
        if self.convex and self.concave:
            return "CONSTANT" if self.constant else "AFFINE"
        return "CONVEX" if self.convex else "CONCAVE" if self.concave else "UNKNOWN"

    @property
    def sign(self) -> str:
        if self.nonneg:
            return "ZERO" if self.nonpos else "NONNEGATIVE"
        return "NONPOSITIVE" if self.nonpos else "UNKNOWN"

    def is_constant(self) -> bool:
        return self.constant

    def is_affine(self) -> bool:
        return self.convex and self.concave

    def is_convex(self) -> bool:
        return self.convex

    def is_concave(self) -> bool:
        return self.concave

    def is_dcp(self, dpp: bool = False) -> bool:
        return self.convex or self.concave

    def is_dpp(self, context: str = "dcp") -> bool:
        """Parameters need keep no rules of their own here, so this is `is_dcp`."""
        return context.lower() == "dcp" and self.is_dcp()

    def is_pwl(self) -> bool:
        """Whether it is piecewise linear."""
        return seam.degree(self) <= seam.Degree.PIECEWISE_LINEAR

    def is_quadratic(self) -> bool:
        return seam.degree(self) in (seam.Degree.AFFINE, seam.Degree.QUADRATIC)

    def is_qpwa(self) -> bool:
        """Whether it is a sum of piecewise linear terms and their squares."""
        return seam.degree(self) <= seam.Degree.PIECEWISE_QUADRATIC

    def is_nonneg(self) -> bool:
        return self.nonneg

    def is_nonpos(self) -> bool:
        return self.nonpos

    def is_scalar(self) -> bool:
        return self.size == 1

    def is_vector(self) -> bool:
        return self.ndim < 2 or (self.ndim == 2 and 1 in self.shape)

    def is_matrix(self) -> bool:
        return self.ndim == 2 and min(self.shape) > 1

    def is_zero(self) -> bool:
        return self.nonneg and self.nonpos

    def is_complex(self) -> bool:
        return False

    def is_real(self) -> bool:
        return not self.is_complex()

    def is_imag(self) -> bool:
        return False

    def is_symmetric(self) -> bool:
        return seam.is_mirrored(seam.as_operand(self), False)

    def is_hermitian(self) -> bool:
        return seam.is_mirrored(seam.as_operand(self), True)

    def is_psd(self) -> bool:
        """Whether it is known to be positive semidefinite."""
        return seam.definiteness(self) > 0

    def is_nsd(self) -> bool:
        return seam.definiteness(self) < 0

    def variables(self) -> list[seam.Variable]:
        return seam.declared(seam.walk([self]), seam.Variable)

    def parameters(self) -> list[seam.Parameter]:
        return seam.declared(seam.walk([self]), seam.Parameter)

    def constants(self) -> list[seam.Constant]:
        return [node for node in seam.walk([self]) if isinstance(node, seam.Constant)]

    def __str__(self) -> str:
        return seam.show(self)

    def __repr__(self) -> str:
        return f"Expression({self}, {self.curvature}, {self.sign}, {self.shape})"

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise TypeError(f"The expression {self} has no truth value. Use its .value, or rv.maximum and rv.minimum.")

    def __float__(self) -> float:
        raise seam.not_a_number(self)

    def __int__(self) -> int:
        raise seam.not_a_number(self)

    def __round__(self, digits: int | None = None) -> float:
        raise seam.not_a_number(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return seam.entries(self, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return seam.ufunc_call(self, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return seam.function_call(self, function, args, options)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"The scalar expression {self} has no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator[Expression]:
        if not self.shape:
            raise TypeError(f"The scalar expression {self} cannot be iterated over.")
        return (self[i] for i in range(self.shape[0]))

    def __getitem__(self, key: Any) -> Expression:
        return seam.Index(self, key) if self.is_plain else seam.index(self, key)

    @property
    def T(self) -> Expression:
        return seam.atoms.transpose(self)

    @property
    def H(self) -> Expression:
        """The conjugate transpose."""
        return seam.atoms.conj(self.T)

    @property
    def real(self) -> Expression:
        return seam.atoms.real(self)

    @property
    def imag(self) -> Expression:
        return seam.atoms.imag(self)

    def conj(self) -> Expression:
        return seam.atoms.conj(self)

    conjugate = conj

    def reshape(self, shape: Any, order: str | None = None) -> Expression:
        return seam.atoms.reshape(self, shape, order)

    def flatten(self, order: str | None = None) -> Expression:
        return seam.atoms.reshape(self, -1, order)

    def dot(self, other: Any) -> Expression:
        return seam.function_call(self, np.dot, (self, other), {})

    def sum(self, axis: Any = None, keepdims: bool = False) -> Expression:
        return seam.atoms.sum(self, axis, keepdims)

    def mean(self, axis: Any = None, keepdims: bool = False) -> Expression:
        return seam.atoms.mean(self, axis, keepdims)

    def max(self, axis: Any = None, keepdims: bool = False) -> Expression:
        return seam.atoms.max(self, axis, keepdims)

    def min(self, axis: Any = None, keepdims: bool = False) -> Expression:
        return seam.atoms.min(self, axis, keepdims)

    def ptp(self, axis: Any = None, keepdims: bool = False) -> Expression:
        return seam.atoms.ptp(self, axis, keepdims)

    def std(self, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Expression:
        return seam.atoms.std(self, axis, keepdims, ddof)

    def var(self, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Expression:
        return seam.atoms.var(self, axis, keepdims, ddof)

    def cumsum(self, axis: int | None = 0) -> Expression:
        return seam.atoms.cumsum(self, axis)

    def trace(self) -> Expression:
        return seam.atoms.trace(self)

    def __add__(self, other: Any) -> Expression:
        return seam.add(self, other)

    def __radd__(self, other: Any) -> Expression:
        return seam.add(other, self)

    def __sub__(self, other: Any) -> Expression:
        return seam.add(self, other, -1)

    def __rsub__(self, other: Any) -> Expression:
        return seam.add(other, self, -1)

    def __neg__(self) -> Expression:
        return seam.Negative(self) if self.is_plain else seam.negative(self)

    def __pos__(self) -> Expression:
        return self

    def __mul__(self, other: Any) -> Expression:
        return seam.star(self, other)

    def __rmul__(self, other: Any) -> Expression:
        return seam.star(other, self)

    def __truediv__(self, other: Any) -> Expression:
        return seam.divide(self, other)

    def __rtruediv__(self, other: Any) -> Expression:
        return seam.divide(other, self)

    def __matmul__(self, other: Any) -> Expression:
        return seam.atoms.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Expression:
        return seam.atoms.matmul(other, self)

    def __pow__(self, p: Any) -> Expression:
        return seam.atoms.power(self, p)

    def __rpow__(self, base: Any) -> Expression:
        base = seam.Constant(seam.as_array(base, "The base of a power"))
        if not (base.data > 0).all():
            raise ValueError(f"The base of a power of {self} must be positive, but it is {base}.")
        return seam.atoms.exp(seam.atoms.multiply(self, seam.atoms.log(base).value))

    def __abs__(self) -> Expression:
        return seam.atoms.abs(self)

    def __eq__(self, other: Any) -> seam.Constraint:  # type: ignore[override]
        return seam.Equality(self, other)

    def __ne__(self, other: Any) -> bool:
        raise TypeError("A constraint with != is not convex.")

    def __le__(self, other: Any) -> seam.Constraint:
        return seam.Inequality(self, other)

    def __ge__(self, other: Any) -> seam.Constraint:
        return seam.Inequality(other, self)

    def __lt__(self, other: Any) -> seam.Constraint:
        raise TypeError(
            "Strict inequalities are not allowed: use <= or >=. For Python's max and min use rv.maximum and rv.minimum."
        )

    __gt__ = __lt__

    def __rshift__(self, other: Any) -> seam.Constraint:
        return seam.PSD(self - other)

    def __lshift__(self, other: Any) -> seam.Constraint:
        return seam.PSD(other - self)

    __rrshift__, __rlshift__ = __lshift__, __rshift__
