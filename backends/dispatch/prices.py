"""What each kind of method would cost on a model: its set-up, and a usual number of iterations times their work.

The work is in the units of `operators/systems/prices.py`. The usual numbers are medians over the benchmark models, of
those for which the method is a contender. Each price has a floor that needs only the model's sizes, so that a method
which cannot win is not worth arranging the model for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...operators.fields import Gradient
from ...operators.functions import Separable
from ...operators.functions.calculus import unmoved
from ...operators.functions.spectral import MatrixFunction
from ...operators.inclusion import Inclusion, fits_written, map_entries
from ...operators.systems.least_squares import USUAL
from ...operators.systems.prices import BLOCKED, CALL
from ..methods.douglas_rachford.douglas_rachford import is_pair
from ..methods.douglas_rachford.graph import graph_of
from ..methods.gradient.restricted import is_worth_restricting
from ..methods.gradient.working_set import is_sparse
from ..methods.newton.barrier import USE
from ..methods.newton.interior_point import prepared
from ..methods.newton.lifted import translation_of


class Price(NamedTuple):
    """The work before the first iteration, that of each iteration, and a usual number of them."""

    setup: float
    each: float
    iterations: float

    @property
    def total(self) -> float:
        return self.setup + self.iterations * self.each


NO_PRICE = Price(np.inf, np.inf, 1)
Pricing = Callable[[Inclusion, float], Price]
"""From an inclusion, and the total beyond which the price is of no interest."""

_GRADIENT_STEPS, _FORWARD_STEPS, _COORDINATE_PASSES = 150, 1500, 100
_FACTORED_STEPS, _SEMISMOOTH_STEPS, _LIFTED_STEPS = 150, 100, 20
_PROXIMAL_STEPS, _LONG_ROW = 5, 8
_WORKING_SHARE = 0.25
"""Where the solution is sparse, an iteration reads this share of the columns."""
_WRITING = 20
"""The work on each entry of a map that is written out."""
_POLYHEDRAL = 6
"""Splitting takes this many times as long where nothing is curved, since its last digits then come slowly."""


def _proximal(problem: Inclusion, passes: int) -> float:
    return problem.B.cost + problem.C.cost + passes * (problem.size + problem.C.size)


def _hardness(problem: Inclusion) -> float:
    functions = (unmoved(block.operator)[0] for block in (*problem.B, *problem.C))
    is_flat = all(isinstance(f, Separable) and f.phi is None and not f.has_square for f in functions)
    return _POLYHEDRAL if is_flat and not (problem.F and problem.F.curvature().any()) else 1


def forward(problem: Inclusion, most: float = np.inf) -> Price:
    """For a method that only multiplies and takes proxes."""
    F, is_gradient = problem.F, problem.is_optimization and not problem.C
    products = (F.cost if F else 0.0) + 2 * problem.A.cost
    if is_gradient and isinstance(F, Gradient) and is_worth_restricting(F.K) and is_sparse(problem.B):
        products *= _WORKING_SHARE
    steps = _GRADIENT_STEPS if is_gradient else _FORWARD_STEPS * _hardness(problem)
    return Price(0.0, 15 * CALL + products + _proximal(problem, 10), steps if F or problem.C else _PROXIMAL_STEPS)


def coordinate(problem: Inclusion, most: float = np.inf) -> Price:
    """Short rows are differences, along which a change spreads by one row in each pass."""
    entries, m = problem.A.entries, problem.C.size
    passes = _COORDINATE_PASSES if entries >= _LONG_ROW * m and not problem.C.is_indicator else _FORWARD_STEPS
    return Price(100 * entries, 20 * CALL + 12 * entries + 300 * m, passes)


def factored_floor(problem: Inclusion) -> Price:
    return Price(0.0, 35 * CALL + _proximal(problem, 60), _FACTORED_STEPS)


def factored(problem: Inclusion, most: float) -> Price:
    floor = factored_floor(problem)
    floor = floor._replace(iterations=floor.iterations * _hardness(problem))
    if is_pair(problem):
        return floor
    if floor.total + _WRITING * map_entries(problem) > most or not fits_written(problem):
        return NO_PRICE
    if (plan := graph_of(problem).system.factoring(most - floor.total)) is None:
        return NO_PRICE
    return Price(plan.total(USUAL.factorizations, 0), floor.each + plan.solve, floor.iterations)


def semismooth(problem: Inclusion, most: float = np.inf) -> Price:
    """Only about as many rows enter its matrix as there are unknowns."""
    n, m = problem.size, problem.C.size
    active = min(m, 3 * n) * (problem.A.entries / max(m, 1)) ** 2
    each = 40 * CALL + BLOCKED * (active + n**3 / 3) + 15 * n * n + 2 * problem.A.cost + 3 * _proximal(problem, 15)
    return Price(_WRITING * map_entries(problem), each, _SEMISMOOTH_STEPS)


def interior_floor(problem: Inclusion) -> Price:
    each = 100 * CALL + 200 * (problem.size + problem.C.size) + 6 * map_entries(problem)
    for block in (*problem.B, *problem.C):
        if isinstance(f := unmoved(getattr(block.operator, "inner", block.operator))[0], MatrixFunction):
            each += f.count * BLOCKED * min(f.width / 2, problem.size / 2) ** 3 / 6
    return Price(1000 * CALL, each, USE.factorizations)


def interior(problem: Inclusion, most: float) -> Price:
    if (plan := prepared(problem).plan(most)) is None:
        return NO_PRICE
    program, solves = prepared(problem).program, USE.solves / USE.factorizations
    assert program is not None
    return Price(1000 * CALL + plan.setup, program.work + plan.factor + solves * plan.solve, USE.factorizations)


def _lifting(problem: Inclusion) -> float:
    return 2000 * (CALL + map_entries(problem))


def lifted_floor(problem: Inclusion) -> Price:
    floor = interior_floor(problem)
    return Price(_lifting(problem), floor.each + 400 * CALL + 2500 * (problem.size + problem.C.size), _LIFTED_STEPS)


def lifted(problem: Inclusion, most: float) -> Price:
    return Price(_lifting(problem), translation_of(problem).work(most), _LIFTED_STEPS)


def is_heavy(problem: Inclusion) -> bool:
    """Whether its products or decompositions are long enough for the threads of BLAS to pay."""
    return map_entries(problem) > 4e6 or problem.B.cost + problem.C.cost > 2e8
