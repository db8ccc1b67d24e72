"""What CVXPY's scripts pass to `solve`, in the terms of ours."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from ...operators.errors import SolverError
from ..stages.settings import DEFAULT_ITERATIONS, Method
from .settings import SOLVERS

NAME = "RESOLVENT"
DEFAULT_TOL = 1e-6

IDLE = "bibtex", "canon_backend", "enforce_dpp", "ignore_dpp", "solver_verbose", "use_quad_obj"
"""These steer CVXPY's own compiler."""
_OTHER_KINDS = {
    "gp": "geometric programs. Write the model in the logarithms of its variables, with rv.log_sum_exp, or let CVXPY "
    "do that: cvxpy_problem.solve(gp=True, solver=rv.CvxpySolver())",
    "qcp": "quasiconvex programs. Bisect on a Parameter, or let CVXPY do that: "
    "cvxpy_problem.solve(qcp=True, solver=rv.CvxpySolver())",
    "nlp": "nonconvex programs",
}
_RELATIVE = "eps", "eps_rel", "reltol", "tol_gap_rel"
_ABSOLUTE = "eps_abs", "abstol", "feastol", "tol_feas", "tol_gap_abs"
"""They depend on the model's units, so they can only tighten `tol`."""
_TIGHTEST = 1e-9
"""Scripts ask for 1e-12 to mean "as well as you can". An audited claim needs some digits to spare."""
_ITERATIONS = "max_iter", "maxiters", "maxiter"
_SECONDS = "time_limit_secs", "time_limit_sec", "TimeLimit", "timelimit"


class Request(NamedTuple):
    """The arguments of a solve."""

    method: Method
    tol: float
    max_iters: int | None
    time_limit: float | None
    options: dict[str, Any]
    notice: str = ""
    """What to tell a user who has named another solver."""


def installed_solvers() -> list[str]:
    """The one solver that there is. `rv.methods()` lists its methods."""
    return [NAME]


def _popped(options: dict[str, Any], names: tuple[str, ...]) -> list[Any]:
    found = {name: value for name in names if (value := options.pop(name, None)) is not None}
    for name, value in found.items():
        if not (isinstance(value, Real) and float(value) >= 0):
            raise ValueError(f"{name} must be a nonnegative number, not {value!r}.")
    return list(found.values())


def _named_solver(request: Request, options: dict[str, Any]) -> tuple[Method, str | None]:
    """Our method, and the first of the other solvers that were named. CVXPY takes one as its first argument."""
    method, solver, path = request.method, options.pop("solver", None), options.pop("solver_path", None)
    if method is None or (isinstance(method, str) and method.upper() in (*SOLVERS, NAME)):
        method, solver = "auto", solver or method
    if solver is None and path:
        solver = path[0] if isinstance(path[0], str) else path[0][0]
    if solver is not None and not (isinstance(solver, str) and solver.upper() in (*SOLVERS, NAME)):
        raise SolverError(f"There is no solver {solver!r}. Leave it out, or name one of rv.methods() as method=.")
    return method, None if solver is None or solver.upper() == NAME else solver.upper()


def understood(request: Request) -> Request:
    """The same request with CVXPY's keywords, and those of its solvers, taken out or put in our terms."""
    options = {name: value for name, value in request.options.items() if name not in IDLE}
    for kind, what in _OTHER_KINDS.items():
        if options.pop(kind, False):
            raise SolverError(f"{kind}=True is not supported: Resolvent solves convex models as written, not {what}.")
    method, solver = _named_solver(request, options)
    _, tol, max_iters, time_limit, *_ = request
    if not (isinstance(method, str) and method == "auto"):  # the other options are that method's own
        return Request(method, tol, max_iters, time_limit, options, _notice(solver, {}))
    relative, absolute = _popped(options, _RELATIVE), _popped(options, _ABSOLUTE)
    if tol == DEFAULT_TOL and (relative or absolute):
        asked = min([*relative, *absolute] if relative else [tol, *absolute])
        tol = max(asked, _TIGHTEST) if asked < 1 else tol
    max_iters = next(iter(_popped(options, _ITERATIONS)), max_iters)
    time_limit = next(iter(_popped(options, _SECONDS)), time_limit) or time_limit
    if solver is None:
        return Request(method, tol, max_iters, time_limit, options)
    if isinstance(max_iters, Real) and 0 < float(max_iters) < DEFAULT_ITERATIONS:  # it counts another method's steps
        options["max_iters"], max_iters = max_iters, None
    return Request(method, tol, max_iters, time_limit, {}, _notice(solver, options))


def _notice(solver: str | None, ignored: Mapping[str, Any]) -> str:
    if solver is None:
        return ""
    rest = f" These options of {solver} are ignored: {', '.join(sorted(ignored))}." if ignored else ""
    return f"Resolvent solves the model itself, where CVXPY would hand it to {solver}. Leave solver= out.{rest}"
