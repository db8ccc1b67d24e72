"""The faces of norms, cones and other functions of groups. Each takes the point p and a subgradient s there."""

import numpy as np

from ...arrays import Array, Indices, Mask
from ..cones import Cone, ExponentialCone, PowerCone, RotatedCone, SecondOrderCone
from ..entropies import LogSumExp, RelativeEntropy
from ..norms import Norm2, NormInf, Polyhedral, SumLargest, lengths
from ..sorted import SortedSum
from .face import Face, held


def _places(P: Array) -> Indices:
    return np.arange(P.size).reshape(P.shape)


def _pairs(size: int, one: Indices, other: Indices, ratio: Array, e: Array) -> Face:
    """Rows dp[one] - ratio dp[other]."""
    return Face.of_rows(size, np.column_stack([one, other]), np.column_stack([np.ones(one.size), -ratio]), e)


def _normals(S: Array, where: Mask) -> Face:
    """The argument stays on the boundary."""
    return Face.of_rows(S.size, _places(S)[where], S[where] / lengths(S[where])[:, None], 0.0)


def of_norm(f: Norm2, p: Array, s: Array) -> Face:
    length = np.repeat(lengths(f.groups(p)), f.width)
    return Face.of_entries(length / np.repeat(f.numbers, f.width), np.where(length > 0, p / length, 0.0), f.width)


def of_log_sum_exp(f: LogSumExp, p: Array, s: Array) -> Face:
    return Face.of_entries(1 / s, np.ones(s.size), f.width)


def of_relative_entropy(f: RelativeEntropy, p: Array, s: Array) -> Face:
    (x, y), at = f.groups(p).T, _places(f.groups(p))
    curved = _pairs(p.size, at[:, 0], at[:, 1], x / y, np.where((x > 0) & (y > 0), x, np.inf))
    return Face.joined(curved, Face.of_entries(held(p == 0)))


def _ladder(f: Polyhedral) -> tuple[Array, bool]:
    """The weight of the k-th largest entry, and whether it is of magnitudes."""
    if isinstance(f, SortedSum):
        return f.ladder, f.magnitudes
    return np.clip((f.k if isinstance(f, SumLargest) else 1) - np.arange(f.width), 0, 1), isinstance(f, NormInf)


def of_polyhedral(f: Polyhedral, p: Array, near: Array) -> Face:
    """Equal entries stay equal where the ladder falls among them."""
    (ladder, of_magnitudes), P = _ladder(f), f.groups(p)
    order = np.take_along_axis(_places(P), np.argsort(-(np.abs(P) if of_magnitudes else P), axis=1), 1).ravel()
    signs = np.sign(p[order]) if of_magnitudes else np.ones(p.size)
    sizes, rungs, near = signs * p[order], np.tile(ladder, len(P)), near[order]
    begins = (np.diff(sizes, prepend=0.0) < -near) | (np.arange(p.size) % f.width == 0)
    starts, run = np.flatnonzero(begins), np.cumsum(begins) - 1
    first, last = starts[run], np.append(starts[1:], p.size)[run] - 1
    at_zero = of_magnitudes & (sizes[last] <= near) & (rungs[first] > 0)
    tied = ~begins & ~at_zero & (rungs[first] != rungs[last])
    ties = _pairs(p.size, order, order[first], signs * signs[first], held(tied))
    return Face.joined(ties, Face.of_rows(p.size, order[:, None], np.ones((p.size, 1)), held(at_zero)))


def _of_second_order(P: Array, S: Array, edge: Mask) -> tuple[Mask, Face]:
    e, direction = np.full(P.shape, np.inf), np.zeros(P.shape)
    e[edge, 1:], direction[edge, 1:] = -P[edge, :1] / S[edge, :1], P[edge, 1:] / P[edge, :1]
    return edge, Face.of_entries(e.ravel(), direction.ravel(), P.shape[1])


def _of_rotated(P: Array, S: Array, edge: Mask) -> tuple[Mask, Face]:
    """The smaller head is ‖x‖² over twice the larger."""
    at, groups, larger = _places(P)[edge], np.flatnonzero(edge), np.argmax(P[edge, :2], axis=1)
    head, tail = P[groups, larger], P.shape[1] - 2
    e, heads = np.repeat(-head / S[groups, 1 - larger], tail), np.repeat(at[:, 0] + larger, tail)
    return edge, _pairs(P.size, at[:, 2:].ravel(), heads, (P[edge, 2:] / head[:, None]).ravel(), np.abs(e))


def _of_exponential(P: Array, S: Array, edge: Mask) -> tuple[Mask, Face]:
    (x, y, z), at = P.T, _places(P)
    curved = edge & (y > 0) & (z > 0)
    bend = _pairs(P.size, at[:, 0], at[:, 1], x / y, np.where(curved, np.abs(y / S[:, 0]), np.inf))
    return curved, Face.joined(bend, Face.of_entries(held((edge & ~curved)[:, None] & (P == 0))))


def _of_power(P: Array, S: Array, edge: Mask, alpha: Array) -> tuple[Mask, Face]:
    """Where a head is zero it bounds a power of |z|, whose curvature there is none, finite or infinite."""
    (x, y, z), at = P.T, _places(P)
    curved = edge & (x > 0) & (y > 0)
    e = np.where(curved, x * x / (alpha * (1 - alpha) * np.abs(z * S[:, 2])), np.inf)
    flat, share = held((edge & ~curved)[:, None] & (P == 0)).reshape(P.shape), np.where(x > 0, 1 - alpha, alpha)
    square = (x + y) / (2 * np.abs(S[:, 0] + S[:, 1]))
    flat[:, 2] = np.where(edge & ~curved, np.select([share > 0.5, share == 0.5], [0.0, square], np.inf), np.inf)
    return curved, Face.joined(_pairs(P.size, at[:, 0], at[:, 1], x / y, e), Face.of_entries(flat.ravel()))


def of_cone(f: Cone, p: Array, s: Array) -> Face:
    P, S = f.groups(p), f.groups(s)
    at_apex = np.count_nonzero(P, axis=1) == 0
    edge = (np.count_nonzero(S, axis=1) > 0) & ~at_apex
    if isinstance(f, PowerCone):
        smooth, rest = _of_power(P, S, edge, f.numbers)
    else:
        rules = {SecondOrderCone: _of_second_order, RotatedCone: _of_rotated, ExponentialCone: _of_exponential}
        smooth, rest = rules[type(f)](P, S, edge)
    return Face.joined(_normals(S, smooth), Face.of_entries(held(np.repeat(at_apex, f.width))), rest)
