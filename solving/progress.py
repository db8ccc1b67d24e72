"""What a solve shows while it runs."""

from dataclasses import dataclass

from ..backends.driver import Record
from ..backends.stopping import Residuals
from ..operators.arrays import Array
from .result import Result


@dataclass(frozen=True)
class Progress:
    """What a callback sees. The variables' `.value` hold the iterate too.

    Attributes:
        iteration: Counted from 1.
        x: The entries of all variables, row-major, in the order in which the variables were made.
        residuals: The relative residuals.
        objective: The value of the function that is minimised or maximised, if there is one.
        time: Seconds since the solve began.
        method: The method that is running.
    """

    iteration: int
    x: Array
    residuals: Residuals
    objective: float
    time: float
    method: str


class Printer:
    """The table of `verbose=True`. Its lines grow rarer as the solve grows longer."""

    def __init__(self, tol: float) -> None:
        self.tol, self.due = tol, 0

    def stage(self, method: str, reason: str, unknowns: int, rows: int) -> None:
        print(f"{method} on {unknowns} unknowns and {rows} rows: {reason}")
        print(f"{'iteration':>10} {'objective':>15} {'primal':>9} {'dual':>9} {'gap':>9} {'seconds':>8}", flush=True)

    def line(self, r: Record) -> None:
        if r.iteration >= self.due:
            self.due = int(1.2 * r.iteration)
            print(
                f"{r.iteration:10} {r.objective:15.8g} {r.primal:9.1e} {r.dual:9.1e} {r.gap:9.1e} {r.time:8.2f}",
                flush=True,
            )

    def close(self, result: Result) -> None:
        print(f"{result.status}: {result.message}", flush=True)
