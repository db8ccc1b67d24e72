"""Checking the slope of a log-determinant. An eigenvalue that rounding has lost beside a large one leaves it wrong."""

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Eigenvalues, Monotone, Moved, Separable, Tilted
from ...operators.functions.scalar import NegLog


def determinant_slack(f: Monotone, v: Array, s: Array) -> float:
    """The least ε for which s is an ε-subgradient at v, if f is a log-determinant; and else zero.

    Cholesky's factors give it whatever the units of the matrix's rows are.
    """
    if isinstance(f, Moved):
        return determinant_slack(f.inner, f.signs * v + f.shift, f.signs * s)
    if isinstance(f, Tilted):
        return determinant_slack(f.inner, v, s - f.tilt.gradient(v))
    if not (isinstance(f, Eigenvalues) and f.is_semidefinite):
        return 0.0
    if not (isinstance(inner := f.inner, Separable) and isinstance(inner.phi, NegLog)) or np.any(inner.shift):
        return 0.0
    numbers = inner.weight, inner.q, inner.c - inner.q * inner.centre
    weight, q, c = (inner.each(each)[:: f.order, None, None] for each in numbers)
    V, S = ((M + M.mT) / 2 for M in (f.matrices(v), f.matrices(s)))
    try:
        L = np.linalg.cholesky(V)
        root = np.linalg.cholesky(L.mT @ (q * V + c * np.eye(f.order) - S) @ L / weight)  # the identity, if s is exact
    except np.linalg.LinAlgError:
        return np.inf
    pivots = np.diagonal(root, axis1=1, axis2=2)[:, None] ** 2
    return float(np.sum(weight * np.tril(root, -1) ** 2) + np.sum(weight * (pivots - 1 - np.log(pivots))))
