"""The starting point, found by least squares as on one machine. It does not depend on how the rows are cut."""

from typing import NamedTuple

import numpy as np

from ....backends.methods.newton.barrier.element import Scales
from ....backends.methods.newton.barrier.start import LEAST_DUAL
from ....operators.arrays import Array
from ....operators.vectors import largest
from ..messages import Most
from .share import Link, Share, State
from .system import System, equalities, price
from .team import Team

_LOOSE = 1e-6
"""The weight that keeps the unknowns near zero where nothing else holds them."""
_TIGHT = 1e10
"""The first weight of an equality. Its multiplier makes up for what this leaves."""
_BENT = 1e2
"""Where the objective has curvature, ρ is held within this factor of it."""


class Survey(NamedTuple):
    """What the driver learns of the shares before the first step."""

    refusals: int = 1
    """How many of them the steps cannot take."""
    squares: Array | float = 0.0
    counts: Array | float = 0.0
    """The sum of the squares in each shared column, and the number of its entries."""
    degree: int = 0
    curved: int = 0
    bent: int = 0
    """How many have a curve or a square, and how many a curve."""
    rows: int = 0
    work: float = 0.0
    """That of a step."""
    product: float = 0.0
    """The work of one product with the rows."""
    factors: Most = Most()
    """The entries of the dense factors for a block's own unknowns."""


def _columns(share: Share) -> tuple[Array, Array]:
    R = share.program.R
    counts = np.count_nonzero(R.full, axis=0) + np.bincount(R.thin.indices, minlength=R.shape[1])
    return R.squares_adjoint(np.ones(R.shape[0])), counts


def survey(share: Share | None) -> Survey:
    if share is None:
        return Survey()
    program, (work, factors) = share.program, price(share)
    squares, counts = (part[: share.shared] for part in _columns(share))
    sizes = (
        program.degree,
        int(program.is_curved),
        int(not all(e.is_linear for e in program.elements)),
        program.R.shape[0],
    )
    return Survey(0, squares, counts, *sizes, work, program.R.cost, Most(factors))


def _lengths(squares: Array, counts: Array) -> Array:
    """For each column, the size of an unknown that makes its typical entry one."""
    return np.sqrt(np.where(squares > 0, counts, 1.0) / np.where(squares > 0, squares, 1.0))


def _first(share: Share, link: Link, lengths: Array) -> State:
    program, shared, x = share.program, share.shared, np.zeros(share.program.n)
    x[:shared], own = link.offset, _lengths(*_columns(share))[shared:]
    lengths = np.concatenate([abs(link.matrix) @ lengths, own])
    units = np.concatenate([lengths, np.sqrt(program.R.squares(lengths**2))])
    units[units == 0] = 1.0
    return State(
        link, share.image(x), units, program.elements, np.zeros(program.fixed.size), np.full(program.fixed.size, _TIGHT)
    )


def _marks(share: Share) -> tuple[Array, Array, Array]:
    """Where each entry of y should start, whether it is drawn there, and the size of its slopes if that is known."""
    target, pull, force = np.zeros((3, share.program.size))
    for element in share.program.elements:
        element.anchor(target, pull, force)
    return target, pull, force


def _logarithms(sizes: Array) -> Array:
    """Their sum and their number, for the sizes that are positive."""
    logarithms = np.log(sizes[(sizes > 0) & (sizes < np.inf)])
    return np.array([logarithms.sum(), logarithms.size])


def _typical(logarithms: Array) -> float:
    return float(np.exp(logarithms[0] / logarithms[1])) if logarithms[1] else 0.0


def _sizes(share: Share, state: State) -> tuple[Array, Array, float, int]:
    """The data's places and slopes, the sum of the curvatures, and the number of own unknowns."""
    program, units, n = share.program, state.units, share.program.n
    places = np.zeros(program.size)
    places[program.row_places[program.rows]] = program.problem.C.levels()[program.rows]
    places[program.own_places[program.own]] = program.problem.B.levels()[program.own]
    slopes = np.abs(program.c) + _marks(share)[2]
    bend = program.q @ units**2 + (0.0 if program.P is None else program.P.diagonal() @ units[:n] ** 2)
    return _logarithms(places / units), _logarithms(slopes * units), float(bend), n - share.shared


def _drawn(share: Share, state: State, rho: float) -> State:
    """It aims at the marks, the equalities and the centres of the squares."""
    program, (target, pull, _), state = share.program, _marks(share), state.but(rho=rho)
    pull[: program.n] += _LOOSE
    pull *= rho / state.units**2
    weights, aimed = pull + program.q, pull * (state.y - target) + program.q * state.y + program.c * (program.q > 0)
    tight, excess = equalities(share, state)
    weights[program.fixed] += tight
    aimed[program.fixed] += tight * excess
    system = System(share, state.but(weights=weights))
    return system.factored().but(remainder=system.remainder(aimed))


def _placed(share: Share, state: State, move: Array) -> State:
    """It takes the move, and aims at balancing the objective."""
    y = state.y + share.image(System(share, state).expanded(move, state.remainder))
    return state.but(y=y, remainder=System(share, state.but(y=y)).remainder(share.program.q * y + share.program.c))


def _slopes(share: Share, state: State) -> Array:
    return System(share, state).reduced(state.remainder)


def _balanced(share: Share, state: State, move: Array, is_curved: bool) -> State:
    """The slopes are those with which the marks would resist the move."""
    dy = share.image(System(share, state).expanded(move, state.remainder))
    slopes, multipliers = (
        _marks(share)[1] * state.rho / state.units**2 * dy,
        equalities(share, state)[0] * dy[share.program.fixed],
    )
    return state.but(y=state.y + is_curved * dy, slopes=slopes, multipliers=multipliers)


def _misses(share: Share, state: State) -> tuple[Most, Most, Array]:
    """How far the point is from its marks at most, the largest slope, and the sizes of all slopes."""
    (target, pull, force), units = _marks(share), state.units
    distances, slopes = (state.y - target) * pull / units, state.slopes * units
    return Most(largest(distances)), Most(largest(slopes)), _logarithms(np.abs(slopes) + force * units)


def _begun(share: Share, state: State, primal: float, dual: float) -> State:
    elements = share.copied(state.elements)
    for element in elements:
        element.begin(state.y, state.slopes, Scales(primal * state.units, dual / state.units))
    return state.but(elements=elements, rho=dual / primal)


def start(team: Team, theirs: Survey, is_curved: bool) -> float:
    """Put the shares at the start, and return a length that is typical of the data."""
    S = team.link.matrix
    squares, counts = (
        (S * S).T @ (theirs.squares + np.zeros(S.shape[0])),
        (S != 0).T @ (theirs.counts + np.zeros(S.shape[0])),
    )
    team.begin(_first, np.where(squares > 0, _lengths(squares, counts), _lengths(*_columns(team.share))))
    places, slopes, bend, own = team.ask(_sizes)
    place, slope, bend = _typical(places), _typical(slopes), bend / (S.shape[1] + own)
    rho = slope / place if slope and place else bend or (slope or 1.0) / (place or 1.0)
    rho = float(np.clip(rho, bend / _BENT, bend * _BENT)) if bend else rho
    team.change(_drawn, rho)
    slopes = team.factor()[0]
    team.change(_placed, -team.inverse(slopes))
    team.change(_balanced, -team.inverse(team.ask(_slopes)), is_curved)
    farthest, steepest, slopes = team.ask(_misses)
    dual = max(steepest, _typical(slopes))
    primal = max(farthest, dual / rho) or place or 1.0
    team.change(_begun, primal, max(dual, LEAST_DUAL * rho * primal))
    return place or primal
