"""A solve keeps to the limits of the user's process, and leaves that process as it found it."""

import io
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import resolvent as rv
from resolvent.applications import traffic
from resolvent.runtime import blas, container, threads
from resolvent.runtime.replacing import replacing
from resolvent.solving.reports.quiet import quietly


def denoising():
    x = rv.Variable(30, name="größe")
    A = np.random.default_rng(0).standard_normal((40, 30))
    return rv.Problem(rv.Minimize(rv.sum_squares(A @ x - 1) + rv.tv(x)), [rv.norm(A @ x) <= 1])


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "cp932", "utf-8"])
def test_any_console_can_show_our_text(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    problem = denoising()
    problem.solve("pd3o", verbose=True)
    print(problem, problem.explain(), problem.canonicalize(), rv.compare(problem, {"τ": "auto"}), flush=True)
    shown = console.buffer.getvalue().decode(encoding)
    assert ("AᵀC" if encoding == "utf-8" else "A^TC") in shown


def test_names_stay_text_in_tables():
    table = rv.compare(denoising(), {"<b>\x1b[2J": "auto"})
    assert "<b>\\x1b[2J" in repr(table)
    assert "&lt;b&gt;\\x1b[2J" in table._repr_html_()


def test_quiet_holds_for_one_thread_only():
    with quietly(), ThreadPoolExecutor(1) as pool, pytest.warns(rv.ConvergenceWarning) as caught:
        denoising().solve(max_iters=1)
        pool.submit(denoising().solve, max_iters=1).result()
    assert len(caught) == 1


def test_the_warning_filters_are_not_touched_during_a_solve(monkeypatch):
    graph = nx.DiGraph([("a", "b"), ("a", "c"), ("c", "b")])
    nx.set_edge_attributes(graph, 1.0, "free_flow_time")
    nx.set_edge_attributes(graph, 1.0, "capacity")
    network, users, original = traffic.Network(graph, {("a", "b"): 2.0}), [], warnings.catch_warnings

    def watched(**options):
        users.append(sys._getframe(1).f_globals["__name__"])
        return original(**options)

    monkeypatch.setattr(warnings, "catch_warnings", watched)
    assert traffic.equilibrium(network).status == traffic.expand_capacity(network, limit=5, cost=1).status == "optimal"
    assert rv.compare(denoising(), "pdhg", max_iters=3)["pdhg"].status == "iteration_limit"
    assert not [name for name in users if name.startswith("resolvent")]


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(threads, "_CORES", 4)
    monkeypatch.setattr(threads, "core_quota", lambda: np.inf)
    for name in threads._LIMITS:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"])
@pytest.mark.parametrize(("value", "count"), [("1", 1), ("2,1", 2), ("64", 4), ("0", 4), ("", 4), ("many", 4)])
def test_the_pool_keeps_to_the_environment(four_cores, monkeypatch, name, value, count):
    monkeypatch.setattr(threads, "allowed_threads", lambda: np.inf)
    monkeypatch.setenv(name, value)
    pieces = []
    threads.over_range(lambda start, stop: pieces.append(stop - start), 10**6, 1e9)
    assert (len(pieces), sum(pieces)) == (count, 10**6)


@pytest.mark.skipif(blas.allowed_threads() == np.inf, reason="this BLAS has no limit to set")
@pytest.mark.parametrize("limit", [1, 2])
def test_the_pool_keeps_to_threadpoolctl_but_not_to_our_own_hold_on_blas(four_cores, limit):
    pytest.importorskip("scs")  # whose BLAS has no threads
    blas._controller.cache_clear()
    with threadpool_limits(limit):
        assert threads.threads_for(1e9) == limit
        with blas.single_threaded():
            assert threads.threads_for(1e9) == limit
        assert blas.allowed_threads() == limit


@pytest.mark.skipif(not hasattr(os, "fork") or blas.allowed_threads() == np.inf, reason="needs fork and a limit")
def test_a_fork_during_a_solve_gets_its_blas_back():
    holding, done = threading.Event(), threading.Event()

    def hold():
        with blas.single_threaded():
            holding.set()
            done.wait()

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        pool.submit(hold)
        holding.wait()
        if not (child := os.fork()):
            os._exit(int(blas._most(blas._threads())))
        done.set()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2


@pytest.mark.parametrize(
    "files",
    [
        {"job/cpu.max": "150000 100000", "job/step/cpu.max": "max 100000", "job/step/memory.max": "4096"},
        {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100", "memory/job/memory.limit_in_bytes": "4096"},
    ],
)
def test_the_limits_of_a_container(tmp_path, monkeypatch, files):
    for name, text in (files | {"own": "0::/job/step\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(container, "_ROOT", tmp_path)
    monkeypatch.setattr(container, "_OWN", tmp_path / "own")
    assert (container.core_quota.__wrapped__(), container.memory_quota.__wrapped__()) == (2, 4096)


def flipped(data):
    middle = len(data) // 8
    return data[:middle] + bytes(255 - byte for byte in data[middle : middle + 64]) + data[middle + 64 :]


def test_a_damaged_kernel_cache_is_compiled_again(tmp_path, run_python):
    damages = [(suffix, how) for suffix in ("nbi", "nbc") for how in (lambda _: b"", lambda d: d[:-9], flipped)]
    kernels = "".join(f"@kernel\ndef f{k}(x):\n    return x + {k}\n" for k in range(len(damages)))
    calls = f"for f in {', '.join(f'f{k}' for k in range(len(damages)))}:\n    print(f(1), len(f.stats.cache_hits))\n"
    (tmp_path / "kernels.py").write_text("from resolvent.runtime.jit import kernel\n" + kernels + calls)

    def run():
        return run_python("kernels.py", NUMBA_CACHE_DIR=str(tmp_path / "cache")).splitlines()

    run()
    for k, (suffix, how) in enumerate(damages):
        (file,) = (tmp_path / "cache").rglob(f"kernels.f{k}-*.{suffix}")
        file.write_bytes(how(file.read_bytes()))
    assert run() == [f"{k + 1} 0" for k in range(len(damages))]
    assert run() == [f"{k + 1} 1" for k in range(len(damages))]


def test_a_file_is_whole_or_as_it_was(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "link").symlink_to(real)
    for path in link, tmp_path / "new":
        with pytest.raises(KeyboardInterrupt), replacing(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt
    assert (real.read_text(), len(list(tmp_path.iterdir()))) == ("old", 2)
    with replacing(link) as file:
        file.write(b"new")
    assert (real.read_text(), real.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o640, True)
    with pytest.raises(FileNotFoundError, match=r"nowhere.file'"), replacing(tmp_path / "nowhere" / "file"):
        pass
