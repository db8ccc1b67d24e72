"""Indexing, broadcasting, printing, constraints and objectives, and the errors that they give."""

import operator

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import resolvent as rv

DATA = np.random.default_rng(0).normal(size=(3, 4, 2))
x, X, t = rv.Variable(3, "x"), rv.Variable((3, 3), "X"), rv.Variable(name="t")


def holding(value):
    return rv.Variable(np.shape(value), value=value)


def nearest(build, target):
    """The least-squares fit of `build` to the target, which takes the expression through the canonicalizer."""
    rv.Problem(rv.Minimize(rv.sum_squares(build - target))).solve(tol=1e-9)
    return build.value


@pytest.mark.parametrize(
    "key",
    [
        *(1, -1, np.int64(2), np.s_[::-1], np.s_[1:, ::2], np.s_[..., 0], np.s_[:, None, 1], np.s_[2, 3, 1]),
        *([2, 0, 2], range(2), ([0, 1], [3, 2]), np.s_[[0, 2], :, [1, 0]], np.ix_([0, 2], [1, 3])),
        *(DATA > 0, [True, False, True], np.s_[:0], []),
    ],
    ids=lambda key: type(key).__name__,
)
def test_indexing(key):
    assert holding(DATA)[key].shape == DATA[key].shape
    np.testing.assert_array_equal(holding(DATA)[key].value, DATA[key])
    unknown = rv.Variable(DATA.shape)
    nearest(unknown[key], DATA[key])
    np.testing.assert_allclose(unknown.value[key], DATA[key], atol=1e-6)


def test_an_index_array_may_be_changed_afterwards():
    key = np.array([0, 2])
    picked = holding(DATA)[key]
    key[:] = 1
    np.testing.assert_array_equal(picked.value, DATA[[0, 2]])


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("shapes", [((3, 4), ()), ((), (4,)), ((3, 1), (1, 4)), ((2, 1, 4), (3, 1)), ((4,), (2, 1))])
def test_broadcasting(operation, shapes):
    a, b = (np.random.default_rng(k).uniform(1, 2, shape) for k, shape in enumerate(shapes))
    for expr in (operation(holding(a), b), operation(a, holding(b)), operation(holding(a), holding(b))):
        assert expr.shape == np.broadcast_shapes(*shapes)
        np.testing.assert_allclose(expr.value, operation(a, b))
    unknown = rv.Variable(shapes[0])
    nearest(operation(unknown, b), operation(a, b))
    np.testing.assert_allclose(unknown.value, a, atol=1e-6)


@pytest.mark.parametrize("shapes", [((3,), (3,)), ((2, 3), (3,)), ((3,), (3, 2)), ((2, 3), (3, 4))])
def test_matrix_products(shapes):
    a, b = (np.random.default_rng(k).normal(size=shape) for k, shape in enumerate(shapes))
    np.testing.assert_allclose((holding(a) @ holding(b)).value, a @ b)
    for expr in (rv.Variable(a.shape) @ b, a @ rv.Variable(b.shape)):
        np.testing.assert_allclose(nearest(expr, a @ b), a @ b, atol=1e-6)


def test_likely_slips_warn():
    with pytest.warns(UserWarning, match=r"\(3,\) and \(3, 1\)"):
        x - np.ones((3, 1))
    with pytest.warns(UserWarning, match="use @"):
        np.eye(3) * x


