"""The exact prox of h(A x) where A Aᵀ is a multiple of the identity, as for wavelets or a Fourier transform."""

import numpy as np

from ....operators.arrays import Array
from ....operators.functions import Function
from ....operators.inclusion import Candidate, Inclusion
from ....operators.vectors import dot, mix, norm, probe
from ...control.counting import uncounted
from ...control.passes import primal_descent

_ORTHOGONAL = 1e-12
"""The rounding of a fast transform and its inverse stays below this."""


def gain_of(problem: Inclusion) -> float:
    """The ν of A Aᵀ = ν I, if h(A x) is the only term beside a smooth one. Otherwise zero."""
    if problem.B or not (problem.F and problem.C and problem.is_optimization) or problem.C.size > problem.size:
        return 0.0
    return problem.noted("gain", _probed_gain)


def _probed_gain(problem: Inclusion) -> float:
    A = uncounted(problem.A)
    image = A @ (A.T @ (p := probe(A.shape[0])))
    gain = dot(image, p) / dot(p, p)
    return gain if norm(image - gain * p) <= _ORTHOGONAL * norm(image) < np.inf else 0.0


class Orthogonal(Function):
    """x ↦ h(A x). See Beck, "First-order methods in optimization", on composition with an affine map."""

    def __init__(self, problem: Inclusion) -> None:
        self.A, self.h, self.gain, self.size = problem.A, problem.C, gain_of(problem), problem.size
        self._image, self._v, self._s = np.empty((3, self.h.size))

    def value(self, v: Array) -> float:
        return self.h.value(self.A @ v)

    def prox(self, v: Array, step: float, out: Array) -> None:
        inner = step * self.gain
        self.h.prox(self.A.apply(v, self._image), inner, self._v)
        primal_descent(v, step, self.A, mix(self._s, 1 / inner, self._image, -1 / inner, self._v), out)

    def candidate(self, x: Array, step: float) -> Candidate:
        """That of the latest prox, which gave x."""
        return Candidate(x, np.zeros(x.size), self._v, self._s, step=step)
