"""What the tests of the project as a whole know about the checkout."""

import re
import textwrap
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
FOLDERS = sorted(file.parent for file in ROOT.glob("*/__init__.py"))
SOURCES = sorted([*ROOT.glob("*.py"), *(file for folder in FOLDERS for file in folder.rglob("*.py"))])


def python_blocks(page):
    """A page's Python blocks, each padded so that a traceback shows the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(1)) + textwrap.dedent(block[1])
        for block in re.finditer(r"^ *```python\b[^\n]*\n(.*?)^ *```", text, re.MULTILINE | re.DOTALL)
    ]
