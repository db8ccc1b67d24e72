"""Checking that a direction proves a problem infeasible or unbounded.

A direction is accepted only if it is exact for data that differ from the model's by a relative
1e-8 in each row or column, and proves its claim by a margin far above that error. Like the stopping
test, this does not depend on units.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..operators.arrays import Array
from ..operators.fields import Gradient
from ..operators.functions import Blocks
from ..operators.inclusion import Candidate, Inclusion
from ..operators.linear import LinearMap
from ..operators.vectors import dot, largest, norm

_ERROR, _MARGIN, _LEAST_MARGIN = 1e-8, 1e3, 1e-11
_PROMISING = 1e-6
_NOISE_LEVELS = 1e-13, 1e-10, 1e-8, 1e-6, 1e-4


class _Trial(NamedTuple):
    ray: Candidate
    margin: float
    """The value that must be negative, negated, over the size of its parts."""
    entrywise: float
    overall: float

    @property
    def holds(self) -> bool:
        return self.entrywise <= _ERROR and self.margin >= max(_LEAST_MARGIN, _MARGIN * self.entrywise)


def _errors(residual: Array, squares: Array, groups: Blocks) -> tuple[float, float]:
    sizes, errors = groups.pooled(squares), groups.pooled(residual * residual)
    return float(np.sqrt(largest(errors / (sizes + 1e-300)))), norm(residual) / (np.sqrt(sizes.sum()) + 1e-300)


def _search(direction: Array, groups: Blocks, attempt: Callable[[Array], _Trial | None]) -> Candidate | None:
    """Try the direction, and then the same without the entries that may be noise."""
    top = largest(direction)
    if not 0 < top < np.inf:
        return None
    direction = direction / top
    trial = attempt(direction)
    if trial is None or trial.holds or trial.overall > _PROMISING:
        return trial.ray if trial and trial.holds else None
    sizes, kept = np.sqrt(groups.pooled(direction**2)), direction.size
    for level in _NOISE_LEVELS:
        if (count := int((sizes > level).sum())) < kept:
            kept, trial = count, attempt(direction * (sizes > level))
            if trial is not None and trial.holds:
                return trial.ray
    return None


def infeasibility(problem: Inclusion, y: Array) -> Candidate | None:
    """Duals (u, s) near the direction y with u + Aᵀs = 0 whose support values sum to less than zero."""
    A, B, C = problem.A, problem.B, problem.C

    def attempt(y: Array) -> _Trial | None:
        s, on_rows = C.support(y)
        pulled = -(A.T @ s)
        u, on_columns = B.support(pulled)
        if not on_rows + on_columns < 0:
            return None
        nearest_v, nearest_x = C.resolvent(np.zeros(C.size), 1.0), B.resolvent(np.zeros(B.size), 1.0)
        parts = abs(on_rows) + abs(on_columns) + dot(np.abs(s), np.abs(nearest_v)) + dot(np.abs(u), np.abs(nearest_x))
        ray = Candidate(np.zeros(B.size), u, np.zeros(C.size), s, ray=True)
        return _Trial(ray, -(on_rows + on_columns) / parts, *_errors(pulled - u, A.squares_adjoint(s * s), B))

    return _search(y, C, attempt)


def descent_ray(problem: Inclusion, d: Array) -> Candidate | None:
    """A direction near d that keeps every constraint, and along which the objective falls linearly."""
    F, B = problem.F, problem.B
    if not problem.is_optimization or not (F is None or isinstance(F, Gradient)):
        return None
    composed: list[tuple[LinearMap, Blocks]] = [(problem.A, problem.C)] + ([F.terms()] if F else [])

    def attempt(d: Array) -> _Trial | None:
        d, slope = B.recession(d)
        parts, entrywise, overall = abs(slope) + dot(np.abs(d), B.parts(np.zeros(d.size))), 0.0, 0.0
        for M, h in composed:
            if h and d.any():
                image = M @ d
                near, more = h.recession(image)
                errors = _errors(image - near, M.squares(d * d), h)
                slope, parts = slope + more, parts + abs(more) + dot(np.abs(near), h.parts(np.zeros(h.size)))
                entrywise, overall = max(entrywise, errors[0]), max(overall, norm(image - near) / _reach(M, d))
        if not slope < 0:
            return None
        ray = Candidate(d, np.zeros(d.size), np.zeros(problem.C.size), np.zeros(problem.C.size), ray=True)
        return _Trial(ray, -slope / parts, entrywise, overall)

    return _search(d, B, attempt)


def _reach(M: LinearMap, d: Array) -> float:
    """How long M d could be for a direction as large as d."""
    return float(np.sqrt(M.squares(np.ones(d.size)).sum())) * largest(d) + 1e-300
