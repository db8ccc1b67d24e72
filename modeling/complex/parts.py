"""A complex expression as its real and imaginary parts, and the real arrays that are made of the two."""

from typing import Any

import numpy as np

from ..arrangement import Gather, joined, positions, stacked
from ..expression import Call, Expression
from ..leaves import Constant
from ..nodes import Alias
from ..tree import as_dense

Part = Expression | None
"""None stands for a part that is zero by its form, as the real part of 1j * x is."""


class Complex(Expression):
    """re + i im, for real expressions of one shape. `pairs` may hold both already, along a last axis."""

    is_plain = False

    def __init__(self, written: Call, re: Part, im: Expression, pairs: Expression | None = None) -> None:
        super().__init__(im.shape, *([im] if re is None else [re, im]))
        self.written, self.re, self.im, self.pairs = written, re, im, pairs
        self.derive(True, True, (0,) * len(self.args))

    def is_complex(self) -> bool:
        return True

    def is_imag(self) -> bool:
        return self.re is None

    def call(self) -> Call:
        return self.written

    def evaluate(self, values: list[Any]) -> Any:
        value = np.zeros(self.shape, dtype=complex)
        value.real, value.imag = 0.0 if self.re is None else as_dense(values[0]), as_dense(values[-1])
        return value

    def fault(self) -> str:
        return "a complex expression must be affine"


def of_parts(written: Call, re: Part, im: Part) -> Expression:
    """The expression with these parts, of which at least one is there."""
    if im is not None:
        return Complex(written, re, im)
    assert re is not None
    return Alias(written, re)


def of_pairs(written: Call, pairs: Expression) -> Expression:
    """The expression whose parts lie along the last axis."""
    places = positions(pairs.shape)
    re, im = (Gather(pairs, places[..., k], Call("index", (pairs, (..., k)))) for k in (0, 1))
    return Complex(written, re, im, pairs)


def parts(z: Expression) -> tuple[Part, Part]:
    """The real and the imaginary part."""
    if isinstance(z, Complex):
        return z.re, z.im
    if not z.is_complex():
        return z, None
    assert isinstance(z, Constant)
    if hasattr(z.data, "matvec"):
        raise TypeError("A linear operator can only be multiplied with @.")
    re, im = Constant(z.data.real), Constant(z.data.imag)
    re.indexes, re.rounding, im.rounding = z.indexes, z.rounding, z.rounding
    return None if re.is_zero() else re, im


def both_parts(z: Expression) -> list[Expression]:
    """The two parts, with zeros for one that is missing."""
    return [Constant(np.zeros(z.shape)) if part is None else part for part in parts(z)]


def pairs(z: Expression) -> Expression:
    """The real array that has the two parts of each entry along a new last axis."""
    if not isinstance(z, Complex):
        return stacked(both_parts(z), -1)
    if z.pairs is None:
        z.pairs = stacked(both_parts(z), -1)
    return z.pairs


def embedding(Z: Expression) -> Expression:
    """[[re, -im], [im, re]]: the real matrix that acts as Z does, and has each of its singular values twice."""
    re, im = both_parts(Z)
    return joined("embedding", lambda blocks: np.block([blocks[:2], blocks[2:]]), [re, -im, im, re])


def from_embedding(D: Any) -> Any:
    """The adjoint of `embedding`, for numbers."""
    m, n = D.shape[-2] // 2, D.shape[-1] // 2
    return D[..., :m, :n] + D[..., m:, n:] + 1j * (D[..., m:, :n] - D[..., :m, n:])
