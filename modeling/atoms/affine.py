"""Affine atoms."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.linear import (
    Convolution,
    CumulativeSum,
    Gradient2D,
    GridConvolution,
    GridGradient,
    LinearMap,
    Selection,
)
from ...operators.linear.convolution import MODES
from .. import differences
from ..arithmetic import MatMul, Multiply, Product
from ..arrangement import Concatenation, Gather, axis_options, positions, reduction
from ..cones import require_square
from ..conversion import as_expression, as_operand
from ..expression import Call, Expression, Values
from ..kinds import declared_sense
from ..leaves import Constant
from ..nodes import Alias, Linear, unaliased
from ..shapes import concatenate, reshape
from ..tree import Evaluator, as_dense
from .base import Lifted, Sublevel, Summable


class Sum(Linear):
    def __init__(self, x: Expression, axis: Any, keepdims: bool) -> None:
        super().__init__(reduction(x, axis, keepdims)[1], x)
        self.axis, self.keepdims = axis, keepdims
        self.follow(x)

    def call(self) -> Call:
        return Call("sum", self.args, axis_options(self.axis, self.keepdims))

    def factor(self, value_of: Evaluator) -> float | None:
        return 1.0 if self.size == self.operand.size else None

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        owner = np.zeros(self.operand.size, dtype=int)
        if self.size > 1:
            owner[reduction(self.operand, self.axis, False)[0]] = np.arange(self.size)[:, None]
        return Selection(owner, self.size).T

    def evaluate(self, values: list[Any]) -> Any:
        return np.sum(as_dense(values[0]), axis=self.axis, keepdims=self.keepdims)

    def epigraph(self, value_of: Values) -> Lifted | None:
        atom = unaliased(self.operand)
        return atom.epigraph_of_sum(self.axis, self.shape) if isinstance(atom, Summable) else None

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        atom = unaliased(self.operand)
        return atom.sublevel_of_sum(self.axis, level) if isinstance(atom, Summable) else None


def sum(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The sum of the entries. A list of expressions is added up, as in CVXPY."""
    x = list(x) if isinstance(x, Iterator) else x
    if (
        isinstance(x, list)
        and (axis is None or (axis == 0 and not keepdims))
        and any(isinstance(item, Expression) for item in x)
    ):
        total = as_operand(x[0])
        for item in x[1:]:
            total = total + item
        return total
    whole = as_expression(tuple(x) if isinstance(x, list) else x)
    if isinstance(x, list) and whole.ndim > 1 and axis not in (0, -whole.ndim):
        differences.differs(differences.LIST_SUM)
    return Sum(whole, None if axis in (0, -1) and not whole.ndim else axis, keepdims)


def no_entries(name: str, x: Expression, axis: Any, keepdims: bool) -> Expression:
    """A reduction that has no finite value on nothing, of an empty x. It can only be an empty array itself."""
    total = Sum(x, axis, keepdims)
    if total.size:
        raise ValueError(f"{name} needs at least one entry, but {x} has shape {x.shape}.")
    return total


