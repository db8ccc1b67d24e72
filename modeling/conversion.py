"""Turning whatever stands in a model into an expression."""

import weakref
from typing import Any

import numpy as np

from . import external
from .arrangement import stacked
from .complex.parts import Complex, both_parts
from .data import ComplexError, rounding_of, same_data
from .expression import Call, Expression
from .labels import is_pandas, labelled
from .leaves import Constant, Named
from .nodes import Alias
from .probing import is_real_valued
from .unpacking import unpacked

# A matrix this large that is used again, unchanged, is not copied again.
_SHARED_SIZE = 256
_shared: "weakref.WeakValueDictionary[int, Constant]" = weakref.WeakValueDictionary()


def as_expression(item: Any) -> Expression:
    """As `as_operand`, for what must be real."""
    if isinstance(item, Expression) and item.is_plain:
        return item
    x = as_operand(item)
    if not x.is_plain:
        raise ComplexError(x, "is complex, where something real is needed. Take its rv.real, rv.imag or rv.abs.")
    return x


def as_real_valued(item: Any) -> Expression:
    """As `as_expression`, but a complex expression will do if its imaginary part is zero whatever its variables are."""
    x = as_operand(item)
    return x if x.is_plain else Alias(x.call(), both_parts(x)[0]) if x.args and is_real_valued(x) else as_expression(x)


def as_operand(item: Any) -> Expression:
    """An expression as it stands in trees; data as a constant; a list that holds expressions as their stack."""
    if isinstance(item, Expression):
        return item if item.is_plain or not isinstance(item, Named) else unpacked(item)
    if isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.dtype == object):
        if isinstance(item, np.ndarray) and not item.ndim:
            return as_operand(item[()])
        if _holds_expression(item):
            items = [as_operand(part) for part in (np.asarray(item) if isinstance(item, np.matrix) else item)]
            if all(part.is_plain for part in items):
                return stacked(items)
            re, im = (stacked(list(side)) for side in zip(*map(both_parts, items), strict=True))
            return Complex(Call("stack", (items,)), re, im)
    elif is_pandas(item):
        if np.asarray(item).dtype != object or not _holds_expression(np.asarray(item)):
            return Constant(item)
        whole = as_expression(np.asarray(item))
        return labelled(Alias(whole.call(), whole), item)
    elif (
        not external.storage.holds(item)
        and getattr(item, "ndim", 0) == 2
        and item.shape[0] * item.shape[1] >= _SHARED_SIZE
    ):
        known = _shared.get(id(item))
        if known is None or known.rounding != rounding_of(item) or not same_data(known.data, item):
            known = _shared[id(item)] = Constant(item)
        return known
    elif type(item).__module__.startswith("cvxpy"):
        raise TypeError("A CVXPY object cannot be mixed into a model; translate its problem with rv.from_cvxpy.")
    return Constant(item)


def _holds_expression(items: Any) -> bool:
    return any(isinstance(i, Expression) or (isinstance(i, list | tuple | np.ndarray) and _nested(i)) for i in items)


def _nested(item: Any) -> bool:
    return (not isinstance(item, np.ndarray) or item.dtype == object) and _holds_expression(item)
