"""Reads the numbers of a user's table, a row at a time, and remembers which row each came from."""

from __future__ import annotations

import array
import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from disloc import limits
from disloc.errors import InputError
from disloc.initial.header import COMMENT, WHITESPACE, Header, find_header
from disloc.initial.profiles import Vector
from disloc.textfile import open_text

_WORDS = {
    "sign": {"+": 1.0, "plus": 1.0, "positive": 1.0, "-": -1.0, "minus": -1.0, "negative": -1.0},
    "locked": {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": 0.0},
}
_NEEDED = {"sign": "+1 or -1", "locked": "true or false"}
_TRAILING_COMMENT = re.compile(r'\s#\s[^"]*$')
_UNIT = re.compile(r"\[.*\]|\(.*\)|-?|(?!nan|inf)(1/)?[^\W\d][^\d,]*\d?", re.IGNORECASE)
_BREAK_BEFORE_NO_DATA = re.compile(r"\n(?=[ \t,;]*[\n#%])")


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, Vector]
    rows: NDArray[np.int64]
    """The row of the file that each entry came from, counted from 1 as in an editor."""

    def error(self, index: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.path}, row {self.rows[index]}: {problem}")


def read_table(path: Path) -> Table:
    with open_text(path) as file:
        header = find_header(path, file)
        _require_few_rows(path, header, file)
        return _Reader(path, header).read(_below(header, file))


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

    def read(self, file: TextIO) -> Table:
        columns = [(name, index, array.array("d")) for name, index in self._header.columns.items()]
        rows = array.array("q")
        for cells in self._records(file):
            if self._row == self._header.row + 1 and self._are_units(cells):
                continue
            for name, index, values in columns:
                values.append(self._number(name, index, cells[index]))
            rows.append(self._row)
        if not rows:
            raise self._error("there are no numbers below this header.", self._header.row)
        arrays = {name: np.frombuffer(values) for name, _, values in columns}
        return Table(self._path, arrays, np.frombuffer(rows, np.int64))

    def _lines(self, file: TextIO) -> Iterator[str]:
        spaced = self._header.separator == WHITESPACE
        for line in file:
            self._row += 1
            if COMMENT.match(line):
                continue
            if "#" in line:
                line = _TRAILING_COMMENT.sub("", line)
            yield " ".join(line.split()) if spaced else line

    def _records(self, file: TextIO) -> Iterator[list[str]]:
        """The rows that are not empty, each with at least a cell a column."""
        separator, width = self._header.separator, len(self._header.titles)
        complete = self._row
        try:
            for cells in csv.reader(
                self._lines(file), delimiter=separator, skipinitialspace=True, strict=True
            ):
                complete = self._row
                if "".join(cells).strip().strip("\x1a"):  # old programs end a file with Ctrl-Z
                    yield cells if len(cells) == width else self._fitted(cells, width)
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
        return bool(cells[self._header.columns["x"]].strip()) and all(
            _UNIT.fullmatch(cells[index].strip()) for index in self._header.columns.values()
        )

    def _number(self, name: str, index: int, cell: str) -> float:
        try:
            value = float(cell)
        except ValueError:
            value = _unusual_number(name, cell)
        if not math.isfinite(value) or "_" in cell:
            found = f"{cell.strip()!r:.60}" if cell.strip() else "empty"
            needed = _NEEDED.get(name, "a plain, finite number, such as -0.25")
            raise self._error(f"{self._header.titles[index]} is {found}. It must be {needed}.")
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


def _unusual_number(name: str, cell: str) -> float:
    """A number that Python does not read as it stands, or NaN."""
    word = unicodedata.normalize("NFKC", cell).strip().casefold().replace("−", "-").replace("–", "-")
    if word in _WORDS.get(name, ()):
        return _WORDS[name][word]
    try:
        return float(word.replace(",", ".").replace("d", "e"))  # a decimal comma; Fortran's exponent
    except ValueError:
        return math.nan
