"""Variables, parameters and constants."""

import itertools
import weakref
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import numpy as np
import scipy.sparse as sp

from ..operators.arrays import Array, Matrix
from ..operators.linear import LinearMap, as_map, complex_operator, dense, unchanging_map
from ..operators.systems.monotonicity import is_definite, is_semidefinite, negative_eigenvalue, rounding_allowance
from ..runtime.caching import cached_property
from . import differences, external, foreign
from .data import as_array, as_data, as_shape, rounding_of, same_data
from .expression import Expression
from .labels import AxisLabels, labels_of, own_clash
from .packing import ATTRIBUTES, Packing

_ids = itertools.count(1)

_MOST_WATCHED = 100_000
"""A larger array is not compared with its copy again, since that would show in the time of a solve."""
_OFF_PATTERN = 1e-8
"""A value may miss its pattern or symmetry by this share of its largest entry, as a computed one does."""


def next_id() -> int:
    return next(_ids)


class Leaf(Expression):
    """A node without arguments."""

    data: Any = None

    def evaluate(self, values: list[Any]) -> Any:
        return self.data

    @cached_property
    def map(self) -> LinearMap:
        """The value as a matrix. It is kept, because it remembers its norm."""
        return unchanging_map(self.data)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("map", "_given")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        foreign.wrap_methods()
        self.__dict__.update(state)


class Constant(Leaf):
    """A number, an array, a sparse matrix or a linear operator. Arrays in memory are copied; others stay lazy."""

    constant = finite = True
    rounding = rounding_of(0.0)

    def __new__(cls, value: Any = 0.0, name: str | None = None) -> Any:
        if type(value) is not float and external.storage.holds(value):
            return external.storage.leaf(value, name)
        return object.__new__(cls)

    def __init__(self, value: Any, name: str | None = None) -> None:
        self.label = name
        if type(value) in (float, int, np.float64) and value == value:
            super().__init__(())
            self.data, self.nonneg, self.nonpos = np.float64(value), bool(value >= 0), bool(value <= 0)
            self.finite = abs(value) < np.inf
        elif hasattr(value, "matvec"):
            super().__init__(as_shape(value.shape))
            self.data = value
            self.is_plain = np.dtype(getattr(value, "dtype", None)).kind != "c"
            self.map = as_map(value) if self.is_plain else complex_operator(value)
        else:
            foreign.wrap_methods()
            self.data, self.rounding = as_data(value, real=False), rounding_of(value)
            super().__init__(self.data.shape)
            self.indexes = labels_of(value, self.data)
            entries = self.data if isinstance(self.data, np.ndarray) else self.data.data
            if differences.is_read_by_columns(value, self.data):
                differences.differs(differences.NESTED_LIST)
            if entries.dtype.kind == "c":
                self.is_plain, self.finite = False, bool(np.isfinite(entries).all())
                return
            least, most = float(entries.min(initial=0)), float(entries.max(initial=0))
            self.nonneg, self.nonpos, self.finite = least >= 0, most <= 0, -np.inf < least and most < np.inf

    def is_complex(self) -> bool:
        return not self.is_plain

    @property
    def value(self) -> Any:
        return self.data.copy() if hasattr(self.data, "copy") else self.data


