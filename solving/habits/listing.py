"""The lists of a problem's variables and parameters."""

from collections.abc import Callable
from typing import Any

from ...modeling import differences
from ...modeling.leaves import Kind


class Listing(list[Kind]):
    """They are in the order in which they were made. Taking one by a position at which CVXPY has another warns."""

    def __init__(self, leaves: list[Kind], as_they_appear: Callable[[], list[Kind]]) -> None:
        super().__init__(leaves)
        self._as_they_appear = as_they_appear

    def __getitem__(self, key: Any) -> Any:
        item = super().__getitem__(key)
        if isinstance(key, int) and len(theirs := self._as_they_appear()) == len(self) and theirs[key] is not item:
            differences.differs(differences.LISTING)
        return item

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
