"""Like expressions, such as those of a loop, as one expression with a first axis for the members.

All members are read together, level by level, so the interpreter does little for each node. What comes out is the
vectorised spelling, which the later passes take as they would a user's.
"""

import copy
from collections.abc import Hashable, Iterable, Sequence, Set
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..modeling.arithmetic import Add, MatMul, Multiply, Negative
from ..modeling.arrangement import Concatenation, Gather
from ..modeling.atoms.affine import Sum
from ..modeling.atoms.base import Reduction
from ..modeling.atoms.elementwise import Elementwise
from ..modeling.atoms.piecewise import Kink
from ..modeling.expression import Call, Expression, Values
from ..modeling.leaves import Constant, Leaf, Variable
from ..modeling.nodes import Alias, Atom, Family, Linear, Piece
from ..modeling.tree import Evaluator
from ..operators.arrays import Array, Indices
from ..operators.functions import Function, Quadratic
from ..operators.linear import LinearMap, Sparse
from ..operators.vectors import counting
from .batch import _SMALL_FORM

SMALL_MAP = 4096
"""A map with at most this many entries is written out, so that like terms can share one matrix."""
_DEEPEST, _WIDEST = 16, 16
"""Members with more levels, or that join more parts, are loops themselves and seldom alike."""

_KIND = attrgetter("__class__", "shape", "constant", "convex", "concave")
_TRAITS = "nonneg", "nonpos", "smooth", "conic"
_REDUCTIONS = "log_sum_exp", "norm_inf", "pnorm", "sum_largest"
_WRITTEN = Call("rolled", ())


class Unlike(Exception):
    """Only members with the same one of `keys` may be alike."""

    def __init__(self, keys: Sequence[Hashable]) -> None:
        self.keys = keys


class Unrollable(Exception):
    """The members must be read one by one."""


def _require_alike(keys: Iterable[Hashable]) -> None:
    keys = list(keys)
    try:
        is_alike = len(set(keys)) == 1
    except TypeError:  # such as an array of exponents
        raise Unrollable from None
    if not is_alike:
        raise Unlike(keys)


class _Data(Leaf):
    """The present values of constant expressions, which a later pass checks."""

    constant = True

    def __init__(self, data: Array) -> None:
        super().__init__(data.shape)
        self.data = data


class Products(Linear):
    """Each of `count` members has a small matrix of its own. Their entries are listed."""

    def __init__(self, shape: tuple[int, ...], operand: Expression, entries: tuple[Indices, Indices, Array]) -> None:
        super().__init__(shape, operand)
        self.count, self.entries = shape[0], entries
        self.follow(operand, 0)

    def call(self) -> Call:
        return _WRITTEN

    def linear_map(self, value_of: Evaluator) -> LinearMap:
        rows, columns, factors = self.entries
        return Sparse(sp.csr_array((factors, (rows, columns)), (self.size, self.operand.size)))


class _Forms(Atom):
    """A quadratic form of each row of x. It has no epigraph, so it can only be a summand of the objective."""

    name, is_square = "quad_form", True

    def __init__(self, x: Expression, matrices: Array, sense: int) -> None:
        super().__init__(x.shape[:1], x)
        self.matrices, self.sense = sense * matrices, sense

    def _function(self, weights: Array, width: int, members: Array) -> Function:
        return Quadratic.of_blocks(list(map(Quadratic, self.matrices[members.astype(int)], (2 * weights).tolist())))

    def piece(self, value_of: Values) -> Piece:
        return Piece(Family(self._function, self.matrices.shape[1]), self.args[0], (np.arange(float(self.size)),))


class _Place(NamedTuple):
    """How far down the members have been read, and whether only linear nodes of the objective stand above."""

    depth: int
    is_summand: bool


