"""An inclusion that counts what a method asks of it."""

import copy
from collections import Counter
from collections.abc import Iterable

from ...operators.arrays import Array, Matrix
from ...operators.fields import Field, summands
from ...operators.functions import Block, Blocks
from ...operators.functions.base import Sizes
from ...operators.inclusion import Inclusion
from ...operators.linear import LinearMap
from ...runtime.caching import cached_property


def counted(problem: Inclusion, counts: Counter[str]) -> Inclusion:
    other = copy.copy(problem)
    other.has_identity = problem.has_identity
    other.F = problem.F and _Field(problem.F, counts)
    other.B, other.C = _Blocks(problem.B.size, problem.B, counts, "B"), _Blocks(problem.C.size, problem.C, counts, "C")
    other.A = _Map(problem.A, counts) if problem.C else problem.A
    return other


def uncounted(A: LinearMap) -> LinearMap:
    """For a method that works on the map's structure, and counts for itself."""
    return A.inner if isinstance(A, _Map) else A


class _Field(Field):
    def __init__(self, inner: Field, counts: Counter[str]) -> None:
        self.inner, self.counts, self.fields = inner, counts, summands(inner)
        for name in ("size", "is_gradient", "is_affine", "is_cocoercive", "strong", "cost"):
            setattr(self, name, getattr(inner, name))

    def __call__(self, x: Array) -> Array:
        self.counts["F"] += 1
        return self.inner(x)

    def labels(self) -> list[str]:
        return self.inner.labels()

    @property
    def lipschitz(self) -> float:
        return self.inner.lipschitz

    @property
    def sharp_lipschitz(self) -> float:
        return self.inner.sharp_lipschitz

    def value(self, x: Array) -> float:
        return self.inner.value(x)

    def curvature(self) -> Array:
        return self.inner.curvature()

    def data_sizes(self) -> Sizes:
        return self.inner.data_sizes()

    def rescaled(self, d: Array) -> Field:
        return _Field(self.inner.rescaled(d), self.counts)


class _Blocks(Blocks):
    def __init__(self, size: int, blocks: Iterable[Block], counts: Counter[str], name: str) -> None:
        super().__init__(size, blocks)
        self.counts, self.name = counts, name

    def with_blocks(self, blocks: Iterable[Block]) -> Blocks:
        return _Blocks(self.size, blocks, self.counts, self.name)

    def prox(self, v: Array, step: float, out: Array) -> None:
        self.counts[self.name] += bool(self.blocks)
        super().prox(v, step, out)

    def conjugate_prox(self, v: Array, step: float, out: Array) -> None:
        self.counts[self.name] += bool(self.blocks)
        super().conjugate_prox(v, step, out)


class _Map(LinearMap):
    def __init__(self, inner: LinearMap, counts: Counter[str]) -> None:
        self.inner, self.counts = inner, counts
        self.shape, self.cost, self.entries = inner.shape, inner.cost, inner.entries

    def apply(self, x: Array, out: Array) -> Array:
        self.counts["A"] += 1
        return self.inner.apply(x, out)

    def adjoint(self, y: Array, out: Array) -> Array:
        self.counts["AT"] += 1
        return self.inner.adjoint(y, out)

    def squares(self, w: Array) -> Array:
        return self.inner.squares(w)

    def squares_adjoint(self, w: Array) -> Array:
        return self.inner.squares_adjoint(w)

    def matrix(self) -> Matrix:
        return self.inner.matrix()

    @cached_property
    def norm(self) -> float:
        return self.inner.norm

    @cached_property
    def sharp_norm(self) -> float:
        return self.inner.sharp_norm

    @cached_property
    def fingerprint(self) -> int:
        return self.inner.fingerprint
