"""Sums of functions that live elsewhere, one for each block of rows, and are used a round at a time."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array
from ...operators.functions import Function
from ...operators.vectors import EPS
from ...runtime.caching import cached_property
from ...runtime.clock import OutOfTime, checkpoint
from . import prices
from .cluster import Cluster
from .curvature import Curvature
from .hessians import Bending
from .local import Local, Summary
from .messages import Request


class InfeasibleBlock(Exception):
    """The constraints of one block, whose number is the argument, cannot all hold."""


def _same(first: Array, second: Array) -> bool:
    """Whether two points differ only by the rounding that scaling brings."""
    return bool(np.all(np.abs(first - second) <= 8 * EPS * np.abs(first)))


@contextmanager
def _unless_late() -> Iterator[None]:
    """A round for which there is no time ends the steps. The report of their best point does without it."""
    try:
        yield
    except OutOfTime:
        checkpoint()


class RemoteRows(Function):
    """What the blocks minimise, where only Newton steps reach it. It stands for them when a model is explained."""

    def __init__(self, size: int, blocks: int) -> None:
        self.size, self.blocks = size, blocks

    def __repr__(self) -> str:
        return f"shares of the Newton matrix from {self.blocks} blocks of rows"

    def prox(self, v: Array, step: float, out: Array) -> None:
        raise TypeError(f"The {self!r} have no proximal map.")


class RemoteSum(Bending):
    """Σ fᵢ(d v), for smooth fᵢ. One round gives the value and the gradient."""

    smooth, has_prox = True, False

    def __init__(self, workers: Cluster, summary: Summary, d: Array | None = None) -> None:
        self.workers, self.summary, self.size = workers, summary, summary.diagonal.size
        self.d = np.ones(self.size) if d is None else d
        self._recent: deque[tuple[Array, float, Array]] = deque(maxlen=3)
        self._parts: tuple[Array, Array] | None = None

    def __repr__(self) -> str:
        return f"sum of gradients over {len(self.workers)} blocks of rows"

    def _at(self, v: Array) -> tuple[Array, float, Array]:
        for known in self._recent:
            if _same(known[0], v):
                return known
        with _unless_late():
            value, gradient = self.workers.total(Request(Local.gradient, self.d * v))
            self._recent.appendleft((v.copy(), value, self.d * gradient))
            return self._recent[0]
        return v, np.nan, np.full(self.size, np.nan)

    def value(self, v: Array) -> float:
        return self._at(v)[1]

    def gradient(self, v: Array) -> Array:
        return self._at(v)[2].copy()

    def hessian(self, v: Array) -> Curvature | None:
        H = self.workers.total(Request(Local.hessian, self.d * v), matrix_order=self.size)
        return H.through(sp.diags_array(self.d, format="csr")) if isinstance(H, Curvature) else None

    def parts(self, v: Array) -> Array:
        if self._parts is None or not _same(self._parts[0], v):
            self._parts = v.copy(), self.workers.total(Request(Local.squared_parts, self.d * v))
        return self.d * np.sqrt(self._parts[1])

    def prox(self, v: Array, step: float, out: Array) -> None:
        raise TypeError(f"The {self!r} has no proximal map.")

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return float(self.workers.total(Request(Local.lipschitz, self.d)))

    def curvature(self) -> Array:
        return self.d**2 * self.summary.diagonal

    @property
    def width(self) -> int:
        return 1

    @property
    def cost(self) -> float:
        return prices.of_round(len(self.workers), self.summary.work)

    @property
    def hessian_cost(self) -> float:
        return prices.of_matrix(len(self.workers), self.summary.hessian_work, self.size)

    def rescaled(self, d: Array) -> Function:
        return RemoteSum(self.workers, self.summary, self.d * d)


class RemoteCopies(Function):
    """Σ fᵢ(vᵢ / units) on stacked copies vᵢ, so that one round gives the proximal map.

    Douglas-Rachford splitting on the graph of x ↦ (x, ..., x) is then Spingarn's method of partial
    inverses for the subspace on which the copies agree.

    If `restricted`, the blocks have constraints or variables of their own, and a value is known only
    where a proximal map has landed. The latest such point then stands for the nearest one of the domain.
    """

    def __init__(self, workers: Cluster, summary: Summary) -> None:
        self.workers, self.restricted, diagonal = workers, bool(summary.restricted), summary.diagonal
        self.size, self.work = len(workers) * diagonal.size, prices.of_round(len(workers), summary.work)
        self.units = np.sqrt(np.where(diagonal > 0, diagonal / (diagonal.mean() or 1.0), 1.0))
        """Distances are measured in the lengths of the data's columns, so that their units do not matter."""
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
        answers = self.workers.ask(Local.prox, self.workers.deadline, self.tol, weights, each=centres)
        if conflicts := [k for k, (_, value) in enumerate(answers) if value == np.inf]:
            raise InfeasibleBlock(conflicts[0])
        self.workers.clock.checkpoint()
        self.latest = weights, centres
        out[:] = np.concatenate([self.units * point for point, _ in answers])
        self._landed = out.copy(), sum(value for _, value in answers)

    def value(self, v: Array) -> float:
        if self.restricted or _same(self._landed[0], v):
            return self._landed[1]
        with _unless_late():
            return float(sum(self.workers.ask(Local.value, each=self._copies(v))))
        return np.nan

    def domain(self) -> Function | None:
        return self if self.restricted else None

    @property
    def cost(self) -> float:
        return self.work
