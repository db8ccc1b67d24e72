"""A problem with Dask data, solved as a small one in which a single atom stands for all blocks of rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...backends.control.backend import Backend
from ...backends.dispatch.choice import Stage
from ...canonicalize.model import listing
from ...modeling.arithmetic import multiply
from ...modeling.constraints import Constraint
from ...modeling.expression import Call, Expression, Values
from ...modeling.nodes import Atom, Piece, alone
from ...modeling.objectives import Objective
from ...modeling.shapes import hstack
from ...operators.arrays import Array
from ...operators.functions import Function
from ...operators.inclusion import Inclusion
from ...runtime.clock import Clock, OutOfTime
from ..reports.result import Certificate, Result
from ..stages.in_memory import InMemory
from ..stages.run import Run
from ..stages.statement import Statement
from .cluster import Cluster
from .division import Split
from .local import Local
from .quasi_newton import QuasiNewton
from .remote import InfeasibleBlock, RemoteCopies, RemoteSum
from .tasks import block_tasks

DEFAULT_ROUNDS = 10_000
# The overhead of a round, in the units of `LinearMap.cost`.
_ROUND = 5e7
# The driver keeps a quasi-Newton matrix for at most this many unknowns.
_DENSE_ORDER = 2000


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


class Distributed:
    """Keeps the blocks on the workers between solves, for as long as their parameters and the client stand."""

    def __init__(self, objective: Objective, constraints: Sequence[Constraint]) -> None:
        self.split, self.counts = Split(objective, constraints), Counter[str]()
        self._loaded: Any = None
        self._stand_ins: dict[bool, InMemory] = {}
        self.copies: RemoteCopies | None = None

    def _load(self) -> None:
        versions = [parameter.version for parameter in self.split.parameters]
        if versions != self._loaded or not self.cluster.stands:
            self._unload()
            template, arrays, self.shared, self.own = self.split.template()
            self.cluster = Cluster(block_tasks(partial(Local, template), self.split.chunks, arrays), self.counts)
            self._loaded = versions

    def _unload(self) -> None:
        if self._loaded is not None:
            self.cluster.close()
        self._loaded, self._stand_ins, self.copies = None, {}, None

    @contextmanager
    def _blocks(self, clock: Clock) -> Iterator[None]:
        """They are given up after an error, which Dask would otherwise repeat."""
        try:
            self._load()
            self.cluster.clock = clock
            yield
        except Exception:
            self._unload()
            raise

    def first_stage(self, backend: Backend | None) -> tuple[Inclusion, Stage]:
        with self._blocks(Clock()):
            problem, backend = self._stand_in(backend)
            return problem.first_stage(backend)

    def _stand_in(self, backend: Backend | None, tol: float = 1e-6) -> tuple[InMemory, Backend | None]:
        """The driver's problem and method. They take the blocks' gradients if they can, and else their proxes."""
        smooth = self.split.smooth and (backend is None or backend.wants().smooth in ("lipschitz", "local"))
        if smooth not in self._stand_ins:
            objective = self.split.objective
            total = sum((factor * node for factor, node in self.split.kept_terms), objective.sense * self._atom(smooth))
            self._stand_ins[smooth] = InMemory(Statement(type(objective)(total), self.split.kept_constraints))
        problem = self._stand_ins[smooth]
        if smooth and backend is None:
            method = QuasiNewton(tol=tol, clock=self.cluster.clock)
            inclusion = problem.source().inclusion(method.form)
            if inclusion.size <= _DENSE_ORDER and method.obstacle(inclusion) is None:
                return problem, method
        return problem, backend

    def _atom(self, smooth: bool) -> Expression:
        cluster, x = self.cluster, hstack([part.flatten("C") for part in self.shared])
        summaries = cluster.ask("summary", smooth)
        diagonal, work = np.sum([s.diagonal for s in summaries], axis=0), _ROUND + sum(s.work for s in summaries)
        sources = [*(node for _, node in self.split.terms), *self.split.constraints]
        if smooth:
            return _Blocks(RemoteSum(cluster, diagonal, work), x, sources)
        # Distances are measured in the lengths of the data's columns, so that their units do not matter.
        units = np.sqrt(np.where(diagonal > 0, diagonal / (diagonal.mean() or 1.0), 1.0))
        self.copies = RemoteCopies(cluster, units, work, any(s.restricted for s in summaries))
        return _Blocks(self.copies, hstack([multiply(x, units)] * len(cluster)), sources)

    def solve(self, run: Run, warm_start: bool) -> None:
        """Fill in the run's result, and the values and duals of the user's problem."""
        self.counts.clear()
        with self._blocks(run.clock):
            try:
                self._solve(run, warm_start)
            except OutOfTime:  # before the first step
                run.report("time_limit", None)
            self.cluster.clock = Clock()
            self._read_blocks(run.result)
        run.result.evaluations.update(self.counts)
        if run.result.status in ("infeasible", "unbounded", "numerical_error"):
            self._unload()

    def _solve(self, run: Run, warm_start: bool) -> None:
        problem, backend = self._stand_in(run.settings.backend, run.settings.tol)
        run.settings = replace(run.settings, backend=backend)
        if self.copies is not None:
            self.copies.tol, self.copies.latest = run.settings.tol, None
        try:
            problem.solve(run, warm_start)
        except InfeasibleBlock as error:
            first = sum(self.split.chunks[: (k := error.args[0])])
            self._refute(run, problem, range(first, first + self.split.chunks[k]))

    def _refute(self, run: Run, problem: InMemory, rows: range) -> None:
        """The certificate was checked on the worker, and its multipliers stay there."""
        split, result = self.split, run.report("infeasible", None)
        conflicts: list[Any] = [*split.constraints] or [node for _, node in split.terms]
        result.value, result.certificate = split.objective.sense * np.inf, Certificate(list(conflicts))
        result.message = (
            f"These cannot all hold in rows {rows.start} to {rows.stop - 1}: {listing(conflicts, most=10)}."
        )
        for variable in problem.statement.variables:
            variable.store(None)
        for constraint in split.kept_constraints:
            constraint.dual_value = None

    def _read_blocks(self, result: Result) -> None:
        """Fetch the variables that are cut with the rows. The duals of rows stay on the workers, as Dask arrays."""
        for variable in self.own:
            variable.store(None)
        for constraint in self.split.constraints:
            constraint.dual_value = None
        if self.copies is None or self.copies.latest is None or not np.isfinite(result.value):
            return
        tol, (weights, centres) = self.copies.tol, self.copies.latest
        answers = self.cluster.ask("own_values", self.cluster.deadline, tol, weights, each=centres) if self.own else []
        for variable, parts in zip(self.own, zip(*answers, strict=True), strict=True):
            variable.store(None if any(part is None for part in parts) else np.concatenate(parts))
        for k, constraint in enumerate(self.split.constraints):
            shapes = [(size, *constraint.shape[1:]) for size in self.split.chunks]
            constraint.dual_value = self.cluster.lazily(shapes, "dual", k, tol, weights, each=centres)