class Named(Leaf):
    """What variables and parameters share: a name, attributes, and a value that is checked against them.

    One that is complex, diagonal or sparse has a `packing`, and stands in no tree. There an expression of its
    `entries` takes its place: a real vector of the same name, whose `owner` it is.
    """

    prefix = ""
    packing: Packing | None = None
    entries: Self
    owner: Self | None = None
    is_auxiliary = False
    """Whether a constraint made it for its own use."""
    delta: Any = None
    """A change of the value. `Problem.derivative` reads those of parameters, and sets those of variables."""
    gradient: Any = None
    """A slope in the value. `Problem.backward` reads those of variables, and sets those of parameters."""
    _bound_indexes: tuple[AxisLabels, ...] = ()

    def __init__(
        self,
        shape: Any = (),
        name: str | None = None,
        value: Any = None,
        *,
        nonneg: bool = False,
        nonpos: bool = False,
        symmetric: bool = False,
        PSD: bool = False,
        NSD: bool = False,
        bounds: Any = None,
        **others: Any,
    ) -> None:
        foreign.wrap_methods()
        super().__init__(as_shape(shape))
        if name is not None and not isinstance(name, str):
            raise TypeError(f"A name must be a string, but this one is {name!r}.")
        self.id, self._name = next_id(), name
        self.pos, self.neg = bool(others.pop("pos", False)), bool(others.pop("neg", False))
        nonneg, nonpos = self.pos or nonneg, self.neg or nonpos
        if self.constant:  # whole numbers do no harm as data
            others |= {"integer": False, "boolean": False}
        packed = _packed(others)
        self.symmetric, self.PSD, self.NSD = bool(symmetric or PSD or NSD), bool(PSD), bool(NSD)
        if self.symmetric and (self.ndim < 2 or self.shape[-1] != self.shape[-2]):
            raise ValueError(f"A symmetric or semidefinite matrix must be square, but the shape is {self.shape}.")
        self.lower: Array | float = 0.0 if nonneg else -np.inf
        self.upper: Array | float = 0.0 if nonpos else np.inf
        self.nonneg, self.nonpos = bool(nonneg), bool(nonpos)
        self.bounds: list[Any] | None = None
        if bounds is not None:
            self._bound(bounds)
        self.version = 0
        """Rises each time that the value is set."""
        if packed:
            self._pack(Packing(self.shape, packed, bool(symmetric), self.PSD or self.NSD))
        if value is not None:
            self.value = value

    def _pack(self, packing: Packing) -> None:
        has_bounds = self.bounds is not None or self.nonneg or self.nonpos
        if packing.is_complex and has_bounds:
            raise ValueError(f"{self.name()} is complex, so it has no sign or bounds. Constrain its rv.real or rv.abs.")
        kept = np.unravel_index(packing.sources // 2, self.shape) if has_bounds else ()
        bounds = self.bounds and [b if b is None or not b.ndim else b[kept] for b in self.bounds]
        kind: Any = Parameter if self.constant else Variable
        self.entries = kind(packing.size, self.name(), nonneg=self.nonneg, nonpos=self.nonpos, bounds=bounds)
        self.entries.id, self.entries.owner, self.packing, self.is_plain = self.id, self, packing, False
        self.nonneg, self.nonpos = self.entries.nonneg, self.entries.nonpos

    def is_complex(self) -> bool:
        return self.packing is not None and self.packing.is_complex

    def is_imag(self) -> bool:
        return self.packing is not None and "imag" in self.packing.attributes

    @property
    def attributes(self) -> dict[str, Any]:
        """What was declared, by name."""
        own = {
            name: getattr(self, name)
            for name in ("nonneg", "nonpos", "pos", "neg", "symmetric", "PSD", "NSD", "bounds")
        }
        return (
            own
            | dict.fromkeys(("integer", "boolean", *ATTRIBUTES), False)
            | (self.packing.attributes if self.packing else {})
        )

    def _bound(self, bounds: Any) -> None:
        if not isinstance(bounds, list | tuple) or len(bounds) != 2:
            raise ValueError("bounds must be a pair [lower, upper], where None stands for no bound.")
        self.bounds = [b if b is None or isinstance(b, Expression) else as_array(b, "A bound") for b in bounds]
        self._bound_indexes = (*labels_of(bounds[0], self.bounds[0]), *labels_of(bounds[1], self.bounds[1]))
        self.indexes = self._bound_indexes
        for side, bound in enumerate(self.bounds):
            if bound is not None and bound.shape not in ((), self.shape):
                raise ValueError(f"A bound of shape {bound.shape} does not fit the shape {self.shape}.")
            if isinstance(bound, Expression) and not bound.constant:
                raise ValueError(f"The bound {bound} holds a variable; write it as a constraint.")
            if isinstance(bound, np.ndarray) and side == 0:
                self.lower = np.maximum(self.lower, bound)
            elif isinstance(bound, np.ndarray):
                self.upper = np.minimum(self.upper, bound)
        if np.any(self.lower > self.upper) or np.any(self.lower == np.inf) or np.any(self.upper == -np.inf):
            raise ValueError(f"The bounds of {self.name()} leave it no value: a lower one exceeds its upper one.")
        self.nonneg, self.nonpos = bool(np.all(self.lower >= 0)), bool(np.all(self.upper <= 0))

    def name(self) -> str:
        return f"{self.prefix}{self.id}" if self._name is None else self._name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape}, name={self.name()!r})"

    @property
    def value(self) -> Any:
        return self._shown()

    @value.setter
    def value(self, value: Any) -> None:
        self._assign(value)

    @property
    def value_sparse(self) -> Any:
        """The value as a sparse array. With `sparsity`, it has one entry for each of the pattern, in that order."""
        if (value := self.value) is None:
            return None
        pattern = self.packing and self.packing.pattern
        return sp.coo_array((dense(value)[pattern], pattern), self.shape) if pattern else sp.coo_array(value)

    @value_sparse.setter
    def value_sparse(self, value: Any) -> None:
        self.value = value

    def project(self, val: Any) -> Any:
        """The value made to fit the attributes. It is the nearest that does, unless they are of several kinds."""
        value = as_array(val, f"The value of {self.name()}", real=False)
        value = np.broadcast_to(value if self.is_complex() else value.real, self.shape)
        if self.packing is not None and self.packing.hermitian:
            value = (value + value.conj().mT) / 2
        elif self.symmetric:
            value = (value + value.mT) / 2
        if self.PSD or self.NSD:
            spectrum, V = np.linalg.eigh(value)
            value = V * (np.maximum if self.PSD else np.minimum)(spectrum, 0.0)[..., None, :] @ V.conj().mT
        if not self.is_complex():
            lower, upper = (end.value if isinstance(end, Expression) else None for end in self.bounds or (None, None))
            value = np.clip(value, self.lower, self.upper)
            value = value if lower is None and upper is None else np.clip(value, lower, upper)
        return value if self.packing is None else self.packing.shown(self.packing.pack(value))

    def project_and_assign(self, val: Any) -> None:
        self.value = self.project(val)

    def _shown(self) -> Any:
        if self.packing is None:
            return self.data
        return None if self.entries.data is None else self.packing.shown(self.entries.data)

    def _assign(self, value: Any) -> None:
        data = None if value is None else self._checked(value)
        self.store(data)
        if differences.is_read_by_columns(value, data) and self.shape == self.shape[::-1]:
            differences.differs(differences.NESTED_LIST)

    def store(self, data: Matrix | None) -> None:
        """Set the value without checking it."""
        self.data, self.version = data, self.version + 1
        self.__dict__.pop("map", None)
        if self.packing is not None:
            self.entries.store(None if data is None else self.packing.pack(dense(data)))

    def _checked(self, value: Any) -> Matrix:
        what = f"The value of {self.name()}"
        data = (as_data if self.constant else as_array)(value, what, not self.is_complex())
        if data.shape != self.shape:
            hint = f" {differences.NESTED_LIST}" if isinstance(value, list) and data.T.shape == self.shape else ""
            raise ValueError(f"{what} must have shape {self.shape}, but has shape {data.shape}.{hint}")
        if not self.constant and not np.isfinite(data).all():
            raise ValueError(f"{what} must be finite.")
        if self.bounds or self.nonneg or self.nonpos:
            entries = dense(data)
            slack = 1e-8 * np.abs(entries).max(initial=0, where=np.isfinite(entries))
            if np.any(entries < self.lower - slack) or np.any(entries > self.upper + slack):
                rule = "within its bounds" if self.bounds else "nonnegative" if self.nonneg else "nonpositive"
                raise ValueError(f"{what} must be {rule}.")
        if self.packing is not None and not self.packing.is_whole:
            entries, share = dense(data), max(_OFF_PATTERN, 10 * rounding_of(value))
            missed = np.abs(entries - self.packing.unpack(self.packing.pack(entries)))
            if missed.max(initial=0) > share * np.abs(entries).max(initial=0):
                raise ValueError(f"{what} must be {self.packing.rule}.")
        if self.symmetric and self.size and (self.PSD or self.NSD or not self.is_complex()):
            for S in dense(data).reshape(-1, *self.shape[-2:]):
                real = np.block([[S.real, -S.imag], [S.imag, S.real]]) if np.iscomplexobj(S) else S
                self._check_matrix(real, value, what)
        return data

    def _check_matrix(self, S: Array, value: Any, what: str) -> None:
        rounding = max(rounding_of(value), 1e-9)
        allowance, sense = rounding_allowance(S, rounding) + 1e-300, self.PSD - self.NSD
        if np.abs(S - S.T).max() > allowance:
            rule = "symmetric"
        elif not sense or (
            is_semidefinite(sense * S, rounding) if self.constant else is_definite(sense * S, allowance)
        ):
            return  # a variable's value is only a start, and may be a solution with errors of one size in all rows
        else:
            sign, end = ("positive", "least") if self.PSD else ("negative", "largest")
            worst = sense * negative_eigenvalue(sense * S)
            rule = f"{sign} semidefinite, but its {end} eigenvalue is {worst:.4g}"
        raise ValueError(f"{what} must be {rule}. {own_clash(labels_of(value, S))}".rstrip())


