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
from disloc.initial.files.header import Header, renamed
from disloc.initial.files.rows import Rows, count_rows
from disloc.initial.files.source import Source
from disloc.initial.files.table import Box, Table
from disloc.initial.files.untitled import LIKE_A_SIGN
from disloc.state import Vector

NumberedLines: TypeAlias = Iterator[tuple[int, str]]
_SCALED = re.compile(r"[xy]su?")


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
    table.is_one_frame, table.box, table.counts = True, frame.box, {0: frame.counts} if frame.counts else {}
    # The file's own title says whether a column is scaled, whatever name the user gives it.
    titles = frame.titles if len(frame.titles) == len(header.titles) else header.titles
    scaled = {index for index, title in enumerate(titles) if _SCALED.fullmatch(title)}
    table.scaled = {axis for axis in "xy" if header.columns.get(axis) in scaled}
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
    if Header(own, lists_particles=True).layouts:
        return own
    # A type is a sign only if the file shows it by a negative one.
    negative = {i for cells in rows for i, cell in enumerate(cells) if cell in ("-", "-1", "-1.0")}
    return ["sign" if i in negative and LIKE_A_SIGN.fullmatch(name) else name for i, name in enumerate(own)]
