"""CVXPY's models, translated and solved by us, against CVXPY's own solve of a second copy."""

import re

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize
from twin_models import flat, random_model, reference, twins

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:cvxpy", "ignore::RuntimeWarning:cvxpy")
rv.register_with_cvxpy()
RNG = np.random.default_rng(0)
A, b, c, M = RNG.normal(size=(7, 4)), RNG.normal(size=7), RNG.normal(size=4), RNG.normal(size=(4, 4))
T = RNG.normal(size=(2, 2, 4))


def anchored(part, **attributes):
    x, X = cp.Variable(4), cp.Variable((4, 4), **attributes)
    anchor, made = cp.sum_squares(x - c) + cp.sum_squares(X - M), part(x, X)
    return cp.Problem(cp.Minimize(anchor), made) if isinstance(made, list) else cp.Problem(cp.Minimize(anchor + made))


def dense(value):
    return value.toarray() if sp.issparse(value) else value


def assert_same_solution(ours, theirs):
    expected = reference(theirs)
    assert ours.solve(method="resolvent", tol=1e-8) == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert ours.status == "optimal"
    for mine, other in zip(ours.variables(), theirs.variables(), strict=True):
        np.testing.assert_allclose(dense(mine.value), dense(other.value), atol=2e-3)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        for dual, wanted in zip(mine.dual_variables, other.dual_variables, strict=True):
            np.testing.assert_allclose(flat(dual.value), flat(wanted.value), atol=2e-3)


def support(x):
    y = cp.Variable(4)
    return cp.suppfunc(y, [cp.norm(y) <= 0.5, y >= -0.1])(x)


def perspective(x):
    s = cp.Variable(nonneg=True)
    return cp.perspective(cp.sum_squares(x), s) + s


SHARES = np.array([[0.2, 0.5], [0.3, 0.25], [0.5, 0.25]])
PARTS = {
    "column-major": lambda x, X: cp.norm1(cp.reshape(X, (2, 8), order="F")[1, :7] - b) + cp.vec(X, order="F")[1],
    "nested list": lambda x, X: cp.norm1(cp.Constant([[1.0, 2.0], [3.0, 5.0]]) @ x[:2] - 1),
    "sparse": lambda x, X: cp.norm1(2 * cp.Constant(sp.csr_array(A)) @ x - b) + cp.sum(cp.multiply(sp.eye(4), X)),
    "broadcast": lambda x, X: cp.norm1(X - x) + cp.norm1(X[:, :1] - M) + cp.norm1(x[:1] - c),
    "batched product": lambda x, X: cp.norm1(T @ X - 1),
    "partial trace": lambda x, X: cp.norm(cp.partial_trace(X, (2, 2), 1), "fro"),
    "diagonals": lambda x, X: cp.norm1(cp.diag(x[:3], 1) - X) + cp.sum(cp.upper_tri(X)) + cp.vdot(M, X.T),
    "weighted geo_mean": lambda x, X: -cp.geo_mean(X[:2, :2], [1, 0, 2, 5]),
    "squared neg": lambda x, X: cp.sum_squares(cp.neg(A @ x)) + cp.sum(cp.sum_squares(X, axis=0)[:2]),
    "even power": lambda x, X: cp.sum(cp.power(x - 1, 6, approx=False)),
    "channels": lambda x, X: 0.3 * cp.tv(X[:2], X[2:]),
    "almost tv": lambda x, X: cp.sum(cp.norm(cp.vstack([X[0] - X[1], X[2] - X[1]]), 2, axis=0)),
    "xexp": lambda x, X: cp.sum(cp.xexp(cp.pos(x))),
    "sign of a cone form": lambda x, X: cp.sum_squares(cp.cummax(cp.abs(x))),
    "dotsort": lambda x, X: cp.dotsort(x, np.array([1.0, 0.5])),
    "lambda_sum_largest": lambda x, X: cp.lambda_sum_largest(X + X.T, 2),
    "tr_inv": lambda x, X: cp.tr_inv(X + X.T),
    "entropy of a matrix": lambda x, X: -cp.von_neumann_entr(cp.symmetric_wrap((X + X.T)[:2, :2])),
    "harmonic_mean": lambda x, X: -cp.harmonic_mean(x),
    "indicator": lambda x, X: indicator([x >= 0.1, cp.norm(X, "fro") <= 1]),
    "suppfunc": lambda x, X: support(x),
    "perspective": lambda x, X: perspective(x),
    "linear constraints": lambda x, X: [X[:2] == 1, X[2:, 1:] <= 0, cp.NonNeg(x[:2] - 1), cp.Zero(x[2:])],
    "cones": lambda x, X: [cp.SOC(x[:2], X[:2], axis=1), X[2:, 2:] >> np.eye(2), cp.ExpCone(x[2], x[3], X[2, 0])],
    "cone of matrices": lambda x, X: [cp.ExpCone(X[:2, :2], np.ones((2, 2)), X[2:, 2:])],
    "power cone": lambda x, X: [cp.PowCone3D(X[0], X[1], x + 2, np.array([0.2, 0.4, 0.6, 0.8]))],
    "long power cone": lambda x, X: [cp.PowConeND(X[:3, :2], x[:2] + 2, SHARES)],
    "power cone by rows": lambda x, X: [cp.PowConeND(X[:2, :3], x[:2] + 2, SHARES.T, axis=1)],
}


