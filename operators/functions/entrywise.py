"""The passes over a `Separable` function's entries: its prox, and what the audit asks of it."""

import numpy as np

from ...runtime.jit import exact_kernel, inlined
from ...runtime.threads import CHUNK
from ..arrays import Array

Parameters = tuple[Array, ...]
"""q, the centre, c, the kink's two slopes and its corner, and the domain's ends: one number, or one for each entry."""

_ROUNDED = 1e-9
"""A part of a slope below this share of it may be the rounding of a long step."""


@exact_kernel
def prox(
    start: int, stop: int, v: Array, t: float, conjugate: bool, q: Array, pull: Array,
    left: Array, right: Array, corner: Array, lower: Array, upper: Array, out: Array,
) -> None:  # fmt: skip
    """The proximal map with step t, or that of the conjugate with step 1/t.

    A parameter that is shorter than v is read again for every chunk: it stays in the cache, and
    the loop still vectorises.
    """
    n, before, inverse = v.size, t if conjugate else 1.0, 1 / t
    for first in range(start, stop, CHUNK):
        source, target = v[first:], out[first:]
        qs, pulls = q[first * (q.size == n) :], pull[first * (pull.size == n) :]
        lefts, rights = left[first * (left.size == n) :], right[first * (right.size == n) :]
        corners = corner[first * (corner.size == n) :]
        lows, highs = lower[first * (lower.size == n) :], upper[first * (upper.size == n) :]
        for i in range(min(CHUNK, stop - first)):
            y = before * source[i]
            z, shrink = y + t * pulls[i], 1 / (1 + t * qs[i])
            x = min((z - t * lefts[i]) * shrink, max((z - t * rights[i]) * shrink, corners[i]))
            x = min(max(x, lows[i]), highs[i])
            target[i] = (y - x) * inverse if conjugate else x


@exact_kernel
def verified(parameters: Parameters, v: Array, s: Array) -> tuple[Array, float]:
    """A slope beyond the kink's belongs to a bound. It stays if there is one, and unless it is only rounding."""
    (qs, centres, cs, lefts, rights, corners, lows, highs), out, slack = parameters, np.empty(v.size), 0.0
    for i in range(v.size):
        base, left, right = _at(qs, i) * (v[i] - _at(centres, i)) + _at(cs, i), _at(lefts, i), _at(rights, i)
        within, lower, upper = min(max(s[i] - base, left), right), _at(lows, i), _at(highs, i)
        beyond = s[i] - base - within
        distance = abs((upper if beyond > 0 else lower) - v[i])
        is_kept = distance < np.inf and abs(beyond) > _ROUNDED * abs(s[i])
        out[i], slack = s[i] if is_kept else base + within, slack + (abs(beyond) * distance if is_kept else 0.0)
        if left < right:
            corner = _at(corners, i)
            past, marked = v[i] - corner, min(max(corner, lower), upper) - corner
            slack += (max(left * past, right * past) - within * past) - (
                max(left * marked, right * marked) - within * marked
            )
    return out, slack


@exact_kernel
def conjugate(parameters: Parameters, y: Array) -> float:
    (qs, centres, cs, lefts, rights, corners, lows, highs), total = parameters, 0.0
    for i in range(y.size):
        q, centre, left, right, corner = _at(qs, i), _at(centres, i), _at(lefts, i), _at(rights, i), _at(corners, i)
        slope, best = y[i] - _at(cs, i), corner
        least, most = (slope - right) / abs(q) + centre, (slope - left) / abs(q) + centre  # 0 / 0 sets no limit
        best = least if least > best else best
        best = min(max(most if most < best else best, _at(lows, i)), _at(highs, i))
        if not np.isfinite(best + slope):
            return np.inf
        total += slope * best - 0.5 * q * (best - centre) ** 2 - max(left * (best - corner), right * (best - corner))
    return total


@exact_kernel
def stiffness(
    parameters: Parameters, v: Array, spare: Array, bends: Array, middles: Array, near: Array, allowance: float
) -> tuple[Array, Array]:
    """The curvatures as each entry falls and as it rises: of its own bend, of obstacles, and of its slope's room.

    `spare` is the kink's or a bound's part of the slope. A φ has `middles`, around which a straight one bends.
    """
    (_, _, _, lefts, rights, corners, lows, highs), down, up = parameters, np.empty(v.size), np.empty(v.size)
    for i in range(v.size):
        hardest, bend, left, right = allowance / near[i] ** 2, bends[i], _at(lefts, i), _at(rights, i)
        past, obstacle, below, above = 0.0, 0.0, 0.0, 0.0
        if left < right:
            past = v[i] - _at(corners, i)
            obstacle = min(_held(abs(past), near[i], allowance), (right - left) ** 2 / allowance)
            below, above = right if past > 0 else left, left if past < 0 else right
        elif middles.size:
            past, bend = v[i] - middles[i], bend if np.isfinite(bend) else hardest
            obstacle = _held(abs(past), near[i], allowance) if bend == 0 else 0.0
        down[i] = bend + _held(v[i] - _at(lows, i), near[i], allowance) + (obstacle if past > 0 else 0.0)
        up[i] = bend + _held(_at(highs, i) - v[i], near[i], allowance) + (obstacle if past < 0 else 0.0)
        down[i] += _yielding(spare[i] - below, hardest, allowance)
        up[i] += _yielding(above - spare[i], hardest, allowance)
    return down, up


@inlined
def _at(numbers: Array, i: int) -> float:
    return numbers[np.uint64(i if numbers.size > 1 else 0)]


@exact_kernel
def _held(distance: float, near: float, allowance: float) -> float:
    """The curvature of an obstacle at this distance."""
    return 0.0 if distance == np.inf else allowance / max(distance, near) ** 2


@exact_kernel
def _yielding(room: float, hardest: float, allowance: float) -> float:
    """That of a slope inside an interval of slopes, which may change by the room that is left.

    To use all of it costs the whole allowance, since nothing resists a move beyond that.
    """
    curvature = 0.0 if room < 0 else room * room / (2 * allowance)
    return curvature if curvature < hardest else hardest
