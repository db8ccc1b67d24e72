"""What each kind of method would cost on a model: its set-up, and a usual number of iterations times their work.

The work is in the units of `operators/systems/prices.py`. The usual numbers are typical of the benchmark models for
which the method is a contender. Each price has a floor that needs only the model's sizes, so that the model need not be
arranged for a method that cannot win.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...operators.fields import Gradient
from ...operators.functions import Eigenvalues, Function, Grouped, Monotone, Separable, SymmetricMatrices, Tilted
from ...operators.functions.base import Wrapper
from ...operators.functions.calculus import unmoved
from ...operators.functions.norms import Ball1, Polyhedral
from ...operators.functions.spectral import MatrixFunction
from ...operators.inclusion import Inclusion, fits_written, map_entries
from ...operators.linear import LinearMap, Sparse, is_mostly_full
from ...operators.systems.least_squares import USUAL
from ...operators.systems.prices import BLOCKED, CALL
from ...operators.vectors import norm, probe
from ..methods.douglas_rachford.douglas_rachford import is_pair
from ..methods.douglas_rachford.graph import graph_of
from ..methods.gradient import finish, fista
from ..methods.gradient.image_sweep import ImageSweep
from ..methods.gradient.nested_fista import NestedFISTA, usual_sweeps
from ..methods.gradient.orthogonal import gain_of
from ..methods.gradient.radius import has_radius
from ..methods.gradient.restricted import is_worth_restricting
from ..methods.gradient.working_set import is_sparse
from ..methods.newton.barrier import USE
from ..methods.newton.interior_point import prepared
from ..methods.newton.lifted import translation_of
from .fill import least_fill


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

_GRADIENT_STEPS, _FORWARD_STEPS, _COORDINATE_PASSES, _SLOW_PASSES = 150, 1500, 160, 3000
_FACTORED_STEPS, _SEMISMOOTH_STEPS, _LIFTED_STEPS, _WEIGHTED_STEPS = 250, 100, 20, 50
"""The usual numbers of iterations."""
_POWER_STEPS, _USUAL_SPREAD, _STEEP = 2, 4.0, 2
"""The second is that of a random matrix. A gradient that has no Lipschitz constant costs the third times as many."""
_BEFORE_FINISH = 1.5
"""With the gradient steps that lead up to it, a finish costs this many times its own work."""
_PROXIMAL_STEPS = 2
"""Those of a model that is one prox."""
_LONG_ROW = 8
"""A row with fewer entries is likely to be a difference."""
_WORKING_SHARE = 0.25
"""Where the solution is sparse, an iteration reads this share of the columns."""
_PASSES, _DUAL_PASSES = 10, 2
"""The work on each unknown and row beside products and proxes: in most methods, and in FISTA on the dual."""
_SWEEP = 12
"""The work on a pixel in a step of denoising that is one pass."""
_WRITING = 20
"""The work on each entry of a map that is written out."""
_MATRIX_STEP = 2
"""A Newton step on a matrix takes at least this many times its projection."""
_COLD = 1.6
"""A step with factors goes through more memory than the cache holds, and takes this many times its counted work."""
_LIKE = 0.85
"""A splitting's system has no ties, but it takes at least about this share of a Newton step's."""
_PREPARING, _READING = 500 * CALL, 6
"""Newton steps take the first before they start, and each goes through the maps the second number of times."""
_ENTRY, _CONE_ENTRY = 300, 500
"""They take the first for each unknown and row, and the second more for one in a norm or a cone."""
_ABOVE_FLOOR = 10.0
"""Most prices are within this factor of their floors."""
_BATCHED = 4
"""A dense matrix that acts on many vectors at once has up to this many times as many entries as its cost."""
_MOST_REREADS = 20
"""Longer rows merge, or are set aside, before an ordering has read them more often."""
_POLYHEDRAL, _CONIC, _FEW_CONES = 6, 2, 10
"""Splitting takes so many times as long with no curve, or none but many norms and cones, for its last digits."""


def _proximal(problem: Inclusion, passes: int) -> float:
    return problem.B.cost + problem.C.cost + passes * (problem.size + problem.C.size)


def _hardness(problem: Inclusion) -> float:
    return problem.noted("hardness", _find_hardness)


def _find_hardness(problem: Inclusion) -> float:
    functions = [unmoved(block.operator)[0] for block in (*problem.B, *problem.C)]
    is_bent = any(f.strong > 0 or (isinstance(f, Separable) and (f.phi or f.has_square)) for f in functions)
    if is_bent or (problem.F and problem.F.curvature().any()):
        return 1
    cones = sum(f.size // f.width for f in functions if not isinstance(f, Separable | Polyhedral | Ball1))
    return _POLYHEDRAL if not cones else _CONIC if cones > _FEW_CONES else 1


def of_pricing(problem: Inclusion) -> float:
    """The work of arranging the model for one more method, and of finding its price."""
    return 300 * CALL + 1000 * (problem.size + problem.C.size) + sum(map(_of_ordering, problem.maps))


def _of_ordering(M: LinearMap) -> float:
    """A full matrix is only read. In another, an entry is read again for each neighbour in its row."""
    if M.cost <= 2 * M.entries and is_mostly_full(M.entries, M.shape):
        return 2 * M.cost
    entries = min(M.entries, M.cost)
    return 100 * M.cost + 20 * entries * min(entries / max(M.shape[0], 1), _MOST_REREADS)


def likely_saving(floor: float, rival: float) -> float:
    """What finding a price would save on average, if its logarithm is spread evenly above that of its floor."""
    if not floor < rival < np.inf:
        return np.inf if floor < rival else 0.0
    return (rival * math.log(rival / max(floor, 1.0)) - rival + floor) / math.log(_ABOVE_FLOOR)


def suits_sweeps(problem: Inclusion) -> bool:
    """Whether its rows are differences or single entries, on which sweeps spread a change quickly."""
    is_short = bool(problem.C) and problem.A.entries <= 2 * problem.C.size
    return is_short and problem.is_optimization and NestedFISTA().obstacle(problem) is None


def _product(A: LinearMap) -> float:
    """Rows in runs read no indices."""
    return A.entries + sum(A.shape) if isinstance(A, Sparse) and A.runs is not None else A.cost


def forward(problem: Inclusion, most: float = np.inf) -> Price:
    """For a method that only multiplies and takes proxes."""
    if suits_sweeps(problem):
        return Price(0.0, usual_sweeps(problem)[1], _GRADIENT_STEPS)
    if has_radius(problem):
        return Price(0.0, 60 * CALL + 4 * problem.A.cost, _WEIGHTED_STEPS)
    F, is_gradient = problem.F, problem.is_optimization and (not problem.C or gain_of(problem) > 0)
    products = (F.cost if F else 0.0) + 2 * _product(problem.A)
    if is_gradient and isinstance(F, Gradient) and is_worth_restricting(F.K) and is_sparse(problem.B):
        products *= _WORKING_SHARE
    steps = _GRADIENT_STEPS if is_gradient else _FORWARD_STEPS * _hardness(problem)
    if (is_dual := not F and problem.B.strong > 0) and ImageSweep.takes(problem):
        return Price(0.0, 5 * CALL + _SWEEP * problem.size, steps)
    each = 15 * CALL + products + _proximal(problem, _DUAL_PASSES if is_dual else _PASSES)
    return Price(0.0, each, steps if F or problem.C else _PROXIMAL_STEPS)


def conditioning(problem: Inclusion) -> float:
    """How many times their usual number a gradient method's steps will be, from a few products with F's map.

    They grow as the root of the largest eigenvalue over the mean one, once the columns are scaled.
    """
    if problem.C or not (isinstance(F := problem.F, Gradient) and problem.is_optimization and F.K.shape[0]):
        return 1.0
    K, squares = F.K, F.K.squares_adjoint(np.ones(F.K.shape[0]))
    scale, v, top = np.where(squares > 0, squares, np.inf) ** -0.5, 1 + probe(squares.size), 0.0
    for _ in range(_POWER_STEPS):
        top = norm(v := scale * (K.T @ (K @ (scale * v / (norm(v) or 1.0)))))
    spread = top * min(K.shape[0] / max(int(np.count_nonzero(squares)), 1), 1.0)
    return max(spread / _USUAL_SPREAD, 1.0) ** 0.5 * (1 if np.isfinite(F.h.lipschitz) else _STEEP)


def finished(problem: Inclusion) -> float:
    """The work of FISTA if it ends with Newton steps on its active set, however it is conditioned."""
    K, _, h = fista.factored(problem)
    if problem.C or h is None or not finish.Finish.takes(K, h, problem.B):
        return np.inf
    return _BEFORE_FINISH * finish.work(K, h, min(K.shape) if is_sparse(problem.B) else problem.size)


def coordinate(problem: Inclusion, most: float = np.inf) -> Price:
    """Short rows are differences, along which a change spreads by one row in each pass."""
    entries, m = problem.A.entries, problem.C.size
    passes = _COORDINATE_PASSES if entries >= _LONG_ROW * m and not problem.C.is_indicator else _SLOW_PASSES
    return Price(100 * entries, 10 * CALL + 10 * entries + 100 * m, passes)


def _without_system(problem: Inclusion) -> Price:
    return Price(0.0, 35 * CALL + _proximal(problem, 60), _FACTORED_STEPS * _hardness(problem))


def factored_floor(problem: Inclusion) -> Price:
    """A solve goes through the maps or the factors both ways."""
    floor, fill = _without_system(problem), least_fill(problem)
    solve = max(fill.solve, 0.0 if problem.has_identity else 2 * _least_entries(problem))
    return Price(USUAL.factorizations * fill.factor, floor.each + _COLD * solve, floor.iterations)


def factored_floor_beside(plain: Inclusion, newton: Inclusion) -> Price:
    """Once Newton steps are priced: splitting would solve a system like theirs, unless it merges more of the model."""
    floor, steps = factored_floor(plain), prepared(newton)
    if (plan := steps.best) is None or map_entries(newton) > map_entries(plain):
        return floor
    assert steps.program is not None
    if steps.program.matrices:
        return floor
    each = _LIKE * _COLD * (_without_system(plain).each + plan.solve)
    return Price(_LIKE * USUAL.factorizations * plan.factor, each, floor.iterations)


def factored(problem: Inclusion, most: float) -> Price:
    floor = _without_system(problem)
    if is_pair(problem):
        return floor
    if floor.total + _WRITING * map_entries(problem) > most or not fits_written(problem):
        return NO_PRICE
    if (plan := graph_of(problem).system.factoring(most - floor.total)) is None:
        return NO_PRICE
    return Price(plan.total(USUAL.factorizations, 0), _COLD * (floor.each + plan.solve), floor.iterations)


def semismooth(problem: Inclusion, most: float = np.inf) -> Price:
    """Only about as many rows enter its matrix as there are unknowns."""
    n, m = problem.size, problem.C.size
    active = min(m, 3 * n) * (problem.A.entries / max(m, 1)) ** 2
    each = 40 * CALL + BLOCKED * (active + n**3 / 3) + 15 * n * n + 2 * problem.A.cost + 3 * _proximal(problem, 15)
    return Price(_WRITING * map_entries(problem), each, _SEMISMOOTH_STEPS)


def _unwrapped(f: Monotone) -> Monotone:
    while isinstance(f, Wrapper):
        f = f.inner
    return f


def _busy_entries(problem: Inclusion) -> float:
    """The entries and rows on which more than a slope acts, beside those of its matrices."""
    busy = problem.size if problem.F and problem.F.curvature().any() else 0.0
    for block in (*problem.B, *problem.C):
        f = block.operator
        for part in (f.tilt, f.inner) if isinstance(f, Tilted) else (f,):
            if isinstance(part, Separable):
                busy += f.size - int(np.count_nonzero(np.broadcast_to(replace(part, c=0.0).inert(), f.size)))
            elif not isinstance(_unwrapped(part), MatrixFunction | SymmetricMatrices):
                busy += f.size
    return busy


def _written(M: LinearMap) -> float:
    """A map that is cheap to apply, such as a running sum, may be written with fewer entries than it has."""
    return M.entries if M.entries <= _BATCHED * M.cost else M.cost


def _least_entries(problem: Inclusion) -> float:
    return sum(map(_written, problem.maps))


def _gram_work(problem: Inclusion) -> float:
    """A wide, full matrix enters each step through the products of its rows, or fills the whole system.

    A tall one enters through the pairs of entries in each row, unless its weights never change.
    """
    changing = [problem.A] if problem.F is None or problem.F.is_affine else problem.maps
    pairs = sum(_written(M) ** 2 / M.shape[0] / 2 for M in changing if M.shape[0] >= M.shape[1] > 0)
    full = (M.shape for M in problem.maps if M.cost >= M.entries == M.shape[0] * M.shape[1])
    return BLOCKED * (pairs + sum(n * min(m * m, n * n / 2) / 2 for m, n in full if m < n))


def _newton_steps(problem: Inclusion) -> float:
    """Squares under equalities take only the start and one step."""
    functions = (block.operator for block in (*problem.B, *problem.C))
    is_linear = all(isinstance(f, Function) and (f.is_quadratic or np.all(f.fixed())) for f in functions)
    return 2 if is_linear and (problem.F is None or problem.F.is_affine) else USE.factorizations


def interior_floor(problem: Inclusion) -> Price:
    each = 100 * CALL + _ENTRY * (problem.size + problem.C.size) + _READING * _least_entries(problem)
    each += _COLD * max(_gram_work(problem), least_fill(problem).factor)
    for block in (*problem.B, *problem.C):
        if isinstance(f := _unwrapped(block.operator), MatrixFunction):
            order = min(f.width, problem.size, _busy_entries(problem) if isinstance(f, Eigenvalues) else np.inf) / 2
            each += _MATRIX_STEP * f.cost + BLOCKED * order**3 / 6
        elif isinstance(f, Grouped):
            each += _CONE_ENTRY * f.size
    return Price(_PREPARING, each, _newton_steps(problem))


def interior(problem: Inclusion, most: float) -> Price:
    steps = _newton_steps(problem)
    if steps * _READING * map_entries(problem) > most:
        return NO_PRICE
    if (plan := prepared(problem).plan(most * USE.factorizations / steps)) is None:
        return NO_PRICE
    program, solves = prepared(problem).program, USE.solves / USE.factorizations
    assert program is not None
    return Price(_PREPARING + plan.setup, _COLD * (program.work + plan.factor + solves * plan.solve), steps)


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
