"""Lu and Mei's algorithms, and those that they compare with, against their formulas."""

from itertools import count, islice

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import resolvent as rv
from resolvent.backends.methods.extrapolation.pd_extrapolation import PDExtrapolation

norm = np.linalg.norm
RNG = np.random.default_rng(2)
G, q = RNG.standard_normal((6, 6)), 8 * RNG.standard_normal(6)
METHODS = "pd_extrapolation", "frbs", "mfbs", "golden_ratio"


def F(x):
    """Strongly monotone with modulus 1/2, and only locally Lipschitz."""
    return (G - G.T) @ x + x**3 + x / 2 + q


def J(v, step=None):
    return np.maximum(v, 0)


def algorithm_1(F, x, mu, gamma0=0.1, delta=0.9, nu=0.5, eta=0.33, grow_every=1):
    """The iterates, each with its vector (7)."""
    before, last, failed = x, gamma0, -np.inf
    for t in count():
        gamma = min(gamma0, last / delta if t >= failed + grow_every else last)
        while True:
            beta = last / gamma / (1 + 2 * mu * last / (1 - eta))
            alpha = eta * gamma * beta / last
            new = J(x + alpha * (x - before) - gamma * (F(x) + beta * (F(x) - F(before))))
            if norm(F(new) - F(x) - eta / gamma * (new - x)) <= nu * (1 - eta) / gamma * norm(new - x):
                break
            gamma, failed = gamma * delta, t
        yield new, (x - new + alpha * (x - before)) / gamma + F(new) - F(x) - beta * (F(x) - F(before))
        before, x, last = x, new, gamma


def algorithm_2(z, rho=10.0, tau=0.09, zeta=9.0, sigma=0.1, **inner):
    while True:
        for x, vector in algorithm_1(lambda x, z=z, rho=rho: F(x) + (x - z) / rho, z, 1 / rho, **inner):
            yield x
            if norm(vector) <= tau:
                break
        z, rho, tau = x, rho * zeta, tau * sigma


def frbs(x, step=0.1):
    before = x
    while True:
        last, step = step, step / 0.9
        while True:
            new = J(x - step * F(x) - last * (F(x) - F(before)))
            if step * norm(F(new) - F(x)) <= 0.25 * norm(new - x):
                break
            step *= 0.9
        before, x = x, new
        yield x


def mfbs(x):
    while True:
        step = 0.1
        while step * norm(F(y := J(x - step * F(x))) - F(x)) > 0.5 * norm(y - x):
            step *= 0.9
        yield y
        x = J(y - step * (F(y) - F(x)))


def golden_ratio(x, step=0.1, largest=0.12, phi=1.5):
    average, theta = x, 1.0
    while True:
        before, x = x, J(average - step * F(x))
        yield x
        local = phi * theta * norm(x - before) ** 2 / (4 * step * norm(F(x) - F(before)) ** 2)
        last, step = step, min((1 / phi + 1 / phi**2) * step, local, largest)
        average, theta = ((phi - 1) * x + average) / phi, phi * step / last


START = np.zeros(6)
OTHERS = {"gamma0": 0.5, "delta": 0.7, "nu": 0.4, "eta": 0.2, "zeta": 2.0, "sigma": 0.3}


@pytest.mark.parametrize(
    ("method", "options", "paper"),
    [
        ("pd_extrapolation", {"mu": 0.5}, lambda: (x for x, _ in algorithm_1(F, START, 0.5))),
        ("pd_extrapolation", {}, lambda: algorithm_2(START)),
        ("pd_extrapolation", {"rho0": 1, "tau0": 1, **OTHERS}, lambda: algorithm_2(START, 1, 1, **OTHERS)),
        ("pd_extrapolation", {"grow_every": 4}, lambda: algorithm_2(START, grow_every=4)),
        ("frbs", {}, lambda: frbs(START)),
        ("mfbs", {}, lambda: mfbs(START)),
        ("golden_ratio", {"step": 0.1, "largest_step": 0.12}, lambda: golden_ratio(START)),
    ],
)  # fmt: skip
def test_plain_iterates_are_the_papers(method, options, paper):
    x, seen = rv.Variable(6, nonneg=True), []
    with pytest.warns(rv.ConvergenceWarning):
        rv.Problem(rv.VariationalInequality(F, x)).solve(
            method=method, plain=True, epsilon=1e-300, max_iters=40, callback=lambda p: seen.append(p.x), **options
        )
    assert_allclose(seen, list(islice(paper(), 40)), rtol=0, atol=1e-9)


