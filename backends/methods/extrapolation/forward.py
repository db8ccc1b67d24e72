"""What the methods share that use F̃ only by its values: their start, and their restarts from the average."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ....operators.arrays import Array
from ....operators.errors import MethodError
from ....operators.form import Form
from ....operators.inclusion import Inclusion
from ....operators.vectors import norm
from ...control.backend import Backend, Offer, Start
from ...control.passes import moved_towards
from ...control.restarts import RestartRule
from .monotone import Joint, Step

_RESTARTS = RestartRule(sufficient=0.2, necessary=0.8, artificial=0.36)
"""The values of PDLP."""
_LOOK_EVERY = 40
"""Judging the average costs two evaluations of F̃, which is little once in this many steps."""
_OUTGROWN = 1e3
"""The limits that came from a step measured beside a pole of F are set anew when the steps have grown so much."""


@dataclass(frozen=True, kw_only=True)
class Forward(Backend):
    """A method that uses F̃ only by its values.

    Where F̃ turns the iterates round a solution, their average is much nearer than the last of them.
    So unless it is `plain` or has the user's steps, the method restarts from the average whenever that
    is the better point, by the rules of Applegate et al., PDLP.
    """

    form: ClassVar[Form] = Form(smooth="local", monotone=True)

    def steps(self, joint: Joint, z: Array, Fz: Array, guess: float | None) -> Iterator[Step]:
        """The iterates from z. `guess` is a step that suits the problem, or None to follow the paper."""
        raise NotImplementedError

    def require_shrinking(self, name: str) -> None:
        """Refuse a factor with which a line search would never end, even if the checks are off."""
        if not (factor := getattr(self, name)) < 1:
            raise MethodError(f"{self.name} needs 0 < {name} < 1 for its line search, but {name} = {factor:.6g}.")

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        as_printed = self.plain or self.has_own_steps()
        joint = Joint(problem, start, balanced=not as_printed)
        z, Fz = joint.first()
        steps = self.steps(joint, z, Fz, None) if as_printed else self._restarted(joint, z, Fz)
        return (partial(joint.candidate, step) for step in steps)

    def _restarted(self, joint: Joint, z: Array, Fz: Array) -> Iterator[Step]:
        steps, average = self.steps(joint, z, Fz, guess := joint.first_step(z, Fz)), np.zeros(z.size)
        total = k = 0
        length, first, before = 0.0, np.inf, np.inf
        while (last := next(steps, None)) is not None:
            yield last
            total, k, length = total + 1, k + 1, length + last.size
            moved_towards(average, last.size / length, last.z, out=average)
            if k % _LOOK_EVERY:
                continue
            size, own = length / k, norm(last.residual)
            averaged = joint.step(average - size * joint.F(average), size)
            best = averaged if norm(averaged.residual) < own else last
            error = norm(best.residual)
            if not _RESTARTS.is_due(first, before, error, k, total):
                before = error
                continue
            k, length, first, before = 0, 0.0, error, np.inf
            if (moved := joint.reweighed(best.z, size)) is not None:
                steps = self.steps(joint, moved, joint.F(moved), guess := size)
            elif best is averaged or size > _OUTGROWN * guess:
                steps = self.steps(joint, best.z, best.Fz, guess := size)
