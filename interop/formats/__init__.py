"""Standard problem files: MPS and QPS, SDPA sparse, and CBF."""

import os
import warnings

from .cbf import read_cbf
from .mps import read_mps
from .named import FileProblem
from .sdpa import read_sdpa
from .text import Text

__all__ = ["read"]

_READERS = {".mps": read_mps, ".qps": read_mps, ".dat-s": read_sdpa, ".sdpa": read_sdpa, ".cbf": read_cbf}


def _suffix(text: Text) -> str:
    """That of the file's format, from its name or else from its first word."""
    for suffix in reversed(text.path.suffixes[-2:]):
        if suffix.lower() in _READERS:
            return suffix.lower()
    for line in text.lines():
        word = line.split()[0].upper()
        if word in ("NAME", "ROWS", "OBJSENSE"):
            return ".mps"
        if word == "VER":
            return ".cbf"
        if word.partition("=")[0].isdigit():
            return ".dat-s"
        if word[0] not in '*#"':
            break
    raise text.error(f"the format is not recognised. The formats are those of {', '.join(_READERS)} files")


def read(path: str | os.PathLike[str], *, relax_integers: bool = False) -> FileProblem:
    """The problem in an MPS, QPS, SDPA sparse or CBF file, plain or compressed.

    Args:
        path: The file. Its suffix tells the format; failing that, its first word does.
        relax_integers: Take integer variables as continuous. Otherwise a file that has any is refused.

    Returns:
        A `Problem` with one more method, `solution()`, which gives values and duals by the file's own names.

    Raises:
        ValueError: The file is malformed, cut short or too large. The message has the line and the cause.
        OSError: The file cannot be opened.
    """
    text = Text(path, relax_integers)
    problem = _READERS[_suffix(text)](text)
    for note in text.notes:
        warnings.warn(f"{text.path}: {note}.", stacklevel=2)
    return problem
