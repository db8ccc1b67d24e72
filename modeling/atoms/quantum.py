"""The relative entropy of matrices."""

from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..arithmetic import multiply
from ..cones import PSD, require_square
from ..constraints import Constraint
from ..conversion import as_expression
from ..expression import Call, Expression, Values
from ..leaves import Variable
from ..nodes import Alias, Atom
from ..shapes import bmat, reshape
from ..tree import as_dense
from . import affine
from .base import Lifted
from .spectral import nonnegative_spectrum, symmetric_unknown, symmetry, von_neumann_entr


class _QuantumRelativeEntropy(Atom):
    """With the logarithm of Fawzi, Saunderson and Parrilo: k square roots, and then a quadrature at m points t of
    log r = ∫ (r - 1) / (1 + t (r - 1)) dt over [0, 1].
    """

    name = "quantum_rel_entr"

    def __init__(self, X: Expression, Y: Expression, points: int, roots: int) -> None:
        super().__init__((), X, Y)
        nodes, weights = np.polynomial.legendre.leggauss(points)
        self.nodes, self.weights, self.roots = (nodes + 1) / 2, 2.0 ** (roots - 1) * weights, roots
        self.declare(0, 0)

    def call(self) -> Call:
        return Call(self.name, (*self.args, (self.nodes.size, self.roots)))

    def numeric(self, *values: Array) -> Any:
        (x, U), (y, V) = map(nonnegative_spectrum, values)
        if min(x[0], y[0]) < 0:
            return np.inf
        excess = (y / x[x > 0, None])[..., None] ** (0.5**self.roots) - 1
        logarithms = excess / (1 + self.nodes * excess) @ self.weights
        return -np.sum(x[x > 0, None] * (U.T @ V)[x > 0] ** 2 * logarithms)

    def epigraph(self, value_of: Values) -> Lifted:
        identity = np.eye(self.args[0].shape[0])
        X, mean = affine.kron(self.args[0], identity), affine.kron(identity, self.args[1])
        constraints: list[Constraint] = [symmetry(arg) for arg in self.args]
        for _ in range(self.roots):
            nearer = symmetric_unknown(identity.size)
            constraints.append(PSD(bmat([[mean, nearer], [nearer, X]])))
            mean = nearer
        column, fractions = reshape(self.args[0], (-1, 1)), Variable(self.nodes.size)
        for k, t in enumerate(self.nodes):
            constraints.append(PSD(bmat([[(1 - t) * X + t * mean, column], [column.T, fractions[k]]])))
        return (fractions - affine.trace(self.args[0])) @ (self.weights / self.nodes), constraints


def quantum_rel_entr(X: Any, Y: Any, quad_approx: tuple[int, int] = (3, 3)) -> Expression:
    """tr X (log X - log Y), for semidefinite X and Y. It is exact if Y is positive definite data.

    Otherwise, as in CVXPY, `quad_approx=(m, k)` takes the logarithm by a quadrature at m points after k square roots.
    """
    X, Y = as_expression(X), as_expression(Y)
    require_square(X, "quantum_rel_entr")
    if X.shape != Y.shape or not X.size:
        raise ValueError(f"quantum_rel_entr needs two matrices of one shape, not {X.shape} and {Y.shape}.")
    if len(quad_approx) != 2 or min(quad_approx) < 1:
        raise ValueError(f"quad_approx must be two positive integers, not {quad_approx!r}.")
    if Y.constant and not Y.parameters():
        y, V = nonnegative_spectrum(as_dense(Y.value))
        if y[0] > 0:
            body = -von_neumann_entr(X) - affine.sum(multiply((V * np.log(y)) @ V.T, X))
            return Alias(Call("quantum_rel_entr", (X, Y, quad_approx)), body)
    return _QuantumRelativeEntropy(X, Y, *quad_approx)
