"""The linear system behind every method that factors, and what a way to solve it offers.

    (P + diag d + Tᵀ diag(signs) T) x + Rᵀλ = f,        R x - e λ = g.

P and R stand, while d > 0, e > 0 and the entries of T change. A row's e is the inverse of its weight.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ..arrays import Array, Indices, Matrix
from ..linear.written import Written


@dataclass(frozen=True)
class Ties:
    """The pattern of T in CSR form, and each row's sign.

    A tie with a minus sign takes away part of the weight of some rows of R, its `support`, and never more than all.
    """

    starts: Indices
    columns: Indices
    signs: Array
    support: Indices

    @classmethod
    def stacked(cls, parts: Sequence["Ties"]) -> "Ties":
        none = np.empty(0, dtype=np.int32)
        return cls(
            np.concatenate([[0], *(np.diff(part.starts) for part in parts)]).cumsum(dtype=np.int32),
            np.concatenate([none, *(part.columns for part in parts)], dtype=np.int32),
            np.concatenate([np.empty(0), *(part.signs for part in parts)]),
            np.concatenate([none, *(part.support for part in parts)]),
        )

    @cached_property
    def _ascends(self) -> bool:
        return int(np.count_nonzero(self.columns[1:] <= self.columns[:-1])) < self.signs.size

    def matrix(self, values: Array, n: int) -> Matrix:
        if values.size == self.signs.size * n and self._ascends:
            return values.reshape(-1, n)
        return sp.csr_array((values, self.columns, self.starts), (self.signs.size, n))


@dataclass(frozen=True)
class Saddle:
    """P is monotone, and symmetric unless that is denied. The first `steady` rows keep their e."""

    R: Written
    P: Matrix | None = None
    ties: Ties = field(default_factory=lambda: Ties.stacked([]))
    steady: int = 0
    symmetric: bool = True

    def apply(self, d: Array, e: Array, ties: Array, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """The left sides of the two equations."""
        first = d * x + self.R.adjoint(multipliers, np.empty(x.size)) + (0.0 if self.P is None else self.P @ x)
        if ties.size:
            T = self.ties.matrix(ties, x.size)
            first += (self.ties.signs * (T @ x)) @ T
        return first, self.R @ x - e * multipliers

    @cached_property
    def diagonal(self) -> Array | float | None:
        """That of P, if it has no other entries."""
        if self.P is None:
            return 0.0
        diagonal = self.P.diagonal()
        entries = np.count_nonzero(self.P if isinstance(self.P, np.ndarray) else self.P.data)
        return diagonal if entries == np.count_nonzero(diagonal) else None


class Route(ABC):
    """Factors one system again and again. It holds the latest factors."""

    @abstractmethod
    def factor(self, d: Array, e: Array, ties: Array) -> None:
        """`ties` holds the entries of T."""

    @abstractmethod
    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        """x and λ."""


class Plan(NamedTuple):
    """A route before it is built: the work of building it, of a factorization and of a solve, and its memory."""

    name: str
    setup: float
    factor: float
    solve: float
    bytes: float
    build: Callable[[], Route]

    def total(self, factorizations: float, solves: float) -> float:
        return self.setup + factorizations * self.factor + solves * self.solve
