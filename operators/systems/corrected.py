"""A system whose P has a part of low rank, solved through the rest by Woodbury's identity."""

import numpy as np

from ...runtime.clock import checkpoint
from ..arrays import Array
from ..linear.low_rank import LowRank
from .normal_matrix import general_inverse
from .prices import BLOCKED
from .saddle import Plan, Route


class Corrected(Route):
    """With S for the rest's solve, x = S (f - left t), where (I + right S left) t = right S f."""

    def __init__(self, rest: Route, part: LowRank) -> None:
        self.rest, (self.left, self.right) = rest, part

    @classmethod
    def plan(cls, rest: Plan, part: LowRank) -> Plan:
        rank, once = part.right.shape[0], rest.solve + part.left.cost + part.right.cost
        return Plan(
            rest.name + ", with a correction of low rank",
            rest.setup,
            rest.factor + rank * once + BLOCKED * rank**3 / 2,
            rest.solve + once + rank**2,
            rest.bytes + 24.0 * rank**2,
            lambda: cls(rest.build(), part),
        )

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        self.rest.factor(d, e, ties)
        capacitance, still = np.eye(self.right.shape[0]), np.zeros(e.size)
        for row in capacitance:
            checkpoint()
            row += self.right @ self.rest.solve(self.left @ row, still)[0]
        self.invert = general_inverse(capacitance.T)

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        t = self.invert(self.right @ self.rest.solve(f, g)[0])
        return self.rest.solve(f - self.left @ t, g)
