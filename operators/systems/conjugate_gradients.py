"""Preconditioned conjugate gradients for a sequence of nearby right-hand sides."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...runtime.clock import checkpoint
from ..arrays import Array, Matrix
from ..linear import LinearMap
from ..vectors import dot, norm
from .prices import CALL
from .saddle import Plan, Route


class Iterative(Route):
    """The route that needs only products with R and P."""

    USUAL_STEPS, MOST_STEPS = 30, 500

    def __init__(self, R: LinearMap, P: Matrix | None) -> None:
        self.R, self.P = R, P

    @classmethod
    def plan(cls, R: LinearMap, P: Matrix | None) -> Plan:
        step = 10 * CALL + 2 * R.cost + 20 * R.shape[1] + (0 if P is None else P.size)
        return Plan("conjugate gradients", 0.0, 0.0, cls.USUAL_STEPS * step, 0.0, partial(cls, R, P))

    def factor(self, d: Array, e: Array, ties: Array) -> None:
        R, P, self.w = self.R, self.P, 1 / e

        def product(x: Array) -> Array:
            return d * x + R.T @ (self.w * (R @ x)) + (0 if P is None else P @ x)

        self.invert = ConjugateGradients(product, d + R.squares_adjoint(self.w) + (0 if P is None else P.diagonal()))

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        x = self.invert(f + self.R.T @ (self.w * g))
        return x, self.w * (self.R @ x - g)


class ConjugateGradients:
    """Inexact solves whose errors are summable, each started from the one before.

    Call k cuts its starting residual twentyfold, and to at most the first right-hand side over k².
    """

    def __init__(self, product: Callable[[Array], Array], diagonal: Array) -> None:
        self.product, self.diagonal = product, diagonal
        self.x, self.calls, self.first = np.zeros(diagonal.size), 0, 0.0

    def __call__(self, right: Array) -> Array:
        self.calls += 1
        self.first = self.first or norm(right)
        x = self.x.copy()
        residual = right - self.product(x)
        goal = max(min(0.05 * norm(residual), self.first / self.calls**2), 1e-15 * norm(right))
        direction, before = np.zeros(x.size), 1.0
        for _ in range(Iterative.MOST_STEPS):
            checkpoint()
            if not norm(residual) > goal:
                break
            scaled = residual / self.diagonal
            energy = dot(residual, scaled)
            direction, before = scaled + (energy / before) * direction, energy
            image = self.product(direction)
            length = energy / dot(direction, image)
            x += length * direction
            residual -= length * image
        self.x = x
        return x
