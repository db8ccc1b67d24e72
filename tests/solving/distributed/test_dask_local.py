"""Models with Dask data on the local scheduler."""

import pickle
import subprocess
import sys

import cvxpy as cp
import dask.array as da
import dask_models as models
import numpy as np
import pytest
import scipy.sparse as sp
from dask_models import COLUMNS, LABELS, ROWS, A, B, assert_same_answer, chunked

import resolvent as rv
from resolvent.runtime.clock import Clock
from resolvent.solving.distributed.cluster import Cluster


def reference(model):
    problem = model(cp, np.asarray)
    problem.solve(solver="CLARABEL", canon_backend="SCIPY")
    return problem


def constrained(lib, data):
    x = lib.Variable(COLUMNS)
    loss = lib.norm(data(A) @ x - B, 2) ** 2
    return lib.Problem(lib.Minimize(loss + 5 * lib.norm1(lib.diff(x))), [lib.sum(x) == 1, x >= -1])


def weighted_huber(lib, data):
    x = lib.Variable(COLUMNS + 1)
    return lib.Problem(lib.Minimize(data(1 + B**2) @ lib.huber(data(A) @ x[:-1] + x[-1] - data(B), 0.5)))


def poisson(lib, data):
    x, counts = lib.Variable(COLUMNS), np.round(np.exp(B / 3))
    return lib.Problem(lib.Maximize(data(counts) @ data(A) @ x - lib.sum(lib.exp(data(A) @ x))))


def multinomial(lib, data):
    X, classes = lib.Variable((COLUMNS, 3)), np.eye(3)[np.digitize(B, [-1, 1])]
    scores = data(A) @ X
    loss = lib.sum(lib.log_sum_exp(scores, axis=1)) - lib.sum(lib.multiply(data(classes), scores))
    return lib.Problem(lib.Minimize(loss + lib.sum_squares(X)))


def row_constraints(lib, data):
    x = lib.Variable(COLUMNS)
    return lib.Problem(lib.Minimize(lib.sum_squares(x - 1)), [data(A) @ x <= data(1 + B**2)])


def independent_rows(lib, data):
    z = lib.Variable(ROWS, bounds=[-np.abs(A[:, 0]), 1.0])
    return lib.Problem(lib.Minimize(lib.sum_squares(z - data(B))))


SMOOTH = [models.lasso, models.logistic, constrained, weighted_huber, poisson, multinomial]


@pytest.mark.parametrize("model", [*SMOOTH, models.svm, models.scenarios, row_constraints, independent_rows])
def test_answer_is_that_of_cvxpy(model):
    problem = model(rv, chunked)
    problem.solve(tol=1e-8)  # beside a bound that is barely active, x has half the digits of the value
    assert_same_answer(problem, reference(model))
    assert problem.objective.value == pytest.approx(problem.value, rel=1e-5)
    assert problem.result.evaluations["rounds"] < (100 if model in SMOOTH else 300)


@pytest.mark.parametrize("method", ["fista", "pd3o", "douglas_rachford"])
def test_named_methods(method):
    problem = models.lasso(rv, chunked)
    problem.solve(method=method)
    assert problem.result.method == method
    assert_same_answer(problem, reference(models.lasso))


@pytest.mark.parametrize("is_bounded", [False, True])
def test_data_that_are_fitted_exactly(is_bounded):
    rows, x = np.cumsum(A, axis=1), rv.Variable(COLUMNS, nonneg=is_bounded)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(chunked(rows) @ x - rows.sum(axis=1))))
    for _ in range(2):
        problem.solve()
        assert problem.status == "optimal" and problem.result.evaluations.get("models solved", 0) <= 5
        np.testing.assert_allclose(x.value, 1.0, rtol=1e-6)


def test_any_chunks_and_types():
    def data(array):
        return da.from_array(array, chunks=((100, 0, 139, 1), 2) if array.ndim == 2 else 77)

    def sparse(array):
        return chunked(array).map_blocks(sp.csr_array) if array.ndim == 2 else array.astype(np.int8)

    for model, convert in ((models.lasso, data), (models.logistic, sparse)):
        problem = model(rv, convert)
        problem.solve()
        assert_same_answer(problem, reference(model))


def test_duals_of_rows_are_lazy_and_right():
    problem = row_constraints(rv, chunked)
    problem.solve()
    dual = problem.constraints[0].dual_value
    assert isinstance(dual, da.Array)
    np.testing.assert_allclose(dual.compute(), reference(row_constraints).constraints[0].dual_value, atol=1e-4)


def test_blocks_are_read_again_only_for_their_own_parameters():
    reads = []
    data = chunked(A).map_blocks(lambda block: reads.append(len(block)) or block, meta=A[:0])
    x, ridge, scale = rv.Variable(COLUMNS), rv.Parameter(nonneg=True), rv.Parameter(nonneg=True, value=1.0)
    problem = rv.Problem(rv.Minimize(scale * rv.sum_squares(data @ x - B) + ridge * rv.sum_squares(x)))
    for ridge.value, weight, passes in ((1.0, 1.0, 1), (50.0, 1.0, 1), (50.0, 0.1, 2)):
        if weight != scale.value:
            scale.value = weight
        problem.solve()
        exact = np.linalg.solve(A.T @ A + ridge.value / weight * np.eye(COLUMNS), A.T @ B)
        np.testing.assert_allclose(x.value, exact, atol=1e-5)
        assert sum(reads) == passes * ROWS