def mean(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The mean of the entries."""
    x = as_expression(x)
    if not x.size:
        return no_entries("mean", x, axis, keepdims)
    total = sum(x, axis, keepdims)
    return Alias(Call("mean", (x,), axis_options(axis, keepdims)), total / (x.size / total.size))


def checked_axis(x: Expression, axis: int, name: str) -> int:
    if not -x.ndim <= axis < x.ndim:
        raise ValueError(f"{name} cannot run along axis {axis} of {x}, whose shape is {x.shape}.")
    return axis % x.ndim


def diff(x: Any, k: int = 1, axis: int = 0) -> Expression:
    """Differences of order k along an axis."""
    body = x = as_expression(x)
    before = (slice(None),) * checked_axis(x, axis, "diff")
    if not isinstance(k, int | np.integer):
        raise TypeError(f"The order of diff must be an integer, not {k!r}.")
    if k < 0:
        raise ValueError(f"The order of diff must not be negative, but it is {k}.")
    for _ in range(min(k, x.shape[axis])):
        body = body[(*before, slice(1, None))] - body[(*before, slice(None, -1))]
    return Alias(Call("diff", (x,), ({"k": k} if k != 1 else {}) | ({"axis": len(before)} if before else {})), body)


_SHORT_SUM = 12
"""A shorter running sum has too few entries to be worth new unknowns."""


class _CumulativeSum(Linear):
    def __init__(self, x: Expression, axis: int) -> None:
        super().__init__(x.shape, x)
        self.axis = checked_axis(x, axis, "cumsum")
        self.has_recurrence = x.size > 0 and x.shape[self.axis] > _SHORT_SUM
        self.follow(x)

    def call(self) -> Call:
        return Call("cumsum", self.args, {"axis": self.axis} if self.axis else {})

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return CumulativeSum(self.shape, self.axis)

    def recurrence(self, result: Expression) -> Expression:
        earlier = result[(slice(None),) * self.axis + (slice(-1),)]
        return result - concatenate(
            [np.zeros((*self.shape[: self.axis], 1, *self.shape[self.axis + 1 :])), earlier], self.axis
        )


def cumsum(x: Any, axis: int | None = 0) -> Expression:
    """Cumulative sums along an axis."""
    x = as_expression(x)
    return _CumulativeSum(reshape(x, -1), 0) if axis is None else _CumulativeSum(x, axis)


class ImageGradient(Linear):
    """The differences (across, down) at each pixel outside the last row and column."""

    def __init__(self, X: Expression) -> None:
        super().__init__((X.shape[0] - 1, X.shape[1] - 1, 2), X)
        self.follow(X, 0)

    def call(self) -> Call:
        return Call("gradient", self.args)

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Gradient2D(*self.operand.shape)


class GridDifferences(Linear):
    """As `ImageGradient`, for a grid of any dimension with channels along the last axis: a row for each point."""

    def __init__(self, X: Expression) -> None:
        super().__init__((math.prod(n - 1 for n in X.shape[:-1]), (X.ndim - 1) * X.shape[-1]), X)
        self.follow(X, 0)

    def call(self) -> Call:
        return Call("gradient", self.args)

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return GridGradient(self.operand.shape[:-1], self.operand.shape[-1])


class _Convolve(Product):
    def __init__(self, name: str, kernel: Expression, x: Expression, mode: str) -> None:
        if mode not in MODES:
            raise ValueError(f"mode must be one of {MODES}, not {mode!r}.")
        growth = {"full": 1, "same": 0, "valid": -1}[mode]
        super().__init__(tuple(n + growth * (k - 1) for n, k in zip(x.shape, kernel.shape, strict=True)), kernel, x)
        if not kernel.constant:
            raise ValueError(f"The kernel of {name} must be constant, but {kernel} holds a variable.")
        if min(self.shape) < 1 or not kernel.size:
            raise ValueError(
                f"{name} with a kernel of shape {kernel.shape} leaves nothing of shape {x.shape} in mode {mode!r}."
            )
        self.name, self.mode = name, mode
        self.take_sides()

    def call(self) -> Call:
        return Call(self.name, self.args, {} if (self.name, self.mode) == ("convolve", "full") else {"mode": self.mode})

    def map_of(self, kernel: Array) -> LinearMap:
        return (Convolution if self.ndim <= 2 else GridConvolution)(kernel, self.operand.shape, self.mode)

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return self.map_of(value_of(self.coefficient))

    def evaluate(self, values: list[Any]) -> Any:
        kernel, x = map(as_dense, values)
        return (self.map_of(kernel) @ x.ravel()).reshape(self.shape)


def convolve(kernel: Any, x: Any, mode: str = "full") -> Expression:
    """The convolution of a vector, an image or a volume with a constant kernel of as many axes, as in SciPy.

    `mode` is "full", "same" or "valid". For "full", either of the two may be the constant.
    """
    kernel, x = (side if side.ndim else reshape(side, 1) for side in map(as_expression, (kernel, x)))
    if kernel.ndim != x.ndim:
        raise ValueError(f"convolve takes two arrays with as many axes, not the shapes {kernel.shape} and {x.shape}.")
    first, second = (kernel, x) if kernel.constant or mode != "full" else (x, kernel)
    return _Convolve("convolve", first, second, mode)


def conv2d(kernel: Any, X: Any, mode: str = "full") -> Expression:
    """The convolution of an image with a constant kernel; `mode` is "full", "same" or "valid", as in SciPy.

    An image with colours along a third axis is convolved colour by colour.
    """
    kernel, X = as_expression(kernel), as_expression(X)
    if kernel.ndim != 2 or X.ndim not in (2, 3):
        raise ValueError(f"conv2d takes two matrices, not the shapes {kernel.shape} and {X.shape}; see rv.convolve.")
    if X.ndim == 3:
        return convolve(reshape(kernel, (*kernel.shape, 1)), X, mode)
    return _Convolve("conv2d", kernel, X, mode)


class _DiagonalMatrix(Linear):
    def __init__(self, x: Expression, k: int) -> None:
        super().__init__((x.size + abs(k),) * 2, x)
        self.k = k
        self.follow(x)

    def call(self) -> Call:
        return Call("diag", self.args, {"k": self.k} if self.k else {})

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Selection(np.diagonal(positions(self.shape), self.k).copy(), self.size).T


def diag(x: Any, k: int = 0) -> Expression:
    """The k-th diagonal of a square matrix, or the matrix with a vector on that diagonal."""
    x = as_expression(x)
    if x.ndim < 2 or (x.ndim == 2 and 1 in x.shape and x.size > 1):
        return _DiagonalMatrix(reshape(x, -1), k)
    require_square(x, "diag")
    entries = Gather(x, np.diagonal(positions(x.shape), k), Call("diag", (x,), {"k": k} if k else {}))
    if not k and (sense := declared_sense(x)):
        entries.nonneg, entries.nonpos = entries.nonneg or sense > 0, entries.nonpos or sense < 0
    return entries


def is_operator(x: Expression) -> bool:
    """Whether it is a linear operator, whose entries are not known."""
    return isinstance(x, Constant) and hasattr(x.data, "matvec")


def trace(X: Any) -> Expression:
    """The sum of the diagonal of a square matrix, or of each in a stack."""
    X = as_expression(X)
    require_square(X, "trace", batch=True)
    if X.ndim > 2:
        return Alias(Call("trace", (X,)), sum(X[..., range(X.shape[-1]), range(X.shape[-1])], axis=-1))
    if isinstance(X, MatMul) and not any(map(is_operator, X.args)):
        # The product's other entries are never formed.
        return Alias(Call("trace", (X,)), sum(Multiply(X.args[0].T, X.args[1])))
    return Alias(Call("trace", (X,)), sum(diag(X)))


def upper_tri(X: Any) -> Expression:
    """The entries above the diagonal, row by row, as a column."""
    X = as_expression(X)
    require_square(X, "upper_tri", batch=True)
    return Gather(X, positions(X.shape)[..., *np.triu_indices(X.shape[-1], 1), None], Call("upper_tri", (X,)))


def vec_to_upper_tri(x: Any, strict: bool = False) -> Expression:
    """The upper triangular matrix that has these entries row by row; if `strict`, above its diagonal."""
    x = as_expression(x)
    side = math.isqrt(2 * x.size)
    if not x.is_vector() or side * (side + 1) != 2 * x.size:
        raise ValueError(f"vec_to_upper_tri needs a vector of n (n + 1) / 2 entries, but {x} has shape {x.shape}.")
    places = np.full((side + strict,) * 2, x.size)
    places[np.triu_indices(side + strict, int(strict))] = np.arange(x.size)
    written = Call("vec_to_upper_tri", (x,), {"strict": True} if strict else {})
    return Gather(Concatenation([x, Constant(0.0)]), places, written)


def kron(left: Any, right: Any) -> Expression:
    """The Kronecker product of two matrices, of which one is constant."""
    left, right = as_expression(left), as_expression(right)
    if left.ndim != 2 or right.ndim != 2:
        raise ValueError(f"kron takes two matrices, not the shapes {left.shape} and {right.shape}.")
    (a, b), (c, d) = left.shape, right.shape
    body = Multiply(reshape(left, (a, 1, b, 1)), reshape(right, (1, c, 1, d)))
    return Alias(Call("kron", (left, right)), body, (a * c, b * d))


def outer(x: Any, y: Any) -> Expression:
    """The outer product of two vectors."""
    x, y = as_expression(x), as_expression(y)
    return Alias(Call("outer", (x, y)), Multiply(reshape(x, (-1, 1)), reshape(y, (1, -1))))


def vdot(x: Any, y: Any) -> Expression:
    """The inner product of two arrays with the same number of entries, of which the first is conjugated."""
    x, y = as_expression(x), as_expression(y)
    if x.size != y.size:
        raise ValueError(f"vdot needs equal sizes, but the shapes are {x.shape} and {y.shape}.")
    if differences.order_matters(x.shape, y.shape):
        differences.differs(differences.PAIRING)
    return sum(Multiply(x, y if x.shape == y.shape else reshape(y, x.shape)))
