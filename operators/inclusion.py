"""The canonical form, 0 ∈ F(x) + B(x) + Aᵀ C(A x) + N_V(x), and candidates for its solution."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..runtime.caching import cached_property
from ..runtime.console import printable
from ..runtime.memory import memory_budget
from .arrays import Array
from .fields import AffineField, CallableField, Field, Gradient, summands
from .functions import Block, Blocks, Function, Monotone, Resolvent, Separable
from .functions.custom import checked
from .linear import Dense, Diagonal, LinearMap, Stack, as_map, scaled
from .linear.written import written_bytes
from .subspace import ProjectedSubspace, Subspace
from .systems.monotonicity import strong_monotonicity

Note = TypeVar("Note")

FACTORS = "factors"
"""The note of what scaling has multiplied each entry of x by, and then each row of A."""
HAS_UNITS = "has units"
"""The note that an inclusion's unknowns are in units that no further scaling should change."""


@dataclass
class Candidate:
    """What a method offers as a solution: x, an element u of B(x), and a pair with s ∈ C(v).

    Args:
        x: The primal point, in the domain of B.
        u: An element of B(x).
        v: A point in the domain of C that should equal A x. Leave it out if there is no C.
        s: An element of C(v).
        normal: An element of the normal space of V, if there is a V.
        step: The step of the resolvent that gave u, which sets the rounding error in u.
        slack: How far u and s are from subgradients in all, if they are only ε-subgradients.
        ray: Whether x and s are directions that may certify that there is no solution.
    """

    x: Array
    u: Array
    v: Array = None  # type: ignore[assignment]
    s: Array = None  # type: ignore[assignment]
    normal: Array | None = None
    step: float = np.inf
    slack: float = 0.0
    ray: bool = False

    def __post_init__(self) -> None:
        if self.v is None or self.s is None:
            self.v = self.s = np.empty(0)


class Inclusion:
    """The monotone inclusion 0 ∈ F(x) + B(x) + Aᵀ C(A x) + N_V(x). Every part may be left out.

    Args:
        F: A monotone callable `F(x)`, or a matrix M or a pair `(M, q)` for M x + q.
        B: The resolvent of a maximal monotone operator, as a callable `resolvent(v, step)`.
        A: A dense or sparse matrix, or a linear operator. If there is a C, the default is the identity.
        C: A resolvent like B, on the range of A.
        subspace: A matrix R for R x = 0, a pair `(R, rhs)`, or a callable that projects onto V.
        size: The length of x, where no matrix gives it.
        lipschitz: A Lipschitz constant of a callable F, if one is known.
        cocoercive: Whether a callable F is cocoercive with constant 1 / `lipschitz`, as a gradient is.
        strong: The modulus of strong monotonicity of a callable F, if it has one.
    """

    offset = 0.0
    """For optimization, the constant in the objective."""

    def __init__(
        self,
        F: Any = None,
        B: Any = None,
        A: Any = None,
        C: Any = None,
        subspace: Any = None,
        *,
        size: int | None = None,
        lipschitz: float | None = None,
        cocoercive: bool = False,
        strong: float = 0.0,
    ) -> None:
        linear = None if A is None else _matrix(A, "A")
        if linear is not None and C is None:
            raise ValueError("A is given without C.")
        F, subspace = _affine(F, "F"), _affine(subspace, "subspace")
        self.size = n = _size(size, A=linear, F=F, B=B, subspace=subspace)
        self.notes: dict[str, Any] = {}
        """What has been worked out about it, for whoever needs that again."""
        self.F: Field | None = F
        if isinstance(F, tuple):
            if F[0].shape[0] != n:
                raise ValueError(f"The matrix of F must be square, but has shape {F[0].shape}.")
            self.F = AffineField(F[0], F[1], strong=strong_monotonicity(F[0]))
        elif F is not None and not isinstance(F, Field):
            self.F = CallableField(n, F, (n,), lipschitz=np.inf if lipschitz is None else lipschitz)
            self.F.is_cocoercive, self.F.strong = cocoercive, strong
        self.A: LinearMap = linear or (Dense(np.empty((0, n))) if C is None else Diagonal(n))
        self.B, self.C = _blocks(B, n, "B"), _blocks(C, self.A.shape[0], "C")
        self.subspace: Subspace | None = subspace
        if isinstance(subspace, tuple):
            self.subspace = Subspace(*subspace)
        elif subspace is not None and not isinstance(subspace, Subspace):
            self.subspace = ProjectedSubspace(n, lambda x: checked(subspace(x.copy()), n, "The projection"))

    def noted(self, key: str, work_out: Callable[["Inclusion"], Note]) -> Note:
        """What is worked out once and kept. It may hold its argument, a copy, so that no cycle keeps them in memory."""
        if key not in self.notes:
            twin = copy.copy(self)
            twin.notes = dict(self.notes)
            self.notes[key] = work_out(twin)
        return self.notes[key]

    @cached_property
    def is_optimization(self) -> bool:
        """Whether it says that x minimises a convex function whose value is known."""
        functions = all(isinstance(block.operator, Function) for block in (*self.B, *self.C))
        return functions and (self.F is None or self.F.is_gradient)

    @property
    def strong(self) -> float:
        """The known modulus of strong monotonicity of F + B."""
        return self.B.strong + (self.F.strong if self.F else 0.0)

    @property
    def maps(self) -> list[LinearMap]:
        """A, and the maps inside F that a factorization writes out."""
        found = [self.A]
        for field in summands(self.F):
            if isinstance(field, AffineField):
                found += field.separated[0]
            elif isinstance(field, Gradient):
                found.append(field.K)
        return found

    def objective(self, x: Array) -> float:
        """The function that it minimises, without the offset. Each term is taken at the nearest point of its domain."""
        rows = 0.0 if self.C.is_indicator else self.C.value(self.A @ x)
        return (self.F.value(x) if self.F else 0.0) + self.B.value(x) + rows

    @property
    def flattened(self) -> "Inclusion":
        """The same inclusion with V as further rows of A."""
        return self if self.subspace is None else self.noted("flattened", Inclusion._with_rows_of_V)

    def _with_rows_of_V(self) -> "Inclusion":
        V = self.subspace
        assert V is not None
        rows = Blocks.stacked([(Separable(V.rhs.size, lower=V.rhs, upper=V.rhs), V.label)])
        return self._like(self.F, self.B, Stack([self.A, V.R]) if self.C else V.R, self.C.joined(rows))

    def flatten(self, point: Candidate) -> Candidate:
        """A candidate of this inclusion as one of `flattened`."""
        V = self.subspace
        if V is None:
            return point
        nu = np.zeros(V.rhs.size) if point.normal is None else V.multipliers(point.normal)
        return Candidate(point.x, point.u, np.r_[point.v, V.rhs], np.r_[point.s, nu], step=point.step)

    def rescaled(self, columns: Array | None, rows: Array | None) -> "Inclusion":
        """The inclusion in x / columns, whose duals are s / rows. None stands for ones."""
        F, B, V = self.F, self.B, self.subspace
        if columns is not None:
            F, B, V = F and F.rescaled(columns), B.rescaled(columns), V and V.rescaled(columns)
        A = scaled(1.0 if rows is None else rows, self.A, 1.0 if columns is None else columns)
        if self.has_identity and columns is not None and rows is not None and np.array_equal(rows, 1 / columns):
            A = self.A
        other = self._like(F, B, A, self.C if rows is None else self.C.rescaled(1 / rows), V)
        own = np.ones(self.size) if columns is None else 1 / columns
        other.notes[FACTORS] = np.concatenate([own, np.ones(self.C.size) if rows is None else rows])
        return other

    @cached_property
    def has_identity(self) -> bool:
        """Whether A is the identity."""
        return isinstance(self.A, Diagonal) and self.A.is_identity

    def _like(self, *parts: Any) -> "Inclusion":
        other = Inclusion(*parts)
        other.offset = self.offset
        other.notes.update({name: self.notes[name] for name in (HAS_UNITS, FACTORS) if name in self.notes})
        return other

    def __str__(self) -> str:
        lines = [f"0 ∈ F(x) + B(x) + AᵀC(Ax) + N_V(x), with {self.size} unknowns and {self.C.size} rows in A"]
        places: dict[str, list[str]] = {
            "F": self.F.labels() if self.F else [],
            "B": [f"{block}   [{block.operator!r}]" for block in self.B],
            "A": [repr(self.A)] if self.C else [],
            "C": [f"{block}   [{block.operator!r}]" for block in self.C],
            "V": [self.subspace.label() or repr(self.subspace.R)] if self.subspace else [],
        }
        for name, entries in places.items():
            shown = entries[:12] + [f"... and {len(entries) - 12} more"] * (len(entries) > 12)
            lines += [f"  {name + ':' if k == 0 else '  '} {text}" for k, text in enumerate(shown or ["none"])]
        return printable("\n".join(lines))

    __repr__ = __str__


