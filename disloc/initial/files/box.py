"""Decides whether a table is for the ring or the plane, and brings its positions into the box of side 1."""

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.initial.files import saved
from disloc.initial.files.header import DENSITIES, FURTHER_AXES, SKIP_Y
from disloc.initial.files.table import Box, Table
from disloc.state import Vector
from disloc.state.geometry import require_same_dimension

_ROUND_OFF = 1e-12
_SIX_DIGITS = 1.1e-5  # the relative error of two numbers that were printed with %g
_TINY = 1e-4


def settle_the_dimension(table: Table) -> None:
    """Keeps the column y if the file is for the plane. One that is constant suits the ring too."""
    header, source = table.header, table.source
    further = {name: table.columns[name] for name in FURTHER_AXES if name in table.columns}
    varying = [name for name, y in further.items() if (y != y[:1]).any() and not np.isnan(y).all()]
    is_plane = saved.version(table) == 2 if header.versioned else "y" in varying or source.ndim == 2
    is_plane &= "y" in further
    if is_plane and source.ndim == 1 and not header.versioned:
        require_same_dimension(f"{source.path}, whose y varies,", 2, "the model", 1, SKIP_Y)
    for name in FURTHER_AXES[is_plane:]:
        if name in varying:
            fix = "If that is right, delete the column. If it is the second axis, name it y."
            table.warn(0, f"{header.title(name):.60} varies, but is ignored. {fix}")
        table.columns.pop(name, None)
    if not is_plane:
        return
    table.refuse(~np.isfinite(table.columns["y"]), "y", f"y must be a plain, finite number. {SKIP_Y}")
    header.require_one_unit(source, "x", "y")
    x, y = header.units["x"], header.units.get("y", header.units["x"])
    if x != y:
        problem = f"only {'x' if x else 'y'} has a unit, so both axes are taken to be in {x or y}"
        table.warn(0, f"{problem}. If that is right, give both titles the unit.")


def put_in_the_unit_box(table: Table) -> None:
    """Positions are divided by the box's length. Densities are multiplied by it, which keeps their mass."""
    given, length = table.points(), table.source.length
    if table.box and (side := _stated_side(table, table.box)):
        length = side
        for i, name in enumerate(table.axes):
            origin, unit = (0, 1) if name in table.scaled else (table.box.origin[i], table.box.edges[i, i])
            table.columns[name] = _wrapped(table, table.columns[name] - origin, unit)
    else:
        table.columns |= {name: _along_one_axis(table, name) for name in table.axes}
        is_scaled = length > 1 and table.header.title("x") in ("xs", "xsu")
        size = np.abs(table.points()).max(initial=0)
        is_too_small = size < _TINY or (is_scaled and np.abs(given).max() < 1.1)
        if is_too_small and not table.header.saved and np.ptp(given, axis=0).any():
            fix = "Give the option length in their unit, or leave it out if they are already scaled."
            table.warn(0, f"all positions are within {size:.2g} of the box's length from 0. {fix}")
    for name in table.columns.keys() & DENSITIES:
        for _ in table.axes:
            table.columns[name] *= length


def _stated_side(table: Table, box: Box) -> float | None:
    """None if the box has open ends, and the user gives a periodic one in its place."""
    source, ndim = table.source, len(table.axes)
    edges, side = box.edges[:ndim], float(box.edges[0, 0])
    is_square = side > 0 and np.allclose(edges, side * np.eye(ndim, 3), 0, _SIX_DIGITS * side)
    lengths = (side, 1) if table.scaled.issuperset(table.axes) else (side,)
    agrees = not source.has_length or np.isclose(source.length, lengths, _SIX_DIGITS, 0).any()
    is_periodic = all(box.periodic[:ndim])
    if not (is_periodic or table.scaled or (is_square and agrees)) and source.has_length:
        return None
    overrule = "To ignore the box, give format=text with columns and length."
    if not is_square:
        needed = "a square with sides along x and y" if ndim == 2 else "a length along x"
        raise source.error(f"its box has the edges {edges.tolist()}, but must be {needed}. {overrule}")
    if not agrees:
        raise source.error(f"its box has side {side:g}, not {source.length:g}. Leave out length. {overrule}")
    if not is_periodic:
        source.warn("its box is not periodic, but disloc joins opposite sides. Give length for a larger box.")
    return side


def _wrapped(table: Table, given: Vector, length: float) -> Vector:
    x = given / length
    if not (outside := (x < 0) | (x > 1)).any():
        return x
    x = np.where(outside, given % length / length, x)
    return x if "sign" in table.columns else x.round(12)  # so that the images of one point coincide


def _along_one_axis(table: Table, name: str) -> Vector:
    given, length = table.columns[name], table.source.length
    x = given / length
    if not _outside(x, _ROUND_OFF).any():
        return x
    if table.source.wrap:
        return _wrapped(table, given, length)
    # Rounding to the digits of the file may have put a position on the edge just past it.
    decimals = next((count for count in range(6) if (given.round(count) == given).all()), 6)
    tolerance = min(max(0.499 * 10.0**-decimals / length, _SIX_DIGITS), 0.01)
    if not (outside := _outside(x, tolerance)).any():
        return x.clip(-0.5, 0.5) if x.min() < -tolerance else x.clip(0, 1)
    raise _off_the_box(table, name, int(outside.argmax()))


def _outside(x: Vector, tolerance: float) -> NDArray[np.bool_]:
    is_centred = x.min(initial=0) < -tolerance and x.max() <= 0.5 + tolerance
    return np.asarray(np.abs(x - (0.0 if is_centred else 0.5)) > 0.5 + tolerance)


def _off_the_box(table: Table, name: str, entry: int) -> InputError:
    source, length, y = table.source, table.source.length, table.columns.get("y")
    found, space = ("", "ring") if y is None else (f"{name} = ", "box")
    ranges = f"All positions must lie in [0, {length:g}], or all in [{-length / 2:g}, {length / 2:g}]."
    problem = f"the position {found}{table.columns[name][entry]:.10g} is off the {space}. {ranges}"
    problem += "" if source.has_length else " If the box has another length, give FILE:length=LENGTH."
    # Advice to wrap is ready to paste only if the box is known. A .dconf file has the unit box by definition.
    # A y that fills that box shows it too, unless no position is negative: then x may lie in a longer box.
    fills = y is not None and not _outside(y, _SIX_DIGITS).any() and np.ptp(y) >= 0.5
    is_known = source.has_length or source.path.suffix == ".dconf" or (fills and table.points().min() < 0)
    problem += f" If they are unwrapped, use {source.advice(wrap='true') if is_known else 'wrap=true'}."
    return table.error(entry, f"{problem} {SKIP_Y}" if name == "y" and not source.ndim else problem)
