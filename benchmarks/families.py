"""For each family of methods, a model of the kind that it is meant for, beside the best method of any other."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from everyday import FIRST
from measuring import header, row, timed
from models import WORKLOADS

import resolvent as rv

RIVALS = "fista", "nested_fista", "pdhg", "pd3o", "douglas_rachford", "partial_inverse", "pd_extrapolation"
RIVALS += ("interior_point",)
_LONGEST, _PATIENCE = 20.0, 4
"""A rival gets the second times the seconds that the family's method took."""


def image_classifier(side=64, samples=8000):
    """A logistic loss of a sparse matrix, with ℓ1 and total variation: too large to factor, and with no joint prox."""
    rng, W = np.random.default_rng(0), rv.Variable((side, side))
    A, truth = sp.random_array((samples, W.size), density=0.01, rng=rng, format="csr"), np.zeros(W.shape)
    truth[10:30, 15:40], truth[40:55, 5:25] = 2, -3
    margins = rv.multiply(np.sign(A @ truth.ravel() + rng.standard_normal(samples)), A @ rv.vec(W, order="C"))
    return rv.Problem(rv.Minimize(rv.sum(rv.logistic(-margins)) + 0.2 * rv.sum(rv.abs(W)) + 0.2 * rv.tv(W)))


def lasso_on_a_subspace(n=1000, p=1500, m=100):
    """Briceño-Arias, Deride and López-Rivera's (4.1)."""
    rng, x = np.random.default_rng(0), rv.Variable(n)
    fit = 0.5 * rv.sum_squares(rng.random((p, n)) @ x - rng.random(p))
    return rv.Problem(rv.Minimize(rv.norm1(x) + fit), [rng.random((m, n)) @ x == 0])


def nonlinear_complementarity(n=500):
    rng, x = np.random.default_rng(0), rv.Variable(n, nonneg=True)
    G, q = rng.standard_normal((n, n)), 8 * rng.standard_normal(n)
    return rv.Problem(rv.VariationalInequality((G - G.T) @ x + rv.power(x, 3) + q, x))


CASES = {
    "fista": partial(WORKLOADS["lasso"], rv),
    "nested_fista": image_classifier,
    "douglas_rachford": partial(WORKLOADS["graphical_lasso"], rv),
    "partial_inverse": lasso_on_a_subspace,
    "pd_extrapolation": nonlinear_complementarity,
    "interior_point": partial(FIRST["tail_risk"], rv),
}


def seconds_of(build, method, limit):
    try:
        seconds, problem = timed(build, 2, method=method, time_limit=limit)
    except (rv.MethodError, MemoryError):
        return np.inf
    return seconds if problem.status == "optimal" else np.inf


def families():
    header("method", "model", "seconds", "best other", "seconds", "auto", "seconds")
    for method, build in CASES.items():
        own, (auto, problem) = seconds_of(build, method, _LONGEST), timed(build, 2, time_limit=_LONGEST)
        limit = min(_PATIENCE * own, _LONGEST)
        least, rival = min((seconds_of(build, other, limit), other) for other in RIVALS if other != method)
        name = getattr(build, "func", build).__name__
        row(method, name, own, rival if least < np.inf else "none", least, problem.result.method, auto)