@pytest.mark.parametrize("name", PARTS)
def test_values_and_duals(name):
    assert_same_solution(anchored(PARTS[name]), anchored(PARTS[name]))


@pytest.mark.parametrize(
    "attributes",
    [
        {"PSD": True},
        {"symmetric": True},
        {"nonpos": True},
        {"diag": True},
        {"sparsity": ([0, 1, 3], [2, 0, 3])},
        {"bounds": [-0.1, np.abs(M.T)]},
        {"bounds": [cp.Parameter(value=0.3), None]},
    ],
    ids=lambda attributes: next(iter(attributes)),
)
def test_attributes(attributes):
    assert_same_solution(*(anchored(lambda x, X: cp.norm1(X @ c - x), **attributes) for _ in range(2)))


@pytest.mark.parametrize("seed", range(10))
def test_random_nested_models(seed):
    expected = reference(twins(random_model, seed)[1])
    assert rv.from_cvxpy(twins(random_model, seed)[1]).solve() == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_partial_optimization():
    x, y = cp.Variable(4), cp.Variable(4)
    distance = partial_optimize(cp.Problem(cp.Minimize(cp.norm(x - y)), [cp.norm(y) <= 0.5]), [y])
    value = cp.Problem(cp.Minimize(distance), [x == c]).solve(method="resolvent")
    assert value == pytest.approx(np.linalg.norm(c) - 0.5, abs=1e-5)


STRUCTURED = {
    "image": lambda m, x, X: m.sum_squares(X - M) + 0.1 * m.tv(X) + m.sum_squares(x),
    "fused": lambda m, x, X: m.sum_squares(A @ x - b) + m.norm1(x) + m.norm1(m.diff(x)),
    "groups": lambda m, x, X: m.sum_squares(A @ x - b) + 2 * sum(m.norm(x[k : k + 2], 2) for k in (0, 2)),
    "hinge": lambda m, x, X: m.sum(m.pos(1 - m.multiply(b, A @ x))) + m.sum_squares(m.neg(x)),
    "counts": lambda m, x, X: m.sum(m.kl_div(b**2, m.convolve(c**2, x) + 1)) + m.tv(x),
    "spectral": lambda m, x, X: m.normNuc(X) + m.norm(X - M, "fro"),
}


@pytest.mark.parametrize("name", STRUCTURED)
def test_the_canonical_form_is_that_of_the_native_spelling(name):
    def outline(problem):
        """The explanation without the terms' own spelling."""
        return re.findall(r"with \d+ unknowns.*|[FBCV]: none|A: .*|\[[A-Z].*\]|Method: .*", problem.explain())

    native, theirs = (m.Problem(m.Minimize(STRUCTURED[name](m, m.Variable(4), m.Variable((4, 4))))) for m in (rv, cp))
    assert outline(rv.from_cvxpy(theirs)) == outline(native)


