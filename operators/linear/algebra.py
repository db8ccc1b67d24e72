"""Products, sums and stacks of maps."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
import scipy.sparse as sp

from ...runtime.caching import cached_property, while_held
from ..arrays import Array, Indices, Matrix, Numbers
from .base import Adjoint, LinearMap
from .compressed import add_into, as_compressed, piled, product, relabelled, repeated, rescaled, summed
from .matrices import SPARSE_COST, Dense, Sparse, dense, is_mostly_full
from .simple import Diagonal, Selection

CALL_COST = 5000.0
"""The interpreter's overhead for one more map, in the units of `LinearMap.cost`."""

# A matrix up to this size is copied with its scaling, which saves two passes in each product.
_FOLD_DENSE, _FOLD_SPARSE = 100_000, 2_000_000
_EXPLICIT_BONUS = 2
"""A matrix may be this much slower to apply, since it gives its scales exactly and can be factored at once."""
_BATCH_PASSES = 6
"""The work on each entry of a batch's input and output: they are transposed and copied."""
_WELL_FILLED = 2
"""A batch is written out to multiply a matrix that has an entry for every so many rows."""


class Product(LinearMap):
    """factors[0] ∘ factors[1] ∘ ..."""

    def __init__(self, factors: Sequence[LinearMap]) -> None:
        self.factors = tuple(factors)
        self.shape = factors[0].shape[0], factors[-1].shape[1]
        self.cost = sum(factor.cost + CALL_COST for factor in factors)
        self.entries = factors[0].entries
        for factor in factors[1:]:
            self.entries = product_entries(self.entries, factor, self.shape[0])

    @cached_property
    def _between(self) -> list[Array]:
        return [np.empty(factor.shape[1]) for factor in self.factors[:-1]]

    def __repr__(self) -> str:
        return " ∘ ".join(map(repr, self.factors))

    def apply(self, x: Array, out: Array) -> Array:
        for factor, buffer in zip(self.factors[:0:-1], self._between[::-1], strict=True):
            x = factor.apply(x, buffer)
        return self.factors[0].apply(x, out)

    def adjoint(self, y: Array, out: Array) -> Array:
        for factor, buffer in zip(self.factors, self._between, strict=False):
            y = factor.adjoint(y, buffer)
        return self.factors[-1].adjoint(y, out)

    def squares(self, w: Array) -> Array:
        return reduce(lambda w, factor: factor.squares(w), self.factors[::-1], w)

    def squares_adjoint(self, w: Array) -> Array:
        return reduce(lambda w, factor: factor.squares_adjoint(w), self.factors, w)

    @while_held
    def matrix(self) -> Matrix:
        for k, factor in enumerate(self.factors[:-1]):
            rest = self.factors[k + 1 :]
            if isinstance(factor, Batched) and not all(isinstance(other, Diagonal | Selection) for other in rest):
                right = factor.times(compose(*rest).matrix())  # it may have far more entries than what it acts on
                return _product(compose(*self.factors[:k]).matrix(), right) if k else right
        first, *others = self.factors
        if isinstance(first, Diagonal) and others:
            return _rescaled(first.factors, compose(*others).matrix(), 1.0)
        return reduce(_times, others, first.matrix())


def product_entries(left_entries: float, right: LinearMap, rows: int) -> float:
    """About how many nonzeros a product has, if they are spread evenly."""
    if np.isinf(left_entries) or np.isinf(right.entries):
        return np.inf
    return min(left_entries * right.entries / max(right.shape[0], 1), rows * right.shape[1])


def _rescaled(rows: Numbers, matrix: Matrix, columns: Numbers) -> Matrix:
    if not isinstance(matrix, np.ndarray):
        return rescaled(rows, as_compressed(matrix), columns)
    if not isinstance(rows, np.ndarray):
        return matrix * (rows * columns)
    result = matrix * rows[:, None]
    if isinstance(columns, np.ndarray) or columns != 1:
        result *= columns
    return result


