"""How each of CVXPY's atoms is written with ours.

CVXPY expands many functions when they are called: `tv` into slices, stacks and a norm, `sum_squares`
into `quad_over_lin`, a scalar into a full array. They are recognised here, so that they keep their structure.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...modeling import atoms
from ...modeling.complex.linear import reshaped
from ...modeling.complex.products import add, divide
from ...modeling.expression import Expression


class Reading(NamedTuple):
    """The nodes of CVXPY's to translate first, and what makes our expression from their translations."""

    parts: Sequence[Any]
    build: Callable[..., Expression]


def kind(node: Any) -> str:
    """The name of CVXPY's class. An atom that CVXPY approximates by cones is the same atom to us."""
    return type(node).__name__.removesuffix("Approx")


def _scalar(x: Expression) -> Expression:
    return reshaped(x, ()) if x.size == 1 and x.shape else x


def _unpromoted(node: Any) -> Any:
    return node.args[0] if kind(node) == "Promote" and node.args[0].ndim == 0 else node


def _is_number(node: Any, number: float) -> bool:
    node = _unpromoted(node)
    return kind(node) == "Constant" and node.ndim == 0 and node.value == number


def _plain(atom: Callable[..., Expression], *options: str) -> Callable[[Any], Reading]:
    return lambda node: Reading(node.args, lambda *args: atom(*args, *(getattr(node, name) for name in options)))


def _listed(atom: Callable[..., Expression], *options: str) -> Callable[[Any], Reading]:
    return lambda node: Reading(node.args, lambda *args: atom(args, *(getattr(node, name) for name in options)))


def _entrywise(atom: Callable[..., Expression]) -> Callable[[Any], Reading]:
    return lambda node: Reading([_unpromoted(arg) for arg in node.args], atom)


def _reduced(node: Any) -> Any:
    """The argument of a reduction, without a reshape that makes no difference to it."""
    x = node.args[0]
    return x.args[0] if kind(x) == "reshape" and node.axis is None else x


def _reducing(atom: Callable[..., Expression], *options: str) -> Callable[[Any], Reading]:
    def read(node: Any) -> Reading:
        numbers = [float(getattr(node, name)) for name in options]
        return Reading([_reduced(node)], lambda x: atom(x, *numbers, axis=node.axis))

    return read


def _added(node: Any) -> Reading:
    signs = [-1 if k and kind(arg) == "NegExpression" else 1 for k, arg in enumerate(node.args)]

    def build(total: Expression, *terms: Expression) -> Expression:
        for term, sign in zip(terms, signs[1:], strict=True):
            total = add(total, term, sign)
        return total

    return Reading([_unpromoted(a if s > 0 else a.args[0]) for a, s in zip(node.args, signs, strict=True)], build)


def _negated(node: Any) -> Reading:
    inner = node.args[0]
    if kind(inner) == "minimum" and len(inner.args) == 2 and _is_number(inner.args[1], 0):
        return Reading(inner.args[:1], atoms.neg)
    return Reading(node.args, lambda x: -x)


def _maximum(node: Any) -> Reading:
    if len(node.args) == 2 and _is_number(node.args[1], 0):
        return Reading(node.args[:1], atoms.pos)
    return _entrywise(atoms.maximum)(node)


def _matmul(left: Expression, right: Expression) -> Expression:
    return atoms.matmul(left, right) if left.ndim and right.ndim else atoms.multiply(left, right)


def _differenced(row: Any, across: bool) -> Any:
    """The image whose differences in one direction this row of `cp.tv`'s stack holds, or None."""
    if kind(row) != "reshape" or row.order != "F" or row.shape != (1, row.size):
        return None
    difference = row.args[0]
    if [kind(difference), *map(kind, difference.args)] != ["AddExpression", "index", "NegExpression"]:
        return None
    ahead, here = difference.args[0], difference.args[1].args[0]
    image = ahead.args[0]
    if kind(here) != "index" or here.args[0] is not image or image.ndim != 2:
        return None
    m, n = image.shape
    first = slice(0, m - 1), slice(0, n - 1)
    second = (first[0], slice(1, n)) if across else (slice(1, m), first[1])
    keys = [piece.get_data()[1] for piece in (here, ahead)]
    return image if keys == [first, second] else None


def _summed(node: Any) -> Reading:
    norms = node.args[0]
    if node.axis is None and kind(norms) == "Pnorm" and (norms.p, norms.axis, kind(norms.args[0])) == (2, 0, "Vstack"):
        images = [_differenced(row, k % 2 == 0) for k, row in enumerate(norms.args[0].args)]
        if len(images) % 2 == 0 and all(
            image is not None and image is images[k - k % 2] and image.shape == images[0].shape
            for k, image in enumerate(images)
        ):
            return Reading(images[::2], atoms.tv)
    return _reducing(atoms.sum)(node)


def _power(node: Any) -> Reading | None:
    if node.p_used is None:
        return None
    p = float(node.p_used)
    even = type(node).__name__ == "Power" and p > 2 and p % 2 == 0  # with approx=False it is defined everywhere
    return Reading(node.args, lambda x: atoms.power(atoms.abs(x) if even else x, p))


