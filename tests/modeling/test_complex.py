"""Complex expressions against NumPy, and what is refused."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from language_models import A, B, C, H, T, b, c, normal
from scipy.sparse.linalg import aslinearoperator

import resolvent as rv
from resolvent.operators.linear import MatrixStack

pytestmark = pytest.mark.filterwarnings("error::resolvent.CvxpyWarning")
DATA = {"np": np, "A": A, "B": B, "C": C, "b": b, "c": c, "S": sp.csr_array(A), "K": aslinearoperator(A), "U": T}
VALUES = {"z": b[:4], "Z": C[:, :3], "x": c.real, "T": 2 - T**2}


@pytest.mark.parametrize(
    "text",
    [
        *("A @ z", "z @ B", "A @ Z", "Z @ B.T", "c @ z", "c @ Z", "A @ x", "x @ B", "A.real @ z", "1j * A.real @ z"),
        *("S @ z", "S @ Z", "K @ z", "K @ x", "K @ Z", "T @ B", "B @ T", "T @ c", "U.mT @ T", "T @ U.mT", "U @ z"),
        *("U @ Z", "Z @ U", "z + 1j", "1j - x", "x * 1j * 1j", "z / c", "x / (2 + 1j)", "z / 2", "-z", "Z + c[:3]"),
        *("z.conj()", "Z.T", "Z[1:, [0, 2]]", "np.real(z)", "z.imag", "np.imag(x)", "np.abs(Z)", "np.sum(Z, axis=0)"),
        *("np.mean(Z)", "np.vdot(z, c)", "np.outer(c, z)", "np.kron(Z, B)", "np.hstack([z, x, 1j])", "np.diag(z)"),
        *("np.trace(B.T @ Z)", "np.linalg.norm(Z)", "np.linalg.norm(Z, 2, 1, True)", "np.linalg.norm(Z, 'nuc')"),
        *("np.var(z)", "np.std(Z, axis=0)", "np.cumsum(z)", "np.roll(z, 1)", "np.einsum('ij,ik', Z, B)", "sum(z)"),
        *(
            "z.conj().T @ z",
            "z.conj() @ (B @ B.conj().T) @ z",
            "z.conj() @ (B.real @ B.real.T @ z)",
            "c.astype(object) @ z",
        ),
    ],
)
def test_an_expression_has_numpys_value(text):
    variables = {name: rv.Variable(v.shape, value=v, complex=np.iscomplexobj(v)) for name, v in VALUES.items()}
    expected, found = eval(text, DATA | VALUES), eval(text, DATA | variables)
    assert found.shape == np.shape(expected) and found.is_dcp()
    np.testing.assert_allclose(found.value, expected, atol=1e-12)


z, X = rv.Variable(4, "z", complex=True), rv.Variable((4, 4), "X", hermitian=True)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda: rv.Minimize(rv.sum(z)), r"sum\(z\) is complex.*rv.real"),
        (lambda: z >= 0, "z is complex"),
        (lambda: rv.trace(C @ X) <= 1, "is complex"),
        (lambda: rv.square(z), "z is complex"),
        (lambda: rv.pnorm(z, 0.5), "p >= 1"),
        (lambda: rv.quad_form(z, C), "symmetric"),
        (lambda: rv.Variable((2, 3), hermitian=True), "square"),
        (lambda: rv.Parameter((4, 4), hermitian=True, value=C), "Hermitian"),
        (lambda: rv.Parameter((4, 4), complex=True, PSD=True, value=H), "positive semidefinite"),
        (lambda: rv.Parameter(4, value=c), "is complex"),
        (lambda: rv.Variable(4, imag=True, value=c), "imaginary"),
        (lambda: rv.Variable((4, 4), diag=True, value=C.real), "diagonal"),
        (lambda: rv.Variable((4, 4), sparsity=([0], [4])), "indices"),
        (lambda: z + np.array([1, np.nan * 1j, 0, 0]), "NaN"),
        (lambda: A.T @ z, "matrix product"),
        (lambda: z == b, r"\(4,\) of z and \(5,\)"),
    ],
)
def test_an_error_names_its_cause(write, cause):
    with pytest.raises(ValueError, match=cause):
        write()


def test_what_is_real_whatever_the_variables_are_may_be_an_objective():
    problem = rv.Problem(rv.Minimize(rv.trace(H @ X)), [X >> 0, rv.trace(X) <= 1, rv.diag(X) <= 1])
    assert problem.solve() == pytest.approx(np.linalg.eigvalsh(H)[0], rel=1e-5)
    assert [variable.name() for variable in problem.variables()] == ["X"] and problem.variables()[0] is X
    np.testing.assert_array_equal(X.value, X.value.conj().T)


def test_a_dense_matrix_stays_complex(monkeypatch):
    M, w = normal(300, 400), rv.Variable(400, complex=True)
    monkeypatch.setattr(MatrixStack, "matrix", None)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(M @ w - M[:, 0]) + 20 * rv.norm1(w)))
    problem.solve("fista")
    assert w.value[0] == pytest.approx(1 - 10 / np.linalg.norm(M[:, 0]) ** 2, abs=1e-4)
    assert np.abs(w.value[1:]).max() < 1e-4


def test_a_parameter_is_set_and_edited_and_the_problem_pickled():
    M, target = rv.Parameter((5, 4), "M", complex=True, value=A), rv.Parameter(5, complex=True, value=b.real)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(M @ z - target)))
    problem.solve()
    M.value[0] *= 1j
    target.value += 1j * b.imag
    copy = pickle.loads(pickle.dumps(problem))
    for each in (problem, copy):
        each.solve(tol=1e-8)
        np.testing.assert_allclose(each.var_dict["z"].value, np.linalg.lstsq(np.r_[1j * A[:1], A[1:]], b)[0], atol=1e-3)


def test_certificates_are_in_the_users_terms():
    open_ended = rv.Problem(rv.Minimize(rv.real(1j * z[0])), [z[1:] == 0, rv.real(z[0]) == 0])
    assert open_ended.solve() == -np.inf
    ray = open_ended.result.certificate.direction[z]
    np.testing.assert_allclose(ray / np.abs(ray).max(), [1j, 0, 0, 0], atol=1e-6)
    clash = rv.Problem(None, [z == 1j, rv.abs(z) <= 0.5])
    clash.solve()
    assert clash.status == "infeasible" and z.value is None


def test_a_cones_dual_and_residuals():
    cone, fixed = rv.SOC(1.0, z), z == 0
    rv.Problem(rv.Minimize(rv.real(c.conj() @ z)), [cone]).solve(tol=1e-8)
    np.testing.assert_allclose(cone.dual_value[1].ravel(), c, atol=1e-4)
    np.testing.assert_allclose(fixed.violation(), np.abs(c) / np.linalg.norm(c), atol=1e-4)
    X.value = H
    assert (X >> 0).violation() == pytest.approx(np.linalg.norm(np.minimum(np.linalg.eigvalsh(H), 0)))


def test_compare_and_a_game():
    problem = rv.Problem(rv.Minimize(rv.norm(A @ z - b) + rv.normNuc(X - H)), [X >> 0, z[0] == 1j])
    assert all(row.violation < 1e-4 and not row.error > 1e-4 for row in rv.compare(problem, "auto"))
    w = rv.Variable(4, complex=True)
    game = rv.Problem(rv.MinMax(rv.real(w.conj() @ (z - c)), z, w), [rv.norm(w) <= 1, rv.norm(z) <= 1])
    assert game.solve() == pytest.approx(np.linalg.norm(c) - 1, rel=1e-4)
    assert rv.compare(game, "auto")["auto"].error < 1e-4
