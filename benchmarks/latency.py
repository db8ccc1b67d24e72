"""Where overhead decides: solving again, models built in loops, tiny models, and whole processes."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from measuring import apart, header, row, timed

import resolvent as rv

SCRIPT = """
import numpy as np, {module} as m
rng = np.random.default_rng(0)
x = m.Variable(30)
fit = m.sum_squares(rng.standard_normal((20, 30)) @ x - rng.standard_normal(20))
problem = m.Problem(m.Minimize(fit + m.norm1(x) + m.norm1(m.diff(x))), [x >= 0])
problem.solve()
assert problem.status == "optimal"
"""


def lasso_path():
    """Seconds for 50 weights from the largest useful one down to a hundredth of it: warm, and each cold."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((500, 2500))
    b = A @ (rng.standard_normal(2500) * (rng.random(2500) < 0.05)) + 0.1 * rng.standard_normal(500)
    weights = np.abs(A.T @ b).max() * np.geomspace(1, 0.01, 50)

    def build(weight):
        x = rv.Variable(2500)
        return rv.Problem(rv.Minimize(0.5 * rv.sum_squares(A @ x - b) + weight * rv.norm1(x)))

    cold = [timed(partial(build, weight), 2)[0] for weight in weights]
    problem, began = build(parameter := rv.Parameter(nonneg=True)), time.perf_counter()
    for parameter.value in weights:
        problem.solve()
        assert problem.status == "optimal"
    return time.perf_counter() - began, cold


def scalar_terms(count=100_000):
    rng = np.random.default_rng(0)
    A, y, w, x = rng.standard_normal((count, 10)), rng.standard_normal(count), rv.Variable(10), rv.Variable(count)
    terms = (rv.abs(A[i] @ w - y[i]) if i % 2 else rv.square(x[i] - x[i - 1] - y[i]) for i in range(count))
    problem, began = rv.Problem(rv.Minimize(sum(terms))), time.perf_counter()
    problem.canonicalize()
    canonicalized = time.perf_counter() - began
    problem.solve()
    return time.perf_counter() - began, canonicalized


def small_qp(m, seed):
    rng = np.random.default_rng(seed)
    R, A, x = rng.standard_normal((20, 20)), rng.standard_normal((15, 20)), m.Variable(20)
    cost = m.quad_form(x, R.T @ R + 0.1 * np.eye(20)) + rng.standard_normal(20) @ x
    constraints = [A[:10] @ x <= rng.random(10), A[10:] @ x == 0.1 * rng.standard_normal(5), x >= -1, x <= 1]
    return m.Problem(m.Minimize(cost), constraints)


def memory_growth(is_curved, count=100_000):
    """The seconds for so many solves of a tiny model, and the megabytes that those after the 1,000th add."""
    rng, x, wish, normals = np.random.default_rng(0), rv.Variable(4), rv.Parameter(4), rv.Parameter((3, 4))
    limit = rv.norm(x) <= 1 if is_curved else rv.abs(x) <= 1
    problem, peaks = rv.Problem(rv.Minimize(rv.sum_squares(x - wish)), [normals @ x <= 1, limit]), []
    began = time.perf_counter()
    for k in range(count):
        wish.value, normals.value = 2 + rng.random(4), rng.standard_normal((3, 4))
        problem.solve()
        assert problem.status == "optimal"
        if k in (1000, count - 1):
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return time.perf_counter() - began, (peaks[1] - peaks[0]) / (2**20 if sys.platform == "darwin" else 2**10)


def process(module, repeats, **environment):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        command = [sys.executable, "-c", SCRIPT.format(module=module)]
        subprocess.run(command, check=True, env=os.environ | environment, cwd=tempfile.gettempdir())
        times.append(time.perf_counter() - began)
    return min(times)


def latency():
    import cvxpy

    header("measure", "Resolvent, seconds", "against", "seconds", "ratio")
    warm, cold = lasso_path()
    row("50-point lasso path", warm, "one cold solve at its last point", cold[-1], warm / cold[-1])
    row("", warm, "the mean cold solve along it", float(np.mean(cold)), warm / float(np.mean(cold)))
    ours, theirs = (float(np.median([timed(partial(small_qp, m, k))[0] for k in range(20)])) for m in (rv, cvxpy))
    row("20-variable QP, median of 20", ours, "CVXPY", theirs, ours / theirs)
    with tempfile.TemporaryDirectory() as cache:
        first, cached = (process("resolvent", repeats, NUMBA_CACHE_DIR=cache) for repeats in (1, 5))
    theirs = process("cvxpy", 5)
    row("a small script as a whole process", cached, "CVXPY", theirs, cached / theirs)
    row("the same, compiling its kernels", first, "", "", "")
    whole, canonicalized = scalar_terms()
    row("first solve of 100,000 scalar terms", whole, "its canonicalization", canonicalized, whole / canonicalized)
    header("100,000 solves of a tiny model", "seconds", "growth of the peak memory, MB")
    row("in a box", *apart(memory_growth, False))
    row("in a ball", *apart(memory_growth, True))
