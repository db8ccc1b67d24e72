"""Comparisons, and how they and results are shown."""

import io
import re
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import resolvent as rv
from resolvent.solving.reports import progress

RNG = np.random.default_rng(0)
A, b = RNG.normal(size=(9, 5)), RNG.normal(size=9)


@pytest.fixture
def problem():
    x = rv.Variable(5)
    return rv.Problem(rv.Minimize(rv.sum_squares(x - 1) + rv.norm1(A @ x - b)), [x <= 0.3])


def test_rows_of_a_projection():
    x = rv.Variable(9)
    table = rv.compare(rv.Problem(rv.Maximize(-rv.sum_squares(x - b)), [x >= 0]), ["auto", "pdhg", "pdhg"])
    assert [row.method for row in table] == ["auto", "pdhg", "pdhg (2)", "CVXPY (CLARABEL)"]
    for row in table:
        assert (row.status, row.objective) == ("optimal", pytest.approx(-np.sum(np.minimum(b, 0) ** 2), rel=1e-5))
        assert row.violation < 1e-5 and row.iterations > 0
    assert table["pdhg"].error < 1e-5


def test_refusals_and_limits_are_rows(problem, recwarn):
    fista, pdhg, peer = rv.compare(problem, ["fista", "pdhg"], max_iters=2)
    assert fista.status == "refused" and "norm1" in fista.note
    assert (pdhg.status, pdhg.iterations) == ("iteration_limit", 2)
    assert pdhg.error == pytest.approx(abs(pdhg.objective / peer.objective - 1)) and pdhg.error > 1e-3
    assert not recwarn.list


def test_the_problem_is_left_as_it_was(problem):
    twin = rv.from_cvxpy(rv.to_cvxpy(problem))
    (x,), (bound,) = problem.variables(), problem.constraints
    cold = rv.compare(problem, "pdhg")[0].iterations
    assert x.value is None and bound.dual_value is None and problem.result is None
    for each in (problem, twin):
        each.solve("pdhg", tol=1e-2)
    value, dual, result = x.value.copy(), bound.dual_value.copy(), problem.result
    assert rv.compare(problem, "pdhg")[0].iterations == cold
    assert np.array_equal(x.value, value) and np.array_equal(bound.dual_value, dual) and problem.result is result
    for each in (problem, twin):
        each.solve("pdhg")
    assert problem.result.iterations == twin.result.iterations


def test_infeasible_problems_agree():
    x = rv.Variable(2)
    ours, peer = rv.compare(rv.Problem(rv.Minimize(x[0]), [x >= 1, rv.sum(x) <= 1]), "auto")
    assert (ours.status, peer.status, ours.error) == ("infeasible", "infeasible", 0)


def test_a_model_that_cvxpy_lacks_is_still_solved():
    f = rv.CustomFunction(lambda v: v @ v, lambda v: 2 * v)
    ours, peer = rv.compare(rv.Problem(rv.Minimize(f(rv.Variable(9) - b))), "auto")
    assert ours.status == "optimal" and np.isnan(ours.error) and "cannot express" in peer.note


def test_a_dask_array_is_not_gathered_for_cvxpy():
    chunked = pytest.importorskip("dask.array").from_array(A, (3, 5))
    (peer,) = rv.compare(rv.Problem(rv.Minimize(rv.sum_squares(chunked @ rv.Variable(5) - b))), [])
    assert peer.status == "failed" and "Dask" in peer.note


@pytest.mark.parametrize("max_iters", [3, None])
def test_a_saddle_point_is_held_against_best_replies(max_iters):
    x, y = rv.Variable(9), rv.Variable(5)
    game = rv.Problem(rv.MinMax(x @ A @ y, x, y), [x >= 0, rv.sum(x) == 1, y >= 0, rv.sum(y) == 1])
    (row,) = rv.compare(game, "golden_ratio", max_iters=max_iters)
    with pytest.warns(rv.ConvergenceWarning) if max_iters else np.errstate():
        value = game.solve("golden_ratio", max_iters=max_iters)
    gain = max(abs((x.value @ A).max() - value), abs((A @ y.value).min() - value))
    assert row.error == pytest.approx(gain / max(1, abs(value)), abs=1e-7)
    assert (row.error > 1e-3) == bool(max_iters)


