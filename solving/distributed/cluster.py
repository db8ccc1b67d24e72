"""The blocks of a model as they stand on Dask's workers, and the rounds in which they are asked."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import numpy as np

from ...runtime.clock import Clock, OutOfTime
from .messages import Request, added, bytes_of

_FAN_IN, _SUMMED_BYTES = 16, 2**27
"""No task, and not the driver, receives more answers than the first to add up, nor much more than the second."""
_loaded: "WeakSet[Cluster]" = WeakSet()


@dataclass(frozen=True)
class _Reply:
    answer: Any
    bytes: int
    """Those of the answer, and of all that were added up to give it."""

    def __sizeof__(self) -> int:
        return bytes_of(self.answer)


def _answer(request: Request, *held: Any) -> Any:
    return request(*held)


def _reply(request: Request, *held: Any) -> _Reply:
    return _Reply(answer := request(*held), bytes_of(answer))


def _added(*replies: _Reply) -> _Reply:
    total = reduce(added, (reply.answer for reply in replies))
    return _Reply(total, bytes_of(total) + sum(reply.bytes for reply in replies))


def current_client() -> Any:
    """The client that Dask would compute with; None for a local scheduler."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "gather") else None


def later(request: Request, *held: Any) -> Any:
    """The answer of one block, delayed."""
    import dask

    return dask.delayed(_answer, pure=False)(request, *held)


class Cluster:
    """Each block is the result of a task, and so is each state that it goes through.

    No task changes its inputs. So the scheduler may run any of them again, as it does when a worker is lost.
    """

    def __init__(self, tasks: list[Any], counts: Counter[str], clock: Clock) -> None:
        import dask

        self.client, self.counts, self.clock = current_client(), counts, clock
        self.blocks = list(dask.compute(*tasks, **self._watch)) if self.client is None else self.client.compute(tasks)
        self.sources = {layer for task in tasks[:1] for layer in getattr(task.dask, "layers", ())}
        """The names of the Dask arrays from which the blocks descend."""
        _loaded.add(self)
        self.states: list[Any] = []
        """Where there are any, a request gets the block's state after the block."""

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def _watch(self) -> dict[str, Any]:
        """The option with which a local scheduler looks at the clock before each task."""
        if self.clock.left() == np.inf:
            return {}
        return {"callbacks": [(None, None, lambda *task: self.clock.checkpoint(), None, None)]}

    @property
    def deadline(self) -> float:
        """When the time runs out, by the calendar, since a task may wait long before it starts."""
        return time.time() + self.clock.left()

    @property
    def stands(self) -> bool:
        """Whether the present scheduler has the blocks, or can make them. A restart cancels them."""
        if self.client is not current_client() or not self.blocks:
            return False
        return self.client is None or not any(block.status in ("error", "cancelled") for block in self.blocks)

    @property
    def is_read(self) -> bool:
        return self.client is None or all(block.status == "finished" for block in self.blocks)

    def close(self) -> None:
        """Let go of the blocks. Dask repeats a task's error for as long as anything holds it, as a traceback would.

        A block that is not read yet may still fail. One that is read may have lazy duals, which go on holding it.
        A chunk's error also stays while other problems have blocks that descend from it, so those are given up too.
        """
        if not self.is_read and self.client.status == "running":
            for block in self.blocks:
                if block.status != "finished":
                    block.release()
            if any(block.status == "error" for block in self.blocks):
                for other in list(_loaded):
                    if other.client is self.client and not other.sources.isdisjoint(self.sources):
                        other.blocks.clear()
            self.client.nthreads()  # until the client has had a turn, the next solve's graph could overtake these
        self.blocks.clear()
        self.states.clear()

    def held(self, k: int) -> tuple[Any, ...]:
        """What a request to one block gets."""
        return self.blocks[k], *self.states[k : k + 1]

    def ask(self, function: Callable[..., Any], *common: Any, each: Sequence[Any] | None = None) -> list[Any]:
        """One round: every block's answer, given the common arguments and then its own item of `each`."""
        own = [()] * len(self) if each is None else [(item,) for item in each]
        return self._round([Request(function, *common, *more) for more in own], None, len(self))

    def total(self, request: Request, change: Request | None = None, matrix_order: int = 1) -> Any:
        """One round: the sum of the answers, which the workers take in a fixed order.

        The `change` comes first, and gives each block its next state. An answer may hold a triangle of this order.
        """
        fan_in = int(np.clip(_SUMMED_BYTES / (4 * matrix_order**2), 2, _FAN_IN))
        return reduce(added, self._round([request] * len(self), change, fan_in))

    def _round(self, requests: list[Request], change: Request | None, fan_in: int) -> list[Any]:
        self.clock.checkpoint()
        token, numbers = uuid4().hex, range(len(self))
        states = [] if change is None else [(f"resolvent-state-{token}", k) for k in numbers]
        graph: dict[Any, Any] = {key: (_answer, change, *self.held(k)) for k, key in enumerate(states)}
        keys = [(f"resolvent-{requests[0].name}-{token}", k) for k in numbers]
        for k, key in enumerate(keys):
            graph[key] = _reply, requests[k], self.blocks[k], *(states or self.states)[k : k + 1]
        while len(keys) > fan_in:
            name = f"resolvent-sum-{uuid4().hex}"
            sums = {(name, k): (_added, *keys[k : k + fan_in]) for k in range(0, len(keys), fan_in)}
            graph.update(sums)
            keys = list(sums)
        replies = self._computed(graph, keys, states)
        sent = bytes_of([requests, [change] * len(states)])
        self.counts.update(rounds=1, bytes=sent + sum(reply.bytes for reply in replies))
        return [reply.answer for reply in replies]

    def _computed(self, graph: dict[Any, Any], keys: list[Any], states: list[Any]) -> list[_Reply]:
        """The old states are let go before the wait, so that a worker drops each when it has made the next."""
        from dask.base import get_scheduler
        from dask.threaded import get

        try:
            if self.client is None:
                found = list((get_scheduler() or get)(graph, keys + states, **self._watch))
            else:
                found = self.client.get(graph, keys + states, sync=False)
        finally:
            graph.clear()
        replies, self.states = found[: len(keys)], found[len(keys) :] or self.states
        del found
        return replies if self.client is None else self._gathered(replies)

    def _gathered(self, futures: list[Any]) -> list[_Reply]:
        from distributed import wait

        try:
            if self.clock.left() < np.inf:
                try:
                    wait(futures, timeout=max(self.clock.left(), 1e-3))
                except TimeoutError:
                    if not self.is_read:  # the reading would go on, and its errors would stay
                        self.close()
                    time.sleep(max(self.clock.left(), 0.0))  # Dask's timer may be a little early
                    raise OutOfTime from None
            return self.client.gather(futures)
        finally:
            for future in futures:
                future.release()