def _times(left: Matrix, right: LinearMap) -> Matrix:
    if isinstance(right, Diagonal):
        return _rescaled(1.0, left, right.factors)
    if isinstance(left, np.ndarray):
        if isinstance(right, Selection) and isinstance(right.key, slice):
            if right.shape[1] > 4 * right.shape[0]:
                return relabelled(as_compressed(left), right.key, right.shape[1])
            padded = np.zeros((left.shape[0], right.shape[1]))
            padded[:, right.key] = left
            return padded
    elif isinstance(right, Selection):
        return relabelled(as_compressed(left), right.key, right.shape[1])
    elif isinstance(right, Dense) and not is_mostly_full(left.nnz * right.shape[1], (left.shape[0], right.shape[1])):
        return _product(left, as_compressed(right.array))  # most rows of the product are empty
    return _product(left, right.matrix())


def _product(left: Matrix, right: Matrix) -> Matrix:
    is_sparse = sp.issparse(left) and sp.issparse(right)
    return product(as_compressed(left), as_compressed(right)) if is_sparse else left @ right


def _full(A: LinearMap) -> Array:
    """The dense matrix of a sum or a stack, whose parts are written straight into it."""
    _write(out := np.empty(A.shape), A, adds=False)
    return out


def _write(out: Array, A: LinearMap, adds: bool) -> None:
    if isinstance(A, Stack):
        for part, rows in zip(A.parts, A.rows, strict=True):
            _write(out[rows], part, adds)
    elif isinstance(A, Sum):
        for k, part in enumerate(A.parts):
            _write(out, part, adds or k > 0)
    else:
        columns = slice(0, A.shape[1])
        if isinstance(A, Product) and isinstance(last := A.factors[-1], Selection) and isinstance(last.key, slice):
            A, columns = compose(*A.factors[:-1]), last.key
        if not isinstance(matrix := A.matrix(), np.ndarray):
            if not adds:
                out.fill(0.0)
            add_into(out, as_compressed(matrix), columns.start)
        elif adds:
            out[:, columns] += matrix
        else:
            out[:, : columns.start], out[:, columns], out[:, columns.stop :] = 0.0, matrix, 0.0


class Sum(LinearMap):
    """The sum of maps of one shape."""

    def __init__(self, parts: Sequence[LinearMap]) -> None:
        self.parts = tuple(parts)
        self.shape = parts[0].shape
        self.cost = sum(part.cost + sum(self.shape) + CALL_COST for part in parts)
        self.entries = sum(part.entries for part in parts)

    @cached_property
    def _buffer(self) -> Array:
        return np.empty(max(self.shape))

    def __repr__(self) -> str:
        return "(" + " + ".join(map(repr, self.parts)) + ")"

    def apply(self, x: Array, out: Array) -> Array:
        self.parts[0].apply(x, out)
        for part in self.parts[1:]:
            out += part.apply(x, self._buffer[: out.size])
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        self.parts[0].adjoint(y, out)
        for part in self.parts[1:]:
            out += part.adjoint(y, self._buffer[: out.size])
        return out

    def squares(self, w: Array) -> Array:
        return reduce(np.add, (part.squares(w) for part in self.parts))

    def squares_adjoint(self, w: Array) -> Array:
        return reduce(np.add, (part.squares_adjoint(w) for part in self.parts))

    @while_held
    def matrix(self) -> Matrix:
        if is_mostly_full(self.entries, self.shape):
            return _full(self)
        matrices = [as_compressed(part.matrix()) for part in self.parts]
        return summed(matrices) if len(matrices) > 2 else reduce(lambda a, b: a + b, matrices)


