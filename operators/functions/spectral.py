"""Functions of the eigenvalues or singular values of matrices."""

import copy
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Mask, Matrix, Numbers
from ..systems.eigenpairs import LEAST_ORDER, Spectrum
from ..vectors import EPS
from .base import Function, Sizes
from .cones import Cone
from .scalar import NegLog
from .separable import Separable, nonzero

_PARTIAL = 0.6
"""The smaller side of a spectrum takes at most about this share of the work of the whole."""


class MatrixFunction(Function):
    """`inner` of the spectra of a batch of matrices, each stored row by row.

    `inner` must treat the entries of one spectrum alike.
    """

    def __init__(self, inner: Function, rows: int, columns: int) -> None:
        self.inner, self.rows, self.columns = inner, rows, columns
        self.order = min(rows, columns)
        self.count = inner.size // self.order
        self.size = self.count * rows * columns
        self.is_indicator = inner.is_indicator

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.inner!r})"

    @property
    def width(self) -> int:
        return self.rows * self.columns

    @property
    def cost(self) -> float:
        return self.size * (3.0 * self.order + 400) + 1e5

    def matrices(self, v: Array) -> Array:
        return v.reshape(self.count, self.rows, self.columns)

    @abstractmethod
    def spectra(self, v: Array) -> Array: ...

    @abstractmethod
    def mapped(self, v: Array, change: Callable[[Array], Array]) -> Array:
        """The matrices with the same vectors and a changed spectrum."""

    def with_inner(self, inner: Function) -> "MatrixFunction":
        other = copy.copy(self)
        other.inner, other.is_indicator = inner, inner.is_indicator
        return other

    def value(self, v: Array) -> float:
        return 0.0 if self.is_indicator else self.inner.value(self.spectra(v))

    def rescaled(self, d: Array) -> Function:
        return self.with_inner(self.inner.rescaled(np.repeat(d[:: self.width], self.order)))

    def domain(self) -> Function | None:
        inner = self.inner.domain()
        return None if inner is None else self.with_inner(inner)

    def data_sizes(self) -> Sizes:
        places, slopes = self.inner.data_sizes()
        spread = np.sqrt(self.width / self.order)
        return [p / spread for p in places], [s / spread for s in slopes]

    def _through(self, v: Array, rule: Callable[[Array], tuple[Array, float]]) -> tuple[Array, float]:
        return self.mapped(v, lambda spectrum: rule(spectrum)[0]).ravel(), rule(self.spectra(v))[1]

    def support(self, y: Array) -> tuple[Array, float]:
        return self._through(y, self.inner.support)

    def recession(self, d: Array) -> tuple[Array, float]:
        return self._through(d, self.inner.recession)

    def levels(self) -> Numbers:
        own = np.broadcast_to(self.inner.levels(), self.inner.size)[:: self.order]
        return np.repeat(own * np.sqrt(self.order / self.width), self.width)

    def outside(self, v: Array, slack: Array) -> Mask | bool:
        if self.inner.domain() is None:
            return False
        each = np.repeat(np.linalg.norm(slack.reshape(self.count, -1), axis=1), self.order)
        missed = np.broadcast_to(self.inner.outside(self.spectra(v), each), self.inner.size)
        return np.repeat(missed.reshape(self.count, -1).any(axis=1), self.width)

    def conjugate(self, y: Array) -> float:
        return self.inner.conjugate(self.spectra(y) if y.any() else np.zeros(self.inner.size))


