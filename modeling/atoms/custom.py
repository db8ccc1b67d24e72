"""Atoms that users define: by a gradient, by a proximal map, or by infimal convolution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...operators.arrays import Array, Numbers
from ...operators.functions import Custom, Function, Separable
from ...operators.functions.infimal_general import convolution
from ..constraints import Constraint
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..leaves import Variable
from ..nodes import Atom, Linear, Piece, alone
from ..tree import Evaluator, walk
from ..weights import weigh


class _CustomAtom(Atom):
    def __init__(self, definition: "CustomFunction", x: Expression) -> None:
        super().__init__((), x)
        self.definition, self.name = definition, definition.name
        self.declare(0, smooth=definition.gradient is not None)
        self.conic = self.constant

    def numeric(self, *values: Array) -> Any:
        return self.definition.value(np.array(values[0], dtype=float))

    def piece(self, value_of: Values) -> Piece:
        own, x = self.definition, self.args[0]
        parts = own.value, own.gradient, own.prox, own.lipschitz, own.hessian
        return alone(lambda weight: Custom(x.shape, weight, *parts), x)

    def epigraph(self, value_of: Values) -> tuple[Expression, list[Constraint]]:
        if not self.smooth:
            raise ValueError(
                f"{self} is known only by its prox, so it can be a term of the objective, "
                "but cannot stand in a constraint or inside another atom."
            )
        t = Variable()
        return t, [self <= t]


class CustomFunction:
    """A convex function of your own. Calling it on an affine expression gives a scalar atom.

    Args:
        value: Takes an array of the argument's shape, and returns the function's value.
        gradient: Takes such an array, and returns the gradient.
        prox: Takes an array v and a step t, and returns the x that minimises t f(x) + ½ ‖x - v‖².
            If it needs a third argument, that is the distance by which it may miss x.
        lipschitz: A Lipschitz constant of the gradient. Without one, methods search for their steps.
        name: How the atom is printed.
        hessian: Takes such an array, and returns a matrix or linear operator on its flattened entries. Only the
            derivatives of a solution use it; without it they difference the gradient, or else the prox.
    """

    def __init__(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array] | None = None,
        *,
        prox: Callable[[Array, float], Array] | None = None,
        lipschitz: float | None = None,
        name: str = "custom",
        hessian: Callable[[Array], Any] | None = None,
    ) -> None:
        if gradient is None and prox is None:
            raise ValueError("A custom function needs a gradient or a prox.")
        if hessian is not None and gradient is None:
            raise ValueError("A custom function with a hessian needs its gradient too.")
        for label, item in (("value", value), ("gradient", gradient), ("prox", prox), ("hessian", hessian)):
            if not callable(item) and (item is not None or label == "value"):
                raise TypeError(f"{label} must be callable, not {type(item).__name__}.")
        if lipschitz is not None and not 0 < lipschitz < np.inf:
            raise ValueError(f"lipschitz must be positive and finite, not {lipschitz}.")
        self.value, self.gradient, self.prox, self.lipschitz, self.name = value, gradient, prox, lipschitz, name
        self.hessian = hessian

    def __call__(self, x: Any) -> Expression:
        return _CustomAtom(self, as_expression(x))


def _function(atom: Expression, weights: Numbers, t: Variable, value_of: Evaluator) -> Function | None:
    """The function of t that a weighted atom is, if that has a prox."""
    piece = atom.piece(value_of) if isinstance(atom, Atom) and not atom.nonnegatives() else None
    factors: Array | float = 1.0
    inner = None if piece is None else piece.argument
    while isinstance(inner, Linear) and (factor := inner.factor(value_of)) is not None:
        factors, inner = factors * factor, inner.operand
    if piece is None or inner is not t or not (np.all(weights) and np.all(factors)):
        return None
    f = piece.function(np.abs(np.broadcast_to(weights, atom.size)))
    if isinstance(f, Separable):
        return f.composed(factors)
    return f if f.has_prox and np.all(factors == 1) else None


def _functions(term: Expression, t: Variable, weight: float, value_of: Evaluator) -> list[Function]:
    """The functions of t whose sum `term` is; none if it is no such sum."""
    ends, constant = weigh(term, weight, value_of) if term.size == 1 and term.convex else ([], 0.0)
    found = [f for atom, weights, _ in ends if (f := _function(atom, weights, t, value_of)) is not None]
    return found if len(found) == len(ends) and not constant else []


class _InfimalConvolution(Atom):
    name = "inf_conv"

    def __init__(self, h: Callable[[Expression], Expression], l: Callable[[Expression], Expression], x: Expression):
        self.t = Variable(x.shape, name="t")
        self.h, self.l = as_expression(h(self.t)), as_expression(l(self.t))
        self.lifted = self.h + l(x - self.t)
        super().__init__((), x, *self.h.parameters(), *self.l.parameters())
        atoms = (node for node in walk([self.l]) if isinstance(node, Atom) and not node.constant)
        smooth = all(atom.is_square for atom in atoms)
        self.declare(*[0] * len(self.args), nonneg=self.h.nonneg and (smooth or self.l.nonneg), smooth=smooth)
        if len(self.args) == 1:
            self._function(1.0, Evaluator())

    def _function(self, weight: float, value_of: Any) -> Function:
        h, l = (_functions(term, self.t, weight, value_of) for term in (self.h, self.l))
        if len(h) != 1:
            raise ValueError(
                "h must give one convex atom of its argument, with positive weights and a prox of its own, "
                f"but gives {self.h}."
            )
        if not l:
            raise ValueError(
                "Each term of l must be one convex atom of its argument, with positive weights and a prox of its own, "
                f"but l gives {self.l}."
            )
        try:
            return convolution(h[0], l)
        except ValueError as error:
            raise ValueError(f"{error}, but l is {self.l}.") from None

    def call(self) -> Call:
        return Call(self.name, (self.h, self.l, self.args[0]))

    def numeric(self, *values: Array) -> Any:
        return self._function(1.0, Evaluator()).value(np.ravel(values[0]).astype(float))

    def piece(self, value_of: Values) -> Piece:
        return alone(lambda weight: self._function(weight, value_of), self.args[0])

    def epigraph(self, value_of: Values) -> tuple[Expression, list[Constraint]]:
        return self.lifted, []


def inf_conv(h: Callable[[Expression], Expression], l: Callable[[Expression], Expression], x: Any) -> Expression:
    """(h □ l)(x), the least h(t) + l(x - t). h is a weighted atom; l is squares and at most one other atom."""
    x = as_expression(x)
    return _InfimalConvolution(h, l, x) if x.size else as_expression(h(x)) + l(x)
