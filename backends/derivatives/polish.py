"""Newton steps from an approximate solution, until it is clear on which faces the exact one lies."""

from ...operators.arrays import Array
from .tangent import Tangent

_EXACT = 1e-9
"""Nearer than this, a point tells its faces apart as well as rounding allows."""
_MOST_STEPS, _PATIENCE = 20, 5
"""A step that changes faces may gain nothing, so that only several such in a row end the search."""
_RISE, _HALVINGS = 2.0, 6
"""A step is halved while it raises the error by more than this, as one does that leaps over a kink."""
_SHAKE = 10.0
"""An edge of a face that is within this many errors of the point may pass through the solution."""


def polished(start: Tangent) -> Tangent:
    """The best point that is found."""
    best, latest, earlier, waited = start, start, None, 0
    for _ in range(_MOST_STEPS):
        if best.error <= _EXACT or waited == _PATIENCE or latest.error == float("inf"):
            break
        earlier, latest = latest, (earlier and _finished(latest, earlier)) or _stepped(latest)
        waited = 0 if latest.error < best.error else waited + 1
        best = min(best, latest, key=lambda tangent: tangent.error)
    return best


def _moved(at: Tangent, dx: Array, changes: list[Array], share: float = 1.0) -> Tangent:
    duals = [stand.s + share * ds for stand, ds in zip(at.stands, changes, strict=True)]
    return Tangent(at.model, at.scales, at.x + share * dx, duals)


def _stepped(at: Tangent) -> Tangent:
    step = at.newton_step(at)
    for share in (0.5**k for k in range(_HALVINGS + 1)):
        if (found := _moved(at, *step, share)).error <= _RISE * at.error:
            break
    found.inherit(at)
    return found


def _finished(at: Tangent, earlier: Tangent) -> Tangent | None:
    """A last step with the earlier factors. It gains about as much as the step that they were made for."""
    if at.error**2 > _EXACT * earlier.error or at.pattern != earlier.pattern:
        return None
    if (found := _moved(at, *earlier.newton_step(at))).error > _EXACT:
        return None
    found.inherit(earlier)
    return found


def neighbours(at: Tangent, gain: float) -> list[Tangent]:
    """The tangents on other faces that meet at the point, which is `gain` times its error from the solution."""
    reach = _SHAKE * max(gain * at.error, _EXACT)
    found = (Tangent(at.model, at.scales, at.x, at.duals, (at, sign * reach)) for sign in (1, -1))
    return [other for other in found if other.pattern != at.pattern]
