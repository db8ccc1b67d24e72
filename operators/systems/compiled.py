"""The system of a small piecewise program, factored and solved from inside a kernel.

    (P + δ) dx + Aᵀ ds = -r,        A dx - e ds = g.

A row of one entry joins the diagonal, and the others go to the sparse factors.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import kernel
from ..arrays import Array
from .piecewise import Piecewise
from .sparse import Structure, analyse
from .sparse.factorization import Room, assemble, eliminate, substitute


class System(NamedTuple):
    """`e` holds the compliances of the latest factors, and then their δ. A NaN there says that they are stale."""

    room: Room
    e: Array

    @classmethod
    def of(cls, program: Piecewise, most_work: float) -> "System | None":
        """None if a factorization would take more work than this."""
        n, k = program.c.size, program.long
        nodes, lengths = np.arange(n + k), np.diff(program.starts[: k + 1].astype(int))
        rows = np.concatenate([program.p_rows, np.repeat(nodes[n:], lengths), nodes], dtype=np.int32)
        columns = np.concatenate([program.p_columns, program.columns[: lengths.sum()], nodes], dtype=np.int32)
        found = analyse(n + k, rows, columns, most_factor=most_work)
        if found is None or found.factor_work > most_work:
            return None
        room = Room.of(Structure(found, rows, columns, np.repeat([1.0, -1.0], [n, k])))
        return cls(room, np.full(program.b.size + 1, np.nan))


@kernel
def factor(program: Piecewise, system: System, e: Array, delta: float) -> bool:
    """Factor, unless the latest factors are of the same matrix. Return whether they were not."""
    room, n, long, starts, is_same = system.room, program.c.size, program.long, program.starts, system.e[-1] == delta
    for i in range(e.size):
        is_same &= system.e[i] == e[i]
        system.e[i] = e[i]
    if is_same:
        return False
    system.e[-1], (L, _, diagonal, _), first = delta, room.factors, program.P.size
    L.fill(0.0)
    diagonal.fill(delta)
    for i in range(e.size):
        if i < long:
            diagonal[n + i] = -e[i]
        elif starts[i] < starts[i + 1]:
            diagonal[program.columns[starts[i]]] += program.A[starts[i]] ** 2 / e[i]
    last = room.places.size - diagonal.size
    assemble(room.places[:first], program.P, L)
    assemble(room.places[first:last], program.A, L)
    assemble(room.places[last:], diagonal, L)
    diagonal.fill(0.0)
    eliminate(0, room.layout[0].size - 1, *room.layout, *room.updates, *room.factors)
    return True


@kernel
def solve(program: Piecewise, system: System, r: Array, g: Array) -> tuple[Array, Array]:
    """dx and ds."""
    room, n, long, starts, e = system.room, r.size, program.long, program.starts, system.e
    right, position, both = room.factors[2], room.position, np.empty(n + g.size)
    for j in range(n):
        right[position[j]] = -r[j]
    for i in range(g.size):
        if i < long:
            right[position[n + i]] = g[i]
        elif starts[i] < starts[i + 1]:
            right[position[program.columns[starts[i]]]] += program.A[starts[i]] * g[i] / e[i]
    substitute(*room.layout, position, *room.factors, both)
    for i in range(long, g.size):
        moved = program.A[starts[i]] * both[program.columns[starts[i]]] if starts[i] < starts[i + 1] else 0.0
        both[n + i] = (moved - g[i]) / e[i]
    return both[:n], both[n:]
