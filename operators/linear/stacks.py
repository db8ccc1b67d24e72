"""Products with a complex matrix, a complex operator or a stack of matrices."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property
from ..arrays import Array, Matrix
from .base import LinearMap
from .matrices import Operator


def as_complex(x: Array) -> Any:
    """Real and imaginary parts in turn, seen as complex numbers."""
    return np.ascontiguousarray(x).view(complex)


def as_pairs(z: Any) -> Array:
    """The reverse of `as_complex`."""
    return np.ascontiguousarray(z, dtype=complex).reshape(-1).view(float)


class _OnPairs:
    """A complex operator as a real one."""

    def __init__(self, operator: Any) -> None:
        self.operator, self.shape = operator, (2 * operator.shape[0], 2 * operator.shape[1])
        self.dtype = np.float32 if operator.dtype == np.complex64 else float

    def matvec(self, x: Array) -> Array:
        return as_pairs(self.operator.matvec(as_complex(x)))

    def rmatvec(self, y: Array) -> Array:
        return as_pairs(self.operator.rmatvec(as_complex(y)))


def complex_operator(operator: Any) -> LinearMap:
    """The map of pairs that an operator with a complex `matvec` and `rmatvec` is."""
    return Operator(_OnPairs(operator))


class MatrixStack(LinearMap):
    """M X where each X has `count` columns, or X M where each has `count` rows, for each matrix M of an array.

    If M is complex, so is X, and its entries come as pairs. M is not copied.
    """

    def __init__(self, M: Any, count: int, from_left: bool) -> None:
        self.M, self.count, self.from_left, self.is_complex = M, count, from_left, np.iscomplexobj(M)
        rows, columns = M.shape[-2:] if from_left else M.shape[:-3:-1]
        self._copies = math.prod(M.shape[:-2]) * count * (2 if self.is_complex else 1)
        self.shape = self._copies * rows, self._copies * columns
        self.entries = self._copies * rows * columns * (2 if self.is_complex else 1)
        self.cost = self._copies * rows * columns / min(count, 4) + sum(self.shape)

    def _times(self, M: Any, X: Any) -> Any:
        if self.from_left:
            return M @ X.reshape(*M.shape[:-2], M.shape[-1], self.count)
        return X.reshape(*M.shape[:-2], self.count, M.shape[-2]) @ M

    def apply(self, x: Array, out: Array) -> Array:
        out[:] = as_pairs(self._times(self.M, as_complex(x))) if self.is_complex else self._times(self.M, x).ravel()
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        if self.is_complex:  # Mᴴ y is the conjugate of Mᵀ times that of y, which needs no copy of M
            out[:] = as_pairs(self._times(self.M.mT, as_complex(y).conj()).conj())
        else:
            out[:] = self._times(self.M.mT, y).ravel()
        return out

    @cached_property
    def _squared(self) -> Array:
        return self.M.real**2 + self.M.imag**2 if self.is_complex else self.M * self.M

    def _spread(self, squared: Array, w: Array) -> Array:
        """The two parts of an entry are given one scale."""
        if not self.is_complex:
            return self._times(squared, w).ravel()
        return np.repeat(self._times(squared, (w[::2] + w[1::2]) / 2).ravel(), 2)

    def squares(self, w: Array) -> Array:
        return self._spread(self._squared, w)

    def squares_adjoint(self, w: Array) -> Array:
        return self._spread(self._squared.mT, w)

    def matrix(self) -> Matrix:
        blocks = (self.M if self.from_left else self.M.mT).reshape(
            -1, *self.M.shape[-2:][:: 1 if self.from_left else -1]
        )
        if len(blocks) == self.count == 1:
            return real_form(blocks[0]) if self.is_complex else blocks[0]
        identity = sp.eye_array(self.count)
        sides = ((block, identity) if self.from_left else (identity, block) for block in map(sp.csr_array, blocks))
        whole = sp.csr_array(sp.block_diag([sp.kron(a, b, "csr") for a, b in sides], format="csr"))
        if not self.is_complex:
            return whole
        turn = sp.csr_array([[0.0, -1.0], [1.0, 0.0]])
        return sp.csr_array(sp.kron(whole.real, sp.eye_array(2), "csr") + sp.kron(whole.imag, turn, "csr"))


def real_form(M: Any) -> Array:
    """The dense matrix that does to pairs what M does to complex numbers."""
    form = np.empty((2 * M.shape[0], 2 * M.shape[1]))
    form[::2, ::2], form[::2, 1::2], form[1::2, ::2], form[1::2, 1::2] = M.real, -M.imag, M.imag, M.real
    return form
