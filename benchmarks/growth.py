"""Time and memory as the data grow, and the share of the memory bandwidth that an iteration reaches."""

import time
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from measuring import apart, header, row

import resolvent as rv
from resolvent.backends.control.backend import Start
from resolvent.backends.methods.registry import backend_for
from resolvent.operators.vectors import mix


def denoising(pixels):
    """The problem, the bytes of its data, the length of an iterate, and the bytes that an iteration moves."""
    side = round(pixels**0.5)
    rng, u = np.random.default_rng(0), np.linspace(0, 1, side)
    noisy = 0.6 * ((u[:, None] - 0.4) ** 2 + (u - 0.5) ** 2 < 0.08) + 0.1 * rng.standard_normal((side, side))
    X = rv.Variable(noisy.shape)
    problem = rv.Problem(rv.Minimize(0.5 * rv.sum_squares(X - noisy) + 0.05 * rv.tv(X)))
    # Its one pass reads the data and two dual iterates of two planes each, and writes a third.
    return problem, noisy.nbytes, 3 * noisy.size, 7 * noisy.nbytes


def sparse_lasso(nonzeros):
    rng, rows, columns = np.random.default_rng(0), int(nonzeros) // 50, int(nonzeros) // 200
    band = columns // 50  # each row has one entry in each of fifty bands of columns
    places = rng.integers(band, size=(rows, 50), dtype=np.int32) + band * np.arange(50, dtype=np.int32)
    A = sp.csr_array((rng.standard_normal(places.size), places.ravel(), np.arange(rows + 1, dtype=np.int32) * 50))
    b, x = A @ rng.standard_normal(A.shape[1]) + rng.standard_normal(rows), rv.Variable(A.shape[1])
    problem = rv.Problem(rv.Minimize(0.5 * rv.sum_squares(A @ x - b) + 20 * rv.norm1(x)))
    data = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
    return problem, data + b.nbytes, sum(A.shape), 2 * data


def banded(samples):
    rng, n = np.random.default_rng(0), int(samples)
    y, x = np.cumsum(np.repeat(0.02 * rng.standard_normal(n // 500), 500)) + rng.standard_normal(n), rv.Variable(n)
    return rv.Problem(rv.Minimize(0.5 * rv.sum_squares(y - x) + 500 * rv.norm1(rv.diff(x, 2)))), y.nbytes, 2 * n, 0


def dense_quantiles(entries):
    rng = np.random.default_rng(0)
    A, w = rng.standard_normal((int(entries) // 100, 100)), rv.Variable(100)
    residual = A @ w - A.sum(axis=1) - rng.standard_t(3, len(A))
    return rv.Problem(rv.Minimize(rv.sum(rv.maximum(0.1 * residual, -0.9 * residual)))), A.nbytes, sum(A.shape), 0


def _peak_bytes():
    """Linux's high-water mark, which unlike `ru_maxrss` is not inherited from the parent process."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def step_seconds(problem, method):
    """Those of a step without the tests. The first forty are left out, as they may read only some of the columns."""
    inclusion = problem.canonicalize(method)
    steps = backend_for(method, {}).iterate(inclusion, Start(np.zeros(inclusion.size), np.zeros(inclusion.C.size)))
    return float(np.median(np.diff([time.perf_counter() for _ in islice(steps, 40, 56)])))


def measure(build, size, method):
    warnings.simplefilter("ignore")
    build(1e4)[0].solve(method=method, max_iters=30)  # the kernels are loaded before the memory is read
    before = _peak_bytes()
    problem, data, iterate, moved = build(size)
    problem.solve(method=method)
    result, memory = problem.result, _peak_bytes() - before
    step = step_seconds(problem, method) if moved else 0.0
    return result.status, result.iterations, result.setup_time, result.solve_time, memory, data, iterate, moved, step


def bandwidth():
    """Bytes a second of a x + b y on arrays far larger than the caches, on all cores."""
    x, y, out = np.ones((3, 30_000_000))
    times = []
    for _ in range(8):
        began = time.perf_counter()
        mix(out, 2.0, x, 3.0, y)
        times.append(time.perf_counter() - began)
    return 3 * x.nbytes / min(times)


def growth():
    peak = apart(bandwidth)
    header(
        "model",
        "size",
        "status",
        "iterations",
        "set-up, s",
        "iteration, ms",
        "memory, MB",
        "allowed, MB",
        "share of bandwidth: a step",
        "with the tests",
    )
    cases = (
        (banded, 2e5, "interior_point"),
        (dense_quantiles, 4e6, "interior_point"),
        (denoising, 2048**2, "dual_fista"),
    )
    for build, largest, method in (*cases, (sparse_lasso, 1e7, "fista")):
        for size in (largest / 10, largest):
            status, iterations, setup, seconds, memory, data, iterate, moved, step = apart(measure, build, size, method)
            each, allowed = seconds / iterations, 3 * data + 30 * 8 * iterate
            shares = (f"{moved / taken / peak:.0%}" if moved else "" for taken in (step, each))
            sizes = memory >> 20, allowed >> 20
            row(build.__name__, f"{size:.2g}", status, iterations, setup, 1e3 * each, *sizes, *shares)
    print(f"\nMemory bandwidth {peak / 1e9:.1f} GB/s.")
