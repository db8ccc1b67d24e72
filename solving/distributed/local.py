"""One block of rows on its worker: an ordinary model of in-memory data, and its answers to the driver."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...canonicalize.canonical import Canonical
from ...modeling import atoms
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Parameter, Variable
from ...modeling.objectives import Minimize
from ...modeling.shapes import hstack
from ...modeling.tree import Evaluator, walk
from ...operators.arrays import Array
from ...operators.fields import Field, Gradient, summands
from ...operators.form import Form
from ...operators.inclusion import Inclusion
from ...operators.linear.written import Written
from ...runtime.caching import cached_property
from ..stages.in_memory import InMemory
from ..stages.run import Run
from ..stages.settings import Settings
from ..stages.statement import Statement
from .curvature import Curvature, gram_work
from .division import Template
from .hessians import hessian
from .messages import bytes_of
from .prices import MOST_UNKNOWNS, PROX
from .recipes import Slot
from .tasks import constants

# A block's errors pass unseen into the driver's residuals, so they must be far below its tolerance.
_MARGIN, _LEAST_MARGIN, _FINEST = 1e-3, 1e-1, 1e-11


class Summary(NamedTuple):
    """What the driver learns of a block before the first iteration."""

    diagonal: Array
    """That of the Hessian, or for a block that is not smooth, of AᵀA."""
    work: float
    """That of a gradient, or of a proximal map."""
    restricted: int = 0
    """How many blocks have constraints or variables of their own."""
    bent: int = 0
    """How many smooth ones are not quadratic."""
    hessian_work: float = 0.0


class Local:
    """No request changes it. Only the data are pickled, so a block that is moved or spilled builds its model again."""

    def __init__(self, template: Template, rows: range, *parts: Any) -> None:
        self.template, self.rows, self.data = template, rows, constants(rows, parts)

    def __getstate__(self) -> dict[str, Any]:
        return {"template": self.template, "rows": self.rows, "data": self.data}

    def __sizeof__(self) -> int:
        """Dask's scheduler reads this to keep tasks beside their data, and its workers to spill in time."""
        return sum(bytes_of(constant.data) for constant in self.data)

    @cached_property
    def _made(self) -> dict[Slot, Any]:
        return self.template.recipe.build(len(self.rows), self.data)

    @property
    def _shared(self) -> list[Variable]:
        return [self._made[slot] for slot in self.template.recipe.shared]

    @property
    def _loss(self) -> Expression:
        return self.template.loss_of(self._made)

    def _inclusion(self, form: Form) -> Inclusion:
        """Its first unknowns are the shared ones, in order."""
        loss, constraints = self._loss, self.template.constraints_of(self._made, self.rows)
        nodes = walk([*self._shared, loss, *(constraint.expr for constraint in constraints)])
        return Canonical(Minimize(loss), constraints, nodes).assignment(form).inclusion

    @cached_property
    def _smooth(self) -> tuple[Field, float]:
        inclusion = self._inclusion(Form(smooth="local", prox="none", composed="none", merge=False, scale=False))
        assert not (inclusion.B or inclusion.C)
        return inclusion.F or Gradient.zero(inclusion.size), inclusion.offset

    def summary(self, smooth: bool) -> Summary:
        if smooth:
            F = self._smooth[0]
            maps = (field.K for field in summands(F) if isinstance(field, Gradient))
            work = sum(gram_work(Written.of(K)) for K in maps) if F.size <= MOST_UNKNOWNS else np.inf
            return Summary(F.curvature(), F.cost, bent=int(not F.is_affine), hessian_work=work)
        p = self._inclusion(Form(smooth="none", merge=False, scale=False))
        diagonal = p.A.squares_adjoint(np.ones(p.C.size)) if p.C else np.zeros(p.size)
        restricted = self.template.recipe.own or p.B.constrained().any() or p.C.constrained().any()
        return Summary(diagonal[: sum(v.size for v in self._shared)], PROX * p.A.cost, int(bool(restricted)))

    def gradient(self, x: Array) -> tuple[float, Array]:
        F, offset = self._smooth
        return F.value(x) + offset, F(x)

    def hessian(self, x: Array) -> Curvature | float:
        """NaN if it is not known."""
        return hessian(self._smooth[0], x) or np.nan

    def squared_parts(self, x: Array) -> Array:
        return self._smooth[0].parts(x) ** 2

    def lipschitz(self, d: Array) -> float:
        return self._smooth[0].rescaled(d).lipschitz

    def value(self, x: Array) -> float:
        """That of a block that has no variables of its own."""
        return float(np.sum(Evaluator(zip(self._shared, self.template.recipe.parts(x), strict=True))(self._loss)))

    @contextmanager
    def _solver(self) -> Iterator["_Solver"]:
        """One that no other task is using."""
        with _lock:
            solver = _idle.pop(self, None)
        yield (solver := solver or _Solver(self.template, self.rows, self.data))
        with _lock:
            _idle[self] = solver

    def prox(self, deadline: float, tol: float, weights: Array, centre: Array) -> tuple[Array, float]:
        """The minimiser of the loss plus ½ ‖x - centre‖² in these weights, and the loss there.

        The loss is infinite if the block's constraints cannot hold, and NaN if no minimiser is found.
        """
        with self._solver() as solver:
            return solver.prox(deadline, tol, weights, centre)

    def own_values(self, *request: Any) -> list[Any]:
        """Its rows of the variables that are cut, where `prox` lands for this request."""
        with self._solver() as solver:
            solver.recall(*request)
            return [solver.made[slot].value for slot in self.template.recipe.own]

    def duals(self, *request: Any) -> list[Array]:
        """Its rows of the constraints' dual values there."""
        with self._solver() as solver:
            solver.recall(np.inf, *request)
            return [np.array(constraint.dual_value, dtype=float) for constraint in solver.constraints]


