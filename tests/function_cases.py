"""An example of every function, with its definition written in CVXPY."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.operators import functions as F
from resolvent.operators.functions import scalar
from resolvent.operators.functions.distance import BoxedDistance
from resolvent.operators.functions.infimal_general import GeneralConvolution
from resolvent.operators.functions.order import Ordered


class Case(NamedTuple):
    function: F.Function
    value: Any = lambda x: cp.Constant(0.0)
    """The function of a CVXPY vector."""
    domain: Any = lambda x: []
    """The constraints of the closure of its domain."""


rng = np.random.default_rng(0)
w6, w3, w2 = (rng.uniform(0.5, 2, n) for n in (6, 3, 2))
c6, b6 = rng.normal(size=(2, 6))
SIGNS = np.array([1.0, -1, 1, -1, -1, 1])
ROOT = rng.normal(size=(4, 6))
P = ROOT.T @ ROOT
TILT = F.Separable(6, q=0.7, centre=b6, c=c6)
L1 = F.Separable(6, left=-0.4, right=0.4)
EDGES = np.array([0.5, 1.0, 0.0, 2.0, 0.3])
LADDER = np.array([2.0, 0.7, 0.1])


def rows(x, width):
    return cp.reshape(x, (x.size // width, width), order="C")


def symmetric(x):
    return (rows(x, 3) + rows(x, 3).T) / 2


def tilt(x):
    return 0.35 * cp.sum_squares(x - b6) + c6 @ x


def curved(phi, atom):
    """With every other parameter of a separable function in play."""
    scale = SIGNS * w6[::-1]
    f = F.Separable(6, c=c6 / 3, phi=phi, weight=w6, scale=scale, shift=b6)

    def inner(x):
        return cp.multiply(scale, x) + b6

    return Case(f, lambda x: w6 @ atom(inner(x)) + c6 @ x / 3, lambda x: [inner(x) >= 0] * phi.half_line)


def soft_threshold(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


CASES = {
    "quadratic and linear": Case(TILT, tilt),
    "kinks": Case(
        F.Separable(6, left=-w6, right=0.3, corner=b6, constant=2.0),
        lambda x: w6 @ cp.neg(x - b6) + 0.3 * cp.sum(cp.pos(x - b6)) + 2,
    ),
    "everything piecewise": Case(
        F.Separable(6, q=0.7, centre=b6, c=c6, left=-1.0, right=1.0, lower=-0.3, upper=w6).composed(SIGNS * 2, 0.1),
        lambda x: tilt(cp.multiply(2 * SIGNS, x) + 0.1) + cp.norm1(cp.multiply(2 * SIGNS, x) + 0.1),
        lambda x: [cp.multiply(2 * SIGNS, x) + 0.1 >= -0.3, cp.multiply(2 * SIGNS, x) + 0.1 <= w6],
    ),
    "half lines": Case(F.Separable(6, lower=b6), domain=lambda x: [x >= b6]),
    "huber": curved(scalar.Huber(0.6), lambda y: cp.huber(y, 0.6)),
    "logistic": curved(scalar.Logistic(), cp.logistic),
    "exp": curved(scalar.Exp(), cp.exp),
    "log": curved(scalar.NegLog(), lambda y: -cp.log(y)),
    "entropy": curved(scalar.Entropy(), lambda y: -cp.entr(y)),
    "power": curved(scalar.AbsPower(1.5), lambda y: cp.abs(y) ** 1.5),
    "cubed hinge": curved(scalar.PosPower(3.0), lambda y: cp.pos(y) ** 3),
    "squared hinge": curved(scalar.PosPower(2.0), lambda y: cp.pos(y) ** 2),
    "root": curved(scalar.LowPower(0.5), lambda y: -cp.sqrt(y)),
    "reciprocal": curved(scalar.LowPower(-1.0), cp.inv_pos),
    "xexp": Case(
        F.Separable(6, phi=F.XExp(), weight=w6 / 8, scale=0.1, shift=2.0),
        lambda x: w6 / 8 @ cp.xexp(cp.pos(x / 10 + 2)),
    ),
    "exp in a box": Case(
        F.Separable(6, q=0.7, centre=b6, c=c6, phi=scalar.Exp(), lower=-0.5, upper=0.5),
        lambda x: tilt(x) + cp.sum(cp.exp(x)),
        lambda x: [cp.abs(x) <= 0.5],
    ),
    "norm2": Case(F.Norm2(w2, 3), lambda x: w2 @ cp.norm(rows(x, 3), 2, axis=1)),
    "norm2 of pairs": Case(F.Norm2(w3, 2), lambda x: w3 @ cp.norm(rows(x, 2), 2, axis=1)),
    "norm_inf": Case(F.NormInf(w2, 3), lambda x: w2 @ cp.max(cp.abs(rows(x, 3)), axis=1)),
    "max": Case(F.SumLargest(w2, 3), lambda x: w2 @ cp.max(rows(x, 3), axis=1)),
    "sum_largest": Case(
        F.SumLargest(w2[:1], 6, 2.5), lambda x: w2[0] * (cp.sum_largest(x, 2) + cp.sum_largest(x, 3)) / 2
    ),
    "sum of all": Case(F.SumLargest(w2[:1], 6, 6.0), lambda x: w2[0] * cp.sum(x)),
    "sorted sum": Case(
        F.SortedSum(w2, LADDER - 1, False),
        lambda x: w2 @ cp.hstack([cp.dotsort(x[k : k + 3], LADDER - 1) for k in (0, 3)]),
    ),
    "sorted norm": Case(
        F.SortedSum(w2, LADDER, True),
        lambda x: w2 @ cp.hstack([cp.dotsort(cp.abs(x[k : k + 3]), LADDER) for k in (0, 3)]),
    ),
    "ball2": Case(F.Ball2(w2, 3), domain=lambda x: [cp.norm(rows(x, 3), 2, axis=1) <= w2]),
    "ball1": Case(F.Ball1(w2, 3), domain=lambda x: [cp.sum(cp.abs(rows(x, 3)), axis=1) <= w2]),
    "second-order cone": Case(F.SecondOrderCone(w2, 3), domain=lambda x: [cp.SOC(x[::3], rows(x, 3)[:, 1:], axis=1)]),
    "rotated cone": Case(
        F.RotatedCone(w2, 3), domain=lambda x: [cp.PowCone3D(2 * x[::3], x[1::3], x[2::3], np.full(2, 0.5))]
    ),
    "exponential cone": Case(F.ExponentialCone(w2, 3), domain=lambda x: [cp.ExpCone(x[::3], x[1::3], x[2::3])]),
    "power cone": Case(F.PowerCone(w2 / 3, 3), domain=lambda x: [cp.PowCone3D(x[::3], x[1::3], x[2::3], w2 / 3)]),
    "log_sum_exp": Case(F.LogSumExp(w2, 3), lambda x: w2 @ cp.log_sum_exp(rows(x, 3), axis=1)),
    "rel_entr": Case(F.RelativeEntropy(w3, 2), lambda x: w3 @ cp.rel_entr(x[::2], x[1::2]), lambda x: [x >= 0]),
    "quadratic": Case(F.Quadratic(P, 0.6), lambda x: 0.3 * cp.sum_squares(ROOT @ x)),
    "sparse quadratic": Case(F.Quadratic(sp.csr_array(P)), lambda x: 0.5 * cp.sum_squares(ROOT @ x)),
    "variation": Case(F.TotalVariation(EDGES), lambda x: EDGES @ cp.abs(cp.diff(x))),
    "order": Case(Ordered(EDGES > 0), domain=lambda x: [cp.diff(x)[np.flatnonzero(EDGES)] >= 0]),
    "distance with a few bounds": Case(
        BoxedDistance(0.8, b6, F.Separable(6, lower=np.where(np.arange(6) == 3, 2.0, -np.inf))),
        lambda x: 0.8 * cp.norm(x - b6),
        lambda x: [x[3] >= 2],
    ),
    "boxed distance": Case(
        BoxedDistance(0.8, b6, F.Separable(6, lower=np.array([-9, 0.1, -9, 2, -9, -np.inf]), upper=2.0)),
        lambda x: 0.8 * cp.norm(x - b6),
        lambda x: [x[:5] >= np.array([-9, 0.1, -9, 2, -9]), x <= 2],
    ),
    "fused": Case(
        F.Tilted(F.Chained(F.TotalVariation(EDGES), F.Separable(6, left=-0.2, right=0.5, upper=1.0)), TILT),
        lambda x: EDGES @ cp.abs(cp.diff(x)) + cp.sum(cp.scalene(x, 0.5, 0.2)) + tilt(x),
        lambda x: [x <= 1],
    ),
    "sparse group": Case(
        F.Chained(L1, F.Norm2(w2, 3)), lambda x: 0.4 * cp.norm1(x) + w2 @ cp.norm(rows(x, 3), 2, axis=1)
    ),
    "ball in the orthant": Case(
        F.Chained(F.Separable(6, lower=0.0), F.Ball2(w2[:1], 6)), domain=lambda x: [x >= 0, cp.norm(x) <= w2[0]]
    ),
    "tilted cone": Case(
        F.Tilted(F.SecondOrderCone(np.ones(1), 6), F.Separable(6, c=c6)),
        lambda x: c6 @ x,
        lambda x: [cp.SOC(x[0], x[1:])],
    ),
    "moved norm": Case(F.Moved(F.NormInf(w2[:1], 6), SIGNS, b6), lambda x: w2[0] * cp.norm_inf(x + SIGNS * b6)),
    "moved ball": Case(
        F.Moved(F.Ball1(w2[:1], 6), SIGNS, b6), domain=lambda x: [cp.norm1(cp.multiply(SIGNS, x) + b6) <= w2[0]]
    ),
    "moved log_sum_exp": Case(F.Moved(F.LogSumExp(np.ones(1), 6), -1.0, b6), lambda x: cp.log_sum_exp(b6 - x)),
    "stretched": Case(F.Stretched(F.LogSumExp(np.ones(1), 6), 1.7), lambda x: cp.log_sum_exp(1.7 * x)),
    "stretched ball": Case(F.Stretched(F.Ball2(np.ones(1), 6), 2.0), domain=lambda x: [cp.norm(x) <= 0.5]),
    "simplices": Case(
        F.Budget(F.Separable(6, lower=0.0), np.ones(6), np.array([0, 2, 6]), w2, w2),
        domain=lambda x: [x >= 0, cp.sum(x[:2]) == w2[0], cp.sum(x[2:]) == w2[1]],
    ),
    "budget": Case(
        F.Budget(
            F.Separable(6, q=w6, c=c6, left=-0.3, right=0.3, upper=1.0),
            *(SIGNS * w6, np.array([0, 6]), np.array([0.5]), np.array([0.8])),
        ),
        lambda x: w6 @ x**2 / 2 + c6 @ x + 0.3 * cp.norm1(x),
        lambda x: [x <= 1, (SIGNS * w6) @ x >= 0.5, (SIGNS * w6) @ x <= 0.8],
    ),
    "half space": Case(
        F.Budget(F.Separable(6), c6, np.array([0, 6]), np.array([-np.inf]), np.array([-1.0])),
        domain=lambda x: [c6 @ x <= -1],
    ),
    "semidefinite": Case(F.Eigenvalues(F.Separable(3, lower=0.0), 3, False), domain=lambda x: [symmetric(x) >> 0]),
    "lambda_max": Case(
        F.Eigenvalues(F.SumLargest(w2[:1], 3), 3, True),
        lambda x: w2[0] * cp.lambda_max(symmetric(x)),
        lambda x: [cp.upper_tri(rows(x, 3) - rows(x, 3).T) == 0],
    ),
    "log_det": Case(
        F.Eigenvalues(F.Separable(3, phi=scalar.NegLog()), 3, False),
        lambda x: -cp.log_det(symmetric(x)),
        lambda x: [symmetric(x) >> 0],
    ),
    "symmetric": Case(F.SymmetricMatrices(1, 3), domain=lambda x: [cp.upper_tri(rows(x, 3) - rows(x, 3).T) == 0]),
    "nuclear": Case(
        F.SingularValues(F.Separable(2, left=-0.8, right=0.8), 2, 3), lambda x: 0.8 * cp.normNuc(rows(x, 3))
    ),
    "sigma_max": Case(F.SingularValues(F.NormInf(np.ones(1), 2), 3, 2), lambda x: cp.sigma_max(rows(x, 2))),
    "nuclear ball": Case(
        F.SingularValues(F.Ball1(np.ones(1), 2), 2, 3), domain=lambda x: [cp.normNuc(rows(x, 3)) <= 1]
    ),
    "infimal": Case(
        F.InfimalConvolution(L1, w6), lambda x: sum(w * cp.huber(x[i], 0.4 / w) / 2 for i, w in enumerate(w6))
    ),
    "infimal with a kink": Case(
        GeneralConvolution(L1, w6, F.Separable(6, left=-0.1, right=0.1)),
        lambda x: 0.1 * cp.norm1(x) + sum(w * cp.huber(x[i], 0.3 / w) / 2 for i, w in enumerate(w6)),
    ),
    "custom prox": Case(
        F.Custom((2, 3), 1.5, lambda X: np.abs(X).sum(), None, soft_threshold, None), lambda x: 1.5 * cp.norm1(x)
    ),
    "custom smooth": Case(
        F.Custom((6,), 1.5, lambda x: x @ x, lambda x: 2 * x, lambda v, t: v / (1 + 2 * t), 2.0),
        lambda x: 1.5 * cp.sum_squares(x),
    ),
    "blocks": Case(
        F.Blocks(
            7, [F.Block(slice(0, 2), F.Ball2(np.ones(1), 2)), F.Block(np.array([6, 3, 4]), F.SumLargest(w2[:1], 3))]
        ),
        lambda x: w2[0] * cp.max(x[[6, 3, 4]]),
        lambda x: [cp.norm(x[:2]) <= 1],
    ),
}
OPERATORS = {"inverse": F.Inverse(L1), "resolvent": F.Resolvent(6, soft_threshold)}
every_case = pytest.mark.parametrize("name", CASES)


def points(f, count=3):
    return 2 * np.random.default_rng(1).normal(size=(count, f.size))


def factors(f):
    if isinstance(f, F.Blocks):
        return f.pooled(np.linspace(0.3, 3, f.size))
    return np.repeat(np.linspace(0.3, 3, f.size // f.width), f.width)


def value_at(case, v):
    return float(case.value(cp.Constant(v)).value)
