"""A Euclidean norm or ball of A x, as the square μ/2 ‖A x - centre‖² with the right weight μ.

While the same entries of x rest at their corners, the residual's squared length is affine in 1 / μ². So secants in
those two find the weight exactly. That the length is a smooth curve is from van den Berg and Friedlander, "Probing the
Pareto frontier for basis pursuit solutions".
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ....operators.arrays import Array
from ....operators.fields import Gradient
from ....operators.functions import Ball2, Blocks, Norm2, Separable
from ....operators.functions.calculus import unmoved
from ....operators.inclusion import Candidate, Inclusion
from ....operators.vectors import largest, norm
from ...claims.units import quantile, stiffness, units
from ...control.backend import Offer, Ripe, Start
from ...control.counting import uncounted
from .finish import Finish, is_dense
from .restricted import is_worth_restricting
from .working_set import is_sparse

_FARTHEST = 3.0
"""A secant changes the weight by at most this factor, as too large a one frees many entries."""
_MOST_STEPS = 60
"""If the solve for one weight has not ended by then, the next weight is taken from where it is."""
_RANGE = 1e10
"""A weight this far from the first one means that the ball is out of reach, or that the norm is zero."""
_WITHIN = 0.1
"""The point is ripe when the length is right to this share of the tolerance."""


def has_radius(problem: Inclusion) -> bool:
    """Whether it is a sparse solution under one norm or ball of a large dense map."""
    A, C = uncounted(problem.A), problem.C
    if problem.F or len(C.blocks) != 1 or not (C.covers and isinstance(C.blocks[0].where, slice)):
        return False
    f = unmoved(C.blocks[0].operator)[0]
    if not (isinstance(f, Ball2 | Norm2) and f.width == C.size and f.numbers[0] > 0):
        return False
    is_large = is_dense(A) and is_worth_restricting(A)
    return is_large and is_sparse(problem.B) and Finish.takes(A, _square(np.zeros(C.size), 1.0), problem.B)


def _square(centre: Array, weight: float) -> Blocks:
    return Blocks.stacked([(Separable(centre.size, q=weight, centre=centre), str)])


class Search:
    """Finds the `give` 1 / μ at which the length is a ball's radius, or is a norm's weight times the give."""

    def __init__(self, f: Ball2 | Norm2) -> None:
        self.number, self.is_ball = float(f.numbers[0]), isinstance(f, Ball2)
        self.low, self.high, self.last = 0.0, np.inf, (0.0, 0.0)

    def wanted(self, give: float) -> float:
        return self.number if self.is_ball else self.number * give

    def following(self, give: float, length: float) -> float:
        """The step in proportion never overshoots, and stands in for a secant that leaves what is known."""
        is_short = length < self.wanted(give)
        self.low, self.high = (give, self.high) if is_short == self.is_ball else (self.low, give)
        (before, reached), self.last = self.last, (give, length)
        ratio = np.float64(self.wanted(give)) / length
        safe = give * (ratio if self.is_ball else 1 / ratio)
        rise = (length**2 - reached**2) / np.float64(give**2 - before**2)
        level = length**2 - rise * give**2
        square = (self.number**2 - level) / rise if self.is_ball else level / (self.number**2 - rise)
        root = np.sqrt(square) if 0 < square < np.inf else 0.0 if safe < give else np.inf
        found = np.clip(root, min(give / _FARTHEST, safe), max(give * _FARTHEST, safe)) if before else safe
        return float(np.clip(found if self.low < found < self.high else safe, give / _FARTHEST**3, give * _FARTHEST**3))


def by_squares(
    problem: Inclusion, start: Start, solve: Callable[[Inclusion, Start], Iterator[Offer]]
) -> Iterator[Offer]:
    """Pass on the steps of `solve` for each weight in turn."""
    (f, signs, shift), A = unmoved(problem.C.blocks[0].operator), uncounted(problem.A)
    assert isinstance(f, Ball2 | Norm2)
    centre, search, x = np.zeros(problem.C.size) - signs * shift, Search(f), start.x

    def candidate(offer: Offer, give: float) -> Candidate:
        own = offer() if callable(offer) else offer
        length = norm(residual := A @ own.x - centre) or 1.0
        if search.is_ball:
            return replace(own, v=centre + residual * (search.number / length), s=residual / give)
        return replace(own, v=centre + residual, s=residual * (search.number / length))

    if search.is_ball:  # it may not bind
        free = problem.B.resolvent(x, step := _RANGE / stiffness(problem))
        if norm((image := A @ free) - centre) <= search.number:
            yield Ripe(partial(Candidate, free, (x - free) / step, image, np.zeros(image.size), step=step))
    length = norm(residual := A @ x - centre) or 1.0
    if not search.is_ball:
        give = length / search.number
    elif start.s.any():
        give = search.number / norm(start.s)
    else:  # in proportion to the give at which the first entry would leave its corner
        give = (largest(A.T @ residual) or 1.0) / quantile(units(problem).slopes, 0.5, 1.0) * search.number / length
    first = give
    while first / _RANGE < give < first * _RANGE:
        squared, offer = Inclusion(Gradient(A, _square(centre, 1 / give)), problem.B, size=problem.size), None
        start.memory.pop("step", None)
        for offer in islice(solve(squared, replace(start, x=x)), _MOST_STEPS):
            if isinstance(offer, Ripe):
                break
            yield partial(candidate, offer, give)
        if offer is None:
            return
        x = (offer() if callable(offer) else offer).x.copy()
        length = norm(A @ x - centre)
        is_ripe = abs(length - search.wanted(give)) <= _WITHIN * start.tol * length
        if isinstance(offer, Ripe):
            yield (Ripe if is_ripe else partial)(partial(candidate, offer, give))
        give = give if is_ripe else search.following(give, length)