class Stack(LinearMap):
    """Maps of one domain, one above the other."""

    def __init__(self, parts: Sequence[LinearMap]) -> None:
        self.parts = tuple(parts)
        ends = list(accumulate((part.shape[0] for part in parts), initial=0))
        self.rows = [slice(start, stop) for start, stop in pairwise(ends)]
        self.shape = ends[-1], parts[0].shape[1]
        self.cost = sum(part.cost + self.shape[1] + CALL_COST for part in parts)
        self.entries = sum(part.entries for part in parts)

    @cached_property
    def _buffer(self) -> Array:
        return np.empty(self.shape[1])

    def __repr__(self) -> str:
        return "[" + "; ".join(map(repr, self.parts)) + "]"

    def apply(self, x: Array, out: Array) -> Array:
        for part, rows in zip(self.parts, self.rows, strict=True):
            part.apply(x, out[rows])
        return out

    def adjoint(self, y: Array, out: Array) -> Array:
        self.parts[0].adjoint(y[self.rows[0]], out)
        for part, rows in zip(self.parts[1:], self.rows[1:], strict=True):
            out += part.adjoint(y[rows], self._buffer)
        return out

    def squares(self, w: Array) -> Array:
        return np.concatenate([part.squares(w) for part in self.parts])

    def squares_adjoint(self, w: Array) -> Array:
        pairs = zip(self.parts, self.rows, strict=True)
        return reduce(np.add, (part.squares_adjoint(w[rows]) for part, rows in pairs))

    def matrix(self) -> Matrix:
        if is_mostly_full(self.entries, self.shape):
            return _full(self)
        return piled([as_compressed(part.matrix()) for part in self.parts])


class Batched(LinearMap):
    """M X for a matrix X with `count` columns, or X Mᵀ for one with `count` rows."""

    def __init__(self, inner: LinearMap, count: int, from_left: bool) -> None:
        self.inner, self.count, self.from_left = inner, count, from_left
        self.shape = inner.shape[0] * count, inner.shape[1] * count
        is_stored = isinstance(inner.inner if isinstance(inner, Adjoint) else inner, Dense | Sparse)
        self.cost = count * inner.cost / (min(count, 4) if is_stored else 1)
        self.cost += _BATCH_PASSES * sum(self.shape) + 2 * CALL_COST
        is_small = isinstance(inner, Dense) and inner.entries <= _FOLD_DENSE
        self.entries = count * (np.count_nonzero(inner.matrix()) if is_small else inner.entries)

    def _product(self, M: Matrix, x: Array, out: Array) -> Array:
        if isinstance(M, Sparse):
            shape = (-1, self.count) if self.from_left else (self.count, -1)
            M.apply_to_each(np.ascontiguousarray(x).reshape(shape), self.from_left, out.reshape(shape))
            return out
        X = x.reshape(-1, self.count) if self.from_left else x.reshape(self.count, -1).T
        if isinstance(M, LinearMap):
            image = np.array([M @ column for column in X.T])
            out[:] = (image.T if self.from_left else image).ravel()
        else:
            out[:] = (M @ X if self.from_left else X.T @ M.T).ravel()
        return out

    @cached_property
    def _stored(self) -> Matrix:
        """Its matrix, unless that is slower than a call of the map for each column."""
        M = self.inner
        is_quicker = M.entries <= min(M.cost + CALL_COST, _FOLD_SPARSE)
        return M.matrix() if is_quicker or isinstance(M, Dense | Sparse) else M

    @cached_property
    def _each_way(self) -> tuple[Matrix, Matrix]:
        M = self._stored
        return (Sparse(M), Sparse(M.T)) if sp.issparse(M) else (M, M.T)

    def apply(self, x: Array, out: Array) -> Array:
        return self._product(self._each_way[0], x, out)

    def adjoint(self, y: Array, out: Array) -> Array:
        return self._product(self._each_way[1], y, out)

    def squares(self, w: Array) -> Array:
        M = self._stored
        return super().squares(w) if M is self.inner else self._product(M * M, w, np.empty(self.shape[0]))

    def squares_adjoint(self, w: Array) -> Array:
        M = self._stored
        if M is self.inner:
            return super().squares_adjoint(w)
        return self._product((M * M).T, w, np.empty(self.shape[1]))

    def matrix(self) -> Matrix:
        return repeated(as_compressed(self.inner.matrix()), self.count, self.from_left)

    def listed(self) -> tuple[Indices, Indices, Array]:
        """The rows, columns and values of its entries, for a dense inner map."""
        (m, n), M, batch = self.inner.shape, self.inner.matrix(), np.arange(self.count)[:, None]
        i, j = np.nonzero(M)
        rows, columns = (
            (i * self.count + batch, j * self.count + batch) if self.from_left else (batch * m + i, batch * n + j)
        )
        return rows.ravel(), columns.ravel(), np.tile(M[i, j], self.count)

    def times(self, right: Matrix) -> Matrix:
        """Its matrix times another, at a cost in proportion to the product's entries."""
        if sp.issparse(right) and _WELL_FILLED * right.nnz >= right.shape[0]:
            return _product(self.matrix(), right)
        (m, n), count, entries = self.inner.shape, self.count, sp.coo_array(right)
        line, batch = np.divmod(entries.row, count) if self.from_left else np.divmod(entries.row, n)[::-1]
        images = as_compressed(self.inner.matrix().T)[line]
        batch, columns, factors = (np.repeat(v, np.diff(images.indptr)) for v in (batch, entries.col, entries.data))
        rows = images.indices * np.int64(count) + batch if self.from_left else batch * np.int64(m) + images.indices
        return sp.csr_array((images.data * factors, (rows, columns)), (self.shape[0], right.shape[1]))

    @cached_property
    def norm(self) -> float:
        return self.inner.norm


