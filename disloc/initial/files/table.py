"""What the reader of every format gives: columns of numbers, their box, and the marks of snapshots."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.initial.files.header import Header
from disloc.initial.files.source import Source
from disloc.state import Vector


class Box(NamedTuple):
    """The box that a file states, in the file's unit. Each row of `edges` is an edge vector."""

    origin: Vector
    edges: Vector
    periodic: NDArray[np.bool_]


class Marker(NamedTuple):
    """A column that is no part of the state, but has a role: it may show several snapshots, for example."""

    title: str
    role: str
    cells: list[str]


@dataclass
class Table:
    """An entry is one row of data, counted from 0."""

    source: Source
    header: Header
    columns: dict[str, Vector]
    markers: list[Marker]
    rows: NDArray[np.int64]
    """The row of the file that each entry came from, counted from 1 as in an editor."""
    gaps: Vector
    """How many empty rows and comments stand just above each entry. It is infinite for a time or a header."""
    counts: dict[int, int] = field(default_factory=dict)
    """The numbers that may count the rows below them, by their own row."""
    is_one_frame: bool = False
    """Whether the format has frames, so that its reader has already picked the snapshot."""
    box: Box | None = None
    scaled: set[str] = field(default_factory=set)
    """The axes whose positions are fractions of the box."""

    @property
    def axes(self) -> tuple[str, ...]:
        return ("x", "y") if "y" in self.columns else ("x",)

    def points(self, *names: str) -> Vector:
        """The one column of the ring, or a row (x, y) for each entry. By default the positions."""
        columns = [self.columns[name] for name in names or self.axes]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    def take(self, entries: NDArray[np.intp]) -> "Table":
        """A table of these entries. Gaps keep their meaning only if the entries are adjacent."""
        columns = {name: values[entries] for name, values in self.columns.items()}
        markers = [each._replace(cells=[each.cells[i] for i in entries.tolist()]) for each in self.markers]
        gaps = self.gaps[entries] if np.ptp(entries) < entries.size else np.zeros(entries.size)
        return replace(self, columns=columns, markers=markers, rows=self.rows[entries], gaps=gaps)

    def error(self, entry: int | np.integer, problem: str) -> InputError:
        return self.source.error(problem, self.rows[entry])

    def warn(self, entry: int | np.integer, problem: str) -> None:
        self.source.warn(problem, self.rows[entry])

    def refuse(self, wrong: NDArray[np.bool_], column: str, problem: str) -> None:
        """Raises for the first entry that is wrong. Its value in `column` takes the place of {}."""
        for entry in np.flatnonzero(wrong):
            raise self.error(entry, problem.replace("{}", f"{self.columns[column][entry]:g}"))
