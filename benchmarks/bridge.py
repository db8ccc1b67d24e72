"""Time each model natively and through `method="resolvent"`, and print a Markdown table.

    python benchmarks/bridge.py [MODEL ...] [--scale 1] [--repeats 5]

Each time is the least over freshly built problems, and counts all of `solve()`: for CVXPY's model, the
translation and the writing back too. The exit code is 1 if a ratio exceeds 1.5 or the two answers differ.
"""

import argparse
import math
import sys
import time

import cvxpy as cp
from models import WORKLOADS

import resolvent as rv

LARGEST_RATIO = 1.5


def timed(problem, **options):
    began = time.perf_counter()
    problem.solve(**options)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(WORKLOADS))
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.models if name not in WORKLOADS]:
        parser.error(f"unknown model {unknown[0]}")
    rv.register_with_cvxpy()
    print("| model | native (s) | through CVXPY (s) | ratio | iterations, native | iterations, through CVXPY |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    holds = True
    for name in arguments.models or WORKLOADS:
        direct = bridged = math.inf
        for _ in range(arguments.repeats):
            native, theirs = (WORKLOADS[name](module, arguments.scale) for module in (rv, cp))
            direct, bridged = min(direct, timed(native)), min(bridged, timed(theirs, method="resolvent"))
        same = native.status == theirs.status == "optimal" and math.isclose(native.value, theirs.value, rel_tol=1e-5)
        holds &= same and bridged <= LARGEST_RATIO * direct
        ratio = f"{bridged / direct:.2f}" if same else "answers differ"
        counts = f"{native.result.iterations} | {theirs.solver_stats.num_iters}"
        print(f"| {name} | {direct:.3f} | {bridged:.3f} | {ratio} | {counts} |", flush=True)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
