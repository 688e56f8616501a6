"""Decides whether a table is for the ring or the plane, and brings its positions into the box of side 1."""

import numpy as np
from numpy.typing import NDArray

from disloc.initial.files import saved
from disloc.initial.files.header import DENSITIES, FURTHER_AXES
from disloc.initial.files.table import Box, Table
from disloc.state import Vector
from disloc.state.geometry import require_same_dimension

_ROUND_OFF = 1e-12
_SIX_DIGITS = 1.1e-5  # the relative error of two numbers that were printed with %g
_TINY = 1e-4


def settle_the_dimension(table: Table) -> None:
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
            fix = "If that is right, delete the column."
            fix += "" if is_plane else " If it is the second axis, name it y in the option columns."
            table.warn(0, f"{table.title(name):.60} varies, but is ignored. {fix}")
        table.columns.pop(name, None)
        header.columns.pop(name, None)
    if not is_plane:
        return
    if (unfit := ~np.isfinite(table.columns["y"])).any():
        fix = header.advice_to_skip_y(source)
        raise table.error(unfit.argmax(), f"y must be a plain, finite number, such as -0.25. {fix}")
    table.require_one_unit("x", "y")
    x, y = (header.units[name] for name in "xy")
    if x != y:
        problem = f"only {'x' if x else 'y'} has a unit, so both axes are taken to be in {x or y}"
        table.warn(0, f"{problem}. If that is right, give both titles the unit.")


def _varies(values: Vector) -> bool:
    return bool((values != values[:1]).any() and not np.isnan(values).all())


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
        if given.size and np.ptp(given, axis=0).any() and not table.header.saved:
            _warn_of_another_unit(table, given)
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
    found, space = (f"{name} = ", "box") if "y" in table.columns else ("", "ring")
    ranges = f"All positions must lie in [0, {length:g}], or all in [{-length / 2:g}, {length / 2:g}]"
    problem = f"the position {found}{given[outside.argmax()]:.10g} is off the {space}. {ranges}."
    raise table.error(outside.argmax(), f"{problem} {_advice_for_outside(table, name)}")


def _outside(x: Vector, tolerance: float) -> NDArray[np.bool_]:
    is_centred = x.min(initial=0) < -tolerance and x.max() <= 0.5 + tolerance
    return np.asarray(np.abs(x - (0.0 if is_centred else 0.5)) > 0.5 + tolerance)


def _advice_for_outside(table: Table, name: str) -> str:
    source = table.source
    fix = f"If they are unwrapped, use {source.advice(wrap='true')}."
    if not source.has_length:
        fix = fix if _shows_the_unit_box(table) else "If they are unwrapped, add wrap=true."
        fix = f"If the box has another length than 1, give it as in FILE:length=LENGTH. {fix}"
    return f"{fix} {table.header.advice_to_skip_y(source)}" if name == "y" and source.ndim is None else fix


def _shows_the_unit_box(table: Table) -> bool:
    """A .dconf file has that box by definition. So has, in effect, a file whose y fills it.

    But if no position is negative, x may just as well lie in a longer box.
    """
    y = table.columns.get("y")
    fills = y is not None and not _outside(y, _SIX_DIGITS).any() and np.ptp(y) >= 0.5
    return table.path.suffix.lower() == ".dconf" or bool(fills and table.points().min() < 0)


def _warn_of_another_unit(table: Table, given: Vector) -> None:
    if np.abs(table.points()).max() < _TINY:
        problem = f"all positions are within {_TINY:g} of the box's length from 0"
        table.warn(0, f"{problem}. If they have a unit, give the box in that unit, with the option length.")
    elif table.source.length > 1 and table.title("x") in ("xs", "xsu") and np.abs(given).max() < 1.1:
        table.warn(0, f"{table.title('x')} is divided by length. If it is already scaled, leave out length.")
