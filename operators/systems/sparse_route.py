"""The system as one sparse matrix. Its ordering finds the bands, the borders and the blocks."""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Indices
from .prices import BLOCKED, INDEXED, NODE
from .saddle import Plan, Route, Saddle
from .sparse import Analysis, Factorization, Structure, analyse, analysis_work
from .sparse.graph import FIRST, LAST

_LONGEST_FIRST, _MOST_LAST = 16, 32
"""To eliminate a longer row first would join all its columns. So its tie comes last, unless there are more of them."""
_UNSYMMETRIC = 2 * INDEXED / BLOCKED / 4
"""SciPy's LU has two factors and few supernodes, so it takes about this many times our LDLᵀ's work."""


class _Pattern(NamedTuple):
    """The unknowns are x, then λ, then one for each tie. The entries are the constants, the diagonal, and T."""

    rows: Indices
    columns: Indices
    signs: Array
    constants: Array


def _pattern(system: Saddle) -> _Pattern:
    R, ties, (m, n) = system.R.sparse, system.ties, system.R.shape
    P = sp.coo_array((n, n)) if system.P is None else sp.coo_array(system.P)
    kept = P.row <= P.col if system.symmetric else slice(None)
    everyone = np.arange(n + m + ties.signs.size, dtype=np.int32)
    own, tied = np.repeat(everyone[n : n + m], np.diff(R.indptr)), np.repeat(everyone[n + m :], np.diff(ties.starts))
    return _Pattern(
        np.concatenate([P.row[kept], own, everyone, tied], dtype=np.int32),
        np.concatenate([P.col[kept], R.indices, everyone, ties.columns], dtype=np.int32),
        np.concatenate([np.ones(n), -np.ones(m), -ties.signs]),
        np.concatenate([P.data[kept], R.data]),
    )


def _stages(system: Saddle) -> Indices:
    """A tie with a minus sign has a positive pivot only after its support, or after everything.

    Short ties come first, since an unknown that has no weight but theirs would be a tiny pivot before them.
    """
    ties, (m, n) = system.ties, system.R.shape
    stages = np.zeros(n + m + ties.signs.size, dtype=np.int32)
    stages[n + m :][np.diff(ties.starts) <= _LONGEST_FIRST] = FIRST
    longest = np.diff(system.R.sparse.indptr)[ties.support].max(initial=0)
    if longest <= _LONGEST_FIRST or np.count_nonzero(ties.signs < 0) > _MOST_LAST:
        stages[n + ties.support] = FIRST
    else:
        stages[n + m :][ties.signs < 0] = LAST
    return stages


def _sizes(system: Saddle) -> tuple[float, float]:
    """The order of the matrix, and its entries below the diagonal."""
    entries = system.R.entries + system.ties.columns.size + (0 if system.P is None else system.P.size / 2)
    return sum(system.R.shape) + system.ties.signs.size, entries


def analysis_of(system: Saddle) -> float:
    """What it takes to find out the route's price."""
    return analysis_work(*_sizes(system))


def least_works(system: Saddle) -> tuple[float, float]:
    """Those of a factorization and of a solve, if nothing were filled in but the Gram matrix of the full rows."""
    (order, entries), full = _sizes(system), system.R.full
    gram = BLOCKED * full.size * min(full.shape) / 2
    return NODE * order + 2.5 * INDEXED * entries + gram, NODE * order + 2 * entries


class Supernodal(Route):
    def __init__(self, pattern: _Pattern, analysis: Analysis) -> None:
        self.signs = pattern.signs
        self.factors = Factorization(Structure(analysis, pattern.rows, pattern.columns, self.signs), pattern.constants)

    @classmethod
    def plan(cls, system: Saddle, most_work: float, most_factor: float) -> Plan | None:
        pattern = _pattern(system)
        found = analyse(pattern.signs.size, pattern.rows, pattern.columns, _stages(system), most_work, most_factor)
        if found is None:
            return None
        factor, solve = found.factor_work, found.solve_work
        if not system.symmetric:
            return Plan("sparse", 0.0, _UNSYMMETRIC * factor, 2 * solve, 3 * found.bytes, partial(_Pivoted, system))
        return Plan("sparse", analysis_of(system) / 3, factor, solve, found.bytes, partial(cls, pattern, found))

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        self.factors.factor([d, -e, self.signs[d.size + e.size :], ties])

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        both = self.factors.solve(f, g)
        return both[: f.size], both[f.size : f.size + g.size]


class _Pivoted(Route):
    """For a P that is not symmetric, and no ties."""

    def __init__(self, system: Saddle) -> None:
        self.R, self.P = system.R.sparse, sp.csr_array(system.P)

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        from scipy.sparse.linalg import splu

        top = self.P + sp.diags_array(d)
        self.invert = splu(sp.block_array([[top, self.R.T], [self.R, sp.diags_array(-e)]], format="csc")).solve

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        both = self.invert(np.concatenate([f, g]))
        return both[: f.size], both[f.size :]
