"""The files of `--out`: the columns that states are saved as, and the state that such a file holds."""

import functools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc.base import checks, limits
from disloc.base.errors import DislocWarning, InputError
from disloc.initial.data import FromPositions, InitialData, Setting
from disloc.initial.files import saved_obstacles
from disloc.initial.files.cells import number
from disloc.initial.files.header import VERSION_COLUMN
from disloc.initial.files.table import Table
from disloc.state import Configuration, Densities, Slip, Vector
from disloc.state.geometry import GEOMETRIES, side_of

FORMAT_VERSIONS = {1: 1, 2: 2}
"""By dimension. Version 0 has no column for it, nor for n, the lattice or the clock: t stands for that."""
FRESH_START = "For a fresh start, keep only the columns of positions and of signs or densities."
_FLOAT_CHARACTERS = 24  # as in -1.2345678901234567e-100
_LONGEST_TEXT = 1000  # in a title. The reader takes a header of 10,000 characters, and a load can be longer.
_IN_TITLES = ("rule", "scheme", "kernel", "loading")
# The attribute of a state that each column holds.
_OF_DISLOCATIONS = {name: f"{name}s" for name in ("id", "site", "position", "sign")} | {"locked": "locked"}
_OF_CELLS = {"x": "midpoints", "rho_plus": "plus", "rho_minus": "minus", "kappa": "kappa"}
# The two columns that take the place of one. Version 0.1.0 would read a column x as a state of the ring.
_IN_THE_PLANE = {
    name: [f"{name}_x", f"{name}_y"] for name in ("site", "position", "stress", "mobility", "total_slip")
}
_IN_THE_PLANE["x"] = _IN_THE_PLANE["position"]


def as_columns(
    times: Vector, states: Sequence[Configuration | Densities], settings: Mapping[str, Setting]
) -> dict[str, Any]:
    """The table to save, with one block of rows for each time.

    Every cell is a number and every row is data, for scripts. So a setting goes in its column's title if it
    is text, or if there is no row to hold it.
    """
    attributes = _OF_CELLS if isinstance(states[0], Densities) else _OF_DISLOCATIONS
    rows = [state.plus.size if isinstance(state, Densities) else len(state) for state in states]
    ndim = states[0].ndim
    table: dict[str, Any] = {"t": np.repeat(times, rows)}
    for name, attribute in attributes.items():
        values = np.concatenate([getattr(state, attribute) for state in states])
        titles = _titles(name, ndim)
        table |= zip(titles, values.reshape(-1, len(titles)).T, strict=True)

    def in_each_row(values: Any) -> Any:
        return np.repeat(values, rows) if any(rows) else values[-1]

    extras: dict[str, Any] = {"clock": in_each_row([state.time or 0.0 for state in states])}
    for name, value in settings.items():
        if isinstance(value, tuple):
            extras |= zip(_IN_THE_PLANE[name], value, strict=True)
        elif isinstance(value, str) and len(value) > _LONGEST_TEXT:
            extras[name] = f"{value[:_LONGEST_TEXT]}..."
        elif value is not None:
            extras[name] = value
    if any(rows) and not all(rows):
        extras["empty_at"] = times[rows.index(0)]
    extras[VERSION_COLUMN] = FORMAT_VERSIONS[ndim]
    # The slip comes last, so that scripts find the columns of earlier releases in their places.
    slips = np.array([np.full(ndim, state.slip or 0.0) for state in states])
    extras |= zip(_titles("total_slip", ndim), map(in_each_row, slips.T), strict=True)
    extras |= saved_obstacles.as_columns(states)
    for name, value in extras.items():
        table |= {f"{name}={value}": 1} if isinstance(value, str) or not any(rows) else {name: value}
    return table


def _titles(name: str, ndim: int) -> list[str]:
    return _IN_THE_PLANE.get(name, [name]) if ndim == 2 else [name]


