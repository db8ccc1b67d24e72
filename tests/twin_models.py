"""Models written once and built twice, in Resolvent and in CVXPY, and a generator of random ones."""

import warnings

import cvxpy as cp
import numpy as np

import resolvent as rv


def reference(problem):
    """Solve with Clarabel as tightly as it manages, and return the value."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for tol in (1e-10, 1e-8):
            try:
                problem.solve(solver="CLARABEL", tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
            except cp.SolverError:
                continue
            if problem.status == "optimal":
                break
    return problem.value


def flat(dual):
    return np.concatenate([np.ravel(part) for part in (dual if isinstance(dual, list) else [dual])])


def twins(build, seed=0):
    """`build(library, rng)` gives an objective and constraints. Return our problem and CVXPY's."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="cvxpy")
        return tuple(m.Problem(*build(m, np.random.default_rng(seed))) for m in (rv, cp))


def assert_agree(ours, theirs, method="auto", tol=1e-8):
    """For a model whose duals are unique."""
    expected = reference(theirs)
    ours.solve(method=method, tol=tol)
    assert ours.status == "optimal"
    np.testing.assert_allclose(ours.value, expected, rtol=1e-5, atol=1e-5)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        wanted = flat(other.dual_value)
        np.testing.assert_allclose(
            flat(mine.dual_value), wanted, atol=1e-3 * max(1, np.abs(wanted).max(initial=0)), err_msg=str(mine)
        )


def dual_bound(ours, theirs):
    """The Lagrangian dual function at our multipliers, by CVXPY. It is the optimum only if they are optimal."""
    total = theirs.objective.expr * (1 if isinstance(theirs.objective, cp.Minimize) else -1)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        dual = np.reshape(mine.dual_value, other.shape)
        if isinstance(other, cp.constraints.Inequality):
            assert dual.min() >= -1e-6
            dual = np.maximum(dual, 0)
        total = total + cp.sum(cp.multiply(dual, other.expr))
    return reference(cp.Problem(cp.Minimize(total))) * (1 if isinstance(theirs.objective, cp.Minimize) else -1)


