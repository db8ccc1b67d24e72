"""The parts of F that are not gradients of single terms: couplings, multipliers and users' operators."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..modeling.arithmetic import MatMul, Product
from ..modeling.arrangement import Concatenation
from ..modeling.leaves import Variable
from ..modeling.nodes import Linear
from ..modeling.objectives import VariationalInequality
from ..modeling.tree import Evaluator, walk
from ..operators.arrays import Array
from ..operators.fields import AffineField, CallableField, Field
from ..operators.fields.lagrangian import Argument, Lagrangian, Node
from ..operators.linear import LinearMap, Selection, Sum, cheapest, compose, scaled
from ..operators.systems.monotonicity import strong_monotonicity
from ..operators.systems.prices import CALL
from ..operators.vectors import as_slice
from .affine import concatenation
from .columns import Layout
from .model import Model, Sources, listing
from .nesting.operator import field_of

_PER_NODE, _PER_ENTRY = 100 * CALL, 20
"""The work of a node's sparse Jacobian, and that of each of its entries."""
_MODULI = WeakKeyDictionary[Sources, float]()
"""That of each model's affine F. It takes a decomposition, and is the same in every form."""


def is_bilinear(model: Model) -> bool:
    """Whether the products are all of one affine function of each player."""
    return bool(model.products) and not model.columns.nodes


def bilinear(model: Model, layout: Layout) -> tuple[LinearMap, Array]:
    """The symmetric H and the g with which the products sum to ½ xᵀ H x + gᵀ x, up to a constant."""
    left, right = (concatenation([product[k] for product in model.products]).coalesced() for k in (0, 1))
    L, R = layout.map(left), layout.map(right)
    return Sum([compose(L.T, R), compose(R.T, L)]), L.T @ right.offsets() + R.T @ left.offsets()


def coupling_fields(model: Model, layout: Layout) -> list[Field]:
    fields: list[Field] = []
    sources = [product[2] for product in model.products]
    signs = 1.0 - 2.0 * model.sides[layout.kept]
    if is_bilinear(model):
        H, g = bilinear(model, layout)
        fields.append(AffineField(cheapest(scaled(signs, H, 1.0)), signs * g, label=lambda: listing(sources)))
    elif model.products:
        fields.append(_lagrangian(model, layout, signs, lambda: [listing(sources)]))
    if model.inequality is not None:
        objective, where, affine = model.inequality
        own = Selection(where, layout.size)
        if affine is None:
            bounds, label = objective.limits(), objective.operator
            field = CallableField(layout.size, objective.at, where.shape, as_slice(where), bounds, label=label)
            if objective.parts:
                field.differentiate_by(partial(_jacobian, objective, own), _jacobian_cost(objective))
            fields.append(field)
        else:
            M = layout.map(affine)
            if not np.isfinite(affine.offset).all():
                raise ValueError(f"F = {objective.operator()} has NaN or infinite data.")
            whole = where.size == layout.size
            if not (whole and isinstance(as_slice(where), slice)):
                M = compose(own.T, M)
            if (modulus := _MODULI.get(model.sources)) is None:
                modulus = _MODULI[model.sources] = strong_monotonicity(M if whole else compose(own, M, own.T))
            fields.append(AffineField(M, own.T @ affine.offsets(), modulus * whole, objective.operator))
    return fields


def _jacobian(inequality: VariationalInequality, own: LinearMap, x: Array) -> LinearMap:
    return field_of(inequality, own)(x)[1]


def _jacobian_cost(inequality: VariationalInequality) -> float:
    """From the entries that a row of each node's Jacobian may have."""
    n = sum(variable.size for variable in inequality.unknowns)
    widths, values, cost = dict[int, float](), Evaluator(), 0.0
    for node in walk(inequality.parts, lambda node: () if node.constant else node.args):
        if node.constant or isinstance(node, Variable):
            width = float(not node.constant)
        elif isinstance(node, MatMul) and node.couples:
            width = n
        elif isinstance(node, Linear) and not (isinstance(node, Product) and node.couples):
            width = widths[id(node.operand)] * node.linear_map(values).entries / max(node.size, 1)
        elif isinstance(node, Concatenation):
            width = max(widths[id(arg)] for arg in node.args)
        else:
            width = sum(widths[id(arg)] * max(arg.size / max(node.size, 1), 1.0) for arg in node.args)
        widths[id(node)] = width = min(width, n)
        cost += (_PER_NODE + _PER_ENTRY * width * max(node.size, n)) if width else 0.0
    return cost


def _lagrangian(model: Model, layout: Layout, signs: Array, describe: Callable[[], list[str]]) -> Lagrangian:
    nodes, width = [], layout.size
    for function, affine, count in model.columns.nodes:
        nodes.append(Node(function, Argument(layout.map(affine.coalesced(), width), affine.offsets()), count))
        width += count
    left, right = (concatenation([product[k] for product in model.products]).coalesced() for k in (0, 1))
    pair = Argument(layout.map(left, width), left.offsets()), Argument(layout.map(right, width), right.offsets())
    return Lagrangian(signs, nodes, [pair], describe)
