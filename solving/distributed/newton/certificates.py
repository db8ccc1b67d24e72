"""Whether the shares' multipliers prove a conflict, or a move is a ray of descent.

As in memory, each entry's error is held against that entry's own parts. It must be as small as rounding leaves it.
"""

from typing import Literal, NamedTuple

import numpy as np

from ....backends.claims.terms import Terms
from ....operators.arrays import Array
from ....operators.inclusion import Candidate
from ....operators.vectors import dot, largest
from ..messages import Most
from .audit import Spot, candidate, folded, terms_of
from .share import Share, State
from .system import System
from .team import Team

_EXACT = 1e-11
"""The error allowed in an entry: the rounding of a sum over many rows."""
_MARGIN, _LEAST_MARGIN = 1e3, 1e-11
"""The certificate's value must be this many times its error, and clear of rounding, relative to its parts."""
_NOISE_LEVELS = 0.0, 1e-12, 1e-8, 1e-4
"""Entries below each of these shares of the largest are left out in turn."""


class _Trial(NamedTuple):
    """A share's part of a certificate."""

    value: float
    parts: float
    worst: Most
    """The largest error that the share can judge alone."""
    error: Array
    squares: Array
    """The errors on the driver's unknowns, and the squares of their parts."""

    @property
    def holds(self) -> bool:
        worst = np.maximum(self.worst, _relative(self.error, self.squares))
        return bool(worst <= _EXACT and -self.value > max(_LEAST_MARGIN, _MARGIN * worst) * self.parts)


def _relative(error: Array, squares: Array) -> Most:
    return Most(largest(error / (np.sqrt(squares) + 1e-300)))


def _multipliers(share: Share, state: State, spot: Spot, terms: Terms) -> tuple[Array, Array]:
    """Those of B and of C, and their sizes in the share's units."""
    c, program = candidate(share, state, spot), share.program
    lengths = state.units[: program.n] if program.basis is None else program.basis @ state.units[: program.n]
    s = np.concatenate([c.u, c.s])
    return s, terms.h.spread(np.abs(s) * terms.sizes(lengths))


def _largest_multiplier(share: Share, state: State, spot: Spot) -> Most:
    return Most(largest(_multipliers(share, state, spot, terms_of(share))[1]))


def conflict_of(share: Share, state: State, spot: Spot, floor: float) -> Candidate:
    """The share's part of the Farkas certificate that leaves out what is below the floor."""
    s, sizes = _multipliers(share, state, spot, terms := terms_of(share))
    u, s = np.split(terms.h.support(s * (sizes >= floor))[0], [terms.problem.size])
    return Candidate(np.zeros(u.size), u, np.zeros(s.size), s, ray=True)


def _conflicts(share: Share, state: State, spot: Spot, floors: Array) -> tuple[_Trial, ...]:
    terms, own, S = terms_of(share), share.own, state.link.matrix
    multipliers, sizes = _multipliers(share, state, spot, terms)

    def tried(floor: float) -> _Trial:
        s, value = terms.h.support(multipliers * (sizes >= floor))
        error = folded(share, terms.map.T @ s)
        squares = folded(share, terms.map.squares_adjoint(terms.h.spread(np.abs(s)) ** 2))
        shift = error[: share.shared] * state.link.offset
        parts = abs(value) + dot(np.abs(s), terms.scales) + np.abs(shift).sum()
        value += 2 * dot(np.abs(s), terms.noise) - shift.sum()
        return _Trial(
            value, parts, _relative(error[own], squares[own]), state.sent(error), (S * S).T @ squares[: share.shared]
        )

    return tuple(map(tried, floors))


def conflict(team: Team, spot: Spot) -> float | None:
    """The floor with which the multipliers of shares that have no objective prove a conflict, if they do."""
    floors = team.ask(_largest_multiplier, spot) * np.array(_NOISE_LEVELS)
    return next((f for f, trial in zip(floors, team.ask(_conflicts, spot, floors), strict=True) if trial.holds), None)


class Ray(NamedTuple):
    """A direction of the driver's unknowns, and how those of the blocks go with it."""

    move: Array
    own: Literal["following", "predictor", "point"]
    floor: float = 0.0
    """Smaller entries are left out."""


def ray_of(share: Share, state: State, ray: Ray) -> Array:
    """The direction of the share's inclusion."""
    n, own, S = share.program.n, share.own, share.program.basis
    d = System(share, state).expanded(ray.move, state.remainder if ray.own == "predictor" else np.zeros(n))
    d[own] = state.y[own] if ray.own == "point" else d[own]
    d[own] *= np.abs(d[own]) >= ray.floor * state.units[own]
    return d if S is None else S @ d


def _rays(share: Share, state: State, rays: list[Ray]) -> tuple[_Trial, ...]:
    terms = terms_of(share)
    costs = terms.h.parts(np.zeros(terms.h.size))

    def tried(ray: Ray) -> _Trial:
        d = ray_of(share, state, ray)
        near, slope = terms.h.recession(image := terms.map @ d)
        sizes = terms.h.spread(terms.sizes(d))
        parts = abs(slope) + dot(costs, sizes * (near != 0))
        return _Trial(slope, parts, _relative(image - near, sizes**2), np.empty(0), np.empty(0))

    return tuple(map(tried, rays))


def descent_ray(team: Team, guesses: list[Ray], length: float) -> Ray | None:
    """One of the guesses, less its noise, along which the objective falls without end. They are about this long."""
    units = team.state.units[: team.share.shared]
    rays = [
        Ray(move * (np.abs(move) >= floor * units), own, floor)
        for move, own, _ in guesses
        for floor in length * np.array(_NOISE_LEVELS)
    ]
    return next((ray for ray, trial in zip(rays, team.ask(_rays, rays), strict=True) if trial.holds), None)