Kind = TypeVar("Kind", bound=Named)


def declared(nodes: Iterable[Expression], kind: type[Kind]) -> list[Kind]:
    """The variables or parameters among the nodes, as the user made them."""
    return [
        node if node.owner is None else node.owner for node in nodes if isinstance(node, kind) and not node.is_auxiliary
    ]


def _packed(attributes: dict[str, Any]) -> dict[str, Any]:
    """Those of the further attributes that are asked for."""
    asked = {name: value for name, value in attributes.items() if value is not None and value is not False}
    for name in attributes:
        if name not in ("integer", "boolean", *ATTRIBUTES):
            known = ", ".join(("nonneg", "nonpos", "symmetric", "PSD", "NSD", "bounds", *ATTRIBUTES))
            raise TypeError(f"Unknown attribute {name!r}; there are {known}.")
        if name in ("integer", "boolean") and name in asked:
            raise ValueError(
                f"{name}=True is not supported: integer variables make a model nonconvex, and Resolvent solves convex "
                "ones. Relax it with bounds=, or give the model to CVXPY with a mixed-integer solver."
            )
    return asked


class Variable(Named):
    """An unknown. Its `.value`, if set, is where a solve starts.

    Args:
        shape: A length or a tuple; a scalar by default.
        name: How it is printed.
        value: A starting value.
        **attributes: `nonneg`, `nonpos`, `symmetric`, `PSD`, `NSD`, `bounds=[lower, upper]`, `complex`, `imag`,
            `hermitian`, `diag`, and `sparsity=(rows, columns)`.
    """

    prefix = "var"
    _find: Callable[[], None] | None = None

    def __init__(self, shape: Any = (), name: str | None = None, value: Any = None, **attributes: Any) -> None:
        super().__init__(shape, name, value, **attributes)

    def defer(self, find: Callable[[], None]) -> None:
        """Leave it to `find` to store the value, when that is first read."""
        held = self if self.packing is None else self.entries
        held.store(None)
        held._find = find

    def store(self, data: Matrix | None) -> None:
        self._find = None
        super().store(data)

    def evaluate(self, values: list[Any]) -> Any:
        if (find := self._find) is not None:
            self._find = None
            find()
        return self.data

    def _shown(self) -> Any:
        (self if self.packing is None else self.entries).evaluate([])
        return super()._shown()


