"""The blocks of a model as they stand on Dask's workers, and the rounds in which they are asked."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import reduce
from operator import add
from typing import Any
from uuid import uuid4

import numpy as np

from ...runtime.clock import Clock, OutOfTime

_FAN_IN = 16
"""No task, and not the driver, receives more answers than this to add up."""


def bytes_of(message: Any) -> int:
    """Those of its arrays, and eight for anything else."""
    if is_dataclass(message):
        message = [getattr(message, field.name) for field in fields(message)]
    if hasattr(message, "indptr"):
        message = message.data, message.indices, message.indptr
    return sum(map(bytes_of, message)) if isinstance(message, list | tuple) else getattr(message, "nbytes", 8)


@dataclass(frozen=True)
class _Reply:
    answer: Any
    bytes: int
    """Those of the answer, and of all that were added up to give it."""

    def __sizeof__(self) -> int:
        return bytes_of(self.answer)


class _Request:
    """A call of a block's method. Dask looks for keys inside tuples and data classes, but not inside this."""

    def __init__(self, name: str, arguments: tuple[Any, ...]) -> None:
        self.name, self.arguments = name, arguments


def _answer(block: Any, request: _Request) -> Any:
    with np.errstate(all="ignore"):
        return getattr(block, request.name)(*request.arguments)


def _reply(block: Any, request: _Request) -> _Reply:
    return _Reply(answer := _answer(block, request), bytes_of(answer))


def _added(*replies: _Reply) -> _Reply:
    with np.errstate(all="ignore"):
        total = reduce(add, (reply.answer for reply in replies))
    return _Reply(total, bytes_of(total) + sum(reply.bytes for reply in replies))


def current_client() -> Any:
    """The client that Dask would compute with; None for a local scheduler."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "gather") else None


class Cluster:
    """Each block is the result of a task, so the scheduler makes it again if its worker is lost.

    A request carries all that its answer depends on, and changes no block.
    """

    def __init__(self, tasks: list[Any], counts: Counter[str]) -> None:
        import dask

        self.client, self.counts, self.clock = current_client(), counts, Clock()
        self.blocks = list(dask.compute(*tasks)) if self.client is None else self.client.compute(tasks)

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def deadline(self) -> float:
        """When the time runs out, by the calendar, since a task may wait long before it starts."""
        return time.time() + self.clock.left()

    @property
    def stands(self) -> bool:
        """Whether the present scheduler has the blocks, or can make them. A restart cancels them."""
        if self.client is not current_client():
            return False
        return self.client is None or not any(block.status in ("error", "cancelled") for block in self.blocks)

    def close(self) -> None:
        """Let go of the blocks. Dask repeats a task's error for as long as anything holds it, as a traceback would."""
        for block in () if self.client is None else self.blocks:
            if block.status == "error":
                block.release()
        self.blocks.clear()

    def ask(self, request: str, *common: Any, each: Sequence[Any] | None = None) -> list[Any]:
        """One round: every block's answer, given the common arguments and then its own item of `each`."""
        return self._round(self._requests(request, common, each), False)

    def ask_some(self, request: str, each: Mapping[int, Any]) -> list[Any]:
        """The same for a few blocks, by their numbers."""
        return self._round({k: _Request(request, (item,)) for k, item in each.items()}, False)

    def total(self, request: str, *common: Any, each: Sequence[Any] | None = None) -> Any:
        """One round: the sum of the answers, which the workers take in a fixed order."""
        with np.errstate(all="ignore"):
            return reduce(add, self._round(self._requests(request, common, each), True))

    def lazily(self, shapes: Sequence[tuple[int, ...]], request: str, *common: Any, each: Sequence[Any]) -> Any:
        """The answers, of these shapes, as one Dask array that is not yet computed."""
        import dask.array

        task, requests = dask.delayed(_answer, pure=False), self._requests(request, common, each)
        parts = [dask.array.from_delayed(task(self.blocks[k], r), shapes[k], float) for k, r in requests.items()]
        return dask.array.concatenate(parts)

    def _requests(self, name: str, common: tuple[Any, ...], each: Sequence[Any] | None) -> dict[int, _Request]:
        return {k: _Request(name, common if each is None else (*common, each[k])) for k in range(len(self))}

    def _round(self, requests: dict[int, _Request], adds: bool) -> list[Any]:
        self.clock.checkpoint()
        name = f"resolvent-{next(iter(requests.values())).name}-{uuid4().hex}"
        graph: dict[Any, Any] = {(name, k): (_reply, self.blocks[k], request) for k, request in requests.items()}
        keys = list(graph)
        while adds and len(keys) > _FAN_IN:
            name = f"resolvent-sum-{uuid4().hex}"
            sums = {(name, k): (_added, *keys[k : k + _FAN_IN]) for k in range(0, len(keys), _FAN_IN)}
            graph, keys = graph | sums, list(sums)
        try:
            replies = self._computed(graph, keys)
        finally:
            graph.clear()
        sent = sum(bytes_of(request.arguments) for request in requests.values())
        self.counts.update(rounds=1, bytes=sent + sum(reply.bytes for reply in replies))
        return [reply.answer for reply in replies]

    def _computed(self, graph: dict[Any, Any], keys: list[Any]) -> list[_Reply]:
        if self.client is None:
            from dask.base import get_scheduler
            from dask.threaded import get

            return list((get_scheduler() or get)(graph, keys))
        from distributed import wait

        futures = self.client.get(graph, keys, sync=False)
        try:
            if self.clock.left() < np.inf:
                try:
                    wait(futures, timeout=max(self.clock.left(), 1e-3))
                except TimeoutError:
                    raise OutOfTime from None
            return self.client.gather(futures)
        finally:
            for future in futures:
                future.release()