class _Solver:
    """A block's proximal problem, with variables of its own and a warm start. One task uses it at a time."""

    def __init__(self, template: Template, rows: range, data: list[Constant]) -> None:
        self.made = made = template.recipe.build(len(rows), data)
        self.constraints = template.constraints_of(made, rows)
        self.x = x = hstack([made[slot].flatten("C") for slot in template.recipe.shared])
        self.weights, self.centre = Parameter(x.size, nonneg=True), Parameter(x.size)
        objective = Minimize(template.loss_of(made) + self.weights @ atoms.square(x - self.centre) / 2)
        self.problem = InMemory(Statement(objective, self.constraints))
        self._asked: tuple[Any, ...] | None = None

    def prox(self, deadline: float, tol: float, weights: Array, centre: Array) -> tuple[Array, float]:
        seconds, nowhere = max(deadline - time.time(), 0.0), np.full(centre.size, np.nan)
        self._asked = None
        run = Run(Settings.of("auto", max(_MARGIN * tol, _FINEST), None, seconds, False, None, {}), {})
        if seconds and np.isfinite(weights * centre).all():
            self.weights.value, self.centre.value = weights, centre
            self.problem.solve(run, warm_start=True)
        result = run.result
        if result.status == "infeasible":
            return nowhere, np.inf
        if result.status in ("unbounded", "time_limit") or not result.residuals.worst <= _LEAST_MARGIN * tol:
            return nowhere, np.nan
        self._asked, point = (tol, weights, centre), self.x.value
        return point, result.value - float(weights @ (point - centre) ** 2) / 2

    def recall(self, deadline: float, *request: Any) -> None:
        if self._asked is None or not all(np.array_equal(*pair) for pair in zip(self._asked, request, strict=True)):
            self.prox(deadline, *request)


_lock = threading.Lock()
_idle: WeakKeyDictionary[Local, _Solver] = WeakKeyDictionary()
"""A cache of this process. Without it a block's answers are the same, to their tolerance, but come later."""
