"""What CVXPY's scripts do around a model."""

import inspect
import re

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from checkout import ROOT

import resolvent as rv
from resolvent.solving.habits.keywords import Request, understood
from resolvent.solving.habits.names import NOT_OFFERED

pytestmark = pytest.mark.filterwarnings("error")


def nearest(target):
    x = rv.Variable(2, "x", nonneg=True)
    return rv.Problem(rv.Minimize(rv.sum_squares(x - target)))


def test_each_of_cvxpys_names_is_offered_or_in_the_manual_with_a_reason():
    public = {name for name in dir(cp) if not name.startswith("_") and not inspect.ismodule(getattr(cp, name))}
    manual = (ROOT / "docs" / "atoms.md").read_text(encoding="utf-8").partition("## Not offered")[2]
    assert public - set(rv.__all__) <= set(NOT_OFFERED) <= set(re.findall(r"`(\w+)`", manual))
    assert not set(NOT_OFFERED) & set(rv.__all__)
    assert all(getattr(rv, name) == getattr(cp, name) for name in rv.settings.__all__)
    with pytest.raises(AttributeError, match="geometric programming"):
        _ = rv.prod


@pytest.mark.parametrize("call", ["solve(solver=rv.ECOS, max_iters=1)", "solve('scs', alpha=1.5, canon_backend='CPP')"])
def test_a_solver_is_accepted_and_told_of_once(call):
    problem = nearest(np.array([1.0, -2.0]))
    with pytest.warns(rv.CvxpyWarning, match="solves the model itself.*ignored: (max_iters|alpha).$") as caught:
        assert [eval(f"problem.{call}", {"problem": problem, "rv": rv}) for _ in range(2)] == pytest.approx([4, 4])
    assert len(caught) == 1
    assert problem.solver_stats.num_iters == problem.result.iterations and problem.status == rv.OPTIMAL


@pytest.mark.parametrize(
    ("options", "tol"),
    [
        ({"eps": 1e-3}, 1e-3),
        ({"eps_abs": 1e-8, "eps_rel": 1e-4}, 1e-8),
        ({"abstol": 1e-2}, 1e-6),
        ({"tol_gap_rel": 1e-14}, 1e-9),
        ({"gp": False, "ignore_dpp": True}, 1e-6),
    ],
)
def test_tolerances(options, tol):
    assert understood(Request("auto", 1e-6, None, None, options)) == Request("auto", tol, None, None, {})


@pytest.mark.parametrize(("kind", "reason"), [("gp", "geometric"), ("qcp", "quasiconvex")])
def test_other_kinds_of_program_are_refused(kind, reason):
    with pytest.raises(rv.error.SolverError, match=f"{kind}=True.*{reason}"):
        nearest(1.0).solve(**{kind: True})


def test_a_value_is_edited_in_place_and_checked():
    target = rv.Parameter(2, "target", nonpos=True, value=np.zeros(2))
    problem, held = nearest(target), target.value
    target.value -= 1
    assert problem.solve() == pytest.approx(2)
    held[0] = -3
    assert (2 * target).value[0] == -6 and problem.solve() == pytest.approx(10)
    with pytest.raises(ValueError, match="nonpositive"):
        target.value += 5
    assert list(target.value) == [-3, -1]
    target.value[1] = 1
    with pytest.raises(ValueError, match="target must be nonpositive"):
        problem.solve()


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
def test_a_matrix_is_edited_in_place(kind):
    A, x, level = rv.Parameter((2, 2), value=kind(np.eye(2))), rv.Variable(2), [1.0]
    problem = rv.Problem(rv.Minimize(rv.sum(x)), [A @ x >= rv.CallbackParam(lambda: level[0])])
    assert problem.solve() == pytest.approx(2)
    A.value[0, 0], level[0] = 4.0, 2.0
    assert problem.solve() == pytest.approx(2.5)


