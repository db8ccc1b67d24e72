"""An interior-point method for a variational inequality or a smooth game over a polyhedron.

Each step is Mehrotra's, with F's Jacobian in the place of a Hessian. The point stays strictly within its bounds, so F
is evaluated only there.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ....operators.arrays import Array, Mask, Numbers
from ....operators.fields import Gradient, summands
from ....operators.form import Form
from ....operators.functions import Separable
from ....operators.inclusion import Candidate, Inclusion, fits_written
from ....operators.systems.prices import BLOCKED
from ....operators.vectors import dot, largest, norm, probe
from ...claims.units import quantile, units
from ...control.backend import Backend, Interim, Offer, Start
from .game_system import GameSystem, bends_of
from .path_kinks import Kinks
from .path_system import USE, PathSystem, Solve

_TO_BOUNDARY = 0.99
"""A step goes this share of the way to the nearest bound."""
_PROXIMAL = 1e-9
"""It keeps the matrix regular where F is flat or rows repeat. A smaller term makes the pivots noisy."""
_PINNED = 1e30
"""The weight of an entry whose bounds meet."""
_BACKTRACK, _MOST_BACKTRACKS = 0.5, 60
"""A step that F does not bear out is cut by this factor, at most so often."""
_PATIENCE, _PROGRESS, _MOST_STEPS = 8, 0.8, 100
"""The iteration ends when so many steps have not cut the gap or a residual by this factor, or after the last number."""
_EXPLOSIVE, _DECADES = 1e6, 12
"""A first guess at x's size is too large while F grows by more than this over a decade. It falls by at most so many."""
_DAMPING = 1e-3
"""That of the step which sizes the start. Too far a start costs a step or two, and too near a one jams."""
_INSIDE, _FAITHFUL = 0.25, 0.5
"""The start keeps this share of its box from the bounds, and F there within this share of its tangent."""


@dataclass(frozen=True, kw_only=True)
class CentralPath(Backend):
    """What `interior_point` stands for on a variational inequality. It cannot use a starting point."""

    name: ClassVar[str] = "interior_point"
    form: ClassVar[Form] = Form(smooth="local", monotone=True, prox="entries")
    reason: ClassVar[str] = "the set is a polyhedron, and a few Newton steps cost less than many light ones"
    every_step: ClassVar[bool] = True

    def obstacle(self, problem: Inclusion) -> str | None:
        for block in (*problem.B, *problem.C):
            if not isinstance(f := block.operator, Separable) or f.phi:
                return f"{block} is not made of bounds, kinks and squares"
        for field in summands(problem.F):
            is_known = field.is_affine or field.jacobian_cost < np.inf or bends_of(problem.F) is not None
            if (isinstance(field, Gradient) and field.h) or not is_known:
                return f"{field.labels()[0]} has no Jacobian"
        return None if problem.size and fits_written(problem) else "its matrices cannot be written out"

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        path, best, idle = _Path(problem, start.x), np.full(3, np.inf), 0
        try:
            path.begin()
            first = path.errors()
            for _ in range(_MOST_STEPS):
                path.step()
                start.counts["factorizations"] += 1
                if not np.isfinite(errors := path.errors()).all():
                    return
                fallen = errors < _PROGRESS * best
                best, idle = np.where(fallen, errors, best), 0 if fallen.any() else idle + 1
                is_near = idle == _PATIENCE or errors[0] <= np.sqrt(start.tol) * first[0]
                yield path.candidate if is_near else Interim(path.candidate)
                if idle == _PATIENCE:
                    return
        except np.linalg.LinAlgError:  # F is not monotone, or its slopes are not finite
            return


def usual_work(problem: Inclusion, most_work: float) -> float:
    """That of a usual solve; infinite if it is well above `most_work`."""
    if (least := PathSystem.least_work(problem)) > most_work:
        return np.inf
    with np.errstate(all="ignore"):
        path = _Path(problem, np.zeros(problem.size))
        if np.isfinite(path.force).all():
            return least + path.system.work(most_work - least)
    return least + USE.factorizations * BLOCKED * (problem.size + problem.C.size) ** 3  # the Jacobian may be full


def _system_of(problem: Inclusion) -> GameSystem | PathSystem:
    return GameSystem(problem) if bends_of(problem.F) else PathSystem(problem)


