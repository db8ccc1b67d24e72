"""Sums of functions that live elsewhere, one for each block of rows, and are used a round at a time."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Function
from ...operators.vectors import EPS
from ...runtime.caching import cached_property
from ...runtime.clock import Clock


class InfeasibleBlock(Exception):
    """The constraints of one block, whose number is the argument, cannot all hold."""


class Workers(Protocol):
    """Those who hold the blocks."""

    clock: Clock

    @property
    def deadline(self) -> float: ...

    def __len__(self) -> int: ...

    def ask(self, request: str, *common: Any, each: Sequence[Any] | None = None) -> list[Any]:
        """One round: every block's answer, given the common arguments and then its own item of `each`."""


def _same(first: Array, second: Array) -> bool:
    """Whether two points differ only by the rounding that scaling brings."""
    return bool(np.all(np.abs(first - second) <= 8 * EPS * np.abs(first)))


class RemoteSum(Function):
    """Σ fᵢ(d v), for smooth fᵢ. One round gives the value and the gradient."""

    smooth, has_prox = True, False

    def __init__(self, workers: Workers, diagonal: Array, work: float, d: Array | None = None) -> None:
        self.workers, self.diagonal, self.work, self.size = workers, diagonal, work, diagonal.size
        self.d = np.ones(self.size) if d is None else d
        self._recent: deque[tuple[Array, float, Array]] = deque(maxlen=3)

    def __repr__(self) -> str:
        return f"sum of gradients over {len(self.workers)} blocks of rows"

    def _at(self, v: Array) -> tuple[Array, float, Array]:
        for known in self._recent:
            if _same(known[0], v):
                return known
        value, gradient = map(sum, zip(*self.workers.ask("gradient", self.d * v), strict=True))
        self._recent.appendleft((v.copy(), value, self.d * gradient))
        return self._recent[0]

    def value(self, v: Array) -> float:
        return self._at(v)[1]

    def gradient(self, v: Array) -> Array:
        return self._at(v)[2].copy()

    def parts(self, v: Array) -> Array:
        return self.d * np.sqrt(sum(self.workers.ask("squared_parts", self.d * v)))

    def prox(self, v: Array, step: float, out: Array) -> None:
        raise TypeError(f"The {self!r} has no proximal map.")

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return float(sum(self.workers.ask("lipschitz", self.d)))

    def curvature(self) -> Array:
        return self.d**2 * self.diagonal

    @property
    def width(self) -> int:
        return 1

    @property
    def cost(self) -> float:
        return self.work

    def rescaled(self, d: Array) -> Function:
        return RemoteSum(self.workers, self.diagonal, self.work, self.d * d)


class RemoteCopies(Function):
    """Σ fᵢ(vᵢ / units) on stacked copies vᵢ, so that one round gives the proximal map.

    Douglas-Rachford splitting on the graph of x ↦ (x, ..., x) is then Spingarn's method of partial
    inverses for the subspace on which the copies agree.

    If `restricted`, the blocks have constraints or variables of their own, and a value is known only
    where a proximal map has landed. The latest such point then stands for the nearest one of the domain.
    """

    def __init__(self, workers: Workers, units: Array, work: float, restricted: bool) -> None:
        self.workers, self.units, self.work, self.restricted = workers, units, work, restricted
        self.size = len(workers) * units.size
        self.tol = 1e-6
        """That of the solve, far below which the blocks keep their own errors."""
        self.latest: tuple[Array, list[Array]] | None = None
        """The weights and the centres of the latest proximal map."""
        self._landed: tuple[Array, float] = np.full(self.size, np.nan), np.nan

    def __repr__(self) -> str:
        return f"proximal maps of {len(self.workers)} blocks of rows"

    def _copies(self, v: Array) -> list[Array]:
        return list(v.reshape(len(self.workers), -1) / self.units)

    def prox(self, v: Array, step: float, out: Array) -> None:
        weights, centres = self.units**2 / step, self._copies(v)
        answers = self.workers.ask("prox", self.workers.deadline, self.tol, weights, each=centres)
        if conflicts := [k for k, (_, value) in enumerate(answers) if value == np.inf]:
            raise InfeasibleBlock(conflicts[0])
        self.workers.clock.checkpoint()
        self.latest = weights, centres
        out[:] = np.concatenate([self.units * point for point, _ in answers])
        self._landed = out.copy(), sum(value for _, value in answers)

    def value(self, v: Array) -> float:
        if self.restricted or _same(self._landed[0], v):
            return self._landed[1]
        return float(sum(self.workers.ask("value", each=self._copies(v))))

    def domain(self) -> Function | None:
        return self if self.restricted else None

    @property
    def cost(self) -> float:
        return self.work
