"""The step of FISTA."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....operators.arrays import Array
from ....operators.inclusion import Candidate
from ....operators.linear import LinearMap
from ....operators.vectors import dot
from ...control.passes import extrapolated, forward_step
from .backtracking import TRIALS, Backtracking

Slope = Callable[[Array], Array]


class Prox(Protocol):
    size: int

    def resolvent(self, z: Array, t: float, /) -> Array: ...


def next_momentum(theta: float) -> tuple[float, float]:
    """The next θ, and the weight β of the last move. θ = 1 stands for rest."""
    following = (1 + (1 + 4 * theta**2) ** 0.5) / 2
    return following, (theta - 1) / following


@dataclass(slots=True)
class State:
    """The iterate x and the extrapolated point y. Their images are carried, so a step costs one product each way."""

    x: Array
    Kx: Array
    y: Array
    Ky: Array
    theta: float
    slopes: tuple[Array, Array] | None = None
    """Those at x and at y, if g is affine, so that one follows from the others."""

    @classmethod
    def at_rest(cls, x: Array, Kx: Array) -> "State":
        return cls(x, Kx, x, Kx, 1.0)


@dataclass(slots=True)
class Move:
    """A step's resolvent x = J_tB(z), and the residual ‖x - y‖ / t."""

    x: Array
    z: Array
    t: float
    residual: float

    def candidate(self) -> Candidate:
        return Candidate(self.x, (self.z - self.x) / self.t, step=self.t)


class Momentum:
    """FISTA for ∇f + B, where ∇f(x) = Kᵀ g(K x)."""

    def __init__(
        self, K: LinearMap, g: Slope, B: Prox, search: Backtracking, restarts: bool = True, is_affine: bool = False
    ) -> None:
        self.is_affine = is_affine
        self.K, self.g, self.B, self.search, self.restarts = K, g, B, search, restarts
        self._z = np.empty(B.size)

    def step(self, state: State) -> tuple[State, Move] | None:
        """x⁺ = J_tB(y - t ∇f(y)) and y⁺ = x⁺ + β (x⁺ - x), after Beck and Teboulle. None if no t is short enough."""
        K, g, B, search = self.K, self.g, self.B, self.search
        at_x, slope = state.slopes or (g(state.Ky),) * 2
        if not math.isfinite(dot(slope, slope)):  # the momentum left the domain
            state, slope = State.at_rest(state.x, state.Kx), g(state.Kx)
        y, gradient = state.y, K.adjoint(slope, out=np.empty(B.size))

        for _ in range(TRIALS):
            t = search.t
            z = forward_step(y, t, gradient, out=self._z)
            x = B.resolvent(z, t)
            Kx, move = K @ x, x - y
            if search.accepts(length := dot(move, move), dot((reached := g(Kx)) - slope, Kx - state.Ky), y):
                break
        else:
            return None

        overshot = self.restarts and dot(move, x - state.x) < 0  # O'Donoghue and Candès
        theta, beta = next_momentum(1.0 if overshot else state.theta)
        y, Ky = extrapolated(x, beta, state.x, out=move), extrapolated(Kx, beta, state.Kx, out=np.empty(Kx.size))
        following = State(x, Kx, y, Ky, theta)
        if self.is_affine:  # a state without slopes is at rest, and then β is zero
            following.slopes = reached, extrapolated(reached, beta, at_x, out=np.empty(Kx.size))
        return following, Move(x, z, t, length**0.5 / t)
