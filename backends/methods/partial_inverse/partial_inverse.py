"""The primal-dual partial inverse method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ....operators.arrays import Array
from ....operators.errors import MethodError
from ....operators.fields import Field
from ....operators.form import Form
from ....operators.functions import Blocks
from ....operators.functions.custom import checked
from ....operators.functions.infimal import split_infimal
from ....operators.inclusion import Candidate, Inclusion
from ....operators.linear import LinearMap
from ....operators.vectors import dot, norm, probe
from ...control.acceleration import Acceleration, iterated, suited_to
from ...control.backend import Offer, Start
from ...control.fixed_point import FixedPoint
from ...control.relaxation import Relaxation, require_relaxation
from ...control.resolved import Resolved
from ...control.step_pair import Constants, PairRule, StepPair
from ...control.steps import TINY, Steps
from ..registry import register
from .equalities import Equalities, rows_of
from .restriction import constants_on_subspace

Map = Callable[[Array], Array]

_IN_SUBSPACE = 1e-8
"""A user's projection may move a point of W by this share, as it may come from a linear solve."""


def _same(x: Array) -> Array:
    return x


@dataclass(slots=True)
class Step:
    """The resolvents of a step, the element of V⊥ that goes with them, and the next (x, y, u)."""

    resolved: Resolved
    normal: Array | None
    image: Array


@dataclass(frozen=True)
class Iteration(FixedPoint[Step]):
    """The map on (x, y, u). The paper's A, B, C, L and γ are B, C, F, A and σ here."""

    F: Field | None
    B: Blocks
    A: LinearMap
    C: Blocks
    dual_gradient: Map | None
    """The paper's D⁻¹."""
    P_V: Map
    P_along: Map
    """V may be affine. This projects on its directions."""
    P_W: Map
    T: Map | None
    steps: Steps
    rule: PairRule
    equalities: Equalities
    memory: dict[str, Any]

    def step(self, state: Array, out: Array) -> Step:
        """One iteration of (3.6) in Briceño-Arias, Deride and López-Rivera, with its first two lines taken last."""
        F, B, A, P_V, T, (tau, sigma) = self.F, self.B, self.A, self.P_V, self.T, self.steps
        x, y, u = self._parts(state)

        force = A.T @ u + F(x) if F else A.T @ u
        along = self.P_along(force) if F or self.C else force
        z = x + tau * (y - along)
        w = B.resolvent(z, tau)
        r = P_V(w - tau * y)  # P_V w, in a form that keeps rounding from carrying y out of V⊥
        x_next = P_V(T(r)) if T else r
        y_next = y + (r - w) / tau
        eta, pushed = self._dual_step(u, x_bar=x_next + r - x)

        np.concatenate([x_next, y_next, self.P_W(eta)], out=out)
        normal = None if P_V is _same else along - force - y
        return Step(Resolved(w, z, tau, eta, pushed, sigma), normal, out)

    def _dual_step(self, u: Array, x_bar: Array) -> tuple[Array, Array]:
        """η = J_σC⁻¹(u + σ (A x̄ - D⁻¹u)), and that argument."""
        A, sigma = self.A, self.steps.sigma
        pushed = u + sigma * (A @ x_bar - self.dual_gradient(u) if self.dual_gradient else A @ x_bar)
        return self.C.inverse_resolvent(pushed, sigma), pushed

    def _parts(self, state: Array) -> tuple[Array, Array, Array]:
        n = self.B.size
        return state[:n], state[n : 2 * n], state[2 * n :]

    def first(self, start: Start) -> Array:
        """The start in V × V⊥, after the first dual step. The equalities' multipliers are the previous solve's."""
        x, y, rows = self.P_V(start.x), np.zeros(self.B.size), start.s.size
        u = np.concatenate([start.s, np.zeros(self.C.size - rows)])
        if (state := self.memory.get("state")) is not None and state.size == 2 * x.size + u.size:
            _, y, known = self._parts(state)
            u[rows:] = known[rows:]
        eta, _ = self._dual_step(u, x_bar=x)
        return np.concatenate([x, y - self.P_along(y), self.P_W(eta)])

    def candidate(self, step: Step) -> Candidate:
        """A solve ends on a candidate, so this also leaves the state for the next solve."""
        self.memory["state"] = step.image
        own = step.resolved.candidate(self.dual_gradient)
        own.normal = step.normal
        return self.equalities.restored(own)

    def retuned(self, step: Step, image: Array) -> Self:
        x, y, u = self._parts(image)
        steps = self.rule.rebalanced(self.steps, x, np.concatenate([y, self.rule.norm * u]))
        return self if steps == self.steps else replace(self, steps=steps)

    def check(self, relaxation: float) -> None:
        if relaxation > 1:
            most, inequality = self.most_relaxation(), "relaxation < 2 - τL / (2 - 2τσ‖A‖²)"
            self.rule.method.require(relaxation < most, inequality, relaxation=relaxation, **{"the right side": most})

    def most_relaxation(self) -> float:
        """From the Lipschitz constant of the forward part in the iteration's metric (Condat, Theorem 3.1)."""
        (tau, sigma), rule = self.steps, self.rule
        is_given = rule.method.has_own_steps()
        L, A_norm, L_dual = Constants.sharp(rule.problem, rule.dual_lipschitz) if is_given else rule.constants
        p, d, spare = tau * L, sigma * L_dual, max(1 - tau * sigma * A_norm**2, TINY)
        share = (p + d + np.sqrt(max((p + d) ** 2 - 4 * spare * p * d, 0.0))) / (2 * spare)
        return max(2 - share / 2, 1.0)

    def weights(self) -> Array:
        (tau, sigma), n = self.steps, self.B.size
        return np.repeat([tau**-0.5, tau**0.5, sigma**-0.5], [n, n, self.C.size])

    def length(self, difference: Array) -> float:
        (x, y, u), (tau, sigma) = self._parts(difference), self.steps
        square = dot(x, x) / tau + tau * dot(y, y) - 2 * dot(self.A @ x, u) + dot(u, u) / sigma
        return float(np.sqrt(max(square, 0.0)))


