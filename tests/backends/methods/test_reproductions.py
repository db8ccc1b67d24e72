"""The reproductions' models and protocols, on tiny sizes."""

import importlib

import pytest
from checkout import ROOT


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "reproductions")
    return importlib.import_module


def test_every_run_of_yans_figure_approaches_the_solution(script):
    yan = script("yan_figure_1")
    for run in yan.TOP + yan.BOTTOM:
        errors = yan.curve(0.02, 0, 200, *run)
        assert errors[-1][0] < errors[0][0]


def test_the_methods_of_briceno_arias_settle_near_the_solution(script):
    first, second = script("briceno_arias_table_1"), script("briceno_arias_table_2")
    runs = [first.run(name, (10, 20, 2), 0, grid[0], 20_000) for name, grid in first.GRIDS.items()]
    runs += [second.run("settled", 12, 4, 1, m2, 0, 0.3, 20_000) for m2 in (None, 0, 2)]
    assert all(10 < count < 20_000 and error < 0.05 for count, error in runs)


def test_lu_and_meis_count_tells_a_run_that_ended_from_one_that_did_not(script):
    evaluations = script("lu_mei_table_1").evaluations
    assert evaluations(100, 1, "pd_extrapolation", {}, 50) == float("inf")
    assert 50 < evaluations(100, 1, "pd_extrapolation", {}, 5000) < 5000
