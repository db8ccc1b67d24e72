"""Scaling rows and columns, as far as the proximal maps allow."""

import math
from dataclasses import replace

import numpy as np
from numpy import uint64 as u

from ..operators.arrays import Array, Indices
from ..operators.fields import Gradient, summands
from ..operators.form import Form
from ..operators.functions import Blocks
from ..operators.inclusion import HAS_UNITS, Candidate, Inclusion
from ..operators.linear import LinearMap
from ..operators.linear.compressed import as_compressed
from ..operators.vectors import counting, dot, largest, mix, norm
from ..runtime.jit import exact_kernel, usual
from .assign import Assignment
from .model import Point

_PASSES = 10
_EVEN = 4.0
"""Squared factors within this ratio of each other are not worth a pass over the vector."""
_WIDE = 1e4
"""Squares that differ by this ratio are a sign of mixed units."""
_EXPLICIT, _SAMPLED_ROWS, _SAMPLED = 2e6, 200, 4096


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

    def rows_for(d: Array) -> Array:
        return 1 / problem.C.pooled(_filled(A.squares(d)))

    d, lengths = np.ones(n), _filled(A.squares(np.ones(n)))
    pulls = A.squares_adjoint(1 / lengths)
    first = e = 1 / problem.C.pooled(lengths)
    if (units := _logarithmic(A, curvature, pulls)) is not None:
        e = rows_for(d := _pooled(units, groups))
    is_bent, is_known, unevenness = curvature.any(), units is None and not _has_runs(problem.C), np.inf
    for k in range(_PASSES):
        sizes = d * (pulls if k == 0 and is_known else A.squares_adjoint(e))
        if is_bent:
            from_curvature = d * curvature
            sizes = mix(sizes, 1.0, sizes, _typical(sizes) / _typical(from_curvature), from_curvature)
        sizes = _pooled(_filled(sizes), groups)
        if sizes.max() <= 1.5 * sizes.min():
            break
        # Some patterns cannot be evened out, and further passes would only drive their factors apart.
        before, unevenness = unevenness, _deviation(np.log(sizes))
        if unevenness > 0.8 * before:
            break
        d /= sizes
        d *= 1 / _typical(d)
        e = rows_for(d)
    columns = _settled(d, groups)  # the rows' factors are settled up to a multiple, so those for d serve
    return columns, _settled(first if columns is None else e, [problem.C])


def _deviation(numbers: Array) -> float:
    """The standard deviation. It overwrites the numbers."""
    numbers -= numbers.sum() / numbers.size
    return norm(numbers) / numbers.size**0.5


@exact_kernel
def _typical(sizes: Array) -> float:
    """The geometric mean of those that are positive, or of some thousands of them at even steps."""
    positive = 0
    for i in range(sizes.size):
        positive += sizes[i] > 0
    stride, wait, count, product, logs = 1 + positive // _SAMPLED, 0, 0, 1.0, 0.0
    leap = stride if positive == sizes.size else 1
    for i in range(0, sizes.size, leap):
        if sizes[i] > 0 and (wait := wait - leap) < 0:
            wait, count = wait + stride, count + 1
            if 1e-200 < product * sizes[i] < 1e200:
                product *= sizes[i]
            else:
                logs, product = logs + math.log(product) + math.log(sizes[i]), 1.0
    return math.exp((logs + math.log(product)) / count) if count else 1.0


def _has_runs(blocks: Blocks) -> bool:
    """Whether some of its entries must share a scale."""
    return any(block.operator.width > 1 for block in blocks)


def _filled(sizes: Array) -> Array:
    return sizes if sizes.min(initial=1.0) != 0 else np.where(sizes > 0, sizes, _typical(sizes))


def _pooled(squares: Array, groups: list[Blocks]) -> Array:
    for blocks in groups:
        squares = blocks.pooled(squares)
    return squares


def _settled(squares: Array, groups: list[Blocks]) -> Array | None:
    """Factors near one from their squares, or None if they are even or the groups overlap too much."""
    if not _EVEN * squares.min() < squares.max() < np.inf:
        return None
    tied = filter(_has_runs, groups if len(groups) > 1 else ())
    if not all(np.allclose(g.pooled(squares.copy()), squares, rtol=1e-12, atol=0) for g in tied):
        return None
    return np.sqrt(squares * (1 / _typical(squares)))


def _is_narrow(squares: Array) -> bool:
    return not squares.size or bool(squares.max() < _WIDE * squares.min())


def _logarithmic(A: LinearMap, curvature: Array, pulls: Array) -> Array | None:
    """Squared column factors that undo any change of units, if the entries differ widely.

    They minimise the squared logarithms of the scaled entries (Curtis and Reid, "On the automatic
    scaling of matrices for Gaussian elimination"). Norms alone would find them only slowly.
    `pulls` are the columns' squared lengths when the rows have length one.
    """
    n, bent = A.shape[1], np.flatnonzero(curvature > 0)
    is_bent_evenly = _is_narrow(curvature[bent])
    if A.entries > _EXPLICIT or (is_bent_evenly and _is_narrow(_filled(pulls))):
        return None
    matrix = A.matrix()
    if isinstance(matrix, np.ndarray) and matrix.all():  # then a few rows show the units of all columns
        matrix = matrix[:: 1 + len(matrix) // _SAMPLED_ROWS]
    if not (matrix := as_compressed(matrix)).data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    sizes = np.abs(matrix.data)
    if is_bent_evenly and _is_narrow(sizes**2):  # it is the columns' lengths that differ, and not their units
        return None
    starts, cols = usual(matrix.indptr, np.int64), usual(matrix.indices, np.int64)
    anchored, own = (curvature > 0).astype(float), np.zeros(n)
    own[bent] = np.log(curvature[bent])
    per_column = np.maximum(np.bincount(cols, minlength=n) + anchored, 1)

    def centred(entries: Array, places: Indices, t: Array) -> Array:  # the objective's scale is free, like a row's
        total = (t - dot(anchored, t) / bent.size) * anchored if bent.size else np.zeros(n)
        _add_centred(starts, cols, entries, places, total)
        return total

    residual = -centred(2 * np.log(sizes), counting(cols.size), own)
    t, direction, before = np.zeros(n), np.zeros(n), 1.0
    for _ in range(100):  # conjugate gradients
        step = residual / per_column
        if largest(step) < 1e-2:
            break
        energy = dot(residual, step)
        direction, before = mix(direction, energy / before, direction, 1.0, step), energy
        image = centred(direction, cols, direction)
        length = energy / np.float64(dot(direction, image))
        mix(t, 1.0, t, length, direction)
        mix(residual, 1.0, residual, -length, image)
    return np.exp(t - t.mean())


@exact_kernel
def _add_centred(starts: Indices, cols: Indices, numbers: Array, places: Indices, total: Array) -> None:
    """Entry k of a sparse matrix is `numbers[places[k]]`. Add each, less its row's mean, to its column's total."""
    for i in range(starts.size - 1):
        first, last, mean = u(starts[i]), u(starts[i + 1]), 0.0
        for k in range(first, last):
            mean += numbers[u(places[k])]
        mean /= max(starts[i + 1] - starts[i], 1)
        for k in range(first, last):
            total[u(cols[k])] += numbers[u(places[k])] - mean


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
