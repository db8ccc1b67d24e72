"""The value, shape, curvature and sign of every atom, against CVXPY or NumPy."""

import inspect
import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special

import resolvent as rv
from resolvent.modeling.nearest import nearest_value

rng = np.random.default_rng(0)
VECTOR, OTHER = rng.normal(size=(2, 4))
MATRIX, CUBE = rng.normal(size=(3, 4)), rng.normal(size=(2, 3, 4))
DEFINITE = MATRIX.T @ MATRIX + np.eye(4)
POSITIVE = np.abs(VECTOR) + 0.1

# The name of an atom, the values of its leading arguments, which become variables, and the other arguments.
SHARED = [
    *((name, [MATRIX], ()) for name in ("abs", "pos", "neg", "exp", "logistic", "square", "huber")),
    *((name, [POSITIVE], ()) for name in ("entr", "log", "log1p", "sqrt", "inv_pos", "geo_mean")),
    *((name, [MATRIX], ()) for name in ("sum", "mean", "max", "min", "norm1", "norm_inf", "sum_squares", "tv")),
    *((name, [MATRIX], ()) for name in ("log_sum_exp", "normNuc", "sigma_max", "transpose", "cumsum", "diff")),
    *((name, [DEFINITE], ()) for name in ("trace", "diag", "upper_tri", "lambda_max", "lambda_min", "log_det")),
    *((name, [VECTOR], ()) for name in ("norm", "norm2", "tv", "diag", "cumsum", "diff")),
    *((name, [VECTOR, OTHER], ()) for name in ("maximum", "minimum")),
    *((name, [POSITIVE, POSITIVE[::-1]], ()) for name in ("kl_div", "rel_entr")),
    *((name, [POSITIVE], (POSITIVE[::-1],)) for name in ("kl_div", "rel_entr")),
    *((name, [VECTOR], (OTHER,)) for name in ("maximum", "minimum", "multiply", "outer", "vdot")),
    *(("power", [POSITIVE], (p,)) for p in (-2, -0.5, 0.25, 1, 1.5, 3)),
    *(("power", [VECTOR], (p,)) for p in (2, 3, 4)),
    *(("pnorm", [POSITIVE], (p,)) for p in (-1, 0.5, 1.5, 3)),
    *(("norm", [MATRIX], (p,)) for p in (1, 2, "inf", "fro", "nuc")),
    *(("diag", [x], (k,)) for x in (VECTOR, DEFINITE) for k in (-1, 2)),
    *(("reshape", [MATRIX], ((2, -1), order)) for order in "CF"),
    *(("vec", [MATRIX], (order,)) for order in "CF"),
    *(("mixed_norm", [MATRIX], pq) for pq in ((2, 1), (1, 2), (1, "inf"))),
    ("maximum", [MATRIX, VECTOR], (0.3,)),
    ("pnorm", [MATRIX], (2,)),
    ("huber", [VECTOR], (0.3,)),
    ("scalene", [VECTOR], (2, 0.5)),
    ("sum_largest", [MATRIX], (3,)),
    ("sum_largest", [VECTOR], (1.5,)),
    ("sum_smallest", [MATRIX], (2,)),
    ("geo_mean", [POSITIVE], ([1, 2, 0, 5],)),
    ("diff", [MATRIX], (2, 1)),
    ("cumsum", [MATRIX], (1,)),
    ("tv", [MATRIX, MATRIX**2], ()),
    ("quad_form", [VECTOR], (DEFINITE,)),
    ("quad_form", [VECTOR], (-DEFINITE,)),
    ("quad_form", [VECTOR], (np.diag(POSITIVE),)),
    ("quad_over_lin", [MATRIX, np.array(2.0)], ()),
    ("quad_over_lin", [VECTOR], (2.0,)),
    ("matrix_frac", [VECTOR, DEFINITE], ()),
    ("matrix_frac", [MATRIX.T, DEFINITE], ()),
    ("matrix_frac", [VECTOR], (DEFINITE,)),
    ("matmul", [MATRIX], (DEFINITE,)),
    ("kron", [MATRIX], (DEFINITE[:2],)),
    ("broadcast_to", [VECTOR], ((3, 4),)),
    *((name, [MATRIX], ()) for name in ("conj", "real", "imag", "cummax", "ptp", "std", "var", "deep_flatten")),
    *((name, [POSITIVE], ()) for name in ("harmonic_mean", "inv_prod", "log_normcdf")),
    *((name, [DEFINITE], ()) for name in ("tr_inv", "psd_wrap", "symmetric_wrap", "hermitian_wrap")),
    *((name, [DEFINITE], (2.5,)) for name in ("lambda_sum_largest", "lambda_sum_smallest")),
    *((name, [DEFINITE], ((2, 2), k)) for name in ("partial_trace", "partial_transpose") for k in (0, 1)),
    *((name, [MATRIX], (1, True, 1)) for name in ("std", "var")),
    *((name, [np.array([DEFINITE, DEFINITE**2])], ()) for name in ("trace", "upper_tri", "lambda_max")),
    *(("dotsort", [MATRIX], (weights,)) for weights in (VECTOR, POSITIVE, -POSITIVE)),
    *(("vec_to_upper_tri", [VECTOR[:3]], (strict,)) for strict in (False, True)),
    ("skew_symmetric_wrap", [np.triu(DEFINITE) - np.tril(DEFINITE)], ()),
    ("cvar", [VECTOR], (0.6,)),
    ("cummax", [MATRIX], (1,)),
    ("quad_over_lin", [MATRIX, np.array(2.0)], (1,)),
    ("matmul", [CUBE], (DEFINITE,)),
    ("matmul", [CUBE], (CUBE.mT,)),
    ("moveaxis", [CUBE], ([0], [2])),
    ("swapaxes", [CUBE], (0, 2)),
    ("permute_dims", [CUBE], ((1, 2, 0),)),
    ("promote", [np.array(2.0)], ((2, 3),)),
    ("scalar_product", [MATRIX], (MATRIX.T,)),
]
cases = pytest.mark.parametrize(("name", "values", "others"), SHARED, ids=[case[0] for case in SHARED])
REDUCTIONS = {
    "sum": np.sum,
    "mean": np.mean,
    "max": np.max,
    "min": np.min,
    "log_sum_exp": scipy.special.logsumexp,
    "norm1": lambda x, **axes: np.abs(x).sum(**axes),
    "norm_inf": lambda x, **axes: np.abs(x).max(**axes),
    "norm2": lambda x, **axes: np.sqrt((x**2).sum(**axes)),
    "sum_squares": lambda x, **axes: (x**2).sum(**axes),
    "geo_mean": lambda x, **axes: np.exp(np.log(x).mean(**axes)),
}
JOINS = ["hstack", "vstack", "concatenate", "stack"]


