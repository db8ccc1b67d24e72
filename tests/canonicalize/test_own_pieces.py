"""Users' own functions and linear operators, convolutions and infimal convolutions, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from twin_models import assert_agree, reference, twins

import resolvent as rv

rng = np.random.default_rng(0)
A, b, a = rng.normal(size=(8, 5)), 2 * rng.normal(size=8), 2 * rng.normal(size=5)


def softplus(**options):
    return rv.CustomFunction(lambda r: np.logaddexp(0, r).sum(), lambda r: (1 + np.tanh(r / 2)) / 2, **options)


# Each of our pieces, with the same function in CVXPY.
PIECES = {
    "gradient": (softplus(), lambda r: cp.sum(cp.logistic(r))),
    "gradient with a constant": (softplus(lipschitz=0.25), lambda r: cp.sum(cp.logistic(r))),
    "prox": (rv.CustomFunction(lambda r: np.abs(r).sum(), prox=lambda v, t: v - np.clip(v, -t, t)), cp.norm1),
    "inf_conv": (lambda r: rv.inf_conv(lambda t: 2 * rv.norm1(t), rv.sum_squares, r), lambda r: cp.sum(cp.huber(r))),
}
PLACES = {
    "of x": lambda m, f, x: (3 * f(x), []),
    "of a multiple": lambda m, f, x: (f(1 - 2 * x), [x >= -0.3]),
    "of rows": lambda m, f, x: (f(A @ x - b) / 2 + m.norm1(x), [m.sum(x) == 1]),
    "in a constraint": lambda m, f, x: (0, [f(x + 1) <= 2]),
    "in an atom": lambda m, f, x: (m.maximum(f(x), f(-x), 1), []),
}


@pytest.mark.parametrize(
    ("piece", "place"), [(f, place) for f in PIECES for place in PLACES if f != "prox" or place.startswith("of")]
)
def test_a_piece_of_ones_own(piece, place):
    def build(m, rng):
        x = m.Variable(5)
        cost, constraints = PLACES[place](m, PIECES[piece][m is cp], x)
        return m.Minimize(cost + m.sum_squares(x - a)), constraints

    assert_agree(*twins(build), tol=1e-7)


def test_a_prox_cannot_be_nested():
    x = rv.Variable(5)
    with pytest.raises(ValueError, match="only by its prox"):
        rv.Problem(rv.Minimize(x[0]), [PIECES["prox"][0](x) <= 1]).solve()


@pytest.mark.parametrize("gradient", [lambda r: r, lambda r: 2.5 * r, lambda r: -2 * r, lambda r: 2 * r + 1])
def test_a_wrong_gradient_is_refused(gradient):
    x, f = rv.Variable(3), rv.CustomFunction(lambda r: r @ r, gradient)
    with pytest.raises(ValueError, match="gradient of a custom function does not fit"):
        rv.Problem(rv.Minimize(f(x - 1) + rv.sum_squares(x))).solve()


def test_a_gradient_in_single_precision_is_accepted():
    x, f = rv.Variable(3), rv.CustomFunction(lambda r: np.float32(r @ r + 100), lambda r: 2 * r.astype(np.float32))
    assert rv.Problem(rv.Minimize(f(x - 1) + rv.sum_squares(x))).solve(tol=1e-4) == pytest.approx(101.5, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "pd3o", "pdhg", "interior_point"])
def test_inf_conv_with_a_full_quadratic(method):
    x, y, t, H = rv.Variable(5), cp.Variable(5), cp.Variable(5), A.T @ A / 8
    smoothed = rv.inf_conv(rv.norm, lambda r: rv.quad_form(r, H), A[:5] @ x - a)
    expected = reference(cp.Problem(cp.Minimize(cp.norm(t) + cp.quad_form(A[:5] @ y - a - t, H) + cp.norm1(y))))
    problem = rv.Problem(rv.Minimize(smoothed + rv.norm1(x)))
    assert problem.solve(method) == pytest.approx(expected, rel=1e-5)
    assert problem.variables() == [x]


def pylops_operator(M):
    return pytest.importorskip("pylops").MatrixMult(M)


@pytest.mark.parametrize("wrap", [aslinearoperator, pylops_operator])
@pytest.mark.parametrize("size", [(8, 5), (700, 400)])
def test_a_linear_operator_is_a_matrix(wrap, size):
    M = sp.random_array(size, density=min(1, 30 / size[1]), rng=np.random.default_rng(1), format="csr")
    operator = wrap(M)

    def build(m, rng):
        K, x, Y = operator if m is rv else M, m.Variable(size[1]), m.Variable((2, size[0]))
        cost = m.sum_squares(K @ x - rng.normal(size=size[0])) + m.sum_squares(Y @ K - 1)
        return m.Minimize(cost + m.sum_squares(x) + m.sum_squares(Y)), [(K @ x)[:3] >= 0.1 * M[:3].sum(axis=1)]

    assert_agree(*twins(build), tol=1e-7)


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
def test_deblurring(mode):
    kernel, shape = np.random.default_rng(2).uniform(size=(4, 5)), (17, 16)
    M = np.array([scipy.signal.convolve(e.reshape(shape), kernel, mode).ravel() for e in np.eye(17 * 16)]).T
    seen = M @ (np.arange(17 * 16) % 16 > 7) + np.random.default_rng(3).normal(size=len(M))

    def build(m, rng):
        X = m.Variable(shape)
        blurred = rv.conv2d(kernel, X, mode).flatten() if m is rv else M @ cp.vec(X, "C")
        return m.Minimize(m.sum_squares(blurred - seen) + m.tv(X) + m.sum_squares(X)), [m.sum(X) == 100]

    assert_agree(*twins(build), tol=1e-6)
