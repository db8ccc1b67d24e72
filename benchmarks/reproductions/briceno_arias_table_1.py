"""Table 1 of Briceño-Arias, Deride and López-Rivera, "Primal-dual partial inverse splitting": constrained lasso."""

from functools import partial

import numpy as np
from protocol import header, median, parser, row, settling_time, tuned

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


def iterations(name, sizes, seed, step, limit):
    (n, p, m), rng = sizes, np.random.default_rng(seed)
    A, R, b = rng.random((p, n)), rng.random((m, n)), rng.random(p)
    x, norm = rv.Variable(n), np.linalg.norm(A, 2)
    loss, steps = 0.5 * rv.sum_squares(A @ x - b), {"tau": step / norm**2}
    if name == "partial_inverse":  # (4.7) uses the loss by its prox, so it gets no gradient here
        loss = rv.CustomFunction(lambda r: r @ r / 2, prox=lambda v, t: v / (1 + t))(A @ x - b)
        steps = {"tau": step / norm, "sigma": 0.99 / (step * norm)}
    elif name == "pdhg":  # (4.5), whose σ₁ = σ₂ is twice this σ
        steps = {"tau": step / norm, "sigma": 0.99 * norm / (step * (norm**2 + np.linalg.norm(R, 2) ** 2))}
    problem = rv.Problem(rv.Minimize(rv.norm1(x) + loss), [R @ x == 0])
    return settling_time(problem, name, TOLERANCE, limit, **steps)


def main():
    options = parser(__doc__)
    options.add_argument("--rows", type=int, help="run only the first rows")
    args = options.parse_args()
    full = args.size == "full"
    header("(n, p, m)", "method", "best step of the grid", "iterations", "published mean")
    for sizes in list(PUBLISHED)[: args.rows] if full else [(60, 30, 3)]:
        for (name, grid), published in zip(GRIDS.items(), PUBLISHED.get(sizes, [0] * 3), strict=True):
            step, first = tuned(partial(iterations, name, sizes, 0), grid, LIMIT)
            others = range(1, args.seeds or (20 if full else 3))
            counts = [first, *(iterations(name, sizes, seed, step, LIMIT) for seed in others)]
            row(sizes, f"`{name}`", step, median(counts, LIMIT), f"{published:,}" if published else "")


if __name__ == "__main__":
    main()
