"""A share's part of the Newton system, from which its own unknowns are eliminated."""

import numpy as np
import scipy.sparse as sp

from ....operators.arrays import Array
from ....operators.linear import dense
from ....operators.linear.written import Written
from ....operators.systems.prices import BLOCKED, INDEXED
from ....runtime.caching import cached_property
from ..curvature import Curvature, Rows, gram_work
from .elimination import OwnInverse, components, long_rows
from .share import NOTHING, Share, State

_PROXIMAL = 1e-10
"""The weight on the change of an own unknown, which may have no other. It does not move the solution."""
_FILLED = 0.1
"""With this share of their entries, the shared columns are eliminated sooner as a dense array."""
_PASSES = 20 * INDEXED
"""The work on each entry of a sparse matrix, when it is stacked, cut and multiplied for an elimination."""


def price(share: Share) -> tuple[float, float]:
    """The work of the share's part of one step, and the entries of the dense factors for its own unknowns."""
    program, ties = share.program, share.program.system.ties
    T = ties.matrix(np.ones(ties.columns.size), program.n)
    if share.shared == program.n:
        return 4 * program.work + gram_work(program.R) + gram_work(Written.split(T)), 0.0
    M = sp.vstack([abs(program.R.sparse), T], format="csr")
    own = M[:, share.own]
    own = own[~long_rows(own, share.rows)]
    tables = [(float(table.size), table.shape[1]) for table in components(own.T @ own)]
    work = 4 * program.work + gram_work(Written.split(M[:, : share.shared])) + _PASSES * M.nnz
    entries = sum(count * size for count, size in tables)
    return work + _PASSES * entries + sum(BLOCKED * count * size**2 for count, size in tables), entries


def equalities(share: Share, state: State) -> tuple[Array, Array]:
    """Their weights, and by how much y exceeds their sides."""
    fixed = share.program.fixed
    return state.tight * state.rho / state.units[fixed] ** 2, state.y[fixed] - share.program.values


class System:
    """H = P + diag d + Rᵀ diag(w) R and the elements' ties, at one state. The own unknowns follow the shared ones."""

    def __init__(self, share: Share, state: State) -> None:
        self.share, self.state, self.program, n = share, state, share.program, share.program.n
        self.d, self.w = state.weights[:n], state.weights[n:]
        self.has_own = share.shared < n

    @cached_property
    def _tie_entries(self) -> Array:
        state = self.state
        return np.concatenate(
            [NOTHING, *(e.first_ties(state.rho) if state.gap is None else e.ties() for e in state.elements)]
        )

    def _ties(self) -> Rows:
        system = self.program.system
        return system.ties.matrix(system.split(self._tie_entries)[0], self.program.n), system.ties.signs

    def times(self, dx: Array) -> Array:
        """H dx."""
        return self.program.system.at(self.d, self.w, self._tie_entries)(dx, self.w * (self.program.R @ dx))[0]

    def _rows(self) -> Rows:
        """H without its diagonal, as sparse rows. Only the driver has parts that are not rows."""
        (T, signs), R = self._ties(), self.program.R.sparse
        return sp.vstack([R, sp.csr_array(T)], format="csr") if signs.size else R, np.concatenate([self.w, signs])

    @property
    def _own_diagonal(self) -> Array:
        own = self.share.own
        return self.d[own] + _PROXIMAL * self.state.rho / self.state.units[own] ** 2

    def factored(self) -> State:
        """The state with the factors for its own unknowns."""
        if not self.has_own:
            return self.state
        M, w = self._rows()
        own = M[:, self.share.own]
        return self.state.but(own_inverse=OwnInverse(self._own_diagonal, own, w, long_rows(own, self.share.rows)))

    def curvature(self, is_root: bool) -> Curvature:
        """What is left of H on the shared unknowns."""
        R, shared, inverse = self.program.R, self.share.shared, self.state.own_inverse
        diagonal = sp.eye_array(shared, format="csr"), self.d[:shared]
        if inverse is None:
            parts = [diagonal, (R.full, self.w[R.at]), (R.thin, self.w), self._ties()]
            return Curvature.of(parts, shared, is_root, self._rest())
        # As a sum of squares of the rows that remain, it suffers no cancellation between large weights.
        M, w = self._rows()
        theirs, own = M[:, :shared], M[:, shared:]
        if inverse.basis is not None or theirs.nnz >= _FILLED * shared * len(w):
            theirs = theirs.toarray()
        followed = inverse((own.T * w).tocsr() @ theirs)
        return Curvature.of([diagonal, (followed, self._own_diagonal), (theirs - own @ followed, w)], shared, is_root)

    def _rest(self) -> Array | None:
        """The part of H that quadratic forms and semidefinite cones give."""
        system = self.program.system
        parts = [] if system.P is None else [dense(system.P)]
        for congruence, G in zip(system.congruences, system.split(self._tie_entries)[1], strict=True):
            parts.append(np.array([congruence.weighted(G, unit) for unit in np.eye(self.program.n)]))
        return np.sum(parts, axis=0) if parts else None

    def _own_move(self, r: Array) -> Array:
        """The move of the own unknowns alone that cancels their slopes in r."""
        inverse, dx = self.state.own_inverse, np.zeros(self.program.n)
        assert inverse is not None
        dx[self.share.own] = -inverse(r[self.share.own])
        return dx

    def remainder(self, slopes: Array) -> Array:
        """What these slopes of y, and those of P, leave on x."""
        P, r = self.program.P, self.share.pulled(slopes)
        return r if P is None else r + P @ self.state.y[: self.program.n]

    def reduced(self, r: Array) -> Array:
        """The slopes on the driver's unknowns that are left when the own ones have moved."""
        return self.state.sent(r + self.times(self._own_move(r)) if self.has_own else r)

    def expanded(self, move: Array, r: Array) -> Array:
        """dx for this move of the driver's unknowns. The own ones cancel their slopes in r."""
        dx = np.pad(self.state.link.matrix @ move, (0, self.program.n - self.share.shared))
        if self.has_own:
            dx += self._own_move(r + self.times(dx))
        return dx
