"""Statements about a matrix, and CVXPY's older names."""

from typing import Any

from ..complex import linear, products
from ..complex.parts import of_parts, parts
from ..cones import require_square
from ..conversion import as_operand
from ..expression import Call, Expression


def _wrapped(name: str, X: Any) -> Expression:
    require_square(X := as_operand(X), name)
    return of_parts(Call(name, (X,)), *parts(X))


def psd_wrap(X: Any) -> Expression:
    """X, which `quad_form` then takes for positive semidefinite without a test."""
    return _wrapped("psd_wrap", X)


def symmetric_wrap(X: Any) -> Expression:
    """X. No atom needs to be told of symmetry."""
    return _wrapped("symmetric_wrap", X)


def skew_symmetric_wrap(X: Any) -> Expression:
    """X, as for `symmetric_wrap`."""
    return _wrapped("skew_symmetric_wrap", X)


def hermitian_wrap(X: Any) -> Expression:
    """X, as for `symmetric_wrap`."""
    return _wrapped("hermitian_wrap", X)


def promote(x: Any, shape: Any) -> Expression:
    """A scalar repeated to fill a shape."""
    return linear.broadcast_to(linear.reshaped(x, ()), shape)


def deep_flatten(x: Any) -> Expression:
    """The entries of an array column by column, or those of each item of a nested list in turn."""
    return linear.hstack(map(deep_flatten, x)) if isinstance(x, list) else linear.vec(x)


def scalar_product(x: Any, y: Any) -> Expression:
    """`vdot`, with CVXPY's pairing: that of `deep_flatten`."""
    return products.vdot(deep_flatten(x), deep_flatten(y))


def conv(kernel: Any, x: Any) -> Expression:
    """`convolve` for vectors that may be columns. The result is a column if either is one."""
    kernel, x = as_operand(kernel), as_operand(x)
    if not (kernel.is_vector() and x.is_vector()):
        raise ValueError(f"conv takes two vectors, not the shapes {kernel.shape} and {x.shape}; see rv.convolve.")
    result = products.convolve(linear.vec(kernel), linear.vec(x))
    return linear.reshaped(result, (-1, 1)) if 2 in (kernel.ndim, x.ndim) else result
