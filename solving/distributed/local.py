"""One block of rows on its worker: an ordinary model of in-memory data, and its answers to the driver."""

from typing import Any, NamedTuple

import numpy as np

from ...canonicalize.canonical import Canonical
from ...modeling import atoms
from ...modeling.constraints import Constraint
from ...modeling.expression import Expression
from ...modeling.leaves import Constant, Parameter, Variable
from ...modeling.objectives import Minimize
from ...modeling.shapes import hstack
from ...modeling.tree import walk
from ...operators.arrays import Array
from ...operators.fields import Field, Gradient
from ...operators.form import Form
from ...operators.inclusion import Inclusion
from ...runtime.caching import cached_property
from ..stages.in_memory import InMemory
from ..stages.run import Run
from ..stages.settings import Settings
from ..stages.statement import Statement
from .division import Template
from .recipes import Slot
from .tasks import constants

# A block's errors pass unseen into the driver's residuals, so they must be far below its tolerance.
_MARGIN, _LEAST_MARGIN, _FINEST = 1e-3, 1e-1, 1e-11


class Summary(NamedTuple):
    """What the driver learns of a block before the first iteration."""

    diagonal: Array
    """That of the Hessian, or for a block that is not smooth, of AᵀA."""
    work: float
    restricted: bool


class InfeasibleBlock(Exception):
    """The constraints on some rows, its one argument, cannot all hold."""


class Local:
    """Only the data are pickled, so a block that Dask moves or spills to disk builds its model again."""

    _asked: tuple[Any, ...] | None = None

    def __init__(self, template: Template, rows: range, *parts: Any) -> None:
        self.template, self.rows, self.data = template, rows, constants(rows, parts)

    def __getstate__(self) -> dict[str, Any]:
        return {"template": self.template, "rows": self.rows, "data": self.data}

    def __sizeof__(self) -> int:
        """Dask's scheduler reads this to keep tasks beside their data, and its workers to spill in time."""
        arrays = [constant.data for constant in self.data]
        return sum(a.nbytes if isinstance(a, np.ndarray) else a.data.nbytes + a.indices.nbytes for a in arrays)

    @cached_property
    def _made(self) -> dict[Slot, Any]:
        return self.template.recipe.build(len(self.rows), self.data)

    @cached_property
    def _shared(self) -> list[Variable]:
        return [self._made[slot] for slot in self.template.recipe.shared]

    @cached_property
    def _loss(self) -> Expression:
        return sum((weight * self._made[slot] for weight, slot in self.template.terms), Constant(0.0))

    @cached_property
    def _constraints(self) -> list[Constraint]:
        made = self._made
        return [made[slot] == 0 if is_equality else made[slot] <= 0 for is_equality, slot in self.template.constraints]

    def _inclusion(self, form: Form) -> Inclusion:
        """Its first unknowns are the shared ones, in order."""
        nodes = walk([*self._shared, self._loss, *(constraint.expr for constraint in self._constraints)])
        return Canonical(Minimize(self._loss), self._constraints, nodes).assignment(form).inclusion

    @cached_property
    def _smooth(self) -> tuple[Field, float]:
        inclusion = self._inclusion(Form(smooth="local", prox="none", composed="none", merge=False, scale=False))
        assert not (inclusion.B or inclusion.C)
        return inclusion.F or Gradient.zero(inclusion.size), inclusion.offset

    def summary(self, smooth: bool) -> Summary:
        if smooth:
            return Summary(self._smooth[0].curvature(), self._smooth[0].cost, False)
        p = self._inclusion(Form(smooth="none", merge=False, scale=False))
        diagonal = p.A.squares_adjoint(np.ones(p.C.size)) if p.C else np.zeros(p.size)
        restricted = self.template.recipe.own or p.B.constrained().any() or p.C.constrained().any()
        return Summary(diagonal[: sum(v.size for v in self._shared)], 100 * p.A.cost, bool(restricted))

    def gradient(self, x: Array) -> tuple[float, Array]:
        F, offset = self._smooth
        return F.value(x) + offset, F(x)

    def squared_parts(self, x: Array) -> Array:
        return self._smooth[0].parts(x) ** 2

    def lipschitz(self, d: Array) -> float:
        return self._smooth[0].rescaled(d).lipschitz

    def value(self, x: Array) -> float:
        """That of a block that has no variables of its own."""
        kept, first = [variable.value for variable in self._shared], 0
        for variable in self._shared:
            variable.store(x[first : first + variable.size].reshape(variable.shape))
            first += variable.size
        value = float(np.sum(self._loss.value))
        for variable, before in zip(self._shared, kept, strict=True):
            variable.store(before)
        return value

    @cached_property
    def _proximal(self) -> tuple[InMemory, Expression, Parameter, Parameter]:
        x = hstack([variable.flatten("C") for variable in self._shared])
        weights, centre = Parameter(x.size, nonneg=True), Parameter(x.size)
        return (
            InMemory(Statement(Minimize(self._loss + weights @ atoms.square(x - centre) / 2), self._constraints)),
            x,
            weights,
            centre,
        )

    def prox(self, tol: float, weights: Array, centre: Array) -> tuple[Array, float]:
        """The minimiser of the loss plus ½ ‖x - centre‖² in these weights, and the loss there; NaN if none is found."""
        problem, x, *parameters = self._proximal
        self._asked, run = None, Run(Settings.of("auto", max(_MARGIN * tol, _FINEST), None, None, False, None, {}), {})
        if np.isfinite(weights * centre).all():
            parameters[0].value, parameters[1].value = weights, centre
            problem.solve(run, warm_start=True)
        result = run.result
        if result.status == "infeasible":
            raise InfeasibleBlock(self.rows)
        if result.status == "unbounded" or not result.residuals.worst <= _LEAST_MARGIN * tol:
            return np.full(centre.size, np.nan), np.nan
        self._asked, point = (tol, weights, centre), x.value
        return point, result.value - float(weights @ (point - centre) ** 2) / 2

    def _recall(self, *request: Any) -> None:
        if self._asked is None or not all(np.array_equal(*pair) for pair in zip(self._asked, request, strict=True)):
            self.prox(*request)

    def own_values(self, *request: Any) -> list[Any]:
        """Its rows of the variables that are cut, where `prox` lands for this request."""
        self._recall(*request)
        return [self._made[slot].value for slot in self.template.recipe.own]

    def dual(self, index: int, *request: Any) -> Any:
        """Its rows of a constraint's dual value there."""
        self._recall(*request)
        return self._constraints[index].dual_value
