"""method="auto": start with the method whose price is lowest, and leave it when the rest of its run looks dearer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...operators.form import Form
from ...operators.functions import Function, Separable
from ...operators.systems.prices import WORK_PER_SECOND
from ..claims.units import quantile, units
from ..control.backend import Backend
from ..control.driver import GiveUp
from ..methods.douglas_rachford.douglas_rachford import DouglasRachford
from ..methods.douglas_rachford.pdhg import PDHG
from ..methods.douglas_rachford.primal_pdhg import PrimalPDHG
from ..methods.extrapolation.pd_extrapolation import PDExtrapolation
from ..methods.gradient.dual_coordinate import DualCoordinate
from ..methods.gradient.dual_fista import DualFISTA
from ..methods.gradient.fista import FISTA
from ..methods.gradient.nested_fista import NestedFISTA
from ..methods.newton.barrier import USE
from ..methods.newton.central_path import CentralPath
from ..methods.newton.interior_point import InteriorPoint, prepared
from ..methods.newton.lifted import Lifted
from ..methods.newton.semismooth_newton import SemismoothNewton
from ..methods.primal_dual.pd3o import PD3O
from . import prices
from .engine import Arrange, Engine, central_path

_PLAIN = Form(smooth="local", composed="none", scale=False)
"""The arrangement that merges the most. The floors of all prices are read from it."""
_WITHOUT_MULTIPLIERS = Form(smooth="lipschitz", monotone=True, scale=False)
"""The multipliers of smooth constraints only make a model look like a game."""
_LEAST_ITERATIONS = 80
"""Before these, the trend of the errors says little."""
_WARM = 4.0
"""A method that can use the previous solution takes this many times fewer iterations."""
_TRUST_IN_TREND, _LEAST_SPENT, _MOST_SPENT = 1.0, 0.4, 1.5
"""A method is left if its trend promises the first of these times the next one's price, once it has cost the second;
and whatever its trend, when it has cost the third."""
_OVERDUE = 5.0
"""Newton steps show little progress until the last few, so they get this many times their usual number."""
_HOPEFUL = 2.0
"""A price may be this far off, so a method is tried if the time left covers that part of it."""
_WORTH_PROBING = 3.0
"""The conditioning is looked at only if Newton steps may cost less than this many times the usual gradient steps."""
_REGULARISER = 1e2
"""A square whose slopes are smaller than the others' by this factor is only a slight regulariser."""
_SEARCHING = 4.0
"""With its line search, and the checks around each value of F, a step on a game costs this many plain ones."""
_LIFTED = "the steps on the model itself made no more progress, so it is now lifted"


@dataclass
class Stage:
    """A method to run, why, and when to leave it for the next stage."""

    method: Backend
    reason: str
    give_up: GiveUp | None = None
    has_reserve: bool = False
    """Whether the next stage solves the same equations with more care, so that a failure says nothing of the model."""
    prices: Callable[[], str] = str
    status: str = ""
    """How it ended; whoever runs it fills this in."""


class Past(NamedTuple):
    """What the previous solve of the same problem tells: that there is a point, and a method that it changed to."""

    is_warm: bool = False
    proven: Backend | None = None


