import cvxpy as cp
import numpy as np
import pytest

import resolvent as rv
from resolvent.backends.methods.gradient.radius import Search
from resolvent.operators.functions import Ball2, Norm2

rng = np.random.default_rng(0)
A = rng.standard_normal((60, 200))
b = A[:, :6] @ rng.uniform(1, 2, 6) + 0.05 * rng.standard_normal(60)
MODELS = {
    "ball": lambda lib, x: (lib.norm1(x), [lib.norm(A @ x - b) <= 0.5]),
    "squares": lambda lib, x: (lib.norm1(x) + 0.1 * lib.sum_squares(x), [lib.sum_squares(b - A @ x) <= 0.3]),
    "norm": lambda lib, x: (lib.norm(A @ x - b) + 2 * lib.norm1(x), []),
    "signs": lambda lib, x: (lib.sum(x), [x >= 0, 3 * lib.norm(A @ x - b) <= 2]),
    "slack": lambda lib, x: (lib.norm1(x) + 1, [lib.norm(A @ x - b) <= 1e3]),
}


@pytest.fixture(autouse=True)
def any_size(monkeypatch):
    monkeypatch.setattr("resolvent.backends.methods.gradient.radius.is_worth_restricting", lambda A: True)


def build(lib, model):
    objective, constraints = MODELS[model](lib, lib.Variable(200))
    return lib.Problem(lib.Minimize(objective), constraints)


@pytest.mark.parametrize("model", MODELS)
def test_fista_takes_one_norm_or_ball(model):
    ours, theirs = build(rv, model), build(cp, model)
    assert ours.solve(method="fista") == pytest.approx(theirs.solve(solver="CLARABEL"), rel=1e-5)
    assert ours.status == "optimal"
    for own, other in zip(ours.constraints[-1:], theirs.constraints[-1:], strict=True):
        assert own.dual_value == pytest.approx(other.dual_value, rel=1e-3, abs=1e-6)


def test_a_ball_out_of_reach_is_infeasible():
    x = rv.Variable(40)
    problem = rv.Problem(rv.Minimize(rv.norm1(x)), [rv.norm(A[:, 20:60] @ x - b) <= 0.1])
    problem.solve()
    assert problem.status == "infeasible"


@pytest.mark.parametrize(("f", "root"), [(Ball2(np.array([5.0]), 2), 2.0), (Norm2(np.array([2.5]), 2), 2.0)])
def test_two_points_of_one_face_give_the_weight(f, root):
    search = Search(f)
    second = search.following(4.0, np.hypot(3, 2 * 4.0))
    assert search.following(second, np.hypot(3, 2 * second)) == pytest.approx(root)
