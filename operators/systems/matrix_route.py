"""The system of a semidefinite program in standard form: the matrices are eliminated, and the rows remain."""

from functools import partial

import numpy as np

from ..arrays import Array, Matrix
from ..linear import dense
from .congruence import Complement, OfUnknowns, complement_of, dyads_within
from .dense_routes import dense_work
from .dyads import Dyads
from .normal_matrix import cholesky_inverse, general_inverse
from .prices import BLOCKED, CALL
from .saddle import Plan, Route, Saddle

_SETUP, _BYTES = 200, 100
"""The work and the memory for each entry of R."""


def _complement(congruence: OfUnknowns, R: Matrix) -> Complement:
    """What the rows of R come to under the inverse of the weight."""
    A = congruence.coefficients(R)
    found = complement_of(A, Dyads.of(A, dyads_within(A, np.inf)))
    assert found is not None
    return found


class Matrices(Route):
    """Factors the dense matrix of λ and the other unknowns. P, d and the ties do not count on the matrices."""

    is_rough = True

    def __init__(self, system: Saddle, own: list[OfUnknowns], complements: list[Complement]) -> None:
        self.system, self.own, self.complements, n = system, own, complements, system.R.shape[1]
        is_other = np.ones(n, dtype=bool)
        for congruence in own:
            is_other[congruence.unknowns] = False
        self.others = others = np.flatnonzero(is_other)
        self.border = system.R.sparse[:, others].toarray() if others.size else np.empty((system.R.shape[0], 0))
        self.P = 0.0 if system.P is None else dense(system.P[others][:, others])

    @classmethod
    def plan(cls, system: Saddle) -> Plan:
        (m, n), own = system.R.shape, [c for c in system.congruences if isinstance(c, OfUnknowns)]
        complements = [_complement(congruence, system.R.sparse) for congruence in own]
        others = n - sum(c.unknowns.size for c in own)
        cubes = sum(c.shape[0] * c.shape[-1] ** 3 for c in own)
        factor, solve = dense_work(m + others)
        factor = (3 if others else 1) * factor + sum(schur.cost for schur in complements)
        solve += 40 * CALL + 6 * BLOCKED * cubes + 2 * system.R.cost + 50 * n
        size = 64.0 * (m + others) ** 2 + _BYTES * system.R.entries
        build = partial(cls, system, own, complements)
        return Plan("matrices", _SETUP * system.R.entries, factor + 8 * BLOCKED * cubes, solve, size, build)

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        system, others = self.system, self.others
        ties, roots = system.split(ties)
        self.divisions, upper = [], np.diag(e)
        for congruence, schur, G in zip(self.own, self.complements, roots, strict=True):
            inverse = np.linalg.inv(G).astype(float, copy=False)
            schur.add_to(upper, inverse.mT)
            self.divisions.append(congruence.division(G, inverse))
        if not others.size:
            self.invert = cholesky_inverse(upper.T)
            return
        T = dense(system.ties.matrix(ties, d.size)[:, others]) if ties.size else np.empty((0, others.size))
        own = self.P + np.diag(d[others]) + T.T @ (system.ties.signs[:, None] * T)
        self.invert = general_inverse(np.block([[upper + np.triu(upper, 1).T, -self.border], [self.border.T, own]]))

    def _divided(self, f: Array) -> Array:
        x = np.zeros(f.size)
        for congruence, divided in zip(self.own, self.divisions, strict=True):
            x[congruence.unknowns] = divided(f)
        return x

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        R = self.system.R
        both = self.invert(np.concatenate([R @ self._divided(f) - g, f[self.others]]))
        x = self._divided(f - R.T @ both[: g.size])
        x[self.others] = both[g.size :]
        return x, both[: g.size]
