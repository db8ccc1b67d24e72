"""What a problem asks for: a minimum, a maximum, a saddle point or an equilibrium."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from ..operators.arrays import Array
from ..operators.errors import DCPError
from ..operators.functions.custom import checked
from .arrangement import star_hint
from .conversion import as_expression, as_real_valued
from .expression import Expression, Labelled
from .leaves import Constant, Parameter, Variable
from .tree import Evaluator, value_of, walk


def _scalar(expr: Any, what: str) -> Expression:
    expr = as_real_valued(expr)
    if expr.size != 1:
        hint = star_hint(expr) or " Perhaps rv.sum is missing."
        raise ValueError(f"{what} must be a scalar, but {expr} has shape {expr.shape}.{hint}")
    return expr


class Objective(Labelled):
    """Holds the scalar expression `expr`, whose value is the problem's."""

    sense = 1
    """-1 if `expr` is maximised."""

    def __init__(self, expr: Any) -> None:
        self.expr = _scalar(expr, "An objective")

    @property
    def value(self) -> float | None:
        value = self.expr.value
        return None if value is None else float(value.item())

    def attained(self) -> float | None:
        """The value at a solve's point, which holds the variables of any inner problems too."""
        value = value_of(self.expr, solves_inner=False)
        return None if value is None else float(value.item())

    def expressions(self) -> list[Expression]:
        return [self.expr]

    @property
    def args(self) -> list[Expression]:
        return [self.expr]

    def variables(self) -> list[Variable]:
        return self.expr.variables()

    def parameters(self) -> list[Parameter]:
        return self.expr.parameters()

    def is_dcp(self, dpp: bool = False) -> bool:
        return self.expr.convex if self.sense > 0 else self.expr.concave

    def is_dpp(self, context: str = "dcp") -> bool:
        return context.lower() == "dcp" and self.is_dcp()

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()} {self.label or self.expr}"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.expr})"


class _Extremum(Objective):
    """Objectives of one sense add up, and a negative multiple has the other sense, as in CVXPY."""

    def __add__(self, other: Any) -> "_Extremum":
        if type(other) is int and other == 0:  # how Python's sum() begins
            return self
        if not isinstance(other, _Extremum):
            return NotImplemented
        if other.sense != self.sense:
            raise DCPError("An objective to minimize and one to maximize cannot be added; subtract one.")
        return type(self)(self.expr + other.expr)

    __radd__ = __add__

    def __mul__(self, factor: Any) -> "_Extremum":
        if not isinstance(factor, Real):
            return NotImplemented
        return (Minimize if (self.sense > 0) == (float(factor) >= 0) else Maximize)(factor * self.expr)

    __rmul__ = __mul__

    def __neg__(self) -> "_Extremum":
        return self * -1

    def __sub__(self, other: "_Extremum") -> "_Extremum":
        return self + -other

    def __rsub__(self, other: Any) -> "_Extremum":
        return -self + other

    def __truediv__(self, divisor: Any) -> "_Extremum":
        return self * (1 / divisor)


class Minimize(_Extremum):
    """Minimise a convex scalar expression."""


class Maximize(_Extremum):
    """Maximise a concave scalar expression."""

    sense = -1


def listed_variables(variables: Variable | Iterable[Variable], side: str) -> list[Variable]:
    listed = [variables] if isinstance(variables, Expression) else list(variables)
    for item in listed:
        if not isinstance(item, Variable):
            raise TypeError(f"{side}= lists variables, but {item} is not one.")
    return listed


class MinMax(Objective):
    """A saddle point of `payoff`, which is convex in `minimize` and concave in `maximize`.

    The payoff is a sum of convex terms, concave terms and couplings. A coupling is the product of an
    affine expression of each player, or of one player's nonnegative affine weights and a convex or
    concave function of the other.
    """

    def __init__(
        self, payoff: Any, minimize: Variable | Iterable[Variable], maximize: Variable | Iterable[Variable]
    ) -> None:
        super().__init__(payoff)
        self.minimize, self.maximize = listed_variables(minimize, "minimize"), listed_variables(maximize, "maximize")
        first = {id(variable) for variable in self.minimize}
        for variable in self.maximize:
            if id(variable) in first:
                raise ValueError(f"The variable {variable} is listed under both minimize and maximize.")

    def __str__(self) -> str:
        first, second = (", ".join(map(str, side)) for side in (self.minimize, self.maximize))
        return f"minimize over {first}, maximize over {second}: {self.expr}"