def test_an_image_gradient_is_never_written_out():
    X = cp.Variable((4, 5), name="X")
    assert str(rv.from_cvxpy(cp.Problem(cp.Minimize(cp.tv(X)))).objective) == "minimize tv(X)"


def test_the_translation_has_its_own_values():
    x, target = cp.Variable(4, name="x"), cp.Parameter(4, name="target", value=c)
    problem = rv.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x - cp.cummax(target)))))
    problem.param_dict["target"].value = -c
    problem.solve()
    np.testing.assert_allclose(problem.var_dict["x"].value, np.maximum.accumulate(-c), atol=1e-5)
    assert x.value is None and np.array_equal(target.value, c)


def test_parameters_options_and_warm_starts():
    x, weight, target = cp.Variable(4), cp.Parameter(nonneg=True), cp.Parameter(7, value=b)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - target) + weight * cp.norm1(A @ x)))
    with pytest.raises(cp.error.ParameterError):
        problem.solve(method="resolvent")
    for weight.value, target.value in ((0.5, b), (1.0, -2 * b)):
        value = problem.solve(method="resolvent", backend="pd3o", tol=1e-8)
        y = cp.Variable(4)
        twin = cp.Problem(cp.Minimize(cp.sum_squares(A @ y - target.value) + weight.value * cp.norm1(A @ y)))
        assert value == pytest.approx(reference(twin))
    assert problem.solver_stats.extra_stats.method == "pd3o"
    counts = []
    for warm_start in (False, True):
        problem.solve(method="resolvent", backend="pd3o", warm_start=warm_start)
        counts.append(problem.solver_stats.num_iters)
    assert counts[1] < counts[0] / 3


def test_a_parameter_inside_a_cone_form_is_not_stale():
    x, s, weight = cp.Variable(), cp.Variable(nonneg=True), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.perspective(weight * cp.square(x), s)), [x == 2, s == 1])
    for weight.value in (1.0, 3.0):
        assert problem.solve(method="resolvent") == pytest.approx(4 * weight.value, rel=1e-4)


def test_statuses():
    x = cp.Variable(4)
    infeasible, unbounded = cp.Problem(cp.Maximize(x[0]), [x >= 1, cp.sum(x) <= 0]), cp.Problem(cp.Maximize(x[0]))
    assert (infeasible.solve(method="resolvent"), infeasible.status, x.value) == (-np.inf, "infeasible", None)
    assert (unbounded.solve(method="resolvent"), unbounded.status) == (np.inf, "unbounded")
    problem, seen = cp.Problem(cp.Minimize(cp.norm1(A @ x - b))), []
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(method="resolvent", max_iters=2, callback=lambda p: seen.append(np.array_equal(p.x, x.value)))
    assert problem.status == "user_limit" and seen == [True, True]


@pytest.mark.parametrize(
    ("objective", "options", "error", "cause"),
    [
        (lambda: cp.Variable(integer=True), {}, ValueError, "integer"),
        (lambda: cp.sqrt(cp.Variable()), {}, cp.DCPError, "concave"),
        (lambda: -cp.xexp(cp.Variable(nonneg=True)), {}, cp.DCPError, "concave"),
        (lambda: -cp.transforms.indicator([cp.Variable() >= 0]), {}, cp.DCPError, "curvature rules"),
        (lambda: cp.Variable() / cp.sqrt(cp.Variable()), {}, cp.DCPError, "divides by a variable"),
        (lambda: cp.ceil(cp.Variable()), {}, cp.DCPError, "ceil"),
        (lambda: cp.Variable(2) @ np.array([1, np.nan]), {}, ValueError, "NaN"),
        (cp.Variable, {"solver": "SCS"}, ValueError, "backend="),
        (cp.Variable, {"gp": True}, ValueError, "gp=True"),
        (cp.Variable, {"backend": "pd30"}, rv.MethodError, "pd3o"),
    ],
)
def test_refusals(objective, options, error, cause):
    with pytest.raises(error, match=cause):
        cp.Problem(cp.Minimize(objective())).solve(method="resolvent", **options)
