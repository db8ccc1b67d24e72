"""The conjugates of the functions in a player's problem, written as expressions."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...modeling import atoms
from ...modeling.atoms.spectral import symmetric_unknown
from ...modeling.cones import PSD, SOC, ExpCone, PowCone3D, RotatedSOC
from ...modeling.constraints import Constraint
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...operators.arrays import Indices, Numbers
from ...operators.functions import (
    Ball1,
    Ball2,
    Eigenvalues,
    ExponentialCone,
    Function,
    Norm2,
    NormInf,
    PowerCone,
    Quadratic,
    RotatedCone,
    SecondOrderCone,
    Separable,
)
from ...operators.functions.scalar import Entropy, NegLog
from ..classify import compacted

Part = Expression | Constraint | float
"""A conjugate is a sum of scalars, under constraints."""
Slopes = Callable[[Indices], Expression]
"""Gives a conjugate's argument at some entries."""

_GROUPED = Ball1, Ball2, ExponentialCone, Norm2, NormInf, PowerCone, Quadratic, RotatedCone, SecondOrderCone


def has_conjugate(f: Function) -> bool:
    if isinstance(f, Separable):
        return f.phi is None or isinstance(f.phi, Entropy | NegLog)
    return f.is_psd_cone if isinstance(f, Eigenvalues) else type(f) in _GROUPED


def times(factors: Numbers, x: Expression) -> Expression:
    return x if np.all(factors == 1) else atoms.multiply(factors, x)


def weighted(weights: Numbers, x: Expression) -> Expression:
    """⟨weights, x⟩, with the row-major entries of x."""
    return atoms.sum(times(weights.reshape(x.shape) if np.ndim(weights) else weights, x))  # type: ignore[union-attr]


def inner(weights: Numbers, x: Expression) -> Expression | float:
    """The same for an x without a domain, which is left out if it has no weight."""
    return weighted(weights, x) if np.any(weights) else 0.0


def of_entries(f: Separable, slopes: Slopes) -> Iterator[Part]:
    """Each entry has a φ, a kink, a square with at most a lower bound, or only bounds.

    The result rises with the slopes of the entries that cannot be negative, so those slopes may be convex.
    """
    if f.phi is not None:
        yield from _of_curve(compacted(f), slopes(np.arange(f.size)))
        return
    has_lower, has_upper = f.each(f.lower) > -np.inf, f.each(f.upper) < np.inf
    kinds = has_lower + 2 * has_upper + 4 * (f.lower == f.upper) + 8 * (f.q > 0) + 16 * (f.left < f.right)
    for kind in np.flatnonzero(np.bincount(kinds)):
        rows = np.flatnonzero(kinds == kind)
        yield from _of_one_kind(compacted(f.take(rows)), slopes(rows))


def _of_curve(f: Separable, s: Expression) -> Iterator[Part]:
    own = times(1 / (f.weight * f.scale), s)
    yield inner(-f.shift / f.scale, s)
    yield inner(f.weight, atoms.exp(own - 1) if isinstance(f.phi, Entropy) else -atoms.log(-own) - 1)


def _of_one_kind(f: Separable, s: Expression) -> Iterator[Part]:
    has_lower, has_upper = np.isfinite(f.lower).all(), np.isfinite(f.upper).all()
    if f.has_kink:
        yield from (inner(f.corner, s), s >= f.left, s <= f.right)
    elif f.has_square and has_lower:
        excess = atoms.pos(s - f.q * (f.lower - f.centre))
        yield from (inner(f.lower, s), inner(0.5 / f.q, atoms.square(excess)), -f.value(f.each(f.lower)))
    elif f.has_square:
        yield from (inner(f.centre, s), inner(0.5 / f.q, atoms.square(s)))
    elif has_lower and has_upper:
        anchor = np.clip(0.0, f.lower, f.upper)  # from any other point, a far bound would cancel the digits
        above, below = f.upper - anchor, anchor - f.lower
        yield inner(anchor, s)
        yield from (
            [inner(above, abs(s))]
            if np.all(above == below)
            else [inner(above, atoms.pos(s)), inner(below, atoms.neg(s))]
        )
    elif has_lower or has_upper:
        yield from (inner(f.lower, s), s <= 0) if has_lower else (inner(f.upper, s), s >= 0)
    else:
        yield s == 0


def unknown_slopes(f: Function, size: int) -> Expression:
    """A vector of new variables for entries of the argument of f's conjugate."""
    if isinstance(f, Eigenvalues):
        return atoms.hstack([atoms.vec(symmetric_unknown(f.order), "C") for _ in range(f.count)])
    return Variable(size)


def of_groups(f: Any, s: Expression) -> Iterator[Part]:
    """A semidefinite cone is asked only for the symmetric part of its slopes, so they must have no other."""
    if isinstance(f, Quadratic):
        v = Variable(f.size)
        yield from (f.weight / 2 * atoms.quad_form(v, f.P, assume_PSD=True), f.weight * (f.P @ v) == s)
        return
    if isinstance(f, Eigenvalues):
        yield PSD(atoms.reshape(-s, (f.count, f.order, f.order)[f.count == 1 :], "C"))
        return
    S = atoms.reshape(s, (-1, f.width), "C")
    if isinstance(f, Ball1 | Ball2):
        yield inner(f.numbers, atoms.pnorm(S, 2 if isinstance(f, Ball2) else np.inf, axis=1))
    elif isinstance(f, Norm2 | NormInf):
        yield atoms.pnorm(S, 2 if isinstance(f, Norm2) else 1, axis=1) <= f.numbers
    elif isinstance(f, SecondOrderCone):
        yield SOC(-S[:, 0], S[:, 1:], axis=1)
    elif isinstance(f, RotatedCone):
        yield RotatedSOC(-S[:, 0], -S[:, 1], S[:, 2:], axis=1)
    elif isinstance(f, ExponentialCone):
        yield ExpCone(S[:, 1] - S[:, 0], S[:, 0], -S[:, 2])
    else:
        yield PowCone3D(-S[:, 0] / f.numbers, -S[:, 1] / (1 - f.numbers), S[:, 2], f.numbers)
