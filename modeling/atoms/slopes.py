"""The derivative of each atom in each argument. At a kink it is one subgradient; outside the domain, not finite."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Array, Matrix
from ...operators.functions import scalar
from ..nodes import Atom
from .base import Reduction
from .elementwise import Elementwise
from .piecewise import Kink


def _ranked(values: Array, ladder: Array) -> Array:
    """The k-th of the ladder for the k-th largest along the last axis."""
    return ladder[np.argsort(np.argsort(-values, axis=-1, kind="stable"), axis=-1)]


def _shares(k: float, width: int) -> Array:
    return np.clip(k - np.arange(width), 0, 1)


def _of_pnorm(atom: Any, rows: Array, value: Array) -> Array:
    p = atom.numbers[0] if atom.numbers else 2.0
    return np.where((value == 0) & (p > 1), 0.0, np.sign(rows) * (np.abs(rows) / value) ** (p - 1))


_OF_ROWS: dict[str, Callable[[Any, Array, Array], Array]] = {
    "geo_mean": lambda atom, rows, value: atom.shares * value / rows,
    "log_sum_exp": lambda atom, rows, value: np.exp(rows - value),
    "norm_inf": lambda atom, rows, value: np.sign(rows) * _ranked(np.abs(rows), _shares(1, atom.width)),
    "pnorm": _of_pnorm,
    "sum_largest": lambda atom, rows, value: _ranked(rows, _shares(atom.k, atom.width)),
}
_OF_EIGENVALUES: dict[str, Callable[[Any, Array], Array]] = {
    "lambda_max": lambda atom, values: _ranked(values, _shares(1, values.size)),
    "lambda_sum_largest": lambda atom, values: _ranked(values, _shares(atom.k, values.size)),
    "log_det": lambda atom, values: 1 / np.maximum(values, 0.0),
    "tr_inv": lambda atom, values: -1 / np.maximum(values, 0.0) ** 2,
    "von_neumann_entr": lambda atom, values: -1 - np.log(values),
}


def _entrywise(atom: Atom, values: list[Array]) -> list[Array] | None:
    x = values[0]
    if isinstance(atom, Elementwise) and getattr(atom, "is_whole", False):
        return [atom.p * x ** (atom.p - 1)]
    if isinstance(atom, Elementwise):
        return [atom.sense * atom.kind(atom.p).derivative(x)]
    if isinstance(atom, Kink):
        return [np.where(x > 0, atom.right, np.where(x < 0, atom.left, 0.0))]
    if atom.name == "maximum":
        return [1.0 * (np.argmax(values, axis=0) == k) for k in range(len(values))]
    if atom.name == "rel_entr":
        return [np.log(x) - np.log(values[1]) + 1, -x / values[1]]
    return [scalar.Huber(values[1].item()).derivative(x)] if atom.name == "huber" else None


def _of_scalar(atom: Any, values: list[Array]) -> list[Array]:
    X = values[0]
    if atom.name in _OF_EIGENVALUES:
        spectrum, V = np.linalg.eigh((X + X.T) / 2)
        return [V * _OF_EIGENVALUES[atom.name](atom, spectrum) @ V.T]
    if atom.name in ("normNuc", "sigma_max"):
        U, spectrum, Vt = np.linalg.svd(X, full_matrices=False)
        return [U * _shares(1 if atom.name == "sigma_max" else spectrum.size, spectrum.size) @ Vt]
    if atom.name == "quad_form":
        return [(values[1] + values[1].T) @ X.ravel(), np.outer(X, X)]
    if atom.name == "matrix_frac":
        solved = np.linalg.solve((values[1] + values[1].T) / 2, X.reshape(len(X), -1))
        return [2 * solved, -solved @ solved.T]
    if atom.name == "dotsort":
        return [_ranked(X.ravel(), atom.ladder(values[1]))]
    if (gradient := getattr(getattr(atom, "definition", None), "gradient", None)) is None:
        raise ValueError(f"The gradient of {atom} is not known.")
    return [gradient(X.copy())]


def slopes(atom: Atom, values: list[Array], value: Array) -> list[Matrix]:
    """The Jacobians, between row-major entries. Arguments that must be constant, which come last, may have none."""
    if not np.isfinite(value).all():
        return [sp.csr_array(np.full((atom.size, arg.size), np.nan)) for arg in atom.args]
    if isinstance(atom, Reduction):
        rows, column = values[0].ravel()[atom.table], np.reshape(value, (-1, 1))
        divides = atom.name == "quad_over_lin"
        each = 2 * rows / values[1].item() if divides else _OF_ROWS[atom.name](atom, rows, column)
        own = sp.csr_array(
            (each.ravel(), atom.table.ravel(), atom.width * np.arange(atom.size + 1)), (atom.size, rows.size)
        )
        return [own, sp.csr_array(-column / values[1].item())] if divides else [own]
    if atom.name == "cummax":
        places, axis = np.arange(atom.size).reshape(atom.shape), atom.call().options["axis"]
        attained = np.maximum.accumulate(np.where(values[0] == value, places, -1), axis=axis)
        return [sp.eye_array(atom.size, format="csr")[attained.ravel()]]
    if (each_entry := _entrywise(atom, values)) is not None:
        return [sp.diags_array(np.ravel(slope), format="csr") for slope in each_entry]
    return [sp.csr_array(np.reshape(slope, (1, -1))) for slope in _of_scalar(atom, values)]
