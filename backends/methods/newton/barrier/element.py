"""What a function gives to the Newton step."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .....operators.arrays import Array
from .....operators.systems.saddle import Ties

NO_TIES = np.empty(0)
FAR = 10.0
"""A slack that starts at more than this many times the usual one gets a smaller multiplier."""


class Reach(NamedTuple):
    """What a direction does to slacks t and multipliers z: how fast the first of each would vanish, and to Σ t z."""

    primal_rate: float = 0.0
    dual_rate: float = 0.0
    dt_z: float = 0.0
    t_dz: float = 0.0
    dt_dz: float = 0.0

    @classmethod
    def of_all(cls, parts: list["Reach"]) -> "Reach":
        primal, dual, *sums = zip(cls(), *parts, strict=True)
        return cls(max(primal), max(dual), *map(sum, sums))

    def lengths(self, share: float, together: bool) -> tuple[float, float]:
        """The primal and the dual step that go this share of the way to the boundary, or all of the way."""
        primal, dual = (share / max(rate, share) for rate in self[:2])
        return (min(primal, dual),) * 2 if together else (primal, dual)

    def change(self, primal: float, dual: float) -> float:
        return primal * self.dt_z + dual * self.t_dz + primal * dual * self.dt_dz


class Scales(NamedTuple):
    """For each entry of y, how far inside its boundary a slack starts, and how far a multiplier."""

    primal: Array
    dual: Array


class Element(ABC):
    """A function of some entries of y = (x, R x), with its slacks and multipliers eliminated in closed form.

    At a point it has a slope s. In a step that aims at the central path, its slope changes by W dy + g, where W is a
    diagonal w plus a few ties of rank one. Elements that share an entry add their s, w and g.
    """

    degree = 0
    """How many products of a slack and a multiplier it holds."""
    is_linear = True
    """Whether its slope does not depend on its slacks, so that the two may take steps of different lengths."""
    is_exact = True
    """Whether a step changes its slope by just what the linear system foresaw."""
    work = 0.0
    """That of one iteration."""
    pattern: Ties | None = None

    @abstractmethod
    def anchor(self, target: Array, pull: Array, force: Array) -> None:
        """Mark where the starting point should lie, and the size of the slopes if that is known."""

    def first_ties(self, rho: float) -> Array:
        """Those that draw the starting point, with the weight ρ, where the marks cannot."""
        return NO_TIES if self.pattern is None else np.zeros(self.pattern.columns.size)

    @abstractmethod
    def begin(self, y: Array, s: Array, scales: Scales) -> None:
        """Set the slacks and the multipliers, well inside their cones, from a point and slopes that need not be."""

    @abstractmethod
    def linearize(self, y: Array, s: Array, w: Array) -> float:
        """Add the slope and the weights at y. Return Σ t z."""

    def ties(self) -> Array:
        """The entries of its ties at that point."""
        return NO_TIES

    def aim(self, g: Array, mu: float, corrects: bool) -> None:  # noqa: B027
        """Add the g that leads to products of μ. If it `corrects`, it allows for the latest direction's curvature."""

    @abstractmethod
    def follow(self, dy: Array) -> Reach:
        """Find the direction of the slacks and multipliers."""

    def excess(self, step: float) -> float:
        """By how much a curve's slope along this much of the direction exceeds the model's."""
        return 0.0

    def move(self, primal: float, dual: float) -> None:  # noqa: B027
        """Take these shares of the direction."""
