"""Quadratic atoms, and the matrix product that may be one."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array, Matrix
from ...operators.functions import Quadratic
from ...operators.linear import dense
from ...operators.systems.definite import inverse_form
from ...operators.systems.monotonicity import (
    in_units,
    is_semidefinite,
    negative_eigenvalue,
    own_units,
    rounding_allowance,
)
from ...operators.systems.roots import has_dense_root, inverse_root, square_root
from ...operators.vectors import EPS
from .. import differences
from ..arithmetic import MatMul, Multiply
from ..arrangement import axis_options
from ..cones import PSD, RotatedSOC, require_square
from ..constraints import Constraint
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..kinds import definiteness, scalar_and_matrix
from ..labels import own_clash
from ..leaves import Constant, Variable
from ..nodes import Alias, Atom, Piece, alone, slope_of
from ..probing import is_mirrored
from ..shapes import bmat, reshape
from ..tree import walk
from . import affine
from .balls import squared_ball, squares_epigraph, squares_sublevel
from .base import Lifted, Reduction, Sublevel
from .elementwise import square
from .saddles import QuadraticForm
from .spectral import symmetric_unknown
from .stacks import stack_product


class _SumSquares(Alias):
    def __init__(self, x: Expression, axis: Any, keepdims: bool) -> None:
        super().__init__(Call("sum_squares", (x,), axis_options(axis, keepdims)), affine.sum(square(x), axis, keepdims))
        self.x, self.axis = x, axis

    def epigraph(self, value_of: Values) -> Lifted | None:
        return squares_epigraph(self.x, self.axis, self.shape)

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        return squares_sublevel(self.x, self.axis, level)


def sum_squares(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """The sum of squared magnitudes."""
    return _SumSquares(as_expression(x), axis, keepdims)


class _QuadOverLin(Reduction):
    name = "quad_over_lin"

    def __init__(self, x: Expression, y: Expression, axis: Any, keepdims: bool) -> None:
        super().__init__(x, axis, keepdims, y)
        self.args = x, y
        self.declare(slope_of(x), -1, nonneg=True)

    def numeric(self, *values: Array) -> Any:
        totals, y = np.sum(values[0].ravel()[self.table] ** 2, axis=1), values[1].reshape(())
        return np.where(y < 0, np.inf, np.where(totals > 0, totals / y, totals))

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable(self.shape)
        return t, [RotatedSOC(reshape(t, -1), reshape(self.args[1], ()) / 2, self.rows(), axis=1)]


def quad_over_lin(x: Any, y: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """Σ x² / y, for a scalar y > 0."""
    x, y = as_expression(x), as_expression(y)
    if y.size != 1:
        raise ValueError(f"The divisor of quad_over_lin must be a scalar, but {y} has shape {y.shape}.")
    if y.constant and y.nonneg:
        total = sum_squares(x, axis, keepdims)
        return Alias(Call("quad_over_lin", (x, y), axis_options(axis, keepdims)), total / y, total.shape)
    return _QuadOverLin(x, y, axis, keepdims)


class _QuadForm(Atom):
    name, is_square = "quad_form", True

    def __init__(self, x: Expression, P: Expression, sense: int, reason: str = "") -> None:
        super().__init__((), x, P)
        self.sense, self.reason = sense, reason
        self.declare(1 if x.nonneg and P.nonneg else 0, 0, nonneg=sense > 0, nonpos=sense < 0, smooth=True)

    def fault(self) -> str:
        if self.sense or self.reason:
            return self.reason or super().fault()
        S, told = self.args[1].data, own_clash(self.args[1].indexes)  # type: ignore[attr-defined]
        return (
            f"its matrix is not positive semidefinite, since its least eigenvalue is {negative_eigenvalue(S):.4g}; "
            f"it is indefinite, as its largest is {-negative_eigenvalue(-S):.4g}" + (told and f". {told[:-1]}")
        )

    def evaluate(self, values: list[Any]) -> Any:
        x = np.ravel(values[0])
        return x @ (values[1] @ x)

    def _matrix(self, value_of: Any) -> Matrix:
        P = value_of.stored(self.args[1])
        return P if self.sense > 0 else -P

    def piece(self, value_of: Values) -> Piece:
        return alone(lambda weight: Quadratic(self._matrix(value_of), 2 * weight), self.args[0])

    def _rooted(self, value_of: Values) -> Expression:
        return MatMul(Constant(square_root(self._matrix(value_of))), reshape(self.args[0], -1))

    def epigraph(self, value_of: Values) -> Lifted:
        t = Variable()
        return self.sense * t, [RotatedSOC(t, 0.5, self._rooted(value_of))]

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        rows = self._rooted(value_of) if self.sense > 0 else None
        return squared_ball(rows, level) if rows is not None and rows.size else None


def concave_forms(expr: Expression) -> str:
    """What to add to the refusal of an expression that should be convex, if it holds a concave quadratic form."""
    for node in walk([expr]):
        if not node.args or node.curvature != "CONCAVE" or node.call().name != "quad_form":
            continue
        if isinstance(P := node.call().args[1], Constant) and not is_semidefinite(P.data):
            least = negative_eigenvalue(P.data)
            return f" The matrix of {node} is not positive semidefinite: its least eigenvalue is {least:.4g}."
    return ""


def _like(P: Constant, data: Matrix) -> Constant:
    """Other numbers in the place of P's."""
    other = Constant(data)
    other.indexes = P.indexes
    return other


