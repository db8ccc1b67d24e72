"""Terms written in a loop are rolled into one, and give what they give when they are read one by one."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent.canonicalize import loops
from resolvent.canonicalize.flatten import flatten

K, N = 12, 3
rng = np.random.default_rng(0)
A, B, C, R = (rng.standard_normal((K, *shape)) for shape in ((N, N), (N,), (2, N), ()))
P = A @ A.mT + np.eye(N)

# Convex scalars of a row x, a matrix Z and a common vector w, for member k.
TERMS = {
    "entry": lambda m, x, Z, w, k: m.abs(x[k % N] - R[k]),
    "row product": lambda m, x, Z, w, k: m.square(B[k] @ w - x[0] - R[k]),
    "product from the right": lambda m, x, Z, w, k: m.sum_squares(x @ C[k].T - 1),
    "matrix products": lambda m, x, Z, w, k: m.sum_squares(C[k] @ Z.T @ C[k] - R[k]),
    "offset under a product": lambda m, x, Z, w, k: m.norm1(A[k] @ (x + w - B[k])),
    "broadcast data": lambda m, x, Z, w, k: m.sum(m.abs(m.multiply(B[k][None], Z) - C[k][:, :1])),
    "norm": lambda m, x, Z, w, k: m.norm(A[k] @ x - B[k]) + B[k] @ w / 4,
    "ball": lambda m, x, Z, w, k: (1 + k) * m.norm(x - B[k] / 9),
    "box": lambda m, x, Z, w, k: m.norm(x - B[k] / 9, "inf"),
    "p-norm": lambda m, x, Z, w, k: m.norm(x - B[k], 3) / 2,
    "norms along an axis": lambda m, x, Z, w, k: m.sum(m.norm(Z - C[k], 2, axis=0)),
    "Frobenius": lambda m, x, Z, w, k: m.norm(Z - C[k], "fro"),
    "sums along an axis": lambda m, x, Z, w, k: m.max(m.sum(Z - C[k], axis=1, keepdims=True)),
    "sum of squares of a kink": lambda m, x, Z, w, k: m.sum_squares(m.pos(x - B[k])),
    "square of a norm": lambda m, x, Z, w, k: m.square(m.norm(x - B[k])),
    "hinge": lambda m, x, Z, w, k: m.maximum(0, 1 - R[k] * (B[k] @ w)),
    "maximum of three": lambda m, x, Z, w, k: m.maximum(x[0] - R[k], -x[1], B[k] @ w),
    "largest": lambda m, x, Z, w, k: m.sum_largest(x - B[k], 2),
    "stacked": lambda m, x, Z, w, k: m.log_sum_exp(m.hstack([x + B[k], R[k : k + 1], -w])),
    "stacked atoms": lambda m, x, Z, w, k: m.max(m.hstack([m.abs(x - B[k]), m.square(w)])),
    "nested": lambda m, x, Z, w, k: m.exp(m.norm1(x - B[k]) / 4),
    "logarithm": lambda m, x, Z, w, k: -m.log(5 + x[0] - R[k]) - m.sqrt(x[1] + 2),
    "power": lambda m, x, Z, w, k: m.sum(m.power(x + 1 + R[k] / 9, 1.5)),
    "huber": lambda m, x, Z, w, k: m.sum(m.huber(x - 2 * B[k], 0.5)),
    "entropy": lambda m, x, Z, w, k: m.rel_entr(x[0] + 1, w[1] + 2 + R[k] / 9),
    "mean": lambda m, x, Z, w, k: -m.mean(m.minimum(x, abs(B[k]))),
}
BY_ROWS = {
    "rows of a matrix": lambda m: (X := m.Variable((K, N)), [X[k] for k in range(K)]),
    "own variables": lambda m: (m.vstack(rows := [m.Variable(N) for _ in range(K)]), rows),
}


def model(m, term, place, rows="rows of a matrix"):
    (X, xs), Zs, w = BY_ROWS[rows](m), [m.Variable((2, N)) for _ in range(K)], m.Variable(N)
    terms = [term(m, xs[k], Zs[k], w, k) for k in range(K)]
    pull = m.sum_squares(X + B) + m.sum_squares(m.vstack(Zs) - 1) + m.sum_squares(w - 1)
    if place == "objective":
        return m.Problem(m.Minimize(pull + sum((1 + k / K) * t for k, t in enumerate(terms)) / 2))
    for variable in m.Problem(m.Minimize(pull)).variables():
        variable.value = np.zeros(variable.shape)
    return m.Problem(m.Minimize(pull), [t <= float(t.value) + 0.1 for t in terms])


def flat_of(problem):
    statement = problem._statement
    return flatten(statement.objective, statement.constraints, statement.variables, statement.tree)


def assert_agree(ours, theirs):
    ours.solve(tol=1e-7, warm_start=False)
    theirs.solve(solver="CLARABEL")
    assert ours.status == "optimal"
    assert ours.value == pytest.approx(theirs.value, rel=1e-5, abs=1e-6)
    for own, other in zip(ours.constraints, theirs.constraints, strict=True):
        assert np.shape(own.dual_value) == own.shape
        assert np.ravel(own.dual_value) == pytest.approx(np.ravel(other.dual_value), rel=2e-2, abs=1e-2)


@pytest.mark.parametrize("place", ["objective", "constraints"])
@pytest.mark.parametrize("name", TERMS)
def test_a_loop_is_rolled_and_agrees_with_cvxpy(name, place):
    rows = list(BY_ROWS)[len(name) % 2]
    flat = flat_of(ours := model(rv, TERMS[name], place, rows))
    assert sum(not isinstance(s.node, rv.Variable) for s in flat.summands) + len(flat.requirements) < K
    assert_agree(ours, model(cp, TERMS[name], place, rows))


IN_PART = {
    "forms": lambda m, x, Z, w, k: m.quad_form(x - B[k], P[k]),
    "sparse data": lambda m, x, Z, w, k: m.norm1(sp.csr_array(A[k]) @ x - 1),
    "two kinds in turn": lambda m, x, Z, w, k: m.abs(x[0] - 1) if k % 5 else m.pos(x[1] + w[0]),
    "own settings": lambda m, x, Z, w, k: m.sum(m.huber(x - B[k], 1 + k)),
    "ragged": lambda m, x, Z, w, k: m.abs(sum(x[j % N] * R[j] for j in range(k + 1)) - 1),
    "a shared part": lambda m, x, Z, w, k: m.norm1(d := x - B[k]) + m.sum_squares(d),
    "a shared atom": lambda m, x, Z, w, k: (n := m.norm(x - B[k])) + m.exp(n / 4),
    "an unknown atom": lambda m, x, Z, w, k: m.sigma_max(Z - C[k]),
    "a running sum": lambda m, x, Z, w, k: m.norm1(m.cumsum(m.hstack([x] * 5)) - R[k]),
}


@pytest.mark.parametrize("place", ["objective", "constraints"])
@pytest.mark.parametrize("name", IN_PART)
def test_loops_that_roll_only_in_part_agree_with_cvxpy(name, place):
    assert_agree(model(rv, IN_PART[name], place), model(cp, IN_PART[name], place))


@pytest.mark.parametrize("reduce", ["sum", "max"])
def test_the_like_parts_of_a_stack_are_rolled_and_keep_their_places(reduce):
    def stacked(m):
        x = m.Variable(N)
        kinds = (lambda k: m.norm(A[k] @ x - B[k]), lambda k: m.abs(C[k] @ x - 1))
        parts = [part for k in range(K) for part in (kinds[0](k), kinds[1](k), *[m.square(x[0])] * (k == 4))]
        weighted = m.multiply(1 + np.arange(3 * K + 1) / K, m.hstack(parts))
        return m.Problem(m.Minimize(getattr(m, reduce)(weighted)))

    assert_agree(ours := stacked(rv), stacked(cp))
    assert len(ours._in_memory.canonical().model("prox").sources.items) < K


def controller(m, start):
    x, u = m.Variable((N, K + 1)), [m.Variable(2, nonneg=True) for _ in range(K)]
    cost, constraints = 0, [x[:, 0] == start]
    for t in range(K):
        cost += m.quad_form(x[:, t + 1], P[0]) + t * m.sum_squares(u[t] - 1)
        constraints += [x[:, t + 1] == A[t] / 2 @ x[:, t] + C[t].T @ u[t], m.abs(u[t]) <= 0.7]
    return m.Problem(m.Minimize(cost), constraints)


def test_a_rolled_model_has_the_inclusion_of_its_members(monkeypatch):
    rolled = controller(rv, B[0]).canonicalize("interior_point")
    monkeypatch.setattr(loops, "LEAST_MEMBERS", K + 1)
    plain, x = controller(rv, B[0]).canonicalize("interior_point"), rng.random(rolled.size) / 2
    assert rolled.A @ x == pytest.approx(plain.A @ x)
    assert rolled.objective(x) == pytest.approx(plain.objective(x))
    assert rolled.B.resolvent(4 * x - 1, 1.0) == pytest.approx(plain.B.resolvent(4 * x - 1, 1.0))


def test_cones_of_a_loop_get_their_own_duals():
    found = []
    for m in (rv, cp):
        x, t = m.Variable(N), m.Variable(K)
        cones = [m.SOC(t[k], A[k] @ x - B[k]) for k in range(K)]
        m.Problem(m.Minimize((2 + R / 2) @ t), cones).solve()
        found.append([np.concatenate([np.ravel(part) for part in cone.dual_value]) for cone in cones])
    assert np.array(found[0]) == pytest.approx(np.array(found[1]), abs=1e-2)


def test_a_conflict_names_only_the_members_that_take_part():
    x = rv.Variable(K + 1)
    steps = [x[k + 1] - x[k] >= 1 for k in range(K)]
    ends = [x[4] >= 0, x[6] <= 1]
    problem = rv.Problem(rv.Minimize(rv.sum_squares(x)), steps + ends)
    problem.solve()
    assert problem.status == "infeasible"
    assert set(map(id, problem.result.certificate.conflicts)) == set(map(id, steps[4:6] + ends))


@pytest.mark.parametrize("spoil", [lambda x: np.inf * x, lambda x: x + np.inf])
def test_a_member_with_infinite_data_is_named(spoil):
    x = rv.Variable(K, name="x")
    terms = [rv.abs(spoil(x[k]) if k == 5 else 2 * x[k]) + rv.square(x[k] + 1) for k in range(K)]
    terms += [rv.pos(spoil(x[k]) if k == 5 else x[k] + 1) for k in range(K)]
    with pytest.raises(ValueError, match=r"x\[5\].*infinite"):
        rv.Problem(rv.Minimize(sum(terms))).solve()


def test_a_member_without_weight_keeps_its_domain_and_its_name():
    x, weights = rv.Variable(K), rv.Parameter(K, nonneg=True, value=1.0 * (np.arange(K) != 3))
    terms = [weights[k] * -rv.log(x[k]) for k in range(K)]
    model = rv.Problem(rv.Minimize(sum(terms) + rv.sum(x)))._in_memory.canonical().model("smooth")
    domain, others = model.terms
    assert domain.function.is_indicator and list(map(id, model.sources.of(domain.slots))) == [id(terms[3])]
    assert list(map(id, model.sources.of(others.slots[2:4]))) == [id(terms[2]), id(terms[4])]


def test_variables_that_a_loop_defines_are_still_eliminated():
    x, residuals = rv.Variable(N), [rv.Variable(N) for _ in range(K)]
    defined = [r == A[k] @ x - B[k] for k, r in enumerate(residuals)]
    assert rv.Problem(rv.Minimize(sum(map(rv.norm1, residuals))), defined).canonicalize().size == N


def test_entries_that_a_loop_defines_get_their_duals():
    def fit(m):
        x, r = m.Variable(N), m.Variable(K)
        return m.Problem(m.Minimize(m.sum_squares(r)), [2 * r[k] == B[k] @ x - R[k] for k in range(K)])

    assert_agree(fit(rv), fit(cp))


def test_parameters_are_read_again_and_derivatives_follow_a_rolled_solve():
    x, p = rv.Variable((K, N)), rv.Parameter((K, N), value=B)
    problem = rv.Problem(rv.Minimize(sum(rv.norm(x[k] - p[k]) + rv.sum_squares(x[k]) * 9 for k in range(K))))
    problem.solve()
    p.value = 2 * B + 1
    lengths = np.linalg.norm(p.value, axis=1, keepdims=True)
    assert problem.solve() == pytest.approx(lengths.sum() - K / 36, rel=1e-5)
    problem.solve(requires_grad=True)
    assert problem.value_gradient()[p] == pytest.approx(p.value / lengths, abs=1e-3)
