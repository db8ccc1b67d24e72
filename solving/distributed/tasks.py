"""Handing out blocks of rows as Dask tasks, and the values of expressions that hold Dask arrays."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np

from ...modeling import atoms
from ...modeling.expression import Call, Expression
from ...modeling.leaves import Constant, Named
from ...modeling.tree import Evaluator, as_dense, walk
from .chunked import is_dask
from .recipes import Cutter, Recipe, Slot


def block_tasks(function: Callable[..., Any], chunks: tuple[int, ...], arrays: Sequence[Any]) -> list[Any]:
    """A delayed `function(rows, *parts)` for each block, where `rows` is a range and the parts are the arrays' rows."""
    import dask

    ends = np.cumsum(chunks).tolist()
    ranges = [range(end - size, end) for size, end in zip(chunks, ends, strict=True)]
    columns = [
        array.rechunk((chunks, *array.shape[1:]), method="tasks").to_delayed().ravel()
        if is_dask(array)
        else [array[rows.start : rows.stop] for rows in ranges]
        for array in arrays
    ]
    task, name = dask.delayed(function, pure=False, traverse=False), f"resolvent-block-{uuid4().hex}"
    blocks = zip(ranges, *columns, strict=True)
    return [task(rows, *parts, dask_key_name=(name, k)) for k, (rows, *parts) in enumerate(blocks)]


def lazy_rows(parts: Sequence[Any], chunks: Sequence[int], sides: tuple[int, ...]) -> Any:
    """One Dask array from the delayed rows of each block."""
    import dask.array

    blocks = zip(parts, chunks, strict=True)
    return dask.array.concatenate([dask.array.from_delayed(part, (size, *sides), float) for part, size in blocks])


def constants(rows: range, parts: Sequence[Any]) -> list[Constant]:
    """A block's data, checked."""
    try:
        made = [Constant(part) for part in parts]
    except ValueError as error:
        raise ValueError(f"In the block of rows {rows.start} to {rows.stop - 1}: {error}") from None
    for constant, part in zip(made, parts, strict=True):
        if type(part) is np.ndarray and part.dtype == float and part.flags.carray:
            constant.data = part  # nobody changes a chunk, and a copy would double the memory
    return made


def _block_value(recipe: Recipe, slot: Slot, rows: range, *parts: Any) -> Any:
    return np.asarray(Evaluator()(recipe.build(len(rows), constants(rows, parts))[slot]), dtype=float)


def _tasks(node: Expression, role: str) -> tuple[list[Any], tuple[int, ...]]:
    cutter = Cutter([node])
    slot = cutter.slot(node, role)
    recipe, arrays = cutter.recipe(frozen=True)
    return block_tasks(partial(_block_value, recipe, slot), cutter.chunks, arrays), cutter.chunks


def _reduced(node: Expression, call: Call) -> Any:
    """The value of a norm or the like, from as few numbers of each block as it needs."""
    import dask

    name, (z, *numbers), _ = call
    if name == "sum_largest":
        entries = lazy_rows(*_tasks(z, "rows"), z.shape[1:]).ravel().topk(math.ceil(numbers[0])).compute()
    else:
        entries = np.ravel(dask.compute(*_tasks(node, "part")[0]))
    return np.reshape(getattr(atoms, name)(Constant(entries), *numbers).value, node.shape)


def value_by_blocks(root: Expression) -> Any:
    """The value, from sums that the workers take. One that has the data's rows is a lazy Dask array."""
    import dask

    if any(isinstance(node, Named) and node.value is None for node in walk([root])):
        return None
    cutter, plain = Cutter([root]), Evaluator()
    if cutter.has_rows(root):
        return lazy_rows(*_tasks(root, "rows"), root.shape[1:])

    def is_total(node: Expression) -> bool:
        return not node.args or any(cutter.is_spread(arg) and cutter.has_rows(arg) for arg in node.args)

    values: dict[int, Any] = {}
    for node in walk([root], lambda node: node.args if cutter.is_spread(node) and not is_total(node) else ()):
        if not cutter.is_spread(node):
            values[id(node)] = plain.stored(node)
        elif (call := cutter.reduction(node)) is not None:
            values[id(node)] = _reduced(node, call)
        elif is_total(node):
            values[id(node)] = sum(dask.compute(*_tasks(node, "total")[0]))
        else:
            values[id(node)] = node.evaluate([values[id(arg)] for arg in node.args])
    return np.array(as_dense(values[id(root)]), dtype=float)[()]
