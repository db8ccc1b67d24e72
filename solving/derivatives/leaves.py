"""Between the deltas and gradients that users see, and those of the real arrays that stand in trees.

A change of a symmetric, sparse or diagonal parameter counts by its nearest such array, and its gradient is one.
"""

from typing import Any

import numpy as np

from ...modeling.data import as_array
from ...modeling.leaves import Named
from ...operators.arrays import Array


def taken(leaf: Named, given: Any, what: str) -> Array:
    """A user's array, checked, for `leaf` or its entries."""
    what = f"The {what} of {leaf.name()}"
    array = as_array(given, what, real=not leaf.is_complex())
    if array.shape not in ((), leaf.shape):
        raise ValueError(f"{what} must have shape {leaf.shape}, but has shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite.")
    array = array if array.ndim else np.full(leaf.shape, array)
    if (packing := leaf.packing) is not None:
        return packing.summed(array) / (packing.counts if leaf.constant else 1)
    return (array + array.mT) / 2 if leaf.symmetric else array


def shown(node: Named, array: Array) -> Any:
    """The adjoint of `taken`, for the owner of the node if it has one."""
    if node.owner is not None and (packing := node.owner.packing) is not None:
        return np.asarray(packing.unpack(array / (packing.counts if node.constant else 1)))[()]
    return ((array + array.mT) / 2 if node.symmetric else array + 0.0)[()]
