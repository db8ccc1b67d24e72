"""Our counterparts of CVXPY's leaves, and the copying of values between the two."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...modeling import atoms
from ...modeling.data import as_array, as_data, same_data
from ...modeling.expression import Call, Expression
from ...modeling.leaves import Constant, Leaf, Parameter, Variable
from ...operators.arrays import Indices


class Borrowed(Constant):
    """An array of doubles that CVXPY has copied from the user's already."""

    def __init__(self, value: Any) -> None:
        Leaf.__init__(self, value.shape)
        least, most = float(value.min(initial=0)), float(value.max(initial=0))
        self.label, self.data = None, as_array(value) if np.isnan(least) else value  # it says where the NaN is
        self.nonneg, self.nonpos, self.finite = least >= 0, most <= 0, -np.inf < least and most < np.inf


def constant(value: Any) -> Constant:
    if type(value) is np.ndarray and value.dtype == float:
        return Borrowed(value) if value.ndim and value.flags.forc else Constant(value[()])
    return Constant(value)


class Computed(Expression):
    """An atom that only CVXPY has, of arguments that hold parameters but no variables."""

    constant = True

    def __init__(self, atom: Any, *args: Expression) -> None:
        super().__init__(atom.shape, *args)
        self.atom, self.nonneg, self.nonpos = atom, atom.is_nonneg(), atom.is_nonpos()

    def call(self) -> Call:
        return Call(type(self.atom).__name__, self.args)

    def evaluate(self, values: list[Any]) -> Any:
        return np.reshape(self.atom.numeric(values), self.shape)


def _attributes(leaf: Any) -> dict[str, Any]:
    """Those that we refuse are among them, so that the error is ours."""
    return {name: bool(value) for name, value in leaf.attributes.items() if name not in ("bounds", "diag", "sparsity")}


def dense_value(leaf: Any) -> Any:
    value = leaf.value if leaf.sparse_idx is None else leaf.value_sparse
    return value.toarray() if sp.issparse(value) else value


@dataclass(frozen=True)
class TwinParameter:
    theirs: Any
    ours: Parameter

    @classmethod
    def of(cls, theirs: Any) -> "TwinParameter":
        signs = {"nonneg": theirs.is_nonneg(), "nonpos": theirs.is_nonpos(), "integer": False, "boolean": False}
        return cls(theirs, Parameter(theirs.shape, theirs.name(), **_attributes(theirs) | signs))

    def pull(self) -> bool:
        """Take CVXPY's value, and tell whether it was a new one."""
        value = self.theirs.value if self.theirs.sparse_idx is None else self.theirs.value_sparse
        what = f"The value of {self.ours.name()}"
        data, kept = None if value is None else as_data(value, what, real=False), self.ours.data
        if data is kept or (data is not None and kept is not None and same_data(kept, data)):
            return False
        self.ours.store(data)
        return True


@dataclass(frozen=True)
class TwinVariable:
    """For a real diagonal or sparse variable, ours is the vector of the entries at the row-major `places`."""

    theirs: Any
    ours: Variable
    places: Indices | None

    @classmethod
    def of(cls, theirs: Any, bounds: list[Any] | None) -> "TwinVariable":
        attributes, shape = _attributes(theirs), theirs.shape
        index = np.diag_indices(shape[0]) if theirs.attributes["diag"] else theirs.sparse_idx
        if index is not None and theirs.is_complex():
            attributes, index = attributes | {"sparsity": index}, None
        if index is None:
            return cls(theirs, Variable(shape, theirs.name(), bounds=bounds, **attributes), None)
        places = np.asarray(np.ravel_multi_index(index, shape))
        attributes |= dict.fromkeys(("symmetric", "PSD", "NSD"), False)
        bounds = bounds and [b if b is None or not np.ndim(b) else b[index] for b in bounds]
        return cls(theirs, Variable(places.size, theirs.name(), bounds=bounds, **attributes), places)

    def expression(self) -> Expression:
        if self.places is None:
            return self.ours
        source = np.zeros(self.theirs.size, dtype=int)
        source[self.places] = np.arange(1, self.places.size + 1)
        return atoms.hstack([0.0, self.ours])[source.reshape(self.theirs.shape)]

    def pull(self) -> None:
        value = dense_value(self.theirs)
        if value is None or not np.isfinite(value).all():
            self.ours.store(None)
        else:
            entries = np.array(value, dtype=complex if self.ours.is_complex() else float).reshape(self.theirs.shape)
            self.ours.store(entries if self.places is None else entries.ravel()[self.places])

    def push(self) -> None:
        value = self.ours.value
        if value is None:
            self.theirs.save_value(None)
        elif self.theirs.attributes["diag"]:
            self.theirs.save_value(sp.diags_array(np.array(np.diagonal(value) if self.places is None else value)))
        else:
            self.theirs.save_value(np.array(value) if self.places is None else self.expression().value)
