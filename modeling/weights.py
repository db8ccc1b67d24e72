"""Writing an expression as a weighted sum of atoms, couplings and variables."""

from collections.abc import Callable, Container, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ..operators.arrays import Numbers
from ..operators.linear import Diagonal, LinearMap
from .arithmetic import Add, Product
from .arrangement import Concatenation, Gather
from .expression import Call, Expression, Shape
from .nodes import Linear
from .tree import Evaluator, walk

Weighted = tuple[Expression, Numbers, Any]
"""An expression, the weights of its entries, and the summand that it stands in if that is known."""


class Tap(Linear):
    """A vector under another name, so that the slope of an objective in it can be told from the duals."""

    def __init__(self, operand: Expression) -> None:
        super().__init__(operand.shape, operand)
        self.follow(operand)
        self.constant = False

    def call(self) -> Call:
        return Call("broadcast", (self.operand, self.shape))

    def factor(self, value_of: Evaluator) -> float | None:
        return None if self.operand.constant else 1.0

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Diagonal(self.size)


Parts = Callable[[Concatenation], Sequence[Expression]]
"""Gives expressions with the entries of a concatenation, one after another."""
AS_WRITTEN: Parts = attrgetter("args")


def _below(node: Expression, parts: Parts) -> Sequence[Expression]:
    if node.constant:
        return ()
    if isinstance(node, Linear):
        return () if isinstance(node, Product) and node.couples else (node.operand,)
    return node.args if isinstance(node, Add) else parts(node) if isinstance(node, Concatenation) else ()


def weigh(
    root: Expression, weights: Numbers, value_of: Evaluator, stops: Container[int] = ()
) -> tuple[list[Weighted], float]:
    """Push ⟨weights, root⟩ down through the linear nodes, in reverse mode, but for those whose ids are in `stops`.

    Returns each node where that ends, with its weights and the summand of `root` that it stands in,
    and then the constant that is left over.
    """
    return weigh_all([(root, weights, None)], value_of, stops)


def weigh_all(
    terms: Sequence[Weighted], value_of: Evaluator, stops: Container[int] = (), parts: Parts = AS_WRITTEN
) -> tuple[list[Weighted], float]:
    """`weigh`, for a sum of terms."""
    constant = 0.0
    pending: dict[int, Numbers] = {}
    summands: dict[int, Expression] = {}
    owned: set[int] = set()
    ends = []

    def give(child: Expression, share: Numbers, summand: Expression | None, shape: Shape | None = None) -> None:
        nonlocal constant
        if child.constant:
            value = np.asarray(value_of(child))
            shape = shape or child.shape
            constant += (share * (value if value.shape == shape else np.broadcast_to(value, shape)).ravel()).sum()
        else:
            key = id(child)
            pending[key] = pending[key] + share if key in pending else share
            if summand is not None:
                summands.setdefault(key, summand)

    def below(node: Expression) -> Sequence[Expression]:
        return () if id(node) in stops else _below(node, parts)

    roots: list[Expression] = []
    for root, weights, source in terms:
        rights, shape = [], root.shape  # a loop makes a long chain of sums, which need not be walked
        while type(root) is Add and not root.constant and id(root) not in stops:
            give(root.args[1], root.signs[1] * weights, source, shape)
            rights.append(root.args[1])
            root = root.args[0]
        give(root, weights, source, shape)
        roots += [root, *reversed(rights)]
    for node in reversed(walk(roots, below)):
        if node.constant:
            continue
        w, summand = pending.pop(id(node)), summands.pop(id(node), None)
        if not below(node):
            ends.append((node, w, node if summand is None else summand))
        elif isinstance(node, Add):
            give(node.args[0], w, summand, node.shape)
            give(node.args[1], node.signs[1] * w, summand, node.shape)
        elif isinstance(node, Linear):
            if summand is None and not isinstance(node.operand, Add):
                summand = node
            factor = node.factor(value_of)
            if factor is not None:
                give(node.operand, factor * w, summand)
            elif isinstance(node, Gather) and node.size * 16 < node.operand.size:
                # A few entries of a long operand, as in a loop: the total is updated in place.
                key = id(node.operand)
                if key not in owned:
                    owned.add(key)
                    give(node.operand, np.zeros(node.operand.size), summand)
                np.add.at(np.asarray(pending[key]), node.picked.ravel(), w)
            else:
                give(node.operand, node.linear_map(value_of).T @ np.broadcast_to(w, node.size), summand)
        else:
            start = 0
            for arg in below(node):
                give(arg, w[start : start + arg.size] if isinstance(w, np.ndarray) else w, summand)
                start += arg.size
    return ends[::-1], float(constant)
