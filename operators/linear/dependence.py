"""A quick look for columns that are nearly parallel, at the cost of a few products."""

import numpy as np

from ...runtime.jit import exact_kernel
from ..arrays import Array, Indices, Mask
from .base import LinearMap

_PROBES = 3
_NEARLY, _EXACTLY = 3e-4, 1e-13
"""Sines between these count. Columns that are parallel but for rounding hide nothing."""
_NEIGHBOURS = 2
"""Other columns may come between two parallel ones in the order of one probe."""


def nearly_parallel(M: LinearMap) -> Indices:
    """The columns that are nearly parallel to another one, or nearly constant, as a timestamp is."""
    probes = np.random.default_rng(0).random((_PROBES, M.shape[0])) - 0.5
    images = np.empty((_PROBES, M.shape[1] + 1))
    for probe, image in zip(probes, images, strict=True):
        M.adjoint(probe, image[:-1])
        image[-1] = probe.sum()
    directions, present = _directions(images)
    order = np.argsort(directions[:, 0])
    # Among many columns some directions are near by chance, so the bar falls with their number.
    found = _near_neighbours(directions, order, min(_NEARLY, 0.1 / max(order.size, 1)))
    columns = present[order[found]]
    return columns[columns < M.shape[1]]


@exact_kernel
def _directions(images: Array) -> tuple[Array, Indices]:
    """The columns that are not zero, as unit rows whose first entries are not negative; and their numbers."""
    directions, present, count = np.empty((images.shape[1], _PROBES)), np.empty(images.shape[1], np.int64), 0
    for j in range(images.shape[1]):
        square = 0.0
        for k in range(_PROBES):
            square += images[k, j] * images[k, j]
        if square != 0:
            factor = (-1.0 if images[0, j] < 0 else 1.0) / np.sqrt(square)
            for k in range(_PROBES):
                directions[count, k] = images[k, j] * factor
            present[count], count = j, count + 1
    return directions[:count], present[:count]


@exact_kernel
def _near_neighbours(directions: Array, order: Indices, nearly: float) -> Mask:
    found, firsts = np.zeros(order.size, np.bool_), directions[order, 0]
    for i in range(order.size):
        for j in range(i + 1, min(i + 1 + _NEIGHBOURS, order.size)):
            if firsts[j] - firsts[i] >= nearly:
                break
            apart = 0.0
            for k in range(_PROBES):
                apart = max(apart, abs(directions[order[i], k] - directions[order[j], k]))
            if _EXACTLY < apart < nearly:
                found[i] = found[j] = True
    return found
