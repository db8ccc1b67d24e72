"""The kernels of the passes, against their plain forms."""

import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.canonicalize.entries import tidied
from resolvent.canonicalize.pool import _absorb, _snap
from resolvent.canonicalize.scale import _add_centred, _typical


@pytest.mark.parametrize("spoil", ["nothing", "a zero", "a repeat", "the order"])
def test_entries_are_tidied_only_if_they_need_it(spoil):
    rows, cols, vals = np.array([1, 1, 3, 3, 3]), np.array([0, 2, 0, 1, 4]), np.arange(1.0, 6)
    vals[1] *= spoil != "a zero"
    cols[3] *= spoil != "a repeat"
    rows[0] += 2 * (spoil == "the order")
    starts, new_rows, new_cols, new_vals = tidied(6, rows, cols, vals)
    expected = sp.csr_array(sp.coo_array((vals, (rows, cols)), (6, 5)).toarray())
    assert (new_vals is vals) == (spoil == "nothing")
    assert [*starts, *new_cols, *new_vals] == [*expected.indptr, *expected.indices, *expected.data]
    assert list(new_rows) == list(expected.tocoo().row)


@pytest.mark.parametrize("size", [5, 20_000])
@pytest.mark.parametrize("zeros", [0.0, 0.3, 1.0])
def test_the_typical_size_is_a_geometric_mean(size, zeros):
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(-300, 300, size) * (rng.random(size) >= zeros)
    positive = sizes[sizes > 0]
    expected = np.exp(np.log(positive[:: 1 + positive.size // 4096]).mean()) if positive.size else 1.0
    assert _typical(sizes) == pytest.approx(expected, rel=1e-9, abs=0)


def test_centred_entries_are_added_to_their_columns():
    rng = np.random.default_rng(0)
    pattern, t, total = rng.random((9, 6)) < 0.3, rng.random(6), np.ones(6)
    S = sp.csr_array(pattern)
    _add_centred(S.indptr.astype(np.int64), cols := S.indices.astype(np.int64), t, cols, total)
    means = pattern @ t / np.maximum(pattern.sum(axis=1), 1)
    assert total == pytest.approx(1 + (pattern * (t - means[:, None])).sum(axis=0))


def test_only_rounding_and_excess_are_snapped_away():
    x = np.array([np.nextafter(2.0, 3), 2.001, np.nextafter(1.0, 2), 0.5, 9.0])
    _snap(x, np.array([2.0]), np.array([1.0]), np.array([5.0, 5, 5, 5, 7]))
    assert list(x) == [2.0, 2.001, 1.0, 1.0, 7.0]


def test_shares_of_one_column_absorb_its_rest_in_turn():
    shares, rest = np.zeros(4), np.array([3.0, -4.0])
    _absorb(np.array([0, 1, 0, 0]), np.array([-1.0]), np.array([2.0, 2, np.inf, 2]), shares, rest)
    assert [*shares, *rest] == [2, -1, 1, 0, 0, -3]
