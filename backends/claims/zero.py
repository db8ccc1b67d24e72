"""The size of an objective whose optimum is zero."""

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Budget, Function, Moved, Separable, Tilted, scalar
from ...operators.functions.spectral import MatrixFunction
from ...operators.vectors import dot
from .terms import Terms

_CLUSTER = 1e6
"""Summands this much larger than the least are penalties, which say nothing of the size of the optimum."""
_SQUARES = 1e-3
"""A square vanishes faster than a slope does, so it is held to a lower level."""


def natural_value(terms: Terms, x: Array, v: Array, lengths: Array, floors: Array) -> float:
    """What the objective's summands would come to if each row were as large as the data suggest."""
    sizes = np.maximum(terms.levels, floors)
    found = [_worths(block.operator, sizes[block.where], v[block.where]) for block in terms.h]
    found += [field.parts(lengths) * lengths for field in terms.others]
    if not terms.problem.is_optimization:  # the rows couple the players, whose strategies have the lengths of x
        found.append(np.array([dot(floors[terms.composed], floors[terms.composed]) ** 0.5]))
    each = np.concatenate([np.empty(0), *found])
    each = each[(each > 0) & (each < np.inf)]
    return float(each[each <= _CLUSTER * each.min()].sum()) if each.size else 0.0


def _worths(f: object, sizes: Array, v: Array) -> Array:
    """What the summands of a function come to when its entries have these sizes; or at v, if they never reach zero."""
    if isinstance(f, Moved):
        return _worths(f.inner, sizes, f.signs * v + f.shift)
    if isinstance(f, Budget):
        return _worths(f.inner, sizes, v)
    if isinstance(f, MatrixFunction):
        each = np.repeat(np.linalg.norm(sizes.reshape(f.count, -1), axis=1) / f.order, f.order)
        return _worths(f.inner, each, f.spectra(v) if isinstance(f.inner, Separable) and f.inner.phi else each)
    if isinstance(f, Tilted):
        return np.concatenate([_worths(f.inner, sizes, v), _worths(f.tilt, sizes, v)])
    if isinstance(f, Separable):
        worth = (np.abs(f.c) + f.right - f.left + _SQUARES * f.q * sizes) * sizes
        if isinstance(f.phi, scalar.NegLog | scalar.Entropy):
            return worth + f.weight
        if isinstance(f.phi, scalar.Huber | scalar.AbsPower):
            return worth + _SQUARES * f.weight * f.phi.value(np.abs(f.scale) * sizes)
        if isinstance(f.phi, scalar.LowPower) and np.all(f.phi.p > 0):
            return worth - f.weight * f.phi.value(np.abs(f.scale) * sizes)
        return worth if f.phi is None else worth + f.weight * np.abs(f.phi.value(f.scale * v + f.shift))
    if not isinstance(f, Function) or f.is_indicator:
        return np.empty(0)
    uneven = sizes * (1 + np.arange(sizes.size) % 2) / 2
    change = abs(f.value(uneven) - (f.value(np.zeros(sizes.size)) if f.is_quadratic else f.value(uneven / 2)))
    return np.array([change * (_SQUARES if f.smooth else 1.0)])
