"""Table 2 of Briceño-Arias, Deride and López-Rivera, "Primal-dual partial inverse splitting": ℓ1 minimisation."""

from functools import partial

import numpy as np
from protocol import header, median, parser, row, settling_time, tuned

import resolvent as rv

# For each m₁, by m₂. None stands for Chambolle-Pock, and 0 for (4.12).
M2 = None, 0, 1, 10, 20, 30, 50
PUBLISHED = {
    1: (28905, 29559, 27491, 21877, 19703, 18608, 17914),
    10: (26716, 27002, 25886, 22292, 20546, 19725, 19253),
    20: (25960, 26143, 25034, 21847, 20469, 19947, 19529),
    40: (26378, 24455, 23492, 19715, 18073, 17466, 16988),
}
TOLERANCE, LIMIT, GRID = 1e-5, 200_000, (0.1, 0.03, 0.3, 0.01, 1.0, 3.0)


def iterations(n, p, m1, m2, seed, step, limit):
    """`step` is τ‖K‖."""
    rng = np.random.default_rng(seed)
    K, b = rng.random((p, n)), rng.random(p - m1)
    A, R, x, k = K[:-m1], K[-m1:], rv.Variable(n), m2 or 0
    in_V, known = [R @ x == 0], [A[:k] @ x == b[:k]] if k else []
    problem = rv.Problem(rv.Minimize(rv.norm1(x)), [*known, A[k:] @ x == b[k:], *in_V])
    norm = np.linalg.norm(K if m2 is None else A, 2)
    steps = {"tau": step / norm, "sigma": 0.99 / (step * norm)}
    if m2 is None:
        return settling_time(problem, "pdhg", TOLERANCE, limit, **steps)
    return settling_time(problem, "partial_inverse", TOLERANCE, limit, subspace=in_V, a_priori=known, **steps)


def main():
    options = parser(__doc__)
    options.add_argument("--m1", type=int, nargs="+", choices=list(PUBLISHED), help="run only these columns")
    options.add_argument("--m2", type=int, nargs="+", choices=M2[2:], help="run only these rows of (4.13)")
    args = options.parse_args()
    full = args.size == "full"
    n, p = (1000, 100) if full else (60, 12)
    header("m₁", "method", "best step of the grid", "iterations", "published mean")
    for m1 in args.m1 or PUBLISHED if full else [2]:
        for m2 in [None, 0, *(args.m2 or M2[2:] if full else [6])]:
            step, first = tuned(partial(iterations, n, p, m1, m2, 0), GRID, LIMIT)
            others = range(1, args.seeds or (20 if full else 3))
            counts = [first, *(iterations(n, p, m1, m2, seed, step, LIMIT) for seed in others)]
            label = "Chambolle-Pock" if m2 is None else f"(4.13), m₂ = {m2}" if m2 else "(4.12)"
            row(m1, label, step, median(counts, LIMIT), f"{PUBLISHED[m1][M2.index(m2)]:,}" if full else "")


if __name__ == "__main__":
    main()
