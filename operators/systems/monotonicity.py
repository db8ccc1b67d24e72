"""Whether a matrix is semidefinite, up to rounding."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from ..arrays import Array, Matrix
from ..errors import DCPError
from ..linear import LinearMap, Sum, dense
from ..vectors import EPS, probe

_DENSE_ORDER = 500
# With a unit diagonal, an eigenvalue this far below zero may come of cancellation, as in E[xxᵀ] - μμᵀ.
_CANCELLATION = 1e-9
# A refusal gives an eigenvalue to four digits.
_EIGENVALUE_ERROR = 1e-5


def rounding_allowance(S: Matrix, rounding: float = EPS) -> float:
    """How far below zero an eigenvalue of S may fall through rounding its entries, or forming them."""
    size = np.linalg.norm(S if isinstance(S, np.ndarray) else S.data)
    return float(size * (2 * rounding + 4 * np.sqrt(S.shape[0]) * EPS))


def is_definite(S: Matrix, shift: float) -> bool:
    """Whether S + shift I is positive definite, for a symmetric S."""
    n = S.shape[0]
    if isinstance(S, np.ndarray) or n <= _DENSE_ORDER:
        return bool(lapack.dpotrf(dense(S) + shift * np.eye(n), overwrite_a=1)[1] == 0)
    if np.all(2 * S.diagonal() + shift > abs(S).sum(axis=1)):
        return True
    import qdldl

    try:
        return bool(np.all(qdldl.Solver(sp.csc_matrix(S + shift * sp.eye_array(n))).factors()[1] > 0))
    except (RuntimeError, ValueError):
        return False


def own_units(S: Matrix, rounding: float = EPS) -> Array:
    """The size of each row's variable: the root of its diagonal entry, unless the whole row is rounding.

    A row that should have cancelled to zero is left with entries of one size, that of its neighbours' rounding. A row
    in small units has a diagonal entry that is smaller again than its others, or has no larger neighbour.
    """
    diagonal, sizes = np.abs(S.diagonal()), abs(S)
    noise = 2 * rounding + 4 * np.sqrt(diagonal.size) * EPS
    if diagonal.min(initial=np.inf) > noise * diagonal.max(initial=0):
        return np.sqrt(diagonal)
    largest, is_noise, levels = np.ravel(dense(sizes.max(axis=1))), np.zeros(diagonal.size, dtype=bool), diagonal
    while True:  # a row of rounding may touch only others of its kind
        level = np.ravel(dense(((sizes != 0) * levels).max(axis=1)))
        found = (largest <= noise * level) & ((diagonal == 0) | (diagonal >= np.sqrt(noise) * largest))
        if not (found & ~is_noise).any():
            return np.sqrt(levels)
        is_noise, levels = found, np.where(found, level, diagonal)


def in_units(S: Matrix, units: Array) -> Matrix:
    """S with each row and column divided by its unit, where it has one."""
    units = np.where(units > 0, units, 1.0)
    if isinstance(S, np.ndarray):
        return S / units / units[:, None]
    return sp.csr_array(S * (1 / units) * (1 / units)[:, None])


def is_semidefinite(S: Matrix, rounding: float = EPS) -> bool:
    """Whether a symmetric S is positive semidefinite up to that rounding, whatever the units of its rows."""
    allowance = rounding_allowance(S, rounding)
    if not allowance:
        return True
    if not is_definite(S, allowance):
        return False
    if allowance <= _CANCELLATION * S.diagonal().min():  # no row is small enough to hide behind the others
        return True
    units = own_units(S, rounding)
    if (abs(S) @ (units == 0)).any():  # a zero on the diagonal, with real entries beside it
        return False
    scaled = in_units(S, units)
    return is_definite(scaled, max(rounding_allowance(scaled, rounding), _CANCELLATION))


def negative_eigenvalue(S: Matrix) -> float:
    """The least eigenvalue of a symmetric S that has a negative one, to four digits however small it is."""
    high = float(abs(S).sum(axis=1).max())
    is_small = isinstance(S, np.ndarray) or S.shape[0] <= _DENSE_ORDER
    if is_small and -(least := least_eigenvalue(S)) * _EIGENVALUE_ERROR > EPS * high:
        return least
    # Cholesky's method is blind to units, so the shift at which it starts to succeed has full relative accuracy.
    low = high
    while is_definite(S, low) and low > np.finfo(float).tiny:
        high, low = low, low * np.sqrt(EPS)
    while high > low * (1 + _EIGENVALUE_ERROR) and low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if is_definite(S, middle) else (middle, high)
    return -float(high)


def least_eigenvalue(S: Matrix | LinearMap) -> float:
    """That of a symmetric matrix or map; for a large one an estimate from above."""
    if not isinstance(S, LinearMap) and (isinstance(S, np.ndarray) or S.shape[0] <= _DENSE_ORDER):
        return float(np.linalg.eigvalsh(dense(S))[0])
    basis = [probe(S.shape[0])]
    basis[0] /= np.linalg.norm(basis[0])
    for _ in range(min(60, S.shape[0] - 1)):
        Q, image = np.array(basis), S @ basis[-1]
        size = np.linalg.norm(image)
        for _ in range(2):
            image -= (Q @ image) @ Q
        if np.linalg.norm(image) <= 1e-10 * size:
            break
        basis.append(image / np.linalg.norm(image))
    return float(np.linalg.eigvalsh(np.array(basis) @ np.array([S @ q for q in basis]).T)[0])


def strong_monotonicity(M: LinearMap) -> float:
    """A modulus of strong monotonicity of M. A map that is seen not to be monotone is refused."""
    small = M.shape[0] <= 4 * _DENSE_ORDER and np.isfinite(M.entries)
    twice = Sum([M, M.T])
    allowance = 1e-10 * M.norm
    if small and M.shape[0] > _DENSE_ORDER:  # Cholesky's method proves a guess far sooner than the spectrum is found
        S, guess = twice.matrix(), least_eigenvalue(twice) / 4
        if guess > allowance and is_definite(S, -2 * guess):
            return guess
        if is_definite(S, 2 * allowance):
            return 0.0
    least = least_eigenvalue(dense(twice.matrix()) if small else twice) / 2 if M.shape[0] else 0.0
    if least < -allowance:
        raise DCPError(f"F is not monotone: the symmetric part of its matrix has the eigenvalue {least:.6g}.")
    return max(least - allowance, 0.0) if small else 0.0
