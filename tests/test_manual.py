"""The manual's code runs, and its lists are complete."""

import re
import runpy

import pytest
from checkout import ROOT, python_blocks

import resolvent as rv
from resolvent.backends.methods import registry
from resolvent.modeling import atoms

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))


@pytest.mark.filterwarnings("error::resolvent.ConvergenceWarning", "error::resolvent.CvxpyWarning")
@pytest.mark.parametrize("page", [page for page in [README, *PAGES] if python_blocks(page)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_methods", registry.registered())  # a page may register a method of its own
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, page, "exec"), namespace)


def test_the_table_of_atoms_is_current():
    page = runpy.run_path(str(DOCS / "make_atoms.py"))["page"]()
    assert (DOCS / "atoms.md").read_text(encoding="utf-8") == page, "Run python docs/make_atoms.py."


def test_the_readme_links_to_every_page_and_to_no_other():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", README.read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES} - {"index.md"}


def test_the_api_page_has_every_public_name():
    named = re.findall(r"(?:::: resolvent|`rv)\.(\w+)", (DOCS / "api.md").read_text(encoding="utf-8"))
    assert {*named, *atoms.__all__, *rv.settings.__all__} == set(rv.__all__)


def test_the_gallery_has_every_example():
    named = re.findall(r"examples/(\w+\.py)", (DOCS / "gallery.md").read_text(encoding="utf-8"))
    assert set(named) == {file.name for file in (ROOT / "examples").glob("*.py")}
