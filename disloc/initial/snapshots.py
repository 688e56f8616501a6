"""Keeps a table of several snapshots from being read as one state."""

import itertools
import re
from typing import TypeAlias

import numpy as np

from disloc.initial.header import TIME_WORD, words
from disloc.initial.profiles import Vector
from disloc.initial.table import Table, number

_Evidence: TypeAlias = tuple[int, str] | None
"""The entry at which a second snapshot seems to start, and what shows it."""

_ONE_STATE = "Keep one snapshot's rows."
# As in "# Frame 2" and "# state at t [s] = 0.1".
_STAMP = re.compile(
    rf"^\W*(?:{TIME_WORD.pattern})\W*\d|\b(?:{TIME_WORD.pattern})\s*(?:[\[(]\w+[])]\s*)?[=:]\s*[-+.]?\d", re.I
)


def require_one_snapshot(table: Table) -> None:
    """Refuses what shows several snapshots, and warns of what only suggests them."""
    doubt = None
    for index, cells in table.markers.items():
        role, title = table.header.roles[index], table.header.titles[index]
        find = _repeated_id if role in ("id", "index") else _second_time
        if found := find(table, title, cells, role):
            if role in ("time", "id"):
                raise table.error(found[0], f"{found[1]} {_ONE_STATE} If they are one, rename that column.")
            doubt = doubt or found
    if doubt := _blocks(table) or doubt:
        advice = "All rows are read as one state. If they are several snapshots, keep one."
        table.warn(doubt[0], f"{doubt[1]} {advice}")


def _second_time(table: Table, title: str, cells: list[str], role: str) -> _Evidence:
    spellings = {cell: _value(cell) for cell in dict.fromkeys(cells) if cell}
    values = list(dict.fromkeys(spellings.values()))
    # Where every row differs, the column may number the cells or describe each dislocation.
    is_surely_time = role == "time" and ("sign" in table.columns or {"t", "time"}.intersection(words(title)))
    if len(values) < 2 or (len(values) == len(cells) and not is_surely_time):
        return None
    first, second = (next(cell for cell in spellings if spellings[cell] == value) for value in values[:2])
    row = table.rows[cells.index(first)]
    return cells.index(second), f"{title} = {second:.40}, but row {row} has {title} = {first:.40}."


def _value(cell: str) -> float | str:
    return value if np.isfinite(value := number("t", cell)) else cell


def _repeated_id(table: Table, title: str, cells: list[str], role: str) -> _Evidence:
    signs = table.columns["sign"]
    if len(set(cells)) == 1 and (role == "index" or signs.min() < signs.max()):
        return None  # a label of the whole table
    # Each sign may have a numbering of its own.
    seen: dict[tuple[str, float], int] = {}
    for entry, key in enumerate(zip(cells, signs.tolist(), strict=True)):
        if key[0] and (first := seen.setdefault(key, entry)) != entry:
            return entry, f"{title or 'the index'} {key[0]:.40} is in row {table.rows[first]} too."
    return None


def _blocks(table: Table) -> _Evidence:
    """Judges the blocks that blank lines and comments make, and returns what stays in doubt."""
    x, signs = table.columns["x"], table.columns.get("sign")
    for entry, comment in table.comments:
        is_header = signs is not None and table.header.is_repeated_in(comment)
        if entry < x.size and (is_header or _STAMP.search(comment)):
            problem = f"the comment {comment!r:.60} starts another snapshot."
            if signs is not None and _separates_the_signs(signs, entry):
                return entry, problem.replace("starts", "may start")
            raise table.error(entry, f"{problem} {_ONE_STATE} If they are one, delete the comment.")
    # What stands between every two rows is mere spacing.
    gaps = np.asarray(table.gaps)[1:]
    starts = np.flatnonzero(gaps > gaps.min()) + 1 if gaps.size else gaps
    blocks = np.split(x, starts)
    if signs is None:
        alike = all(block.size > 1 and np.unique(np.sign(np.diff(block))).size == 1 for block in blocks)
    elif starts.size == 1 and _separates_the_signs(signs, starts[0]):
        return None
    else:  # the net charge is conserved
        alike = len({block.sum() for block in np.split(signs, starts)}) == 1
    if starts.size and _overlap(blocks):
        problem = "a blank line or a comment parts this row from a block that covers the same positions."
        if alike:
            raise table.error(starts[0], f"{problem} {_ONE_STATE} If they are one, delete what parts them.")
        return starts[0], problem
    if signs is None:
        return _second_sweep(x)
    if starts.size and len({block.tobytes() for block in np.split(signs, starts)}) == 1:
        return starts[0], "a blank line or a comment parts this row from a block with the same signs."
    return None


def _separates_the_signs(signs: Vector, entry: int) -> bool:
    return bool((signs[:entry] == signs[0]).all() and (signs[entry:] == -signs[0]).all())


def _overlap(blocks: list[Vector]) -> bool:
    spans = sorted((block.min(), block.max()) for block in blocks)
    return any(later[0] < earlier[1] for earlier, later in itertools.pairwise(spans))


def _second_sweep(x: Vector) -> _Evidence:
    """Densities on different grids, with nothing between them."""
    starts = np.flatnonzero(np.diff(x) < 0) + 1
    firsts, lasts = np.append(0, starts), np.append(starts, x.size) - 1
    if starts.size and (lasts - firsts >= 2).all() and (x[lasts] - x[firsts] > 0.5).all():
        return starts[0], "x starts a second time round the ring."
    return None
