"""The weight ‖G X Gᵀ‖² on a stack of symmetric matrices X that depend on x, where G changes from step to step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...runtime.caching import cached_property
from ...runtime.memory import memory_budget
from ..arrays import Array, Indices, Matrix
from ..linear import LinearMap, Sparse
from ..linear.written import csr
from .dyads import PAIR, Dyads
from .prices import CALL
from .schur import SchurComplement, schur_work
from .triangles import Coefficients, folded, lower, mirrored, places

Complement = Dyads | SchurComplement
_SETUP = 100 * CALL
"""The share of each step in the work of sorting the matrices' entries."""
_WELL_CONDITIONED = 1e6
"""Up to about this condition number, (GᵀG)⁻¹ keeps the digits that a step needs. Beyond, its factors stay apart."""


def dyads_within(A: Coefficients, work: float) -> float:
    """How many a cone may have, if their pairs are to take no more than this."""
    return float(np.sqrt(2 * max(min(work, _by_entries(A)) / A.count - 3 * CALL, 0.0) / PAIR))


def _by_entries(A: Coefficients) -> float:
    return _SETUP + schur_work(A)


def complement_of(A: Coefficients, dyads: Dyads | None, most_work: float = np.inf) -> Complement | None:
    """The cheaper way to the entries tr(Aᵢ V Aⱼ V), within that work."""
    if dyads and dyads.cost <= min(most_work, _by_entries(A)) and 4 * dyads.bytes <= memory_budget():
        return dyads
    return SchurComplement(A.whole(), A.order) if _by_entries(A) <= most_work else None


@dataclass(frozen=True)
class Congruence:
    """The triangles of X are map x, and X has this shape."""

    map: LinearMap
    shape: tuple[int, ...]

    def weighted(self, G: Array, x: Array) -> Array:
        """The weight times x."""
        return self.map.T @ folded(G.mT @ (G @ mirrored(self.map @ x, self.shape[-1]) @ G.mT) @ G)


@dataclass(frozen=True)
class Formed(Congruence):
    """Its matrix is formed without ties."""

    complement: Complement


@dataclass(frozen=True)
class OfUnknowns(Congruence):
    """The triangles are `factors` times distinct `unknowns`. So its inverse is known."""

    unknowns: Indices
    factors: Array

    @classmethod
    def of(cls, rows: Matrix, count: int, order: int) -> "OfUnknowns | None":
        """None unless these rows of the whole matrices, in CSR form, are such a stack."""
        if rows.nnz != rows.shape[0] or np.any(np.diff(rows.indptr) != 1):
            return None
        own, mirror = places(count, order)
        unknowns, factors = rows.indices[own], rows.data[own]
        is_mirrored = abs(factors - rows.data[mirror]) < 1e-14 * abs(factors)
        is_symmetric = is_mirrored.all() and np.array_equal(unknowns, rows.indices[mirror])
        if not is_symmetric or np.bincount(unknowns).max() > 1:
            return None
        triangles = csr(factors, unknowns, np.ones(own.size, dtype=int), rows.shape[1])
        return cls(Sparse(triangles), (count, order, order), unknowns.astype(np.intp), factors)

    @cached_property
    def _shares(self) -> Array:
        """What turns slopes of the unknowns into triangles."""
        return np.tile(np.where(np.equal(*lower(self.shape[-1])), 1.0, 0.5), self.shape[0]) / self.factors

    def coefficients(self, R: Matrix) -> Coefficients:
        """The rows of R as symmetric matrices."""
        own = R[:, self.unknowns]
        own.data *= self._shares[own.indices]
        return Coefficients(own.T, self.shape[-1])

    def division(self, G: Array, inverse: Array) -> Callable[[Array], Array]:
        """What gives the unknowns under its inverse, from the slopes of all of x. `inverse` is that of G."""
        product = inverse @ inverse.mT
        condition = G.shape[-1] * np.einsum("cij,cij,cjj->cj", G, G, product).max()  # with a unit diagonal

        def divided(f: Array) -> Array:
            F = mirrored(self._shares * f[self.unknowns], self.shape[-1])
            if condition <= _WELL_CONDITIONED:
                return self._shares * folded(product @ F @ product)
            return self._shares * folded(inverse @ (inverse.mT @ F @ inverse) @ inverse.mT)

        return divided