class Roller:
    """Nodes in `shared` have several readers, and variables in `apart` are read by no roll."""

    def __init__(self, values: Evaluator, shared: Set[Expression], apart: Set[Expression]) -> None:
        self.values, self.shared, self.apart = values, shared, apart

    def __call__(self, members: Sequence[Expression], is_summand: bool = False) -> Expression:
        """Entry k of the result is member k. It raises `Unlike` or `Unrollable`."""
        return self._rolled(members, _Place(0, is_summand))

    def _rolled(self, nodes: Sequence[Expression], place: _Place) -> Expression:
        whole, starts = self._placed(nodes, place)
        shape = len(nodes), *nodes[0].shape
        if starts is not None:
            return Gather(whole, (starts[:, None] + counting(nodes[0].size)).reshape(shape), _WRITTEN)
        return whole if whole.shape == shape else Alias(_WRITTEN, whole, shape)

    def _placed(self, nodes: Sequence[Expression], place: _Place) -> tuple[Expression, Indices | None]:
        """An expression that holds the nodes' entries, and where each starts unless they follow one another."""
        first, distinct = nodes[0], set(nodes)
        if len(distinct) > 1:
            _require_alike(map(_KIND, nodes))
        if first.constant:
            return _Data(self._values(nodes)), None
        if place.depth > _DEEPEST or not first.size:
            raise Unrollable
        if not self.apart.isdisjoint(distinct):
            _require_alike(node in self.apart for node in nodes)
            raise Unrollable
        is_shared = len(distinct) < len(nodes) or not self.shared.isdisjoint(distinct)
        if not (is_affine := first.is_affine()):
            if is_shared:  # it must be lifted only once
                _require_alike(node in self.shared for node in nodes)
                raise Unrollable
            _require_alike(map(attrgetter(*_TRAITS), nodes))
        is_entry = len(distinct) > 1 and isinstance(first, Gather) and isinstance(first.operand, Variable)
        is_open = first.args and first.size <= SMALL_MAP and (is_entry or not is_shared)
        whole = self._joined(nodes, place._replace(depth=place.depth + 1)) if is_open else None
        if whole is None:
            if is_affine:
                return _side_by_side(nodes, len(distinct))
            raise Unrollable
        for name in ("convex", "concave", *(() if is_affine else _TRAITS)):
            setattr(whole, name, getattr(first, name))
        return whole, None

    def _values(self, nodes: Sequence[Any]) -> Array:
        is_plain = type(first := nodes[0]) is Constant and not first.ndim
        return np.array([node.data for node in nodes] if is_plain else list(map(self.values, nodes)), dtype=float)

    def _coefficients(self, nodes: Sequence[Expression]) -> Array | None:
        """None unless all are dense. Those that are not finite are left to be refused by name."""
        _require_alike(map(attrgetter("shape"), nodes))
        stored = [node.data if type(node) is Constant else self.values.stored(node) for node in nodes]
        if not all(issubclass(kind, np.ndarray | np.floating) for kind in set(map(type, stored))):
            return None
        if not np.isfinite(data := np.array(stored, dtype=float)).all():
            raise Unrollable
        return data

    def _joined(self, nodes: Sequence[Any], place: _Place) -> Expression | None:
        """A new node of the kind of these, if that kind has a vectorised spelling."""
        first, count = nodes[0], len(nodes)
        if isinstance(first, Atom):
            return self._atom(nodes, place)
        if isinstance(first, Gather):
            whole, starts = self._spaced([node.operand for node in nodes], place)
            picked = np.array([node.picked for node in nodes]) + starts.reshape((-1,) + (1,) * first.ndim)
            return Gather(whole, picked, _WRITTEN)
        if type(first) is Add:
            _require_alike(map(_signs if type(first.args[0]) is Add else attrgetter("signs"), nodes))
            left, right = (self._broadcast([node.args[k] for node in nodes], first, place) for k in (0, 1))
            return Add(left, right, first.signs[1])
        if type(first) is Negative:
            return Negative(self._rolled([node.operand for node in nodes], place))
        if type(first) in (Multiply, MatMul):
            return self._product(nodes, place)
        if type(first) is Sum:
            _require_alike(map(attrgetter("axis", "keepdims"), nodes))
            x = self._rolled([node.operand for node in nodes], place)
            return Sum(x, _shifted(first.axis, x.ndim - 1), first.keepdims)
        if isinstance(first, Alias):
            return self._alias(nodes, place)
        if type(first) is Concatenation and len(first.args) <= _WIDEST:
            _require_alike(len(node.args) for node in nodes)
            parts = [self._rolled(column, place) for column in zip(*(node.args for node in nodes), strict=True)]
            ends = np.cumsum([part.size for part in parts])
            blocks = [np.arange(end - p.size, end).reshape(count, -1) for p, end in zip(parts, ends, strict=True)]
            return Gather(Concatenation(parts), np.hstack(blocks), _WRITTEN)
        return None

    def _spaced(self, nodes: Sequence[Expression], place: _Place) -> tuple[Expression, Indices]:
        whole, starts = self._placed(nodes, place)
        return whole, counting(len(nodes)) * nodes[0].size if starts is None else starts

    def _broadcast(self, nodes: Sequence[Expression], parent: Expression, place: _Place) -> Expression:
        """Only constants can differ in shape from their parent."""
        whole = self._rolled(nodes, place)
        return _spread(whole.data, parent) if isinstance(whole, _Data) else whole

    def _product(self, nodes: Sequence[Multiply | MatMul], place: _Place) -> Expression | None:
        first, count = nodes[0], len(nodes)
        _require_alike([node.args[0].constant for node in nodes])
        if isinstance(first, MatMul) and first.size > 1 and first.size * first.args[0].shape[-1] > SMALL_MAP:
            return None
        if (data := self._coefficients([node.coefficient for node in nodes])) is None:
            return None
        if isinstance(first, Multiply):
            return Multiply(_spread(data, first), self._rolled([node.operand for node in nodes], place))
        whole, starts = self._spaced([node.operand for node in nodes], place)
        own, picked, chosen = first.pattern()
        rows, columns = (counting(count) * first.size)[:, None] + own, starts[:, None] + picked
        factors = data.reshape(count, -1).take(chosen, axis=1)
        return Products((count, *first.shape), whole, (rows.ravel(), columns.ravel(), factors.ravel()))

    def _alias(self, nodes: Sequence[Any], place: _Place) -> Expression | None:
        first = nodes[0]
        if type(first).sublevel is Alias.sublevel:
            if hasattr(first, "squared"):
                return None
            return Alias(_WRITTEN, self._rolled([node.operand for node in nodes], place), (len(nodes), *first.shape))
        if first.written.name not in ("norm1", "sum_squares"):
            return None
        _require_alike(map(attrgetter("axis"), nodes))
        x = self._rolled([node.x for node in nodes], place._replace(is_summand=False))
        return type(first)(x, _shifted(first.axis, x.ndim - 1), False)

    def _atom(self, nodes: Sequence[Any], place: _Place) -> Expression | None:
        first, inner = nodes[0], place._replace(is_summand=False)
        if first.name == "quad_form":
            if not (place.is_summand and first.is_square and first.args[0].size <= _SMALL_FORM):
                return None
            matrices = self._coefficients([node.args[1] for node in nodes])
            x = self._rolled([node.args[0] for node in nodes], inner)
            return _Forms(x, matrices, first.sense) if matrices is not None and x.is_affine() else None
        atom = copy.copy(first)
        if isinstance(first, Reduction) and first.name in _REDUCTIONS:
            _require_alike(map(attrgetter("axis", "keepdims", "numbers"), nodes))
            x = self._rolled([node.x for node in nodes], inner)
            Reduction.__init__(atom, x, _shifted(first.axis, x.ndim - 1), first.keepdims, *first.numbers)
            return atom
        settings: Sequence[Expression] = ()
        if isinstance(first, Kink):
            _require_alike(map(attrgetter("name", "left", "right"), nodes))
        elif isinstance(first, Elementwise):
            _require_alike(map(attrgetter("p", "kind", *{"restricted"} & vars(first).keys()), nodes))
        elif first.name == "huber":
            _require_alike(self.values(node.args[1]).item() for node in nodes)
            settings = first.args[1:]
        elif first.name in ("maximum", "rel_entr"):
            _require_alike(len(node.args) for node in nodes)
        else:
            return None
        args = [self._rolled([node.args[k] for node in nodes], inner) for k in range(len(first.args) - len(settings))]
        Expression.__init__(atom, args[0].shape, *args, *settings)
        if isinstance(atom, Elementwise):
            atom.x = args[0]
        return atom


