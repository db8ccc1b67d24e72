"""Small models of the kind that courses and tutorials set. Each takes the modelling module and a generator."""

import numpy as np

MODELS = {}


def model(build):
    MODELS[build.__name__] = lambda cp: build(cp, np.random.default_rng(1))
    return build


def covariance(rng, n):
    root = rng.standard_normal((n, n))
    return root.T @ root / n


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@model
def least_squares(cp, rng):
    x = cp.Variable(15)
    return cp.Problem(cp.Minimize(cp.sum_squares(rng.standard_normal((20, 15)) @ x - rng.standard_normal(20))))


@model
def linear_program(cp, rng):
    A, slack, x = rng.standard_normal((15, 10)), rng.standard_normal(15), cp.Variable(10)
    b = A @ rng.standard_normal(10) + np.maximum(slack, 0)
    return cp.Problem(cp.Minimize(-np.maximum(-slack, 0) @ A @ x), [A @ x <= b])


@model
def quadratic_program(cp, rng):
    G, A, x = rng.standard_normal((15, 10)), rng.standard_normal((5, 10)), cp.Variable(10)
    inside, cost = rng.standard_normal(10), cp.quad_form(x, covariance(rng, 10)) / 2 + rng.standard_normal(10) @ x
    return cp.Problem(cp.Minimize(cost), [G @ x <= G @ inside + 0.1, A @ x == A @ inside])


@model
def cone_program(cp, rng):
    x, inside, cones = cp.Variable(10), rng.standard_normal(10), []
    for _ in range(3):
        A, b, c = rng.standard_normal((5, 10)), rng.standard_normal(5), rng.standard_normal(10)
        cones.append(cp.SOC(c @ x + np.linalg.norm(A @ inside + b) - c @ inside + 1, A @ x + b))
    F = rng.standard_normal((5, 10))
    return cp.Problem(cp.Minimize(rng.standard_normal(10) @ x), [*cones, F @ x == F @ inside])


@model
def semidefinite_program(cp, rng):
    X, inside = cp.Variable((6, 6), symmetric=True), covariance(rng, 6)
    rows = [cp.trace(A @ X) == np.trace(A @ inside) for A in rng.standard_normal((5, 6, 6))]
    return cp.Problem(cp.Minimize(cp.trace(covariance(rng, 6) @ X)), [X >> 0, *rows])


@model
def markowitz(cp, rng):
    w = cp.Variable(10)
    utility = np.abs(rng.standard_normal(10)) @ w - 2 * cp.quad_form(w, covariance(rng, 10))
    return cp.Problem(cp.Maximize(utility), [cp.sum(w) == 1, cp.norm(w, 1) <= 2])


@model
def factor_portfolio(cp, rng):
    w, f, F = cp.Variable(1000), cp.Variable(30), rng.standard_normal((1000, 30))
    risk = cp.quad_form(f, covariance(rng, 30)) + cp.sum_squares(cp.multiply(rng.uniform(0.1, 0.9, 1000), w))
    rules = [cp.sum(w) == 1, f == F.T @ w, cp.norm(w, 1) <= 2]
    return cp.Problem(cp.Maximize(np.abs(rng.standard_normal(1000)) @ w - 0.1 * risk), rules)


@model
def semivariance(cp, rng):
    returns = 0.015 * (rng.standard_normal((900, 20)) + rng.standard_normal((900, 1))) + rng.uniform(0, 2e-3, 20)
    w, gains, losses = cp.Variable(20), cp.Variable(900, nonneg=True), cp.Variable(900, nonneg=True)
    rules = [w >= 0, w <= 1, cp.sum(w) == 1, returns / 30 @ w - gains + losses == 0]
    return cp.Problem(cp.Maximize(252 * returns.mean(axis=0) @ w), [*rules, 252 * cp.sum(cp.square(losses)) <= 0.17**2])


@model
def control(cp, rng):
    A, B = np.eye(8) - 0.02 * rng.random((8, 8)), rng.standard_normal((8, 2))
    x, u, cost, rules = cp.Variable((8, 51)), cp.Variable((2, 50)), 0, []
    for t in range(50):
        cost += cp.sum_squares(x[:, t + 1]) + cp.sum_squares(u[:, t])
        rules += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 1]
    return cp.Problem(cp.Minimize(cost), [*rules, x[:, 0] == rng.standard_normal(8)])