def map_entries(problem: Inclusion) -> float:
    """The nonzeros of all its maps, written out."""
    return sum(map.entries for map in problem.maps)


def fits_written(problem: Inclusion) -> bool:
    """Whether there is memory for that."""
    return sum(map(written_bytes, problem.maps)) <= memory_budget()


def _matrix(data: Any, name: str) -> LinearMap:
    if isinstance(data, LinearMap):
        return data
    if np.iscomplexobj(data):
        raise ValueError(f"{name} is complex; only real data are supported.")
    linear = as_map(data)
    if not np.isfinite(linear @ np.ones(linear.shape[1])).all():
        raise ValueError(f"{name} has NaN or infinite entries.")
    return linear


def _affine(data: Any, name: str) -> Any:
    """A matrix or a pair as (map, vector); anything else as it is."""
    if data is None or isinstance(data, Field | Subspace) or (callable(data) and not hasattr(data, "matvec")):
        return data
    matrix, vector = data if isinstance(data, tuple) else (data, None)
    M = _matrix(matrix, name)
    q = np.zeros(M.shape[0]) if vector is None else np.array(vector, dtype=float).ravel()
    if q.size != M.shape[0] or not np.isfinite(q).all():
        raise ValueError(f"The vector of {name} must have {M.shape[0]} finite entries.")
    return M, q


def _size(size: int | None, **parts: Any) -> int:
    sizes = {} if size is None else {"size": int(size)}
    for name, part in parts.items():
        part = part[0] if isinstance(part, tuple) else part.R if isinstance(part, Subspace) else part
        if isinstance(part, LinearMap | Field | Monotone):
            sizes[name] = part.shape[1] if isinstance(part, LinearMap) else part.size
    if len(set(sizes.values())) != 1:
        raise ValueError(
            f"The parts disagree on the length of x: {sizes}." if sizes else "Give the length of x as size=."
        )
    return next(iter(sizes.values()))


def _blocks(operator: Monotone | Callable[[Array, float], Array] | None, size: int, name: str) -> Blocks:
    if operator is None:
        return Blocks(size)
    if isinstance(operator, Blocks):
        return operator
    if not isinstance(operator, Monotone):
        if not callable(operator):
            raise TypeError(f"{name} must be a callable resolvent(v, step), not {type(operator).__name__}.")
        operator = Resolvent(size, operator)
    return Blocks(size, [Block(slice(0, size), operator)])
