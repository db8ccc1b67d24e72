"""The challenge: what could be gained along the Newton direction, however far that leads.

A small remainder r in the optimality conditions says nothing until it is priced by curvature. The price is how far

    r·d + ½ Σ w (M d)² + ½ d·H d

falls below zero, where each row's weight w depends on the side to which it moves. At the minimum, w M d is also the
least change of the duals that leaves no remainder.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array, Matrix
from ...operators.linear import Diagonal, LinearMap, Selection, Stack, dense, is_mostly_full
from ...operators.systems.normal_matrix import gram, orthogonal_inverse, regularised_inverse
from ...operators.systems.prices import INDEXED
from ...operators.vectors import EPS, dot, mix, mix3
from ...runtime.caching import cached_property
from ...runtime.jit import kernel

NOISE = 30 * EPS
"""The rounding in a sum of many terms, relative to their root sum of squares."""
_MULTIPLY_ADDS = 10.0
"""How many of them a matrix product does in one unit of `LinearMap.cost`."""
_CALLS = 2e5
"""The work of the interpreter in one step."""
_LEAST_STEPS, _MOST_STEPS = 4, 200
_NEWTON_STEPS = 12
"""With a factored matrix, only rows that change sides need further steps."""
_ORTHOGONAL_WORK = 1e8
"""A nearly singular matrix is factored again by QR if that takes no more than this."""
_SEARCH_STEPS = 8
_SETTLED = 1e-3
"""The search ends when the gain that may remain is this share of the limit."""
_UNFACTORED = 1e-12
"""Without a factorization, a direction may be this much flatter than the diagonal suggests."""

_Preconditioner = Callable[[Array, Array], tuple[Array, float]]
"""From a slope and the rows' weights to a step, and to how much flatter than assumed a direction may be."""


class Curvature(NamedTuple):
    """A symmetric positive semidefinite H, by its product, an estimate of its diagonal, and the product's cost."""

    times: Callable[[Array], Array]
    diagonal: Array
    cost: float
    matrix: Callable[[], Array] | None = None


class Gain(NamedTuple):
    amount: float
    direction: Array
    change: Array
    """That of each row's dual."""
    remainder: Array
    """What is left of r after that change."""
    is_cut_short: bool = False
    """Whether more work might have found more."""


