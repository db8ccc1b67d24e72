"""A block's share of the Newton matrix, in a form that adds up, and the solve with the sum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...operators.arrays import Array, Matrix
from ...operators.linear import dense
from ...operators.linear.written import Written
from ...operators.systems.dense_gram import add_gram
from ...operators.systems.normal_matrix import gram
from ...operators.systems.prices import BLOCKED, INDEXED
from ...operators.systems.roots import square_root

Rows = tuple[Matrix, Array]
"""M and w, which stand for Mᵀ diag(w) M."""

_FLAT = 1e-10
"""With a unit diagonal, a smaller pivot has lost too many of its digits to the rounding of the products."""
_DEPENDENT = 1e-13
"""Columns that are nearer than this angle to dependence owe their difference to rounding."""
_CHUNK, _PANEL = 2**19, 32
"""The entries that go to one update of a QR factorization, and LAPACK's block size for it."""


def gram_work(M: Written) -> float:
    """That of one Mᵀ diag(w) M."""
    lengths = np.diff(M.thin.indptr).astype(float)
    return (BLOCKED * M.shape[1] / 2 + 3) * M.full.size + INDEXED * float(lengths @ lengths)


def _absorbed(R: Array, rows: Matrix, w: Array | None = None) -> Array:
    """The triangle of the QR factorization of R, which is overwritten, above the weighted rows."""
    step = max(_CHUNK // len(R), len(R))
    for first in range(0, rows.shape[0], step):
        chunk = np.array(dense(rows[first : first + step]), order="F")
        if w is not None:
            chunk *= np.sqrt(w[first : first + step, None])
        R = lapack.dtpqrt(0, min(_PANEL, len(R)), R, chunk, overwrite_a=1, overwrite_b=1)[0]
    return R


@dataclass(frozen=True)
class Curvature:
    """A semidefinite H by one packed triangle: its own, or if `is_root`, that of an R with RᵀR = H.

    A root takes several times as long, and resolves twice the digits.
    """

    packed: Array
    order: int
    is_root: bool

    @classmethod
    def of(cls, parts: Sequence[Rows], order: int, is_root: bool, rest: Array | None = None) -> "Curvature":
        """That of the sum of the parts and of a symmetric matrix."""
        total = np.zeros((order, order), order="F")
        if is_root and all(w.min(initial=0.0) >= 0 for _, w in parts):
            for M, w in parts:
                total = _absorbed(total, M, w)
            return cls._packed(total if rest is None else _absorbed(total, square_root(rest)), True)
        for M, w in parts:
            if isinstance(M, np.ndarray):
                add_gram(total, M, w)
            elif M.nnz:
                split = Written.split(M)
                add_gram(total, split.full, w[split.at])
                total += dense(gram(split.thin, w))
        found = cls._packed((total if rest is None else total + rest).T, False)
        return cls.of([], order, True, found.matrix()) if is_root else found

    @classmethod
    def _packed(cls, upper: Array, is_root: bool) -> "Curvature":
        return cls(lapack.dtrttp(upper)[0], len(upper), is_root)

    @property
    def nbytes(self) -> int:
        return self.packed.nbytes

    def triangle(self) -> Array:
        return lapack.dtpttr(self.order, self.packed)[0]

    def matrix(self) -> Array:
        upper = self.triangle()
        return upper.T @ upper if self.is_root else upper + np.triu(upper, 1).T

    def __add__(self, other: "Curvature") -> "Curvature":
        if self.is_root:
            return self._packed(_absorbed(self.triangle(), other.triangle()), True)
        return Curvature(self.packed + other.packed, self.order, False)

    def through(self, S: Matrix) -> "Curvature":
        """Sᵀ H S."""
        if self.is_root:
            return self.of([(self.triangle() @ S, np.ones(self.order))], S.shape[1], True)
        return self._packed(S.T @ (self.matrix() @ S), False)


class Inverse:
    """Solves with H, and leaves out the directions in which it has no curvature."""

    def __init__(self, H: Curvature) -> None:
        upper = H.triangle()
        if not np.isfinite(upper).all():
            raise np.linalg.LinAlgError("The Newton matrix is not finite.")
        diagonal = np.sum(upper * upper, axis=0) if H.is_root else upper.diagonal()
        self.scale = scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
        factor, failed = (upper * scale, 0) if H.is_root else lapack.dpotrf(upper * scale * scale[:, None])
        self.factor: Array = factor
        self.is_flat = bool(failed or np.abs(self.factor.diagonal()).min() ** 2 < _FLAT)
        """Whether it takes a root of H to solve with it."""
        self.null = np.empty((0, H.order))
        self._root: Array | None = None
        if H.is_root and self.is_flat:
            _, sizes, directions = np.linalg.svd(self.factor)
            kept = sizes > _DEPENDENT * sizes[0]
            self.null, self._root = directions[~kept], directions[kept] / sizes[kept, None]

    def __call__(self, r: Array) -> Array:
        if self._root is None:
            return self.scale * lapack.dpotrs(self.factor, self.scale * r)[0]
        return self.scale * ((self._root @ (self.scale * r)) @ self._root)

    def unopposed(self, r: Array) -> Array:
        """The direction without curvature along which the slope r rises fastest."""
        return self.scale * ((self.null @ (self.scale * r)) @ self.null)
