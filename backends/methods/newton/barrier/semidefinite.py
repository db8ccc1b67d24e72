"""Semidefinite cones and log-determinants under Nesterov-Todd scaling, as stacks of matrices.

The scaling is that of Todd, Toh and Tütüncü, "On the Nesterov-Todd direction in semidefinite programming".
"""

import math
from abc import abstractmethod

import numpy as np

from .....operators.arrays import Array
from .....operators.functions import Eigenvalues, Separable
from .....operators.linear import LinearMap
from .....operators.systems.prices import CALL
from .....operators.systems.triangles import folded, mirrored
from .....runtime.caching import cached_property
from .....runtime.jit import bare_kernel, usual
from .boundary import rates
from .element import Element, Reach, Scales

_DECOMPOSITIONS = 30.0
"""The multiply-adds of one step's eigenvalues and products, over the cube of the order, at the speed of a loop."""
_ROOM = 30.0
"""The steps jam if a solution is much larger than the start, while a start this much too large costs one or two."""
_CLOSED = 1e-13
"""A gap below this share of the least entry on S's diagonal is rounding."""


class Semidefinite(Element):
    """S = Σ xⱼ Aⱼ + shift and its multiplier Z. With G S Gᵀ = G⁻ᵀ Z G⁻¹ = diag λ, its weight is ‖G dS Gᵀ‖².

    Its rows are not among those of y. A log-determinant is the barrier itself, so it only raises the product S Z that
    is aimed at, by its `floor`. The map gives triangles, and so S and what is added to it are kept as triangles.
    """

    entries = 0
    """How many its ties have. It is known before their pattern is made."""
    scaled: Array
    """G dS Gᵀ and G⁻ᵀ dZ G⁻¹."""

    def __init__(self, f: Eigenvalues, shift: Array) -> None:
        self.shape = count, order, _ = f.count, f.order, f.order
        self.shift, self.order, self.degree = folded(usual(f.matrices(shift), float), 0.5), order, count * order
        assert isinstance(f.inner, Separable)
        self.is_linear = f.is_psd_cone
        self.floor = f.inner.each(0.0 if f.is_psd_cone else f.inner.weight)[::order, None]
        self.work = 70 * CALL + 1e4 * count + _DECOMPOSITIONS * count * order**3 / 4

    @property
    @abstractmethod
    def map(self) -> LinearMap:
        """From x to the triangles of Σ xⱼ Aⱼ."""

    @abstractmethod
    def _congruent(self, G: Array) -> Array:
        """What the linear system needs of the weight."""

    def _image(self, y: Array) -> Array:
        return self.map @ y[: self.map.shape[1]]

    def _pull(self, X: Array) -> Array:
        return self.map.T @ folded(X)

    def add(self, s: Array, X: Array) -> None:
        """Add the pull of a multiplier on x."""
        s[: self.map.shape[1]] += self._pull(X)

    @cached_property
    def _length(self) -> Array:
        """The typical length of a row, in each cone."""
        squares = mirrored(self.map.squares(np.ones(self.map.shape[1])), self.order).mean(axis=(1, 2), keepdims=True)
        return np.sqrt(np.where(squares > 0, squares, 1.0))

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        """It has no entries of y."""

    def first_ties(self, rho: float) -> Array:
        return self._congruent(np.eye(self.order) * rho**0.25 / np.sqrt(self._length))

    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        S, size = mirrored(self._image(y) + self.shift, self.order), np.sqrt(self.order)
        lift = np.maximum(-np.linalg.eigvalsh(S)[:, :1, None], 0.0)
        S += (1.5 * lift + _ROOM * size * scales.primal[0] * self._length) * np.eye(self.order)
        mu = (_ROOM * size) ** 2 * scales.primal[0] * scales.dual[0] + self.floor[:, None]
        self.S, self.Z = folded(S, 0.5), mirrored(folded(mu * np.linalg.inv(S), 0.5), self.order)

    def linearize(self, y: Array, s: Array, w: Array) -> float:
        root, S = np.linalg.cholesky(self.Z), mirrored(self.S, self.order)
        squares, vectors = np.linalg.eigh(root.mT @ S @ root)
        self.lam = np.sqrt(squares)
        self.G = G = (vectors * self.lam[:, None] ** -0.5).mT @ root.mT
        self.gap = self._image(y) + self.shift - self.S
        self.scaled_gap = None
        if np.abs(self.gap).max() > _CLOSED * S.diagonal(0, 1, 2).min():
            self.scaled_gap = G @ mirrored(self.gap, self.order) @ G.mT
        self._own_pull = self._pull(self.Z)
        s[: self._own_pull.size] -= self._own_pull
        return float(np.abs(squares - self.floor).sum())

    def ties(self) -> Array:
        return self._congruent(self.G)

    def aim(self, g: Array, mu: float, corrects: bool) -> None:
        self.offset = self.scaled[0] @ self.scaled[1] if corrects else np.zeros(self.shape)
        _to_offset(self.offset, self.lam, self.floor + mu)
        if self.scaled_gap is None and self.is_linear and not (corrects or mu):
            g[: self._own_pull.size] += self._own_pull  # Gᵀ diag λ G = Z
        else:
            scaled = self.offset if self.scaled_gap is None else self.offset + self.scaled_gap
            self.add(g, self.G.mT @ scaled @ self.G)

    def follow(self, dy: Array) -> Reach:
        self.dS = self._image(dy) if self.scaled_gap is None else self._image(dy) + self.gap
        self.scaled, relative = np.empty((2, *self.shape)), np.empty((2, *self.shape))
        dS = self.G @ mirrored(self.dS, self.order) @ self.G.mT
        sums = _directions(dS, self.offset, self.lam, self.lam**-0.5, self.scaled, relative)
        if not math.isfinite(sum(sums)):
            raise np.linalg.LinAlgError("The direction is not finite.")
        primal, dual = rates(relative)
        return Reach(primal, dual, *sums)

    def move(self, primal: float, dual: float) -> None:
        self.S = self.S + primal * self.dS
        self.Z = self.Z + mirrored(dual * folded(self.G.mT @ self.scaled[1] @ self.G, 0.5), self.order)


