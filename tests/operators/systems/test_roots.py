"""Square roots of semidefinite matrices."""

import numpy as np
import pytest
import scipy.sparse as sp

import resolvent as rv
from resolvent.operators.systems.roots import has_dense_root, inverse_root, square_root


@pytest.mark.parametrize(("order", "is_dense"), [(30, True), (2500, False)])
def test_the_root_of_a_singular_laplacian_squares_to_it(order, is_dense):
    D = sp.eye_array(order - 1, order, k=1) - sp.eye_array(order - 1, order)
    D = D * np.linspace(1, 2, order)  # in other units, so that its edges do not show
    P = sp.csr_array(D.T @ D)
    R = square_root(P)
    assert has_dense_root(P) == is_dense == isinstance(R, np.ndarray)
    assert abs(R.T @ R - P).max() < 1e-10
    assert R.shape[0] == order - 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", [300, 2400])
def test_a_root_has_a_row_for_each_unit_of_rank_in_any_units(order, seed):
    rng = np.random.default_rng(seed)
    B = sp.random_array((order // 2, order), density=4 / order, rng=rng, data_sampler=rng.standard_normal).tocsr()
    units = 10 ** rng.uniform(-6, 6, order)
    R = sp.csr_array(square_root(sp.csr_array((B * units).T @ (B * units)))) * (1 / units)
    assert R.shape[0] == sp.csgraph.structural_rank(B)  # which is the rank, for random entries
    assert abs(R.T @ R - B.T @ B).max() < 1e-9
    assert not abs(R).sum(axis=0)[abs(B).sum(axis=0) == 0].any()


def test_a_cap_on_the_power_in_a_chain_of_uneven_resistors():
    conductances, D = 10 ** np.random.default_rng(20).uniform(-4, 4, 29), sp.csr_array(np.diff(np.eye(30), axis=0))
    L, volts = D.T @ sp.diags_array(conductances) @ D, rv.Variable(30)
    assert not (square_root(sp.csr_array(L)) @ np.ones(30)).any()
    problem = rv.Problem(rv.Maximize(volts[0] - volts[-1]), [rv.quad_form(volts, L) <= 2])
    assert problem.solve() == pytest.approx(np.sqrt(2 * np.sum(1 / conductances)), rel=1e-5)
    assert problem.status == "optimal"


def test_small_pivots_that_are_real_are_kept():
    P = sp.kron(sp.eye_array(1100), np.array([[1, 1, 0], [1, 1 + 1e-10, 0], [0, 0, 0]]), "csr")
    R = square_root(P)
    assert R.shape[0] == 2200
    assert np.sum((R @ np.tile([1.0, -1, 5], 1100)) ** 2) == pytest.approx(1100e-10, rel=1e-3)


def test_the_inverse_root_whitens_and_refuses_an_indefinite_matrix():
    P = np.array([[2.0, 1.0], [1.0, 3.0]])
    R = inverse_root(P)
    np.testing.assert_allclose(R.T @ R, np.array([[3, -1], [-1, 2]]) / 5)
    with pytest.raises(np.linalg.LinAlgError):
        inverse_root(np.diag([1.0, -1.0]))
