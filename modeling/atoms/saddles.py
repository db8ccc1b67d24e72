"""Atoms that are convex in their first argument and concave in their second, for the payoff of a game."""

from functools import partial
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..arithmetic import multiply
from ..cones import PSD
from ..constraints import Constraint
from ..expression import Expression
from ..leaves import Named, Variable
from ..nodes import Atom
from ..shapes import bmat, reshape
from . import affine
from .spectral import symmetric_unknown

Expansion = tuple[Expression, list[Constraint], list[Variable]]


class Saddle(Atom):
    """f(x, y), where y is nonnegative or positive semidefinite."""

    slope = 0
    """Its monotonicity in x."""

    def __init__(self, x: Expression, y: Expression) -> None:
        super().__init__((), x, y)
        self.convex = self.concave = False

    def fault(self) -> str:
        return "both of its arguments hold variables, which only the payoff of a game allows"

    def expanded(self) -> Expansion:
        """The least value of an expression that only multiplies the two sides, over new variables of x's side."""
        raise NotImplementedError

    def of(self, x: Expression, y: Expression) -> Expression:
        """The same function of other arguments, of which one is constant."""
        raise NotImplementedError


class QuadraticForm(Saddle):
    """xᵀ Y x = min ⟨Y, X⟩ over X ⪰ x xᵀ."""

    name = "quad_form"

    def numeric(self, *values: Array) -> Any:
        return values[0].ravel() @ values[1] @ values[0].ravel()

    def expanded(self) -> Expansion:
        column, X = reshape(self.args[0], (-1, 1)), symmetric_unknown(self.args[0].size)
        return affine.sum(multiply(self.args[1], X)), [PSD(bmat([[X, column], [column.T, 1.0]]))], X.variables()

    def of(self, x: Expression, y: Expression) -> Expression:
        if x.constant:
            return affine.sum(multiply(np.outer(x.value, x.value), y))
        spectrum, V = np.linalg.eigh((y.value + y.value.T) / 2)
        return affine.sum(((V * np.sqrt(np.maximum(spectrum, 0.0))).T @ reshape(x, -1)) ** 2)


class Extremum(Atom):
    """The largest or the least value of a payoff over the variables `over`, which stand in no tree outside it.

    Its first argument bounds that value, and meets it at a solution. `leaves` are its other variables and parameters.
    """

    is_implicit = True
    over: list[Variable]
    leaves: list[Named]

    def renew(self) -> None:
        """Make the arguments anew, if a parameter has changed."""
        raise NotImplementedError

    def numeric(self, *values: Array) -> Any:
        return values[0]

    def defer_worst_case(self) -> None:
        """Let the variables `over` find their values at the present point, when one of them is first read."""
        find = partial(self._solve_at, [leaf.data for leaf in self.leaves])
        for variable in self.over:
            variable.defer(find)

    def _solve_at(self, point: list[Any]) -> None:
        changed = [
            (leaf, leaf.data, then) for leaf, then in zip(self.leaves, point, strict=True) if leaf.data is not then
        ]
        try:
            for leaf, _, then in changed:
                leaf.store(then)
            self.value  # noqa: B018
        finally:
            for leaf, now, _ in changed:
                leaf.store(now)
