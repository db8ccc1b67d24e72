"""From an expression to an affine function of columns, without recursion."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from ..modeling.arithmetic import Add, MatMul, Product
from ..modeling.arrangement import Concatenation, Gather, spread
from ..modeling.constraints import Constraint
from ..modeling.expression import Expression
from ..modeling.leaves import Constant, Variable
from ..modeling.nodes import Atom, Linear
from ..modeling.tree import Evaluator
from ..modeling.weights import AS_WRITTEN, Parts
from ..operators.arrays import Indices, Numbers
from ..operators.functions.separable import nonzero
from ..operators.linear import Adjoint, Batched, Dense, Diagonal, LinearMap, Selection, Sparse
from ..operators.vectors import counting
from .affine import Affine, combination, concatenation, flat
from .columns import Columns
from .rolled import SMALL_MAP, Products

Step = tuple[Sequence[Expression], Callable[[list[Affine]], Affine]]
"""The nodes that a node needs, and how it is built from them."""

_SHORT = 64
_LARGE_SPARSE = 50_000


class Linearizer:
    """Replaces each nonlinear atom by a bound in new variables, or by a node for the chain rule.

    If it `unfolds`, a map such as a running sum also gets new variables, which keeps a factorization sparse.
    """

    def __init__(
        self,
        nodes: Sequence[Expression],
        values: Evaluator,
        require: Callable[[Constraint], None],
        unfolds: bool = False,
        parts: Parts = AS_WRITTEN,
    ) -> None:
        self.columns, self.values, self.require, self.unfolds = Columns(), values, require, unfolds
        self.parts, self.has_recurrence = parts, False
        self.starts: dict[int, int] = {}
        self._uses = Counter(map(id, itertools.chain.from_iterable([node.args for node in nodes])))
        self._known: dict[int, tuple[Expression, Affine]] = {}
        self._links: dict[tuple[int, int], tuple[LinearMap, Affine, Affine]] = {}

    def __call__(self, root: Expression, chain: bool = False) -> Affine:
        """`root` as an affine function. With `chain` it is exact; without, it is exact at an optimum."""
        known = self._known
        if id(root) in known and not chain:
            return known[id(root)][1]

        def key(node: Expression) -> int:
            return id(node) + (chain and not (node.convex and node.concave))  # addresses are even

        stack: list[tuple[Expression, Step | None]] = [(root, None)]
        while stack:
            node, step = stack.pop()
            if key(node) in known:
                continue
            if step is None:
                step = self._step(node, chain)
                if missing := [(need, None) for need in step[0] if key(need) not in known]:
                    stack += [(node, step), *missing[::-1]]
                    continue
            affine = step[1]([known[key(need)][1] for need in step[0]])
            shared = self._uses.get(id(node), 0) > 1 and not affine.plain
            known[key(node)] = node, affine.coalesced() if shared else affine
        return known[key(root)][1]

    def _is_known(self, node: Expression) -> bool:
        """Whether its present value stands for it."""
        return node.constant

    def _has_known_map(self, node: Linear) -> bool:
        return True

    def _step(self, node: Expression, chain: bool) -> Step:
        if self._is_known(node):
            return (), lambda _: Affine.constant(np.array(self.values(node), dtype=float).ravel())
        if isinstance(node, Variable):
            self.starts[id(node)] = self.columns.size
            affine = self.columns.unknowns(node.size)
            return (), lambda _: affine
        if isinstance(node, Gather):
            return (node.operand,), lambda parts: self.take(parts[0], node.picked.ravel())
        if isinstance(node, Add):
            return self._sum(node)
        if isinstance(node, Concatenation):
            return self.parts(node), concatenation
        if not chain and not node.is_affine() and (lifted := node.epigraph(self.values)) is not None:
            for constraint in lifted[1]:
                self.require(constraint)
            return (lifted[0],), lambda parts: parts[0]
        if isinstance(node, Products):
            return (node.operand,), lambda parts: self._products(node, parts[0])
        if isinstance(node, Linear):
            self._check_finite(node)
            factor = node.factor(self.values)
            if factor is None and node.has_recurrence and node.is_affine():
                self.has_recurrence = True
                if self.unfolds:
                    self.require(node.recurrence(result := Variable(node.shape)) == node.operand)
                    return (result,), lambda parts: parts[0]
            if factor is None:
                return (node.operand,), lambda parts: self.apply(node.linear_map(self.values), parts[0])
            return (node.operand,), lambda parts: parts[0].scaled(factor)
        assert isinstance(node, Atom)
        piece = node.piece(self.values)
        assert piece is not None
        function = piece.function(np.ones(node.size))
        return (piece.argument,), lambda parts: self.columns.node(function, parts[0], node.size).scaled(node.sense)

    def _check_finite(self, node: Linear) -> None:
        if isinstance(node, Product):
            data = node.coefficient
            if isinstance(data, Constant):
                finite = data.finite
            else:
                value = self.values.stored(data)
                finite = bool(np.isfinite(value.data if sp.issparse(value) else value).all())
            if not finite:
                raise ValueError(f"The coefficients {data} in {node} have NaN or infinite entries.")

    def _sum(self, root: Add) -> Step:
        """A whole chain of sums at once, since one at a time would take quadratic time."""
        factors: list[float] = []
        needs: list[Expression] = []
        cols: list[int] = []
        vals: list[float] = []
        offset: Numbers = 0.0
        pending: list[tuple[float, Expression, tuple[int, ...]]] = [(1.0, root, ())]
        while pending:
            factor, node, shape = pending.pop()
            if node.constant and self._is_known(node):
                offset = offset + factor * flat(self.values(node), shape)
            elif node.constant and node.shape != (shape or node.shape):
                pending.append((factor, spread(node, shape), shape))
            elif root.size == 1 and (entries := self._scalar_entries(node, factor)):
                cols += entries[0]
                vals += entries[1]
            elif node is not root and self._uses.get(id(node), 0) > 1:
                factors.append(factor)
                needs.append(node)
            elif isinstance(node, Add):
                pending += [(factor * node.signs[1], node.args[1], node.shape), (factor, node.args[0], node.shape)]
            elif isinstance(node, Linear) and (inner := self._one_factor(node)) is not None:
                pending.append((factor * inner, node.operand, ()))
            else:
                factors.append(factor)
                needs.append(node)
        if not cols:
            return needs, lambda parts: combination(root.size, factors, parts, offset)
        own = Affine(
            1, None if len(cols) == 1 else np.zeros(len(cols), dtype=int), np.array(cols), np.array(vals), offset
        )
        return needs, lambda parts: combination(1, [*factors, 1.0], [*parts, own], 0.0) if parts else own

    def _one_factor(self, node: Linear) -> float | None:
        """The number by which an affine node multiplies its operand, if that is all it does."""
        factor = node.factor(self.values) if node.is_affine() and self._has_known_map(node) else None
        if not isinstance(factor, float):
            return None
        self._check_finite(node)
        return factor

    def _scalar_entries(self, node: Expression, factor: float) -> tuple[Iterable[int], list[float]] | None:
        """The columns and coefficients of x[i] or of a short a @ x, which loops make by the hundred thousand."""
        if not isinstance(node, Gather | MatMul) or (start := self.starts.get(id(node.operand))) is None:
            return None
        if isinstance(node, Gather):
            return (start + node.picked.item(),), [factor]
        a = node.coefficient
        if isinstance(a, Constant) and a.finite and a.ndim == 1 and 0 < a.size <= _SHORT:
            return range(start, start + a.size), (factor * a.data).tolist()
        return None

    def take(self, affine: Affine, picked: Indices) -> Affine:
        """Some rows. A long row that is repeated, as in x - mean(x), is computed once."""
        if picked.size > 1 and affine.entries_in(picked) > 4 * (affine.cols.size + picked.size) + SMALL_MAP:
            affine = self._lazily(Diagonal(affine.size), affine)
        return affine.taken(picked)

    def apply(self, map: LinearMap, affine: Affine) -> Affine:
        if isinstance(map, Adjoint) and isinstance(map.inner, Selection):
            return affine.gathered(map.inner.indices, map.shape[0])
        if not self._worth_writing_out(map, affine):
            return self._lazily(map, affine)
        if isinstance(map, Batched) and isinstance(map.inner, Dense):
            return affine.mapped(map.shape[0], *map.listed())
        offset = map @ affine.offsets() if isinstance(affine.offset, np.ndarray) or affine.offset else 0.0
        matrix, (m, n) = map.matrix(), map.shape
        if isinstance(matrix, np.ndarray) and (affine.plain or m == 1):
            vals = (matrix * affine.vals if affine.plain else matrix[:, affine.rows] * affine.vals).ravel()
            if m == 1:
                return Affine(1, np.zeros(vals.size, dtype=int), affine.cols, vals, offset)
            return Affine(m, counting(m).repeat(n), affine.cols[None].repeat(m, 0).ravel(), vals, offset)
        if affine.plain:
            entries = Affine.of_matrix(matrix, counting(n))
            rows = None if entries.plain else entries.rows
            return Affine(m, rows, affine.cols[entries.cols], entries.vals * affine.vals[entries.cols], offset)
        if isinstance(matrix, np.ndarray):
            i, j = np.nonzero(matrix)
            return affine.shifted(0.0).mapped(m, i, j, matrix[i, j]).shifted(offset)
        inner, columns = affine.compressed()
        return Affine.of_matrix(sp.csr_array(matrix) @ inner, columns, offset)

    def _products(self, node: Products, affine: Affine) -> Affine:
        fan_in = affine.cols.size / affine.size
        if node.size > node.count and node.entries[0].size * fan_in > SMALL_MAP * node.count:
            return self._lazily(node.linear_map(self.values), affine)
        return affine.mapped(node.size, *node.entries)

    def _worth_writing_out(self, map: LinearMap, affine: Affine) -> bool:
        if isinstance(map, Dense) and map.shape[0] == 1:
            return True
        product = map.entries * max(affine.cols.size / max(affine.size, 1), 1)
        if not isinstance(map, Sparse):
            return product <= SMALL_MAP
        if product > 4 * (map.entries + affine.cols.size) + SMALL_MAP:
            return False
        # Rows of one or two entries may be bounds or differences, which are recognised only if written out.
        short = map.entries <= _LARGE_SPARSE or np.diff(map.csr.indptr).min() <= 2
        return bool(short and map.entries <= 2 * map.shape[0] + 20 * _LARGE_SPARSE)

    def _lazily(self, map: LinearMap, affine: Affine) -> Affine:
        key = id(map), id(affine)
        if key not in self._links:
            result = self.columns.link(map, affine.shifted(0.0).coalesced())
            self._links[key] = map, affine, result.shifted(map @ affine.offsets() if nonzero(affine.offset) else 0.0)
        return self._links[key][2]
