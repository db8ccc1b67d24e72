"""Parameters in every place where the language takes them, and in every kind of problem."""

import numpy as np
import pytest
import scipy.sparse as sp
from derivative_models import A, C, M, P, W, assert_agrees, b, c, differenced, directions, parameter
from scipy.sparse.linalg import aslinearoperator

import resolvent as rv

pytestmark = pytest.mark.filterwarnings("error")
rng = np.random.default_rng(5)
T, Z = rng.standard_normal((2, 3, 3)), W + 1j * rng.standard_normal((2, 3))


def p(value, **attributes):
    return parameter(rv, value, **attributes)


def near(target, make, **attributes):
    """`make` gives a convex term or constraints."""

    def build():
        x = rv.Variable(np.shape(target), **attributes)
        made, distance = make(x), rv.sum_squares(x - target)
        return (
            rv.Problem(rv.Minimize(distance), made)
            if isinstance(made, list)
            else rv.Problem(rv.Minimize(distance + made))
        )

    return build


def twice(x):
    largest, size = rv.maximum(x[0], x[1] - 1, x[2] + x[3]), rv.norm1(x - p(b[:5] / 9))
    return rv.Problem(rv.Minimize(rv.sum_squares(x - p(c)) + largest + size), [largest <= -0.5, size <= 3])


def inner_problem(x):
    y = rv.Variable(5)
    return rv.partial_optimize(rv.Problem(rv.Minimize(rv.sum_squares(p(A) @ (x - y))), [rv.norm1(y) <= p(1.0)]), [y])


def smoothed(x):
    weight = p(2.0, nonneg=True)
    return rv.inf_conv(lambda t: weight * rv.norm1(t), rv.sum_squares, x)


def perspective():
    x, s = rv.Variable(5), rv.Variable(nonneg=True)
    f = rv.sum_squares(p(A) @ x - p(b)) / p(9.0, pos=True)
    return rv.Problem(rv.Minimize(rv.perspective(f, s) + rv.sum_squares(x - c) + rv.square(s - 2)))


def bounded():
    x = rv.Variable(5, bounds=[p(np.full(5, -0.5)), 2 * p(0.4)])
    return rv.Problem(rv.Maximize(p(c) @ x - rv.quad_form(x, P / 9)))


def softplus(**more):
    return rv.CustomFunction(lambda v: np.logaddexp(0, v).sum(), lambda v: 1 / (1 + np.exp(-v)), **more)


SHRUNK = rv.CustomFunction(lambda v: np.abs(v).sum(), prox=lambda v, t: np.sign(v) * np.maximum(np.abs(v) - t, 0))
MODELS = {
    "matrix on the left": near(c, lambda x: rv.norm1(p(A) @ x - p(b))),
    "matrix on the right": near(C, lambda X: rv.norm1(X @ p(W.T) - 1) + rv.sum_squares(p(b[:3]) @ X)),
    "product of parameters": near(c, lambda x: p(0.5, nonneg=True) * rv.norm1(p(W[:, :2]) @ (p(A[:2]) @ x) - 1)),
    "atoms of parameters": near(
        c, lambda x: rv.exp(p(-0.5)) * rv.norm1(x / rv.sqrt(p(b[:5] ** 2 + 1)) - rv.norm(p(b)))
    ),
    "sparse matrix": near(c, lambda x: rv.sum_squares(rv.Parameter((7, 5), value=sp.csr_array(A * (A > 0))) @ x - b)),
    "sparsity": near(c, lambda x: rv.sum_squares(p(A * (A > 0), sparsity=np.nonzero(A > 0)) @ x - b)),
    "diagonal": near(c, lambda x: rv.norm1(p(np.diag(b[:5]), diag=True) @ x - 1)),
    "kernel": near(
        c, lambda x: sum(rv.sum_squares(rv.convolve(p(b[:4]), x, m) - 1) for m in ("full", "same", "valid"))
    ),
    "image kernel": near(C, lambda X: rv.sum_squares(rv.conv2d(p(W[:, :2]), X, "same") - 1)),
    "stack": near(T, lambda X: rv.sum_squares(p(T + 1) @ X - 1) + rv.norm1(X @ p(T - 1)) / 9),
    "kron": near(C, lambda X: rv.sum_squares(rv.kron(p(W), X) - 1)),
    "operator": near(
        c, lambda x: rv.norm1(aslinearoperator(A) @ rv.multiply(p(c), x) - aslinearoperator(A) @ p(b[:5]))
    ),
    "complex": near(
        Z[0], lambda z: rv.sum_squares(p(Z, complex=True) @ z - p(Z[:, 0], complex=True)) + rv.norm1(z), complex=True
    ),
    "fourier": near(c, lambda x: rv.norm1(rv.fft(rv.multiply(p(c), x))) / 9),
    "hermitian": near(
        Z.conj().T @ Z, lambda X: [X << p(np.eye(3) + Z.T @ Z.conj() / 9, hermitian=True)], hermitian=True
    ),
    "semidefinite variable": near(C + C.T, lambda X: rv.trace(p(M + M.T, symmetric=True) @ X), PSD=True),
    "quadratic form": near(c, lambda x: rv.quad_form(x - 1, p(P, PSD=True))),
    "bounded quadratic form": near(c, lambda x: [rv.quad_form(x - 1, p(P, PSD=True)) <= p(2.0)]),
    "wrapped quadratic form": near(c[:3], lambda x: rv.quad_form(x, rv.psd_wrap((R := p(W)).T @ R))),
    "matrix_frac": near(c, lambda x: rv.matrix_frac(x, p(P + np.eye(5), PSD=True))),
    "huber's threshold": near(c, lambda x: rv.sum(rv.huber(A @ x, p(0.8, nonneg=True)))),
    "bounded huber": near(c, lambda x: [rv.sum(rv.huber(A @ x, p(0.8, nonneg=True))) <= 5]),
    "dotsort's weights": near(c, lambda x: rv.dotsort(x, p(np.array([1.0, 5.0, -2.0])))),
    "bounded dotsort": near(c, lambda x: [rv.dotsort(rv.abs(x), p(np.array([1.0, 3.0, 2.0]), nonneg=True)) <= 6]),
    "inf_conv's weights": near(c, smoothed),
    "infinite bounds": near(c, lambda x: [x <= p(0.3) + np.array([0, np.inf, 0, np.inf, 0]), x >= -np.inf]),
    "domain of an idle atom": near(c, lambda x: [rv.sum(rv.power(x - p(b[:5]), 1.5)) <= 1000]),
    "indicator": near(c, lambda x: rv.transforms.indicator([rv.norm(x - p(b[:5])) <= 1])),
    "inner problem": near(c, inner_problem),
    "support function": near(
        c[:3], lambda x: rv.suppfunc(y := rv.Variable(3), [rv.norm(y - 1) <= 1])(x) * p(0.5, nonneg=True)
    ),
    "custom gradient": near(c, lambda x: p(2.0, nonneg=True) * softplus()(p(A) @ x)),
    "custom hessian": near(c, lambda x: softplus(hessian=lambda v: np.diag(1 / (2 + 2 * np.cosh(v))))(p(A) @ x)),
    "bounded custom": near(c, lambda x: [softplus()(x - p(b[:5])) <= 3]),
    "custom prox": near(c, lambda x: p(3.0, nonneg=True) * SHRUNK(x - p(b[:5]))),
    "long running sum": near(np.sin(np.arange(600.0)), lambda x: rv.sum_squares(rv.cumsum(p(0.1) * x) - p(1.0))),
    "atoms used twice": lambda: twice(rv.Variable(5)),
    "perspective": perspective,
    "bounds": bounded,
}


