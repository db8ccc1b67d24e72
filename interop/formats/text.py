"""What all readers share: unpacking, decoding, numbers, limits, and errors that name the line."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Indices

MAX_BYTES = 2**30
"""The limit on a file's unpacked size."""
MAX_ENTRIES = 10**8
"""The limit on the declared scalar unknowns, and on the declared rows. A matrix of order n counts n²."""

_CHUNK = 2**20
_PACKINGS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class FormatError(ValueError):
    """A file cannot be read as a model."""

    line = 0


def quoted(word: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(word if len(word) <= 60 else word[:57] + "...")


def is_number(word: str) -> bool:
    return not math.isnan(_float(word))


def _float(word: str) -> float:
    """NaN for what is no number. Fortran's exponent, as in 1.5D3, is taken; Python's 1_000 is not."""
    if "_" in word:
        return math.nan
    try:
        return float(word)
    except ValueError:
        try:
            return float(word.lower().replace("d", "e"))
        except ValueError:
            return math.nan


class Text:
    """A file that is being read. `line` is the number of the line that `lines` gave last."""

    def __init__(self, path: str | os.PathLike[str], relax_integers: bool) -> None:
        self.path, self.relax_integers, self.line = Path(path), relax_integers, 0
        self.notes: list[str] = []
        """Warnings, held back until the whole file has been accepted."""
        self._data = self._as_utf8(self._unpacked())
        if not self._data or self._data.isspace():
            raise self.error("the file is empty")

    def _chunks(self, stream: Any) -> Iterator[bytes]:
        size = 0
        while chunk := stream.read1(_CHUNK):
            size += len(chunk)
            self._require_bytes(size)
            yield chunk

    def _require_bytes(self, size: int) -> None:
        if size > MAX_BYTES:
            raise self.error(f"the unpacked file is larger than the limit of {MAX_BYTES:,} bytes")

    def _unpacked(self) -> bytes:
        with self.path.open("rb") as file:
            self._require_bytes(os.fstat(file.fileno()).st_size)
            data = b"".join(self._chunks(file))  # a pipe has no size
        unpack = next((unpack for magic, unpack in _PACKINGS.items() if data.startswith(magic)), None)
        if unpack is None:
            return data
        line = 1
        try:
            with unpack(io.BytesIO(data)) as stream:
                # Measure first, so that a small file which unpacks to a huge one never fills the memory.
                for chunk in self._chunks(stream):
                    line += chunk.count(b"\n")
                stream.seek(0)
                return stream.read()
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise self.error(f"the compressed data are cut short or damaged ({error})", line) from None

    def _as_utf8(self, data: bytes) -> bytes:
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        if encoding is not None:
            try:
                data = data.decode(encoding).encode()
            except UnicodeError as error:
                line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
                raise self.error(f"the {encoding.upper()} text is cut short or damaged", line) from None
        if (position := data.find(b"\0")) >= 0:
            cause = "a zero byte: this is a binary file, or UTF-16 without a byte-order mark"
            raise self.error(cause, data.count(b"\n", 0, position) + 1)
        data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # the end mark of DOS
        try:
            data.decode()
        except UnicodeError:  # keywords and numbers are ASCII, so only the look of names is at stake
            return data.decode("latin-1").encode()
        return data

    def lines(self) -> Iterator[str]:
        """The lines that are not blank, from the start."""
        for number, line in enumerate(io.TextIOWrapper(io.BytesIO(self._data), "utf-8"), 1):
            self.line = number
            if line := line.rstrip():
                yield line

    def error(self, cause: str, line: int | None = None) -> FormatError:
        line = self.line if line is None else line
        error = FormatError(f"{self.path}, line {line}: {cause}." if line else f"{self.path}: {cause}.")
        error.line = line
        return error

    def number(self, word: str, infinite: bool = False) -> float:
        value = _float(word)
        if math.isfinite(value) or (infinite and not math.isnan(value)):
            return value
        hint = "; write a decimal point and no separators" if "," in word else ""
        raise self.error(f"{quoted(word)} is not a {'' if infinite else 'finite '}number{hint}")

    def integer(self, word: str, what: str, least: int = 0, most: int = MAX_ENTRIES) -> int:
        value = _float(word)
        if not value.is_integer():
            raise self.error(f"{what} must be a whole number, not {quoted(word)}")
        if abs(value) > MAX_ENTRIES:
            raise self.error(f"{what} is {quoted(word)}, past the limit of {MAX_ENTRIES:,}")
        if not least <= value <= most:
            allowed = f"outside {least} to {most}" if least <= most else "but none is declared"
            raise self.error(f"{what} is {int(value)}, {allowed}")
        return int(value)

    def require_size(self, entries: int, what: str) -> None:
        if entries > MAX_ENTRIES:
            raise self.error(f"{what} have {entries:,} entries, past the limit of {MAX_ENTRIES:,}")

    def require_relaxed(self, what: str) -> None:
        if not self.relax_integers:
            raise self.error(
                f"{what}, and integer variables make a model nonconvex. To solve the continuous relaxation, "
                "pass relax_integers=True (on the command line, --relax-integers)"
            )

    def require_distinct(self, rows: Indices, columns: Indices, lines: Indices, hint: str = "") -> None:
        """Refuse a position that is given twice: some programs add the values, and others keep one."""
        order = np.lexsort((lines, columns, rows))
        repeats = np.flatnonzero((np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0))
        if repeats.size:
            first = repeats[np.argmin(lines[order[repeats + 1]])]
            earlier, later = lines[order[first : first + 2]]
            raise self.error(f"this coefficient was already given on line {earlier}{hint}", int(later))
