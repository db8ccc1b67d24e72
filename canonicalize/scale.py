"""Scaling rows and columns, as far as the proximal maps allow."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..operators.arrays import Array
from ..operators.fields import Gradient, summands
from ..operators.form import Form
from ..operators.functions import Blocks
from ..operators.inclusion import HAS_UNITS, Candidate, Inclusion
from ..operators.linear import LinearMap
from .assign import Assignment
from .model import Point

_PASSES = 10
_EVEN = 4.0
"""Squared factors within this ratio of each other are not worth a pass over the vector."""
_WIDE = 1e4
"""Squares that differ by this ratio are a sign of mixed units."""
_EXPLICIT, _SAMPLED_ROWS = 2e6, 200


def scale(assignment: Assignment, form: Form) -> Assignment:
    """The assignment in evened units. One that does not fit the form is not worth the work."""
    return assignment if form.obstacle(assignment.inclusion) else Scaled(assignment)


def factors(problem: Inclusion) -> tuple[Array | None, Array | None]:
    """Factors for the columns and for the rows that even out A and the curvature; None stands for ones."""
    n, A = problem.size, problem.A
    if n == 0:
        return None, None
    if problem.notes.get(HAS_UNITS):
        coupled = problem.C and not problem.has_identity
        return None, _settled(1 / problem.C.pooled(_filled(A.squares(np.ones(n)))), [problem.C]) if coupled else None
    curvature = problem.F.curvature() if problem.F else np.zeros(n)
    coupled = problem.C and not problem.has_identity
    if coupled or problem.F is None:
        curvature = curvature + problem.B.curvature()
    groups = [problem.B, *(Blocks(n, f.direct) for f in summands(problem.F) if isinstance(f, Gradient))]
    if not coupled:
        groups += [problem.C] if problem.C else []
        columns = _settled(1 / _pooled(_filled(curvature), groups), groups)
        return columns, None if columns is None or not problem.C else 1 / columns

    d = _pooled(_logarithmic(A, curvature), groups)
    e = 1 / problem.C.pooled(_filled(A.squares(d)))
    unevenness = np.inf
    for _ in range(_PASSES):
        from_rows, from_curvature = d * A.squares_adjoint(e), d * curvature
        if curvature.any():
            from_curvature *= _typical(from_rows) / _typical(from_curvature)
        sizes = _pooled(_filled(from_rows + from_curvature), groups)
        # Some patterns cannot be evened out, and further passes would only drive their factors apart.
        before, unevenness = unevenness, float(np.log(sizes).std())
        if sizes.max() <= 1.5 * sizes.min() or unevenness > 0.8 * before:
            break
        d = d / sizes
        d /= _typical(d)
        e = 1 / problem.C.pooled(_filled(A.squares(d)))
    columns = _settled(d, groups)
    e = 1 / problem.C.pooled(_filled(A.squares(np.ones(n) if columns is None else columns**2)))
    return columns, _settled(e, [problem.C])


def _typical(sizes: Array) -> float:
    """The geometric mean of those that are positive."""
    positive = sizes[sizes > 0]
    return float(np.exp(np.log(positive[:: 1 + positive.size // 4096]).mean())) if positive.size else 1.0


def _filled(sizes: Array) -> Array:
    return sizes if sizes.all() else np.where(sizes > 0, sizes, _typical(sizes))


def _pooled(squares: Array, groups: list[Blocks]) -> Array:
    for blocks in groups:
        squares = blocks.pooled(squares)
    return squares


def _settled(squares: Array, groups: list[Blocks]) -> Array | None:
    """Factors near one from their squares, or None if they are even or the groups overlap too much."""
    if not np.isfinite(squares).all() or squares.max() <= _EVEN * squares.min():
        return None
    if len(groups) > 1 and not all(np.allclose(g.pooled(squares.copy()), squares, rtol=1e-12, atol=0) for g in groups):
        return None
    return np.sqrt(squares / _typical(squares))


def _is_narrow(squares: Array) -> bool:
    return not squares.size or bool(squares.max() < _WIDE * squares.min())


def _logarithmic(A: LinearMap, curvature: Array) -> Array:
    """Squared column factors that undo any change of units, where the entries differ widely.

    They minimise the squared logarithms of the scaled entries (Curtis and Reid, "On the automatic
    scaling of matrices for Gaussian elimination"). Norms alone would find them only slowly.
    """
    n = A.shape[1]
    even, is_bent_evenly = np.ones(n), _is_narrow(curvature[curvature > 0])
    if A.entries > _EXPLICIT or (
        is_bent_evenly and _is_narrow(_filled(A.squares_adjoint(1 / _filled(A.squares(even)))))
    ):
        return even
    matrix = A.matrix()
    if isinstance(matrix, np.ndarray) and matrix.all():  # then a few rows show the units of all columns
        matrix = matrix[:: 1 + len(matrix) // _SAMPLED_ROWS]
    entries = sp.coo_array(matrix)
    entries.eliminate_zeros()
    if is_bent_evenly and _is_narrow(entries.data**2):  # it is the columns' lengths that differ, and not their units
        return even
    logs = np.log(np.abs(entries.data)) * 2
    pattern = sp.csr_array((np.ones(logs.size), entries.coords), entries.shape)
    per_row, anchored = np.maximum(pattern.sum(axis=1), 1), (curvature > 0) * 1.0
    per_column = np.maximum(pattern.sum(axis=0) + anchored, 1)
    own = np.log(np.where(curvature > 0, curvature, 1.0))

    def centred(t: Array) -> Array:  # the objective's own scale is free, like a row's
        return anchored * (t - anchored @ t / max(anchored.sum(), 1))

    def product(t: Array) -> Array:
        return (per_column - anchored) * t - pattern.T @ (pattern @ t / per_row) + centred(t)

    row_means = np.bincount(entries.row, logs, per_row.size) / per_row
    residual = pattern.T @ row_means - np.bincount(entries.col, logs, n) - centred(own)
    t, direction, before = np.zeros(n), np.zeros(n), 1.0
    for _ in range(100):  # conjugate gradients
        step = residual / per_column
        if np.abs(step).max() < 1e-2:
            break
        energy = float(residual @ step)
        direction, before = step + energy / before * direction, energy
        image = product(direction)
        length = energy / (direction @ image)
        t, residual = t + length * direction, residual - length * image
    return np.exp(t - t.mean())


class Scaled(Assignment):
    """Another assignment in scaled unknowns. Each residual changes only by its own entry's factor."""

    def __init__(self, inner: Assignment) -> None:
        self.inner, self.model = inner, inner.model
        columns, rows = factors(inner.inclusion)
        self.inclusion = (
            inner.inclusion if columns is None and rows is None else inner.inclusion.rescaled(columns, rows)
        )
        self.columns: Array | float = 1.0 if columns is None else columns
        self.rows: Array | float = 1.0 if rows is None else rows

    def start(self, point: Point) -> tuple[Array, Array]:
        x, s = self.inner.start(point)
        return x / self.columns, s / self.rows

    def write(self, candidate: Candidate, point: Point) -> None:
        c, rows = candidate, self.rows
        if isinstance(rows, np.ndarray) and rows.size < c.s.size:  # the rows of V are not scaled
            rows = np.concatenate([rows, np.ones(c.s.size - rows.size)])
        self.inner.write(replace(c, x=c.x * self.columns, u=c.u / self.columns, v=c.v / rows, s=c.s * rows), point)
