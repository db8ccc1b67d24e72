"""Linearizing with the parameters left open.

An entry's column also holds the tag of the number that multiplies it, so the usual operations on affine functions
carry the tags along. An offset that depends on parameters is an entry in the column ONE.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ...modeling.arithmetic import Add, MatMul, Multiply
from ...modeling.arrangement import Concatenation, Gather
from ...modeling.constraints import Constraint
from ...modeling.expression import Expression
from ...modeling.leaves import Parameter
from ...modeling.nodes import Atom, Linear
from ...modeling.tree import Evaluator, walk
from ...operators.arrays import Indices, Mask
from ...operators.linear import LinearMap
from ..affine import Affine
from ..columns import LINKS, NODES
from ..linearize import Linearizer, Step
from .spellings import respelt
from .tape import Tagged, Tape

ONE, _TAG = LINKS, 2 * LINKS
MOST_ENTRIES = 250_000
"""With more, a product with the maps takes longer than the interpreter's overhead that a plan saves."""


class Unplannable(Exception):
    """The model is too large, or has an atom or a cone that the kernel does not know."""


def entries(affine: Affine) -> tuple[Indices, Indices, Tagged]:
    """The rows, the columns and the numbers, with the offset among them."""
    tags, columns = np.divmod(affine.cols, _TAG)
    own = np.flatnonzero(offsets := affine.offsets())
    numbers = Tagged.joined([Tagged(tags, np.asarray(affine.vals)), Tagged.fixed(offsets[own])])
    return np.concatenate([affine.rows, own]), np.concatenate([columns, np.full(own.size, ONE)]), numbers


def listed(size: int, rows: Indices, columns: Indices, numbers: Tagged) -> Affine:
    """The inverse of `entries`."""
    return Affine(size, rows, numbers.tags * _TAG + columns, numbers.factors)


def is_atom(columns: Indices) -> Mask:
    return (columns >= NODES) & (columns < ONE)


class Watcher(Evaluator):
    """Notes the parameters whose present values have been built into the plan."""

    def __init__(self) -> None:
        super().__init__()
        self.used: dict[Parameter, int] = {}
        self._below: dict[int, tuple[Expression, bool]] = {}

    def varies(self, root: Expression) -> bool:
        """Whether an expression without variables holds a parameter."""
        if not root.args:
            return isinstance(root, Parameter)
        below = self._below
        for node in walk([root], lambda node: () if id(node) in below else node.args):
            if id(node) not in below:
                below[id(node)] = node, isinstance(node, Parameter) or any(below[id(arg)][1] for arg in node.args)
        return below[id(root)][1]

    def note(self, roots: Iterable[Expression]) -> None:
        self.used |= {node: node.version for node in walk(filter(self.varies, roots)) if isinstance(node, Parameter)}

    def stored(self, root: Expression) -> Any:
        self.note([root])
        return super().stored(root)


class Tracer(Linearizer):
    """An atom that `is_kept` becomes columns of its own, whose coefficients are then its weights.

    `chain` says that it is a term of the objective, where other atoms are kept than elsewhere.
    """

    values: Watcher

    def __init__(
        self, nodes: Sequence[Expression], require: Callable[[Constraint], None], is_kept: Callable[[Atom, bool], bool]
    ) -> None:
        super().__init__(nodes, Watcher(), require, unfolds=True)
        self.tape, self.is_kept = Tape(), is_kept
        self.atoms, self.firsts = list[Atom](), [0]
        """Those that are kept, and where the entries of each start among those of all."""

    def numbers(self, node: Expression) -> Tagged:
        """The entries of an expression without variables."""
        rows, _, parts = entries(self(node))
        return self.tape.sums(node.size, rows, parts)

    def _is_known(self, node: Expression) -> bool:
        return node.constant and not self.values.varies(node)

    def _has_known_map(self, node: Linear) -> bool:
        return not isinstance(node, Multiply | MatMul) or self._is_known(node.coefficient)

    def _step(self, node: Expression, chain: bool) -> Step:
        if self._is_known(node):
            return super()._step(node, chain)
        if node.size > MOST_ENTRIES or self.tape.size > 4 * MOST_ENTRIES:
            raise Unplannable
        if node.constant and not isinstance(node, Add | Concatenation | Gather | Linear):
            tags, factors = self.tape.read(node)
            return (), lambda _: Affine(node.size, None, tags * _TAG + ONE, factors)
        if isinstance(node, Multiply | MatMul) and not self._has_known_map(node):
            return (node.operand,), lambda parts: self._product(node, parts[0])
        if isinstance(node, Linear):
            self.values.note(arg for arg in node.args if arg is not node.operand and arg.constant)
        if isinstance(node, Atom):
            if not self.is_kept(node, chain):
                return self._lifted(node)
            places = self.firsts[-1] + np.arange(node.size)
            self.atoms.append(node)
            self.firsts.append(self.firsts[-1] + node.size)
            return (), lambda _: Affine(node.size, None, NODES + places, np.full(node.size, float(node.sense)))
        return super()._step(node, True)  # a sum of squares stays one, and gets no cone

    def _lifted(self, node: Atom) -> Step:
        if not node.conic or (lifted := respelt(node) or node.epigraph(self.values)) is None:
            raise Unplannable
        for constraint in lifted[1]:
            self.require(constraint)
        return (lifted[0],), lambda parts: parts[0]

    def _product(self, node: Multiply | MatMul, operand: Affine) -> Affine:
        if isinstance(node, MatMul) and node.size * node.args[0].shape[-1] > MOST_ENTRIES:
            raise Unplannable
        rows, picked, chosen = node.pattern()
        if operand.entries_in(picked) > MOST_ENTRIES:
            raise Unplannable
        each, columns, numbers = entries(operand.taken(picked))
        numbers = self.tape.product(numbers, self.numbers(node.coefficient).taken(chosen[each]))
        return listed(node.size, rows[each], columns, numbers)

    def take(self, affine: Affine, picked: Indices) -> Affine:
        if affine.entries_in(picked) > MOST_ENTRIES:
            raise Unplannable
        return affine.taken(picked)

    def _worth_writing_out(self, map: LinearMap, affine: Affine) -> bool:
        if map.entries * max(affine.cols.size / max(affine.size, 1), 1) > MOST_ENTRIES:
            raise Unplannable
        return True
