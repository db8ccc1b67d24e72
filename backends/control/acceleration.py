"""Ways to iterate an averaged map: relaxed, with restarted Halpern anchors, or with Anderson's mixing."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from ...operators.arrays import Array
from ...operators.errors import MethodError
from ...operators.functions import Separable
from ...operators.inclusion import Inclusion
from ...operators.vectors import dot
from .backend import Offer, Start
from .fixed_point import FixedPoint, Step
from .passes import anchored, difference, moved_towards
from .relaxation import Relaxation, relaxation_at
from .restarts import RestartRule
from .steps import tuning_times

Acceleration = Literal["halpern", "anderson", "none"]

_HALPERN_RESTARTS = RestartRule(sufficient=0.2, necessary=0.5, artificial=0.3, shortest=4)
"""An anchor holds the iterates back, so it is given up once the residual has fallen well or the run is long."""
_STEPS_PER_GAP, _LONGEST_GAP = 20, 32
"""Measuring a residual costs half a step, so the gap between measurements grows with the run, up to a limit."""
_MEMORY = 10
"""The steps that Anderson's mixing remembers. Each costs two vectors, and older ones add little."""
_RIDGE = 1e-10
"""The share of its trace that keeps the Gram matrix of nearly dependent changes positive definite."""
_DAMPING = 1e-8
"""The share of the squared residual that damps the mixing where that hardly changes, as on an infeasible problem."""
_MOST_MIXED = 200_000
"""Anderson's mixing keeps twenty states. Beyond this length they cost more than the iterations that it saves."""


def suited_to(problem: Inclusion, state_size: int) -> Acceleration:
    """Mixing gains most where a term curves. Among straight pieces the map often only drifts, and anchors do better."""
    terms = (block.operator for block in (*problem.B, *problem.C))
    curves = problem.F is not None or any(
        f.has_square or f.phi is not None if isinstance(f, Separable) else f.strong > 0 for f in terms
    )
    return "anderson" if curves and state_size <= _MOST_MIXED else "halpern"


def iterated(T: FixedPoint[Step], start: Start, acceleration: Acceleration, relaxation: Relaxation) -> Iterator[Offer]:
    if acceleration not in ("halpern", "anderson", "none"):
        raise MethodError(f"acceleration must be 'halpern', 'anderson' or 'none', not {acceleration!r}.")
    T.check(rho := relaxation_at(relaxation, 1))
    z = T.first(start)
    if acceleration == "halpern":
        return halpern(T, z)
    return anderson(T, z, rho) if acceleration == "anderson" else relaxed(T, z, relaxation, rho)


def relaxed(T: FixedPoint[Step], z: Array, relaxation: Relaxation, rho: float) -> Iterator[Offer]:
    """z ← z + ρₖ (T z - z), from ρ₁ = `rho`."""
    Tz, times = np.empty(z.size), tuning_times()
    due = next(times)
    for k in count(1):
        if k > 1 and callable(relaxation):
            T.check(rho := relaxation_at(relaxation, k))
        step = T.step(z, Tz)
        yield partial(T.candidate, step)
        if k == due:
            due = next(times)
            if (retuned := T.retuned(step, Tz)) is not T:
                T, z, Tz = retuned, Tz, z
                continue
        moved_towards(z, rho, Tz, out=z)


def halpern(T: FixedPoint[Step], z: Array) -> Iterator[Offer]:
    """The reflected Halpern iteration with restarts (Lu and Yang, "Restarted Halpern PDHG for linear programming")."""
    Tz, anchor, scratch = np.empty(z.size), z.copy(), np.empty(z.size)
    k, rho, first, before = 0, T.most_relaxation(), np.inf, np.inf
    for total in count(1):
        step = T.step(z, Tz)
        yield partial(T.candidate, step)
        k += 1
        if k == 1 or k % min(2 + total // _STEPS_PER_GAP, _LONGEST_GAP) == 0:
            residual = T.length(difference(Tz, z, out=scratch))
            if k == 1:
                first = residual
            elif _HALPERN_RESTARTS.is_due(first, before, residual, k, total):
                T = T.retuned(step, Tz)
                z[:] = anchor[:] = Tz
                k, rho, before = 0, T.most_relaxation(), np.inf
                continue
            before = residual
        anchored(z, rho, Tz, k / (k + 1), anchor, out=z)


class _Secants:
    """The latest changes in the plain successor and in its residual, with the Gram matrix of the latter."""

    def __init__(self, size: int) -> None:
        self.moves, self.changes = np.empty((_MEMORY, size)), np.empty((_MEMORY, size))
        self.gram, self.stored = np.zeros((_MEMORY, _MEMORY)), 0

    def forget(self) -> None:
        self.stored = 0

    def add(self, plain: Array, plain_before: Array, residual: Array, residual_before: Array) -> None:
        row, self.stored = self.stored % _MEMORY, self.stored + 1
        used = min(self.stored, _MEMORY)
        np.subtract(plain, plain_before, out=self.moves[row])
        np.subtract(residual, residual_before, out=self.changes[row])
        self.gram[row, :used] = self.gram[:used, row] = self.changes[:used] @ self.changes[row]

    def mixed(self, plain: Array, residual: Array, size: float) -> Array:
        """The combination of successors whose residuals cancel best, or `plain` itself if there is none."""
        used = min(self.stored, _MEMORY)
        system = self.gram[:used, :used].copy()
        diagonal = system.ravel()[:: used + 1]
        diagonal += _RIDGE * diagonal.sum() + _DAMPING * size
        _, coefficients, failed = lapack.dposv(system, self.changes[:used] @ residual)
        return plain if failed else plain - coefficients @ self.moves[:used]


def anderson(T: FixedPoint[Step], z: Array, relaxation: float) -> Iterator[Offer]:
    """Type-II Anderson acceleration. A mixed point whose residual is the larger one is undone."""
    Tz, secants, weights, times = np.empty(z.size), _Secants(z.size), T.weights(), tuning_times()
    due, is_mixed = next(times), False
    last: tuple[Array, Array, float] | None = None  # the latest plain successor, its residual, and that one's size
    for k in count(1):
        step = T.step(z, Tz)
        yield partial(T.candidate, step)
        residual = Tz - z
        plain = z + relaxation * residual
        residual *= weights
        size = dot(residual, residual)
        if is_mixed and last is not None and not size <= last[2]:
            z, is_mixed = last[0].copy(), False
            secants.forget()
            continue
        if k >= due:
            due = next(times)
            if (retuned := T.retuned(step, Tz)) is not T:
                T, weights, z, is_mixed, last = retuned, retuned.weights(), Tz.copy(), False, None
                secants.forget()
                continue
        z = plain
        if last is not None:
            secants.add(plain, last[0], residual, last[1])
            z = secants.mixed(plain, residual, size)
        is_mixed, last = z is not plain, (plain, residual, size)
