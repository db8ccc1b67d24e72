"""Dask as the language's storage for data that are not in memory. Importing this does not import Dask."""

from typing import Any

from ...modeling.expression import Expression
from ...modeling.external import Storage
from .chunked import Chunked, is_dask, why_no_data
from .tasks import value_by_blocks


class DaskStorage(Storage):
    """It holds every Dask array but a scalar, which is simply computed. It refuses the other collections."""

    def holds(self, data: Any) -> bool:
        if not is_dask(data) or (hasattr(type(data), "ndim") and data.ndim == 0):
            return False
        if reason := why_no_data(data):
            raise TypeError(reason)
        return True

    def leaf(self, data: Any, name: str | None) -> Expression:
        return Chunked(data, name)

    def value_of(self, root: Expression) -> Any:
        return value_by_blocks(root)

    def refusal(self, what: str) -> str:
        return f"{what} cannot be a Dask array, which would be gathered. If it is small, .compute() it."
