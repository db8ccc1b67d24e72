"""The passes from a problem to an inclusion, in order, and what is kept of them for the next form."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..modeling.constraints import Constraint
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.objectives import Objective
from ..modeling.tree import Tree, collector_paused
from ..operators.form import Form
from .assign import Assignment, assign
from .batch import batch
from .classify import classify
from .conditioning import Framing
from .dualize import dualize
from .eliminate import eliminate
from .flatten import Flat, flatten
from .lift import Mode, lift, mode_for
from .merge import merge
from .model import Model
from .scale import scale

_MOST_KEPT = 2000
"""A flat model with more terms is made again for another mode, since it would take much memory."""


class Asked(NamedTuple):
    """What a solve asks of the passes, beside a form."""

    checkpoint: Callable[[], None]
    """It is called now and then, and may raise."""
    feasibility: bool = False
    framing: Framing | None = None


class Passes:
    """Runs each pass only if no earlier form has left its result."""

    def __init__(
        self,
        objective: Objective,
        constraints: Sequence[Constraint],
        variables: Sequence[Variable],
        nodes: Sequence[Expression],
        tree: Tree | None,
    ) -> None:
        self.objective, self.constraints, self.variables, self.nodes = objective, constraints, variables, nodes
        self.tree = tree
        self._flat: tuple[Flat, Sequence[Expression]] | None = None
        self._models: dict[tuple[Mode, bool], Model] = {}
        self._unframed = Framing()

    def _run(self, mode: Mode, form: Form | None, asked: Asked) -> Model:
        """Make and keep the model, and its assignment if there is a form."""
        merges, framing = form is None or form.merge, asked.framing or self._unframed
        if (model := self._kept_model(mode, merges)) is None:
            with collector_paused(), np.errstate(invalid="ignore"):  # `batch` catches infinity times zero by name
                draft = lift(*self._flattened(), mode, asked.checkpoint)
                draft = eliminate(draft) if merges else draft
                model = self._models[mode, merges] = batch(draft)
                del draft  # it holds objects for every term of a loop
        if form is None:
            return model
        # Where F is a gradient, forms that differ only in whether it must be one get the same inclusion.
        own = form if model.products or model.inequality or not form.monotone else replace(form, monotone=False)
        kept, unscaled = framing.assignments, replace(own, scale=False)
        if (assignment := kept.get((unscaled, asked.feasibility))) is None:
            model = model.feasibility if asked.feasibility else model
            if (assignment := dualize(model, unscaled)) is None:
                framed = framing.condition(model)
                framed.classified = framed.classified or classify(framed.terms, framed.layout)
                merged = merge(framed, framed.classified, unscaled)
                assignment = framing.seen_from(model, assign(merged))
            kept[unscaled, asked.feasibility] = assignment
        if (own, asked.feasibility) not in kept:
            kept[own, asked.feasibility] = scale(assignment, own)
        kept[form, asked.feasibility] = kept[own, asked.feasibility]
        return model

    def _flattened(self) -> tuple[Flat, Sequence[Expression]]:
        """The flat model, which serves every mode, and its nodes."""
        if (found := self._flat) is None:
            flat = flatten(self.objective, self.constraints, self.variables, self.tree)
            found = flat, flat.nodes() if flat.has_rolls else self.nodes
            self._flat = found if len(flat.summands) + len(flat.requirements) <= _MOST_KEPT else None
        return found

    def model(self, mode: Mode, asked: Asked) -> Model:
        return self._run(mode, None, asked)

    def assignment(self, form: Form, asked: Asked) -> Assignment:
        kept = (asked.framing or self._unframed).assignments
        if (form, asked.feasibility) not in kept:
            asked.checkpoint()
            self._run(mode_for(form, asked.feasibility), form, asked)
        return kept[form, asked.feasibility]

    def _kept_model(self, mode: Mode, merges: bool) -> Model | None:
        """Two modes share a model in which no atom is taken differently by them."""
        for made, model in ((made, model) for (made, merged), model in self._models.items() if merged == merges):
            both = {made, mode}
            differs = "cones" in both or ("smooth" in both and model.has_choice)
            if made == mode or not (differs or ("curved" in both and not model.is_curved)):
                return model
        return None
