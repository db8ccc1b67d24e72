"""Check `rv.read` on public sets of problem files, and print a Markdown table.

    python benchmarks/read_files.py DATA [SET ...] [--seconds 10]

DATA holds a folder for each set, with its gzipped files and an `optima.csv` that has the columns `name`
and `reference`. Each model is held against

- a second reading of the file: the `.mat` twin of a QPS file or else HiGHS, and a few lines of NumPy for
  SDPA. The dimensions, the bounds, and the objective and every row at a random point must agree. For CBF,
  only the declared number of variables is compared;
- the set's optimum, which HiGHS or Clarabel must reach on `rv.to_cvxpy(model)`. If they do not within the
  time limit, or a matrix is too large for Clarabel, Resolvent's own solve gets a turn.

The exit code is 1 if a file is refused, differs from its second reading, or is solved to another optimum.
"""

import argparse
import csv
import gzip
import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import cvxpy as cp
import highspy
import numpy as np
import scipy.io
import scipy.sparse as sp

import resolvent as rv

SUFFIXES = ".mps.gz", ".qps.gz", ".dat-s.gz", ".cbf.gz"
STATUSES = {"infeasible": "infeasible", "primal infeasible": "infeasible", "dual infeasible": "unbounded"}
TOLERANCE, CLARABEL_ORDER = 1e-4, 60


def from_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        text = gzip.decompress(path.read_bytes()).decode("latin-1")
        # HiGHS merges all sets of bounds, where the convention is to use the first.
        head, found, tail = text.partition("\nBOUNDS")
        lines = tail.splitlines()[1:]
        kept = [line for line in lines if line[:1] != " " or line[1:3] == "  " or line[4:12] == lines[0][4:12]]
        plain = Path(folder, "model.mps")
        plain.write_text(head + found + "\n" + "\n".join(kept) + "\n", "latin-1")
        highs.readModel(str(plain))
    lp, H = highs.getLp(), highs.getModel().hessian_
    n = lp.num_col_
    A = sp.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, n))
    L = sp.csc_array((H.value_, H.index_, H.start_), (n, n)) if H.dim_ else sp.csc_array((n, n))
    limits = np.array(lp.row_lower_), np.array(lp.row_upper_), np.array(lp.col_lower_), np.array(lp.col_upper_)
    return L + sp.tril(L, -1).T, np.array(lp.col_cost_), lp.offset_, A, *limits


def from_twin(path):
    data = scipy.io.loadmat(path)
    q, r, low, high = (data[key].astype(float).ravel() for key in "qrlu")
    low, high, m = np.where(low < -1e19, -np.inf, low), np.where(high > 1e19, np.inf, high), low.size - q.size
    return (
        data["P"].astype(float),
        q,
        r[0],
        sp.csr_array(data["A"], dtype=float)[:m],
        low[:m],
        high[:m],
        low[m:],
        high[m:],
    )


def close(ours, theirs, tolerance):
    return np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def same_program(problem, path, rng):
    twin = path.with_name(path.name.removesuffix(".qps.gz") + ".mat")
    if twin.exists():
        if matches(problem, from_twin(twin), 1e-4, rng):  # the twins are rounded
            return True
        # QRECIPE's twin has no lower bound where the file has an upper bound of 0.
        print(f"{path.name} differs from its twin, so HiGHS decides", file=sys.stderr)
    return matches(problem, from_highs(path), 1e-8, rng)


def matches(problem, data, tolerance, rng):
    P, q, r, A, low, high, lower, upper = data
    (x,) = problem.variables()
    if not close([np.full(x.size, x.lower), np.full(x.size, x.upper)], [lower, upper], tolerance):
        return False
    x.value = point = np.clip(rng.standard_normal(x.size), x.lower, x.upper)
    rows, equal = A @ point, low == high
    slacks = np.concatenate([(rows - high)[high < np.inf], (low - rows)[~equal & (low > -np.inf)]])
    ours = np.concatenate([np.empty(0), *(c.expr.value for c in problem.constraints)])
    objective = point @ (P @ point) / 2 + q @ point + r
    # Sorted, because the twins order their rows differently.
    return close(np.sort(ours), np.sort(slacks), tolerance) and close(problem.objective.value, objective, tolerance)


