"""Nodes that only move entries about: indexing, broadcasting and stacking."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..operators.arrays import Indices
from ..operators.linear import LinearMap, Selection
from ..operators.vectors import counting
from .caller import warn
from .expression import Call, Expression, Shape
from .labels import labels_of_masks
from .nodes import Linear
from .tree import Evaluator, as_dense, walk, written_args


def positions(shape: Shape) -> Indices:
    """An array of that shape that holds each entry's row-major position."""
    return counting(math.prod(shape)).reshape(shape)


class Gather(Linear):
    """The entries of the operand at the given row-major positions."""

    def __init__(self, operand: Expression, picked: Indices, written: Call) -> None:
        super().__init__(picked.shape, operand)
        self.picked, self.written = picked, written
        self.follow(operand)

    def call(self) -> Call:
        return self.written

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Selection(self.picked.ravel(), self.operand.size)

    def evaluate(self, values: list[Any]) -> Any:
        return np.ravel(as_dense(values[0]))[self.picked]


class Index(Gather):
    """x[key], for any key that NumPy takes."""

    def __init__(self, operand: Expression, key: Any) -> None:
        if not isinstance(key, int | slice):
            if masks := labels_of_masks(key, operand.ndim):
                self.indexes = masks
            key = tuple(map(_own_key, key)) if isinstance(key, tuple) else _own_key(key)
        try:
            picked = positions(operand.shape)[key]
        except IndexError as error:
            raise IndexError(f"Cannot index {operand}, of shape {operand.shape}: {error}") from None
        super().__init__(operand, picked, Call("index", (operand, key)))


def _own_key(key: Any) -> Any:
    if isinstance(key, Expression):
        raise TypeError(f"An index must be made of integers, slices or masks, not the expression {key}.")
    if isinstance(key, list | range) or getattr(key, "ndim", 0) > 0:
        return np.array(key) if len(key) else np.empty(np.shape(key), dtype=int)
    return key


def star_hint(*items: Expression) -> str:
    """What to add to an error about the shapes of the items, if a `*` in them may be its cause."""
    suspect = next((node for node in walk(items, written_args) if node.meant_matmul), None)
    return "" if suspect is None else f" In {suspect}, * multiplies entry by entry; for the matrix product write @."


def broadcast_shape(*items: Expression) -> Shape:
    """The shape to which NumPy would broadcast. A vector against a column is warned of."""
    shapes = {item.shape for item in items} - {()}
    if len(shapes) <= 1:
        return shapes.pop() if shapes else ()
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(f"{item.shape} of {item}" for item in items)
        raise ValueError(f"The shapes {listed} cannot be broadcast together.{star_hint(*items)}") from None
    for n in (s[0] for s in shapes if len(s) == 1 and s[0] > 1 and (s[0], 1) in shapes):
        warn(f"The shapes {(n,)} and {(n, 1)} broadcast to {shape}. If a vector was meant, flatten the column.")
    return shape


def spread(x: Expression, shape: Shape) -> Expression:
    """x broadcast to the shape."""
    if x.shape == shape:
        return x
    return Gather(x, np.broadcast_to(positions(x.shape), shape), Call("broadcast", (x, shape)))


class Concatenation(Expression):
    """The row-major entries of the arguments, one argument after another."""

    def __init__(self, items: list[Expression]) -> None:
        super().__init__((sum(item.size for item in items),), *items)
        self.nonneg, self.nonpos = all(i.nonneg for i in items), all(i.nonpos for i in items)
        self.derive(True, True, (1,) * len(items))

    def call(self) -> Call:
        return Call("concatenation", (list(self.args),))

    def evaluate(self, values: list[Any]) -> Any:
        return np.concatenate([np.ravel(as_dense(value)) for value in values])

    def fault(self) -> str:
        return "it stacks convex entries with concave ones"


class Stacked(Gather):
    """Parts that were joined by name, as by `hstack`."""

    fault = Concatenation.fault


def joined(
    name: str, arrange: Callable[[list[Indices]], Indices], parts: list[Expression], **options: Any
) -> Expression:
    """The parts, laid out as `arrange` lays out arrays of their shapes."""
    if not parts:
        raise ValueError(f"{name} needs at least one expression.")
    whole = Concatenation(parts)
    everything, blocks, start = counting(whole.size), [], 0
    for part in parts:
        blocks.append(everything[start : start + part.size].reshape(part.shape))
        start += part.size
    try:
        return Stacked(whole, arrange(blocks), Call(name, (parts,), options))
    except ValueError as error:
        shapes = ", ".join(str(part.shape) for part in parts[:8])
        raise ValueError(f"{name} cannot join the shapes {shapes}: {error}.") from None


def stacked(parts: list[Expression], axis: int = 0) -> Expression:
    """Parts of one shape joined along a new axis."""
    return joined("stack", lambda blocks: np.stack(blocks, axis), parts, axis=axis)


def reduction(x: Expression, axis: Any, keepdims: bool) -> tuple[Indices, Shape]:
    """The positions of x with a row for each entry of a reduction along `axis`, and the reduction's shape."""
    if axis is None:
        return counting(x.size)[None], (1,) * x.ndim if keepdims else ()
    try:
        axes = np.lib.array_utils.normalize_axis_tuple(axis, x.ndim)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Bad axis for {x}, of shape {x.shape}: {error}.") from None
    kept = [k for k in range(x.ndim) if k not in axes]
    shape = tuple(1 if k in axes else n for k, n in enumerate(x.shape) if keepdims or k in kept)
    table = positions(x.shape).transpose(*kept, *axes)
    return table.reshape(math.prod(shape), math.prod(x.shape[k] for k in axes)), shape


def group_rows(x: Expression, axis: Any) -> Expression:
    """x with a row for each entry of a reduction along `axis`."""
    return Gather(x, reduction(x, axis, False)[0], Call("groups", (x,)))


def in_groups(x: Expression, axis: Any) -> Expression:
    """x in any shape in which the entries of each such row follow one another."""
    return x if axis is None or axis in (-1, x.ndim - 1) else group_rows(x, axis)


def axis_options(axis: Any, keepdims: bool) -> dict[str, Any]:
    """The options that differ from their defaults."""
    return ({} if axis is None else {"axis": axis}) | ({"keepdims": True} if keepdims else {})
