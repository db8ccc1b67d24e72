"""The one linear constraint, such as a portfolio's budget, that a finish on the active set can keep."""

from dataclasses import replace

import numpy as np

from ....operators.arrays import Array
from ....operators.functions import Block, Blocks, Budget
from ....operators.inclusion import Candidate
from .pieces import Tie


def _totals(B: Blocks) -> list[Block]:
    return [block for block in B if isinstance(block.operator, Budget) and block.operator.lower.size == 1]


def without_total(B: Blocks) -> Blocks:
    """B without its constraint on a total, if it has just one."""
    if len(found := _totals(B)) != 1:
        return B
    budget = found[0].operator
    assert isinstance(budget, Budget)
    return Blocks(B.size, (replace(b, operator=budget.inner) if b is found[0] else b for b in B))


class Total:
    """Tells from a proximal gradient step which limit holds the total, and with what multiplier."""

    def __init__(self, B: Blocks, curvatures: Array) -> None:
        (block,), self.B = _totals(B), B
        assert isinstance(block.operator, Budget)
        self.budget, self.row = block.operator, np.zeros(B.size)
        self.row[block.where] = self.budget.a
        self.step = 1 / curvatures.sum()
        """That of the trace, so it is short enough."""
        self.unit = float(curvatures[block.where].sum() / (self.row @ self.row) or 1.0) ** 0.5
        """In it, the total's square curves about as much along an entry as the function does."""

    def seen_from(self, x: Array, force: Array) -> tuple[Candidate, Array, Tie]:
        """The step's candidate, the force with the multiplier's share, and the constraint that is active."""
        budget, z = self.budget, x - self.step * force
        reached = self.B.resolvent(z, self.step)
        multiplier = float(budget.multipliers[0])
        unit = self.unit if multiplier or budget.lower[0] == budget.upper[0] else 0.0
        level = unit * float((budget.upper if multiplier > 0 else budget.lower)[0]) if unit else 0.0
        candidate = Candidate(reached, (z - reached) / self.step, step=self.step)
        return candidate, force + multiplier * self.row, Tie(unit * self.row, level)
