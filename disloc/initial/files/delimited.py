"""Reads delimited text: a row for each dislocation or point, with a separator between its cells."""

import csv
import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator

from disloc.base import limits
from disloc.base.textfile import open_text
from disloc.initial.files import preamble
from disloc.initial.files.cells import COMMENT, MISSING, WHITESPACE, is_number, titles_in
from disloc.initial.files.header import FURTHER_AXES, LENGTH, TIME_WORD, Header, unit_in
from disloc.initial.files.rows import TOO_LONG, count_rows, tabulate
from disloc.initial.files.source import Source
from disloc.initial.files.table import Table

_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_TEXT = re.compile(r"\[.*\]|\(.*\)|-?|(?!nan|inf)(1/)?[^\W\d][^\d,]*\d?", re.I)
_UNIT = re.compile(
    rf"\[.*\]|\(.*\)|(1/)?({LENGTH}|km|l)\W*\d?|a\.? ?u\.?|arb.*|.*\bunits?\b.*|(dimension|unit)less", re.I
)
# As in "# Frame 2" and "# state at t [s] = 0.1".
_TIME_IN_A_COMMENT = re.compile(
    rf"^\W*(?:{TIME_WORD.pattern})\W*\d|\b(?:{TIME_WORD.pattern})\s*(?:[\[(]\w+[])]\s*)?[=:]\s*[-+.]?\d", re.I
)
_STARTS_WITH_NUMBERS = re.compile(r'[\s"]*+[-+.\d]++[^\n]')


def read(source: Source) -> Table:
    with open_text(source.path) as file:
        rows = count_rows(source, file)
        header, above = preamble.find_header(source, file)
        source.require_few_rows(rows - len(above), header.most_rows(source))
        file.seek(0)
        reader = _Reader(source, header, above)
        table = tabulate(source, header, reader.records(itertools.islice(file, header.row, None)))
    table.counts = reader.counts
    # A saved state with no dislocation left has no rows, and all its settings in the titles.
    if not table.rows.size and not ("sign" in header.columns and "clock" in header.stated):
        raise source.error("there are no numbers below this header.", header.row)
    if math.isinf(reader.gap) and (source.snapshot or 0) < 0:
        source.warn("no rows follow its last time or header, so that is not counted as a snapshot.")
    return table


