"""Densities from their values in a user's table: at points of the ring, or on a grid in the plane."""

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.initial.data import FromDensities, InitialData
from disloc.initial.files import saved
from disloc.initial.files.header import DENSITIES, SKIP_Y
from disloc.initial.files.table import Table
from disloc.initial.plane_profiles import FINE_CELLS, Cells
from disloc.initial.profiles import Piecewise, Profile
from disloc.state import Vector

_ROUNDING = 1e-12
_ROUND_OFF = 1e-10  # of the largest density
_SIX_DIGITS = 1e-5


def densities(table: Table) -> InitialData | saved.SavedDensities:
    table.header.warn_of_unread_densities(table.source)
    plus, minus = _both_signs(table)
    order = _grid(table) if "y" in table.columns else _increasing_x(table, plus, minus)
    lines = (order[:, 0], order[0]) if order.ndim == 2 else (order,)
    axes = [table.columns[name][entries] for name, entries in zip(table.axes, lines, strict=True)]
    are_cells = all(map(_are_midpoints, axes)) and len(set(order.shape)) == 1
    if table.header.versioned and not are_cells:
        problem = "it is a saved solution, but its positions are no longer the midpoints of equal cells."
        raise table.source.error(f"{problem} Restore the rows. {saved.FRESH_START}")
    # With no version to tell by, a mass above 1 is taken to be in the user's own units.
    if table.header.versioned or (table.header.saved and are_cells and (plus + minus).mean() < 1.001):
        return saved.SavedDensities(table, plus, minus, order)
    for name, along, entries in zip(table.axes, axes, (order, order.T), strict=False):
        _check_ends(table, name, along, entries[[0, -1]].reshape(2, -1), np.array([plus, minus]))
    return FromDensities(table.source.path.name, _profile(axes, plus[order]), _profile(axes, minus[order]))


def _check_ends(table: Table, name: str, x: Vector, ends: NDArray[np.intp], both: Vector) -> None:
    """`ends` has a row with the entries at the first x, and one with those at the last."""
    # Rows that stop short of the whole ring may mean zero outside, or that the rest was lost.
    heights, widest = both[:, ends].sum(axis=0), np.diff(x).max(initial=0.0)
    if x[0] + 1 - x[-1] > 2.5 * widest > 0 and heights.max() > 1e-4 * both.max():
        problem = f"the rows cover only {name} from {x[0]:g} to {x[-1]:g}, and the density is not 0 here."
        raise table.error(ends.flat[heights.argmax()], f"{problem} Add rows for the rest, even if it is 0.")
    jumps = np.ptp(both[:, ends], axis=1).max(axis=0)
    if x[0] < 0 and x[-1] - x[0] == 1 and jumps.max() > 1e-6 * both.sum(axis=0).max():
        problem = f"{name} = 0.5 and {name} = -0.5 are one point with two densities."
        table.warn(ends[1, jumps.argmax()], f"{problem} Their mean is used.")


def _grid(table: Table) -> NDArray[np.intp]:
    """The entry at each [x, y], by increasing x and y."""
    (x, i), (y, j) = (np.unique(table.columns[name].round(9), return_inverse=True) for name in "xy")
    found = f"its {i.size:,} rows have {x.size:,} different x and {y.size:,} different y"
    points, order = np.unique(i * y.size + j, return_index=True)
    if not points.size == i.size == x.size * y.size or min(x.size, y.size) < 2:
        fix = table.source.picking_advice() if points.size < i.size else "Add the missing rows."
        raise table.source.error(f"a grid needs one row for each point, but {found}. {fix} {SKIP_Y}")
    if max(x.size, y.size) > limits.MAX_PLANE_CELLS + 1:  # the first line may come again at 1
        limit = f"the limit of {limits.MAX_PLANE_CELLS:,} cells along a side"
        raise table.source.error(f"{found}, past {limit}. Save a coarser grid.")
    return order.reshape(x.size, y.size)


