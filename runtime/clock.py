"""The time that a solve has taken, and the time that it has left."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class OutOfTime(Exception):
    """Raised inside a long set-up when the time limit has passed."""


class Clock:
    """It starts when it is made, and runs out after `limit` seconds."""

    def __init__(self, limit: float = math.inf) -> None:
        self._began, self._limit = time.perf_counter(), limit

    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def left(self) -> float:
        return self._limit - self.elapsed()

    def checkpoint(self) -> None:
        if self.left() <= 0:
            raise OutOfTime

    @contextmanager
    def running(self) -> Iterator[None]:
        """Make it the clock that `checkpoint` reads in this thread."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Clock | None] = ContextVar("clock", default=None)


def checkpoint() -> None:
    """Raise `OutOfTime` if the solve that is running has none left. Long jobs call it between their pieces."""
    if (clock := _current.get()) is not None:
        clock.checkpoint()
