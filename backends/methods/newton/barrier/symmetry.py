"""Leaving out the unknowns that mirror others in a symmetric matrix."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .....operators.arrays import Array, Indices, Matrix
from .....operators.functions import Eigenvalues, SymmetricMatrices
from .....operators.functions.calculus import unmoved
from .....operators.inclusion import Inclusion
from .....operators.linear.written import Written

_CANCELLED = 1e-14
"""Scaling the rows and the columns leaves less rounding than this."""


@dataclass(frozen=True)
class Mirrors:
    """Each pair of `rows`, times its `signs`, must be equal. They read the unknowns `columns`, times `factors`."""

    rows: Indices
    signs: Array
    columns: Indices
    factors: Array

    @classmethod
    def of(cls, problem: Inclusion, written: Written) -> "Mirrors | None":
        """None if a symmetric matrix is not one of distinct unknowns and a symmetric constant."""
        rows, signs = [np.empty((2, 0), dtype=int)], [np.empty((2, 0))]
        for block in problem.C:
            f, sign, shift = unmoved(block.operator)
            if isinstance(f, SymmetricMatrices) or (isinstance(f, Eigenvalues) and f.symmetric):
                table, (i, j) = np.arange(f.size).reshape(-1, f.order, f.order), np.triu_indices(f.order, 1)
                pairs = np.array([table[:, i, j].ravel(), table[:, j, i].ravel()])
                if not np.array_equal(*np.broadcast_to(shift, f.size)[pairs]):
                    return None
                rows.append(np.arange(problem.C.size)[block.where][pairs])
                signs.append(np.broadcast_to(sign, f.size)[pairs])
        at, sign = np.hstack(rows), np.hstack(signs)
        A = written.sparse if np.isin(written.at, at, kind="table").any() else written.thin
        if (
            np.any(A.indptr[at + 1] - A.indptr[at] != 1)
            or np.bincount(A.indices[A.indptr[at]].ravel()).max(initial=0) > 1
        ):
            return None
        return cls(at, sign, A.indices[A.indptr[at]], sign * A.data[A.indptr[at]])

    def basis(self, n: int) -> Matrix:
        """The S with x = S z for the unknowns z that remain."""
        source, factors, kept = np.arange(n), np.ones(n), np.ones(n, dtype=bool)
        source[self.columns[1]], factors[self.columns[1]] = self.columns[0], self.factors[0] / self.factors[1]
        kept[self.columns[1]] = False
        return sp.csr_array((factors, (np.cumsum(kept) - 1)[source], np.arange(n + 1)), (n, int(kept.sum())))

    def balance(self, remainder: Array, s: Array) -> None:
        """Give the rows the skew multipliers that leave the same remainder on an unknown and on its mirror image."""
        first, second = remainder[self.columns] / self.factors
        s[self.rows] += self.signs * np.array([second - first, first - second]) / 2


def folded(M: Matrix, S: Matrix) -> Matrix:
    """M S, without what is left of two entries that cancel. A row that asks for symmetry again must vanish."""
    product = M @ S
    own, sizes = (np.abs(X if isinstance(X, np.ndarray) else X.data) for X in (product, M))
    if not np.any((own > 0) & (own <= 2 * _CANCELLED * sizes.max(initial=0.0) * np.abs(S.data).max())):
        return product
    return product * (abs(product) - _CANCELLED * (abs(M) @ abs(S)) > 0)
