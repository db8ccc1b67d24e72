"""The kinds of inner node: linear maps, atoms, and names for combinations of them."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from ..operators.arrays import Array
from ..operators.functions import Function
from ..operators.linear import Diagonal, LinearMap
from .expression import Call, Expression, Shape, Values
from .tree import Evaluator, as_dense, walk, written_args


class Linear(Expression):
    """A linear map of one operand. The map may depend on constant arguments."""

    operand: Expression
    slope = 0
    has_recurrence = False
    """Whether the map's inverse has far fewer entries than the map."""

    def follow(self, operand: Expression, slope: int = 1) -> None:
        """Take curvature and sign from the operand, given the sign of the map's coefficients."""
        self.slope = slope
        self.operand, self.constant, self.smooth, self.conic = operand, operand.constant, operand.smooth, operand.conic
        if slope > 0:
            self.convex, self.concave, self.nonneg, self.nonpos = (
                operand.convex, operand.concave, operand.nonneg, operand.nonpos
            )  # fmt: skip
        elif slope < 0:
            self.convex, self.concave, self.nonneg, self.nonpos = (
                operand.concave, operand.convex, operand.nonpos, operand.nonneg
            )  # fmt: skip
        else:
            self.convex = self.concave = operand.convex and operand.concave

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        """The map between the row-major entries of the operand and of the node."""
        raise NotImplementedError

    def factor(self, value_of: Evaluator) -> Array | float | None:
        """What the map multiplies each entry by, if that is all it does."""
        return None

    def recurrence(self, result: Expression) -> Expression:
        """The operand in terms of the result."""
        raise NotImplementedError

    def evaluate(self, values: list[Any]) -> Any:
        return (self.linear_map(Evaluator()) @ np.ravel(as_dense(values[0]))).reshape(self.shape)

    def fault(self) -> str:
        return (
            f"the {self.operand.curvature.lower()} expression {self.operand} has coefficients of unknown or mixed sign"
        )


def slope_of(coefficients: Expression) -> int:
    """1 or -1 if all entries have that sign or are zero, and otherwise 0."""
    return 1 if coefficients.nonneg else -1 if coefficients.nonpos else 0


class Alias(Linear):
    """`body` under the name by which it was written, and in any shape with the same row-major entries."""

    def __init__(
        self, written: Call, body: Expression, shape: Shape | None = None, nonneg: bool = False, nonpos: bool = False
    ) -> None:
        super().__init__(body.shape if shape is None else shape, body)
        self.written = written
        self.follow(body)
        self.nonneg, self.nonpos = self.nonneg or nonneg, self.nonpos or nonpos

    def call(self) -> Call:
        return self.written

    def factor(self, value_of: Evaluator) -> float:
        return 1.0

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Diagonal(self.size)

    def evaluate(self, values: list[Any]) -> Any:
        return np.reshape(as_dense(values[0]), self.shape)

    def fault(self) -> str:
        bad = next((arg for arg in written_args(self) if not arg.is_affine()), None)
        if bad is None or not self.written.name.isidentifier():
            return next(node for node in walk([self.operand]) if not node.is_dcp()).fault()
        up, down = ("convex", "concave") if bad.convex else ("concave", "convex")
        return (
            f"its argument {bad} is {up}, and over that argument's range {self.written.name} is "
            f"neither {up} and increasing nor {down} and decreasing"
        )


def unaliased(x: Expression) -> Expression:
    """The node of the same shape that x is under any other names."""
    while isinstance(x, Alias) and x.operand.shape == x.shape:
        x = x.operand
    return x


class Family(NamedTuple):
    """Like terms, which merge into the one function `build(weights, width, *parameters, *options)`.

    It has a weight, and one number of each parameter, for every group of `width` entries.
    """

    build: Callable[..., Function]
    width: int = 1
    options: tuple[Hashable, ...] = ()


class Piece(NamedTuple):
    """A function of a family, and its argument, whose row-major entries run group by group."""

    family: Family
    argument: Expression
    parameters: tuple[Array | float, ...] = ()

    def function(self, weights: Array) -> Function:
        parameters = (np.broadcast_to(p, weights.shape).astype(float) for p in self.parameters)
        return self.family.build(weights, self.family.width, *parameters, *self.family.options)


def alone(make: Callable[[float], Function], argument: Expression) -> Piece:
    """The piece of a scalar atom that merges with no other; `make` takes its weight."""
    return Piece(Family(lambda weights, width: make(float(weights[0])), argument.size), argument)


class Atom(Expression):
    """A convex or concave function. Each entry of its value is one group of its piece."""

    sense = 1
    """1 if convex and -1 if concave. The piece is that of `sense` times the atom."""
    name = ""
    is_square = False
    """Whether it is a quadratic function of its first argument."""
    is_only_smooth = False
    """Whether its piece has no prox, so that it is lifted unless the chain rule takes it."""

    def declare(self, *slopes: int, nonneg: bool = False, nonpos: bool = False, smooth: bool = False) -> None:
        """State the monotonicity in each argument, the sign, and whether it is differentiable everywhere."""
        self.nonneg, self.nonpos, self.smooth = nonneg, nonpos, smooth
        self.derive(self.sense > 0, self.sense < 0, slopes)

    def numeric(self, *values: Array) -> Any:
        raise NotImplementedError

    def evaluate(self, values: list[Any]) -> Any:
        return np.reshape(self.numeric(*(np.asarray(as_dense(value)) for value in values)), self.shape)

    def call(self) -> Call:
        return Call(self.name, self.args)

    def piece(self, value_of: Values) -> Piece | None:
        """The function with a prox or a gradient that the atom is, if there is one."""
        return None

    def nonnegatives(self) -> list[Expression]:
        """Affine expressions that must be nonnegative, beyond what the piece itself enforces."""
        return []

    def fault(self) -> str:
        own = "convex" if self.sense > 0 else "concave"
        bad = next((arg for arg in self.args if not arg.is_affine()), self.args[0])
        return (
            f"{self.name} is {own}, but its argument {bad} is {bad.curvature.lower()}; that needs {self.name} to "
            f"be {'increasing' if bad.curvature.lower() == own else 'decreasing'} over the argument's range"
        )