def test_the_vector_7_lies_in_f_plus_b():
    offers = PDExtrapolation(plain=True, mu=0.5).iterate(rv.Inclusion(F, J, size=6), rv.Start(START, np.empty(0)))
    for offer, (_, vector) in islice(zip(offers, algorithm_1(F, START, 0.5), strict=True), 40):
        candidate = offer()
        assert_allclose(F(candidate.x) + candidate.u, vector, atol=1e-8)
        assert np.all(candidate.u <= 0) and np.all(candidate.u[candidate.x > 0] == 0)
    assert candidate.u.any() and candidate.x.any()


def test_algorithm_1_converges_linearly():
    """Each three further digits cost about as many iterations as the three before."""
    inclusion = rv.Inclusion(F, J, size=6, strong=0.5)
    counts = [
        rv.solve_inclusion(inclusion, method="pd_extrapolation", plain=True, epsilon=epsilon).iterations
        for epsilon in (1e-3, 1e-6, 1e-9)
    ]
    assert 0 < counts[2] - counts[1] <= 1.5 * (counts[1] - counts[0])


@pytest.mark.parametrize("options", [{}, {"nu": 0.3}])
def test_the_default_search_seldom_wastes_an_evaluation(options):
    """The paper's takes two an iteration."""
    result = rv.solve_inclusion(rv.Inclusion(F, J, size=6), method="pd_extrapolation", tol=1e-9, **options)
    assert result.status == "optimal" and result.evaluations["F"] < 1.5 * result.iterations


@pytest.mark.parametrize("method", METHODS)
def test_epsilon_bounds_the_absolute_residual(method):
    result = rv.solve_inclusion(rv.Inclusion(lambda x: 1e3 * F(x), J, size=6), method=method, epsilon=1e-7)
    value = 1e3 * F(result.x)
    assert result.status == "optimal"
    assert norm(np.where(result.x > 0, value, np.minimum(value, 0))) <= 1e-7


@pytest.mark.parametrize("method", METHODS)
def test_restarts_solve_a_matrix_game(method):
    M = np.random.default_rng(5).standard_normal((12, 9))
    x, y = rv.Variable(12, nonneg=True), rv.Variable(9, nonneg=True)
    game = rv.Problem(rv.MinMax(x @ M @ y, minimize=[x], maximize=[y]), [rv.sum(x) == 1, rv.sum(y) == 1])
    game.solve(method=method, max_iters=5000)
    rows, total = np.c_[M.T, -np.ones(9)], [[1] * 12 + [0]]
    best = scipy.optimize.linprog(np.eye(13)[12], rows, np.zeros(9), total, [1], [(0, None)] * 12 + [(None, None)])
    assert game.status == "optimal"
    assert game.value == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("pd_extrapolation", {"nu": 0.6}, "ν ≤ 1/2"),
        ("pd_extrapolation", {"eta": 0.34}, r"η < ν / \(1 \+ ν\), but η = 0.34"),
        ("pd_extrapolation", {"sigma": 0.2}, "σ < 1/ζ"),
        ("pd_extrapolation", {"delta": 1.0, "check_steps": False}, "delta < 1"),
        ("pd_extrapolation", {"grow_every": 0.5}, "whole number"),
        ("frbs", {"delta": 1.0}, "δ < 1"),
        ("mfbs", {"theta": 1.0}, "θ < 1"),
        ("mfbs", {"beta": -0.5}, "positive"),
        ("golden_ratio", {"phi": 1.7}, "φ = 1.7"),
    ],
)
def test_parameters_are_checked(method, options, message):
    with pytest.raises(rv.MethodError, match=message):
        rv.solve_inclusion(rv.Inclusion(F, J, size=6), method=method, **options)