class RandomModel:
    """A nested convex model that is strictly feasible at a known point, and coercive."""

    def __init__(self, m, rng):
        self.m, self.rng = m, rng
        self.x = self.variable((6,))
        self.y = self.variable((4,))
        self.X = self.variable((3, 3))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]()

    def variable(self, shape):
        attributes = [{}, {}, {"nonneg": True}, {"bounds": [-0.5, 1.0]}, {"bounds": [0.1, 2.0]}]
        variable = self.m.Variable(shape, **attributes[self.rng.integers(len(attributes))])
        variable.value = self.rng.uniform(0.2, 0.8, shape)
        return variable

    def data(self, *shape):
        return self.rng.normal(size=shape)

    def weights(self, *shape):
        return self.rng.uniform(0.3, 1.5, shape)

    def affine(self):
        """A vector of four entries."""
        m, x, y, X = self.m, self.x, self.y, self.X
        return self.pick(
            lambda: y,
            lambda: y,
            lambda: x[:4],
            lambda: -y + self.data(4),
            lambda: 2 * x[2:] - 1,
            lambda: m.multiply(self.data(4), y),
            lambda: self.data(4, 6) @ x / 2 + self.data(4),
            lambda: self.data(4, 6) @ x / 2 - y,
            lambda: m.diff(x)[:4],
            lambda: x[2:] - x[:-2],
            lambda: x[[0, 0, 3, 5]],
            lambda: y - m.mean(y),
            lambda: m.cumsum(y) / 2,
            lambda: m.hstack([X[0], x[:1]]),
            lambda: self.data(4, 3) @ m.diag(X),
            lambda: m.multiply(np.array([1.0, 0, 1, 1]), y - self.data(4)),
        )

    def positive(self, e):
        """The expression, shifted so that it is positive at the known point."""
        return e + np.round(np.maximum(0.5 - e.value, 0), 3)

    def convex(self, depth):
        m, a = self.m, self.affine
        if depth == 0:
            return a()
        f, g = lambda: self.convex(depth - 1), lambda: self.concave(depth - 1)
        return self.pick(
            lambda: m.abs(a()),
            lambda: m.square(a()),
            lambda: m.huber(a(), 0.5),
            lambda: m.power(m.abs(a()), 1.5),
            lambda: m.power(self.positive(a()), 3) / 4,
            lambda: m.scalene(a(), 2, 0.5),
            lambda: m.kl_div(self.positive(a()), self.positive(a())),
            lambda: m.kl_div(self.positive(a()), self.weights(4)),
            lambda: m.rel_entr(self.positive(a()), self.positive(g())),
            lambda: m.pos(f()),
            lambda: m.neg(g()),
            lambda: m.exp(f() / 4),
            lambda: m.logistic(f()),
            lambda: m.square(m.pos(f())) / 4,
            lambda: m.huber(m.pos(f())),
            lambda: m.inv_pos(self.positive(g())),
            lambda: m.maximum(f(), a()),
            lambda: m.maximum(f(), f(), 0.3),
            lambda: m.multiply(self.weights(4), f()) + f(),
            lambda: self.weights(4, 4) @ f() / 4,
            lambda: f()[::-1] - g(),
            lambda: m.norm(m.vstack([a(), a()]), 2, axis=0),
            lambda: m.log_sum_exp(m.vstack([f(), a()]), axis=0),
            lambda: m.max(m.vstack([f(), a()]).T, axis=1),
            lambda: self.scalar(depth - 1) + a(),
        )

    def concave(self, depth):
        m, a = self.m, self.affine
        if depth == 0:
            return a()
        return self.pick(
            lambda: -self.convex(depth),
            lambda: m.entr(self.positive(a())),
            lambda: m.log(self.positive(self.concave(depth - 1))),
            lambda: m.sqrt(self.positive(self.concave(depth - 1))),
            lambda: m.power(self.positive(self.concave(depth - 1)), 0.25),
            lambda: m.minimum(self.concave(depth - 1), a()),
        )

    def scalar(self, depth):
        """A convex scalar."""
        m, a, X = self.m, self.affine, self.X
        f, g = lambda: self.convex(depth), lambda: self.concave(depth)
        root = self.data(4, 4)
        return self.pick(
            lambda: m.sum(f()),
            lambda: m.sum(f()),
            lambda: self.weights(4) @ f(),
            lambda: -m.sum(g()),
            lambda: f()[1],
            lambda: m.max(f()),
            lambda: m.sum_largest(f(), 2),
            lambda: m.log_sum_exp(f()),
            lambda: m.norm(m.pos(f()), 2),
            lambda: m.sum_squares(m.pos(f())) / 4,
            lambda: -m.min(g()),
            lambda: -m.geo_mean(self.positive(g())),
            lambda: -m.pnorm(self.positive(g()), 0.5),
            lambda: m.norm1(a()),
            lambda: m.sum(m.abs(a())),
            lambda: m.norm(a(), 2),
            lambda: m.norm_inf(a()),
            lambda: m.pnorm(a(), 3),
            lambda: m.sum_squares(a()),
            lambda: m.sum(m.square(a())),
            lambda: m.quad_form(a(), root @ root.T / 4),
            lambda: m.quad_over_lin(a(), self.positive(g())[0]),
            lambda: m.tv(self.x),
            lambda: m.tv(X),
            lambda: m.normNuc(X - self.data(3, 3)),
            lambda: m.sigma_max(X),
            lambda: m.lambda_max(X + X.T),
            lambda: -m.log_det(X + X.T + 4 * np.eye(3)),
        )

    def below(self, e):
        return e <= np.round(e.value + self.rng.uniform(0.05, 0.5), 3)

    def constraint(self, depth):
        m = self.m
        return self.pick(
            lambda: self.below(self.scalar(depth)),
            lambda: self.below(2 * self.scalar(depth - 1) + 1),
            lambda: self.below(self.scalar(depth - 1) + self.x[0]),
            lambda: self.below(self.convex(depth)),
            lambda: self.below(self.affine()),
            lambda: self.below(m.sum(self.affine())),
            lambda: (e := self.weights(4) @ self.affine()) == e.value,
            lambda: (e := m.sum(self.x)) == e.value,
            lambda: (e := m.sum(self.X, axis=0)) == e.value,
            lambda: (e := self.y - self.data(4, 6) @ self.x) == e.value,
        )

    def build(self, depth=2):
        m, rng = self.m, self.rng
        variables = self.x, self.y, self.X
        cost = sum(m.sum_squares(v - 2 * self.data(*v.shape)) for v in variables) / 2
        for _ in range(rng.integers(1, 4)):
            cost = cost + float(self.weights()) * self.scalar(rng.integers(depth + 1))
        constraints = [self.constraint(rng.integers(1, depth + 1)) for _ in range(rng.integers(4))]
        for variable in variables:
            variable.value = None
        return (m.Minimize(cost) if rng.integers(3) else m.Maximize(-cost)), constraints


def random_model(m, rng):
    return RandomModel(m, rng).build()
