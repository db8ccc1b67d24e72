"""The interior-point method on the lifted model: an inclusion to a cone program, and its iterates to candidates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import scipy.sparse as sp

from ....operators.arrays import Array, Indices, Matrix
from ....operators.fields.hessian import affine_parts
from ....operators.form import Form
from ....operators.functions import (
    Eigenvalues,
    ExponentialCone,
    Monotone,
    PowerCone,
    RotatedCone,
    SecondOrderCone,
    Separable,
    SymmetricMatrices,
)
from ....operators.functions.calculus import unmoved
from ....operators.inclusion import HAS_UNITS, Candidate, Inclusion, map_entries
from ....runtime.memory import memory_budget
from ...control.backend import Backend, Offer, Start
from .interior import Cone, ConeProgram, Iterate, iterates, step_cost

Kind = Literal["soc", "psd", "exp", "pow"]
_KINDS: dict[type, Kind] = {
    SecondOrderCone: "soc",
    RotatedCone: "soc",
    Eigenvalues: "psd",
    ExponentialCone: "exp",
    PowerCone: "pow",
}
_BYTES_PER_ENTRY = 200
_STIFF = 1e8
"""Squares whose weights differ by this much are not summed into one matrix, which would lose the light ones."""


def _unmoved(f: Monotone) -> tuple[Monotone, Array, Array]:
    inner, signs, shift = unmoved(f)
    return inner, np.broadcast_to(signs, f.size), np.broadcast_to(shift, f.size)


def _is_box(f: Monotone) -> bool:
    return isinstance(f, Separable) and f.is_indicator


def _is_cone(f: Monotone) -> bool:
    return f.is_psd_cone if isinstance(f, Eigenvalues) else type(f) in _KINDS or isinstance(f, SymmetricMatrices)


def _turned(f: Monotone, rows: Matrix) -> Matrix:
    """The rows of a rotated cone as those of a second-order cone, or the reverse."""
    return f.rotation @ rows if isinstance(f, RotatedCone) else rows


def _skew_rows(size: int, order: int) -> Matrix:
    """The differences between the entries above the diagonal and their mirror images."""
    table, (i, j) = np.arange(size).reshape(-1, order, order), np.triu_indices(order, 1)
    identity = sp.eye_array(size, format="csr")
    return identity[table[:, i, j].ravel()] - identity[table[:, j, i].ravel()]


class Translation:
    """An inclusion of bounds, cones and an affine F as a cone program.

    Its linear rows are `combine @ A`, followed by those that define the residuals of a wide
    least-squares term, whose Gram matrix would be larger than the term.
    """

    def __init__(self, problem: Inclusion) -> None:
        self.problem, n, m = problem, problem.size, problem.C.size
        A, identity = sp.csr_array(problem.A.matrix()), sp.eye_array(m, format="csr")
        x_lower, x_upper = np.full(n, -np.inf), np.full(n, np.inf)
        for block in problem.B:
            assert isinstance(block.operator, Separable)
            x_lower[block.where], x_upper[block.where] = block.operator.lower, block.operator.upper

        parts = affine_parts(problem.F, n)
        K, k = sp.csr_array(parts.K.matrix()), parts.weights.size
        P, q = sp.csr_array((n, n) if parts.P is None else parts.P), parts.g
        bends = parts.weights * parts.K.squares(np.ones(n))
        is_stiff = bends.any() and bends.max() > _STIFF * np.quantile(bends[bends > 0], 0.1)
        if min(float(np.sum(np.diff(K.indptr).astype(float) ** 2)), n * n) <= 2 * K.nnz and not is_stiff:
            M = parts.K.matrix() if k else K
            weighted = M.T @ sp.diags_array(parts.weights)
            P, q, k = P + sp.csr_array(weighted @ M), q - weighted @ parts.target, 0

        def widened(M: Matrix) -> Matrix:
            return sp.hstack([M, sp.csr_array((M.shape[0], k))], format="csr") if k else sp.csr_array(M)

        combine, lower, upper = [identity[:0]], [np.empty(0)], [np.empty(0)]
        self.cones: list[tuple[Indices, Monotone, Array, Array]] = []
        cones = []
        for block in problem.C:
            rows, (f, signs, shift) = np.arange(m)[block.where], _unmoved(block.operator)
            if isinstance(f, Separable):
                combine.append(identity[rows])
                lower.append(f.each(f.lower))
                upper.append(f.each(f.upper))
                continue
            if isinstance(f, SymmetricMatrices) or (isinstance(f, Eigenvalues) and f.symmetric):
                skew = _skew_rows(f.size, f.order)
                combine.append(skew @ sp.diags_array(signs) @ identity[rows])
                lower.append(-(skew @ shift))
                upper.append(lower[-1])
            self.cones.append((rows, f, signs, shift))
            if not isinstance(f, SymmetricMatrices):
                G, alpha = widened(sp.diags_array(signs) @ A[rows]), f.numbers if isinstance(f, PowerCone) else None
                cones.append(
                    Cone(_KINDS[type(f)], _turned(f, G), _turned(f, np.array(shift)), f.size // f.width, alpha)
                )
        self._work = np.inf
        self.combine = sp.vstack(combine, format="csr")
        linear = widened(self.combine @ A)
        if k:
            linear = sp.vstack([linear, sp.hstack([K, -sp.eye_array(k)])], format="csr")
            P, q = sp.block_diag([P, sp.diags_array(parts.weights)], format="csr"), np.r_[q, np.zeros(k)]
        free, target = np.full(k, np.inf), parts.target[:k]
        self.program = ConeProgram(
            P if P.nnz else None, q, linear, np.concatenate([*lower, target]), np.concatenate([*upper, target]),
            np.r_[x_lower, -free], np.r_[x_upper, free], tuple(cones), bool(problem.notes.get(HAS_UNITS)),
        )  # fmt: skip

    def work(self, most: float) -> float:
        """That of one step; infinite if it would not fit in memory, and perhaps if it is above `most`."""
        if self._work == np.inf:
            work, size = step_cost(self.program, most)
            self._work = work if size <= memory_budget() else np.inf
        return self._work

    def candidate(self, point: Iterate) -> Candidate:
        program, n, count = self.program, self.problem.size, self.combine.shape[0]
        x, Ax = point.x[:n], self.problem.A @ point.x[:n]
        v, s = self.combine.T @ point.rows[:count], self.combine.T @ point.y[:count]
        slack = _slackness(point.y, point.rows, program.lower, program.upper)
        slack += _slackness(point.z, point.x, program.x_lower, program.x_upper)
        inside = zip(point.slacks, point.duals, strict=True)
        for rows, f, signs, shift in self.cones:
            here = signs * Ax[rows] + shift
            if isinstance(f, SymmetricMatrices):
                near = f.resolvent(here, 1.0)
            else:
                near, dual = (_turned(f, part) for part in next(inside))
                s[rows] -= signs * dual
                slack += abs(float(near @ dual))
                if isinstance(f, Eigenvalues) and not f.symmetric:
                    near = near + here - SymmetricMatrices(f.count, f.order).resolvent(here, 1.0)
            v[rows] = signs * (near - shift)
        return Candidate(x, point.z[:n], v, s, slack=slack, ray=point.ray)


def _slackness(multipliers: Array, values: Array, lower: Array, upper: Array) -> float:
    pushed = multipliers != 0
    return float(np.abs(multipliers[pushed] * (np.where(multipliers > 0, upper, lower) - values)[pushed]).sum())


def translation_of(problem: Inclusion) -> Translation:
    """It is made once, since choosing a method already needs the cost of a step."""
    return problem.noted("cone program", Translation)


@dataclass(frozen=True, kw_only=True)
class Lifted(Backend):
    """What `interior_point` does with a model that may have no solution, or on which its own steps fail."""

    name: ClassVar[str] = "interior_point"
    form: ClassVar[Form] = Form(smooth="affine", prox="bounds", conic=True)
    every_step: ClassVar[bool] = True

    def obstacle(self, problem: Inclusion) -> str | None:
        if reason := super().obstacle(problem):
            return reason
        for block in (*(b for b in problem.B if not _is_box(b.operator)), *problem.C):
            if not (_is_box(block.operator) or _is_cone(_unmoved(block.operator)[0])) or block in problem.B.blocks:
                return f"{block} has no cone form"
        if problem.F and not problem.F.is_gradient:
            return f"{problem.F.labels()[-1]} is not a gradient"
        if _BYTES_PER_ENTRY * map_entries(problem) > memory_budget():
            return "the matrix of the Newton step would not fit in memory"
        return None

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        translation = translation_of(problem)
        if translation.work(np.inf) == np.inf:
            raise MemoryError("The matrix of interior_point's Newton step would not fit in memory.")
        for point in iterates(translation.program):
            start.counts["factorizations"] += 1
            yield translation.candidate(point)
