"""Semidefinite cones under Nesterov-Todd scaling, as stacks of full symmetric matrices.

The scaling is computed as in Todd, Toh and Tütüncü, "On the Nesterov-Todd direction in semidefinite
programming".
"""

from math import isqrt

import numpy as np
from scipy.sparse import csr_array

from .....operators.arrays import Array
from .....operators.systems.schur import SchurComplement
from .block import Block, Pattern, step_to_zero


def _congruence(R: Array, X: Array) -> Array:
    """R X Rᵀ, exactly symmetric."""
    Y = R @ X.reshape(R.shape) @ R.mT
    return (Y + Y.mT) / 2


class Semidefinite(Block):
    """H(X) = RRᵀ X RRᵀ, where RᵀZR = R⁻¹SR⁻ᵀ = diag(λ).

    H is too large to write down, so the multipliers are eliminated: for its rows A, the block adds
    AᵀH⁻¹A to the part of the Newton matrix that belongs to x.
    """

    def __init__(self, count: int, A: csr_array) -> None:
        self.size = A.shape[0]
        order = isqrt(self.size // count)
        self.shape, self.degree = (count, order, order), count * order
        self.schur = SchurComplement(A, order)

    def unit(self) -> Array:
        return np.broadcast_to(np.eye(self.shape[1]), self.shape).flatten()

    def scale(self, s: Array, z: Array) -> None:
        self.s = s
        Ls, Lz = np.linalg.cholesky(s.reshape(self.shape)), np.linalg.cholesky(z.reshape(self.shape))
        U, self.lam, Vt = np.linalg.svd(Lz.mT @ Ls)
        self.root = np.sqrt(self.lam)[:, :, None]
        self.R, self.R_inverse = Ls @ (Vt / self.root).mT, U.mT @ Lz.mT / self.root

    def offset(self, mu: float, ds: Array, dz: Array) -> Array:
        product = _congruence(self.R_inverse, ds) @ _congruence(self.R.mT, dz)
        excess = product + product.mT - 2 * mu * np.eye(self.shape[1])
        return self.s + _congruence(self.R, excess / (self.lam[:, :, None] + self.lam[:, None, :])).ravel()

    def max_step(self, ds: Array, dz: Array) -> float:
        rates = [_congruence(self.R_inverse / self.root, ds), _congruence(self.R.mT / self.root, dz)]
        return step_to_zero(np.linalg.eigvalsh(np.concatenate(rates)))

    def pattern(self) -> Pattern:
        return self.schur.pattern()

    def entries(self) -> Array:
        return self.schur.entries(self.R_inverse)

    def apply_inverse(self, ds: Array) -> Array:
        """H⁻¹ ds, in two halves, since forming (RRᵀ)⁻¹ would lose the small eigenvalues."""
        return _congruence(self.R_inverse.mT, _congruence(self.R_inverse, ds)).ravel()
