"""Reads a LAMMPS text dump. Each line "ITEM: NAME" says what the lines below it hold."""

import re
from collections.abc import Iterator

import numpy as np

from disloc.initial.files.frames import Frame, NumberedLines, is_blank, numbers, read_frame
from disloc.initial.files.source import Source
from disloc.initial.files.table import Box, Table

# The forms of a coordinate: plain, unwrapped, scaled, and both. Image flags add only whole boxes.
_FORMS = ("", "u", "s", "su")
# A property that a user adds has a prefix, as in i_sign.
_CUSTOM_PREFIX = re.compile(r"^[cdfiv]_(?=sign|b|charge|locked)")


def recognises(source: Source) -> bool:
    return bool(re.search(r'^[ \t"]*ITEM:\W*BOX\W+BOUNDS', source.head, re.I | re.M))


def read(source: Source) -> Table:
    return read_frame(source, _frames)


def _frames(source: Source, lines: NumberedLines) -> Iterator[Frame]:
    frame, item = Frame(1), ""
    lines = (each for each in lines if not is_blank(each[1]))
    for row, line in lines:
        if line.lstrip()[:5].upper() == "ITEM:":
            if item.startswith("ATOMS"):
                yield frame
                frame = Frame(row, box=frame.box)
            words = line.lstrip()[5:].split()
            item = " ".join(words).upper()
            if item.startswith("BOX BOUNDS"):
                frame.box = _box(source, item, row, lines)
            elif item.startswith("ATOMS"):
                frame.titles = _titles(words[1:])
        elif item.startswith("ATOMS"):
            frame.lines[row] = line
        elif item == "NUMBER OF ATOMS" and line.strip().isdecimal():
            frame.counts[row] = int(line[:100])
    if item:
        yield frame


def _box(source: Source, item: str, row: int, lines: NumberedLines) -> Box:
    width = 4 if "ABC" in item else 3 if "XY" in item else 2
    values = np.zeros((3, 4))
    for axis in range(3):
        row, line = next(lines, (row, ""))
        values[axis, :width] = numbers(source, line, row, width)
    periodic = np.array(re.findall(r"\b[PFSM]{2}\b", item) + ["PP"] * 3) == "PP"
    if "ABC" in item:  # Each line has an edge vector, and a coordinate of the origin.
        return Box(values[:, 3], values[:, :3], periodic)
    # The bounds of a tilted box are those of the upright box that holds it.
    low, high, (xy, xz, yz) = values[:, 0], values[:, 1], values[:, 2]
    low = low - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = high - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return Box(low, np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]), periodic)


def _titles(own: list[str]) -> list[str]:
    """Of several forms of one coordinate, the first in `_FORMS` is read."""
    forms = [[axis + form for form in _FORMS if axis + form in own] for axis in "xyz"]
    spare = {title for titles in forms for title in titles[1:]}
    return [f"spare {title}" if title in spare else _CUSTOM_PREFIX.sub("", title) for title in own]