def _quad_over_lin(node: Any) -> Reading:
    if _is_number(node.args[1], 1):
        return _reducing(atoms.sum_squares)(node)
    return Reading([_reduced(node), node.args[1]], lambda x, y: atoms.quad_over_lin(x, y, node.axis))


def _quad_form(node: Any) -> Reading:
    def build(x: Expression, P: Expression) -> Expression:
        matrix = node.args[1]
        if kind(matrix) == "psd_wrap" or (P.parameters() and matrix.is_psd()):
            return atoms.quad_form(x, P, assume_PSD=True)
        if kind(matrix) == "nsd_wrap" or (P.parameters() and matrix.is_nsd()):
            return -atoms.quad_form(x, -P, assume_PSD=True)
        return atoms.quad_form(x, P)

    return Reading(node.args, build)


def _geo_mean(node: Any) -> Reading:
    weights = np.zeros(node._keep.size)
    weights[node._keep] = [float(w) for w in node.w]
    given = weights if np.ptp(weights) else None
    axes = range(node.args[0].ndim) if node.axis is None else np.atleast_1d(node.axis)
    # CVXPY's weights run through the axes in column-major order.
    return Reading(node.args, lambda x: atoms.geo_mean(x, given, axis=tuple(map(int, axes))[::-1]))


def _perspective(node: Any) -> Reading | None:
    if any(variable.bounds is not None for variable in node.f.variables()):  # CVXPY scales these by s as well
        return None
    return Reading([node.f, node.args[0], *([] if node.f_recession is None else [node.f_recession])], atoms.perspective)


def _of_one_matrix(atom: Callable[..., Expression]) -> Callable[[Any], Reading | None]:
    return lambda node: Reading(node.args, atom) if node.args[0].ndim == 2 else None


def _convolve(first: Expression, second: Expression) -> Expression:
    first, second = (x if x.ndim == 1 else reshaped(x, -1) for x in (first, second))
    return atoms.convolve(first, second)


_SAME_IN_CVXPY = (
    "abs", "conj", "dotsort", "entr", "exp", "imag", "kron", "lambda_max", "log", "log1p", "logistic", "real", "tr_inv",
    "upper_tri", "von_neumann_entr", "xexp",
)  # fmt: skip
_PROPERTIES = "hermitian", "nonneg", "nonpos", "nsd", "psd", "skew_symmetric", "symmetric"
WRAPS = [f"{name}_wrap" for name in _PROPERTIES]

READINGS: dict[str, Callable[[Any], Reading | None]] = {
    **{name: _plain(getattr(atoms, name)) for name in _SAME_IN_CVXPY},
    **{name: _plain(lambda x: x) for name in WRAPS},
    **{name: _entrywise(getattr(atoms, name)) for name in ("kl_div", "minimum", "multiply", "rel_entr")},
    **{name: _reducing(getattr(atoms, name)) for name in ("log_sum_exp", "max", "min", "norm1", "norm_inf")},
    **{name: _of_one_matrix(getattr(atoms, name)) for name in ("log_det", "normNuc", "sigma_max")},
    "AddExpression": _added,
    "Concatenate": _listed(atoms.concatenate, "axis"),
    "DivExpression": _entrywise(divide),
    "GeoMean": _geo_mean,
    "Hstack": _listed(atoms.hstack),
    "MatrixFrac": _plain(atoms.matrix_frac),
    "MulExpression": _plain(_matmul),
    "NegExpression": _negated,
    "Pnorm": _reducing(atoms.pnorm, "p"),
    "Power": _power,
    "Promote": _plain(_scalar),
    "QuadForm": _quad_form,
    "Sum": _summed,
    "Trace": _plain(atoms.trace),
    "Vstack": _listed(atoms.vstack),
    "broadcast_to": _plain(atoms.broadcast_to, "shape"),
    "conv": _plain(_convolve),
    "convolve": _plain(_convolve),
    "cummax": _plain(atoms.cummax, "axis"),
    "cumsum": _plain(atoms.cumsum, "axis"),
    "diag_mat": _plain(atoms.diag, "k"),
    "diag_vec": _plain(atoms.diag, "k"),
    "huber": lambda node: Reading([node.args[0], node.M], atoms.huber),
    "index": lambda node: Reading(node.args, lambda x: x[node.get_data()[1]]),
    "lambda_sum_largest": _plain(atoms.lambda_sum_largest, "k"),
    "maximum": _maximum,
    "perspective": _perspective,
    "quad_over_lin": _quad_over_lin,
    "quantum_rel_entr": _plain(atoms.quantum_rel_entr, "quad_approx"),
    "reshape": _plain(reshaped, "shape", "order"),
    "special_index": lambda node: Reading(node.args, lambda x: x[node.key]),
    "sum_largest": _reducing(atoms.sum_largest, "k"),
    "transpose": _plain(atoms.transpose, "axes"),
}
"""By the name of CVXPY's class. A result is reshaped or broadcast to the node's shape afterwards."""
