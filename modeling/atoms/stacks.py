"""Matrix products in which a factor is a stack of matrices, or a complex matrix."""

from typing import Any

import numpy as np

from ...operators.linear import Batched, Dense, LinearMap, MatrixStack
from ...operators.linear.stacks import as_complex
from ..arithmetic import MatMul, Multiply, Product
from ..arrangement import spread
from ..expression import Call, Expression, Shape
from ..leaves import Constant
from ..nodes import Alias
from ..shapes import reshape, transpose
from ..tree import Evaluator, as_dense
from .affine import sum


class StackProduct(Product):
    """The product of a constant and an operand. If the constant is complex, the operand holds `pairs`."""

    def __init__(self, shape: Shape, data: Expression, operand: Expression, count: int, from_left: bool) -> None:
        super().__init__(shape, data, operand)
        self.count, self.from_left = count, from_left
        self.take_sides()

    def call(self) -> Call:
        return Call("stack_product", self.args)

    def _map(self, M: Any) -> LinearMap:
        if not (self.size and self.operand.size):
            return Dense(np.zeros((self.size, self.operand.size)))
        if not hasattr(M, "matvec"):
            return MatrixStack(as_dense(M), self.count, self.from_left)
        assert isinstance(self.coefficient, Constant)  # an operator acts on each row of the operand
        return self.coefficient.map if self.count == 1 else Batched(self.coefficient.map, self.count, False)

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return self._map(value_of.stored(self.coefficient))

    def evaluate(self, values: list[Any]) -> Any:
        return (self._map(values[0]) @ np.ravel(as_dense(values[1]))).reshape(self.shape)

    def factor_slope(self, k: int, slope: Any, other: Any) -> Any:
        """The slope of ⟨slope, product⟩ in argument k, where the other has this value."""
        if k:
            return (self._map(other).T @ np.ravel(slope)).reshape(self.operand.shape)
        shape = self.coefficient.shape
        U, X = (as_complex(np.ravel(part)) if self.coefficient.is_complex() else part for part in (slope, other))
        if self.from_left:
            U, X = (np.reshape(part, (*shape[:-2], -1, self.count)) for part in (U, X))
            return U @ X.conj().mT
        U, X = (np.reshape(part, (*shape[:-2], self.count, -1)) for part in (U, X))
        return X.conj().mT @ U


def product_shape(left: Expression, right: Expression) -> Shape:
    """That of left @ right, as in NumPy."""
    try:
        if not (left.ndim and right.ndim) or left.shape[-1] != right.shape[max(right.ndim - 2, 0)]:
            raise ValueError
        stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    except ValueError:
        advice = "" if left.ndim and right.ndim else " For a scalar use *."
        raise ValueError(
            f"The shapes {left.shape} of {left} and {right.shape} of {right} do not fit a matrix product.{advice}"
        ) from None
    return *stack, *left.shape[-2:-1], *(right.shape[-1:] if right.ndim > 1 else ())


def stack_product(left: Expression, right: Expression) -> Expression:
    """left @ right, where one or both have more than two axes."""
    shape, written = product_shape(left, right), Call("@", (left, right))
    if right.ndim <= 2:
        return Alias(written, MatMul(reshape(left, (int(np.prod(left.shape[:-1])), left.shape[-1])), right), shape)
    if left.ndim <= 2:
        axes = [*range(right.ndim - 2), right.ndim - 1, right.ndim - 2]
        turned = stack_product(transpose(right, axes), transpose(left))
        return Alias(written, turned if left.ndim == 1 else transpose(turned, axes))
    if not (left.constant or right.constant):
        return Alias(written, sum(Multiply(left[..., None], right[..., None, :, :]), axis=-2))
    left, right = (spread(side, (*shape[:-2], *side.shape[-2:])) for side in (left, right))
    if left.constant:
        return Alias(written, StackProduct(shape, left, right, shape[-1], True))
    return Alias(written, StackProduct(shape, right, left, shape[-2], False))
