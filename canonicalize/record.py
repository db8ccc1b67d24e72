"""Writing down weighted pieces as functions of columns, each with its source and its player."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..modeling.atoms.spectral import OF_EIGENVALUES
from ..modeling.cones import semidefinite
from ..modeling.expression import Expression
from ..modeling.leaves import Variable
from ..modeling.nodes import Family, Piece
from ..operators.arrays import Array, Indices, Numbers
from ..operators.functions import Function, SymmetricMatrices
from ..operators.vectors import is_uniform
from .affine import Affine
from .linearize import Linearizer
from .model import Record, Sources

_CHECKPOINT_EVERY = 512
"""Records between looks at the clock: a few milliseconds of work."""


class Recorder:
    """Keeps the records. `source` and `side` are those of the term or constraint that is being read."""

    def __init__(self, linearize: Linearizer, checkpoint: Callable[[], None]) -> None:
        self.linearize, self.columns, self.checkpoint = linearize, linearize.columns, checkpoint
        self.source: Any = None
        self.side = 0
        self.sources, self.records = Sources(), list[Record]()
        self._maximised: list[slice] = []
        self._unsymmetrized: dict[int, tuple[Variable, int]] = {}

    def affine(self, expr: Expression, chain: bool = False) -> Affine:
        """New unknowns belong to the player whose term is being read."""
        first = self.columns.size
        affine = self.linearize(expr, chain)
        if self.side:
            self._maximised.append(slice(first, self.columns.size))
        return affine

    def declare(self, variable: Variable, side: int) -> None:
        """Give one of the user's variables its columns."""
        self.side = side
        self.affine(variable)
        if variable.symmetric and variable.size > 1:
            self._unsymmetrized[self.columns_of(variable).start] = variable, side

    def columns_of(self, variable: Variable) -> slice:
        start = self.linearize.starts[id(variable)]
        return slice(start, start + variable.size)

    def sides(self) -> Indices:
        """The side of each unknown."""
        sides = np.zeros(self.columns.size, dtype=np.int8)
        for columns in self._maximised:
            sides[columns] = 1
        return sides

    def symmetrize(self) -> None:
        """Record the symmetry of each variable whose symmetry no function has taken over."""
        for variable, side in list(self._unsymmetrized.values()):
            self.source, self.side = f"{variable} symmetric", side
            self.emit(Piece(Family(_symmetric, variable.shape[-1] ** 2), variable), 1.0)

    def emit(self, piece: Piece, weights: Numbers) -> int:
        """Record a weighted piece, and return its first slot."""
        if len(self.records) % _CHECKPOINT_EVERY == 0:
            self.checkpoint()
        family, parameters, affine = piece.family, piece.parameters, self.affine(piece.argument)
        first = self.sources.size
        if family.build in (semidefinite, *OF_EIGENVALUES) and self._is_symmetric_variable(affine):
            family = family._replace(options=(True, *family.options[1:]))
        if not (weights.all() if isinstance(weights, np.ndarray) else weights):
            # A term with weight zero still restricts its argument to its domain, as in CVXPY.
            each = np.broadcast_to(weights, affine.size // family.width)
            implied = family.width == 1 and piece.argument.nonneg and piece.argument.is_affine()
            if not implied and piece.function(np.ones(each.size)).domain() is not None:
                self._record(Family(_domain, family.width, (family,)), affine, 1.0, parameters, each == 0)
            self._record(family, affine, weights, parameters, each != 0)
        else:
            self._record(family, affine, weights, parameters)
        return first

    def _record(
        self, family: Family, affine: Affine, weights: Numbers, parameters: tuple[Numbers, ...], kept: Any = None
    ) -> None:
        if kept is not None:
            affine = affine.taken(np.flatnonzero(np.repeat(kept, family.width)))
            weights, *rest = (p[kept] if isinstance(p, np.ndarray) else p for p in (weights, *parameters))
            parameters = tuple(rest)
        if affine.size:
            slot = self.sources.add(self.source, affine.size, kept)
            self.records.append(Record(family, affine, weights, parameters, slot, self.side))

    def _is_symmetric_variable(self, affine: Affine) -> bool:
        """Whether it is a multiple of a symmetric variable plus a symmetric constant.

        If so, the function takes over the variable's symmetry, and one projection serves both.
        """
        if not (affine.plain and affine.size and int(affine.cols[0]) in self._unsymmetrized):
            return False
        variable, _ = self._unsymmetrized[int(affine.cols[0])]
        if not np.array_equal(affine.cols, self.affine(variable).cols):
            return False
        offset = affine.offsets().reshape(variable.shape)
        if not (is_uniform(affine.vals) and affine.vals[0] and np.array_equal(offset, offset.mT)):
            return False
        del self._unsymmetrized[int(affine.cols[0])]
        return True


def _domain(weights: Array, width: int, *rest: Any) -> Function:
    *parameters, family = rest
    return family.build(weights, width, *parameters, *family.options).domain()


def _symmetric(weights: Array, width: int) -> Function:
    return SymmetricMatrices(weights.size, round(width**0.5))
