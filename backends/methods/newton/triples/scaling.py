"""The scaling, the corrector and the step length, with one cone to a row of each array.

They are those of Dahl and Andersen, "A primal-dual interior-point algorithm for nonsymmetric exponential-cone
optimization", with the barrier f on the side of the multipliers.
"""

import numpy as np

from .....operators.arrays import Array
from .....runtime.jit import exact_kernel
from .barriers import hessian, shadow_of_dual, shadow_of_slack, third_derivative
from .vectors import combined, cross, dot, mix, read, roots, times, write

_EXPONENTIAL_UNIT = -1.051383945322714, 0.556409619469370, 1.258967884768947
_BACKTRACK, _SHORTEST = 0.85, 1e-8
_MOST_ECCENTRIC, _WORSE = 20.0, 1.1
"""A step may take a cone's μ μ̃, which is 1 on its central path, to the first of these or the second times its own."""
_OFF_CENTRE = 1 + 1e-7
"""Nearer the path the two conditions on H are the same, up to rounding."""


def unit_points(alpha: Array) -> Array:
    """The points with e = −∇f(e). An α of zero stands for the exponential cone."""
    powers = np.sqrt(np.column_stack([1 + alpha, 2 - alpha, 0 * alpha]))
    return np.where(alpha[:, None] == 0, _EXPONENTIAL_UNIT, powers)


class Scaling:
    """H takes z to s, and also the shadow z̃ = −∇f*(s) to the shadow s̃ = −∇f(z).

    It is the sum of the outer products of the rows of `root`, and its inverse that of those of `inverse_root`.
    """

    def __init__(self, alpha: Array, s: Array, z: Array) -> None:
        self.alpha, self.s, self.z = alpha, s, z
        self.root, self.inverse_root = np.empty((2, alpha.size, 3, 3))
        self._eccentricity = np.empty(alpha.size)
        _scale(alpha, s, z, self.root, self.inverse_root, self._eccentricity)

    def pull(self, mu: float, ds: Array, dz: Array) -> Array:
        """Toward μ, a step has Δs + H Δz = pull − s. It is corrected for the curvature along (ds, dz)."""
        out = np.empty_like(self.s)
        _pull(self.alpha, self.z, mu, ds, dz, out)
        return out

    def longest(self, ds: Array, dz: Array, most: float) -> float:
        """The step that keeps every pair inside its cones, and not far from the central path."""
        return _longest(self.alpha, self.s, self.z, self._eccentricity, ds, dz, most)


@exact_kernel
def _scale(alphas: Array, S: Array, Z: Array, root: Array, inverse_root: Array, eccentricity: Array) -> None:
    for i in range(alphas.size):
        s, z = read(S[i]), read(Z[i])
        s_shadow, z_shadow, mu = shadow_of_dual(alphas[i], z), shadow_of_slack(alphas[i], s), dot(s, z) / 3
        eccentricity[i] = mu * dot(s_shadow, z_shadow) / 3
        s_error, z_error = mix(1.0, s, -mu, s_shadow), mix(1.0, z, -mu, z_shadow)
        rows, inverse = roots(hessian(alphas[i], z))
        # The two conditions fix H on a plane. Across it, H is as large as μ∇²f(z).
        normal, other = cross(z, z_error), cross(s, s_error)
        across, apart = times(inverse, normal), dot(s_error, z_error)
        if eccentricity[i] > _OFF_CENTRE and apart > 0 and dot(normal, other) != 0:
            rows, inverse = (s, s_error, normal), (z, z_error, other)
            sizes = 1 / np.sqrt(3 * mu), 1 / np.sqrt(apart), np.sqrt(mu / dot(across, across))
            others = sizes[0], sizes[1], 1 / (sizes[2] * dot(normal, other))
        else:
            sizes, others = (np.sqrt(mu), np.sqrt(mu), np.sqrt(mu)), (mu**-0.5, mu**-0.5, mu**-0.5)
        for k in range(3):
            write(root[i, k], sizes[k], rows[k])
            write(inverse_root[i, k], others[k], inverse[k])


@exact_kernel
def _pull(alphas: Array, Z: Array, mu: float, dS: Array, dZ: Array, out: Array) -> None:
    for i in range(alphas.size):
        z = read(Z[i])
        inverse = roots(hessian(alphas[i], z))[1]
        bend = third_derivative(alphas[i], z, read(dZ[i]), combined(inverse, times(inverse, read(dS[i]))))
        write(out[i], 1.0, mix(mu, shadow_of_dual(alphas[i], z), 0.5, bend))


@exact_kernel
def _longest(alphas: Array, S: Array, Z: Array, eccentricity: Array, dS: Array, dZ: Array, step: float) -> float:
    for i in range(alphas.size):
        while step > _SHORTEST:
            s, z = mix(1.0, read(S[i]), step, read(dS[i])), mix(1.0, read(Z[i]), step, read(dZ[i]))
            reached = dot(s, z) * dot(shadow_of_dual(alphas[i], z), shadow_of_slack(alphas[i], s)) / 9
            if reached <= max(_MOST_ECCENTRIC, _WORSE * eccentricity[i]):
                break
            step *= _BACKTRACK
    return step if step > _SHORTEST else 0.0
