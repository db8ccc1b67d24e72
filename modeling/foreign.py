"""Letting the methods of other libraries' matrices and tables take an expression.

They try to turn any operand into an array. Each is wrapped so that it builds our expression, or says what to write,
when it is handed one. Every other call goes to the original.
"""

import functools
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .expression import Expression

Handler = Callable[..., Any]
"""Takes the place of a method: it gets the data, the expression, and the call's other arguments."""

_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**", "matmul": "@"}
_COMPARISONS = "eq", "le", "ge", "lt", "gt", "ne"


def in_place_error(symbol: str, x: Expression) -> TypeError:
    """To rebind the name instead would leave the array's views and other names behind, without a word."""
    return TypeError(
        f"An array or table of numbers cannot hold the expression {x}, so {symbol}= cannot change it in place. "
        f"Write a = a {symbol} b instead of a {symbol}= b."
    )


def _step_aside(data: Any, x: Expression) -> Any:
    """Python then calls the expression's reflected operator."""
    return NotImplemented


def _in_place(symbol: str) -> Handler:
    def refuse(data: Any, x: Expression) -> Any:
        raise in_place_error(symbol, x)

    return refuse


def _instead(advice: str) -> Handler:
    def refuse(data: Any, x: Expression, *args: Any, **options: Any) -> Any:
        raise TypeError(f"This method of {type(data).__name__} cannot take the expression {x}. Use {advice}.")

    return refuse


def _entrywise(name: str, reflected: bool = False) -> Handler:
    """pandas' `table.mul(x, axis)` and its kin."""

    def apply(data: Any, x: Expression, *args: Any, **options: Any) -> Any:
        if len(args) + len(options) > 1 or options.keys() - {"axis"} or (args and data.ndim == 1):
            _instead(f"the operator {_SYMBOLS.get(name, 'for this comparison')}")(data, x)
        axis = args[0] if args else options.get("axis", "columns")
        if axis not in (0, 1, "index", "rows", "columns", None):
            raise ValueError(f"The axis must be 'index' or 'columns', not {axis!r}.")
        if data.ndim == 2 and x.ndim == 1:
            x = x[:, None] if axis in (0, "index", "rows") else x[None, :]
        return getattr(operator, name)(*((x, data) if reflected else (data, x)))

    return apply


_OPERATORS: dict[str, Handler] = {f"__{name}__": _step_aside for name in (*_SYMBOLS, *_COMPARISONS)}
_IN_PLACE = {f"__i{name}__": _in_place(symbol) for name, symbol in _SYMBOLS.items()}
_SPARSE: dict[str, Handler] = {
    **_OPERATORS,
    "dot": np.dot,
    "multiply": np.multiply,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "power": _instead("the operator **"),
}
_LINEAR_OPERATOR: dict[str, Handler] = {
    "__matmul__": _step_aside,
    **dict.fromkeys(("__mul__", "dot", "matvec", "matmat"), lambda data, x: x.__rmatmul__(data)),
    **dict.fromkeys(("rmatvec", "rmatmat"), lambda data, x: x.__rmatmul__(data.T)),
}
_PANDAS: dict[str, Handler] = {
    **_IN_PLACE,
    "__matmul__": _step_aside,
    "dot": np.dot,
    **{name: _entrywise(name) for name in ("add", "sub", "mul", "truediv", "pow", *_COMPARISONS)},
    **{f"r{name}": _entrywise(name, reflected=True) for name in ("add", "sub", "mul", "truediv", "pow")},
    "subtract": _entrywise("sub"),
    "multiply": _entrywise("mul"),
    "div": _entrywise("truediv"),
    "divide": _entrywise("truediv"),
    "rdiv": _entrywise("truediv", reflected=True),
    "clip": _instead("rv.maximum and rv.minimum"),
}
_FORMATS = "bsr", "coo", "csc", "csr", "dia", "dok", "lil"

_pending: dict[str, tuple[list[str], dict[str, Handler]]] = {
    "numpy": (["matrix"], {"dot": np.dot}),
    "numpy.ma": (["MaskedArray"], _OPERATORS | _IN_PLACE),
    "scipy.sparse": ([f"{form}_{kind}" for form in _FORMATS for kind in ("array", "matrix")], _SPARSE),
    "scipy.sparse.linalg": (["LinearOperator"], _LINEAR_OPERATOR),
    "pylops": (["LinearOperator"], _LINEAR_OPERATOR),
    "pandas": (["DataFrame", "Series"], _PANDAS),
    "dask.dataframe": (["DataFrame", "Series"], _OPERATORS | {"dot": np.dot}),
}


def wrap_methods() -> None:
    """Wrap the types of those libraries that have been imported by now."""
    for module in [name for name in _pending if name in sys.modules]:
        names, handlers = _pending.pop(module, ([], {}))
        for kind in filter(None, (getattr(sys.modules[module], name, None) for name in names)):
            for method in handlers.keys() & dir(kind):
                setattr(kind, method, _wrapped(getattr(kind, method), handlers[method]))


def _wrapped(method: Any, handler: Handler) -> Any:
    @functools.wraps(method)
    def wrapped(self: Any, *args: Any, **options: Any) -> Any:
        if args and isinstance(args[0], Expression):
            return handler(self, *args, **options)
        if options and isinstance(options.get("other"), Expression):
            return handler(self, options.pop("other"), *args, **options)
        return method(self, *args, **options)

    return wrapped
