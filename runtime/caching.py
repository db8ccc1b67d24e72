"""Results that are worked out once."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

Owner = TypeVar("Owner")
Result = TypeVar("Result")

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property:
        """Like the standard one, which before Python 3.12 makes all threads wait on one lock for each attribute."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self.compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.compute.__name__] = self.compute(instance)
            return value


def while_held(compute: Callable[[Owner], Result]) -> Callable[[Owner], Result]:
    """A method whose last result is given again for as long as anyone holds it. So it costs no memory."""
    last: weakref.WeakKeyDictionary[Any, Callable[[], Result | None]] = weakref.WeakKeyDictionary()

    @wraps(compute)
    def method(self: Owner) -> Result:
        if (result := last.get(self, lambda: None)()) is None:
            last[self] = weakref.ref(result := compute(self))
        return result

    return method


__all__ = ["cached_property", "while_held"]
