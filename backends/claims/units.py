"""The sizes that an inclusion's data suggest for x and for the operators' values."""

from dataclasses import dataclass

import numpy as np

from ...operators.arrays import Array
from ...operators.inclusion import Inclusion

_SAMPLE = 2048


@dataclass(frozen=True)
class Units:
    """The magnitudes of the data, sorted: `places` in the units of x, and `slopes` in those of F(x)."""

    places: Array
    slopes: Array
    row_norms: Array
    row_norm: float
    """The typical length of a row of A."""


def quantile(ordered: Array, share: float, default: float = np.inf) -> float:
    return float(ordered[int(share * ordered.size)]) if ordered.size else default


def noise_level(ordered: Array) -> float:
    """Below this a datum is taken for the rounding error of a zero.

    The ratio alone cannot tell 1e-16 beside 1 from 1 beside a bound of 1e16, so it must also be small in itself.
    """
    return min(1e-10 * float(ordered[-1]), 1e-9) if ordered.size else 0.0


def _magnitudes(groups: list[tuple[list[Array], float]]) -> Array:
    found = [np.abs(array[(array != 0) & np.isfinite(array)]) * factor for arrays, factor in groups for array in arrays]
    sizes = np.concatenate([np.empty(0), *found])
    sizes = np.sort(np.append(sizes[:: 1 + sizes.size // _SAMPLE], sizes.max())) if sizes.size else sizes
    return sizes[sizes > noise_level(sizes)]


def units(problem: Inclusion) -> Units:
    """They are worked out once, and kept with the inclusion."""
    return problem.noted("units", _units)


def _units(problem: Inclusion) -> Units:
    row_norms = np.sqrt(problem.A.squares(np.ones(problem.size))) if problem.C else np.empty(0)
    length = float(np.sqrt(np.mean(row_norms**2))) if row_norms.any() else 1.0
    own, rows = problem.B.data_sizes(), problem.C.data_sizes()
    field = problem.F.data_sizes() if problem.F else ([], [])
    places = _magnitudes([(own[0] + field[0], 1.0), (rows[0], 1 / length)])
    slopes = _magnitudes([(own[1] + field[1], 1.0), (rows[1], length)])
    return Units(places, slopes, row_norms, length)


def stiffness(problem: Inclusion) -> float:
    """A first guess at the size of the operators' values over the size of x: one over a good primal step."""
    data = units(problem)
    curvature = problem.B.curvature() + (problem.F.curvature() if problem.F else 0.0)
    if problem.C:
        curvature = curvature + problem.A.squares_adjoint(problem.C.curvature())
    bent = float(curvature.mean()) if curvature.size else 0.0
    if data.places.size and data.slopes.size:
        # A bound such as 1e15 says nothing of the size of x.
        ratio = quantile(data.slopes, 0.5) / min(quantile(data.places, 0.5), 1e6 * quantile(data.places, 0.02))
        return float(np.clip(ratio, 1e-2 * bent, 1e2 * bent)) if bent else ratio
    return bent or quantile(data.slopes, 0.5, 1.0) / quantile(data.places, 0.5, 1.0)