def holding(m, value, **attributes):
    return m.Variable(np.shape(value), value=value, **attributes)


def assert_is(expr, expected):
    assert expr.shape == np.shape(expected) == np.shape(expr.value)
    np.testing.assert_allclose(expr.value, expected, atol=1e-12)


def test_every_atom_has_a_case():
    own_tests = {
        "bmat",
        "conv2d",
        "convolve",
        "squeeze",
        "inf_conv",
        "conv",
        "einsum",
        "xexp",
        "loggamma",
        "perspective",
    }
    own_tests |= {"von_neumann_entr", "quantum_rel_entr", "quantum_cond_entr"}
    own_tests |= {"weighted_log_sum_exp", "weighted_norm2"}  # these are among the tests of games
    own_tests |= {"fft", "fft2", "fftn", "ifft", "ifft2", "ifftn"}  # these are among the tests of imaging
    convex = {name for name in rv.atoms.__all__ if "semiconvex" not in inspect.getmodule(getattr(rv, name)).__name__}
    assert convex == {case[0] for case in SHARED} | set(JOINS) | own_tests


@cases
def test_value_shape_curvature_and_sign(name, values, others):
    ours, theirs = (getattr(m, name)(*(holding(m, value) for value in values), *others) for m in (rv, cp))
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours.value, np.reshape(theirs.value, theirs.shape), atol=1e-10)
    assert (ours.is_convex(), ours.is_concave()) == (theirs.is_convex(), theirs.is_concave())
    assert ours.is_nonneg() >= theirs.is_nonneg() and ours.is_nonpos() >= theirs.is_nonpos()
    data = getattr(rv, name)(*values, *others)
    assert data.is_constant()
    np.testing.assert_allclose(data.value, ours.value, atol=1e-10)
    assert not (data.is_nonneg() and np.min(data.value) < 0) and not (data.is_nonpos() and np.max(data.value) > 0)


@cases
def test_gradient_against_central_differences(name, values, others):
    variables = [holding(rv, value) for value in values]
    expr, steps = (
        getattr(rv, name)(*variables, *others),
        [np.sin(np.arange(v.size)).reshape(v.shape) + 0.3 for v in values],
    )
    tangent, found = rv.linearize(expr), []
    for sign in (1, -1):
        for variable, value, step in zip(variables, values, steps, strict=True):
            variable.value = value + sign * 1e-6 * step
        found.append((expr.value, tangent.value))
    assert tangent.is_affine()
    np.testing.assert_allclose(*(np.subtract(*found) / 2e-6), rtol=1e-5, atol=1e-6)


