"""The conventions of MPS: comments, fixed columns, names, and what ranges and missing bounds mean."""

import math
from collections.abc import Iterator

import numpy as np

from ...operators.arrays import Array
from .text import Text, quoted

_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)
_GAPS = (0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72)


class Names(dict[str, int]):
    """Positions by name. A name that is not declared may match a single declared one but for its case."""

    def __init__(self, text: Text, kind: str) -> None:
        self.text, self.kind, self.counted = text, kind, 0
        self.folded: dict[str, list[int]] = {}

    def __missing__(self, name: str) -> int:
        if self.counted != len(self):
            self.counted, self.folded = len(self), {}
            for known, position in self.items():
                self.folded.setdefault(known.upper(), []).append(position)
        if len(matches := self.folded.get(name.upper(), [])) != 1:
            raise self.text.error(f"the {self.kind} {quoted(name)} is not declared in {self.kind.upper()}S")
        return matches[0]


def uncommented(text: Text) -> Iterator[tuple[str, list[str]]]:
    """Each line that is no comment, with its words."""
    for line in text.lines():
        words = line.split()
        if line[0] not in "*#" and words[0].strip("*"):
            yield line, words


def before_comment(line: str, rows: Names, columns: Names) -> str:
    """From the third word on, one that starts with $ and is no name begins a comment."""
    for count, word in enumerate(line.split()):
        if count >= 2 and word[0] == "$" and word not in rows and word not in columns:
            return line[: len(line) - len(line.split(None, count)[-1])]
    return line


def cut(text: Text, line: str, typed: bool) -> list[str]:
    """The fields in the fixed columns that are not blank. The first is for a type."""
    fields = [line[start:stop].strip() for start, stop in _FIELDS]
    if any(line[start:stop].strip() for start, stop in _GAPS) or bool(fields[0]) != typed or not any(fields):
        raise text.error(
            "names with spaces need the fixed columns, but this line's fields are out of them. "
            "A name has at most 8 characters there, and a number 12"
        )
    return [field for field in fields if field]


def _filled(size: int, default: float, values: dict[int, float]) -> Array:
    vector = np.full(size, default)
    vector[list(values)] = list(values.values())
    return vector


def row_limits(kinds: list[str], sides: dict[int, float], ranges: dict[int, float]) -> tuple[Array, Array]:
    rhs = _filled(len(kinds), 0.0, sides)
    low, high = np.where(np.array(kinds) == "L", -np.inf, rhs), np.where(np.array(kinds) == "G", np.inf, rhs)
    for row, width in ranges.items():
        if math.isinf(rhs[row]):
            continue
        if kinds[row] == "G" or (kinds[row] == "E" and width > 0):
            high[row] = rhs[row] + abs(width)
        else:
            low[row] = rhs[row] - abs(width)
    return low, high


def column_limits(
    names: list[str], lowers: dict[int, float], uppers: dict[int, float], marked: set[int], notes: list[str]
) -> tuple[Array, Array]:
    lower, upper = _filled(len(names), 0.0, lowers), _filled(len(names), np.inf, uppers)
    upper[list(marked - lowers.keys() - uppers.keys())] = 1.0  # an integer without any bound is binary
    if negative := [column for column, value in uppers.items() if value < 0 and column not in lowers]:
        lower[negative] = -np.inf
        notes.append(f"{names[negative[0]]} has a negative upper bound and no lower one, which is taken as -inf, not 0")
    return lower, upper
