"""Terms merge by what they compute: each spelling of a model has the same canonical form."""

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv

rng = np.random.default_rng(0)
A, b = rng.normal(size=(20, 12)), rng.normal(size=20)
D, M, MASK = np.diff(np.eye(12), axis=0), rng.normal(size=(4, 3)), rng.random((4, 3)) < 0.6
x, r = rv.Variable(12), rv.Variable(20)
X, fit = rv.reshape(x, (4, 3)), rv.sum_squares(A @ x - b)

# What B holds, how many rows A has, and spellings as an objective followed by constraints.
MODELS = {
    "lasso": (
        "Separable(kink)",
        0,
        [
            [fit + rv.norm1(x)],
            [fit + rv.norm(x, 1)],
            [fit + rv.sum(rv.abs(x))],
            [fit + sum(abs(entry) for entry in x)],
            [fit + rv.sum(rv.pos(x) + rv.neg(x))],
            [fit + rv.norm1(-2 * x) / 2],
            [fit + rv.sum(rv.norm1(X, axis=0))],
            [rv.norm(A @ x - b) ** 2 + rv.norm1(x)],
            [sum((A[i] @ x - b[i]) ** 2 for i in range(20)) + rv.norm1(x)],
            [rv.sum_squares(r) + rv.norm1(x), r == A @ x - b],
            [rv.sum_squares(r - b) + rv.norm1(x), A @ x - r == 0],
        ],
    ),
    "fused lasso": (
        "TotalVariation + Separable(kink)",
        0,
        [
            [fit + rv.norm1(x) + variation]
            for variation in (
                rv.tv(x),
                rv.norm1(rv.diff(x)),
                rv.sum(rv.abs(x[:-1] - x[1:])),
                rv.norm1(D @ x),
                rv.norm1(sp.csr_array(D) @ x),
                sum(abs(x[i + 1] - x[i]) for i in range(11)),
            )
        ],
    ),
    "quantile": (
        "Separable(linear + kink)",
        0,
        [
            [fit + rv.sum(rv.maximum(0.3 * x, -0.7 * x))],
            [fit + rv.sum(rv.pos(x) - 0.7 * x)],
            [fit + 0.5 * rv.norm1(x) - 0.2 * rv.sum(x)],
        ],
    ),
    "hinge": (
        "Separable(quadratic)",
        20,
        [
            [rv.sum_squares(x) + hinge]
            for hinge in (
                rv.sum(rv.pos(1 - A @ x)),
                rv.sum(rv.maximum(0, 1 - A @ x)),
                rv.sum(rv.neg(A @ x - 1)),
                -rv.sum(rv.minimum(A @ x - 1, 0)),
                sum(rv.pos(1 - row @ x) for row in A),
            )
        ],
    ),
    "group lasso": (
        "Norm2",
        0,
        [
            [fit + rv.sum(rv.norm(X, 2, axis=1))],
            [fit + rv.sum(rv.norm(X.T, 2, axis=0))],
            [fit + rv.mixed_norm(X, 2, 1)],
            [fit + sum(rv.norm(x[i : i + 3]) for i in range(0, 12, 3))],
        ],
    ),
    "completion": (
        "SingularValues(Separable(kink))",
        0,
        [
            [rv.sum_squares(X[MASK] - M[MASK]) + rv.normNuc(X)],
            [rv.sum_squares(rv.multiply(MASK, X - M)) + rv.norm(X, "nuc")],
        ],
    ),
    "simplex": (
        "Budget(Separable(box))",
        0,
        [
            [fit, x >= 0, rv.sum(x) == 1],
            [fit, -x <= 0, np.ones(12) @ x == 1],
            [fit, *(entry >= 0 for entry in x), sum(x) == 1],
            [fit, x >= 0, rv.mean(x) == 1 / 12],
        ],
    ),
    "ball1": ("Ball1", 0, [[fit, rv.norm1(x) <= 1], [fit, rv.sum(rv.abs(x)) <= 1], [fit, 2 - 2 * rv.norm(x, 1) >= 0]]),
    "ball2": (
        "Ball2",
        0,
        [[fit, ball <= 0.25] for ball in (rv.norm(x) / 2, rv.sum_squares(x), rv.sum(x**2), rv.norm(x) ** 2, x @ x)],
    ),
    "box": (
        "Separable(box)",
        0,
        [
            [fit, x >= -0.1, x <= 0.1],
            [fit, rv.abs(x) <= 0.1],
            [fit, rv.norm_inf(x) <= 0.1],
            [fit, rv.max(rv.abs(x)) <= 0.1],
            [fit, np.vstack([np.eye(12), -np.eye(12)]) @ x <= 0.1],
        ],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_spellings_share_a_canonical_form(name):
    in_B, rows, spellings = MODELS[name]
    values = []
    for objective, *constraints in spellings:
        problem = rv.Problem(rv.Minimize(objective), constraints)
        form = problem.canonicalize("pd3o")
        assert (form.size, repr(form.B), form.C.size) == (12, in_B, rows), str(problem)
        assert problem.canonicalize().size == 12
        values.append(problem.solve(tol=1e-8, warm_start=False))
    np.testing.assert_allclose(values, values[0], rtol=1e-6)


def test_long_maps_are_not_written_out():
    y = rv.Variable(100_000)
    cost = rv.sum_squares(y - rv.mean(y) - 1) + rv.norm1(rv.cumsum(y)) + rv.norm1(rv.convolve(np.ones(500), y))
    form = rv.Problem(rv.Minimize(cost)).canonicalize("pd3o")
    assert form.size == y.size
    assert form.A.cost + form.F.cost < 500 * y.size
