"""Reads the numbers of a user's table, a row at a time, and remembers which row each came from."""

import array
import csv
import itertools
import math
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError
from disloc.base.textfile import open_text
from disloc.initial.header import COMMENT, WHITESPACE, find_header, row_error, split_cells

_WORDS = {
    "sign": {"+": 1.0, "plus": 1.0, "positive": 1.0, "-": -1.0, "minus": -1.0, "negative": -1.0},
    "locked": {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": 0.0},
}
_NEEDED = {"sign": "+1 or -1", "locked": "true or false"}
_TRAILING_COMMENT = re.compile(r'\s#\s[^"]*$')
_TEXT = re.compile(r"\[.*\]|\(.*\)|-?|(?!nan|inf)(1/)?[^\W\d][^\d,]*\d?", re.IGNORECASE)
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|(1/)?([kcmµμunp]?m|å|l|b|(micro|nano)?met(er|re)s?|microns?)\W*\d?|a\.? ?u\.?|arb.*"
    r"|.*\bunits?\b.*|(dimension|unit)less",
    re.IGNORECASE,
)
_MISSING = re.compile(r"\W*(n\W?[ad]|nan|nat|null|none|nil|missing|undef(ined)?|unknown|err(or)?)\W*", re.I)
_OF_A_DISLOCATION = {"x", "sign", "locked", "id", "site"}
_KEPT_COMMENTS = 10_000
_BREAK_BEFORE_NO_DATA = re.compile(r"\n(?=[ \t,;]*[\n#%])")


