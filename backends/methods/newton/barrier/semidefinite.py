"""Semidefinite cones and log-determinants under Nesterov-Todd scaling, as stacks of matrices.

The scaling is that of Todd, Toh and Tütüncü, "On the Nesterov-Todd direction in semidefinite programming".
"""

import numpy as np
import scipy.sparse as sp

from .....operators.arrays import Array, Indices, Matrix
from .....operators.functions import Eigenvalues, Separable
from .....operators.linear.written import Written
from .....operators.systems.prices import BLOCKED, CALL
from .....operators.systems.saddle import Ties
from .....runtime.caching import cached_property
from .element import Element, Reach, Scales

_DECOMPOSITIONS = 60.0
"""The multiply-adds of one step's eigenvalues and products, over the cube of the order, at the speed of a loop."""
_CACHED_ENTRIES = 60_000
_ROOM = 30.0
"""The steps jam if a solution is much larger than the start, while a start this much too large costs one or two."""


def _symmetric(X: Array) -> Array:
    return (X + X.mT) / 2


class Semidefinite(Element):
    """S = Σ xⱼ Aⱼ + shift and its multiplier Z. With G S Gᵀ = G⁻ᵀ Z G⁻¹ = diag λ, the ties are the G Aⱼ Gᵀ.

    Its rows are not among those of y. A log-determinant is the barrier itself, so it only raises the product S Z that
    is aimed at, by its `floor`.
    """

    scaled_dS: Array
    scaled_dZ: Array

    def __init__(self, f: Eigenvalues, rows: Matrix, shift: Array) -> None:
        self.rows, self.n, count, order = sp.coo_array(rows), rows.shape[1], f.count, f.order
        self.map = Written.split(rows)
        self.shift, self.eye, self.degree = _symmetric(f.matrices(shift)), np.eye(order), count * order
        assert isinstance(f.inner, Separable)
        self.is_linear = f.is_psd_cone
        self.floor = f.inner.each(0.0 if f.is_psd_cone else f.inner.weight)[::order, None, None]
        i, j = np.tril_indices(order)
        self.doubling = np.where(i == j, 1.0, np.sqrt(2))

        touched = np.zeros((count, self.n), dtype=bool)
        touched[self.rows.row // f.width, self.rows.col] = True
        width = int(touched.sum(axis=1).max())
        touched |= 2 * width > self.n
        self.width = width = self.n if 2 * width > self.n else width
        self.columns: Indices = np.argsort(~touched, axis=1, kind="stable")[:, :width]
        self._place = np.cumsum(touched, axis=1) - 1
        self.entries = count * i.size * width
        self.work = 120 * CALL + 2e4 * count + _DECOMPOSITIONS * count * order**3 / 4
        self.work += count * width * (2 * BLOCKED * order**3 + 16 * order**2)

    @cached_property
    def pattern(self) -> Ties:  # type: ignore[override]
        rows = len(self.shift) * self.doubling.size
        columns = np.repeat(self.columns.astype(np.int32), self.doubling.size, axis=0).ravel()
        return Ties(np.arange(rows + 1) * self.width, columns, np.ones(rows), np.arange(0))

    @cached_property
    def A(self) -> Array:
        """Indexed by the cone, the row, the column, and the unknown."""
        rows, (count, order, _) = self.rows, self.shift.shape
        A = np.zeros((count * order * order, self.width))
        A[rows.row, self._place[rows.row // order**2, rows.col]] = rows.data / 2
        A = A.reshape(count, order, order, self.width)
        return A + A.transpose(0, 2, 1, 3)

    def _image(self, y: Array) -> Array:
        return _symmetric((self.map @ y[: self.n]).reshape(self.shift.shape))

    def add(self, s: Array, X: Array) -> None:
        """Add the pull of a multiplier on x."""
        s[: self.n] += self.map.T @ _symmetric(X).ravel()

    def _congruent(self, G: Array) -> Array:
        """The lower triangles of the G Aⱼ Gᵀ. A few cones are taken at a time, so that they stay in the cache."""
        (count, order, _), A = self.shift.shape, self.A
        out, few = np.empty((count, self.doubling.size, self.width)), max(_CACHED_ENTRIES // A[0].size, 1)
        for first in range(0, count, few):
            g, own = G[first : first + few], slice(first, first + few)
            half = (g @ A[own].reshape(len(g), order, -1)).reshape(len(g), order, order, -1)
            for i in range(order):
                rows = slice(i * (i + 1) // 2, (i + 1) * (i + 2) // 2)
                np.matmul(g[:, : i + 1] * self.doubling[rows, None], half[:, i], out=out[own, rows])
        return out.ravel()

    @cached_property
    def _length(self) -> Array:
        """The typical length of a row, in each cone."""
        squares = self.map.squares(np.ones(self.n)).reshape(len(self.shift), -1).mean(axis=1)
        return np.sqrt(np.where(squares > 0, squares, 1.0))[:, None, None]

    def anchor(self, target: Array, pull: Array, force: Array) -> Array:
        return self._congruent(self.eye / np.sqrt(self._length))

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        S, size = self._image(y) + self.shift, np.sqrt(len(self.eye))
        lift = np.maximum(-np.linalg.eigvalsh(S)[:, :1, None], 0.0)
        self.S = S + (1.5 * lift + _ROOM * size * scales.primal[0] * self._length) * self.eye
        mu = (_ROOM * size) ** 2 * scales.primal[0] * scales.dual[0] + self.floor
        self.Z = _symmetric(mu * np.linalg.inv(self.S))

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        root = np.linalg.cholesky(self.Z)
        squares, vectors = np.linalg.eigh(root.mT @ self.S @ root)
        self.lam = np.sqrt(squares)[:, :, None]
        self.G = (root @ vectors).mT / np.sqrt(self.lam)
        self.gap = self._image(y) + self.shift - self.S
        self.add(s, -self.Z)
        return float(np.abs(squares - self.floor[:, 0]).sum())

    def ties(self) -> Array:
        return self._congruent(self.G)

    def aim(self, g: Array, mu: float, corrects: bool) -> None:
        G, lam = self.G, self.lam
        excess = (_symmetric(self.scaled_dS @ self.scaled_dZ) if corrects else 0.0) - (mu + self.floor) * self.eye
        self.offset = lam * self.eye + 2 * excess / (lam + lam.mT)
        self.add(g, G.mT @ (G @ self.gap @ G.mT + self.offset) @ G)

    def follow(self, dy: Array) -> Reach:
        self.dS = self._image(dy) + self.gap
        dS = self.scaled_dS = _symmetric(self.G @ self.dS @ self.G.mT)
        dZ = self.scaled_dZ = -(dS + self.offset)
        both = np.stack([dS, dZ])
        rates = -np.linalg.eigvalsh(both / np.sqrt(self.lam * self.lam.mT)).min(axis=(1, 2))
        traces = np.einsum("kcii,ci->k", both, self.lam[:, :, 0])
        return Reach(max(rates[0], 0.0), max(rates[1], 0.0), traces[0], traces[1], float(np.vdot(dS, dZ)))

    def move(self, primal: float, dual: float) -> None:
        self.S = self.S + primal * self.dS
        self.Z = self.Z + dual * _symmetric(self.G.mT @ self.scaled_dZ @ self.G)