def test_gradients_have_cvxpys_layout():
    def gradients(m):
        X, y, t = holding(m, MATRIX), holding(m, POSITIVE), holding(m, 2.0)
        found = (m.exp(X[:2] + t).T @ MATRIX[:2] + X[0] @ y).grad
        return [found[X].toarray(), found[y].toarray(), found[t].toarray(), m.square(t).grad[t]]

    for ours, theirs in zip(gradients(rv), gradients(cp), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
    x = holding(rv, -1.0)
    assert (x / (x + 3)).grad[x] == pytest.approx(0.75)
    assert rv.log(x).grad == {x: None} and rv.linearize(rv.sqrt(x)) is None


INNER = [
    lambda m, x: m.exp(x),
    lambda m, x: m.abs(x) - 1,
    lambda m, x: -m.exp(x),
    lambda m, x: 3 - m.abs(x),
    lambda m, x: m.sqrt(x + 5),
]


@cases
def test_composition(name, values, others):
    """What CVXPY accepts is accepted, and what is accepted has that curvature at random points."""
    for inner in INNER:
        leaves = {m: [holding(m, value) for value in values] for m in (rv, cp)}
        ours, theirs = (getattr(m, name)(inner(m, leaves[m][0]), *leaves[m][1:], *others) for m in (rv, cp))
        assert ours.is_convex() >= theirs.is_convex() and ours.is_concave() >= theirs.is_concave()
        for a, b in np.random.default_rng(1).normal(size=(5, 2, *values[0].shape)):
            found = []
            for point in (a, b, (a + b) / 2):
                leaves[rv][0].value = point
                found.append(ours.value)
            if np.isfinite(found).all():
                bulge = found[2] - (found[0] + found[1]) / 2
                assert not (ours.is_convex() and np.max(bulge) > 1e-9)
                assert not (ours.is_concave() and np.min(bulge) < -1e-9)
                assert not (ours.is_nonneg() and np.min(found) < 0) and not (ours.is_nonpos() and np.max(found) > 0)


@pytest.mark.parametrize("name", REDUCTIONS)
def test_axis_and_keepdims(name):
    data = np.abs(CUBE) if name == "geo_mean" else CUBE
    for axis, keepdims in itertools.product([None, 0, 1, -1, (0, 2), (2, 1)], [False, True]):
        found = getattr(rv, name)(holding(rv, data), axis=axis, keepdims=keepdims)
        assert_is(found, REDUCTIONS[name](data, axis=axis, keepdims=keepdims))


@pytest.mark.parametrize("axis", [0, 1, 2, -1])
def test_other_atoms_along_an_axis(axis):
    x, ordered = holding(rv, CUBE), np.sort(np.moveaxis(CUBE, axis, -1))
    assert_is(rv.cumsum(x, axis), np.cumsum(CUBE, axis))
    assert_is(rv.diff(x, axis=axis), np.diff(CUBE, axis=axis))
    assert_is(rv.norm(x, 3, axis, keepdims=True), np.linalg.norm(CUBE, 3, axis, keepdims=True))
    assert_is(rv.sum_largest(x, 2, axis), ordered[..., -2:].sum(axis=-1))
    assert_is(rv.sum_smallest(x, 2, axis), ordered[..., :2].sum(axis=-1))
    for method in ("sum", "mean", "max", "min"):
        assert_is(getattr(x, method)(axis), getattr(CUBE, method)(axis))


@pytest.mark.parametrize("name", JOINS)
@pytest.mark.parametrize("data", [VECTOR, MATRIX, CUBE], ids=np.ndim)
def test_joins(name, data):
    assert_is(getattr(rv, name)([holding(rv, data), 2 * data]), getattr(np, name)([data, 2 * data]))


def test_blocks_and_squeezing():
    X = holding(rv, MATRIX)
    assert_is(rv.bmat([[X, np.eye(3)], [DEFINITE, X.T]]), np.block([[MATRIX, np.eye(3)], [DEFINITE, MATRIX.T]]))
    assert_is(rv.squeeze(X[:1, :, None]), MATRIX[0])
    assert_is(X.reshape((2, 6), "C"), MATRIX.reshape(2, 6))


def test_convolutions():
    assert_is(rv.conv(OTHER[:2], holding(rv, VECTOR[:, None])), np.convolve(OTHER[:2], VECTOR)[:, None])
    assert_is(rv.convolve(OTHER[:2], holding(rv, VECTOR)), np.convolve(OTHER[:2], VECTOR))
    assert_is(rv.convolve(holding(rv, VECTOR), OTHER[:2]), np.convolve(OTHER[:2], VECTOR))
    for mode in ("full", "same", "valid"):
        assert_is(rv.conv2d(MATRIX[:2], holding(rv, DEFINITE), mode), scipy.signal.convolve(DEFINITE, MATRIX[:2], mode))


def test_inf_conv_is_huber():
    x = holding(rv, 2 * VECTOR)
    assert_is(rv.inf_conv(lambda t: 2 * rv.norm1(t), rv.sum_squares, x), cp.sum(cp.huber(2 * VECTOR)).value)
    weighted = rv.inf_conv(
        lambda t: rv.norm1(rv.multiply(2 * POSITIVE, t)), lambda t: rv.quad_form(t, np.diag(POSITIVE)), x
    )
    assert_is(weighted, POSITIVE @ cp.huber(2 * VECTOR).value)


def test_values_at_the_ends_of_the_range():
    assert rv.maximum(holding(rv, 1.0), -1e17).value == 1
    assert rv.maximum(holding(rv, -1e17), -1.0).value == -1
    assert rv.minimum(holding(rv, 1.0), holding(rv, 1e17)).value == 1
    assert rv.pnorm([1e10, 1e10], 50).value == pytest.approx(1e10 * 2**0.02)
    assert rv.log_sum_exp([1e4, 1e4]).value == pytest.approx(1e4 + np.log(2))
    assert rv.logistic(1e4).value == 1e4
    assert rv.entr(0).value == rv.kl_div(0, 0).value == 0
    assert rv.quad_over_lin([1, 2], holding(rv, -1.0)).value == np.inf
    np.testing.assert_array_equal(rv.pos([-np.inf, np.inf]).value, [0, np.inf])


def test_powers():
    assert (rv.Parameter(value=-2.0) ** 3).value == -8
    assert not (rv.Parameter() ** 3 * rv.square(rv.Variable())).is_convex()
    assert_is(rv.power(holding(rv, 2.0), [2, 3]), [4, 8])
    assert_is(2 ** holding(rv, VECTOR), 2**VECTOR)


def test_the_value_just_outside_a_domain():
    x, y = holding(rv, [1e-9, 1.0]), holding(rv, [-1e-9, 4.0])
    expr = rv.sum(rv.rel_entr(x, y)) - rv.sum(rv.sqrt(y)) - rv.geo_mean(y) + rv.quad_over_lin(x[0], y[0])
    assert not np.isfinite(expr.value)
    assert nearest_value(expr) == pytest.approx(-np.log(4) - 2, abs=1e-8)


@pytest.mark.parametrize(
    "subscripts", ["ijk,kl->lji", "ijk,kl", "...k,lk->...l", "ijk,kk->ik", "ijk,lm->", "ijk,kl,lm->im", "ijk->kj"]
)
@pytest.mark.parametrize("unit", [1, 1 - 2j])
def test_einsum(subscripts, unit):
    others = [unit * DEFINITE, DEFINITE[:, :2]][: subscripts.count(",")]
    found = rv.einsum(subscripts, unit * holding(rv, CUBE), *others)
    assert found.is_affine() and found.shape == np.einsum(subscripts, CUBE, *others).shape
    np.testing.assert_allclose(found.value, np.einsum(subscripts, unit * CUBE, *others), atol=1e-10)


def test_xexp_is_convex_for_a_nonnegative_argument_alone():
    assert_is(rv.xexp(holding(rv, VECTOR)), VECTOR * np.exp(VECTOR))
    assert rv.xexp(rv.abs(rv.Variable())).is_convex() and not rv.xexp(rv.Variable()).is_dcp()


def test_loggamma_is_cvxpys_fit():
    x = np.geomspace(0.01, 30, 50)
    np.testing.assert_allclose(rv.loggamma(holding(rv, x)).value, cp.loggamma(x).value, atol=2e-5)


def test_perspective_and_its_limit():
    x, s = holding(rv, VECTOR), holding(rv, 2.0, nonneg=True)
    quadratic, norm = rv.perspective(rv.sum_squares(x - 1), s), rv.perspective(rv.norm(x - 1) + 3, s)
    assert_is(quadratic, np.sum((VECTOR - 2) ** 2) / 2)
    s.value = 0
    assert quadratic.value == np.inf and norm.value == pytest.approx(np.linalg.norm(VECTOR))
    assert rv.perspective(-rv.norm(x), s).curvature == "CONCAVE"


def test_entropies_of_matrices():
    rho, sigma, logm = DEFINITE / np.trace(DEFINITE), np.diag(POSITIVE), scipy.linalg.logm
    X, Y = holding(rv, rho), holding(rv, sigma)
    assert_is(rv.von_neumann_entr(X), -np.trace(rho @ logm(rho)))
    assert_is(rv.quantum_rel_entr(X, sigma), np.trace(rho @ (logm(rho) - logm(sigma))))
    assert rv.quantum_rel_entr(X, Y).value == pytest.approx(np.trace(rho @ (logm(rho) - logm(sigma))), abs=1e-6)
    rest = rho[:2, :2] + rho[2:, 2:]
    expected = np.trace(rest @ logm(rest)) - np.trace(rho @ logm(rho))
    assert rv.quantum_cond_entr(X, (2, 2)).value == pytest.approx(expected, abs=1e-6)
