"""What CVXPY says of a model, and how far a point is from a solution."""

import time
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops.lin_utils import ID_COUNTER, get_id

from ...canonicalize.games.replies import best_reply
from ...canonicalize.players import Players
from ...modeling.atoms import sum_squares
from ...modeling.conversion import as_operand
from ...modeling.data import GatherError
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.objectives import MinMax, VariationalInequality
from ...modeling.shapes import hstack, reshape
from ...solving.problem import Problem
from ...solving.stages.statement import Statement
from ..cvxpy.export import Exporter
from ..cvxpy.twins import dense_value
from .apart import within

# The error of a minimiser is about the root of that of its value.
_TIGHT = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-11}


class NoReference(Exception):
    """CVXPY cannot express the model, or its solver failed."""


class OutOfTime(NoReference):
    """CVXPY had not finished within the time limit."""


class Solver(NamedTuple):
    """One of CVXPY's, and the seconds that each of its solves may take."""

    name: str
    time_limit: float | None = None


class Answer(NamedTuple):
    """What CVXPY found. `values` has that of each variable, or None, by the id of ours."""

    status: str
    optimum: float
    values: dict[int, Any]
    iterations: int | None
    seconds: float


def unknowns(problem: Problem) -> list[Variable]:
    """The real variables that the problem is solved for."""
    return Statement(problem.objective, problem.constraints).variables


def solved(
    exporter: Exporter, goal: Expression, sense: int, constraints: list[Any], solver: Solver, **options: Any
) -> Answer:
    """CVXPY's answer. Neither its compiler nor a solver's set-up can be stopped, so a limit needs a process."""
    if solver.name == "CLARABEL":  # with it, SDPLIB's control1 ends as "optimal" 1.5% above its optimum
        options["chordal_decomposition_enable"] = False
    try:
        with np.errstate(all="ignore"):
            exported = exporter.problem(goal, sense, constraints)
    except (ValueError, GatherError, cp.DCPError) as error:
        raise NoReference(str(error).strip().splitlines()[0]) from error
    variables = {key: leaf for key, leaf in exporter.leaves.items() if isinstance(leaf, cp.Variable)}
    task = partial(_answer, exported, variables, solver.name, options, get_id())
    if solver.time_limit is None:
        return task()
    try:
        return within(solver.time_limit, task)
    except TimeoutError:
        raise OutOfTime(f"{solver.name} was stopped after {solver.time_limit:g} s.") from None
    except ChildProcessError as error:
        raise NoReference(str(error)) from None


def _answer(exported: Any, variables: dict[int, Any], solver: str, options: dict[str, Any], last_id: int) -> Answer:
    ID_COUNTER.count = max(ID_COUNTER.count, last_id)  # a new process would hand out the model's ids again
    began = time.perf_counter()
    try:
        with np.errstate(all="ignore"):
            # These are the steps of `solve`, less its error for a solver that fails.
            data, chain, inverse = exported.get_problem_data(solver, solver_opts=options)
            solution = chain.invert(chain.solve_via_data(exported, data, solver_opts=options), inverse)
            if solution.status in cp.settings.ERROR:
                raise NoReference(f"The solver {solver} failed.")
            exported.unpack(solution)
    except (ValueError, cp.SolverError, cp.DCPError) as error:
        raise NoReference(str(error).strip().splitlines()[0]) from error
    seconds, count = time.perf_counter() - began, solution.attr.get(cp.settings.NUM_ITERS)
    # Just outside an atom's domain, CVXPY's own value is NaN or infinite.
    value = exported.value if exported.value is not None and np.isfinite(exported.value) else solution.opt_val
    values = {key: None if (x := dense_value(leaf)) is None else np.asarray(x) for key, leaf in variables.items()}
    optimum = np.nan if value is None else float(value)
    return Answer(exported.status, optimum, values, None if count is None else int(count), seconds)


def violation(problem: Problem) -> float:
    """The largest distance from a constraint or an attribute, at the variables' values."""
    variables = unknowns(problem)
    if any(variable.value is None for variable in variables):
        return np.nan
    parts = [constraint.residual for constraint in problem.constraints if constraint.size]
    for variable in variables:
        x = variable.value
        parts += [variable.lower - x, x - variable.upper]
        for bound, sign in zip(variable.bounds or [None, None], (1, -1), strict=True):
            if isinstance(bound, Expression):
                parts.append(sign * (bound.value - x))
        if variable.symmetric:
            parts.append(np.abs(x - x.mT) / 2)
        matrix = variable if variable.owner is None else variable.owner
        if matrix.PSD or matrix.NSD:
            parts.append(np.linalg.eigvalsh((matrix.NSD - matrix.PSD) * as_operand(matrix).value))
    return float(np.max([0.0, *(np.max(part, initial=0.0) for part in parts)]))


def relative_error(value: float, reference: float) -> float:
    """Zero for two infinite values that agree."""
    if value == reference:
        return 0.0
    return np.inf if np.isinf(reference) else abs(value - reference) / max(1.0, abs(reference))


def _best_reply(problem: Problem, objective: MinMax, side: int, solver: Solver) -> float:
    players = Players(objective, problem.constraints)
    own = [constraint for constraint in problem.constraints if players.side_of(constraint) == side]
    goal = best_reply(objective.expr, (objective.minimize, objective.maximize)[side], side)
    reply = solved(Exporter(), goal.expr, goal.sense, own, solver)
    if np.isnan(reply.optimum) or reply.status.startswith("infeasible"):
        raise NoReference(f"CVXPY's best reply ended as {reply.status}.")
    return reply.optimum


def best_reply_error(problem: Problem, objective: MinMax, value: float, solver: Solver) -> float:
    """The most that either player gains by the best reply to the other's point, relative to the value."""
    for variable in unknowns(problem):
        variable.store(np.clip(variable.value, variable.lower, variable.upper))
    return float(np.max([relative_error(_best_reply(problem, objective, side, solver), value) for side in (0, 1)]))


def natural_residual(problem: Problem, objective: VariationalInequality, solver: Solver) -> float:
    """‖x - prox(x - F(x))‖ / max(1, ‖x‖), with the prox of the penalty and the constraints found by CVXPY."""
    x = hstack(reshape(variable, -1) for variable in objective.unknowns)
    step = x.value - np.ravel(objective.at(x.value if objective.is_affine else np.clip(x.value, *objective.limits())))
    if not np.isfinite(step).all():
        return np.inf
    goal = objective.expr + 0.5 * sum_squares(x - step)
    prox = solved(Exporter(), goal, 1, problem.constraints, solver, **(_TIGHT if solver.name == "CLARABEL" else {}))
    parts = [prox.values[variable.id] for variable in objective.unknowns]
    if any(part is None for part in parts):
        raise NoReference(f"CVXPY's projection ended as {prox.status}.")
    nearest = np.concatenate(parts, axis=None)
    return float(np.linalg.norm(x.value - nearest) / max(1.0, float(np.linalg.norm(x.value))))
