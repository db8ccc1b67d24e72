"""A small model with parameters for each atom and cone, and the derivative of its solution by differences."""

import warnings

import numpy as np

import resolvent as rv

rng = np.random.default_rng(3)
A, b, W, M = (rng.standard_normal(shape) for shape in ((7, 5), 7, (2, 3), (3, 3)))
c, C, P = 2 * rng.standard_normal(5), 2 * rng.standard_normal((3, 3)), A.T @ A
I3 = np.eye(3)


def sym(X):
    return (X + X.T) / 2


# Each is a convex function of a vector x and a square matrix X.
TERMS = {
    "abs": lambda cp, x, X: np.arange(1, 8) / 4 @ cp.abs(A @ x - b),
    "cummax": lambda cp, x, X: cp.sum(cp.cummax(x)),
    "cvar": lambda cp, x, X: cp.cvar(A[:4] @ x, 0.5),
    "dotsort": lambda cp, x, X: cp.dotsort(x, np.array([2.0, -1.0, 0.5])),
    "dotsort of abs": lambda cp, x, X: cp.dotsort(cp.abs(x), np.array([4.0, 2.0, 1.5, 1.2, 1.0])),
    "entr": lambda cp, x, X: -cp.sum(cp.entr(x)),
    "exp": lambda cp, x, X: cp.sum(cp.exp(A @ x / 3)),
    "geo_mean": lambda cp, x, X: -cp.geo_mean(x + 2, [1, 2, 1, 3, 1]),
    "harmonic_mean": lambda cp, x, X: -cp.harmonic_mean(x + 5),
    "huber": lambda cp, x, X: cp.sum(cp.huber(A @ x - b, 0.7)),
    "inv_pos": lambda cp, x, X: cp.sum(cp.inv_pos(x + 1)),
    "inv_prod": lambda cp, x, X: cp.inv_prod(x[:3] + 1),
    "kl_div": lambda cp, x, X: cp.sum(cp.kl_div(x[:3] + 6, X[0] + 7)),
    "lambda_max": lambda cp, x, X: 4 * cp.lambda_max(X),
    "lambda_min": lambda cp, x, X: -cp.lambda_min(sym(X)),
    "lambda_sum_largest": lambda cp, x, X: 4 * cp.lambda_sum_largest(sym(X), 2),
    "lambda_sum_smallest": lambda cp, x, X: -cp.lambda_sum_smallest(sym(X), 2),
    "log": lambda cp, x, X: -cp.sum(cp.log(x)),
    "log1p": lambda cp, x, X: -cp.sum(cp.log1p(x)),
    "log_det": lambda cp, x, X: -cp.log_det(sym(X)),
    "log_normcdf": lambda cp, x, X: -cp.sum(cp.log_normcdf(x)),
    "log_sum_exp": lambda cp, x, X: cp.sum(cp.log_sum_exp(X, axis=0)) + cp.log_sum_exp(A @ x),
    "loggamma": lambda cp, x, X: cp.sum(cp.loggamma(x + 3)),
    "logistic": lambda cp, x, X: cp.sum(cp.logistic(A @ x)),
    "matrix_frac": lambda cp, x, X: cp.matrix_frac(x[:3], sym(X) + 6 * I3),
    "max": lambda cp, x, X: cp.max(A @ x - b) + cp.sum(cp.max(X, axis=0)),
    "maximum": lambda cp, x, X: cp.sum(cp.maximum(cp.abs(x), cp.square(x - 1), 0.5)),
    "min": lambda cp, x, X: -3 * cp.min(x),
    "minimum": lambda cp, x, X: -cp.sum(cp.minimum(cp.log(x + 3), 1 - x)),
    "mixed_norm": lambda cp, x, X: 2.5 * cp.mixed_norm(X, 2, 1),
    "neg": lambda cp, x, X: cp.sum(cp.neg(A @ x)),
    "norm": lambda cp, x, X: cp.norm(A @ x - b) + cp.norm(X, "fro"),
    "norm1": lambda cp, x, X: 2 * cp.norm1(x),
    "norm2": lambda cp, x, X: cp.max(cp.norm2(X, axis=0)),
    "normNuc": lambda cp, x, X: 2 * cp.normNuc(cp.vstack([X, x[:3]])),
    "norm_inf": lambda cp, x, X: 4 * cp.norm_inf(x),
    "pnorm": lambda cp, x, X: cp.pnorm(A @ x - b, 3) - cp.pnorm(X[0] + 4, 0.5) / 4,
    "pos": lambda cp, x, X: cp.sum_squares(cp.pos(1 - A @ x)) + cp.sum(cp.pos(X)),
    "power": lambda cp, x, X: cp.sum(cp.power(x, 3)) + cp.sum(cp.power(cp.abs(X), 1.5)) + cp.sum(cp.power(X, 4)) / 9,
    "ptp": lambda cp, x, X: 3 * cp.ptp(x),
    "quad_form": lambda cp, x, X: cp.quad_form(x, P) + sum(cp.quad_form(row, M @ M.T) for row in X),
    "quad_over_lin": lambda cp, x, X: cp.quad_over_lin(A @ x - b, X[0, 0] + 3),
    "quantum_rel_entr": lambda cp, x, X: cp.quantum_rel_entr(sym(X) + 5 * I3, M @ M.T + I3),
    "rel_entr": lambda cp, x, X: cp.sum(cp.rel_entr(x[:3] + 3, X[1] + 3)),
    "scalene": lambda cp, x, X: cp.sum(cp.scalene(x, 1.5, 0.5)),
    "sigma_max": lambda cp, x, X: 4 * cp.sigma_max(W @ X),
    "sqrt": lambda cp, x, X: -cp.sum(cp.sqrt(x)),
    "square": lambda cp, x, X: cp.square(cp.norm1(A @ x - b)) / 9,
    "std": lambda cp, x, X: 3 * cp.std(x),
    "sum_largest": lambda cp, x, X: 2 * cp.sum_largest(A @ x, 3),
    "sum_smallest": lambda cp, x, X: -3 * cp.sum_smallest(x, 2),
    "sum_squares": lambda cp, x, X: cp.sum_squares(A @ x - b),
    "tr_inv": lambda cp, x, X: cp.tr_inv(sym(X)),
    "tv": lambda cp, x, X: cp.tv(x) + 1.5 * cp.tv(X),
    "var": lambda cp, x, X: 3 * cp.var(x),
    "von_neumann_entr": lambda cp, x, X: -3 * cp.von_neumann_entr(sym(X) + 2 * I3),
    "xexp": lambda cp, x, X: cp.sum(cp.xexp(cp.pos(x) / 2)),
    "inf_conv": lambda cp, x, X: cp.inf_conv(cp.norm1, cp.sum_squares, A @ x - b),
    "cumsum, diff, convolve": lambda cp, x, X: (
        cp.norm(cp.cumsum(x)) + cp.norm1(cp.diff(x, 2)) / 4 + cp.norm(cp.convolve(b[:3], x))
    ),
    "kron, trace, diag": lambda cp, x, X: cp.norm(cp.kron(W, X) - 1, "fro") + cp.abs(cp.trace(cp.diag(x[:3]) + X)),
}

