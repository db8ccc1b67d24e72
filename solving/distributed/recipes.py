"""Cutting expressions into blocks of rows: a recipe from which each block builds its own expressions."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...modeling import atoms
from ...modeling.arithmetic import multiply
from ...modeling.arrangement import spread
from ...modeling.data import GatherError, as_array
from ...modeling.expression import Call, Expression
from ...modeling.leaves import Constant, Variable
from ...modeling.nodes import Alias
from ...modeling.shapes import reshape
from ...modeling.tree import Evaluator, walk, written_args
from ...operators.arrays import Array
from .chunked import Chunked

_ENTRYWISE = {
    "+", "-", "*", "/", "negative", "abs", "pos", "neg", "scalene", "maximum", "minimum", "exp", "log", "log1p",
    "entr", "logistic", "huber", "power", "square", "sqrt", "inv_pos", "rel_entr", "kl_div",
}  # fmt: skip
_ALONG_AN_AXIS = {
    "sum", "mean", "sum_squares", "norm", "pnorm", "norm1", "norm_inf", "max", "min", "log_sum_exp", "sum_largest",
    "cumsum", "diff",
}  # fmt: skip
_OF_ALL_ROWS = {"sum_largest", "norm_inf", "norm", "pnorm", "log_sum_exp"}
"""Beside sums, these may take all rows together. All but the first are the same function of their blocks' values."""
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": multiply,
    "/": operator.truediv,
    "@": operator.matmul,
    "negative": operator.neg,
    "index": operator.getitem,
    "reshape": reshape,
    "same": lambda x: x,
    "broadcast": spread,
}


class Slot(NamedTuple):
    """Stands for an expression of a block: its "rows", its share of a "total", or a "whole" that all blocks see.

    The "part" of a function of all rows is that function of the block's rows.
    """

    node: int
    role: str


class BlockShape(NamedTuple):
    """Stands for the shape that has the block's rows, and then these sides."""

    sides: tuple[int, ...]


@dataclass
class Recipe:
    """All that a block needs beside its own rows of data. It holds no expression."""

    data: list[Slot] = field(default_factory=list)
    common: dict[Slot, Any] = field(default_factory=dict)
    shared: dict[Slot, tuple[int, ...]] = field(default_factory=dict)
    """The shapes of the affine expressions of which every block has a copy."""
    own: dict[Slot, tuple[tuple[int, ...], list[Any]]] = field(default_factory=dict)
    """For each variable that is cut with the rows, its other sides and the bounds that all its entries share."""
    steps: list[tuple[Slot, Call]] = field(default_factory=list)

    def build(self, count: int, data: Sequence[Expression]) -> dict[Slot, Any]:
        """The expressions of a block of `count` rows."""
        made: dict[Slot, Any] = dict(zip(self.data, data, strict=True))
        made |= {slot: Constant(value) for slot, value in self.common.items()}
        made |= {slot: Variable(shape) for slot, shape in self.shared.items()}
        made |= {slot: Variable((count, *sides), bounds=ends) for slot, (sides, ends) in self.own.items()}

        def filled(arg: Any) -> Any:
            return made[arg] if isinstance(arg, Slot) else (count, *arg.sides) if isinstance(arg, BlockShape) else arg

        for slot, (name, args, options) in self.steps:
            function = _OPERATORS.get(name) or getattr(atoms, name)
            made[slot] = function(*map(filled, args), **options)
        return made

    def parts(self, x: Array) -> list[Array]:
        """The value of each shared expression, from the vector that holds them all."""
        ends = np.cumsum([math.prod(shape) for shape in self.shared.values()])
        return [part.reshape(shape) for part, shape in zip(np.split(x, ends[:-1]), self.shared.values(), strict=True)]


