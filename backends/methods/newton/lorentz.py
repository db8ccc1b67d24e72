"""Nesterov-Todd scaling of second-order cones, with one column of each array for a cone.

The formulas are those of Vandenberghe, "The CVXOPT linear and quadratic cone program solvers".
"""

import numpy as np

from ....operators.arrays import Array
from ....runtime.jit import exact_kernel, kernel


@kernel
def inner(u: Array, v: Array, first: int) -> Array:
    """For each cone, from this entry on."""
    out = np.zeros(u.shape[1])
    if out.size == 1:  # the loop must run along a lone cone
        total, left, right = 0.0, u.reshape(-1)[first:], v.reshape(-1)[first:]
        for i in range(left.size):
            total += left[i] * right[i]
        out[0] = total
        return out
    for i in range(first, u.shape[0]):
        for g in range(out.size):
            out[g] += u[i, g] * v[i, g]
    return out


def radius(u: Array) -> Array:
    return np.sqrt(inner(u, u, 1))


@kernel
def _boost(w: Array, u: Array, sign: float, factor: Array) -> Array:
    """factor times u under the hyperbolic rotation that takes (1, 0) to w, or with a minus sign under its inverse."""
    along, out = inner(w, u, 1), np.empty_like(u)
    for g in range(along.size):
        out[0, g] = factor[g] * (w[0, g] * u[0, g] + sign * along[g])
        along[g] = sign * u[0, g] + along[g] / (1 + w[0, g])
    if along.size == 1:
        tail, own, axis, stretch, share = out.reshape(-1)[1:], u.reshape(-1)[1:], w.reshape(-1)[1:], factor[0], along[0]
        for i in range(tail.size):
            tail[i] = stretch * (own[i] + axis[i] * share)
        return out
    for i in range(1, u.shape[0]):
        for g in range(along.size):
            out[i, g] = factor[g] * (u[i, g] + w[i, g] * along[g])
    return out


@exact_kernel
def _between(s: Array, z: Array, products: Array) -> tuple[Array, Array, Array]:
    """w, η, and the product of the hyperbolic norms."""
    of_s, of_z, w = inner(s, s, 1), inner(z, z, 1), np.empty_like(s)
    eta, determinant = np.empty(products.size), np.empty(products.size)
    for g in range(products.size):
        a, b = np.sqrt(of_s[g]), np.sqrt(of_z[g])
        a, b = np.sqrt((s[0, g] - a) * (s[0, g] + a)), np.sqrt((z[0, g] - b) * (z[0, g] + b))
        eta[g], determinant[g], length = np.sqrt(a / b), a * b, np.sqrt(2 + 2 * products[g] / (a * b))
        of_s[g], of_z[g] = 1 / (a * length), 1 / (b * length)
    for i in range(s.shape[0]):
        for g in range(products.size):
            w[i, g] = s[i, g] * of_s[g] + (-z[i, g] if i else z[i, g]) * of_z[g]
    return w, eta, determinant


@kernel
def _offset(lam: Array, determinant: Array, mu: float, ds: Array, dz: Array) -> Array:
    """λ plus the Jordan product of ds and dz, less μ, divided by λ."""
    head, of_s, of_z, out = inner(ds, dz, 0), inner(lam, ds, 1), inner(lam, dz, 1), np.empty_like(lam)
    for g in range(head.size):
        head[g] = (lam[0, g] * (head[g] - mu) - ds[0, g] * of_z[g] - dz[0, g] * of_s[g]) / determinant[g]
        out[0, g], of_s[g] = head[g] + lam[0, g], 1 / lam[0, g]
    for i in range(1, lam.shape[0]):
        for g in range(head.size):
            out[i, g] = (ds[0, g] * dz[i, g] + dz[0, g] * ds[i, g] - head[g] * lam[i, g]) * of_s[g] + lam[i, g]
    return out


@kernel
def _settle(w: Array, eta: Array, offset: Array, d: Array) -> None:
    of_offset, of_d = inner(w, offset, 1), inner(w, d, 1)
    for g in range(eta.size):
        pull = w[0, g] * offset[0, g] - of_offset[g]
        d[0, g] = (2 * w[0, g] * of_d[g] - eta[g] * pull) / (2 * w[0, g] * w[0, g] - 1)


@kernel
def _rate(lam: Array, determinant: Array, d: Array) -> float:
    along, squares, fastest = inner(lam, d, 1), inner(d, d, 1), 0.0
    for g in range(along.size):
        middle = lam[0, g] * d[0, g] - along[g]
        square = middle * middle - determinant[g] * (d[0, g] * d[0, g] - squares[g])
        along[g] = (np.sqrt(max(square, 0.0)) - middle) / determinant[g]
    for rate in along:
        if not rate <= fastest and fastest == fastest:
            fastest = rate
    return fastest


class Scaling:
    """W is η times the rotation to w, and W z = W⁻¹ s = λ. The linearised condition of centrality is

    W⁻¹ ds + W dz = -offset.

    Its arrays are in C order.
    """

    def __init__(self, s: Array, z: Array) -> None:
        self.products = inner(s, z, 0)
        self.w, self.eta, self.determinant = _between(s, z, self.products)
        self.lam, self.inverse = self.times(z), 1 / self.eta

    def times(self, u: Array) -> Array:
        return _boost(self.w, u, 1.0, self.eta)

    def divided(self, u: Array) -> Array:
        return _boost(self.w, u, -1.0, self.inverse)

    def settle(self, offset: Array, d: Array) -> None:
        """Give a change of s the head under which that of z stands still."""
        _settle(self.w, self.eta, offset, d)

    def offset(self, mu: float, ds: Array, dz: Array) -> Array:
        """That which aims at μ, corrected for the curvature along the scaled direction (ds, dz)."""
        return _offset(self.lam, self.determinant, float(mu), ds, dz)

    def rate(self, d: Array) -> float:
        """One over the step along a scaled direction at which λ leaves its cone; zero if it never does."""
        return _rate(self.lam, self.determinant, d)

    def spectrum(self) -> tuple[Array, Array, Array]:
        """W² / η² is I + long² u uᵀ - short² v vᵀ, for u = (1, axis) and v = (1, -axis). Its inverse swaps u and v."""
        length = radius(self.w)
        stretch = length + np.sqrt(1 + length * length)
        return self.w[1:] / np.where(length > 0, length, 1.0), np.sqrt(length * stretch), np.sqrt(length / stretch)
