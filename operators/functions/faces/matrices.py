"""The faces of functions of eigenvalues and singular values, in the basis of the argument's own vectors.

The diagonal follows the function of the spectrum, and each other entry a divided difference, as in Lewis and Sendov,
"Twice differentiable spectral functions".
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...arrays import Array, Indices, Matrix
from ...linear import LinearMap, compose
from ...systems.singular import Compressed
from ..base import Function
from ..spectral import Eigenvalues, MatrixFunction
from .face import ROUNDING, Face

Settle = Callable[[Function, Array, Array], tuple[Array, Array, Face]]
_CLOSE = 1e-7
"""Between values that are relatively closer, a divided difference has fewer digits than the derivative at one."""


class Turn(LinearMap):
    """X ↦ Uᵀ X V, for each matrix of a batch."""

    def __init__(self, U: Array, V: Array) -> None:
        self.U, self.V, self.stacked = U, V, (len(U), U.shape[1], V.shape[1])
        size = len(U) * U.shape[1] * V.shape[1]
        self.shape, self.cost, self.entries = (size, size), size * (U.shape[1] + V.shape[1]), size * size / len(U)

    def apply(self, x: Array, out: Array) -> Array:
        out[:] = (self.U.mT @ x.reshape(self.stacked) @ self.V).ravel()
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        out[:] = (self.U @ y.reshape(self.stacked) @ self.V.mT).ravel()
        return out

    def squares(self, w: Array) -> Array:
        return Turn(self.U**2, self.V**2) @ w

    def squares_adjoint(self, w: Array) -> Array:
        return Turn(self.U**2, self.V**2).T @ w

    def matrix(self) -> Matrix:
        blocks = [np.kron(U.T, V.T) for U, V in zip(self.U, self.V, strict=True)]
        return blocks[0] if len(blocks) == 1 else sp.csr_array(sp.block_diag(blocks))


class _Spectra:
    """The values v = p + step s of each matrix, and how each p gives way where it has an equal."""

    def __init__(self, f: MatrixFunction, v: Array, steps: Array, settle: Settle) -> None:
        p, s, self.face = settle(f.inner, v.ravel(), np.repeat(steps[:: f.width], f.order))
        self.v, self.p, self.s, self.steps = v, p.reshape(v.shape), s.reshape(v.shape), steps[:: f.width, None]
        self.near = ROUNDING * np.abs(v).max(axis=1, keepdims=True)
        own, rows = np.full(v.size, np.inf), Compressed.of(self.face.T)
        own[rows.columns] = self.face.e[rows.rows]
        self.own = own.reshape(v.shape)

    def quotients(self, i: Indices, j: Indices, sign: float) -> Array:
        """(pᵢ + sign pⱼ) / (sᵢ + sign sⱼ)."""
        dv, dp, ds = (np.abs(part[:, i] + sign * part[:, j]) for part in (self.v, self.p, self.s))
        e = np.where(dp <= self.near, 0.0, np.where(self.steps * ds <= self.near, np.inf, dp / ds))
        is_close = dv <= _CLOSE * np.abs(self.v[:, i]) + 2 * self.near
        return np.where(is_close, np.maximum(self.own[:, i], self.own[:, j]), e).ravel()


def settled_matrices(f: MatrixFunction, v: Array, steps: Array, settle: Settle) -> tuple[Array, Array, Face]:
    """The skew part of a matrix with eigenvalues is left free."""
    X, order = f.matrices(v), f.order
    places = np.arange(v.size).reshape(X.shape)
    if is_symmetric := isinstance(f, Eigenvalues):
        values, U = np.linalg.eigh((X + X.mT) / 2)
        V = U
    else:
        U, values, Vt = np.linalg.svd(X)
        V = Vt.mT
    spectra, k, (i, j) = _Spectra(f, values, steps, settle), np.arange(order), np.triu_indices(order, 1)
    mirrored, faces = np.column_stack([places[:, i, j].ravel(), places[:, j, i].ravel()]), []
    for sign in (1.0,) if is_symmetric else (1.0, -1.0):
        both = np.broadcast_to(np.sqrt(0.5) * np.array([1.0, sign]), mirrored.shape)
        faces.append(Face.of_rows(v.size, mirrored, both, spectra.quotients(i, j, -sign)))
    if f.rows != f.columns:
        e, alone = np.full(X.shape, np.inf), spectra.quotients(k, k, 0.0).reshape(-1, 1, order)
        (e if f.rows > f.columns else e.mT)[:, order:] = alone
        faces.append(Face.of_entries(e.ravel()))
    diagonal, inner = places[:, k, k].ravel(), spectra.face
    T = Compressed.of(inner.T)
    on_diagonal = inner._replace(T=T.moved(diagonal[T.columns], v.size), entries=diagonal[inner.entries])
    face = Face.joined(*faces, on_diagonal)
    p, s = ((U[..., :order] * part[:, None]) @ V[..., :order].mT for part in (spectra.p, spectra.s))
    return (p + (X - X.mT) / 2 if is_symmetric else p).ravel(), s.ravel(), face._replace(T=compose(face.T, Turn(U, V)))
