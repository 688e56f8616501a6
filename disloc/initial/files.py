"""What the numbers in a user's file mean: densities, or a list of dislocations."""

import math

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.initial import saved
from disloc.initial.arrays import is_numpy_file, read_array_table
from disloc.initial.data import FromDensities, FromPositions, InitialData
from disloc.initial.profiles import Piecewise, Profile
from disloc.initial.snapshots import one_snapshot
from disloc.initial.source import Source
from disloc.initial.table import Table, require_few_rows
from disloc.initial.text import read_text_table
from disloc.state import Vector

_ROUNDING = 1e-12
_SPECK = 1e-4
_MOST_TURNS = 10  # further out, positions more likely have a unit than are unwrapped


def read_initial(source: Source) -> InitialData | saved.SavedDensities:
    table = read_array_table(source) if is_numpy_file(source.path) else read_text_table(source)
    saved.require_readable(table)
    table.header.saved &= source.length == 1
    table = one_snapshot(table)
    require_few_rows(source, table.header, table.rows.size, picked=True)
    _put_on_the_ring(table)
    return _dislocations(table) if "sign" in table.columns else _densities(table)


def _put_on_the_ring(table: Table) -> None:
    source, given = table.source, table.columns["x"]
    x = given / source.length
    centred = x.min(initial=0) < -_ROUNDING and x.max() <= 0.5 + _ROUNDING
    outside = np.abs(x - (0.0 if centred else 0.5)) > 0.5 + _ROUNDING
    if outside.any() and source.wrap:
        x = np.where((x < 0) | (x > 1), given % source.length / source.length, x)
        x = x if "sign" in table.columns else x.round(12)  # so that the images of one point coincide
    elif outside.any():
        entry, length = outside.argmax(), source.length
        fix = f"If they are unwrapped, use {source.advice(wrap='true')}."
        if length == 1:
            least = float(given.max() if given.min() >= 0 else 2 * np.abs(given).max())
            say = math.ceil(min(least, 1e300))
            fix = fix if say <= _MOST_TURNS else "Positions that are unwrapped need wrap=true as well."
            fix = f"Give the true length of the box: were it {say}, {source.advice(length=say)}. {fix}"
        ranges = f"All positions must lie in [0, {length:g}], or all in [{-length / 2:g}, {length / 2:g}]"
        raise table.error(entry, f"the position {given[entry]:g} is off the ring. {ranges}. {fix}")
    if x.size and np.ptp(given) and np.abs(x).max() < _SPECK and not table.header.saved:
        problem = f"all positions are within {_SPECK:g} of the ring's length from 0"
        table.warn(0, f"{problem}. If they have a unit, give the box in that unit, with the option length.")
    table.columns["x"] = x
    for name in table.columns.keys() & {"rho_plus", "rho_minus", "kappa"}:
        table.columns[name] *= source.length  # which keeps the mass


def _dislocations(table: Table) -> InitialData:
    positions, signs = table.columns["x"] % 1.0 % 1.0, table.columns["sign"]
    table.refuse(
        np.abs(signs) != 1,
        "sign",
        "sign is {}. It must be +1 or -1. If this row is no data, start it with #.",
    )
    locked = table.columns.get("locked", np.zeros(signs.size)) != 0
    if table.header.saved:
        return saved.dislocations(table, positions, locked)
    # Numbered in a fixed order, so that the order of the rows cannot change a seeded run.
    order = np.lexsort((locked, positions, -signs))
    return FromPositions(table.path.name, positions[order], signs[order], locked[order])


