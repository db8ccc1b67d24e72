"""The conditions of a small piecewise program, linearized inside kernels, with the factors that solved it.

With u the multiplier at a weight of one, ds = u dw + λ. A row is held, A dx + dz = give λ, unless its multiplier
rests at a bound and λ = 0.
"""

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array, Mask
from ...operators.linear import Sparse
from ...operators.systems.compiled import System, factor, solve
from ...operators.systems.piecewise import Pair, Piecewise
from ...operators.systems.singular import Pseudoinverse, Rows, Solved
from ...runtime.caching import cached_property
from ...runtime.jit import kernel
from ..methods.newton.compiled.active_set import AT_REST
from ..methods.newton.compiled.sizes import Sizes, sizes_of

_PROXIMAL = 1e-8
"""That of the active set's steps, so that their factors serve."""
_REFINEMENTS, _SOLVED = 6, 1e-11
"""Each refinement gains about eight digits, unless the matrix is nearly singular."""
_EDGE = 1e-10
"""The solution is exact to rounding, so only what is nearer than this share counts as on an edge."""

Changes = list[Array]
"""Numbers for A, b, P, the cost with its constant, and the rows' weights."""


class PiecewiseTangent:
    """A row whose multiplier is at a bound while the row is at its corner is held only if the tangent `holds_edges`."""

    def __init__(
        self, program: Piecewise, factors: System, at: Pair, unit: Array, weights: Array, holds_edges: bool = False
    ) -> None:
        self.program, self.factors, self.at, self.unit, self.weights = program, factors, at, unit, weights
        self.sizes, self.u, self.held, self.on_edges = _classify(program, at, unit, weights, holds_edges)
        self.e, self._is_regular = program.give, True

    def neighbours(self) -> "list[PiecewiseTangent]":
        given = self.program, self.factors, self.at, self.unit, self.weights
        return [PiecewiseTangent(*given, holds_edges=True)] if self.on_edges else []

    def sides(self, changes: Changes) -> tuple[Array, Array]:
        """The system's right sides."""
        return _sides(self.program, self.at, self.u, *changes)

    def pull(self, y: Array, multipliers: Array, slopes: Changes) -> None:
        """Write the adjoint of `sides`."""
        _pull(self.program, self.at, self.u, y, multipliers, *slopes)

    def pull_value(self, slopes: Changes) -> None:
        """Write the slopes of the optimal value."""
        program, x, s, (A, b, P, cost, weights) = self.program, self.at.x, self.at.s, slopes
        i, j = program.p_rows, program.p_columns
        A[:], b[:] = np.repeat(s, np.diff(program.starts)) * x[program.columns], s
        P[:], cost[:-1], cost[-1] = x[i] * x[j] / (1 + (i == j)), x, 1.0
        weights[:] = self.u * (self.at.v + program.give * s - self.unit[2] * self.u / 2)

    def solve(self, f: Array, g: Array, transposed: bool = False) -> Solved:
        if self._is_regular:
            if (found := Solved(*_solve(self.program, self.factors, self.sizes, self.held, f, g))).is_exact:
                return found
            self._is_regular = False
        x, own, is_exact, gain = self._pseudoinverse.solve(f, g[self.held])
        multipliers = np.zeros(g.size)
        multipliers[self.held] = own
        return Solved(x, multipliers, is_exact, gain)

    def loose(self, watched: Mask) -> Mask:
        return self._pseudoinverse.loose(watched)

    @cached_property
    def _pseudoinverse(self) -> Pseudoinverse:
        program, n, held = self.program, self.at.x.size, self.held
        A = sp.csr_array((program.A, program.columns.astype(int), program.starts.astype(int)), (held.size, n))[held]
        half = sp.coo_array(
            (program.P / (1 + (program.p_rows == program.p_columns)), (program.p_rows, program.p_columns)), (n, n)
        )
        rows = Rows(Sparse(A), program.give[held], self.sizes.primal * self.sizes.lengths[held])
        units, energy = np.full(n, self.sizes.primal), self.sizes.primal * self.sizes.dual
        return Pseudoinverse(Sparse(half + half.T), [rows], units, energy, symmetric=True)


