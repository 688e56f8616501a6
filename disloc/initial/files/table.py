"""What the reader of every format gives: columns of numbers, their box, and the marks of snapshots."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.base.errors import InputError
from disloc.initial.files.header import Header
from disloc.initial.files.source import Source
from disloc.state import Vector


@dataclass
class Box:
    """The box that a file states, in the file's unit."""

    origin: Vector
    edges: Vector
    """A row for each of the three edge vectors."""
    periodic: list[bool]

    def along(self, axes: list[int]) -> "Box":
        """The same box, with its axes in this order."""
        return Box(self.origin[axes], self.edges[np.ix_(axes, axes)], [self.periodic[i] for i in axes])


@dataclass
class Table:
    """An entry is one row of data, counted from 0."""

    source: Source
    header: Header
    columns: dict[str, Vector]
    markers: dict[int, list[str]]
    """The cells of the columns in `header.roles`."""
    rows: NDArray[np.int64]
    """The row of the file that each entry came from, counted from 1 as in an editor."""
    gaps: NDArray[np.int64]
    """How many empty rows and comments stand just above each entry."""
    stamps: dict[int, str] = field(default_factory=dict)
    """The lines that announce a snapshot, by the entry that they stand above or beside."""
    counts: dict[int, dict[int, int]] = field(default_factory=dict)
    """The numbers that may count the rows, by the entry that they stand above, and by their own row."""
    is_one_frame: bool = False
    """Whether the format has frames, so that its reader has already picked the snapshot."""
    box: Box | None = None
    scaled: set[str] = field(default_factory=set)
    """The axes whose positions are fractions of the box."""

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def axes(self) -> tuple[str, ...]:
        return ("x", "y") if "y" in self.columns else ("x",)

    def title(self, name: str) -> str:
        return self.header.titles[self.header.columns[name]]

    def require_one_unit(self, *names: str) -> None:
        units = {name: unit for name in names if (unit := self.header.units.get(name))}
        if len(set(units.values())) > 1:
            (first, unit), (second, other) = units.items()
            problem = f"{first} is in {unit} and {second} in {other}, but units are not converted."
            raise self.source.error(f"{problem} Convert one.")

    def points(self, *names: str) -> Vector:
        """The one column of the ring, or a row (x, y) for each entry. By default the positions."""
        columns = [self.columns[name] for name in names or self.axes]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    def take(self, entries: NDArray[np.intp]) -> "Table":
        """A table of these entries. Gaps and stamps keep their meaning only if the entries are adjacent."""
        adjacent, listed = entries[-1] - entries[0] < entries.size, entries.tolist()
        columns = {name: values[entries] for name, values in self.columns.items()}
        markers = {index: [cells[entry] for entry in listed] for index, cells in self.markers.items()}
        table = Table(
            self.source, self.header, columns, markers, self.rows[entries], self.gaps[entries] * adjacent
        )
        if adjacent:
            table.stamps = {
                i: self.stamps[entry] for i, entry in enumerate(listed) if i and entry in self.stamps
            }
        return table

    def error(self, entry: int | np.integer, problem: str) -> InputError:
        return self.source.error(problem, self.rows[entry])

    def warn(self, entry: int | np.integer, problem: str) -> None:
        self.source.warn(problem, self.rows[entry])

    def refuse(self, wrong: NDArray[np.bool_], column: str, problem: str) -> None:
        """Raises for the first entry that is wrong. Its value in `column` takes the place of {}."""
        if wrong.any():
            raise self.error(
                wrong.argmax(), problem.replace("{}", f"{self.columns[column][wrong.argmax()]:g}")
            )


def require_few_rows(source: Source, header: Header, rows: int, picked: bool = False) -> None:
    most = limits.MAX_CELLS + 1  # a density may repeat its first row at x = 1
    limit = limits.MAX_N if "sign" in header.columns and (picked or source.snapshot is None) else most
    limit = limits.MAX_PLANE_N if picked and header.columns.keys() >= {"y", "sign"} else limit
    if rows > limit:
        pick = f" Of several snapshots in up to {most:,} rows, pick one: {source.advice(snapshot=-1)}."
        raise InputError(
            f"{source.path} has more than the limit of {limit:,} rows. Save fewer."
            + (pick if source.snapshot is None and rows <= most else "")
        )