class Eigenvalues(MatrixFunction):
    """A function of the eigenvalues of the symmetric part.

    With `symmetric`, the domain holds only symmetric matrices; without, the skew part is free.
    """

    def __init__(self, inner: Function, order: int, symmetric: bool) -> None:
        super().__init__(inner, order, order)
        self.symmetric = symmetric
        self.is_psd_cone = (
            isinstance(inner, Separable)
            and inner.is_indicator
            and bool(np.all(inner.lower == 0) and np.all(inner.upper == np.inf))
        )
        self.is_semidefinite = isinstance(inner, Separable) and bool(
            np.all(inner.limits[0] == 0) and np.all(inner.limits[1] == np.inf)
        )
        """Whether the domain is the cone, so that it does not depend on the units of a row and column."""

    @property
    def cost(self) -> float:
        is_partial = self.is_psd_cone and self.count == 1 and self.order >= LEAST_ORDER
        return super().cost * (_PARTIAL if is_partial else 1.0)

    def with_inner(self, inner: Function) -> "Eigenvalues":
        return Eigenvalues(inner, self.order, self.symmetric)

    def _symmetric_part(self, v: Array) -> Array:
        V = self.matrices(v)
        return (V + V.mT) / 2

    def _skew_part(self, v: Array) -> Array:
        return v - self._symmetric_part(v).ravel()

    def spectra(self, v: Array) -> Array:
        return np.linalg.eigvalsh(self._symmetric_part(v)).astype(float).ravel()

    def mapped(self, v: Array, change: Callable[[Array], Array]) -> Array:
        values, vectors = np.linalg.eigh(self._symmetric_part(v))
        changed = (vectors * change(values.ravel()).reshape(self.count, 1, -1)) @ vectors.mT
        return (changed + changed.mT) / 2

    def _project(self, v: Array) -> Array:
        """The projection of one matrix onto the cone, from the smaller side of its spectrum."""
        spectrum = Spectrum(S := self._symmetric_part(v)[0])
        is_upper = 2 * (negative := spectrum.count_below(0.0)) >= self.order
        values, vectors = spectrum.pairs(negative, self.order) if is_upper else spectrum.pairs(0, negative)
        root = vectors * np.sqrt(np.abs(values))[:, None]
        return root.T @ root if is_upper else S + root.T @ root

    def prox(self, v: Array, step: float, out: Array) -> None:
        if self.is_psd_cone and self.count == 1:
            out[:] = self._project(v).ravel()
        else:
            out[:] = self.mapped(v, lambda values: self.inner.resolvent(values, step)).ravel()
        if not self.symmetric:
            out += self._skew_part(v)

    def domain(self) -> Function | None:
        inner = self.inner.domain()
        if inner is None:
            return SymmetricMatrices(self.count, self.order) if self.symmetric else None
        return self.with_inner(inner)

    def _units(self, sizes: Array) -> Array:
        """√(sᵢᵢ sⱼⱼ) for each entry, from the diagonals."""
        roots = np.sqrt(np.maximum(np.diagonal(self.matrices(sizes), axis1=1, axis2=2), 0.0))
        return (roots[:, :, None] * roots[:, None, :]).ravel()

    def _trimmed(self, v: Array) -> Array:
        """Semidefinite matrices near these, entry by entry: the projection is taken with a unit diagonal."""
        units = self._units(v)
        even = np.divide(v, units, out=np.zeros(self.size), where=units > 0)
        return units * self.mapped(even, lambda values: np.maximum(values, 0.0)).ravel()

    def support(self, y: Array) -> tuple[Array, float]:
        near, value = super().support(y)
        if self.is_semidefinite:
            near = -self._trimmed(-near * (y != 0))
        return near + self._skew_part(y) if self.symmetric else near, value

    def recession(self, d: Array) -> tuple[Array, float]:
        near, slope = super().recession(d)
        if self.is_semidefinite:
            near = self._trimmed(near * (d != 0))
        return near if self.symmetric else near + self._skew_part(d), slope

    def spread(self, sizes: Array) -> Array:
        return np.maximum(sizes, self._units(sizes)) if self.is_semidefinite else super().spread(sizes)

    def verified(self, v: Array, s: Array) -> tuple[Array, float]:
        if not self.is_psd_cone:
            return s, 0.0
        return s, float(np.abs(np.sum(self.matrices(s) * self.matrices(v), axis=(1, 2))).sum())

    def implied(self, sizes: Array) -> Array:
        if not self.is_semidefinite:
            return super().implied(sizes)
        S = self.matrices(sizes)
        diagonal = np.diagonal(S, axis1=1, axis2=2)[:, None, :]
        needed = (S * S / np.where(diagonal > 0, diagonal, np.inf)).max(axis=2, keepdims=True)
        return np.where(np.eye(self.order, dtype=bool), needed, self.matrices(self._units(sizes))).ravel()

    def outside(self, v: Array, slack: Array) -> Mask | bool:
        skewed = self.symmetric and _is_skewed(self.matrices(v), self.matrices(slack))
        if not self.is_semidefinite:
            return super().outside(v, slack) | skewed
        raised = (self._symmetric_part(v) + self.matrices(slack) * np.eye(self.order)).ravel()
        units = self._units(np.abs(raised))
        least = self.spectra(raised / np.where(units > 0, units, 1.0))[:: self.order]
        return np.repeat(least < -self.order * EPS, self.width) | skewed

    def conjugate(self, y: Array) -> float:
        return super().conjugate(y) if self.symmetric or not self._skew_part(y).any() else np.inf

    def balancing(self, sizes: Array) -> Matrix | None:
        """X ↦ D X D with det D = 1, which keeps the cone and the determinant."""
        f = self.inner
        is_log = isinstance(f, Separable) and isinstance(f.phi, NegLog) and not any(map(nonzero, (f.c, f.q, f.shift)))
        if not (self.is_psd_cone or (self.is_semidefinite and is_log)):
            return None
        units = self.matrices(self._units(sizes))
        means = np.exp(np.log(units).mean(axis=(1, 2), keepdims=True))
        return sp.diags_array((means / units).ravel())


