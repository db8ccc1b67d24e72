"""The parts of a map that pass through a few numbers, such as totals, and would fill its matrix."""

from typing import NamedTuple

from .algebra import Product, Stack, Sum, compose
from .base import LinearMap

_FULLER = 8
"""A product stays in its two factors if its matrix would have this many times their entries and the waist's square."""


class LowRank(NamedTuple):
    """The map left ∘ right."""

    left: LinearMap
    right: LinearMap


def _summands(M: LinearMap) -> list[LinearMap]:
    if isinstance(M, Sum):
        return [summand for part in M.parts for summand in _summands(part)]
    if isinstance(M, Product) and sum(isinstance(factor, Sum) for factor in M.factors) == 1:
        k = next(k for k, factor in enumerate(M.factors) if isinstance(factor, Sum))
        return [compose(*M.factors[:k], part, *M.factors[k + 1 :]) for part in _summands(M.factors[k])]
    return [M]


def _cut_at_waist(M: LinearMap) -> LowRank | None:
    if not isinstance(M, Product):
        return None
    cuts = (LowRank(compose(*M.factors[:k]), compose(*M.factors[k:])) for k in range(1, len(M.factors)))
    cut = min(cuts, key=lambda cut: (cut.right.shape[0], cut.left.entries + cut.right.entries))
    return cut if _FULLER * (cut.left.cost + cut.right.cost + cut.right.shape[0] ** 2) < M.entries else None


def without_low_rank(M: LinearMap) -> tuple[list[LinearMap], list[LowRank]]:
    """Its summands that may be written out, and those that should not be."""
    cuts = [(part, _cut_at_waist(part)) for part in _summands(M)]
    narrow = [cut for _, cut in cuts if cut is not None]
    return [part for part, cut in cuts if cut is None] if narrow else [M], narrow


def joined(parts: list[LowRank]) -> LowRank | None:
    """Their sum."""
    return LowRank(Stack([part.left.T for part in parts]).T, Stack([part.right for part in parts])) if parts else None
