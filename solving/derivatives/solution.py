"""The derivatives of one solution, in the user's terms."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...canonicalize.model import listing
from ...modeling.caller import warn
from ...modeling.data import same_data
from ...modeling.differentials import ByNode
from ...modeling.leaves import Kind, Named, Parameter, Variable
from ...modeling.objectives import VariationalInequality
from ...operators.arrays import Array, Mask
from ...operators.errors import DerivativeWarning, ParameterError, SolverError
from ...operators.vectors import probe
from ...runtime.blas import single_threaded
from ...runtime.caching import cached_property
from ..stages.in_memory import InMemory
from ..stages.run import Run
from ..stages.settings import Settings
from .conditions import Conditions, conditions_of
from .doubts import Doubts, doubts, is_beyond_doubt
from .leaves import shown, taken

_UNSURE = 1e-6
"""Newton steps that have found the solution's faces end far below this error."""
_SHARPER, _SHARPEST, _LEAST_STEPS, _MORE_STEPS = 1e-3, 1e-10, 200, 3
"""Otherwise the solve goes on to this share of its tolerance, within rounding, and within a few times its work."""


def _node(leaf: Named) -> Named:
    return leaf if leaf.packing is None else leaf.entries


def _owner(node: Kind) -> Kind:
    return node if node.owner is None else node.owner


@contextmanager
def _working() -> Iterator[None]:
    with np.errstate(all="ignore"), single_threaded():
        yield


class Derivatives:
    """It stands until the next solve, and does nothing until it is asked."""

    def __init__(self, solver: InMemory, run: Run) -> None:
        self._solver, self._statement, self._run, self.status = solver, solver.statement, run, run.result.status
        self._data = [parameter.data for parameter in self._statement.parameters]

    def changed(self) -> list[Parameter]:
        """The parameters that no longer have the values of the solve."""
        found = []
        for parameter, data in zip(self._statement.parameters, self._data, strict=True):
            parameter.refresh()
            if parameter.data is not data and not same_data(data, parameter.data):
                found.append(parameter)
        return found

    def require_current(self, asked: str) -> None:
        if self.status != "optimal":
            raise SolverError(f'{asked}() needs the status "optimal", but the solve ended with "{self.status}".')
        if changed := self.changed():
            raise ParameterError(f"{listing(changed)} has changed since the solve. Solve again before {asked}().")

    @cached_property
    def _first(self) -> Conditions:
        assert self._solver.latest is not None
        return conditions_of(self._statement, self._solver.latest)

    @cached_property
    def _plain(self) -> Conditions | None:
        """The conditions at the solve's own point, if they serve as they are."""
        found = self._first.unpolished()
        return found if found is not None and is_beyond_doubt(found, self._some_deltas) else None

    @cached_property
    def _conditions(self) -> Conditions:
        """Newton steps can lose their way among the faces, where the methods cannot."""
        if self._plain is not None:
            return self._plain
        found, settings = [self._first], self._run.settings
        if self._first.error > _UNSURE and (tol := max(_SHARPER * settings.tol, _SHARPEST)) < settings.tol:
            steps = _LEAST_STEPS + _MORE_STEPS * self._run.result.iterations
            again = self._solver.sharpened(Settings.of("auto", tol, steps, settings.time_limit, False, None, {}))
            found += [] if again is None else [conditions_of(self._statement, again)]
        return min(found, key=lambda conditions: conditions.error)

    def _by_variable(self, entries: Array | Mask) -> Iterator[tuple[Variable, Any]]:
        first = 0
        for variable in self._statement.variables:
            part, first = entries[first : first + variable.size], first + variable.size
            if not variable.is_auxiliary:
                yield variable, part.reshape(variable.shape)

    def _by_parameter(self, slopes: ByNode) -> dict[Parameter, Any]:
        own = ((p, slopes[id(p)] if id(p) in slopes else np.zeros(p.shape)) for p in self._statement.parameters)
        return {_owner(p): shown(p, np.asarray(slope)) for p, slope in own}

    @cached_property
    def _some_deltas(self) -> ByNode:
        deltas = {}
        for k, (p, data) in enumerate(zip(self._statement.parameters, self._data, strict=True)):
            size = abs(data).max() if p.size else 1.0
            delta = (size if 0 < size < np.inf else 1.0) * probe(p.size, k + 1).reshape(p.shape)
            deltas[id(p)] = delta + delta.mT if p.symmetric else delta
        return deltas

    @cached_property
    def _doubts(self) -> Doubts:
        return doubts(self._conditions, self._some_deltas)

    def _warn(self) -> None:
        if self._plain is not None:
            return None
        if (error := self._conditions.error) > _UNSURE:
            fault = (
                f"The optimality conditions hold only to {error:.0e}, so it is not clear which constraints are active"
            )
            return warn(f"{fault}. The solution may be degenerate, and this derivative inexact.", DerivativeWarning)
        loose, is_kinked = self._doubts
        if names := [v for v, part in self._by_variable(loose) if part.any()] if loose.any() else []:
            fault = f"The solution is not unique in {listing(names)}"
        elif is_kinked:
            fault = "The solution is not differentiable here: a constraint or a kink is barely active, or is redundant"
        else:
            return None
        return warn(f"{fault}. This is the least-squares derivative.", DerivativeWarning)

    def forward(self, deltas: Mapping[Parameter, Any]) -> dict[Variable, Any]:
        """The change of each variable."""
        given = {id(_node(p)): taken(p, delta, "delta") for p, delta in deltas.items()}
        with _working():
            self._warn()
            conditions = self._conditions
            dx = conditions.system.solve(*conditions.sides(given)).x
        return {_owner(v): shown(v, part) for v, part in self._by_variable(dx[conditions.columns])}

    def backward(self, gradients: Mapping[Variable, Any]) -> dict[Parameter, Any]:
        """The gradient in each parameter. A variable that is left out counts with zeros."""
        given = {id(_node(v)): taken(v, gradient, "gradient").ravel() for v, gradient in gradients.items()}
        parts = [given[id(v)] if id(v) in given else np.zeros(v.size) for v in self._statement.variables]
        with _working():
            self._warn()
            conditions = self._conditions
            f = np.bincount(conditions.columns, np.concatenate([np.empty(0), *parts]), conditions.forces.size)
            y, multipliers, *_ = conditions.system.solve(
                f.astype(float), np.zeros(conditions.system.e.size), transposed=True
            )
            return self._by_parameter(conditions.pull(y, multipliers))

    def of_value(self) -> dict[Parameter, Any]:
        """The gradient of the optimal value."""
        objective = self._statement.objective
        if isinstance(objective, VariationalInequality):
            raise ValueError("A variational inequality has no optimal value. Use backward() for its solution.")
        with _working():
            return {p: objective.sense * slope for p, slope in self._by_parameter(self._first.value_slopes()).items()}
