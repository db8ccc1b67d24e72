"""A method as the chooser sees it: whether it takes the model, and at what price."""

from collections.abc import Callable

import numpy as np

from ...operators.form import Form
from ...operators.inclusion import Inclusion
from ...runtime.caching import cached_property
from ..control.backend import Backend
from .prices import NO_PRICE, Price, Pricing

Arrange = Callable[[Form], Inclusion]
"""Gives the model's inclusion for a form."""

_ASK_AGAIN = 3.0
"""A search that was cut short is repeated only when the work in question has grown by this factor."""


class Engine:
    """Nothing is worked out before it is asked for. `floor` is a price that the true one is not below."""

    def __init__(self, arrange: Arrange, method: Backend, why: str, pricing: Pricing, floor: Price) -> None:
        self.arrange, self.method, self.why, self.pricing, self.floor = arrange, method, why, pricing, floor
        self.known: Price | None = None
        self.exceeds = 0.0
        """A total that the price has been seen to exceed."""

    @property
    def problem(self) -> Inclusion:
        return self.arrange(self.method.form)

    @cached_property
    def fits(self) -> bool:
        return self.method.obstacle(self.problem) is None

    def price(self, most: float = np.inf) -> Price:
        """`NO_PRICE` if it cannot take the model, and perhaps if its total is above `most`."""
        if self.known is None and self.floor.total < most and _ASK_AGAIN * self.exceeds < most:
            if not self.fits:
                self.known = NO_PRICE
            elif (found := self.pricing(self.problem, most)).total < np.inf or most == np.inf:
                self.known = found
            else:
                self.exceeds = most
        return self.known or NO_PRICE
