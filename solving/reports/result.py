"""What a solve reports."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...backends.claims.stopping import UNKNOWN, Residuals
from ...backends.control.driver import Record
from ...operators.arrays import Array
from .plots import Curve, draw
from .tables import as_frame, as_html, cell

CLAIMS = "optimal", "infeasible", "unbounded", "stationary"


@dataclass(frozen=True)
class Certificate:
    """The evidence for "infeasible" or "unbounded".

    Attributes:
        conflicts: The constraints, attributes and atoms' domains that cannot all hold.
        multipliers: For each of the problem's constraints, its part of the Farkas certificate, laid
            out like its `dual_value`.
        direction: For each variable, its part of a ray along which the objective improves without end.
        point: For each variable, its part of a feasible point from which that ray starts.
    """

    conflicts: list[Any] = field(default_factory=list)
    multipliers: dict[Any, Any] = field(default_factory=dict)
    direction: dict[Any, Array] = field(default_factory=dict)
    point: dict[Any, Array] = field(default_factory=dict)


@dataclass(repr=False)
class Result:
    """The report of one solve.

    Attributes:
        status: "optimal", "infeasible", "unbounded" or "stationary", which are checked claims; or "iteration_limit",
            "time_limit", "stopped" or "numerical_error", which claim nothing.
        value: The objective's value at the returned point.
        method: The method that gave the point.
        iterations: Those of all methods that ran.
        residuals: The relative primal and dual residuals and the gap, at the returned point.
        evaluations: How often the methods used F, the resolvents of B and C, A and Aᵀ, and linear solves.
        setup_time: Seconds before the first method started.
        solve_time: Seconds from then on.
        history: The objective and the residuals at each iteration that was tested.
        certificate: The evidence for "infeasible" or "unbounded".
        message: The status in a sentence, with advice if there is no answer.
        stages: Each method that ran, with the reason for it.
        ergodic: With `ergodic=True`, the average of the iterates of each variable.
        x: For `solve_inclusion`, the point.
        s: For `solve_inclusion`, the dual point in C(A x).
        bound: A proven bound on the optimum, from below for a minimum and from above for a maximum; None if the
            duals gave none.
        evidence: What the claim rests on, such as "duality bound" or "Newton challenge"; empty without a claim.
    """

    status: str = "numerical_error"
    value: float = np.nan
    method: str = ""
    iterations: int = 0
    residuals: Residuals = UNKNOWN
    evaluations: dict[str, int] = field(default_factory=dict)
    setup_time: float = 0.0
    solve_time: float = 0.0
    history: list[Record] = field(default_factory=list)
    certificate: Certificate | None = None
    message: str = ""
    stages: list[tuple[str, str]] = field(default_factory=list)
    ergodic: Any = None
    x: Array | None = None
    s: Array | None = None
    bound: float | None = None
    evidence: str = ""

    def __repr__(self) -> str:
        seconds = self.setup_time + self.solve_time
        effort = f"{self.iterations} iterations, {seconds:.3g} s"
        return f"Result({self.status}, value {self.value:.8g}, {self.method}, {effort})"

    def _repr_html_(self) -> str:
        rows = {
            "status": self.status,
            "value": cell(self.value, ".8g"),
            "method": self.method,
            "iterations": str(self.iterations),
            "residuals": str(self.residuals) if np.isfinite(self.residuals.worst) else "-",
            "set-up time": f"{self.setup_time:.3g} s",
            "solve time": f"{self.solve_time:.3g} s",
        }
        return as_html([], [list(row) for row in rows.items()], 2, [self.message])

    def to_pandas(self) -> Any:
        """The history as a `pandas.DataFrame`, with a row for each iteration that was tested."""
        return as_frame(self.history, Record._fields, "iteration")

    def plot(self, axes: Any = None) -> Any:
        """Draw the residuals against iterations and against time, and return the Matplotlib figure.

        Args:
            axes: Two Matplotlib axes to draw on. By default they are those of a new figure.
        """
        curves = [
            Curve(name, self.history, values)
            for name in Residuals._fields
            if any(values := [getattr(record, name) for record in self.history]) or name == "dual"
        ]
        title = f"{' then '.join(name for name, _ in self.stages)}: {self.status}"
        return draw(curves, "relative residual", title, axes)


def solved(result: Result) -> str:
    """The message for "optimal"."""
    return f"Solved by {result.method} in {result.iterations} iterations, to {result.residuals}."


def advice(result: Result, tol: float, runaway: str | None, causes: list[str]) -> str:
    """The message for a status that claims nothing."""
    cause, remedy = {
        "iteration_limit": ("reached the iteration limit", "Raise max_iters, loosen tol, or try another method."),
        "time_limit": ("reached the time limit", "Raise time_limit or loosen tol."),
        "stopped": ("was stopped", "Solve again to go on from this point."),
        "numerical_error": (
            "could make no further progress",
            "Check that the model is feasible and bounded, start from a point inside the domain of its "
            "atoms, loosen tol, or try another method.",
        ),
    }[result.status]
    point = f"The best point has the residuals {result.residuals}, against tol = {tol:g}." if result.history else ""
    if runaway:
        look = f"{runaway} Look for a missing bound or penalty, or for constraints that leave no room."
        remedy = look if result.status == "numerical_error" else f"{look} {remedy}"
    return " ".join(filter(None, [f"The solve {cause} after {result.iterations} iterations.", point, *causes, remedy]))


def as_declared(result: Result) -> None:
    """Key what is reported of variables by the user's own, where vectors of entries stood in for them."""
    found = result.certificate
    tables = [result.ergodic] if isinstance(result.ergodic, dict) else []
    for table in tables + ([found.direction, found.point] if found else []):
        for variable in [key for key in table if getattr(key, "owner", None) is not None]:
            table[variable.owner] = variable.owner.packing.unpack(table.pop(variable))