@register
@dataclass(frozen=True, kw_only=True)
class PartialInverse(StepPair):
    """The primal-dual partial inverse method, for f + g + (h □ l)∘A on a subspace that it projects on.

    Args:
        tau: The primal step. By default it adapts.
        sigma: The dual step, the paper's γ.
        subspace: The equality constraints that form V; by default, all. The others become rows of A.
        a_priori: The map T. Either equality constraints, which T projects on, or an averaged map of
            the flat vector of unknowns that leaves a solution fixed. By default it projects on the
            equalities outside V, and `[]` stands for the identity.
        dual_subspace: The projection onto a subspace W that holds the range of A and a dual solution.
        smooth: How a smooth sum over entries is used: by its "prox", as in (4.7), or by its "gradient", as
            in (4.6). The default is the prox, but the gradient with `plain` or given steps.
        relaxation: A number, or a function of k = 1, 2, .... Giving it turns the acceleration off.
        acceleration: "anderson", "halpern" or "none". Like a relaxation, it needs T to be the identity.
    """

    name: ClassVar[str] = "partial_inverse"
    form: ClassVar[Form] = Form(smooth="lipschitz", subspace=True, infimal=True, prefers_prox=True)
    source: ClassVar[str] = "Briceño-Arias, Deride and López-Rivera, (3.6)"

    subspace: Sequence[Any] | None = None
    a_priori: Sequence[Any] | Map | None = None
    dual_subspace: Map | None = None
    smooth: Literal["prox", "gradient"] | None = None
    relaxation: Relaxation | None = None
    acceleration: Acceleration | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_relaxation(self.acceleration, self.relaxation)
        if self.smooth not in ("prox", "gradient", None):
            raise MethodError(f"smooth must be 'prox' or 'gradient', not {self.smooth!r}.")
        if not isinstance(self.subspace, list | tuple | None):
            raise MethodError(f"subspace must be a list of equality constraints, not {type(self.subspace).__name__}.")
        if not (isinstance(self.a_priori, list | tuple | None) or callable(self.a_priori)):
            raise MethodError("a_priori must be a list of equality constraints, or a callable.")
        if not (self.dual_subspace is None or callable(self.dual_subspace)):
            raise MethodError("dual_subspace must be a callable that projects onto W.")

    def wants(self) -> Form:
        smooth = self.smooth or ("gradient" if self.plain or self.has_own_steps() else "prox")
        form = replace(super().wants(), prefers_prox=smooth == "prox")
        if callable(self.a_priori) or self.dual_subspace:  # they refer to the model as it was written
            return replace(form, merge=False, scale=False)
        return replace(form, merge=False) if self.subspace or self.a_priori else form

    def condition(self, product: float, forward: float, dual_forward: float) -> tuple[bool, str]:
        inequality = "τσ‖A‖² < (1 - τL/2)(1 - σL*/2)" if dual_forward else "τσ‖A‖² < 1 - τL/2"
        return product < (1 - forward / 2) * (1 - dual_forward / 2), inequality

    def room(self, forward: float) -> float:
        """Less than (3.5) allows, which leaves room for over-relaxation."""
        return 1 - min(forward, 0.5 + forward / 4)

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        kept = ~rows_of(problem, [], "") if self.subspace is None else rows_of(problem, self.subspace, "subspace")
        equalities = Equalities(problem, kept, even=self.wants().scale)
        if callable(self.a_priori):
            T: Map | None = _guarded(self.a_priori, "a_priori")
        else:
            T = equalities.projection(~kept if self.a_priori is None else rows_of(problem, self.a_priori, "a_priori"))
        if T and self.check_steps and (self.relaxation or self.acceleration not in (None, "none")):
            raise MethodError(
                f"With an a priori map, {self.name} is not known to converge under a relaxation or an acceleration. "
                "Pass a_priori=[] to do without the map, or check_steps=False to run it anyway."
            )
        best = suited_to(problem, state_size=2 * problem.size + problem.C.size)
        acceleration = self.acceleration or ("none" if self.plain or T or self.relaxation else best)
        return iterated(self._iteration(equalities, T, start), start, acceleration, self.relaxation or 1.0)

    def _iteration(self, equalities: Equalities, T: Map | None, start: Start) -> Iteration:
        problem, V = equalities.inclusion, equalities.inclusion.subspace
        C, dual_gradient, dual_lipschitz = split_infimal(problem.C)
        constants = Constants.of(problem, dual_lipschitz)
        if not (self.plain or self.has_own_steps()):
            constants = constants_on_subspace(problem, constants)
        P_W, rule = self._dual_projection(problem), PairRule(self, problem, start, constants)
        return Iteration(
            problem.F, problem.B, problem.A, C, dual_gradient,
            P_V=V.project if V else _same, P_along=V.tangent if V else _same, P_W=P_W, T=T,
            steps=rule.first(), rule=rule, equalities=equalities, memory=start.memory,
        )  # fmt: skip

    def _dual_projection(self, problem: Inclusion) -> Map:
        if self.dual_subspace is None:
            return _same
        W, image = _guarded(self.dual_subspace, "dual_subspace"), problem.A @ probe(problem.size)
        if not norm(W(image) - image) <= _IN_SUBSPACE * norm(image):
            raise MethodError("dual_subspace must project onto a subspace that holds the range of A, but moves A x.")
        return W


def _guarded(function: Map, name: str) -> Map:
    return lambda x: checked(function(x.copy()), x.size, name)
