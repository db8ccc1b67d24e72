"""What goes between the driver and the blocks: requests, their sizes, and how answers add up."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Request:
    """A function of a block, with its other arguments. Dask looks for keys inside tuples, but not inside this."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments, self.name = function, arguments, function.__name__.strip("_")

    def __call__(self, *held: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.function(*held, *self.arguments)

    @property
    def nbytes(self) -> int:
        return bytes_of(self.arguments)


class Most(float):
    """A number of which the blocks' largest is wanted, and not their sum."""


def added(first: Any, second: Any) -> Any:
    """Two answers as one. Tuples go entry by entry."""
    if isinstance(first, tuple):
        return getattr(first, "_make", tuple)(map(added, first, second))
    with np.errstate(all="ignore"):
        return Most(np.maximum(first, second)) if isinstance(first, Most) else first + second


def bytes_of(message: Any) -> int:
    """Those of its arrays, and eight for anything else."""
    if hasattr(message, "indptr"):
        message = message.data, message.indices, message.indptr
    return sum(map(bytes_of, message)) if isinstance(message, list | tuple) else getattr(message, "nbytes", 8)


def memory_of(holder: Any) -> int:
    """The bytes of all arrays that an object reaches.

    Dask's scheduler needs this to keep tasks beside their data, and its workers to spill in time.
    """
    pending, seen, total = [holder], set(), 0
    while pending:
        item = pending.pop()
        while isinstance(item, np.ndarray) and isinstance(item.base, np.ndarray):
            item = item.base
        if id(item) not in seen:
            seen.add(id(item))
            total += item.nbytes if isinstance(item, np.ndarray) else 0
            pending += item if isinstance(item, list | tuple) else getattr(item, "__dict__", {}).values()
    return total
