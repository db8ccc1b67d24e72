"""Which functions a Newton step takes as they are, through their own curvature or their barrier's."""

import numpy as np

from .base import Monotone
from .calculus import Moved
from .cones import ExponentialCone, PowerCone, RotatedCone, SecondOrderCone
from .entropies import LogSumExp
from .norms import Ball2, Norm2
from .quadratic import Quadratic
from .scalar import AbsPower, Entropy, Exp, Huber, Logistic, LowPower, NegLog
from .separable import Separable, nonzero
from .spectral import Eigenvalues, SymmetricMatrices

_CURVES = AbsPower, Entropy, Exp, Huber, Logistic, LowPower, NegLog
_CONES = ExponentialCone, PowerCone, RotatedCone, SecondOrderCone, SymmetricMatrices
_GROUPS = Ball2, LogSumExp, Norm2, Quadratic, *_CONES


def is_log_determinant(f: Eigenvalues) -> bool:
    """Whether it is a sum of multiples of -log det, and a constant."""
    g = f.inner
    if not (isinstance(g, Separable) and isinstance(g.phi, NegLog) and np.all(g.scale > 0)):
        return False
    return not (g.has_box or any(map(nonzero, (g.c, g.q, g.shift))))


def has_curvature(f: Monotone) -> bool:
    f = f.inner if isinstance(f, Moved) else f
    if isinstance(f, Separable):
        return f.phi is None or isinstance(f.phi, _CURVES)
    if isinstance(f, Eigenvalues):
        return f.is_psd_cone or is_log_determinant(f)
    return type(f) in _GROUPS
