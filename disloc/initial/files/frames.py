"""For formats that write each snapshot as a frame, with its own count, box and names of columns."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from disloc.base.textfile import open_text
from disloc.initial.files.cells import COMMENT, number
from disloc.initial.files.header import Header, column_names, renamed
from disloc.initial.files.rows import count_rows, tabulate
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
    lines: dict[int, str] = field(default_factory=dict)


def read_frame(source: Source, split: Callable[[Source, NumberedLines], Iterator[Frame]]) -> Table:
    """The frame that the option `snapshot` picks. Only its numbers are parsed."""
    with open_text(source.path) as file:
        count_rows(source, file)
        frames = _with_rows(source, split(source, enumerate(file, start=1)))
        index = -1 if source.snapshot is None else source.snapshot
        frame = source.pick(frames if index >= 0 else reversed(deque(frames, maxlen=-index)))
    rows = [line.partition(" #")[0].split() for line in frame.lines.values()]
    titles = renamed(frame.titles, source.columns) if source.columns else _with_signs(frame.titles, rows)
    header = Header(titles, frame.row, particles=True)
    header.require_one_meaning(source, frame.row)
    table = tabulate(source, header, ((row, 0, cells) for row, cells in zip(frame.lines, rows, strict=True)))
    table.is_one_frame, table.counts = True, frame.counts
    # The file's own title says which axis a column holds and whether it is scaled, whatever its new name.
    titles = frame.titles if len(frame.titles) == len(titles) else titles
    own = {name: _COORDINATE.fullmatch(titles[header.columns[name]]) for name in table.axes}
    table.scaled = {name for name, found in own.items() if found and found[2]}
    taken = {name: found[1] for name, found in own.items() if found}
    free = (axis for axis in "xyzx" if axis not in taken.values())
    axes = ["xyz".index(taken.get(name) or next(free)) for name in "xyz"]
    if box := frame.box:
        table.box = Box(box.origin[axes], box.edges[np.ix_(axes, axes)], box.periodic[axes])
    masks = [index for index, title in enumerate(titles) if title.startswith("move_mask")]
    if not all(number("locked", cells[index]) for index in masks for cells in rows):
        source.warn("move_mask is ignored, so all dislocations move. To fix some, save a column locked.")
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


def _with_rows(source: Source, frames: Iterator[Frame]) -> Iterator[Frame]:
    count = 0
    for frame in frames:
        if not frame.lines:
            source.warn("this frame has no rows, so it is not counted as a snapshot.", frame.row)
        elif (count := count + 1) > 1 and source.snapshot is None:
            raise source.another_snapshot(frame.row)
        else:
            yield frame
    if not count:
        raise source.error("it has no frame with rows. Is it in another format?")


def _with_signs(own: list[str], rows: list[list[str]]) -> list[str]:
    """Of several charges, the one that holds ±1 is read. A type is a sign only if some are negative."""
    candidates = [i for i, name in enumerate(column_names(own, particles=True)) if name == "sign"]
    signs = {}
    for i in candidates or [i for i, title in enumerate(own) if LIKE_A_SIGN.fullmatch(title)]:
        values = tuple(number("sign", cells[i]) for cells in rows if len(cells) > i)
        if {*values} <= {1, -1} and (candidates or -1 in values):
            signs[values] = i
    return ["sign" if [i] == [*signs.values()] else title for i, title in enumerate(own)]
