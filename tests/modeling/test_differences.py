"""Text that CVXPY reads in another way is warned of, and no other."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv

rng = np.random.default_rng(0)
M, W, c = rng.uniform(1, 2, (3, 3)), rng.uniform(1, 2, (2, 3)), rng.uniform(1, 2, 3)


def names(m):
    leaves = {name: m.Variable(v.shape, value=v**2) for name, v in {"X": M, "Y": W, "x": c}.items()}
    return {"m": m, "np": np, "M": M, "W": W, "c": c, **leaves}


def outcome(text, m):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = eval(text, names(m)).value
    return value, [w for w in caught if w.category is rv.CvxpyWarning]


@pytest.mark.parametrize(
    "text",
    [
        *("c * x", "x * c", "M * X", "X * c", "W * x", "x * x", "x.T * M", "c[None] * x[:, None]", "1j * c * x"),
        *("m.reshape(Y, (3, 2))", "Y.flatten()", "Y.reshape((6,))", "m.reshape(1j * Y, 6)", "m.vdot(Y, W.T)"),
        *("M.tolist() @ x", "X + M.tolist()", "m.Constant(W.tolist())", "m.Parameter((3, 3), value=M.tolist())"),
        *("m.abs([c, 2 * c])", "x + m.sum([c, c])", "m.geo_mean(Y, [1, 2, 3, 4, 5, 6])"),
        *("c[:, None] * x[:1]", "x[:1] * c[None]", "x[:1] * c", "m.power(2, x)", "m.sum([x, x[0]], axis=0)"),
        *("2 * x", "x * c[0]", "x[0] * c", "W * Y[0, 0]", "c[:, None] * x[None]", "m.multiply(c, x)", "x / c"),
        *("m.reshape(x, (3, 1))", "m.reshape(Y, (2, 3))", "Y[:1].flatten()", "m.reshape(Y, 6, order='C')"),
        *("m.vec(Y)", "m.vdot(X, M)", "(M + M.T).tolist() @ x", "c.tolist() @ x", "m.sum([x, x])", "X.cumsum()"),
        *("m.vstack([c.tolist(), x])", "m.bmat([[x[0], 1], [2, x[1]]])", "X + tuple(map(tuple, M))"),
    ],
)
def test_there_is_one_warning_exactly_where_the_values_differ(text):
    (ours, caught), (theirs, _) = outcome(text, rv), outcome(text, cp)
    same = np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs)
    assert len(caught) == (not same)
    assert all("CVXPY" in str(w.message) and w.filename == "<string>" for w in caught)


def test_a_loop_is_warned_of_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for n in range(2, 6):
            _ = np.ones(n) * rv.Variable(n)
    assert [w.filename for w in caught] == [__file__]


@pytest.mark.filterwarnings("ignore::resolvent.CvxpyWarning")
@pytest.mark.parametrize("text", ["W * X", "W * x == c[:2]", "m.Minimize(c * x)", "m.Minimize(c * x + 1)", "x * W.T"])
def test_a_star_that_fails_says_to_write_the_matrix_product(text):
    with pytest.raises(ValueError, match="write @"):
        eval(text, names(rv))


def test_a_position_among_the_variables_at_which_cvxpy_has_another():
    x, y = rv.Variable(), rv.Variable()
    with pytest.warns(rv.CvxpyWarning, match="var_dict"):
        assert rv.Problem(rv.Minimize(y), [x <= y]).variables()[0] is x


def test_an_array_that_changes_behind_a_parameter():
    given, x = np.ones(2), rv.Variable(2)
    problem = rv.Problem(rv.Minimize(rv.sum(x)), [x >= rv.Parameter(2, value=given)])
    given[0] = 5
    with pytest.warns(rv.CvxpyWarning, match="changed after"):
        assert problem.solve() == pytest.approx(2)


@pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
def test_a_matrix_fraction_of_a_matrix_that_is_not_symmetric():
    def problem(m):
        P = m.Variable((2, 2))
        return m.Problem(m.Minimize(m.matrix_frac(np.ones(2), P)), [np.array([[2, 1], [0, 2]]) >= P])

    rv.register_with_cvxpy()
    with pytest.warns(rv.CvxpyWarning, match="symmetric part"):
        ours = problem(rv)
    assert ours.solve() == pytest.approx(2 / 2.5, rel=1e-5) == rv.to_cvxpy(ours).solve(solver="CLARABEL")
    with warnings.catch_warnings():
        warnings.simplefilter("error", rv.CvxpyWarning)
        bridged = problem(cp).solve(method="resolvent")
        rv.matrix_frac(c, M @ rv.diag(rv.Variable(3)) @ M.T)
    assert bridged == pytest.approx(1, rel=1e-5) == problem(cp).solve(solver="CLARABEL")


@pytest.mark.parametrize(("bounds", "count"), [([1, 2], 1), ([0, np.inf], 0), ([None, rv.Parameter()], 1)])
def test_the_perspective_of_a_variable_with_bounds(bounds, count, recwarn):
    rv.perspective(rv.square(rv.Variable(bounds=bounds)), rv.Variable(nonneg=True))
    assert [w.category for w in recwarn] == [rv.CvxpyWarning] * count
