"""Reads plain and extended XYZ. A frame is a count, a line of settings, and a row for each particle."""

import re
from collections.abc import Iterator

import numpy as np

from disloc.initial.files.cells import titles_in
from disloc.initial.files.frames import Frame, NumberedLines, is_blank, numbers, read_frame
from disloc.initial.files.source import Source
from disloc.initial.files.table import Box, Table

_EXTENDED = re.compile(r"^[ \t]*\d+[^\w\n]*\n.*\b(Lattice\W*=\W*\d|Properties\W*=.*:[SIRL]:)", re.I | re.M)
_PLAIN = re.compile(r"\s*\d+[ \t]*\n(.*)\n *[A-Z][a-z]?([ \t]+[-+.\deE]+){3}\s")
_SETTING = re.compile(r"""\b(\w++)"?\s*=\s*("[^"]*"|'[^']*'|\{[^}]*}|\[[][\w\s,.+-]*]|\S*)""")
_PROPERTY = re.compile(r"([^:]+):[SIRL]:(\d{1,3})(?::|$)", re.I)


def recognises(source: Source) -> bool:
    plain = _PLAIN.match(source.head)
    return bool(_EXTENDED.search(source.head) or (plain and not titles_in(plain[1])[0]))


def read(source: Source) -> Table:
    return read_frame(source, _frames)


def _frames(source: Source, lines: NumberedLines) -> Iterator[Frame]:
    frame = None
    for row, line in lines:
        if count := re.fullmatch(r"\s*(\d{1,18})[\s,;]*", line):
            if frame:
                yield frame
            found = _SETTING.findall(next(lines, (row, ""))[1])
            settings = {key.lower(): value.strip("\"'") for key, value in found}
            titles = _titles(settings.get("properties", "species:S:1:pos:R:3"))
            frame = Frame(row + 1, titles, {row: int(count[1])}, _box(source, settings, row + 1))
        elif frame and not is_blank(line):
            frame.lines[row] = line
        elif not frame and "Properties=" in line:
            raise source.error("the line above this one must be the number of rows, alone.", row)
    if frame:
        yield frame


def _titles(properties: str) -> list[str]:
    """Properties lists NAME:TYPE:WIDTH for each group of columns."""
    titles = []
    for name, width in _PROPERTY.findall(properties):
        parts = [*"xyz", *map(str, range(4, int(width) + 1))][: int(width)]
        if name.lower() in ("pos", "position", "positions"):
            titles += parts
        elif len(parts) == 1:
            titles.append("atomic Z" if name == "Z" else name)  # which is no coordinate
        else:
            titles += [f"{name}_{part}" for part in parts]
    return titles


def _box(source: Source, settings: dict[str, str], row: int) -> Box | None:
    if "lattice" not in settings:
        return None
    lists = {key: re.sub(r"[][{},]", " ", value) for key, value in settings.items()}
    edges = numbers(source, lists["lattice"], row, 9, 3)
    origin = numbers(source, lists.get("origin", "0 0 0"), row, 3)
    flags = [flag[0] in "Tt1" for flag in re.findall(r"\w+", lists.get("pbc", "T"))] or [True]
    return Box(origin, edges.reshape(3, 3) if edges.size == 9 else np.diag(edges), np.resize(flags, 3))
