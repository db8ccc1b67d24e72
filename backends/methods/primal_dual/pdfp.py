"""The primal-dual fixed-point method."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

from ....operators.arrays import Array
from ....operators.form import Form
from ....operators.inclusion import Inclusion
from ...control.backend import Offer, Start
from ...control.resolved import Resolved
from ...control.step_pair import Constants, PairRule, StepPair
from ...control.steps import Steps, tuning_times
from ..registry import register


@dataclass(slots=True)
class State:
    """The pair (x, s). Aᵀs is carried, so that a step costs one product each way."""

    x: Array
    s: Array
    ATs: Array


def predicted(problem: Inclusion, state: State, steps: Steps) -> Resolved:
    """The prediction x̄ and the dual step from it: Yan's (9c) and (9a), which are also his (11c) and (11a)."""
    F, B, A, C, (tau, sigma) = problem.F, problem.B, problem.A, problem.C, steps
    z = state.x - tau * (state.ATs + F(state.x) if F else state.ATs)
    x_bar = B.resolvent(z, tau)
    w = state.s + sigma * (A @ x_bar)
    return Resolved(x_bar, z, tau, C.inverse_resolvent(w, sigma), w, sigma)


@register
@dataclass(frozen=True, kw_only=True)
class PDFP(StepPair):
    """The primal-dual fixed-point method, for f + g + h∘A. It takes two proxes of g an iteration.

    Args:
        tau: The primal step, Yan's γ. By default it adapts.
        sigma: The dual step, Yan's δ.
    """

    name: ClassVar[str] = "pdfp"
    form: ClassVar[Form] = Form(smooth="lipschitz")
    source: ClassVar[str] = "Yan, (9)"

    def step(self, problem: Inclusion, state: State, steps: Steps) -> tuple[State, Resolved]:
        """One iteration of PDFP (Yan, equation 9): predict x, step in s, and take x's step again with the new s."""
        bar = predicted(problem, state, steps)
        ATs = problem.A.T @ bar.s
        z = bar.z + steps.tau * (state.ATs - ATs)  # x - τ F(x) - τ Aᵀs⁺
        x = problem.B.resolvent(z, steps.tau)  # (9b)
        return State(x, bar.s, ATs), Resolved(x, z, bar.tau, bar.s, bar.w, bar.sigma)

    def condition(self, product: float, forward: float, dual_forward: float) -> tuple[bool, str]:
        return product < 1, "τσ‖A‖² < 1"

    def room(self, forward: float) -> float:
        return 1.0

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        rule, times = PairRule(self, problem, start, Constants.of(problem)), tuning_times()
        state, steps, due = State(start.x, start.s, problem.A.T @ start.s), rule.first(), next(times)
        for k in count(1):
            state, resolved = self.step(problem, state, steps)
            yield resolved.candidate
            if k == due:
                steps, due = rule.rebalanced(steps, resolved.x, rule.norm * resolved.s), next(times)
