"""Reads delimited text: a row for each dislocation or point, with a separator between its cells."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator

from disloc.base import limits
from disloc.base.textfile import open_text
from disloc.initial.files import preamble
from disloc.initial.files.cells import (
    COMMENT,
    MISSING,
    SEARCHED_CHARACTERS,
    WHITESPACE,
    is_number,
    number,
    titles_in,
)
from disloc.initial.files.counts import counts_in
from disloc.initial.files.header import FURTHER_AXES, TIME_WORD, Header, unit_in
from disloc.initial.files.rows import LEFT_OUT, Rows, count_rows, require_short
from disloc.initial.files.source import NAME_THE_COLUMNS, Source
from disloc.initial.files.table import Table, require_few_rows

_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_TEXT = re.compile(r"\[.*\]|\(.*\)|-?|(?!nan|inf)(1/)?[^\W\d][^\d,]*\d?", re.IGNORECASE)
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|(1/)?([kcmµμunp]?m|å|l|b|(micro|nano)?met(er|re)s?|microns?)\W*\d?|a\.? ?u\.?|arb.*"
    r"|.*\bunits?\b.*|(dimension|unit)less",
    re.IGNORECASE,
)
_OF_A_DISLOCATION = {"x", "y", "sign", "locked", "id", "site", "site_x", "site_y"}
# As in "# Frame 2" and "# state at t [s] = 0.1".
_TIME_IN_A_COMMENT = re.compile(
    rf"^\W*(?:{TIME_WORD.pattern})\W*\d|\b(?:{TIME_WORD.pattern})\s*(?:[\[(]\w+[])]\s*)?[=:]\s*[-+.]?\d", re.I
)
_STARTS_WITH_NUMBERS = re.compile(r'[\s"]*+[-+.\d]++[^\n]')


def read(source: Source) -> Table:
    with open_text(source.path) as file:
        rows = count_rows(source, file)
        header, above = preamble.find_header(source, file)
        require_few_rows(source, header, rows - len(above))
        file.seek(0)
        return _Reader(source, header, above).table(itertools.islice(file, header.row, None))


class _Reader:
    """Goes through the lines below the header, and notes what stands between the rows of numbers."""

    def __init__(self, source: Source, header: Header, above: preamble.Lines) -> None:
        self.source, self.header, self._rows = source, header, Rows(source, header)
        self._row, self._line = header.row, ""
        self._gap = 0  # blank lines and comments since the last row of numbers
        self._above = above  # the other lines since then
        self._stamps: dict[int, str] = {}
        self._preamble = [preamble.outline(line) for _, line in above]
        self._snapshot_starts = {outline for outline in self._preamble if re.search(r"[^\W\d_]", outline)}
        self._rest_of_preamble: list[str] = []  # what is still to come, while the preamble is repeated
        self._record_size = 0  # characters of a row that quotes continue over several lines

    def table(self, lines: Iterable[str]) -> Table:
        counts, has_row_names = {}, self.header.titles[0] == preamble.ROW_NAME
        for cells in self._records(lines):
            if self._row == self.header.row + 1 and self._are_units(cells):
                self._snapshot_starts.add(preamble.outline(self._line))
                for name, unit in self.header.units.items():
                    self.header.units[name] = unit or unit_in(cells[self.header.columns[name]])
                continue
            if has_row_names and not cells[0].isdigit() and is_number(cells[0]):
                problem = "it has one value more than the header has columns. Name every column."
                raise self.source.error(problem, self._row)
            if self._above and (found := counts_in(self._above)):
                counts[len(self._rows)] = found
            self._rows.add(cells, self._row, self._gap)
            self._gap, self._above = 0, []
        # A saved state with no dislocation left has no rows, and all its settings in the titles.
        if not self._rows and not (self.header.versioned and self.header.columns.keys() <= _OF_A_DISLOCATION):
            raise self.source.error("there are no numbers below this header.", self.header.row)
        table = self._rows.table()
        table.stamps, table.counts = self._stamps, counts
        return table

    def _records(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """The rows that are not empty, each with a cell for each column."""
        width, complete, lines = len(self.header.titles), self._row, self._lines_of_data(lines)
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
            raise self.source.error(problem, complete + 1) from None

    def _lines_of_data(self, lines: Iterable[str]) -> Iterator[str]:
        last_comment = None
        for line in lines:
            self._row += 1
            if (line == "\n" and not self._record_size) or COMMENT.match(line):
                self._gap += 1
                self._note_comment(line)
            elif (self._rest_of_preamble and self._continues_preamble(line)) or self._starts_snapshot(line):
                self._above.append((self._row, line))
            else:
                if "#" in line and (trailing := _TRAILING_COMMENT.search(line, line.rfind('"') + 1)):
                    line = line[: trailing.start()]
                    if last_comment not in (None, comment := trailing[0].strip()):
                        self._note_comment(comment)
                    last_comment = comment
                self._line = line
                self._record_size += len(line.rstrip("\n"))
                if self._record_size > limits.MAX_ROW_CHARACTERS:
                    require_short(self.source, self._record_size, self._row)
                yield " ".join(line.split()) if self.header.separator == WHITESPACE else line

    def _is_data(self, line: str) -> bool:
        return preamble.is_data(self.source, self.header, line)

    def _note_comment(self, line: str) -> None:
        """A comment starts a snapshot if it gives a time, or repeats the header of dislocations."""
        if (text := line.strip()[:1000]) and self._rows and len(self._rows) not in self._stamps:
            columns = self.header.columns
            may_be_header = "sign" in columns and ("sign" in text.lower() or "y" in columns)
            titles = titles_in(text)[0] if may_be_header else []
            if 0 < len(titles) <= len(self.header.titles) + 1 or _TIME_IN_A_COMMENT.search(text):
                self._stamps[len(self._rows)] = text

    def _continues_preamble(self, line: str) -> bool:
        if preamble.outline(line) == self._rest_of_preamble.pop(0) and not self._is_data(line):
            return True
        self._rest_of_preamble.clear()
        return False

    def _starts_snapshot(self, line: str) -> bool:
        """Whether this is a time, or one of the rows that stand above the first snapshot, once again."""
        if self._record_size or _STARTS_WITH_NUMBERS.match(line):
            return False
        text, outline = line.strip()[:SEARCHED_CHARACTERS], preamble.outline(line)
        if not (preamble.BARE_TIME.fullmatch(text) or outline in self._snapshot_starts):
            return False
        if self._rows:
            if self.source.snapshot is None:
                problem = f"another snapshot starts here, with {text!r:.60}. {self.source.picking_advice()}"
                raise self.source.error(problem, self._row)
            self._stamps[len(self._rows)] = text
            if outline in self._preamble:
                self._rest_of_preamble = self._preamble[self._preamble.index(outline) + 1 :]
        return bool(self._rows) or self._row <= self.header.row + 2

    def _fitted(self, cells: list[str], width: int) -> list[str]:
        separator = self.header.separator
        if separator == "\t" and len(aligned := " ".join(cells).split()) == width:
            return aligned
        while not cells[-1].strip():
            cells.pop()
        # Without a visible separator, there is no telling which cell of a short row is missing.
        if len(cells) > width or (len(cells) < width and separator == WHITESPACE):
            fix = f"Give each row one value a column, and do not group thousands. {NAME_THE_COLUMNS}"
            if separator == ",":
                fix = f"If the numbers have decimal commas, separate the columns by semicolons. {fix}"
            problem = f"it has {len(cells)} values, but the header has {width} columns."
            fix = LEFT_OUT if cells[0] in ("..", "...") else fix
            raise self.source.error(f"{problem} {fix}", self._row)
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
            self.source.warn(problem, self._row)
        return True