@dataclass
class Challenge:
    """`ridge` is added to H's diagonal, so that a remainder that is only rounding gains nothing."""

    map: Stack
    down: Array
    up: Array
    ridge: Array
    curvatures: Sequence[Curvature] = ()

    def run(self, r: Array, limit: float, work: float) -> Gain:
        """Lower the model by conjugate gradients, until it is settled, below -limit, or `work` is spent."""
        M, n = self.map, r.size
        precondition, steps = self._factored(work) if self.can_factor(work) else self._diagonal(work)
        d, image, bent, direction, slope, before = np.zeros(n), np.zeros(M.shape[0]), np.zeros(n), np.zeros(n), r, r
        weights, change, amount, energy = np.maximum(self.down, self.up), np.zeros(image.size), 0.0, np.inf
        for _ in range(steps):
            scaled, flatness = precondition(slope, weights)
            previous, energy = energy, dot(slope, scaled)
            if not energy > 0 or (d.any() and energy <= _SETTLED * limit * flatness):
                break
            mix(direction, max((energy - dot(before, scaled)) / previous, 0.0), direction, -1.0, scaled)
            if not dot(slope, direction) < 0:
                direction = -scaled
            moved, turned = M @ direction, self._bent(direction)
            bend = max(dot(turned, direction), 0.0)
            length = _line_minimum(dot(r, direction) + dot(bent, direction), bend, image, moved, self.down, self.up)
            if not np.isfinite(length):
                return Gain(np.inf, direction, change, slope)
            mix(d, 1.0, d, length, direction)
            mix(bent, 1.0, bent, length, turned)
            _advance(length, moved, self.down, self.up, image, weights, change)
            before, slope = slope, M.T @ change
            mix3(slope, 1.0, slope, 1.0, r, 1.0, bent)
            amount = -dot(r, d) - (dot(bent, d) + dot(change, image)) / 2
            if amount > limit:
                break
        else:
            return Gain(max(amount, 0.0), d, change, slope, True)
        return Gain(max(amount, 0.0), d, change, slope)

    def _bent(self, d: Array) -> Array:
        return sum((H.times(d) for H in self.curvatures), self.ridge * d)

    @cached_property
    def _parts(self) -> list[tuple[slice, LinearMap]]:
        return list(zip(self.map.rows, self.map.parts, strict=True))

    @property
    def _step_work(self) -> float:
        return _CALLS + 2 * self.map.cost + 40 * self.map.shape[0] + sum(H.cost for H in self.curvatures)

    @property
    def _factor_work(self) -> float:
        n, wide = self.ridge.size, [part for _, part in self._parts if not isinstance(part, Diagonal | Selection)]
        return _CALLS + sum(map(_gram_work, wide)) + n**3 / 6 / _MULTIPLY_ADDS + 20 * n * n

    def can_factor(self, work: float) -> bool:
        probing = sum(self.ridge.size * H.cost for H in self.curvatures if H.matrix is None)
        return self._factor_work + probing <= work + _LEAST_STEPS * self._step_work

    def _diagonal(self, work: float) -> tuple[_Preconditioner, int]:
        """The inverse of the diagonal, and the steps that the work pays for."""
        diagonal = sum(
            (H.diagonal for H in self.curvatures), self.ridge + self.map.squares_adjoint(self.down + self.up) / 2
        )
        diagonal[diagonal == 0] = np.inf
        steps = int(np.clip(work / self._step_work, _LEAST_STEPS, _MOST_STEPS))
        return lambda slope, weights: (slope / diagonal, _UNFACTORED), steps

    def _factored(self, work: float) -> tuple[_Preconditioner, int]:
        """The inverse of the whole matrix, which is renewed as rows change sides while the work lasts."""
        n, parts, steady = self.ridge.size, self._parts, np.diag(self.ridge)
        matrices = [(rows, part.matrix()) for rows, part in parts if not isinstance(part, Diagonal | Selection)]
        for H in self.curvatures:
            steady += H.matrix() if H.matrix else np.array([H.times(unit) for unit in np.eye(n)])
        steady, left = (steady + steady.T) / 2, max(int(work / self._factor_work), 1)
        factored: tuple[Array, Callable[[Array], Array], float] | None = None

        def precondition(slope: Array, weights: Array) -> tuple[Array, float]:
            nonlocal factored, left
            if factored is None or (left and not np.array_equal(weights, factored[0])):
                left -= 1
                factored = weights.copy(), *self._inverse(steady, matrices, weights)
            return factored[1](slope), factored[2] if np.array_equal(weights, factored[0]) else _UNFACTORED

        return precondition, _NEWTON_STEPS

    def _inverse(
        self, steady: Array, matrices: list[tuple[slice, Matrix]], weights: Array
    ) -> tuple[Callable[[Array], Array], float]:
        rest, n = steady.copy(), len(steady)
        for rows, part in self._parts:
            if isinstance(part, Diagonal | Selection):
                rest.flat[:: n + 1] += part.squares_adjoint(weights[rows])
        solve, flatness = regularised_inverse(sum((dense(gram(M, weights[rows])) for rows, M in matrices), rest))
        if flatness == 1 or not matrices or (weights.size + n) * n * n > _ORTHOGONAL_WORK:
            return solve, flatness
        stacked = np.vstack([dense(M) * np.sqrt(weights[rows])[:, None] for rows, M in matrices])
        return (orthogonal_inverse(stacked, rest) if np.isfinite(stacked.sum() + rest.sum()) else solve), flatness


def _gram_work(M: LinearMap) -> float:
    each = 1 / _MULTIPLY_ADDS if is_mostly_full(M.entries, M.shape) else INDEXED
    return each * M.entries**2 / max(M.shape[0], 1) / 2 + 10 * M.entries


@kernel
def _line_minimum(slope: float, bend: float, image: Array, moved: Array, down: Array, up: Array) -> float:
    """The minimiser along a line, whose derivative is piecewise linear and rises."""
    low, high, t, before, is_newton = 0.0, np.inf, 0.0, 0.0, False
    for _ in range(_SEARCH_STEPS):
        first, second, turned = slope, bend, 0
        for i in range(image.size):
            place, move, below, above = image[i], moved[i], down[i], up[i]
            now, then = place + t * move, place + before * move
            rises, rose = (now if now != 0 else move) > 0, (then if then != 0 else move) > 0
            weighted = (above if rises else below) * move
            first, second = first + weighted * place, second + weighted * move
            turned += (rises != rose) & (above != below)
        if is_newton and not turned:  # the step stayed on its piece, so it was exact
            break
        first += t * second
        low, high = (t, high) if first < 0 else (low, t)
        before, t = t, t - first / second if second > 0 else np.inf
        if not (is_newton := low <= t <= high):
            t = (low + high) / 2
        elif not t < np.inf:
            break
    return t


@kernel
def _advance(length: float, moved: Array, down: Array, up: Array, image: Array, weights: Array, change: Array) -> None:
    """Move the rows, give each the weight of its side, and write the change of its dual."""
    for i in range(image.size):
        image[i] += length * moved[i]
    for i in range(image.size):
        place, below, above, weight = image[i], down[i], up[i], weights[i]
        weights[i] = weight = above if place > 0 else below if place < 0 else weight
        change[i] = weight * place
