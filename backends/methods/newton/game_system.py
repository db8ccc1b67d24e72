"""The linear systems of Newton's method on a game in which one player only weighs the other's smooth losses."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ....operators.arrays import Array
from ....operators.fields import Field, summands
from ....operators.fields.bends import Bends
from ....operators.fields.hessian import affine_parts
from ....operators.fields.sums import total
from ....operators.inclusion import Inclusion
from ....operators.linear import dense
from ....operators.systems.normal_matrix import general_inverse
from ....operators.systems.prices import BLOCKED
from ....runtime.memory import memory_budget

_COPIES = 48
"""The bytes for each entry of a dense block, with the copies that a step makes."""


def bends_of(F: Field | None) -> Bends | None:
    """Those of F's only summand that is not affine."""
    curved = [field for field in summands(F) if not field.is_affine]
    return curved[0].bends if len(curved) == 1 else None


class GameSystem:
    """As `PathSystem`. The weights are eliminated, which leaves a dense matrix of the other unknowns and A's rows."""

    def __init__(self, problem: Inclusion) -> None:
        bends = bends_of(problem.F)
        assert bends is not None
        self.bends, self.own, self.other, n = bends, bends.own, bends.other, problem.size
        P = affine_parts(total([field for field in summands(problem.F) if field.is_affine]), n).P
        P, A = sp.csr_array((n, n) if P is None else P), sp.csc_array(problem.A.matrix())
        self.steady, self.weights_steady = P[self.own][:, self.own], P.diagonal()[self.other]
        self.is_diagonal = P[self.other].count_nonzero() == np.count_nonzero(self.weights_steady)
        self.A_own, self.A_other = A[:, self.own], sp.csr_array(A[:, self.other])
        self.A_back = sp.csr_array(self.A_other.T)

    @staticmethod
    def step_work(problem: Inclusion) -> float:
        """That of the Jacobian and its factors; infinite if they would not fit in memory."""
        bends = bends_of(problem.F)
        assert bends is not None
        d, rows, order = bends.own.size, sum(bends.heights) + bends.other.size, bends.own.size + problem.C.size
        fits = _COPIES * (rows * d + order**2) <= memory_budget()
        return BLOCKED * (rows * d * d + order**3) + 10.0 * rows * d if fits else np.inf

    def linearize(self, x: Array, lower: Array, upper: Array) -> None:
        H, self.G = self.bends.at(x)
        self.H = H + dense(self.steady)

    def times(self, dx: Array) -> Array:
        image, own, other = np.empty(dx.size), dx[self.own], dx[self.other]
        image[self.own], image[self.other] = self.H @ own + other @ self.G, self.weights_steady * other - self.G @ own
        return image

    def work(self, most_work: float) -> float:
        """`step_work` has it all."""
        return 0.0 if self.is_diagonal else np.inf

    def factored(self, d: Array, e: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        if not self.is_diagonal:
            raise np.linalg.LinAlgError("A quadratic form ties the weights together.")
        G, A, k, inverse = self.G, self.A_other, self.own.size, 1 / (d[self.other] + self.weights_steady)
        weighted = G * inverse[:, None]
        direct, through = dense(self.A_own), A @ weighted
        scaled = sp.csr_array((A.data * inverse[A.indices], A.indices, A.indptr), A.shape)
        top = self.H + G.T @ weighted + np.diag(d[self.own])
        matrix = np.block([[top, (direct - through).T], [direct + through, -dense(scaled @ self.A_back) - np.diag(e)]])
        invert = general_inverse(matrix)

        def solve(f: Array, g: Array) -> tuple[Array, Array]:
            alone, dx = inverse * f[self.other], np.empty(f.size)
            both = invert(np.concatenate([f[self.own] - alone @ G, g - A @ alone]))
            dx[self.own], dx[self.other] = both[:k], alone + inverse * (G @ both[:k] - self.A_back @ both[k:])
            return dx, both[k:]

        return solve
