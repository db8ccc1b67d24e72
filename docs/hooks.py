"""MkDocs hooks for the API reference."""

import shutil
import sys
import tempfile
from pathlib import Path

from mkdocs.plugins import event_priority

ROOT = Path(__file__).resolve().parent.parent
_copy = tempfile.TemporaryDirectory()


@event_priority(100)  # before mkdocstrings reads the path
def on_config(config):
    """Put a copy of the source on the path, because mkdocstrings looks for a folder with the package's name."""
    package = Path(_copy.name) / "resolvent"
    package.mkdir(exist_ok=True)
    shutil.copy(ROOT / "__init__.py", package)
    for folder in (file.parent for file in ROOT.glob("*/__init__.py")):
        shutil.copytree(folder, package / folder.name, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    sys.path.insert(0, _copy.name)