def compose(*maps: LinearMap) -> LinearMap:
    """The product of maps, without the factors that change nothing."""
    factors: list[LinearMap] = []
    for factor in (f for m in maps for f in (m.factors if isinstance(m, Product) else [m])):
        while factors and (joined := _join(factors[-1], factor)) is not None:
            factors.pop()
            factor = joined
        factors.append(factor)
    return factors[0] if len(factors) == 1 else Product(factors)


def _join(left: LinearMap, right: LinearMap) -> LinearMap | None:
    if isinstance(left, Diagonal) and left.is_identity:
        return right
    if isinstance(right, Diagonal) and right.is_identity:
        return left
    if isinstance(left, Diagonal) and isinstance(right, Diagonal):
        return Diagonal(left.shape[0], left.factors * right.factors)
    if isinstance(left, Diagonal):
        return _folded(left.factors, right, 1.0)
    return _folded(1.0, left, right.factors) if isinstance(right, Diagonal) else None


def _folded(rows: Numbers, A: LinearMap, columns: Numbers) -> LinearMap | None:
    """A scaled copy, if A is a small enough matrix."""
    if isinstance(A, Dense) and A.entries <= _FOLD_DENSE:
        return Dense(_rescaled(rows, A.array, columns))
    return Sparse(rescaled(rows, A.csr, columns)) if isinstance(A, Sparse) and A.entries <= _FOLD_SPARSE else None


def scaled(rows: Numbers, A: LinearMap, columns: Numbers) -> LinearMap:
    """diag(rows) A diag(columns)."""
    left, right = Diagonal(A.shape[0], rows), Diagonal(A.shape[1], columns)
    if left.is_identity and right.is_identity:
        return A
    return _folded(rows, A, columns) or compose(left, A, right)


def stack(maps: Sequence[LinearMap], columns: int) -> LinearMap:
    """Maps one above the other; small ones become a single matrix."""
    maps = [part for part in maps if part.shape[0]]
    if not maps:
        return Dense(np.empty((0, columns)))
    return maps[0] if len(maps) == 1 else cheapest(Stack(maps))


def cheapest(A: LinearMap) -> LinearMap:
    """The map, or its matrix if that is small and faster to apply."""
    if A.entries > _FOLD_SPARSE / 4 or isinstance(A, Dense):
        return A
    if is_mostly_full(A.entries, A.shape):
        return Dense(dense(A.matrix())) if A.shape[0] * A.shape[1] < A.cost + CALL_COST else A
    if not isinstance(A, Sparse) and SPARSE_COST * (A.entries + A.shape[0]) < _EXPLICIT_BONUS * A.cost:
        return Sparse(A.matrix())
    return A
