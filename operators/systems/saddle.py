"""The linear system behind every method that factors, and what a way to solve it offers.

    (P + diag d + Tᵀ diag(signs) T) x + Rᵀλ = f,        R x - e λ = g.

P and R stand, while d > 0, e > 0 and the entries of T change. A row's e is the inverse of its weight.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ..arrays import Array, Indices, Matrix
from ..linear import Diagonal, LinearMap, as_map
from ..linear.written import Written
from .congruence import Congruence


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
        if values.size == self.signs.size * n and (self._ascends or not values.size):
            return values.reshape(self.signs.size, n)
        return sp.csr_array((values, self.columns, self.starts), (self.signs.size, n))


@dataclass(frozen=True)
class Saddle:
    """P is monotone, and symmetric unless that is denied. The first `steady` rows keep their e."""

    R: Written
    P: Matrix | None = None
    ties: Ties = field(default_factory=lambda: Ties.stacked([]))
    steady: int = 0
    symmetric: bool = True
    congruences: tuple[Congruence, ...] = ()
    """Further weights on x. Their matrices G follow the entries of T."""

    def split(self, ties: Array) -> tuple[Array, list[Array]]:
        """The entries of T, and each G."""
        if not self.congruences:
            return ties, []
        own, *roots = np.split(
            ties, np.cumsum([self.ties.columns.size, *(math.prod(c.shape) for c in self.congruences)])
        )
        return own, [G.reshape(c.shape) for G, c in zip(roots, self.congruences, strict=False)]

    def at(self, d: Array, e: Array, ties: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """The left sides of the two equations, as a function of x and λ."""
        ties, roots = self.split(ties)
        T = as_map(self.ties.matrix(ties, d.size))

        def left_sides(x: Array, multipliers: Array) -> tuple[Array, Array]:
            first = d * x + self.R.T @ multipliers + (0.0 if self.map is None else self.map @ x)
            for congruence, G in zip(self.congruences, roots, strict=True):
                first += congruence.weighted(G, x)
            if ties.size:
                first += T.T @ (self.ties.signs * (T @ x))
            return first, self.R @ x - e * multipliers

        return left_sides

    @cached_property
    def map(self) -> LinearMap | None:
        """P, for products."""
        if self.P is None:
            return None
        return as_map(self.P) if self.diagonal is None else Diagonal(self.R.shape[1], self.diagonal)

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

    is_rough = False
    """Whether its solutions lose digits long before the weights are extreme."""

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
