"""What a method must offer to be relaxed or accelerated."""

from abc import ABC, abstractmethod
from typing import Generic, Self, TypeVar

from ...operators.arrays import Array
from ...operators.inclusion import Candidate
from ...operators.vectors import norm
from .backend import Start

Step = TypeVar("Step")


class FixedPoint(ABC, Generic[Step]):
    """An averaged map T on flat vectors, whose fixed points give solutions. Other step sizes make another map."""

    @abstractmethod
    def first(self, start: Start) -> Array:
        """The vector z that stands for this start, in a new array."""

    @abstractmethod
    def step(self, z: Array, out: Array, /) -> Step:
        """Write T z into `out`, and return the points on the way. They last until z, `out` or a buffer changes."""

    @abstractmethod
    def candidate(self, step: Step) -> Candidate:
        """The candidate that a step proves."""

    @abstractmethod
    def retuned(self, step: Step, image: Array) -> Self:
        """The map whose step sizes suit the progress since the last call, or this one if they stand.

        `image` is the step's T z. It is changed in place to stand for the same point under the new map.
        """

    @abstractmethod
    def check(self, relaxation: float) -> None:
        """Refuse the user's steps and this relaxation, unless they meet the paper's condition."""

    def most_relaxation(self) -> float:
        """The largest ρ for which z + ρ (T z - z) is still nonexpansive."""
        return 2.0

    def weights(self) -> Array | float:
        """Factors under which the Euclidean norm is close to T's own."""
        return 1.0

    def length(self, difference: Array) -> float:
        """The norm in which T is averaged."""
        return norm(self.weights() * difference)
