"""Spingarn's method: Douglas-Rachford splitting between g(x) + h(y) and the graph y = A x."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from ....operators.form import Form
from ....operators.inclusion import Inclusion
from ...control.backend import Offer, Start
from ..registry import register
from .douglas_rachford import DouglasRachford


@register
@dataclass(frozen=True, kw_only=True)
class Spingarn(DouglasRachford):
    """Spingarn's method, for g + h∘A. It takes the options of Douglas-Rachford but `linear_rate`."""

    name: ClassVar[str] = "spingarn"
    form: ClassVar[Form] = Form(smooth="none")
    source: ClassVar[str] = "O'Connor and Vandenberghe, section 9, first option"

    linear_rate: ClassVar[bool] = False  # type: ignore[misc]

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        lifted = copy.copy(problem)
        lifted.has_identity = False  # it works on the graph even if A = I
        return super().iterate(lifted, start)

    def _check(self, problem: Inclusion, relaxation: float) -> None:
        """On the pair (x, y) one strongly convex term is not enough for Peaceman-Rachford."""
        self.require(relaxation < 2, "relaxation < 2", relaxation=relaxation)