@pytest.mark.parametrize(
    "text",
    [
        *("m.sum(x), [x >= 0]", "m.norm1(x) + m.max(x), [m.abs(x) <= 1]", "m.sum_squares(x) + m.norm1(x), [x == 1]"),
        *("m.sum(m.huber(x)), []", "m.sum(m.square(m.pos(x))), []", "m.norm(x), []", "x[0], [m.sum_squares(x) <= 1]"),
        *("m.quad_form(x, np.eye(2) + 1), []", "-m.sum_squares(x), []", "m.trace(m.Variable((2, 2), PSD=True)), []"),
        *("x[0], [m.SOC(1, x)]", "m.sum(x**4), []", "m.max(m.square(x)), []"),
    ],
)
def test_the_kind_of_a_problem(text):
    def kind(m):
        cost, constraints = eval(text, {"m": m, "np": np, "x": m.Variable(2)})
        problem = m.Problem(m.Minimize(cost), constraints)
        return problem.is_qp(), problem.is_lp(), problem.is_dpp(), problem.is_dgp(), cost.is_pwl()

    assert kind(rv) == kind(cp)


def test_problems_add_up():
    x = rv.Variable(2)
    first, second = rv.Problem(rv.Minimize(rv.sum_squares(x))), rv.Problem(rv.Maximize(x[0]), [x >= 1])
    assert sum([first / 2, -4 * second]).solve() == pytest.approx(8.5 - 16)
    assert (first - second).size_metrics.num_scalar_leq_constr == 2


def test_a_solution_is_read_under_cvxpys_names():
    def read(m):
        x, target = m.Variable(2), m.Parameter(2)
        floor, cone = x >= 1, m.SOC(m.Constant(3.0), x)
        problem = m.Problem(m.Minimize(m.sum_squares(np.tri(3, 2) @ (x - target))), [floor, cone])
        with pytest.raises(m.error.ParameterError):
            problem.solve()
        held, target.value = [*floor.dual_variables, *cone.dual_variables], np.array([9.0, -5.0])
        problem.solve()
        found, sizes = problem.solution, problem.size_metrics
        parts = found.opt_val, found.primal_vars[x.id], found.dual_vars[floor.id], *(dual.value for dual in held)
        return np.hstack([*map(np.ravel, parts), sizes.max_data_dimension, sizes.max_big_small_squared])

    np.testing.assert_allclose(read(rv), read(cp), rtol=1e-3, atol=1e-3)


def test_labels_are_printed_and_name_what_conflicts():
    w = rv.Variable(2, "w")
    budget, floor = (rv.sum(w) == 1).set_label("budget"), w >= 1
    floor.label = "floor"
    problem = rv.Problem(rv.Minimize((w[0] + w[1]).set_label("cost") + rv.norm(w).set_label("risk")), [budget, floor])
    assert problem.format_labeled() == "minimize cost + risk\nsubject to\n  budget: sum(w) == 1\n  floor: 1 <= w"
    problem.solve()
    assert "budget" in problem.result.message and "floor" in problem.result.message


@pytest.mark.parametrize(
    "kind", ["nonneg=True", "symmetric=True", "PSD=True", "NSD=True", "hermitian=True", "imag=True", "bounds=[0, 1]"]
)
def test_a_value_is_projected(kind):
    value = np.array([[1.0, -2.0], [3.0, -4.0]]) * (1 + 2j * (kind[0] in "hi"))
    ours, theirs = (eval(f"m.Variable((2, 2), {kind})", {"m": m}) for m in (rv, cp))
    ours.project_and_assign(value)
    np.testing.assert_allclose(ours.value, theirs.project(value), atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        *("m.log(x - 1) + m.sqrt(4 - x)", "m.entr(x + 1)", "m.inv_pos(x) + x**3", "m.kl_div(x[0], 3 - x[1])", "x**2"),
        *("m.geo_mean(x - 2)", "m.pnorm(x, 0.5)", "m.quad_over_lin(x[0], x[1] - 1)", "m.exp(x) + m.norm(x)"),
        *("m.log_det(m.diag(x) + 1)", "m.matrix_frac(x, m.diag(x) - 1)", "m.log(x + m.Variable(bounds=[-3, -1]))"),
    ],
)
def test_a_domain_is_cvxpys(text):
    def distance(m):
        x = m.Variable(2)
        return m.Problem(m.Minimize(m.norm(x - np.array([-5, 9])) + 1), eval(text, {"m": m, "x": x}).domain).solve()

    assert distance(rv) == pytest.approx(distance(cp), rel=1e-4)


def test_a_parameter_shows_its_attributes_and_may_be_whole():
    assert {"nonneg", "PSD", "bounds"} <= set(inspect.signature(rv.Parameter).parameters)
    assert rv.Parameter(2, integer=True, value=[1, 2]).value.sum() == 3
