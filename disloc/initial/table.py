"""Reads the numbers of a user's table, a row at a time, and remembers which row each came from."""

from __future__ import annotations

import array
import csv
import itertools
import math
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError
from disloc.base.textfile import open_text
from disloc.initial.header import COMMENT, WHITESPACE, Header, find_header
from disloc.initial.profiles import Vector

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
_KEPT_COMMENTS = 10_000
_BREAK_BEFORE_NO_DATA = re.compile(r"\n(?=[ \t,;]*[\n#%])")


@dataclass(frozen=True)
class Table:
    path: Path
    header: Header
    columns: dict[str, Vector]
    markers: dict[int, list[str]]
    """The cells of the columns in `header.roles`."""
    rows: NDArray[np.int64]
    """The row of the file that each entry came from, counted from 1 as in an editor."""
    gaps: NDArray[np.int64]
    """How many empty rows and comments stand just above each entry."""
    comments: list[tuple[int, str]]
    """Those below the first entry, each with the entry that it stands above or beside."""

    def column(self, name: str) -> Vector:
        if name not in self.columns:
            raise InputError(
                f"{self.path} has lost its column {name}. Restore it, or keep only the columns of positions "
                "and of signs or densities, for a fresh start."
            )
        return self.columns[name]

    def constant(self, name: str) -> float:
        """The one value of a column. A table with no rows has it in the title."""
        if name not in self.columns and math.isfinite(
            value := number(name, self.header.stated.get(name, ""))
        ):
            return value
        values = self.column(name)
        if not values.size:
            raise InputError(f"{self.path}, row {self.header.row}: there are no numbers below this header.")
        if (other := values != values[0]).any():
            i = other.argmax()
            raise self.error(i, f"{name} is {values[i]:g}, but {values[0]:g} above. Keep one run's rows.")
        return float(values[0])

    def error(self, index: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.path}, row {self.rows[index]}: {problem}")

    def warn(self, index: int | np.integer, problem: str) -> None:
        warnings.warn(str(self.error(index, problem)), DislocWarning, stacklevel=2)


def read_table(path: Path) -> Table:
    with open_text(path) as file:
        header = find_header(path, file)
        file.seek(0)
        for row, line in enumerate(itertools.islice(file, header.row - 1), start=1):
            if _is_data(header, line):
                raise InputError(
                    f"{path}, row {row}: these numbers stand above the header in row {header.row}. Move the "
                    "header above them, or start the row with # if it is no data."
                )
        _require_few_rows(path, header, file)
        return _Reader(path, header).read(_below(header, file))


def _is_data(header: Header, line: str) -> bool:
    cells = dict(enumerate(header.cells(line)))
    row = {name: number(name, cells.get(header.columns[name], "")) for name in header.layouts[0]}
    fits = all(map(math.isfinite, row.values())) and abs(row["x"]) <= 1 and abs(row.get("sign", 1)) == 1
    return fits and not COMMENT.match(line)


def _below(header: Header, file: TextIO) -> TextIO:
    file.seek(0)
    for _ in range(header.row):
        file.readline()
    return file


def _require_few_rows(path: Path, header: Header, file: TextIO) -> None:
    """Counts by the megabyte, since parsing a file that is too long would take many seconds."""
    # A density may repeat its first row at x = 1.
    limit = limits.MAX_N if "sign" in header.columns else limits.MAX_CELLS + 1
    file, rows = _below(header, file), 0
    while chunk := file.read(2**20) + file.readline():
        chunk = "\n" + chunk.removesuffix("\n") + "\n"
        rows += chunk.count("\n") - 1 - len(_BREAK_BEFORE_NO_DATA.findall(chunk))
        if rows > limit:
            raise InputError(f"{path} has more than the limit of {limit:,} rows. Save fewer.")


