"""Methods side by side, each checked against CVXPY."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...backends.claims.stopping import Residuals
from ...backends.methods.registry import methods as method_names
from ...backends.methods.registry import nearest
from ...modeling.leaves import Leaf
from ...modeling.objectives import MinMax, VariationalInequality
from ...modeling.tree import walk
from ...operators.errors import MethodError
from ...solving.problem import Problem
from ...solving.reports.plots import Curve, draw
from ...solving.reports.quiet import quietly
from ...solving.reports.result import CLAIMS, Result
from ...solving.reports.tables import as_frame, as_html, as_text, cell
from ...solving.stages.settings import Method, Settings, chosen
from ..cvxpy.export import Exporter
from . import reference

_USUAL = "auto", "fista", "pd3o", "pdhg", "douglas_rachford"
_USUAL_FOR_GAMES = "auto", "pd_extrapolation", "golden_ratio"
_COLUMNS = "method", "status", "objective", "error", "violation", "iterations", "time"


@dataclass(frozen=True)
class Row:
    """One line of a `Comparison`. What is not known is NaN, or None for the iterations."""

    method: str
    status: str
    objective: float = np.nan
    error: float = np.nan
    violation: float = np.nan
    iterations: int | None = None
    time: float = np.nan
    note: str = ""
    result: Result | None = field(default=None, repr=False)


@dataclass(frozen=True, repr=False)
class Comparison:
    """The table that `compare` returns. Iterate over it, or index it by position or by method.

    Attributes:
        rows: Each has `method`, `status`, `objective`, `error`, `violation`, `iterations`, `time`, a
            `note`, and for our methods the `result`. A method that cannot take the model is "refused".
        measure: What the error is.
    """

    rows: tuple[Row, ...]
    measure: str

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: int | str) -> Row:
        if not isinstance(key, str):
            return self.rows[key]
        named = {row.method: row for row in self.rows}
        if key not in named:
            raise KeyError(f"There is no row {key!r}; the rows are {', '.join(named)}.")
        return named[key]

    def _table(self) -> tuple[list[str], list[list[str]], int, list[str]]:
        styles = {"objective": ".8g", "error": ".1e", "violation": ".1e", "iterations": "d", "time": ".3f"}
        lines = [[r.method, r.status, *(cell(getattr(r, k), style) for k, style in styles.items())] for r in self]
        notes = [f"error: {self.measure}", *(f"{row.method}: {row.note}" for row in self if row.note)]
        return [*_COLUMNS[:-1], "time (s)"], lines, 2, notes

    def __repr__(self) -> str:
        return as_text(*self._table())

    def _repr_html_(self) -> str:
        return as_html(*self._table())

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`, indexed by method."""
        columns = (*_COLUMNS, "note")
        frame = as_frame([[getattr(row, name) for name in columns] for row in self], columns, "method")
        return frame.astype({"iterations": "Int64"})

    def plot(self, axes: Any = None) -> Any:
        """Draw each method's largest residual against iterations and against time, and return the figure.

        Args:
            axes: Two Matplotlib axes to draw on. By default they are those of a new figure.
        """
        histories = [(row.method, row.result.history) for row in self if row.result is not None]
        curves = [Curve(name, h, [Residuals(r.primal, r.dual, r.gap).worst for r in h]) for name, h in histories]
        return draw(curves, "largest relative residual", "", axes)


@contextmanager
def _borrowed(problem: Problem) -> Iterator[Problem]:
    """A problem that has never been solved, on the user's objects, which afterwards are as they were."""
    values = [(variable, variable.data, variable.version) for variable in reference.unknowns(problem)]
    duals = [(constraint, constraint.dual_value) for constraint in problem.constraints]
    try:
        yield Problem(problem.objective, problem.constraints)
    finally:
        for variable, data, version in values:
            variable.data, variable.version = data, version
        for constraint, dual in duals:
            constraint.dual_value = dual


def _cvxpy_row(problem: Problem, solver: reference.Solver) -> Row:
    label, exporter, objective = f"CVXPY ({solver.name})", Exporter(), problem.objective
    try:
        answer = reference.solved(exporter, objective.expr, objective.sense, problem.constraints, solver)
    except reference.NoReference as error:
        return Row(label, "time_limit" if isinstance(error, reference.OutOfTime) else "failed", note=str(error))
    with _borrowed(problem):
        for variable in reference.unknowns(problem):
            value = answer.values[variable.id]
            packing = None if variable.owner is None else variable.owner.packing
            variable.store(value if value is None or packing is None else packing.pack(value))
        violation = reference.violation(problem)
    return Row(label, answer.status, answer.optimum, np.nan, violation, answer.iterations, answer.seconds)


def _timed(problem: Problem, method: Method, settings: dict[str, Any]) -> tuple[Result, float]:
    """One solve that finds no norm of a matrix left over from an earlier one."""
    for node in walk([*problem.objective.expressions(), *(c.expr for c in problem.constraints)]):
        if isinstance(node, Leaf) and not hasattr(node.data, "matvec"):
            vars(node).pop("map", None)
    with quietly():
        began = time.perf_counter()
        problem.solve(method, **settings)
    assert problem.result is not None
    return problem.result, time.perf_counter() - began


