"""The supernodal factorization and each route of a saddle system, against dense linear algebra."""

from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.operators.linear import dense
from resolvent.operators.linear.written import Written
from resolvent.operators.systems.band_route import Band
from resolvent.operators.systems.dense_gram import add_gram
from resolvent.operators.systems.dense_routes import Columns, Rows
from resolvent.operators.systems.margin_route import Margins
from resolvent.operators.systems.routes import Use, cheapest_plan
from resolvent.operators.systems.saddle import Saddle, Ties
from resolvent.operators.systems.sparse import Factorization, Structure, analyse
from resolvent.operators.systems.sparse_route import Supernodal
from resolvent.runtime.blas import single_threaded
from resolvent.runtime.clock import Clock, OutOfTime


def grid(*sides):
    """The differences along each axis of a grid."""
    index = np.arange(np.prod(sides)).reshape(sides)
    ends = [(np.delete(index, 0, k).ravel(), np.delete(index, -1, k).ravel()) for k in range(len(sides))]
    identity = sp.eye_array(index.size, format="csr")
    return sp.vstack([identity[heads] - identity[tails] for heads, tails in ends], "csr")


rng = np.random.default_rng(0)
PATTERNS = {
    "band": grid(300),
    "plane": grid(17, 19),
    "volume": grid(7, 6, 8),
    "band with a border": sp.vstack([grid(400), np.ones((2, 400))], "csr"),
    "blocks": sp.block_diag([rng.normal(size=(9, 14)) for _ in range(12)], "csr"),
    "scattered": sp.random_array((250, 300), density=0.02, rng=rng, format="csr"),
    "wider than a panel": sp.csr_array(rng.normal(size=(200, 170))),
    "a panel for BLAS": sp.csr_array(rng.normal(size=(560, 540))),
    "transport": sp.vstack([sp.kron(sp.eye_array(40), np.ones((1, 33))), sp.hstack([sp.eye_array(33)] * 40)], "csr"),
    "empty rows": sp.csr_array((4, 3)),
}


def quasi_definite(R, rng):
    m, n = R.shape
    top, bottom = (sp.diags_array(10 ** rng.uniform(-2, 2, size)) for size in (n, m))
    return sp.coo_array(sp.block_array([[top, None], [R, -bottom]])), np.repeat([1.0, -1.0], [n, m])


@pytest.mark.parametrize("name", PATTERNS)
def test_factors_solve_again_and_again(name):
    rng = np.random.default_rng(1)
    lower, signs = quasi_definite(PATTERNS[name], rng)
    factors = Factorization(Structure(analyse(signs.size, *lower.coords), *lower.coords, signs))
    for _ in range(2):
        lower, right = quasi_definite(PATTERNS[name], rng)[0], rng.normal(size=signs.size)
        factors.factor([lower.data])
        whole = (lower + sp.triu(lower.T, 1)).toarray()
        np.testing.assert_allclose(factors.solve(right), np.linalg.solve(whole, right), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("R", [grid(5000), sp.vstack([grid(5000), np.ones((1, 5000))], "csr")])
def test_a_shuffled_band_has_little_fill(R):
    lower, signs = quasi_definite(R[:, np.random.default_rng(2).permutation(5000)], np.random.default_rng(3))
    assert analyse(signs.size, *lower.coords).stored <= 2 * lower.nnz


def test_an_analysis_is_given_up_at_its_limits():
    lower, signs = quasi_definite(grid(20, 20, 20), np.random.default_rng(4))
    assert analyse(signs.size, *lower.coords, most_factor=1e5) is None
    assert analyse(signs.size, *lower.coords, most_work=1e4) is None
    with Clock(0.0).running(), pytest.raises(OutOfTime):
        analyse(signs.size, *lower.coords)


def margins(height, width):
    return sp.vstack([sp.kron(sp.eye(height), np.ones(width)), sp.kron(np.ones(height), sp.eye(width))], "csr")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (3, 40), (2001, 90)])
def test_a_dense_gram_matrix_with_weights_of_either_sign(shape, order):
    rng = np.random.default_rng(7)
    M, w, total = np.asarray(rng.normal(size=shape), order=order), rng.normal(size=shape[0]), np.eye(shape[1]).T
    with single_threaded():
        add_gram(total, M, w)
    np.testing.assert_allclose(total, np.tril(np.eye(shape[1]) + M.T @ (w[:, None] * M)), atol=1e-10)


