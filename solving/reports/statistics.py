"""A problem's statistics, under the names that CVXPY gives them."""

from dataclasses import dataclass

from .result import Result


@dataclass(frozen=True)
class SolverStats:
    """Of the latest solve. `extra_stats` is its `Result`."""

    solver_name: str
    solve_time: float
    setup_time: float
    num_iters: int
    extra_stats: Result


@dataclass(frozen=True)
class SizeMetrics:
    """Counts of the entries in a model as it was written."""

    num_scalar_variables: int
    num_scalar_data: int
    num_scalar_eq_constr: int
    num_scalar_leq_constr: int
