"""A part of a model as the Newton steps see it, and the state that it is in."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ....backends.methods.newton.barrier import Program
from ....backends.methods.newton.barrier.element import Element
from ....backends.methods.newton.barrier.groups import Groups
from ....backends.methods.newton.interior_point import InteriorPoint, Preparation
from ....canonicalize.assign import Plain
from ....canonicalize.canonical import Canonical
from ....modeling.objectives import Minimize
from ....modeling.tree import walk
from ....operators.arrays import Array, Indices, Matrix
from ....operators.fields import Gradient
from ....operators.form import Form
from ....operators.functions import Block, Function
from ....operators.inclusion import Inclusion
from ....operators.linear import Dense, LinearMap
from ....operators.linear.written import Written
from ....operators.systems.congruence import Congruence
from ....operators.systems.saddle import Ties
from ..division import Template
from ..messages import memory_of
from ..tasks import constants
from .elimination import OwnInverse

_ROWS_ALONE = Form(smooth="none", prox="none", curved=True, merge=False, scale=False)
"""Every term of a block is a function of rows, and its unknowns keep their order and their units."""
_CONSTANT = np.ndarray, Groups, Ties, Function, LinearMap, Congruence
"""What an element is made with, if it is one of these, never changes."""
NOTHING = np.empty(0)


class Link(NamedTuple):
    """A share's shared unknowns are matrix @ x + offset, for the driver's x."""

    matrix: Matrix
    offset: Array


class Reader(NamedTuple):
    """Where a constraint's dual value is: the entries `at` are those of C's slopes at `rows`, over their `units`."""

    shape: tuple[int, ...]
    at: Indices
    rows: Indices
    units: Array


@dataclass(frozen=True, eq=False)
class Share:
    """Its first unknowns are the `shared` ones. The others are its own, and begin with the variables that are cut.

    The driver's terms are a share too, with no unknowns of its own.
    """

    program: Program
    shared: int
    cut: Sequence[tuple[int, ...]] = ()
    readers: Sequence[Reader] = ()
    rows: int = 0
    """Those of its data."""
    is_driver: bool = False

    def __sizeof__(self) -> int:
        return memory_of(self)

    @property
    def own(self) -> slice:
        return slice(self.shared, self.program.n)

    def own_values(self, x: Array) -> list[Array]:
        ends = np.cumsum([self.shared, *(np.prod(shape) for shape in self.cut)])
        return [x[first:last].reshape(shape) for first, last, shape in zip(ends, ends[1:], self.cut, strict=False)]

    def duals(self, s: Array) -> list[Array]:
        """Those of the constraints on rows, given the slopes of C."""
        found = [np.zeros(reader.shape) for reader in self.readers]
        for dual, (_, at, rows, units) in zip(found, self.readers, strict=True):
            dual.flat[at] = s[rows] / units
        return found

    def image(self, x: Array) -> Array:
        """y = (x, R x)."""
        return np.concatenate([x, self.program.R @ x])

    def pulled(self, s: Array) -> Array:
        """What slopes of the entries of y come to on x."""
        return s[: self.program.n] + self.program.R.T @ s[self.program.n :]

    def copied(self, elements: list[Element]) -> list[Element]:
        """Elements change as they work, so a task works on copies. These share their constants."""
        made_with = (
            getattr(e, name) for e, new in zip(elements, self.program.elements, strict=True) for name in vars(new)
        )
        return copy.deepcopy(elements, {id(item): item for item in made_with if isinstance(item, _CONSTANT)})


def program_of(problem: Inclusion) -> Program | None:
    """None if the Newton steps cannot take it."""
    return None if InteriorPoint().obstacle(problem) else Preparation(problem).program


def share_of_rows(template: Template, feasibility: bool, rows: range, *parts: Any) -> Share | None:
    """That of a block, or with `feasibility`, of its constraints alone. It keeps only what the steps use."""
    recipe = template.recipe
    made = recipe.build(len(rows), constants(rows, parts))
    shared, own = ([made[slot] for slot in slots] for slots in (recipe.shared, recipe.own))
    loss, constraints = template.loss_of(made), template.constraints_of(made, rows)
    canonical = Canonical(Minimize(loss), constraints, walk([*shared, *own, loss, *(c.expr for c in constraints)]))
    assignment = canonical.assignment(_ROWS_ALONE, feasibility)
    assert isinstance(assignment, Plain)
    if (program := program_of(_bare(assignment.inclusion))) is None:
        return None
    readers = [_reader(assignment, r.where, r.constraint.shape) for r in assignment.model.readers]
    return Share(program, sum(v.size for v in shared), [v.shape for v in own], readers, len(rows))


def _bare(p: Inclusion) -> Inclusion:
    """The same with its map written out, and without the labels, which hold the expressions and their data."""
    F = p.F
    if isinstance(F, Gradient) and not F.h:
        F = Gradient(Dense(np.empty((0, p.size))), F.h, [Block(block.where, block.operator) for block in F.direct])
    bare = Inclusion(F, None, Written.of(p.A), p.C.with_blocks(Block(block.where, block.operator) for block in p.C))
    bare.offset = p.offset
    return bare


def _reader(assignment: Plain, where: slice, shape: tuple[int, ...]) -> Reader:
    size = assignment.inclusion.C.size
    slots, units = np.full(size, -1), np.ones(size)
    for term, block in zip(assignment.composed, assignment.inclusion.C, strict=True):
        slots[block.where], units[block.where] = term.slots, term.unit
    rows = np.flatnonzero((slots >= where.start) & (slots < where.stop))
    return Reader(shape, slots[rows] - where.start, rows, units[rows])


@dataclass(frozen=True, eq=False)
class State:
    """Where a share stands. A task makes a new state, and changes no array of the old one."""

    link: Link
    y: Array
    units: Array
    """The size of each entry of y, if the unknowns have the sizes that their columns suggest."""
    elements: list[Element]
    multipliers: Array
    tight: Array
    """Those of the equalities, and the weights that hold these, as multiples of ρ."""
    rho: float = 1.0
    """The size of the slopes over that of y, in these units."""
    slopes: Array = field(default_factory=lambda: NOTHING)
    weights: Array = field(default_factory=lambda: NOTHING)
    remainder: Array = field(default_factory=lambda: NOTHING)
    """The slopes on x that the next direction is to cancel."""
    gap: float | None = None
    """Σ t z; None until the elements have begun."""
    own_inverse: OwnInverse | None = None
    """That of the Newton matrix of the own unknowns."""

    def __sizeof__(self) -> int:
        return memory_of(self)

    def but(self, **changes: Any) -> "State":
        return replace(self, **changes)

    def sent(self, slopes: Array) -> Array:
        """The slopes of the shared unknowns, as those of the driver's."""
        return self.link.matrix.T @ slopes[: self.link.offset.size]

    def sent_sizes(self, sizes: Array) -> Array:
        """The same for magnitudes, which do not cancel."""
        return abs(self.link.matrix).T @ sizes[: self.link.offset.size]
