"""What the numbers in a user's file mean: the ring or the plane, and densities or a list of dislocations."""

import math

import numpy as np

from disloc.base.errors import InputError
from disloc.initial.data import FromPositions, InitialData
from disloc.initial.files import saved
from disloc.initial.files.arrays import is_numpy_file, read_array_table
from disloc.initial.files.counts import check_count
from disloc.initial.files.header import FURTHER_AXES, column_name
from disloc.initial.files.snapshots import one_snapshot
from disloc.initial.files.source import Source
from disloc.initial.files.table import Table, require_few_rows
from disloc.initial.files.tabulated import ROUNDING, densities
from disloc.initial.files.text import read_text_table
from disloc.state import Vector
from disloc.state.geometry import require_same_dimension

__all__ = ["Source", "read_initial", "saved"]

_SPECK = 1e-4
_MOST_TURNS = 10  # further out, positions more likely have a unit than are unwrapped


def read_initial(source: Source) -> InitialData | saved.SavedDensities:
    table = read_array_table(source) if is_numpy_file(source.path) else read_text_table(source)
    _settle_the_dimension(table)
    saved.require_readable(table)
    table.header.saved &= source.length == 1
    whole, table = table, one_snapshot(table)
    check_count(whole, table)
    require_few_rows(source, table.header, table.rows.size, picked=True)
    _put_in_the_box(table)
    return _dislocations(table) if "sign" in table.columns else densities(table)


def _settle_the_dimension(table: Table) -> None:
    """Keeps the column y if the file is for the plane. One that is constant suits the ring too."""
    header, source = table.header, table.source
    varying = [name for name in FURTHER_AXES if name in table.columns and _varies(table.columns[name])]
    if header.versioned:
        is_plane = saved.dimension(table) == 2
    else:
        is_plane = "y" in varying or (source.ndim == 2 and "y" in table.columns)
        if is_plane and source.ndim == 1:
            fix = header.advice_to_skip_y(source)
            require_same_dimension(f"{table.path}, whose y varies,", 2, "the model", 1, fix)
        header.saved &= not is_plane
    for name in FURTHER_AXES[is_plane:]:
        if name in varying:
            index = header.columns[name]
            fix = "If that is right, delete the column."
            if not is_plane:
                use = f"use {header.advice_with_y(source, index)}" if header.separator else "name it y"
                fix += f" If it is the second axis of the plane, {use}."
            table.warn(0, f"{header.titles[index]:.60} varies, but is ignored. {fix}")
        table.columns.pop(name, None)
        header.columns.pop(name, None)
    if is_plane and (unfit := ~np.isfinite(table.columns["y"])).any():
        fix = header.advice_to_skip_y(source)
        raise table.error(unfit.argmax(), f"y must be a plain, finite number, such as -0.25. {fix}")
    if is_plane:
        _require_one_unit(table)


def _require_one_unit(table: Table) -> None:
    x, y = (table.header.units[name] for name in "xy")
    if x and y and x != y:
        raise InputError(f"{table.path}: x is in {x} and y in {y}, but units are not converted. Convert one.")
    if x != y:
        problem = f"only {'x' if x else 'y'} has a unit, so both axes are taken to be in {x or y}"
        table.warn(0, f"{problem}. If that is right, give both titles the unit.")


def _varies(values: Vector) -> bool:
    return bool((values != values[:1]).any() and not np.isnan(values).all())


def _put_in_the_box(table: Table) -> None:
    given, length = table.points(), table.source.length
    table.columns |= {name: _along_one_axis(table, name) for name in table.axes}
    is_spread = given.size and np.ptp(given, axis=0).any()
    if is_spread and np.abs(table.points()).max() < _SPECK and not table.header.saved:
        problem = f"all positions are within {_SPECK:g} of the {_space(table)}'s length from 0"
        table.warn(0, f"{problem}. If they have a unit, give the box in that unit, with the option length.")
    for name in table.columns.keys() & {"rho_plus", "rho_minus", "kappa"}:
        for _ in table.axes:
            table.columns[name] *= length  # which keeps the mass


def _along_one_axis(table: Table, name: str) -> Vector:
    source, given, length = table.source, table.columns[name], table.source.length
    x = given / length
    centred = x.min(initial=0) < -ROUNDING and x.max() <= 0.5 + ROUNDING
    outside = np.abs(x - (0.0 if centred else 0.5)) > 0.5 + ROUNDING
    if not outside.any():
        return x
    if source.wrap:
        x = np.where((x < 0) | (x > 1), given % length / length, x)
        return x if "sign" in table.columns else x.round(12)  # so that the images of one point coincide
    fix = f"If they are unwrapped, use {source.advice(wrap='true')}."
    if length == 1:
        every = table.points()
        least = float(every.max() if every.min() >= 0 else 2 * np.abs(every).max())
        say = math.ceil(min(least, 1e300))
        fix = fix if say <= _MOST_TURNS else "Positions that are unwrapped need wrap=true as well."
        fix = f"Give the true length of the box: were it {say}, {source.advice(length=say)}. {fix}"
    if name == "y" and source.ndim is None:
        fix += " " + table.header.advice_to_skip_y(source)
    entry = outside.argmax()
    found = f"{name} = {given[entry]:g}" if "y" in table.columns else f"{given[entry]:g}"
    ranges = f"All positions must lie in [0, {length:g}], or all in [{-length / 2:g}, {length / 2:g}]"
    raise table.error(entry, f"the position {found} is off the {_space(table)}. {ranges}. {fix}")


def _space(table: Table) -> str:
    return "box" if "y" in table.columns else "ring"


def _dislocations(table: Table) -> InitialData:
    positions, signs = table.points() % 1.0 % 1.0, table.columns["sign"]
    is_burgers = not column_name(table.header.titles[table.header.columns["sign"]])
    # With one sign alone, the column may give just the length of the Burgers vector.
    if is_burgers and signs.min() < 0 and (np.abs(signs) == signs.max()).all():
        signs = np.sign(signs)
    table.refuse(
        np.abs(signs) != 1,
        "sign",
        "sign is {}. It must be +1 or -1. If this row is no data, start it with #.",
    )
    locked = table.columns.get("locked", np.zeros(signs.size)) != 0
    if table.header.saved:
        return saved.dislocations(table, positions, locked)
    # Numbered in a fixed order, so that the order of the rows cannot change a seeded run.
    order = np.lexsort((locked, *np.atleast_2d(positions.T)[::-1], -signs))
    return FromPositions(table.path.name, positions[order], signs[order], locked[order])
