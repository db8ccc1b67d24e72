"""Atoms of the eigenvalues or singular values of a matrix."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Ball1, Eigenvalues, Function, NormInf, Separable, SingularValues, SumLargest, scalar
from ...operators.systems.definite import inverse_form, log_determinant
from ..arithmetic import multiply
from ..arrangement import Gather
from ..cones import PSD, require_square
from ..constraints import Constraint, Membership
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..leaves import Variable
from ..nodes import Alias, Atom, Family, Piece
from ..shapes import bmat, hstack, reshape
from . import affine
from .base import Lifted, Sublevel
from .elementwise import entr, log

_BELOW_ZERO = 1e-6
"""The share of the largest eigenvalue by which a solution at the default tolerance may miss the semidefinite cone."""


def symmetric_unknown(n: int) -> Expression:
    """A new symmetric matrix with one unknown for each pair of entries."""
    entries, table = Variable(n * (n + 1) // 2), np.zeros((n, n), dtype=int)
    table[np.triu_indices(n)] = np.arange(entries.size)
    return Gather(entries, np.maximum(table, table.T), Call("symmetric", (entries,)))


def _singular(weights: Array, width: int, radii: Array, kind: str, rows: int) -> Function:
    order = min(rows, width // rows)
    each = np.repeat(weights * radii, order)
    makers: dict[str, Callable[[], Function]] = {
        "normNuc": lambda: Separable(each.size, left=-each, right=each),
        "sigma_max": lambda: NormInf(weights, order),
        "normNuc ball": lambda: Ball1(radii, order),
        "sigma_max ball": lambda: Separable(each.size, lower=-each, upper=each),
    }
    return SingularValues(makers[kind](), rows, width // rows)


class _OfSingularValues(Atom):
    def __init__(self, name: str, X: Any) -> None:
        self.name, self.X = name, as_expression(X)
        if self.X.ndim != 2:
            raise ValueError(f"{name} needs a matrix, but {self.X} has shape {self.X.shape}.")
        super().__init__((), self.X)
        self.declare(0, nonneg=True)

    def numeric(self, *values: Array) -> Any:
        return np.linalg.norm(values[0], "nuc" if self.name == "normNuc" else 2)

    def _piece(self, kind: str, radius: Array | float) -> Piece:
        return Piece(Family(_singular, self.X.size, (kind, self.X.shape[0])), self.X, (radius,))

    def piece(self, value_of: Values) -> Piece:
        return self._piece(self.name, 1.0)

    def epigraph(self, value_of: Values) -> Lifted:
        X, (m, n) = self.X, self.X.shape
        if self.name == "sigma_max":
            t = Variable()
            return t, [PSD(bmat([[t * np.eye(m), X], [X.T, t * np.eye(n)]]))]
        U, V = symmetric_unknown(m), symmetric_unknown(n)
        return (affine.trace(U) + affine.trace(V)) / 2, [PSD(bmat([[U, X], [X.T, V]]))]

    def sublevel(self, level: Array, value_of: Values) -> Sublevel:
        def dual(normal: Array) -> Array:
            values = np.linalg.svd(normal.reshape(self.X.shape), compute_uv=False)
            return np.array([values.max() if self.name == "normNuc" else values.sum()])

        return Membership(self._piece(f"{self.name} ball", level)), dual


def _or_zero(atom: Atom) -> Expression:
    """The atom, or zero if its matrix is empty and so has no spectrum."""
    if (X := atom.args[0]).size:
        return atom
    total = affine.sum(X)
    return Alias(total.call(), total, nonneg=True)


def normNuc(X: Any) -> Expression:
    """The sum of the singular values."""
    return _or_zero(_OfSingularValues("normNuc", X))


def sigma_max(X: Any) -> Expression:
    """The largest singular value."""
    return _or_zero(_OfSingularValues("sigma_max", X))


def _largest_eigenvalues(weights: Array, width: int, symmetric: bool, k: float) -> Function:
    order = round(width**0.5)
    return Eigenvalues(SumLargest(weights, order, k), order, symmetric)


def _trace_of(weights: Array, width: int, symmetric: bool, kind: type[scalar.Scalar], p: float) -> Function:
    order = round(width**0.5)
    inner = Separable(weights.size * order, phi=kind(p), weight=np.repeat(weights, order))
    return Eigenvalues(inner, order, symmetric)


class _OfEigenvalues(Atom):
    def __init__(self, X: Any) -> None:
        self.X = as_expression(X)
        require_square(self.X, self.name)
        super().__init__((), self.X)
        self.declare(0)


class _LambdaMax(_OfEigenvalues):
    name = "lambda_max"

    def numeric(self, *values: Array) -> Any:
        return np.linalg.eigvalsh(values[0] + values[0].T)[-1] / 2

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(_largest_eigenvalues, self.X.size, (True, 1.0)), self.X)

    def epigraph(self, value_of: Values) -> Lifted:
        t, X = Variable(), self.X
        return t, [PSD(t * np.eye(X.shape[0]) - X), symmetry(X)]


class _LambdaSumLargest(_OfEigenvalues):
    name = "lambda_sum_largest"

    def __init__(self, X: Expression, k: float) -> None:
        super().__init__(X)
        self.k = float(min(k, X.shape[0]))

    def call(self) -> Call:
        return Call(self.name, (self.X, self.k))

    def numeric(self, *values: Array) -> Any:
        return _largest_eigenvalues(np.ones(1), self.X.size, True, self.k).value(np.ravel(values[0]))

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(_largest_eigenvalues, self.X.size, (True, self.k)), self.X)

    def epigraph(self, value_of: Values) -> Lifted:
        bound, constraints = _above_largest(self.X, self.k)
        return bound, [*constraints, symmetry(self.X)]


def symmetry(X: Expression) -> Constraint:
    return affine.upper_tri(X) == affine.upper_tri(X.T)


def _above_largest(X: Expression, k: float) -> Lifted:
    """A bound on the sum of the k largest eigenvalues: k times a level, and what exceeds that level."""
    level, excess = Variable(), symmetric_unknown(X.shape[0])
    return k * level + affine.trace(excess), [PSD(excess), PSD(level * np.eye(X.shape[0]) + excess - X)]


def _over_stack(atom: Callable[[Expression], Expression], X: Any, name: str) -> Expression:
    """The atom of a matrix with eigenvalues, or of each in a stack."""
    require_square(X := as_expression(X), name, batch=True)
    if not X.size:
        raise ValueError(f"{name} needs at least one entry, but {X} has shape {X.shape}.")
    return atom(X) if X.ndim == 2 else reshape(hstack(atom(X[k]) for k in np.ndindex(X.shape[:-2])), X.shape[:-2])


def lambda_max(X: Any) -> Expression:
    """The largest eigenvalue. As in CVXPY, it constrains X to be symmetric or Hermitian."""
    return _over_stack(_LambdaMax, X, "lambda_max")


def lambda_min(X: Any) -> Expression:
    """The smallest eigenvalue. As in CVXPY, it constrains X to be symmetric or Hermitian."""
    return _over_stack(lambda X: Alias(Call("lambda_min", (X,)), -_LambdaMax(-X)), X, "lambda_min")


def lambda_sum_largest(X: Any, k: float) -> Expression:
    """The sum of the k largest eigenvalues; k may be fractional. It constrains X to be symmetric or Hermitian."""
    if not (isinstance(k, Real) and float(k) > 0):
        raise ValueError(f"A sum of k eigenvalues needs a number k > 0, but k is {k}.")
    return _over_stack(lambda X: _LambdaSumLargest(X, k), X, "lambda_sum_largest")


def lambda_sum_smallest(X: Any, k: float) -> Expression:
    """The sum of the k smallest eigenvalues."""
    X = as_expression(X)
    return Alias(Call("lambda_sum_smallest", (X, k)), -lambda_sum_largest(-X, k))


class _LogDet(_OfEigenvalues):
    name, sense = "log_det", -1

    def numeric(self, *values: Array) -> Any:
        return log_determinant((values[0] + values[0].T) / 2)

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(_trace_of, self.X.size, (False, scalar.NegLog, 0.0)), self.X)

    def epigraph(self, value_of: Values) -> Lifted:
        n = self.X.shape[0]
        Z = multiply(symmetric_unknown(n), np.triu(np.ones((n, n))))
        diagonal = affine.diag(Z)
        return affine.sum(log(diagonal)), [PSD(bmat([[multiply(Z, np.eye(n)), Z], [Z.T, self.X]]))]


def log_det(X: Any) -> Expression:
    """The logarithm of the determinant of the symmetric part, which must be positive definite."""
    return _or_zero(_LogDet(X))


class _TraceOfInverse(_OfEigenvalues):
    name = "tr_inv"

    def __init__(self, X: Any) -> None:
        super().__init__(X)
        self.nonneg = True

    def numeric(self, *values: Array) -> Any:
        return inverse_form((values[0] + values[0].T) / 2, np.eye(len(values[0])))

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(_trace_of, self.X.size, (False, scalar.LowPower, -1.0)), self.X)

    def epigraph(self, value_of: Values) -> Lifted:
        inverse, identity = symmetric_unknown(self.X.shape[0]), np.eye(self.X.shape[0])
        return affine.trace(inverse), [PSD(bmat([[self.X, identity], [identity, inverse]]))]


def tr_inv(X: Any) -> Expression:
    """The trace of the inverse of the symmetric part, which must be positive definite."""
    return _or_zero(_TraceOfInverse(X))


class _VonNeumannEntropy(_OfEigenvalues):
    name, sense = "von_neumann_entr", -1

    def numeric(self, *values: Array) -> Any:
        return -scalar.Entropy().value(nonnegative_spectrum(values[0])[0]).sum()

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(_trace_of, self.X.size, (True, scalar.Entropy, 0.0)), self.X)

    def epigraph(self, value_of: Values) -> Lifted:
        """The entropy of a vector that majorizes the eigenvalues is no larger than theirs."""
        X, vector = self.X, Variable(self.X.shape[0])
        constraints = [symmetry(X), affine.sum(vector) == affine.trace(X), vector[1:] <= vector[:-1]]
        for k in range(1, vector.size):
            bound, own = _above_largest(X, k)
            constraints += [*own, bound <= affine.sum(vector[:k])]
        return affine.sum(entr(vector)), constraints


def nonnegative_spectrum(X: Array) -> tuple[Array, Array]:
    """Eigenvalues and vectors of the symmetric part. A value that only an error has made negative is zero."""
    values, vectors = np.linalg.eigh((X + X.T) / 2)
    return np.where(values < -_BELOW_ZERO * np.abs(values).max(), values, np.maximum(values, 0.0)), vectors


def von_neumann_entr(X: Any, quad_approx: Any = ()) -> Expression:
    """-tr(X log X). It constrains X to be semidefinite, and is exact whatever `quad_approx` is."""
    return _or_zero(_VonNeumannEntropy(X))


OF_EIGENVALUES = _largest_eigenvalues, _trace_of
"""The families whose first option says whether their domain holds only symmetric matrices."""
