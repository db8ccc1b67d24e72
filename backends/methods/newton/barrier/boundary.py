"""How soon a direction takes the identity matrix to the boundary of the semidefinite cone.

Lanczos steps estimate the least eigenvalue, as in Toh, "A note on the calculation of step-lengths in interior-point
methods for semidefinite programming". A Cholesky factorization then proves that the estimate is safe.
"""

from functools import lru_cache

import numpy as np

from .....operators.arrays import Array
from .....operators.vectors import probe
from .....runtime.jit import bare_kernel

SLOW = 0.5
"""Any slower rate allows a full step too, and is given as this one."""
MARGIN = 1.001
"""A rate is overstated by up to this factor."""
_STEPS = 6.0
"""Lanczos steps, over the cube root of the order. The gaps at the end of a usual spectrum shrink at that pace."""
_HALVINGS = 40
"""Far more than a finite bracket needs."""
_EXHAUSTED = 1e-24
"""A remainder whose square is below this share of the last entries' is rounding."""


@lru_cache(maxsize=16)
def _start(order: int) -> Array:
    return (v := probe(order)) / np.linalg.norm(v)


def rates(changes: Array) -> list[float]:
    """For each stack of symmetric matrices X, an r for which all I + X / r are semidefinite. They are written over."""
    order = changes.shape[-1]
    vectors, T = np.empty((3, order)), np.empty((2, min(order + 1, int(_STEPS * order ** (1 / 3)))))
    found = [_raise_to_definite(stack, _start(order), vectors, T) for stack in changes]
    try:
        np.linalg.cholesky(changes)
    except np.linalg.LinAlgError:
        return np.maximum(found - np.linalg.eigvalsh(changes).min(axis=(1, 2)), SLOW).tolist()
    return found


@bare_kernel
def _lanczos(X: Array, start: Array, vectors: Array, diagonal: Array, beside: Array) -> int:
    """Write X's tridiagonal form in the Krylov space of a unit vector, and return its order."""
    order, before, now, image, length = start.size, vectors[0], vectors[1], vectors[2], 0.0
    for i in range(order):
        before[i], now[i] = 0.0, start[i]
    for k in range(diagonal.size):
        for i in range(order):
            image[i] = -length * before[i]
        for first in range(0, order - 3, 4):
            a, b, c, d = X[first], X[first + 1], X[first + 2], X[first + 3]
            p, q, r, s = now[first], now[first + 1], now[first + 2], now[first + 3]
            for i in range(order):
                image[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
        for j in range(order - order % 4, order):
            a, p = X[j], now[j]
            for i in range(order):
                image[i] += p * a[i]
        own, square = 0.0, 0.0
        for i in range(order):
            own += image[i] * now[i]
        for i in range(order):
            image[i] -= own * now[i]
            square += image[i] * image[i]
        diagonal[k], beside[k] = own, length
        if not square > _EXHAUSTED * (own * own + length * length):
            return k + 1
        length = np.sqrt(square)
        inverse = 1 / length
        for i in range(order):
            before[i], now[i] = now[i], image[i] * inverse
    return diagonal.size


@bare_kernel
def _raise_to_definite(stack: Array, start: Array, vectors: Array, T: Array) -> float:
    """Estimate the rate, by bisection on each tridiagonal form. Add it to the diagonals, with the margin."""
    rate, diagonal, beside = SLOW / MARGIN, T[0], T[1]
    for X in stack:
        size, trial, highest, widest = _lanczos(X, start, vectors, diagonal, beside), rate, rate, 0.0
        for k in range(size):
            highest, widest = max(highest, -diagonal[k]), max(widest, beside[k])
        highest += 2 * widest
        for _ in range(_HALVINGS):
            pivot, k = 1.0, 0
            while k < size and pivot > 0:
                pivot, k = diagonal[k] + trial - beside[k] ** 2 / pivot, k + 1
            rate, highest = (rate, trial) if pivot > 0 else (trial, highest)
            if highest - rate <= (MARGIN - 1) / 8 * rate:
                break
            trial = np.sqrt(rate * highest)
    for X in stack:
        for i in range(start.size):
            X[i, i] += MARGIN * rate
    return MARGIN * rate
