"""Control."""

import numpy as np

from .data import stable_system


def predictive_control(cp):
    rng = np.random.default_rng(5)
    A, B = stable_system(rng, 30, 10)
    steps = 60
    x, u = cp.Variable((30, steps + 1)), cp.Variable((10, steps))
    cost, constraints = 0, [x[:, 0] == 5 * rng.standard_normal(30)]
    for t in range(steps):
        cost += cp.sum_squares(x[:, t + 1]) + 0.1 * cp.sum_squares(u[:, t])
        constraints += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 0.3]
    return cp.Problem(cp.Minimize(cost), constraints)


def powered_descent(cp):
    steps = 1000
    h, gravity = 40 / steps, np.array([[0.0], [0.0], [1.62]]) @ np.ones((1, steps))
    p, v, f = cp.Variable((3, steps + 1)), cp.Variable((3, steps + 1)), cp.Variable((3, steps))
    constraints = [
        p[:, 0] == [200, -150, 500],
        v[:, 0] == [-10, 15, -20],
        p[:, steps] == 0,
        v[:, steps] == 0,
        v[:, 1:] == v[:, :-1] + h * (f - gravity),
        p[:, 1:] == p[:, :-1] + h / 2 * (v[:, 1:] + v[:, :-1]),
        cp.norm(f, 2, axis=0) <= 4,
        p[2] >= 0.5 * cp.norm(p[:2], 2, axis=0),
    ]
    return cp.Problem(cp.Minimize(h * cp.sum(cp.norm(f, 2, axis=0))), constraints)


def robust_smoother(cp):
    rng = np.random.default_rng(7)
    steps, h = 4000, 0.05
    A, B = np.kron([[1, h], [0, 1 - 0.05 * h]], np.eye(2)), np.kron([[h * h / 2], [h]], np.eye(2))
    states = np.zeros((4, steps + 1))
    for t in range(steps):
        states[:, t + 1] = A @ states[:, t] + B @ rng.standard_normal(2)
    y = states[:2, :-1] + rng.standard_normal((2, steps)) * np.where(rng.random(steps) < 0.2, 20, 1)
    x, w = cp.Variable((4, steps + 1)), cp.Variable((2, steps))
    cost = cp.sum_squares(w) + 2 * cp.sum(cp.huber(x[:2, :-1] - y, 2))
    return cp.Problem(cp.Minimize(cost), [x[:, 1:] == A @ x[:, :-1] + B @ w])


def common_lyapunov(cp):
    rng = np.random.default_rng(8)
    n = 25
    base = rng.standard_normal((n, n)) / np.sqrt(n) - 1.5 * np.eye(n)
    systems = [base + 0.03 * rng.standard_normal((n, n)) for _ in range(4)]
    P = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0] + [A.T @ P + P @ A << -np.eye(n) for A in systems])


def minimum_fuel(cp):
    rng = np.random.default_rng(111)
    A, B = stable_system(rng, 8, 3)
    steps = 600
    x, u = cp.Variable((steps + 1, 8)), cp.Variable((steps, 3))
    fuel = cp.sum(cp.maximum(cp.abs(u), 2 * cp.abs(u) - 0.1))
    dynamics = [x[1:] == x[:-1] @ A.T + u @ B.T, x[0] == 0, x[steps] == 3 * rng.standard_normal(8)]
    return cp.Problem(cp.Minimize(fuel), dynamics)


def tracking_with_rates(cp):
    rng = np.random.default_rng(112)
    A, B = stable_system(rng, 12, 4)
    root = rng.standard_normal((12, 12))
    Q, steps = root @ root.T / 12, 120
    x, u = [cp.Variable(12) for _ in range(steps + 1)], [cp.Variable(4) for _ in range(steps)]
    cost, constraints = 0, [x[0] == 0]
    for t in range(steps):
        cost += cp.quad_form(x[t + 1] - 2 * np.sin(t / 10 + np.arange(12)), Q) + 0.1 * cp.sum_squares(u[t])
        constraints += [x[t + 1] == A @ x[t] + B @ u[t], cp.abs(u[t]) <= 0.5, cp.abs(x[t + 1]) <= 1.5]
        constraints += [cp.abs(u[t] - u[t - 1]) <= 0.1] if t else []
    return cp.Problem(cp.Minimize(cost), constraints)


def bounded_real_gain(cp):
    rng = np.random.default_rng(113)
    n = 24
    A = rng.standard_normal((n, n)) / np.sqrt(n) - 1.3 * np.eye(n)
    B, C = rng.standard_normal((n, 3)), rng.standard_normal((3, n))
    P, gain = cp.Variable((n, n), symmetric=True), cp.Variable()
    lmi = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -gain * np.eye(3)]])
    return cp.Problem(cp.Minimize(gain), [P >> 0, lmi << 0])


def state_feedback(cp):
    rng = np.random.default_rng(114)
    n, m = 16, 4
    A, B = rng.standard_normal((n, n)) / np.sqrt(n), rng.standard_normal((n, m))
    X, Y, W = cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable((m, m), symmetric=True)
    closed = A @ X + B @ Y
    constraints = [closed + closed.T + np.eye(n) << 0, cp.bmat([[W, Y], [Y.T, X]]) >> 0]
    return cp.Problem(cp.Minimize(cp.trace(X) + cp.trace(W)), constraints)


def speed_profile(cp):
    """The least time along a path, in the square of the speed."""
    n = 3000
    curvature = 0.02 + 0.05 * np.sin(np.linspace(0, 30, n)) ** 2
    square = cp.Variable(n)
    grip = cp.vstack([cp.diff(square) / 2, cp.multiply(curvature[1:], square[1:])])
    limits = [cp.norm(grip, 2, axis=0) <= 9, square <= 400, square[0] == 1]
    return cp.Problem(cp.Minimize(cp.sum(cp.power(square, -0.5))), limits)


def system_identification(cp):
    rng = np.random.default_rng(116)
    n = 79
    response = 0.9 ** np.arange(n) * np.cos(0.6 * np.arange(n)) + 0.05 * rng.standard_normal(n)
    h = cp.Variable(n)
    hankel = cp.vstack([h[first : first + 40] for first in range(40)])
    return cp.Problem(cp.Minimize(cp.sum_squares(h - response) + 0.1 * cp.normNuc(hankel)))


FIRST = [predictive_control, powered_descent, robust_smoother, common_lyapunov]
FURTHER = [minimum_fuel, tracking_with_rates, bounded_real_gain, state_feedback, speed_profile, system_identification]
