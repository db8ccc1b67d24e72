"""The interior-point steps of a program with cones and curves, to find its active set from afar.

A cone has a slack z = -u and its multiplier s, both inside it. The head of a sum of curves is a plain inequality.
"""

from typing import NamedTuple

import numpy as np

from .....operators.arrays import Array, Indices
from .....operators.systems.compiled import factor
from .....operators.systems.curved import Groups, Touch, length, measure_groups
from .....operators.systems.piecewise import Pair, Piecewise
from .....operators.systems.tied import Tied, gather, tie
from .....runtime.jit import inner_kernel, kernel
from .active_set import AT_REST, FACTORIZATIONS, FREE, HIGH, LOW, SOLVES, STEPS
from .following import change_of, follow_curves, place_curves, sizes_with
from .interior import SLIGHT, Barrier, begin, direction, gap_of
from .lorentz import aim, rate, scaling, shrinkage, tails
from .sizes import Sizes

_TO_BOUNDARY, _LONGEST = 0.99, 1 - 1e-9
"""No step is quite whole, since only those on an active set make anything exact."""
_STRAIN, _SLOWEST = 0.1, 0.5
"""The gap is not aimed below the first share of what the curves bend along a step, or the second of itself."""
_MEMORY = 0.8
"""The share of a trend that is kept from one step to the next. A single step says little about a cone."""
STEPS_LEFT = 3
"""The place of one more count."""


class Path(NamedTuple):
    """The state of a run. `spans` has the head and the end of each cone that can bind.

    `trends` says how much faster z has been shrinking than s: for each cone in the larger eigenvalue of z and in the
    smaller, and then for each bound. `progress` holds the first gap, and the share of the first residuals that is left.
    """

    sizes: Sizes
    barrier: Barrier
    spans: Indices
    trends: Array
    z: Array
    progress: Array


@kernel
def set_out(program: Piecewise, groups: Groups, tied: Tied, at: Pair, touch: Touch) -> Path:
    """x stays, and all else goes well inside its bounds."""
    sizes, z = sizes_with(program, groups, touch), np.zeros(at.s.size)
    spans, count, lengths = np.empty((groups.cones, 2), np.int64), 0, sizes.lengths
    place_curves(program, groups, sizes, at, touch)
    measure_groups(program, groups, at, touch, groups.cones)
    for i in groups.rows:
        tied.ties[i] = touch.slopes[i]
    tie(program, groups, tied, at.x, z, lengths)
    for g in range(groups.cones):
        head = groups.heads[g]
        end = head + 1 + groups.firsts[g + 1] - groups.firsts[g]
        lengths[head] = length(lengths, head + 1, end) / np.sqrt(end - head - 1)
        if program.lower[head] < program.upper[head]:
            spans[count, 0], spans[count, 1], program.lower[head], count = head, end, -np.inf, count + 1
    barrier = begin(program, sizes, at)
    for k in range(count):
        program.lower[spans[k, 0]], at.s[spans[k, 0]] = 0.0, sizes.dual / lengths[spans[k, 0]]
    measure_groups(program, groups, at, touch, groups.cones)
    for k, i in enumerate(barrier.rows):  # a head's v has changed by its curves
        barrier.z[k] = max(-barrier.signs[k] * at.v[i], 0.0) + sizes.primal * sizes.dual / barrier.t[k]
    gap = gap_of(barrier, 0.0, 0.0)
    for k in range(count):
        head = spans[k, 0]
        z[head] = max(-at.v[head], length(at.v, head + 1, spans[k, 1])) + sizes.primal * lengths[head]
        gap += z[head] * at.s[head]
    return Path(sizes, barrier, spans[:count], np.zeros(2 * count + barrier.t.size), z, np.array([gap, 1.0]))


@inner_kernel
def _compliances(
    program: Piecewise, groups: Groups, tied: Tied, path: Path, at: Pair, touch: Touch, e: Array, w: Array, rays: Array
) -> None:
    """Write them with the ties, and each cone's w and own column. The latter's head holds η."""
    sizes, count = path.sizes, groups.heads.size
    for i in range(e.size):
        is_idle = program.lower[i] == program.upper[i]
        e[i] = AT_REST if is_idle else program.give[i] + SLIGHT / sizes.rho * sizes.lengths[i] ** 2
    for k in range(path.barrier.t.size):
        e[path.barrier.rows[k]] += path.barrier.z[k] / path.barrier.t[k]
    live = 0
    for g in range(count + 1):
        multiplier = at.s[groups.heads[g]] if g < count else 1.0
        if g < groups.cones and multiplier:
            head, end, live = path.spans[live, 0], path.spans[live, 1], live + 1
            rays[head] = eta = scaling(path.z, at.s, w, head, end)
            stiffness = 2 * w[head] ** 2 - 1
            e[head], tied.program.P[groups.P.size + g] = e[head] + eta**2 / stiffness, 0.5 / eta**2
            for i in range(head + 1, end):
                e[i], tied.ties[i], rays[i] = e[i] + eta**2, -2 * w[head] * w[i] / stiffness, -w[i]
            continue
        for i in groups.rows[groups.firsts[g] : groups.firsts[g + 1]]:
            e[i], tied.ties[i], rays[i] = min(1 / (multiplier * touch.bends[i]), AT_REST), touch.slopes[i], 0.0
            e[i] = e[i] if multiplier else AT_REST