class _Path:
    """The point y = (x, v), the duals s of A x = v, and a distance t and a multiplier z for each bound on y."""

    def __init__(self, problem: Inclusion, x: Array) -> None:
        self.problem, self.n, size = problem, problem.size, problem.size + problem.C.size
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.q, self.c, corner, left, right = np.zeros((5, size))
        for block in problem.B.joined(problem.C):
            f, at = block.operator, block.where
            assert isinstance(f, Separable)
            self.lower[at], self.upper[at], self.q[at], self.c[at] = f.lower, f.upper, f.q, f.c - f.q * f.centre
            corner[at], left[at], right[at] = f.corner, f.left, f.right
        self.fixed: Mask = self.lower == self.upper
        self.kinks = Kinks((left < right) & ~self.fixed, corner, left, right)
        self.c += np.where(left == right, left, 0.0)
        below, above = (np.flatnonzero(np.isfinite(end) & ~self.fixed) for end in (self.lower, self.upper))
        self.at, self.signs = np.concatenate([below, above]), np.repeat([1.0, -1.0], [below.size, above.size])
        self.bounds = np.concatenate([self.lower[below], self.upper[above]])
        data = units(problem)
        self.units = np.concatenate([np.ones(self.n), np.where(data.row_norms > 0, data.row_norms, 1.0)])
        self.length = quantile(data.places, 0.1, largest(x) or 1.0)
        self.y, self.s = self._inside(x, self.length), np.zeros(problem.C.size)
        self.force = self._F(self.y)
        for _ in range(_DECADES):
            force = self._F(nearer := self._inside(x, self.length / 10))
            if norm(self.force) <= _EXPLOSIVE * norm(force) < np.inf:
                break
            self.y, self.force, self.length = nearer, force, self.length / 10
        self.system = problem.noted("path system", _system_of)
        if np.isfinite(self.force).all():
            self._linearize()

    def _linearize(self) -> None:
        self.system.linearize(*(part[: self.n] for part in (self.y, self.lower, self.upper)))

    def _F(self, y: Array) -> Array:
        return self.problem.F(y[: self.n]) if self.problem.F else np.zeros(self.n)

    def _inside(self, x: Array, length: Numbers) -> Array:
        room = np.minimum(length * self.units, _INSIDE * (self.upper - self.lower))
        return np.clip(np.concatenate([x, self.problem.A @ x]), self.lower + room, self.upper - room)

    def _scattered(self, values: Array) -> Array:
        return np.bincount(self.at, values, self.y.size).astype(float)

    def _slopes(self) -> Array:
        """Those in y of everything but the bounds."""
        own = np.concatenate([self.force + self.problem.A.T @ self.s, -self.s])
        own[self.kinks.at] += self.kinks.slopes()
        return np.where(self.fixed, 0.0, own + self.q * self.y + self.c)

    def _missing(self) -> Array:
        return self.y[self.n :] - self.problem.A @ self.y[: self.n]

    def _remainder(self) -> Array:
        return self._slopes() - self._scattered(self.signs * self.z)

    def errors(self) -> Array:
        missing = self._missing() / self.units[self.n :]
        return np.array(
            [dot(self.t, self.z) + dot(self.kinks.t, self.kinks.z), norm(self._remainder() * self.units), norm(missing)]
        )

    def _factored(self, weights: Array) -> tuple[Solve, Array]:
        """What solves the system, and the inverses of the rows' weights."""
        n, least = self.n, _PROXIMAL * self.rho / self.units**2
        weights = np.where(self.fixed, _PINNED * self.rho, weights + self.q + least)
        e = 1 / weights[n:]
        return self.system.factored(weights[:n], e + _PROXIMAL / self.rho * self.units[n:] ** 2), e

    def _direction(self, solve: Solve, e: Array, h: Array, missing: Array) -> tuple[Array, Array]:
        dx, ds = solve(h[: self.n].copy(), missing + e * h[self.n :])
        return np.concatenate([dx, e * (ds + h[self.n :])]) * ~self.fixed, ds

    def begin(self) -> None:
        """A damped step gives the size of a solution. The start is that far from its bounds, if F bears it out."""
        n, near, F_near = self.n, self.y, self.force
        if not np.isfinite(F_near).all():
            raise np.linalg.LinAlgError("F is not finite at the start.")
        if isinstance(self.system, GameSystem) and self._begin_game(self.system):
            return
        slope = norm(self.system.times(probe(n)) + self.q[:n]) / np.sqrt(n)
        self.rho = slope or largest(self._slopes()) / self.length or 1.0
        dy, _ = self._direction(*self._factored(_DAMPING * self.rho / self.units**2), -self._slopes(), self._missing())
        length = max(largest(dy / self.units), _PROXIMAL * self.length)
        move = self._inside((near + dy)[:n], length) - near
        for _ in range(_MOST_BACKTRACKS):
            self.y = near + move
            self.force, change = self._F(self.y), self.system.times(move[:n])
            if norm(self.force - F_near - change) <= _FAITHFUL * (norm(F_near) + norm(change)):
                break
            move, length = _BACKTRACK * move, _BACKTRACK * length
        size = max(largest(self._slopes() * self.units), slope * length) or self.rho * length
        self.rho, self.t = size / length, self.signs * (self.y[self.at] - self.bounds)
        self.z = size * length / self.t
        self.kinks.begin(self.y, size * length)

    def _begin_game(self, game: GameSystem) -> bool:
        """Weights take their size from their constraints, as a step along their slopes would go far beyond them."""
        weights, self.rho = game.other, largest(self._slopes()) / self.length or 1.0
        system = self._factored(self.rho / _DAMPING**2 / self.units**2)
        x = (self.y + self._direction(*system, np.zeros(self.y.size), self._missing())[0])[: self.n]
        if not (length := float(np.abs(x[weights]).mean())):
            return False
        lengths = np.full(self.y.size, max(self.length, length))
        lengths[weights] = lengths[self.n :] = length
        if not np.isfinite(force := self._F(y := self._inside(x, lengths))).all():
            return False
        self.y, self.force, self.t = y, force, self.signs * (y[self.at] - self.bounds)
        size = largest(self._slopes()[weights]) or self.rho * length
        self.rho, self.z = size / length, size * length / self.t
        self.kinks.begin(y, size * length)
        if (bends := game.H.diagonal()).max() > 0:  # the other player's proximal term goes by its own curvature
            rows = self.n + np.flatnonzero(abs(game.A_own).sum(axis=1))
            self.units[np.concatenate([game.own, rows])] *= np.sqrt(self.rho / np.median(bends[bends > 0]))
        return True

    def step(self) -> None:
        n, k, signs, kinks = self.n, self.t.size, self.signs, self.kinks
        t, z = np.concatenate([self.t, kinks.t]), np.concatenate([self.z, kinks.z])
        self._linearize()
        slopes, gap, weights = self._slopes(), dot(t, z), self._scattered(self.z / self.t)
        weights[kinks.at] += kinks.weights()
        solve = partial(self._direction, *self._factored(weights), missing=self._missing())

        def toward(products: Array) -> tuple[Array, Array, Array, Array, float]:
            pulls = self._scattered(signs * products[:k] / self.t) - slopes
            pulls[kinks.at] += kinks.pulls(products[k:])
            dy, ds = solve(pulls)
            dz = (products[:k] - self.z * (dt := signs * dy[self.at])) / self.t - self.z
            dt, dz = map(np.concatenate, zip((dt, dz), kinks.follow(dy, products[k:]), strict=True))
            return dy, ds, dt, dz, max((-dt / t).max(initial=0.0), (-dz / z).max(initial=0.0))

        dy, ds, dt, dz, fall = toward(np.zeros(t.size))
        if t.size:
            reach = 1 / max(fall, 1.0)
            share = min(dot(t + reach * dt, z + reach * dz) / gap, 1.0)
            dy, ds, dt, dz, fall = toward(share**3 * gap / t.size - reach * dt * dz)
        length = 1 / max(fall / _TO_BOUNDARY, 1.0)
        moves, change = np.abs(dy[:n]), self.system.times(dy[:n])
        descent = dot(np.abs(self._remainder()), np.abs(dy))
        for _ in range(_MOST_BACKTRACKS):
            force = self._F(y := np.clip(self.y + length * dy, self.lower, self.upper))
            if dot(np.abs(force - self.force - length * change), moves) <= gap + length * descent / 2:
                break
            length *= _BACKTRACK
        self.is_held = dt / t < dz / z
        """The bounds whose distance falls faster than their multiplier."""
        self.y, self.s, self.force = y, self.s + length * ds, force
        (self.t, kinks.t), (self.z, kinks.z) = np.split(t + length * dt, [k]), np.split(z + length * dz, [k])

    def candidate(self) -> Candidate:
        """The bounds that hold are met exactly and keep their multipliers. The others have none."""
        n, kinks, y, (held, cornered) = self.n, self.kinks, self.y.copy(), np.split(self.is_held, [self.t.size])
        y[kinks.at] = np.clip(kinks.settled(y, cornered), self.lower[kinks.at], self.upper[kinks.at])
        y[self.at[held]] = self.bounds[held]
        if not np.isfinite(force := self._F(y)).all():
            y, force, held = self.y, self.force, np.zeros_like(held)
        slopes = self.q * y + self.c - self._scattered(self.signs * self.z * (held & (y[self.at] == self.bounds)))
        slopes[kinks.at] += kinks.slopes_at(y)
        s = np.where(self.fixed[n:], self.s, slopes[n:])
        return Candidate(y[:n], np.where(self.fixed[:n], -force - self.problem.A.T @ s, slopes[:n]), y[n:], s)
