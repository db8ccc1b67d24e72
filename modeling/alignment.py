"""Warning of pandas data that hold the same labels in different orders, and meet in one model."""

import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from numbers import Number
from typing import Any

import numpy as np

from ..operators.arrays import Indices
from .axes import Slots
from .caller import warn
from .cones import PSD
from .constraints import Constraint
from .expression import Expression
from .labels import AxisLabels, clash, is_reordering
from .leaves import Parameter
from .objectives import Objective, VariationalInequality


class LabelCheck:
    """Looks at a model's labels, again whenever those of a parameter change, and warns at most once.

    `nodes` are all of the model's, children first.
    """

    def __init__(self, objective: Objective, constraints: Sequence[Constraint], nodes: Sequence[Expression]) -> None:
        self._objective, self._constraints, self._nodes = objective, constraints, nodes
        self._carriers = [node for node in nodes if node.indexes or type(node) is Parameter]
        self._seen: list[tuple[AxisLabels, ...]] = [()] * len(self._carriers)

    def __call__(self) -> None:
        before, self._seen = self._seen, [node.indexes for node in self._carriers]
        if not any(self._seen) or all(map(operator.is_, before, self._seen)):
            return
        indexes = [index for own in self._seen for index in own]
        message = self._meeting(indexes) or _within_a_table(indexes) or _since_last_time(before, self._seen, indexes)
        if message:
            self._carriers, self._seen = [], []
            warn(message)

    def _meeting(self, indexes: list[AxisLabels]) -> str:
        """The first two rival orders that pair different labels. Only a model that has rivals is traced."""
        orders = _Orders(indexes)
        suspects = [k for k in orders.codes if any(orders.is_rival(k, other) for other in orders.holding_first_of(k))]
        if not suspects:
            return ""
        from scipy.sparse.csgraph import connected_components, dijkstra

        slots = self._slots()
        graph, members = slots.graph(), defaultdict(list)
        for index, own in slots.labelled:
            members[orders.number[id(index.labels)]].append((index, own))
        component = connected_components(graph, directed=False)[1]
        reach = {k: {part for _, own in members[k] for part in component[own].tolist()} for k in orders.codes}
        for k in suspects:
            for rival in orders.holding_first_of(k):
                if reach[k].isdisjoint(reach[rival]) or not orders.is_rival(k, rival):
                    continue
                ours = [m for m in members[k] if orders.matters(m[0], rival)]
                theirs = [m for m in members[rival] if orders.matters(m[0], k)]
                if not (ours and theirs):
                    continue
                # Each slot takes the label nearest to it, so a long way round through a time lag overrules nothing.
                starts = np.concatenate([own for _, own in ours])
                nearest = dijkstra(graph, False, starts, True, unweighted=True, min_only=True)[2]
                for index, own in theirs:
                    there = np.flatnonzero(nearest[own] >= 0)
                    owner, here = np.divmod(np.searchsorted(starts, nearest[own][there]), orders.codes[k].size)
                    met = orders.codes[k][here], orders.codes[rival][there]
                    whole = orders.codes[k].size == orders.codes[rival].size
                    if (wrong := np.flatnonzero(met[0] != met[1])).size and (whole or np.array_equal(*np.sort(met))):
                        return clash(ours[owner[wrong[0]]][0], index, (int(here[wrong[0]]), int(there[wrong[0]])))
        return ""

    def _slots(self) -> Slots:
        slots, objective = Slots(self._nodes), self._objective
        for constraint in self._constraints:
            if isinstance(constraint, PSD):
                slots.symmetric(constraint.expr)
        if isinstance(objective, VariationalInequality):
            for variable, part in zip(objective.unknowns, objective.parts, strict=False):
                slots.pair(variable, part)
        return slots


