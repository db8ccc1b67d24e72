"""Counts on public LP, QP and SDP sets, beside SCS, OSQP and Clarabel.

Usage: python benchmarks/public_sets.py FOLDER [SOLVER ...]

FOLDER holds the gzipped files of one set, and an optima.csv with the columns `name` and `reference`. A solver
is a CVXPY solver, "resolvent", or one of our methods.
"""

import csv
import multiprocessing
import sys
import warnings
from pathlib import Path

import numpy as np

import resolvent as rv

SECONDS, TOL, SOLVED, WRONG = 10, 1e-6, 1e-4, 1e-2
PEERS = {
    "SCS": {"eps_abs": TOL, "eps_rel": TOL, "time_limit_secs": SECONDS, "max_iters": 10**9},
    "OSQP": {"eps_abs": TOL, "eps_rel": TOL, "time_limit": SECONDS, "max_iter": 10**9},
    "CLARABEL": {"time_limit": SECONDS},
}
STATUSES = {"infeasible": "infeasible", "primal infeasible": "infeasible", "dual infeasible": "unbounded"}


def verdict(solver, path, reference):
    """Solved; wrong, for a false claim; or open, for no claim or a loose one."""
    warnings.simplefilter("ignore")
    problem = rv.read(path)
    if solver in PEERS:
        problem = rv.to_cvxpy(problem)
        problem.solve(solver=solver, **PEERS[solver])
    else:
        problem.solve("auto" if solver == "resolvent" else solver, TOL, 10**9, SECONDS)
    if problem.status not in ("optimal", "infeasible", "unbounded"):
        return "open"
    if problem.status != "optimal":
        return "solved" if problem.status == reference else "wrong"
    size = max(np.abs(item.value).max() for item in (*problem.variables(), *(c.expr for c in problem.constraints)))
    violation = max((np.max(c.violation()) for c in problem.constraints), default=0.0) / (1 + size)
    if isinstance(reference, str):  # some infeasible problems have points within the tolerance
        return "open" if reference == "infeasible" and violation <= TOL else "wrong"
    error = max(abs(problem.objective.value - reference) / (1 + abs(reference)), violation)
    return "solved" if error <= SOLVED else "open" if error <= WRONG else "wrong"


def count(solver, folder):
    with open(folder / "optima.csv") as file:
        known = {row["name"]: row["reference"] for row in csv.DictReader(file) if row["reference"]}
    names = {"solved": [], "wrong": [], "open": []}
    for name, text in known.items():
        path = next((path for path in folder.glob(f"{name}.*.gz") if path.name.count(".") == name.count(".") + 2), None)
        if path is None:
            continue
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                names[
                    pool.apply_async(verdict, (solver, path, STATUSES.get(text) or float(text))).get(4 * SECONDS)
                ].append(name)
            except Exception:  # a failure or an overrun is no claim
                names["open"].append(name)
    total = sum(map(len, names.values()))
    print(f"{folder.name} {solver}: {len(names['solved'])} of {total}; wrong {names['wrong']}; open {names['open']}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for solver in sys.argv[2:] or ["resolvent", *PEERS]:
        count(solver, Path(sys.argv[1]))
