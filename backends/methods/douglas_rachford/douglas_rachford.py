"""Douglas-Rachford splitting."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ....operators.arrays import Array
from ....operators.form import Form
from ....operators.functions import Blocks
from ....operators.inclusion import Candidate, Inclusion
from ...claims.units import stiffness
from ...control.acceleration import Acceleration, iterated
from ...control.backend import Backend, Offer, Start
from ...control.fixed_point import FixedPoint
from ...control.passes import extrapolated
from ...control.relaxation import Relaxation, require_relaxation
from ..registry import register
from .graph import Graph, graph_of
from .linear_rate import best_rate
from .penalty import GraphPenalty, PairPenalty

_OVER_RELAXATION = 1.5
"""Halfway to Peaceman-Rachford: longer moves, and the map stays averaged."""


def is_pair(problem: Inclusion) -> bool:
    """Whether the inclusion is 0 ∈ B(x) + C(x), which needs no linear system."""
    return problem.F is None and (problem.has_identity or not problem.C)


@dataclass(slots=True)
class PairStep:
    """x = J_tB(y) and w = J_tC(reflected)."""

    x: Array
    y: Array
    w: Array
    reflected: Array


class PairBuffers(NamedTuple):
    """The arrays that every step writes again."""

    x: Array
    w: Array
    reflected: Array


@dataclass(frozen=True)
class OnPair(FixedPoint[PairStep]):
    """The map for 0 ∈ B(x) + C(x), with the step t = 1 / ρ."""

    B: Blocks
    C: Blocks
    rho: float
    penalty: PairPenalty | None
    buffers: PairBuffers
    require: Callable[[float], None]

    def step(self, y: Array, out: Array) -> PairStep:
        """One iteration of Douglas-Rachford splitting (O'Connor and Vandenberghe, equation 21)."""
        B, C, t, into = self.B, self.C, 1 / self.rho, self.buffers
        x = B.resolvent(y, t, out=into.x)  # (21a)
        reflected = extrapolated(x, 1.0, y, out=into.reflected)  # 2x - y
        w = C.resolvent(reflected, t, out=into.w) if C else reflected  # (21b)
        np.add(y, w - x, out=out)  # (21c)
        return PairStep(x, y, w, reflected)

    def first(self, start: Start) -> Array:
        return start.x - start.s / self.rho if self.C else start.x.copy()

    def candidate(self, step: PairStep) -> Candidate:
        rows = slice(self.C.size)
        u, s = self.rho * (step.y - step.x), self.rho * (step.reflected - step.w)
        return Candidate(step.x, u, step.w[rows], s[rows], step=1 / self.rho)

    def retuned(self, step: PairStep, image: Array) -> Self:
        if self.penalty is None:
            return self
        rho = self.penalty.updated(self.rho, step.w, self.rho * (step.reflected - step.w))
        if rho == self.rho:
            return self
        image[:] = step.w + (image - step.w) * (self.rho / rho)
        return replace(self, rho=rho)

    def check(self, relaxation: float) -> None:
        self.require(relaxation)


@dataclass(slots=True)
class GraphStep:
    """x is the resolvent of (B, C) at y."""

    x: Array
    y: Array


@dataclass(frozen=True)
class OnGraph(FixedPoint[GraphStep]):
    """The map on unknowns and rows together, in the graph's metric. It splits (B, C) from F on the graph of A."""

    problem: Inclusion
    graph: Graph
    rho: float
    penalty: GraphPenalty | None
    counts: Counter[str]
    buffer: Array
    require: Callable[[float], None]

    def step(self, y: Array, out: Array) -> GraphStep:
        """Equation 21 again, for those two operators (O'Connor and Vandenberghe, section 9)."""
        x = self._resolvent_of_B_and_C(y, out=self.buffer)
        gap = y - x
        w = self._resolvent_on_graph(x - gap, out=out)  # at 2x - y
        np.add(w, gap, out=out)  # y + w - x
        return GraphStep(x, y)

    def _resolvent_of_B_and_C(self, y: Array, out: Array) -> Array:
        n = self.problem.size
        self.problem.B.resolvent(y[:n], 1 / self.rho, out[:n])
        self.problem.C.resolvent(y[n:], 1 / (self.rho * self.graph.row_weight), out[n:])
        return out

    def _resolvent_on_graph(self, y: Array, out: Array) -> Array:
        n = self.problem.size
        out[:n], out[n:] = self.graph.resolve(y[:n], y[n:], self.rho)
        self.counts["linear solves"] += 1
        return out

    def first(self, start: Start) -> Array:
        p, x, u = self.problem, start.x, np.zeros(self.problem.size)
        if x.any() or start.s.any():
            u = -(p.A.T @ start.s + (p.F(x) if p.F else 0.0)) * ~p.B.inert()
        return np.concatenate([x, p.A @ x]) + np.concatenate([u, start.s]) / (self.rho * self.graph.metric)

    def candidate(self, step: GraphStep) -> Candidate:
        n, duals = self.problem.size, self.rho * self.graph.metric * (step.y - step.x)
        return Candidate(step.x[:n], duals[:n], step.x[n:], duals[n:], step=1 / self.rho)

    def retuned(self, step: GraphStep, image: Array) -> Self:
        if self.penalty is None:
            return self
        w = image - step.y + step.x
        if (change := self.penalty.change(self.rho, self.candidate(step), w)) == 1:
            return self
        image[:] = w + (image - w) / change
        return replace(self, rho=self.rho * change)

    def check(self, relaxation: float) -> None:
        self.require(relaxation)

    def weights(self) -> Array:
        return self.graph.root_metric


@register
@dataclass(frozen=True, kw_only=True)
class DouglasRachford(Backend):
    """Douglas-Rachford splitting. Quadratic terms and A go into one cached factorization.

    A map that is no matrix, or whose factors would not fit in memory, is handled by conjugate
    gradients with summable errors.

    Args:
        step: The step t. By default it adapts.
        relaxation: ρ in (0, 2), or a function of k = 1, 2, ... that gives it. The Peaceman-Rachford
            value 2 needs a strongly convex term.
        acceleration: "anderson", "halpern" or "none".
        linear_rate: Use the step and the relaxation with the best linear rate, which need one
            strongly convex term and one with a Lipschitz gradient, and no linear map.
    """

    name: ClassVar[str] = "douglas_rachford"
    form: ClassVar[Form] = Form(smooth="affine", monotone=True)
    source: ClassVar[str] = "O'Connor and Vandenberghe, (23)"

    step: float | None = None
    relaxation: Relaxation | None = None
    acceleration: Acceleration | None = None
    linear_rate: bool = False

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "step")
        require_relaxation(self.acceleration, self.relaxation)

    def has_own_steps(self) -> bool:
        return self.step is not None or self.linear_rate

    def wants(self) -> Form:
        # The rate is that of two resolvents, so the strongly convex term must stay out of the factorization.
        return Form(smooth="none", composed="identity", scale=False) if self.linear_rate else super().wants()

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        step, relaxation = self.step, self.relaxation
        if self.linear_rate:
            step, _, relaxation = best_rate(problem, needs_identity=True)
        rho = 1 / step if step else start.memory.get("rho") or stiffness(problem)
        default: Acceleration = "none" if self.plain or relaxation else "anderson"
        acceleration, relaxation = self.acceleration or default, relaxation or (1.0 if self.plain else _OVER_RELAXATION)
        T = _iteration(problem, start, rho, not (self.plain or step), partial(self._check, problem))
        return iterated(T, start, acceleration, relaxation)

    def _check(self, problem: Inclusion, relaxation: float) -> None:
        if relaxation < 2:
            return
        moduli = (problem.B.strong, problem.C.strong) if is_pair(problem) else (problem.strong - problem.B.strong,)
        contracts = max(moduli) > 0 or (not problem.C and problem.strong > 0)
        inequality = "relaxation < 2, or relaxation = 2 with a strongly monotone operator"
        self.require(relaxation == 2 and contracts, inequality, relaxation=relaxation)


def _iteration(
    problem: Inclusion, start: Start, rho: float, adapts: bool, require: Callable[[float], None]
) -> FixedPoint[Any]:
    if is_pair(problem):
        buffers = PairBuffers(*np.empty((3, problem.size)))
        return OnPair(problem.B, problem.C, rho, PairPenalty(rho, start) if adapts else None, buffers, require)
    graph = graph_of(problem, weighted=adapts)
    graph.recall(start)
    penalty = GraphPenalty(problem, graph, rho, start) if adapts else None
    return OnGraph(problem, graph, rho, penalty, start.counts, np.empty(graph.metric.size), require)
