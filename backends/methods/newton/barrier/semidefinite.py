"""Semidefinite cones and log-determinants under Nesterov-Todd scaling, as stacks of matrices.

The scaling is that of Todd, Toh and Tütüncü, "On the Nesterov-Todd direction in semidefinite programming".
"""

from abc import abstractmethod

import numpy as np

from .....operators.arrays import Array
from .....operators.functions import Eigenvalues, Separable
from .....operators.linear import LinearMap
from .....operators.systems.prices import CALL
from .....runtime.caching import cached_property
from .element import Element, Reach, Scales

_DECOMPOSITIONS = 60.0
"""The multiply-adds of one step's eigenvalues and products, over the cube of the order, at the speed of a loop."""
_ROOM = 30.0
"""The steps jam if a solution is much larger than the start, while a start this much too large costs one or two."""


def _symmetric(X: Array) -> Array:
    return (X + X.mT) / 2


class Semidefinite(Element):
    """S = Σ xⱼ Aⱼ + shift and its multiplier Z. With G S Gᵀ = G⁻ᵀ Z G⁻¹ = diag λ, its weight is ‖G dS Gᵀ‖².

    Its rows are not among those of y. A log-determinant is the barrier itself, so it only raises the product S Z that
    is aimed at, by its `floor`.
    """

    entries = 0
    """How many its ties have. It is known before their pattern is made."""
    scaled_dS: Array
    scaled_dZ: Array

    def __init__(self, f: Eigenvalues, map: LinearMap, shift: Array) -> None:
        self.map, self.n, count, order = map, map.shape[1], f.count, f.order
        self.shift, self.eye, self.degree = _symmetric(f.matrices(shift)), np.eye(order), count * order
        assert isinstance(f.inner, Separable)
        self.is_linear = f.is_psd_cone
        self.floor = f.inner.each(0.0 if f.is_psd_cone else f.inner.weight)[::order, None, None]
        self.work = 120 * CALL + 2e4 * count + _DECOMPOSITIONS * count * order**3 / 4

    @abstractmethod
    def _congruent(self, G: Array) -> Array:
        """What the linear system needs of the weight."""

    def _image(self, y: Array) -> Array:
        return _symmetric((self.map @ y[: self.n]).reshape(self.shift.shape))

    def add(self, s: Array, X: Array) -> None:
        """Add the pull of a multiplier on x."""
        s[: self.n] += self.map.T @ _symmetric(X).ravel()

    @cached_property
    def _length(self) -> Array:
        """The typical length of a row, in each cone."""
        squares = self.map.squares(np.ones(self.n)).reshape(len(self.shift), -1).mean(axis=1)
        return np.sqrt(np.where(squares > 0, squares, 1.0))[:, None, None]

    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        """It has no entries of y."""

    def first_ties(self, rho: float) -> Array:
        return self._congruent(self.eye * rho**0.25 / np.sqrt(self._length))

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
        self.scaled_gap = self.G @ self.gap @ self.G.mT
        self.add(s, -self.Z)
        return float(np.abs(squares - self.floor[:, 0]).sum())

    def ties(self) -> Array:
        return self._congruent(self.G)

    def aim(self, g: Array, mu: float, corrects: bool) -> None:
        G, lam, self._is_straight = self.G, self.lam, self.is_linear and not (corrects or mu)
        excess = (_symmetric(self.scaled_dS @ self.scaled_dZ) if corrects else 0.0) - (mu + self.floor) * self.eye
        self.offset = lam * self.eye + 2 * excess / (lam + lam.mT)
        self.add(g, G.mT @ (self.scaled_gap + self.offset) @ G)

    def follow(self, dy: Array) -> Reach:
        self.dS = self._image(dy) + self.gap
        dS = self.scaled_dS = _symmetric(self.G @ self.dS @ self.G.mT)
        dZ = self.scaled_dZ = -(dS + self.offset)
        roots = np.sqrt(self.lam * self.lam.mT)
        primal = np.linalg.eigvalsh(dS / roots)
        dual = -1 - primal if self._is_straight else np.linalg.eigvalsh(dZ / roots)
        dt_z, t_dz = (float(np.einsum("cii,ci->", change, self.lam[:, :, 0])) for change in (dS, dZ))
        return Reach(max(-primal.min(), 0.0), max(-dual.min(), 0.0), dt_z, t_dz, float(np.vdot(dS, dZ)))

    def move(self, primal: float, dual: float) -> None:
        self.S = self.S + primal * self.dS
        self.Z = self.Z + dual * _symmetric(self.G.mT @ self.scaled_dZ @ self.G)
