"""What a model's structure tells of its factors before anything is written out or ordered."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...operators.fields import Gradient, summands
from ...operators.functions import Quadratic
from ...operators.functions.calculus import unmoved
from ...operators.inclusion import Inclusion
from ...operators.linear import Batched, Convolution, Gradient2D, LinearMap, Product, Sparse, Stack
from ...operators.linear.symmetric import Symmetric
from ...operators.systems.prices import BLOCKED

_DISSECTED, _STORED = 10.0, 4.0
"""Nested dissection of a k × k grid takes 10 k³ multiply-adds, and stores more than 4 k² log₂ k entries (George)."""
_LONG, _BORDER = 8, 4
"""Rows shorter than the first are ordered quickly enough. One of the second times the median is no usual one."""


class Fill(NamedTuple):
    """About the least work of a factorization, and of a solve with it."""

    factor: float = 0.0
    solve: float = 0.0


def least_fill(problem: Inclusion) -> Fill:
    """That of its largest dense quadratic form, of its longest rows on an image, or of many scattered rows."""
    return problem.noted("fill", _least_fill)


def _least_fill(problem: Inclusion) -> Fill:
    maps = [part for M in problem.maps for part in (M.parts if isinstance(M, Stack) else [M]) if part.shape[0]]
    side = max(map(_side, maps), default=0)
    on_image = (_on_grid(M, side) for M in maps if side > 1)
    return max([*map(_dense, _orders_of_forms(problem)), *on_image, *map(_scattered, maps)], default=Fill())


def _dense(order: float) -> Fill:
    return Fill(BLOCKED * order**3 / 6 + 4 * order**2, order**2)


def _scattered(M: LinearMap) -> Fill:
    """In a tall sparse matrix, each unknown is eliminated with at least those that share a row with it.

    Rows that are far longer than the usual one do not count, as they may make a border.
    """
    m, n = M.shape
    if not (isinstance(M, Sparse) and m >= n and M.entries >= _LONG * m):
        return Fill()
    lengths = np.diff(M.csr.indptr)
    is_usual = lengths <= _BORDER * np.median(lengths)
    shares = (M.squares_adjoint(is_usual * M.squares(1.0 * (np.arange(n) == j))) for j in (n // 3, 2 * n // 3))
    degree = min(int(np.count_nonzero(share)) for share in shares)
    return Fill(BLOCKED * n * degree**2 / 6 + 4 * n * degree, n * degree)


def _orders_of_forms(problem: Inclusion) -> Iterator[int]:
    """One row shows how much of a matrix in an array is filled."""
    for field in summands(problem.F):
        for block in field.direct if isinstance(field, Gradient) else ():
            if isinstance(f := unmoved(block.operator)[0], Quadratic) and isinstance(f.map, Symmetric) and f.size:
                yield int(np.count_nonzero(f.map.P[:, f.size // 2]))


def _side(M: LinearMap) -> int:
    """The shorter side of the image whose pixels it joins both across and down, or zero."""
    if isinstance(M, Gradient2D):
        return min(M.image)
    if isinstance(M, Convolution):
        return min(M.source) if min(M.taps.shape) > 1 else 0
    factors = M.factors if isinstance(M, Product) else ()
    counts = {
        f.from_left: min(f.count, *f.inner.shape)
        for f in factors
        if isinstance(f, Batched) and max(f.inner.shape) < f.inner.entries < math.prod(f.inner.shape)
    }
    return min(counts.values()) if len(counts) == 2 else 0


def _on_grid(M: LinearMap, side: int) -> Fill:
    """Rows that cover r + 1 pixels each way need separators r pixels thick, unless they are few enough for a border."""
    reach = max(math.sqrt(min(M.entries / M.shape[0], M.shape[1])) - 1, 1.0)
    k = reach * side
    dissected = Fill(BLOCKED * _DISSECTED * k**3, 2 * _STORED * k * k * math.log2(max(side / reach, 2)))
    return min(dissected, _dense(min(M.shape[0], side * side)))
