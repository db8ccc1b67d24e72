"""What kind of function or matrix an expression is, as far as its form shows."""

from enum import IntEnum

import numpy as np

from ..operators.systems.monotonicity import is_semidefinite
from .arithmetic import Add, Multiply, Negative, Product
from .arrangement import Gather
from .complex.parts import embedding
from .conversion import as_operand
from .expression import Expression
from .leaves import Named
from .nodes import Atom, slope_of
from .probing import is_mirrored
from .tree import walk

_PIECEWISE_LINEAR = {"abs", "cummax", "dotsort", "maximum", "neg", "norm_inf", "pos", "scalene", "sum_largest"}


class Degree(IntEnum):
    """The first four combine bit by bit: a kink and a square make a piecewise quadratic."""

    AFFINE, PIECEWISE_LINEAR, QUADRATIC, PIECEWISE_QUADRATIC, OTHER = 0, 1, 2, 3, 7


def degree(root: Expression) -> Degree:
    known: dict[int, int] = {}
    for node in walk([root]):
        inner = 0
        for arg in node.args:
            inner |= known[id(arg)]
        known[id(node)] = Degree.AFFINE if node.is_affine() else _raised(node, inner)
    return Degree(known[id(root)])


def _raised(node: Expression, inner: int) -> int:
    """The degree of a node whose arguments together have the degree `inner`."""
    couples = isinstance(node, Product) and node.couples
    if not (couples or isinstance(node, Atom)):
        return inner if node.is_dcp() or inner else Degree.OTHER
    if inner > (Degree.AFFINE if couples else Degree.PIECEWISE_LINEAR):
        return Degree.OTHER
    if not isinstance(node, Atom) or node.is_square:
        return inner | Degree.QUADRATIC
    if node.name == "huber" or (node.name == "power" and np.all(node.call().args[1] == 2)):
        return Degree.PIECEWISE_QUADRATIC
    return Degree.PIECEWISE_LINEAR if node.name in _PIECEWISE_LINEAR else Degree.OTHER


def definiteness(X: Expression) -> int:
    """1 or -1 if it is a sum of multiples of matrices that all make it positive or negative semidefinite; else 0."""
    senses, pending = set(), [(as_operand(X), 1)]
    while pending:
        node, sign = pending.pop()
        if own := declared_sense(node) or _sense_of_data(node):
            senses.add(sign * own)
        elif isinstance(node, Add) and node.args[0].shape == node.args[1].shape:
            pending += [(arg, sign * own) for arg, own in zip(node.args, node.signs, strict=True)]
        elif node.args and node.call().name == "diag" and not node.call().options and node.ndim == 2:
            senses.add(sign * slope_of(node))
        elif isinstance(node, Negative):
            pending.append((node.operand, -sign))
        elif isinstance(node, Multiply) and (found := scalar_and_matrix(node)):
            pending.append((found[1], sign * slope_of(found[0])))
        else:
            return 0
    return senses.pop() if len(senses) == 1 else 0


def scalar_and_matrix(product: Multiply) -> tuple[Expression, Expression] | None:
    """The two factors, if one is a scalar."""
    for factor, matrix in (product.args, product.args[::-1]):
        number = factor.operand if isinstance(factor, Gather) else factor
        if number.shape == () and matrix.shape == product.shape:
            return number, matrix
    return None


def declared_sense(X: Expression) -> int:
    """1 or -1 if an attribute or `psd_wrap` says that it is positive or negative semidefinite; else 0."""
    if X.args and X.call().name == "leaf":
        X = X.call().args[0]
    if isinstance(X, Named):
        return X.PSD - X.NSD
    return int(bool(X.args) and X.call().name == "psd_wrap")


def _sense_of_data(X: Expression) -> int:
    if X.ndim != 2 or not X.constant or X.parameters() or not is_mirrored(X, conjugate=True):
        return 0
    S = (embedding(X) if X.is_complex() else X).value
    return 1 if is_semidefinite(S) else -1 if is_semidefinite(-S) else 0