# Each gives constraints that hold the solution.
RULES = {
    "box": lambda cp, x, X: [x >= -0.2, x <= 0.9, X >= 0],
    "affine": lambda cp, x, X: [A[:2] @ x == b[:2], A[2:] @ x <= np.abs(b[2:]), cp.sum(X, axis=0) == 1],
    "simplex": lambda cp, x, X: [x >= 0, cp.sum(x) == 2],
    "balls by axis": lambda cp, x, X: [cp.norm1(X, axis=0) <= 1.5, cp.abs(x) <= 1],
    "SOC": lambda cp, x, X: [cp.SOC(x[:3], X), cp.SOC(x[3] - 9, x[4:])],
    "RotatedSOC": lambda cp, x, X: [rv.RotatedSOC(x[0], x[1], X[0]), rv.RotatedSOC(x[2] + 9, x[3], X[1])],
    "ExpCone": lambda cp, x, X: [cp.ExpCone(X[0], X[1] + 2, X[2] + 1)],
    "PowCone3D": lambda cp, x, X: [cp.PowCone3D(X[0] + 1, X[1] + 1, X[2] + 3, np.array([0.3, 0.5, 0.8]))],
    "PowConeND": lambda cp, x, X: [cp.PowConeND(x[:3] + 2, x[3] + 9, np.array([0.2, 0.3, 0.5]))],
    "PSD": lambda cp, x, X: [sym(X) >> 0, cp.diag(x[:3]) << sym(X) + I3],
}
OURS_ALONE = "cvar", "inf_conv", "RotatedSOC", "quantum_rel_entr", "von_neumann_entr"
"""CVXPY lacks these, or has them only as fits."""