def matrix_game():
    x, y = rv.Variable(5, nonneg=True), rv.Variable(7, nonneg=True)
    return rv.Problem(rv.MinMax(y @ p(A) @ x + p(c) @ x / 9, x, y), [rv.sum(x) == 1, rv.sum(y) == p(1.0)])


def curved_game():
    x, y = rv.Variable(5), rv.Variable(7, nonneg=True)
    payoff = y @ rv.square(p(A) @ x - p(b)) + rv.norm1(x) / 9 + p(0.5, nonneg=True) * rv.sum(rv.entr(y))
    return rv.Problem(rv.MinMax(payoff, x, y), [rv.sum(y) == 1])


def kinked_game():
    x, y = rv.Variable(5), rv.Variable(7, nonneg=True)
    payoff = y @ rv.abs(A @ x - p(b)) + rv.sum_squares(x - p(c)) - rv.sum_squares(y)
    return rv.Problem(rv.MinMax(payoff, x, y), [rv.norm(y - p(np.full(7, 0.1))) <= 1])


def saddle_atoms():
    x, y, Y = rv.Variable(3), rv.Variable(7, nonneg=True), rv.Variable((3, 3), PSD=True)
    across = rv.weighted_log_sum_exp(p(A[:, :3]) @ x, y) + p(0.5, nonneg=True) * rv.quad_form(x - p(c[:3]) / 4, Y)
    own = rv.weighted_norm2(A[:, 2:] @ x - p(b), y) - rv.sum_squares(Y - p(np.eye(3))) - 9 * rv.sum_squares(y - 1)
    return rv.Problem(rv.MinMax(across + own, x, [y, Y]))


SKEWED = P / 9 + np.triu(P, 1) - np.tril(P, -1)


def inequality(F, **more):
    def build():
        x = rv.Variable(5, nonneg=True)
        goal = rv.VariationalInequality(F(x), x, p(c) @ x + p(0.1, nonneg=True) * rv.norm(x - 1), **more)
        return rv.Problem(goal, [rv.sum(x) == p(3.0)])

    return build


def two_markets():
    x, y = rv.Variable(5, nonneg=True), rv.Variable(7)
    return rv.Problem(rv.VariationalInequality([(K := p(A)).T @ y + rv.exp(x) - 2, y - K @ x - p(b)], [x, y]))


MODELS |= {
    "matrix game": matrix_game,
    "curved game": curved_game,
    "saddle atoms": saddle_atoms,
    "kinked game": kinked_game,
    "affine F": inequality(lambda x: p(1.0) * (SKEWED @ x) + rv.multiply(p(b[:5] ** 2), x) - p(b[:5])),
    "curved F": inequality(lambda x: SKEWED @ x + rv.power(x / p(np.full(5, 1.5), pos=True), 4)),
    "callable F": inequality(lambda x: lambda v: SKEWED @ v + v**3),
    "F with its Jacobian": inequality(
        lambda x: lambda v: SKEWED @ v + v**3, jacobian=lambda v: SKEWED + np.diag(3 * v * v)
    ),
    "several variables": two_markets,
}


@pytest.mark.parametrize("name", MODELS)
def test_derivatives_match_differences(name):
    problem = MODELS[name]()
    changes = directions(problem)
    expected = differenced(MODELS[name](), changes)
    for warm_start in (False, True):  # only the second may use a plan
        problem.solve(requires_grad=True, warm_start=warm_start)
        assert_agrees(problem, changes, expected)
