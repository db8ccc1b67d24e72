"""The linear atoms with real coefficients, which act on each part alone, and those that tell the parts apart."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import differences, shapes
from ..arithmetic import Negative
from ..arrangement import Index
from ..atoms import affine
from ..conversion import as_operand
from ..expression import Call, Expression
from ..kinds import declared_sense
from ..leaves import Constant
from ..nodes import Alias
from ..probing import is_mirrored
from .extension import Arguments, Rule, extended, extends
from .parts import both_parts, of_parts, parts


def partwise(name: str, function: Rule, x: Any, *args: Any, **options: Any) -> Expression:
    """The function of each part of x."""
    z = as_operand(x)
    re, im = (None if part is None else function(part, *args, **options) for part in parts(z))
    return of_parts(Call(name, (z, *args), options), re, im)


def _linear(real: Callable[Arguments, Expression]) -> Callable[Arguments, Expression]:
    return extended(real, lambda *args, **options: partwise(real.__name__, real, *args, **options))


def _joining(real: Callable[Arguments, Expression]) -> Callable[Arguments, Expression]:
    def rule(items: Iterable[Any], *args: Any, **options: Any) -> Expression:
        items = [as_operand(item) for item in items]
        join: Rule = real
        re, im = (join(side, *args, **options) for side in zip(*map(both_parts, items), strict=True))
        return of_parts(Call(real.__name__, (items, *args), options), re, im)

    return extended(real, rule)


broadcast_to, squeeze, vec = _linear(shapes.broadcast_to), _linear(shapes.squeeze), _linear(shapes.vec)
reshaped = _linear(shapes.reshape)
cumsum, diag, diff = _linear(affine.cumsum), _linear(affine.diag), _linear(affine.diff)
mean, sum = _linear(affine.mean), _linear(affine.sum)
upper_tri, vec_to_upper_tri = _linear(affine.upper_tri), _linear(affine.vec_to_upper_tri)
concatenate, stack = _joining(shapes.concatenate), _joining(shapes.stack)
hstack, vstack = _joining(shapes.hstack), _joining(shapes.vstack)


@extends(shapes.transpose)
def transpose(x: Any, axes: Any = None) -> Expression:
    z = as_operand(x)
    return z if z.ndim < 2 else partwise("transpose", shapes.transpose, z, **({} if axes is None else {"axes": axes}))


def index(x: Expression, key: Any) -> Expression:
    x = as_operand(x)
    return Index(x, key) if x.is_plain else partwise("index", Index, x, key)


def negative(x: Expression) -> Expression:
    x = as_operand(x)
    return Negative(x) if x.is_plain else partwise("negative", Negative, x)


def reshape(x: Any, shape: Any, order: str | None = None) -> Expression:
    """x in another shape: row by row with `order="C"`, which is the default, and column by column with "F"."""
    x = as_operand(x)
    result = reshaped(x, shape, order)
    if order is None and differences.order_matters(x.shape, result.shape):
        differences.differs(differences.ORDER)
    return result


@extends(shapes.bmat)
def bmat(rows: Iterable[Iterable[Any]]) -> Expression:
    blocks = [[as_operand(block) for block in row] for row in rows]
    re, im = (shapes.bmat([[both_parts(block)[k] for block in row] for row in blocks]) for k in (0, 1))
    return of_parts(Call("bmat", (blocks,)), re, im)


def _part(name: str, x: Any, which: int) -> Expression:
    z = as_operand(x)
    own, other = parts(z)[:: 1 - 2 * which]
    if own is None:  # the variables stay in the model, and get values
        own = 0 * other if other is not None and other.is_affine() else Constant(np.zeros(z.shape))
    return own if isinstance(own, Constant) or own is z else Alias(Call(name, (z,)), own)


def real(x: Any) -> Expression:
    """The real part."""
    return _part("real", x, 0)


def imag(x: Any) -> Expression:
    """The imaginary part."""
    return _part("imag", x, 1)


def conj(x: Any) -> Expression:
    """The complex conjugate. `x.H` is that of the transpose."""
    z = as_operand(x)
    re, im = parts(z)
    return z if im is None else of_parts(Call("conj", (z,)), re, -im)


def trace_of_parts(X: Expression) -> Expression:
    """The trace, which is real if X is Hermitian."""
    if not is_mirrored(X, conjugate=True):
        return partwise("trace", affine.trace, X)
    return Alias(Call("trace", (X,)), affine.trace(both_parts(X)[0]), nonneg=declared_sense(X) > 0)
