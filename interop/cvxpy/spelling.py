"""How each of our calls is written in CVXPY, given arguments that are CVXPY's already."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import psd_wrap, symmetric_wrap

from ...modeling.arrangement import positions, reduction
from ...modeling.atoms.affine import is_operator
from ...modeling.expression import Expression, Shape
from ...modeling.tree import written_args
from ...operators.arrays import Indices
from ...operators.functions.scalar import AbsPower

Spelling = Callable[..., Any]
"""Takes our node, and then the call's arguments and options."""
_MAX_DENOMINATOR = 1024


def shaped(x: Any, shape: Shape) -> Any:
    """x with the same row-major entries in another shape."""
    return x if x.shape == shape else cp.reshape(x, shape, order="C")


def gathered(x: Any, picked: Indices) -> Any:
    """The entries of x at these row-major positions."""
    return shaped(shaped(x, (x.size,))[np.ravel(picked)], picked.shape)


def spread(x: Any, shape: Shape) -> Any:
    """x broadcast as in NumPy. `cp.broadcast_to` would cost CVXPY its fastest compiler."""
    if x.shape == shape:
        return x
    if isinstance(x, cp.Constant) and isinstance(x.value, np.ndarray):
        return cp.Constant(np.broadcast_to(x.value, shape))
    if x.size == 1 and shape:
        return cp.promote(shaped(x, ()), shape)
    return gathered(x, np.broadcast_to(positions(x.shape), shape))


def operand(x: Any, shape: Shape) -> Any:
    """x as one side of an entrywise operation, where CVXPY itself repeats a scalar."""
    return spread(x, shape) if x.shape else x


def interleaved(z: Any) -> Any:
    """The real and the imaginary part of each entry in turn, as a vector."""
    return shaped(cp.hstack([shaped(part(z), (z.size, 1)) for part in (cp.real, cp.imag)]), (2 * z.size,))


def _rational(p: float) -> bool:
    """Whether CVXPY's second-order form of this exponent is exact."""
    return all(float(Fraction(q).limit_denominator(_MAX_DENOMINATOR)) == q for q in (p, 1 / p))


def _index(node: Any, x: Any, key: Any) -> Any:
    parts = key if isinstance(key, tuple) else (key,)
    plain = all(type(k) is int or (isinstance(k, slice) and k.step in (None, 1)) for k in parts)
    return x[key] if plain and parts else gathered(x, node.picked)


def _power(node: Any, x: Any, p: Any) -> Any:
    if np.all(p > 1) and not (x.is_affine() or x.is_nonneg() or x.is_nonpos()):
        x = cp.pos(x)
    if getattr(node, "kind", None) is AbsPower and np.ndim(p) == 0 and not np.log2(p).is_integer():
        x = cp.abs(x)
    if np.ndim(p) == 0:
        return cp.power(x, p, approx=_rational(p))
    exponents, owner = np.unique(np.ravel(p), return_inverse=True)
    order = np.argsort(owner, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(owner))[:-1])
    parts = [_power(node, gathered(x, group), float(q)) for q, group in zip(exponents, groups, strict=True)]
    return gathered(cp.hstack(parts), np.argsort(order))


def _reducing(atom: Callable[..., Any], has_axis: bool = True) -> Spelling:
    """An atom along any axes, of which CVXPY may take just one of a matrix, or none."""

    def spell(node: Any, x: Any, *parameters: Any, axis: Any = None, keepdims: bool = False) -> Any:
        if axis is None or node.size == 1:
            return atom(x, *parameters)
        if has_axis and x.ndim == 2 and not isinstance(axis, tuple):
            return atom(x, *parameters, axis=int(axis) % 2)
        table = reduction(x, axis, False)[0]
        if has_axis:
            return atom(gathered(x, table), *parameters, axis=1)
        return cp.hstack([atom(gathered(x, row), *parameters) for row in table])

    return spell


def _pnorm(node: Any, x: Any, p: float, **options: Any) -> Any:
    if p == 2:
        return _reducing(cp.pnorm)(node, x, 2, **options)
    return _reducing(lambda x: cp.pnorm(x, p, approx=_rational(p)), False)(node, x, **options)


def _geo_mean(x: Any, weights: Any = None) -> Any:
    weights = np.ones(x.size) if weights is None else weights
    exact = bool(np.all(weights == np.round(weights)) and weights.sum() <= _MAX_DENOMINATOR)
    return cp.geo_mean(shaped(x, (x.size,)), [int(w) for w in weights] if exact else list(weights), approx=exact)


