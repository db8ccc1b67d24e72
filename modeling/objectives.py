"""What a problem asks for: a minimum, a maximum, a saddle point or an equilibrium."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from ..operators.arrays import Array
from ..operators.errors import DCPError
from .arrangement import star_hint
from .conversion import as_expression, as_real_valued
from .expression import Expression, Labelled
from .leaves import Constant, Parameter, Variable
from .tree import value_of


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


def _players(variables: Variable | Iterable[Variable], side: str) -> list[Variable]:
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
        self.minimize, self.maximize = _players(minimize, "minimize"), _players(maximize, "maximize")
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
        F: A monotone operator: an affine expression of x with x's shape, or a callable from an array
            of that shape to another. A callable is evaluated only within x's own bounds.
        x: The variable.
        penalty: A convex scalar expression. Its value is the problem's.
    """

    def __init__(self, F: Expression | Callable[[Array], Array], x: Variable, penalty: Any = None) -> None:
        super().__init__(Constant(0.0) if penalty is None else _scalar(penalty, "A penalty"))
        if not isinstance(x, Variable):
            raise TypeError(f"The second argument of a variational inequality must be a variable, not {x}.")
        if not x.is_plain:
            raise ValueError(f"A variational inequality takes a real variable without diag or sparsity, unlike {x}.")
        self.F, self.x = F if callable(F) else as_expression(F), x
        if isinstance(self.F, Expression):
            if self.F.shape != x.shape:
                raise ValueError(f"F has shape {self.F.shape}, but {x} has shape {x.shape}.")
            if not self.F.is_affine():
                raise ValueError(f"F = {self.F} is not affine; give a nonlinear F as a Python callable.")
            for other in self.F.variables():
                if other is not x:
                    raise ValueError(f"F may depend on {x} alone, but it also holds {other}.")

    def expressions(self) -> list[Expression]:
        return [self.x, self.expr, *([self.F] if isinstance(self.F, Expression) else [])]

    def __str__(self) -> str:
        F = self.F if isinstance(self.F, Expression) else getattr(self.F, "__name__", "a callable")
        return f"variational inequality in {self.x} with F = {F} and penalty {self.expr}"
