"""Stacks of symmetric matrices that depend on x, kept as their lower triangles, row by row."""

from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ...runtime.jit import bare_kernel
from ..arrays import Array, Indices, Matrix
from ..linear import Dense, LinearMap, Sparse, is_mostly_full
from ..linear.written import csr


@lru_cache(maxsize=16)
def lower(order: int) -> tuple[Indices, Indices]:
    """The row and the column of each entry of a triangle."""
    rows = np.repeat(np.arange(order), np.arange(1, order + 1))
    return rows, np.arange(rows.size) - rows * (rows + 1) // 2


def places(count: int, order: int) -> tuple[Indices, Indices]:
    """Where the triangles' entries stand in the whole matrices, and where their mirror images do."""
    (i, j), firsts = lower(order), np.arange(count)[:, None] * order**2
    return (firsts + (i * order + j)).ravel(), (firsts + (j * order + i)).ravel()


def mirrored(triangles: Array, order: int) -> Array:
    """The symmetric matrices."""
    _mirror(triangles, X := np.empty((2 * triangles.size // (order * (order + 1)), order, order)))
    return X


def folded(X: Array, share: float = 1.0) -> Array:
    """The adjoint of `mirrored`. With a share of a half on each pair of mirror images, the symmetric part."""
    _fold(X, share, triangles := np.empty(len(X) * X.shape[1] * (X.shape[1] + 1) // 2))
    return triangles


@bare_kernel
def _mirror(triangles: Array, X: Array) -> None:
    at = np.uint64(0)
    for own in X:
        for i in range(np.uint64(len(own))):
            for j in range(i + np.uint64(1)):
                own[i, j] = own[j, i] = triangles[at + j]
            at += i + np.uint64(1)


@bare_kernel
def _fold(X: Array, share: float, triangles: Array) -> None:
    at = np.uint64(0)
    for own in X:
        for i in range(np.uint64(len(own))):
            for j in range(i):
                triangles[at + j] = share * (own[i, j] + own[j, i])
            triangles[at + i] = own[i, i]
            at += i + np.uint64(1)


class Coefficients:
    """The symmetric matrices Aⱼ of Σ xⱼ Aⱼ. Column j of `triangles` holds those of a stack of `count` cones.

    Those that are not zero are listed cone by cone: each has its cone, its unknown j, and a stretch of `entries`.
    """

    def __init__(self, triangles: Matrix, order: int) -> None:
        self.triangles, self.order, self.area = triangles, order, order * (order + 1) // 2
        self.count, self.n = triangles.shape[0] // self.area, triangles.shape[1]
        by_unknown = sp.csc_array(triangles)
        if self.count > 1:
            by_unknown.sort_indices()
        cones, ends = by_unknown.indices // self.area, by_unknown.indptr
        self.entries = (by_unknown.indices - cones * self.area).astype(np.int32, copy=False), by_unknown.data
        """Their places in a triangle, and their values."""
        is_edge = np.zeros(cones.size + 1, dtype=bool)
        is_edge[1:-1] = cones[1:] != cones[:-1]
        is_edge[ends] = True
        edges = np.flatnonzero(is_edge)
        ranking = np.argsort(cones[edges[:-1]], kind="stable")
        self.starts, self.stops = edges[ranking], edges[ranking + 1]
        self.cones, self.unknowns = cones[self.starts], np.searchsorted(ends, self.starts, side="right") - 1
        self.firsts = np.searchsorted(self.cones, np.arange(self.count + 1))
        """Where each cone's part of the list begins."""

    @classmethod
    def of(cls, rows: Matrix, order: int) -> "Coefficients":
        """The symmetric parts of the matrices whose entries are these rows."""
        pairs = np.column_stack(places(rows.shape[0] // order**2, order)).astype(rows.indices.dtype)
        means = csr(np.full(pairs.size, 0.5), pairs.ravel(), np.full(len(pairs), 2), rows.shape[0])
        return cls(means @ rows, order)

    @cached_property
    def map(self) -> LinearMap:
        T = self.triangles
        return Dense(T.toarray()) if is_mostly_full(T.nnz, T.shape) else Sparse(T)

    def whole(self) -> Matrix:
        """With a row for each entry of the matrices, in CSR form."""
        at = mirrored(np.arange(self.triangles.shape[0], dtype=float), self.order).astype(int)
        return sp.csr_array(self.triangles)[at.ravel()]