@kernel
def _classify(
    program: Piecewise, at: Pair, unit: Array, weights: Array, holds_edges: bool
) -> tuple[Sizes, Array, Mask, int]:
    sizes, u, held, on_edges = sizes_of(program), np.zeros(at.s.size), np.zeros(at.s.size, dtype=np.bool_), 0
    for i in range(u.size):
        s, v, lower, upper = at.s[i], at.v[i], program.lower[i], program.upper[i]
        if weights[i]:
            u[i] = s / weights[i]
        elif v:
            u[i] = min(max(v / unit[2, i], unit[0, i]), unit[1, i]) if unit[2, i] else unit[int(v > 0), i]
        room, least = min(s - lower, upper - s), np.inf
        for k in range(program.starts[i], program.starts[i + 1]):
            least = min(least, at.r_sizes[program.columns[k]] / abs(program.A[k])) if program.A[k] else least
        if least < np.inf and lower < upper:
            held[i] = room > _EDGE * least
            if not held[i] and abs(v) <= _EDGE * at.v_sizes[i]:
                held[i], on_edges = holds_edges, on_edges + 1
    return sizes, u, held, on_edges


@kernel
def _sides(
    program: Piecewise, at: Pair, u: Array, A: Array, b: Array, P: Array, cost: Array, weights: Array
) -> tuple[Array, Array]:
    x, f, g = at.x, -cost[:-1], -b
    for k in range(P.size):
        i, j = program.p_rows[k], program.p_columns[k]
        f[i] -= P[k] * x[j]
        f[j] -= P[k] * x[i] if i != j else 0.0
    for i in range(b.size):
        for k in range(program.starts[i], program.starts[i + 1]):
            j = program.columns[k]
            g[i] -= A[k] * x[j]
            f[j] -= A[k] * at.s[i] + program.A[k] * u[i] * weights[i]
    return f, g


@kernel
def _pull(
    program: Piecewise, at: Pair, u: Array, y: Array, multipliers: Array,
    A: Array, b: Array, P: Array, cost: Array, weights: Array,
) -> None:  # fmt: skip
    x = at.x
    for j in range(x.size):
        cost[j] = -y[j]
    for k in range(P.size):
        i, j = program.p_rows[k], program.p_columns[k]
        P[k] = -y[i] * x[j] - (y[j] * x[i] if i != j else 0.0)
    for i in range(b.size):
        b[i], moved = -multipliers[i], 0.0
        for k in range(program.starts[i], program.starts[i + 1]):
            j = program.columns[k]
            A[k], moved = -multipliers[i] * x[j] - at.s[i] * y[j], moved + program.A[k] * y[j]
        weights[i] = -u[i] * moved


@kernel
def _solve(
    program: Piecewise, system: System, sizes: Sizes, held: Mask, f: Array, g: Array
) -> tuple[Array, Array, bool]:
    """x and λ by refinement, and whether they solve the system."""
    e, x, multipliers, first = np.empty(g.size), np.zeros(f.size), np.zeros(g.size), 0.0
    for i in range(g.size):
        e[i] = program.give[i] + _PROXIMAL / sizes.rho * sizes.lengths[i] ** 2 if held[i] else AT_REST
    factor(program, system, e, _PROXIMAL * sizes.rho)
    for step in range(_REFINEMENTS):
        r, left, worst = -f, np.zeros(g.size), 0.0
        for k in range(program.P.size if step else 0):
            i, j = program.p_rows[k], program.p_columns[k]
            r[i] += program.P[k] * x[j]
            r[j] += program.P[k] * x[i] if i != j else 0.0
        for i in range(g.size):
            if held[i]:
                left[i] = g[i] + program.give[i] * multipliers[i]
                for k in range(program.starts[i], program.starts[i + 1] if step else program.starts[i]):
                    left[i] -= program.A[k] * x[program.columns[k]]
                    r[program.columns[k]] += program.A[k] * multipliers[i]
                worst = max(worst, abs(left[i]) * sizes.rho / sizes.lengths[i])
        for j in range(r.size):
            worst = max(worst, abs(r[j]))
        first = first if step else worst
        if worst <= _SOLVED * first:
            return x, multipliers, True
        dx, ds = solve(program, system, r, left)
        for j in range(x.size):
            x[j] += dx[j]
        for i in range(g.size):
            multipliers[i] += ds[i] if held[i] else 0.0
    return x, multipliers, False
