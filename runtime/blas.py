"""Keeping BLAS to one thread where its pools would cost more than they give.

NumPy and SciPy each bring a BLAS whose threads spin between calls. On small and middling matrices
they take the cores from each other and from our kernels.
"""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

_SERIAL = "disabled", "sequential"

_lock = threading.Lock()
_users = 0
_held: list[tuple[Any, int]] = []
"""Each library that was set to one thread, and its own number."""
_allowed = math.inf


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _threads() -> list[tuple[Any, int]]:
    """A BLAS that was built without threads, as SCS brings one, always says 1."""
    threaded = (lib for lib in _controller().lib_controllers if getattr(lib, "threading_layer", "") not in _SERIAL)
    return [(library, library.num_threads) for library in threaded]


def _most(threads: list[tuple[Any, int]]) -> float:
    return max((count or math.inf for _, count in threads), default=math.inf)


def _restore() -> None:
    for library, count in _held:
        library.set_num_threads(count)


def allowed_threads() -> float:
    """The user's limit on BLAS, as `threadpoolctl` sets it, apart from our own."""
    with _lock:
        return _allowed if _users else _most(_threads())


def _count(change: int) -> None:
    """The setting is the process's, so solves in several threads share it, and the last one restores it."""
    global _users, _held, _allowed
    with _lock:
        if _users == 0:
            _allowed = _most(threads := _threads())
            _held = [(library, count) for library, count in threads if count and count > 1]
            for library, _ in _held:
                library.set_num_threads(1)
        _users += change
        if _users == 0:
            _restore()


@contextmanager
def _counted(change: int) -> Iterator[None]:
    _count(change)
    process = os.getpid()
    try:
        yield
    finally:
        if process == os.getpid():
            _count(-change)


def single_threaded() -> AbstractContextManager[None]:
    return _counted(1)


def threaded() -> AbstractContextManager[None]:
    """Inside `single_threaded`, let go of it for a while."""
    return _counted(-1)


def _after_fork() -> None:
    """The solves that hold the limit, and perhaps the lock, stay behind in the parent."""
    global _lock, _users
    if _users:
        _restore()
    _lock, _users = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