def same_semidefinite(problem, path, rng):
    lines = [line for line in gzip.decompress(path.read_bytes()).decode().splitlines() if line[:1] not in '"*']
    numbers = np.array(re.sub(r"[{}(),]", " ", " ".join(lines)).split(), dtype=float)
    m, count = numbers[:2].astype(int)
    sizes, c, entries = np.split(numbers[2:], [count, count + m])
    (x,) = problem.variables()
    if x.size != m:
        return False
    x.value = rng.standard_normal(m)
    weights, blocks = np.r_[-1, x.value], [np.zeros((abs(n), abs(n))) for n in sizes.astype(int)]
    for matrix, block, i, j, value in entries.reshape(-1, 5):
        for position in {(int(i) - 1, int(j) - 1), (int(j) - 1, int(i) - 1)}:
            blocks[int(block) - 1][position] += weights[int(matrix)] * value
    ours = [np.linalg.eigvalsh(k.expr.value) if isinstance(k, rv.PSD) else -k.expr.value for k in problem.constraints]
    spectra = (np.sort(np.concatenate(parts, axis=None)) for parts in (ours, [np.linalg.eigvalsh(b) for b in blocks]))
    return close(*spectra, 1e-8) and close(problem.objective.value, c @ x.value, 1e-8)


def same_conic(problem, path, rng):
    declared = re.search(r"^VAR\s+(\d+)", gzip.decompress(path.read_bytes()).decode(), re.MULTILINE)
    return problem.var_dict["x"].size == int(declared[1])


def answers(problem, path, seconds):
    """Who solved, the status and the value: first a peer on the exported model, then Resolvent."""
    if all(c.shape[-1] <= CLARABEL_ORDER for c in problem.constraints if isinstance(c, rv.PSD)):
        exported = rv.to_cvxpy(problem)
        try:
            exported.solve(solver="HIGHS" if path.name.endswith(".mps.gz") else "CLARABEL", time_limit=seconds)
            yield "peer", exported.status, exported.value
        except cp.SolverError:
            pass
    problem.solve(time_limit=seconds, warm_start=False)
    yield "resolvent", problem.status, problem.value


def optimum(problem, path, reference, seconds):
    """Who reached the set's optimum; or "other" if all claims are of another; or "open" if there is none."""
    verdict = "open"
    for solver, status, value in answers(problem, path, seconds):
        if reference in STATUSES:
            reached = status == STATUSES[reference]
        else:
            known = float(reference)
            reached = status.startswith("optimal") and abs(value - known) <= TOLERANCE * (1 + abs(known))
        if reached:
            return solver
        if status in ("optimal", "infeasible", "unbounded"):
            print(f"{path.name}: {solver} says {status}, {value}; the set has {reference}", file=sys.stderr)
            verdict = "other"
    return verdict


def check_set(folder, seconds):
    with open(folder / "optima.csv") as file:
        references = {row["name"]: row["reference"] for row in csv.DictReader(file)}
    counts, rng = Counter(), np.random.default_rng(0)
    for suffix, same in zip(SUFFIXES, (same_program, same_program, same_semidefinite, same_conic), strict=True):
        for path in sorted(folder.glob("*" + suffix)):
            counts["files"] += 1
            try:
                problem = rv.read(path)
            except ValueError as error:
                print(error, file=sys.stderr)
                continue
            agrees = problem.is_dcp() and same(problem, path, rng)
            verdict = optimum(problem, path, references[path.name.removesuffix(suffix)], seconds)
            counts.update(["read", "agrees" if agrees else "differs", verdict])
            print(f"{folder.name}/{path.name}: {'agrees' if agrees else 'DIFFERS'}, {verdict}", file=sys.stderr)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*")
    parser.add_argument("--seconds", type=float, default=10.0, help="the time limit of each solve")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        "| set | files | read | same as a second reading | optimum by a peer | by Resolvent | another optimum | open |"
    )
    print("| --- |" + " ---: |" * 7)
    holds = True
    for name in args.sets or sorted(path.parent.name for path in args.data.glob("*/optima.csv")):
        if counts := check_set(args.data / name, args.seconds):
            keys = "files", "read", "agrees", "peer", "resolvent", "other", "open"
            print(f"| {name} | {' | '.join(str(counts[key]) for key in keys)} |", flush=True)
            holds &= counts["agrees"] == counts["files"] and not counts["other"]
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
