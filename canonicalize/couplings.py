"""The parts of F that are not gradients of single terms: couplings, multipliers and users' operators."""

from collections.abc import Callable

import numpy as np

from ..operators.arrays import Array
from ..operators.fields import AffineField, CallableField, Field
from ..operators.fields.lagrangian import Argument, Lagrangian, Node
from ..operators.linear import LinearMap, Selection, Sum, cheapest, compose, scaled
from ..operators.systems.monotonicity import strong_monotonicity
from ..operators.vectors import as_slice
from .affine import concatenation
from .columns import Layout
from .model import Model, listing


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
            fields.append(CallableField(layout.size, objective.at, where.shape, as_slice(where), bounds, label=label))
        else:
            M = layout.map(affine)
            if not np.isfinite(affine.offset).all():
                raise ValueError(f"F = {objective.operator()} has NaN or infinite data.")
            whole = where.size == layout.size
            if not (whole and isinstance(as_slice(where), slice)):
                M = compose(own.T, M)
            modulus = strong_monotonicity(M if whole else compose(own, M, own.T))
            fields.append(AffineField(M, own.T @ affine.offsets(), modulus * whole, objective.operator))
    return fields


def _lagrangian(model: Model, layout: Layout, signs: Array, describe: Callable[[], list[str]]) -> Lagrangian:
    nodes, width = [], layout.size
    for function, affine, count in model.columns.nodes:
        nodes.append(Node(function, Argument(layout.map(affine.coalesced(), width), affine.offsets()), count))
        width += count
    left, right = (concatenation([product[k] for product in model.products]).coalesced() for k in (0, 1))
    pair = Argument(layout.map(left, width), left.offsets()), Argument(layout.map(right, width), right.offsets())
    return Lagrangian(signs, nodes, [pair], describe)
