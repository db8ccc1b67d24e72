"""The convex and concave atoms that take complex arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import shapes
from ..arrangement import axis_options, reduction
from ..atoms import norms, piecewise, quadratic, quantum, spectral, statistics
from ..atoms.affine import is_operator
from ..cones import require_square
from ..conversion import as_operand
from ..expression import Call, Expression
from ..kinds import definiteness
from ..leaves import Constant
from ..nodes import Alias
from ..probing import is_mirrored
from . import linear, products
from .extension import Arguments, Rule, extended, extends
from .parts import both_parts, embedding, pairs


class _Length(Alias):
    """The Euclidean norm of pairs, whose square is their sum of squares."""

    def squared(self) -> Expression:
        return Alias(Call("squared", (self,)), self.operand.squared(), self.shape)  # type: ignore[attr-defined]


def _over_pairs(atom: Rule, name: str, x: Any, args: tuple[Any, ...], axis: Any, keepdims: bool) -> Alias:
    """A reduction that cannot tell a complex number from its two parts."""
    z = as_operand(x)
    shape = reduction(z, axis, keepdims)[1]
    axes = None if axis is None else (*np.lib.array_utils.normalize_axis_tuple(axis, z.ndim), z.ndim)
    body = atom(pairs(z), *args, axis=-1 if axes == (z.ndim,) else axes)
    kind = _Length if hasattr(body, "squared") else Alias
    return kind(Call(name, (z, *args), axis_options(axis, keepdims)), body, shape)


@extends(piecewise.abs)
def abs(x: Any) -> Expression:
    z = as_operand(x)
    body = norms.pnorm(pairs(z), 2, axis=-1)
    return (_Length if z.size else Alias)(Call("abs", (z,)), body)


@extends(norms.pnorm)
def pnorm(x: Any, p: Any = 2, axis: Any = None, keepdims: bool = False, *args: Any, **options: Any) -> Expression:
    if p == 2:
        return _over_pairs(norms.pnorm, "pnorm", x, (2,), axis, keepdims)
    if not isinstance(p, str) and p < 1:
        raise ValueError(f"A norm of the complex expression {as_operand(x)} needs p >= 1, but p is {p}.")
    return norms.pnorm(abs(x), p, axis, keepdims)


norm1 = extended(norms.norm1, lambda x, *args, **options: norms.norm1(abs(x), *args, **options))
norm_inf = extended(norms.norm_inf, lambda x, *args, **options: norms.norm_inf(abs(x), *args, **options))


@extends(quadratic.sum_squares)
def sum_squares(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    return _over_pairs(quadratic.sum_squares, "sum_squares", x, (), axis, keepdims)


@extends(quadratic.quad_over_lin)
def quad_over_lin(x: Any, y: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    return _over_pairs(quadratic.quad_over_lin, "quad_over_lin", x, (y,), axis, keepdims)


def _of_deviations(real: Callable[Arguments, Expression], power: float) -> Callable[Arguments, Expression]:
    def rule(x: Any, axis: Any = None, keepdims: bool = False, ddof: float = 0) -> Expression:
        z = as_operand(x)
        away = z - linear.mean(z, axis, True)
        total = sum_squares(away, axis, keepdims) if power == 1 else pnorm(away, 2, axis, keepdims)
        return total / statistics.degrees_of_freedom(z, total, ddof) ** power

    return extended(real, rule)


var, std = _of_deviations(statistics.var, 1.0), _of_deviations(statistics.std, 0.5)


@extends(norms.tv)
def tv(x: Any, *channels: Any, channel_axis: int | None = None) -> Expression:
    images = [as_operand(item) for item in (x, *channels)]
    norms.require_images(images, channel_axis)
    if channel_axis is None:
        grids = [pairs(image) for image in images]
    else:
        grids = [norms.with_channels_last(part, channel_axis) for image in images for part in both_parts(image)]
    return Alias(
        Call("tv", tuple(images)), norms.grid_variation(shapes.concatenate(grids, -1) if grids[1:] else grids[0])
    )


def _doubled(P: Expression) -> Expression:
    """The embedding, as one constant if it holds only data."""
    if not P.constant or P.parameters():
        return embedding(P)
    folded = Constant(embedding(P).value)
    folded.rounding = getattr(P, "rounding", folded.rounding)
    return folded


def _one_above_the_other(x: Expression) -> Expression:
    return shapes.concatenate(both_parts(x if x.ndim else linear.reshaped(x, 1)))


@extends(quadratic.quad_form)
def quad_form(x: Any, P: Any, assume_PSD: bool = False) -> Expression:
    x, P = as_operand(x), as_operand(P)
    if P.shape != (x.size, x.size) or x.size not in (x.shape or (1,)):
        raise ValueError(f"quad_form needs a vector and a square matrix of its length, not {x.shape} and {P.shape}.")
    written, x = Call("quad_form", (x, P)), linear.reshaped(x, -1)
    if x.constant:
        value = products.matmul(linear.conj(x), products.matmul(P, x))
        return Alias(written, linear.real(value)) if is_mirrored(P, conjugate=True) else value
    sense = 1 if assume_PSD else definiteness(P) if P.parameters() or P.args else 0
    if P.is_plain:
        re, im = (quadratic.quad_form(part, P, assume_PSD) for part in both_parts(x))
        return Alias(written, re + im)
    if sense < 0:
        return Alias(written, -quad_form(x, -P, True))
    return Alias(written, quadratic.quad_form(_one_above_the_other(x), _doubled(P), sense > 0))


def _is_conjugate(w: Expression, z: Expression) -> bool:
    """Whether w was written as the conjugate of the vector z."""
    name, args, _ = w.call() if w.args else Call("", ())
    return name == "conj" and args[0] is z and z.ndim == 1 and not z.constant


def _factors(product: Expression) -> tuple[Any, ...]:
    return product.call().args if product.args and product.call().name == "@" else ()


@extends(quadratic.matmul)
def matmul(left: Any, right: Any) -> Expression:
    left, right = as_operand(left), as_operand(right)
    if _is_conjugate(left, right):
        return sum_squares(right)
    for factors in ((*_factors(left), right), (left, *_factors(right))):
        if len(factors) == 3 and _is_conjugate(factors[0], factors[2]):
            _, P, z = factors
            if P.constant and P.shape == z.shape * 2 and not is_operator(P) and is_mirrored(P, conjugate=True):
                return quad_form(z, P)
    return products.matmul(left, right)


@extends(quadratic.matrix_frac)
def matrix_frac(X: Any, P: Any) -> Expression:
    X, P = as_operand(X), as_operand(P)
    require_square(P, "matrix_frac")
    if X.ndim not in (1, 2) or X.shape[0] != P.shape[0]:
        raise ValueError(f"matrix_frac needs as many rows in X as in P, but the shapes are {X.shape} and {P.shape}.")
    return Alias(Call("matrix_frac", (X, P)), quadratic.matrix_frac(_one_above_the_other(X), _doubled(P)))


def _spectral(
    real: Callable[Arguments, Expression], share: float, counts: bool = False
) -> Callable[Arguments, Expression]:
    """The embedding has each eigenvalue twice, so a sum over them has its `share`, and needs twice the `counts`."""
    atom: Rule = real

    def rule(X: Any, *args: Any, **options: Any) -> Expression:
        if (Z := as_operand(X)).ndim < 2:
            raise ValueError(f"{real.__name__} needs a matrix, but {Z} has shape {Z.shape}.")
        given = (*args, *options.values())
        body = atom(embedding(Z), *(2 * k for k in given if counts))
        return Alias(Call(real.__name__, (Z, *given)), body if share == 1 else share * body)

    return extended(real, rule)


lambda_max, lambda_min = _spectral(spectral.lambda_max, 1.0), _spectral(spectral.lambda_min, 1.0)
sigma_max, normNuc = _spectral(spectral.sigma_max, 1.0), _spectral(spectral.normNuc, 0.5)
log_det, tr_inv = _spectral(spectral.log_det, 0.5), _spectral(spectral.tr_inv, 0.5)
von_neumann_entr = _spectral(spectral.von_neumann_entr, 0.5)
lambda_sum_largest = _spectral(spectral.lambda_sum_largest, 0.5, counts=True)
lambda_sum_smallest = _spectral(spectral.lambda_sum_smallest, 0.5, counts=True)


@extends(quantum.quantum_rel_entr)
def quantum_rel_entr(X: Any, Y: Any, quad_approx: tuple[int, int] = (3, 3)) -> Expression:
    X, Y = as_operand(X), as_operand(Y)
    require_square(X, "quantum_rel_entr")
    require_square(Y, "quantum_rel_entr")
    body = quantum.quantum_rel_entr(embedding(X), embedding(Y), quad_approx) / 2
    return Alias(Call("quantum_rel_entr", (X, Y, quad_approx)), body)
