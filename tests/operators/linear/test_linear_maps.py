"""Every linear map against a matrix that is built without it."""

import weakref

import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from resolvent.operators import linear as L
from resolvent.operators.functions.faces.matrices import Turn
from resolvent.operators.linear.matrices import Remembering
from resolvent.operators.linear.restriction import columns_of
from resolvent.operators.linear.symmetric import Symmetric
from resolvent.operators.linear.written import Written
from resolvent.operators.subspace import ProjectedSubspace
from resolvent.operators.systems.singular import Compressed

rng = np.random.default_rng(0)
A, B, C = rng.normal(size=(5, 7)), rng.normal(size=(7, 4)), rng.normal(size=(5, 7))
LARGE = rng.normal(size=(170, 130))
S = sp.random_array((90, 70), density=0.04, rng=rng, format="csr")
d5, d7 = rng.normal(size=5), rng.normal(size=7)
GRAM = np.add.outer(np.cos(np.arange(210)), np.cos(np.arange(210))) + np.eye(210)
PICKS = np.array([3, 0, 3, 6, 3])


def matrix_of(function, shape):
    return np.array([np.ravel(function(unit.reshape(shape))) for unit in np.eye(np.prod(shape))]).T


def convolution(taps, shape, mode):
    kernel = np.random.default_rng(1).normal(size=taps)
    return L.Convolution(kernel, shape, mode), matrix_of(lambda X: scipy.signal.convolve(X, kernel, mode), shape)


def image_gradient(rows, columns):
    def pairs(X):
        return np.stack([X[:-1, 1:] - X[:-1, :-1], X[1:, :-1] - X[:-1, :-1]], axis=2)

    return L.Gradient2D(rows, columns), matrix_of(pairs, (rows, columns))


def cumulative(shape, axis):
    return L.CumulativeSum(shape, axis), matrix_of(lambda X: np.cumsum(X, axis), shape)


def on_pairs(function, shape):
    """The matrix of a function of complex arrays, where real and imaginary parts come in turn."""
    return matrix_of(lambda V: np.stack([(Z := function(V[..., 0] + 1j * V[..., 1])).real, Z.imag], -1), (*shape, 2))


def fourier(shape, axes, norm, inverse):
    transform = np.fft.ifftn if inverse else np.fft.fftn
    return L.Fourier(shape, axes, norm, inverse), on_pairs(lambda Z: transform(Z, axes=axes, norm=norm), shape)


def stacked(M, count, from_left):
    shape = (*M.shape[:-2], *((M.shape[-1], count) if from_left else (count, M.shape[-2])))
    written = on_pairs if np.iscomplexobj(M) else matrix_of
    return L.MatrixStack(M, count, from_left), written(lambda X: M @ X if from_left else X @ M, shape)


def grid_gradient(grid, channels):
    def differences(X):
        kept = tuple(slice(n - 1) for n in grid)
        return np.stack([np.diff(X, axis=k)[kept] for k in range(len(grid))], axis=-2)

    return L.GridGradient(grid, channels), matrix_of(differences, (*grid, channels))


def volume_convolution(mode, taps=(2, 3, 2), shape=(3, 4, 5)):
    kernel = np.random.default_rng(1).normal(size=taps)
    return L.GridConvolution(kernel, shape, mode), matrix_of(lambda X: scipy.signal.convolve(X, kernel, mode), shape)


def network():
    reads = np.array([11, 0, 8, 2])
    links = [L.Link(L.Dense(A), np.arange(7)), L.Link(L.Dense(B), reads)]
    return L.Network(7, links), B @ np.vstack([np.eye(7), A])[reads]


