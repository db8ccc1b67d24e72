"""What every linear map offers."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.linalg

from ...runtime.caching import cached_property
from ..arrays import Array, Matrix
from ..vectors import dot, mix3, norm, probe

_PROBES = 8
_LANCZOS_STEPS = 80
_LANCZOS_MARGIN = 1.01
_LARGEST_NORM = 1e150
"""Step rules square a norm, so a larger one would overflow."""


class LinearMap(ABC):
    """A linear map between flat vectors. It never has to be a matrix."""

    shape: tuple[int, int]
    cost: float
    """The work of one product, in units of one entry of a dense matrix."""
    entries: float
    """About how many nonzeros its matrix has; infinite if it should never be written out."""

    @abstractmethod
    def apply(self, x: Array, out: Array) -> Array:
        """Write A x into `out`, and return it."""

    @abstractmethod
    def adjoint(self, y: Array, out: Array) -> Array:
        """Write Aᵀ y into `out`, and return it."""

    def __matmul__(self, x: Array) -> Array:
        return self.apply(np.ascontiguousarray(x, dtype=float), np.empty(self.shape[0]))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape[0]}×{self.shape[1]})"

    @property
    def T(self) -> "LinearMap":
        """The adjoint."""
        return Adjoint(self)

    def squares(self, w: Array) -> Array:
        """Σⱼ Aᵢⱼ² wⱼ for w ≥ 0. It sets scales only, so an estimate will do."""
        return _probed_squares(self, w)

    def squares_adjoint(self, w: Array) -> Array:
        """Σᵢ Aᵢⱼ² wᵢ for w ≥ 0."""
        return _probed_squares(self.T, w)

    def matrix(self) -> Matrix:
        """The map written out, dense or in CSR form. The caller must not change it."""
        m, n = self.shape
        if m < n:
            return np.array([self.T @ row for row in np.eye(m)]).reshape(m, n)
        return np.array([self @ column for column in np.eye(n)]).reshape(n, m).T

    @cached_property
    def norm(self) -> float:
        """An upper bound on the spectral norm, within a few percent of it."""
        return _lanczos_norm(self, sharp=False)

    @cached_property
    def sharp_norm(self) -> float:
        """The spectral norm from below, to many digits, against which a user's steps are checked."""
        return _lanczos_norm(self, sharp=True)

    @cached_property
    def fingerprint(self) -> int:
        """A number that two maps share when they compute the same thing."""
        return hash((self.shape, (self @ probe(self.shape[1])).tobytes()))


class Adjoint(LinearMap):
    """The adjoint of a map."""

    def __init__(self, inner: LinearMap) -> None:
        self.inner = inner
        self.shape = inner.shape[1], inner.shape[0]
        self.cost, self.entries = inner.cost, inner.entries

    @property
    def T(self) -> LinearMap:
        return self.inner

    def apply(self, x: Array, out: Array) -> Array:
        return self.inner.adjoint(x, out)

    def adjoint(self, y: Array, out: Array) -> Array:
        return self.inner.apply(y, out)

    def squares(self, w: Array) -> Array:
        return self.inner.squares_adjoint(w)

    def squares_adjoint(self, w: Array) -> Array:
        return self.inner.squares(w)

    def matrix(self) -> Matrix:
        matrix = self.inner.matrix().T
        return matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()

    @cached_property
    def norm(self) -> float:
        return self.inner.norm


def _probed_squares(A: LinearMap, w: Array) -> Array:
    root = np.sqrt(w)
    return sum(((A @ (root * probe(w.size, k))) ** 2 for k in range(_PROBES)), np.zeros(A.shape[0])) / _PROBES


def _lanczos_norm(A: LinearMap, sharp: bool) -> float:
    """From the largest Ritz value of AᵀA. For a bound, its residual and a margin are added."""
    A = A if A.shape[1] <= A.shape[0] else A.T
    m, n = A.shape
    if m == 0 or n == 0:
        return 0.0
    q, previous, image, w = probe(n), np.zeros(n), np.empty(m), np.empty(n)
    q /= norm(q)
    diagonal, off, beta, top = [], [0.0], 0.0, 0.0
    for k in range(1, (5 if sharp else 1) * _LANCZOS_STEPS + 1):
        A.adjoint(A.apply(q, image), w)
        diagonal.append(dot(image, image))
        beta = norm(mix3(w, 1.0, w, -diagonal[-1], q, -beta, previous))
        if not np.isfinite(beta):  # the squares have overflowed
            return _LARGEST_NORM
        exhausted = beta <= 1e-13 * max(diagonal)
        if exhausted or k % 4 == 0:
            values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, off[1:], check_finite=False)
            residual = beta * abs(vectors[-1, -1])
            top = values[-1] + (0 if sharp else residual)
            if exhausted:
                return float(np.sqrt(top) * (1 + 1e-12))
            if k >= 16 and residual <= (1e-8 if sharp else 5e-3) * top:
                break
        off.append(beta)
        w /= beta
        previous, q, w = q, w, previous
    return float(np.sqrt(top) * (1 if sharp else _LANCZOS_MARGIN))
