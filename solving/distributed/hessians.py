"""The Hessian of a sum of smooth terms, on a worker or on the driver."""

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array, Matrix
from ...operators.fields import Field, Gradient, summands
from ...operators.functions import Function, LogSumExp, Quadratic, Separable
from ...operators.functions.calculus import unmoved
from ...operators.linear import dense
from .curvature import Curvature, Rows


class Bending(Function):
    """A function that gives its own Hessian, if it can."""

    def hessian(self, v: Array) -> Curvature | None:
        raise NotImplementedError


def _softmax(f: LogSumExp, v: Array, M: Matrix) -> list[Rows]:
    """diag(p) - p pᵀ for the shares p of each group."""
    outer, rows = f.numbers * f.stretch, np.arange(f.size)
    p = f.gradient(v) / np.repeat(outer, f.width)
    means = sp.csr_array((p, (rows // f.width, rows))) @ M
    return [(M, p * np.repeat(outer * f.stretch, f.width)), (means, -outer * f.stretch)]


def hessian(F: Field, x: Array) -> Curvature | None:
    """None if it is not known, as for a chain of atoms or a user's function."""
    parts: list[Rows] = []
    rest = np.zeros((x.size, x.size))
    for field in summands(F):
        if not isinstance(field, Gradient):
            return None
        K, identity = field.K.matrix() if field.h else None, sp.eye_array(x.size, format="csr")
        for rows, block in [*((K, block) for block in field.h), *((identity, block) for block in field.direct)]:
            assert rows is not None
            f, signs, shift = unmoved(block.operator)
            M = (
                rows[block.where]
                if np.all(signs == 1)
                else sp.diags_array(signs + np.zeros(f.size)) @ rows[block.where]
            )
            v = M @ x + shift
            if isinstance(f, Separable):
                parts.append((M, f.second(v)))
            elif isinstance(f, LogSumExp):
                parts += _softmax(f, v, M)
            elif isinstance(f, Quadratic):
                rest += f.weight * dense(M.T @ (f.P @ M))
            elif isinstance(f, Bending) and (H := f.hessian(v)) is not None:
                rest += H.through(M).matrix()
            else:
                return None
    return Curvature.of(parts, x.size, False, rest)
