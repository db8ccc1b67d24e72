"""A share's part of the Newton system, from which its own unknowns are eliminated."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ....operators.arrays import Array, Indices, Matrix
from ....operators.linear import dense
from ....operators.linear.written import Written
from ....operators.systems.normal_matrix import gram
from ....operators.systems.prices import BLOCKED, INDEXED
from ....runtime.caching import cached_property
from ..curvature import Curvature, Rows, gram_work
from .share import NOTHING, Share, State

_PROXIMAL = 1e-10
"""The weight on the change of an own unknown, which may have no other. It does not move the solution."""
_SHIFTS = 1e-15, 1e-13, 1e-10, 1e-6
"""With a unit diagonal, the first is about the rounding of a small factorization."""
_PASSES = 20 * INDEXED
"""The work on each entry of a sparse matrix, when it is stacked, cut and multiplied for an elimination."""


def _components(pattern: Matrix) -> Iterator[Indices]:
    """The sets of unknowns that a symmetric matrix ties together, such as a scenario's, in a table for each size."""
    labels = connected_components(pattern, directed=False)[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    for size in np.unique(sizes):
        yield order[sizes[labels[order]] == size].reshape(-1, size)


def _inverse_root(H: Matrix) -> Matrix:
    """An L with LᵀL = H⁻¹, for a positive definite H of many small components."""
    scale, parts = H.diagonal() ** -0.5, []
    for table in _components(H):
        size, own = table.shape[1], sp.coo_array(H[table.ravel()][:, table.ravel()])
        stack = np.zeros((*table.shape, size))
        stack[own.row // size, own.row % size, own.col % size] = own.data
        stack *= scale[table][:, :, None] * scale[table][:, None, :]
        roots = np.linalg.inv(_cholesky(stack)) * scale[table][:, None, :] if size > 1 else scale[table][:, :, None]
        i, j = np.tril_indices(size)
        parts.append((roots[:, i, j].ravel(), table[:, i].ravel(), table[:, j].ravel()))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sp.csr_array((entries, (rows, columns)), H.shape)


def _cholesky(stack: Array) -> Array:
    for shift in _SHIFTS:
        try:
            return np.asarray(np.linalg.cholesky(stack + shift * np.eye(stack.shape[1])), dtype=float)
        except np.linalg.LinAlgError:
            continue
    return np.full(stack.shape, np.nan)


def price(share: Share) -> tuple[float, float]:
    """The work of the share's part of one step, and the entries of the dense factors for its own unknowns."""
    program, ties = share.program, share.program.system.ties
    T = ties.matrix(np.ones(ties.columns.size), program.n)
    if share.shared == program.n:
        return 4 * program.work + gram_work(program.R) + gram_work(Written.split(T)), 0.0
    M = sp.vstack([abs(program.R.sparse), T], format="csr")
    own = M[:, share.own]
    tables = [(float(table.size), table.shape[1]) for table in _components(own.T @ own)]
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

    def _all_rows(self) -> Rows:
        """All of H, with the proximal term, as sparse rows. Only the driver has parts that are not rows."""
        (T, signs), own, d = self._ties(), self.share.own, self.d.copy()
        d[own] += _PROXIMAL * self.state.rho / self.state.units[own] ** 2
        rows = sp.vstack([sp.eye_array(d.size, format="csr"), self.program.R.sparse, sp.csr_array(T)], format="csr")
        return rows, np.concatenate([d, self.w, signs])

    def factored(self) -> State:
        """The state with the factors for its own unknowns."""
        if not self.has_own:
            return self.state
        M, w = self._all_rows()
        return self.state.but(own_root=_inverse_root(gram(M[:, self.share.own], w)))

    def curvature(self, is_root: bool) -> Curvature:
        """What is left of H on the shared unknowns."""
        R, shared, L = self.program.R, self.share.shared, self.state.own_root
        if L is None:
            parts = [
                (sp.eye_array(shared, format="csr"), self.d),
                (R.full, self.w[R.at]),
                (R.thin, self.w),
                self._ties(),
            ]
            return Curvature.of(parts, shared, is_root, self._rest())
        # As a sum of squares of the rows that remain, it suffers no cancellation between large weights.
        M, w = self._all_rows()
        theirs, own = M[:, :shared], M[:, shared:]
        followed = L.T @ (L @ ((own.T * w) @ theirs))
        return Curvature.of([(sp.csr_array(theirs - own @ followed), w)], shared, is_root)

    def _rest(self) -> Array | None:
        """The part of H that quadratic forms and semidefinite cones give."""
        system = self.program.system
        parts = [] if system.P is None else [dense(system.P)]
        for congruence, G in zip(system.congruences, system.split(self._tie_entries)[1], strict=True):
            parts.append(np.array([congruence.weighted(G, unit) for unit in np.eye(self.program.n)]))
        return np.sum(parts, axis=0) if parts else None

    def _own_move(self, r: Array) -> Array:
        """The move of the own unknowns alone that cancels their slopes in r."""
        L, dx = self.state.own_root, np.zeros(self.program.n)
        assert L is not None
        dx[self.share.own] = -(L.T @ (L @ r[self.share.own]))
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