def _densities(table: Table) -> InitialData | saved.SavedDensities:
    plus, minus = _both_signs(table)
    order = _increasing_x(table, plus, minus)
    x = table.columns["x"][order]
    if table.header.versioned and not _are_midpoints(x):
        raise InputError(
            f"{table.path} is a saved solution, but its x are no longer the midpoints of equal cells. "
            "Restore the rows, or keep only the columns x, rho_plus and rho_minus, for a fresh start."
        )
    # With no version to tell by, a mass above 1 is taken to be in the user's own units.
    if table.header.versioned or (table.header.saved and _are_midpoints(x) and (plus + minus).mean() < 1.001):
        return saved.SavedDensities(table, plus[order], minus[order])
    ends = order[[0, -1]]
    # Rows that stop short of the whole ring may mean zero outside, or that the rest was lost.
    heights, widest = plus[ends] + minus[ends], np.diff(x).max(initial=0.0)
    if x[0] + 1 - x[-1] > 2.5 * widest > 0 and heights.max() > 1e-4 * max(plus.max(), minus.max()):
        raise table.error(
            ends[heights.argmax()],
            f"the rows cover only x from {x[0]:g} to {x[-1]:g}, and the density is not 0 at this end. "
            "Add rows for the rest of the ring, with zeros if it is empty.",
        )
    jump = max(np.ptp(plus[ends]), np.ptp(minus[ends]))
    if x[0] < 0 and x[-1] - x[0] == 1 and jump > 1e-6 * (plus + minus).max():
        table.warn(ends[1], "x = 0.5 and x = -0.5 are one point with two densities. Their mean is used.")
    return FromDensities(table.path.name, _profile(x, plus[order]), _profile(x, minus[order]))


def _both_signs(table: Table) -> tuple[Vector, Vector]:
    kappa = table.columns.get("kappa")
    if kappa is not None and "rho_plus" not in table.columns:
        return np.maximum(kappa, 0), np.maximum(-kappa, 0)
    plus, minus = (_not_negative(table, name) for name in ("rho_plus", "rho_minus"))
    if kappa is not None:
        # Loose enough for columns that were rounded to a few digits.
        differs = np.abs(plus - minus - kappa) > 0.02 * (plus + minus).max()
        table.refuse(differs, "kappa", "kappa is not rho_plus - rho_minus. Delete the stale column.")
    return plus, minus


def _not_negative(table: Table, name: str) -> Vector:
    values = table.columns[name]
    problem = f"{name} is {{}}, but must not be negative. A signed density goes in a column kappa."
    table.refuse(values < -_ROUNDING * np.abs(values).max(), name, problem)
    return np.maximum(values, 0, out=values)


def _increasing_x(table: Table, plus: Vector, minus: Vector) -> NDArray[np.intp]:
    """The entries by increasing x, without repeated rows."""
    x = table.columns["x"]
    order = x.argsort(kind="stable")
    repeats = np.flatnonzero(np.diff(x[order]) == 0)
    first, second = order[repeats], order[repeats + 1]
    clash = (plus[first] != plus[second]) | (minus[first] != minus[second])
    if clash.any():
        i, j = first[clash][0], second[clash][0]
        raise table.error(
            j,
            f"x = {x[j]:g} has other densities in row {table.rows[i]}. Keep one row "
            "for each x. Or give x more digits; for a jump, use two x close together.",
        )
    if repeats.size:
        problem = f"it repeats row {table.rows[first[0]]}. Repeated rows ({repeats.size}) count once"
        table.warn(second[0], f"{problem}, and are not added up. Delete them.")
    return np.delete(order, repeats + 1)


def _profile(x: Vector, values: Vector) -> Profile:
    if x[0] < -_ROUNDING:
        # From [-1/2, 1/2] to [0, 1]. If both ends are given, their mean stands at 1/2.
        x, index = np.unique(x % 1.0, return_inverse=True)
        values = np.bincount(index, values) / np.bincount(index)
    if _are_midpoints(x):
        return Piecewise.of_cells("the densities", values)
    return Piecewise.through(np.clip(x, 0, 1), values)


def _are_midpoints(x: Vector) -> bool:
    return bool(np.abs(x * x.size - 0.5 - np.arange(x.size)).max() < 0.01)