@model
def robust_tracking(cp, rng):
    A, B = np.kron([[1, 0.05], [0, 0.997]], np.eye(2)), np.kron([[0.00125], [0.05]], np.eye(2))
    seen = np.cumsum(rng.standard_normal((2, 200)), axis=1) * 0.1 + 20 * (rng.random((2, 200)) < 0.1)
    x, w, v = cp.Variable((4, 201)), cp.Variable((2, 200)), cp.Variable((2, 200))
    cost = cp.sum_squares(w) + 2 * sum(cp.huber(cp.norm(v[:, t]), 2) for t in range(200))
    return cp.Problem(cp.Minimize(cost), [x[:, 1:] == A @ x[:, :-1] + B @ w, seen == x[:2, :-1] + v])


def regression(rng, m, n):
    X = rng.standard_normal((m, n))
    return X, X @ (rng.standard_normal(n) * (rng.random(n) < 0.3)) + rng.standard_normal(m)


@model
def lasso(cp, rng):
    (X, y), beta = regression(rng, 50, 20), cp.Variable(20)
    return cp.Problem(cp.Minimize(cp.norm2(X @ beta - y) ** 2 + 5 * cp.norm1(beta)))


@model
def huber_fit(cp, rng):
    (X, y), beta = regression(rng, 450, 300), cp.Variable(300)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(X @ beta - y * rng.choice([1, -1], 450, p=[0.9, 0.1]), 1))))


@model
def logistic_fit(cp, rng):
    (X, y), beta = regression(rng, 100, 50), cp.Variable(50)
    likelihood = cp.sum(cp.multiply(1.0 * (y > 0), X @ beta) - cp.logistic(X @ beta))
    return cp.Problem(cp.Maximize(likelihood / 100 - 0.02 * cp.norm(beta, 1)))


@model
def support_vectors(cp, rng):
    (X, y), beta, v = regression(rng, 1000, 20), cp.Variable(20), cp.Variable()
    loss = cp.sum(cp.pos(1 - cp.multiply(np.sign(y), X @ beta - v)))
    return cp.Problem(cp.Minimize(loss / 1000 + 0.02 * cp.norm(beta, 1)))


@model
def quantile_fit(cp, rng):
    (X, y), beta = regression(rng, 400, 10), cp.Variable(10)
    return cp.Problem(cp.Minimize(cp.sum(0.5 * cp.abs(X @ beta - y) + 0.3 * (X @ beta - y))))


@model
def trend_filter(cp, rng):
    y, x = np.cumsum(rng.standard_normal(2000)) / 100 + 7, cp.Variable(2000)
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(y - x) + 50 * cp.norm(cp.diff(x, 2), 1)))


@model
def inpainting(cp, rng):
    image, known, U = np.kron(rng.random((4, 4)), np.ones((12, 12))), rng.random((48, 48)) < 0.7, cp.Variable((48, 48))
    return cp.Problem(cp.Minimize(cp.tv(U)), [cp.multiply(known, U) == known * image])


@model
def maximum_entropy(cp, rng):
    A, F, x, inside = rng.standard_normal((10, 20)), rng.standard_normal((5, 20)), cp.Variable(20), rng.random(20)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), [A @ x == A @ inside, F @ x <= F @ inside + rng.random(5)])


@model
def water_filling(cp, rng):
    x = cp.Variable(3)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(np.array([0.8, 1.0, 1.2]) + x))), [x >= 0, cp.sum(x) == 1])


@model
def channel_capacity(cp, rng):
    P, x = rng.dirichlet(np.ones(4), 4).T, cp.Variable(4)
    return cp.Problem(cp.Maximize(np.sum(P * np.log(P), axis=0) @ x + cp.sum(cp.entr(P @ x))), [cp.sum(x) == 1, x >= 0])


@model
def chebyshev_centre(cp, rng):
    centre, r = cp.Variable(2), cp.Variable()
    return cp.Problem(cp.Maximize(r), [a @ centre + r * np.linalg.norm(a) <= 1 for a in rng.standard_normal((12, 2))])


