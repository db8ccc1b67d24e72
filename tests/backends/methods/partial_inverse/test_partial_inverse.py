"""The partial inverse method against (3.6) and Remark 3.5 of Briceño-Arias, Deride and López-Rivera."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import resolvent as rv


def same(found, expected):
    assert np.abs(expected[-1]).max() > 1e-3
    assert_allclose(found, expected, rtol=0, atol=1e-10)


def projection(M, c=0.0):
    return lambda x: x - np.linalg.pinv(M) @ (M @ x - c)


def identity(x):
    return x


def routine(d, L, resolvent, tau, gamma, V=identity, T=identity, W=identity, inverse_D=0.0):
    """The w of (3.6), which unlike x lies in the domain of the penalty."""
    x, ahead, y, u = np.zeros(8), np.zeros(8), np.zeros(8), np.zeros(len(L))
    for _ in range(25):
        u = W(resolvent(u + gamma * (L @ ahead - inverse_D * u)))
        w = d.soft(x + tau * y - tau * V(L.T @ u + d.gradient(x)), 0.3 * tau)
        r = V(w)
        before, x, y = x, V(T(r)), y + (r - w) / tau
        ahead = x + r - before
        yield w


def test_all_of_3_6(data, iterates):
    """V, T, W and D at once. A has dependent rows, so W is a proper subspace."""
    d, tau, gamma = data, 1 / data.L, 0.1
    A = np.vstack([d.A, d.A[0] + d.A[1]])
    h = rv.inf_conv(lambda t: 0.05 * rv.norm1(t), lambda r: 2 * rv.sum_squares(r), A @ d.x)
    T, P = projection(d.R[2:], 0.2), A @ np.linalg.pinv(A)
    options = {"tau": tau, "sigma": gamma, "a_priori": T, "dual_subspace": P.dot}
    found = iterates(d.f + d.g + h, "partial_inverse", constraints=[d.R[:2] @ d.x == 0], **options)
    expected = routine(d, A, lambda v: np.clip(v, -0.05, 0.05), tau, gamma, projection(d.R[:2]), T, P.dot, 1 / 4)
    same(found, list(expected))


@pytest.mark.parametrize("rows_in_T", [0, 2, 5])
def test_v_and_t_from_the_constraints(data, iterates, rows_in_T):
    """(4.12) and (4.13). By default T takes all equalities outside V."""
    d, c, tau, gamma = data, 0.2 * data.b[:5], 1 / data.L, 0.4 * data.L / data.norm**2
    constraints = [d.A[:2] @ d.x == c[:2], d.R[:2] @ d.x == 0, d.A[2:] @ d.x == c[2:]]
    options = {"subspace": constraints[1:2], "a_priori": {0: [], 2: constraints[:1], 5: None}[rows_in_T]}
    T = projection(d.A[:rows_in_T], c[:rows_in_T]) if rows_in_T else identity
    found = iterates(d.f + d.g, "partial_inverse", constraints=constraints, tau=tau, sigma=gamma, **options)
    same(found, list(routine(d, d.A, lambda v: v - gamma * c, tau, gamma, projection(d.R[:2]), T)))


@pytest.mark.parametrize("method", ["partial_inverse", "projected_primal_dual"])
def test_on_the_whole_space_it_is_remark_3_5_iii(data, iterates, method):
    d, c, tau, gamma = data, 0.2 * data.b[:5], 1 / data.L, 0.4 * data.L / data.norm**2
    x, ahead, u, expected = np.zeros(8), np.zeros(8), np.zeros(5), []
    for _ in range(25):
        u = u + gamma * (d.A @ ahead - c)
        expected.append(w := d.soft(x - tau * (d.A.T @ u + d.gradient(x)), 0.3 * tau))
        before, x = x, projection(d.A, c)(w)
        ahead = x + w - before
    options = {"subspace": []} if method == "partial_inverse" else {}
    same(iterates(d.f + d.g, method, constraints=[d.A @ d.x == c], tau=tau, sigma=gamma, **options), expected)


@pytest.mark.parametrize("method", ["partial_inverse", "forward_partial_inverse"])
def test_without_a_dual_it_is_remark_3_5_iv(data, iterates, method):
    d, P, tau = data, projection(data.R), 1.9 / data.L
    x, y, expected = np.zeros(8), np.zeros(8), []
    for _ in range(25):
        expected.append(w := d.soft(x + tau * y - tau * P(d.gradient(x)), 0.3 * tau))
        x, y = P(w), y + (P(w) - w) / tau
    same(iterates(d.f + d.g, method, constraints=[d.R @ d.x == 0], tau=tau), expected)


def test_without_v_and_t_it_is_condat_vu_and_without_f_chambolle_pock(data, iterates):
    d, steps = data, {"tau": 1 / data.L, "sigma": 0.4 * data.L / data.norm**2}
    expected = list(routine(d, d.A, d.clip, *steps.values()))
    for method in ("partial_inverse", "condat_vu"):
        same(iterates(d.f + d.g + d.h, method, **steps), expected)
    objective, steps = d.g + rv.norm1(d.A @ d.x - d.b[:5]), {"tau": 0.9 / d.norm, "sigma": 1 / d.norm}
    same(iterates(objective, "partial_inverse", **steps), iterates(objective, "pdhg", 26, **steps)[1:])


def test_by_its_prox_the_loss_gives_4_7(data, iterates):
    d, P, tau, gamma = data, projection(data.R), 0.1, 9 / data.L
    x, ahead, y, u, expected = np.zeros(8), np.zeros(8), np.zeros(8), np.zeros(12), []
    for _ in range(25):
        u = (u + gamma * (d.K @ ahead - d.b)) / (gamma + 1)
        expected.append(w := d.soft(x + tau * y - tau * P(d.K.T @ u), 0.3 * tau))
        x, y, ahead = P(w), y + (P(w) - w) / tau, 2 * P(w) - x
    options = {"tau": tau, "sigma": gamma, "smooth": "prox"}
    same(iterates(d.f + d.g, "partial_inverse", constraints=[d.R @ d.x == 0], **options), expected)


@pytest.mark.parametrize(
    "options",
    [{}, {"smooth": "gradient"}, {"acceleration": "halpern"}, {"relaxation": 1.4}, {"relaxation": lambda k: k**-0.1}],
)
def test_the_papers_lasso_takes_few_iterations(options):
    """Its data have one steep direction, which V cuts off."""
    rng = np.random.default_rng(0)
    A, R, b = rng.random((50, 100)), rng.random((10, 100)), rng.random(50)

    def model(lib):
        x = lib.Variable(100)
        return lib.Problem(lib.Minimize(lib.norm1(x) + 0.5 * lib.sum_squares(A @ x - b)), [R @ x == 0])

    problem = model(rv)
    value = problem.solve(method="partial_inverse", max_iters=1000, **options)
    assert problem.status == "optimal"
    assert value == pytest.approx(model(cp).solve(solver="CLARABEL"), rel=1e-5)


@pytest.mark.parametrize("term", ["norm1", "sum_squares"])
@pytest.mark.parametrize("smooth", ["prox", "gradient"])
def test_a_term_may_be_constant_on_v(data, term, smooth):
    def model(lib):
        x = lib.Variable(8)
        objective = getattr(lib, term)(data.R @ x) + lib.norm1(x - data.y)
        return lib.Problem(lib.Minimize(objective), [data.R @ x == 1])

    value = model(rv).solve(method="partial_inverse", smooth=smooth, max_iters=5000)
    assert value == pytest.approx(model(cp).solve(solver="CLARABEL"), rel=1e-5)


@pytest.mark.parametrize("in_V", [None, [], [0], [1]])
def test_values_and_duals_however_the_equalities_are_divided(data, in_V):
    def model(lib):
        x = lib.Variable(8)
        constraints = [30 * data.R[:2] @ x == 1, data.R[2:] @ x == 0.5, data.A @ x <= 0.1]
        return lib.Problem(lib.Minimize(lib.sum_squares(data.K @ x - data.b) + lib.norm1(x)), constraints)

    problem, reference = model(rv), model(cp)
    subspace = in_V and [problem.constraints[k] for k in in_V]
    value = problem.solve(method="partial_inverse", subspace=subspace, tol=1e-8)
    assert value == pytest.approx(reference.solve(solver="CLARABEL"), rel=1e-6)
    for ours, theirs in zip(problem.constraints, reference.constraints, strict=True):
        assert_allclose(ours.dual_value, theirs.dual_value, atol=1e-4)


def test_bad_options_are_named(data):
    inequality = data.A @ data.x <= 1
    problem = rv.Problem(rv.Minimize(data.f), [data.R @ data.x == 0, inequality])
    for options, message in [
        ({"subspace": [inequality]}, "subspace holds .* equality"),
        ({"a_priori": [data.R @ data.x == 1]}, "a_priori holds .* own"),
        ({"subspace": data.R}, "list of equality constraints"),
        ({"dual_subspace": lambda u: u - u.mean()}, "range of A"),
        ({"a_priori": lambda x: x[:2]}, "expected 8 entries"),
        ({"tau": np.ones(8)}, "must be numbers"),
        ({"smooth": "newton"}, "'prox' or 'gradient'"),
        ({"relaxation": 2.0}, "needs relaxation < 2"),
        ({"relaxation": lambda k: None}, r"relaxation\(1\) must be a positive"),
        ({"relaxation": lambda k: 1.0, "acceleration": "anderson"}, "constant relaxation"),
        ({"subspace": [], "acceleration": "anderson"}, "a priori map"),
    ]:
        with pytest.raises(ValueError, match=message):
            problem.solve(method="partial_inverse", **options)
