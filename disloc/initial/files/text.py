"""Reads a table from a text file, a row at a time."""

import array
import csv
import itertools
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import TextIO

import numpy as np

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError
from disloc.base.textfile import open_text
from disloc.initial.files.cells import (
    COMMENT,
    MISSING,
    SEARCHED_CHARACTERS,
    WHITESPACE,
    is_number,
    number,
    split_cells,
)
from disloc.initial.files.counts import counts_in
from disloc.initial.files.guesses import naming_advice
from disloc.initial.files.header import FURTHER_AXES, TIME_WORD, length_unit
from disloc.initial.files.preamble import ROW_NAME, find_header, titles_in
from disloc.initial.files.source import Source
from disloc.initial.files.table import Table, picking_advice, require_few_rows

_NEEDED = {"sign": "+1 or -1", "locked": "true or false"}
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_TEXT = re.compile(r"\[.*\]|\(.*\)|-?|(?!nan|inf)(1/)?[^\W\d][^\d,]*\d?", re.IGNORECASE)
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|(1/)?([kcmµμunp]?m|å|l|b|(micro|nano)?met(er|re)s?|microns?)\W*\d?|a\.? ?u\.?|arb.*"
    r"|.*\bunits?\b.*|(dimension|unit)less",
    re.IGNORECASE,
)
_OF_A_DISLOCATION = {"x", "y", "sign", "locked", "id", "site", "site_x", "site_y"}
_BREAK_BEFORE_NO_DATA = re.compile(r'\n(?=[^\w\n]*+\n|[ \t,;"]*+[#%!/`])')
# As in "# Frame 2" and "# state at t [s] = 0.1".
_STAMP = re.compile(
    rf"^\W*(?:{TIME_WORD.pattern})\W*\d|\b(?:{TIME_WORD.pattern})\s*(?:[\[(]\w+[])]\s*)?[=:]\s*[-+.]?\d", re.I
)
_BARE_STAMP = re.compile(rf"(?:{TIME_WORD.pattern})[ =:]+[-+.\de]+ ?[^\W\d]*", re.I)
_NUMBER = re.compile(r"(?<![\w.])[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?")
_STARTS_WITH_NUMBERS = re.compile(r'[\s"]*+[-+.\d]++[^\n]')


def read_text_table(source: Source) -> Table:
    with open_text(source.path) as file:
        return _Reader(source, file).table()


def _outline(line: str) -> str:
    """What stays the same when a title, a header or a count is written again for the next snapshot."""
    text = " ".join(line[:SEARCHED_CHARACTERS].casefold().split())
    return "count" if text.isdigit() else _NUMBER.sub("0", text)


