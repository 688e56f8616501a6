"""Turns a file that `--out` wrote back into the state that it holds."""

from __future__ import annotations

import functools
import warnings

import numpy as np
from numpy.typing import NDArray

from disloc.base import checks, limits
from disloc.base.errors import DislocWarning, InputError
from disloc.initial.data import FromPositions, InitialData
from disloc.initial.header import VERSION_COLUMN
from disloc.initial.profiles import Vector
from disloc.initial.table import Table
from disloc.state import Densities

FORMAT_VERSION = 1
"""Version 0 has no column for it, and none for n, the lattice or the clock: its t stands for that."""
_PLUGIN_KINDS = ("rule", "scheme", "kernel")


class SavedDensities(Densities):
    """A state of a solution, with what its file says of it."""

    def __init__(self, table: Table, plus: Vector, minus: Vector) -> None:
        super().__init__(plus, minus, time=_clock(table))
        self.label, self.made_with = table.path.name, _made_with(table)


def require_known_version(table: Table) -> None:
    if table.header.versioned and (version := table.constant(VERSION_COLUMN)) != FORMAT_VERSION:
        raise InputError(
            f"{table.path} has format version {version:g}, but this disloc reads up to {FORMAT_VERSION}. "
            "Upgrade disloc."
        )


def saved_dislocations(table: Table, positions: Vector, locked: NDArray[np.bool_]) -> InitialData:
    ids, sites, signs = (table.column(name) for name in ("id", "site", "sign"))
    lattice_size = _lattice_size(table, sites, positions)
    time: float | None = _clock(table)
    if (moved := np.abs(positions * (lattice_size or 2) - sites) > 0.5).any():
        problem = "site and position disagree. The positions are used, as a fresh start at time 0."
        table.warn(moved.argmax(), problem)
        time = None
        lattice_size = lattice_size if table.header.versioned else None
    elif lattice_size:
        positions = sites / lattice_size  # exact, also if a spreadsheet has rounded the positions
    order = ids.argsort()
    n = _whole(table, "n", max(ids.size, 1), limits.MAX_N) if table.header.versioned else None
    kind = FromPositions if n else _WithoutN
    data = kind(table.path.name, positions[order], signs[order], locked[order], ids[order], time, n)
    data.lattice_size, data.made_with = lattice_size, _made_with(table)
    return data


def _clock(table: Table) -> float:
    name = "clock" if table.header.versioned else "t"
    if name == "t" and name not in table.columns:
        return 0.0
    if (clock := table.constant(name)) < 0:
        raise InputError(f"{table.path}: {name} is {clock:g}, but must not be negative.")
    return clock


def _made_with(table: Table) -> dict[str, str | float]:
    numbers = [name for name in ("beta", "stress") if name in table.columns or name in table.header.stated]
    plugins = {kind: label for kind, label in table.header.stated.items() if kind in _PLUGIN_KINDS}
    return {**{name: table.constant(name) for name in numbers}, **plugins}


def _whole(table: Table, name: str, least: int, most: int) -> int:
    return checks.whole_number(f"{table.path}: {name}", table.constant(name), least, most)


def _lattice_size(table: Table, sites: Vector, positions: Vector) -> int | None:
    if table.header.versioned:
        return _whole(table, "lattice_size", 2, limits.MAX_LATTICE_SIZE)
    last = positions.argmax()
    size = sites[last] / positions[last] if positions[last] > 1e-9 else 0
    return round(size) if 1.5 < size < limits.MAX_LATTICE_SIZE + 0.5 else None


class _WithoutN(FromPositions):
    """A run in format 0. The first n that is checked becomes its n; if there is none, n is guessed."""

    @functools.cached_property
    def _possible(self) -> range:
        """A run numbered its P positive dislocations first, and keeps its net charge, 2P − n."""
        ids, charge = np.asarray(self._ids), int(self._signs.sum())
        least = max(int(ids.max()) + 1, ids.size, 2 * int(ids[self._signs > 0].max(initial=-1) + 1) - charge)
        least += (least + charge) % 2
        most = 2 * int(ids[self._signs < 0].min(initial=limits.MAX_N)) - charge
        return range(least, (most if most >= least else max(least, limits.MAX_N)) + 1, 2)

    @functools.cached_property
    def n(self) -> int:  # type: ignore[override]
        possible = self._possible
        usual = round((self.lattice_size or 0) ** (2 / 3))  # the default lattice has n^1.5 sites
        guess = usual if usual in possible and round(usual**1.5) == self.lattice_size else possible[0]
        if len(possible) > 1:
            warnings.warn(
                f"{self.label} does not say with how many dislocations its run began. n = {guess} is a "
                f"guess, and masses and forces go as 1/n: {self._bounds}. Give the true n, or store it with "
                f"`disloc simulate --initial {self.label} --n N --t 0 --out NEW.csv`.",
                DislocWarning,
                stacklevel=2,
            )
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
                if n != self._signs.size:
                    raise InputError(f"{problem} Use the n that the run began with.")
                message = f"{problem} Its {n} survivors now have mass 1/{n} each, so the forces are stronger."
                warnings.warn(message, DislocWarning, stacklevel=2)
            self.n = n
        super().check(n)
