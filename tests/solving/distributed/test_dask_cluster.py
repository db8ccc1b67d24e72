"""Models with Dask data on two worker processes."""

import os
import pickle
import time
from contextlib import contextmanager

import dask
import dask.array as da
import dask_models as models
import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from dask_models import COLUMNS, A, B, assert_same_answer, chunked
from distributed import Client, Event, LocalCluster

import resolvent as rv


@contextmanager
def workers(count):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=count, threads_per_worker=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def client():
    with workers(2) as client:
        yield client


def in_memory(model):
    problem = model(rv, np.asarray)
    problem.solve(tol=1e-8)
    return problem


def holders(client, earlier):
    """The workers that hold blocks, other than the earlier ones."""
    places = (where for key, where in client.who_has().items() if "resolvent-block" in str(key) and key not in earlier)
    return {worker for where in places for worker in where}


@pytest.mark.parametrize("model", [models.lasso, models.logistic, models.svm, models.scenarios])
def test_answer_is_that_in_memory(client, model):
    problem, earlier = model(rv, chunked), client.who_has()
    problem.solve()
    assert_same_answer(problem, in_memory(model))
    assert holders(client, earlier)


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array, sp.coo_matrix])
def test_small_chunks_are_joined_unless_dask_is_told_to_keep_them_small(client, kind):
    client.wait_for_workers(2, timeout=60)
    data, x = chunked(A, 8).map_blocks(kind), rv.Variable(COLUMNS)
    expected = rv.Problem(rv.Minimize(rv.sum_squares(x - 1)), [A @ x <= 1])
    expected.solve(tol=1e-8)
    for size, chunks in [("128MiB", (120,) * 2), ("2400B", (60,) * 4)]:
        problem = rv.Problem(expected.objective, [data @ x <= 1])
        with dask.config.set({"array.chunk-size": size}):
            problem.solve()
        dual = problem.constraints[0].dual_value
        assert dual.chunks == (chunks,)
        np.testing.assert_allclose(dual.compute(), expected.constraints[0].dual_value, atol=1e-3)


def test_only_short_vectors_reach_the_driver(client, monkeypatch):
    driver, gather, sizes, earlier = os.getpid(), client.gather, [], client.who_has()

    def made_elsewhere(block):
        assert os.getpid() != driver
        return block

    def measured(*args, **options):
        answers = gather(*args, **options)
        sizes.append(len(pickle.dumps(answers)))
        return answers

    data = da.random.default_rng(0).normal(size=(40_000, 10), chunks=(10_000, 10))
    data, x = data.map_blocks(made_elsewhere, meta=np.empty((0, 0))), rv.Variable(10)
    monkeypatch.setattr(client, "gather", measured)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(data @ x - data @ np.arange(10.0) - 1) + rv.norm1(x)))
    problem.solve()
    assert problem.objective.value == pytest.approx(problem.value)
    np.testing.assert_allclose(x.value, np.arange(10), atol=0.05)
    assert problem.result.evaluations["rounds"] <= len(sizes) < 30
    assert max(sizes) < 4000  # four Hessians of order ten, where one block has 800 kB
    assert len(holders(client, earlier)) == 2


@pytest.mark.parametrize("model", [models.logistic, models.svm])
def test_a_killed_worker_does_not_lose_the_solve(client, model):
    client.wait_for_workers(2, timeout=60)
    problem, killed, earlier = model(rv, chunked), [], client.who_has()

    def kill(progress):
        if progress.iteration == 4:
            killed.append(address := min(holders(client, earlier)))
            psutil.Process(client.run(os.getpid, workers=[address])[address]).kill()

    problem.solve(callback=kill)
    assert problem.result.iterations > 4
    assert killed[0] not in client.nthreads()
    assert_same_answer(problem, in_memory(model))


def soon(holds):
    """The cluster hears of what a solve has let go a moment after its end."""
    for _ in range(600):
        if holds():
            return True
        time.sleep(0.05)
    return False


def known_tasks(client):
    return set(client.run_on_scheduler(lambda dask_scheduler: list(map(str, dask_scheduler.tasks))))


@pytest.mark.parametrize("method", ["auto", "douglas_rachford"])
def test_duals_of_several_solves_computed_together(client, method):
    x, target, rows = rv.Variable(2), rv.Parameter(2), np.tile(np.eye(2), (4, 1))
    limits = np.array([1.0, 9.0, 9.0, 9.0, 9.0, 9.0, 9.0, 2.0])
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x - target)), [chunked(rows) @ x <= limits])
    duals, expected = [], []
    for level in (3.0, 4.0, 5.0, 6.0):
        target.value = np.full(2, level)
        problem.solve(method)
        duals.append(problem.constraints[0].dual_value)
        expected.append(2 * np.maximum(level - limits, 0))
    for _ in range(4):
        np.testing.assert_allclose(dask.compute(*duals), expected, atol=1e-3)


