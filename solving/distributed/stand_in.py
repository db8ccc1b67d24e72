"""A problem with Dask data, solved as a small one in which a single atom stands for all blocks of rows."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...backends.control.backend import Backend
from ...backends.methods.douglas_rachford.douglas_rachford import DouglasRachford
from ...canonicalize.model import listing
from ...modeling.arithmetic import multiply
from ...modeling.expression import Call, Expression, Values
from ...modeling.nodes import Atom, Piece, alone
from ...modeling.shapes import hstack
from ...operators.arrays import Array
from ...operators.functions import Function
from ...runtime.clock import Clock
from ..reports.result import Certificate
from ..stages.in_memory import InMemory
from ..stages.run import Run
from . import prices
from .cluster import Cluster, later
from .division import Split
from .local import Local
from .messages import Request
from .quasi_newton import QuasiNewton
from .remote import InfeasibleBlock, RemoteCopies, RemoteSum
from .tasks import block_tasks


class _Consensus(DouglasRachford):
    reason: ClassVar[str] = "each proximal map costs a round on the workers, and this needs the fewest"


class _Blocks(Atom):
    """The sum of what the blocks minimise. It is only ever a term of the objective, with weight one."""

    def __init__(self, function: Function, argument: Expression, sources: list[Any]) -> None:
        super().__init__((), argument)
        self.function, self.name = function, f"by_blocks[{listing(sources)}]"
        self.declare(0, smooth=function.smooth)
        self.conic = False

    def call(self) -> Call:
        return Call(self.name, ())

    def numeric(self, *values: Array) -> Any:
        return self.function.value(np.ravel(values[0]))

    def piece(self, value_of: Values) -> Piece:
        return alone(lambda weight: self.function, self.args[0])


def stood_in(split: Split, function: Function, argument: Expression) -> InMemory:
    """The driver's problem, with this function of the argument in the place of the blocks."""
    return InMemory(split.kept(_Blocks(function, argument, split.sources)))


class StandIn:
    """Blocks that give their gradients if they are `smooth`, and otherwise their proximal maps."""

    def __init__(self, split: Split, smooth: bool, counts: Counter[str], clock: Clock) -> None:
        template, arrays, self.shared, self.own = split.template()
        self.split, self.smooth = split, smooth
        self.cluster = Cluster(block_tasks(partial(Local, template), split.chunks, arrays), counts, clock)
        self._made: tuple[RemoteSum | RemoteCopies, InMemory] | None = None

    def _function(self) -> tuple[RemoteSum | RemoteCopies, InMemory]:
        if self._made is None:
            summary = self.cluster.total(Request(Local.summary, self.smooth))
            f = (RemoteSum if self.smooth else RemoteCopies)(self.cluster, summary)
            x = (
                hstack([multiply(self.shared, f.units)] * len(self.cluster))
                if isinstance(f, RemoteCopies)
                else self.shared
            )
            self._made = f, stood_in(self.split, f, x)
        return self._made

    def _sum(self) -> RemoteSum | None:
        """The smooth loss, if its Hessians are worth sending."""
        f = self._function()[0]
        return (
            f if isinstance(f, RemoteSum) and prices.pays(prices.hessians_in_rounds(f.hessian_cost, f.cost)) else None
        )

    def newton_rounds(self) -> float:
        """The gradients that cost as much as a solve with Hessians, or zero if there is to be none."""
        if (f := self._sum()) is None:
            return 0.0
        if sum(self.split.chunks) < f.size:  # they are singular, which takes interior-point steps
            return prices.of_steps(len(self.cluster), f.hessian_cost) / f.cost
        return prices.hessians_in_rounds(f.hessian_cost, f.cost)

    def arranged(
        self, backend: Backend | None, is_light: bool, has_reserve: bool = False
    ) -> tuple[InMemory, Backend | None]:
        """The driver's problem and method. A light one asks for no Hessians."""
        problem = self._function()[1]
        if backend is None and not self.smooth:
            consensus = _Consensus()
            return problem, None if consensus.obstacle(problem.source().inclusion(consensus.wants())) else consensus
        if backend is None and not is_light and (f := self._sum()) is not None:
            renewal = f.hessian_cost / f.cost if f.summary.bent else np.inf
            method = QuasiNewton(clock=self.cluster.clock, renewal=renewal, has_reserve=has_reserve)
            inclusion = problem.source().inclusion(method.form)
            if inclusion.size <= prices.MOST_UNKNOWNS and method.obstacle(inclusion) is None:
                return problem, method
        return problem, backend

    def solve(self, run: Run, warm_start: bool, is_light: bool, has_reserve: bool) -> None:
        """Fill in the run's result, and the values and duals of the user's problem."""
        settings, f = run.settings, self._function()[0]
        problem, backend = self.arranged(settings.backend, is_light, has_reserve)
        if isinstance(f, RemoteCopies):
            f.tol, f.latest = settings.tol, None
        run.settings = replace(settings, backend=backend)
        try:
            problem.solve(run, warm_start)
        except InfeasibleBlock as error:
            first = sum(self.split.chunks[: (k := error.args[0])])
            self._refute(run, problem, range(first, first + self.split.chunks[k]))
        finally:
            run.settings = settings
        if isinstance(f, RemoteCopies) and f.latest is not None and np.isfinite(run.result.value) and self.cluster:
            self._read_blocks(f.tol, *f.latest)

    def _refute(self, run: Run, problem: InMemory, rows: range) -> None:
        """The certificate was checked on the worker, and its multipliers stay there."""
        split, result = self.split, run.report("infeasible", None)
        conflicts: list[Any] = [*split.constraints] or split.sources
        result.value, result.certificate = split.objective.sense * np.inf, Certificate(conflicts)
        result.message = (
            f"These cannot all hold in rows {rows.start} to {rows.stop - 1}: {listing(conflicts, most=10)}."
        )
        for variable in problem.statement.variables:
            variable.store(None)
        for constraint in split.kept_constraints:
            constraint.dual_value = None

    def _read_blocks(self, tol: float, weights: Array, centres: list[Array]) -> None:
        """Fetch the variables that are cut with the rows. The duals of rows stay on the workers, as Dask arrays."""
        cluster, deadline = self.cluster, self.cluster.deadline
        cluster.clock = Clock()  # a block that has forgotten its answer keeps the deadline itself
        answers = cluster.ask(Local.own_values, deadline, tol, weights, each=centres) if self.own else []
        for variable, parts in zip(self.own, zip(*answers, strict=True), strict=True):
            variable.store(None if any(part is None for part in parts) else np.concatenate(parts))
        blocks = zip(centres, cluster.blocks, strict=True)
        self.split.store_duals([later(Request(Local.duals, tol, weights, centre), block) for centre, block in blocks])
