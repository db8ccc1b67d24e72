"""A solve with `backward()`, beside CVXPY with diffcp and beside Moreau called directly.

Run `python benchmarks/derivatives.py [MODEL ...]`. It needs diffcp, and times Moreau if that is installed.
"""

import sys
import time
import warnings
from importlib.util import find_spec

import cvxpy
import numpy as np
import scipy.sparse as sp
from everyday.data import correlated, stable_system
from measuring import header, row

import resolvent as rv

STEPS, FRESH = 8, 3

# Each model gives its problem, the variable that the loss reads, and a function that draws new parameter values.


def lasso(cp, rows=100, columns=200):
    rng = np.random.default_rng(1)
    A = correlated(rng, rows, columns, 0.5)
    clean = A[:, :: columns // 10].sum(axis=1)
    b, weights, x = cp.Parameter(rows), cp.Parameter(columns, nonneg=True), cp.Variable(columns)

    def draw():
        b.value, weights.value = clean + rng.standard_normal(rows), rows / 10 * rng.uniform(1, 2, columns)

    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + weights @ cp.abs(x))), x, draw


def large_lasso(cp):
    return lasso(cp, 200, 500)


def portfolio(cp, assets=200, factors=10, bounded=False):
    rng = np.random.default_rng(2)
    loadings, specific = rng.standard_normal((factors, assets)) / 4, rng.uniform(0.5, 1.5, assets)
    mean, exposure, w = cp.Parameter(assets), cp.Parameter((factors, assets)), cp.Variable(assets, nonneg=True)

    def draw():
        mean.value, exposure.value = rng.normal(0.1, 0.1, assets), loadings + rng.normal(0, 0.05, loadings.shape)

    risks = cp.hstack([exposure @ w, cp.multiply(specific, w)])
    if bounded:
        return cp.Problem(cp.Maximize(mean @ w), [cp.sum(w) == 1, cp.norm(risks) <= 0.2]), w, draw
    return cp.Problem(cp.Maximize(mean @ w - cp.sum_squares(risks)), [cp.sum(w) == 1, w <= 0.05]), w, draw


def risk_budget(cp):
    return portfolio(cp, bounded=True)


def controller(cp, states=12, inputs=4, horizon=20):
    rng = np.random.default_rng(3)
    A, B = stable_system(rng, states, inputs)
    start, prices = cp.Parameter(states), cp.Parameter(inputs, nonneg=True)
    x, u = cp.Variable((states, horizon + 1)), cp.Variable((inputs, horizon))

    def draw():
        start.value, prices.value = 3 * rng.standard_normal(states), rng.uniform(0.1, 0.2, inputs)

    cost = cp.sum_squares(x) + prices @ cp.sum(cp.square(u), axis=1)
    return cp.Problem(cp.Minimize(cost), [x[:, 0] == start, x[:, 1:] == A @ x[:, :-1] + B @ u, cp.abs(u) <= 1]), u, draw


def classifier(cp, rows=300, columns=50):
    rng = np.random.default_rng(4)
    A = correlated(rng, rows, columns, 0.5)
    signed = A * np.sign(A[:, :5].sum(axis=1) + rng.standard_normal(rows))[:, None]
    weights, x = cp.Parameter(columns, nonneg=True), cp.Variable(columns)

    def draw():
        weights.value = rng.uniform(2, 4, columns)

    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-signed @ x)) + weights @ cp.abs(x))), x, draw


MODELS = {build.__name__: build for build in (lasso, portfolio, controller, large_lasso, risk_budget, classifier)}


def milliseconds(action, **options):
    began = time.perf_counter()
    action(**options)
    return 1e3 * (time.perf_counter() - began)


def steps(module, build, count):
    """The times of the solve and of `backward` at each step, and the last gradient."""
    (problem, output, draw), times = build(module), []
    for variable in problem.variables():
        variable.gradient = np.cos(np.arange(variable.size)).reshape(variable.shape) * (variable is output)
    for _ in range(count):
        draw()
        times.append([milliseconds(problem.solve, requires_grad=True), milliseconds(problem.backward)])
    parameters = sorted(problem.parameters(), key=lambda parameter: parameter.id)
    return np.array(times), np.concatenate([np.ravel(parameter.gradient) for parameter in parameters])


def differenced(build, step):
    """A direction of the last step's parameters, and the loss's slope along it, from two solves by Clarabel."""
    (problem, output, draw), rng, losses = build(cvxpy), np.random.default_rng(0), []
    for _ in range(STEPS):
        draw()
    moves = {p: (p.value, rng.standard_normal(p.shape)) for p in sorted(problem.parameters(), key=lambda p: p.id)}
    for length in (step, -step):
        for parameter, (value, move) in moves.items():
            parameter.value = value + length * move
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-13, tol_gap_rel=1e-13, tol_feas=1e-13)
        losses.append(np.cos(np.arange(output.size)) @ np.ravel(output.value))
    return np.concatenate([move.ravel() for _, move in moves.values()]), (losses[0] - losses[1]) / (2 * step)


def cold_solve(build):
    problem, _, draw = build(rv)
    draw()
    return milliseconds(problem.solve)


def moreau_steps(build, count):
    """Its solve and backward pass alone. CVXPY has made its arrays beforehand, and nothing maps the gradients back."""
    import moreau

    (problem, _, draw), solver, times = build(cvxpy), None, []
    for _ in range(count):
        draw()
        data = problem.get_problem_data("CLARABEL")[0]
        (m, n), dims = data["A"].shape, data["dims"]
        P, A = sp.csr_array(data.get("P", (n, n))), sp.csr_array(data["A"])
        if solver is None:
            cones = moreau.Cones(
                num_zero_cones=dims.zero, num_nonneg_cones=dims.nonneg, so_cone_dims=dims.soc, num_exp_cones=dims.exp
            )
            settings = moreau.Settings(device="cpu", batch_size=1, enable_grad=True)
            solver = moreau.CompiledSolver(n, m, P.indptr, P.indices, A.indptr, A.indices, cones, settings)
        began = time.perf_counter()
        solver.setup(P.data[None], A.data[None])
        solver.solve(data["c"][None], data["b"][None])
        solver.backward(np.cos(np.arange(n))[None])
        times.append(1e3 * (time.perf_counter() - began))
    return np.array(times)


def derivatives(names=MODELS):
    warnings.simplefilter("ignore")
    header(
        "model", "cold solve", "its backward", "first step", "diffcp", "later steps", "diffcp", "ratio", "Moreau alone",
        "ratio", "error", "diffcp's",
    )  # fmt: skip
    for name in names:
        build = MODELS[name]
        steps(rv, build, 3)  # loads the kernels
        cold = min(cold_solve(build) for _ in range(FRESH))
        first = np.min([steps(rv, build, 1)[0][0] for _ in range(FRESH)], axis=0)
        (ours, gradient), (theirs, other) = steps(rv, build, STEPS), steps(cvxpy, build, STEPS)
        own, peer = (np.median(times[1:].sum(axis=1)) for times in (ours, theirs))
        alone = np.median(moreau_steps(build, STEPS)[1:]) if find_spec("moreau") else np.nan
        direction, slope = differenced(build, 1e-2 if build is classifier else 1e-5)  # its cones are solved roughly
        errors = (f"{abs(found @ direction / slope - 1):.0e}" for found in (gradient, other))
        row(name, cold, first[1], first.sum(), theirs[0].sum(), own, peer, peer / own, alone, alone / own, *errors)
    print("\nMilliseconds. A step is a solve with backward(), and later steps have new parameter values.")


if __name__ == "__main__":
    derivatives(sys.argv[1:] or MODELS)
