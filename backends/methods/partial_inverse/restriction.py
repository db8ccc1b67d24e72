"""F and A as the iterates meet them: on the directions of V.

The proof of Theorem 3.4 needs its step condition only for L P_V and P_V C P_V, as (3.9) shows. Where V cuts off the
steepest directions, their constants are many times smaller than those of L and C.
"""

import numpy as np

from ....operators.arrays import Array
from ....operators.fields import Gradient, summands
from ....operators.inclusion import Inclusion
from ....operators.linear import LinearMap, compose
from ....operators.subspace import Subspace
from ...claims.units import units
from ...control.step_pair import Constants

_LEAST_NORM = 1e-3
"""An A that vanishes on V counts as this share of a typical row, or σ would magnify the projection's rounding."""


class _Along(LinearMap):
    """The projection onto the directions of V."""

    def __init__(self, V: Subspace) -> None:
        n = V.R.shape[1]
        self.V, self.shape, self.cost, self.entries = V, (n, n), 2 * V.R.cost, np.inf

    def apply(self, x: Array, out: Array) -> Array:
        out[:] = self.V.tangent(x)
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        return self.apply(y, out)


def constants_on_subspace(problem: Inclusion, constants: Constants) -> Constants:
    """Bounds on V in place of those on the whole space."""
    if problem.subspace is None:
        return constants
    P = _Along(problem.subspace)
    if problem.C:
        least = _LEAST_NORM * units(problem).row_norm
        constants = constants._replace(norm=min(constants.norm, max(compose(problem.A, P).norm, least)))
    if len(fields := summands(problem.F)) == 1 and isinstance(F := fields[0], Gradient) and F.h:
        constants = constants._replace(L=min(constants.L, Gradient(compose(F.K, P), F.h, F.direct).lipschitz))
    return constants
