"""Sums, products and quotients."""

from typing import Any

import numpy as np

from ..operators.arrays import Array, Indices
from ..operators.linear import Batched, Dense, Diagonal, LinearMap, as_map
from .arrangement import broadcast_shape, positions, spread
from .conversion import as_expression
from .expression import Call, Expression
from .leaves import Constant, Leaf
from .nodes import Alias, Linear, slope_of
from .tree import Evaluator, as_dense


class Add(Expression):
    """left + right, or left - right. A constant side is broadcast when its value is read."""

    def __init__(self, left: Expression, right: Expression, sign: int) -> None:
        shape = left.shape
        if shape != right.shape:
            shape = broadcast_shape(left, right)
            left, right = (side if side.constant else spread(side, shape) for side in (left, right))
        super().__init__(shape, left, right)
        self.signs = 1, sign
        self.nonneg = left.nonneg and (right.nonneg if sign > 0 else right.nonpos)
        self.nonpos = left.nonpos and (right.nonpos if sign > 0 else right.nonneg)
        self.derive(True, True, self.signs)

    def call(self) -> Call:
        return Call("+" if self.signs[1] > 0 else "-", self.args)

    def evaluate(self, values: list[Any]) -> Any:
        left, right = map(as_dense, values)
        return left + right if self.signs[1] > 0 else left - right

    def fault(self) -> str:
        left, right = (arg.curvature.lower() for arg in self.args)
        return f"it {'adds' if self.signs[1] > 0 else 'subtracts'} a {right} expression and a {left} one"


def add(left: Any, right: Any, sign: int = 1) -> Expression:
    return Add(as_expression(left), as_expression(right), sign)


class Negative(Linear):
    def __init__(self, operand: Expression) -> None:
        super().__init__(operand.shape, operand)
        self.follow(operand, -1)

    def call(self) -> Call:
        return Call("negative", self.args)

    def factor(self, value_of: Evaluator) -> float:
        return -1.0

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Diagonal(self.size, -1.0)

    def evaluate(self, values: list[Any]) -> Any:
        return -values[0]


class Product(Linear):
    """A product. It is linear in one side if the other is constant, and otherwise couples the two."""

    couples = False

    def take_sides(self) -> None:
        left, right = self.args
        self.coefficient, operand = (left, right) if left.constant else (right, left)
        self.follow(operand, slope_of(self.coefficient))
        if not self.coefficient.constant:
            self.couples, self.constant, self.convex, self.concave = True, False, False, False
            self.smooth, self.conic = left.smooth and right.smooth, left.conic and right.conic
        elif self.coefficient.nonneg and self.coefficient.nonpos:
            self.nonneg = self.nonpos = True
            self.convex = self.concave = operand.is_dcp()

    def _paired(self, own: Indices, left: Indices, right: Indices) -> list[Indices]:
        sides = (right, left) if self.coefficient is self.args[0] else (left, right)
        return [part.ravel() for part in np.broadcast_arrays(own, *sides)]

    def fault(self) -> str:
        return "it multiplies two expressions that both hold variables" if self.couples else super().fault()


class Multiply(Product):
    """The entrywise product."""

    def __init__(self, left: Expression, right: Expression) -> None:
        shape = broadcast_shape(left, right)
        both = left.constant and right.constant
        left = left if left.constant else spread(left, shape)
        super().__init__(shape, left, right if right.constant and not both else spread(right, shape))
        self.take_sides()

    def call(self) -> Call:
        return Call("*", self.args)

    def pattern(self) -> list[Indices]:
        """For each product of two numbers in it: its entry, the operand's, and the coefficient's."""
        return self._paired(positions(self.shape), *(positions(arg.shape) for arg in self.args))

    def factor(self, value_of: Evaluator) -> Array | float:
        value = value_of(self.coefficient)
        return float(value.item()) if value.size == 1 else np.broadcast_to(value, self.shape).ravel()

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Diagonal(self.size, self.factor(value_of))

    def evaluate(self, values: list[Any]) -> Any:
        left, right = map(as_dense, values)
        product = left * right
        if product.size != 1 or product != product:  # 0 · ∞ = 0, as in 0 log 0
            return np.where((left == 0) | (right == 0), 0.0, product)
        return product


