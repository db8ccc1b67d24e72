"""The algebra of one second-order cone for interior-point steps, on the entries from `head` to `end` of long vectors.

The scaling is Nesterov and Todd's, with the formulas of Vandenberghe, "The CVXOPT linear and quadratic cone program
solvers": W s = W⁻¹ z, where W is η times the hyperbolic rotation that takes the cone's axis to w.
"""

import numpy as np

from .....operators.arrays import Array
from .....runtime.jit import inner_kernel


@inner_kernel
def tails(one: Array, other: Array, head: int, end: int) -> float:
    """The inner product without the heads."""
    total = 0.0
    for i in range(head + 1, end):
        total += one[i] * other[i]
    return total


@inner_kernel
def depth(x: Array, head: int, end: int) -> float:
    """The root of the determinant."""
    radius = np.sqrt(tails(x, x, head, end))
    return float(np.sqrt((x[head] - radius) * (x[head] + radius)))


@inner_kernel
def scaling(z: Array, s: Array, w: Array, head: int, end: int) -> float:
    """Write w, and return η."""
    of_z, of_s = depth(z, head, end), depth(s, head, end)
    twice = np.sqrt(2 + 2 * (z[head] * s[head] + tails(z, s, head, end)) / (of_z * of_s))
    for i in range(head, end):
        w[i] = (z[i] / of_z + (s[i] if i == head else -s[i]) / of_s) / twice
    return float(np.sqrt(of_z / of_s))


@inner_kernel
def rotate(w: Array, sign: float, factor: float, x: Array, out: Array, head: int, end: int) -> None:
    """The rotation of x, or its inverse for a sign of -1, times a factor. `out` may be x."""
    inner, first = sign * tails(w, x, head, end), x[head]
    out[head] = factor * (w[head] * first + inner)
    for i in range(head + 1, end):
        out[i] = factor * (x[i] + sign * w[i] * (first + inner / (1 + w[head])))


@inner_kernel
def aim(w: Array, eta: float, mu: float, s: Array, dz: Array, ds: Array, out: Array, head: int, end: int) -> None:
    """Write z + dz + W² ds for a step to products of μ, given the predictor's dz and ds, which are used up."""
    rotate(w, -1.0, 1 / eta, dz, dz, head, end)
    rotate(w, 1.0, eta, ds, ds, head, end)
    rotate(w, 1.0, eta, s, out, head, end)
    first = mu - dz[head] * ds[head] - tails(dz, ds, head, end)
    for i in range(head + 1, end):
        dz[i] = -dz[head] * ds[i] - ds[head] * dz[i]
    first = (out[head] * first - tails(out, dz, head, end)) / depth(out, head, end) ** 2
    for i in range(head + 1, end):
        out[i] = (dz[i] - first * out[i]) / out[head]
    out[head] = first
    rotate(w, 1.0, eta, out, out, head, end)


@inner_kernel
def rate(x: Array, dx: Array, head: int, end: int) -> float:
    """The inverse of the longest step that stays in the cone."""
    size = depth(x, head, end)
    inner, square = (x[head] * dx[head] - tails(x, dx, head, end)) / size, 0.0
    for i in range(head + 1, end):
        square += (dx[i] - (inner + dx[head]) / (x[head] + size) * x[i]) ** 2
    return float(np.sqrt(square) - inner) / size


@inner_kernel
def shrinkage(x: Array, dx: Array, step: float, head: int, end: int) -> tuple[float, float]:
    """Take a step, and return the factors by which the larger and the smaller eigenvalue have changed."""
    first, before = x[head], np.sqrt(tails(x, x, head, end))
    for i in range(head, end):
        x[i] += step * dx[i]
    after = np.sqrt(tails(x, x, head, end))
    return (x[head] + after) / (first + before), (x[head] - after) / (first - before)
