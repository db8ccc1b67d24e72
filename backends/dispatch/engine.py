"""A method as the chooser sees it: whether it takes the model, and at what price."""

from collections.abc import Callable

import numpy as np

from ...operators.form import Form
from ...operators.inclusion import Inclusion
from ...runtime.caching import cached_property
from ..control.backend import Backend
from ..methods.newton.central_path import CentralPath, usual_work
from ..methods.newton.game_system import GameSystem, bends_of
from ..methods.newton.path_system import USE, PathSystem
from .prices import NO_PRICE, Price, Pricing

Arrange = Callable[[Form], Inclusion]
"""Gives the model's inclusion for a form."""

_ASK_AGAIN = 3.0
"""A search that was cut short is repeated only when the work in question has grown by this factor."""
_PER_LOSS = 1.5e4
"""The work that the cones of one smooth loss add to a Newton step."""


class Engine:
    """Nothing is worked out before it is asked for. `floor` is a price that the true one is not below."""

    def __init__(self, arrange: Arrange, method: Backend, why: str, pricing: Pricing, floor: Price) -> None:
        self.arrange, self.method, self.why, self.pricing, self.floor = arrange, method, why, pricing, floor
        self.known: Price | None = None
        self.searched = 0.0
        """How far the search has gone. A price above this may not be the least."""

    @property
    def problem(self) -> Inclusion:
        return self.arrange(self.method.wants())

    @cached_property
    def fits(self) -> bool:
        return self.method.obstacle(self.problem) is None

    def price(self, most: float = np.inf) -> Price:
        """`NO_PRICE` if it cannot take the model, and perhaps if its total is above `most`."""
        is_open = self.known is None or self.searched < self.known.total < np.inf
        if is_open and self.floor.total < most and _ASK_AGAIN * self.searched < most:
            found = self.pricing(self.problem, most) if self.fits else NO_PRICE
            self.known = found if found.total < np.inf or most == np.inf or not self.fits else None
            self.searched = most
        return self.known or NO_PRICE


def central_path(arrange: Arrange, plain: Inclusion) -> Engine:
    """Newton steps on a variational inequality over a polyhedron."""

    def in_steps(work: float) -> Price:
        return Price(0.0, work / USE.factorizations, USE.factorizations)

    return Engine(
        arrange, CentralPath(), CentralPath.reason,
        lambda problem, most: in_steps(usual_work(problem, most)), in_steps(PathSystem.least_work(plain)),
    )  # fmt: skip


def spares_cones(game: Inclusion) -> bool:
    """Whether Newton steps on the game itself cost less than those on the cones that eliminating its weights brings."""
    if (bends := bends_of(game.F)) is None or CentralPath().obstacle(game):
        return False
    return GameSystem.step_work(game) <= _PER_LOSS * sum(bends.heights)