class Chooser:
    """Plans the stages of one solve."""

    def __init__(self, arrange: Arrange, seconds_left: Callable[[], float], past: Past) -> None:
        self.arrange, self.seconds_left, self.past = arrange, seconds_left, past
        self.plain = plain = arrange(_PLAIN)
        self.is_game = not plain.is_optimization
        if self.is_game and (lifted := arrange(_WITHOUT_MULTIPLIERS)).is_optimization:
            self.plain = plain = lifted
            self.is_game = False
        self.factored = Engine(
            arrange, DouglasRachford(), "factoring is cheap", prices.factored, prices.factored_floor(plain)
        )
        self.interior = Engine(
            arrange, InteriorPoint(), "a few Newton steps cost less than many light ones",
            prices.interior, prices.interior_floor(plain),
        )  # fmt: skip
        self.lifted = Engine(
            arrange, Lifted(), "Newton steps on the cone program cost less than many light ones",
            prices.lifted, prices.lifted_floor(plain),
        )  # fmt: skip
        semismooth = Engine(
            arrange, SemismoothNewton(), "the terms are separable, and few of their rows enter a Newton step",
            prices.semismooth, prices.semismooth(plain),
        )  # fmt: skip
        coordinate = Engine(
            arrange, DualCoordinate(), "the dual is sparse, and a step on one row is cheap",
            prices.coordinate, prices.coordinate(plain),
        )  # fmt: skip
        self.pricing = prices.of_pricing(plain)
        self.untried = [self.interior, self.factored, semismooth, self.lifted]
        if plain.C and not plain.F and plain.B and plain.B.is_quadratic:
            self.untried.insert(0, coordinate)
        self.path = central_path(arrange, plain) if self.is_game else None
        if self.path is not None:
            self.untried.insert(0, self.path)
        self.engines = list(self.untried)

    def stages(self) -> Iterator[Stage]:
        if self.plain.C.strong < 0:
            yield Stage(PrimalPDHG(), "a penalty is only semiconvex")
            return
        engine, reason = self._first()
        resumable: Engine | None = None
        while True:
            self.untried = [other for other in self.untried if other is not engine]
            stage = Stage(engine.method, reason, self._give_up(engine, resumable is not None), prices=self._listing)
            stage.has_reserve = engine is self.interior and self.lifted in self.untried
            yield stage
            if stage.status == "stalled" and not engine.method.every_step:
                resumable = engine
            outcome = "was slow" if stage.status == "stalled" and not stage.has_reserve else "could not finish"
            reason = f"{engine.method.name} {outcome}, and this is the cheapest of the other methods"
            if engine is self.path and resumable is None:
                engine = self._first()[0]
            elif stage.has_reserve and self._cheapest(np.inf, [self.lifted]):
                engine, reason = self.lifted, _LIFTED
            elif (following := self._cheapest(np.inf)) is None:
                break
            else:
                engine = following
        if (last := resumable or self._primal_dual()) is not None and last is not engine:
            yield Stage(last.method, f"{engine.method.name} ended short of the tolerance")

    def _first(self) -> tuple[Engine, str]:
        for engine in self.untried:
            if engine.method == self.past.proven and engine.price().total < np.inf:
                return engine, "the previous solve had to change to it"
        light = prices.forward(self.plain)
        total = light.total / (_WARM if self.past.is_warm else 1.0)
        if self.interior.floor.total < _WORTH_PROBING * total:
            finished = prices.finished(self.plain)
            is_probed = not self.past.is_warm and finished > max(total, self.interior.floor.total)
            total = min(total * (prices.conditioning(self.plain) if is_probed else 1.0), finished)
        among = [e for e in self.untried if not self.is_game or (self.plain.F and e in (self.path, self.factored))]
        if (cheaper := self._cheapest(total, among)) is not None:
            return cheaper, cheaper.why
        self.engines.append(engine := self._light())
        return engine, engine.why

    def _forward(self, method: Backend, why: str) -> Engine:
        engine = Engine(self.arrange, method, why, prices.forward, prices.NO_PRICE)
        engine.known = prices.forward(self.plain)
        return engine

    def _light(self) -> Engine:
        """Among the methods that only multiply and take proxes, the one that makes the most of the model."""
        plain = self.arrange(_PLAIN)
        local = self._forward(PDExtrapolation(), "a term is not known to have a Lipschitz constant")
        if not FISTA().obstacle(plain):
            return self._forward(FISTA(), "the model is a smooth function plus one proximal term")
        if prices.suits_sweeps(plain):
            return self._forward(NestedFISTA(), "beside a smooth function, a few sweeps give the prox of the rest")
        if self.is_game:
            is_linear = plain.F is None or plain.F.is_affine or plain.F.is_cocoercive
            local.why = "F is not a gradient, and only locally Lipschitz as far as is known"
            local.known = (price := prices.forward(plain))._replace(each=_SEARCHING * price.each)
            return (self._primal_dual() if is_linear else None) or local
        dual = self._forward(DualFISTA(), "the proximal term is strongly convex, so the dual problem is smooth")
        if dual.fits:
            data = units(dual.problem)
            if quantile(data.slopes, 0.5, 0.0) <= _REGULARISER * dual.problem.B.strong * quantile(data.places, 0.5):
                return dual
        return self._primal_dual() or local

    def _primal_dual(self) -> Engine | None:
        """PDHG, unless a smooth term's gradient is much cheaper than its prox."""
        pdhg, pd3o = (
            self._forward(kind(), "products with A cost much less than factoring it") for kind in (PDHG, PD3O)
        )
        if pdhg.fits:
            functions = (block.operator for block in (*pdhg.problem.B, *pdhg.problem.C))
            smooth = (f for f in functions if isinstance(f, Function) and PD3O.form.takes_gradient(f))
            if all(isinstance(f, Separable) and f.phi is None for f in smooth):
                return pdhg
        return next((engine for engine in (pd3o, pdhg) if engine.fits), None)

    def _cheapest(self, most: float, among: list[Engine] | None = None) -> Engine | None:
        """The untried engine of least price, if that is below `most` and fits the time left."""
        most, best = min(most, _HOPEFUL * WORK_PER_SECOND * self.seconds_left()), None
        for engine in self.untried if among is None else among:
            if engine is self.lifted and self._has_direct_steps():
                continue  # it is never the cheaper
            if engine.known is None and prices.likely_saving(engine.floor.total, most) <= self.pricing:
                continue
            is_warm = self.past.is_warm and engine not in (self.interior, self.lifted, self.path)
            discount = _WARM if is_warm else 1.0
            if (total := engine.price(most * discount).total / discount) < most:
                most, best = total, engine
            if engine is self.interior and engine.known is not None and engine.fits:
                self.factored.floor = prices.factored_floor_beside(self.plain, engine.problem)
        return best

    def _has_direct_steps(self) -> bool:
        """Whether Newton steps on the model itself are untried, and not known to be out of the question."""
        own = self.interior
        if own not in self.untried or own.known is prices.NO_PRICE:
            return False
        return not (own.searched and prepared(own.problem).is_impossible)

    def _give_up(self, engine: Engine, can_resume: bool) -> GiveUp:
        def give_up(iterations: int, remaining: float) -> bool:
            price = engine.known or prices.NO_PRICE
            spent, ahead = iterations * price.each, remaining * price.each
            if engine.method.every_step:
                is_overdue = iterations >= _OVERDUE * max(price.iterations, USE.factorizations)
                return is_overdue and (can_resume or self._cheapest(spent) is not None)
            worth = max(spent / _MOST_SPENT, min(spent / _LEAST_SPENT, ahead / _TRUST_IN_TREND))
            return iterations >= _LEAST_ITERATIONS and self._cheapest(worth) is not None

        return give_up

    def _listing(self) -> str:
        """The prices, in the seconds of a usual core. One that was not worth finding is given by a bound."""
        shown = []
        for engine in sorted(self.engines, key=lambda engine: (engine.known or prices.NO_PRICE).total):
            name = engine.method.name + ", lifted" * (engine is self.lifted)
            if engine is self.interior and self.path is not None:
                continue  # the central path goes by the same name
            least = max(engine.floor.total, engine.searched) if engine.known is None else engine.known.total
            if least < np.inf:
                shown.append(f"{name} {'at least ' * (engine.known is None)}{least / WORK_PER_SECOND:.2g} s")
        return "; ".join(shown)


def named_stages(arrange: Arrange, method: Backend) -> Iterator[Stage]:
    """A method that the user named. The interior-point method has its lifted form in reserve, or in its place.

    Where F is no gradient, it follows the central path of the inequality.
    """
    if type(method) is not InteriorPoint:
        yield Stage(method, method.reason)
        return
    problem, lifted = arrange(method.wants()), Lifted(**vars(method))
    if problem.F and not problem.F.is_gradient:
        yield Stage(CentralPath(**vars(method)), method.reason)
    elif method.obstacle(problem) is None and prices.interior(problem, np.inf).total < np.inf:
        yield Stage(method, method.reason, has_reserve=True)
        yield Stage(lifted, _LIFTED)
    else:
        yield Stage(lifted, method.reason)
