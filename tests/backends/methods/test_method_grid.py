"""Every method on every kind of model: it agrees with CVXPY, or says that it cannot take the model."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv

RNG = np.random.default_rng(4)
K, b, A, y = (RNG.standard_normal(shape) for shape in ((12, 6), 12, (3, 6), 6))

MODELS = {
    "lasso": lambda lib, x: (lib.sum_squares(K @ x - b) + 2 * lib.norm1(x), []),
    "one prox": lambda lib, x: (lib.sum_squares(x - y), [x >= 0]),
    "two proxes": lambda lib, x: (lib.sum_squares(x - y) + lib.norm_inf(x), [x >= 0]),
    "subspace": lambda lib, x: (lib.sum_squares(K @ x - b) + lib.norm1(x), [A @ x == 1]),
    "composed": lambda lib, x: (lib.sum_squares(x - y) + lib.norm(A @ x - 9, 2), [A[0] @ x <= 0.1]),
    "hinge": lambda lib, x: (lib.sum_squares(x - y) + lib.sum(lib.pos(1 - K @ x)), [A @ x <= 0.2]),
    "linear": lambda lib, x: (y @ x, [K @ x <= 1, x >= -1, x <= 1]),
}
SPECIAL = {
    "accelerated_douglas_rachford": {"one prox", "two proxes"},
    "accelerated_pdhg": {"one prox", "two proxes", "composed"},
    "davis_yin": {"lasso", "one prox", "two proxes"},
    "dual_coordinate": {"hinge"},
    "dual_fista": {"two proxes", "composed"},
    "fista": {"lasso", "one prox"},
    "forward_backward": {"lasso", "one prox"},
    "forward_partial_inverse": {"lasso", "one prox", "subspace"},
    "nested_fista": {"lasso"},
    "semismooth_newton": {"lasso"},
}
"""The models that the methods with a narrow form must take. The others must take all."""


def build(lib, model):
    objective, constraints = MODELS[model](lib, lib.Variable(6))
    return lib.Problem(lib.Minimize(objective), constraints)


@cache
def optimum(model):
    return build(cp, model).solve(solver="CLARABEL")


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("method", rv.methods())
def test_default_steps(method, plain):
    tol = 1e-3 if plain else 1e-5  # some of the papers' own iterations converge only as 1 / k
    for model in ["lasso", "one prox", "composed"] if plain else MODELS:
        problem = build(rv, model)
        try:
            value = problem.solve(method=method, plain=plain, tol=tol)
        except rv.MethodError as error:
            assert model not in SPECIAL.get(method, MODELS) and "These methods can" in str(error)
            continue
        assert (problem.status, problem.result.method) == ("optimal", method), model
        assert value == pytest.approx(optimum(model), rel=20 * tol, abs=10 * tol), model


@pytest.mark.parametrize("step", [{"tau": 0.02}, {"sigma": 0.5}])
@pytest.mark.parametrize("method", ["pd3o", "pdfp", "afba", "condat_vu", "linearized_admm", "primal_pdhg"])
def test_one_given_step_gets_a_safe_partner(method, step):
    assert build(rv, "subspace").solve(method=method, **step) == pytest.approx(optimum("subspace"), rel=1e-4)


@pytest.mark.parametrize("method", ["pd3o", "papc", "condat_vu", "partial_inverse", "pdhg", "pdfp"])
def test_infimal_convolution(method):
    """|t| □ ½t² is half the Huber function."""
    x, z = rv.Variable(6), cp.Variable(6)
    smoothed = rv.inf_conv(rv.norm1, lambda r: rv.sum_squares(r) / 2, K @ x - 3 * b)
    best = cp.Problem(cp.Minimize(cp.sum(cp.huber(K @ z - 3 * b)) / 2 + cp.norm1(z))).solve(solver="CLARABEL")
    assert rv.Problem(rv.Minimize(smoothed + rv.norm1(x))).solve(method=method) == pytest.approx(best, rel=1e-5)
