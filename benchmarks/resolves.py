"""Solving again with new parameters, beside CVXPY's fastest solver and beside OSQP called directly."""

import time
import warnings

import numpy as np
import scipy.sparse as sp
from everyday.loops import LOOPS
from measuring import geometric_mean, header, row
from peers import SOLVERS

import resolvent as rv

SOLVES, TRIAL, SLACK = 100, 5, 1e-4


def times_of(module, build, count=SOLVES, **options):
    """The milliseconds of each solve after the first, with the setting of its parameters; and all values."""
    (problem, advance), times, values = build(module), [], []
    for k in range(count):
        began = time.perf_counter()
        advance(k)
        values.append(problem.solve(**options))
        times.append(1e3 * (time.perf_counter() - began))
    return np.array(times[1:]), np.array(values, dtype=float)


def fastest_peer(build, values):
    """Among those whose first few values agree with ours."""
    import cvxpy

    trials = {}
    for solver in SOLVERS:
        try:
            times, own = times_of(cvxpy, build, TRIAL, solver=solver)
        except cvxpy.SolverError:
            continue
        if np.allclose(own, values[:TRIAL], rtol=SLACK, atol=SLACK**2):
            trials[solver] = times.min()
    solver = min(trials, key=trials.get)
    return solver, times_of(cvxpy, build, solver=solver)[0]


def direct_osqp(build):
    """Its update and warm solve at 1e-6, on arrays that CVXPY has made beforehand. None if it is no such program."""
    import cvxpy
    import osqp

    (problem, advance), solver, times, before = build(cvxpy), osqp.OSQP(), [], None
    for k in range(SOLVES):
        advance(k)
        try:
            data = problem.get_problem_data("OSQP")[0]
        except cvxpy.SolverError:
            return None
        P, A = sp.csc_matrix(sp.triu(data["P"])), sp.csc_matrix(sp.vstack([data["A"], data["F"]]))
        vectors = {"q": data["q"], "l": np.r_[data["b"], data["G"] - np.inf], "u": np.r_[data["b"], data["G"]]}
        is_same = before is not None and np.array_equal(before, np.r_[P.data, A.data])
        began = time.perf_counter()
        if before is None or before.size != P.nnz + A.nnz:
            solver.setup(P=P, A=A, eps_abs=1e-6, eps_rel=1e-6, max_iter=100_000, verbose=False, **vectors)
        else:
            solver.update(**vectors, **({} if is_same else {"Px": P.data, "Ax": A.data}))
        solver.solve()
        times.append(1e3 * (time.perf_counter() - began))
        before = np.r_[P.data, A.data]
    return np.array(times[1:])


def loops():
    warnings.simplefilter("ignore")
    header("model", "median", "99th", "fastest peer", "median", "99th", "ratio of means", "OSQP alone, median", "99th")
    ratios = []
    for build in LOOPS:
        times_of(rv, build, TRIAL)  # loads the kernels
        ours, values = times_of(rv, build)
        (peer, theirs), alone = fastest_peer(build, values), direct_osqp(build)
        ratios.append(theirs.mean() / ours.mean())
        own, other, direct = (("", "") if t is None else np.percentile(t, [50, 99]) for t in (ours, theirs, alone))
        row(build.__name__, *own, peer, *other, ratios[-1], *direct)
    print(f"\nMilliseconds. Geometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}.")
