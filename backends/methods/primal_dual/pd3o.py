"""PD3O, the primal-dual three-operator splitting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ....operators.arrays import Array
from ....operators.fields import Field
from ....operators.form import Form
from ....operators.functions import Blocks
from ....operators.functions.infimal import split_infimal
from ....operators.inclusion import Candidate, Inclusion
from ....operators.linear import LinearMap
from ....operators.vectors import dot
from ...control.acceleration import Acceleration, iterated, suited_to
from ...control.backend import Backend, Offer, Start
from ...control.diagonal_steps import with_diagonal_steps
from ...control.fixed_point import FixedPoint
from ...control.passes import dual_ascent, forward_step, plus_change, primal_descent
from ...control.relaxation import Relaxation, require_relaxation
from ...control.resolved import Resolved
from ...control.steps import Steps
from ..registry import register
from .pd3o_steps import StepRule


class Buffers(NamedTuple):
    """The arrays that every step writes again."""

    z: Array
    x: Array
    x_bar: Array
    w: Array


@dataclass(frozen=True)
class Iteration(FixedPoint[Resolved]):
    """Yan's operator on the pair (p, s), where his z is p - τ Aᵀs. A step then costs one product each way."""

    F: Field | None
    B: Blocks
    A: LinearMap
    C: Blocks
    dual_gradient: Callable[[Array], Array] | None
    """∇l*, if C comes from h □ l."""
    steps: Steps
    rule: StepRule
    buffers: Buffers

    def step(self, state: Array, out: Array) -> Resolved:
        """One iteration of PD3O (Yan, equation 4). His 2x - z - τF(x) - τAᵀs is x̄, and p⁺ makes z⁺ that of (4c)."""
        F, B, A, C, (tau, sigma), into = self.F, self.B, self.A, self.C, self.steps, self.buffers
        n = B.size
        p, s, p_next, s_next = state[:n], state[n:], out[:n], out[n:]

        z = primal_descent(p, tau, A, s, out=into.z)  # p - τ Aᵀs
        x = B.resolvent(z, tau, out=into.x if F else p_next)  # (4a)
        p_next = forward_step(x, tau, F(x), out=p_next) if F else x  # x - τ F(x)
        x_bar = plus_change(x, p_next, p, out=into.x_bar)  # x + p⁺ - p
        w = dual_ascent(s, sigma, A, x_bar, out=into.w)  # s + σ A x̄
        if self.dual_gradient:
            w -= sigma * self.dual_gradient(s)
        s_next = C.inverse_resolvent(w, sigma, out=s_next)  # (4b)
        return Resolved(x, z, tau, s_next, w, sigma)

    def first(self, start: Start) -> Array:
        x = start.x
        return np.concatenate([x - self.steps.tau * self.F(x) if self.F and x.any() else x, start.s])

    def candidate(self, step: Resolved) -> Candidate:
        return step.candidate(self.dual_gradient)

    def retuned(self, step: Resolved, image: Array) -> Self:
        if self.rule.balance is None:
            return self
        x, p = step.x, image[: self.B.size]
        steps = self.rule.rebalanced(self.candidate(step), Fx=(x - p) / step.tau)
        if self.F:
            p[:] = x + (p - x) * (steps.tau / step.tau)
        return self if steps == self.steps else replace(self, steps=steps)

    def check(self, relaxation: float) -> None:
        if relaxation != 1 or self.rule.method.has_own_steps():
            self.rule.check(self.steps, relaxation)

    def most_relaxation(self) -> float:
        return self.rule.most_relaxation(self.steps)

    def weights(self) -> Array:
        return np.repeat([self.steps.tau**-0.5, self.steps.sigma**-0.5], [self.B.size, self.C.size])

    def length(self, difference: Array) -> float:
        p, s, (tau, sigma) = difference[: self.B.size], difference[self.B.size :], self.steps
        return float(np.sqrt(max(dot(p, p) / tau - 2 * dot(self.A @ p, s) + dot(s, s) / sigma, 0.0)))


@register
@dataclass(frozen=True, kw_only=True)
class PD3O(Backend):
    """The primal-dual three-operator splitting, for f + g + (h □ l)∘A.

    Args:
        tau: The primal step, Yan's γ: one number, or one for each entry of x. By default it adapts.
        sigma: The dual step, Yan's δ: one number, or one for each row of A.
        relaxation: Yan's θ: a number, or a function of k = 1, 2, .... Giving it turns the acceleration off.
        acceleration: "halpern", "anderson" or "none".
    """

    name: ClassVar[str] = "pd3o"
    form: ClassVar[Form] = Form(smooth="lipschitz", infimal=True)
    source: ClassVar[str] = "Yan, (4)"

    tau: Array | float | None = None
    sigma: Array | float | None = None
    relaxation: Relaxation | None = None
    acceleration: Acceleration | None = None

    def __post_init__(self) -> None:
        self.require_positive("epsilon", "tau", "sigma")
        require_relaxation(self.acceleration, self.relaxation)

    def has_own_steps(self) -> bool:
        return self.tau is not None or self.sigma is not None

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        if np.ndim(self.tau) or np.ndim(self.sigma):  # type: ignore[arg-type]
            tau, sigma = (1.0 if step is None else step for step in (self.tau, self.sigma))
            unit = replace(self, tau=None if self.tau is None else 1.0, sigma=None if self.sigma is None else 1.0)
            return with_diagonal_steps(problem, start, tau, sigma, unit.iterate)
        best = suited_to(problem, state_size=problem.size + problem.C.size) if problem.F else "halpern"
        default: Acceleration = "none" if self.plain or self.relaxation else best
        return iterated(self._iteration(problem, start), start, self.acceleration or default, self.relaxation or 1.0)

    def _iteration(self, problem: Inclusion, start: Start) -> Iteration:
        C, dual_gradient, dual_lipschitz = split_infimal(problem.C)
        constant = 1.0 if callable(self.relaxation) else self.relaxation or 1.0
        rule = StepRule(self, problem, start, dual_lipschitz, constant)
        steps = rule.first(*(None if step is None else float(step) for step in (self.tau, self.sigma)))
        n = problem.size
        buffers = Buffers(z=np.empty(n), x=np.empty(n), x_bar=np.empty(n), w=np.empty(C.size))
        return Iteration(problem.F, problem.B, problem.A, C, dual_gradient, steps, rule, buffers)
