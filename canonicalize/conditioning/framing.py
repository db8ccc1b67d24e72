"""Which changes of variables a solve has made so far, and the next one to try."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...operators.arrays import Array, Matrix
from ...operators.form import Form
from ...operators.vectors import EPS, norm
from ...runtime.caching import cached_property
from ..assign import Assignment
from ..model import Model, Point
from .cones import balancings
from .congruence import congruences
from .frame import Frame, Framed
from .level import level
from .rows import Rows
from .stiffness import isolated
from .units import differ, has_sensitive, units
from .whitening import Basis, whitened

_MOST_CHANGES = 8
"""Each remedy may be needed, and some twice; more changes than this go round in circles."""
_LEAST_WORK = 2e8
"""The search for nearly dependent columns may take this, and as much as the solve has taken."""
_BLUR = 1e3
"""A certificate may lean on this many last bits of a row: those of its sum, of the new basis, and of its own error."""


@dataclass(frozen=True, eq=False)
class Framing:
    """A frame for each model of one problem. The models differ in their new unknowns, so they are told by `columns`."""

    own: int = 0
    """How many of the first unknowns are the user's, which all models share."""
    changes: int = 0
    reason: str = ""
    """What the latest change did."""
    basis: Basis | None = None
    """That of the user's own unknowns."""
    origins: dict[int, Array] = field(default_factory=dict)
    origin: Array = field(default_factory=lambda: np.empty(0))
    """That of the user's own unknowns."""
    noise: float = 0.0
    """The rounding of the level that was taken out, as a share of what is left."""
    iterate: tuple[int, Array, float] | None = None
    """A model's key, a point of it and the objective's size there, from which units are taken."""
    cones: dict[int, dict[int, Matrix]] = field(default_factory=dict)
    assignments: dict[tuple[Form, bool], Assignment] = field(default_factory=dict, init=False)
    """Those made in these frames, by their form and by whether they leave out the objective."""
    _views: dict[int, "View"] = field(default_factory=dict, init=False)

    @staticmethod
    def takes(model: Model) -> bool:
        return model.is_optimization and not model.products and bool(model.terms)

    def _view(self, model: Model) -> "View":
        if id(model) not in self._views:
            self._views[id(model)] = View(self, model)
        return self._views[id(model)]

    def condition(self, model: Model) -> Model:
        """The model in its frame."""
        return self._view(model).framed if self.changes and self.takes(model) else model

    def seen_from(self, model: Model, assignment: Assignment) -> Assignment:
        """An assignment of `condition(model)` as one of the model."""
        if not (self.changes and self.takes(model)):
            return assignment
        return Framed(assignment, (view := self._view(model)).rows, view.frame)

    def rounding(self, model: Model, point: Point) -> tuple[float, float]:
        """How far the value moves when each row is off by the last bit of its unknowns, and of its constant."""
        duals = np.concatenate([point.duals[term.slots] for term in model.terms])
        rows = self._view(model).rows
        sizes = rows.sizes(point.x)
        constants = np.minimum(rows.levels, np.maximum(sizes, np.abs(rows.offset)))  # a far bound is not at work
        return EPS * norm(duals * sizes), EPS * norm(duals * constants)

    def blur(self, model: Model, point: Point) -> float:
        """How far the value of a certificate with these duals may be off, since moving the origin rounds each row."""
        duals, view = np.concatenate([point.duals[term.slots] for term in model.terms]), self._view(model)
        return _BLUR * EPS * float(np.abs(duals) @ view.rows.sizes(view.unitless.origin))

    def _next(self, reason: str, **changes: Any) -> "Framing":
        return replace(self, changes=self.changes + 1, reason=reason, **changes)

    def from_data(self, model: Model, work: float, eager: bool) -> "Framing | None":
        """With what the data call for. Unless it is `eager`, only a clear and cheap case is taken."""
        if self.changes >= _MOST_CHANGES or eager in (view := self._view(model)).searches:
            return None
        view.searches.add(eager)
        if (key := id(model.columns)) not in self.cones and (found := congruences(view.rows)) is not None:
            reason, (maps, typical) = "the rows of uneven matrices are now evened out", found
            return self._next(reason, cones=self.cones | {key: maps}, iterate=self.iterate or (key, typical, 0.0))
        if self.basis is not None:
            return None
        rows = view.rows if self.origin.any() else view.unitless_rows
        basis = whitened(rows, self.own, _LEAST_WORK + work, eager)
        return None if basis is None else self._next("nearly dependent columns are now set apart", basis=basis)

    def from_point(self, model: Model, x: Array, value: float, eager: bool) -> "Framing | None":
        """With what an iterate x of the model calls for, at which the objective has this size."""
        if self.changes >= _MOST_CHANGES or not np.isfinite(x).all():
            return None
        view, key = self._view(model), id(model.columns)
        rows, frame, last, z = view.unitless_rows, view.unitless, view.frame.units, view.unitless.inward(x)
        changes: dict[str, Any] = {}
        reasons = []
        new = units(rows, z, value) if eager else None
        is_sensitive = new is not None and last is None and has_sensitive(rows, new)
        if (
            not is_sensitive
            and (found := level(rows, z, eager)) is not None
            and (noise := (self.noise or EPS) / found[1]) < 1
        ):
            origin = frame.origin + frame.outward(found[0])
            reason = "a large level is now taken out"
            return self._next(reason, origins={key: origin}, origin=origin[: self.own], noise=noise)
        if (apart := self.from_stiffness(model, x, value)) is not None:
            return apart
        if eager and (maps := balancings(rows, z)):
            both = frame.cones | {k: R @ frame.cones[k] if k in frame.cones else R for k, R in maps.items()}
            changes["cones"] = self.cones | {key: both}
            reasons.append("the entries of uneven cones are now evened out")
        if new is not None and (is_sensitive or ((last is not None or not changes) and differ(new, last))):
            changes["iterate"] = key, x, value
            reasons.append("the unknowns now have units that fit the point")
        return self._next(", and ".join(reasons), **changes) if changes else None

    def from_stiffness(self, model: Model, x: Array, value: float) -> "Framing | None":
        """With what a stiff penalty calls for. Even steps that have failed meet its rows, so a rough x will do."""
        if self.changes >= _MOST_CHANGES or self.basis is not None or not np.isfinite(x).all():
            return None
        if (found := isolated(self._view(model).rows, self.own, x, value)) is None:
            return None
        reason, (basis, origin) = "the rows of a stiff penalty now have unknowns of their own", found
        return self._next(reason, basis=basis, origins={}, origin=origin[: self.own], noise=0.0, iterate=None)