# Those whose `squares` are exact.
EXACT = {
    "dense": (L.Dense(A), A),
    "dense strided": (L.Dense(A[:, ::2]), A[:, ::2]),
    "dense large": (L.Dense(LARGE), LARGE),
    "dense large by columns": (L.Dense(LARGE.T), LARGE.T),
    "dense without rows": (L.Dense(np.empty((0, 3))), np.empty((0, 3))),
    "symmetric": (Symmetric(A.T @ A), A.T @ A),
    "symmetric in units": (Symmetric(A.T @ A).rescaled(d7).rescaled(d7), d7[:, None] ** 2 * (A.T @ A) * d7**2),
    "symmetric large": (Symmetric(GRAM), GRAM),
    "zero": (L.Dense(np.zeros((3, 2))), np.zeros((3, 2))),
    "sparse": (L.Sparse(S), S.toarray()),
    "adjoint": (L.Sparse(S).T, S.toarray().T),
    "diagonal": (L.Diagonal(5, d5), np.diag(d5)),
    "multiple": (L.Diagonal(3, -2.0), -2 * np.eye(3)),
    "selection": (L.Selection(PICKS, 7), np.eye(7)[PICKS]),
    "slice": (L.Selection(np.arange(2, 5), 7), np.eye(7)[2:5]),
    "difference": (L.Difference(9), np.diff(np.eye(9), axis=0)),
    "one difference": (L.Difference(2), np.array([[-1.0, 1.0]])),
    "gradient": image_gradient(9, 11),
    "narrow gradient": image_gradient(4, 2),
    "gradient of a volume": grid_gradient((3, 4, 5), 1),
    "gradient of channels": grid_gradient((4, 3), 3),
    "gradient of a complex vector": grid_gradient((5,), 2),
    "stack of matrices from the left": stacked(np.array([A, C]), 3, True),
    "stack of matrices from the right": stacked(np.array([A, C]), 2, False),
    **{f"volume convolution {mode}": volume_convolution(mode) for mode in ("full", "same", "valid")},
    "colour convolution by FFT": volume_convolution("same", (13, 12, 1), (6, 7, 3)),
    "cumulative": cumulative((6,), 0),
    "cumulative along an axis": cumulative((2, 3, 4), 1),
    "stack": (L.Stack([L.Dense(A), L.Selection(PICKS, 7)]), np.vstack([A, np.eye(7)[PICKS]])),
    "from the left": (L.Batched(L.Dense(A), 3, True), np.kron(A, np.eye(3))),
    "from the right": (L.Batched(L.Sparse(S), 2, False), np.kron(np.eye(2), S.toarray())),
    "scaled": (L.scaled(d5, L.Dense(A), d7), d5[:, None] * A * d7),
    "scaled sparse": (L.scaled(2.0, L.Sparse(S), np.arange(70.0)), 2 * S.toarray() * np.arange(70)),
    "padded": (L.compose(L.Dense(B), L.Selection(np.arange(1, 5), 6)), B @ np.eye(6)[1:5]),
    "convolution by FFT": convolution((600,), (900,), "same"),
    **{f"convolution {mode}": convolution((4,), (9,), mode) for mode in ("full", "same", "valid")},
    **{f"image convolution {mode}": convolution((2, 3), (5, 4), mode) for mode in ("full", "same", "valid")},
    "kernel longer than the signal": convolution((7,), (3,), "same"),
}
CASES = EXACT | {
    "compressed": (Compressed.of(L.Sparse(S)), S.toarray()),
    "complex matrix": stacked(A + 1j * C, 1, True),
    "complex stack from the right": stacked(np.array([A + 1j * C, C]), 2, False),
    "complex operator": (L.complex_operator(aslinearoperator(A + 1j * C)), on_pairs(lambda z: (A + 1j * C) @ z, (7,))),
    "remembering": (Remembering(A), A),
    "turn": (Turn(A[None, :, :5], B[None, :4]), matrix_of(lambda X: A[:, :5].T @ X @ B[:4], (5, 4))),
    "Fourier": fourier((6,), (0,), "backward", False),
    "inverse Fourier of an image": fourier((3, 4), (0, 1), "backward", True),
    "Fourier along an axis": fourier((2, 5, 3), (1,), "forward", False),
    "unitary Fourier": fourier((4, 2, 3), (2, 0), "ortho", True),
    "product": (L.Product([L.Dense(A), L.Diagonal(7, d7), L.Dense(B)]), A * d7 @ B),
    "sum": (L.Sum([L.Dense(A), L.Sparse(sp.csr_array(C))]), A + C),
    "operator": (L.Operator(aslinearoperator(A)), A),
    "batched operator": (L.Batched(L.Operator(aslinearoperator(A)), 2, True), np.kron(A, np.eye(2))),
    "network": network(),
    "written": (Written.of(L.Stack([L.Sparse(sp.eye_array(3, 7)), L.Dense(A)])), np.vstack([np.eye(3, 7), A])),
    "complement": (ProjectedSubspace(4, lambda x: x - x.mean()).R, np.full((4, 4), 0.25)),
}


def test_every_kind_has_a_case(uncovered):
    assert uncovered(L.LinearMap, [case[0] for case in CASES.values()]) == []
    assert CASES["convolution by FFT"][0].uses_fft and CASES["colour convolution by FFT"][0].uses_fft


