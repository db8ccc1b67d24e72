"""The stopping test, which proposes a candidate to the audit. It is cheap, and claims nothing.

Each entry of a residual is divided by the size of the parts that cancel in it, so the ratio does not depend on the
units of any row, column or objective. Entries that one cone or norm ties together are measured together. Parts can
vanish at a solution, so the sizes have floors, from the data and from what the solve has passed through. A floor that
is too generous only costs an audit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...operators.arrays import Array
from ...operators.functions import Blocks
from ...operators.inclusion import Candidate, Inclusion
from ...operators.vectors import EPS, dot, largest, norm, probe
from .units import noise_level, quantile, units

_ALLOWANCE, _NUDGE, _CANCELLATION = 1e-3, 1e-7, 100
_OUTLIER = 10
"""The dual residual is a root mean square, which no single entry may exceed by more than this."""
_LONG_RUN, _LAG = 1000, 10
"""Where kinks are barely active, as in total variation, the dual residual falls far more slowly than the value's error.
After the first number of iterations it may be the second times `tol`, if no row is a constraint."""


class Residuals(NamedTuple):
    """Relative residuals. In a game, `gap` is zero until the audit has measured it."""

    primal: float
    """How far A x is from v: the violation of the constraints."""
    dual: float
    """How far F(x) + u + Aᵀs is from zero."""
    gap: float
    """The duality gap."""

    @property
    def worst(self) -> float:
        return max(self) if np.isfinite(sum(self)) else np.inf

    def __str__(self) -> str:
        return f"primal {self.primal:.1e}, dual {self.dual:.1e}, gap {self.gap:.1e}"


UNKNOWN = Residuals(np.inf, np.inf, np.inf)


@dataclass(frozen=True)
class Verdict:
    residuals: Residuals
    absolute: float
    objective: float


class _Errors(NamedTuple):
    constraints: Array
    rows: float
    columns: Array
    gap: float


class _Sizes(NamedTuple):
    """What each of the errors is relative to, before any floor, and the largest entry of the solution."""

    constraints: Array
    rows: float
    columns: Array
    gap: float
    solution: float


class StoppingTest:
    """Judges the candidates of one run on an inclusion without a subspace."""

    def __init__(self, problem: Inclusion, tol: float) -> None:
        self.problem, self.tol, data = problem, tol, units(problem)
        self.row_norms, self.row_norm = np.where(data.row_norms > 0, data.row_norms, data.row_norm), data.row_norm
        self.place, self.slope = quantile(data.places, 0.1), quantile(data.slopes, 0.1)
        self.noise = noise_level(data.places)
        self.hard = problem.C.constrained()
        self.hard_norms, self.all_norms = self.row_norms[self.hard], norm(self.row_norms)
        self.aimless = problem.F is None and problem.B.is_indicator and problem.C.is_indicator
        self.peak_x = self.peak_dual = self.peak_column = self.sensitivity = 0.0
        self._sizes: _Sizes | None = None
        self._sized_at = 0

    def see(self, x: Array) -> None:
        """Note the starting point, from which a solution of zero takes its scale."""
        self.peak_x = max(self.peak_x, largest(x))

    @property
    def reach(self) -> float:
        """A length for a solution that vanishes."""
        return min(self.place, self.peak_x)

    def error(self, residuals: Residuals, iteration: int) -> float:
        """The candidate goes to the audit when this is within `tol`."""
        may_lag = iteration >= _LONG_RUN and self.problem.is_optimization and self.problem.C and not self.hard.any()
        return (residuals._replace(dual=residuals.dual / _LAG) if may_lag else residuals).worst

    def simplified(self, c: Candidate) -> Candidate:
        """Without an objective any feasible point is a solution, with duals of zero."""
        return Candidate(c.x, np.zeros(c.u.size), c.v, np.zeros(c.s.size)) if self.aimless else c

    def __call__(self, c: Candidate, iteration: int) -> Verdict:
        p = self.problem
        Fx = p.F(c.x) if p.F else np.zeros(p.size)
        Ax = p.A @ c.x
        dual, primal = Fx + c.u, Ax - c.v
        if p.C:
            dual += p.A.T @ c.s
        absolute = float(np.hypot(norm(dual), norm(primal)))
        if not np.isfinite(absolute + norm(c.x)):
            return Verdict(UNKNOWN, np.inf, np.nan)
        self.peak_x = max(self.peak_x, top := largest(c.x), largest(c.v) / self.row_norm)
        self.peak_dual = max(self.peak_dual, largest(c.u), largest(c.s) * self.row_norm, top / c.step)
        objective, gap = self._gap(c, Ax, dual, primal)
        dual = np.abs(dual)
        if np.isfinite(c.step):  # u is a difference of two numbers of the size of x / step
            dual += (EPS / c.step) * np.abs(c.x)
        errors = _Errors(self._by_constraints(primal), norm(primal), self._by_groups(dual), gap)

        # The sizes cost as much as an iteration, so old ones serve until the test is about to pass.
        if self._sizes is not None and iteration < 3 * self._sized_at:
            stale = self._relative(errors, objective)
            if self.error(stale, iteration) > 2 * self.tol:
                return Verdict(stale, absolute, objective)
        self._sizes, self._sized_at = self._measure(c, Fx), iteration
        self.peak_column = max(self.peak_column, column := largest(self._sizes.columns))
        vanishing = column < 1e-2 * self.peak_column or iteration >= 20
        needed = p.F and vanishing and self._relative(errors, objective, 0.0).worst > self.tol
        self.sensitivity = self._sensitivity(c.x, Fx) if needed else 0.0
        return Verdict(self._relative(errors, objective), absolute, objective)

    def _by_constraints(self, rows: Array) -> Array:
        if not self.hard_norms.size:
            return self.hard_norms
        sizes = _pooled(self.problem.C, np.abs(rows))
        return sizes if self.hard_norms.size == sizes.size else sizes[self.hard]

    def _by_groups(self, sizes: Array) -> Array:
        return _pooled(self.problem.B, sizes)

    def _sensitivity(self, x: Array, Fx: Array) -> float:
        """How much F changes for each relative change of x: the size of the parts inside it, such as A x and b."""
        assert self.problem.F is not None
        shift = _NUDGE * np.maximum(np.abs(x), _ALLOWANCE * min(self.place, self.peak_x)) * probe(x.size)
        change = _mean_square(self.problem.F(x + shift) - Fx) / _NUDGE
        return change if np.isfinite(change) else 0.0

    def _gap(self, c: Candidate, Ax: Array, dual: Array, primal: Array) -> tuple[float, float]:
        """The objective, and its distance from the dual's, which Fenchel's equality gives without conjugates."""
        p = self.problem
        if not p.is_optimization:
            return np.nan, 0.0
        at_x, at_v = (p.C.value(Ax), p.C.value(c.v)) if not p.C.is_indicator else (0.0, 0.0)
        objective = (p.F.value(c.x) if p.F else 0.0) + p.B.value(c.x) + at_x
        violated = dot(c.s * self.hard, primal) if self.hard_norms.size else 0.0
        gap = abs(dot(dual, c.x)) + abs(violated) + abs(at_x - at_v - dot(c.s, primal) + violated) + c.slack
        return objective + p.offset, gap if np.isfinite(objective) else np.inf

    def _measure(self, c: Candidate, Fx: Array) -> _Sizes:
        p, solution = self.problem, max(largest(c.x), largest(c.v) / self.row_norm)
        own = np.maximum(np.abs(c.u), p.B.parts(c.x))
        if p.F:
            own = np.maximum(own, np.maximum(np.abs(Fx), p.F.parts(c.x)))
        cancelling = dot(np.abs(c.x), own) + dot(np.abs(c.s), np.abs(c.v))
        if not p.C:
            return _Sizes(self.hard_norms, 0.0, self._by_groups(own), cancelling, solution)
        parts = p.A.squares(c.x * c.x)
        parts, side = np.sqrt(parts, out=parts), self._by_constraints(c.v)
        # Huge unknowns that cancel in a row must not excuse missing its own right-hand side.
        most = _CANCELLATION * np.maximum(side, self.hard_norms * min(self.place, 1e300))
        most[side <= self.hard_norms * self.noise] = np.inf
        constraints = np.maximum(np.minimum(self._by_constraints(parts), most), side)
        columns = self._by_groups(np.maximum(own, np.sqrt(p.A.squares_adjoint(c.s * c.s))))
        return _Sizes(constraints, max(norm(parts), norm(c.v)), columns, cancelling, solution)

    def _relative(self, errors: _Errors, objective: float, allowance: float = _ALLOWANCE) -> Residuals:
        sizes = self._sizes
        assert sizes is not None
        x_floor = min(self.place, max(sizes.solution, allowance * min(self.place, self.peak_x)))
        passed = min(self.slope, self.peak_dual) if np.isfinite(self.slope) or not self.problem.F else 0.0
        dual_floor = max(min(self.slope, largest(sizes.columns)), allowance * max(passed, self.sensitivity))

        # A row without a constraint cannot be violated, and the gap accounts for it in full.
        violation = largest(_ratio(errors.constraints, sizes.constraints, self.hard_norms * x_floor))
        primal = max(violation, errors.rows / max(sizes.rows, self.all_norms * x_floor, 1e-300))
        ratios = _ratio(errors.columns, sizes.columns, dual_floor)
        dual = max(_mean_square(ratios), largest(ratios) / _OUTLIER)
        if not errors.gap:
            return Residuals(primal, dual, 0.0)
        cancelling = sizes.gap + x_floor * dual_floor
        size = max(min(abs(objective), abs(objective - self.problem.offset)), allowance * cancelling)
        return Residuals(primal, dual, errors.gap / size if size > 0 else np.inf)


def _pooled(h: Blocks, sizes: Array) -> Array:
    return np.sqrt(h.pooled(sizes * sizes)) if any(block.operator.width > 1 for block in h) else sizes


def _ratio(errors: Array, sizes: Array, floor: Array | float) -> Array:
    ratios = np.maximum(sizes, floor + 1e-300)
    return np.divide(errors, ratios, out=ratios)


def _mean_square(ratios: Array) -> float:
    return norm(ratios) / max(ratios.size, 1) ** 0.5
