"""The weight ‖G X Gᵀ‖² on a stack of symmetric matrices X that depend on x, where G changes from step to step."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ..arrays import Array, Indices, Matrix
from ..linear import LinearMap, Sparse
from ..linear.written import csr
from .dyads import Dyads
from .prices import BLOCKED, CALL
from .schur import SchurComplement

Complement = Dyads | SchurComplement
_SETUP = 100 * CALL
"""The share of each step in the work of sorting the matrices' entries."""


def complement_of(A: Matrix, order: int, most_work: float = np.inf) -> Complement | None:
    """The cheaper way to the entries tr(Aᵢ V Aⱼ V) for the symmetric matrices in A's columns, within that work."""
    by_products, by_entries = 8 * BLOCKED * order * A.shape[0] * A.shape[1], _SETUP + 2.0 * A.nnz**2
    if dyads := Dyads.of(A, order, min(most_work, by_products, by_entries)):
        return dyads
    return schur if (schur := SchurComplement(sp.csr_array(A), order)).cost <= most_work else None


@dataclass(frozen=True)
class Congruence:
    """X = map x, with this shape."""

    map: LinearMap
    shape: tuple[int, ...]

    def weighted(self, G: Array, x: Array) -> Array:
        """The weight times x."""
        X = (self.map @ x).reshape(self.shape)
        return self.map.T @ (G.mT @ (G @ (X + X.mT) @ G.mT) @ G).ravel() / 2


@dataclass(frozen=True)
class Formed(Congruence):
    """Its matrix is formed without ties."""

    complement: Complement


@dataclass(frozen=True)
class OfUnknowns(Congruence):
    """X is `factors` times x at `columns`, and only mirror images share an unknown. So its inverse is known."""

    columns: Indices
    factors: Array

    @classmethod
    def of(cls, rows: Matrix, count: int, order: int) -> "OfUnknowns | None":
        """None unless these rows, in CSR form, are such a stack."""
        if np.any(np.diff(rows.indptr) != 1):
            return None
        columns, factors = (part.reshape(count, order, order) for part in (rows.indices, rows.data))
        is_symmetric = np.array_equal(columns, columns.mT) and np.allclose(factors, factors.mT, rtol=1e-14, atol=0)
        if not (is_symmetric and factors.all() and 2 * np.unique(columns).size == count * order * (order + 1)):
            return None
        return cls(Sparse(rows), columns.shape, columns, factors)

    @cached_property
    def unknowns(self) -> Indices:
        return np.unique(self.columns)

    @cached_property
    def _shares(self) -> Array:
        """What turns a slope of x into a symmetric matrix."""
        return (1 + np.eye(self.columns.shape[-1])) / (2 * self.factors)

    def spreading(self, n: int) -> Matrix:
        """The same as a matrix."""
        return csr(self._shares.ravel(), self.columns.ravel(), np.ones(self.columns.size, dtype=int), n)

    def divide(self, inverse: Array, f: Array, x: Array) -> None:
        """Write its inverse times f, given that of G. The factors stay apart, since their product has lost digits."""
        X = inverse @ (inverse.mT @ (self._shares * f[self.columns]) @ inverse) @ inverse.mT
        x[self.columns] = (X + X.mT) / (2 * self.factors)