def _profile(axes: list[Vector], values: Vector) -> Profile | Cells:
    """In the plane, the values mean along each axis in turn what they would on the ring."""
    if len(axes) == 1:
        return _on_the_ring(axes[0], values)
    cells = len(values)
    if values.shape[1] != cells or not all(_are_midpoints(np.sort(along % 1.0)) for along in axes):
        cells = min(max(FINE_CELLS, 1 << (max(values.shape) - 2).bit_length()), limits.MAX_PLANE_CELLS)
    for along in axes:
        values = np.array([_on_the_ring(along, line).averages(cells) for line in values.T])
    return Cells("the densities", values)


def _both_signs(table: Table) -> tuple[Vector, Vector]:
    """From any two of ρ⁺, ρ⁻, κ = ρ⁺ − ρ⁻ and ρ = ρ⁺ + ρ⁻, or from κ alone. Further columns are checked."""
    plus, minus, kappa, rho = (table.columns.get(name) for name in DENSITIES)
    given = [name for name in DENSITIES if name in table.columns]
    table.header.require_one_unit(table.source, *(given * 2)[:2])
    largest = np.abs(table.points(*given)).max()
    for name in sorted(table.columns.keys() & {"rho_plus", "rho_minus"}):
        problem = f"{name} is {{}}, but must not be negative. A signed density goes in a column kappa."
        table.refuse(table.columns[name] < -_ROUND_OFF * largest, name, problem)
    if plus is None or minus is None:
        kappa = table.columns["kappa"]
        if rho is None and minus is not None:
            rho = 2 * minus + kappa
        elif rho is None:
            rho = np.abs(kappa) if plus is None else 2 * plus - kappa
        problem = "kappa is {}, but its size cannot exceed the total density rho = rho_plus + rho_minus."
        table.refuse(np.abs(kappa) - rho > _SIX_DIGITS * largest, "kappa", problem)
        plus, minus = rho / 2 + kappa / 2, rho / 2 - kappa / 2
    plus, minus = np.maximum(plus, 0), np.maximum(minus, 0)
    tolerance = 0.02 * (plus + minus).max()  # for columns that were rounded to a few digits
    if kappa is not None:
        differs = np.abs(plus - minus - kappa) > tolerance
        table.refuse(differs, "kappa", "kappa is not rho_plus - rho_minus. Delete the stale column.")
    if rho is not None and (differs := np.abs(plus + minus - rho) > tolerance).any():
        table.warn(differs.argmax(), "rho is ignored, since it is not rho_plus + rho_minus.")
    return plus, minus


def _increasing_x(table: Table, plus: Vector, minus: Vector) -> NDArray[np.intp]:
    """The entries by increasing x, without repeated rows."""
    x = table.columns["x"]
    _, order, inverse = np.unique(x, return_index=True, return_inverse=True)
    first = order[inverse]  # the first entry with the same x
    for i in np.flatnonzero((plus != plus[first]) | (minus != minus[first])):
        problem = f"x = {x[i]:g} has other densities in row {table.rows[first[i]]}."
        fix = "For a jump, use two x close together. Are there several snapshots?"
        raise table.error(i, f"{problem} {fix} {table.source.picking_advice()}")
    for i in np.flatnonzero(first != np.arange(x.size))[:1]:
        table.warn(i, f"it repeats row {table.rows[first[i]]}. Repeated rows are not added up. Delete them.")
    return order


def _on_the_ring(x: Vector, values: Vector) -> Profile:
    if x[0] < -_ROUNDING:
        # From [-1/2, 1/2] to [0, 1]. If both ends are given, their mean stands at 1/2.
        x, index = np.unique(x % 1.0, return_inverse=True)
        values = np.bincount(index, values) / np.bincount(index)
    if _are_midpoints(x):
        return Piecewise.of_cells("the densities", values)
    return Piecewise.through(np.clip(x, 0, 1), values)


def _are_midpoints(x: Vector) -> bool:
    return bool(np.abs(x * x.size - 0.5 - np.arange(x.size)).max() < 0.01)
