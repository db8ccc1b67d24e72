"""An ordering by approximate minimum degree, which can be given up part way. No library's ordering can.

The method is that of Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm". An eliminated node
becomes an element: the list of the nodes that it has joined into a clique. A node's own list holds its elements, and
then the neighbours that it shares no element with. Nodes with equal lists merge, and their weights add.
"""

import numpy as np

from ....runtime.clock import checkpoint
from ....runtime.jit import kernel, signed
from ...arrays import Array, Indices
from ..prices import BLOCKED, PIECE
from .graph import Graph

_VISIT = 12.0
"""The work of looking at one entry of a list."""

# The rows of the table of nodes.
_LENGTH, _ELEMENTS, _WEIGHT, _DEGREE, _NEXT, _PREVIOUS, _HEAD, _INSIDE, _OUTSIDE, _MET, _LEADER, _BUCKET = range(12)
# The entries of the vector of counters.
_DONE, _LEAST, _USED, _PIVOTS, _TICK, _VISITS, _MULTIPLY_ADDS = range(7)


def minimum_degree(graph: Graph, most_work: float, most_factor: float) -> Indices | None:
    """For each node, the turn in which it is eliminated. Nodes that share a turn have the same column.

    It is None if the search would take more than `most_work`, or a factorization more than `most_factor`.
    """
    n = graph.starts.size - 1
    table, counters = np.full((12, n + 1), -1, dtype=np.int32), np.zeros(7)
    table[_LENGTH, :n] = table[_DEGREE, :n] = np.diff(graph.starts)
    table[_ELEMENTS], table[_WEIGHT] = 0, 1
    starts, turn, marks = graph.starts.copy(), np.full(n, -1, dtype=np.int32), np.zeros(n, dtype=np.int64)
    lists = np.concatenate([graph.neighbours, np.empty(graph.neighbours.size // 2 + 2 * n, dtype=np.int32)])
    counters[_USED] = graph.neighbours.size
    while counters[_DONE] < n:
        if counters[_VISITS] * _VISIT >= most_work or counters[_MULTIPLY_ADDS] * BLOCKED >= most_factor:
            return None
        checkpoint()
        if counters[_USED] + n > lists.size:
            lists = np.concatenate([lists, np.empty(lists.size, dtype=np.int32)])
        until = min(counters[_VISITS] + PIECE / _VISIT, most_work / _VISIT)
        _eliminate(starts, lists, table, marks, turn, counters, until, most_factor / BLOCKED)
    leader = table[_LEADER, :n]
    while (waiting := np.flatnonzero(turn < 0)).size:
        turn[waiting], leader[waiting] = turn[leader[waiting]], leader[leader[waiting]]
    return turn


@kernel
def _eliminate(
    starts: Indices, lists: Indices, table: Indices, marks: Indices, turn: Indices, counters: Array,
    most_visits: float, most_products: float,
) -> None:  # fmt: skip
    """Take pivots until all are taken, a limit is reached, or the lists need more room.

    An element's `degree` is the weight of its nodes, or -1 once another has absorbed it. Its `weight` is zero.
    """
    length, elements, weight, degree = table[_LENGTH], table[_ELEMENTS], table[_WEIGHT], table[_DEGREE]
    after, before, head, bucket = table[_NEXT], table[_PREVIOUS], table[_HEAD], table[_BUCKET]
    inside, outside, met, leader = table[_INSIDE], table[_OUTSIDE], table[_MET], table[_LEADER]
    n, done, least, used = turn.size, int(counters[_DONE]), int(counters[_LEAST]), int(counters[_USED])
    pivots, tick, visits = int(counters[_PIVOTS]), int(counters[_TICK]), int(counters[_VISITS])
    for i in range(n if pivots == 0 else 0):
        after[i], before[i], before[head[degree[i]]], head[degree[i]] = head[degree[i]], -1, i, i

    while done < n and used + n <= lists.size and visits < most_visits and counters[_MULTIPLY_ADDS] < most_products:
        while head[least] < 0:
            least += 1
        k = head[least]
        head[least], before[after[k]] = after[k], -1
        width, weight[k], turn[k], first, size = weight[k], 0, pivots, used, 0
        pivots += 1

        # The new element holds the pivot's neighbours, and the nodes of the elements that it absorbs.
        for p in range(starts[k], starts[k] + length[k]):
            begin, end = p, p + 1
            if p < starts[k] + elements[k]:
                e = lists[p]
                begin, end, degree[e] = starts[e], starts[e] + (length[e] if degree[e] >= 0 else 0), -1
            visits += end - begin
            for q in range(begin, end):
                i = lists[q]
                if weight[i] > 0 and inside[i] != k:
                    inside[i], lists[used], before[after[i]] = k, i, before[i]
                    used += 1
                    size += weight[i]
                    if before[i] < 0:
                        head[degree[i]] = after[i]
                    else:
                        after[before[i]] = after[i]

        # Find the weight that each other element has outside the new one.
        for p in range(first, used):
            i = lists[p]
            for q in range(starts[i], starts[i] + elements[i]):
                e = lists[q]
                outside[e] = (outside[e] if met[e] == k else degree[e]) - weight[i]
                met[e] = k

        # Prune each node's list, bound its degree, and file it by a hash of the list.
        for p in range(first, used):
            i = lists[p]
            begin = kept = starts[i]
            bound = code = 0
            visits += length[i] + elements[i] + 8
            for q in range(begin, begin + elements[i]):
                e = lists[q]
                if outside[e] > 0:
                    lists[kept], kept, bound, code = e, kept + 1, bound + outside[e], code + e
                else:
                    degree[e] = -1
            middle = kept
            for q in range(begin + elements[i], begin + length[i]):
                j = lists[q]
                if weight[j] > 0 and inside[j] != k:
                    lists[kept], kept, bound, code = j, kept + 1, bound + weight[j], code + j
            if bound == 0:  # it touches nothing else, and goes with the pivot
                width, size, leader[i], weight[i] = width + weight[i], size - weight[i], k, 0
                continue
            lists[kept] = lists[middle]
            lists[middle] = k
            length[i], elements[i], degree[i] = kept - begin + 1, middle - begin + 1, min(degree[i], bound)
            code = signed(np.uint32(code) % np.uint32(n))
            after[i], before[i], bucket[code] = bucket[code], code, i

        # Merge the nodes whose lists are equal.
        for p in range(first, used):
            if weight[lists[p]] == 0:
                continue
            code = before[lists[p]]
            i, bucket[code] = bucket[code], -1
            while i >= 0 and after[i] >= 0:
                tick += 1
                for q in range(starts[i], starts[i] + length[i]):
                    marks[lists[q]] = tick
                previous, j = i, after[i]
                while j >= 0:
                    q, end = starts[j], starts[j] + length[j]
                    while length[j] == length[i] and q < end and marks[lists[q]] == tick:
                        q += 1
                    visits += q - starts[j] + 1
                    if q == end:
                        weight[i], weight[j], leader[j], after[previous] = weight[i] + weight[j], 0, i, after[j]
                    else:
                        previous = j
                    j = after[j]
                i = after[i]

        done, kept = done + width, first
        for p in range(first, used):
            i = lists[p]
            if weight[i] > 0:
                d = min(degree[i] + size, n - done) - weight[i]
                degree[i], lists[kept], kept, least = d, i, kept + 1, min(least, d)
                after[i], before[i], before[head[d]], head[d] = head[d], -1, i, i
        starts[k], length[k], degree[k], used = first, kept - first, size, kept
        counters[_MULTIPLY_ADDS] += width * (float(size) * (size + width) / 2 + float(width) * width / 6)

    counters[_DONE], counters[_LEAST], counters[_USED] = done, least, used
    counters[_PIVOTS], counters[_TICK], counters[_VISITS] = pivots, tick, visits