def _within_a_table(indexes: list[AxisLabels]) -> str:
    """A table's own index and columns. Row numbers beside column numbers are alike by accident."""
    for index in indexes:
        axes, rows = index.table.axes, index._replace(side=0)
        if index.side == 0 or any(type(axis).__name__ == "RangeIndex" for axis in axes):
            continue
        if is_reordering(*axes) and not _is_uniform(index) and not _is_uniform(rows):
            return clash(rows, index)
    return ""


def _since_last_time(
    before: list[tuple[AxisLabels, ...]], now: list[tuple[AxisLabels, ...]], indexes: list[AxisLabels]
) -> str:
    """A parameter whose labels have changed order, with no other labels in the model to say which order is meant."""
    for olds, news in zip(before, now, strict=True):
        for old, new in zip(olds, news, strict=False) if olds is not news else ():
            if not is_reordering(old.labels, new.labels) or _is_uniform(new):
                continue
            if not any(other.table is not new.table and other.labels.equals(new.labels) for other in indexes):
                return f"A parameter's value has changed its order since the last solve. {clash(old, new)}"
    return ""


def _is_uniform(index: AxisLabels) -> bool:
    """Whether the data are the same under every label."""
    data = index.table.data
    return data is not None and bool((data == data.take([0], index.side)).all())


class _Orders:
    """The distinct sequences of labels, numbered, and as integer codes where another may be their rival."""

    def __init__(self, indexes: list[AxisLabels]) -> None:
        self.number: dict[int, int] = {}
        self.codes: dict[int, Indices] = {}
        self._holders: dict[int, list[int]] = defaultdict(list)
        distinct: list[Any] = []
        alike: dict[Any, list[int]] = defaultdict(list)
        kinds: dict[Any, list[int]] = defaultdict(list)
        for labels in {id(index.labels): index.labels for index in indexes}.values():
            known = alike[len(labels), *labels[:1], *labels[-1:]]
            k = next((k for k in known if distinct[k].equals(labels)), len(distinct))
            self.number[id(labels)] = k
            if k == len(distinct):
                known.append(k)
                distinct.append(labels)
                if len(labels) > 1:
                    kinds[next((kind for kind in (str, Number) if isinstance(labels[0], kind)), None)].append(k)
        offset = 0
        for group in kinds.values():
            if len(group) > 1 and not all(distinct[k].is_monotonic_increasing for k in group):
                flat = [distinct[k].to_flat_index() for k in group]
                codes = flat[0].append(flat[1:]).factorize(use_na_sentinel=False)[0] + offset
                self.codes.update(zip(group, np.split(codes, np.cumsum([len(f) for f in flat])[:-1]), strict=True))
                offset += codes.size
        firsts = [codes[0] for codes in self.codes.values()]
        for k, codes in self.codes.items():
            for code in np.intersect1d(codes, firsts).tolist():
                self._holders[code].append(k)

    def holding_first_of(self, k: int) -> Iterator[int]:
        """The other sequences that hold this one's first label, as each of its rivals does."""
        return (other for other in self._holders[int(self.codes[k][0])] if other != k)

    def is_rival(self, k: int, other: int) -> bool:
        """Whether the other sequence holds all of this one's labels, in another order."""
        ours, theirs = self.codes[k], self.codes[other]
        shared = theirs[np.isin(theirs, ours)]
        return not np.array_equal(ours, shared) and np.array_equal(np.sort(ours), np.sort(shared))

    def matters(self, index: AxisLabels, other: int) -> bool:
        """Whether the data would change if their labels were put in the other order."""
        k, (axes, data, _) = self.number[id(index.labels)], index.table
        ours, theirs = self.codes[k], self.codes[other]
        if data is None or ours.size != theirs.size:
            return not _is_uniform(index)
        order = np.empty(ours.size, dtype=int)
        order[np.argsort(theirs, kind="stable")] = np.argsort(ours, kind="stable")
        moved = data
        for side, labels in enumerate(axes):
            moved = moved.take(order, side) if self.number.get(id(labels)) == k else moved
        return not np.array_equal(moved, data)