def _method_row(
    problem: Problem, label: str, method: Method, settings: dict[str, Any], solver: reference.Solver
) -> Row:
    try:
        with _borrowed(problem) as rehearsal:  # so that loading kernels is not timed
            _timed(rehearsal, method, settings | {"max_iters": 2})
        with _borrowed(problem) as trial:
            result, seconds = _timed(trial, method, settings)
            notes = [f"It ran {' and then '.join(name for name, _ in result.stages)}."] if method == "auto" else []
            violation, error, goal = reference.violation(trial), np.nan, trial.objective
            try:
                if isinstance(goal, MinMax) and np.isfinite(violation):
                    error = reference.best_reply_error(trial, goal, result.value, solver)
                elif isinstance(goal, VariationalInequality) and np.isfinite(violation):
                    error = reference.natural_residual(trial, goal, solver)
            except reference.NoReference as failure:
                notes.append(f"Not checked: {failure}")
    except MethodError as refusal:
        reason = str(refusal).partition(" These methods can:")[0]
        return Row(label, "refused", note=reason.partition(" cannot take this model: ")[2] or reason)
    note = " ".join(notes if result.stages else [])
    return Row(label, result.status, result.value, error, violation, result.iterations, seconds, note, result)


def _labelled(methods: Any) -> dict[str, Method]:
    if isinstance(methods, str) and methods == "all":
        methods = ["auto", *method_names()]
    if not isinstance(methods, Mapping):
        listed = list(methods) if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
        methods = {}
        for method in listed:
            label = name = "auto" if (backend := chosen(method, {})) is None else backend.name
            copies = 1
            while label in methods:
                copies += 1
                label = f"{name} ({copies})"
            methods[label] = method
    for method in methods.values():
        chosen(method, {})
    return {str(label): method for label, method in methods.items()}


def _solvers(solver: str | Iterable[str]) -> list[str]:
    names = [str(name).upper() for name in ([solver] if isinstance(solver, str) else solver)]
    installed = cp.installed_solvers()
    for name in names or [""]:
        if name not in installed:
            hint = nearest(name, map(str.lower, installed))
            raise ValueError(f"CVXPY has no solver {name!r} installed.{hint} It has {', '.join(installed)}.")
    return names


def compare(
    problem: Problem,
    methods: Method | Iterable[Method] | Mapping[str, Method] | None = None,
    *,
    solver: str | Iterable[str] = "CLARABEL",
    tol: float = 1e-6,
    max_iters: int | None = None,
    time_limit: float | None = None,
    warm_start: bool | None = None,
) -> Comparison:
    """Solve a problem by several methods and by CVXPY, and leave its values, duals and result as they were.

    A minimum or a maximum is held against CVXPY's value, a saddle point against both players' best
    replies, and the solution of a variational inequality against its natural residual.

    Args:
        problem: The problem.
        methods: Names or `Backend` objects, a dict of them by label, or "all". By default "auto" and a few others.
        solver: One or more of CVXPY's solvers. The first that gives an answer is the reference.
        tol: As in `solve`.
        max_iters: As in `solve`, for each of our methods.
        time_limit: As in `solve`, for each of our methods, and for each of CVXPY's solves with its compilation.
        warm_start: Whether each method starts from the variables' present values. By default it does so
            only for an F that is a callable, which may not be defined at zero.
    """
    if not isinstance(problem, Problem):
        raise TypeError("compare takes an rv.Problem. A problem of CVXPY's goes through rv.from_cvxpy first.")
    goal = problem.objective
    is_game = isinstance(goal, MinMax | VariationalInequality)
    runs = _labelled((_USUAL_FOR_GAMES if is_game else _USUAL) if methods is None else methods)
    names = _solvers(solver)
    Settings.of("auto", tol, max_iters, time_limit, False, None, {})
    solvers = [reference.Solver(name, time_limit) for name in names]
    if warm_start is None:
        warm_start = isinstance(goal, VariationalInequality) and not goal.is_affine
    settings = {"tol": tol, "max_iters": max_iters, "time_limit": time_limit, "warm_start": warm_start}
    rows = [_method_row(problem, label, method, settings, solvers[0]) for label, method in runs.items()]
    if isinstance(goal, MinMax):
        return Comparison(tuple(rows), "the relative gain of either player's best reply, found by CVXPY")
    if is_game:
        return Comparison(tuple(rows), "the relative natural residual, with the projection found by CVXPY")
    peers = [_cvxpy_row(problem, name) for name in solvers]
    answers = [row for row in peers if row.status in CLAIMS] or [row for row in peers if not np.isnan(row.objective)]
    if not answers:
        return Comparison((*rows, *peers), "not known, as CVXPY gave no answer")
    best = answers[0]
    judged = (
        row if row is best else replace(row, error=reference.relative_error(row.objective, best.objective))
        for row in (*rows, *peers)
    )
    return Comparison(tuple(judged), f"the relative distance of the objective from that of {best.method}")
