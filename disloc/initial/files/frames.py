"""For formats that write each snapshot as a frame, with its own count, box and names of columns."""

import collections
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from disloc.base.errors import InputError
from disloc.base.textfile import open_text
from disloc.initial.files.cells import COMMENT, number
from disloc.initial.files.header import Header, column_names, renamed
from disloc.initial.files.rows import Rows, count_rows
from disloc.initial.files.source import Source
from disloc.initial.files.table import Box, Table
from disloc.initial.files.untitled import LIKE_A_SIGN
from disloc.state import Vector

NumberedLines: TypeAlias = Iterator[tuple[int, str]]
_COORDINATE = re.compile(r"(?:spare )?([xyz])(s?)u?")


@dataclass
class Frame:
    row: int
    titles: list[str] = field(default_factory=list)
    counts: dict[int, int] = field(default_factory=dict)
    """The number of rows that the frame states, by the row that states it."""
    box: Box | None = None
    lines: list[tuple[int, str]] = field(default_factory=list)


def read_frame(source: Source, split: Callable[[Source, NumberedLines], Iterator[Frame]]) -> Table:
    """The frame that the option `snapshot` picks. Only its numbers are parsed."""
    with open_text(source.path) as file:
        count_rows(source, file)
        frame = _pick(source, split(source, enumerate(file, start=1)))
    lines = [(row, line.partition(" #")[0].split()) for row, line in frame.lines]
    header = Header(_titles(source, frame, [cells for _, cells in lines]), frame.row, lists_particles=True)
    if not header.layouts and "x" in header.names:
        problem = f"no column among {header.titles!r:.200} gives the signs, and a type or species is no sign."
        fix = "Save a charge q of +1 or -1. If a column holds that, name it sign in the option columns."
        raise source.error(f"{problem} {fix}", frame.row)
    header.require_one_meaning(source, f", row {frame.row}")
    rows = Rows(source, header)
    for row, cells in lines:
        if len(cells) != len(header.titles):
            problem = f"it has {len(cells)} values, for the columns {header.titles!r:.200}."
            raise source.error(f"{problem} If the file is a plain table, add format=text.", row)
        rows.add(cells, row)
    table = rows.table()
    table.is_one_frame, table.counts = True, {0: frame.counts} if frame.counts else {}
    # The file's own title says which axis a column holds and whether it is scaled, whatever its new name.
    titles = frame.titles if len(frame.titles) == len(header.titles) else header.titles
    own = {name: _COORDINATE.fullmatch(titles[header.columns[name]]) for name in table.axes}
    table.scaled = {name for name, found in own.items() if found and found[2]}
    taken = {name: found[1] for name, found in own.items() if found}
    free = (axis for axis in "xyzx" if axis not in taken.values())
    axes = ["xyz".index(taken.get(name) or next(free)) for name in "xyz"]
    table.box = frame.box and frame.box.along(axes)
    for index, title in enumerate(titles):
        if title.startswith("move_mask") and any(not number("locked", cells[index]) for _, cells in lines):
            source.warn("move_mask is ignored, so all dislocations move. To fix some, save a column locked.")
            break
    return table


def is_blank(line: str) -> bool:
    return not line.strip(" \t\n\x1a") or bool(COMMENT.match(line))


def numbers(source: Source, text: str, row: int, *counts: int) -> Vector:
    """The numbers in the description of a box."""
    values = np.array([number("", cell) for cell in text.split()])
    if values.size not in counts or not np.isfinite(values).all():
        problem = f"the box needs {counts[0]} numbers here, but there is {text.strip()!r:.100}."
        raise source.error(f"{problem} To read the rows without their box, add format=text.", row)
    return values


def _pick(source: Source, frames: Iterator[Frame]) -> Frame:
    index, count = source.snapshot or 0, 0
    latest = collections.deque[Frame](maxlen=max(-index, 1))
    for frame in frames:
        if not frame.lines:
            source.warn("this frame has no rows, so it is not counted as a snapshot.", frame.row)
            continue
        if count and source.snapshot is None:
            raise source.error(f"another snapshot starts here. {source.picking_advice()}", frame.row)
        latest.append(frame)
        count += 1
        if count - 1 == source.snapshot:
            return frame
    if not count:
        raise InputError(f"{source.path} has no frame with rows. Is it in another format?")
    if index > 0 or -index > count:
        raise source.no_such_snapshot(count)
    return latest[0]


def _titles(source: Source, frame: Frame, rows: list[list[str]]) -> list[str]:
    own = frame.titles
    if source.columns:
        return renamed(own, source.columns) if len(own) == len(source.columns) else source.columns
    names = column_names(own, lists_particles=True)
    candidates = [i for i, name in enumerate(names) if name == "sign"]
    if len(candidates) == 1:
        return own
    # Of several charges, the one that holds ±1 is read. A type is a sign only if some are negative.
    signs = {}
    for i in candidates or [i for i, title in enumerate(own) if LIKE_A_SIGN.fullmatch(title)]:
        values = tuple(number("sign", cells[i]) for cells in rows if len(cells) > i)
        if {*values} <= {1, -1} and (candidates or -1 in values):
            signs[values] = i
    return ["sign" if [i] == [*signs.values()] else title for i, title in enumerate(own)]
