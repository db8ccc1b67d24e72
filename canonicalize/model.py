"""A flattened model: terms, each a function of an affine map, and what ties them to the user's objects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..modeling.constraints import Constraint
from ..modeling.expression import Expression
from ..modeling.nodes import Family
from ..modeling.objectives import VariationalInequality
from ..operators.arrays import Array, Indices, Mask, Numbers
from ..operators.functions import Function
from ..runtime.caching import cached_property
from .affine import Affine
from .columns import Columns, Layout


class Record(NamedTuple):
    """One piece as it was met. Its rows own the entries from `slot` on in the vector of duals."""

    family: Family
    affine: Affine
    weights: Numbers
    parameters: tuple[Numbers, ...]
    slot: int
    side: int


@dataclass(frozen=True)
class Term:
    """function(affine). Its subgradient, divided by `unit`, fills `slots` in the vector of duals.

    A `direct` term is a function of entries of x themselves, those at `affine.cols`.
    """

    function: Function
    affine: Affine
    slots: Indices
    side: int = 0
    unit: Numbers = 1.0
    direct: bool = False


class Classified(NamedTuple):
    """Terms without offsets, the direct ones with their columns placed by `layout`; and the constant left over."""

    layout: Layout
    terms: list[Term]
    constant: float


class Requirement(NamedTuple):
    """A constraint, and what the user wrote that implies it."""

    constraint: Constraint
    source: Any
    side: int


class Roll(NamedTuple):
    """The source of what was rolled: those of its members. If they are constraints, `whole` stands for them."""

    members: Sequence[Any]
    whole: Constraint | None = None

    def __str__(self) -> str:
        return listing(self.members)


class Sources:
    """Which expression or constraint each slot came from."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self.starts = [0]

    @property
    def size(self) -> int:
        return self.starts[-1]

    def add(self, item: Any, rows: int, kept: Mask | None = None) -> int:
        """Give it slots, and return the first. A roll's members have equal shares of the groups that were offered."""
        first = self.size
        if isinstance(item, Roll):
            shares = np.arange(1, len(item.members) + 1)
            if kept is not None:
                counts = np.append(0, np.cumsum(kept))
                shares = counts[shares * kept.size // shares.size]
            self.items += item.members
            self.starts += (first + shares * rows // shares[-1]).tolist()
        else:
            self.items.append(item)
            self.starts.append(first + rows)
        return first

    def owners(self, slots: Indices) -> Indices:
        return np.searchsorted(self.starts, slots, side="right") - 1

    def of(self, slots: Indices) -> list[Any]:
        present = np.flatnonzero(np.bincount(self.owners(slots)))
        return list({id(self.items[k]): self.items[k] for k in present}.values())

    def label(self, slots: Sequence[Indices], extra: Sequence[Any] = ()) -> Callable[[], str]:
        """A description of the sources, made only if it is asked for."""
        return lambda: listing([*(self.of(np.concatenate(slots)) if slots else []), *extra])


def listing(items: Sequence[Any], most: int = 4) -> str:
    """The first few items as text."""
    each = (member for item in items for member in (item.members if isinstance(item, Roll) else [item]))
    items = list({id(item): item for item in each}.values())
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")


class Reader(NamedTuple):
    """Where a constraint's dual is: among the duals, or among the unknowns if it is a multiplier there."""

    constraint: Constraint
    where: slice
    convert: Callable[[Array], Array] | None = None
    is_multiplier: bool = False

    def read(self, vector: Array) -> tuple[Constraint, Any]:
        normal = vector[self.where].copy()
        return self.constraint, self.constraint.dual_from(normal if self.convert is None else self.convert(normal))


@dataclass(frozen=True)
class Definition:
    """An equality that gave a variable's value, so that both could be left out."""

    columns: slice
    value: Affine
    rows: Indices
    """The equality's slot for each column."""
    coefficients: Array
    user: Record
    """The one term that held the variable, as it was."""


@dataclass
class Point:
    """Values for all unknowns of a model, and for its vector of duals."""

    x: Array
    duals: Array


Slope = tuple[Expression, Callable[[Point], Numbers]]
"""An expression of the model, and the slope of the Lagrangian in it at a point whose values have been stored."""


@dataclass
class Model:
    """Σ terms + ⟨linear, x⟩ + constant, plus the inner products in `products`.

    In a game each player minimises their own terms; `sides` is 1 at the unknowns of the player who
    maximises the products. The multipliers of smooth constraints are such unknowns too.
    """

    columns: Columns
    terms: list[Term]
    linear: Array
    constant: float
    sides: Indices
    sources: Sources
    linear_sources: list[Any] = field(default_factory=list)
    products: list[tuple[Affine, Affine, Any]] = field(default_factory=list)
    inequality: tuple[VariationalInequality, Indices, Affine | None] | None = None
    readers: list[Reader] = field(default_factory=list)
    rolls: dict[Constraint, Sequence[Constraint]] = field(default_factory=dict)
    """The constraints that each rolled one among the readers stands for."""
    definitions: list[Definition] = field(default_factory=list)
    slopes: list[Slope] = field(default_factory=list)
    """They are kept only if the model holds a tap."""
    has_choice: bool = False
    """Whether some smooth atom could be either lifted to a cone or differentiated."""
    is_curved: bool = False
    """Whether every atom that could be lifted gives a Newton step its own curvature."""
    classified: Classified | None = field(default=None, init=False)
    """The terms, sorted once for all forms. A changed copy of the model starts without them."""

    @property
    def is_optimization(self) -> bool:
        return self.inequality is None and not self.sides.any()

    @cached_property
    def layout(self) -> Layout:
        """The unknowns that no equality defines."""
        if not self.definitions:
            return Layout(self.columns)
        present = np.ones(self.columns.size, dtype=bool)
        for definition in self.definitions:
            present[definition.columns] = False
        return Layout(self.columns, np.flatnonzero(present))

    @cached_property
    def feasibility(self) -> "Model":
        """The model that asks only for a point in the domain of every term."""
        domains = ((term, term.function.domain()) for term in self.terms)
        terms = [replace(term, function=domain) for term, domain in domains if domain is not None]
        return replace(self, terms=terms, linear=np.zeros(self.linear.size), constant=0.0, products=[])


class Draft(NamedTuple):
    """A model whose terms are still single records, and the columns of each of the user's variables."""

    model: Model
    records: list[Record]
    variables: list[slice]
