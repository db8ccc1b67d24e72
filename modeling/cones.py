"""Cone constraints. Their duals have the signs and the layout that CVXPY gives them."""

from typing import Any

import numpy as np

from ..operators.arrays import Array
from ..operators.functions import (
    Eigenvalues,
    ExponentialCone,
    Function,
    PowerCone,
    RotatedCone,
    SecondOrderCone,
    Separable,
)
from .arrangement import broadcast_shape
from .complex.parts import both_parts, embedding, from_embedding
from .constraints import Constraint
from .conversion import as_expression, as_operand, as_real_valued
from .data import as_array
from .expression import Call, Expression
from .leaves import Variable
from .nodes import Family, Piece
from .shapes import hstack, reshape, side_by_side, vstack


def _rows(X: Expression, axis: int, *heads: Expression) -> Expression:
    """The vectors of X that run along `axis`, each as a row."""
    if X.ndim > 2 or axis not in (0, 1) or (X.ndim < 2 and axis == 1):
        raise ValueError(f"A cone takes a vector, or a matrix with axis 0 or 1, not shape {X.shape} with axis {axis}.")
    rows = reshape(X, (1, -1)) if X.ndim < 2 else X.T if axis == 0 else X
    for head in heads:
        if head.size != rows.shape[0]:
            raise ValueError(
                f"{X}, of shape {X.shape}, holds {rows.shape[0]} vectors along axis {axis}, "
                f"but {head} has {head.size} entries."
            )
    return rows


def _columns(rows: Array, X: Expression, axis: int) -> Array:
    return rows.T if X.ndim < 2 or axis == 0 else rows


class SOC(Constraint):
    """‖X‖₂ ≤ t. For a matrix X, one cone for each column (`axis=0`) or each row (`axis=1`)."""

    def __init__(self, t: Any, X: Any, axis: int = 0) -> None:
        self.args, self.axis = (as_real_valued(t), as_operand(X)), axis
        t, X = self.args
        self.is_lowered = X.is_complex()
        sides = both_parts(X) if self.is_lowered else [X]
        super().__init__(hstack([reshape(t, (-1, 1)), *(_rows(side, axis, t) for side in sides)]))

    def piece(self) -> Piece:
        return Piece(Family(SecondOrderCone, self.expr.shape[1]), self.expr)

    def call(self) -> Call:
        return Call("SOC", self.args, {"axis": self.axis})

    def dual_from(self, normal: Array) -> Any:
        dual = -normal.reshape(self.expr.shape)
        rows, half = dual[:, 1:], dual.shape[1] // 2
        rows = rows[:, :half] + 1j * rows[:, half:] if self.is_lowered else rows
        return [dual[:, 0], _columns(rows, self.args[1], self.axis)]


class RotatedSOC(Constraint):
    """‖X‖₂² ≤ 2 y z with y, z ≥ 0. A matrix X is read as in `SOC`. The dual is a list for y, z and X."""

    def __init__(self, y: Any, z: Any, X: Any, axis: int = 0) -> None:
        self.args, self.axis = (as_expression(y), as_expression(z), as_expression(X)), axis
        rows = _rows(self.args[2], axis, *(head for head in self.args[:2] if head.ndim))
        y, z = (reshape(head, (-1, 1)) + np.zeros((rows.shape[0], 1)) for head in self.args[:2])
        super().__init__(hstack([y, z, rows]))

    def piece(self) -> Piece:
        return Piece(Family(RotatedCone, self.expr.shape[1]), self.expr)

    def call(self) -> Call:
        return Call("RotatedSOC", self.args, {"axis": self.axis})

    def dual_from(self, normal: Array) -> Any:
        dual = -normal.reshape(self.expr.shape)
        return [dual[:, 0], dual[:, 1], _columns(dual[:, 2:], self.args[2], self.axis)]


class _Triple(Constraint):
    def __init__(self, x: Any, y: Any, z: Any) -> None:
        self.args = as_expression(x), as_expression(y), as_expression(z)
        self.cones = broadcast_shape(*self.args)
        super().__init__(side_by_side(*self.args))

    def dual_from(self, normal: Array) -> Any:
        return [-part.reshape(self.cones)[()] for part in normal.reshape(-1, 3).T]


class ExpCone(_Triple):
    """y exp(x / y) ≤ z with y > 0, and its closure, for each entry."""

    def piece(self) -> Piece:
        return Piece(Family(ExponentialCone, 3), self.expr)

    def call(self) -> Call:
        return Call("ExpCone", self.args)


def _power_cones(weights: Array, width: int, alpha: Array) -> Function:
    return PowerCone(alpha, width)


