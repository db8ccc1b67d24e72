"""A plain solve does not pay for the libraries that only other features need."""

from checkout import ROOT, python_blocks


def test_a_solve_imports_no_heavy_library(run_python):
    script = python_blocks(ROOT / "README.md")[0] + "import sys; print(*sys.modules)"
    loaded = set(run_python("-c", script).splitlines()[-1].split())
    assert "resolvent" in loaded
    assert not loaded & {"cvxpy", "dask", "distributed", "matplotlib", "networkx", "pandas"}
