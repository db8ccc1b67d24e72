"""A problem as a `Program`: each atom gives way to its bound in new variables and cones."""

from collections import deque
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...canonicalize.affine import Affine, concatenation
from ...canonicalize.columns import Layout
from ...canonicalize.flatten import flatten
from ...canonicalize.linearize import Linearizer
from ...modeling.cones import PSD, SOC, ExpCone, PowCone3D, RotatedSOC
from ...modeling.constraints import Box, Constraint
from ...modeling.expression import Expression
from ...modeling.leaves import Variable
from ...modeling.nodes import Atom
from ...modeling.objectives import Maximize, Minimize
from ...modeling.shapes import hstack, reshape, side_by_side
from ...modeling.weights import weigh
from ...operators.arrays import Array, Indices, Matrix
from ...solving.problem import Problem
from ...solving.stages.statement import Statement
from .cones import Cone
from .forms import Forms
from .named import selection
from .program import Program

# ‖R x‖² is multiplied out if that gives at most this many times the entries of R. Otherwise R x gets variables.
_FILL = 4


def _entry_names(name: str, shape: tuple[int, ...]) -> Iterator[str]:
    return (f"{name}[{','.join(map(str, index))}]" if index else name for index in np.ndindex(shape))


def _is_hinge(atom: Atom) -> bool:
    """Whether it is the square of a positive part, which goes by the name of a power."""
    name, args, _ = atom.call()
    return name == "power" and bool(np.all(args[1] == 2))


def lowered(problem: Problem, quadratic: bool) -> Program:
    """With `quadratic`, the objective keeps its squares. Otherwise they become cones too."""
    if not isinstance(problem.objective, Minimize | Maximize):
        raise ValueError(f"A problem file holds a minimum or a maximum, not a {type(problem.objective).__name__}.")
    statement = Statement(problem.objective, problem.constraints)
    statement.require_convex()
    statement.require_solvable()
    for node in statement.nodes:
        if not (node.conic or node.constant):
            raise ValueError(f"A problem file cannot hold {node}, which has no form in cones.")
    with np.errstate(invalid="ignore", over="ignore"):  # `program` refuses what is not finite
        return _Lowering(statement).program(quadratic)


