"""Time models as CVXPY's users would run them, and print a Markdown table.

    python benchmarks/bridge.py [MODEL ...] [--repeats 3]

Each time is the least process time over freshly built problems, and counts all of `solve()`: CVXPY's compilation, or
the translation and the writing back. The exit code is 1 if an answer differs from Clarabel's, or if the bridge
is the slower in the geometric mean.
"""

import argparse
import math
import statistics
import sys
import time
import warnings

import cvxpy as cp
from textbook_models import MODELS

import resolvent as rv

WAYS = {
    "Clarabel": (cp, {"solver": "CLARABEL"}),
    "import changed": (rv, {}),
    'method="resolvent"': (cp, {"method": "resolvent"}),
    "CvxpySolver": (cp, {"solver": rv.CvxpySolver()}),
}


def timed(build, module, options, repeats):
    least = math.inf
    for _ in range(repeats):
        problem, began = build(module), time.process_time()
        problem.solve(**options)
        least = min(least, time.process_time() - began)
    return least, problem


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.models if name not in MODELS]:
        parser.error(f"unknown model {unknown[0]}; there are {', '.join(MODELS)}")
    rv.register_with_cvxpy()
    warnings.filterwarnings("ignore", module="cvxpy")
    print(f"| model | {' | '.join(f'{way} (ms)' for way in WAYS)} |\n| --- |{' ---: |' * len(WAYS)}")
    gains, agree = [], True
    for name in arguments.models or MODELS:
        runs = [timed(MODELS[name], module, options, arguments.repeats) for module, options in WAYS.values()]
        right = [p.status == "optimal" and math.isclose(p.value, runs[0][1].value, rel_tol=2e-5) for _, p in runs]
        cells = (
            f"{1e3 * seconds:.1f}" + ("" if ok else " differs") for (seconds, _), ok in zip(runs, right, strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        gains.append([runs[0][0] / seconds for seconds, _ in runs])
        agree &= all(right[1:])
    means = [statistics.geometric_mean(column) for column in zip(*gains, strict=True)]
    print(f"| speed over Clarabel's | {' | '.join(f'{mean:.2f}' for mean in means)} |")
    return 0 if agree and means[2] > 1 else 1


if __name__ == "__main__":
    sys.exit(main())