def test_infeasible_and_unbounded():
    x, t = rv.Variable(COLUMNS), rv.Variable()
    loss = rv.sum_squares(chunked(A) @ x - B)
    for objective, constraints, status in (
        (loss, [x >= 1, rv.sum(x) <= 0], "infeasible"),
        (rv.sum_squares(x), [chunked(A) @ x <= -1], "infeasible"),
        (loss + t, [], "unbounded"),
    ):
        problem = rv.Problem(rv.Minimize(objective), constraints)
        assert problem.solve(max_iters=300) == (np.inf if status == "infeasible" else -np.inf)
        assert problem.status == status
        assert x.value is None


def test_a_limit_claims_nothing():
    problem = models.svm(rv, chunked)
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(max_iters=3)
    x, c = (variable.value for variable in problem.variables())
    assert problem.status == "iteration_limit"
    assert problem.value == pytest.approx(np.maximum(1 - LABELS * (A @ x + c), 0).mean() + 0.1 * x @ x)


@pytest.mark.parametrize("method", ["auto", "fista", "douglas_rachford"])
def test_the_best_point_outlives_the_time_limit(method, monkeypatch):
    rounds, problem = Cluster._round, models.logistic(rv, chunked)

    def running_out(cluster, *arguments):
        if cluster.counts["rounds"] == (7 if method == "auto" else 25):
            patch.setattr(Clock, "elapsed", lambda clock: 1e9)
        return rounds(cluster, *arguments)

    with monkeypatch.context() as patch, pytest.warns(rv.ConvergenceWarning):
        patch.setattr(Cluster, "_round", running_out)
        problem.solve(method, tol=1e-9, time_limit=1e3)
    assert problem.status == "time_limit" and all(variable.value is not None for variable in problem.variables())
    assert problem.value == pytest.approx(problem.objective.value, rel=0.2 if method == "douglas_rachford" else 1e-9)
    problem.solve(method)
    assert_same_answer(problem, reference(models.logistic))


@pytest.mark.parametrize(("correlation", "penalty", "last"), [(0.0, 20.0, "fista"), (0.999, 0.01, "interior_point")])
def test_a_wide_model_gets_gradient_steps_before_any_matrix(correlation, penalty, last):
    rng, x = np.random.default_rng(0), rv.Variable(1200)
    rows = correlation * rng.normal(size=(80, 1)) + np.sqrt(1 - correlation**2) * rng.normal(size=(80, 1200))
    b = rows[:, :5].sum(axis=1) + 0.1 * rng.normal(size=80)
    here, there = (
        rv.Problem(rv.Minimize(rv.sum_squares(D @ x - b) + penalty * rv.norm1(x))) for D in (rows, chunked(rows, 4))
    )
    assert there.solve(warm_start=False) == pytest.approx(here.solve(warm_start=False), rel=1e-5)
    assert (there.status, there.result.stages[0][0], there.result.method) == ("optimal", "fista", last)


def test_values_of_expressions():
    x = rv.Variable(COLUMNS)
    residual = rv.Constant(chunked(A)) @ x - B
    assert residual.value is None
    x.value = np.arange(COLUMNS)
    assert isinstance(residual.value, da.Array)
    np.testing.assert_allclose(residual.value.compute(), A @ x.value - B)
    assert rv.sqrt(rv.sum_squares(residual)).value == pytest.approx(np.linalg.norm(A @ x.value - B))


@pytest.mark.parametrize(
    "build",
    [
        lambda D, x: rv.Problem(rv.Minimize(rv.exp(rv.norm(D @ x - B, 2)))),
        lambda D, x: rv.Problem(rv.Minimize(rv.norm1(rv.diff(D @ x)))),
        lambda D, x: rv.Problem(rv.Minimize(rv.sum_squares((D @ x)[::-1] - B))),
        lambda D, x: rv.Problem(rv.Minimize(rv.sum_squares(D @ x - rv.mean(D @ x)))),
        lambda D, x: rv.Problem(rv.Minimize(rv.sum_squares(D @ x) + rv.sum_squares(D[:7] @ x))),
        lambda D, x: rv.Problem(rv.Minimize(rv.norm1(x)), [rv.sum(rv.abs(D @ rv.Variable((COLUMNS, 2))), axis=0) <= 3]),
        lambda D, x: rv.Problem(rv.VariationalInequality(D[:COLUMNS] @ x, x)),
        lambda D, x: rv.Parameter(A.shape, value=D),
    ],
)
def test_what_cannot_be_split_is_refused_without_reading_the_data(build):
    data = chunked(A).map_blocks(lambda block: pytest.fail("The data were read."), meta=A[:0])
    with pytest.raises(TypeError, match="Dask"):
        build(data, rv.Variable(COLUMNS)).solve()


def test_bad_data_are_named():
    x, spoilt = rv.Variable(COLUMNS), A.copy()
    spoilt[130, 2] = np.nan
    with pytest.raises(ValueError, match=r"rows 120 to 239.*NaN"):
        rv.Problem(rv.Minimize(rv.sum_squares(chunked(spoilt) @ x))).solve()
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        chunked(A)[chunked(B) > 0] @ x


def test_a_solved_problem_can_be_pickled_and_explained():
    problem = models.lasso(rv, chunked)
    problem.solve()
    assert "dask(240, 5)" in problem.explain()
    assert pickle.loads(pickle.dumps(problem)).solve() == pytest.approx(problem.value)


def test_dask_is_not_imported_without_a_dask_array():
    script = (
        "import sys, numpy as np, resolvent as rv; x = rv.Variable(2);"
        "rv.Problem(rv.Minimize(rv.sum_squares(np.ones((3, 2)) @ x - 1))).solve();"
        "sys.exit('dask' in sys.modules or 'distributed' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
