"""The arguments of a solve, what it reports, and which method it picks."""

import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv

RNG = np.random.default_rng(24)
A, b = RNG.standard_normal((12, 6)), RNG.standard_normal(12)


def three_terms():
    x = rv.Variable(6, name="x")
    return rv.Problem(rv.Minimize(rv.sum_squares(A @ x - b) + rv.norm1(x) + rv.norm_inf(A[:3] @ x)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "pdgh"}, "Unknown method 'pdgh'. Did you mean 'pdhg'"),
        ({"method": "pd3o", "relaxtion": 1.0}, "Did you mean 'relaxation'"),
        ({"max_itres": 5}, "Did you mean 'max_iters'"),
        ({"solver": "SCSS"}, "method="),
        ({"tol": 0}, "tol must be"),
        ({"max_iters": 2.5}, "max_iters must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"method": "pdhg", "tau": -1.0}, "tau of pdhg must be positive"),
        ({"method": "fista"}, r"fista cannot take this model: norm_inf\(.*These methods can: .*pd3o"),
    ],
)
def test_bad_arguments_are_refused_before_any_iteration(arguments, words):
    problem = three_terms()
    with pytest.raises(ValueError, match=words):
        problem.solve(**arguments)
    assert problem.result is None and problem.variables()[0].value is None


def test_a_parameter_without_a_value_is_named():
    problem = rv.Problem(rv.Minimize(rv.square(rv.Variable() - rv.Parameter(name="target"))))
    with pytest.raises(ValueError, match="parameter target has no value"):
        problem.solve()


def test_explain_says_where_each_term_went():
    lines = three_terms().explain("pd3o").splitlines()
    assert lines[1].startswith("  F: sum_squares(") and lines[2].startswith("  B: norm1(x)")
    assert lines[4].startswith("  C: norm_inf(") and lines[-1].startswith("Method: pd3o")


def test_the_result_counts_the_evaluations():
    problem = three_terms()
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(method="pd3o", plain=True, max_iters=9)
    assert problem.result.evaluations == dict.fromkeys(["F", "B", "C", "A", "AT"], 9)
    assert problem.result.history[-1].iteration == 9


def test_degenerate_models():
    x, empty = rv.Variable(3), rv.Variable(0)
    assert rv.Problem(rv.Minimize(7)).solve() == 7
    assert rv.Problem(rv.Minimize(rv.sum(empty) + rv.sum_squares(x[3:]) + rv.sum(x)), [x[:0] == 1, x >= 2]).solve() == 6
    assert rv.Problem(None, [A[:2, :3] @ x == b[:2], True]).solve() == 0
    assert A[:2, :3] @ x.value == pytest.approx(b[:2], abs=1e-5)


def sparse_fit(m, rng):
    X = rng.standard_normal((200, 1200))
    y, w, bias = X[:, :8].sum(axis=1) + 3, m.Variable(1200), m.Variable()
    return m.sum_squares(X @ w + bias - y) + 30 * m.norm1(w)


def grouped_fit(m, rng):
    X, W = rng.standard_normal((200, 1200)), m.Variable((300, 4))
    return m.sum_squares(X @ m.vec(W, order="C") - X[:, :8].sum(axis=1)) + 60 * m.sum(m.norm(W, 2, axis=1))


def hinge(m, rng):
    X, w = rng.standard_normal((400, 10)), m.Variable(10)
    return m.sum(m.pos(1 - m.multiply(np.sign(X[:, 0] + rng.standard_normal(400)), X @ w))) + m.sum_squares(w)


def median_fit(m, rng):
    X = rng.standard_normal((400, 10))
    return m.norm1(X @ m.Variable(10) - rng.standard_cauchy(400))


def denoising(m, rng):
    X = m.Variable((24, 24))
    return m.sum_squares(X - rng.random((24, 24))) + 0.2 * m.tv(X)


@pytest.mark.parametrize(
    ("cost", "method", "chosen"),
    [
        (sparse_fit, "auto", "fista"),
        (grouped_fit, "auto", "fista"),
        (hinge, "auto", "dual_coordinate"),
        (hinge, "semismooth_newton", "semismooth_newton"),
        (median_fit, "semismooth_newton", "semismooth_newton"),
        (denoising, "dual_fista", "dual_fista"),
    ],
)
def test_engines_agree_with_cvxpy(cost, method, chosen):
    optimum = cp.Problem(cp.Minimize(cost(cp, np.random.default_rng(0)))).solve(solver="SCS", eps=1e-8)
    problem = rv.Problem(rv.Minimize(cost(rv, np.random.default_rng(0))))
    assert problem.solve(method=method) == pytest.approx(optimum, rel=2e-6)
    assert (problem.status, problem.result.method) == ("optimal", chosen)


def test_auto_changes_engine_when_progress_stalls():
    rng = np.random.default_rng(0)
    U, V = np.linalg.qr(rng.standard_normal((60, 30)))[0], np.linalg.qr(rng.standard_normal((30, 30)))[0]
    X, y, w = (U * np.r_[np.ones(25), np.logspace(-1, -5, 5)]) @ V, rng.standard_normal(60), rv.Variable(30)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(X @ w - y)), [rv.norm(w) <= 1e7])
    assert problem.solve() == pytest.approx(np.linalg.lstsq(X, y)[1][0], rel=1e-5)
    assert problem.result.stages[0][0] == "fista" != problem.result.method
    assert "Then: " in problem.explain()


def test_a_long_loop_of_terms_reports_the_value_of_its_objective():
    rng, x, total = np.random.default_rng(0), rv.Variable(50), 3.0
    for k in range(3000):
        total = total - rv.abs(x[k % 50] - rng.normal())
        total = total + 0.5 * total if k == 2990 else total  # a part of the chain that is used twice
    problem = rv.Problem(rv.Maximize(total))
    assert problem.solve() == pytest.approx(total.value, rel=1e-9) and problem.status == "optimal"
