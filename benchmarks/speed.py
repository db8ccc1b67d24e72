"""solve() with no options beside CVXPY's fastest solver, and beside each of our named methods."""

from functools import partial

import numpy as np
from field_models import FIELD_MODELS
from measuring import apart, geometric_mean, header, judged, point, row, timed
from models import WORKLOADS

import resolvent as rv

MODELS = WORKLOADS | FIELD_MODELS
SOLVERS = "CLARABEL", "SCS", "OSQP"
# The solver that is tried first. The others then get only as long as it took.
LIKELY = {"lasso": "OSQP", "constrained_lasso": "OSQP", "poisson_deconvolution": "CLARABEL"}
LIKELY |= dict.fromkeys(["trend_filter", "inpainting", "quantile_regression", "optimal_transport"], "CLARABEL")
IMPORT_SECONDS, PEER_SLACK = 2.0, 1e-3


def peer(name, solver):
    import cvxpy

    try:
        seconds, problem = timed(partial(MODELS[name], cvxpy), 1, solver=solver)
    except cvxpy.SolverError:
        return None
    return (seconds, point(problem)) if problem.status == "optimal" else None


def against_cvxpy(models):
    """A peer's answer counts if it is within 1e-3 of ours, which is a hundred times looser than ours must be."""
    import cvxpy

    header(
        "model", "method", "iterations", "seconds", "fastest peer", "seconds", "ratio", "our excess", "our violation"
    )
    ratios = []
    for name, build in models.items():
        seconds, problem = timed(partial(build, rv))
        reference, best = build(cvxpy), (np.inf, "none", np.nan)
        value, violation = judged(reference, point(problem))
        for solver in sorted(SOLVERS, key=lambda solver: solver != LIKELY.get(name, "SCS")):
            if answer := apart(peer, name, solver, seconds=min(best[0] + IMPORT_SECONDS, 40)):
                peer_value = judged(reference, answer[1])[0]
                if abs(peer_value - value) <= PEER_SLACK * abs(value):
                    best = min(best, (answer[0], solver, peer_value))
        result, ratio = problem.result, best[0] / seconds
        ratios.append(ratio)
        method = result.method if result.status == "optimal" else result.status
        excess = f"{(value - best[2]) / abs(best[2]):.0e}"
        row(name, method, result.iterations, seconds, best[1], best[0], ratio, excess, f"{violation:.0e}")
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}.")


def workloads():
    against_cvxpy(WORKLOADS)


def fields():
    against_cvxpy(FIELD_MODELS)


def choice():
    """Each named method gets as long as auto took, since only a faster one matters."""
    header("model", "auto, seconds", "fastest named method", "seconds", "auto over it")
    for name, build in WORKLOADS.items():
        auto, problem = timed(partial(build, rv))
        times = {problem.result.method: timed(partial(build, rv), method=problem.result.method)[0]}
        for method in set(rv.methods()) - set(times):
            try:
                seconds, other = timed(partial(build, rv), 1, method=method, time_limit=auto)
            except rv.MethodError:
                continue
            if other.status == "optimal":
                times[method] = min(seconds, timed(partial(build, rv), 2, method=method)[0])
        fastest = min(times, key=times.get)
        row(name, auto, fastest, times[fastest], auto / times[fastest])
