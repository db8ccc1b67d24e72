"""The folders import in one direction, files form no circles, and the distribution holds the source alone."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from checkout import PROJECT, ROOT, SOURCES

import resolvent as rv

# A file imports only from its own place and from the rows below it. Its place is the longest of these that fits.
ROWS = [
    ["__init__.py", "__main__.py"],
    ["applications"],
    ["cli"],
    ["interop/comparison"],
    ["interop/cvxpy", "interop/formats"],
    ["solving"],
    ["solving/derivatives", "solving/distributed"],
    ["solving/stages"],
    ["solving/reports"],
    ["canonicalize"],
    ["modeling"],
    ["backends/derivatives", "backends/dispatch"],
    ["backends/methods"],
    ["backends/control"],
    ["backends/claims"],
    ["operators"],
    ["operators/fields"],
    ["operators/functions"],
    ["operators/systems"],
    ["operators/linear"],
    ["operators/vectors.py"],
    ["operators/arrays.py", "operators/errors.py"],
    ["runtime"],
]
SEAM = "modeling/seam.py"
"""Where the operators of `Expression` reach the nodes and atoms that they build."""


def package_of(file):
    return ".".join(["resolvent", *file.parent.relative_to(ROOT).parts])


def imports(file):
    """The full name of everything that a file imports, in a function or for typing too, and whether it is relative."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(file))
            yield from ((f"{module}.{alias.name}", node.level > 0) for alias in node.names)


def file_of(name):
    """The source file that a full name comes from."""
    path = ROOT.joinpath(*name.split(".")[1:])
    options = (
        path / "__init__.py",
        path.with_suffix(".py"),
        path.parent.with_suffix(".py"),
        path.parent / "__init__.py",
    )
    return next(option for option in options if option in SOURCES).relative_to(ROOT).as_posix()


GRAPH = {
    file.relative_to(ROOT).as_posix(): {file_of(name) for name, _ in imports(file) if name.startswith("resolvent.")}
    for file in SOURCES
}
PLACES = {place: row for row, places in enumerate(ROWS) for place in places}


def place_of(file):
    return max((place for place in PLACES if file == place or file.startswith(f"{place}/")), key=len)


@pytest.mark.parametrize("place", PLACES)
def test_a_folder_imports_only_from_those_below_it(place):
    own = [file for file in GRAPH if GRAPH[file] and place_of(file) == place]
    wrong = [
        f"{file} imports {other}"
        for file in own
        for other in GRAPH[file]
        if place_of(other) != place and PLACES[place_of(other)] <= PLACES[place]
    ]
    assert (ROOT / place).exists()
    assert not wrong


def test_the_language_knows_no_method():
    assert not [(a, b) for a in GRAPH for b in GRAPH[a] if a.startswith("modeling/") and b.startswith("backends/")]


def test_files_form_no_circle_but_through_the_seam():
    TopologicalSorter({file: others for file, others in GRAPH.items() if file != SEAM}).prepare()
    with pytest.raises(CycleError):
        TopologicalSorter(GRAPH).prepare()


def test_only_the_distributed_folder_imports_dask():
    users = {file.parent for file in SOURCES for name, _ in imports(file) if name.startswith(("dask", "distributed"))}
    assert users == {ROOT / "solving" / "distributed"}


def test_the_source_imports_itself_by_relative_names():
    absolute = [
        (file, name)
        for file in SOURCES
        for name, relative in imports(file)
        if not relative and name.split(".")[0] in ("resolvent", *PLACES)
    ]
    assert not absolute


def test_the_package_list_is_complete():
    assert set(PROJECT["tool"]["setuptools"]["packages"]) == {package_of(file) for file in SOURCES}
    assert not [file for file in SOURCES if not file.with_name("__init__.py").exists()]


def test_no_stray_python_file_stands_in_the_root():
    assert {file.name for file in ROOT.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_every_public_name_exists():
    assert not [name for name in rv.__all__ if not hasattr(rv, name)]


def test_the_two_version_numbers_agree():
    assert rv.__version__ == PROJECT["project"]["version"]
