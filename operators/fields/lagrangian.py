"""The field of a smooth saddle function, differentiated by the chain rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ..arrays import Array, Indices, Matrix
from ..functions import Function, Separable
from ..linear import LinearMap, dense
from ..vectors import dot
from .base import Field
from .bends import Bends, Jacobian


@dataclass(frozen=True)
class Argument:
    """`map @ work + offset`, where the map reads as many entries of the work vector as it has columns."""

    map: LinearMap
    offset: Array

    def __call__(self, work: Array) -> Array:
        return self.map @ work[: self.map.shape[1]] + self.offset

    def pull(self, weights: Array, into: Array, squared: bool) -> None:
        into[: self.map.shape[1]] += self.map.squares_adjoint(weights) if squared else self.map.T @ weights


@dataclass(frozen=True)
class Node:
    """The next `count` entries of the work vector are the summands of a function of the earlier ones."""

    function: Function
    argument: Argument
    count: int


class Lagrangian(Field):
    """signs · ∇Φ, where Φ is a sum of inner products of arguments.

    The work vector starts as x, and each node extends it. With -1 as the sign of the maximising
    entries, this is the F of Lu and Mei's (28) and (36).
    """

    def __init__(
        self,
        signs: Array,
        nodes: Sequence[Node],
        products: Sequence[tuple[Argument, Argument]],
        describe: Callable[[], list[str]],
    ) -> None:
        self.signs, self.nodes, self.products, self.describe = signs, tuple(nodes), tuple(products), describe
        self.size = signs.size
        self.is_gradient = self.is_cocoercive = bool(np.all(signs > 0))
        arguments = [node.argument for node in nodes] + [side for pair in products for side in pair]
        self.cost = sum(2 * argument.map.cost + 3e4 for argument in arguments)

    def labels(self) -> list[str]:
        return self.describe()

    def _forward(self, x: Array) -> tuple[Array, list[Array]]:
        work, inputs, end = np.empty(self.size + sum(node.count for node in self.nodes)), [], self.size
        work[:end] = x
        for node in self.nodes:
            inputs.append(node.argument(work))
            work[end : end + node.count] = node.function.values(inputs[-1])
            end += node.count
        return work, inputs

    def _backward(self, work: Array, inputs: list[Array], squared: bool) -> Array:
        """The slope of Φ in each entry of the work vector."""
        weights, end, power = np.zeros(work.size), work.size, 2 if squared else 1
        for left, right in self.products:
            left.pull(right(work) ** power, weights, squared)
            right.pull(left(work) ** power, weights, squared)
        for node, v in zip(self.nodes[::-1], inputs[::-1], strict=True):
            outer = np.repeat(weights[end - node.count : end], v.size // max(node.count, 1))
            node.argument.pull(outer * node.function.gradient(v) ** power, weights, squared)
            end -= node.count
        return weights

    def __call__(self, x: Array) -> Array:
        return self.signs * self._backward(*self._forward(x), squared=False)[: self.size]

    def parts(self, x: Array) -> Array:
        return np.sqrt(self._backward(*self._forward(x), squared=True)[: self.size])

    def value(self, x: Array) -> float:
        work = self._forward(x)[0]
        return sum(dot(left(work), right(work)) for left, right in self.products)

    @cached_property
    def bends(self) -> Bends | None:
        if not all(isinstance(node.function, Separable) and node.count == node.function.size for node in self.nodes):
            return None
        read = np.zeros(self.size + sum(node.count for node in self.nodes))
        for node in self.nodes:
            node.argument.pull(np.ones(node.count), read, squared=True)
        if (sides := np.unique(self.signs[read[: self.size] > 0])).size != 1 or self.is_gradient:
            return None
        own, other = np.flatnonzero(self.signs == sides[0]), np.flatnonzero(self.signs != sides[0])
        return Bends(own, other, _Derivatives(self, own, other), [node.count for node in self.nodes])


class _Derivatives:
    """Forward mode in the curved player's unknowns. Each row of a product pairs the players, so it adds only to G."""

    def __init__(self, field: Lagrangian, own: Indices, other: Indices) -> None:
        self.field, self.own, self.other = field, own, other

    @cached_property
    def _arguments(self) -> list[tuple[Array, Matrix | None]]:
        """Each node's, as matrices of the unknowns and of the earlier nodes."""
        found = []
        for node in self.field.nodes:
            M, n = node.argument.map, self.field.size
            is_nested = M.squares_adjoint(np.ones(node.count))[n:].any()
            written = M.matrix()
            found.append((dense(written[:, self.own]), written[:, n:] if is_nested else None))
        return found

    @cached_property
    def _pairs(self) -> tuple[Array, Matrix]:
        """G as such matrices."""
        sides = [[sp.csc_array(side.map.matrix()) for side in pair] for pair in self.field.products]
        across: Matrix = sum(a[:, self.other].T @ b + b[:, self.other].T @ a for a, b in sides)
        return dense(across[:, self.own]), sp.csr_array(across[:, self.field.size :])

    def __call__(self, x: Array) -> Jacobian:
        field, first = self.field, 0
        work, inputs = field._forward(x)
        weights = field._backward(work, inputs, squared=False)[field.size :]
        slopes, H = np.empty((weights.size, self.own.size)), np.zeros((self.own.size,) * 2)
        for node, v, (V, nested) in zip(field.nodes, inputs, self._arguments, strict=True):
            f = node.function
            assert isinstance(f, Separable)
            V, rows = V if nested is None else V + nested @ slopes[: nested.shape[1]], slice(first, first + node.count)
            np.multiply(f.gradient(v)[:, None], V, out=slopes[rows])
            H += V.T @ ((weights[rows] * f.second(v))[:, None] * V)
            first += node.count
        sign = field.signs[self.own[0]]
        return Jacobian(sign * H, sign * (self._pairs[0] + self._pairs[1] @ slopes))
