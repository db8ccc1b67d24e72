"""The system of a Newton step on a program with groups, as that of a piecewise program that touches it.

The rows of a group carry its curvature. Its head is tied to them: it takes their sum, weighted by the `ties`, which are
the slopes of f. A cone has no curvature along its ray, so its rows share one more unknown that takes that direction up.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import inner_kernel
from ..arrays import Array
from .compiled import System
from .curved import Groups
from .piecewise import Pair, Piecewise


class Tied(NamedTuple):
    """`r` is that of a pair, and then a zero for each cone. P ends with the stiffness of each cone's own unknown.

    The program's c is zero, and serves as room to add up a head in.
    """

    program: Piecewise
    system: System
    ties: Array
    r: Array

    @classmethod
    def of(cls, program: Piecewise, groups: Groups, most_work: float) -> "Tied | None":
        """None if a factorization would take more work than this."""
        n, m, cones, heads = program.c.size, program.b.size, groups.cones, groups.heads
        rows, columns = np.repeat(np.arange(m), np.diff(program.starts.astype(int))), program.columns.astype(int)
        owners, in_heads = np.full(m, -1), slice(groups.forms[-2])
        owners[groups.rows[: groups.firsts[-2]]] = np.repeat(heads, np.diff(groups.firsts[:-1]))
        formed, is_owned, width = np.repeat(heads, np.diff(groups.forms[:-1])), owners[rows] >= 0, n + cones
        parts = [
            (rows, columns),
            (owners[rows[is_owned]], columns[is_owned]),
            (formed, program.p_rows[in_heads]),
            (formed, program.p_columns[in_heads]),
            (groups.rows[: groups.firsts[cones]], n + np.repeat(np.arange(cones), np.diff(groups.firsts[: cones + 1]))),
        ]
        keys, own = np.unique(np.concatenate([i * width + j for i, j in parts])), np.arange(n, width, dtype=np.uint32)
        local = program._replace(
            starts=np.searchsorted(keys, np.arange(m + 1) * width).astype(np.uint32),
            columns=(keys % width).astype(np.uint32),
            A=np.zeros(keys.size),
            p_rows=np.concatenate([program.p_rows, own]),
            p_columns=np.concatenate([program.p_columns, own]),
            P=np.zeros(program.P.size + cones),
            c=np.zeros(width),
        )
        system = System.of(local, most_work)
        return None if system is None else cls(local, system, np.zeros(m), np.zeros(width))


@inner_kernel
def tie(program: Piecewise, groups: Groups, tied: Tied, x: Array, rays: Array, lengths: Array) -> None:
    """Write the matrix for the ties, and for `rays` as the cones' own columns. The heads get their present lengths."""
    local, starts, columns, A, total = tied.program, program.starts, program.columns, program.A, tied.program.c
    for i in range(program.b.size):
        own, into = A[starts[i] : starts[i + 1]], local.A[local.starts[i] :]
        for k in range(own.size):
            into[k] = own[k]
    for k in range(groups.firsts[groups.cones]):
        local.A[local.starts[groups.rows[k] + 1] - 1] = rays[groups.rows[k]]
    for g, head in enumerate(groups.heads):
        for member in range(groups.firsts[g] - 1, groups.firsts[g + 1]):
            i = head if member < groups.firsts[g] else groups.rows[member]
            share = 1.0 if i == head else tied.ties[i]
            for k in range(starts[i], starts[i + 1]):
                total[columns[k]] += share * A[k]
        for k in range(groups.forms[g], groups.forms[g + 1]):
            i, j = program.p_rows[k], program.p_columns[k]
            total[i] += groups.P[k] * x[j]
            total[j] += groups.P[k] * x[i] if i != j else 0.0
        square = 0.0
        for k in range(local.starts[head], local.starts[head + 1]):
            local.A[k], total[local.columns[k]] = total[local.columns[k]], 0.0
            square += local.A[k] ** 2
        lengths[head] = np.sqrt(square) if square else lengths[head]
    tied.system.e[-1] = np.nan


@inner_kernel
def gather(groups: Groups, tied: Tied, at: Pair, g: Array) -> None:
    """Tie a right side g as the matrix is, and take the pair's r."""
    for k, head in enumerate(groups.heads):
        for member in range(groups.firsts[k], groups.firsts[k + 1]):
            g[head] += tied.ties[groups.rows[member]] * g[groups.rows[member]]
    for j in range(at.r.size):
        tied.r[j] = at.r[j]
