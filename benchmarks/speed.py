"""solve() with no options beside CVXPY's fastest solver, and beside each of our named methods."""

from functools import partial

from everyday import FIRST, FURTHER
from measuring import geometric_mean, header, judged, point, row, timed
from models import WORKLOADS
from peers import fastest

import resolvent as rv

CONTENDERS = "fista", "dual_fista", "dual_coordinate", "pdhg", "pd3o", "douglas_rachford", "semismooth_newton"
CONTENDERS += "nested_fista", "interior_point", "partial_inverse", "primal_dual_douglas_rachford"
"""The other named methods are variants of these, without their accelerators."""


def against_cvxpy(models):
    import cvxpy

    header("model", "method", "iterations", "seconds", "fastest peer", "seconds", "ratio", "our excess")
    ratios = []
    for name, build in models.items():
        seconds, problem = timed(partial(build, rv), time_limit=60)
        reference, result = build(cvxpy), problem.result
        value = judged(reference, point(problem))[0]
        theirs, peer, peer_value = fastest(build, reference, value)
        ratios.append(theirs / seconds)
        method = result.method if result.status == "optimal" else result.status
        excess = f"{(value - peer_value) / abs(peer_value):.0e}"
        row(name, method, result.iterations, seconds, peer, theirs, ratios[-1], excess)
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}, over {len(ratios)} models.")


def workloads():
    against_cvxpy(WORKLOADS)


def fields():
    against_cvxpy(FIRST)


def further():
    against_cvxpy(FURTHER)


def choice():
    """Each named method gets as long as auto took, since only a faster one matters."""
    header("model", "auto", "seconds", "a faster method", "auto over it")
    for name, build in (WORKLOADS | FIRST).items():
        auto, problem = timed(partial(build, rv), 2)
        times = {}
        for method in set(CONTENDERS) - {problem.result.stages[0][0]}:
            try:
                seconds, other = timed(partial(build, rv), 1, method=method, time_limit=auto)
            except (rv.MethodError, MemoryError):
                continue
            if other.status == "optimal":
                times[method] = min(seconds, timed(partial(build, rv), 1, method=method)[0])
        best = min(times, key=times.get, default=None)
        row(name, problem.result.method, auto, best or "none", auto / times[best] if best else "")