def _sum_largest(x: Any, k: float) -> Any:
    return cp.sum(x) if k >= x.size else cp.sum_largest(x, k)


def _quad_form(node: Any, x: Any, P: Any) -> Any:
    x = shaped(x, (x.size,))
    if x.is_constant() or not node.is_dcp():
        return x @ P @ x
    # Definiteness is settled, and CVXPY's own test of it can fail to converge.
    if node.convex:
        return cp.quad_form(x, psd_wrap(P))
    return -cp.quad_form(x, psd_wrap(cp.Constant(-P.value) if isinstance(P, cp.Constant) else -P))


def _stack_product(node: Any, M: Any, x: Any) -> Any:
    if node.coefficient.is_complex():
        places = positions(x.shape)
        x = gathered(x, places[..., 0]) + 1j * gathered(x, places[..., 1])
    product = M @ x if node.from_left else x @ M
    return interleaved(product) if node.coefficient.is_complex() else product


def _convolve(node: Any, kernel: Any, X: Any, mode: str = "full") -> Any:
    if X.ndim == 1 and mode == "full":
        return cp.convolve(kernel, X)

    def applied(taps: Any) -> Any:
        return cp.Constant(node.map_of(taps).matrix()) @ shaped(X, (X.size,))

    if isinstance(kernel, cp.Constant):
        return applied(kernel.value.toarray() if hasattr(kernel.value, "toarray") else kernel.value)
    units = positions(kernel.shape)
    return cp.sum([kernel[place] * applied(1.0 * (units == units[place])) for place in np.ndindex(kernel.shape)])


def _same(atom: Callable[..., Any]) -> Spelling:
    return lambda node, *args, **options: atom(*args, **options)


_SAME_IN_CVXPY = (
    "abs", "cummax", "cumsum", "diag", "diff", "dotsort", "entr", "exp", "hstack", "inv_pos", "kl_div", "kron",
    "lambda_max", "lambda_min", "lambda_sum_largest", "log", "log1p", "log_det", "logistic", "maximum",
    "minimum", "neg", "normNuc", "pos", "rel_entr", "reshape", "scalene", "sigma_max", "sqrt", "square", "tr_inv",
    "trace", "transpose", "tv", "upper_tri", "vstack", "xexp",
)  # fmt: skip
_REDUCTIONS = "log_sum_exp", "max", "mean", "min", "norm1", "norm_inf", "sum", "sum_squares"

SPELLINGS: dict[str, Spelling] = {
    **{name: _same(getattr(cp, name)) for name in _SAME_IN_CVXPY},
    **{name: _reducing(getattr(cp, name)) for name in _REDUCTIONS},
    "*": lambda node, a, b: cp.multiply(operand(a, node.shape), operand(b, node.shape)),
    "/": lambda node, a, b: spread(a, node.shape) / operand(b, node.shape),
    "@": lambda node, a, b: a @ b,
    "broadcast": _same(spread),
    "concatenation": lambda node, items: cp.hstack([shaped(item, (item.size,)) for item in items]),
    "conv2d": _convolve,
    "convolve": _convolve,
    "geo_mean": _reducing(_geo_mean, False),
    "huber": lambda node, x, M: cp.huber(x, shaped(M, ())),
    "index": _index,
    "matrix_frac": lambda node, X, P: cp.matrix_frac(X, P if P.is_constant() or P.is_symmetric() else (P + P.T) / 2),
    "negative": lambda node, x: -x,
    "norm": _pnorm,
    "outer": lambda node, x, y: shaped(x, (x.size, 1)) @ shaped(y, (1, y.size)),
    "pnorm": _pnorm,
    "power": _power,
    "quad_form": _quad_form,
    "quad_over_lin": lambda node, x, y, **axes: _reducing(cp.quad_over_lin)(node, x, shaped(y, ()), **axes),
    "stack_product": _stack_product,
    "sum_largest": _reducing(_sum_largest, False),
    "sum_smallest": _reducing(lambda x, k: -_sum_largest(-x, k), False),
    "von_neumann_entr": lambda node, X: cp.von_neumann_entr(symmetric_wrap(X)),
}


def is_spelled(node: Expression) -> bool:
    """Whether CVXPY has the call. One with complex arguments goes by the real expression that it has become."""
    name, args, options = node.call()
    if name == "stack_product":
        return not is_operator(args[0])
    return name in SPELLINGS and "channel_axis" not in options and all(x.is_plain for x in [node, *written_args(node)])
