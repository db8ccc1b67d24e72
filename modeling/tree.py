"""Walking and evaluating expression trees of any depth, without recursion."""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from . import external
from .data import GatherError
from .expression import Expression

Kind = TypeVar("Kind", bound=Expression)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Passes over a large tree make no cycles, and the collector would scan the whole tree again and again."""
    if was_enabled := gc.isenabled():  # only the thread that finds it on may turn it off, or it could stay off
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def walk(
    roots: Iterable[Expression],
    children: Callable[[Expression], Sequence[Expression]] | None = None,
    repeats: list[Expression] | None = None,
) -> list[Expression]:
    """Every node once, each after its children, which by default are its arguments.

    A node is added to `repeats` each time that it is met again.
    """
    order: list[Expression] = []
    seen: set[Expression] = set()  # nodes hash by their addresses, so none is ever compared with another
    path: list[Expression] = []
    ahead = [iter(roots)]
    while ahead:
        for node in ahead[-1]:
            if node not in seen:
                seen.add(node)
                if below := node.args if children is None else children(node):
                    path.append(node)
                    ahead.append(iter(below))
                    break
                order.append(node)
            elif repeats is not None:
                repeats.append(node)
        else:
            ahead.pop()
            if path:
                order.append(path.pop())
    return order


class Tree:
    """The nodes under some roots, children first, with what one walk can tell of them."""

    def __init__(self, roots: Iterable[Expression]) -> None:
        self.repeats: list[Expression] = []
        with collector_paused():
            self.nodes = walk(roots, repeats=self.repeats)
        self._types = set(map(type, self.nodes))
        self._found: dict[type, list[Any]] = {}

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        """Those of a class. The caller must not change the list."""
        if kind not in self._found:
            types = {own for own in self._types if issubclass(own, kind)}
            self._found[kind] = [node for node in self.nodes if type(node) in types] if types else []
        return self._found[kind]


def written_args(node: Expression) -> list[Expression]:
    """The expressions that the node was written with, which may differ from those that compute it."""
    if not node.args or node.call().name == "leaf":
        return []
    items = (item for arg in node.call().args for item in (arg if isinstance(arg, list) else [arg]))
    return [item for item in items if isinstance(item, Expression)]


class Evaluator:
    """Gives the values of expressions, and computes each node once."""

    def __init__(self, given: Iterable[tuple[Expression, Any]] = ()) -> None:
        """`given` are nodes with values that take the place of their own."""
        self._known: dict[int, tuple[Expression, Any]] = {id(node): (node, value) for node, value in given}

    def stored(self, root: Expression) -> Any:
        """The value, which may be sparse; None if a leaf has none."""
        known = self._known
        if not root.args and id(root) not in known:
            return root.evaluate([])
        if id(root) not in known:
            with np.errstate(all="ignore"), collector_paused():
                for node in walk([root], lambda node: () if id(node) in known else node.args):
                    if id(node) not in known:
                        known[id(node)] = node, self._of(node, [known[id(arg)][1] for arg in node.args])
        return known[id(root)][1]

    def _of(self, node: Expression, values: list[Any]) -> Any:
        return None if any(value is None for value in values) else node.evaluate(values)

    def __call__(self, root: Expression) -> Any:
        """The value as a dense array."""
        return as_dense(self.stored(root))


class _Solving(Evaluator):
    """It solves each inner problem, where the other takes the inner variables as they are."""

    def _of(self, node: Expression, values: list[Any]) -> Any:
        return node.value if node.is_implicit else super()._of(node, values)


def as_dense(value: Any) -> Any:
    if hasattr(value, "matvec"):
        raise TypeError("A linear operator can only be multiplied with @.")
    return value.toarray() if hasattr(value, "toarray") else value


def value_of(root: Expression, solves_inner: bool = True) -> Any:
    """The value for a user: a new array, or a number for a scalar."""
    try:
        value = (_Solving() if solves_inner else Evaluator())(root)
    except GatherError:
        pass
    else:
        return None if value is None else np.array(value, dtype=complex if root.is_complex() else float)[()]
    return external.storage.value_of(root)
