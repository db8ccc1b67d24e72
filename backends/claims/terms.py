"""All of an inclusion's functions as one function of one map, and the sizes of its rows at a point."""

from itertools import accumulate, pairwise

import numpy as np

from ...operators.arrays import Array, Mask
from ...operators.fields import Field, Gradient, summands
from ...operators.functions import Blocks, Separable
from ...operators.functions.norms import Ball
from ...operators.inclusion import FACTORS, Candidate, Inclusion
from ...operators.linear import Diagonal, LinearMap, Selection, Stack
from ...operators.linear.dependence import nearly_parallel
from ...operators.linear.lengths import carried_lengths, carried_sizes
from ...runtime.caching import cached_property
from .determinants import determinant_slack
from .units import noise_level, units

_TINY = 1e-9
"""A ratio cannot tell 1e-16 beside 1 from 1 beside 1e16, so noise must also be small in the user's own units."""
_NOISE = 1e-13
"""Data that were computed carry errors of some hundreds of their last bits."""


class Terms:
    """Σ h(M x), whose rows are those of B, then those of C, then those of F's gradients.

    `others` holds the summands of F that are not known term by term.
    """

    def __init__(self, problem: Inclusion) -> None:
        self.problem, n = problem, problem.size
        parts: list[tuple[LinearMap, Blocks]] = [(Diagonal(n), problem.B), (problem.A, problem.C)]
        self.others: list[Field] = [field for field in summands(problem.F) if not isinstance(field, Gradient)]
        for field in summands(problem.F):
            if isinstance(field, Gradient):
                parts.append((field.K, field.h))
                for block in field.direct:
                    parts.append(
                        (Selection(np.arange(n)[block.where], n), Blocks.stacked([(block.operator, block.label)]))
                    )
        ends = list(accumulate((h.size for _, h in parts), initial=0))
        self.parts = [(slice(*rows), M, h) for rows, (M, h) in zip(pairwise(ends), parts, strict=True) if h.size]
        self.own, self.composed, self.smooth = slice(0, n), slice(n, ends[2]), slice(ends[2], ends[-1])
        self.map = Stack([M for _, M, _ in self.parts] or [Diagonal(0)])
        self.h = Blocks(0)
        for _, _, h in self.parts:
            self.h = self.h.joined(h)

    @classmethod
    def of(cls, problem: Inclusion) -> "Terms":
        return problem.noted("terms", cls)

    @cached_property
    def tiny(self) -> Mask:
        """The constants that may be the rounding error of a zero: tiny beside the others, and as they were written."""
        levels, factors = self._all_levels, self.problem.notes.get(FACTORS, np.empty(0))
        tiny = (levels > 0) & (levels <= noise_level(units(self.problem).places))
        if tiny.any():
            tiny &= levels / np.pad(factors, (0, levels.size - factors.size), constant_values=1.0) <= _TINY
        return tiny

    @cached_property
    def _all_levels(self) -> Array:
        return self.h.levels()

    @cached_property
    def _constants(self) -> tuple[Array, Array]:
        levels, tiny = self._all_levels, self.tiny
        if not tiny.any():
            return levels, np.zeros(levels.size)
        beside = carried_sizes(self.map, levels * ~tiny)
        tiny = tiny & ((levels <= _NOISE * beside) | (self.sizes(np.ones(self.problem.size)) == 0))
        return levels * ~tiny, levels * tiny

    @property
    def levels(self) -> Array:
        """The size of each row's constant, or zero."""
        return self._constants[0]

    @property
    def noise(self) -> Array:
        """The constants that are the rounding error of a zero: tiny in themselves, and beside their row's unknowns."""
        return self._constants[1]

    @cached_property
    def scales(self) -> Array:
        """The size of each row that the data suggest: its constant, or else what the others' make of its unknowns."""
        return np.where(self.levels > 0, self.levels, carried_sizes(self.map, self.levels))

    @cached_property
    def grouped(self) -> Mask:
        """The rows that a cone or a norm ties to others."""
        found = np.zeros(self.h.size, dtype=bool)
        for block in self.h:
            found[block.where] = block.operator.width > 1
        return found

    @cached_property
    def has_nearly_parallel_columns(self) -> bool:
        return any(nearly_parallel(M).size for _, M, _ in self.parts if not isinstance(M, Diagonal | Selection))

    def pairs(self, c: Candidate, image: Array) -> tuple[Array, Array, float]:
        """For all rows, the points v and the slopes s ∈ ∂h(v) of a candidate whose M x is `image`.

        With them comes their slack: the ε for which the slopes are only ε-subgradients.
        """
        v, s, slack = image.copy(), np.zeros(image.size), 0.0
        v[self.composed], s[self.composed], s[self.own] = c.v, c.s, c.u
        for rows, _, h in self.parts:
            if rows.start >= self.smooth.start:
                s[rows] = h.gradient(v[rows])
            else:
                s[rows], more = h.verified(v[rows], s[rows])
                slack += more + sum(determinant_slack(b.operator, v[rows][b.where], s[rows][b.where]) for b in h)
        return v, s, max(slack, c.slack)

    def sizes(self, x: Array) -> Array:
        """The size of the summands in each row of M x."""
        squares = self.map.squares(x * x)
        return np.sqrt(squares, out=squares)

    def binding_lengths(self, matters: Mask) -> Array:
        """The lengths that the constants give. A limit that the origin keeps counts only if it `matters`."""
        scales = self.levels.copy()
        for block in self.h:
            f = block.operator
            if isinstance(f, Separable):
                scales[block.where] *= np.logical_not(f.has_box & (f.lower <= 0) & (f.upper >= 0) & (f.q == 0))
            elif isinstance(f, Ball):
                scales[block.where] = 0.0
        return carried_lengths(self.map, np.where(matters, self.levels, scales), self.h.implied)

    def natural_lengths(self, sizes: Array, longest: float) -> Array:
        """For each unknown, the change that the rows with a constant would notice, but at most `longest`.

        It stands in for an unknown's size where that vanishes.
        """
        scales = np.maximum(self.levels, sizes, out=np.zeros(sizes.size), where=self.levels > 0)
        lengths = carried_lengths(self.map, scales, lambda known: self.h.implied(np.maximum(known, sizes)))
        return np.minimum(lengths, longest)
