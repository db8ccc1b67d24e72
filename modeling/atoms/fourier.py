"""Discrete Fourier transforms, with NumPy's arguments. They are applied by FFT."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...operators.linear import Fourier, LinearMap
from ...operators.linear.fourier import NORMS
from ..complex import linear
from ..complex.parts import of_pairs, pairs
from ..conversion import as_operand
from ..expression import Call, Expression
from ..nodes import Linear
from ..tree import Evaluator
from .affine import checked_axis

Sides = Sequence[int] | None


class _Transform(Linear):
    name = "fft"

    def __init__(self, entries: Expression, axes: tuple[int, ...], norm: str, inverse: bool) -> None:
        super().__init__(entries.shape, entries)
        self.options = axes, norm, inverse
        self.follow(entries, 0)

    def call(self) -> Call:
        return Call("fourier", self.args)

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        return Fourier(self.shape[:-1], *self.options)


def _fitted(z: Expression, axis: int, length: int) -> Expression:
    """z cut short, or filled up with zeros, along an axis."""
    if length <= z.shape[axis]:
        return z if length == z.shape[axis] else z[(slice(None),) * axis + (slice(length),)]
    missing = (*z.shape[:axis], length - z.shape[axis], *z.shape[axis + 1 :])
    return linear.concatenate([z, np.zeros(missing)], axis)


def _transform(name: str, x: Any, s: Sides, axes: Sides, norm: str | None) -> Expression:
    z = given = as_operand(x)
    if norm is not None and norm not in NORMS:
        raise ValueError(f"norm must be None or one of {NORMS}, not {norm!r}.")
    axes = range(-(z.ndim if s is None else len(s)), 0) if axes is None else axes
    axes = tuple(checked_axis(z, axis, name) for axis in axes)
    if not axes or len(set(axes)) < len(axes) or (s is not None and len(s) != len(axes)):
        raise ValueError(f"{name} needs one or more different axes, and as many lengths, not {axes} and {s}.")
    for axis, length in zip(axes, [-1] * len(axes) if s is None else s, strict=True):
        length = z.shape[axis] if length == -1 else length
        if not isinstance(length, int | np.integer) or length < 1:
            raise ValueError(f"{name} needs a positive whole number of points along each axis, not {length!r}.")
        z = _fitted(z, axis, length)
    return of_pairs(Call(name, (given,)), _Transform(pairs(z), axes, norm or "backward", name.startswith("i")))


def fft(x: Any, n: int | None = None, axis: int = -1, norm: str | None = None) -> Expression:
    """The discrete Fourier transform along one axis, as `np.fft.fft`."""
    return _transform("fft", x, None if n is None else [n], [axis], norm)


def ifft(x: Any, n: int | None = None, axis: int = -1, norm: str | None = None) -> Expression:
    """The inverse of `fft`."""
    return _transform("ifft", x, None if n is None else [n], [axis], norm)


def fft2(x: Any, s: Sides = None, axes: Sides = (-2, -1), norm: str | None = None) -> Expression:
    """The transform along two axes, as `np.fft.fft2`."""
    return _transform("fft2", x, s, axes, norm)


def ifft2(x: Any, s: Sides = None, axes: Sides = (-2, -1), norm: str | None = None) -> Expression:
    """The inverse of `fft2`."""
    return _transform("ifft2", x, s, axes, norm)


def fftn(x: Any, s: Sides = None, axes: Sides = None, norm: str | None = None) -> Expression:
    """The transform along any axes, as `np.fft.fftn`."""
    return _transform("fftn", x, s, axes, norm)


def ifftn(x: Any, s: Sides = None, axes: Sides = None, norm: str | None = None) -> Expression:
    """The inverse of `fftn`."""
    return _transform("ifftn", x, s, axes, norm)