@model
def smallest_ellipsoid(cp, rng):
    A, b = cp.Variable((2, 2), PSD=True), cp.Variable(2)
    return cp.Problem(cp.Maximize(cp.log_det(A)), [cp.norm(A @ p + b) <= 1 for p in rng.standard_normal((20, 2))])


@model
def fastest_mixing(cp, rng):
    links, P = np.abs(np.subtract.outer(range(8), range(8))) <= 2, cp.Variable((8, 8), symmetric=True)
    return cp.Problem(cp.Minimize(cp.norm(P - 1 / 8, 2)), [P >= 0, cp.sum(P, axis=1) == 1, P[~links] == 0])


@model
def sparse_precision(cp, rng):
    S = cp.Variable((10, 10), PSD=True)
    likelihood = cp.log_det(S) - cp.trace(S @ np.cov(rng.standard_normal((10, 200))))
    return cp.Problem(cp.Maximize(likelihood), [cp.sum(cp.abs(S)) <= 8])


@model
def matrix_completion(cp, rng):
    M, known, X = (
        rng.standard_normal((20, 2)) @ rng.standard_normal((2, 20)),
        rng.random((20, 20)) < 0.6,
        cp.Variable((20, 20)),
    )
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [X[known] == M[known]])


@model
def kelly_gambling(cp, rng):
    returns, b = np.c_[rng.uniform(0.7, 1.35, (100, 19)), np.ones(100)], cp.Variable(20)
    drawdown = cp.log_sum_exp(np.log(0.01) - 6 * cp.log(returns @ b)) <= 0
    return cp.Problem(cp.Maximize(cp.sum(cp.log(returns @ b)) / 100), [cp.sum(b) == 1, b >= 0, drawdown])


@model
def advertising(cp, rng):
    clicks, D = rng.uniform(0.01, 0.1, (5, 24)), cp.Variable((5, 24))
    revenue = sum(cp.minimum(rng.uniform(1, 3) * clicks[i] @ D[i], rng.uniform(2e3, 2e4)) for i in range(5))
    return cp.Problem(
        cp.Maximize(revenue), [D >= 0, cp.sum(D, axis=0) <= rng.uniform(1e3, 3e4, 24), cp.sum(D, axis=1) >= 3e4]
    )


@model
def lowpass_filter(cp, rng):
    w, h = np.linspace(0, np.pi, 300), cp.Variable(21)
    response = np.cos(np.outer(w, np.arange(21)))
    ripple = cp.abs(response[w <= 0.12 * np.pi] @ h - 1) <= 0.05
    return cp.Problem(cp.Minimize(cp.max(cp.abs(response[w >= 0.2 * np.pi] @ h))), [ripple])


@model
def beamformer(cp, rng):
    angles, w = np.linspace(-np.pi / 2, np.pi / 2, 181), cp.Variable(16, complex=True)
    steering = np.exp(1j * np.pi * np.outer(np.sin(angles), np.arange(16)))
    return cp.Problem(
        cp.Minimize(cp.max(cp.abs(steering[np.abs(angles - angles[110]) > 0.2] @ w))), [steering[110] @ w == 1]
    )


@model
def complex_lasso(cp, rng):
    A, z = complex_normal(rng, 60, 150), cp.Variable(150, complex=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ z - A[:, :6] @ complex_normal(rng, 6)) + 5 * cp.norm1(z)))


@model
def phase_retrieval(cp, rng):
    A, X = complex_normal(rng, 60, 12), cp.Variable((12, 12), hermitian=True)
    seen = np.abs(A @ complex_normal(rng, 12)) ** 2
    return cp.Problem(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, cp.real(cp.diag(A @ X @ A.conj().T)) == seen])


@model
def state_tomography(cp, rng):
    vectors, rho = complex_normal(rng, 100, 8), cp.Variable((8, 8), hermitian=True)
    chances = cp.hstack([cp.real(cp.trace(np.outer(v, v.conj()) @ rho)) for v in vectors])
    seen = np.abs(vectors[:, 0]) ** 2 + 0.1 * rng.standard_normal(100)
    return cp.Problem(cp.Minimize(cp.sum_squares(chances - seen)), [rho >> 0, cp.trace(rho) == 1])
