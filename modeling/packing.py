"""How a complex, Hermitian, diagonal or sparse array is kept as a vector of real numbers, with none to spare."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..operators.arrays import Array, Indices
from .expression import Shape

ATTRIBUTES = "complex", "imag", "hermitian", "diag", "sparsity"
ZERO = -1
"""The place of a part that is always zero."""


class Packing:
    """`places[..., 0]` and `places[..., 1]` say where the real and imaginary part of each entry stand in the vector.

    Attributes:
        attributes: Those of `ATTRIBUTES` that were asked for.
        signs: What the number at the place of each imaginary part is multiplied by.
        pattern: The indices of the entries that need not be zero, or None for all.
    """

    def __init__(self, shape: Shape, attributes: dict[str, Any], symmetric: bool, semidefinite: bool) -> None:
        self.shape, self.attributes = shape, attributes
        self.is_complex = bool(attributes.keys() & {"complex", "imag", "hermitian"})
        self.hermitian = "hermitian" in attributes or (self.is_complex and semidefinite)
        self.mirrored = self.hermitian or symmetric or semidefinite
        if (self.mirrored or "diag" in attributes) and (len(shape) < 2 or shape[-1] != shape[-2]):
            raise ValueError(f"A diagonal, symmetric or Hermitian matrix must be square, but the shape is {shape}.")
        self.pattern = _pattern(shape, attributes)
        free = np.zeros((*shape, 2), dtype=bool)
        free[self.pattern or ...] = "imag" not in attributes, self.is_complex
        self.signs: Array | float = 1.0
        if self.mirrored:
            above = np.triu(np.ones(shape[-2:], dtype=bool), 1)
            free = free & free.swapaxes(-2, -3) & np.stack([~above.T, above if self.hermitian else ~above.T], axis=-1)
            self.signs = np.where(above.T, -1.0, 1.0) if self.hermitian else 1.0
        self._free, self.size = free, int(free.sum())
        self.places: Indices = np.where(free, np.cumsum(free).reshape(free.shape) - 1, ZERO)
        if self.mirrored:
            self.places = np.maximum(self.places, self.places.swapaxes(-2, -3))

    @property
    def is_whole(self) -> bool:
        """Whether the vector is simply each entry's two parts in turn."""
        return self.size == 2 * math.prod(self.shape)

    @property
    def sources(self) -> Indices:
        """For each number of the vector, its row-major position among the parts."""
        return np.flatnonzero(self._free)

    @property
    def rule(self) -> str:
        """What a value must be."""
        words = {"imag": "imaginary", "diag": "diagonal", "sparsity": "zero outside its sparsity pattern"}
        rules = [word for name, word in words.items() if name in self.attributes]
        return " and ".join(["Hermitian" if self.hermitian else "symmetric"] * self.mirrored + rules)

    def pack(self, value: Any) -> Array:
        return np.stack([np.real(value), np.imag(value)], axis=-1)[self._free]

    def unpack(self, vector: Array) -> Any:
        parts = np.append(vector, 0.0)[self.places]
        return parts[..., 0] + 1j * (self.signs * parts[..., 1]) if self.is_complex else parts[..., 0]

    def summed(self, value: Any) -> Array:
        """The adjoint of `unpack`."""
        parts = np.stack([np.real(value), self.signs * np.imag(value)], axis=-1)
        return np.bincount(self.places.ravel() - ZERO, parts.ravel(), self.size + 1)[1:].astype(float)

    @property
    def counts(self) -> Indices:
        """In how many places each number of the vector stands."""
        return np.bincount(self.places.ravel() - ZERO, minlength=self.size + 1)[1:]

    def shown(self, vector: Array) -> Any:
        """The value for a user. That of a diagonal matrix is sparse, as in CVXPY."""
        value = np.asarray(self.unpack(vector))
        return sp.diags_array(np.diagonal(value).copy()) if "diag" in self.attributes and value.ndim == 2 else value


def _pattern(shape: Shape, attributes: dict[str, Any]) -> tuple[Indices, ...] | None:
    if "diag" in attributes:
        return np.nonzero(np.broadcast_to(np.eye(shape[-1], dtype=bool), shape))
    if "sparsity" not in attributes:
        return None
    try:
        pattern = tuple(np.asarray(index, dtype=int) for index in attributes["sparsity"])
        np.ravel_multi_index(pattern, shape)
    except (TypeError, ValueError):
        raise ValueError(
            f"sparsity must hold an array of indices for each axis of the shape {shape}, as np.nonzero gives them."
        ) from None
    return pattern
