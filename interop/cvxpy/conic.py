"""A conic solver at the end of CVXPY's own chain."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ...modeling import atoms
from ...modeling.arithmetic import multiply
from ...modeling.cones import PSD, SOC, ExpCone, PowCone3D, RotatedSOC
from ...modeling.constraints import Constraint
from ...modeling.data import same_data
from ...modeling.expression import Expression, Shape
from ...modeling.leaves import Parameter, Variable
from ...modeling.objectives import Minimize
from ...operators.arrays import Array, Indices
from ...solving.habits.keywords import NAME
from ...solving.problem import Problem
from ...solving.reports.result import Result
from .plugin import cvxpy_status, statistics
from .squares import SquareSum, square_sums

_TOL = 1e-8


def _diagonal(P: Any) -> Indices | None:
    """The columns of its entries, if it has some, and all are on the diagonal and not negative."""
    is_diagonal = np.array_equal(P.indices, np.flatnonzero(np.diff(P.indptr)))
    return P.indices if P.nnz and is_diagonal and P.data.min() >= 0 else None


class _Program:
    """Minimise ½ xᵀPx + cᵀx with b - Ax in the cones. c and b are parameters, so that warm starts carry over.

    If it `is_open`, so are the entries of A, unless it has cones that no plan takes or that are joined. So is a
    diagonal P.
    """

    def __init__(self, P: Any, c: Array, A: Any, b: Array, dims: Any, matrices: list[Shape], is_open: bool) -> None:
        self.P, self.A, self.cones = P, A, (repr(dims), matrices)
        self.x, self.c, self.b = Variable(A.shape[1], "x"), Parameter(A.shape[1], "c"), Parameter(A.shape[0], "b")
        self.blocks: list[tuple[Indices, Constraint]] = []
        self._end = 0
        self.sums: list[tuple[SquareSum, RotatedSOC]] = []
        equalities, inequalities, alike = self._next(dims.zero), self._next(dims.nonneg), self._alike(dims.soc)
        self._squared = _diagonal(P) if is_open else None
        self.weights = None if self._squared is None else Parameter(self._squared.size, "P", nonneg=True)
        in_objective = (c != 0) | (np.diff(P.indptr) > 0)
        is_open = is_open and A.nnz and not (matrices or dims.p3d)
        is_open = is_open and not any(square_sums(A, b, rows, inequalities, in_objective) for rows in alike)
        self.entries = Parameter(A.nnz, "A") if is_open else None
        if equalities.size:
            self.blocks.append((equalities, self._product(equalities) == self.b[equalities]))
        for rows in alike:
            for found in square_sums(A, b, rows, inequalities, in_objective):
                self._add_sum(found, b)
                inequalities, rows = inequalities[inequalities != found.row], rows[~np.isin(rows[:, 0], found.cones)]
            self._add_second_order(rows)
        if inequalities.size:
            self.blocks.append((inequalities, self._product(inequalities) <= self.b[inequalities]))
        for shape in matrices:
            rows = self._next(math.prod(shape)).reshape(shape, order="F")
            self.blocks.append((rows, PSD(self._slack(rows))))
        self._add_exponential(self._next(3 * dims.exp).reshape(-1, 3))
        if (rows := self._next(3 * len(dims.p3d)).reshape(-1, 3)).size:
            x, y, z = map(self._slack, rows.T)
            self.blocks.append((rows, PowCone3D(x, y, z, np.array(dims.p3d, dtype=float))))
        cost = self.c @ self.x
        if self.weights is not None:
            cost = cost + self.weights @ atoms.square(self.x[self._squared]) / 2
        elif P.count_nonzero():
            cost = cost + 0.5 * atoms.quad_form(self.x, (P + P.T) / 2, assume_PSD=True)
        constraints = [constraint for _, constraint in (*self.blocks, *self.sums)]
        self.problem = Problem(Minimize(cost), constraints + [self.x[found.columns] == 0 for found, _ in self.sums])

    def _add_sum(self, found: SquareSum, b: Array) -> None:
        """Its own t are held at zero, and get their values afterwards."""
        row = self.A[[found.row]]
        row.data[np.isin(row.indices, found.columns)] = 0.0
        room = self.b[found.row] - (row @ self.x)[0]
        self.sums.append((found, found.joined(room, self._slack(found.cones[:, 2:]), abs(b[found.row]))))

    def _add_second_order(self, rows: Indices) -> None:
        """CVXPY writes a rotated cone as (y + z, y - z, x), in which the smaller of y and z is lost. That is undone."""
        rotated = np.zeros(len(rows), dtype=bool)
        if rows.shape[1] > 2:
            head, first = self.A[rows[:, 0]], self.A[rows[:, 1]]
            counts = [(M != 0).sum(axis=1) for M in (head + first, head - first, head, first)]
            rotated = counts[0] + counts[1] < counts[2] + counts[3]
        if (own := rows[~rotated]).size:
            self.blocks.append((own, SOC(self._slack(own[:, 0]), self._slack(own[:, 1:]), axis=1)))
        if (own := rows[rotated]).size:
            head, first = self._slack(own[:, 0]), self._slack(own[:, 1])
            self.blocks.append((own, RotatedSOC(head + first, (head - first) / 2, self._slack(own[:, 2:]), axis=1)))

    def _add_exponential(self, rows: Indices) -> None:
        """Those whose y, or else whose z, has no unknowns go together, since a plan takes each as one curve."""
        is_known = np.diff(self.A.indptr)[rows] == 0
        places = np.where(is_known[:, 1], 1, np.where(is_known[:, 2], 2, 3))
        for place in np.unique(places):
            own = rows[places == place]
            sides = (self.b[side] if k == place else self._slack(side) for k, side in enumerate(own.T))
            self.blocks.append((own, ExpCone(*sides)))

    def _next(self, count: int) -> Indices:
        self._end += count
        return np.arange(self._end - count, self._end)

    def _alike(self, sizes: list[int]) -> list[Indices]:
        """For each size of cone, a table with the rows of one such cone on each line."""
        widths = np.array(sizes, dtype=int)
        starts = self._next(int(widths.sum()))[np.cumsum(widths) - widths]
        return [starts[widths == width, None] + np.arange(width) for width in np.unique(widths)]

    def _product(self, rows: Indices) -> Expression:
        """Some rows of A x."""
        if self.entries is None:
            return self.A[rows] @ self.x
        own = sp.csr_array((np.arange(self.A.nnz), self.A.indices, self.A.indptr), self.A.shape)[rows]
        if not own.nnz:
            return own.astype(float) @ self.x
        sums = sp.csr_array((np.ones(own.nnz), np.arange(own.nnz), own.indptr), (rows.size, own.nnz))
        return sums @ multiply(self.entries[own.data], self.x[own.indices])

    def fill(self, P: Any, c: Array, A: Any, b: Array) -> None:
        if self.weights is not None:
            self.weights.value = P.data.copy()
        self.A, self.c.value, self.b.value = A, c.copy(), b.copy()
        if self.entries is not None:
            self.entries.value = A.data.copy()

    def _slack(self, rows: Indices) -> Expression:
        return self.b[rows] - atoms.reshape(self._product(rows.ravel()), rows.shape, "C")

    def fits(self, P: Any, c: Array, A: Any, b: Array, dims: Any, matrices: list[Shape]) -> bool:
        same = self.cones == (repr(dims), matrices) and self.A.shape == A.shape
        if self._squared is None:
            same = same and same_data(self.P, P)
        else:
            same = same and (squared := _diagonal(P)) is not None and np.array_equal(self._squared, squared)
        if self.entries is None:
            same = same and same_data(self.A, A)
        else:
            same = same and np.array_equal(self.A.indptr, A.indptr) and np.array_equal(self.A.indices, A.indices)
        return same and all(np.array_equal(s.ends, b[s.cones[:, :2]]) and not c[s.columns].any() for s, _ in self.sums)

    def point(self) -> Array | None:
        """The primal solution."""
        if self.x.value is None:
            return None
        x = np.array(self.x.value)
        for found, _ in self.sums:
            found.write_point(x, self.b.data - self.A @ x)
        return x

    def duals(self) -> Array | None:
        """The dual solution or the Farkas certificate, row by row."""
        z = np.zeros(self.A.shape[0])
        for rows, constraint in self.blocks:
            if (dual := constraint.dual_value) is None:
                return None
            if isinstance(constraint, RotatedSOC):
                dual = [dual[0] + dual[1] / 2, dual[0] - dual[1] / 2, dual[2]]
            z[rows] = np.column_stack(dual) if isinstance(dual, list) else dual
        for found, cone in self.sums:
            if cone.dual_value is None:
                return None
            found.write_duals(z, cone.dual_value)
        return z


class CvxpySolver(ConicSolver):  # type: ignore[misc]
    """For `cvxpy_problem.solve(solver=rv.CvxpySolver())`: it solves the cone program that CVXPY compiles.

    It takes quadratic objectives, and the zero, nonnegative, second-order, semidefinite, exponential and
    power cones. The duals of an infeasible problem are a Farkas certificate.

    Args:
        **options: Those of `Problem.solve`, with `backend=` for the method. Options that are given to
            CVXPY's `solve` take precedence. The default `tol` is 1e-8.
    """

    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, cp.SOC, cp.PSD, cp.ExpCone, cp.PowCone3D)
    EXP_CONE_ORDER = (0, 1, 2)

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options: dict[str, Any] = {"tol": _TOL} | options

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a compiled problem and its warm start for as long as the solver is an equal one."""
        return isinstance(other, CvxpySolver) and self._options == other._options

    def __hash__(self) -> int:
        return hash(NAME)

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{resolvent, title = {Resolvent}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Result, Array | None, Array | None]:
        c, b, dims = data[cp.settings.C], data[cp.settings.B], data[self.DIMS]
        P, A = (sp.csr_array(M) for M in (data.get(cp.settings.P, (c.size, c.size)), data[cp.settings.A]))
        matrices = [constraint.shape for constraint in data[cp.settings.PARAM_PROB].constr_map.get(cp.PSD, [])]
        cache = {} if solver_cache is None else solver_cache
        kept: _Program | None = cache.get(NAME)
        if kept is not None and kept.fits(P, c, A, b, dims, matrices):
            program = kept
        else:
            is_open = kept is not None and (same_data(kept.P, P) or _diagonal(P) is not None)
            program = cache[NAME] = _Program(P, c, A, b, dims, matrices, is_open)
            if kept is not None and kept.x.shape == c.shape:
                program.x.store(kept.x.value)
        program.fill(P, c, A, b)
        options: dict[str, Any] = {"warm_start": warm_start} | self._options | dict(solver_opts or {})
        options["verbose"] = verbose or options.get("verbose", False)
        program.problem.solve(options.pop("backend", "auto"), **options)
        assert program.problem.result is not None
        return program.problem.result, program.point(), program.duals()

    def invert(self, solution: tuple[Result, Array | None, Array | None], inverse_data: Any) -> Any:
        result, x, z = solution
        status, duals = cvxpy_status(result), {}
        if z is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(z, utilities.extract_dual_value, constraints)
            duals |= {c.id: np.reshape(duals[c.id], c.shape, order="F") for c in constraints if isinstance(c, cp.PSD)}
        if x is None or status == cp.SOLVER_ERROR:
            return failure_solution(cp.SOLVER_ERROR if status == cp.USER_LIMIT else status, statistics(result), duals)
        value = result.value + inverse_data[cp.settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, statistics(result))
