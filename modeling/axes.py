"""Which positions along the axes of a model's expressions stand for the same thing.

Each position along an axis of a variable, a parameter or labelled data is a slot. An axis of any other node is an
array of slots, or None if it runs along nothing known. A sum, a product or a constraint joins the slots that it pairs.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import scipy.sparse as sp

from ..operators.arrays import Indices
from .arithmetic import MatMul
from .arrangement import Concatenation, Gather, Stacked
from .atoms.affine import GridDifferences, ImageGradient, Sum
from .atoms.base import Reduction
from .atoms.stacks import StackProduct
from .expression import Expression, Shape
from .labels import AxisLabels
from .leaves import Constant, Named
from .nodes import Alias

Axis = Indices | None
Axes = list[Axis]

_NO_SLOT = -1
_OF_SYMMETRIC_MATRICES = "lambda_max", "lambda_sum_largest", "log_det", "tr_inv", "von_neumann_entr"
_MIXING = Concatenation, GridDifferences, ImageGradient, StackProduct


class Slots:
    """The slots of nodes that are given children first."""

    def __init__(self, nodes: Sequence[Expression]) -> None:
        self.size = 0
        self.labelled: list[tuple[AxisLabels, Indices]] = []
        """Each set of labels with slots of its own."""
        self._starts: list[int] = []
        self._pairs: list[tuple[Indices, Indices]] = []
        self._axes: dict[int, Axes] = {}
        self._rows: dict[Hashable, Axis] = {}
        for node in nodes:
            self._axes[id(node)] = self._inner(node) if node.args else self._leaf(node)
            for index in node.indexes:
                self._attach(index, self.of(node.args[0] if node.args else node))
            if node.indexes and node.args:  # the argument may have gained slots
                self._axes[id(node)] = self._inner(node)
        for node in nodes:
            for bound in (node.bounds or ()) if isinstance(node, Named) else ():
                if id(bound) in self._axes:
                    self.pair(node, bound)

    def of(self, node: Expression) -> Axes:
        return self._axes[id(node)]

    def pair(self, *nodes: Expression) -> None:
        """The nodes meet entry by entry."""
        self._broadcast(nodes, nodes[0].shape)

    def symmetric(self, node: Expression) -> None:
        """The node's rows stand for what its columns do."""
        self._join(*self.of(node)[-2:])

    def graph(self) -> sp.csr_array:
        """The joins. Those within one axis, as in x[1:] - x[:-1], relate different things and are left out."""
        first, second = (np.concatenate([np.empty(0, int), *(pair[k] for pair in self._pairs)]) for k in (0, 1))
        owners = np.searchsorted(self._starts, [first, second], side="right")
        kept = (first != _NO_SLOT) & (second != _NO_SLOT) & (owners[0] != owners[1])
        return sp.csr_array((np.ones(kept.sum()), (first[kept], second[kept])), shape=(self.size, self.size))

    def _new(self, length: int) -> Indices:
        self._starts.append(self.size)
        self.size += length
        return np.arange(self.size - length, self.size)

    def _join(self, first: Axis, second: Axis) -> Axis:
        if first is None or second is None or first is second:
            return second if first is None else first
        self._pairs.append((first, second))
        return np.where(first == _NO_SLOT, second, first)

    def _attach(self, index: AxisLabels, axes: Axes) -> None:
        self.labelled.append((index, self._new(len(index.labels))))
        axes[index.axis] = self._join(axes[index.axis], self.labelled[-1][1])

    def _leaf(self, node: Expression) -> Axes:
        if not isinstance(node, Named):
            return [None] * node.ndim
        axes: Axes = [self._new(n) for n in node.shape]
        if node.symmetric:
            self._join(*axes[-2:])
        return axes

    def _inner(self, node: Expression) -> Axes:
        if isinstance(node, MatMul):
            return self._product(node)
        if isinstance(node, Gather):
            return self._stack(node) if isinstance(node, Stacked) else self._gather(node)
        if isinstance(node, Alias):
            return self._reshaped(node.operand, node.shape)
        if isinstance(node, Sum | Reduction):
            gone = range(node.args[0].ndim) if node.axis is None else np.atleast_1d(node.axis) % node.args[0].ndim
            axes = enumerate(self.of(node.args[0]))
            return [None if k in gone else axis for k, axis in axes if node.keepdims or k not in gone]
        name = getattr(node, "name", "")
        if name in ("quad_form", "matrix_frac"):
            x, P = node.args
            along = int(np.argmax(x.shape)) if name == "quad_form" and x.ndim else 0
            self._join(self._join(*self.of(P)), self.of(x)[along] if x.ndim else None)
        elif name in _OF_SYMMETRIC_MATRICES:
            self.symmetric(node.args[0])
        elif name == "mcp":
            self.pair(*node.args)
        elif node.ndim and not (isinstance(node, _MIXING) or name in ("convolve", "conv2d", "fft")):
            return self._broadcast(node.args, node.shape)
        return [None] * node.ndim

    def _broadcast(self, nodes: Sequence[Expression], shape: Shape) -> Axes:
        axes: Axes = [None] * len(shape)
        for node in nodes:
            for k in range(-min(node.ndim, len(shape)), 0):
                if node.shape[k] == shape[k]:
                    axes[k] = self._join(axes[k], self.of(node)[k])
        return axes

    def _product(self, node: MatMul) -> Axes:
        left, right = map(self.of, node.args)
        self._join(left[-1], right[0])
        axes, data = left[:-1] + right[1:], node.coefficient
        k = 0 if data is node.args[0] else -1
        if data.ndim == 2 and axes[k] is None:
            # A @ x may be written twice, as in a lower and an upper limit, and has the same rows both times.
            dense = isinstance(data, Constant) and isinstance(data.data, np.ndarray)
            key = hash(data.data.tobytes()) if dense else id(data), data.shape, id(node.operand), k  # type: ignore[attr-defined]
            axes[k] = self._rows[key] if key in self._rows else self._rows.setdefault(key, self._new(node.shape[k]))
        return axes

    def _reshaped(self, x: Expression, shape: Shape) -> Axes:
        """Axes survive a reshaping that only adds or drops some of length one."""
        if x.shape == shape:
            return list(self.of(x))
        if [n for n in x.shape if n != 1] != [n for n in shape if n != 1]:
            return [None] * len(shape)
        kept = (axis for axis, n in zip(self.of(x), x.shape, strict=True) if n != 1)
        return [None if n == 1 else next(kept) for n in shape]

    def _gather(self, node: Gather) -> Axes:
        """An axis of the result runs along the one axis of the operand whose coordinate changes with it."""
        axes: Axes = [None] * node.ndim
        if node.size < 2 or not node.operand.ndim:
            return axes
        own = self.of(node.operand)
        for k in range(node.ndim):
            lines = np.moveaxis(node.picked, k, -1)
            ends = np.unravel_index([lines[(end,) * (node.ndim - 1)] for end in (0, -1)], node.operand.shape)
            moving = [j for j, places in enumerate(ends) if np.ptp(places[0])]
            if moving and all((ends[j] == ends[moving[0]][0]).all() for j in moving):  # several for a diagonal
                for j in moving:
                    axes[k] = self._join(axes[k], None if (slots := own[j]) is None else slots[ends[j][0]])
        return axes

    def _stack(self, node: Gather) -> Axes:
        """The parts follow one another along one axis, and meet along the others."""
        name, (parts,), options = node.call()
        along = {"hstack": min(node.ndim - 1, 1), "vstack": 0}.get(name, options.get("axis"))
        axes: Axes = [None] * node.ndim
        if along is None:
            return axes
        along, pieces = along % node.ndim, []
        for part in parts:
            own, shape = list(self.of(part)), list(part.shape)
            while len(own) < node.ndim:
                own.insert(along if name == "stack" else 0, None)
                shape.insert(along if name == "stack" else 0, 1)
            pieces.append(np.full(shape[along], _NO_SLOT) if (slots := own[along]) is None else slots)
            axes = [None if k == along else self._join(axis, own[k]) for k, axis in enumerate(axes)]
        axes[along] = np.concatenate(pieces)
        return axes
