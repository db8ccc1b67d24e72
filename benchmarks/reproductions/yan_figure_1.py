"""Figure 1 of Yan, "A new primal-dual algorithm for minimizing the sum of three functions": the fused lasso."""

from functools import cache

import numpy as np
from protocol import candidates, header, kept, median, parser, row, solved

import resolvent as rv

# Each run is (method, γ/β, 1/λ), where β = 1 / ‖A‖² and λ = γδ.
TOP = [(name, gamma, 8) for gamma in (1.0, 1.5, 1.99) for name in ("pd3o", "pdfp")]
TOP += [("condat_vu", 1.0, 8), ("afba", 1.0, 8)]
BOTTOM = [(name, 1.9, inverse) for inverse in (80, 8, 4) for name in ("pd3o", "pdfp")] + [("condat_vu", 1.9, 80)]
STRIDE, NEAR = 20, 1e-3


def fused_lasso(scale, seed):
    """The paper's sizes and weights times `scale`. The signal has six steps, each 1% of its length wide."""
    rng = np.random.default_rng(seed)
    n, p = int(500 * scale), int(10_000 * scale)
    signal = np.zeros(p)
    for first in rng.choice(p - p // 100, 6, replace=False):
        signal[first : first + p // 100] = rng.choice([-2.0, -1.0, 1.0, 2.0, 3.0])
    A = rng.standard_normal((n, p))
    b = A @ signal + 0.1 * rng.standard_normal(n)
    x = rv.Variable(p)
    objective = 0.5 * rv.sum_squares(A @ x - b) + 20 * scale * rv.norm1(x) + 200 * scale * rv.norm1(rv.diff(x))
    return rv.Problem(rv.Minimize(objective)), x, np.linalg.norm(A, 2) ** -2


@cache
def instance(scale, seed):
    """The model with its optimal value and its solution."""
    problem, x, beta = fused_lasso(scale, seed)
    return problem, x, beta, solved(problem, tol=1e-10), x.value.copy()


def curve(scale, seed, limit, name, gamma, inverse):
    """The relative errors of the objective and of x at every `STRIDE` iterations."""
    problem, x, beta, best, solution = instance(scale, seed)
    # The paper runs AFBA at a point that its own Table 1 does not allow.
    steps = {"tau": gamma * beta, "sigma": 1 / (inverse * gamma * beta), "check_steps": name != "afba"}
    errors = []
    for k, candidate in enumerate(candidates(problem, name, limit, **steps), 1):
        if k % STRIDE == 0:
            x.value = candidate.x
            distance = np.linalg.norm(candidate.x - solution) / np.linalg.norm(solution)
            errors.append((abs(problem.objective.value / best - 1), distance))
    return errors


def plot(errors, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 2, figsize=(10, 7), sharex=True, layout="constrained")
    styles = {"pd3o": "-", "pdfp": "--", "condat_vu": "-.", "afba": ":"}
    for pair, runs, title in zip(axes, (TOP, BOTTOM), ("λ = 1/8", "γ = 1.9β"), strict=True):
        settings = list(dict.fromkeys(run[1:] for run in runs))
        for name, gamma, inverse in runs:
            middle = np.median(errors[name, gamma, inverse], axis=0)
            label = f"{name}, γ = {gamma:g}β" if runs is TOP else f"{name}, λ = 1/{inverse}"
            look = {"color": f"C{settings.index((gamma, inverse))}", "linewidth": 1 if name == "pd3o" else 2}
            for axis, line in zip(pair, middle.T, strict=True):
                axis.semilogy(STRIDE * np.arange(1, line.size + 1), line, styles[name], label=label, **look)
        pair[0].set(title=title, ylabel="|f - f*| / f*")
        pair[1].set(title=title, ylabel="‖x - x*‖ / ‖x*‖")
        pair[1].legend(fontsize=8)
    for axis in axes[1]:
        axis.set_xlabel("iteration")
    figure.savefig(path, dpi=90)


def main():
    options = parser(__doc__)
    options.add_argument("--iterations", type=int, default=1500)
    options.add_argument("--plot", help="a file for the figure")
    args = options.parse_args()
    scale, run_of, errors = 1.0 if args.size == "full" else 0.1, kept(curve, args.keep), {}
    title = f"iterations to ‖x - x\\*‖ ≤ {NEAR:g} ‖x\\*‖"
    header("method", "γ/β", "λ", title, "last error in x", "last error in the objective")
    for run in TOP + BOTTOM:
        each = errors[run] = np.array([run_of(scale, seed, args.iterations, *run) for seed in range(args.seeds)])
        counts = [STRIDE * (near.argmax() + 1) if near.any() else np.inf for near in each[:, :, 1] <= NEAR]
        last = (f"{error:.1e}" for error in np.median(each[:, -1, ::-1], axis=0))
        row(f"`{run[0]}`", run[1], f"1/{run[2]}", median(counts, args.iterations), *last)
    if args.plot:
        plot(errors, args.plot)


if __name__ == "__main__":
    main()
