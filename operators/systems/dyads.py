"""Symmetric matrices as sums of a few dyads c (u vᵀ + v uᵀ), and what a congruence makes of them.

A design or a phase retrieval has u = v. In a Lyapunov inequality u is a unit vector, and v one of a few rows that all
the matrices share. The entries tr(Aᵢ V Aⱼ V) then follow from the small table of the products uᵀV v.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...runtime.clock import checkpoint
from ...runtime.jit import bare_kernel
from ...runtime.memory import memory_budget
from ..arrays import Array, Indices
from .prices import BLOCKED, CALL
from .triangles import Coefficients, lower

PAIR, TIE = 6.0, 5.0
"""The work on each pair of dyads, and that of one dyad on an entry of a tie."""
_PRODUCT = 6.0
"""The work on each entry of the table, beside its multiply-adds."""
_SAME = 1e-13
"""Entries that were computed as products differ from exact ones by less than this share."""
_THIN = 2
"""A row with no more entries than this is taken entry by entry, with unit vectors alone."""
_SOUGHT = 4
"""Vectors are looked for among the first, up to this many times the order. A longer search rarely finds one."""


class _Cone(NamedTuple):
    """For each dyad, its unknown, the numbers of its u and v, and its c. The unit vectors come before `vectors`."""

    owners: Indices
    u: Indices
    v: Indices
    c: Array
    vectors: Array

    @classmethod
    def of(cls, A: Coefficients, own: slice, most: float) -> "_Cone | None":
        starts, stops, order = A.starts[own], A.stops[own], A.order
        if (room := int(min(most, (stops - starts).sum()))) < starts.size:
            return None
        ends, (u, v) = np.zeros(starts.size + 1, dtype=np.int64), np.empty((2, room), dtype=np.int64)
        c, vectors = np.empty(room), np.empty((min(room, order * starts.size), order))
        counts, is_taken, crossing, twins = np.zeros((4, order), dtype=np.int64)
        if not _split(starts, stops, *A.entries, *lower(order), ends, u, v, c, vectors, counts, is_taken):
            return None
        _share(ends, u, v, c, vectors, np.empty(_SOUGHT * order, dtype=np.int64), crossing, twins, np.empty(order))
        u, v, kept = u[: ends[-1]], v[: ends[-1]], np.zeros(order + len(vectors), dtype=bool)
        kept[:order] = kept[v] = True
        numbers = (np.cumsum(kept) - 1).astype(np.uint32)
        owners = np.repeat(A.unknowns[own], np.diff(ends)).astype(np.uint32)
        return cls(owners, numbers[u], numbers[v], c[: u.size], vectors[kept[order:]])

    def images(self, G: Array) -> Array:
        """G times each vector, as rows."""
        return np.concatenate([G.T, self.vectors @ G.T])


class Dyads:
    """Those of a stack of cones."""

    def __init__(self, cones: list[_Cone], order: int) -> None:
        self.cones = cones
        pairs, products = sum(c.c.size**2 for c in cones) / 2, sum((order + len(c.vectors)) ** 2 for c in cones)
        self.cost = 3 * CALL * len(cones) + PAIR * pairs + (BLOCKED * order / 2 + _PRODUCT) * products
        """That of `add_to`."""
        self.bytes = 8.0 * max(order + len(cone.vectors) for cone in cones) ** 2

    @classmethod
    def of(cls, A: Coefficients, most: float) -> "Dyads | None":
        """None if they have more than `most` dyads in the mean."""
        cones, left = [], min(most * A.count, memory_budget() / (32 * A.order))
        for first, last in pairwise(A.firsts):
            if (cone := _Cone.of(A, slice(first, last), left)) is None:
                return None
            cones.append(cone)
            left -= cone.c.size
        return cls(cones, A.order)

    def add_to(self, upper: Array, roots: Array) -> None:
        """Add the upper triangle of the tr(Aᵢ V Aⱼ V), for V = rootᵀ root in each cone."""
        for cone, root in zip(self.cones, roots, strict=True):
            checkpoint()
            images = cone.images(root)
            _add_pairs(cone.owners, cone.u, cone.v, cone.c, images @ images.T, upper)

    def congruent(self, roots: Array, slots: list[Indices], width: int) -> Array:
        """The triangles of the G Aⱼ Gᵀ, times √2 off the diagonal. Each dyad adds to the column that `slots` gives."""
        out = np.zeros((len(roots), roots.shape[1] * (roots.shape[1] + 1) // 2, width))
        for cone, G, columns, own in zip(self.cones, roots, slots, out, strict=True):
            images = cone.images(G).T
            _add_triangles(columns, images.take(cone.u, axis=1) * cone.c, images.take(cone.v, axis=1), own)
        return out


@bare_kernel
def _as_square(places: Indices, data: Array, rows: Indices, columns: Indices, b: Array) -> float:
    """The c of a matrix that is c b bᵀ, and zero for any other."""
    top, support = 0, 0
    for p in range(data.size):
        if abs(data[p]) > abs(data[top]):
            top = p
    r = rows[places[top]]
    if r != columns[places[top]]:
        return 0.0
    for i in range(b.size):
        b[i] = 0.0
    for p in range(data.size):
        if rows[places[p]] == r or columns[places[p]] == r:
            b[rows[places[p]] + columns[places[p]] - r], support = data[p] / data[top], support + 1
    if support * (support + 1) != 2 * data.size:
        return 0.0
    for p in range(data.size):
        if abs(data[top] * b[rows[places[p]]] * b[columns[places[p]]] - data[p]) > _SAME * abs(data[p]):
            return 0.0
    return float(data[top])


@bare_kernel
def _split(
    starts: Indices, stops: Indices, places: Indices, data: Array, rows: Indices, columns: Indices,
    ends: Indices, u: Indices, v: Indices, c: Array, vectors: Array, counts: Indices, is_taken: Indices,
) -> bool:  # fmt: skip
    """Take out the fullest row and its column, until only thin ones are left. False if there is no room.

    Matrix j gets the dyads from ends[j] to ends[j + 1].
    """
    order, found, made = vectors.shape[1], 0, 0
    for j in range(starts.size):
        at, values = places[starts[j] : stops[j]], data[starts[j] : stops[j]]
        if found == c.size:
            return False
        size = _as_square(at, values, rows, columns, vectors[made]) if values.size > _THIN else 0.0
        if size:
            u[found], v[found], c[found] = order + made, order + made, size / 2
            found, made, ends[j + 1] = found + 1, made + 1, found + 1
            continue
        for i in range(order):
            counts[i] = is_taken[i] = 0
        for p in at:
            counts[rows[p]] += 1
            counts[columns[p]] += rows[p] != columns[p]
        while values.size > _THIN:
            r = 0
            for i in range(order):
                r = i if counts[i] > counts[r] else r
            if counts[r] <= _THIN:
                break
            if found == c.size:
                return False
            for i in range(order):
                vectors[made, i] = 0.0
            for p in range(at.size):
                i = rows[at[p]] + columns[at[p]] - r
                if (rows[at[p]] == r or columns[at[p]] == r) and not is_taken[i]:
                    vectors[made, i], counts[i] = values[p] / 2 if i == r else values[p], counts[i] - 1
            u[found], v[found], c[found], counts[r], is_taken[r] = r, order + made, 1.0, 0, 1
            found, made = found + 1, made + 1
        for p in range(at.size):
            r, i = rows[at[p]], columns[at[p]]
            if not (is_taken[r] or is_taken[i]):
                if found == c.size:
                    return False
                u[found], v[found], c[found], found = r, i, values[p] / 2 if i == r else values[p], found + 1
        ends[j + 1] = found
    return True


@bare_kernel
def _multiple(own: Array, other: Array, crossing: Indices) -> float:
    """The c with own = c other in the entries that are no `crossing`, and zero if there is none."""
    c = 0.0
    for i in range(own.size):
        if not crossing[i]:
            c = own[i] / other[i] if not c and other[i] else c
            if abs(own[i] - c * other[i]) > _SAME * abs(own[i]) or (other[i] and not own[i]):
                return 0.0
    return c


@bare_kernel
def _share(
    ends: Indices, u: Indices, v: Indices, c: Array, vectors: Array,
    known: Indices, crossing: Indices, twins: Indices, factors: Array,
) -> None:  # fmt: skip
    """Where a matrix's rows are multiples of known vectors, let it use those.

    Two rows of one matrix cross in an entry that either could hold. So vectors become known from matrices of one row.
    """
    order, count = vectors.shape[1], 0
    for is_single in (True, False):
        for j in range(ends.size - 1):
            first, rows = ends[j], 0
            while first + rows < ends[j + 1] and u[first + rows] < order <= v[first + rows]:
                rows += 1
            if not rows or is_single != (rows == 1):
                continue
            for t in range(rows):
                crossing[u[first + t]] = 1
            fits = True
            for t in range(rows):
                own, factors[t] = vectors[v[first + t] - order], 0.0
                for k in range(count if fits else 0):
                    factors[t], twins[t] = _multiple(own, vectors[known[k]], crossing), known[k]
                    if factors[t]:
                        break
                fits = fits and factors[t] != 0
                for s in range(t + 1 if fits else 0):
                    r, q = u[first + t], u[first + s]
                    entry = own[q] + vectors[v[first + s] - order, r]
                    one, other = factors[t] * vectors[twins[t], q], factors[s] * vectors[twins[s], r]
                    fits = fits and abs(one + other - entry) <= _SAME * (abs(one) + abs(other))
            for t in range(rows):
                crossing[u[first + t]] = 0
                if fits:
                    v[first + t], c[first + t] = order + twins[t], factors[t]
            if is_single and not fits and count < known.size:
                known[count], count = v[first] - order, count + 1


@bare_kernel
def _add_pairs(owners: Indices, u: Indices, v: Indices, c: Array, table: Array, upper: Array) -> None:
    """Two dyads of one matrix go together, so that they look up the others once."""
    k, first, size = 0, np.uint64(0), np.uint64(c.size)
    while k < c.size:
        first = first if owners[k] == owners[first] else np.uint64(k)
        target, a, b, own = upper[owners[k]], table[u[k]], table[v[k]], 2 * c[k]
        if k + 1 < c.size and owners[k + 1] == owners[k]:
            e, f, second = table[u[k + 1]], table[v[k + 1]], 2 * c[k + 1]
            for l in range(first, size):
                p, q = u[l], v[l]
                target[owners[l]] += c[l] * (own * (a[p] * b[q] + a[q] * b[p]) + second * (e[p] * f[q] + e[q] * f[p]))
            k += 2
        else:
            for l in range(first, size):
                target[owners[l]] += c[l] * own * (a[u[l]] * b[v[l]] + a[v[l]] * b[u[l]])
            k += 1


@bare_kernel
def _add_triangles(slots: Indices, left: Array, right: Array, out: Array) -> None:
    """Each column of `left` makes a dyad with that of `right`."""
    for i in range(len(left)):
        for j in range(i + 1):
            target, factor = out[i * (i + 1) // 2 + j], 1.0 if i == j else np.sqrt(2.0)
            a, b, e, f = left[i], right[j], left[j], right[i]
            for k in range(slots.size):
                target[slots[k]] += factor * (a[k] * b[k] + e[k] * f[k])