def multiply(left: Any, right: Any) -> Expression:
    """The entrywise product, with broadcasting. `*` means the same."""
    return Multiply(as_expression(left), as_expression(right))


class Reciprocal(Expression):
    """One over each entry. The rules give it a curvature only if it is constant."""

    def __init__(self, x: Expression) -> None:
        super().__init__(x.shape, x)
        self.nonneg, self.nonpos = x.nonneg, x.nonpos
        self.derive(False, False, (0,))

    def call(self) -> Call:
        return Call("/", (Constant(1.0), self.args[0]))

    def evaluate(self, values: list[Any]) -> Any:
        value = as_dense(values[0])
        if self.constant and not np.all(value):
            raise ZeroDivisionError(f"The divisor {self.args[0]} has a zero entry.")
        return 1 / value

    def fault(self) -> str:
        return "it divides by a variable; for a positive divisor use rv.inv_pos or rv.quad_over_lin"


def divide(left: Any, right: Any) -> Expression:
    left, right = as_expression(left), as_expression(right)
    inverse: Expression = Reciprocal(right)
    if isinstance(right, Constant):
        inverse = Constant(inverse.evaluate([right.data]))
        inverse.indexes = right.indexes
    body = Multiply(left, inverse)
    return Alias(Call("/", (left, right)), body) if right.constant else body


class MatMul(Product):
    """The matrix product of vectors and matrices."""

    def __init__(self, left: Expression, right: Expression) -> None:
        if not (left.ndim in (1, 2) and right.ndim in (1, 2)) or left.shape[-1] != right.shape[0]:
            advice = " For a scalar use *." if not (left.ndim and right.ndim) else ""
            raise ValueError(
                f"The shapes {left.shape} of {left} and {right.shape} of {right} do not fit a matrix product.{advice}"
            )
        super().__init__(left.shape[:-1] + right.shape[1:], left, right)
        self.take_sides()

    def call(self) -> Call:
        return Call("@", self.args)

    def pattern(self) -> list[Indices]:
        """As `Multiply.pattern`, in the order of its entries."""
        left, right = (positions(arg.shape) for arg in self.args)
        left, right = np.atleast_2d(left)[:, None], np.atleast_2d(right.T)
        return self._paired(positions((len(left), len(right), 1)), left, right)

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        data, from_left = self.coefficient, self.args[0].constant
        if not (self.size and self.operand.size):
            return Dense(np.zeros((self.size, self.operand.size)))
        if data.ndim == 1:
            M: LinearMap = Dense(value_of(data)[None])
        else:
            value = value_of.stored(data)  # which also lets a parameter take over its edits
            M = data.map if isinstance(data, Leaf) else as_map(value)
            M = M if from_left else M.T
        count = self.operand.shape[1 if from_left else 0] if self.operand.ndim == 2 else 1
        return M if count == 1 else Batched(M, count, from_left)

    def evaluate(self, values: list[Any]) -> Any:
        left, right = values
        if hasattr(left, "matvec") or hasattr(right, "matvec"):
            operand = as_dense(right if self.args[0].constant else left)
            return (self.linear_map(Evaluator()) @ np.ravel(operand)).reshape(self.shape)
        if self._is_own_product(left, right):
            return self.linear_map(Evaluator()) @ right
        return left @ right

    def _is_own_product(self, left: Any, right: Any) -> bool:
        """Whether it is a constant's own matrix times a real vector, which a solve may just have computed."""
        is_own = isinstance(self.coefficient, Constant) and left is self.coefficient.data and left.ndim == 2
        return is_own and left.dtype == right.dtype == float and right.ndim == 1 and isinstance(left, np.ndarray)
