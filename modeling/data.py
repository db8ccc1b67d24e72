"""Taking users' numbers in: as doubles, without NaN, and as a copy that nobody can change."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..operators.arrays import Array, Matrix
from ..operators.vectors import EPS
from . import external
from .expression import Shape


def as_shape(shape: Any) -> Shape:
    """A dimension or a sequence of dimensions as a tuple of Python integers."""
    sides = tuple(shape) if isinstance(shape, tuple | list | np.ndarray) else (shape,)
    if not all(isinstance(n, int | np.integer) and not isinstance(n, bool) and n >= 0 for n in sides):
        raise ValueError(f"A shape is made of nonnegative integers, but this one is {shape!r}.")
    return tuple(int(n) for n in sides)


class GatherError(TypeError):
    """Raised where going on would fetch data that are not in memory."""


class ComplexError(ValueError):
    """Raised where something real is needed. Most are caught at once, so the message is joined only when it is read."""

    def __str__(self) -> str:
        return " ".join(map(str, self.args))


def rounding_of(data: Any) -> float:
    """The relative rounding error of the type in which the data came."""
    if type(data) is np.ndarray and data.dtype.char in "dD":
        return EPS
    types = getattr(data, "dtypes", [getattr(data, "dtype", None)])
    floats = [t for t in np.atleast_1d(types) if isinstance(t, np.dtype) and t.kind in "fc"]
    return max([EPS, *(float(np.finfo(t).eps) for t in floats)])


def as_array(data: Any, what: str = "The data", real: bool = True) -> Array:
    """A new dense array of doubles. Unless it must be `real`, it is complex if some imaginary part is not zero."""
    if sp.issparse(data):
        data = data.toarray()
    if external.storage.holds(data):
        raise GatherError(external.storage.refusal(what))
    if np.ma.is_masked(data):
        raise ValueError(f"{what} has masked entries. Fill them, or leave them out of the model.")
    try:
        source = np.asarray(data)
        if source.dtype.kind not in "biufOc" or data is None:
            raise TypeError(f"its type is {type(data).__name__}, with entries of type {source.dtype}")
        array = _doubles(source)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} is not an array of real numbers: {error}.") from None
    if real and array.dtype.kind == "c":
        raise ComplexError(f"{what} is complex, but must be real.")
    if array.size and np.isnan(array.min()):
        place = tuple(int(i) for i in np.argwhere(np.isnan(array))[0]) if array.ndim else ()
        raise ValueError(f"{what} contains NaN" + (f", first at index {place}." if place else "."))
    return array


def _doubles(source: Any) -> Any:
    if source.dtype.kind == "O" and any(isinstance(item, complex) for item in source.flat):
        source = source.astype(complex)
    if source.dtype.kind != "c":
        return source.astype(float, order="K")
    return source.astype(complex, order="K") if source.imag.any() else source.real.astype(float, order="K")


def as_data(data: Any, what: str = "The data", real: bool = True) -> Matrix:
    """As `as_array`, but a sparse matrix stays sparse, in CSR form."""
    if not sp.issparse(data) or data.ndim != 2:
        return as_array(data, what, real)
    # The cast comes first, because summing duplicates in a small integer type would wrap around.
    kind = complex if data.dtype.kind == "c" else float
    if data.format == "coo":
        matrix = sp.csr_array((data.data.astype(kind), data.coords), data.shape)
    else:
        matrix = sp.csr_array(data.astype(kind, copy=False), copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if kind is complex and not matrix.data.imag.any():
        matrix = matrix.real.copy()
    if real and matrix.dtype.kind == "c":
        raise ComplexError(f"{what} is complex, but must be real.")
    if matrix.nnz and np.isnan(matrix.data.min()):
        raise ValueError(f"{what} contains NaN.")
    return matrix


def same_data(kept: Matrix, data: Any) -> bool:
    """Whether the user's matrix still holds what was copied from it."""
    if isinstance(kept, np.ndarray):
        return isinstance(data, np.ndarray) and np.array_equal(kept, data)
    if not sp.issparse(data) or data.format != "csr" or data.shape != kept.shape:
        return False
    return all(np.array_equal(getattr(kept, name), getattr(data, name)) for name in ("indptr", "indices", "data"))