class _Lowering:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        flat = flatten(statement.objective, statement.constraints, statement.variables)
        self.values, self.pending = flat.values, deque(requirement.constraint for requirement in flat.requirements)
        self.linearize = Linearizer(statement.nodes, flat.values, self.pending.append)
        self.own = [self.linearize(variable).cols for variable in statement.variables]
        self.costs: list[tuple[Affine, Array]] = []
        self.squares: list[tuple[Affine, Matrix]] = []
        self.bounds: list[tuple[Indices, Array, Array]] = []
        self.rows: list[tuple[Affine, Array, Array]] = []
        self.row_names: list[str] = []
        self.in_cones: list[Affine] = []
        self.cones: list[Cone] = []

    def _matrix(self, affines: list[Affine]) -> tuple[Matrix, Array]:
        columns = self.linearize.columns
        if not sum(affine.size for affine in affines):
            return sp.csr_array((0, columns.size)), np.empty(0)
        whole = concatenation(affines)
        return sp.csr_array(Layout(columns).map(whole).matrix()), whole.offsets()

    def _add_objective(self, quadratic: bool) -> float:
        """Gather the terms, and return the constant."""
        pending, constant = [(self.statement.objective.expr, np.ones(1))], 0.0
        while pending:
            expr, weights = pending.pop()
            ends, rest = weigh(expr, weights, self.values) if quadratic else ([(expr, weights, expr)], 0.0)
            constant += rest
            for node, share, _ in ends:
                each = np.broadcast_to(share, node.size).astype(float)
                if quadratic and isinstance(node, Atom) and node.is_square:
                    is_form = node.name == "quad_form"
                    M = each[0] * sp.csr_array(self.values.stored(node.args[1])) if is_form else sp.diags_array(each)
                    self._add_square(node.args[0], sp.csr_array(M))
                elif quadratic and isinstance(node, Atom) and (lifted := node.epigraph(self.values)) is not None:
                    bound, constraints = lifted
                    if _is_hinge(node) and isinstance(cone := constraints[0], RotatedSOC):
                        self.pending += constraints[1:]
                        self._add_square(cone.args[2], sp.diags_array(each, format="csr"))
                    else:
                        self.pending += constraints
                        pending.append((bound, each))
                else:
                    self.costs.append((self.linearize(node), each))
        return constant

    def _add_square(self, argument: Expression, M: Matrix) -> None:
        """yᵀM y for y = `argument`."""
        y = self.linearize(argument)
        if not y.plain or y.cols.max(initial=0) >= self.linearize.columns.size:
            R = self._matrix([y])[0]
            filled = np.diff(R.indptr) @ (M != 0) @ np.diff(R.indptr).astype(float)
            if min(filled, np.unique(R.indices).size ** 2) > _FILL * (R.nnz + M.nnz):
                y = self.linearize(variable := Variable(argument.shape))
                self.pending.append(Box(argument - variable, 0.0, 0.0))
        self.squares.append((y, M))

    def _add_cones(self, kind: str, entries: Expression, width: int, alphas: Array | None = None) -> None:
        start = self.cones[-1].rows.stop if self.cones else 0
        self.in_cones.append(self.linearize(entries))
        for k in range(entries.size // width):
            weights = None if alphas is None else np.array([alphas[k], 1 - alphas[k]])
            self.cones.append(Cone(kind, range(start + k * width, start + (k + 1) * width), weights))

    def _add(self, constraint: Constraint, name: str) -> None:
        expr = constraint.expr
        if isinstance(constraint, Box):
            ends = [np.broadcast_to(np.ravel(end), expr.size) for end in (constraint.lower, constraint.upper)]
            if isinstance(expr, Variable):
                self.bounds.append((self.linearize(expr).cols, ends[0], ends[1]))
            else:
                self.rows.append((self.linearize(expr), ends[0], ends[1]))
                self.row_names += _entry_names(name, expr.shape)
        elif isinstance(constraint, SOC):
            self._add_cones("Q", expr, expr.shape[1])
        elif isinstance(constraint, RotatedSOC):
            heads = [reshape(head, (-1, 1)) + np.zeros((expr.shape[0], 1)) for head in constraint.args[:2]]
            self._add_cones("QR", hstack([*heads, expr[:, 2:]]), expr.shape[1])
        elif isinstance(constraint, ExpCone):
            self._add_cones("EXP", side_by_side(*constraint.args[::-1]), 3)
        elif isinstance(constraint, PowCone3D):
            self._add_cones("POW", expr, 3, np.broadcast_to(constraint.alpha.ravel(), expr.size // 3))
        elif isinstance(constraint, PSD):
            self._add_cones("PSD", expr, expr.shape[-1] ** 2)
        else:
            raise ValueError(f"A problem file cannot hold the constraint {constraint}.")

    def _columns(self) -> tuple[list[str], Indices]:
        """The file's columns, and where each unknown stands among them. Mirror images share one."""
        n, names = self.linearize.columns.size, list[str]()
        twin = np.arange(n)
        for variable, columns in zip(self.statement.variables, self.own, strict=True):
            names += _entry_names(variable.name(), variable.shape)
            if variable.symmetric:
                twin[columns] = np.minimum(columns, columns.reshape(variable.shape).mT.ravel())
        names += _entry_names("aux", (n - len(names),))
        kept, place = np.unique(twin, return_inverse=True)
        return [names[k] for k in kept], place

    def program(self, quadratic: bool) -> Program:
        if not self.linearize.columns.size:
            raise ValueError("The problem has no variables, and a problem file needs one.")
        constant = self._add_objective(quadratic)
        numbers = {constraint: k for k, constraint in reversed(list(enumerate(self.statement.constraints)))}
        while self.pending:
            if (constraint := self.pending.popleft()).size:
                self._add(constraint, f"c{numbers[constraint]}" if constraint in numbers else f"link{len(self.rows)}")
        columns, place = self._columns()
        merged, empty = selection(place, len(columns)), np.empty(0)
        (C, d), (R, r), (A, b), (G, h) = (
            (sp.csr_array(matrix @ merged), offset)
            for terms in (self.costs, self.squares, self.rows, [(affine,) for affine in self.in_cones])
            for matrix, offset in [self._matrix([term[0] for term in terms])]
        )
        weights = np.concatenate([empty, *(w for _, w in self.costs)])
        M = sp.block_diag([sp.csr_array((0, 0)), *(M for _, M in self.squares)], format="csr")
        half, c = R.T @ M @ R, C.T @ weights + 2 * R.T @ (M @ r)
        constant += weights @ d + r @ (M @ r)
        low, high = (np.concatenate([empty, *(row[end] for row in self.rows)]) for end in (1, 2))
        low, high = (np.where(np.isinf(end), end, end - b) for end in (low, high))
        lower, upper = np.full(len(columns), -np.inf), np.full(len(columns), np.inf)
        for unknowns, least, most in self.bounds:
            np.maximum.at(lower, place[unknowns], least)
            np.minimum.at(upper, place[unknowns], most)
        is_finite = all(np.isfinite(data).all() for data in (half.data, c, constant, A.data, G.data, h))
        if not (is_finite and (low < np.inf).all() and (high > -np.inf).all() and not np.isnan(b).any()):
            raise ValueError("The problem has NaN or infinite data, which a problem file cannot hold.")
        maximize, P = self.statement.objective.sense < 0, sp.csr_array(half + half.T)
        rows = self.row_names
        return Program(columns, rows, maximize, P, c, constant, A, Forms(), low, high, lower, upper, G, h, self.cones)
