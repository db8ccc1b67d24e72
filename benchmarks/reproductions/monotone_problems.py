"""Games and inequalities whose F is not affine: evaluations of F in an ordinary solve, by Lu and Mei's family."""

import warnings

import numpy as np
from lu_mei_table_1 import saddle
from protocol import header, kept, median, parser, row

import resolvent as rv

METHODS = {
    "`pd_extrapolation`": ("pd_extrapolation", {}),
    "with the paper's search": ("pd_extrapolation", {"delta": 0.9, "eta": 0.33, "grow_every": 1}),
    "`frbs`": ("frbs", {}),
    "`golden_ratio`": ("golden_ratio", {}),
}
LIMIT = 20_000


def inequality(F, n, constraints=lambda x: [], **attributes):
    x = rv.Variable(n, **attributes)
    return rv.Problem(rv.VariationalInequality(F, x), constraints(x))


def skew(rng, n):
    return (G := rng.standard_normal((n, n))) - G.T


def quartic_saddle(rng):
    return saddle(50, rng.integers(1000))


def cournot(rng, n=100):
    """Firms with power costs, and a demand of constant elasticity."""
    cost, size, power = rng.uniform(1, 100, n), rng.uniform(0.5, 5, n), rng.uniform(0.5, 2, n)

    def F(q):
        price = (5000 / q.sum()) ** (1 / 1.1)
        return cost + (size * q) ** (1 / power) - price * (1 - q / (1.1 * q.sum()))

    return inequality(F, n, nonneg=True)


def cubic_rotation(rng, n=100):
    M, q = skew(rng, n), 8 * rng.standard_normal(n)
    return inequality(lambda x: M @ x + x**3 + q, n, nonneg=True)


def arctan_complementarity(rng, n=100):
    A, d, q = rng.uniform(-5, 5, (n, n)), rng.random(n), rng.uniform(-500, 500, n)
    M = A.T @ A + 2 * skew(rng, n)
    return inequality(lambda x: d * np.arctan(x) + M @ x + q, n, nonneg=True)


def steep_exponential(rng, n=20):
    centre, M = 0.5 * rng.standard_normal(n), skew(rng, n)
    return inequality(lambda x: 2 * (x - centre) * np.exp(np.sum((x - centre) ** 2)) + M @ x, n, nonneg=True)


def asymmetric_traffic(rng, pairs=10, routes=6, arcs=40):
    N, time = 1.0 * (rng.random((arcs, pairs * routes)) < 0.15), rng.uniform(1, 5, arcs)
    capacity, crossing, demand = rng.uniform(5, 15, arcs), 0.01 * skew(rng, arcs), rng.uniform(5, 15, pairs)

    def F(flow):
        load = N @ flow
        return N.T @ (time * (1 + 0.15 * (load / capacity) ** 4) + crossing @ load)

    serves = np.kron(np.eye(pairs), np.ones(routes))
    return inequality(F, pairs * routes, lambda flow: [serves @ flow == demand], nonneg=True)


def shared_resources(rng, n=60, m=20):
    M, q, A = 0.3 * skew(rng, n), rng.uniform(2, 10, n), rng.random((m, n))
    return inequality(lambda x: M @ x + np.exp(x) - q, n, lambda x: [A @ x <= n / 4], nonneg=True)


def saturating_network(rng, n=200):
    K, M, q = rng.standard_normal((n, n)) / n**0.5, 0.01 * skew(rng, n), rng.standard_normal(n)
    return inequality(lambda x: K.T @ np.tanh(K @ x) + M @ x + q, n, bounds=(-5, 5))


def reweighted_logistic(rng, m=100, n=10):
    X = rng.standard_normal((m, n))
    X *= np.sign(X @ rng.standard_normal(n) + rng.standard_normal(m))[:, None]
    w, p = rv.Variable(n), rv.Variable(m, nonneg=True)
    payoff = p @ rv.logistic(-X @ w) + 0.01 * rv.sum_squares(w)
    return rv.Problem(rv.MinMax(payoff, minimize=[w], maximize=[p]), [rv.sum(p) == 1, p <= 3 / m])


def worst_of_groups(rng, groups=8, m=30, n=20):
    w, p = rv.Variable(n), rv.Variable(groups, nonneg=True)
    errors = [rv.sum_squares(rng.standard_normal((m, n)) @ w - rng.standard_normal(m)) for _ in range(groups)]
    return rv.Problem(rv.MinMax(p @ rv.hstack(errors), minimize=[w], maximize=[p]), [rv.sum(p) == 1])


PROBLEMS = {
    build.__name__: build
    for build in (
        quartic_saddle, cournot, cubic_rotation, arctan_complementarity, steep_exponential, asymmetric_traffic,
        shared_resources, saturating_network, reweighted_logistic, worst_of_groups,
    )
}  # fmt: skip


def evaluations(name, seed, method, options):
    problem = PROBLEMS[name](np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=rv.ConvergenceWarning):
        problem.solve(method=method, max_iters=LIMIT, **options)
    return problem.result.evaluations["F"] if problem.status == "optimal" else np.inf


def main():
    options = parser(__doc__)
    options.add_argument("--first-seed", type=int, default=0)
    args = options.parse_args()
    run, seeds = kept(evaluations, args.keep), range(args.first_seed, args.first_seed + args.seeds)
    counts = np.array([[[run(name, seed, *way) for seed in seeds] for way in METHODS.values()] for name in PROBLEMS])
    header("problem", *METHODS)
    for name, own in zip(PROBLEMS, counts, strict=True):
        row(name.replace("_", " "), *(median([np.median(each)], LIMIT) for each in own))
    ended = np.isfinite(counts).all(axis=1)
    leads = [(counts[:, -1][ended] / counts[:, k][ended]) for k in range(len(METHODS))]
    row("lead over `golden_ratio`", *(f"{np.exp(np.log(lead).mean()):.2f}" for lead in leads))
    row("instances won against it", *((counts[:, k] < counts[:, -1]).sum() for k in range(len(METHODS))))
    row("instances not solved", *np.isinf(counts).sum(axis=(0, 2)))


if __name__ == "__main__":
    main()