@pytest.mark.parametrize("name", CASES)
def test_products_and_matrix(name):
    op, M = CASES[name]
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=M.shape[1]), rng.normal(size=M.shape[0])
    kept = np.r_[x, y]
    image, pulled = op.apply(x, np.full(y.size, np.nan)), op.adjoint(y, np.full(x.size, np.nan))
    assert op.shape == M.shape
    np.testing.assert_allclose(image, M @ x, atol=1e-10)
    np.testing.assert_allclose(pulled, y @ M, atol=1e-10)
    assert image @ y == pytest.approx(x @ pulled, abs=1e-9)
    np.testing.assert_allclose(L.dense(op.matrix()), M, atol=1e-10)
    np.testing.assert_allclose(L.dense(L.cheapest(op).matrix()), M, atol=1e-10)
    np.testing.assert_array_equal(np.r_[x, y], kept)


@pytest.mark.parametrize("name", CASES)
def test_norm_is_a_close_upper_bound(name):
    op, M = CASES[name]
    exact = np.linalg.norm(M, 2) if M.size else 0.0
    assert exact * (1 - 1e-12) <= op.norm <= 1.15 * exact
    assert op.sharp_norm == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_squares(name):
    op, M = CASES[name]
    rng = np.random.default_rng(3)
    w, z = rng.uniform(0.5, 2, M.shape[1]), rng.uniform(0.5, 2, M.shape[0])
    for found, exact in ((op.squares(w), M**2 @ w), (op.squares_adjoint(z), z @ M**2)):
        if name in EXACT:
            np.testing.assert_allclose(found, exact, atol=1e-9)
        else:
            assert np.all((exact / 20 <= found) & (found <= 20 * exact))


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
def test_norm_finds_one_singular_value_above_a_flat_spectrum(scale):
    values = np.r_[np.linspace(0.5, 1, 3000), 1.03] * scale
    assert L.Sparse(sp.diags_array(np.random.default_rng(4).permutation(values))).norm >= 1.03 * scale


def test_rows_in_runs_multiply_like_any_others():
    line = sp.diags_array([1.0, -2, 1.5], offsets=[0, 1, 2], shape=(88, 90))
    parts = [sp.kron(line, sp.eye_array(90)), sp.csr_array((40, 8100)), sp.kron(sp.eye_array(90), line)]
    M = sp.vstack([*parts, sp.random_array((20, 8100), density=0.01, rng=0)], "csr")
    M.data[5000] = 7.0
    op, x, y = L.Sparse(M), np.sin(np.arange(8100.0)), np.cos(np.arange(M.shape[0]))
    assert op.runs is not None and L.Sparse(sp.diags_array(y) @ M).runs is None
    np.testing.assert_allclose(op.apply(x, np.full(y.size, np.nan)), M @ x, atol=1e-12)
    np.testing.assert_allclose(op.adjoint(y, np.full(x.size, np.nan)), y @ M, atol=1e-12)


@pytest.mark.parametrize("kept", [np.arange(0), np.arange(3, 2000, 7), np.arange(2000)], ids=len)
def test_columns_of_a_large_sparse_matrix(kept):
    M = sp.random_array((1100, 2000), density=0.1, rng=np.random.default_rng(5), format="csr")
    np.testing.assert_array_equal(L.dense(columns_of(L.Sparse(M), kept).matrix()), M.toarray()[:, kept])


def test_sparse_products_that_are_shared_among_threads():
    M = sp.random_array((3000, 2000), density=0.12, rng=np.random.default_rng(5), format="csr")
    x, y = np.sin(np.arange(2000.0)), np.cos(np.arange(3000.0))
    np.testing.assert_allclose(L.Sparse(M) @ x, M @ x, atol=1e-10)
    np.testing.assert_allclose(L.Sparse(M).T @ y, y @ M, atol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rmatvec": lambda y: C.T @ y}, "dot test"),
        ({}, "no adjoint"),
        ({"rmatvec": lambda y: np.full(7, np.nan)}, "NaN"),
        ({"rmatvec": lambda y: 1j * y @ A}, "complex"),
    ],
)
def test_a_faulty_operator_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        L.Operator(LinearOperator(A.shape, matvec=lambda x: A @ x, dtype=float, **options))


def test_a_sum_is_written_out_once_while_its_matrix_is_held_and_does_not_hold_it():
    A = L.Sum([L.Dense(np.ones((3, 2))), L.Dense(np.eye(3, 2))])
    matrix = A.matrix()
    assert A.matrix() is matrix
    held, matrix = weakref.ref(matrix), None
    assert held() is None
    assert np.array_equal(A.matrix(), 1 + np.eye(3, 2))
