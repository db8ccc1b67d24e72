"""Models that read the same in CVXPY and in Resolvent: one for each complex rule, and for each rarer atom."""

import numpy as np
import scipy.sparse as sp

rng = np.random.default_rng(4)


def normal(*shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


A, B, C, T = normal(5, 4), normal(4, 3), normal(4, 4), normal(2, 3, 4)
b, c = normal(5), normal(4)
H, P = C + C.conj().T, C @ C.conj().T / 4 + np.eye(4)
R, r, S, U = C.real, c.real, P.real, T.real
SPARSE = sp.csr_array(A * (rng.random((5, 4)) < 0.6))


def near(target, term, rules=lambda cp, x: [], **attributes):
    """The term, kept bounded by the distance from a target."""

    def build(cp):
        x = cp.Variable(np.shape(target), name="x", **attributes)
        return cp.Problem(cp.Minimize(cp.sum_squares(x - target) + term(cp, x)), rules(cp, x))

    return build


def vector(term, rules=lambda cp, z: []):
    return near(c, term, rules, complex=True)


def matrix(term, rules=lambda cp, Z: []):
    return near(B, term, rules, complex=True)


def hermitian(term, rules=lambda cp, X: []):
    return near(H, term, rules, hermitian=True)


def symmetric(term, rules=lambda cp, X: []):
    return near(R + R.T, term, rules, symmetric=True)


def nothing(cp, x):
    return 0


def with_scale(function, sense=1):
    def build(cp):
        x, s = cp.Variable(4, name="x"), cp.Variable(nonneg=True)
        return cp.Problem(
            cp.Minimize(sense * cp.perspective(function(cp, x), s) + cp.sum_squares(x - 1 - r**2) + (s - 1) ** 2)
        )

    return build


def power_cones(cp):
    W, z = cp.Variable((2, 3), name="x"), cp.Variable(2)
    cone = cp.PowConeND(W, z, np.array([[0.2, 0.3, 0.5], [0.6, 0.1, 0.3]]), axis=1)
    return cp.Problem(cp.Minimize(cp.sum_squares(W - U[0, :2, :3]) - cp.sum(z)), [cone])


def with_parameters(cp):
    M, Q = cp.Parameter((5, 4), complex=True, value=A), cp.Parameter((4, 4), hermitian=True, value=H)
    z, w = cp.Variable(4, complex=True, name="x"), cp.Parameter(complex=True, value=1 - 2j)
    return cp.Problem(cp.Minimize(cp.sum_squares(M @ z - b) + cp.norm(Q @ z - w)))


COMPLEX = {
    "dense product": vector(lambda cp, z: cp.norm1(A @ z - b)),
    "product from the right": vector(lambda cp, z: cp.norm(z @ B - 1j)),
    "sparse product": vector(lambda cp, z: cp.norm(SPARSE @ z - b, "inf")),
    "real matrix": vector(lambda cp, z: cp.norm(A.real @ z - b, 3)),
    "real variable": near(r, lambda cp, x: cp.sum(cp.abs(A @ x - b))),
    "imaginary variable": near(c, lambda cp, z: cp.norm(A @ z - b), imag=True),
    "matrix products": matrix(lambda cp, Z: cp.norm(A @ Z @ B.T - 1, "fro")),
    "stacks": near(T, lambda cp, Z: cp.sum(cp.abs(Z @ T.mT - 1)), complex=True),
    "entrywise": vector(lambda cp, z: cp.norm1(cp.multiply(c, z) / (2 - 1j) + z / c - 1)),
    "parts": vector(lambda cp, z: cp.sum(cp.exp(cp.real(z))) + cp.max(cp.imag(cp.conj(z) + 1j * z))),
    "conjugate transpose": matrix(lambda cp, Z: cp.norm1(Z.H @ c - Z[0])),
    "shapes": matrix(
        lambda cp, Z: cp.norm1(cp.hstack([cp.vec(Z, order="F")[2:5], cp.sum(Z, axis=0), cp.diff(Z[:, 0]), 1]))
    ),
    "blocks": matrix(lambda cp, Z: cp.sigma_max(cp.bmat([[Z, R], [Z[:1], cp.cumsum(Z.T, axis=1)[:1]]]))),
    "inner product": vector(lambda cp, z: cp.abs(cp.vdot(z, b[:4]) - 5)),
    "kron": matrix(lambda cp, Z: cp.norm1(cp.kron(C[:2, :2], Z) - 1)),
    "convolution": vector(lambda cp, z: cp.norm1(cp.convolve(b[:3], z) - 1)),
    "row norms": matrix(lambda cp, Z: cp.sum(cp.norm(Z, 2, axis=1)) + cp.mixed_norm(Z.T, 2, "inf")),
    "matrix norms": matrix(lambda cp, Z: cp.norm(Z, "nuc") + cp.norm(Z, 1) + cp.norm(Z, "inf")),
    "squared magnitudes": vector(lambda cp, z: cp.sum(cp.square(cp.abs(A @ z))) + cp.norm(z - 1) ** 2),
    "variation": vector(lambda cp, z: cp.tv(z)),
    "variation of an image": matrix(lambda cp, Z: cp.tv(Z)),
    "quad_form": vector(lambda cp, z: cp.quad_form(z, P) + cp.quad_form(z - 1, S)),
    "quad_over_lin": vector(lambda cp, z: cp.quad_over_lin(z[1:], 2 + cp.real(z[0]))),
    "matrix_frac": hermitian(lambda cp, X: cp.matrix_frac(c, X)),
    "equality": vector(nothing, lambda cp, z: [A[:2] @ z == b[:2], z[0] + z[1] == 1]),
    "magnitudes": vector(nothing, lambda cp, z: [cp.abs(z) <= 0.9, cp.norm(A @ z) <= 2, cp.real(z[0]) >= 0.1]),
    "cone": vector(nothing, lambda cp, z: [cp.SOC(cp.real(z[0]), z[1:])]),
    "density matrix": hermitian(nothing, lambda cp, X: [X >> 0, cp.trace(X) == 1]),
    "between": hermitian(nothing, lambda cp, X: [X << P, cp.trace(X) <= -3]),
    "Hermitian part": near(C, nothing, lambda cp, Z: [Z >> 0], complex=True),
    "semidefinite attribute": near(H, lambda cp, X: cp.real(cp.trace(C @ X)), complex=True, PSD=True),
    "eigenvalues": hermitian(lambda cp, X: cp.lambda_max(X) - cp.lambda_min(X) + cp.lambda_sum_largest(X, 2)),
    "log_det": hermitian(lambda cp, X: -cp.log_det(X)),
    "entropy": near(P[:3, :3], lambda cp, X: -cp.von_neumann_entr(X), hermitian=True),
    "subsystems": hermitian(
        lambda cp, X: cp.norm(cp.partial_trace(X, (2, 2), 1) - C[:2, :2], "fro"),
        lambda cp, X: [cp.partial_transpose(X, (2, 2), 0) >> 0],
    ),
    "parameters": with_parameters,
}
REAL = {
    "diag": near(R, lambda cp, X: cp.norm1(S @ X - 1), diag=True),
    "nonnegative diag": near(R, lambda cp, X: cp.sum(S @ X - X.T), diag=True, nonneg=True),
    "sparsity": near(R, lambda cp, X: cp.normNuc(X + 1), sparsity=([0, 3, 1], [1, 2, 1])),
    "stack times matrix": near(U, lambda cp, X: cp.sum(cp.abs(X @ R - 1)) + cp.sum(cp.abs(R[:, :3] @ X))),
    "stack times stack": near(U, lambda cp, X: cp.sum(cp.abs(X @ U.mT - 1)) + cp.sum(cp.abs(U.mT @ X + 1))),
    "stack times vector": near(U, lambda cp, X: cp.sum(cp.abs(X @ r - 1)) + cp.sum(cp.abs(r[:3] @ X))),
    "einsum": near(U, lambda cp, X: cp.sum(cp.abs(cp.einsum("ijk,kl,ijm->lm", X, R, U) - 1))),
    "axes": near(U, lambda cp, X: cp.sum(cp.abs(cp.moveaxis(X, 0, 2)[0] - cp.swapaxes(X, 0, 2)[:, 1]))),
    "triangle": near(U[0, 0, :3], lambda cp, x: cp.sigma_max(cp.vec_to_upper_tri(x, strict=True) + R[:3, :3])),
    "cummax": near(R, lambda cp, X: cp.sum(cp.cummax(X, axis=1))),
    "cvar": near(r, lambda cp, x: cp.cvar(A.real @ x, 0.7)),
    "dotsort": near(R, lambda cp, X: cp.dotsort(X, [2, -1, 0.5, 0.5])),
    "sorted norm": near(R, lambda cp, X: cp.dotsort(cp.abs(X), np.linspace(0, 1, 16))),
    "dotsort of concave": near(r, lambda cp, x: cp.dotsort(cp.minimum(x, 0.3), [-1, -0.4])),
    "bounded dotsort": near(r, nothing, lambda cp, x: [cp.dotsort(cp.square(x), [1, 3]) <= 0.05]),
    "spread": near(R, lambda cp, X: cp.sum(cp.ptp(X, axis=0)) + cp.std(X, ddof=1) + cp.sum(cp.var(X, axis=1))),
    "means": near(r, lambda cp, x: cp.inv_prod(x) - cp.harmonic_mean(x)),
    "quad_over_lin by rows": near(R, lambda cp, X: cp.max(cp.quad_over_lin(X[1:], 1 + X[0, 0], axis=1))),
    "xexp": near(3 * r, lambda cp, x: cp.sum(cp.xexp(x)), nonneg=True),
    "nested xexp": near(3 * r, nothing, lambda cp, x: [cp.sum(cp.xexp(cp.abs(x))) <= 2]),
    "fits": near(r, lambda cp, x: cp.sum(cp.loggamma(x + 1) - cp.log_normcdf(x))),
    "sums of eigenvalues": symmetric(lambda cp, X: cp.lambda_sum_largest(X, 1.5) - cp.lambda_sum_smallest(X, 2)),
    "bounded eigenvalues": near(R, nothing, lambda cp, X: [cp.lambda_sum_largest(X, 2) <= 0]),
    "tr_inv": symmetric(lambda cp, X: cp.tr_inv(X)),
    "bounded tr_inv": symmetric(nothing, lambda cp, X: [cp.tr_inv(X) <= 3]),
    "von_neumann_entr": near(S, lambda cp, X: -cp.von_neumann_entr(X), lambda cp, X: [cp.trace(X) == 1], PSD=True),
    "bounded entropy": near(S[:3, :3], nothing, lambda cp, X: [cp.von_neumann_entr(X) >= 0.5], symmetric=True),
    "relative entropy to data": near(S[:2, :2], lambda cp, X: cp.quantum_rel_entr(X, S[2:, 2:]), symmetric=True),
    "relative entropy": near(S[:2, :2], lambda cp, X: cp.quantum_rel_entr(S[2:, 2:], X), symmetric=True),
    "perspective of a norm": with_scale(lambda cp, x: cp.norm(R @ x - 1) + cp.max(cp.abs(x) - r)),
    "perspective of exponentials": with_scale(lambda cp, x: cp.log_sum_exp(x + r) + cp.sum(cp.huber(x - 2))),
    "concave perspective": with_scale(lambda cp, x: cp.sum(cp.log(x + 1)) + cp.geo_mean(x), -1),
    "indicator": near(r, lambda cp, x: cp.transforms.indicator([cp.norm(x) <= 0.5, cp.constraints.NonNeg(x[0])])),
    "zero weights": near(r, lambda cp, x: np.zeros(4) @ cp.sqrt(x), lambda cp, x: [0 * cp.norm(x) + x[0] == 1]),
    "power cones": power_cones,
}
MODELS = {f"complex {name}": build for name, build in COMPLEX.items()} | REAL
