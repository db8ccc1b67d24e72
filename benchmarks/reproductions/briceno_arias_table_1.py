"""Table 1 of Briceño-Arias, Deride and López-Rivera, "Primal-dual partial inverse splitting": constrained lasso."""

from functools import lru_cache, partial

import numpy as np
from protocol import candidates, header, kept, median, parser, row, settled, solved, tuned

import resolvent as rv

PUBLISHED = {
    (500, 250, 25): (3284, 21059, 4469), (500, 250, 50): (3565, 22145, 5081), (500, 250, 100): (3523, 21374, 5527),
    (500, 750, 25): (2184, 16577, 2991), (500, 750, 50): (2229, 16445, 3063), (500, 750, 100): (2117, 15853, 3066),
    (1000, 500, 50): (8910, 49199, 11125), (1000, 500, 100): (9716, 51287, 12615),
    (1000, 500, 200): (9036, 48314, 13014), (1000, 1500, 50): (4869, 34553, 6378),
    (1000, 1500, 100): (4992, 34507, 6484), (1000, 1500, 200): (4642, 32110, 6169),
}  # fmt: skip
TOLERANCE, LIMIT = 1e-6, 200_000

# The grids are of τ‖A‖ for the primal-dual methods, and of λ‖A‖² for the forward one.
GRIDS = {"partial_inverse": (0.3, 0.1, 1.0, 0.03), "forward_partial_inverse": (1.99,), "pdhg": (0.3, 0.1, 1.0, 0.03)}


@lru_cache(3)
def instance(sizes, seed):
    """The paper's (4.1) with its solution, and the norms of A and R."""
    (n, p, m), rng = sizes, np.random.default_rng(seed)
    A, R, b = rng.random((p, n)), rng.random((m, n)), rng.random(p)
    x = rv.Variable(n)
    problem = rv.Problem(rv.Minimize(rv.norm1(x) + 0.5 * rv.sum_squares(A @ x - b)), [R @ x == 0])
    solved(problem, method="interior_point", tol=1e-10)
    return problem, x.value.copy(), np.linalg.norm(A, 2), np.linalg.norm(R, 2)


def distance(x, solution):
    return np.linalg.norm(x - solution) / np.linalg.norm(solution)


def run(name, sizes, seed, step, limit):
    """The iterations until the paper's routine settles, and the error in x there."""
    problem, solution, norm, norm_R = instance(sizes, seed)
    options = {
        "partial_inverse": {"tau": step / norm, "sigma": 0.99 / (step * norm), "smooth": "prox"},  # (4.7)
        "forward_partial_inverse": {"tau": step / norm**2},  # (4.6)
        "pdhg": {"tau": step / norm, "sigma": 0.99 * norm / (step * (norm**2 + norm_R**2))},  # (4.5), with σ₁ = σ₂ = 2σ
    }
    count, x = settled(candidates(problem, name, limit, **options[name]), TOLERANCE)
    return count, distance(x, solution)


def with_defaults(sizes, seed):
    """The same for an ordinary solve by the partial inverse method."""
    problem, solution, *_ = instance(sizes, seed)
    solved(problem, method="partial_inverse")
    return problem.result.iterations, distance(problem.variables()[0].value, solution)


def main():
    options = parser(__doc__)
    options.add_argument("--rows", type=int, help="run only the first rows")
    args = options.parse_args()
    run_of = kept(run, args.keep)
    titles = (title for name in ("(4.7)", "(4.6)", "(4.5)") for title in (name, "published", "error"))
    header("(n, p, m)", *titles, "best steps", "with defaults", "error")
    for sizes in list(PUBLISHED)[: args.rows] if args.size == "full" else [(60, 30, 3)]:
        cells, steps = [], []
        for (name, grid), published in zip(GRIDS.items(), PUBLISHED.get(sizes, [0] * 3), strict=True):
            step, counts, errors = tuned(partial(run_of, name, sizes), grid, LIMIT, args.seeds)
            cells += median([np.median(counts)], LIMIT), f"{published:,}" if published else ""
            cells.append(f"{np.median(errors):.0e}")
            steps += [str(step)] * (len(grid) > 1)
        count, error = np.median([with_defaults(sizes, seed) for seed in range(args.seeds)], axis=0)
        row(sizes, *cells, ", ".join(steps), f"{count:,.0f}", f"{error:.0e}")


if __name__ == "__main__":
    main()