def test_an_equilibrium_is_held_against_its_natural_residual():
    x, F = rv.Variable(5, nonneg=True), lambda v: A.T @ (A @ v - b) - 3
    problem = rv.Problem(rv.VariationalInequality(F, x, penalty=rv.norm1(x)))
    (row,) = rv.compare(problem, "golden_ratio", max_iters=3)
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve("golden_ratio", max_iters=3)
    residual = np.linalg.norm(x.value - np.maximum(x.value - F(x.value) - 1, 0))
    assert residual > 1e-2 and row.error == pytest.approx(residual / max(1, np.linalg.norm(x.value)), rel=1e-5)


def test_bad_arguments(problem):
    with pytest.raises(rv.MethodError, match="pd3o"):
        rv.compare(problem, ["auto", "pd30"])
    with pytest.raises(ValueError, match="clarabel"):
        rv.compare(problem, solver="clarabell")
    with pytest.raises(rv.DCPError):
        rv.compare(rv.Problem(rv.Maximize(rv.Variable() ** 2)))


def test_names_are_escaped():
    x = rv.Variable(5, name="<script>")
    table = rv.compare(rv.Problem(rv.Minimize(rv.norm1(A @ x - b))), {"<b>": "fista"})
    problem = rv.Problem(rv.Minimize(0), [x >= 1, rv.sum(x) <= 0])
    problem.solve()
    for html in (table._repr_html_(), problem.result._repr_html_()):
        assert "&lt;script&gt;" in html and "<script>" not in html and "<b>" not in html


def test_frames_and_plots_hold_the_history(problem):
    table = rv.compare(problem, {"$x^$": "pdhg", "fista": "fista"})
    result = table[0].result
    assert table.to_pandas().loc["$x^$", "iterations"] == result.iterations == result.to_pandas().index[-1]
    for figure, curves in ((table.plot(), 1), (result.plot(plt.subplots(2)[1]), 3)):
        figure.savefig(io.BytesIO())
        by_iteration, by_time = (panel.get_lines() for panel in figure.axes)
        assert len(by_iteration) == curves and by_iteration[0].get_xdata()[-1] == result.iterations
        assert list(by_time[0].get_xdata()) == [record.time for record in result.history]
        plt.close(figure)


def test_a_missing_library_is_named(problem, monkeypatch):
    problem.solve()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        problem.result.plot()


@pytest.mark.parametrize("place", ["terminal", "notebook", "pipe"])
def test_the_bar_is_drawn_only_where_it_can_be_redrawn(problem, monkeypatch, place):
    screen = io.StringIO()
    screen.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stdout", screen)
    monkeypatch.setattr(progress, "_BAR_AFTER_SECONDS", 0)
    monkeypatch.setattr(progress, "_in_notebook", lambda: place == "notebook")
    monkeypatch.setattr(progress, "find_spec", lambda name: None)
    problem.solve("pdhg", verbose=True)
    *_, last, verdict = screen.getvalue().splitlines()
    assert bool(re.search(r"[1-9]\d%\|", screen.getvalue())) == (place != "pipe")
    assert verdict.startswith("optimal") and (place != "pipe" or int(last.split()[0]) == problem.result.iterations)


def test_the_time_limit_stops_the_reference_and_one_in_time_is_read():
    X = rv.Variable((400, 400))  # CVXPY needs a semidefinite cone of order 800
    slow = rv.Problem(rv.Minimize(rv.normNuc(X) + rv.sum_squares(X - np.tri(400))))
    table = rv.compare(slow, [], solver="SCS", time_limit=0)
    assert table["CVXPY (SCS)"].status == "time_limit" and "no answer" in table.measure
    z = rv.Variable(2, complex=True)
    table = rv.compare(rv.Problem(rv.Minimize(rv.norm(z - 2j)), [rv.abs(z) <= 1]), "auto", time_limit=600)
    assert table["CVXPY (CLARABEL)"].objective == pytest.approx(np.sqrt(2)) and table["auto"].error < 1e-5
