"""The routines on CSR matrices, and the maps that are written out by them, against dense arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.operators.linear import Batched, Dense, Diagonal, Product, Selection, Sparse, Stack, Sum, dense
from resolvent.operators.linear.compressed import as_compressed, piled, product, relabelled, repeated, rescaled, summed


def whole_numbers(rng, shape, density=0.3):
    """So that sums cancel exactly."""
    return rng.integers(-2, 3, shape) * (rng.random(shape) < density) * 1.0


def untidy(M):
    """Each row backwards, with every entry in two halves."""
    S = sp.csr_array(M[:, ::-1])
    return sp.csr_array((S.data.repeat(2) / 2, (M.shape[1] - 1 - S.indices).repeat(2), 2 * S.indptr), M.shape)


def assert_is(matrix, expected):
    assert matrix.toarray() == pytest.approx(expected)
    afresh = sp.csr_array((matrix.data, matrix.indices, matrix.indptr), matrix.shape)
    assert matrix.has_canonical_format == afresh.has_canonical_format


@pytest.mark.parametrize("stored", [as_compressed, untidy])
@pytest.mark.parametrize("seed", range(4))
def test_each_routine_gives_the_dense_result(seed, stored):
    rng = np.random.default_rng(seed)
    L, R, S = (whole_numbers(rng, shape, 0.2 * (seed + 1)) for shape in ((7, 9), (9, 11), (9, 11)))
    rows, columns, places = rng.random(7), rng.random(9), rng.integers(12, size=9)
    assert_is(product(stored(L), stored(R)), L @ R)
    assert_is(summed([stored(R), stored(S), stored(-R)]), S)
    assert_is(piled([stored(R), stored(0 * S), stored(S)]), np.vstack([R, 0 * S, S]))
    assert_is(repeated(stored(L), 3, True), np.kron(L, np.eye(3)))
    assert_is(repeated(stored(L), 3, False), np.kron(np.eye(3), L))
    assert_is(rescaled(rows, stored(L), columns), rows[:, None] * L * columns)
    assert_is(rescaled(2.0, stored(L), columns), 2 * L * columns)
    assert_is(relabelled(stored(L), places, 12), L @ np.eye(12)[places])
    assert_is(relabelled(stored(L), slice(2, 11), 12), L @ np.eye(12)[2:11])


def test_a_product_whose_rows_arrive_backwards_is_still_right():
    reverse = np.eye(200)[::-1]
    assert_is(product(as_compressed(np.arange(200.0)[None]), as_compressed(reverse)), np.arange(200.0)[None, ::-1])


def test_sorting_a_changed_matrix_leaves_the_first_alone():
    M = whole_numbers(np.random.default_rng(0), (6, 6), 0.9)
    first = untidy(M)
    for other in (rescaled(2.0, first, 1.0), relabelled(first, slice(1, 7), 7)):
        other.sum_duplicates()
    assert first.toarray() == pytest.approx(M)


@pytest.mark.parametrize("count", [2, 40])
@pytest.mark.parametrize("from_left", [False, True])
def test_sums_and_stacks_of_products_are_written_as_they_apply(count, from_left):
    rng, n = np.random.default_rng(count), 4 * count + 5
    batch, m = Batched(Dense(whole_numbers(rng, (3, 4), 0.8)), count, from_left), 3 * count
    window, picks = Selection(np.arange(2, n - 3), n), Selection(rng.integers(n, size=4 * count), n)
    thin, spread = (Sparse(whole_numbers(rng, shape, 0.05)) for shape in ((4 * count, n), (m, m)))
    parts = [
        Product([batch, window]),
        Product([Diagonal(m, rng.random(m)), batch, Diagonal(4 * count, -2.0), picks]),
        Product([spread, batch, thin]),
        Product([Dense(whole_numbers(rng, (m, 2))), Selection(np.arange(1, 3), n)]),
    ]
    for A in (*parts, Sum(parts), Sum(parts[:2]), Stack([parts[3], Sum(parts[::-1]), window])):
        assert dense(A.matrix()) == pytest.approx(np.array([A @ column for column in np.eye(n)]).T)