class _Reader:
    def __init__(self, source: Source, file: TextIO) -> None:
        self.source, self._row, self._gap = source, 0, 0
        self._rows, self._stamps = array.array("q"), dict[int, str]()
        self._first_decimal: tuple[str, str, int] | None = None  # its mark, its cell and its row
        self._record_size, self._first_texts = 0, dict[str, str]()
        self.header = find_header(source, self._short_lines(file))
        file.seek(0)
        above = [line[:SEARCHED_CHARACTERS] for line in itertools.islice(file, self.header.row)]
        self._require_no_data(above[:-1])
        # The lines since the last row of numbers, but for comments.
        self._above = [each for each in enumerate(above, 1) if each[1].strip() and not COMMENT.match(each[1])]
        outlines = [_outline(line) for _, line in self._above]
        self._outlines = {outline for outline in outlines if re.search(r"[^\W\d_]", outline)}
        self._preamble, self._rest = outlines, list[str]()  # the rest of a preamble that is being repeated
        self._require_few_short_rows(file)
        file.seek(0)
        self._row, self._lines = self.header.row, itertools.islice(file, self.header.row, None)

    def _short_lines(self, file: TextIO) -> Iterator[str]:
        for row, line in enumerate(iter(lambda: file.readline(limits.MAX_ROW_CHARACTERS + 1), ""), start=1):
            self._require_short(len(line.rstrip("\n")), row)
            yield line

    def _require_short(self, characters: int, row: int) -> None:
        if characters > limits.MAX_ROW_CHARACTERS:
            problem = f"it is longer than the limit of {limits.MAX_ROW_CHARACTERS:,} characters."
            raise self._error(f"{problem} Give each dislocation, or each x, a row of its own.", row)

    def _require_no_data(self, lines: Iterable[str]) -> None:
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
        on_ring = self.source.wrap or abs(row["x"]) <= self.source.length
        fits = all(map(math.isfinite, row.values())) and on_ring and abs(row.get("sign", 1)) == 1
        return fits and not COMMENT.match(line)

    def _require_few_short_rows(self, file: TextIO) -> None:
        """Counts by the chunk, since parsing a file that is too long would take many seconds."""
        rows = skipped = 0
        longest = limits.MAX_ROW_CHARACTERS
        while chunk := file.read(longest // 2) + file.readline(longest + 1):
            chunk = "\n" + chunk.removesuffix("\n") + "\n"
            rows += chunk.count("\n") - 1
            self._require_short(len(chunk) - chunk.rfind("\n", 0, -1) - 2, self.header.row + rows)
            skipped += len(_BREAK_BEFORE_NO_DATA.findall(chunk))
            require_few_rows(self.source, self.header, rows - skipped)
            if skipped > limits.MAX_SKIPPED_ROWS + rows - skipped:
                raise InputError(
                    f"{self.source.path} has more blank rows and comments than the limit of "
                    f"{limits.MAX_SKIPPED_ROWS:,}, plus one for each row of numbers. Delete them."
                )

    def table(self) -> Table:
        columns = [(name, index, array.array("d")) for name, index in self.header.columns.items()]
        markers: dict[int, list[str]] = {index: [] for index in self.header.roles}
        gaps, named = array.array("q"), self.header.titles[0] == ROW_NAME
        counts = {}
        for cells in self._records(self._lines):
            if self._row == self.header.row + 1 and self._are_units(cells):
                self._outlines.add(_outline(self._line))
                for name, unit in self.header.units.items():
                    self.header.units[name] = unit or length_unit(cells[self.header.columns[name]])
                continue
            if named and not cells[0].isdigit() and is_number(cells[0]):
                raise self._error("it has one value more than the header has columns. Name every column.")
            for name, index, values in columns:
                values.append(self._number(name, index, cells[index]))
            for index, texts in markers.items():
                texts.append(sys.intern(cells[index].strip()))
            if self._above:
                if found := counts_in(self._above):
                    counts[len(self._rows)] = found
                self._above = []
            self._rows.append(self._row)
            gaps.append(self._gap)
            self._gap = 0
        # A saved state with no dislocation left has no rows, and all its settings in the titles.
        may_be_empty = self.header.versioned and self.header.columns.keys() <= _OF_A_DISLOCATION
        if not self._rows and not may_be_empty:
            raise self._error("there are no numbers below this header.", self.header.row)
        numbers = {name: np.asarray(values) for name, _, values in columns}
        rows = np.asarray(self._rows)
        return Table(self.source, self.header, numbers, markers, rows, np.asarray(gaps), self._stamps, counts)

    def _without_comments(self, lines: Iterable[str]) -> Iterator[str]:
        spaced, beside = self.header.separator == WHITESPACE, None
        for line in lines:
            self._row += 1
            if line == "\n" and not self._record_size:
                self._gap += 1
                continue
            if COMMENT.match(line):
                self._gap += 1
                self._note_comment(line)
                continue
            if self._rest and _outline(line) == self._rest.pop(0) and not self._is_data(line):
                self._above.append((self._row, line))
                continue
            self._rest.clear()
            if not (self._record_size or _STARTS_WITH_NUMBERS.match(line)) and self._starts_snapshot(line):
                self._above.append((self._row, line))
                continue
            if "#" in line and (trailing := _TRAILING_COMMENT.search(line, line.rfind('"') + 1)):
                line = line[: trailing.start()]
                if beside not in (None, comment := trailing[0].strip()):
                    self._note_comment(comment)
                beside = comment
            self._line = line
            self._record_size += len(line.rstrip("\n"))  # quotes can join lines
            if self._record_size > limits.MAX_ROW_CHARACTERS:
                self._require_short(self._record_size, self._row)
            yield " ".join(line.split()) if spaced else line

    def _note_comment(self, text: str) -> None:
        if self._rows and len(self._rows) not in self._stamps:
            text = text.strip()[:1000]
            may_be_header = "sign" in self.header.columns and (
                "sign" in text.lower() or "y" in self.header.columns
            )
            titles = titles_in(text)[0] if may_be_header else []
            if 0 < len(titles) <= len(self.header.titles) + 1 or _STAMP.search(text):
                self._stamps[len(self._rows)] = text

    def _starts_snapshot(self, line: str) -> bool:
        """Whether this is a time, or one of the rows that stand above the first snapshot, once again."""
        text = line.strip()[:SEARCHED_CHARACTERS]
        if not text or not (_BARE_STAMP.fullmatch(text) or _outline(text) in self._outlines):
            return False
        if self._rows:
            if self.source.snapshot is None:
                x, cells = self.header.columns["x"], split_cells(line, self.header.separator)
                found = f"{self.header.titles[x]} is {cells[x] if x < len(cells) else text!r:.60}"
                raise self._error(f"{found}: another snapshot starts here. {picking_advice(self.source)}")
            self._stamps[len(self._rows)] = text
            if _outline(text) in self._preamble:
                self._rest = self._preamble[self._preamble.index(_outline(text)) + 1 :]
        return bool(self._rows) or self._row <= self.header.row + 2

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
                complete, self._record_size = self._row, 0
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
            if cells[0] in ("..", "..."):
                fix = "Printing has left rows out. Save the table with to_csv or to_string."
            elif not self._rows and separator != "," and all(map(is_number, cells)):
                sample = [[number("", cell) for cell in cells]]
                fix += " " + naming_advice(self.source, sample, self.header.titles)
            elif separator == ",":
                fix = "If the numbers have decimal commas, separate the columns by semicolons."
            raise self._error(f"it has {len(cells)} values, but the header has {width} columns. {fix}")
        return cells + [""] * (width - len(cells))

    def _are_units(self, cells: list[str]) -> bool:
        """Text that is not plainly a unit may be a damaged row of data, so it is not skipped in silence."""
        read = self.header.columns.items()
        texts = {name: cells[index].strip() for name, index in read if name not in FURTHER_AXES}
        if not texts["x"] or MISSING.fullmatch(texts["x"]) or not all(map(_TEXT.fullmatch, texts.values())):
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
            if name in FURTHER_AXES:  # on the ring it may be any text, so just show whether that varies
                return math.nan if self._first_texts.setdefault(name, cell) == cell else math.inf
            found = f"{cell.strip()!r:.60}" if cell.strip() else "empty"
            needed = _NEEDED.get(name, "a plain, finite number, such as -0.25")
            title = self.header.titles[index]
            if cell.strip() in ("..", "..."):
                needed = "a number, but printing has left rows out. Save the table with to_csv or to_string"
            raise self._error(f"{title} is {found}. It must be {needed}.")
        if name in FURTHER_AXES[1:]:  # never read
            return value
        if mark := "." if "." in cell else "," if "," in cell else None:
            first, other, row = self._first_decimal = self._first_decimal or (mark, cell.strip(), self._row)
            if mark != first:
                raise self._error(
                    f"{cell.strip()!r} and {other!r} in row {row} have different decimal marks, so one may "
                    "separate thousands. Use either decimal points or decimal commas throughout."
                )
        return value

    def _error(self, problem: str, row: int | None = None) -> InputError:
        return InputError(f"{self.source.path}, row {row or self._row}: {problem}")
