"""The entries tr(Aᵢ V Aⱼ V) for matrices that are sums of a few dyads.

A dyad is ±b bᵀ, as in a design or a phase retrieval, or e bᵀ + b eᵀ for a unit vector e, as in a Lyapunov inequality.
The entries then follow from the products bᵀV b and V b alone.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.clock import checkpoint
from ...runtime.jit import exact_kernel, kernel
from ...runtime.memory import memory_budget
from ..arrays import Array, Indices, Matrix
from .prices import BLOCKED, CALL

_PAIR = 12.0
"""The work on each pair of dyads, beside that of its product."""
_CACHED, _THINNEST = 40_000, 48
"""The products are formed in strips that stay in the cache, but no thinner than BLAS needs for its full speed."""
_RANK_ONE = 1e-13
"""Entries that were computed as products differ from exact ones by less than this share."""


class _Cone(NamedTuple):
    """For each dyad, its matrix, the place of its e or -1, its sign, and its b."""

    owners: Indices
    units: Indices
    signs: Array
    vectors: Array


class Dyads:
    """Those of a batch of cones, in which column j of A holds the symmetric matrices Aⱼ row by row."""

    def __init__(self, cones: list[_Cone], order: int) -> None:
        self.cones = cones
        self.cost = sum(10 * CALL + _work(cone.owners.size, order) for cone in cones)

    @classmethod
    def of(cls, A: Matrix, order: int, most_work: float) -> "Dyads | None":
        """None if they would take more work than this."""
        area, cones = order * order, []
        count = A.shape[0] // area
        if (spare := most_work / count - 10 * CALL) <= 0:
            return None
        most = int(min(spare / _work(1, order), memory_budget() / 32) ** 0.5)
        for first in range(0, A.shape[0], area):
            own = sp.csc_array(A[first : first + area])
            room = min(most, own.nnz)
            owners, units = np.empty((2, room), dtype=np.int64)
            signs, vectors = np.empty(room), np.zeros((room, order))
            rows, columns = np.divmod(own.indices.astype(np.int64), order)
            if (k := _split(own.indptr.astype(np.int64), rows, columns, own.data, owners, units, signs, vectors)) < 0:
                return None
            cones.append(_Cone(owners[:k], units[:k], signs[:k], vectors[:k]))
        return cls(cones, order)

    def add_to(self, upper: Array, roots: Array) -> None:
        """Add the upper triangle, for V = rootᵀ root in each cone."""
        for (owners, units, signs, vectors), root in zip(self.cones, roots, strict=True):
            checkpoint()
            images, V = (half := vectors @ root.T) @ root, root.T @ root
            across, turned = np.ascontiguousarray(images.T), np.ascontiguousarray(half.T)
            for first in range(0, owners.size, strip := max(_CACHED // max(owners.size, 1), _THINNEST)):
                products = half[first : first + strip] @ turned[:, first:]
                _add_pairs(first, owners, units, signs, V, images, across, products, upper)


def _work(dyads: int, order: int) -> float:
    return dyads**2 * (BLOCKED * order + _PAIR) / 2


@exact_kernel
def _as_square(rows: Indices, columns: Indices, data: Array, b: Array) -> float:
    """The sign of a matrix that is ±b bᵀ, and zero for any other."""
    top = np.argmax(np.abs(data))
    if rows[top] != columns[top]:
        return 0.0
    sign, support = np.sign(data[top]), 0
    for p in range(data.size):
        if rows[p] == rows[top]:
            b[columns[p]], support = sign * data[p] / np.sqrt(abs(data[top])), support + 1
    for p in range(data.size):
        if support**2 != data.size or abs(sign * b[rows[p]] * b[columns[p]] - data[p]) > _RANK_ONE * abs(data[p]):
            b[:] = 0.0
            return 0.0
    return sign


@exact_kernel
def _split(
    starts: Indices, rows: Indices, columns: Indices, data: Array,
    owners: Indices, units: Indices, signs: Array, vectors: Array,
) -> int:  # fmt: skip
    """Take out the fullest row and its column until none is left. Return the count, or -1 if there is no room."""
    found, counts, taken = 0, np.zeros(vectors.shape[1], np.int64), np.full(vectors.shape[1], -1)
    for j in range(starts.size - 1):
        first, last = starts[j], starts[j + 1]
        left = last - first
        if left and found < owners.size:
            sign = _as_square(rows[first:last], columns[first:last], data[first:last], vectors[found])
            if sign:
                owners[found], units[found], signs[found], found = j, -1, sign, found + 1
                continue
        for p in range(first, last):
            counts[rows[p]] += 1
        while left:
            if found == owners.size:
                return -1
            r = np.argmax(counts)
            if not counts[r]:
                break
            for p in range(first, last):
                if rows[p] == r and taken[columns[p]] != j:
                    vectors[found, columns[p]] = data[p] / 2 if columns[p] == r else data[p]
                    counts[columns[p]] -= counts[columns[p]] > 0
            counts[r], taken[r] = 0, j
            owners[found], units[found], signs[found], found = j, r, 1.0, found + 1
            left = counts.max()
    return found


@kernel
def _add_pairs(
    first: int, owners: Indices, units: Indices, signs: Array,
    V: Array, images: Array, across: Array, products: Array, upper: Array,
) -> None:  # fmt: skip
    """`images` holds each V b, and `across` its transpose. `products` has some rows of the bᵀV b, from `first` on."""
    for k in range(first, first + len(products)):
        r, image, own, target = units[k], images[k], products[k - first], upper[owners[k]]
        for l in range(np.uint64(k), np.uint64(owners.size)):
            product = own[l - np.uint64(first)]
            s = np.uint64(units[l])
            if r >= 0 and units[l] >= 0:
                entry = 2 * (V[np.uint64(r), s] * product + image[s] * across[np.uint64(r), l])
            elif r >= 0:
                entry = 2 * signs[l] * product * across[np.uint64(r), l]
            else:
                entry = signs[k] * product * (signs[l] * product if units[l] < 0 else 2 * image[s])
            target[np.uint64(owners[l])] += entry * (2 if l > k and owners[l] == owners[k] else 1)
