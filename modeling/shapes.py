"""The functions that reshape, transpose and join expressions or data."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .arrangement import Gather, broadcast_shape, joined, positions, spread, stacked
from .conversion import as_expression
from .expression import Call, Expression
from .leaves import Constant
from .nodes import Alias


def broadcast_to(x: Any, shape: Any) -> Expression:
    """x repeated to fill a shape, as in NumPy."""
    return spread(as_expression(x), tuple(int(n) for n in np.atleast_1d(shape)))


def reshape(x: Any, shape: Any, order: str | None = "C") -> Expression:
    """x in another shape, row by row unless `order` is "F"."""
    x = as_expression(x)
    if order not in ("C", "F", None):
        raise ValueError(f"order must be 'C' or 'F', not {order!r}.")
    try:
        picked = positions(x.shape).reshape(shape, order="F" if order == "F" else "C")
    except (TypeError, ValueError):
        raise ValueError(f"Cannot reshape {x}, of shape {x.shape}, into {shape}.") from None
    written = Call("reshape", (x, picked.shape), {"order": order or "C"})
    return Gather(x, picked, written) if order == "F" else Alias(written, x, picked.shape)


def vec(x: Any, order: str | None = "F") -> Expression:
    """The entries of x as a vector, column by column unless `order` is "C"."""
    return reshape(x, -1, order or "F")


def squeeze(x: Any, axis: Any = None) -> Expression:
    """x without its axes of length one."""
    x = as_expression(x)
    return reshape(x, positions(x.shape).squeeze(axis).shape)


def transpose(x: Any, axes: Any = None) -> Expression:
    """x with its axes reversed, or in the given order."""
    x = as_expression(x)
    if x.ndim < 2:
        return x
    if isinstance(x, Constant) and axes is None:
        flipped = Constant(x.data.T)
        flipped.indexes, flipped.rounding = tuple(i._replace(axis=1 - i.axis) for i in x.indexes), x.rounding
        return flipped
    return Gather(x, positions(x.shape).transpose(axes), Call("transpose", (x,), {"axes": axes} if axes else {}))


def _parts(items: Iterable[Any]) -> list[Expression]:
    return [as_expression(item) for item in items]


def hstack(items: Iterable[Any]) -> Expression:
    """Expressions side by side."""
    return joined("hstack", np.hstack, _parts(items) or [Constant(np.zeros(0))])


def vstack(items: Iterable[Any]) -> Expression:
    """Expressions one above the other."""
    return joined("vstack", np.vstack, _parts(items))


def concatenate(items: Iterable[Any], axis: int | None = 0) -> Expression:
    """Expressions joined along an axis that they have."""
    return joined("concatenate", lambda blocks: np.concatenate(blocks, axis), _parts(items), axis=axis)


def stack(items: Iterable[Any], axis: int = 0) -> Expression:
    """Expressions of one shape joined along a new axis."""
    return stacked(_parts(items), axis)


def bmat(rows: Iterable[Iterable[Any]]) -> Expression:
    """A block matrix, from a list of rows of blocks."""
    return vstack([hstack(b if b.ndim > 1 else reshape(b, (1, -1)) for b in _parts(row)) for row in rows])


def side_by_side(*items: Any) -> Expression:
    """A matrix with a row for each entry and a column for each item, after broadcasting."""
    parts = _parts(items)
    shape = broadcast_shape(*parts)
    return stack([reshape(spread(part, shape), -1) for part in parts], axis=1)
