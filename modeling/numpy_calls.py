"""What NumPy does with an expression: it builds what the call means for arrays, or says what to write."""

import inspect
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from . import atoms
from .arrangement import positions
from .conversion import as_operand
from .expression import Expression
from .foreign import in_place_error

# An array of entries costs a node for each, and A.dot(x) two for each entry of A. Beyond this size that is a trap.
_MOST_ENTRIES = 256

# For each ufunc that is an operator: its symbol, the left operand's method, and the right operand's.
_OPERATORS = {
    "add": ("+", "__add__", "__radd__"),
    "subtract": ("-", "__sub__", "__rsub__"),
    "multiply": ("*", "__mul__", "__rmul__"),
    "divide": ("/", "__truediv__", "__rtruediv__"),
    "matmul": ("@", "__matmul__", "__rmatmul__"),
    "power": ("**", "__pow__", "__rpow__"),
    "left_shift": ("<<", "__lshift__", "__rlshift__"),
    "right_shift": (">>", "__rshift__", "__rrshift__"),
    "equal": ("==", "__eq__", "__eq__"),
    "not_equal": ("!=", "__ne__", "__ne__"),
    "less_equal": ("<=", "__le__", "__ge__"),
    "greater_equal": (">=", "__ge__", "__le__"),
    "less": ("<", "__lt__", "__gt__"),
    "greater": (">", "__gt__", "__lt__"),
}
_SAME_UFUNCS = "exp", "log", "log1p", "maximum", "minimum", "sqrt", "square"
_RENAMED_UFUNCS = {"absolute": "abs", "conjugate": "conj", "fabs": "abs"}
_UFUNCS: dict[str, Callable[..., Expression]] = {
    "negative": lambda x: -x,
    "positive": lambda x: x,
    **{name: getattr(atoms, _RENAMED_UFUNCS.get(name, name)) for name in (*_SAME_UFUNCS, *_RENAMED_UFUNCS)},
}
_TRANSFORMS = "fft", "fft2", "fftn", "ifft", "ifft2", "ifftn"


