"""Nesterov-Todd scaling of second-order cones, with one column of each array for a cone.

The formulas are those of Vandenberghe, "The CVXOPT linear and quadratic cone program solvers".
"""

import numpy as np

from ....operators.arrays import Array


def inner(u: Array, v: Array) -> Array:
    return np.einsum("ij,ij->j", u, v)


def radius(u: Array) -> Array:
    return np.sqrt(inner(u[1:], u[1:]))


def _hyperbolic_norm(u: Array) -> Array:
    length = radius(u)
    return np.sqrt((u[0] - length) * (u[0] + length))


def _boost(w: Array, u: Array, sign: float, factor: Array) -> Array:
    """factor times u under the hyperbolic rotation that takes (1, 0) to w, or with a minus sign under its inverse."""
    along, out = inner(w[1:], u[1:]), np.empty_like(u)
    out[0] = w[0] * u[0] + sign * along
    np.multiply(w[1:], sign * u[0] + along / (1 + w[0]), out=out[1:])
    out[1:] += u[1:]
    out *= factor
    return out


class Scaling:
    """W is η times the rotation to w, and W z = W⁻¹ s = λ. The linearised condition of centrality is

    W⁻¹ ds + W dz = -offset.
    """

    def __init__(self, s: Array, z: Array) -> None:
        s_norm, z_norm = _hyperbolic_norm(s), _hyperbolic_norm(z)
        self.products, self.determinant, self.eta = inner(s, z), s_norm * z_norm, np.sqrt(s_norm / z_norm)
        length = np.sqrt(2 + 2 * self.products / self.determinant)
        self.w, reflected = s / (s_norm * length), z / (z_norm * length)
        self.w[0] += reflected[0]
        self.w[1:] -= reflected[1:]
        self.lam = self.times(z)

    def times(self, u: Array) -> Array:
        return _boost(self.w, u, 1.0, self.eta)

    def divided(self, u: Array) -> Array:
        return _boost(self.w, u, -1.0, 1 / self.eta)

    def offset(self, mu: float, ds: Array, dz: Array) -> Array:
        """That which aims at μ, corrected for the curvature along the scaled direction (ds, dz)."""
        lam, out = self.lam, ds[0] * dz + dz[0] * ds  # the Jordan product, but for its head
        out[0] = (lam[0] * (inner(ds, dz) - mu) - inner(lam[1:], out[1:])) / self.determinant
        out[1:] = (out[1:] - out[0] * lam[1:]) / lam[0]
        return out + lam

    def rate(self, d: Array) -> float:
        """One over the step along a scaled direction at which λ leaves its cone; zero if it never does."""
        lam = self.lam
        middle = lam[0] * d[0] - inner(lam[1:], d[1:])
        square = middle * middle - self.determinant * (d[0] * d[0] - inner(d[1:], d[1:]))
        return float(np.max((np.sqrt(np.maximum(square, 0.0)) - middle) / self.determinant, initial=0.0))

    def spectrum(self) -> tuple[Array, Array, Array]:
        """W² / η² is I + long² u uᵀ - short² v vᵀ, for u = (1, axis) and v = (1, -axis). Its inverse swaps u and v."""
        length = radius(self.w)
        stretch = length + np.sqrt(1 + length * length)
        return self.w[1:] / np.where(length > 0, length, 1.0), np.sqrt(length * stretch), np.sqrt(length / stretch)