def _along(axis: int, P: Constant, data: Array) -> Constant:
    """Data made from P, of which one axis stands for both of P's."""
    other = Constant(data)
    other.indexes = tuple(index._replace(axis=axis) for index in P.indexes)
    return other


def _folded(P: Expression) -> Constant:
    """The value of a matrix made of constants, with the labels of those that have its shape."""
    folded = Constant(P.value)
    folded.indexes = tuple(i for node in walk([P]) if not node.args and node.shape == P.shape for i in node.indexes)
    return folded


def _semidefinite_part(P: Constant, assume_PSD: bool) -> tuple[Constant, int]:
    """P without what rounding did to it; 1 or -1 if it is semidefinite, and else 0."""
    S = P.data
    allowance, rounding = rounding_allowance(S, P.rounding), P.rounding
    if not np.isfinite(allowance):
        raise ValueError("The matrix of quad_form has infinite entries.")
    if (skew := abs(S - S.T).max()) > max(allowance, 1e-8 * abs(S).max()):
        message = f"The matrix of quad_form must be symmetric, but differs from its transpose by {skew:.3g}."
        raise ValueError(f"{message} {own_clash(P.indexes)}".rstrip())
    if skew:
        P = _like(P, (S + S.T) / 2)
    S = P.data
    if assume_PSD:
        return P, 1
    for sense in (1, -1):
        if is_semidefinite(sense * S):
            return P, sense
        if rounding > EPS and is_semidefinite(sense * S, rounding):  # as far as a short float can tell
            units = own_units(S, rounding)
            scaled = in_units(sense * S, units)
            if has_dense_root(S):
                R = square_root(scaled) * units
                return _like(P, sense * R.T @ R), sense
            # Gershgorin's bound on what rounding each entry once can do is tried before the full allowance.
            for shifts in (rounding * abs(scaled).sum(axis=1), rounding_allowance(scaled, rounding)):
                mended = S + sp.diags_array(sense * shifts * units**2)
                if is_semidefinite(sense * mended):
                    break
            return _like(P, mended), sense
    return P, 0


