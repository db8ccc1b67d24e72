"""Taking separable functions apart into squares, equalities, bounds, kinks and curves."""

import numpy as np

from .....operators.arrays import Array, Indices, Mask
from .....operators.functions import Separable
from .....operators.functions.scalar import AbsPower, Exp, Huber, PosPower
from .bounds import Bounds, Curve
from .element import Element
from .kinks import Kinks
from .smooth import Curves, Exponentials


class Entries:
    """The parts of functions of single entries of y. Their squares and slopes have the gradient q y + c."""

    def __init__(self, size: int) -> None:
        self.q, self.c = np.zeros(size), np.zeros(size)
        self._equalities: list[tuple[Indices, Array]] = [(np.arange(0), np.empty(0))]
        self._bounds: list[tuple[Indices, Array, Array]] = []
        self._others: list[Element] = []

    def add(self, f: Separable, at: Indices) -> None:
        if f.has_square or f.has_slope:
            self.q[at] += f.q
            self.c[at] += f.c - f.q * f.centre
        if (fixed := np.broadcast_to(f.fixed(), f.size)).any():
            self._equalities.append((at[fixed], f.each(f.lower)[fixed]))
            if fixed.all():
                return
            f, at = f.take(np.flatnonzero(~fixed)), at[~fixed]
        edge = self._add_curve(f, at) if f.phi is not None else None
        for side, end in ((1.0, f.lower), (-1.0, f.upper)) if f.has_box else ():
            bound = f.each(end)
            needed: Mask = np.isfinite(bound)
            if edge is not None:  # a curve's own edge may keep the bound already
                needed &= (np.sign(f.scale) != side) | (side * bound > side * edge)
            if needed.any():
                self._bounds.append((at[needed], np.full(needed.sum(), side), bound[needed]))
        if f.has_kink:
            table, kinked = np.array([*map(f.each, (f.corner, f.left, f.right, 0.0))]), f.each(f.left) < f.right
            self._others.append(Kinks(at[kinked], np.ascontiguousarray(table[:, kinked])))

    def _add_curve(self, f: Separable, at: Indices) -> Array | None:
        """Add its φ, and return the edge of that one's domain, if it has one."""
        phi, weight, scale, zero = f.phi, f.each(f.weight), f.each(f.scale), np.zeros(f.size)
        assert phi is not None
        corner, size = -f.shift / scale, np.abs(scale)
        if phi.half_line:
            self._others.append(Bounds(at, np.sign(scale), corner, Curve(phi, weight, size)))
            return corner
        if isinstance(phi, Huber):
            slope = 2 * phi.p * weight * size
            self._others.append(Kinks(at, np.array([corner, -slope, slope, 1 / (2 * weight * size**2)])))
        elif isinstance(phi, AbsPower):
            sides = (scale > 0, scale < 0) if isinstance(phi, PosPower) else (zero == 0, zero == 0)
            above, below = (Curve(phi, weight * side, size) if side.any() else None for side in sides)
            self._others.append(Kinks(at, np.array([corner, zero, zero, zero]), (above, below)))
        else:
            self._others.append(
                (Exponentials if isinstance(phi, Exp) else Curves)(at, Curve(phi, weight, scale, f.shift))
            )
        return None

    def equalities(self) -> tuple[Indices, Array]:
        at, values = zip(*self._equalities, strict=True)
        return np.concatenate(at), np.concatenate(values)

    def elements(self) -> list[Element]:
        if not self._bounds:
            return self._others
        at, sides, bounds = map(np.concatenate, zip(*self._bounds, strict=True))
        return [*self._others, Bounds(at, sides, bounds)]