def test_dependent_margins_are_met():
    rng, R = np.random.default_rng(8), margins(9, 14)
    built, g = Margins.plan(Saddle(Written.split(R)), np.inf).build(), R @ rng.random(R.shape[1])
    built.factor(rng.uniform(1, 2, R.shape[1]), np.full(g.size, 1e-30), np.empty(0))
    np.testing.assert_allclose(R @ built.solve(rng.normal(size=R.shape[1]), g)[0], g, atol=1e-8)


@pytest.mark.parametrize(
    ("route", "signs"), [*product(["columns", "rows", "sparse"], [[], [1.0, 1.0], [1.0, -1.0]]), ("margins", [])]
)
def test_routes_agree(route, signs):
    rng, n = np.random.default_rng(5), 90
    R = sp.vstack([grid(n), rng.normal(size=(3, n)), sp.eye_array(n)], "csr")
    m, signs = R.shape[0], np.array(signs)
    d, e, P = rng.uniform(1, 2, n), rng.uniform(0.5, 2, m), sp.diags_array(rng.random(n), format="csr")
    T = 0.1 * rng.normal(size=(signs.size, 10))  # the last rows of R outweigh a tie that is taken away
    support = np.arange(m - n, m - n + 10) if (signs < 0).any() else np.arange(0)
    ties = Ties(10 * np.arange(signs.size + 1), np.tile(np.arange(10), signs.size), signs, support)
    system = Saddle(Written.split(R), P, ties)
    plans = {"columns": Columns.plan, "rows": Rows.plan, "sparse": lambda s: Supernodal.plan(s, np.inf, np.inf)}
    plans["margins"] = lambda s: Margins.plan(s, np.inf)
    built, f, g = plans[route](system).build(), rng.normal(size=n), rng.normal(size=m)
    built.factor(d, e, T.ravel())
    x, multipliers = built.solve(f, g)
    H = dense(P) + np.diag(d)
    H[:10, :10] += T.T @ (signs[:, None] * T)
    np.testing.assert_allclose(H @ x + R.T @ multipliers, f, atol=1e-9)
    np.testing.assert_allclose(R @ x - e * multipliers, g, atol=1e-9)


@pytest.mark.parametrize(
    ("R", "route"),
    [
        (np.ones((3000, 40)), "columns"),
        (np.ones((40, 3000)), "rows"),
        (grid(60, 60), "sparse"),
        (margins(100, 400), "margins"),
    ],
    ids=["tall", "wide", "grid", "table"],
)
def test_the_route_follows_the_structure(R, route):
    assert cheapest_plan(Saddle(Written.split(R)), Use(10, 30)).name == route


def test_no_route_exceeds_the_memory_budget(monkeypatch):
    monkeypatch.setattr("resolvent.operators.systems.routes.memory_budget", lambda: 1e4)
    assert cheapest_plan(Saddle(Written.split(grid(60, 60))), Use(10, 30)) is None


@pytest.mark.parametrize("n", [3, 50, 203])
@pytest.mark.parametrize("width", [0, 1, 2, 8, 9, 21, 40])
def test_a_band_with_steady_rows_and_ties(width, n):
    rng, width = np.random.default_rng(6), min(width, n - 1)
    blur = sp.diags_array(rng.normal(size=(width + 1, n - width)), offsets=range(width + 1), shape=(n - width, n))
    R = sp.vstack([blur, 2 * blur, sp.eye_array(n)], "csr")
    m, T, P = R.shape[0], rng.normal(size=width + 1), sp.diags_array(rng.random(n), format="csr")
    ties = Ties(np.array([0, T.size]), np.arange(T.size)[::-1], np.ones(1), np.arange(0))
    band = Band.plan(Saddle(Written(np.empty((0, n)), np.arange(0), R), P, ties, n - width)).build()
    e, f, g = rng.uniform(0.5, 2, m), rng.normal(size=n), rng.normal(size=m)
    for _ in range(2):
        d, e[n - width :] = rng.uniform(1, 2, n), rng.uniform(0.5, 2, m - n + width)
        band.factor(d, e, T)
        x, multipliers = band.solve(f, g)
        H = dense(P) + np.diag(d)
        H[: T.size, : T.size] += np.outer(T[::-1], T[::-1])
        np.testing.assert_allclose(H @ x + R.T @ multipliers, f, atol=1e-9)
        np.testing.assert_allclose(R @ x - e * multipliers, g, atol=1e-9)
