"""Tuning a lasso with one weight for each group of features, by the gradient of its error on validation data."""

import numpy as np
from scipy.optimize import minimize

import resolvent as rv

# Of ten groups of eight features, two matter.
rng = np.random.default_rng(0)
group = np.repeat(np.arange(10), 8)
truth = rng.standard_normal(80) * (group < 2)
(A, b), validation, test = (
    (X := rng.standard_normal((rows, 80)), X @ truth + rng.standard_normal(rows)) for rows in (60, 200, 2000)
)

weights, x = rv.Parameter(10, nonneg=True, name="weights"), rv.Variable(80, name="x")
lasso = rv.Problem(rv.Minimize(0.5 * rv.sum_squares(A @ x - b) + weights[group] @ rv.abs(x)))


def error(data):
    return np.mean((data[0] @ x.value - data[1]) ** 2)


def validation_error(logs):
    """And its gradient in the logarithms of the weights."""
    weights.value = np.exp(logs)
    lasso.solve(requires_grad=True)
    X, y = validation
    x.gradient = 2 * X.T @ (X @ x.value - y) / y.size
    lasso.backward()
    return error(validation), weights.gradient * weights.value


shared = min((np.full(10, log) for log in np.linspace(-1, 4, 11)), key=lambda logs: validation_error(logs)[0])
validation_error(shared)
print(f"The best shared weight, {weights.value[0]:.1f}: test error {(before := error(test)):.2f}")

tuned = minimize(validation_error, shared, jac=True, bounds=[(-3, 6)] * 10, options={"maxiter": 20})
validation_error(tuned.x)
print(f"After {tuned.nfev} solves, the weights {weights.value.round(1)}: test error {error(test):.2f}")
assert error(test) < 0.8 * before
