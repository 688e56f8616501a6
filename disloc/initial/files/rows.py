"""Turns rows of text cells into a table. All text formats share it."""

import array
import math
import re
import sys
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from disloc.base import limits
from disloc.initial.files.cells import number
from disloc.initial.files.header import DENSITIES, FURTHER_AXES, Header
from disloc.initial.files.source import NAME_THE_COLUMNS, Source
from disloc.initial.files.table import Marker, Table

TOO_LONG = "it is longer than the limit of {:,} characters. Give each dislocation or x a row of its own."
_NEEDED = {"sign": "+1 or -1", "locked": "true or false"}
_PLAIN_NUMBER = "a plain, finite number, such as -0.25, with no mark between thousands"
_FIT_THE_ROW = "Give one value a column. Do not group thousands, and put semicolons between decimal commas."
_BREAK_BEFORE_NO_DATA = re.compile(r'\n(?=[^\w\n]*+\n|[ \t,;"]*+[#%!/`])')
_MAY_BE_THOUSANDS = re.compile(r"\s*[-+−–]?[1-9]\d{0,2}[.,]\d{3}\s*")
_MOST_TURNS = 10  # An unwrapped position is seldom more boxes away than this.


def tabulate(source: Source, header: Header, records: Iterable[tuple[int, float, list[str]]]) -> Table:
    """A record has its row of the file, the gap above it, and its cells."""
    columns = {name: array.array("d") for name in header.columns}
    markers = {index: Marker(header.titles[index], role, []) for index, role in header.roles.items()}
    rows, gaps, first_texts = array.array("q"), array.array("d"), dict[str, str]()
    marked: dict[str, tuple[int, str]] = {}  # the first row and cell with each decimal mark
    may_group, farthest = True, 0.0  # whether each mark stands as in 7,500, and the largest such position
    for row, gap, cells in records:
        if len(cells) != len(header.titles):
            problem = f"it has {len(cells)} values, for the columns {header.titles!r:.200}."
            raise source.error(f"{problem} {_FIT_THE_ROW} {NAME_THE_COLUMNS}", row)
        for name, index in header.columns.items():
            value = number(name, cell := cells[index])
            if not math.isfinite(value) or "_" in cell:
                if name not in FURTHER_AXES:
                    found = f"{header.titles[index]} is {repr(cell) if cell.strip() else 'empty':.60}"
                    raise source.error(f"{found}. It must be {_NEEDED.get(name, _PLAIN_NUMBER)}.", row)
                # On the ring this may be any text, so only show whether that varies.
                value = math.nan if first_texts.setdefault(name, cell) == cell else math.inf
            elif ("." in cell or "," in cell) and name not in FURTHER_AXES[1:]:
                marked.setdefault("." if "." in cell else ",", (row, cell))
                if may_group := may_group and name != "sign" and bool(_MAY_BE_THOUSANDS.fullmatch(cell)):
                    farthest = max(farthest, abs(value) if name in ("x", "y") else 0)
            columns[name].append(value)
        for index, marker in markers.items():
            marker.cells.append(sys.intern(cells[index].strip()))
        rows.append(row)
        gaps.append(gap)
    if len(marked) > 1:
        (above, other), (row, cell) = marked.values()
        problem = f"{cell!r} and {other!r} in row {above} have different decimal marks"
        raise source.error(f"{problem}, so one may group thousands. Use one mark throughout.", row)
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    table = Table(source, header, arrays, [*markers.values()], np.asarray(rows), np.asarray(gaps))
    if marked and may_group:
        _check_thousands(table, farthest, *marked.popitem()[1])
    return table


def _check_thousands(table: Table, farthest: float, row: int, cell: str) -> None:
    """A number such as 7,500 was read as 7.5, but may mean 7500."""
    problem = f"the mark in {cell!r} may group thousands. Save the numbers without, or with a fourth decimal."
    if 0 < 1000 * farthest <= _MOST_TURNS * table.source.length:
        raise table.source.error(problem, row)
    # A factor of 1000 in all densities would be harmless, since they are rescaled.
    heights = np.abs([values for name, values in table.columns.items() if name in DENSITIES])
    in_densities = heights.size and ("," in cell or np.unique(heights[heights > 0] % 1 > 0).size > 1)
    if ("," in cell and table.source.wrap) if farthest else in_densities:
        table.source.warn(f"{problem} It is read as a decimal mark.", row)


def count_rows(source: Source, file: TextIO) -> int:
    """The rows that are neither blank nor comments. Counting is much faster than parsing too many."""
    rows = skipped = 0
    longest = limits.MAX_ROW_CHARACTERS
    while chunk := file.read(longest // 2) + file.readline(longest + 1):
        chunk = "\n" + chunk.removesuffix("\n") + "\n"
        rows += chunk.count("\n") - 1
        skipped += len(_BREAK_BEFORE_NO_DATA.findall(chunk))
        if len(chunk) - chunk.rfind("\n", 0, -1) - 2 > longest:
            raise source.error(TOO_LONG.format(longest), rows)
        if skipped > limits.MAX_SKIPPED_ROWS + rows - skipped:
            limit = f"the limit of {limits.MAX_SKIPPED_ROWS:,}, plus one for each row of numbers"
            raise source.error(f"it has more blank rows and comments than {limit}. Delete them.")
        source.require_few_rows(rows - skipped - limits.MAX_PREAMBLE_ROWS, limits.MAX_CELLS)
    file.seek(0)
    return rows - skipped