@pytest.mark.parametrize(
    ("item", "text"),
    [
        (2 * x - 1, "2 * x - 1"),
        (x - (x - t), "x - (x - t)"),
        (-(x + 1) / 2, "-(x + 1) / 2"),
        ((X @ x)[1:], "(X @ x)[1:]"),
        (X.T[0, ::2], "X.T[0, ::2]"),
        (np.eye(3) @ x + [1, 2, 3], "array(3×3) @ x + [1, 2, 3]"),
        (rv.sum(rv.abs(X), axis=0), "sum(abs(X), axis=0)"),
        (rv.maximum(x, -1), "maximum(x, -1)"),
        (rv.hstack([x, t]), "hstack([x, t])"),
        (rv.norm(x) <= t, "norm(x, 2) <= t"),
        (rv.SOC(t, x), "SOC(t, x)"),
        (rv.Maximize(rv.sqrt(t)), "maximize sqrt(t)"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_printing(item, text):
    assert str(item) == text


def test_a_deep_expression_prints_evaluates_and_solves():
    leaf = deep = holding(0.0)
    for _ in range(3000):
        deep = -(1 - deep)
    assert len(str(deep)) < 400
    assert deep.value == -3000
    nearest(deep, 0.0)
    assert leaf.value == pytest.approx(3000)


def solve(objective, *constraints):
    return rv.Problem(rv.Minimize(objective), constraints).solve()


ERRORS = [
    (lambda: x + np.ones(4), ValueError, r"\(3,\) of x and \(4,\)"),
    (lambda: np.ones((2, 4)) @ x, ValueError, r"\(2, 4\).*\(3,\) of x"),
    (lambda: t @ x, ValueError, r"use \*"),
    (lambda: x[3], IndexError, r"x, of shape \(3,\)"),
    (lambda: x[t], TypeError, "expression t"),
    (lambda: x + np.array([1, np.nan, 2]), ValueError, r"NaN, first at index \(1,\)"),
    (lambda: x + 1j <= 0, ValueError, "complex"),
    (lambda: rv.exp(sp.csr_array(1j * np.eye(3)) @ x), ValueError, "complex"),
    (lambda: x + "a", TypeError, "real numbers"),
    (lambda: x / 0, ZeroDivisionError, "zero entry"),
    (lambda: x < 1, TypeError, "Strict"),
    (lambda: 0 <= x <= 1, TypeError, "as two"),
    (lambda: rv.Variable(3, integer=True), ValueError, "integer"),
    (lambda: rv.Variable(3, complex=True, nonneg=True), ValueError, "complex"),
    (lambda: rv.Variable(2.5), ValueError, "integers"),
    (lambda: rv.Variable((2, 3), PSD=True), ValueError, "square"),
    (lambda: rv.Variable(bounds=[1, 0]), ValueError, "no value"),
    (lambda: rv.Parameter(nonneg=True, value=-1), ValueError, "nonnegative"),
    (lambda: rv.Minimize(x), ValueError, "scalar"),
    (lambda: rv.Minimize(t) + rv.Maximize(t), rv.DCPError, "cannot be added"),
    (lambda: rv.reshape(x, (2, 2)), ValueError, "Cannot reshape x"),
    (lambda: rv.vstack([x, X[0, :2]]), ValueError, r"\(3,\), \(2,\)"),
    (lambda: rv.sum(x, axis=1), ValueError, "axis"),
    (lambda: rv.max(x[:0]), ValueError, "at least one entry"),
    (lambda: rv.mean(x[:0]), ValueError, "at least one entry"),
    (lambda: rv.diff(x, 1.5), TypeError, "integer"),
    (lambda: rv.trace(rv.Variable((2, 2, 3))), ValueError, "square matrix"),
    (lambda: rv.norm(x, "two"), ValueError, "'two'"),
    (lambda: rv.huber(x, -1), ValueError, "nonnegative"),
    (lambda: rv.scalene(x, np.ones(3), 1), ValueError, "two scalar constants"),
    (lambda: rv.sum_largest(x, rv.Parameter()), ValueError, "a number k"),
    (lambda: x**t, ValueError, "exponent"),
    (lambda: (-2) ** t, ValueError, "positive"),
    (lambda: rv.quad_form(x, np.tri(3)), ValueError, "symmetric"),
    (lambda: x @ aslinearoperator(np.eye(3)) @ x, TypeError, "sum_squares"),
    (lambda: rv.matrix_frac(x, -np.eye(3)), ValueError, "positive definite"),
    (lambda: rv.inf_conv(rv.norm1, rv.norm1, x), ValueError, "strongly convex quadratic"),
    (lambda: rv.inf_conv(lambda r: rv.norm1(r) + 1, rv.sum_squares, x), ValueError, "one convex atom"),
    (lambda: rv.inf_conv(lambda r: rv.sum(r**3), rv.sum_squares, x), ValueError, "one convex atom"),
    (lambda: rv.SOC(x, X[:, :2]), ValueError, "holds 2 vectors"),
    (lambda: rv.PowCone3D(t, t, t, 1), ValueError, "between 0 and 1"),
    (lambda: x >> 0, ValueError, "square"),
    (lambda: solve(t + rv.Parameter(name="p")), ValueError, "parameter p has no value"),
    (lambda: solve(rv.norm1(x - np.inf)), ValueError, "norm1.*infinite"),
    (lambda: solve(t, t >= np.inf), ValueError, "infinite"),
    (lambda: solve(rv.log(t)), rv.DCPError, r"must be convex, but log\(t\) is concave"),
    (lambda: solve(t + rv.log(rv.exp(t) + 1)), rv.DCPError, r"log is concave, but its argument exp\(t\) \+ 1 is conv"),
    (lambda: solve(rv.sqrt(1 + t**2)), rv.DCPError, r"1 \+ square\(t\) is convex.* sqrt is neither"),
    (lambda: solve(t + x[0] * x[1]), rv.DCPError, r"x\[0\] \* x\[1\].*both hold variables"),
    (lambda: solve(1 / t), rv.DCPError, "inv_pos"),
    (lambda: solve(np.array([1, -1, 1]) @ rv.abs(x)), rv.DCPError, "mixed sign"),
    (lambda: solve(t**2 / rv.Parameter(value=1)), rv.DCPError, "unknown or mixed sign"),
    (lambda: solve(t, rv.norm(x) >= 1), rv.DCPError, "larger side"),
    (lambda: solve(t, rv.norm(x) == 1), rv.DCPError, "must be affine"),
]


@pytest.mark.parametrize(("action", "kind", "message"), ERRORS, ids=[case[2] for case in ERRORS])
def test_an_error_names_its_cause(action, kind, message):
    with pytest.raises(kind, match=message):
        action()


def test_every_expression_lists_its_leaves():
    p = rv.Parameter()
    for atom in (rv.norm, rv.norm_inf, rv.log_sum_exp, rv.geo_mean, rv.max, rv.exp):
        assert (atom(x + p).variables(), atom(x + p).parameters()) == ([x], [p])


def test_residuals():
    v = holding([-1.0, 4.0])
    np.testing.assert_array_equal((v <= 1).residual, [0, 3])
    np.testing.assert_array_equal((v == 1).residual, [2, 3])
    np.testing.assert_array_equal((v <= np.inf).residual, [0, 0])
    assert rv.SOC(0, v).residual == pytest.approx(np.sqrt(17 / 2))
    assert (rv.diag(v) >> 0).residual == pytest.approx(1)
    assert (rv.Variable() <= 0).residual is None


def test_a_constraint_does_not_hold_outside_its_domain():
    assert not (rv.sqrt(holding(-1.0)) >= 1).value()


def test_objectives_combine():
    v = holding(3.0)
    total = sum([rv.Minimize(v**2), 2 * rv.Minimize(v)]) - rv.Maximize(-v)
    assert isinstance(total, rv.Minimize) and total.value == 18
    assert isinstance(-total, rv.Maximize) and (-total).value == -18


def test_sums_of_lists_and_generators():
    assert rv.sum(holding(float(k)) for k in range(4)).value == 6
    np.testing.assert_array_equal(rv.sum([holding([1.0, 2.0]), holding([3.0, 4.0])]).value, [4, 6])
