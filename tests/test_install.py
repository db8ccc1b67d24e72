"""The README's example runs outside the checkout, from a built wheel and from a git URL."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from checkout import ROOT, SOURCES, python_blocks

UNTRACKED = [".git", *(line.strip("/") for line in (ROOT / ".gitignore").read_text().split())]


@pytest.fixture
def source(tmp_path):
    """A copy of the working tree, in a folder with the name that a downloaded archive has."""
    return shutil.copytree(ROOT, tmp_path / "resolvent-main", ignore=shutil.ignore_patterns(*UNTRACKED))


@pytest.fixture
def check_install(run_python, tmp_path):
    def check(requirement):
        target = tmp_path / "installed"
        run_python("-m", "pip", "install", "--no-deps", "--no-compile", "--target", target, requirement)
        package = target / "resolvent"
        assert {f.relative_to(package) for f in package.rglob("*.py")} == {f.relative_to(ROOT) for f in SOURCES}
        assert (package / "py.typed").exists()

        script = python_blocks(ROOT / "README.md")[0] + "print(rv.__file__)"
        lines = run_python("-c", script, PYTHONPATH=str(target)).splitlines()
        assert lines[0] == "optimal [2. 1.]"
        assert Path(lines[-1]).parent.samefile(package)
        assert "pdhg" in run_python(target / "bin" / "resolvent", "methods", PYTHONPATH=str(target))

    return check


def test_from_a_wheel(source, run_python, check_install, tmp_path):
    run_python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    check_install(wheel)


@pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")
def test_from_a_git_url(source, check_install, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)  # inside a git hook, these would point at the checkout's own repository
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "--message", "Copy the working tree"]):
        subprocess.run([*git, *command], cwd=source, check=True, capture_output=True)
    check_install(f"git+{source.as_uri()}")
