"""Infimal convolution with a strongly convex quadratic."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...runtime.caching import cached_property
from ..arrays import Array
from ..vectors import dot, norm
from .base import Function, Sizes
from .blocks import Blocks
from .calculus import Moved, moved


class InfimalConvolution(Function):
    """h □ l, where l(r) = ½ rᵀ H r and H, given as a diagonal or as a matrix, is positive definite.

    Its conjugate is h* + l*, so a method that steps forward on ∇l* needs only the prox of h. For
    the other methods an inner iteration finds the dual; it takes one step if H is diagonal and h separable.
    """

    smooth = True
    _latest: tuple[float, tuple[Array, Function, float, float]] | None = None

    def __init__(self, h: Function, H: Array) -> None:
        self.h, self.H, self.size = h, H, h.size
        spectrum = H if H.ndim == 1 else np.linalg.eigvalsh(H)
        self.lipschitz, self.modulus = float(spectrum.max()), float(spectrum.min())

    def __repr__(self) -> str:
        return f"{self.h!r} □ quadratic"

    @property
    def width(self) -> int:
        return self.h.width

    @cached_property
    def _inverse(self) -> Array:
        return 1 / self.H if self.H.ndim == 1 else np.asarray(np.linalg.inv(self.H), dtype=float)

    def dual_gradient(self, s: Array) -> Array:
        """∇l*(s), whose Lipschitz constant is 1 / `modulus`."""
        return self._inverse * s if self.H.ndim == 1 else self._inverse @ s

    def _evened(self, extra: float) -> tuple[Array, Function, float, float]:
        """Factors d that even out H⁻¹ + extra I as far as h allows, h(d ·), and the ends of the evened spectrum."""
        if self._latest is None or self._latest[0] != extra:
            inverse = self._inverse
            diagonal = (inverse if inverse.ndim == 1 else inverse.diagonal()).reshape(-1, self.h.width)
            d = np.repeat(np.sqrt(extra + diagonal @ np.full(self.h.width, 1 / self.h.width)), self.h.width)
            if inverse.ndim == 1:
                spectrum = (inverse + extra) / d**2
            else:
                spectrum = np.linalg.eigvalsh((inverse + extra * np.eye(self.size)) / d / d[:, None])
            self._latest = extra, (d, self.h.rescaled(d), float(spectrum.max()), float(spectrum.min()))
        return self._latest[1]

    def _dual(self, v: Array, extra: float) -> Array:
        """The s that minimises h*(s) + l*(s) + ½ extra ‖s‖² - ⟨v, s⟩. The iteration runs on d s."""
        d, h, top, bottom = self._evened(extra)
        momentum = (np.sqrt(top) - np.sqrt(bottom)) / (np.sqrt(top) + np.sqrt(bottom))
        s = ahead = np.zeros(self.size)
        for _ in range(1 if momentum < 1e-15 else int(40 / (1 - momentum))):
            slope = (v - self.dual_gradient(ahead / d) - extra * ahead / d) / d
            new = h.inverse_resolvent(ahead + slope / top, 1 / top)
            if not norm(new - ahead) > 1e-15 * norm(new):
                return new / d
            s, ahead = new, new + momentum * (new - s)
        return s / d

    def gradient(self, v: Array) -> Array:
        return self._dual(v, 0.0)

    def value(self, v: Array) -> float:
        s = self.gradient(v)
        r = self.dual_gradient(s)
        return self.h.value(v - r) + dot(r, s) / 2

    def prox(self, v: Array, step: float, out: Array) -> None:
        out[:] = v - step * self._dual(v, step)

    def rescaled(self, d: Array) -> Function:
        return InfimalConvolution(self.h.rescaled(d), self.H * d * (d if self.H.ndim == 1 else d[:, None]))

    def data_sizes(self) -> Sizes:
        return self.h.data_sizes()

    def recession(self, d: Array) -> tuple[Array, float]:
        return self.h.recession(d)


def split_infimal(C: Blocks) -> tuple[Blocks, Callable[[Array], Array] | None, float]:
    """C with h in place of each h □ l; ∇l* on all rows, or None if there is no l; and its Lipschitz constant."""
    blocks, found = [], []
    for block in C:
        f = block.operator
        inner, signs, shift = (f.inner, f.signs, f.shift) if isinstance(f, Moved) else (f, 1.0, 0.0)
        if isinstance(inner, InfimalConvolution):
            found.append((block.where, inner, signs))
            block = replace(block, operator=moved(inner.h, signs, shift))
        blocks.append(block)
    if not found:
        return C, None, 0.0

    def gradient(s: Array) -> Array:
        out = np.zeros(s.size)
        for where, inner, signs in found:
            out[where] = signs * inner.dual_gradient(signs * s[where])
        return out

    return C.with_blocks(blocks), gradient, max(1 / inner.modulus for _, inner, _ in found)