class Cutter:
    """Writes the recipe for some expressions. It refuses those in which different rows meet, other than in a sum."""

    def __init__(self, roots: Iterable[Expression], own: Iterable[Variable] = ()) -> None:
        self.order = walk(roots, lambda node: [*node.args, *written_args(node)])
        arrays = [node for node in self.order if isinstance(node, Chunked)]
        largest = max(arrays, key=lambda node: node.size)
        self.count = largest.shape[0]
        if not largest.size:
            raise ValueError(f"The Dask array {largest} is empty.")
        self.chunks = tuple(int(size) for size in largest.array.chunks[0] if size)
        self._spread = {id(variable) for variable in own}
        for leaf in arrays:
            if self.has_rows(leaf) or leaf.ndim > 1 or leaf.size > largest.size // self.count:
                self._spread.add(id(leaf))
            elif leaf.fetched is None:  # such as y @ A, or the means of the columns
                leaf.fetched = as_array(leaf.array.compute())
        for node in self.order:
            if any(id(arg) in self._spread for arg in node.args):
                self._spread.add(id(node))
        self.nodes: dict[Slot, Expression] = {}
        self._pending: list[Slot] = []

    def is_spread(self, node: Expression) -> bool:
        """Whether it holds a Dask array, or a variable that is cut with the rows."""
        return id(node) in self._spread

    def reaches(self, node: Expression) -> bool:
        """The same for an expression that was built later."""
        return any(map(self.is_spread, walk([node], lambda part: () if self.is_spread(part) else part.args)))

    def has_rows(self, node: Expression) -> bool:
        return node.shape[:1] == (self.count,)

    def reduction(self, node: Expression) -> Call | None:
        """The node's call, if it makes one number of all rows, and is not their sum."""
        if node.size > 1 or isinstance(node, Alias) or not (node.args and self.is_spread(node)):
            return None
        call = node.call()
        return call if call.name in _OF_ALL_ROWS and self.has_rows(call.args[0]) else None

    @property
    def width(self) -> float:
        """About the entries that a block holds for each row. Those of its own unknowns have a square matrix."""
        nodes = [node for node in self.order if self.has_rows(node)]
        own = sum(node.size for node in nodes if isinstance(node, Variable)) / self.count
        return max(node.size for node in nodes) / self.count + own**2

    def slot(self, node: Expression, role: str) -> Slot:
        """Ask for a node in the recipe."""
        slot = Slot(id(node), role)
        if slot not in self.nodes:
            self.nodes[slot] = node
            self._pending.append(slot)
        return slot

    def recipe(self, frozen: bool = False) -> tuple[Recipe, list[Any]]:
        """The recipe, and the arrays to be cut for `Recipe.data`. If `frozen`, variables stand for their values."""
        recipe, arrays, values = Recipe(), [], Evaluator()
        while self._pending:
            slot = self._pending.pop()
            node = self.nodes[slot]
            known = (node.constant or frozen) and not self.is_spread(node)
            if slot.role == "whole":
                if self.is_spread(node) or not (known or node.is_affine()):
                    raise self._refusal(node, "every block would need all of it")
                if known:
                    recipe.common[slot] = values.stored(node)
                else:
                    recipe.shared[slot] = node.shape
            elif slot.role == "rows" and not self.has_rows(node):
                raise self._refusal(node, f"its shape is {node.shape}, while the largest array has {self.count} rows")
            elif slot.role == "rows" and (isinstance(node, Chunked) or known):
                recipe.data.append(slot)
                arrays.append(node.array if isinstance(node, Chunked) else values.stored(node))
                if hasattr(arrays[-1], "matvec"):
                    raise self._refusal(node, "a linear operator has no rows to hand out")
            elif slot.role == "rows" and isinstance(node, Variable):
                recipe.own[slot] = node.shape[1:], [np.min(node.lower), np.max(node.upper)]
            elif slot.role == "part":
                name, (first, *rest), options = node.call()
                recipe.steps.append((slot, Call(name, (self.slot(first, "rows"), *rest), options)))
            else:
                recipe.steps.append((slot, self._rows(node) if slot.role == "rows" else self._total(node)))
        place = {id(node): k for k, node in enumerate(self.order)}
        recipe.steps.sort(key=lambda step: place[step[0].node])
        return recipe, arrays

    def _beside(self, arg: Any, node: Expression) -> Any:
        """An argument that is broadcast against the node."""
        if isinstance(arg, np.ndarray) and arg.ndim:
            raise self._refusal(node, "it has an array of exponents")
        if not isinstance(arg, Expression):
            return arg
        return self.slot(arg, "rows" if arg.ndim == node.ndim and self.has_rows(arg) else "whole")

    def _rows(self, node: Expression) -> Call:
        name, args, options = node.call()
        first, shape = args[0], BlockShape(node.shape[1:])
        if name in _ENTRYWISE:
            return Call(name, tuple(self._beside(arg, node) for arg in args), options)
        if name == "broadcast":
            return Call(name, (self._beside(first, node), shape))
        if isinstance(first, Expression) and self.has_rows(first):
            axis = options.get("axis")
            if name == "@" and first.ndim == 2:
                return Call(name, (self.slot(first, "rows"), self.slot(args[1], "whole")))
            if name == "reshape" and options.get("order") == "C":
                return Call(name, (self.slot(first, "rows"), shape))
            along = name in _ALONG_AN_AXIS and isinstance(axis, int) and axis % first.ndim > 0
            if along or (name == "index" and _keeps_rows(args[1])):
                return Call(name, (self.slot(first, "rows"), *args[1:]), options)
        if isinstance(node, Alias) and node.operand.shape == node.shape:
            return Call("same", (self.slot(node.operand, "rows"),))
        raise self._refusal(node, "it mixes different rows")

    def _total(self, node: Expression) -> Call:
        if isinstance(node, Alias):
            return Call("reshape", (self.slot(node.operand, "total"), node.shape))
        name, args, options = node.call() if node.args else Call("", ())
        if name == "sum" and not self.has_rows(args[0]):
            return Call(name, (self.slot(args[0], "total"),), options)
        if name == "sum" and options.get("axis") in (None, 0, -args[0].ndim):
            return Call(name, (self.slot(args[0], "rows"),), options)
        if name == "@" and args[0].shape == (self.count,):
            return Call(name, tuple(self.slot(arg, "rows") for arg in args))
        if name in ("@", "*", "negative") and sum(map(self.is_spread, args)) == 1:
            return Call(name, tuple(self.slot(arg, "total" if self.is_spread(arg) else "whole") for arg in args))
        raise self._refusal(node, "it is not a sum over the rows")

    def _refusal(self, node: Expression, reason: str) -> GatherError:
        return GatherError(
            f"{node} cannot be split into blocks of rows: {reason}. Dask arrays are never gathered, so they can stand "
            "only in sums, norms and maxima over their rows, such as sum_squares(A @ x - b), and in constraints that "
            "hold row by row. If an array is small, .compute() it."
        )


def _keeps_rows(key: Any) -> bool:
    """Whether the index takes all rows, and leaves them first."""
    first, *rest = key if isinstance(key, tuple) and key else (key,)
    simple = len(rest) < 2 or all(k is None or isinstance(k, slice) for k in rest)
    return isinstance(first, slice) and first == slice(None) and simple