class View:
    """One model in a framing. Each part is worked out when it is first needed, and once."""

    def __init__(self, framing: Framing, model: Model) -> None:
        self.rows, key = Rows(model), id(model.columns)
        origin = framing.origins.get(key, np.pad(framing.origin, (0, self.rows.size - framing.origin.size)))
        self.unitless = Frame(origin, framing.basis, framing.cones.get(key, {}))
        """The frame but for its units, which are chosen in it."""
        self.searches: set[bool] = set()
        """The searches for nearly dependent columns that have been made, by whether they were eager."""
        self._is_changed, self._iterate = framing.changes > 0, None
        if framing.iterate is not None:
            known, x, value = framing.iterate
            self._iterate = x if known == key else np.concatenate([x[: framing.own], origin[framing.own :]]), value

    @cached_property
    def unitless_rows(self) -> Rows:
        return Rows(self.unitless.applied(self.rows)) if self._is_changed else self.rows

    @cached_property
    def frame(self) -> Frame:
        if self._iterate is None:
            return self.unitless
        x, value = self._iterate
        return replace(self.unitless, units=units(self.unitless_rows, self.unitless.inward(x), value))

    @cached_property
    def framed(self) -> Model:
        return self.unitless_rows.model if self.frame is self.unitless else self.frame.applied(self.rows)