@kernel
def approach(
    program: Piecewise, groups: Groups, tied: Tied, path: Path, at: Pair, touch: Touch, due: float, counts: Indices
) -> float:
    """Take a step, and more until the share of the first errors that is left is `due`. Return that share."""
    (sizes, barrier, spans, trends, z, progress), m, share, s = path, at.s.size, 1.0, at.s
    e, w, rays, g, target, dz = np.empty(m), np.empty(m), np.empty(m), np.empty(m), np.empty(m), np.empty(m)
    while counts[STEPS_LEFT] > 0:
        _compliances(program, groups, tied, path, at, touch, e, w, rays)
        tie(program, groups, tied, at.x, rays, np.empty(m))
        factor(tied.program, tied.system, e, SLIGHT * sizes.rho)
        gap, mu, step, strain, dx, ds = gap_of(barrier, 0.0, 0.0), 0.0, 1.0, 0.0, g, g
        for corrects in (0.0, 1.0):
            for i in range(m):
                g[i] = -at.v[i]
            for k in range(len(spans)):
                head, end = spans[k, 0], spans[k, 1]
                if corrects:
                    aim(w, rays[head], mu, s, dz, ds, target, head, end)
                    for i in range(head, end):
                        g[i] -= target[i]
                else:
                    gap += z[head] * s[head] + tails(z, s, head, end)
            gather(groups, tied, at, g)
            for i in range(m):
                g[i] = -g[i]
            right = Pair(at.x, s, g, tied.r, g, g)
            dx, ds, primal, dual = direction(tied.program, tied.system, barrier, right, mu, corrects)
            fastest = max(primal, dual, 0.0)
            for k in range(len(spans)):
                head, end = spans[k, 0], spans[k, 1]
                for i in range(head, end):
                    dz[i] = -at.v[i] - z[i] - change_of(program, dx, i)
                    ds[i] += tied.ties[i] * ds[head] if i > head else 0.0
                fastest = max(fastest, rate(z, dz, head, end), rate(s, ds, head, end))
            step = min(_TO_BOUNDARY / fastest, _LONGEST) if corrects else 1 / max(fastest, 1.0)
            left, strain = gap_of(barrier, step, step), 0.0
            for k in range(len(spans)):
                for i in range(spans[k, 0], spans[k, 1]):
                    left += (z[i] + step * dz[i]) * (s[i] + step * ds[i])
            for i in groups.rows[groups.firsts[groups.cones] :]:
                strain += e[i] * ds[i] ** 2
            for k in range(groups.forms[-2]):
                i, j = program.p_rows[k], program.p_columns[k]
                strain += program.P[k] * dx[i] * dx[j] * (1.0 if i == j else 2.0)
            wanted = max(min(left / gap, 1.0) ** 3 * gap, min(_STRAIN * strain * step**2, _SLOWEST * gap))
            mu = wanted / (barrier.t.size + len(spans))
        for j in range(at.x.size):
            at.x[j] += step * dx[j]
        for k in range(len(spans)):
            head, end = spans[k, 0], spans[k, 1]
            (z_high, z_low), (s_high, s_low) = shrinkage(z, dz, step, head, end), shrinkage(s, ds, step, head, end)
            trends[2 * k] = _MEMORY * trends[2 * k] + np.log(s_low / z_high)
            trends[2 * k + 1] = _MEMORY * trends[2 * k + 1] + np.log(s_high / z_low)
            for i in range(head, end):
                ds[i] = 0.0
        for i in range(m):
            s[i] += step * ds[i] if e[i] < AT_REST else 0.0
        for k in range(barrier.t.size):
            of_t, of_z = 1 + step * barrier.dt[k] / barrier.t[k], 1 + step * barrier.dz[k] / barrier.z[k]
            barrier.t[k], barrier.z[k] = barrier.t[k] * of_t, barrier.z[k] * of_z
            trends[2 * len(spans) + k] = _MEMORY * trends[2 * len(spans) + k] + np.log(of_t / of_z)
        follow_curves(program, groups, at, touch, dx, step)
        measure_groups(program, groups, at, touch, groups.cones)
        counts[STEPS], counts[FACTORIZATIONS] = counts[STEPS] + 1, counts[FACTORIZATIONS] + 1
        counts[SOLVES], counts[STEPS_LEFT] = counts[SOLVES] + 2, counts[STEPS_LEFT] - 1
        progress[0], progress[1] = progress[0] or strain, progress[1] * (1 - step)
        share = max(max(left, strain * step**2) / progress[0], progress[1]) if progress[0] else 0.0
        if not share > due:
            break
    return share


def guess_faces(path: Path, sides: Indices, touch: Touch) -> None:
    """Guess the active set from the trends, and put each cone's point on its face."""
    barrier, (heads, ends), count = path.barrier, path.spans.T, 2 * len(path.spans)
    is_resting, is_at_apex = path.trends[count:] < 0, path.trends[:count:2] > 0
    sides.fill(FREE)
    sides[barrier.rows[is_resting]] = np.where(barrier.signs[is_resting] > 0, LOW, HIGH)
    sides[heads[~is_at_apex & (path.trends[1:count:2] < 0)]] = LOW
    sizes = ends - heads
    rows = np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes)
    touch.points[rows] = np.repeat(is_at_apex - 1.0, sizes) * path.z[rows]
