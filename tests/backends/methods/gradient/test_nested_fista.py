import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent.backends.methods.gradient.sweeps import sweeps_of
from resolvent.backends.methods.gradient.sweeps.pixels import PixelSweep
from resolvent.operators.functions import Blocks, Norm2
from resolvent.operators.linear import Gradient2D, Sparse


def blurred(lib, shape=(9, 12)):
    rng, X = np.random.default_rng(0), lib.Variable(shape)
    left, right = (sp.diags_array([1.0, 2, 1], offsets=[-1, 0, 1], shape=(n, n)) / 4 for n in shape)
    seen = np.kron(rng.random((3, 3)), np.ones((6, 6)))[: shape[0], : shape[1]] + 0.1 * rng.standard_normal(shape)
    return lib.Problem(lib.Minimize(lib.sum_squares(left @ X @ right - seen) + 0.05 * lib.tv(X)), [X >= 0.3])


def regression(lib, penalty):
    rng, x = np.random.default_rng(1), lib.Variable(24)
    A, labels = rng.standard_normal((60, 24)), rng.choice([-1.0, 1.0], 60)
    return lib.Problem(lib.Minimize(lib.sum(lib.logistic(lib.multiply(labels, A @ x))) + penalty(x)))


D = sp.random_array((30, 24), density=0.12, rng=np.random.default_rng(2), format="csr")
MODELS = {
    "odd by even pixels": blurred,
    "even by odd pixels": lambda lib: blurred(lib, (10, 7)),
    "two rows of pixels": lambda lib: blurred(lib, (2, 15)),
    "uneven and empty rows": lambda lib: regression(lib, lambda x: lib.norm1(D @ x - 0.1) + lib.norm1(x)),
    "hinges": lambda lib: regression(lib, lambda x: lib.sum(lib.pos(D @ x + 0.2)) + 2 * lib.sum(lib.neg(x[:5] - x[1]))),
    "overlaps": lambda lib: regression(lib, lambda x: sum(2 * lib.norm(x[k : k + 6]) for k in range(0, 19, 3))),
    "shifted norms": lambda lib: regression(lib, lambda x: lib.norm(1 - D[:9] @ x) + lib.norm(x[:4] - 2 * x[4:8] + 1)),
}


@pytest.mark.parametrize("model", MODELS)
def test_it_agrees_with_cvxpy(model):
    ours, theirs = MODELS[model](rv), MODELS[model](cp)
    assert ours.solve(method="nested_fista") == pytest.approx(theirs.solve(solver="CLARABEL"), rel=1e-5)
    assert ours.status == "optimal"


@pytest.mark.parametrize("shape", [(5, 8), (6, 3), (7, 7)])
def test_sweeps_of_pixels_and_of_rows_keep_the_point_in_step_and_reach_the_same_prox(shape):
    rng, gradient, points = np.random.default_rng(3), Gradient2D(*shape), []
    C = Blocks.stacked([(Norm2(rng.uniform(0.1, 1, gradient.shape[0] // 2), 2), str)])
    z, first = rng.standard_normal(gradient.shape[1]), rng.standard_normal(C.size)
    for A in (gradient, Sparse(gradient.matrix())):
        (sweep,), x = sweeps_of(A, C, first), z - 0.3 * (A.T @ first)
        assert isinstance(sweep, PixelSweep) == (A is gradient)
        sweep(3000, 0.3, 1.5, x)
        assert x == pytest.approx(z - 0.3 * (A.T @ (s := sweep.multipliers())), abs=1e-9)
        assert sweep.nearest(A @ x, s) == pytest.approx(A @ x, abs=1e-5)
        points.append(x)
    assert points[0] == pytest.approx(points[1], abs=1e-5)


def test_a_constraint_on_rows_is_refused_by_name():
    x = rv.Variable(24, name="x")
    problem = rv.Problem(rv.Minimize(rv.sum(rv.logistic(D @ x))), [rv.norm(D @ x - 1) <= 9])
    with pytest.raises(rv.MethodError, match="nor a sum of kinks"):
        problem.solve(method="nested_fista")
