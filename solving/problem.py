"""`Problem`: what users hold of a model. It hands each solve to the stages, or to Dask."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..backends.claims.conditions import CONDITIONS
from ..backends.control.backend import Backend
from ..modeling.constraints import Box, Constraint, Equality, Inequality
from ..modeling.differences import differs
from ..modeling.leaves import Constant, Kind, Parameter, Variable, declared
from ..modeling.objectives import Maximize, Minimize, MinMax, Objective
from ..modeling.tree import walk, written_args
from ..operators.errors import DCPError, SolverError
from ..operators.inclusion import Inclusion
from ..runtime.console import printable
from .derivatives import Derivatives, SolutionFunction
from .distributed.blockwise import DEFAULT_ROUNDS, Distributed
from .distributed.chunked import Chunked
from .habits.keywords import DEFAULT_TOL, NAME, Request, understood
from .habits.listing import Listing
from .reports.progress import Progress
from .reports.result import Result, as_declared
from .reports.statistics import SizeMetrics, Solution, SolverStats
from .stages.games import WithGames
from .stages.in_memory import InMemory
from .stages.run import Run
from .stages.settings import Method, Settings, chosen
from .stages.statement import Statement


def _constraint(item: Any) -> Constraint:
    if isinstance(item, bool | np.bool_):  # a comparison of two numbers
        return Constant(0.0 if item else 1.0) <= 0
    if not isinstance(item, Constraint):
        hint = " Join lists of constraints with +." if isinstance(item, list | tuple) else ""
        raise TypeError(f"The constraints hold {item!r}, which is not a constraint.{hint}")
    return item


class Problem:
    """An objective with constraints.

    Args:
        objective: A `Minimize`, `Maximize`, `MinMax` or `VariationalInequality`. None asks for any feasible point.
        constraints: A list of constraints.

    Attributes:
        result: The report of the latest solve.
    """

    def __init__(self, objective: Objective | None = None, constraints: Iterable[Constraint] | None = None) -> None:
        if objective is not None and not isinstance(objective, Objective):
            raise TypeError(
                f"The objective must be Minimize, Maximize, MinMax or VariationalInequality, not {objective!r}."
            )
        if isinstance(constraints, Constraint):
            raise TypeError("The constraints must be a list, even if there is just one.")
        listed = [_constraint(item) for item in (() if constraints is None else constraints)]
        self._begin(objective or Minimize(0.0), listed, None)

    def _begin(self, objective: Objective, constraints: list[Constraint], result: Result | None) -> None:
        self._statement, self.result = Statement(objective, constraints), result
        self._in_memory = WithGames(self._statement)
        self._distributed: Distributed | None = None
        self._chunked: list[Chunked] | None = None
        self._named: Backend | None = None
        self._notice = ""
        self._derivatives: Derivatives | None = None

    @property
    def objective(self) -> Objective:
        return self._statement.objective

    @property
    def constraints(self) -> list[Constraint]:
        return list(self._statement.constraints)

    @property
    def status(self) -> str | None:
        """That of the latest solve."""
        return None if self.result is None else self.result.status

    @property
    def value(self) -> float | None:
        """The objective's value after the latest solve."""
        return None if self.result is None else self.result.value

    @property
    def solver_stats(self) -> SolverStats | None:
        """`result`, under CVXPY's names."""
        r = self.result
        return None if r is None else SolverStats(NAME, r.solve_time, r.setup_time, r.iterations, r)

    @property
    def compilation_time(self) -> float | None:
        """The set-up time of the latest solve."""
        return None if self.result is None else self.result.setup_time

    @property
    def size_metrics(self) -> SizeMetrics:
        """The numbers of scalar variables, data, equalities and inequalities."""
        rows = ([c for c in self.constraints if isinstance(c, kind)] for kind in (Equality, Inequality))
        groups: list[Any] = [self.variables(), [*self.constants(), *self.parameters()], *rows]
        variables, data, equalities, inequalities = (sum(item.size for item in group) for group in groups)
        sides = [(max(item.shape, default=1), min(item.shape, default=1)) for item in groups[1]]
        longest, work = max((n for n, _ in sides), default=0), max((n * k**2 for n, k in sides), default=0)
        return SizeMetrics(variables, data, equalities, inequalities, longest, work)

    @property
    def solution(self) -> Solution | None:
        """The status and value of the latest solve, with the present values and duals, under CVXPY's names."""
        if (r := self.result) is None:
            return None
        values = {v.id: v.value for v in self.variables() if v.value is not None}
        duals = {c.id: c.dual_value for c in self.constraints if c.dual_value is not None}
        times = {"solve_time": r.solve_time, "setup_time": r.setup_time, "num_iters": r.iterations}
        return Solution(r.status, r.value, values, duals, times)

    def _listed(self, leaves: list[Kind], kind: type[Kind]) -> list[Kind]:
        return Listing(declared(leaves, kind), lambda: declared(self._statement.nodes, kind))

    def variables(self) -> list[Variable]:
        """The variables, in the order in which they were made."""
        return self._listed(self._statement.variables, Variable)

    def parameters(self) -> list[Parameter]:
        """The parameters, in the order in which they were made."""
        return self._listed(self._statement.parameters, Parameter)

    def constants(self) -> list[Constant]:
        """The data."""
        return [node for node in self._statement.nodes if isinstance(node, Constant)]

    @property
    def var_dict(self) -> dict[str, Variable]:
        """The variables by name."""
        return {variable.name(): variable for variable in self.variables()}

    @property
    def param_dict(self) -> dict[str, Parameter]:
        """The parameters by name."""
        return {parameter.name(): parameter for parameter in self.parameters()}

    def is_dcp(self, dpp: bool = False) -> bool:
        """Whether the curvature rules show that the problem is convex, or a game convex-concave."""
        try:
            self._statement.require_convex()
            if isinstance(self._statement.objective, MinMax):
                self._in_memory.canonical().model("smooth")
        except DCPError:
            return False
        return True

    def is_dpp(self, context: str = "dcp") -> bool:
        """Parameters need keep no rules of their own here, so this is `is_dcp`."""
        return context.lower() == "dcp" and self.is_dcp()

    def is_qp(self) -> bool:
        """Whether it is a convex quadratic program, once its piecewise linear atoms are written out."""
        boxes = all(isinstance(c, Box) and c.expr.is_pwl() for c in self._statement.constraints)
        if not boxes or any(variable.PSD or variable.NSD for variable in self.variables()):
            return False
        return isinstance(self.objective, Minimize | Maximize) and self.objective.expr.is_qpwa() and self.is_dcp()

    def is_lp(self) -> bool:
        """Whether it is a linear program, in the same way."""
        return self.is_qp() and self.objective.expr.is_pwl()

    def is_dgp(self, dpp: bool = False) -> bool:
        """False if some variable lacks `pos=True`. Otherwise an error, since only CVXPY can tell."""
        if all(variable.pos for variable in self.variables()):
            raise SolverError("Resolvent does not analyse or solve geometric programs. Ask CVXPY.")
        return False

    def is_dqcp(self) -> bool:
        """True if it is convex. Otherwise an error, since only CVXPY can tell."""
        if not self.is_dcp():
            raise SolverError("The problem is not convex, and Resolvent does not analyse or solve quasiconvex ones.")
        return True

    def is_mixed_integer(self) -> bool:
        """Never, since integer variables are refused."""
        return False

    def __add__(self, other: Any) -> "Problem":
        """Objectives add up, and constraints are joined."""
        if type(other) is int and other == 0:  # how Python's sum() begins
            return self
        if not isinstance(other, Problem):
            return NotImplemented
        goal: Any = self.objective
        return Problem(goal + other.objective, dict.fromkeys([*self.constraints, *other.constraints]))

    __radd__ = __add__

    def __mul__(self, factor: Any) -> "Problem":
        return Problem(self.objective * factor, self.constraints)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Problem":
        return self * (1 / divisor)

    def __neg__(self) -> "Problem":
        return self * -1

    def __sub__(self, other: "Problem") -> "Problem":
        return self + -other

    def _solver(self) -> InMemory | Distributed:
        for parameter in self._statement.parameters:
            parameter.refresh()
            parameter.notice_change()
        if self._chunked is None:
            self._chunked = self._statement.tree.of_kind(Chunked)
        if self._distributed is None and all(node.fetched is not None for node in self._chunked):
            return self._in_memory
        self._statement.require_solvable()
        self._distributed = self._distributed or Distributed(self.objective, self.constraints)
        return self._distributed

    def canonicalize(self, method: Method = "auto", **method_options: Any) -> Inclusion:
        """The inclusion that the method would start on, before scaling."""
        return self._solver().first_stage(chosen(method, method_options))[0]

    def explain(self, method: Method | None = None, **method_options: Any) -> str:
        """Which term goes to F, B and C, which method runs, and why. By default, for the latest solve's method."""
        named = self.result is not None and self.result.stages and self._named
        inclusion, stage = self._solver().first_stage(chosen(method or named or "auto", method_options))
        lines = [str(inclusion), f"Method: {stage.method.name}, because {stage.reason}."]
        if prices := stage.prices():
            lines.append(f"Prices: {prices}.")
        if method is None and self.result is not None:
            lines += [f"Then: {name}, because {reason}." for name, reason in self.result.stages[1:]]
            if self.result.evidence == CONDITIONS:
                lines.append("Latest solve: {}, because {}.".format(*self.result.stages[0]))
        return printable("\n".join(lines))

    def solve(
        self,
        method: Method = "auto",
        tol: float = DEFAULT_TOL,
        max_iters: int | None = None,
        time_limit: float | None = None,
        warm_start: bool = True,
        verbose: bool = False,
        callback: Callable[[Progress], Any] | None = None,
        requires_grad: bool = False,
        **method_options: Any,
    ) -> float:
        """Solve the problem, fill in values and duals, and return the optimal value.

        Args:
            method: "auto", a name from `rv.methods()`, or a `Backend`.
            tol: The relative accuracy of the constraints. The value is found to about ten times that.
            max_iters: The limit on iterations, 100,000 by default, or 10,000 with Dask data.
            time_limit: The limit in seconds, set-up included.
            warm_start: Start from the variables' values, and from the duals and steps of the previous solve.
            verbose: Print progress.
            callback: Called with a `Progress` after every iteration. It stops the solve by returning True.
            requires_grad: Allow `derivative`, `backward` and `value_gradient` afterwards.
            **method_options: The options of the named method. CVXPY's `solver=` is accepted, with its usual keywords.
        """
        request = understood(Request(method, tol, max_iters, time_limit, method_options))
        method, tol, max_iters, time_limit, method_options, notice = request
        if notice and notice != self._notice:
            self._notice = notice
            differs(notice)
        settings = Settings.of(method, tol, max_iters, time_limit, verbose, callback, method_options)
        run, self._named = Run(settings, {}), settings.backend
        solver, self._derivatives = self._solver(), None
        if requires_grad and isinstance(solver, Distributed):
            raise SolverError("requires_grad=True needs the data in memory, but this model holds Dask data.")
        if max_iters is None and isinstance(solver, Distributed):
            run.driver.max_iters = DEFAULT_ROUNDS
        try:
            if requires_grad:
                self._in_memory.solve(run, warm_start, requires_grad)
                self._derivatives = Derivatives(self._in_memory, run)
            else:
                solver.solve(run, warm_start)
        finally:  # an interrupted solve has a result too
            self.result = run.result if run.result.message else self.result
        as_declared(run.result)
        run.announce(stacklevel=2)
        return run.result.value

    def _solved(self, asked: str) -> Derivatives:
        if self._derivatives is None:
            raise ValueError(f"{asked}() can only be called after a solve with requires_grad=True.")
        self._derivatives.require_current(asked)
        return self._derivatives

    def derivative(self) -> None:
        """Set each variable's `.delta` to the first-order change that the parameters' `.delta` cause.

        A parameter whose `.delta` is None stays as it is.
        """
        deltas = {p: p.delta for p in self.parameters() if p.delta is not None}
        for variable, delta in self._solved("derivative").forward(deltas).items():
            variable.delta = delta

    def backward(self) -> None:
        """Set each parameter's `.gradient` to that of a loss, whose gradients in the variables are their `.gradient`.

        As in CVXPY, a variable whose `.gradient` is None counts with ones.
        """
        gradients = {v: 1.0 if v.gradient is None else v.gradient for v in self.variables()}
        for parameter, gradient in self._solved("backward").backward(gradients).items():
            parameter.gradient = gradient

    def value_gradient(self) -> dict[Parameter, Any]:
        """The gradient of the optimal value in each parameter."""
        return self._solved("value_gradient").of_value()

    def as_function(
        self, parameters: Iterable[Parameter], variables: Iterable[Variable], **options: Any
    ) -> SolutionFunction:
        """The function from the values of these parameters to those of these variables, with its `vjp`.

        The options are passed to `solve`.
        """
        return SolutionFunction(self, parameters, variables, options)

    def __getstate__(self) -> dict[str, Any]:
        # Each node comes after those that it holds, so pickling never recurses deeply.
        nodes = walk(self._statement.nodes, lambda node: [*node.args, *written_args(node)])
        return {"nodes": nodes, "begin": (self.objective, self.constraints, self.result)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: value for name, value in state.items() if name not in ("nodes", "begin")})
        self._begin(*state["begin"])

    def format_labeled(self) -> str:
        """As it is printed, but with every constraint."""
        return self._written(len(self._statement.constraints))

    def __str__(self) -> str:
        return self._written(20)

    def _written(self, most: int) -> str:
        constraints = self._statement.constraints
        shown = [f"  {c}" for c in constraints[:most]] + ["  ..."] * (len(constraints) > most)
        return printable("\n".join([str(self.objective), *(["subject to", *shown] if shown else [])]))

    def __repr__(self) -> str:
        return f"Problem({self._statement.objective!r}, {len(self._statement.constraints)} constraints)"
