"""A problem's statistics, under the names that CVXPY gives them."""

from dataclasses import dataclass
from typing import Any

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
    max_data_dimension: int
    max_big_small_squared: int
    """The largest, over the data, of the longest side times the square of the shortest."""


@dataclass(frozen=True)
class Solution:
    """Of the latest solve. The values and the duals are by the `id` of each variable and constraint."""

    status: str
    opt_val: float
    primal_vars: dict[int, Any]
    dual_vars: dict[int, Any]
    attr: dict[str, Any]