@bare_kernel
def _to_offset(products: Array, lam: Array, targets: Array) -> None:
    """Replace each P by the X with Λ X + X Λ = 2 Λ² + P + Pᵀ - 2 target I, where Λ = diag λ."""
    for c in range(len(products)):
        X, own = products[c], lam[c]
        for i in range(own.size):
            for j in range(i):
                X[i, j] = X[j, i] = (X[i, j] + X[j, i]) / (own[i] + own[j])
            X[i, i] = own[i] + (X[i, i] - targets[c, 0]) / own[i]


@bare_kernel
def _directions(
    dS: Array, offset: Array, lam: Array, scales: Array, scaled: Array, relative: Array
) -> tuple[float, float, float]:
    """Write dS's symmetric part and dZ = -dS - offset, and both again between the `scales`. Return `Reach`'s sums."""
    dt_z = t_dz = dt_dz = 0.0
    for c in range(len(dS)):
        for i in range(lam.shape[1]):
            own, primal, dual = scales[c], scaled[0, c, i], scaled[1, c, i]
            for j in range(own.size):
                primal[j] = (dS[c, i, j] + dS[c, j, i]) / 2
            for j in range(own.size):
                dual[j] = -(primal[j] + offset[c, i, j])
                dt_dz += primal[j] * dual[j]
            for side in range(2):
                source, target, factor = scaled[side, c, i], relative[side, c, i], own[i]
                for j in range(own.size):
                    target[j] = source[j] * (factor * own[j])
            dt_z, t_dz = dt_z + lam[c, i] * primal[i], t_dz + lam[c, i] * dual[i]
    return dt_z, t_dz, dt_dz
