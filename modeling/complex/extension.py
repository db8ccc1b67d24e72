"""Giving a function of real expressions its rule for complex ones."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec

from ..data import ComplexError
from ..expression import Expression

Arguments = ParamSpec("Arguments")
Rule = Callable[..., Expression]


def extended(real: Callable[Arguments, Expression], rule: Rule) -> Callable[Arguments, Expression]:
    """`real`, but for the arguments that it refuses as complex, which go to `rule`. A real model pays nothing."""

    @functools.wraps(real)
    def function(*args: Any, **options: Any) -> Expression:
        if args and not isinstance(args[0], Expression) and isinstance(args[0], Iterator):
            args = [list(item) if isinstance(item, Iterator) else item for item in args[0]], *args[1:]  # for two uses
        try:
            return real(*args, **options)
        except ComplexError:
            pass
        return rule(*args, **options)

    return function


def extends(real: Callable[Arguments, Expression]) -> Callable[[Rule], Callable[Arguments, Expression]]:
    """`extended` as a decorator of the rule."""
    return lambda rule: extended(real, rule)