class PowCone3D(_Triple):
    """xᵅ y¹⁻ᵅ ≥ |z| with x, y ≥ 0, for each entry."""

    def __init__(self, x: Any, y: Any, z: Any, alpha: Any) -> None:
        super().__init__(x, y, z)
        self.alpha = as_array(alpha.value if isinstance(alpha, Expression) else alpha, "alpha")
        if not np.all((self.alpha > 0) & (self.alpha < 1)):
            raise ValueError("The alpha of a power cone must lie strictly between 0 and 1.")
        if self.alpha.size not in (1, self.size // 3):
            raise ValueError(f"alpha has shape {self.alpha.shape}, but the cones have shape {self.cones}.")

    def piece(self) -> Piece:
        alpha = self.alpha.item() if self.alpha.size == 1 else self.alpha.ravel()
        return Piece(Family(_power_cones, 3), self.expr, (alpha,))

    def call(self) -> Call:
        return Call("PowCone3D", (*self.args, self.alpha))


class PowConeND(PowCone3D):
    """Π Wᵢ^alphaᵢ ≥ |z| with W ≥ 0, for a vector W, or for each column (`axis=0`) or row (`axis=1`) of a matrix.

    It is a chain of three-dimensional cones, each of which takes one more entry into the mean.
    """

    def __init__(self, W: Any, z: Any, alpha: Any, axis: int = 0) -> None:
        self.W, self.z, self.axis = as_expression(W), as_expression(z), axis
        self.weights = as_array(alpha.value if isinstance(alpha, Expression) else alpha, "alpha")
        columns = _rows(self.W, axis, self.z).T
        if self.weights.shape != self.W.shape or columns.shape[0] < 2:
            raise ValueError(f"PowConeND needs two or more entries in each cone, and an alpha of shape {self.W.shape}.")
        shares = np.cumsum((self.weights.T if axis else self.weights).reshape(columns.shape), axis=0)
        if self.weights.min() <= 0 or not np.allclose(shares[-1], 1.0):
            raise ValueError("The alpha of each power cone must be positive, and add up to 1.")
        means = Variable((columns.shape[0] - 2, self.z.size))
        means.is_auxiliary = True
        chain = vstack([columns[:1], means, reshape(self.z, (1, -1))])
        super().__init__(chain[:-1], columns[1:], chain[1:], shares[:-1] / shares[1:])

    def _written(self) -> str:
        return f"PowConeND({self.W}, {self.z})"

    @property
    def residual(self) -> Any:
        """How far |z| exceeds the mean, or an entry lies below zero, for each cone."""
        if (W := self.W.value) is None or (z := self.z.value) is None:
            return None
        mean = np.prod(np.maximum(W, 0.0) ** self.weights, axis=self.axis)
        return np.maximum(np.maximum(np.abs(z).reshape(mean.shape) - mean, -W.min(axis=self.axis)), 0.0)

    def dual_from(self, normal: Array) -> Any:
        before, entries, after = super().dual_from(normal)
        W = np.vstack([before[:1], entries])
        return [(W.T if self.axis else W).reshape(self.W.shape), after[-1].reshape(self.z.shape)[()]]


def semidefinite(weights: Array, width: int, symmetric: bool) -> Function:
    order = round(width**0.5)
    return Eigenvalues(Separable(weights.size * order, lower=0.0), order, symmetric)


def require_square(X: Expression, name: str, batch: bool = False) -> None:
    if X.ndim < 2 or (X.ndim > 2 and not batch) or X.shape[-1] != X.shape[-2]:
        raise ValueError(f"{name} needs a square matrix, but {X} has shape {X.shape}.")


class PSD(Constraint):
    """The symmetric or Hermitian part of a matrix, or of each in a stack, is positive semidefinite, as in `X >> 0`."""

    def __init__(self, expr: Any) -> None:
        self.args = (X := as_operand(expr),)
        require_square(X, "A semidefinite constraint", batch=True)
        self.is_lowered = X.is_complex()
        super().__init__(embedding(X) if self.is_lowered else X)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.args[0].shape

    @property
    def residual(self) -> Any:
        distance = super().residual
        return distance / np.sqrt(2) if self.is_lowered and distance is not None else distance

    def piece(self) -> Piece:
        return Piece(Family(semidefinite, self.expr.shape[-1] ** 2, (False,)), self.expr)

    def call(self) -> Call:
        return Call("PSD", self.args)

    def dual_from(self, normal: Array) -> Any:
        dual = -normal.reshape(self.expr.shape)
        dual = (dual + dual.mT) / 2
        return from_embedding(dual) if self.is_lowered else dual
