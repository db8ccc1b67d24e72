"""The barrier f(z) = −log ψ(z) − Σ cᵢ log |zᵢ| of a dual cone, for z = (u, v, w). It has degree 3.

An α of zero stands for the exponential cone, with ψ = v − u − u log(−w / u) and c = (1, 0, 1). A power cone has
ψ = (u / α)^2α (v / β)^2β − w² and c = (β, α, 0), where β = 1 − α.
"""

import numpy as np

from .....runtime.jit import exact_kernel
from .vectors import Square, Triple, dot, mix, times

_NEWTON_STEPS, _SETTLED = 8, 1e-9
"""The slopes of the scalar equations vary little, so a step of this relative length leaves full precision."""


@exact_kernel
def _margin(alpha: float, z: Triple) -> tuple[float, Triple, Square, Triple]:
    """ψ with its gradient and Hessian, and the cᵢ / zᵢ."""
    (u, v, w), beta = z, 1 - alpha
    if alpha == 0:
        log = np.log(-w / u)
        bends = (1 / u, 0.0, -1 / w), (0.0, 0.0, 0.0), (-1 / w, 0.0, u / (w * w))
        return v - u - u * log, (-log, 1.0, -u / w), bends, (1 / u, 0.0, 1 / w)
    p, a, b = (u / alpha) ** (2 * alpha) * (v / beta) ** (2 * beta), 2 * alpha / u, 2 * beta / v
    bends = (p * a * (a - 1 / u), p * a * b, 0.0), (p * a * b, p * b * (b - 1 / v), 0.0), (0.0, 0.0, -2.0)
    return p - w * w, (p * a, p * b, -2 * w), bends, (beta / u, alpha / v, 0.0)


@exact_kernel
def _over(c: Triple, z: Triple) -> Triple:
    return c[0] / z[0], c[1] / z[1] if c[1] else 0.0, c[2] / z[2] if c[2] else 0.0


@exact_kernel
def shadow_of_dual(alpha: float, z: Triple) -> Triple:
    """−∇f(z), which is NaN outside the dual cone."""
    psi, slope, _, logs = _margin(alpha, z)
    is_inside = psi > 0 and (z[0] < 0 < z[2] if alpha == 0 else z[0] > 0 and z[1] > 0)
    return mix(1 / psi if is_inside else np.nan, slope, 1.0, logs)


@exact_kernel
def hessian(alpha: float, z: Triple) -> Square:
    psi, g, bends, logs = _margin(alpha, z)
    own, k = _over(logs, z), 1 / psi
    return (
        mix(1.0, mix(g[0] * k * k, g, -k, bends[0]), own[0], (1.0, 0.0, 0.0)),
        mix(1.0, mix(g[1] * k * k, g, -k, bends[1]), own[1], (0.0, 1.0, 0.0)),
        mix(1.0, mix(g[2] * k * k, g, -k, bends[2]), own[2], (0.0, 0.0, 1.0)),
    )


@exact_kernel
def third_derivative(alpha: float, z: Triple, a: Triple, b: Triple) -> Triple:
    """∇³f(z)[a, b]."""
    (psi, g, bends, logs), (u, v, w) = _margin(alpha, z), z
    if alpha == 0:
        last = a[2] * b[2] / (w * w)
        own = last - a[0] * b[0] / (u * u), 0.0, (a[0] * b[2] + a[2] * b[0]) / (w * w) - 2 * u * last / w
    else:  # through the derivatives of log(ψ + w²)
        first = 2 * alpha / u, 2 * (1 - alpha) / v, 0.0
        on_a = -first[0] * a[0] / u, -first[1] * a[1] / v, 0.0
        on_b = -first[0] * b[0] / u, -first[1] * b[1] / v, 0.0
        third = -2 * on_a[0] * b[0] / u, -2 * on_a[1] * b[1] / v, 0.0
        own = mix(dot(first, a) * dot(first, b) + dot(on_a, b), first, 1.0, third)
        own = mix(psi + w * w, own, psi + w * w, mix(dot(first, a), on_b, dot(first, b), on_a))
    k, bent_a, c = 1 / psi, times(bends, a), _over(_over(logs, z), z)
    along_a, along_b = k * dot(g, a), k * dot(g, b)
    total = mix(k * (k * dot(bent_a, b) - 2 * along_a * along_b), g, -k, own)
    total = mix(1.0, total, k, mix(along_a, times(bends, b), along_b, bent_a))
    return mix(1.0, total, -2.0, (c[0] * a[0] * b[0], c[1] * a[1] * b[1], c[2] * a[2] * b[2]))


@exact_kernel
def shadow_of_slack(alpha: float, s: Triple) -> Triple:
    """The z with −∇f(z) = s, which is NaN outside the cone."""
    (x, y, t), beta = s, 1 - alpha
    if alpha == 0:  # with r = −1 / (u y), the equations reduce to r + log(1 + r) = depth
        depth = np.log(t / y) - x / y
        r = depth / 2 if y > 0 and depth > 0 else np.nan
        for _ in range(_NEWTON_STEPS):
            step = (depth - r - np.log1p(r)) / (1 + 1 / (1 + r))
            r += step
            if not abs(step) > _SETTLED * r:
                break
        u, w = -1 / (r * y), (1 + 1 / r) / t
        return u, 1 / y + u + u * np.log(-w / u), w
    # With e = ψ / w², they reduce to 2α log(1 + a e) + 2β log(1 + b e) − log(1 + e) = depth.
    a, b = (1 + alpha) / (2 * alpha), (1 + beta) / (2 * beta)
    depth = -2 * np.log(max(abs(t) / (x**alpha * y**beta), 1e-30))
    level = depth / 2 if x > 0 and y > 0 and depth > 0 else np.nan
    for _ in range(_NEWTON_STEPS):  # Newton's method in log(1 + e)
        e = np.expm1(level)
        value = 2 * alpha * np.log1p(a * e) + 2 * beta * np.log1p(b * e) - level
        step = (depth - value) / ((1 + e) * ((1 + alpha) / (1 + a * e) + (1 + beta) / (1 + b * e)) - 1)
        level += step
        if not abs(step) > _SETTLED * level:
            break
    e = np.expm1(level)
    u, v = (1 + alpha + 2 * alpha / e) / x, (1 + beta + 2 * beta / e) / y
    return u, v, -t * (u / alpha) ** (2 * alpha) * (v / beta) ** (2 * beta) * e / (2 + 2 * e)