class VariationalInequality(Objective):
    """Find a feasible x with ⟨F(x), y - x⟩ + penalty(y) - penalty(x) ≥ 0 for every feasible y.

    Args:
        F: A monotone operator: an expression of x with x's shape, or a callable from an array of that
            shape to another. For several variables it is a list of expressions, one for each, or a callable
            that takes an array for each and returns a list. Unless it is affine, it is evaluated only within
            the variables' own bounds.
        x: The variable, or a list of them.
        penalty: A convex scalar expression. Its value is the problem's.
        jacobian: For a callable F, takes the same arguments and returns a matrix or linear operator on the flattened
            entries. Only derivatives of the solution use it; without it they difference F.

    Attributes:
        unknowns: The variables as a list.
        parts: F's expression for each of them. There are none if it is a callable.
    """

    def __init__(self, F: Any, x: Any, penalty: Any = None, jacobian: Callable[..., Any] | None = None) -> None:
        super().__init__(Constant(0.0) if penalty is None else _scalar(penalty, "A penalty"))
        is_list = isinstance(x, list | tuple)
        self.unknowns: list[Variable] = list(x) if is_list else [x]
        for variable in self.unknowns:
            if not isinstance(variable, Variable):
                raise TypeError(f"The second argument of a variational inequality must be a variable, not {variable}.")
            if not variable.is_plain:
                raise ValueError(
                    f"A variational inequality takes a real variable without diag or sparsity, unlike {variable}."
                )
        if not self.unknowns or len(set(map(id, self.unknowns))) < len(self.unknowns):
            raise ValueError("A variational inequality needs one or more variables, each listed once.")
        if is_list and not callable(F) and not (isinstance(F, list | tuple) and len(F) == len(self.unknowns)):
            raise ValueError(f"F must be a list with an expression for each of {self._names()}, or a callable.")
        if not (jacobian is None or callable(jacobian)):
            raise TypeError(f"jacobian must be a callable, not {type(jacobian).__name__}.")
        if not (jacobian is None or callable(F)):
            raise ValueError("jacobian is only for an F that is a callable. An expression has its own.")
        self.jacobian = jacobian
        self.parts = [] if callable(F) else [as_expression(part) for part in (F if is_list else [F])]
        self.F = F if callable(F) else self.parts if is_list else self.parts[0]
        self.x = self.unknowns if is_list else self.unknowns[0]
        self._check_parts()

    def _check_parts(self) -> None:
        for part, variable in zip(self.parts, self.unknowns, strict=False):
            if part.shape != variable.shape:
                raise ValueError(f"F has shape {part.shape}, but {variable} has shape {variable.shape}.")
        own = set(map(id, self.unknowns))
        for node in walk(self.parts):
            if node.is_implicit:
                raise ValueError(f"F cannot hold {node}, whose value takes a solve.")
            if isinstance(node, Variable) and id(node) not in own:
                raise ValueError(f"F may depend on {self._names()} alone, but it also holds {node}.")

    @property
    def is_affine(self) -> bool:
        return bool(self.parts) and all(part.is_affine() for part in self.parts)

    def at(self, point: Array) -> Any:
        """F where the variables' entries are these, one variable after another; and laid out in the same way."""
        ends = np.cumsum([0, *(variable.size for variable in self.unknowns)])
        values = [point[a:b].reshape(v.shape) for v, a, b in zip(self.unknowns, ends, ends[1:], strict=False)]
        if not callable(self.F):
            found = list(map(Evaluator(zip(self.unknowns, values, strict=True)), self.parts))
        elif isinstance(self.x, Variable):
            return self.F(values[0])
        elif not (isinstance(found := self.F(*values), list | tuple) and len(found) == len(values)):
            raise ValueError(f"F must return a list with an array for each of {self._names()}.")
        return np.concatenate(
            [checked(part, v.size, f"F for {v}") for part, v in zip(found, self.unknowns, strict=True)]
        )

    def limits(self) -> tuple[Array, Array]:
        """The variables' own bounds, laid out as for `at`."""
        lower, upper = (
            np.concatenate([np.broadcast_to(getattr(v, end), v.shape).ravel() for v in self.unknowns])
            for end in ("lower", "upper")
        )
        return lower, upper

    def expressions(self) -> list[Expression]:
        return [*self.unknowns, self.expr, *self.parts]

    def _names(self) -> str:
        return ", ".join(map(str, self.unknowns))

    def operator(self) -> str:
        """F as text."""
        return ", ".join(map(str, self.parts)) or f"the callable {getattr(self.F, '__name__', 'F')}"

    def __str__(self) -> str:
        F = self.operator() if self.parts else getattr(self.F, "__name__", "a callable")
        return f"variational inequality in {self._names()} with F = {F} and penalty {self.expr}"
