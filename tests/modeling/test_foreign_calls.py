"""NumPy, SciPy and pandas, handed an expression, give what they give for its value, or say what to write."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import resolvent as rv

VALUES = {"x": np.array([0.5, 2, 3]), "y": np.array([4.0, 1, 7]), "X": np.arange(1.0, 10).reshape(3, 3) ** 2, "t": 1.5}


def run(code, symbolic):
    """The value of r after the code has run on variables, or on their values."""
    A, a = np.sqrt(np.arange(1.0, 10).reshape(3, 3)), np.array([1.0, 2, 4])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        names = {"np": np, "pd": pd, "math": math, "rv": rv, "A": A, "a": a, "N": np.matrix(A), "m": np.ma.array(a)}
    names |= {"S": sp.csr_array(A), "M": sp.coo_matrix(A), "L": aslinearoperator(A)}
    names |= {"s": pd.Series(a), "df": pd.DataFrame(A)}
    for name, value in VALUES.items():
        names[name] = rv.Variable(np.shape(value), name, value) if symbolic else np.copy(value)[()]
    exec(code, names)
    if symbolic:
        return rv.multiply(1.0, names["r"]).value
    return np.asarray(names["r"].toarray() if sp.issparse(names["r"]) else names["r"], dtype=float)


WORKING = [
    *(f"{data} {sign} {x}" for data in ("A", "S", "df", "m") for sign in "+-*@" for x in "xX"),
    *(f"{data}.dot({x})" for data in ("a", "A", "N", "S", "M", "L", "s", "df") for x in "xX"),
    *(f"{data}.{name}(x)" for data in ("s", "df") for name in ("add", "sub", "rsub", "mul", "multiply", "div", "rdiv")),
    *(f"{data}.{name}(X)" for data in "SM" for name in ("multiply", "maximum", "minimum")),
    *(f"np.{name}(X)" for name in ("sum", "mean", "max", "min", "cumsum", "diff", "diag", "trace", "linalg.norm")),
    *(f"np.{name}(X)" for name in ("abs", "exp", "log", "sqrt", "square", "negative", "flip", "ravel", "transpose")),
    *(f"np.{name}(a, x)" for name in ("dot", "inner", "outer", "kron", "vdot", "maximum", "subtract", "matmul")),
    *(f"np.{name}([x, a, y])" for name in ("array", "sum", "mean", "hstack", "vstack", "stack", "column_stack")),
    "L * x", "L.matvec(x)", "L.rmatvec(x)", "S.dot(t)", "x.dot(A)", "a.dot(x).sum()", "df.mul(x, axis=0)",
    "df.sub(other=x, axis='index')", "np.roll(X, 1, axis=1)", "np.tile(t, 3)", "np.repeat(x, 2)", "np.r_[x, t, 1]",
    "np.sum(X, axis=1, keepdims=True)", "np.linalg.norm(X, 1)", "np.array([x[0], t, 1.0])", "pd.Series(x)",
    "pd.DataFrame(X)", "(df.assign(w=x).w * s).sum()", "np.float64(2) ** x", "len(x) * t",
]  # fmt: skip


@pytest.mark.parametrize("call", WORKING)
def test_a_call_means_what_it_means_for_arrays(call):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\* multiplies")
        np.testing.assert_allclose(np.ravel(run(f"r = {call}", True)), np.ravel(run(f"r = {call}", False)))


TOLD = {
    **{f"{data} {sign}= X": rf"a = a \{sign} b instead of a \{sign}= b" for data in ("A", "df") for sign in "+-*/"},
    "A @= X": "a = a @ b",
    "s += x": r"\+=",
    "m -= x": "-=",
    "a[:2] += x[:2]": r"\+=",
    "a[:] = x": "rv.hstack",
    "A.dot(x) >= a": "A @ x",
    "np.ones((2, 300)).dot(rv.Variable(300))": "A @ x",
    "np.array([t, t]) <= 1": "rv.hstack",
    "math.sqrt(t)": "rv.sqrt",
    "float(t)": r"\.value",
    "round(t)": r"\.value",
    "max(t, 0)": "rv.maximum",
    "np.sort(x)": "rv.sum_largest",
    "np.prod(x)": "rv.geo_mean",
    "np.sum(x, where=a > 1)": "rv.sum",
    "np.linalg.trace(X)": "rv.trace",
    "np.add.reduce(x)": "rv's atoms",
    "np.sin(x)": "rv's atoms",
    "np.allclose(x, a)": r"\.value",
    "s.clip(x)": "rv.maximum",
    "s.mul(x, fill_value=0)": r"operator \*",
}


@pytest.mark.parametrize("code", TOLD)
def test_a_refusal_says_what_to_write(code):
    with pytest.raises(TypeError, match=TOLD[code]):
        run(code, True)


def test_an_entry_of_an_array_refuses_an_expression():
    with pytest.raises((TypeError, ValueError)) as error:
        run("a[0] = t", True)
    assert "rv.hstack" in str(error.value.__cause__ or error.value)  # NumPy puts its own error in front


@pytest.mark.parametrize("call", ["A * x", "M * X", "X * M", "N * X", "x * N"])
def test_a_star_that_may_mean_the_matrix_product_is_warned_of(call):
    with pytest.warns(UserWarning, match="use @") as caught:
        run(f"r = {call}", True)
    assert caught[0].filename == "<string>"


@pytest.mark.parametrize("kind", [np.array, np.ma.array, pd.Series])
def test_data_on_the_left_keep_the_sign_of_the_dual(kind):
    x = rv.Variable(2)
    fixed = kind([1.0, 2.0]) == x
    rv.Problem(rv.Minimize(rv.sum_squares(x)), [fixed]).solve()
    np.testing.assert_allclose(fixed.dual_value, [-2, -4], atol=1e-4)
