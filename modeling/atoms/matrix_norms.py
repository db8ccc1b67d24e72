"""The norms that take a matrix as a matrix, and `norm`, which chooses between them and the vector norms."""

from typing import Any

import numpy as np

from ..complex.convex import norm1, normNuc, pnorm, sigma_max
from ..conversion import as_operand
from ..expression import Expression
from . import reductions


def norm2(x: Any, axis: Any = None, keepdims: bool = False) -> Expression:
    """`norm(x, 2)`."""
    return norm(x, 2, axis, keepdims)


def norm(x: Any, p: Any = 2, axis: Any = None, keepdims: bool = False) -> Expression:
    """The p-norm of a vector, or along an axis. For a whole matrix p is 1, 2, "inf", "fro" or "nuc", as in NumPy."""
    x = as_operand(x)
    if p == "nuc":
        return normNuc(x)
    if p == "fro" or axis is not None or x.ndim != 2:
        return pnorm(x, 2 if p == "fro" else p, axis, keepdims)
    if p == 2:
        return pnorm(x, 2) if 1 in x.shape else sigma_max(x)
    if p not in (1, "inf", "Inf", np.inf):
        raise ValueError(f"The norm of a matrix takes p = 1, 2, 'inf', 'fro' or 'nuc', not {p!r}; see rv.pnorm.")
    return reductions.max(norm1(x, axis=0 if p == 1 else 1)) if x.size else norm1(x)


def mixed_norm(X: Any, p: Any = 2, q: Any = 1) -> Expression:
    """The q-norm of the p-norms of the rows."""
    return pnorm(pnorm(X, p, axis=1), q)
