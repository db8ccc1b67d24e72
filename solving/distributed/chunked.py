"""The leaf that stands for a Dask array in an expression."""

from typing import Any

import numpy as np

from ...modeling.data import GatherError, as_shape
from ...modeling.expression import Call, Expression
from ...modeling.tree import as_dense
from ...operators.arrays import Array


def is_dask(data: Any) -> bool:
    """Whether it is a Dask collection, without importing Dask."""
    return hasattr(type(data), "__dask_graph__") and data.__dask_graph__() is not None


def why_no_data(data: Any) -> str | None:
    """For a Dask collection that is no array, what to write in its place."""
    kind = type(data)
    if hasattr(kind, "to_dask_array") and hasattr(kind, "ndim"):
        return f"A Dask {kind.__name__} cannot be data. Pass its .to_dask_array(lengths=True)."
    if hasattr(kind, "chunks") and hasattr(kind, "to_delayed"):
        return None
    if kind.__name__.startswith("Delayed"):
        return (
            "A dask.delayed object cannot be data, nor stand to the left of an expression. Make an array of it with "
            "dask.array.from_delayed(data, shape, dtype=float), or .compute() it if it is small."
        )
    return f"Of Dask's collections only arrays can be data, not {kind.__name__}. If it is small, .compute() it."


class Chunked(Expression):
    """A Dask array. Only the workers read it, each its own rows."""

    constant = True
    fetched: Array | None = None
    """Its value, if it proved to be as short as one row of a model's data."""

    def __init__(self, array: Any, name: str | None = None) -> None:
        if np.isnan(array.shape).any():
            raise ValueError("The Dask array has chunks of unknown size. Call its .compute_chunk_sizes() first.")
        if array.dtype.kind not in "biuf":
            raise TypeError(f"The Dask array is not an array of real numbers: its entries are of type {array.dtype}.")
        super().__init__(as_shape(array.shape))
        self.array, self.label = array.copy(), name
        if 0 < self.size == self.shape[0]:  # weights need a sign, but a pass over a matrix would not pay
            import dask

            entries = array.map_blocks(as_dense, meta=np.empty((0,) * array.ndim, array.dtype))
            least, most = dask.compute(entries.min(), entries.max())
            self.nonneg, self.nonpos = bool(least >= 0), bool(most <= 0)

    def call(self) -> Call:
        return Call("dask", self.shape)

    def evaluate(self, values: list[Any]) -> Any:
        if self.fetched is None:
            raise GatherError(f"This use of {self} would gather the Dask array. If it is small, .compute() it.")
        return self.fetched

    @property
    def value(self) -> Any:
        return self.array.copy()
