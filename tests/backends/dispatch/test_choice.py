"""The first method that prices lead to, for models whose best method is plain; and the limits of pricing."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv


def lasso(rng):
    x = rv.Variable(800)
    return rv.Problem(rv.Minimize(rv.sum_squares(rng.normal(size=(200, 800)) @ x - 1) + rv.norm1(x)))


def trend(rng):
    x = rv.Variable(5000)
    return rv.Problem(rv.Minimize(rv.sum_squares(x - rng.normal(size=5000)) + 100 * rv.norm1(rv.diff(x, 2))))


def monotone(rng):
    x = rv.Variable(5000)
    return rv.Problem(rv.Minimize(rv.sum_squares(x - rng.normal(size=5000))), [x[1:] >= x[:-1]])


def classifier(rng):
    A, w = sp.random_array((3000, 5000), density=0.004, rng=rng), rv.Variable(5000)
    return rv.Problem(rv.Minimize(rv.sum(rv.pos(1 - A @ w)) + rv.sum_squares(w)))


def low_rank(rng):
    L, M = rv.Variable((80, 80)), rng.normal(size=(80, 80))
    return rv.Problem(rv.Minimize(rv.normNuc(L) + 0.1 * rv.sum(rv.abs(M - L))))


FIRST = {lasso: "fista", trend: "interior_point", monotone: "fista", classifier: "dual_coordinate"}


@pytest.mark.parametrize(("build", "method"), [*FIRST.items(), (low_rank, "douglas_rachford")])
def test_the_first_method(build, method):
    lines = build(np.random.default_rng(0)).explain().splitlines()
    assert lines[-2].startswith(f"Method: {method},")
    assert lines[-1].startswith(f"Prices: {method} ")


def covariance(rng):
    w = rv.Variable(600, nonneg=True)
    return rv.Problem(rv.Minimize(rv.quad_form(w, np.cov(rng.normal(size=(600, 900))))), [rv.sum(w) == 1])


def blurred_wavelets(rng):
    blur = sp.diags_array([1.0, 4, 6, 4, 1], offsets=range(-2, 3), shape=(256, 256))
    pairs, X = sp.vstack([sp.kron(sp.eye_array(128), [[1, sign]]) for sign in (1, -1)]), rv.Variable((256, 256))
    fit = rv.sum_squares(blur @ X @ blur.T - rng.normal(size=X.shape))
    return rv.Problem(rv.Minimize(fit + rv.sum(rv.abs(pairs @ X @ pairs.T))))


@pytest.mark.parametrize("build", [lasso, classifier, covariance, blurred_wavelets])
def test_floors_spare_the_pricing_of_methods_that_factor(build):
    prices = build(np.random.default_rng(0)).explain().splitlines()[-1]
    assert "interior_point at least" in prices and "douglas_rachford at least" in prices


def market(side):
    """Prices follow the totals that leave and arrive, so F is a diagonal and a part of low rank."""
    rng, Q = np.random.default_rng(1), rv.Variable((side, side), nonneg=True)
    slopes, freight = rng.uniform(2, 8, (side, side)) / side + 2 * np.eye(side), rng.uniform(10, 25, (side, side))
    supply, demand = slopes @ rv.sum(Q, axis=1), 300 - slopes.T @ rv.sum(Q, axis=0)
    F = rv.reshape(supply, (side, 1), order="C") + 0.1 * Q + freight - rv.reshape(demand, (1, side), order="C")
    return rv.Problem(rv.VariationalInequality(F, Q)), Q, F


def test_an_operator_of_low_rank_is_not_written_out():
    market(70)[0].solve(method="douglas_rachford")  # compiles the kernels
    problem, Q, F = market(70)
    tracemalloc.start()
    problem.solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.status == "optimal"
    assert peak < Q.size**2
    assert np.abs(np.minimum(Q.value, F.value)).max() < 1e-2


def test_a_few_full_rows_among_short_ones_do_not_look_like_a_full_factor():
    rng, w = np.random.default_rng(0), rv.Variable(1500, nonneg=True)
    risk = rv.norm(rv.hstack([0.05 * rng.standard_normal((25, 1500)) @ w, rv.multiply(rng.uniform(0.1, 1, 1500), w)]))
    gain = rng.random(1500) @ w - rv.norm(rv.multiply(rng.uniform(0.1, 1, 1500), w))
    assert "Method: interior_point" in rv.Problem(rv.Maximize(gain), [risk <= 0.05, rv.sum(w) == 1]).explain()


def test_a_smooth_term_under_total_variation_gets_sweeps():
    blur, X = sp.diags_array([1.0, 2, 1], offsets=[-1, 0, 1], shape=(64, 64)) / 4, rv.Variable((64, 64))
    fit = rv.sum_squares(blur @ X @ blur - np.random.default_rng(0).random((64, 64)))
    assert "Method: nested_fista" in rv.Problem(rv.Minimize(fit + 0.1 * rv.tv(X))).explain()
