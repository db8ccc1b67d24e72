"""Forward and reverse differentiation of expression trees at one point, and the two in turn."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..operators.arrays import Array, Matrix
from .arithmetic import Add, MatMul, Multiply, Product, Reciprocal
from .arrangement import Concatenation, Gather
from .atoms.slopes import slopes
from .atoms.stacks import StackProduct
from .complex.parts import Complex
from .expression import Expression, Shape
from .leaves import Parameter
from .nodes import Alias, Atom, Linear
from .tree import Evaluator, as_dense, walk

ByNode = dict[int, Any]
"""An array for some nodes, by their `id`. Where one is missing it is zero."""
StandIns = Mapping[int, Sequence[Expression]]
"""For some nodes, by their `id`: the expression that they move with, or none. Their own arguments do not count."""


def gather(total: ByNode, node: Expression, share: Any) -> None:
    total[id(node)] = total[id(node)] + share if id(node) in total else share


class Differential:
    """How the roots depend on the `sources`, which by default are the parameters.

    Attributes:
        moving: The `id` of each node that depends on a source.
        nodes: Those nodes, and all that is multiplied with one of them. Each comes after its operands.
    """

    def __init__(
        self,
        roots: Iterable[Expression],
        values: Evaluator,
        stand_ins: StandIns | None = None,
        is_source: Callable[[Expression], bool] = lambda node: isinstance(node, Parameter),
    ) -> None:
        self._values, self._stand_ins, self._kept = values, stand_ins or {}, dict[int, Any]()
        self.moving, factors, nodes = set[int](), list[Expression](), walk(roots, self._operands)
        for node in nodes:
            if is_source(node) or any(id(arg) in self.moving for arg in self._operands(node)):
                self.moving.add(id(node))
                factors += node.args if isinstance(node, Product) else ()
        self._varying = {id(node) for node in nodes if not node.constant}
        needed = self.moving | {id(node) for node in walk(factors, self._operands) if not node.constant}
        self.nodes = [node for node in nodes if id(node) in needed]

    def _operands(self, node: Expression) -> Sequence[Expression]:
        if id(node) in self._stand_ins:
            return self._stand_ins[id(node)]
        return (node.operand,) if isinstance(node, Linear) and not isinstance(node, Product) else node.args

    def push(self, changes: ByNode) -> ByNode:
        """The changes of all nodes, from those of some."""
        changes = dict(changes)
        for node in self.nodes:
            for k, arg in enumerate(self._operands(node)):
                if (change := changes.get(id(arg))) is not None:
                    gather(changes, node, self._forward(node, k, change))
        return changes

    def pull(self, seeds: ByNode, to_sources: bool = True, turning: tuple[ByNode, ByNode] | None = None) -> ByNode:
        """The slopes of Σ ⟨seed, node⟩ in the moving nodes, or else in those that hold variables.

        `turning` is a pair of earlier slopes and of changes. It adds how the former move with the latter, as far as
        that is due to products.
        """
        pulled, wanted = dict(seeds), self.moving if to_sources else self._varying
        for node in reversed(self.nodes):
            slope, args = pulled.get(id(node)), self._operands(node)
            for k, arg in enumerate(args):
                if id(arg) not in wanted:
                    continue
                if slope is not None:
                    gather(pulled, arg, self._backward(node, k, slope))
                if turning and isinstance(node, Product) and id(node) in turning[0] and id(args[1 - k]) in turning[1]:
                    gather(pulled, arg, _factor_slope(node, k, turning[0][id(node)], turning[1][id(args[1 - k])]))
        return pulled

    def _jacobian(self, node: Expression, k: int) -> Any:
        """That in operand k as a matrix or a map; for a concatenation, where the operand stands in it."""
        if id(node) not in self._kept:
            self._kept[id(node)] = _jacobians(node, self._values)
        if k >= len(self._kept[id(node)]):
            raise ValueError(f"The derivative of {node} in {node.args[k]} is not known.")
        return self._kept[id(node)][k]

    def _is_bilinear(self, node: Expression) -> bool:
        """A product with an operator is taken as a map, since the operator has no entries to move."""
        return isinstance(node, Product) and not hasattr(getattr(node.coefficient, "data", None), "matvec")

    def _forward(self, node: Expression, k: int, change: Any) -> Any:
        if isinstance(node, Alias) or id(node) in self._stand_ins:
            return np.reshape(change, node.shape)
        if isinstance(node, Gather):
            return node.evaluate([change])
        if self._is_bilinear(node):
            other = self._values.stored(node.args[1 - k])
            return node.evaluate([other, change] if k else [change, other])
        if isinstance(node, Add):
            return np.broadcast_to(node.signs[k] * change, node.shape)
        if isinstance(node, Concatenation):
            whole = np.zeros(node.size)
            whole[self._jacobian(node, k)] = np.ravel(change)
            return whole
        if isinstance(node, Complex):
            return change * (1j if k == len(node.args) - 1 else 1.0)
        return (self._jacobian(node, k) @ np.ravel(change)).reshape(node.shape)

    def _backward(self, node: Expression, k: int, slope: Any) -> Any:
        arg = self._operands(node)[k]
        if isinstance(node, Alias) or id(node) in self._stand_ins:
            return np.reshape(slope, arg.shape)
        if isinstance(node, Gather):
            return np.bincount(node.picked.ravel(), np.ravel(slope), arg.size).reshape(arg.shape)
        if self._is_bilinear(node):
            return _factor_slope(node, k, slope, self._values.stored(node.args[1 - k]))
        if isinstance(node, Add):
            return _summed(node.signs[k] * slope, arg.shape)
        if isinstance(node, Concatenation):
            return slope[self._jacobian(node, k)].reshape(arg.shape)
        if isinstance(node, Complex):
            return np.imag(slope) if k == len(node.args) - 1 else np.real(slope)
        return (self._jacobian(node, k).T @ np.ravel(slope)).reshape(arg.shape)


def _jacobians(node: Expression, values: Evaluator) -> Sequence[Any]:
    if isinstance(node, Atom):
        return slopes(node, [np.asarray(values(arg)) for arg in node.args], values(node))
    if isinstance(node, Reciprocal):
        return [sp.diags_array(-(np.ravel(values(node)) ** 2))]
    if isinstance(node, Concatenation):
        ends = np.cumsum([arg.size for arg in node.args])
        return [slice(end - arg.size, end) for arg, end in zip(node.args, ends, strict=True)]
    assert isinstance(node, Linear)
    return [node.linear_map(values)] * len(node.args)


def _summed(slope: Any, shape: Shape) -> Array:
    """The adjoint of broadcasting."""
    if np.shape(slope) == shape:
        return slope
    extra = np.ndim(slope) - len(shape)
    return np.sum(slope, (*range(extra), *(extra + k for k, n in enumerate(shape) if n == 1))).reshape(shape)


def _factor_slope(node: Any, k: int, slope: Any, other: Matrix) -> Any:
    """The slope of ⟨slope, product⟩ in factor k, where the other factor has this value."""
    shape = node.args[k].shape
    if isinstance(node, Multiply):
        return _summed(slope * as_dense(other), shape)
    if isinstance(node, MatMul):
        left, right = (arg.shape for arg in node.args)
        table = np.reshape(slope, ((*left[:-1], 1)[0], (*right[1:], 1)[0]))
        other = other if other.ndim == 2 else other[None] if k else other[:, None]
        return (other.T @ table if k else table @ other.T).reshape(shape)
    if isinstance(node, StackProduct):
        return node.factor_slope(k, slope, as_dense(other))
    if k:
        return (node.map_of(as_dense(other)).T @ np.ravel(slope)).reshape(shape)
    from scipy.signal import correlate

    cut = [{"full": 0, "same": (n - 1) // 2, "valid": n - 1}[node.mode] for n in shape]
    rest = [n + m - 1 - a - b for n, m, a, b in zip(shape, node.operand.shape, node.shape, cut, strict=True)]
    return correlate(np.pad(slope, list(zip(cut, rest, strict=True))), as_dense(other), "valid")
