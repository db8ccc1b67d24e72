"""Table 1 of Lu and Mei, on primal-dual extrapolation: evaluations of F for a quartic saddle point problem."""

from collections import Counter

import numpy as np
from protocol import header, kept, median, parser, row

import resolvent as rv
from resolvent.backends.control.counting import counted
from resolvent.backends.methods.extrapolation.monotone import Joint
from resolvent.backends.methods.registry import backend_for

METHODS = {
    "Algorithm 2": ("pd_extrapolation", {}),
    "FRBS": ("frbs", {}),
    "MFBS": ("mfbs", {}),
    "golden ratio": ("golden_ratio", {"step": 1.0, "largest_step": 1.0}),
    "Algorithm 2, `grow_every=10`": ("pd_extrapolation", {"grow_every": 10}),
    "and `eta=0.2`": ("pd_extrapolation", {"grow_every": 10, "eta": 0.2}),
}
PUBLISHED = {
    100: (1230, 3120, 3080, 2120), 200: (2810, 8150, 12000, 7410), 300: (22800, 62500, 88400, 42700),
    400: (76200, 178000, 384000, 124000), 500: (59300, 168000, 595000, 165000),
    600: (60000, 170000, 428000, 171000), 700: (69000, 154000, 471000, 137000),
    800: (46200, 85200, 404000, 85200), 900: (54300, 93300, 517000, 82700), 1000: (33200, 61300, 537000, 66700),
}  # fmt: skip


def saddle(n, seed):
    """The paper's (39), with (m, l, q) = (n / 10, 5 n, n)."""
    rng = np.random.default_rng(seed)

    def low_rank(rows, columns):
        k = columns // 10
        return (rng.normal(0, 0.1, (rows, k)) * rng.random(k)) @ rng.normal(0, 0.1, (k, columns))

    A, C = low_rank(5 * n, n), low_rank(n, n // 10)
    B, b, d = rng.standard_normal((n // 10, 5 * n)) @ A, rng.standard_normal(5 * n), rng.standard_normal(n)
    x, y = rv.Variable(n), rv.Variable(n // 10)
    payoff = rv.sum(rv.power(A @ x - b, 4)) + (B @ x) @ y - rv.sum(rv.power(C @ y - d, 4))
    return rv.Problem(rv.MinMax(payoff, minimize=[x], maximize=[y]), [x >= 0, rv.norm(y, 2) <= 1])


def evaluations(n, seed, name, options, limit):
    """Those until the residual is 1e-4; infinity if that takes more than the limit."""
    calls, method = Counter(), backend_for(name, {"plain": True, **options})
    inclusion = saddle(n, seed).canonicalize(method)
    joint = Joint(counted(inclusion, calls), rv.Start(np.zeros(inclusion.size), np.empty(0)), balanced=False)
    for step in method.steps(joint, *joint.first(), None):
        if calls["F"] > limit:
            break
        if np.linalg.norm(step.residual) <= 1e-4:
            return calls["F"]
    return np.inf


def main():
    options = parser(__doc__)
    options.add_argument("--rows", type=int, help="run only the first rows")
    options.add_argument("--evaluations", type=int, help="the limit for each run")
    args = options.parse_args()
    full, run = args.size == "full", kept(evaluations, args.keep)
    limit = args.evaluations or (150_000 if full else 10_000)
    header("n", "seed", *METHODS)
    for n in list(PUBLISHED)[: args.rows if full else 1]:
        row(n, "published", *(f"{count:,}" for count in PUBLISHED[n]), "", "")
        for seed in range(args.seeds):
            row(n, seed, *(median([run(n, seed, *way, limit)], limit) for way in METHODS.values()))


if __name__ == "__main__":
    main()