class _Reader:
    """Goes through the lines below the header, and notes what stands between the rows of numbers."""

    def __init__(self, source: Source, header: Header, above: preamble.Lines) -> None:
        self.source, self.header, self.counts = source, header, dict[int, int]()
        self.gap = 0.0  # since the last row of numbers, as in `Table.gaps`
        self._above = above  # the lines since then that are neither blank nor comments
        self._row, self._has_data = header.row, False
        self._is_data = functools.partial(preamble.is_data, source, header)
        self._record: list[str] = []  # the lines of the current row, which quotes may continue
        self._preamble = [preamble.outline(line) for _, line in above]
        self._rest_of_preamble: list[str] = []  # what is still to come, while the preamble is repeated

    def records(self, lines: Iterable[str]) -> Iterator[tuple[int, float, list[str]]]:
        lines, width, separator = self._lines_of_data(lines), len(self.header.titles), self.header.separator
        try:
            for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
                if len(self._record) > 1 and any(map(self._is_data, "".join(cells).split("\n")[1:])):
                    raise csv.Error("it takes in the next row")
                if not "".join(cells).strip().strip("\x1a"):  # Old programs end a file with Ctrl-Z.
                    self.gap += 1
                elif self._is_row(cells := cells if len(cells) == width else self._fitted(cells, width)):
                    if self._above:
                        self.counts |= preamble.counts_in(self._above)
                    yield self._row, self.gap, cells
                    self.gap, self._above, self._has_data = 0, [], True
                self._record = []
        except csv.Error as error:
            problem = f"a quotation mark is not closed, or is misplaced ({error})."
            raise self.source.error(problem, self._row + 1 - len(self._record)) from None

    def _lines_of_data(self, lines: Iterable[str]) -> Iterator[str]:
        last_comment, size = None, 0
        for line in lines:
            self._row += 1
            if (line == "\n" and not self._record) or COMMENT.match(line):
                self.gap += math.inf if self._is_heading(line) else 1
            elif not self._record and self._repeats_preamble(line):
                self._above.append((self._row, line))
            else:
                if "#" in line and (trailing := _TRAILING_COMMENT.search(line, line.rfind('"') + 1)):
                    line, comment = line[: trailing.start()], trailing[0].strip()
                    if last_comment not in (None, comment) and self._is_heading(comment):
                        self.gap = math.inf
                    last_comment = comment
                size = len(line.rstrip("\n")) + (size if self._record else 0)
                if size > limits.MAX_ROW_CHARACTERS:
                    raise self.source.error(TOO_LONG.format(limits.MAX_ROW_CHARACTERS), self._row)
                self._record.append(line)
                yield " ".join(line.split()) if self.header.separator == WHITESPACE else line

    def _is_heading(self, comment: str) -> bool:
        """A comment starts a snapshot if it gives a time, or repeats the header of dislocations."""
        if not (text := comment.strip()[:1000]) or math.isinf(self.gap):
            return False
        columns = self.header.columns
        may_be_header = "sign" in columns and ("sign" in text.lower() or "y" in columns)
        titles = titles_in(text)[0] if may_be_header else []
        return 0 < len(titles) <= len(self.header.titles) + 1 or bool(_TIME_IN_A_COMMENT.search(text))

    def _repeats_preamble(self, line: str) -> bool:
        """Whether this is a time, or one of the lines that stand above the first snapshot, once again."""
        if self._rest_of_preamble:
            if preamble.outline(line) == self._rest_of_preamble.pop(0) and not self._is_data(line):
                return True
            self._rest_of_preamble.clear()
        if _STARTS_WITH_NUMBERS.match(line):
            return False
        is_repeated = (outline := preamble.outline(line)) in self._preamble and any(map(str.isalpha, outline))
        if not (is_repeated or preamble.BARE_TIME.fullmatch(line)):
            return False
        if not self._has_data:
            return self._row <= self.header.row + 2
        if self.source.snapshot is None:
            raise self.source.another_snapshot(self._row)
        if is_repeated:
            self._rest_of_preamble = self._preamble[self._preamble.index(outline) + 1 :]
        self.gap = math.inf
        return True

    def _fitted(self, cells: list[str], width: int) -> list[str]:
        if self.header.separator == "\t" and len(aligned := " ".join(cells).split()) == width:
            return aligned
        while not cells[-1].strip():
            cells.pop()
        # Without a visible separator, there is no telling which cell of a short row is missing.
        return cells if self.header.separator == WHITESPACE else cells + [""] * (width - len(cells))

    def _is_row(self, cells: list[str]) -> bool:
        """It is not if it gives the units below the header, which are then noted."""
        header = self.header
        if cells[0] in ("..", "..."):
            raise self.source.error("printing has left rows out. Save with to_csv or to_string.", self._row)
        if header.titles[0] == preamble.ROW_NAME and not cells[0].isdigit() and is_number(cells[0]):
            raise self.source.error("it has one value more than the header. Name every column.", self._row)
        if self._row > header.row + 1 or len(cells) != len(header.titles):
            return True
        texts = {name: cells[i].strip() for name, i in header.columns.items() if name not in FURTHER_AXES}
        if not texts["x"] or MISSING.fullmatch(texts["x"]) or not all(map(_TEXT.fullmatch, texts.values())):
            return True
        # Text that is not plainly a unit may be a damaged row of data, so it is not skipped in silence.
        if texts["x"] != "-" and not any(map(_UNIT.fullmatch, texts.values())):
            if any(is_number(text, name) for name, text in texts.items() if text not in ("", "-")):
                return True
            problem = f"{cells!r:.80} was skipped as a row of units. If it is one, put them in brackets."
            self.source.warn(problem, self._row)
        header.units = {name: header.units[name] or unit_in(cells[i]) for name, i in header.columns.items()}
        self._preamble.append(preamble.outline(self._record[-1]))
        return False