def quad_form(x: Any, P: Any, assume_PSD: bool = False) -> Expression:
    """xᴴ P x, for a symmetric or Hermitian P that is semidefinite up to the rounding of its type."""
    x, P = as_expression(x), as_expression(P)
    if P.shape != (x.size, x.size) or x.size not in (x.shape or (1,)):
        raise ValueError(f"quad_form needs a vector and a square matrix of its length, not {x.shape} and {P.shape}.")
    written = Call("quad_form", (x, P))
    if not x.size:
        return sum_squares(x)
    if x.constant:
        return Alias(written, MatMul(MatMul(reshape(x, -1), P), reshape(x, -1)))
    if affine.is_operator(P):
        raise TypeError("quad_form needs the entries of its matrix. For P = AᵀA write rv.sum_squares(A @ x).")
    if P.args and P.call().name == "psd_wrap":
        return quad_form(x, P.args[0], assume_PSD=True)
    if isinstance(P, Multiply) and P.parameters() and P.constant and (factors := scalar_and_matrix(P)):
        return Alias(written, factors[0] * quad_form(x, factors[1], assume_PSD))
    if not P.constant:
        return QuadraticForm(x, P)
    if not isinstance(P, Constant) and not P.parameters():
        P = _folded(P)
    if not isinstance(P, Constant):
        known = definiteness(P) or int(assume_PSD)
        return _QuadForm(x, P, known, "" if known else "its matrix is not a Parameter with PSD=True or NSD=True")
    P, sense = _semidefinite_part(P, assume_PSD)
    diagonal = P.data.diagonal()
    if sense and (P.data != 0).sum() == np.count_nonzero(diagonal):
        roots = _along(0, P, np.sqrt(np.maximum(sense * diagonal, 0)))
        return Alias(Call("quad_form", (x, P)), sense * sum_squares(Multiply(roots, reshape(x, -1))))
    return _QuadForm(x, P, sense)


def _symmetric_part(P: Expression) -> Expression:
    if not isinstance(P, Constant) or affine.is_operator(P):
        return P
    symmetric = _like(P, (P.data + P.data.T) / 2)
    symmetric.rounding = P.rounding
    return symmetric


def matmul(left: Any, right: Any) -> Expression:
    """The matrix product, also of stacks of matrices. `x @ P @ x` is read as a quadratic form."""
    left, right = as_expression(left), as_expression(right)
    if left.ndim > 2 or right.ndim > 2:
        return stack_product(left, right)
    if right.ndim == 1 and not right.constant:
        if left is right:
            return sum_squares(left)
        for x, product in ((right, left), (left, right)):
            if not isinstance(product, MatMul):
                continue
            if product.couples:
                if product.shape == x.shape and product.args[product is right] is x:
                    return quad_form(x, product.args[product is left])
                continue
            if product.operand is x and product.shape == x.shape:
                return quad_form(x, _symmetric_part(product.coefficient))
    return MatMul(left, right)


class _MatrixFraction(Atom):
    name = "matrix_frac"

    def numeric(self, *values: Array) -> Any:
        X, P = values
        if not X.size:
            return 0.0
        return inverse_form((P + P.T) / 2, X)

    def epigraph(self, value_of: Values) -> tuple[Expression, list[Constraint]]:
        X, P = reshape(self.args[0], (self.args[1].shape[0], -1)), self.args[1]
        T = symmetric_unknown(X.shape[1])
        return affine.trace(T), [PSD(bmat([[P, X], [X.T, T]]))]


def matrix_frac(X: Any, P: Any) -> Expression:
    """tr(Xᴴ P⁻¹ X), for a positive definite P."""
    X, P = as_expression(X), as_expression(P)
    require_square(P, "matrix_frac")
    if X.ndim not in (1, 2) or X.shape[0] != P.shape[0]:
        raise ValueError(f"matrix_frac needs as many rows in X as in P, but the shapes are {X.shape} and {P.shape}.")
    if not P.size:
        return sum_squares(X)
    if isinstance(P, Constant) and X.is_affine():  # a sum of squares, which needs no semidefinite cone
        try:
            root = inverse_root(dense(P.data + P.data.T) / 2)
        except np.linalg.LinAlgError:
            message = f"The matrix {P} of matrix_frac must be positive definite. {own_clash(P.indexes)}"
            raise ValueError(message.rstrip()) from None
        return Alias(Call("matrix_frac", (X, P)), sum_squares(MatMul(_along(1, P, root), X)))
    if not P.constant and P.is_affine() and not is_mirrored(P, conjugate=False):
        differences.differs(differences.SYMMETRIC_PART)
    atom = _MatrixFraction((), X, P)
    atom.declare(0, 0, nonneg=True)
    return atom
