"""Why a solve ended without a claim, in the user's terms."""

from collections.abc import Sequence

import numpy as np

from ...backends.control.drift import NEAR
from ...backends.control.driver import Outcome
from ...canonicalize.model import listing
from ...operators.arrays import Array
from ...operators.form import Form
from ...operators.inclusion import Candidate
from ...operators.vectors import largest
from .source import Source

_SINCE_FIRST, _LATELY = 100.0, 1.2
"""A point runs away if it has grown by the first since it looked nearly optimal, or by the second of late."""
_FADED = 1e-6
"""An exponential falls to this share of itself while its argument grows only a little."""
_AMONG = 0.1
"""Whatever has moved by this share of the largest move is named."""


def runaway(source: Source, form: Form, outcome: Outcome, tol: float) -> str | None:
    """A sentence on what grows without end, if the run gives a sign that there is no solution."""
    if outcome.drift is not None and (sign := _growth(source, form, *outcome.drift, _SINCE_FIRST)):
        return sign
    late = outcome.point if outcome.latest is None or outcome.latest.ray else outcome.latest
    if not outcome.trail.marks or late is None:
        return None
    first, recent = outcome.trail.early, outcome.trail.recent
    fades = abs(outcome.objective) < _FADED * abs(outcome.trail.marks[0].value)
    if outcome.error <= NEAR * tol and not (fades or (outcome.finding and outcome.finding.fault)):
        return None
    since_first = _growth(source, form, first, late, _LATELY if fades else _SINCE_FIRST)
    return since_first or _growth(source, form, recent, late, _LATELY)


def fading(runs: Sequence[tuple[Source, Form, Outcome]], tol: float) -> str | None:
    """The same sentence, if new coordinates have only led far out to where the value is nearer zero."""
    near = [run for run in runs if run[2].point is not None and max(run[2].residuals[:2]) <= tol]
    if len(near) < 2 or near[-1] is not runs[-1]:
        return None
    if not abs(near[-1][2].objective) < _FADED * abs(near[0][2].objective):
        return None
    before, after = (source.unknowns(form, o.point) for source, form, o in (near[0], near[-1]) if o.point is not None)
    return _grown(before, after, 1 / _FADED)


def _grown(before: dict[str, Array], after: dict[str, Array], factor: float) -> str | None:
    moves = {name: largest(after[name] - before[name]) for name in after}
    grown = {name: move for name, move in moves.items() if largest(after[name]) > factor * largest(before[name])}
    if grown and max(grown.values()) >= max(largest(value) for value in before.values()) * (_LATELY - 1):
        names = [name for name, move in grown.items() if move >= _AMONG * max(grown.values())]
        size = max(largest(after[name]) for name in names)
        return f"There seems to be no solution: {listing(names)} kept growing, and reached {size:.1e}."
    return None


def _growth(source: Source, form: Form, early: Candidate, late: Candidate, factor: float) -> str | None:
    if sign := _grown(source.unknowns(form, early), source.unknowns(form, late), factor):
        return sign
    if largest(late.s) > _SINCE_FIRST * largest(early.s) > 0:
        problem = source.inclusion(form).flattened
        growth = np.abs(late.s - early.s)
        names = [str(block) for block in problem.C if largest(growth[block.where]) >= _AMONG * growth.max()]
        return (
            "There seems to be no point that meets the constraints with room to spare, or with a finite objective: "
            f"the multipliers of {listing(list(dict.fromkeys(names)))} kept growing."
        )
    return None


def shortfall(source: Source, form: Form, outcome: Outcome, tol: float) -> str | None:
    """A sentence on what the best point lacks."""
    finding, point = outcome.finding, outcome.point
    if finding is not None and finding.fault == "constraint":
        return f"Its residuals are small, but {finding.term()} does not hold to tol, relative to its own terms."
    if finding is not None and finding.fault is not None:
        seen = {
            "pole": "a term is finite only through what the constraints are missed by",
            "gap": "the duality gap is not",
            "gain": "a Newton step shows that the value can still improve",
            "rounding": "the value is a small difference of large terms, and is lost in rounding",
            "value": "the objective as it was written has another value there",
            "residual": "only beside the size of the point, and not beside the data",
        }[finding.fault]
        return f"Its residuals are small, but {seen}."
    if point is not None and point.v.size and outcome.residuals.primal > tol:
        problem = source.inclusion(form).flattened
        missed = np.abs(problem.A @ point.x - point.v) * problem.C.constrained()
        if missed.any():
            return f"It is furthest from meeting {max(problem.C, key=lambda block: largest(missed[block.where]))}."
    return None
