"""PD3O and its relatives against the formulas and theorems of Yan's paper."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

import resolvent as rv
from resolvent.backends.methods.primal_dual.pd3o import PD3O


def same(found, expected):
    assert np.abs(expected[-1]).max() > 1e-3
    assert_allclose(found, expected, rtol=0, atol=1e-11)


def pd3o(d, gamma, delta, theta=1.0, dual_gradient=np.zeros_like, count=25):
    """Equation (4), with Remark 3."""
    z, s = np.zeros(8), np.zeros(5)
    for k in range(1, count + 1):
        x = d.soft(z, 0.3 * gamma)
        ahead = 2 * x - z - gamma * d.gradient(x) - gamma * d.A.T @ s
        new_s = d.clip(s - delta * dual_gradient(s) + delta * d.A @ ahead)
        new_z = x - gamma * d.gradient(x) - gamma * d.A.T @ new_s
        share = theta(k) if callable(theta) else theta
        z, s = z + share * (new_z - z), s + share * (new_s - s)
        yield x


@pytest.mark.parametrize("theta", [1.0, 0.6, 1.3, lambda k: 1.3 - 1 / k])
def test_pd3o_is_equation_4(data, iterates, theta):
    tau, sigma = 1.2 / data.L, 0.8 * data.L / (1.2 * data.norm**2)
    found = iterates(data.f + data.g + data.h, "pd3o", tau=tau, sigma=sigma, relaxation=theta)
    same(found, list(pd3o(data, tau, sigma, theta)))


def test_pd3o_steps_forward_on_the_conjugate_of_l(data, iterates):
    h = rv.inf_conv(lambda t: 0.5 * rv.norm1(t), lambda r: 2 * rv.sum_squares(r), data.A @ data.x)
    tau, sigma = 1 / data.L, 0.3 * data.L / data.norm**2
    found = iterates(data.f + data.g + h, "pd3o", tau=tau, sigma=sigma)
    same(found, list(pd3o(data, tau, sigma, dual_gradient=lambda s: s / 4)))


def test_l_may_be_an_elastic_net(data, iterates):
    h = rv.inf_conv(lambda t: 0.5 * rv.norm1(t), lambda r: 2 * rv.sum_squares(r) + 0.1 * rv.norm1(r), data.A @ data.x)
    tau, sigma = 1 / data.L, 0.3 * data.L / data.norm**2
    found = iterates(data.f + data.g + h, "pd3o", tau=tau, sigma=sigma)
    same(found, list(pd3o(data, tau, sigma, dual_gradient=lambda s: data.soft(s, 0.1) / 4)))


@pytest.mark.parametrize("method", ["pd3o", "pdhg"])
def test_without_f_it_is_chambolle_pock(data, iterates, method):
    d, tau, sigma = data, 0.2, 1 / (0.2 * data.norm**2)
    x, ahead, s, expected = np.zeros(8), np.zeros(8), np.zeros(5), []
    for _ in range(25):  # (7)
        expected.append(x)
        s = d.clip(s + sigma * (d.A @ ahead - d.b[:5]))
        before, x = x, d.soft(x - tau * d.A.T @ s, 0.3 * tau)
        ahead = 2 * x - before
    same(iterates(d.g + 0.5 * rv.norm1(d.A @ d.x - d.b[:5]), method, tau=tau, sigma=sigma), expected)


@pytest.mark.parametrize("method", ["pd3o", "papc"])
def test_without_g_it_is_papc(data, iterates, method):
    d, tau, sigma = data, 1.5 / data.L, 0.6 * data.L / data.norm**2
    x, s, expected = np.zeros(8), np.zeros(5), []
    for _ in range(25):  # (6)
        expected.append(x)
        s = d.clip(s - tau * sigma * d.A @ d.A.T @ s + sigma * d.A @ (x - tau * d.gradient(x)))
        x = x - tau * d.gradient(x) - tau * d.A.T @ s
    same(iterates(d.f + d.h, method, tau=tau, sigma=sigma), expected)


@pytest.mark.parametrize("method", ["pd3o", "davis_yin"])
def test_with_the_identity_it_is_davis_yin(data, iterates, method):
    d, tau, z, expected = data, 1.5 / data.L, np.zeros(8), []
    for _ in range(25):
        expected.append(x := d.soft(z, 0.3 * tau))
        v = 2 * x - z - tau * d.gradient(x)
        z = z + v * min(1, 0.4 / np.linalg.norm(v)) - x
    options = {"sigma": 1 / tau} if method == "pd3o" else {}
    same(iterates(d.f + d.g, method, constraints=[rv.norm(d.x, 2) <= 0.4], tau=tau, **options), expected)


def test_forward_backward(data, iterates):
    tau, expected = 1.9 / data.L, [np.zeros(8)]
    for _ in range(24):
        expected.append(data.soft(expected[-1] - tau * data.gradient(expected[-1]), 0.3 * tau))
    same(iterates(data.f + data.g, "forward_backward", tau=tau), expected)


@pytest.mark.parametrize("method", ["pdfp", "condat_vu", "afba"])
def test_equations_9_to_11(data, iterates, method):
    d, tau, sigma = data, 0.8 / data.L, 0.4 * data.L / data.norm**2

    def forward_backward(x, s):
        return d.soft(x - tau * d.gradient(x) - tau * d.A.T @ s, 0.3 * tau)

    x, s, expected = np.zeros(8), np.zeros(5), []
    ahead = x if method == "condat_vu" else forward_backward(x, s)
    for _ in range(25):
        new_s = d.clip(s + sigma * d.A @ ahead)
        new_x = ahead - tau * d.A.T @ (new_s - s) if method == "afba" else forward_backward(x, new_s)
        expected.append(ahead if method == "afba" else new_x)
        ahead = 2 * new_x - x if method == "condat_vu" else forward_backward(new_x, new_s)
        x, s = new_x, new_s
    same(iterates(d.f + d.g + d.h, method, tau=tau, sigma=sigma), expected)


@pytest.mark.parametrize(("forward", "product"), [(0.5, 0.3), (1.99, 0.99)])
def test_the_fixed_point_residual_never_rises(data, forward, product):
    """Theorem 1, in the norm of (I, M)."""
    tau = forward / data.L
    sigma = product / (tau * data.norm**2)
    method = PD3O(plain=True, tau=tau, sigma=sigma)
    inclusion = rv.Problem(rv.Minimize(data.f + data.g + data.h)).canonicalize(method)
    z, s = [], [np.zeros(5)]
    for offer in islice(method.iterate(inclusion, rv.Start(np.zeros(8), np.zeros(5))), 200):
        candidate = offer()
        z.append(candidate.x + tau * candidate.u)
        s.append(candidate.s.copy())
    M = tau / sigma * (np.eye(5) - tau * sigma * data.A @ data.A.T)
    dz, ds = np.diff(z, axis=0), np.diff(s[:-1], axis=0)
    residuals = np.sqrt((dz**2).sum(axis=1) + ((ds @ M) * ds).sum(axis=1))
    assert np.all(np.diff(residuals) <= 1e-14)
    assert residuals[-1] < residuals[0] / 2


def test_the_ergodic_average_is_the_mean_of_the_iterates(data):
    tau, sigma = 1 / data.L, 0.5 * data.L / data.norm**2
    problem = rv.Problem(rv.Minimize(data.f + data.g + data.h))
    with pytest.warns(rv.ConvergenceWarning):
        problem.solve(method="pd3o", plain=True, tau=tau, sigma=sigma, ergodic=True, max_iters=25)
    assert_allclose(problem.result.ergodic[data.x], np.mean(list(pd3o(data, tau, sigma)), axis=0), atol=1e-12)


@pytest.mark.parametrize(
    ("method", "allowed", "refused", "inequality"),
    [
        ("pd3o", (1.99, 1.0), (1.99, 1.01), "τσ‖A‖² ≤ 1"),
        ("pd3o", (1.99, 0.5), (2.01, 0.5), "τL < 2"),
        ("pdfp", (1.99, 0.99), (1.99, 1.01), "τσ‖A‖² < 1"),
        ("pdfp", (1.99, 0.5), (2.01, 0.5), "τL < 2"),
        ("condat_vu", (1.0, 0.5), (1.0, 0.51), r"τσ‖A‖² \+ τL/2 ≤ 1"),
        ("afba", (1.25, 0.25), (1.26, 0.25), r"√\(τσ‖A‖²\) \+ τL ≤ 2"),
        ("partial_inverse", (1.0, 0.49), (1.0, 0.51), "τσ‖A‖² < 1 - τL/2"),
    ],
)
def test_steps_are_held_to_table_1(data, iterates, method, allowed, refused, inequality):
    def run(forward, product, **options):
        steps = {"tau": forward / data.L, "sigma": product * data.L / (forward * data.norm**2)}
        return iterates(data.f + data.g + data.h, method, 2, **steps, **options)

    run(*allowed)
    with pytest.raises(rv.MethodError, match=f"{method} needs .*{inequality}, but .* = "):
        run(*refused)
    run(*refused, check_steps=False)


def test_relaxation_is_held_to_remark_3(data, iterates):
    with pytest.raises(rv.MethodError, match=r"2 - τL/2 = 1\.5"):
        iterates(data.f + data.g + data.h, "pd3o", tau=1 / data.L, relaxation=1.6)
    with pytest.raises(rv.MethodError, match=r"relaxation = 1\.6"):
        iterates(data.f + data.g + data.h, "pd3o", tau=1 / data.L, relaxation=lambda k: 1.0 if k < 9 else 1.6)


def test_the_chosen_steps_leave_room_for_a_given_relaxation(data):
    problem = rv.Problem(rv.Minimize(data.f + data.g + data.h))
    best = problem.solve(method="interior_point", tol=1e-9)
    assert problem.solve(method="pd3o", relaxation=1.8, warm_start=False) == pytest.approx(best, rel=1e-5)
