"""Vectors and symmetric matrices of order three, as tuples that a kernel keeps in registers."""

import numpy as np

from .....operators.arrays import Array
from .....runtime.jit import exact_kernel

Triple = tuple[float, float, float]
Square = tuple[Triple, Triple, Triple]


@exact_kernel
def read(row: Array) -> Triple:
    return row[0], row[1], row[2]


@exact_kernel
def write(row: Array, factor: float, u: Triple) -> None:
    row[0], row[1], row[2] = factor * u[0], factor * u[1], factor * u[2]


@exact_kernel
def dot(u: Triple, v: Triple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@exact_kernel
def mix(a: float, u: Triple, b: float, v: Triple) -> Triple:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@exact_kernel
def cross(u: Triple, v: Triple) -> Triple:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@exact_kernel
def times(M: Square, u: Triple) -> Triple:
    return dot(M[0], u), dot(M[1], u), dot(M[2], u)


@exact_kernel
def combined(M: Square, u: Triple) -> Triple:
    """Mᵀ u."""
    return mix(1.0, mix(u[0], M[0], u[1], M[1]), u[2], M[2])


@exact_kernel
def roots(M: Square) -> tuple[Square, Square]:
    """R and S with RᵀR = M and SᵀS = M⁻¹, by Cholesky's method. A pivot is no less than its rounding error."""
    a = np.sqrt(M[0][0])
    b, c = M[0][1] / a, M[0][2] / a
    d = np.sqrt(max(M[1][1] - b * b, 1e-14 * M[1][1]))
    e = (M[1][2] - b * c) / d
    f = np.sqrt(max(M[2][2] - c * c - e * e, 1e-14 * M[2][2]))
    inverse = (1 / a, 0.0, 0.0), (-b / (a * d), 1 / d, 0.0), ((b * e / d - c) / (a * f), -e / (d * f), 1 / f)
    return ((a, b, c), (0.0, d, e), (0.0, 0.0, f)), inverse
