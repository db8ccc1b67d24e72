"""Solving a model that holds a game. Under method="auto", it is solved without one player, or by Newton steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...backends.claims.audit import MARGIN, ZERO
from ...backends.control.backend import Backend
from ...backends.dispatch.choice import Stage
from ...backends.dispatch.engine import spares_cones
from ...backends.methods.newton.central_path import CentralPath
from ...canonicalize.canonical import Canonical
from ...canonicalize.flatten import Flat, flatten
from ...canonicalize.games.elimination import Elimination, weighing_side, weighs_smooth_losses
from ...canonicalize.games.own import NoConjugate
from ...canonicalize.model import Point, listing
from ...modeling.atoms.saddles import QuadraticForm
from ...modeling.leaves import Variable
from ...modeling.objectives import Maximize, Minimize, MinMax
from ...operators.arrays import Array
from ...operators.inclusion import Inclusion
from ..reports.result import Certificate
from .in_memory import InMemory
from .run import Attempt, Run
from .source import ModelSource
from .statement import Statement

_FINER = 1e-2
"""If the recovered strategy is too rough, the solve goes on to this share of the tolerance."""

Endless = tuple[int, Callable[[], dict[Variable, Array]]]
"""The sign of a game's infinite value if both players have a strategy, and what finds the winner's direction."""


class WithGames(InMemory):
    """Any other model it solves as `InMemory` does."""

    def __init__(self, statement: Statement) -> None:
        super().__init__(statement)
        self._reduced = _Reduced(statement) if isinstance(statement.objective, MinMax) else None

    def _without_a_player(self, backend: Backend | None) -> "_Reduced | None":
        reduced = self._reduced if backend is None else None
        return reduced if reduced is not None and reduced.exists() else None

    def _is_smooth(self, backend: Backend | None) -> bool:
        """Whether auto takes Newton steps on the game as it stands."""
        if backend is not None or self._reduced is None or not weighs_smooth_losses(self._reduced.flat()):
            return False
        return spares_cones(self.source().inclusion(replace(CentralPath.form, scale=False)))

    def first_stage(self, backend: Backend | None) -> tuple[Inclusion, Stage]:
        if self._is_smooth(backend):
            return super().first_stage(CentralPath())
        if (reduced := self._without_a_player(backend)) is None:
            return super().first_stage(backend)
        inclusion, stage = reduced.first_stage(None)
        return inclusion, replace(stage, reason=reduced.explained(stage.reason))

    def solve(self, run: Run, warm_start: bool, requires_grad: bool = False) -> None:
        is_settled = self._is_smooth(run.settings.backend) and self._follows_path(run, warm_start, requires_grad)
        is_whole = is_settled or run.settings.callback or requires_grad
        if (reduced := None if is_whole else self._without_a_player(run.settings.backend)) is not None:
            reduced.solve(run, warm_start)
        if reduced is not None and reduced.endless is not None:
            self._refute_game(run, reduced.endless)
        elif not (is_settled or (reduced is not None and reduced.is_settled)):
            super().solve(run, warm_start, requires_grad)
        for atom in self.statement.extrema:
            atom.defer_worst_case()

    def _follows_path(self, run: Run, warm_start: bool, requires_grad: bool) -> bool:
        """Whether Newton steps settle the game. If they fail, the start is put back."""
        settings, point, values = run.settings, self._point, [variable.data for variable in self.statement.variables]
        run.settings = replace(settings, backend=CentralPath())
        try:
            super().solve(run, warm_start, requires_grad)
        finally:
            run.settings = settings
        if has_failed := run.result.status == "numerical_error":
            self._point = point
            for variable, value in zip(self.statement.variables, values, strict=True):
                variable.store(value)
        return not has_failed

    def _conclude(self, run: Run, status: str) -> None:
        """Where the maximizer is the dual variable, a ray of its own looks like a conflict of the other's."""
        best, is_game = run.best, isinstance(self.statement.objective, MinMax)
        if is_game and best is not None and best.source.has_objective and status in ("infeasible", "ray"):
            return self._refute_game(run, (1 if status == "infeasible" else -1, lambda: _ray_of(best)))
        return super()._conclude(run, status)

    def _strategies(self) -> ModelSource:
        """Both players' constraints and domains. The cones that the payoff's forms have stood in for come back."""
        statement = self.statement
        matrices = [node.args[1] for node in statement.nodes if isinstance(node, QuadraticForm)]
        whole = Statement(statement.objective, [*statement.constraints, *((Y + Y.T) / 2 >> 0 for Y in matrices)])
        canonical = Canonical(whole.objective, whole.constraints, whole.nodes)
        return ModelSource(canonical, Point(np.zeros(canonical.size), np.empty(0)), feasibility=True)

    def _refute_game(self, run: Run, endless: Endless) -> None:
        """Either a player has no strategy, or one gains without end. The constraints alone tell which."""
        (sign, find), refuted, alone = endless, run.best, self._strategies()
        assert refuted is not None
        run.memory = {}
        if (status := run.solve(alone, None)) != "optimal":
            return super()._conclude(run, status)
        found, parts = run.best, find()
        assert found is not None and found.outcome.point is not None and isinstance(found.source, ModelSource)
        point = alone.by_variable(found.source.point_at(found.form, found.outcome.point).x)
        direction = {variable: parts.get(variable, np.zeros(variable.shape)) for variable in point}
        moving = [variable for variable, part in direction.items() if part.any() and not variable.is_auxiliary]
        player = "maximizing" if sign > 0 else "minimizing"
        message = f"There is no saddle point: the {player} player gains without end along a ray in {listing(moving)}."
        return self._refute(run, "unbounded", refuted, Certificate(direction=direction, point=point), message, sign)