def _is_skewed(V: Array, slack: Array) -> Mask:
    """The entries that differ from their mirror images by more than their slack, or than that of their diagonal."""
    roots = np.sqrt(np.diagonal(slack, axis1=1, axis2=2))
    allowed = np.maximum(np.minimum(slack, slack.mT), roots[:, :, None] * roots[:, None, :])
    return (np.abs(V - V.mT) > 2 * allowed).ravel()


class SingularValues(MatrixFunction):
    """A function of the singular values; `inner` must also ignore signs."""

    def spectra(self, v: Array) -> Array:
        return np.linalg.svd(self.matrices(v), compute_uv=False).astype(float).ravel()

    def mapped(self, v: Array, change: Callable[[Array], Array]) -> Array:
        U, values, Vt = np.linalg.svd(self.matrices(v), full_matrices=False)
        return (U * change(values.ravel()).reshape(self.count, 1, -1)) @ Vt

    def prox(self, v: Array, step: float, out: Array) -> None:
        inner = self.inner
        if self.count == 1 and isinstance(inner, Separable) and inner.has_kink:
            level = step * float(np.max(inner.right))
            X = self.matrices(v)[0] if self.rows >= self.columns else self.matrices(v)[0].T
            gram = X.T @ X
            # The Gram matrix squares the range of the values, so it serves while that range is short.
            if np.trace(gram) < 1e6 * level**2:
                squares, vectors = (spectrum := Spectrum(gram)).pairs(spectrum.count_below(level**2), self.order)
                shrunk = ((X @ vectors.T) * (1 - level / np.sqrt(squares))) @ vectors
                self.matrices(out)[0] = shrunk if self.rows >= self.columns else shrunk.T
                return
        out[:] = self.mapped(v, lambda values: inner.resolvent(values, step)).ravel()


class SymmetricMatrices(Cone):
    """The indicator of a batch of symmetric matrices."""

    def __init__(self, count: int, order: int) -> None:
        super().__init__(np.ones(count), order * order)
        self.order = order

    def prox(self, v: Array, step: float, out: Array) -> None:
        V = v.reshape(-1, self.order, self.order)
        out[:] = ((V + V.mT) / 2).ravel()

    def spread(self, sizes: Array) -> Array:
        S = sizes.reshape(-1, self.order, self.order)  # each pair of mirror images is a constraint of its own
        return np.maximum(S, S.mT).ravel()

    def outside(self, v: Array, slack: Array) -> Mask:
        return _is_skewed(*(part.reshape(-1, self.order, self.order) for part in (v, slack)))

    def support(self, y: Array) -> tuple[Array, float]:
        return y - self.resolvent(y, 1.0), 0.0

    def recession(self, d: Array) -> tuple[Array, float]:
        return self.resolvent(d, 1.0), 0.0

    def conjugate(self, y: Array) -> float:
        Y = y.reshape(-1, self.order, self.order)
        return np.inf if (Y + Y.mT).any() else 0.0
