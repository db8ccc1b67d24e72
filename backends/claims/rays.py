"""Leaving out of the challenge's rows the rays along which cones and norms have no curvature."""

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Cone, Eigenvalues, Monotone, Moved, Tilted
from ...operators.functions.norms import Homogeneous
from ...operators.linear import Dense, LinearMap, dense
from .terms import Terms

_FARTHEST = 1e6
"""A ray is followed to this many times the point's own length. Farther out, rounding would decide."""
_MOST_ENTRIES = 1e5
"""The rows are written out densely, so only a small map gets this."""


def _is_straight_along_rays(f: Monotone) -> bool:
    while isinstance(f, Moved) or (isinstance(f, Tilted) and not f.q):
        f = f.inner
    return isinstance(f, Cone | Homogeneous) or (isinstance(f, Eigenvalues) and f.is_psd_cone)


def across_rays(terms: Terms, pivot: Array) -> list[LinearMap]:
    """The terms' maps, less the part of each cone's or norm's move that only scales its argument."""
    parts: list[LinearMap] = []
    for rows, M, h in terms.parts:
        straight = [block for block in h if _is_straight_along_rays(block.operator)]
        if not straight or M.shape[0] * M.shape[1] > _MOST_ENTRIES:
            parts.append(M)
            continue
        matrix = dense(M.matrix()).copy()
        for block in straight:
            width = block.operator.width
            rays = pivot[rows][block.where].reshape(-1, width, 1)
            rays = np.nan_to_num(rays / np.linalg.norm(rays, axis=1, keepdims=True), posinf=0.0, neginf=0.0)
            groups = matrix[block.where].reshape(len(rays), width, -1)
            groups = groups - (1 - 1 / _FARTHEST) * rays @ (rays.mT @ groups)
            matrix[block.where] = groups.reshape(-1, M.shape[1])
        parts.append(Dense(matrix))
    return parts
