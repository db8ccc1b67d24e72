"""From a pair near the graph of a subdifferential to one on it, with its face."""

import numpy as np

from ...arrays import Array
from ...linear import Dense, dense, scaled
from ...linear.differencing import differenced, supplied
from ..base import Function
from ..cones import Cone
from ..custom import Custom
from ..entropies import LogSumExp, RelativeEntropy
from ..norms import Norm2, Polyhedral
from ..quadratic import Quadratic
from ..scalar import AbsPower
from ..separable import Separable
from ..spectral import MatrixFunction
from . import groups
from .face import ROUNDING, Face
from .matrices import settled_matrices

_DIFFERENCED = 1e-7
"""An eigenvalue of a differenced prox that is this near to zero or one is taken for that."""


def is_plainly_smooth(f: Function) -> bool:
    """Whether the gradient exists everywhere and has a slope, so that the argument alone says where the pair is."""
    is_steep = isinstance(f, Separable) and isinstance(f.phi, AbsPower) and bool(np.any(f.phi.p < 2))
    return f.smooth and not is_steep and f.domain() is None


def settled(f: Function, z: Array, s: Array, steps: Array) -> tuple[Array, Array, Face]:
    """p, a subgradient there, and their face, for a function with unit weights. p is the prox of z + steps s.

    The steps are equal within a group. They are rounded to powers of four, so that scaling by their roots is exact.
    """
    with np.errstate(all="ignore"):
        if not is_plainly_smooth(f):
            steps = np.ldexp(1.0, np.frexp(steps)[1] // 2 * 2)
            return _through_prox(f, z + steps * s, steps)
        s = f.gradient(z)
        if isinstance(f, Custom):
            given = f.hessian
            H = supplied(given(z.reshape(f.shape).copy()), z.size, "hessian") if given else differenced(f.gradient, z)
            return z, s, Face.of_hessian(H)
        if isinstance(f, Quadratic):
            return z, s, Face.of_hessian(scaled(f.weight, f.map, 1.0))
        return z, s, _face(f, z, s, z)


def _through_prox(f: Function, v: Array, steps: Array) -> tuple[Array, Array, Face]:
    if isinstance(f, MatrixFunction):
        return settled_matrices(f, v, steps, _through_prox)
    d = np.sqrt(steps)
    p = d * f.rescaled(d).resolvent(v / d, 1.0)
    near = ROUNDING * np.repeat(np.abs(v).reshape(-1, f.width).max(axis=1), f.width)
    s = f.gradient(p) if isinstance(f, Separable) and f.smooth else np.full(v.size, np.nan)
    s = np.where(np.isfinite(s) & (steps * np.abs(s) < np.abs(p)), s, (v - p) / steps)  # whichever keeps more digits
    if isinstance(f, Custom):
        return p, s, _of_custom_prox(f, v, float(steps[0]))
    return p, s, _face(f, p, s, near)


def _face(f: Function, p: Array, s: Array, near: Array) -> Face:
    if isinstance(f, Separable):
        stands = (p <= f.limits[0]) | (p >= f.limits[1]) | ((p == f.corner) & (f.left < f.right))
        return Face.of_entries(np.where(stands, 0.0, 1 / np.abs(f.second(p))))
    if isinstance(f, Polyhedral):
        return groups.of_polyhedral(f, p, near)
    if isinstance(f, Cone):
        return groups.of_cone(f, p, s)
    if isinstance(f, Norm2):
        return groups.of_norm(f, p, s)
    if isinstance(f, LogSumExp):
        return groups.of_log_sum_exp(f, p, s)
    assert isinstance(f, RelativeEntropy), f
    return groups.of_relative_entropy(f, p, s)


def _of_custom_prox(f: Custom, v: Array, step: float) -> Face:
    """Along an eigenvector of the prox's Jacobian, with eigenvalue j, the curvature is (1 - j) / (step j)."""
    J = dense(differenced(lambda point: f.resolvent(point, step), v).matrix())
    j, Q = np.linalg.eigh((J + J.T) / 2)
    j, Q = j[kept := j < 1 - _DIFFERENCED], Q[:, kept]
    return Face(Dense(Q.T.copy()), np.where(j > _DIFFERENCED, step * j / (1 - j), 0.0), np.zeros(j.size, dtype=int))
