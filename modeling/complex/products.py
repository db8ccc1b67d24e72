"""Sums, products and quotients of complex expressions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import arithmetic, differences
from ..arithmetic import Multiply
from ..arrangement import broadcast_shape, spread
from ..atoms import affine, quadratic
from ..atoms.stacks import StackProduct, product_shape
from ..cones import require_square
from ..conversion import as_operand
from ..expression import Call, Expression
from ..leaves import Constant
from . import linear
from .extension import Arguments, Rule, extended, extends
from .parts import Part, of_pairs, of_parts, pairs, parts


def _plus(first: Part, second: Part, sign: int) -> Part:
    if first is None or second is None:
        return first if second is None else second if sign > 0 else -second
    return arithmetic.add(first, second, sign)


def add(left: Any, right: Any, sign: int = 1) -> Expression:
    if type(left) is int and left == 0 and sign > 0:  # how Python's sum() begins
        return as_operand(right)
    a, b = as_operand(left), as_operand(right)
    if a.is_plain and b.is_plain:
        return arithmetic.Add(a, b, sign)
    shape = broadcast_shape(a, b)
    re, im = (_plus(first, second, sign) for first, second in zip(parts(a), parts(b), strict=True))
    re, im = (None if part is None else spread(part, shape) for part in (re, im))
    return of_parts(Call("+" if sign > 0 else "-", (a, b)), re, im)


def _by_parts(name: str, product: Rule, left: Any, right: Any, *args: Any, **options: Any) -> Expression:
    """(a + ib)(c + id), for any product that is linear in each factor."""
    left, right = as_operand(left), as_operand(right)
    (a, b), (c, d) = parts(left), parts(right)

    def times(first: Part, second: Part) -> Part:
        return None if first is None or second is None else product(first, second, *args, **options)

    re, im = _plus(times(a, c), times(b, d), -1), _plus(times(a, d), times(b, c), 1)
    return of_parts(Call(name, (left, right, *args), options), re, im)


def _bilinear(real: Callable[Arguments, Expression], name: str) -> Callable[Arguments, Expression]:
    return extended(real, lambda *args, **options: _by_parts(name, real, *args, **options))


multiply = _bilinear(arithmetic.multiply, "*")
kron, outer = _bilinear(affine.kron, "kron"), _bilinear(affine.outer, "outer")
convolve, conv2d = _bilinear(affine.convolve, "convolve"), _bilinear(affine.conv2d, "conv2d")


def star(left: Any, right: Any) -> Expression:
    """left * right, which is the matrix product in CVXPY wherever the shapes allow one."""
    a, b = as_operand(left), as_operand(right)
    if not differences.is_matrix_product(a.shape, b.shape):
        return Multiply(a, b) if a.is_plain and b.is_plain else multiply(a, b)
    try:
        np.broadcast_shapes(a.shape, b.shape)
    except ValueError:
        raise ValueError(
            f"* multiplies entry by entry, and the shapes {a.shape} of {a} and {b.shape} of {b} cannot be broadcast "
            "together. For the matrix product, which CVXPY takes here, write @."
        ) from None
    if affine.is_operator(a) or affine.is_operator(b):
        raise TypeError("A linear operator can only be multiplied with @.")
    differences.differs(differences.STAR)
    product = multiply(a, b)
    product.meant_matmul = True
    return product


@extends(arithmetic.divide)
def divide(left: Any, right: Any) -> Expression:
    left, right = as_operand(left), as_operand(right)
    if right.is_plain:
        return linear.partwise("/", arithmetic.divide, left, right)
    squares = [Multiply(part, part) for part in parts(right) if part is not None]
    return of_parts(Call("/", (left, right)), *parts(multiply(left, divide(linear.conj(right), sum(squares)))))


def _is_one_map(data: Expression, operand: Expression) -> bool:
    """Whether the product is best taken in complex arithmetic, and not as up to four real ones."""
    if not (data.constant and data.is_complex() and data.ndim > 1):
        return False
    sparse = isinstance(data, Constant) and sp.issparse(data.data)
    return affine.is_operator(data) or (operand.is_complex() and not sparse and not data.is_imag())


@extends(quadratic.matmul)
def matmul(left: Any, right: Any) -> Expression:
    left, right = as_operand(left), as_operand(right)
    shape, written = product_shape(left, right), Call("@", (left, right))
    from_left = _is_one_map(left, right)
    data, operand = (left, right) if from_left else (right, left)
    if not (from_left or _is_one_map(right, left)) or operand.ndim > data.ndim:
        return _by_parts("@", quadratic.matmul, left, right)
    count = 1 if operand.ndim == 1 else operand.shape[-1 if from_left else -2]
    if affine.is_operator(data):  # it takes the rows of its operand, one by one
        data = data if from_left else Constant(data.value.T)
        rows = linear.transpose(operand) if from_left else operand
        image = of_pairs(written, StackProduct((*rows.shape[:-1], data.shape[0], 2), data, pairs(rows), count, True))
        return of_parts(written, *parts(linear.transpose(image))) if from_left else image
    if data.ndim > 2:
        data = data if data.shape[:-2] == shape[: data.ndim - 2] else _stacked_as(data, shape[: data.ndim - 2])
        operand = _stacked_as(operand, data.shape[:-2])
    return of_pairs(written, StackProduct((*shape, 2), data, pairs(operand), count, from_left))


def _stacked_as(x: Expression, stack: tuple[int, ...]) -> Expression:
    return linear.broadcast_to(x, (*stack, *x.shape[-2:]))


@extends(affine.trace)
def trace(X: Any) -> Expression:
    require_square(X := as_operand(X), "trace", batch=True)
    name, factors, _ = X.call() if X.args else Call("", ())
    if name != "@" or X.ndim > 2 or any(factor.ndim != 2 or affine.is_operator(factor) for factor in factors):
        return linear.trace_of_parts(X)
    total = linear.sum(multiply(linear.transpose(factors[0]), factors[1]))  # the other entries are never formed
    return of_parts(Call("trace", (X,)), *parts(total))


@extends(affine.vdot)
def vdot(x: Any, y: Any) -> Expression:
    return _by_parts("vdot", affine.vdot, linear.conj(x), y)
