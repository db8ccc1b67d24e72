"""How a nested inclusion's F and arguments move with the parameters, at a fixed point; and the adjoint of that.

F is the slope of the Lagrangian, objective + Σ ⟨s, argument⟩, with its sign changed for a maximising player. With the
atoms cut off, that is made of sums and products alone.
"""

import numpy as np

from ...modeling.differentials import ByNode, Differential, gather
from ...modeling.objectives import VariationalInequality
from ...modeling.tree import Evaluator
from ...operators.arrays import Array
from ..affine import Affine, concatenation
from .constants import correction
from .reading import Reading

_WITH_CONSTANTS = "dotsort", "huber", "quad_form"


class Perturbation:
    """At the unknowns x, where the layers have the arguments `points` and the subgradients `duals`."""

    def __init__(self, reading: Reading, x: Array, points: list[Array], duals: list[Array]) -> None:
        self._reading, objective, layout = reading, reading.objective, reading.layout
        whole = np.concatenate([x, np.zeros(layout.size - x.size)])
        for layer, z in zip(reading.model.layers, points, strict=True):
            if layer.columns is not None and not layer.is_read:
                whole[layer.columns] = layer.values(z)
        marked = concatenation([Affine.constant(np.empty(0)), *(affine for _, affine in reading.marked)])
        self._marks, numbers = layout.map(marked), layout.map(marked) @ whole + marked.offset
        ends = np.cumsum([node.size for node, _ in reading.marked])
        places = [(node, slice(end - node.size, end)) for (node, _), end in zip(reading.marked, ends, strict=True)]
        given = [(node, numbers[place].reshape(node.shape)) for node, place in places]
        values, stand_ins, arguments = Evaluator(given), dict(reading.stand_ins), []
        for k, group in enumerate(reading.groups):
            first = 0
            for piece, affine, side, _, _, atom, _ in group:
                arguments.append((piece.argument, k, rows := slice(first, first := first + affine.size), 1 - 2 * side))
                if atom is not None and atom.name in _WITH_CONSTANTS and atom.args[1:] and atom.args[1].parameters():
                    stand_ins[id(atom)] = (correction(atom, piece.argument, points[k][rows], values),)
        self._tree = tree = Differential([objective.expr, *(argument for argument, *_ in arguments)], values, stand_ins)
        self._arguments = [item for item in arguments if id(item[0]) in tree.moving]
        present = set(map(id, tree.nodes))
        self._leaves = [(n, place) for n, place in places if id(n) in present and not reading.stand_ins.get(id(n))]
        self._base = self._seeds(duals)
        gather(self._base, objective.expr, np.full(objective.expr.shape, float(objective.sense)))
        self._slopes = tree.pull(self._base, to_sources=False)
        self._parts = objective.parts if isinstance(objective, VariationalInequality) else []
        self._operator = Differential(self._parts, Evaluator(item for item in given if not item[0].args))

    def _seeds(self, duals: list[Array]) -> ByNode:
        seeds = ByNode()
        for argument, k, rows, sign in self._arguments:
            gather(seeds, argument, sign * duals[k][rows].reshape(argument.shape))
        return seeds

    def push(self, deltas: ByNode) -> tuple[Array, list[Array]]:
        """The change of F, and of each layer's argument."""
        reading, changes = self._reading, self._tree.push(deltas)
        dz, turned = [np.zeros(layer.b.size) for layer in reading.model.layers], np.zeros(self._marks.shape[0])
        for argument, k, rows, _ in self._arguments:
            dz[k][rows] = np.ravel(changes.get(id(argument), 0.0))
        slopes = self._tree.pull({}, to_sources=False, turning=(self._slopes, changes))
        for leaf, place in self._leaves:
            turned[place] = np.ravel(slopes.get(id(leaf), 0.0))
        dF = reading.signs * (self._marks.T @ turned)
        if self._parts:
            changes = self._operator.push(deltas)
            own = [np.ravel(changes.get(id(part), np.zeros(part.size))) for part in self._parts]
            dF[: reading.size] += reading.unknowns.T @ np.concatenate(own)
        return dF, dz

    def pull(self, y: Array, duals: list[Array]) -> ByNode:
        """The slopes of ⟨y, F⟩ + Σ ⟨dual, argument⟩."""
        reading, moved = self._reading, self._marks @ (self._reading.signs * y)
        changes = self._tree.push({id(leaf): moved[place].reshape(leaf.shape) for leaf, place in self._leaves})
        seeds = ByNode()
        for argument, k, rows, _ in self._arguments:
            gather(seeds, argument, duals[k][rows].reshape(argument.shape))
        slopes = self._tree.pull(seeds, turning=(self._slopes, changes))
        if self._parts:
            seeds, own, first = ByNode(), reading.unknowns @ y[: reading.size], 0
            for part in self._parts:
                gather(seeds, part, own[first : (first := first + part.size)].reshape(part.shape))
            pulled = self._operator.pull(seeds)
            for node in self._operator.nodes:
                if not node.args and id(node) in pulled:
                    gather(slopes, node, pulled[id(node)])
        return slopes

    def value_slopes(self) -> ByNode:
        """Those of the Lagrangian."""
        return self._tree.pull(self._base)