def require_room(times: Vector, start: Configuration | Densities, settings: Mapping[str, Setting]) -> None:
    """Refuses, before the work, a table that might be too large to read back. The ring only warns.

    Earlier releases wrote such tables of the ring, for other programs.
    """
    table = as_columns(times[:1], [start], settings)
    widths = {title: _most_characters(values) for title, values in table.items()}
    for title, values in ("t", times), ("clock", times + (start.time or 0.0)):
        widths[title] = max(len(repr(value)) for value in values.tolist())
    if isinstance(start, Configuration):  # any site may be reached, and all dislocations may vanish
        digits = len(str(side_of(start.lattice_size)))
        widths |= {title: digits for title in table if title.startswith("site")} | {"empty_at": widths["t"]}
    room = limits.MAX_FILE_BYTES - len(",".join(widths).encode()) - 4
    rows, most = len(table["t"]), min(room // (sum(widths.values()) + len(widths)), limits.MAX_CELLS)
    if rows * times.size <= most:
        return
    fewer = f"Give at most {most // rows:,} of the times in --t, or lower" if rows <= most else "Lower"
    problem = (
        f"--out would hold {rows * times.size:,} rows, but disloc is sure to read back only {most:,} of this "
        f"kind, within its limits of {limits.MAX_FILE_BYTES:,} bytes and {limits.MAX_CELLS:,} rows. {fewer} "
        f"--{'cells' if isinstance(start, Densities) else 'n'}, or use numpy.savez in Python."
    )
    if start.ndim == 2:
        raise InputError(problem)
    warnings.warn(f"{problem} It is written, but may be refused as --initial.", DislocWarning, stacklevel=2)


def _most_characters(values: Any) -> int:
    if not np.ndim(values):
        return len(str(values))
    if values.dtype.kind == "f":
        return _FLOAT_CHARACTERS
    return len("False") if values.dtype.kind == "b" else len(str(-np.abs(values).max(initial=1)))


class SavedDensities(Densities):
    """A state of a solution, with what its file says of it."""

    def __init__(self, table: Table, plus: Vector, minus: Vector, order: NDArray[np.intp]) -> None:
        """`order` has the entry of each cell."""
        super().__init__(plus[order], minus[order], time=_clock(table), slip=_slip(table, order.ndim))
        self.label, self.made_with = table.source.path.name, _made_with(table)
        self.made_with["order"] = table.header.stated.get("order", "1")
        if obstacles := saved_obstacles.read(table, order):
            self._obstacles = obstacles
        if obstacles and order.ndim == 1:  # The coupling decides whether they hold.
            if "coupling" in table.columns:
                self.made_with["coupling"] = _constant(table, "coupling")
            elif "beta" in table.columns:
                self.made_with["coupling"] = _constant(table, "beta") / obstacles.n


def version(table: Table) -> float:
    """A later one is refused."""
    if (found := _constant(table, VERSION_COLUMN)) not in FORMAT_VERSIONS.values():
        problem = f"it has format version {found:g}, but this disloc reads up to {FORMAT_VERSIONS[2]}."
        raise table.source.error(f"{problem} Upgrade disloc.")
    return found


def require_readable(table: Table) -> None:
    """Refuses another length, and rows that would pass for their run's last state."""
    if table.header.versioned and table.source.length != 1:
        raise table.source.error("it is a saved state, whose box has length 1. Leave out length.")
    table.header.saved &= table.header.versioned or (table.source.length == 1 and "y" not in table.columns)
    if "empty_at" in table.columns and (table.source.snapshot is None or table.source.snapshot < 0):
        problem = f"none was left at t = {_constant(table, 'empty_at'):g}"
        last = table.source.advice(snapshot=np.unique(_column(table, "id"), return_counts=True)[1].max() - 1)
        fix = f"To go on from the last snapshot that has dislocations, use {last}."
        raise table.error(0, f"these rows are not the run's last state: {problem}. {fix}")


def dislocations(table: Table, positions: Vector, locked: NDArray[np.bool_]) -> InitialData:
    space = GEOMETRIES[positions.ndim]
    of_sites = _titles("site", space.ndim)
    ids, *_, signs = (_column(table, name) for name in ("id", *of_sites, "sign"))
    sites = table.points(*of_sites)
    lattice_size = _lattice_size(table, sites, positions)
    time: float | None = _clock(table)
    if (moved := np.abs(positions * (lattice_size or 2) - sites) > 0.5).any():
        problem = "site and position disagree. The positions are used, as a fresh start at time 0."
        table.warn(np.argwhere(moved)[0, 0], problem)
        time = None
        lattice_size = lattice_size if table.header.versioned else None
    elif lattice_size:
        positions = sites / lattice_size  # exact, also if a spreadsheet has rounded the positions
    order = ids.argsort()
    kind = FromPositions if table.header.versioned else _WithoutN
    data = kind(table.source.path.name, positions[order], signs[order], locked[order], ids[order], time)
    data.slip = None if time is None else _slip(table, space.ndim)
    if table.header.versioned:
        data.n = _whole(table, "n", max(ids.size, 1), space.most_dislocations)
    data.lattice_size = space(lattice_size).lattice_size if lattice_size else None
    data.made_with = _made_with(table)
    return data


def _column(table: Table, name: str) -> Vector:
    if name not in table.columns:
        raise table.source.error(f"it has lost its column {name}. Restore it. {FRESH_START}")
    return table.columns[name]


def _constant(table: Table, name: str) -> float:
    """The one value of a column. A table with no rows has it in the title."""
    stated = number(name, table.header.stated.get(name, ""))
    if name not in table.columns and math.isfinite(stated):
        return stated
    values = _column(table, name)
    table.refuse(values != values[0], name, f"{name} is {{}}, but {values[0]:g} above. Keep one run's rows.")
    return float(values[0])


def _clock(table: Table) -> float:
    name = "clock" if table.header.versioned else "t"
    return checks.clock(_constant(table, name)) if name == "clock" or name in table.columns else 0.0


def _slip(table: Table, ndim: int) -> Slip | None:
    """None for a file of a release that did not record it."""
    titles = _titles("total_slip", ndim)
    if {*table.columns, *table.header.stated}.isdisjoint(titles):
        return None
    components = [_constant(table, title) for title in titles]
    return checks.slip(components[0] if ndim == 1 else components, ndim)


def _made_with(table: Table) -> dict[str, Setting]:
    present = {*table.columns, *table.header.stated}
    found: dict[str, Any] = {name: _constant(table, name) for name in ("beta", "stress") if name in present}
    for name in "stress", "mobility":
        if present.intersection(_IN_THE_PLANE[name]):
            found[name] = tuple(_constant(table, title) for title in _IN_THE_PLANE[name])
    return found | {kind: label for kind, label in table.header.stated.items() if kind in _IN_TITLES}


def _whole(table: Table, name: str, least: int, most: int) -> int:
    return checks.whole_number(f"{table.source.path}: {name}", _constant(table, name), least, most)


def _lattice_size(table: Table, sites: Vector, positions: Vector) -> int | None:
    if table.header.versioned:
        return _whole(table, "lattice_size", 2, GEOMETRIES[positions.ndim].most_sites)
    last = positions.argmax()
    size = sites[last] / positions[last] if positions[last] > 1e-9 else 0
    return round(size) if 1.5 < size < limits.MAX_LATTICE_SIZE + 0.5 else None


class _WithoutN(FromPositions):
    """A run in format 0. The first n that is checked becomes its n; if there is none, n is guessed."""

    @functools.cached_property
    def _possible(self) -> range:
        """A run numbered its P positive dislocations first, and keeps its net charge, 2P − n."""
        ids, charge = np.asarray(self.ids), int(self.signs.sum())
        least = max(int(ids.max()) + 1, ids.size, 2 * int(ids[self.signs > 0].max(initial=-1) + 1) - charge)
        least += (least + charge) % 2
        most = 2 * int(ids[self.signs < 0].min(initial=limits.MAX_N)) - charge
        return range(least, (most if most >= least else max(least, limits.MAX_N)) + 1, 2)

    @functools.cached_property
    def n(self) -> int:  # type: ignore[override]
        possible = self._possible
        usual = round(side_of(self.lattice_size or 0) ** (2 / 3))  # the default lattice has n^1.5 sites
        guess = usual if usual in possible and round(usual**1.5) == self.lattice_size else possible[0]
        if len(possible) > 1:
            problem = f"{self.label} does not say with how many dislocations its run began: {self._bounds}."
            fix = "Give the true n, or store it with `disloc simulate --initial FILE --n N --t 0 --out NEW`."
            message = f"{problem} n = {guess} is a guess, and masses and forces go as 1/n. {fix}"
            warnings.warn(message, DislocWarning, stacklevel=2)
        return guess

    @property
    def _bounds(self) -> str:
        least, most = self._possible[0], self._possible[-1]
        upwards = "" if least == most else " or more" if most >= limits.MAX_N - 1 else f" to {most}"
        return f"its ids and net charge show n = {least}{upwards}{upwards and ', in steps of 2'}"

    def check(self, n: int) -> None:
        if "n" not in vars(self):
            if n not in self._possible:
                problem = f"n = {n} is not the n of the run in {self.label}: {self._bounds}."
                if n != self.signs.size:
                    raise InputError(f"{problem} Use the n that the run began with.")
                message = f"{problem} Its {n} survivors now have mass 1/{n} each, so the forces are stronger."
                warnings.warn(message, DislocWarning, stacklevel=2)
            self.n = n
        super().check(n)