@pytest.mark.parametrize("is_held", [False, True])
def test_a_passing_read_error_does_not_stick(client, tmp_path, is_held):
    """The blocks of an earlier solve keep the chunks' tasks known to the scheduler."""

    def read(block):
        if (tmp_path / "broken").exists():
            raise OSError("The disk is away.")
        return block

    data, x = chunked(A).map_blocks(read, meta=A[:0]), rv.Variable(COLUMNS)
    problems = [rv.Problem(rv.Minimize(rv.sum_squares(data @ x - B))) for _ in range(3)]
    if is_held:
        problems[2].solve()
    (tmp_path / "broken").touch()
    with pytest.raises(OSError, match="away") as kept:
        problems[0].solve()
    (tmp_path / "broken").unlink()
    for problem in reversed(problems):
        assert problem.solve() == pytest.approx(np.linalg.lstsq(A, B)[1][0])
    assert kept.value


def test_a_read_that_fails_after_the_solve_has_ended_does_not_stick(client, tmp_path):
    gate = Event()

    def read(block, block_id=None, name=gate.name):
        if (tmp_path / "broken").exists():
            if block_id[0]:
                Event(name).wait(120)
            raise OSError("The disk is away.")
        return block

    data, x = chunked(A).map_blocks(read, meta=A[:0]), rv.Variable(COLUMNS)
    problem, earlier = rv.Problem(rv.Minimize(rv.norm1(data @ x - B))), known_tasks(client)
    (tmp_path / "broken").touch()
    with pytest.raises(OSError, match="away") as kept:
        problem.solve()
    gate.set()
    assert soon(lambda: known_tasks(client) <= earlier)
    (tmp_path / "broken").unlink()
    assert problem.solve() == pytest.approx(rv.Problem(rv.Minimize(rv.norm1(A @ x - B))).solve(), rel=1e-5)
    assert kept.value


def test_failed_and_infeasible_solves_leave_no_blocks(client):
    x, spoilt, earlier = rv.Variable(COLUMNS), A.copy(), client.who_has()
    spoilt[130, 2] = np.nan
    failing = rv.Problem(rv.Minimize(rv.sum_squares(chunked(spoilt) @ x)))
    with pytest.raises(ValueError, match="NaN") as kept:
        failing.solve()
    infeasible = rv.Problem(rv.Minimize(rv.sum_squares(x)), [chunked(A) @ x <= -1])
    for method in ("auto", "douglas_rachford"):
        assert infeasible.solve(method) == np.inf
        assert soon(lambda: not holders(client, earlier))
    assert kept.value


def test_sparse_chunks_of_one_column(client):
    x, a = rv.Variable(1), A[:, 0]
    rv.Problem(rv.Minimize(rv.sum_squares(chunked(A[:, :1]).map_blocks(sp.csr_array) @ x - B))).solve()
    assert x.value == pytest.approx(a @ B / (a @ a), rel=1e-5)


def test_delayed_data_are_refused_with_what_to_write(client):
    x = rv.Variable(COLUMNS)
    for build in (lambda: rv.sum_squares(dask.delayed(A) @ x), lambda: A @ x - dask.delayed(B)):
        with pytest.raises(TypeError, match="from_delayed"):
            build()
    data = da.from_delayed(dask.delayed(A), A.shape, dtype=float)
    assert rv.Problem(rv.Minimize(rv.sum_squares(data @ x - B))).solve() == pytest.approx(np.linalg.lstsq(A, B)[1][0])


def test_data_frames_are_refused_with_what_to_write(client):
    pytest.importorskip("pyarrow")
    import dask.dataframe as dd

    frame, series, x = dd.from_array(A, chunksize=120), dd.from_array(B, chunksize=120), rv.Variable(COLUMNS)
    for build in (lambda: frame @ x, lambda: frame.dot(x), lambda: series - A @ x, lambda: A @ x <= series):
        with pytest.raises(TypeError, match=r"to_dask_array\(lengths=True\)"):
            build()
    residual = frame.to_dask_array(lengths=True) @ x - series.to_dask_array(lengths=True)
    assert rv.Problem(rv.Minimize(rv.sum_squares(residual))).solve() == pytest.approx(np.linalg.lstsq(A, B)[1][0])


def test_the_time_limit_does_not_wait_for_a_block(client):
    gate, x = Event(), rv.Variable(COLUMNS)
    data = chunked(A).map_blocks(lambda block, name=gate.name: Event(name).wait(120) and block, meta=A[:0])
    problem = rv.Problem(rv.Minimize(rv.sum_squares(data @ x - B)))
    with pytest.warns(rv.ConvergenceWarning, match="time limit"):
        problem.solve(time_limit=0.2)
    gate.set()
    assert problem.solve() == pytest.approx(np.linalg.lstsq(A, B)[1][0])


def test_a_problem_is_solved_again_after_a_restart():
    with workers(1) as client:  # Dask's restart can lose a worker that another test has killed
        problem = models.lasso(rv, chunked)
        problem.solve()
        client.restart()
        problem.solve(warm_start=False)
    assert_same_answer(problem, in_memory(models.lasso))