def _signs(node: Any) -> Hashable:
    """Those of a chain of sums. Sums of many lengths are told apart at once, and not level by level."""
    signs: list[int] = []
    while type(node) is Add and len(signs) <= _DEEPEST:
        signs.append(node.signs[1])
        node = node.args[0]
    return tuple(signs)


def _side_by_side(nodes: Sequence[Expression], distinct: int) -> tuple[Expression, Indices | None]:
    """Nodes of one size, of which so many are distinct, as they are."""
    if distinct == 1:
        return nodes[0], np.zeros(len(nodes), dtype=int)
    if distinct == len(nodes):
        return Concatenation(list(nodes)), None
    starts = {node: k * node.size for k, node in enumerate(dict.fromkeys(nodes))}
    return Concatenation(list(starts)), np.array([starts[node] for node in nodes])


def _spread(data: Array, member: Expression) -> _Data:
    """Each member's data, broadcast to its shape."""
    shape = len(data), *member.shape
    padded = data.reshape(len(data), *(1,) * (len(shape) - data.ndim), *data.shape[1:])
    return _Data(padded if padded.shape == shape else np.broadcast_to(padded, shape).copy())


def _shifted(axis: Any, ndim: int) -> int | tuple[int, ...]:
    """The axes of a member, behind the new first one."""
    axes = range(ndim) if axis is None else np.lib.array_utils.normalize_axis_tuple(axis, ndim)
    return axes[0] + 1 if len(axes) == 1 else tuple(k + 1 for k in axes)
