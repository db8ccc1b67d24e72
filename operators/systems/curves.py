"""The smooth convex curves of one row that a kernel knows, by number."""

import numpy as np

from ...runtime.jit import inner_kernel

STRAIGHT, NORM, ROTATED, SQUARE, LOGISTIC, EXP, ABS_POWER, POS_POWER, ENTROPY, NEG_LOG, LOW_POWER = range(11)
"""The kinds of row. Those from ENTROPY on are finite on a half-line. ROTATED is the y - z of a rotated cone."""
_SHORT = 1e-2
"""A step below this share of a curve's own scale is taken as it is."""
_DEEPEST = -50.0
"""The logarithm of the most that an entropy's point shrinks in one step, so that it cannot underflow at once."""


@inner_kernel
def is_closed(kind: int, power: float) -> bool:
    """Whether it is zero at zero, where it has no finite curvature or none at all."""
    return kind == ENTROPY or (kind >= ABS_POWER and power > 0)


@inner_kernel
def expand(kind: int, power: float, p: float) -> tuple[float, float, float]:
    """The value and two derivatives at p. Those that are infinite at the zero of a closed curve are given as zeros."""
    if (p == 0 and is_closed(kind, power)) or (p < 0 and kind == POS_POWER):
        return 0.0, 0.0, 0.0
    if kind == SQUARE:
        return p * p, 2 * p, 2.0
    if kind == LOGISTIC:
        y = np.exp(-abs(p))
        return max(p, 0.0) + np.log1p(y), (1.0 if p > 0 else y) / (1 + y), y / (1 + y) ** 2
    if kind == EXP:
        y = np.exp(p)
        return y, y, y
    if kind == ENTROPY:
        y = np.log(p)
        return p * y, y + 1, 1 / p
    if kind == NEG_LOG:
        return -np.log(p), -1 / p, 1 / p / p
    y = -(p**power) if 0 < power < 1 else abs(p) ** power
    return y, power * y / p, power * (power - 1) * y / p / p


@inner_kernel
def scale_at(kind: int, p: float) -> float:
    """The distance over which the curvature changes by about itself."""
    return np.inf if kind == SQUARE else 1.0 if kind <= EXP else abs(p)


@inner_kernel
def height(kind: int, p: float) -> float:
    """About the logarithm of what a curve contributes, for those that fade exponentially."""
    return p if kind == EXP else -abs(p) if kind == LOGISTIC else float(np.log(p)) if kind == ENTROPY else -np.inf


@inner_kernel
def moved(kind: int, power: float, p: float, u: float, faint: float) -> float:
    """Where a Newton step from p to u ends on the curve: at u, or where the slope is as foreseen, if that is nearer.

    So it stays in the domain and does not overshoot, with no line search. Circuit simulators limit a diode's step so.
    Below the height `faint` a curve counts for so little that it may move freely.
    """
    if kind in (EXP, LOGISTIC) and height(kind, p) < faint:
        edge = faint if kind == EXP else -np.sign(p) * faint
        p = min(u, edge) if kind == EXP or p < 0 else max(u, edge)
    d = u - p
    if abs(d) <= _SHORT * scale_at(kind, p):
        return u
    if kind == EXP:
        return p + np.log1p(d) if d > 0 else u
    if kind == LOGISTIC:
        low = 1 / (1 + np.exp(abs(p)))
        if d * p >= 0 or low * abs(d) >= 1:
            return u
        other = p + np.sign(d) * np.log((1 + (1 - low) * abs(d)) / (1 - low * abs(d)))
    elif kind == ENTROPY and p:
        other = p * np.exp(max(d / p, _DEEPEST))
        return float(other if d < 0 else max(u, min(other, np.exp(faint))))
    elif kind >= ENTROPY and (d > 0 or not p):
        return max(u, 0.0)
    else:
        ratio = 1 + (power - 1) * d / p
        if p == 0 or (kind == POS_POWER and (p < 0 or ratio < 0)):
            return u
        other = p * np.sign(ratio) * abs(ratio) ** (1 / (power - 1))
    return float(other) if abs(other - p) < abs(d) else u
