"""Limits, interruptions, threads, copies and solving again."""

import copy
import gc
import os
import pickle
import shutil
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv
from resolvent.operators.systems import dense_routes, routes

RNG = np.random.default_rng(23)
A, b = RNG.standard_normal((20, 40)), RNG.standard_normal(20)


def fit(m, weight=1.0, target=b, matrix=A):
    x = m.Variable(40)
    cost = m.sum_squares(matrix @ x - target) + weight * m.norm1(x)
    return m.Problem(m.Minimize(cost), [A[:3] @ x == 0, A[3:5] @ x <= -1])


def reference(**changes):
    return fit(cp, **changes).solve(solver="CLARABEL")


def test_the_iteration_limit_keeps_a_point_and_warns_of_its_residuals():
    problem = fit(rv)
    with pytest.warns(rv.ConvergenceWarning, match=r"iteration limit after 3 .*primal .*max_iters"):
        problem.solve(max_iters=3)
    assert (problem.status, problem.result.iterations) == ("iteration_limit", 3)
    assert problem.value == pytest.approx(problem.objective.value)


def test_the_time_limit_covers_the_set_up():
    problem = fit(rv)
    with pytest.warns(rv.ConvergenceWarning, match="time limit"):
        problem.solve(time_limit=0)
    assert (problem.status, problem.result.iterations) == ("time_limit", 0)
    assert problem.solve() == pytest.approx(reference(), rel=1e-5)


def test_a_callback_sees_every_iterate_and_can_stop():
    problem, seen = fit(rv), []

    def watch(progress):
        seen.append(progress.iteration)
        assert np.array_equal(progress.x, problem.variables()[0].value)
        assert progress.objective == pytest.approx(problem.objective.value)
        return progress.iteration == 7

    with pytest.warns(rv.ConvergenceWarning, match="stopped"):
        problem.solve(callback=watch)
    assert problem.status == "stopped" and seen == list(range(1, 8))


def test_an_interruption_keeps_the_best_point_and_is_raised():
    def interrupt(progress):
        if progress.residuals.worst < 1e-3:
            raise KeyboardInterrupt

    problem = fit(rv)
    with pytest.raises(KeyboardInterrupt):
        problem.solve(callback=interrupt)
    assert problem.status == "stopped"
    assert problem.objective.value == pytest.approx(reference(), rel=1e-2)


def test_an_exception_in_a_users_function_leaves_the_problem_solvable():
    calls = []

    def gradient(v):
        calls.append(v)
        if len(calls) == 6:
            raise OSError("the disk is gone")
        return 2 * v

    x = rv.Variable(40, value=np.ones(40))
    problem = rv.Problem(rv.Minimize(rv.CustomFunction(lambda v: v @ v, gradient)(A @ x - b) + rv.sum_squares(x)))
    with pytest.raises(OSError, match="disk"):
        problem.solve()
    assert np.array_equal(x.value, np.ones(40))
    problem.solve()
    assert x.value == pytest.approx(np.linalg.solve(A.T @ A + np.eye(40), A.T @ b), abs=1e-5)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
@pytest.mark.parametrize("solved", [False, True])
def test_a_deep_problem_is_copied_whole(duplicate, solved):
    u, level, n = rv.Variable(3000), 0.0, 3000
    for t in range(n):
        level = 0.999 * level + u[t]
    problem = rv.Problem(rv.Minimize(rv.sum_squares(u)), [level == 100])
    if solved:
        problem.solve()
    other = duplicate(problem)
    assert other.status == problem.status and other.variables()[0] is not u
    assert other.solve() == pytest.approx(1e4 / np.sum(0.999 ** (2 * np.arange(n))), rel=1e-5)
    assert (u.value is not None) == solved


def test_an_infeasible_problem_is_copied_with_its_certificate():
    x = rv.Variable(2, nonneg=True)
    problem = rv.Problem(rv.Minimize(0), [rv.sum(x) <= -1])
    problem.solve()
    other = pickle.loads(pickle.dumps(problem))
    assert other.result.certificate.multipliers[other.constraints[0]] > 0


def test_separate_problems_solve_in_threads_and_give_the_same_bits():
    def solve(weight):
        problem = fit(rv, weight)
        problem.solve()
        return problem.variables()[0].value

    weights = [0.5, 1.0, 2.0, 4.0] * 2
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, weights))
    assert all(np.array_equal(solve(weight), x) for weight, x in zip(weights, together, strict=True))


@pytest.mark.parametrize("method", ["auto", "douglas_rachford", "pdhg", "interior_point"])
def test_each_changed_parameter_is_seen(method):
    weight, target, matrix = (
        rv.Parameter(nonneg=True, value=1.0),
        rv.Parameter(20, value=b),
        rv.Parameter(A.shape, value=A),
    )
    problem, now = fit(rv, weight, target, matrix), {}
    for name, parameter, value in (
        ("weight", weight, 3.0),
        ("target", target, 2 * b),
        ("matrix", matrix, A[::-1]),
        ("weight", weight, 0.0),
    ):
        problem.solve(method=method)
        parameter.value = now[name] = value
        assert problem.solve(method=method) == pytest.approx(reference(**now), rel=1e-5)


def test_solving_again_reuses_the_iterate_and_the_factorization(monkeypatch):
    target = rv.Parameter(20, value=b)
    problem = fit(rv, target=target)
    problem.solve(method="douglas_rachford")
    cold = problem.result.iterations
    monkeypatch.setattr(dense_routes, "add_gram", lambda *args: pytest.fail("the Gram matrix was formed again"))
    target.value = 1.0001 * b
    problem.solve(method="douglas_rachford")
    assert problem.status == "optimal" and problem.result.iterations < cold / 2


def test_a_factorization_that_would_not_fit_is_not_attempted(monkeypatch):
    monkeypatch.setattr(routes, "memory_budget", lambda: 100.0)
    monkeypatch.setattr(dense_routes, "cholesky_inverse", lambda *args: pytest.fail("it was factored"))
    assert fit(rv).solve(method="douglas_rachford") == pytest.approx(reference(), rel=1e-5)


def test_an_install_works_where_no_kernel_cache_can_be_written(tmp_path):
    source, package = Path(rv.__file__).parent, tmp_path / "resolvent"
    for file in (
        path
        for folder in ("", "runtime", "operators", "modeling", "canonicalize", "backends", "solving")
        for path in (source / folder).glob("**/*.py" if folder else "*.py")
    ):
        (target := package / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, target)
        (target.parent / "__pycache__").touch()  # a file in its place stops even the superuser
    (blocked := tmp_path / "blocked").touch()
    environment = {**os.environ, "HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "PYTHONPATH": str(tmp_path)}
    environment.pop("NUMBA_CACHE_DIR", None)
    script = (
        "import resolvent as rv; x = rv.Variable(); "
        "print(rv.__file__, rv.Problem(rv.Minimize((x - 3) ** 2), [x <= 1]).solve())"
    )
    output = subprocess.run(
        [sys.executable, "-c", script], env=environment, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert output.stdout.split() == [str(package / "__init__.py"), "4.0"]
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("method", ["auto", "douglas_rachford", "interior_point"])
def test_a_solved_problem_is_freed_without_the_collector(method):
    x = rv.Variable(40)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(A @ x - b) + rv.norm1(x)), [A[:3] @ x <= 0])
    gc.disable()
    try:
        problem.solve(method=method)
        inclusion = weakref.ref(problem.canonicalize(method))
        del problem, x
        assert inclusion() is None
    finally:
        gc.enable()
