"""Models that take their data through a function, which may make Dask arrays of them, in either library."""

import dask.array as da
import numpy as np

_random = np.random.default_rng(0)
ROWS, COLUMNS = 240, 5
A = _random.normal(size=(ROWS, COLUMNS))
B = A @ np.array([1.0, -2.0, 0.0, 0.0, 0.5]) + _random.normal(size=ROWS)
LABELS = np.sign(B)
DEMAND = _random.uniform(1, 5, (12, 2))


def chunked(array, blocks=2):
    return da.from_array(array, chunks=(-(-len(array) // blocks), *array.shape[1:]))


def lasso(lib, data):
    x = lib.Variable(COLUMNS)
    return lib.Problem(lib.Minimize(0.5 * lib.sum_squares(data(A) @ x - data(B)) + 30 * lib.norm1(x)))


def logistic(lib, data):
    x, c = lib.Variable(COLUMNS), lib.Variable()
    loss = lib.sum(lib.logistic(-lib.multiply(data(LABELS), data(A) @ x + c))) / ROWS
    return lib.Problem(lib.Minimize(loss + 0.02 * lib.norm1(x)))


def svm(lib, data):
    x, c = lib.Variable(COLUMNS), lib.Variable()
    loss = lib.mean(lib.pos(1 - lib.multiply(LABELS, data(A) @ x + c)))
    return lib.Problem(lib.Minimize(loss + 0.1 * lib.sum_squares(x)))


def scenarios(lib, data):
    """Capacity is bought before the demand is known, and sales are decided in each scenario."""
    capacity, sales = lib.Variable((1, 2), nonneg=True), lib.Variable(DEMAND.shape, nonneg=True)
    profit = lib.mean(sales @ np.array([3.0, 4.0])) - 0.05 * lib.sum_squares(sales) / len(DEMAND)
    return lib.Problem(lib.Maximize(profit - 1.1 * lib.sum(capacity)), [sales <= capacity, sales <= data(DEMAND)])


def assert_same_answer(problem, reference):
    assert problem.status == reference.status == "optimal"
    np.testing.assert_allclose(problem.value, reference.value, rtol=2e-6)
    ours, theirs = (sorted(p.variables(), key=lambda v: v.id) for p in (problem, reference))
    for variable, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(variable.value, expected.value, atol=5e-4)