def _norm(x: Expression, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Expression:
    if isinstance(axis, tuple):
        raise TypeError(f"NumPy's norm cannot take the expression {x} with several axes. Use rv.norm on each matrix.")
    return atoms.norm(x, "fro" if ord is None else ord, axis, keepdims)


def _dot(a: Any, b: Any) -> Expression:
    a, b = as_operand(a), as_operand(b)
    if b.ndim > 2 and a.ndim > 1:
        raise TypeError("NumPy's dot is not a matrix product for stacks of matrices. Use @, or rv.einsum.")
    return atoms.matmul(a, b) if a.ndim and b.ndim else atoms.multiply(a, b)


def _kron(a: Any, b: Any) -> Expression:
    a, b = as_operand(a), as_operand(b)
    if max(a.ndim, b.ndim) == 1:
        return atoms.outer(a, b).flatten("C")
    return atoms.kron(*(x if x.ndim > 1 else x.reshape((1, -1), "C") for x in (a, b)))


def _columns(tup: Any) -> Expression:
    return atoms.hstack(x if x.ndim > 1 else x.reshape((-1, 1)) for x in map(as_operand, tup))


def _functions() -> dict[str, Callable[..., Any]]:
    """Each has NumPy's names, order and defaults for the arguments that it takes."""
    return {
        "amax": lambda a, axis=None, *, keepdims=False: atoms.max(a, axis, keepdims),
        "amin": lambda a, axis=None, *, keepdims=False: atoms.min(a, axis, keepdims),
        "broadcast_to": lambda array, shape: atoms.broadcast_to(array, shape),
        "column_stack": _columns,
        "concatenate": lambda arrays, axis=0: atoms.concatenate(arrays, axis),
        "cumsum": lambda a, axis=None: atoms.cumsum(a, axis),
        "diag": lambda v, k=0: atoms.diag(v, k) if v.ndim < 2 else _rearranged(np.diagonal, v, k),
        "diff": lambda a, n=1, axis=-1: atoms.diff(a, n, axis),
        "dot": _dot,
        "einsum": lambda subscripts, *operands, optimize=False: atoms.einsum(subscripts, *operands),
        "hstack": lambda tup: atoms.hstack(tup),
        "imag": lambda val: atoms.imag(val),
        "inner": lambda a, b: _dot(a, atoms.transpose(b)),
        "iscomplexobj": lambda x: x.is_complex(),
        "kron": _kron,
        "max": lambda a, axis=None, *, keepdims=False: atoms.max(a, axis, keepdims),
        "mean": lambda a, axis=None, *, keepdims=False: atoms.mean(a, axis, keepdims),
        "min": lambda a, axis=None, *, keepdims=False: atoms.min(a, axis, keepdims),
        "ndim": lambda a: a.ndim,
        "norm": _norm,
        "outer": lambda a, b: atoms.outer(a, b),
        "ptp": lambda a, axis=None, *, keepdims=False: atoms.ptp(a, axis, keepdims),
        "ravel": lambda a, order="C": a.flatten(order),
        "real": lambda val: atoms.real(val),
        "reshape": lambda a, shape, order="C": a.reshape(shape, order),
        "shape": lambda a: a.shape,
        "size": lambda a, axis=None: a.size if axis is None else a.shape[axis],
        "squeeze": lambda a, axis=None: atoms.squeeze(a, axis),
        "stack": lambda arrays, axis=0: atoms.stack(arrays, axis),
        "std": lambda a, axis=None, *, ddof=0, keepdims=False: atoms.std(a, axis, keepdims, ddof),
        "sum": lambda a, axis=None, *, keepdims=False: atoms.sum(a, axis, keepdims),
        "trace": lambda a: atoms.trace(a) if a.ndim == 2 else atoms.sum(_rearranged(np.diagonal, a), -1),
        "transpose": lambda a, axes=None: atoms.transpose(a, axes),
        "var": lambda a, axis=None, *, ddof=0, keepdims=False: atoms.var(a, axis, keepdims, ddof),
        "vdot": lambda a, b: atoms.vdot(*(as_operand(x).flatten("C") for x in (a, b))),
        "vstack": lambda tup: atoms.vstack(tup),
        **{name: getattr(atoms, name) for name in _TRANSFORMS},
    }


_FUNCTIONS = _functions()
# These only move the entries of their first argument, so they can be run on the entries' positions.
_REARRANGEMENTS = frozenset({
    "atleast_1d", "atleast_2d", "copy", "delete", "diagonal", "expand_dims", "fftshift", "flip", "fliplr", "flipud",
    "ifftshift", "moveaxis", "repeat", "roll", "swapaxes", "take", "tile",
})  # fmt: skip
_INSTEAD = {
    "append": "rv.hstack",
    "average": "rv.mean, or weights @ x",
    "block": "rv.bmat",
    "clip": "rv.maximum and rv.minimum, or constraints",
    "det": "rv.log_det",
    "eigvalsh": "rv.lambda_max or rv.lambda_min",
    "hypot": "rv.norm",
    "inv": "rv.matrix_frac",
    "logaddexp": "rv.log_sum_exp or rv.logistic",
    "multi_dot": "@",
    "nansum": "rv.sum",
    "prod": "rv.geo_mean",
    "reciprocal": "rv.inv_pos",
    "slogdet": "rv.log_det",
    "sort": "rv.sum_largest or rv.sum_smallest",
    "tensordot": "rv.einsum",
    "where": "rv.multiply(mask, x) + rv.multiply(~mask, y)",
}


def _refuse(name: str, x: Expression, how: str = "") -> NoReturn:
    ours = f"rv.{name}" if name in atoms.__all__ else _INSTEAD.get(name, "the operators, such as @, and rv's atoms")
    raise TypeError(f"The function {name} cannot take the expression {x}{how}. Use {ours}; for numbers, use .value.")


def ufunc_call(x: Expression, ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """`ufunc.method(*inputs, **options)`, where x is among the arguments. An array's operators arrive here too."""
    name = ufunc.__name__
    if method != "__call__":
        _refuse(f"{name}.{method}", x)
    if name == "multiply" and not options and any(map(sp.issparse, inputs)):  # not their *, which may mean @
        return atoms.multiply(*inputs)
    if name in _OPERATORS:
        (symbol, forward, reflected), (left, right) = _OPERATORS[name], inputs
        if not options:
            return getattr(left, forward)(right) if left is x else getattr(right, reflected)(left)
        if "out" in options:
            raise in_place_error(symbol, x)
    if options or name not in _UFUNCS:
        _refuse(name, x, f" with {', '.join(options)}=" if options else "")
    return _UFUNCS[name](*inputs)


def _rearranged(function: Callable[..., Any], x: Expression, *args: Any, **options: Any) -> Expression:
    picked = function(positions(x.shape), *args, **options)
    return x[np.unravel_index(picked, x.shape)] if x.ndim and x.size else x.flatten("C")[picked]


def function_call(x: Expression, function: Callable[..., Any], args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """`function(*args, **options)`, where x is among the arguments."""
    name = function.__name__
    if name in _REARRANGEMENTS and args:
        if args[0] is not x or "out" in options or any(isinstance(item, Expression) for item in args[1:]):
            _refuse(name, x, " in this place")
        return _rearranged(function, *args, **options)
    # np.linalg has a few namesakes with other conventions.
    home = np.linalg if name == "norm" else np.fft if name in _TRANSFORMS else np
    if name not in _FUNCTIONS or function is not getattr(home, name):
        _refuse(name, x)
    try:
        inspect.signature(_FUNCTIONS[name]).bind(*args, **options)
    except TypeError:
        _refuse(name, x, " with these arguments")
    return _FUNCTIONS[name](*args, **options)


def not_a_number(x: Expression) -> TypeError:
    """The error for float(x), which `math`'s functions and the entries of an array of numbers ask for."""
    return TypeError(
        f"The expression {x} is not a number, so float, math's functions and arrays of numbers cannot take it. "
        "Use rv's atoms, such as rv.sqrt and rv.log; collect entries in a list, and join them with rv.hstack; "
        "or take its .value."
    )


def entries(x: Expression, dtype: Any) -> np.ndarray[Any, Any]:
    """np.asarray(x): an array of its shape that holds its entries, on which NumPy's arithmetic means what it should."""
    if dtype is not None and np.dtype(dtype).kind != "O":
        raise not_a_number(x)
    if x.size > _MOST_ENTRIES:
        raise TypeError(
            f"The expression {x} is too large to be split into a NumPy array of its {x.size} entries. Write A @ x for "
            "A.dot(x), use rv's atoms, and join expressions with rv.hstack or rv.vstack; for numbers, use .value."
        )
    array = np.empty(x.shape, dtype=object)
    for place in np.ndindex(x.shape):
        array[place] = x[place] if place else x
    return array
