"""FISTA's step on the dual of total-variation denoising, as one pass over the image in place of six."""

import numpy as np

from ....operators.arrays import Array
from ....operators.functions import Norm2, Separable
from ....operators.inclusion import Inclusion
from ....operators.linear import Gradient2D
from ....operators.vectors import is_uniform
from ....runtime.jit import kernel
from ....runtime.threads import run_all, threads_for
from ...control.counting import uncounted

_PASSES = 4
"""For the choice of threads, a pixel takes as long as this many numbers in a plain pass."""


class ImageSweep:
    """Holds the last three dual iterates, each as two planes of the image's size: across, and down.

    A pixel of the last row or column has no differences. Its radius is zero, so its duals stay zero.
    """

    def __init__(self, problem: Inclusion, s: Array) -> None:
        gradient, (own,), (norms,) = uncounted(problem.A), problem.B, problem.C
        f, h = own.operator, norms.operator
        assert isinstance(gradient, Gradient2D) and isinstance(f, Separable) and isinstance(h, Norm2)
        height, width = self.shape = gradient.image
        numbers = f.centre - f.c / f.q, 1 / f.q, f.lower, f.upper
        self._pixels = [
            np.reshape(n, self.shape) * 1.0 if np.ndim(n) else np.full((1, width), n, float) for n in numbers
        ]
        self._radii = np.zeros((1 if is_uniform(h.numbers) else height - 1, width))
        self._radii[:, :-1] = h.numbers.reshape(height - 1, width - 1)[: len(self._radii)]
        self._latest, self._before, self._spare = np.zeros((3, 2, height, width))
        self._latest[:, :-1, :-1] = self._before[:, :-1, :-1] = s.reshape(height - 1, width - 1, 2).transpose(2, 0, 1)
        cuts = np.linspace(0, height - 1, threads_for(_PASSES * problem.size) + 1).astype(int)
        self._strips = np.column_stack([cuts[:-1], cuts[1:]]).tolist()

    @staticmethod
    def takes(problem: Inclusion) -> bool:
        """Whether the model is squares of the pixels, within bounds, plus the norms of their gradient."""
        if not (isinstance(uncounted(problem.A), Gradient2D) and len(problem.B.blocks) == len(problem.C.blocks) == 1):
            return False
        (own,), (norms,) = problem.B, problem.C
        f, h = own.operator, norms.operator
        is_whole = all(isinstance(b.where, slice) for b in (own, norms)) and problem.B.covers and problem.C.covers
        return is_whole and type(h) is Norm2 and h.width == 2 and isinstance(f, Separable) and not (f.phi or f.has_kink)

    def step(self, sigma: float, beta: float) -> bool:
        """Step from y = s + β (s - the s before). Return whether that overshot, by O'Donoghue and Candès's test."""
        arrays, turns = (self._latest, self._before, self._spare, self._radii), np.zeros((len(self._strips), 1))
        calls = [(*rows, sigma, beta, *arrays, *self._pixels, t) for rows, t in zip(self._strips, turns, strict=True)]
        run_all(_sweep, calls)
        self._latest, self._before, self._spare = self._spare, self._latest, self._before
        return bool(turns.sum() > 0)

    def last_step(self, beta: float) -> tuple[Array, Array]:
        """Its y and its result, in the order of the rows."""
        y = self._before + beta * (self._before - self._spare)
        return _as_rows(y), _as_rows(self._latest)


def _as_rows(planes: Array) -> Array:
    return np.stack([planes[0, :-1, :-1], planes[1, :-1, :-1]], axis=-1).ravel()


@kernel
def _sweep(
    start: int, stop: int, sigma: float, beta: float, s: Array, before: Array, out: Array, radii: Array,
    centres: Array, gives: Array, lower: Array, upper: Array, turn: Array,
) -> None:  # fmt: skip
    """Row i of x needs rows i - 1 and i of y, and then gives row i - 1 of the result. Only two rows of each are kept.

    A table of one row holds for all rows.
    """
    width, total = radii.shape[1], 0.0
    acrosses, downs, xs = np.zeros((2, width + 1)), np.zeros((2, width)), np.zeros((2, width + 1))
    for i in range(max(start - 1, 0), stop + 1):
        left, across, down, x = acrosses[i % 2], acrosses[i % 2, 1:], downs[i % 2], xs[i % 2]
        _extrapolate(s[0, i], before[0, i], beta, across)
        _extrapolate(s[1, i], before[1, i], beta, down)
        above, centre, give = downs[1 - i % 2], centres[i % len(centres)], gives[i % len(gives)]
        low, high = lower[i % len(lower)], upper[i % len(upper)]
        for j in range(width):
            x[j] = min(max(centre[j] + give[j] * (across[j] + down[j] - left[j] - above[j]), low[j]), high[j])
        if i > start:
            k, y, radius = i - 1, acrosses[1 - i % 2, 1:], radii[(i - 1) % len(radii)]
            total += _ascend(sigma, xs[1 - i % 2], x, y, above, radius, s[0, k], s[1, k], out[0, k], out[1, k])
    turn[0] = total


@kernel
def _extrapolate(s: Array, before: Array, beta: float, y: Array) -> None:
    for j in range(s.size):
        y[j] = s[j] + beta * (s[j] - before[j])


@kernel
def _ascend(
    sigma: float, x: Array, below: Array, across: Array, down: Array, radii: Array,
    old_across: Array, old_down: Array, new_across: Array, new_down: Array,
) -> float:  # fmt: skip
    """Project one row of y + σ ∇x on its discs. Return ⟨y - new, new - old⟩."""
    right, total = x[1:], 0.0
    for j in range(radii.size):
        a, b = across[j] + sigma * (right[j] - x[j]), down[j] + sigma * (below[j] - x[j])
        shrink = min(radii[j] / np.sqrt(a * a + b * b + 1e-300), 1.0)
        new_across[j], new_down[j] = a, b = shrink * a, shrink * b
        total += (across[j] - a) * (a - old_across[j]) + (down[j] - b) * (b - old_down[j])
    return total