class _Reader:
    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._header = path, header
        self._row = header.row
        # The first cell with each decimal mark, and its row.
        self._marks: dict[str, tuple[str, int]] = {}
        self._rows = array.array("q")
        self._gap = 0
        self._comments: list[tuple[int, str]] = []

    def read(self, file: TextIO) -> Table:
        header, rows, gaps = self._header, self._rows, array.array("q")
        columns = [(name, index, array.array("d")) for name, index in header.columns.items()]
        markers: dict[int, list[str]] = {index: [] for index in header.roles}
        for cells in self._records(file):
            if self._row == header.row + 1 and self._are_units(cells):
                continue
            for name, index, values in columns:
                values.append(self._number(name, index, cells[index]))
            for index, texts in markers.items():
                texts.append(sys.intern(cells[index].strip()))
            rows.append(self._row)
            gaps.append(self._gap)
            self._gap = 0
        if not rows and not header.versioned:
            raise self._error("there are no numbers below this header.", header.row)
        arrays = {name: np.asarray(values) for name, _, values in columns}
        return Table(self._path, header, arrays, markers, np.asarray(rows), np.asarray(gaps), self._comments)

    def _lines(self, file: TextIO) -> Iterator[str]:
        spaced, beside = self._header.separator == WHITESPACE, None
        for line in file:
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
        if self._rows and len(self._comments) < _KEPT_COMMENTS:
            self._comments.append((len(self._rows), text.strip()[:1000]))

    def _records(self, file: TextIO) -> Iterator[list[str]]:
        """The rows that are not empty, each with at least a cell a column."""
        separator, width = self._header.separator, len(self._header.titles)
        complete = self._row
        try:
            for cells in csv.reader(
                self._lines(file), delimiter=separator, skipinitialspace=True, strict=True
            ):
                if self._row > complete + 1 and any(
                    _is_data(self._header, line) for cell in cells for line in cell.split("\n")[1:]
                ):
                    raise csv.Error("it takes in the next row")
                complete = self._row
                if "".join(cells).strip().strip("\x1a"):  # old programs end a file with Ctrl-Z
                    yield cells if len(cells) == width else self._fitted(cells, width)
                else:
                    self._gap += 1
        except csv.Error as error:
            raise self._error(
                f"a quotation mark is not closed, or is misplaced ({error}).", complete + 1
            ) from None

    def _fitted(self, cells: list[str], width: int) -> list[str]:
        separator = self._header.separator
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
        texts = {name: cells[index].strip() for name, index in self._header.columns.items()}
        if not texts["x"] or _MISSING.fullmatch(texts["x"]) or not all(map(_TEXT.fullmatch, texts.values())):
            return False
        if texts["x"] != "-" and not any(map(_UNIT.fullmatch, texts.values())):
            if any(
                math.isfinite(number(name, text)) for name, text in texts.items() if text not in ("", "-")
            ):
                return False
            problem = f"{cells!r:.80} was skipped as a row of units. If it is one, put them in brackets."
            warnings.warn(str(self._error(problem)), DislocWarning, stacklevel=2)
        return True

    def _number(self, name: str, index: int, cell: str) -> float:
        value = number(name, cell)
        if not math.isfinite(value) or "_" in cell:
            found = f"{cell.strip()!r:.60}" if cell.strip() else "empty"
            needed = _NEEDED.get(name, "a plain, finite number, such as -0.25")
            title = self._header.titles[index]
            if cell.strip() == title:
                raise self._error(f"{title} is {found}: the header is repeated. Keep one snapshot's rows.")
            raise self._error(f"{title} is {found}. It must be {needed}.")
        mark = "." if "." in cell else "," if "," in cell else None
        if mark and mark not in self._marks:
            self._note_mark(mark, cell.strip())
        return value

    def _note_mark(self, mark: str, cell: str) -> None:
        for other, row in self._marks.values():
            raise self._error(
                f"{cell!r} and {other!r} in row {row} have different decimal marks, so one may separate "
                "thousands. Use either decimal points or decimal commas throughout."
            )
        self._marks[mark] = cell, self._row

    def _error(self, problem: str, row: int | None = None) -> InputError:
        return InputError(f"{self._path}, row {row or self._row}: {problem}")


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
