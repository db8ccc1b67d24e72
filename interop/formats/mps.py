"""MPS and QPS files, in free and in fixed columns."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...operators.arrays import Matrix
from .entries import ONE_TRIANGLE, Entries
from .mps_rules import Names, before_comment, column_limits, cut, row_limits, uncommented
from .named import FileProblem
from .program import Program
from .text import FormatError, Text, is_number, quoted

_INFINITY = 1e20
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_PREAMBLE = "", "NAME", "OBJSENSE", "OBJSENS", "OBJNAME"
_QUADRATIC = "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"
_UNSUPPORTED = "SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "CSECTION", "LAZYCONS", "USERCUTS"
_WITH_ARGUMENT = "NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"
_SECTIONS = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *_QUADRATIC, *_UNSUPPORTED, *_WITH_ARGUMENT}
# What each type of bound does to the lower and the upper bound; NaN stands for the value on the line.
_BOUNDS = {
    "LO": (math.nan, None),
    "UP": (None, math.nan),
    "FX": (math.nan, math.nan),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
    "LI": (math.nan, None),
    "UI": (None, math.nan),
}


def read_mps(text: Text) -> FileProblem:
    return parse_mps(text).problem(text.notes)


def parse_mps(text: Text) -> Program:
    """Fields are split at white space. If that fails, as with spaces in names, they are cut at the fixed columns."""
    try:
        return _Parser(text, fixed=False).parse()
    except FormatError as free:
        text.notes.clear()
        try:
            return _Parser(text, fixed=True).parse()
        except FormatError as fixed:
            raise (fixed if fixed.line > free.line else free) from None


class _Parser:
    def __init__(self, text: Text, fixed: bool) -> None:
        self.text, self.fixed, self.section = text, fixed, ""
        self.seen: set[str] = set()
        self.rows, self.columns = Names(text, "row"), Names(text, "column")
        self.kinds: list[str] = []
        self.maximize: bool | None = None
        self.objective_name: str | None = None
        self.objective = -1
        self.entries = Entries(text)
        self.quadratic: dict[int, tuple[str, Entries]] = {}
        self.owner = -1
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, list[str]] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.marked, self.integers = False, set[int]()

    def parse(self) -> Program:
        handle: Callable[[list[str]], None] = self._stray
        lines = uncommented(self.text)
        for line, words in lines:
            if len(words) == 1 or not line[0].isspace() or not self.rows:
                keyword = words[0].upper()
                if keyword in _SECTIONS and (len(words) == 1 or self._takes_argument(keyword)):
                    handle = self._begin(keyword, line.strip()[len(keyword) :].strip())
                    if keyword == "ENDATA":
                        break
                    continue
                if len(words) == 1 and not line[0].isspace() and handle not in (self._sense, self._objective_name):
                    raise self.text.error(f"{quoted(words[0])} is not a section of an MPS file")
            if "$" in line:
                line = before_comment(line, self.rows, self.columns)
                words = line.split()
            if self.fixed and self.section not in _PREAMBLE:
                words = cut(self.text, line, typed=self.section in ("ROWS", "BOUNDS"))
            handle(words)
        else:
            raise self.text.error("the file ends without ENDATA, so it is cut short")
        program = self._program()
        for _, words in lines:
            if words[0].upper() in _SECTIONS:
                raise self.text.error(f"the section {words[0]} stands after ENDATA")
        return program

    def _takes_argument(self, keyword: str) -> bool:
        return keyword in _WITH_ARGUMENT and (keyword != "NAME" or not self.rows)

    def _begin(self, keyword: str, argument: str) -> Callable[[list[str]], None]:
        text = self.text
        if keyword in _UNSUPPORTED:
            raise text.error(f"the section {keyword} is not supported")
        if self.section in ("OBJSENSE", "OBJSENS") and self.maximize is None:
            raise text.error("OBJSENSE is not followed by MIN or MAX")
        if keyword in self.seen and keyword != "QCMATRIX":
            raise text.error(f"the section {keyword} occurs twice")
        needed = "ROWS" if keyword == "COLUMNS" else "COLUMNS"
        if keyword not in (*_PREAMBLE, "ROWS") and needed not in self.seen:
            raise text.error(f"the section {needed} is missing before {keyword}")
        self.section = keyword
        self.seen.add(keyword)
        if keyword == "COLUMNS":
            self._choose_objective()
        if keyword in _QUADRATIC:
            self._begin_quadratic(keyword, argument)
            return self._product
        handlers = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
        }
        if argument and keyword in handlers:
            handlers[keyword](argument.split())
        return handlers.get(keyword, self._stray)

    def _stray(self, words: list[str]) -> None:
        raise self.text.error(f"a section such as ROWS must begin before {quoted(' '.join(words))}")

    def _expect(self, words: list[str], counts: tuple[int, ...], layout: str) -> None:
        if len(words) not in counts:
            raise self.text.error(f"a line of {self.section} holds {layout}, not {quoted(' '.join(words))}")

    def _sense(self, words: list[str]) -> None:
        if len(words) != 1 or words[0].upper() not in _SENSES or self.maximize is not None:
            raise self.text.error(f"OBJSENSE takes one MIN or MAX, not {quoted(' '.join(words))}")
        self.maximize = _SENSES[words[0].upper()]

    def _objective_name(self, words: list[str]) -> None:
        if "COLUMNS" in self.seen or self.objective_name is not None:
            raise self.text.error("OBJNAME takes one name, and must stand before COLUMNS")
        self.objective_name = " ".join(words)

    def _choose_objective(self) -> None:
        if self.objective_name is not None:
            self.objective = self.rows[self.objective_name]
            if self.kinds[self.objective] != "N":
                raise self.text.error(f"OBJNAME names {quoted(self.objective_name)}, which is not a row of type N")
            return
        if "N" not in self.kinds:  # any feasible point will do
            self.kinds.append("N")
        self.objective = self.kinds.index("N")

    def _row(self, words: list[str]) -> None:
        self._expect(words, (2,), "a type and a name")
        kind, name = words[0].upper(), words[1]
        if kind not in ("N", "E", "L", "G"):
            raise self.text.error(f"the type of a row is N, E, L or G, not {quoted(words[0])}")
        if name in self.rows:
            raise self.text.error(f"the row {quoted(name)} is declared twice")
        self.rows[name] = len(self.kinds)
        self.kinds.append(kind)

    def _column(self, words: list[str]) -> None:
        self._expect(words, (3, 5), "a column and one or two pairs of a row and a value")
        if words[1] not in self.rows and words[1].strip("'\"").upper() == "MARKER":
            marker = words[2].strip("'\"").upper()
            if marker not in ("INTORG", "INTEND"):
                raise self.text.error(f"the marker {quoted(words[2])} is not supported")
            self.marked = marker == "INTORG"
            return
        column = self.columns.setdefault(words[0], len(self.columns))
        if self.marked:
            self.text.require_relaxed(f"the column {quoted(words[0])} is marked as integer")
            self.integers.add(column)
        for at in range(1, len(words), 2):
            self.entries.add(self.rows[words[at]], column, self.text.number(words[at + 1]))

    def _in_first_set(self, name: str) -> bool:
        """A section may hold several named sets, of which the first counts."""
        names = self.sets.setdefault(self.section, [name.upper()])
        if name.upper() not in names[:2] and len(names) < 2:
            names.append(name.upper())
            self.text.notes.append(
                f"{self.section} holds more than one set; only {quoted(names[0])} is used, "
                f"not {quoted(name)} from line {self.text.line}"
            )
        return name.upper() == names[0]

    def _limit(self, word: str) -> float:
        value = self.text.number(word, infinite=True)
        return value if abs(value) < _INFINITY else math.copysign(math.inf, value)

    def _side(self, words: list[str]) -> None:
        self._expect(words, (2, 3, 4, 5), "a set's name and one or two pairs of a row and a value")
        named, known = len(words) % 2, self.sides[self.section]
        if not named and words[0] not in self.rows and words[1] in self.rows and not is_number(words[1]):
            raise self.text.error(f"the value of the row {quoted(words[-1])} is missing")
        used = self._in_first_set(words[0] if named else "")
        for name, word in zip(words[named::2], words[named + 1 :: 2], strict=True):
            row, value = self.rows[name], self._limit(word)
            if used and row in known:
                raise self.text.error(f"the row {quoted(name)} has two values in {self.section}")
            if self.section == "RHS" and math.isinf(value):
                if row != self.objective and self.kinds[row] not in ("NL" if value > 0 else "NG"):
                    raise self.text.error(f"the row {quoted(name)} cannot have the infinite right-hand side {word}")
                value = self.text.number(word) if row == self.objective else value
            if used:
                known[row] = value

    def _bound(self, words: list[str]) -> None:
        text, kind = self.text, words[0].upper()
        if kind in ("SC", "SI"):
            raise text.error("semicontinuous variables make a model nonconvex, and are not supported")
        if kind not in _BOUNDS:
            raise text.error(f"the type of a bound is one of {', '.join(_BOUNDS)}, not {quoted(words[0])}")
        valued = kind not in ("FR", "MI", "PL", "BV")
        self._expect(words, (3, 4) if valued else (2, 3, 4), "a type, a set's name, a column and a value")
        if len(words) == 3 and not valued:  # a value is allowed, and means nothing
            valued = words[2] not in self.columns and words[1] in self.columns and is_number(words[2])
        if valued and len(words) == 3 and words[2] in self.columns and words[1] not in self.columns:
            raise text.error(f"the bound on {quoted(words[2])} has no value")
        value = self._limit(words.pop()) if valued or len(words) == 4 else 0.0
        column = self.columns[words[-1]]
        if not self._in_first_set(words[1] if len(words) == 3 else ""):
            return
        if kind in ("BV", "LI", "UI"):
            text.require_relaxed(f"the bound {kind} makes {quoted(words[-1])} an integer")
        for bounds, new, excluded in zip((self.lower, self.upper), _BOUNDS[kind], (math.inf, -math.inf), strict=True):
            if new is not None:
                bounds[column] = value if math.isnan(new) else new
                if bounds[column] == excluded:
                    raise text.error(f"the bound {kind} on {quoted(words[-1])} cannot be {excluded}")

    def _begin_quadratic(self, keyword: str, name: str) -> None:
        if keyword == "QCMATRIX" and not name:
            raise self.text.error("QCMATRIX needs the name of a row")
        self.owner = self.rows[name] if name else self.objective
        if (keyword == "QCMATRIX") == (self.owner == self.objective):
            raise self.text.error("a constraint's matrix belongs in QCMATRIX, and the objective's in QUADOBJ")
        if self.owner in self.quadratic:
            raise self.text.error(f"{keyword} gives a second matrix for the same row")
        self.quadratic[self.owner] = keyword, Entries(self.text)

    def _product(self, words: list[str]) -> None:
        self._expect(words, (3, 5), "two columns and a value")
        i, entries = self.columns[words[0]], self.quadratic[self.owner][1]
        for at in range(1, len(words), 2):
            j, value = self.columns[words[at]], self.text.number(words[at + 1])
            entries.add(i, j, value)
            if i != j and self.section in ("QUADOBJ", "QSECTION"):
                entries.add(j, i, value)

    def _symmetric(self, keyword: str, entries: Entries) -> Matrix:
        n = len(self.columns)
        Q = entries.matrix((n, n), ONE_TRIANGLE if keyword in ("QUADOBJ", "QSECTION") else "")
        skew = sp.coo_array(abs(Q - Q.T) > 1e-9 * abs(Q))
        if skew.nnz:
            i, j = skew.row[0], skew.col[0]
            line = next(
                k for r, c, k in zip(entries.rows, entries.columns, entries.lines, strict=True) if {r, c} == {i, j}
            )
            raise self.text.error(f"{keyword} lists both triangles, but this entry has no equal mirror image", line)
        return sp.csr_array(Q / 2 + Q.T / 2)

    def _program(self) -> Program:
        n, names = len(self.columns), list(self.rows)
        if not n:
            raise self.text.error("the file has no columns")
        A = self.entries.matrix((len(self.kinds), n))
        kept = np.flatnonzero(np.array(self.kinds) != "N")
        forms = {row: self._symmetric(*section) for row, section in self.quadratic.items()}
        low, high = row_limits(self.kinds, self.sides["RHS"], self.sides["RANGES"])
        lower, upper = column_limits(list(self.columns), self.lower, self.upper, self.integers, self.text.notes)
        return Program(
            columns=list(self.columns),
            rows=[names[row] for row in kept],
            maximize=bool(self.maximize),
            P=forms.get(self.objective, sp.csr_array((n, n))),
            c=A[[self.objective]].toarray().ravel(),
            constant=-self.sides["RHS"].get(self.objective, 0.0),
            A=A[kept],
            Q={int(np.searchsorted(kept, row)): Q for row, Q in forms.items() if self.kinds[row] != "N" and Q.nnz},
            low=low[kept],
            high=high[kept],
            lower=lower,
            upper=upper,
        )
