"""Lifting a model again as its solve did, to learn what its point says of each variable, constraint and atom."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...modeling.constraints import Constraint
from ...modeling.differentials import ByNode, Differential, gather
from ...modeling.expression import Expression
from ...modeling.leaves import Parameter, Variable
from ...modeling.nodes import Atom, Piece
from ...modeling.tree import Evaluator, walk
from ...operators.arrays import Array, Numbers
from ..flatten import Flat
from ..lift import Mode, _Lifter
from ..linearize import Linearizer, Step
from ..model import Point
from ..plan.tracer import Watcher
from ..record import Recorder


class Use(NamedTuple):
    """What stood for an atom in one place: a bound, constraints, and a function's argument with its subgradient."""

    bound: Expression | None
    constraints: Sequence[Constraint]
    recorded: tuple[Expression, Array] | None = None
    hidden: Sequence[Parameter] = ()
    """The parameters whose values have been built into the bound or the constraints."""


class _Linearizer(Linearizer):
    replay: "Replay"

    def _step(self, node: Expression, chain: bool) -> Step:
        replay, first = self.replay, len(self.replay.required)
        if isinstance(node, Variable):
            start = self.columns.size
            replay.found.append((node, replay.point.x[start : start + node.size].reshape(node.shape)))
        replay.watcher.used = {}
        step = super()._step(node, chain)
        if isinstance(node, Atom) and not (chain or node.constant):
            replay.uses[id(node)].append(Use(step[0][0], replay.required[first:], None, list(replay.watcher.used)))
        return step


class _Recorder(Recorder):
    duals: Array
    latest: tuple[Expression, Array] | None = None

    def emit(self, piece: Piece, weights: Numbers) -> int:
        first, s = super().emit(piece, weights), np.zeros(piece.argument.size)
        weighed = np.repeat(np.broadcast_to(weights != 0, s.size // piece.family.width), piece.family.width)
        s[weighed] = self.duals[self.sources.size - np.count_nonzero(weighed) : self.sources.size]
        self.latest = piece.argument, s
        return first


class Replay(_Lifter):
    """The lifting is the same each time, so its columns and slots are those of the point.

    Attributes:
        found: Each variable with its value, those of epigraphs too.
        uses: By the `id` of each atom.
        normals: The multipliers of each constraint, in its expression's layout.
    """

    recorder: _Recorder

    def __init__(self, flat: Flat, nodes: Sequence[Expression], mode: Mode, point: Point) -> None:
        self.watcher = Watcher()
        super().__init__(replace(flat, values=self.watcher), (), mode, lambda: None)
        self.point, self.required, self.found = point, list[Constraint](), list[tuple[Expression, Array]]()
        self.uses, self.normals = defaultdict[int, list[Use]](list), dict[Constraint, Array]()
        linearize = _Linearizer(nodes, self.watcher, self._require, self.recorder.linearize.unfolds)
        self.recorder = _Recorder(linearize, self.recorder.checkpoint)
        linearize.replay, self.recorder.duals = self, point.duals
        for variable, side in flat.variables:
            self.recorder.declare(variable, side)
        self.add_objective()
        self.add_constraints()

    def _require(self, constraint: Constraint) -> None:
        super()._require(constraint)
        self.required.append(constraint)

    def _add_atom(self, atom: Atom, weights: Numbers) -> Expression | None:
        first, self.recorder.latest, self.watcher.used = len(self.required), None, {}
        bound = super()._add_atom(atom, weights)
        if bound is not None or self.recorder.latest is not None:
            self.uses[id(atom)].append(Use(bound, self.required[first:], self.recorder.latest, list(self.watcher.used)))
        return bound

    def _add_constraint(self, constraint: Constraint) -> None:
        self.recorder.source = constraint  # which gives it a reader
        super()._add_constraint(constraint)
        _, where, convert, is_multiplier = self.readers[-1]
        normal = (self.point.x if is_multiplier else self.point.duals)[where]
        self.normals[constraint] = self.normals.get(constraint, 0.0) + (convert(normal) if convert else normal)
        if convert is not None:
            atom = next(node for node in walk([constraint.expr]) if isinstance(node, Atom) and not node.constant)
            self.uses[id(atom)].append(Use(None, (), self.recorder.latest))

    def subgradient(self, atom: Atom, argument: Expression) -> Array | None:
        """The weighted one, in the argument of the atom's piece; None if the solve took the atom's gradient."""
        if not (uses := self.uses.get(id(atom))):
            return None
        if len(uses) == 1 and uses[0].recorded and uses[0].recorded[0] is argument and not uses[0].constraints:
            return uses[0].recorded[1]
        given = set(map(id, atom.args))
        ends = [node for node in walk([argument], lambda n: () if id(n) in given else n.args) if id(node) in given]
        slopes = self._pulled(uses, ends or [argument])
        return np.ravel(
            Evaluator((end, slopes.get(id(end), np.zeros(end.shape))) for end in ends or [argument])(argument)
        )

    def _pulled(self, uses: list[Use], ends: list[Expression]) -> ByNode:
        """The slopes in the ends of all that these uses have made, and that the atoms in there have made in turn."""
        sources, seeds, roots = set(map(id, ends)), ByNode(), []
        cut, pending = dict.fromkeys(sources, ()), list(uses)
        for bound, constraints, recorded, _ in pending:
            pairs = [(c.expr, self.normals[c]) for c in constraints] + ([recorded] if recorded else [])
            for root, slope in pairs:
                gather(seeds, root, slope.reshape(root.shape))
                roots.append(root)
            made = [root for root, _ in pairs] + ([] if bound is None else [bound])
            for node in walk(made, lambda node: () if id(node) in cut or isinstance(node, Atom) else node.args):
                if isinstance(node, Atom) and not node.constant and id(node) not in cut:
                    cut[id(node)] = ()
                    pending += self.uses.get(id(node), [])
        return Differential(roots, self.flat.values, cut, lambda node: id(node) in sources).pull(seeds)
