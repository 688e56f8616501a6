"""Turns rows of text cells into a table. All text formats share it."""

import array
import math
import re
import sys
from typing import TextIO

import numpy as np

from disloc.base import limits
from disloc.base.errors import InputError
from disloc.initial.files.cells import GROUPED, number
from disloc.initial.files.header import DENSITIES, FURTHER_AXES, Header
from disloc.initial.files.source import Source
from disloc.initial.files.table import Table

_NEEDED = {"sign": "+1 or -1", "locked": "true or false"}
_BREAK_BEFORE_NO_DATA = re.compile(r'\n(?=[^\w\n]*+\n|[ \t,;"]*+[#%!/`])')
_MAY_BE_THOUSANDS = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")
_NEVER_READ = FURTHER_AXES[1:]
_MOST_TURNS = 10  # An unwrapped position is seldom more boxes away than this.
LEFT_OUT = "Printing has left rows out. Save the table with to_csv or to_string."


class Rows:
    def __init__(self, source: Source, header: Header) -> None:
        self.source, self.header = source, header
        self._columns = [(name, index, array.array("d")) for name, index in header.columns.items()]
        self._markers: dict[int, list[str]] = {index: [] for index in header.roles}
        self._rows, self._gaps = array.array("q"), array.array("q")
        self._first_texts: dict[str, str] = {}
        self._first_decimal: tuple[str, str, int] | None = None  # its mark, its cell and its row
        self._mark_may_group = True  # as long as every mark stands as in 7,500
        self._largest_marked_position = 0.0

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, cells: list[str], row: int, gap: int = 0) -> None:
        for name, index, values in self._columns:
            values.append(self._number(name, cells[index], row))
        for index, texts in self._markers.items():
            texts.append(sys.intern(cells[index].strip()))
        self._rows.append(row)
        self._gaps.append(gap)

    def table(self) -> Table:
        columns = {name: np.asarray(values) for name, _, values in self._columns}
        rows, gaps = np.asarray(self._rows), np.asarray(self._gaps)
        table = Table(self.source, self.header, columns, self._markers, rows, gaps)
        if self._first_decimal and self._mark_may_group:
            self._check_thousands(table, *self._first_decimal)
        return table

    def _number(self, name: str, cell: str, row: int) -> float:
        value = number(name, cell)
        if not math.isfinite(value) or "_" in cell:
            if name in FURTHER_AXES:  # On the ring it may be any text, so only show whether that varies.
                return math.nan if self._first_texts.setdefault(name, cell) == cell else math.inf
            raise self._no_number(name, cell.strip(), row)
        mark = "." if "." in cell else "," if "," in cell else ""
        if mark and name not in _NEVER_READ:
            first, other, above = self._first_decimal = self._first_decimal or (mark, cell.strip(), row)
            if mark != first:
                raise self.source.error(
                    f"{cell.strip()!r} and {other!r} in row {above} have different decimal marks, so one may "
                    "separate thousands. Use either decimal points or decimal commas throughout.",
                    row,
                )
            if self._mark_may_group:
                self._mark_may_group = name != "sign" and bool(_MAY_BE_THOUSANDS.fullmatch(cell.strip()))
                if name in ("x", "y"):
                    self._largest_marked_position = max(self._largest_marked_position, abs(value))
        return value

    def _no_number(self, name: str, cell: str, row: int) -> InputError:
        fix = f"It must be {_NEEDED.get(name, 'a plain, finite number, such as -0.25')}."
        if cell in ("..", "..."):
            fix = LEFT_OUT
        elif GROUPED.fullmatch(cell):
            fix = "Save the numbers with no comma, dot or other mark between thousands."
        found = f"{cell!r:.60}" if cell else "empty"
        return self.source.error(f"{self.header.titles[self.header.columns[name]]} is {found}. {fix}", row)

    def _check_thousands(self, table: Table, mark: str, cell: str, row: int) -> None:
        """A number such as 7,500 was read as 7.5, but may mean 7500."""
        problem = (
            f"the {'comma' if mark == ',' else 'dot'} in {cell!r} may be a decimal mark, or may group "
            "thousands. Save the numbers with no mark between thousands, or with a fourth decimal."
        )
        if 0 < 1000 * self._largest_marked_position <= _MOST_TURNS * self.source.length:
            raise self.source.error(problem, row)
        if self._largest_marked_position:
            is_doubtful = mark == "," and self.source.wrap
        else:  # A factor of 1000 in all densities would be harmless, since they are rescaled.
            heights = np.abs([values for name, values in table.columns.items() if name in DENSITIES])
            is_doubtful = heights.size and (mark == "," or np.unique(heights[heights > 0] % 1 > 0).size > 1)
        if is_doubtful:
            self.source.warn(f"{problem} It is read as a decimal mark.", row)


def count_rows(source: Source, file: TextIO) -> int:
    """The rows that are neither blank nor comments. Counting is much faster than parsing too many."""
    rows = skipped = 0
    longest = limits.MAX_ROW_CHARACTERS
    while chunk := file.read(longest // 2) + file.readline(longest + 1):
        chunk = "\n" + chunk.removesuffix("\n") + "\n"
        rows += chunk.count("\n") - 1
        require_short(source, len(chunk) - chunk.rfind("\n", 0, -1) - 2, rows)
        skipped += len(_BREAK_BEFORE_NO_DATA.findall(chunk))
        if skipped > limits.MAX_SKIPPED_ROWS + rows - skipped:
            raise InputError(
                f"{source.path} has more blank rows and comments than the limit of "
                f"{limits.MAX_SKIPPED_ROWS:,}, plus one for each row of numbers. Delete them."
            )
        if rows - skipped > limits.MAX_CELLS + limits.MAX_PREAMBLE_ROWS:
            raise InputError(
                f"{source.path} has more than the limit of {limits.MAX_CELLS:,} rows. Save fewer."
            )
    file.seek(0)
    return rows - skipped


def require_short(source: Source, characters: int, row: int) -> None:
    if characters > limits.MAX_ROW_CHARACTERS:
        problem = f"it is longer than the limit of {limits.MAX_ROW_CHARACTERS:,} characters."
        raise source.error(f"{problem} Give each dislocation, or each x, a row of its own.", row)