class Table:
    """The numbers of a file, by column. An entry is one row of data, counted from 0."""

    columns: dict[str, NDArray[np.float64]]

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows = array.array("q")
        """The row of the file that each entry came from, counted from 1 as in an editor."""
        self.gaps = array.array("q")
        """How many empty rows and comments stand just above each entry."""
        self.comments: list[tuple[int, str]] = []
        """Those below the first entry, each with the entry that it stands above or beside."""
        self._first_decimal: tuple[str, str, int] | None = None  # its mark, its cell and its row
        with open_text(path) as file:
            self.header = find_header(path, file)
            self._row, self._gap = self.header.row, 0
            file.seek(0)
            self._require_no_data_above(itertools.islice(file, self.header.row - 1))
            file.readline()
            self._require_few_rows(file)
            file.seek(0)
            self._read(itertools.islice(file, self.header.row, None))

    def error(self, entry: int | np.integer, problem: str) -> InputError:
        return row_error(self.path, self.rows[entry], problem)

    def warn(self, entry: int | np.integer, problem: str) -> None:
        warnings.warn(str(self.error(entry, problem)), DislocWarning, stacklevel=2)

    def refuse(self, wrong: NDArray[np.bool_], column: str, problem: str) -> None:
        """Raises for the first entry that is wrong. Its value in `column` takes the place of {}."""
        if wrong.any():
            raise self.error(wrong.argmax(), problem.format(f"{self.columns[column][wrong.argmax()]:g}"))

    def _require_no_data_above(self, lines: Iterable[str]) -> None:
        for row, line in enumerate(lines, start=1):
            if self._is_data(line):
                raise self._error(
                    f"these numbers stand above the header in row {self.header.row}. Move the header above "
                    "them, or start the row with # if it is no data.",
                    row,
                )

    def _is_data(self, line: str) -> bool:
        cells = dict(enumerate(split_cells(line, self.header.separator)))
        row = {
            name: number(name, cells.get(self.header.columns[name], "")) for name in self.header.layouts[0]
        }
        fits = all(map(math.isfinite, row.values())) and abs(row["x"]) <= 1 and abs(row.get("sign", 1)) == 1
        return fits and not COMMENT.match(line)

    def _require_few_rows(self, file: TextIO) -> None:
        """Counts by the megabyte, since parsing a file that is too long would take many seconds."""
        # A density may repeat its first row at x = 1.
        rows, limit = 0, limits.MAX_N if "sign" in self.header.columns else limits.MAX_CELLS + 1
        while chunk := file.read(2**20) + file.readline():
            chunk = "\n" + chunk.removesuffix("\n") + "\n"
            rows += chunk.count("\n") - 1 - len(_BREAK_BEFORE_NO_DATA.findall(chunk))
            if rows > limit:
                raise InputError(f"{self.path} has more than the limit of {limit:,} rows. Save fewer.")

    def _read(self, lines: Iterable[str]) -> None:
        columns = [(name, index, array.array("d")) for name, index in self.header.columns.items()]
        self.markers: dict[int, list[str]] = {index: [] for index in self.header.roles}
        """The cells of the columns in `header.roles`."""
        for cells in self._records(lines):
            if self._row == self.header.row + 1 and self._are_units(cells):
                continue
            for name, index, values in columns:
                values.append(self._number(name, index, cells[index]))
            for index, texts in self.markers.items():
                texts.append(sys.intern(cells[index].strip()))
            self.rows.append(self._row)
            self.gaps.append(self._gap)
            self._gap = 0
        # A saved state with no dislocation left has no rows, and all its settings in the titles.
        may_be_empty = self.header.versioned and self.header.columns.keys() <= _OF_A_DISLOCATION
        if not self.rows and not may_be_empty:
            raise self._error("there are no numbers below this header.", self.header.row)
        self.columns = {name: np.asarray(values) for name, _, values in columns}

    def _without_comments(self, lines: Iterable[str]) -> Iterator[str]:
        spaced, beside = self.header.separator == WHITESPACE, None
        for line in lines:
            self._row += 1
            if COMMENT.match(line):
                self._gap += 1
                self._note_comment(line)
                continue
            if "#" in line and (trailing := _TRAILING_COMMENT.search(line)):
                line = line[: trailing.start()]
                if beside not in (None, comment := trailing[0].strip()):
                    self._note_comment(comment)
                beside = comment
            yield " ".join(line.split()) if spaced else line

    def _note_comment(self, text: str) -> None:
        if self.rows and len(self.comments) < _KEPT_COMMENTS:
            self.comments.append((len(self.rows), text.strip()[:1000]))

    def _records(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """The rows that are not empty, each with at least a cell a column."""
        width, complete, lines = len(self.header.titles), self._row, self._without_comments(lines)
        try:
            for cells in csv.reader(
                lines, delimiter=self.header.separator, skipinitialspace=True, strict=True
            ):
                continued = (line for cell in cells for line in cell.split("\n")[1:])
                if self._row > complete + 1 and any(map(self._is_data, continued)):
                    raise csv.Error("it takes in the next row")
                complete = self._row
                if "".join(cells).strip().strip("\x1a"):  # old programs end a file with Ctrl-Z
                    yield cells if len(cells) == width else self._fitted(cells, width)
                else:
                    self._gap += 1
        except csv.Error as error:
            problem = f"a quotation mark is not closed, or is misplaced ({error})."
            raise self._error(problem, complete + 1) from None

    def _fitted(self, cells: list[str], width: int) -> list[str]:
        separator = self.header.separator
        if separator == "\t" and len(aligned := " ".join(cells).split()) == width:
            return aligned
        while not cells[-1].strip():
            cells.pop()
        # Without a visible separator, there is no telling which cell of a short row is missing.
        if len(cells) > width or (len(cells) < width and separator == WHITESPACE):
            fix = "Give each row one value a column."
            if separator == ",":
                fix = "If the numbers have decimal commas, separate the columns by semicolons."
            raise self._error(f"it has {len(cells)} values, but the header has {width} columns. {fix}")
        return cells + [""] * (width - len(cells))

    def _are_units(self, cells: list[str]) -> bool:
        """Text that is not plainly a unit may be a damaged row of data, so it is not skipped in silence."""
        texts = {name: cells[index].strip() for name, index in self.header.columns.items()}
        if not texts["x"] or _MISSING.fullmatch(texts["x"]) or not all(map(_TEXT.fullmatch, texts.values())):
            return False
        if texts["x"] != "-" and not any(map(_UNIT.fullmatch, texts.values())):
            values = (number(name, text) for name, text in texts.items() if text not in ("", "-"))
            if any(map(math.isfinite, values)):
                return False
            problem = f"{cells!r:.80} was skipped as a row of units. If it is one, put them in brackets."
            warnings.warn(str(self._error(problem)), DislocWarning, stacklevel=2)
        return True

    def _number(self, name: str, index: int, cell: str) -> float:
        value = number(name, cell)
        if not math.isfinite(value) or "_" in cell:
            found = f"{cell.strip()!r:.60}" if cell.strip() else "empty"
            needed = _NEEDED.get(name, "a plain, finite number, such as -0.25")
            title = self.header.titles[index]
            if cell.strip() == title:
                raise self._error(f"{title} is {found}: the header is repeated. Keep one snapshot's rows.")
            raise self._error(f"{title} is {found}. It must be {needed}.")
        if mark := "." if "." in cell else "," if "," in cell else None:
            first, other, row = self._first_decimal = self._first_decimal or (mark, cell.strip(), self._row)
            if mark != first:
                raise self._error(
                    f"{cell.strip()!r} and {other!r} in row {row} have different decimal marks, so one may "
                    "separate thousands. Use either decimal points or decimal commas throughout."
                )
        return value

    def _error(self, problem: str, row: int | None = None) -> InputError:
        return row_error(self.path, row or self._row, problem)


def number(name: str, cell: str) -> float:
    """The value of a cell in the column `name`, or NaN."""
    try:
        return float(cell)
    except ValueError:
        word = unicodedata.normalize("NFKC", cell).strip().casefold().replace("−", "-").replace("–", "-")
    if word in _WORDS.get(name, ()):
        return _WORDS[name][word]
    try:
        return float(word.replace(",", ".").replace("d", "e"))  # a decimal comma; Fortran's exponent
    except ValueError:
        return math.nan
