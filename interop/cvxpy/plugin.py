"""`method="resolvent"` for CVXPY's problems."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from ...operators.errors import DCPError
from ...solving.habits.keywords import NAME
from ...solving.reports.progress import Progress
from ...solving.reports.result import CLAIMS, Result
from ...solving.stages.settings import Method
from .translate import Translation, translate

_OTHER_MODES = "gp", "nlp", "qcp", "requires_grad"


def cvxpy_status(result: Result) -> str:
    if result.status in CLAIMS:
        return result.status
    return cp.SOLVER_ERROR if result.status == "numerical_error" else cp.USER_LIMIT


def statistics(result: Result) -> dict[str, Any]:
    """What CVXPY shows as `solver_stats`."""
    return {
        cp.settings.SOLVE_TIME: result.solve_time,
        cp.settings.SETUP_TIME: result.setup_time,
        cp.settings.NUM_ITERS: result.iterations,
        cp.settings.EXTRA_STATS: result,
    }


def _translation(problem: Any) -> Translation:
    """The one kept from the previous solve if there is one, with the present values."""
    key = f"{NAME} translation"
    kept = problem._solver_cache.get(key)
    if kept is None or not kept.pull():
        kept = problem._solver_cache[key] = translate(problem)
    if missing := [twin.ours.name() for twin in kept.parameters if twin.ours.data is None]:
        raise cp.error.ParameterError(f"The parameter {missing[0]} has no value. Set its .value before solving.")
    return kept


def _write_back(problem: Any, translation: Translation, result: Result) -> None:
    for twin in translation.variables:
        twin.push()
    duals = {}
    for theirs, ours in zip(problem.constraints, translation.problem.constraints, strict=False):
        for variable, value in zip(theirs.dual_variables, translation.duals(theirs, ours), strict=True):
            variable.save_value(value)
        duals[theirs.id] = theirs.dual_value
    values = {twin.theirs.id: twin.theirs._value for twin in translation.variables if twin.ours.value is not None}
    # `Problem.unpack` would evaluate the objective again, which for some atoms takes another solver.
    problem._status, problem._value = cvxpy_status(result), None if np.isnan(result.value) else result.value
    problem._solution = Solution(problem._status, problem._value, values, duals, statistics(result))
    problem._solver_stats = SolverStats.from_dict(statistics(result), NAME)


def _solve(
    problem: Any, backend: Method = "auto", callback: Callable[[Progress], Any] | None = None, **options: Any
) -> Any:
    if options.pop("solver", None) is not None:
        raise ValueError('method="resolvent" takes no solver=. Choose one of rv.methods() with backend=.')
    for mode in _OTHER_MODES:
        if options.pop(mode, False):
            raise ValueError(f'method="resolvent" does not take {mode}=True; try solver=rv.CvxpySolver().')

    def watch(progress: Progress) -> Any:
        for twin in translation.variables:
            twin.push()
        return callback and callback(progress)

    try:
        translation = _translation(problem)
        translation.problem.solve(backend, callback=watch if callable(callback) else callback, **options)
    except DCPError as error:
        raise cp.DCPError(str(error)) from error
    result = translation.problem.result
    assert result is not None
    if cvxpy_status(result) == cp.SOLVER_ERROR:
        raise cp.SolverError(result.message)
    _write_back(problem, translation, result)
    return problem.value


def register_with_cvxpy() -> None:
    """Let `cvxpy_problem.solve(method="resolvent")` solve a problem as `from_cvxpy` translates it.

    That call takes the options of `Problem.solve`, with `backend=` for our method. It writes back the
    status, values and duals, and `solver_stats.extra_stats` is the `Result`. A limit or a stop has CVXPY's
    status "user_limit", and a numerical error raises its `SolverError`.
    """
    cp.Problem.register_solve("resolvent", _solve)
