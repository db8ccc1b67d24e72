"""Resolvents that a user computes only approximately, and the errors that they are allowed.

Splitting methods converge if the errors have a finite sum (O'Connor and Vandenberghe, equations 25 and 42).
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

import numpy as np

from ..arrays import Array
from ..errors import MethodError
from ..vectors import norm

_EXACT = 1e-12
"""An error of this share of the argument is as good as none, and an inner iteration can still reach it."""
_SHARE_OF_MOVE = 0.03
"""An error moves the next argument by up to four times itself, so it must be well below the last move to die out."""


class Allowance:
    """The errors of one run. `iteration` is the one under way, or zero while resolvents must be exact."""

    def __init__(self, errors: Callable[[int], float] | None = None) -> None:
        self.errors, self.iteration, self.was_used = errors, 0, False
        self._arguments: dict[int, Array] = {}

    def error(self, owner: object, v: Array) -> float:
        """That which the resolvent `owner` may make at v, in its own units."""
        size, k = norm(v) or 1.0, self.iteration
        if not k:
            return _EXACT * size
        self.was_used = True
        if self.errors is not None:
            if not (isinstance(error := self.errors(k), Real) and 0 <= float(error) < np.inf):
                raise MethodError(f"errors({k}) must be a finite number that is not negative, not {error!r}.")
            return max(float(error), _EXACT * size)
        move, self._arguments[id(owner)] = norm(v - self._arguments.get(id(owner), 0.0)), v.flatten()
        return max(min(_SHARE_OF_MOVE * move, size / k**2), _EXACT * size)


_current: ContextVar[Allowance] = ContextVar("allowance")


@contextmanager
def allowing(allowance: Allowance) -> Iterator[None]:
    token = _current.set(allowance)
    try:
        yield
    finally:
        _current.reset(token)


def with_error(resolvent: Callable[..., Array]) -> Callable[[Array, float], Array]:
    """A user's resolvent as a function of v and the step. One that needs a third argument gets the allowed error."""
    if not _needs_three_arguments(resolvent):
        return resolvent

    def approximate(v: Array, step: float) -> Array:
        return resolvent(v, step, (_current.get(None) or Allowance()).error(approximate, v.ravel()))

    return approximate


def _needs_three_arguments(function: Callable[..., Array]) -> bool:
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # compiled functions may have no signature
        return False
    return sum(p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters) == 3
