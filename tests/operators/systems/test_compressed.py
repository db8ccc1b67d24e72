"""Sparse rows as plain arrays, against dense ones."""

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.operators.linear import Dense, Diagonal, Difference, Product, Selection, Sparse, Sum, dense
from resolvent.operators.systems.singular import Compressed, written_out

rng = np.random.default_rng(0)
S, wide = (Sparse(sp.random_array((m, 200), density=share, rng=rng)) for m, share in ((200, 0.02), (300, 0.2)))
picked = Selection(rng.integers(0, 200, 200), 200)
unsorted = Compressed(np.array([1.0, 2.0, 0.0, 4.0]), np.array([7, 3, 5, 7]), np.array([4, 0]), 200)
MAPS = {
    "unsorted": unsorted,
    "selection": picked,
    "rows": Product([picked, S]),
    "long rows": Product([Compressed(np.ones(300), np.arange(300), np.array([300]), 300), wide]),
    "gram": Product([S.T, Diagonal(200, rng.random(200)), S]),
    "large gram": Product([wide.T, wide]),
    "sum": Sum([Product([picked.T, S]), Diagonal(200, 2.0)]),
    "cancelled": Sum([S, Product([Diagonal(200, -1.0), S])]),
    "dense rows": Product([picked, Dense(rng.random((200, 4)))]),
    "dense block": Product([Selection(np.arange(3), 200).T, Dense(rng.random((3, 200)))]),
    "no matrix": Product([Difference(200), S]),
}


@pytest.mark.parametrize("name", MAPS)
def test_a_map_is_written_out_with_sorted_rows(name):
    A = MAPS[name]
    M, expected = written_out(A), np.array([A @ column for column in np.eye(A.shape[1])]).T
    assert np.allclose(dense(M.matrix()), expected)
    assert np.allclose(M.T @ np.ones(A.shape[0]), expected.sum(axis=0))
    if isinstance(M, Compressed):
        assert M.data.all()
        assert (np.diff(M.rows * M.shape[1] + M.columns) > 0).all()
        assert np.allclose(dense(M.split().matrix()), expected)