class Parameter(Named):
    """A constant whose `.value` may be set, or edited in place, between solves. It takes `Variable`'s arguments."""

    prefix = "param"
    constant = True
    _lent: Any = None
    """The copy of the value that the user has been shown, and may edit."""
    _given: "weakref.ref[Array] | None" = None

    def _shown(self) -> Any:
        if self.data is None or not self.shape:
            return None if self.data is None else self.data[()]
        if self._lent is None:
            self._lent = self.data.astype(complex) if self.is_complex() else self.data.copy()
        return self._lent

    def _assign(self, value: Any) -> None:
        lent = self._lent
        try:
            super()._assign(value)
        except ValueError:
            self._lent = None if value is lent else lent  # a refused `.value -= 1` has changed the copy already
            raise
        self.indexes = self._bound_indexes + labels_of(value, self.data)
        if value is lent:
            self._lent = lent
        elif value is not None:
            self._watch(value)

    def store(self, data: Matrix | None) -> None:
        if isinstance(data, np.ndarray):
            data.flags.writeable = False  # canonical forms hold on to it
        self._lent = self._given = None
        super().store(data)

    def _watch(self, given: Any) -> None:
        """CVXPY shares an array of doubles with the user, who may count on that."""
        shared = type(given) is np.ndarray and given.dtype == self.data.dtype and given.size <= _MOST_WATCHED
        self._given = weakref.ref(given) if shared else None

    def notice_change(self) -> None:
        """Warn, once, if the array from which the value was copied is no longer the same."""
        if self.owner is not None:
            self.owner.notice_change()
        if self._given is not None and (given := self._given()) is not None and not same_data(self.data, given):
            self._given = None
            differences.differs(differences.CHANGED_ARRAY)

    def refresh(self) -> None:
        """Take over what has been edited in place, which is checked as a new value is."""
        if self.owner is not None:
            self.owner.refresh()
        elif (lent := self._lent) is not None and not same_data(self.data, lent):
            self.store(self._checked(lent))
            self._lent = lent

    def evaluate(self, values: list[Any]) -> Any:
        self.refresh()
        return self.data


class CallbackParam(Parameter):
    """A parameter whose value is whatever `callback()` returns when it is needed."""

    def __init__(self, callback: Callable[[], Any], shape: Any = (), **attributes: Any) -> None:
        self.callback = callback
        super().__init__(shape, **attributes)

    def _shown(self) -> Any:
        self.refresh()
        return super()._shown()

    def _assign(self, value: Any) -> None:
        raise ValueError(f"The value of {self.name()} comes from its callback, and cannot be set.")

    def refresh(self) -> None:
        value = self.callback()
        data = None if value is None else self._checked(value)
        if data is None or self.data is None or not same_data(self.data, data):
            self.store(data)
