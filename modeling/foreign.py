"""Letting `matrix @ expression` work for matrix types that do not defer to their right operand.

SciPy's and PyLops' linear operators and pandas' tables try to turn any right operand into an
array. Their `@` is wrapped so that it steps aside for our expressions, and for nothing else.
"""

import functools
import sys
from typing import Any

from .expression import Expression

_pending = {
    "scipy.sparse.linalg": ("LinearOperator",),
    "pylops": ("LinearOperator",),
    "pandas": ("DataFrame", "Series"),
}


def defer_products() -> None:
    """Wrap the types of those libraries that have been imported by now."""
    for module in [name for name in _pending if name in sys.modules]:
        for name in _pending.pop(module, ()):
            kind = getattr(sys.modules[module], name, None)
            if kind is not None:
                kind.__matmul__ = _deferring(kind.__matmul__)


def _deferring(product: Any) -> Any:
    @functools.wraps(product)
    def deferring(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, Expression) else product(self, other)

    return deferring