def parameter(cp, value, **attributes):
    return cp.Parameter(np.shape(value), value=value, **attributes)


def model(cp, name, level=None):
    """The nearest point under a term or rules of a scaled and shifted argument. With a level, the term is bounded."""
    x, X = cp.Variable(5), cp.Variable((3, 3))
    scale, shift, mixing = parameter(cp, np.linspace(0.8, 1.2, 5)), parameter(cp, b[:5] / 9), parameter(cp, I3 + M / 9)
    distance = cp.sum_squares(x - parameter(cp, c)) / 2 + cp.sum_squares(X - parameter(cp, C)) / 2
    made = (TERMS | RULES)[name](cp, cp.multiply(scale, x) + shift, mixing @ X)
    if name in RULES:
        return cp.Problem(cp.Minimize(distance), made)
    if level is not None:
        return cp.Problem(cp.Minimize(distance), [made <= parameter(cp, level)])
    return cp.Problem(cp.Minimize(distance + parameter(cp, 0.9, nonneg=True) * made))


def in_order(leaves):
    return sorted(leaves, key=lambda leaf: leaf.id)


def flat(arrays):
    return np.concatenate([np.ravel(a.toarray() if hasattr(a, "toarray") else a) for a in arrays])


def directions(problem, seed=0):
    """A random change of each parameter, of its own size, which keeps its structure."""
    rng, found = np.random.default_rng(seed), []
    for p in in_order(problem.parameters()):
        value = p.value.toarray() if hasattr(p.value, "toarray") else p.value
        factors = rng.standard_normal(p.shape)
        factors = factors + 1j * rng.standard_normal(p.shape) if p.is_complex() else factors
        change = factors * np.abs(value)
        found.append((change + change.conj().T) / 2 if p.symmetric or p.attributes["hermitian"] else change)
    return found


def _tight(problem):
    """Splitting gets the point, and not just the value, to many digits."""
    if not isinstance(problem, rv.Problem):
        with warnings.catch_warnings(action="ignore"):  # that the model breaks the rules of DPP
            return problem.solve(solver="SCS", eps=1e-11, max_iters=20_000)
    try:
        return problem.solve("douglas_rachford", tol=1e-10)
    except rv.MethodError:
        return problem.solve(tol=1e-10)


def differenced(problem, changes, step=1e-4):
    """Central differences of the solution and of the value. The problem is ours or CVXPY's."""
    parameters, ends, values = in_order(problem.parameters()), [], []
    start = [p.value for p in parameters]
    for sign in (1, -1):
        for p, value, change in zip(parameters, start, changes, strict=True):
            p.value = value + sign * step * change
        values.append(_tight(problem))
        ends.append(flat(v.value for v in in_order(problem.variables())))
    return (ends[0] - ends[1]) / (2 * step), (values[0] - values[1]) / (2 * step)


def inner(arrays, others):
    return np.vdot(flat(arrays), flat(others)).real


def errors(problem, changes, expected):
    """The relative errors of `derivative`, of `backward` as its adjoint, and of `value_gradient`."""
    parameters, variables = in_order(problem.parameters()), in_order(problem.variables())
    for p, change in zip(parameters, changes, strict=True):
        p.delta = change
    slope = np.nan
    if not isinstance(problem.objective, rv.VariationalInequality):
        slope = inner([problem.value_gradient()[p] for p in parameters], changes)
    problem.derivative()
    rng, deltas = np.random.default_rng(1), [v.delta for v in variables]
    for v in variables:
        v.gradient = rng.standard_normal(v.shape) + (1j * rng.standard_normal(v.shape) if v.is_complex() else 0)
    problem.backward()
    size = np.linalg.norm(expected[0])
    adjoint = inner([p.gradient for p in parameters], changes) - inner([v.gradient for v in variables], deltas)
    of_value = 0.0 if np.isnan(slope) else abs(slope - expected[1]) / max(abs(expected[1]), 1)
    return np.linalg.norm(flat(deltas) - expected[0]) / size, abs(adjoint) / size, of_value


def assert_agrees(problem, changes, expected):
    forward, adjoint, value = errors(problem, changes, expected)
    assert forward < 1e-3
    assert adjoint < 1e-7
    assert value < 2e-3  # it comes from the solve's own duals
