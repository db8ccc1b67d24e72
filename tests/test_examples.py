"""Every example runs as a script. The examples check their own answers."""

import re

import pytest
from checkout import ROOT

ARGUMENTS = {"demo.py": ["--quick"]}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_an_example_runs(script, run_python, tmp_path):
    printed = run_python(script, *ARGUMENTS.get(script.name, []))
    assert printed
    for picture in re.findall(r"^Saved (\S+\.png)$", printed, re.MULTILINE):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