def _ray_of(attempt: Attempt) -> dict[Variable, Array]:
    source = attempt.source
    assert attempt.outcome.ray is not None and isinstance(source, ModelSource)
    return source.by_variable(source.point_at(attempt.form, attempt.outcome.ray).x)


class _Reduced(InMemory):
    """The other player's problem."""

    def __init__(self, statement: Statement) -> None:
        super().__init__(statement)
        self.is_settled, self._first = False, 0
        self.endless: Endless | None = None
        self._flat: tuple[list[int], Flat] | None = None
        self._made: tuple[Flat, tuple[Elimination, Canonical] | None] | None = None

    def flat(self) -> Flat:
        """The game, at the parameters' present values."""
        statement = self.statement
        statement.require_solvable()
        versions = [parameter.version for parameter in statement.parameters]
        if self._flat is None or self._flat[0] != versions:
            self._flat = versions, flatten(statement.objective, statement.constraints, statement.variables)
        return self._flat[1]

    def exists(self) -> bool:
        flat = self.flat()
        if self._made is None or self._made[0] is not flat:
            self._made = flat, self._eliminated(flat)
        return self._made[1] is not None

    def _eliminated(self, flat: Flat) -> tuple[Elimination, Canonical] | None:
        if len({side for _, side in flat.variables}) < 2:
            return None
        try:
            dual = Elimination(flat, weighing_side(flat))
        except NoConjugate:
            return None
        rest = Statement(Minimize(dual.cost) if dual.sense > 0 else Maximize(-dual.cost), dual.constraints)
        return dual, Canonical(rest.objective, rest.constraints, list(dict.fromkeys([*dual.others, *rest.nodes])))

    @property
    def _parts(self) -> tuple[Elimination, Canonical]:
        assert self._made is not None and self._made[1] is not None
        return self._made[1]

    def solve(self, run: Run, warm_start: bool, requires_grad: bool = False) -> None:
        self._first = len(run.result.stages)
        super().solve(run, warm_start, requires_grad)

    def canonical(self) -> Canonical:
        return self._parts[1]

    def explained(self, reason: str) -> str:
        names = listing([variable for variable in self._parts[0].variables if not variable.is_auxiliary])
        return f"with the best {names} eliminated, {reason}"

    def _conclude(self, run: Run, status: str) -> None:
        if status == "optimal" and not self._recover(run):
            run.driver.tol *= _FINER
            try:
                status = run.solve(self._source_of(run), None)
            finally:
                run.driver.tol = run.settings.tol
            status = "numerical_error" if status == "optimal" and not self._recover(run) else status
        own = slice(self._first, self._first + 1)
        run.result.stages[own] = [(name, self.explained(reason)) for name, reason in run.result.stages[own]]
        self.is_settled, self.endless = status not in ("ray", "infeasible", "numerical_error"), None
        if status in ("ray", "infeasible"):
            best, sense = run.best, self._parts[0].sense
            assert best is not None
            self.endless = (-sense, lambda: _ray_of(best)) if status == "ray" else (sense, lambda: self._escape(best))
        if self.is_settled:
            self._keep_best(run, status)
        else:
            self._point = None
            for variable in self.statement.variables:
                variable.store(None)

    def _escape(self, attempt: Attempt) -> dict[Variable, Array]:
        """The eliminated player's ray, from the certificate that its gain has no bound."""
        source = attempt.source
        assert attempt.outcome.ray is not None and isinstance(source, ModelSource)
        source.accept(attempt.form, attempt.outcome.ray)
        return self._parts[0].ray(source.model(attempt.form), source.point)

    def _keep_best(self, run: Run, status: str) -> None:
        super()._keep_best(run, status)
        run.result.bound = None  # a game has no minimum to bound
        if status != "optimal" and run.best is not None and run.best.outcome.point is not None:
            self._recover(run)
        if (payoff := self.statement.objective.attained()) is not None and abs(payoff) < float("inf"):
            run.result.value = payoff

    def _source_of(self, run: Run) -> ModelSource:
        assert run.best is not None and isinstance(run.best.source, ModelSource)
        return run.best.source

    def _recover(self, run: Run) -> bool:
        """Give the eliminated player its strategy and duals. Say whether it is feasible, and a best reply."""
        best, source, dual, tol = run.best, self._source_of(run), self._parts[0], run.settings.tol
        assert best is not None and best.outcome.point is not None
        source.accept(best.form, best.outcome.point)
        holds, duals = dual.recover(source.model(best.form), source.point, tol)
        for constraint, value in duals:
            constraint.dual_value = value
        payoff, most = self.statement.objective.attained(), source.value(best.outcome.objective)
        is_best = payoff is not None and abs(payoff - most) <= MARGIN * tol * abs(most)
        return holds and (is_best or best.outcome.evidence == ZERO)
