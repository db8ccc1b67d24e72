"""Several objectives as one, under the names of CVXPY's `transforms.scalarize`."""

from collections.abc import Sequence
from typing import Any

from ...modeling import atoms
from ...modeling.atoms.indicators import indicator
from ...modeling.expression import Expression
from ...modeling.objectives import Maximize, Minimize

__all__ = ["log_sum_exp", "max", "targets_and_priorities", "weighted_sum"]

Goals = Sequence[Minimize | Maximize]


def _weighted(objectives: Goals, weights: Any) -> list[Any]:
    if not len(objectives) or len(objectives) != len(weights):
        raise ValueError(f"There are {len(objectives)} objectives, but {len(weights)} weights. Give one for each.")
    return [objective * float(weight) for objective, weight in zip(objectives, weights, strict=True)]


def _terms(objectives: Goals, weights: Any) -> Expression:
    return atoms.hstack([atoms.vec(each.expr) for each in _weighted(objectives, weights)])


def weighted_sum(objectives: Goals, weights: Any) -> Minimize | Maximize:
    """Their weighted sum. A negative weight turns an objective's sense."""
    first, *others = _weighted(objectives, weights)
    return sum(others, first)


def max(objectives: Goals, weights: Any) -> Minimize:
    """The largest of the weighted objectives."""
    return Minimize(atoms.max(_terms(objectives, weights)))


def log_sum_exp(objectives: Goals, weights: Any, gamma: float = 1.0) -> Minimize:
    """A smooth `max`, which tends to it as gamma grows."""
    return Minimize(atoms.log_sum_exp(gamma * _terms(objectives, weights)) / gamma)


def targets_and_priorities(
    objectives: Goals, priorities: Any, targets: Any, limits: Any = None, off_target: float = 1e-5
) -> Minimize | Maximize:
    """Each objective counts by `off_target` until it misses its target, then by its priority, up to a hard limit."""
    if off_target < 0:
        raise ValueError(f"off_target must be nonnegative, not {off_target}.")
    terms, senses = [], set()
    ends = [None] * len(objectives) if limits is None else limits
    for objective, priority, target, limit in zip(objectives, priorities, targets, ends, strict=True):
        own, turn = objective.sense, -1 if priority < 0 else 1
        cost = off_target * own * objective.expr
        cost += (abs(priority) - off_target) * atoms.pos(own * (objective.expr - target))
        if limit is not None:
            cost += indicator([own * objective.expr <= own * limit])
        terms.append(own * turn * cost)
        senses.add(own * turn)
    total = atoms.sum(terms)
    for kind in (Minimize, Maximize):
        if kind.sense in senses and (combined := kind(total)).is_dcp():
            return combined
    raise ValueError("The objectives add up to one that is not convex to minimize, or concave to maximize.")
