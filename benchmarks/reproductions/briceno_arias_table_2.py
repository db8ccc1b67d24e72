"""Table 2 of Briceño-Arias, Deride and López-Rivera, "Primal-dual partial inverse splitting": ℓ1 minimisation."""

from functools import cache, partial

import numpy as np
from protocol import candidates, header, kept, median, parser, row, settled, solved, tuned

import resolvent as rv

# For each m₁, by m₂. None stands for Chambolle-Pock, and 0 for (4.12).
M2 = None, 0, 1, 10, 20, 30, 50
PUBLISHED = {
    1: (28905, 29559, 27491, 21877, 19703, 18608, 17914),
    10: (26716, 27002, 25886, 22292, 20546, 19725, 19253),
    20: (25960, 26143, 25034, 21847, 20469, 19947, 19529),
    40: (26378, 24455, 23492, 19715, 18073, 17466, 16988),
}
TOLERANCE, ACCURACY, STRIDE, LIMIT = 1e-5, 1e-3, 10, 200_000
# The grids are of τ‖K‖, with the likely winner first.
GRID, CHAMBOLLE_POCK_GRID = (0.1, 0.3, 0.03, 1.0, 0.01, 0.003), (1.0, 0.3, 3.0, 0.1, 0.03)


@cache
def instance(n, p, m1, seed):
    """K and e of the paper's (4.9), and the optimal value."""
    rng, x = np.random.default_rng(seed), rv.Variable(n)
    K, e = rng.random((p, n)), np.append(rng.random(p - m1), np.zeros(m1))
    return K, e, solved(rv.Problem(rv.Minimize(rv.norm1(x)), [K @ x == e]), method="interior_point", tol=1e-9)


def run(until, n, p, m1, m2, seed, step, limit):
    """The iterations until it has "settled" or is "accurate", and the error there."""
    (K, e, best), x, k = instance(n, p, m1, seed), rv.Variable(n), m2 or 0
    A, R, b = K[:-m1], K[-m1:], e[:-m1]
    in_V, known = [R @ x == 0], [A[:k] @ x == b[:k]] if k else []
    problem = rv.Problem(rv.Minimize(rv.norm1(x)), [*known, A[k:] @ x == b[k:], *in_V])
    name, options = ("pdhg", {}) if m2 is None else ("partial_inverse", {"subspace": in_V, "a_priori": known})
    norm = np.linalg.norm(K if m2 is None else A, 2)
    iterates = candidates(problem, name, limit, tau=step / norm, sigma=0.99 / (step * norm), **options)

    def error(x):
        return max(abs(np.abs(x).sum() / best - 1), np.linalg.norm(K @ x - e) / np.linalg.norm(e))

    if until == "settled":
        count, last = settled(iterates, TOLERANCE)
        return count, error(last)
    errors = ((count, error(c.x)) for count, c in enumerate(iterates, 1) if count % STRIDE == 0)
    return next((found for found in errors if found[1] <= ACCURACY), (np.inf, np.nan))


def main():
    options = parser(__doc__)
    options.add_argument("--m1", type=int, nargs="+", choices=list(PUBLISHED), help="run only these columns")
    options.add_argument("--m2", type=int, nargs="+", choices=M2[2:], help="run only these rows of (4.13)")
    args = options.parse_args()
    full, run_of = args.size == "full", kept(run, args.keep)
    n, p = (1000, 100) if full else (60, 12)
    header("m₁", "method", "step", "until settled", "published", "error there", "step", f"until error ≤ {ACCURACY:g}")
    for m1 in args.m1 or PUBLISHED if full else [2]:
        for m2 in [None, 0, *(args.m2 or M2[2:] if full else [6])]:
            grid = CHAMBOLLE_POCK_GRID if m2 is None else GRID
            (step, counts, errors), (fair_step, fair_counts, _) = (
                tuned(partial(run_of, until, n, p, m1, m2), grid, LIMIT, args.seeds)
                for until in ("settled", "accurate")
            )
            label = "Chambolle-Pock" if m2 is None else f"(4.13), m₂ = {m2}" if m2 else "(4.12)"
            published = f"{PUBLISHED[m1][M2.index(m2)]:,}" if full else ""
            error = f"{np.median(errors):.0e}"
            row(m1, label, step, median(counts, LIMIT), published, error, fair_step, median(fair_counts, LIMIT))


if __name__ == "__main__":
    main()
